"""A *run* is a set of rows that count nothing twice. A block is one run, or several added up."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from math import isnan

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import LOCATIONS, PATTERNS
from ubb84.tables.count_columns import CLICK_TALLIES, PHASES
from ubb84.tables.count_entries import Entries, Entry
from ubb84.tables.rounded_counts import digits_left, half_unit

NOMINAL_DIGITS = 2  # pulses that are written in full with no more digits were chosen, not rounded


@dataclass(eq=False)
class Run:
    label: str  # that of its block
    rows: list[Entry]
    leak: float | None  # a row that sums the run may still raise it
    # Sums over its rows, of each column of clicks or of each click pattern. Empty if a row is bad.
    tallies: Array
    leeway: Array  # how far rounding may have moved those
    sent: float | None = None

    @cached_property
    def clicks(self) -> float:
        return float(self.tallies.sum())


def runs_of(label: str, rows: list[Entry], entries: Entries) -> list[Run]:
    return [_run(label, part, entries) for part in _without_repeats(rows, entries)]


def _without_repeats(rows: list[Entry], entries: Entries) -> list[list[Entry]]:
    """Runs follow each other, unless the rows were sorted: then the nth of each kind make one."""
    in_turn: list[list[Entry]] = [[]]
    by_rank: dict[int, list[Entry]] = {}
    seen, ranks, key_of = set[object](), Counter[object](), entries.key()
    for row in rows:
        if (key := key_of(row)) in seen:
            in_turn.append([])
            seen.clear()
        seen.add(key)
        in_turn[-1].append(row)
        ranks[key] += 1
        by_rank.setdefault(ranks[key], []).append(row)
    return in_turn if len(in_turn) == len(by_rank) else list(by_rank.values())


def _run(label: str, rows: list[Entry], entries: Entries) -> Run:
    if any(row.fault for row in rows):
        return Run(label, rows, None, np.zeros(0), np.zeros(0))
    rows = _with_hidden_rounding(rows, entries)
    values = np.nan_to_num([row.values for row in rows])
    roundings, clicks = np.array([row.roundings for row in rows]), entries.places(CLICK_TALLIES)
    if entries.holds_patterns:
        bits = [LOCATIONS.get(name, 0) for name in entries.names]
        of_pattern = (values @ bits)[:, None] == PATTERNS[1:]
        tallies, leeway = (column[:, clicks[0]] @ of_pattern for column in (values, roundings))
        pulses = clicks
    else:
        tallies, leeway = (column[:, clicks].sum(axis=0) for column in (values, roundings))
        pulses = entries.places(["sent"])
    sent = float(values[:, pulses].sum()) or None
    return Run(label, rows, _leak(rows, entries), tallies, leeway, sent)


def leaks_of(rows: list[Entry], entries: Entries) -> list[float]:
    """Those that the rows give, each at the upper end of its rounding."""
    places = entries.places(["leak"])
    leaks = (row.values[at] + row.roundings[at] for at in places for row in rows if row.values)
    return [leak for leak in leaks if not isnan(leak)]


def _leak(rows: list[Entry], entries: Entries) -> float | None:
    """One value, however often it is repeated, is the run's. Several are its parts."""
    leaks = leaks_of(rows, entries)
    if not leaks:
        return None
    return leaks[0] if len(set(leaks)) == 1 else sum(leaks)


def _with_hidden_rounding(rows: list[Entry], entries: Entries) -> list[Entry]:
    """A workbook or a DataFrame keeps no digits, but rounded counts still end in zeros."""
    clicks = entries.places(CLICK_TALLIES)
    counted = _beside_others(rows, entries) if entries.holds_patterns else rows
    digits = {at: _digits_of_sent(_given(rows, [at]), entries) for at in entries.places(["sent"])}
    digits |= dict.fromkeys(clicks, digits_left(_given(counted, clicks)))
    cut = {at: left for at, left in digits.items() if left}
    if not cut:
        return rows

    def roundings(row: Entry) -> tuple[float, ...]:
        return tuple(
            written or (half_unit(value, cut[at]) if at in cut and value > 0 else 0.0)
            for at, (value, written) in enumerate(zip(row.values, row.roundings, strict=True))
        )

    return [replace(row, roundings=roundings(row)) for row in rows]


def _given(rows: list[Entry], places: list[int]) -> list[float]:
    return [row.values[at] for row in rows for at in places if row.values[at] > 0]


def _beside_others(rows: list[Entry], entries: Entries) -> list[Entry]:
    """Without a count that is all of its setting's pulses, which may well be a round number."""
    setting, (count,) = [0, *entries.places(PHASES)], entries.places(["count"])
    lit = [(tuple(row.values[at] for at in setting), row) for row in rows if row.values[count]]
    patterns = Counter(key for key, _ in lit)
    return [row for key, row in lit if patterns[key] > 1]


def _digits_of_sent(sent: list[float], entries: Entries) -> int | None:
    """Unlike clicks, pulses may be a round number by choice, and whole numbers can say so."""
    digits = None if entries.sent_in_powers else digits_left(sent)
    if digits is None or entries.sent_in_floats:
        return digits
    is_chosen = digits <= NOMINAL_DIGITS or len(set(sent)) == 1
    return None if is_chosen else digits
