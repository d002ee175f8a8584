"""Files as people save them, as rows of cells: CSV, TSV and xlsx, in any common encoding."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

from ubb84.tables.count_tables import CountsError
from ubb84.tables.data_rows import Body, body_of
from ubb84.tables.headers import (
    COMMENT_MARKS,
    HEADER_WITHIN,
    NAMES_WITHIN,
    HeaderLayout,
    Row,
    best_likeness,
    find_header,
    is_comment,
    turned,
)
from ubb84.tables.left_out import Remark, words_of
from ubb84.tables.workbooks import workbook_rows

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | bytes | pd.DataFrame"

DELIMITERS = ",;\t| "
SIDEWAYS = "column {}"  # a row to the reader is a column of a table that was written sideways
WIDE_LINE, WIDE_LINES = 100_000, 8  # letters; and how many lines may be as wide as the limit
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
# How other files begin.
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"\x1f\x8b": "a compressed file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"PAR1": "a Parquet file",
    b"MATLAB 5": "a MATLAB file",
    b"MATLAB 7": "a MATLAB file",
    b"%PDF": "a PDF file",
    b"<?xml": "an XML file",
    b'{"': "a JSON file",
    b'[{"': "a JSON file",
}


@contextmanager
def open_table(source: Source, layout: HeaderLayout) -> Iterator[Body]:
    """The rows of data in a file, in a file's bytes, or in a DataFrame."""
    is_turned = False
    try:
        with _rows_of(source, layout) as (rows, delimiter, elsewhere):
            head = list(islice(rows, HEADER_WITHIN + 1))
            rows, is_turned = chain(head, rows), _is_turned(head, layout)
            if is_turned:
                rows, delimiter = turned(head), None
                elsewhere += [
                    (f"row {n}", words_of(cells)) for n, cells in head if is_comment(cells)
                ]
            body = body_of(find_header(rows, layout), rows, delimiter, is_turned)
            body.left_out.elsewhere += elsewhere
            yield body
    except CountsError as error:
        raise error.placed(SIDEWAYS) if is_turned else error from None
    except MemoryError:
        raise CountsError(f"the file does not fit in memory; {layout.to_shorten}") from None


def _is_turned(head: list[Row], layout: HeaderLayout) -> bool:
    """Whether a short file's first columns are more like a header than any of its rows."""
    if len(head) > HEADER_WITHIN or any(layout.likeness(cells)[0] for _, cells in head):
        return False
    upright = max((layout.likeness(cells) for _, cells in head), default=(False, 0))
    return best_likeness(head, layout) > upright


