"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

from ubb84.tables.cells import Merged, Uncalculated
from ubb84.tables.count_tables import CountsError
from ubb84.tables.headers import HEADER_WITHIN, HeaderLayout, Row, best_likeness

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MAX_UNPACKED_BYTES = 30_000_000  # of what a workbook holds
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS, MAX_SHEETS = 200_000, 100, 50
# Other archives, by a file that each holds.
_NOT_WORKBOOKS = {
    "content.xml": "an OpenDocument file (.ods)",
    "xl/workbook.bin": "a binary Excel file (.xlsb)",
    "Index/Document.iwa": "an Apple Numbers file",
    "word/document.xml": "a Word file",
}
# openpyxl's streaming reader tells neither of these, and its other one has no limits.
_MERGED_DOWN = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})["']""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FORMULA = re.compile(rb"<(\w{1,9}:)?f[\s>/]")


@contextmanager
def workbook_rows(data: bytes, layout: HeaderLayout) -> Iterator[Iterator[Row]]:
    """The rows of the sheet that holds the table."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            _check_archive(archive)
            yield _table_rows(data, archive, layout)
    except CountsError:
        raise
    except Exception as error:  # a damaged workbook raises errors of a dozen kinds
        raise CountsError(f"not a readable xlsx workbook ({type(error).__name__})") from None


def _check_archive(archive: zipfile.ZipFile) -> None:
    names = set(archive.namelist())
    for name, kind in _NOT_WORKBOOKS.items():
        if name in names:
            raise CountsError(f"this is {kind}; save the table as xlsx or CSV")
    if "[Content_Types].xml" not in names:
        raise CountsError("this is a zip archive, not a workbook; unpack the table first")
    # zipfile never unpacks more than an entry declares.
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES // 10**6
        raise CountsError(f"the workbook unpacks to more than the limit of {limit} MB")


def _open(data: bytes, *, formulas: bool) -> "Workbook":
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)


def _table_rows(data: bytes, archive: zipfile.ZipFile, layout: HeaderLayout) -> Iterator[Row]:
    sheet = _table_sheet(_open(data, formulas=False), layout)
    xml, rows = archive.read(sheet._worksheet_path), _rows(sheet)
    if _FORMULA.search(xml):
        # Programs that cannot calculate save nothing or 0, and ask the next one to do it.
        stale = "xl/workbook.xml" in archive.namelist() and _NEVER_CALCULATED.search(
            archive.read("xl/workbook.xml")
        )
        formulas = _rows(_open(data, formulas=True)[sheet.title])
        rows = _mark_uncalculated(rows, formulas, (None, 0) if stale else (None,))
    return _fill_merged(rows, xml)


def _table_sheet(book: "Workbook", layout: HeaderLayout) -> "ReadOnlyWorksheet":
    if len(book.worksheets) > MAX_SHEETS:
        raise CountsError(f"the workbook has more than the limit of {MAX_SHEETS} sheets")
    scores = {
        sheet: best_likeness(list(islice(_rows(sheet), HEADER_WITHIN)), layout)
        for sheet in book.worksheets
    }
    tables = [sheet.title for sheet, (whole, _) in scores.items() if whole]
    if len(tables) > 1:
        raise CountsError(
            f"the sheets {tables[0]!r} and {tables[1]!r} both hold a {layout.noun}; keep one"
        )
    return max(scores, key=scores.__getitem__)


def _rows(sheet: "ReadOnlyWorksheet") -> Iterator[Row]:
    sheet.reset_dimensions()  # the size that a sheet declares may be wrong, and would cut it short
    rows = sheet.iter_rows(max_col=MAX_SHEET_COLUMNS, values_only=True)
    for number, cells in enumerate(rows, 1):
        if number > MAX_SHEET_ROWS:
            raise CountsError(f"the sheet is longer than the limit of {MAX_SHEET_ROWS} rows")
        yield number, cells


def _mark_uncalculated(
    rows: Iterator[Row], formulas: Iterator[Row], no_value: tuple[object, ...]
) -> Iterator[Row]:
    for (number, cells), (_, written) in zip(rows, formulas, strict=True):
        pairs = zip(cells, written, strict=True)
        yield number, [Uncalculated() if a != b and a in no_value else a for a, b in pairs]


def _fill_merged(rows: Iterator[Row], xml: bytes) -> Iterator[Row]:
    """The rows that are not empty, with the value of a merged cell in each row that it spans."""
    from openpyxl.utils import column_index_from_string

    starting: dict[int, dict[int, int]] = {}  # first row: {column: last row}
    for letters, first, last in _MERGED_DOWN.findall(xml):
        if (at := column_index_from_string(letters.decode()) - 1) < MAX_SHEET_COLUMNS:
            starting.setdefault(int(first), {})[at] = int(last)
    spans: dict[int, tuple[int, Merged]] = {}
    for number, cells in rows:
        if cells.count(None) == len(cells):
            continue
        spans = {at: span for at, span in spans.items() if number <= span[0]}
        yield number, [spans[at][1] if at in spans else cell for at, cell in enumerate(cells)]
        spans |= {at: (last, Merged(cells[at])) for at, last in starting.get(number, {}).items()}
