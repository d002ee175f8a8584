"""Count files as people save them: CSV, TSV and xlsx, in any common encoding."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from os import PathLike
from typing import TYPE_CHECKING

from ubb84.tables.table import COLUMNS, HEADER_WITHIN, Counts, CountsError, Row, column_name, parse

if TYPE_CHECKING:
    import pandas as pd
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MAX_BYTES = 10_000_000  # of a file
MAX_UNPACKED_BYTES = 30_000_000  # of what a workbook holds
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS, MAX_SHEETS = 200_000, 100, 50
DELIMITERS = ",;\t| "


def read_counts(source: "str | PathLike[str] | bytes | pd.DataFrame") -> Counts:
    """The table in a file, in a file's bytes, or in a DataFrame."""
    if isinstance(source, str | PathLike):
        try:
            with open(source, "rb") as file:
                source = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise CountsError(f"cannot read {str(source)!r}: {error.strerror}") from None
    if not isinstance(source, bytes):
        return parse(enumerate([list(source.columns), *source.itertuples(index=False)], 1))
    if len(source) > MAX_BYTES:
        raise CountsError(
            f"the file is larger than the limit of {MAX_BYTES // 10**6} MB; add up repeated rows"
        )
    if source.startswith(b"PK\x03\x04"):
        return _read_workbook(source)
    if source.startswith(b"\xd0\xcf\x11\xe0"):
        raise CountsError("this is an old or encrypted Excel file; save it as xlsx or CSV")
    return _read_text(_decode(source))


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
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        if strict:
            raise CountsError(f"row {reader.line_num}: not readable as CSV ({error})") from None


def _header_score(rows: Iterator[Row]) -> int:
    """How many of the columns the likeliest header row names."""
    named = (set(map(column_name, cells)) for _, cells in islice(rows, HEADER_WITHIN))
    return max((len(names.intersection(COLUMNS)) for names in named), default=0)


def _read_text(text: str) -> Counts:
    text = re.sub(r"\x1a\Z", "", text)  # the end-of-file mark of old Windows programs
    head = text[:100_000]
    delimiter = max(DELIMITERS, key=lambda d: _header_score(_text_rows(head, d, strict=False)))
    # Strict, or an unclosed quote in a comment column would swallow the rows below it.
    return parse(_text_rows(text, delimiter, strict=True), delimiter)


def _sheet_rows(sheet: "ReadOnlyWorksheet") -> Iterator[Row]:
    sheet.reset_dimensions()  # the size that a sheet declares may be wrong, and would cut it short
    rows = sheet.iter_rows(max_col=MAX_SHEET_COLUMNS, values_only=True)
    for number, cells in enumerate(rows, 1):
        if number > MAX_SHEET_ROWS:
            raise CountsError(f"the sheet is longer than the limit of {MAX_SHEET_ROWS} rows")
        if cells.count(None) < len(cells):
            yield number, cells


def _read_workbook(data: bytes) -> Counts:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than an entry declares.
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // 10**6
                raise CountsError(f"the workbook unpacks to more than the limit of {limit} MB")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if len(book.worksheets) > MAX_SHEETS:
                raise CountsError(f"the workbook has more than the limit of {MAX_SHEETS} sheets")
            scores = {sheet: _header_score(_sheet_rows(sheet)) for sheet in book.worksheets}
            tables = [sheet.title for sheet, score in scores.items() if score == len(COLUMNS)]
            if len(tables) > 1:
                raise CountsError(
                    f"the sheets {tables[0]!r} and {tables[1]!r} both hold a count table; keep one"
                )
            return parse(_sheet_rows(max(scores, key=scores.__getitem__)))
    except CountsError:
        raise
    except Exception as error:  # a damaged workbook raises errors of a dozen kinds
        raise CountsError(f"not a readable xlsx workbook ({type(error).__name__})") from None
