"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import lru_cache
from itertools import islice, zip_longest
from typing import TYPE_CHECKING

from ubb84.tables.cells import Merged, Uncalculated, WithUnit
from ubb84.tables.count_tables import CountsError
from ubb84.tables.headers import HEADER_WITHIN, HeaderLayout, Row, best_likeness
from ubb84.tables.left_out import Remark, words_of

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell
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
_SHEET = re.compile(r"xl/worksheets/[^/]+")
_ROW = re.compile(rb"<(?:\w{1,9}:)?row[\s>]")
# A cell that is not empty, to the right of column CV, which is the hundredth.
_FAR_RIGHT = re.compile(rb"""[<:]c\s+r=["'](?:C[W-Z]|[D-Z][A-Z]|[A-Z]{3})\d[^>]*(?<!/)>""")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')  # of a number format
_FORMULA = re.compile(rb"<(\w{1,9}:)?f[\s>/]")


@contextmanager
def workbook_rows(
    data: bytes, layout: HeaderLayout
) -> Iterator[tuple[Iterator[Row], list[Remark]]]:
    """The rows of the sheet that holds the table, and what else the workbook holds."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            _check_archive(archive)
            yield _table_rows(data, archive, layout)
    except (CountsError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises errors of a dozen kinds
        raise CountsError(
            f"the file is not a readable xlsx workbook ({type(error).__name__})"
        ) from None


def _check_archive(archive: zipfile.ZipFile) -> None:
    names = set(archive.namelist())
    for name, kind in _NOT_WORKBOOKS.items():
        if name in names:
            raise CountsError(f"the file is {kind}; save the table as xlsx or CSV")
    if "[Content_Types].xml" not in names:
        raise CountsError("the file is a zip archive, not a workbook; unpack the table first")
    # zipfile never unpacks more than an entry declares.
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES // 10**6
        raise CountsError(f"the workbook unpacks to more than the limit of {limit} MB")
    # openpyxl may read a whole sheet only to learn its size.
    for name in filter(_SHEET.fullmatch, names):
        if len(_ROW.findall(archive.read(name))) > MAX_SHEET_ROWS:
            raise _too_long()


def _open(data: bytes, *, formulas: bool) -> "Workbook":
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)


def _table_rows(
    data: bytes, archive: zipfile.ZipFile, layout: HeaderLayout
) -> tuple[Iterator[Row], list[Remark]]:
    sheet, elsewhere = _table_sheet(_open(data, formulas=False), layout)
    xml, rows = archive.read(sheet._worksheet_path), _rows(sheet)
    if _FAR_RIGHT.search(xml):
        elsewhere.append((f"all cells beyond column {MAX_SHEET_COLUMNS}", None))
    if _FORMULA.search(xml):
        # Programs that cannot calculate save nothing or 0, and ask the next one to do it.
        stale = "xl/workbook.xml" in archive.namelist() and _NEVER_CALCULATED.search(
            archive.read("xl/workbook.xml")
        )
        formulas = _rows(_open(data, formulas=True)[sheet.title])
        rows = _mark_uncalculated(rows, formulas, (None, 0) if stale else (None,))
    return _fill_merged(rows, xml), elsewhere


def _table_sheet(
    book: "Workbook", layout: HeaderLayout
) -> tuple["ReadOnlyWorksheet", list[Remark]]:
    """The sheet with the table, and how the others begin."""
    if len(book.worksheets) > MAX_SHEETS:
        raise CountsError(f"the workbook has more than the limit of {MAX_SHEETS} sheets")
    heads = {sheet: list(islice(_rows(sheet), HEADER_WITHIN)) for sheet in book.worksheets}
    scores = {sheet: best_likeness(head, layout) for sheet, head in heads.items()}
    tables = [sheet.title for sheet, (whole, _) in scores.items() if whole]
    if len(tables) > 1:
        raise CountsError(
            f"the sheets {tables[0]!r} and {tables[1]!r} both hold a {layout.noun}; keep one"
        )
    best = max(scores, key=scores.__getitem__)
    others = [
        (f"the sheet {sheet.title[:40]!r}", " ".join(words_of(cells) for _, cells in head))
        for sheet, head in heads.items()
        if sheet is not best
    ]
    return best, [(name, words) for name, words in others if words.strip()]


def _too_long() -> CountsError:
    return CountsError(f"a sheet is longer than the limit of {MAX_SHEET_ROWS} rows")


def _rows(sheet: "ReadOnlyWorksheet") -> Iterator[Row]:
    """Each without its empty cells at the end."""
    sheet.reset_dimensions()  # the size that a sheet declares may be wrong, and would cut it short
    for number, cells in enumerate(sheet.iter_rows(max_col=MAX_SHEET_COLUMNS), 1):
        if number > MAX_SHEET_ROWS:
            raise _too_long()
        filled = [at for at, cell in enumerate(cells) if cell.value is not None]
        yield number, [_as_shown(cell) for cell in cells[: max(filled, default=-1) + 1]]


def _as_shown(cell: "ReadOnlyCell") -> object:
    """A whole number is an int, and so exact, unless its format is scientific: such a cell was
    typed or read as 1.1E+06. It is then a float, whose digits are in doubt."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    is_scientific, unit, power = _number_format(cell.number_format)
    if is_scientific:
        value = float(value)
    elif value % 1 == 0:
        value = int(value)
    if power:
        value = float(Decimal(repr(value)).scaleb(power))
    return WithUnit(value, unit) if unit else value


@lru_cache(maxsize=256)
def _number_format(code: str) -> tuple[bool, str, int]:
    """Whether it is scientific, the unit that it shows, and the power of ten of that unit."""
    positive = code.split(";")[0]
    digits = _LITERAL.sub("", positive)
    literal = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(positive)).strip()
    if "%" in digits:
        return False, "%", 2
    is_unit = any(c.isalpha() or c in "%°" for c in literal)
    is_scaled = digits.rstrip().endswith(",")  # 0.0,,"M" shows millions, of a value that is whole
    return "e+" in digits.lower(), literal if is_unit and not is_scaled else "", 0


def _mark_uncalculated(
    rows: Iterator[Row], formulas: Iterator[Row], no_value: tuple[object, ...]
) -> Iterator[Row]:
    for (number, cells), (_, written) in zip(rows, formulas, strict=True):
        pairs = zip_longest(cells, written)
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
        if not cells:
            continue
        spans = {at: span for at, span in spans.items() if number <= span[0]}
        filled = dict(enumerate(cells)) | {at: merged for at, (_, merged) in spans.items()}
        yield number, [filled.get(at) for at in range(max(filled) + 1)]
        for at, last in starting.get(number, {}).items():
            spans[at] = last, Merged(filled.get(at))
