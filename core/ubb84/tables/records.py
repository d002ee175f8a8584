"""The rows below a header, as numbers by column. Both kinds of table are read by this."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from ubb84.tables.cells import NUMBER, Cells, is_blank
from ubb84.tables.columns import COMMENT_MARKS, VERSION_COLUMN, Header, Row, is_unit, label
from ubb84.tables.counts import CountsError

Record = tuple[int, dict[str, float]]  # a row's number, and its values

SAMPLE_ROWS = 50  # show how the rows line up with the header
_SPREADSHEET_ERROR = re.compile(r"#(N/?A|NV|[A-ZÄÖÜ¡¿/0]+[!?]|#+)")
_NO_VALUE = ("NA", "NaN", "nan", "-")  # as R, NumPy and people leave an optional column


def _is_number(cell: object) -> bool:
    return bool(NUMBER.fullmatch(str(cell).strip()[:50]))


def _holds_data(cells: Sequence[object], header: Header) -> bool:
    if all(map(is_blank, cells)):
        return False
    first = cells[0].strip() if isinstance(cells[0], str) else ""
    if first == "```":  # closes a table that was pasted from Markdown
        return False
    if first.startswith("#"):
        # Beside numbers, "#N/A" is a damaged value, and "#7" in a spare column is a name.
        is_cell = _SPREADSHEET_ERROR.fullmatch(first) or 0 not in header.where.values()
        return bool(is_cell) and any(map(_is_number, cells[1:]))
    name, at = next(iter(header.where.items()))
    if at < len(cells) and label(cells[at])[0] == name:  # as in files joined end to end
        return list(map(label, cells)) != list(map(label, header.cells))
    return True


def _units(header: Header, row: Row) -> dict[str, str] | None:
    """The units, if the row below the header holds them."""
    cells = dict(enumerate(row[1]))
    units = {name: cells.get(at) for name, at in header.where.items()}
    stated = {name: str(unit) for name, unit in units.items() if not is_blank(unit)}
    if all(map(_is_number, stated.values())) or not all(map(is_unit, stated, stated.values())):
        return None
    return header.units | stated


def _shift(header: Header, sample: list[Row], delimiter: str | None) -> int:
    """How many places to the right of its name each column stands."""
    spare = {len(cells) - len(header.cells) for _, cells in sample}
    if delimiter in (" ", "\t") and spare == {-1}:
        return -1 if not str(header.cells[0]).strip(COMMENT_MARKS) else 0
    if not delimiter or spare != {1} or any(is_blank(cells[-1]) for _, cells in sample):
        return 0
    # R labels each row, and gives that column no name. Labels differ, and are no fractions.
    labels = {str(cells[0]).strip() for _, cells in sample}
    if len(labels) < len(sample) or any(_is_number(x) and not x.isdigit() for x in labels):
        return 0
    return 0 if delimiter == "," and "0" in labels and len(labels) < 3 else 1  # 0,5 is a half


def records(header: Header, rows: Iterator[Row], delimiter: str | None) -> Iterator[Record]:
    """`delimiter` is that of a text file, whose rows must keep their width."""
    data = (row for row in rows if _holds_data(row[1], header))
    sample = list(islice(data, SAMPLE_ROWS))
    if units := _units(header, sample[0]) if sample else None:
        del sample[0]
    reader, shift = Cells(units or header.units), _shift(header, sample, delimiter)
    where = {name: at + shift for name, at in header.where.items()}
    width, spare = len(header.cells) + shift, max(where.values()) + 1
    for number, cells in chain(sample, data):
        # A row that is too long may have spilled over from the last column in use.
        if delimiter and len(cells) > width and not all(map(is_blank, cells[spare:])):
            raise CountsError(
                f"row {number}: it has more cells than the header; "
                f"is there a {delimiter!r} inside a number?"
            )
        picked = {name: cells[at] if at < len(cells) else None for name, at in where.items()}
        for name in ("kept_errors", VERSION_COLUMN):
            if name in picked and (is_blank(picked[name]) or picked[name] in _NO_VALUE):
                del picked[name]
        yield number, {name: reader.read(name, cell, number) for name, cell in picked.items()}
    reader.check_thousands()
