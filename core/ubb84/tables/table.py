"""Add up the rows of a table, and check that they make one (docs/formats.md)."""

from collections.abc import Iterable, Iterator

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.clicks import EARLY, LATE, LOCATIONS, MIDDLE, PATTERNS
from ubb84.settings import MAX_DECOYS
from ubb84.tables.cells import MAX_COUNT
from ubb84.tables.columns import COLUMNS, TOTALS_COLUMNS, Row, find_header
from ubb84.tables.counts import Counts, CountsError, Table, Totals
from ubb84.tables.records import Record, records


def parse(rows: Iterable[Row], delimiter: str | None = None) -> Table:
    """The table that the header announces. `delimiter` is that of a text file."""
    remaining = iter(rows)
    header = find_header(remaining)
    found, unit = records(header, remaining, delimiter), next(iter(header.where))
    return _patterns(found, unit) if header.kind == COLUMNS else _totals(found, unit)


class _Sums:
    """An array of sums for each intensity."""

    def __init__(self, unit: str, *shape: int) -> None:
        self.unit, self.shape = unit, shape
        self.arrays: dict[float, Array] = {}

    def of(self, record: Record) -> Array:
        number, intensity = record[0], record[1][self.unit]
        if intensity not in self.arrays:
            if len(self.arrays) > MAX_DECOYS:
                raise CountsError(f"row {number}: more than {MAX_DECOYS + 1} values of {self.unit}")
            self.arrays[intensity] = np.zeros(self.shape)
        return self.arrays[intensity]

    def brightest_first(self) -> tuple[tuple[float, ...], Array]:
        intensities = tuple(sorted(self.arrays, reverse=True))
        sums = np.array([self.arrays[intensity] for intensity in intensities])
        if not sums.any():
            raise CountsError("the table holds no counts")
        return intensities, sums


def _patterns(found: Iterator[Record], unit: str) -> Counts:
    sums = _Sums(unit, 4, 2, 16)
    for record in found:
        row = record[1]
        pattern = sum(bit for name, bit in LOCATIONS.items() if row.get(name))
        sums.of(record)[int(row["alice_phase"]), int(row["bob_phase"]), pattern] += row["count"]
    intensities, counts = sums.brightest_first()
    for (index, alice, bob), total in np.ndenumerate(counts.sum(axis=-1)):
        setting = f"{unit} {intensities[index]:g}, alice_phase {90 * alice}, bob_phase {90 * bob}"
        if not total:
            raise CountsError(f"no pulses with {setting}: each intensity needs all eight settings")
        if total > MAX_COUNT:
            raise CountsError(f"the counts with {setting} add up to more than {MAX_COUNT:g}")
        if not counts[index, alice, bob, 0]:
            raise CountsError(
                f"no no-click row with {setting}: add the pulses that gave no click, with "
                "0 for each detector and slot"
            )
    outer_slots = all(counts[..., PATTERNS & slot > 0].any() for slot in (EARLY, LATE))
    if not outer_slots:  # one alone is of no use to any proof
        counts = counts @ ((PATTERNS & MIDDLE)[:, None] == PATTERNS)
    return Counts(intensities, counts, outer_slots, holds_mu=unit == "mu")


# Each sum of columns, and the column that it cannot exceed.
_AT_MOST = (
    (("kept",), "sent"),
    (("test_clicks",), "sent"),
    (("kept", "test_clicks"), "sent"),
    (("test_errors",), "test_clicks"),
    (("kept_errors",), "kept"),
)


def _totals(found: Iterator[Record], unit: str) -> Totals:
    names = TOTALS_COLUMNS[1:]
    sums = _Sums(unit, len(names))
    first_row: dict[bool, int] = {}  # with kept_errors, and without
    for number, row in found:
        for parts, whole in _AT_MOST:
            if (part := sum(row.get(name, 0) for name in parts)) > row[whole]:
                raise CountsError(
                    f"row {number}: {' + '.join(parts)} ({part:.0f}) cannot be more than "
                    f"{whole} ({row[whole]:.0f})"
                )
        first_row.setdefault("kept_errors" in row, number)
        sums.of((number, row))[:] += [row.get(name, 0) for name in names]
    intensities, totals = sums.brightest_first()
    if len(first_row) > 1:
        raise CountsError(
            f"row {first_row[False]}: kept_errors is empty; give it in every row, or in none"
        )
    sent, kept, test_clicks, test_errors, kept_errors = totals.T
    for intensity, pulses in zip(intensities, sent, strict=True):
        if not 0 < pulses <= MAX_COUNT:
            raise CountsError(f"sent must add up to 1 to {MAX_COUNT:g} for {unit} {intensity:g}")
    known = kept_errors if True in first_row else None
    return Totals(intensities, sent, kept, test_clicks, test_errors, known, holds_mu=unit == "mu")
