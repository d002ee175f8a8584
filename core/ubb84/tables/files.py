"""Count files as people save them: CSV, TSV and xlsx, in any common encoding."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from os import PathLike
from typing import TYPE_CHECKING

from ubb84.tables.columns import COMMENT_MARKS, HEADER_WITHIN, Row, label, likeness
from ubb84.tables.counts import Counts, CountsError, Table, Totals
from ubb84.tables.table import parse
from ubb84.tables.workbooks import read_workbook

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 10_000_000  # of a file
DELIMITERS = ",;\t| "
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


def read_counts(source: "str | PathLike[str] | bytes | pd.DataFrame | Table") -> Table:
    """The table in a file, in a file's bytes, or in a DataFrame. Its header tells its kind."""
    if isinstance(source, Counts | Totals):
        return source
    if isinstance(source, str | PathLike):
        try:
            with open(source, "rb") as file:
                source = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise CountsError(f"cannot read {str(source)!r}: {error.strerror}") from None
    if not isinstance(source, bytes):
        return _read_frame(source)
    if len(source) > MAX_BYTES:
        raise CountsError(
            f"the file is larger than the limit of {MAX_BYTES // 10**6} MB; add up repeated rows"
        )
    if source.startswith(b"PK\x03\x04"):
        return read_workbook(source)
    for start, kind in _NOT_TABLES.items():
        if source.startswith(start):
            raise CountsError(f"this is {kind}; save the table as xlsx or CSV")
    return _read_text(_decode(source))


def _read_frame(frame: "pd.DataFrame") -> Table:
    columns = getattr(frame, "columns", ())
    if any(label(name)[0] and name not in columns for name in frame.index.names):
        frame = frame.reset_index()  # groupby leaves its columns in the index
    cells = frame.astype(object).where(frame.notna(), None)
    return parse(enumerate([list(frame.columns), *cells.itertuples(index=False)], 1))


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


def _text_rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":  # tabs may pad too, and a unit in brackets belongs to the name before it
        lines = (re.sub(r" (?=[(\[{])", "", re.sub(r"[ \t]+", " ", x).strip()) for x in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        if strict:
            raise CountsError(f"row {reader.line_num}: not readable as CSV ({error})") from None


def _likeliest_header(head: str) -> tuple[str, Row]:
    """Its delimiter, and the row."""
    rows = (
        (delimiter, row)
        for delimiter in DELIMITERS
        for row in islice(_text_rows(head, delimiter, strict=False), HEADER_WITHIN)
    )
    return max(rows, key=lambda found: likeness(found[1][1]), default=(",", (0, [])))


def _delimiter_below(head: str, header: Row, delimiter: str) -> str:
    """A header that was typed as a comment need not be divided as the numbers are."""
    number, cells = header
    names = [cell for cell in cells if str(cell).strip(COMMENT_MARKS)]
    lines = (line.strip() for line in islice(io.StringIO(head, newline=None), number, None))
    first = next((line for line in lines if line and not line.startswith("#")), "")
    fitting = (
        other
        for other in delimiter + DELIMITERS
        if any(len(row) == len(names) for _, row in _text_rows(first, other, strict=False))
    )
    return next(fitting, delimiter) if cells and str(cells[0]).startswith("#") else delimiter


def _read_text(text: str) -> Table:
    text = re.sub(r"\x1a\Z", "", text)  # the end-of-file mark of old Windows programs
    head = text[:100_000]
    delimiter, header = _likeliest_header(head)
    below = _delimiter_below(head, header, delimiter)
    # Strict, or an unclosed quote in a comment column would swallow the rows below it.
    rows = _text_rows(text, below, strict=True)
    if below != delimiter:
        names = [cell for cell in header[1] if str(cell).strip(COMMENT_MARKS)]
        rows = ((number, names if number == header[0] else cells) for number, cells in rows)
    return parse(rows, below)
