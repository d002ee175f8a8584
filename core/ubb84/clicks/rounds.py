"""From a log's rows to its rounds: which count, and which are crowded (docs/laboratory.md)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ubb84.arrays import Array
from ubb84.clicks.click_rows import BEFORE, EMPTY, INSIDE, ClickRows, Columns, label_of
from ubb84.clicks.counting_rules import CountingRules
from ubb84.tables.count_tables import CountsError, refuse

MOST_IN_A_WINDOW = 10_000  # rows. No detector gives so many, and it keeps the memory bounded.
_LONG_AGO = -(2**62)
BOTH = 0b11  # of a pair of detectors, or of the two bits


@dataclass(frozen=True, eq=False)
class ClickedRounds(Columns):
    """The slots in which something clicked. Each array has an entry for each.

    The sets hold a bit for each of `CountingRules.detectors`, so a passive receiver's test arm is
    in their bits 2 and 3.
    """

    row: Array  # the first of the slot's rows
    slot: Array
    rows: Array  # how many it has
    counts: Array  # no detector clicked in the n slots before
    fired: Array  # the set of detectors that clicked in the slot
    repeated: Array  # the set of those that did so more than once
    in_gate: Array  # the set of those that clicked in the gate
    bits: Array  # the set of Bob's bits that these showed
    early: Array  # a detector clicked before the gate
    in_window: Array  # the set that clicked in the slot or in the next n
    intensity: Array  # these five are EMPTY if no row says
    alice_basis: Array
    bob_basis: Array  # of an active receiver
    alice_bit: Array
    tested: Array


def rounds_of(
    pieces: Iterable[ClickRows], rules: CountingRules
) -> Iterator[tuple[ClickedRounds, bool]]:
    """All rounds in order, and with each lot whether it is the last.

    The rows of the latest n + 1 slots are held back, since a later piece may add to their windows.
    So the last lot holds the rounds of the log's last n + 1 slots, and no others.
    """
    held: ClickRows | None = None
    before = _LONG_AGO  # the last slot with a click that was handed on
    for piece in pieces:
        _check_cells(piece, rules)
        clicks = piece if held is None else held.followed_by(piece)
        _check_order(clicks, rules.quiet_slots)
        rounds = _gathered(clicks, before, rules)
        open_from = clicks.slot[-1] - rules.quiet_slots
        held = clicks[np.searchsorted(clicks.slot, open_from) :]
        if closed := int(np.searchsorted(rounds.slot, open_from)):
            before = rounds.slot[closed - 1]
            yield rounds[:closed], False
    if held is not None:
        yield _gathered(held, before, rules), True


def _check_cells(clicks: ClickRows, rules: CountingRules) -> None:
    """What Bob knows of every click by himself."""
    rows = clicks.row
    refuse(clicks.detector == EMPTY, rows, "detector is empty, and must be 0 or 1")
    refuse(clicks.gate == EMPTY, rows, "gate is empty, and must be before, in or after")
    no_bit = (clicks.gate == INSIDE) & (clicks.bob_bit == EMPTY)
    refuse(no_bit, rows, "bob_bit is empty, and a click in the gate needs 0 or 1")
    if rules.passive:
        refuse(clicks.bob_basis == EMPTY, rows, "bob_basis is empty, and must name the click's arm")
        refuse(
            clicks.gate == BEFORE,
            rows,
            "gate cannot be before, since a passive receiver's slot starts when its gate opens; "
            "write such a click as after, in the slot before",
        )


def _check_order(clicks: ClickRows, quiet_slots: int) -> None:
    slots = clicks.slot
    if (backward := slots[1:] < slots[:-1]).any():
        at = int(np.argmax(backward))
        text = f"slot {slots[at + 1]} comes after slot {slots[at]}, but the rows must be in order"
        raise CountsError(text, clicks.row[at + 1])
    refuse(
        slots[MOST_IN_A_WINDOW:] - slots[:-MOST_IN_A_WINDOW] <= quiet_slots,
        clicks.row[MOST_IN_A_WINDOW:],
        f"over {MOST_IN_A_WINDOW:,} clicks lie within one dead time; check that slot is the "
        "round's number, and the plan's dead_time and clock",
    )


class _Slots:
    """Rows by their slot. Most slots have one, so only the further rows take any work."""

    def __init__(self, clicks: ClickRows) -> None:
        is_first = np.diff(clicks.slot, prepend=_LONG_AGO) > 0
        self.clicks, self.firsts = clicks, np.flatnonzero(is_first)
        self.further = np.flatnonzero(~is_first)
        self.owners = self.further - np.arange(len(self.further)) - 1  # their slots' places

    def combined(self, operation: np.ufunc, cells: Array) -> Array:
        values = cells.take(self.firsts)
        operation.at(values, self.owners, cells[self.further])
        return values

    def union(self, sets: Array) -> Array:
        return self.combined(np.bitwise_or, sets)

    def agreed(self, name: str) -> Array:
        """What the rows of each slot say in that column, where any does."""
        cells = getattr(self.clicks, name)
        greatest = self.combined(np.maximum, cells)
        least = self.combined(np.minimum, cells.view(np.uint8))  # as which EMPTY is the greatest
        if (differ := least != greatest.view(np.uint8)).any():
            first = self.firsts[np.argmax(differ)]
            text = f"the rows of slot {self.clicks.slot[first]} differ in {label_of(name)}"
            raise CountsError(text, self.clicks.row[first])
        return greatest

    def repeated(self, detector: Array, count: int) -> Array:
        """The set of detectors with several rows in each slot."""
        sets = np.zeros(len(self.firsts), np.int8)
        for member in (1 << number for number in range(count)):
            sets[self.combined(np.add, (detector == member).astype(np.int16)) > 1] |= member
        return sets


def _in_windows(slots: Array, fired: Array, rules: CountingRules) -> Array:
    """For each round, the set of detectors that clicked in its slot or in the next n."""
    sets = fired.copy()
    followed = np.flatnonzero(np.diff(slots) <= rules.quiet_slots)
    ends = np.searchsorted(slots, slots[followed] + rules.quiet_slots, side="right") - 1
    for member in (1 << number for number in range(len(rules.detectors))):
        so_far = np.cumsum(fired & member > 0, dtype=np.int32)
        sets[followed[so_far[ends] > so_far[followed]]] |= member
    return sets


def _gathered(clicks: ClickRows, before: int, rules: CountingRules) -> ClickedRounds:
    by_slot = _Slots(clicks)
    arm = 2 * clicks.bob_basis if rules.passive else 0
    detector, is_inside = 1 << (arm + clicks.detector), clicks.gate == INSIDE
    bit = 1 << (arm + np.maximum(clicks.bob_bit, 0))
    slots, fired = clicks.slot.take(by_slot.firsts), by_slot.union(detector)
    return ClickedRounds(
        row=clicks.row.take(by_slot.firsts),
        slot=slots,
        rows=np.diff(by_slot.firsts, append=len(clicks)),
        counts=np.diff(slots, prepend=before) > rules.quiet_slots,
        fired=fired,
        repeated=by_slot.repeated(detector, len(rules.detectors)),
        in_gate=by_slot.union(detector * is_inside),
        bits=by_slot.union(bit * is_inside),
        early=by_slot.union(clicks.gate == BEFORE),
        in_window=_in_windows(slots, fired, rules),
        intensity=by_slot.agreed("intensity"),
        alice_basis=by_slot.agreed("alice_basis"),
        bob_basis=np.full_like(fired, EMPTY) if rules.passive else by_slot.agreed("bob_basis"),
        alice_bit=by_slot.agreed("alice_bit"),
        tested=by_slot.agreed("tested"),
    )