@contextmanager
def _rows_of(
    source: Source, layout: HeaderLayout
) -> Iterator[tuple[Iterator[Row], str | None, list[Remark]]]:
    """All rows, the delimiter if the file is text, and what else a workbook holds."""
    if isinstance(source, str | PathLike):
        try:
            with open(source, "rb") as file:
                source = file.read(layout.max_bytes + 1)
        except OSError as error:
            raise CountsError(f"cannot read {str(source)!r}: {error.strerror}") from None
    if not isinstance(source, bytes):
        yield _frame_rows(source, layout), None, []
        return
    if len(source) > layout.max_bytes:
        raise CountsError(
            f"the file is larger than the limit of {layout.max_bytes // 10**6} MB; "
            + layout.to_shorten
        )
    for start, kind in _NOT_TABLES.items():
        if source.startswith(start):
            raise CountsError(f"the file is {kind}; save the table as xlsx or CSV")
    if source.startswith(b"PK\x03\x04"):
        with workbook_rows(source, layout) as (rows, elsewhere):
            yield rows, None, elsewhere
    else:
        text = _decode(source)
        _check_length(max(text.count("\n"), text.count("\r") // 2) - 2 * HEADER_WITHIN, layout)
        yield *_delimited(text, layout), []


def _check_length(rows: int, layout: HeaderLayout) -> None:
    if rows > layout.max_rows:
        raise CountsError(
            f"the {layout.noun} is longer than the limit of {layout.max_rows:,} rows; "
            + layout.to_shorten
        )


def _frame_rows(frame: "pd.DataFrame", layout: HeaderLayout) -> Iterator[Row]:
    if not hasattr(frame, "itertuples"):
        raise CountsError(
            f"a {layout.noun} must be a path, bytes or a DataFrame, not {type(frame).__name__}"
        )
    _check_length(len(frame), layout)
    # groupby leaves its columns in the index, and a transposition leaves their names there.
    is_named = any(name is not None and name not in frame.columns for name in frame.index.names)
    if is_named or layout.likeness(list(frame.index[:HEADER_WITHIN]))[1]:
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None)
    return enumerate(chain([list(frame.columns)], cells.itertuples(index=False, name=None)), 1)


def _decode(data: bytes) -> str:
    """Only ASCII carries meaning here, so the choice among code pages cannot change a number."""
    head = data[:400]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")


def _lines(text: str) -> Iterator[str]:
    """A StringIO would copy the whole text, at four bytes a letter."""
    return (line[0] for line in _LINE.finditer(text))


def _not_too_wide(lines: Iterator[str], delimiter: str, layout: HeaderLayout) -> Iterator[str]:
    """A cell takes some sixty bytes, so a long line is measured before it is split."""
    in_wide_lines = 0
    for number, line in enumerate(lines, 1):
        if len(line) > WIDE_LINE:
            cells = line.count(delimiter) + (line.count("\t") if delimiter == " " else 0)
            in_wide_lines += cells
            if (
                cells > layout.max_rows + NAMES_WITHIN
                or in_wide_lines > WIDE_LINES * layout.max_rows
            ):
                raise CountsError(
                    f"the row is wider than the limit of {layout.max_rows:,} cells, or "
                    f"too many rows are nearly so; {layout.to_shorten}",
                    number,
                )
        yield line


def _text_rows(lines: Iterator[str], delimiter: str, *, strict: bool) -> Iterator[Row]:
    if delimiter == " ":  # tabs may pad too, and a unit in brackets belongs to the name before it
        lines = (re.sub(r" (?=[(\[{])", "", re.sub(r"[ \t]+", " ", x).strip()) for x in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        if strict:
            raise CountsError(
                f"the row is not readable as CSV ({error})", reader.line_num
            ) from None


def _likeliest_header(head: str, layout: HeaderLayout) -> tuple[str, Row]:
    """Its delimiter, and the row."""
    split = {
        delimiter: list(islice(_text_rows(_lines(head), delimiter, strict=False), HEADER_WITHIN))
        for delimiter in DELIMITERS
    }

    def merit(delimiter: str) -> tuple[tuple[bool, int], bool]:
        # Names down the first column show with any delimiter, but only one splits off the rest.
        rows = [cells for _, cells in split[delimiter] if layout.likeness(cells)[1]]
        return best_likeness(split[delimiter], layout), all(len(cells) > 1 for cells in rows)

    best = max(split, key=merit)
    return best, max(split[best], key=lambda row: layout.likeness(row[1]), default=(0, []))


def _delimiter_below(head: str, number: int, width: int, delimiter: str) -> str:
    """The one that divides the first row of data, below the row `number`, into `width` cells."""
    lines = (line.strip() for line in islice(_lines(head), number, None))
    first = next((line for line in lines if line and not line.startswith("#")), "")
    fitting = (
        other
        for other in delimiter + DELIMITERS
        if any(len(row) == width for _, row in _text_rows(_lines(first), other, strict=False))
    )
    return next(fitting, delimiter)


def _delimited(text: str, layout: HeaderLayout) -> tuple[Iterator[Row], str]:
    text = text.removesuffix("\x1a")  # the end-of-file mark of old Windows programs
    head = text[:100_000]
    delimiter, (at, header) = _likeliest_header(head, layout)
    names = [cell for cell in header if str(cell).strip(COMMENT_MARKS)]
    # A header that was typed as a comment need not be divided as the numbers are.
    below = _delimiter_below(head, at, len(names), delimiter) if is_comment(header) else delimiter
    # Strict, or an unclosed quote in a comment column would swallow the rows below it.
    rows = _text_rows(_not_too_wide(_lines(text), below, layout), below, strict=True)
    if below != delimiter:
        rows = ((number, names if number == at else cells) for number, cells in rows)
    return rows, below
