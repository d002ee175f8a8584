"""A log from a file, a DataFrame or arrays, a piece at a time (docs/formats.md)."""

import codecs
import csv
import gzip
import io
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from os import PathLike
from typing import Any, BinaryIO, TypeAlias

import numpy as np
import pandas as pd

from ubb84.arrays import Array
from ubb84.clicks.click_rows import ClickRows
from ubb84.clicks.counting_rules import CountingRules
from ubb84.clicks.log_columns import LogColumns, column_of
from ubb84.notes import Note, doubt, reading
from ubb84.tables.count_tables import CountsError, refuse

Log: TypeAlias = "str | PathLike[str] | bytes | BinaryIO | pd.DataFrame | Mapping[str, Any] | Array"

PIECE_BYTES, PIECE_ROWS = 2**22, 2**17  # of a file, and of arrays
LONGEST_ROW = 10_000  # bytes
HEADER_WITHIN = 100  # rows
_SEPARATORS = ",;\t"
_NEWLINE, _QUOTE, _COMMENT = b'\n"#'
_TOO_LONG = (
    f"the row is longer than {LONGEST_ROW:,} bytes; a log is CSV text with a row for each click"
)


class ArrayLog:
    """A DataFrame, a structured array, or a mapping of the columns' names to arrays."""

    def __init__(self, log: Any, rules: CountingRules) -> None:
        if isinstance(log, pd.DataFrame):
            named = [(name, column.array) for name, column in log.items()]
        elif isinstance(log, Mapping):
            named = [(name, getattr(column, "array", column)) for name, column in log.items()]
        else:
            named = [(name, log[name]) for name in log.dtype.names]
        self.columns = LogColumns([name for name, _ in named], rules)
        self.arrays = {name: named[place][1] for name, place in self.columns.places.items()}
        for name, array in self.arrays.items():
            is_flat = getattr(array, "ndim", None) == 1 or isinstance(array, list | tuple | range)
            if not is_flat:
                raise CountsError(f"the log's {name} must be an array with an entry for each click")
        lengths = {name: len(array) for name, array in self.arrays.items()}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise CountsError(f"the log's columns must be of one length, but {listed}")
        self.length = lengths["slot"]
        self.share_read: float | None = 0.0

    def __iter__(self) -> Iterator[ClickRows]:
        for start in range(0, self.length, PIECE_ROWS):
            end = min(start + PIECE_ROWS, self.length)
            piece = {name: _series(array[start:end]) for name, array in self.arrays.items()}
            self.share_read = end / self.length
            yield self.columns.decode(piece, np.arange(start, end))

    def notes(self) -> Iterator[Note]:
        return self.columns.notes()


def _series(values: Any) -> pd.Series:
    if isinstance(values, np.ndarray):  # an instrument's file may have the other byte order
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    return pd.Series(values)


