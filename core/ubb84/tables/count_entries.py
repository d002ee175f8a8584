"""A count table's rows as numbers, before they are divided into blocks and added up."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from math import nan

from ubb84.notes import Note, reading
from ubb84.tables.cells import Cells, is_blank, is_number, text_of
from ubb84.tables.count_columns import (
    CLICK_TALLIES,
    COLUMNS,
    MAY_BE_EMPTY,
    is_spelt_out,
)
from ubb84.tables.count_tables import CountsError
from ubb84.tables.data_rows import Body
from ubb84.tables.headers import Row, plain

_NO_VALUE = ("NA", "NaN", "nan", "N/A", "n/a", "-", "–", "—")  # as people and programs leave a gap
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sums?|summe|gesamt|σ|∑):?")
# In place of an intensity, these too.
_ALL = re.compile(rf"({_TOTAL.pattern}|all|overall)(\s.*)?")
CHECKED_AT = (2520 * 13, 2520 * 37)  # rows: these end a block of any number of intensities to nine
CLEARLY_MORE = 1.5  # the key basis's detections over the other's, if they are to tell which it is


@dataclass(frozen=True, slots=True)
class Entry:
    """One row."""

    number: int
    labels: tuple[str, ...]  # in the columns that may tell blocks apart
    values: tuple[float, ...]  # in the order of `Entries.names`; NaN for an empty cell
    roundings: tuple[float, ...] = ()  # how far each value may be off
    fault: str = ""  # why it has no values


@dataclass(frozen=True)
class Entries:
    names: tuple[str, ...]  # the intensity comes first
    rows: list[Entry]
    sums: list[Entry]  # the rows that say that they add up others
    notes: tuple[Note, ...]
    sent_in_floats: bool  # which do not show the digits that were written
    sent_in_powers: bool  # as in 9.88e9, which does

    @property
    def holds_patterns(self) -> bool:
        return "count" in self.names

    def places(self, names: Sequence[str]) -> list[int]:
        return [at for at, name in enumerate(self.names) if name in names]

    def key(self) -> Callable[[Entry], Hashable]:
        """What a row counts: an intensity, with the phases and the click pattern if it has any."""
        places = [0, *self.places(COLUMNS[1:-1])]
        return lambda row: tuple([row.values[at] for at in places]) if row.values else row.number


def read_entries(
    body: Body, label_places: Sequence[int], check_so_far: Callable[[Entries], None]
) -> Entries:
    """A bad row raises CountsError, unless it may spoil only one block of several. In a long file
    `check_so_far` sees the first rows, and may refuse it before the rest is read."""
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
                raise CountsError(rows[-1].fault, rows[-1].number)
            if len(rows) in CHECKED_AT:
                check_so_far(Entries(tuple(body.header.where), rows, [], (), False, False))
    if not rows:  # a table may hold nothing but totals, and say so in each row
        rows, sums = [_entry(body, row, labels, reader) for row, labels in sums], []
    totals = [_sum_entry(body, row, reader) for row, _ in sums]
    reader.check_thousands()
    names = _our_names(tuple(body.header.where), rows)
    notes = _renamed(body, names)
    if sums:
        numbers = [total.number for total in totals]
        notes.append(reading(f"The counts leave out {body.named(numbers)}, as a sum of others."))
    in_floats, in_powers = "sent" in reader.in_floats, "sent" in reader.in_powers
    return Entries(names, rows, totals, tuple(notes), in_floats, in_powers)


def _labels(body: Body, row: Row, places: Sequence[int], above: tuple[str, ...]) -> tuple[str, ...]:
    """A label that is written once stands for the rows below it."""
    pairs = zip(places, above, strict=True)
    return tuple([text_of(body.cell(row[1], at)) or last for at, last in pairs])


def _is_empty(cell: object) -> bool:
    return cell in _NO_VALUE or is_blank(cell)


def _entry(body: Body, row: Row, labels: tuple[str, ...], reader: Cells) -> Entry:
    (number, cells), read = row, []
    try:
        body.check_width(row)
        for name, at in body.header.where.items():
            cell = body.cell(cells, at)
            is_left_empty = name in MAY_BE_EMPTY and _is_empty(cell)
            read.append((nan, 0.0) if is_left_empty else reader.read(name, cell, number))
    except CountsError as error:
        return Entry(number, labels, (), fault=error.text)
    values, roundings = zip(*read, strict=True)
    return Entry(number, labels, values, roundings)


def _sum_entry(body: Body, row: Row, reader: Cells) -> Entry:
    """With whatever numbers it has. Only its leak can bear on a key, and must be readable."""
    (number, cells), read = row, []
    for name, at in body.header.where.items():
        cell = body.cell(cells, at)
        try:
            read.append(reader.read(name, cell, number))
        except CountsError:
            if name == "leak" and not _is_empty(cell):
                raise
            read.append((nan, 0.0))
    values, roundings = zip(*read, strict=True)
    return Entry(number, (), values, roundings)


class _RunningSum:
    """Of one column of clicks, down the file."""

    def __init__(self, body: Body, reader: Cells) -> None:
        columns = enumerate(body.header.where)
        self.index, self.name = next(c for c in columns if c[1] in CLICK_TALLIES)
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
    has_intensity = is_number(intensity)
    if has_intensity and len(cells) == len(where):
        return False
    texts = (cell for cell in cells if isinstance(cell, str) and not cell.isdigit())
    if any(_TOTAL.fullmatch(plain(text)) for text in texts):
        return True
    return not has_intensity and (bool(_ALL.fullmatch(plain(intensity))) or running.is_in(row))


def _our_names(names: tuple[str, ...], rows: list[Entry]) -> tuple[str, ...]:
    """With n_Z and its kin replaced. The key basis is chosen at least as often as the other."""
    if "n_Z" not in names:
        return names
    clicks = {
        basis: sum(row.values[at] for row in rows if row.values)
        for basis, at in (("Z", names.index("n_Z")), ("X", names.index("n_X")))
    }
    test, key = sorted(clicks, key=clicks.__getitem__)
    if clicks[key] <= CLEARLY_MORE * clicks[test]:
        if clicks[key] and "m_Z" in names and "m_X" in names:
            raise CountsError(
                "Z and X have about as many detections, so the table does not show which basis "
                "gives key; name that basis's columns kept and kept_errors, and the other's "
                "test_clicks and test_errors"
            )
        key, test = "ZX" if "m_X" in names else "XZ"
    if f"m_{test}" not in names:
        raise CountsError(
            f"the header lacks m_{test}: the basis with fewer detections, {test}, is the test "
            "basis, and the proof needs its errors"
        )
    ours = {f"n_{key}": "kept", f"m_{key}": "kept_errors"}
    ours |= {f"n_{test}": "test_clicks", f"m_{test}": "test_errors"}
    return tuple(ours.get(name, name) for name in names)


def _renamed(body: Body, names: tuple[str, ...]) -> list[Note]:
    written = [body.header.cells[at] for at in body.header.where.values()]
    others = ", ".join(
        f"{text_of(cell)} as {name}"
        for cell, name in zip(written, names, strict=True)
        if not is_spelt_out(cell)
    )
    return [reading(f"Columns were read by their usual meaning: {others}.")] if others else []
