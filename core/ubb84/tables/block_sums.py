"""Add up the rows of one block, and check that they make a table (docs/formats.md)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from math import fsum
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.notes import Note, doubt, reading
from ubb84.optics.click_patterns import LOCATIONS, MIDDLE, PATTERNS
from ubb84.request.spec import MAX_DECOYS
from ubb84.tables.cells import MAX_COUNT
from ubb84.tables.count_columns import CLICK_TALLIES
from ubb84.tables.count_entries import Entries, Entry
from ubb84.tables.count_tables import (
    TOTALS_TALLIES,
    Counts,
    CountsError,
    Table,
    Totals,
    has_outer_clicks,
    refuse,
)
from ubb84.tables.runs import Run

# Each sum of columns, and the column that it cannot exceed. A round may be kept and a cross round.
_AT_MOST = (
    (("kept",), "sent"),
    (("test_clicks",), "sent"),
    (("kept", "test_clicks"), "sent"),
    (("cross_0", "cross_1", "test_clicks"), "sent"),
    (("test_errors",), "test_clicks"),
    (("kept_errors",), "kept"),
    (("crowded",), "kept"),
    (("both_0",), "cross_0"),
    (("both_1",), "cross_1"),
    (("both_0", "both_1"), "kept"),
)
_NEEDS = {
    "cross_0": ("cross_1",),
    "cross_1": ("cross_0",),
    "both_0": ("both_1", "cross_0"),
    "both_1": ("both_0", "cross_1"),
}
CAUTION = 3  # standard deviations, on an error rate that stands in for a missing one


@dataclass(frozen=True)
class _Rows:
    """Arrays have an entry for each row."""

    numbers: Array
    columns: dict[str, Array]  # those that are not empty throughout; NaN where a cell is
    roundings: dict[str, Array]  # how far each cell of those may be off
    unit: str  # alpha2 or mu
    intensities: tuple[float, ...]  # brightest first
    intensity: Array  # an index into those

    def sums(self, column: Array) -> Array:
        """For each intensity."""
        return np.bincount(self.intensity, column, len(self.intensities))


def add_up(runs: list[Run], entries: Entries, notes: tuple[Note, ...]) -> Table:
    """`notes` are those on the file. Raises CountsError if the rows make no table."""
    entered = [row for run in runs for row in run.rows]
    for row in entered:
        if row.fault:
            raise CountsError(row.fault, row.number)
    rows = _rows_of(entered, entries.names)
    table = _patterns(rows) if entries.holds_patterns else _totals(rows)
    finest = np.full(len(rows.intensities), np.inf)
    np.minimum.at(finest, rows.intensity, rows.roundings[rows.unit])
    leaks = [run.leak for run in runs if run.leak is not None]
    return replace(
        table,
        holds_mu=rows.unit == "mu",
        notes=(*notes, *table.notes, *_notes(rows, len(leaks), len(runs))),
        intensity_rounding=finest,
        leak=fsum(leaks) if leaks else None,
    )


def _notes(rows: _Rows, leaks: int, runs: int) -> Iterator[Note]:
    """A rounded `sent` costs key only in some proofs, which say so themselves."""
    amounts = [name for name in (*CLICK_TALLIES, "leak") if name in rows.roundings]
    names = [name for name in amounts if rows.roundings[name].any()]
    if names:
        yield reading(
            f"Numbers in {', '.join(names)} may be rounded, so each was taken at the end of its "
            "rounding that gives less key."
        )
    if 0 < leaks < runs:
        yield doubt(
            f"Only {leaks} of the {runs} runs that were added up give a leak. The key holds only "
            "if that leak covers the other runs too."
        )


def _rows_of(entered: list[Entry], names: tuple[str, ...]) -> _Rows:
    numbers = np.array([row.number for row in entered])
    values = np.array([row.values for row in entered]).T
    roundings = dict(zip(names, np.array([row.roundings for row in entered]).T, strict=True))
    columns = {
        name: column
        for name, column in zip(names, values, strict=True)
        if not np.isnan(column).all()
    }
    negated, first, index = np.unique(-values[0], return_index=True, return_inverse=True)
    unit = names[0]
    if len(negated) > MAX_DECOYS + 1:
        number = numbers[np.sort(first)[MAX_DECOYS + 1]]
        raise CountsError(f"the table has more than {MAX_DECOYS + 1} values of {unit}", number)
    if not any(columns[name].any() for name in ("count", *TOTALS_TALLIES) if name in columns):
        raise CountsError("the table holds no counts")
    return _Rows(numbers, columns, roundings, unit, tuple((0.0 - negated).tolist()), index)


def _patterns(rows: _Rows) -> Counts:
    columns, (counts, rounding) = rows.columns, np.zeros((2, len(rows.intensities), 4, 2, 16))
    pattern = sum(bit * columns[name] for name, bit in LOCATIONS.items() if name in columns)
    place = np.array([rows.intensity, columns["alice_phase"], columns["bob_phase"], pattern], int)
    np.add.at(counts, tuple(place), columns["count"])
    np.add.at(rounding, tuple(place), rows.roundings["count"])
    for (index, alice, bob), total in np.ndenumerate(counts.sum(axis=-1)):
        setting = (
            f"{rows.unit} {rows.intensities[index]:g}, alice_phase {90 * alice}, "
            f"bob_phase {90 * bob}"
        )
        if not total:
            raise CountsError(
                f"the table has no pulses with {setting}: each intensity needs all eight pairs of "
                "phases"
            )
        if total > MAX_COUNT:
            raise CountsError(f"the counts with {setting} add up to more than {MAX_COUNT:g}")
        if not counts[index, alice, bob, 0]:
            raise CountsError(
                f"the table lacks the no-click row with {setting}: add the pulses that gave no "
                "click, with 0 for each detector and slot"
            )
    outer_slots = has_outer_clicks(counts)
    if not outer_slots:
        in_the_middle = (PATTERNS & MIDDLE)[:, None] == PATTERNS
        counts, rounding = counts @ in_the_middle, rounding @ in_the_middle
    rounded = {"counts": rounding} if rounding.any() else {}
    return Counts(rows.intensities, counts, outer_slots, rounding=rounded)


def _totals(rows: _Rows) -> Totals:
    _check_columns(rows)
    _check_parts(rows)
    sums = {name: rows.sums(rows.columns[name]) for name in TOTALS_TALLIES if name in rows.columns}
    for name, column in sums.items():
        least = int(name == "sent")
        for at in np.flatnonzero((column < least) | (column > MAX_COUNT)):
            raise CountsError(
                f"{name} must add up to {least} to {MAX_COUNT:g} for {rows.unit} "
                f"{rows.intensities[at]:g}"
            )
    rounding = {
        name: rows.sums(rows.roundings[name]) for name in sums if rows.roundings[name].any()
    }
    fields: dict[str, Any] = {"sent": None, **sums, "sent_rounding": rounding.pop("sent", None)}
    if "crowded" in sums:  # it only ever costs key, so its upper end is the worse one
        fields["crowded"] = np.minimum(
            sums["crowded"] + rounding.pop("crowded", 0), sums["kept"] + rounding.get("kept", 0)
        )
        most_kept = rows.columns["kept"] + rows.roundings["kept"]
        fields["crowded_rows_bits"] = fsum(np.log2(most_kept + 1))
    table = Totals(rows.intensities, rounding=rounding, **fields)
    return _with_all_errors(table, rows.unit)


def _check_columns(rows: _Rows) -> None:
    if "test_errors" not in rows.columns:
        raise CountsError("test_errors is empty", rows.numbers[0])
    for name, others in _NEEDS.items():
        for other in others:
            if name in rows.columns and other not in rows.columns:
                raise CountsError(f"the table has {name}, and so needs {other} as well")
    for name in TOTALS_TALLIES:
        if name in rows.columns and name != "kept_errors":
            advice = "" if name == "test_errors" else "; give it in every row, or in none"
            refuse(np.isnan(rows.columns[name]), rows.numbers, f"{name} is empty{advice}")


def _check_parts(rows: _Rows) -> None:
    columns = rows.columns
    for parts, whole in _AT_MOST:
        if whole in columns and all(name in columns for name in parts):
            part = reduce(np.add, [columns[name] for name in parts])
            most = columns[whole] + (rows.roundings[whole] if whole == "sent" else 0)
            for at in np.flatnonzero(part > most):
                raise CountsError(
                    f"{' + '.join(parts)} ({part[at]:.0f}) cannot be more "
                    f"than {whole} ({columns[whole][at]:.0f})",
                    rows.numbers[at],
                )


def _with_all_errors(table: Totals, unit: str) -> Totals:
    """Where `kept_errors` is empty, a cautious estimate. It serves the leak's estimate alone.

    It is the upper limit of that intensity's test error rate, plus what the key basis errs more
    than the test basis where both are known.
    """
    if table.kept_errors is None or not (unknown := np.isnan(table.kept_errors)).any():
        return table
    tested, wrong = np.maximum(table.test_clicks, 1), table.test_errors
    upper = (wrong + CAUTION * np.sqrt(wrong) + CAUTION**2) / tested
    key_rate = table.kept_errors[~unknown].sum() / max(table.kept[~unknown].sum(), 1)
    excess = max(key_rate - wrong[~unknown].sum() / max(tested[~unknown].sum(), 1), 0)
    estimate = np.ceil(table.kept * np.minimum(upper + excess, 0.5))
    listed = ", ".join(f"{value:g}" for value in np.array(table.intensities)[unknown])
    note = reading(
        f"The column kept_errors is empty at {unit} {listed}. Those errors were estimated, on the "
        "high side, from the test errors. They bear only on the estimate of the leak."
    )
    errors = np.where(unknown, estimate, table.kept_errors)
    return replace(table, kept_errors=errors, estimated_errors=unknown, notes=(note,))