class FileLog:
    """CSV text, which may be gzipped. pandas parses it, after each row's shape has been checked."""

    def __init__(self, file: BinaryIO, rules: CountingRules) -> None:
        self.file, self.size = file, _size_of(file)
        self.text, self.unread, self.next_row = _as_utf8(file), b"", 1
        self.skipped, self.first_skipped, self.skipped_click = 0, 0, 0
        header, self.separator = self._header()
        self.columns = LogColumns(header, rules)

    @property
    def share_read(self) -> float | None:
        return self.file.tell() / self.size if self.size else None

    def _header(self) -> tuple[list[str], str]:
        while self.next_row <= HEADER_WITHIN:
            if b"\n" not in self.unread:
                self.unread = self._whole_rows() + self.unread
                if not self.unread:
                    break
            line, _, self.unread = self.unread.partition(b"\n")
            row, self.next_row = self.next_row, self.next_row + 1
            if len(line) > LONGEST_ROW:
                raise CountsError(_TOO_LONG, row)
            text = line.decode(errors="replace").lstrip("\ufeff").replace("\r", " ")
            for separator in _SEPARATORS:
                cells = next(csv.reader([text], delimiter=separator), [])
                names = set(map(column_of, cells)) - {None}
                if len(names) > 2:
                    return cells, separator
            if text.strip():
                self._skip(row, text)
        raise CountsError(
            "the log has no header: one of its first rows must name slot, detector, gate, mu, "
            "alice_basis, bob_basis and alice_bit, between commas, semicolons or tabs"
        )

    def _skip(self, row: int, text: str) -> None:
        self.skipped += 1
        self.first_skipped = self.first_skipped or row
        if not self.skipped_click and _looks_like_a_click(text):
            self.skipped_click = row

    def _whole_rows(self) -> bytes:
        """The next piece, up to the end of a row. It is empty at the end of the file."""
        while True:
            more = _read(self.text, PIECE_BYTES)
            piece = self.unread + more
            if not more:
                self.unread = b""
                return piece if not piece or piece.endswith(b"\n") else piece + b"\n"
            end = piece.rfind(b"\n") + 1
            self.unread = piece[end:]
            if end:
                return piece[:end]
            if len(piece) > LONGEST_ROW + 1:
                raise CountsError(_TOO_LONG, self.next_row)

    def __iter__(self) -> Iterator[ClickRows]:
        while piece := self._whole_rows():
            piece, rows = self._data_rows(piece)
            if len(rows):
                yield self.columns.decode(self._parsed(piece, len(rows)), rows)

    def _data_rows(self, piece: bytes) -> tuple[bytes, Array]:
        """The piece without its blank rows and comments, and the numbers of the rows left.

        pandas would pad a short row, and cut a cell at a zero byte, without a word.
        """
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n")
        data = np.frombuffer(piece, np.uint8)
        ends = np.flatnonzero(data == _NEWLINE)
        lengths = np.diff(ends, prepend=-1)
        starts = ends - lengths + 1
        rows = self.next_row + np.arange(len(ends))
        self.next_row += len(ends)
        refuse(lengths - 1 > LONGEST_ROW, rows, _TOO_LONG)

        comments = data[starts] == _COMMENT
        for at in np.flatnonzero(comments):
            self._skip(int(rows[at]), piece[starts[at] : ends[at]].decode(errors="replace"))
        wanted = ~comments & (lengths > 1)
        if not wanted.all():
            data, rows = data[np.repeat(wanted, lengths)], rows[wanted]
            piece, ends = data.tobytes(), np.cumsum(lengths[wanted]) - 1

        if (zero := piece.find(b"\0")) >= 0:
            raise CountsError(
                "the row holds a zero byte, and not text", rows[ends.searchsorted(zero)]
            )
        self._check_widths(piece, rows)
        return piece, rows

    def _check_widths(self, piece: bytes, rows: Array) -> None:
        separator, width = ord(self.separator), len(self.columns.header)
        others = bytes(set(range(256)) - {separator, _NEWLINE, _QUOTE})
        shape = piece.translate(None, others)
        if shape == (bytes([separator]) * (width - 1) + b"\n") * len(rows):
            return
        marks = np.frombuffer(shape, np.uint8)
        if _QUOTE in piece:
            quoted = np.logical_xor.accumulate(marks == _QUOTE)
            refuse(quoted[marks == _NEWLINE], rows, "a quotation mark is not closed")
            marks = marks[~quoted & (marks != _QUOTE)]
        cells = np.diff(np.flatnonzero(marks == _NEWLINE), prepend=-1)
        if (faulty := cells != width).any():
            at = np.argmax(faulty)
            raise CountsError(
                f"the row has {cells[at]} cells, and the header has {width}", rows[at]
            )

    def _parsed(self, piece: bytes, rows: int) -> dict[str, pd.Series]:
        places = self.columns.places
        words = {place: "category" for name, place in places.items() if name != "slot"}
        frame = self._frame(piece, rows, list(places.values()), words)
        columns = {name: frame[place] for name, place in places.items()}
        if columns["slot"].dtype != np.int64:  # only their digits tell if the slots are rounded
            place = places["slot"]
            columns["slot"] = self._frame(piece, rows, [place], {place: "object"})[place]
        return columns

    def _frame(
        self, piece: bytes, rows: int, places: list[int], types: dict[int, str]
    ) -> pd.DataFrame:
        if not piece.isascii():  # so that a message can show the cell
            piece = piece.decode(errors="replace").replace("\ufeff", " ").encode()
        try:
            frame = pd.read_csv(
                io.BytesIO(piece),
                sep=self.separator,
                lineterminator="\n",
                names=range(len(self.columns.header)),
                usecols=places,
                dtype=types,
                index_col=False,
                na_filter=False,
                skip_blank_lines=False,
                low_memory=False,
            )
        except ValueError:
            frame = pd.DataFrame()
        if len(frame) != rows:
            raise CountsError(
                "this row or one above has a quotation mark inside a cell", self.next_row - 1
            )
        return frame

    def notes(self) -> Iterator[Note]:
        yield from self.columns.notes()
        if self.skipped:
            yield reading(
                f"Comments, and rows above the header, were not read: {self.skipped:,} of "
                f"them, from row {self.first_skipped} on."
            )
        if self.skipped_click:
            yield doubt(
                f"Row {self.skipped_click} was not read, but looks like a click. The key is "
                "secret only if no click is left out."
            )


