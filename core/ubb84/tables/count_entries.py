"""A count table's rows as numbers, before they are divided into blocks and added up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

from ubb84.notes import Note, reading
from ubb84.tables.cells import Cells, Merged, is_blank, is_number
from ubb84.tables.count_columns import BY_BASIS, INTENSITIES, MAY_BE_EMPTY, TALLIES, is_spelt_out
from ubb84.tables.count_tables import CountsError
from ubb84.tables.data_rows import Body
from ubb84.tables.headers import Row, plain

_NO_VALUE = ("NA", "NaN", "nan", "N/A", "n/a", "-", "–", "—")  # as people and programs leave a gap
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sums?|summe|gesamt|σ|∑):?")
# In place of an intensity, these too.
_ALL = re.compile(rf"({_TOTAL.pattern}|all|overall)(\s.*)?")


@dataclass(frozen=True, slots=True)
class Entry:
    """One row."""

    number: int
    labels: tuple[str, ...]  # in the columns that may tell blocks apart
    values: tuple[float, ...]  # in the order of `Entries.names`; NaN for an empty cell
    fault: str = ""  # why it has no values


@dataclass(frozen=True)
class Entries:
    """`names` begins with the intensity, and ends with its rounding and that of `sent`."""

    names: tuple[str, ...]
    rows: list[Entry]
    notes: tuple[Note, ...]


def read_entries(body: Body, label_places: Sequence[int]) -> Entries:
    """A bad row raises CountsError, unless it may spoil only one block of several."""
    reader, rows = Cells(body.header.units), list[Entry]()
    sums: list[tuple[Row, tuple[str, ...]]] = []
    labels, running = ("",) * len(label_places), _RunningSum(body, reader)
    for row in body.rows:
        above, labels = labels, _labels(body, row, label_places, labels)
        if _is_sum(body, row, running):
            sums.append((row, labels))
            labels = above
        else:
            rows.append(_entry(body, row, labels, reader))
            running.add(rows[-1])
            if rows[-1].fault and not label_places:
                raise CountsError(rows[-1].fault)
    reader.check_thousands()
    notes = body.notes()
    if not rows:  # a table may hold nothing but totals, and say so in each row
        rows = [_entry(body, row, labels, reader) for row, labels in sums]
    elif sums:
        notes.append(
            reading(f"{body.named([row[0] for row, _ in sums])}: a sum of others, so left out.")
        )
    names = _our_names(tuple(body.header.where), rows)
    notes = [*_renamed(body, names), *notes]
    return Entries((*names, "intensity_rounding", "sent_rounding"), rows, tuple(notes))


def _labels(body: Body, row: Row, places: Sequence[int], above: tuple[str, ...]) -> tuple[str, ...]:
    """A label that is written once stands for the rows below it."""
    return tuple(
        _text(body.cell(row[1], at)) or last for at, last in zip(places, above, strict=True)
    )


def _text(cell: object) -> str:
    cell = cell.value if isinstance(cell, Merged) else cell
    if is_blank(cell):
        return ""
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _entry(body: Body, row: Row, labels: tuple[str, ...], reader: Cells) -> Entry:
    (number, cells), values = row, []
    roundings = [0.0, 0.0]
    try:
        body.check_width(row)
        for name, at in body.header.where.items():
            cell = body.cell(cells, at)
            if (name in MAY_BE_EMPTY or name[:2] == "m_") and (is_blank(cell) or cell in _NO_VALUE):
                values.append(nan)
                continue
            value, rounding = reader.read(name, cell, number)
            values.append(value)
            if name in INTENSITIES or name == "sent":
                roundings[name == "sent"] = rounding
    except CountsError as error:
        return Entry(number, labels, (), str(error))
    return Entry(number, labels, (*values, *roundings))


class _RunningSum:
    """Of one column of clicks, down the file."""

    def __init__(self, body: Body, reader: Cells) -> None:
        columns = enumerate(body.header.where)
        self.index, self.name = next(c for c in columns if c[1] in TALLIES and c[1] != "sent")
        self.body, self.reader = body, reader
        self.sum, self.last, self.earlier = 0.0, 0.0, {0.0}

    def add(self, entry: Entry) -> None:
        self.earlier.add(self.sum)
        self.last = entry.values[self.index] if entry.values else 0.0
        self.sum += self.last

    def is_in(self, row: Row) -> bool:
        """Whether a row holds the sum of several rows just above it."""
        cell = self.body.cell(row[1], self.body.header.where[self.name])
        try:
            value = self.reader.read(self.name, cell, row[0])[0]
        except CountsError:
            return False
        return value > self.last and self.sum - value in self.earlier


def _is_sum(body: Body, row: Row, running: _RunningSum) -> bool:
    """Whether a row says that it is a total, or has no intensity and adds up those just above."""
    cells, where = row[1], body.header.where
    intensity = body.cell(cells, next(iter(where.values())))
    if len(cells) == len(where) and is_number(intensity):
        return False
    if any(isinstance(cell, str) and _TOTAL.fullmatch(plain(cell)) for cell in cells):
        return True
    return running.is_in(row) if is_blank(intensity) else bool(_ALL.fullmatch(plain(intensity)))


def _our_names(names: tuple[str, ...], rows: list[Entry]) -> tuple[str, ...]:
    """With n_Z and its kin replaced. The key basis is chosen at least as often as the other."""
    if "n_Z" not in names:
        return names
    z, x = (sum(row.values[names.index(n)] for row in rows if row.values) for n in BY_BASIS[:2])
    key, test = "ZX"
    if x > 1.5 * z or (z <= 1.5 * x and "m_X" not in names):
        key, test = "XZ"
    if f"m_{test}" not in names:
        raise CountsError(
            f"the header lacks m_{test}: the basis with fewer detections, {test}, is the test "
            "basis, and the proof needs its errors"
        )
    ours = {"n" + key: "kept", "m" + key: "kept_errors"}
    ours |= {"n" + test: "test_clicks", "m" + test: "test_errors"}
    return tuple(ours[name.replace("_", "")] if name in BY_BASIS else name for name in names)


def _renamed(body: Body, names: tuple[str, ...]) -> list[Note]:
    written = [body.header.cells[at] for at in body.header.where.values()]
    others = [
        f"{_text(cell)} as {name}"
        for cell, name in zip(written, names, strict=True)
        if not is_spelt_out(cell)
    ]
    return (
        [reading(f"Columns were read by their usual meaning: {', '.join(others)}.")]
        if others
        else []
    )