def _looks_like_a_click(text: str) -> bool:
    return any(text.count(mark) > 3 for mark in _SEPARATORS) and text.lstrip('# "')[:1].isdigit()


def _size_of(file: BinaryIO) -> int | None:
    """None for a pipe."""
    if not file.seekable():
        return None
    here, size = file.tell(), file.seek(0, os.SEEK_END)
    file.seek(here)
    return size


class _Rejoined:
    """A stream whose first bytes were read already. A pipe cannot go back."""

    def __init__(self, start: bytes, rest: Any) -> None:
        self.start, self.rest = start, rest

    def read(self, size: int = -1) -> bytes:
        if not self.start:
            return bytes(self.rest.read(size))
        size = len(self.start) if size < 0 else size
        taken, self.start = self.start[:size], self.start[size:]
        return taken


def _as_utf8(file: Any) -> Any:
    start = _read(file, 2)
    stream: Any = _Rejoined(start, file)
    if start == b"\x1f\x8b":
        unpacked = gzip.GzipFile(fileobj=stream, mode="rb")
        start = _read(unpacked, 2)
        stream = _Rejoined(start, unpacked)
    if start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):  # as Windows PowerShell writes
        return codecs.EncodedFile(stream, "utf-8", "utf-16", errors="replace")
    return stream


def _read(stream: Any, size: int) -> bytes:
    try:
        return bytes(stream.read(size))
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise CountsError(f"the log cannot be read to its end: {reason}") from None


@contextmanager
def open_log(log: Log, rules: CountingRules) -> Iterator[ArrayLog | FileLog]:
    has_names = isinstance(log, np.ndarray) and log.dtype.names is not None
    if has_names or isinstance(log, pd.DataFrame | Mapping):
        try:
            yield ArrayLog(log, rules)
        except CountsError as error:
            raise error.placed("row {}, counting from 0") from None
    else:
        with _file_of(log) as file:
            yield FileLog(file, rules)


def _file_of(log: Any) -> AbstractContextManager[Any]:
    if isinstance(log, bytes):
        return io.BytesIO(log)
    if isinstance(log, str | PathLike):
        try:
            return open(log, "rb")
        except OSError as error:
            raise CountsError(f"cannot read {os.fspath(log)!r}: {error.strerror}") from None
    if hasattr(log, "readinto"):
        return nullcontext(log)  # whoever opened it closes it
    raise CountsError(
        "a log must be a file's name, its bytes, a file opened in binary mode, a DataFrame, a "
        f"structured array, or a mapping of names to arrays; not {type(log).__name__}"
    )
