"""What the waits between clicks show of each detector's memory.

A detector with no memory is as likely to click some slots after its own click as after another
detector's. So the second chance is the yardstick for the first: a dead time shows as a lack, and
afterpulses as an excess. A loss that changes in time moves both alike, and shows as neither.
"""

from dataclasses import dataclass

import numpy as np

from ubb84.arrays import Array
from ubb84.clicks.counting_rules import CountingRules
from ubb84.clicks.log_options import LAST_SLOT
from ubb84.clicks.rounds import ClickedRounds

BIN_RATIO = 1.25  # of the ends of a bin of waits
_SETS = 16  # of four detectors
EVERY_SET = np.arange(_SETS)


@dataclass(frozen=True, eq=False)
class Followers:
    """One detector's clicks by the wait since the last click of any. Arrays have an entry for each
    bin of waits, and a pair is (after its own click, after another's)."""

    starts: Array  # the least wait of each bin, in slots
    ends: Array  # and the greatest
    clicks: tuple[Array, Array]
    watched: tuple[Array, Array]  # the slots in which it could have clicked

    @property
    def expected(self) -> Array:
        """Its clicks after its own, if it had no memory."""
        own, other = self.watched
        return sum(self.clicks) * own / np.maximum(own + other, 1)

    def excess(self) -> tuple[Array, Array]:
        """The further clicks for each click of its own, and the variance of that."""
        watched = np.maximum(self.watched, 1)
        own, other = self.clicks / watched
        comparable = np.min(self.watched, axis=0) > 0
        scale = comparable * (self.ends - self.starts + 1) / np.maximum(1 - other, 0.01)
        return scale * (own - other), scale**2 * (self.clicks / watched**2).sum(axis=0)


class ClickGaps:
    """Takes all the rounds of a log, in any number of lots."""

    def __init__(self, rules: CountingRules) -> None:
        self.quiet_slots, count = rules.quiet_slots, len(rules.detectors)
        powers = BIN_RATIO ** np.arange(np.log(2 * LAST_SLOT) / np.log(BIN_RATIO))
        self.edges = np.union1d(np.ceil(powers).astype(np.int64), [self.quiet_slots + 1])
        # By the set of detectors that clicked, the set that clicked next, and the bin of the wait.
        self.pairs = np.zeros((_SETS, _SETS, len(self.edges) - 1), np.int64)
        self.waited = np.zeros((_SETS, len(self.edges) - 1))  # the slots spent in the last bin
        self.first_slot, self.last_slot, self._last_fired = -1, -1, 0
        self.least_wait: int | None = None  # between two slots with any click
        self.slots_fired = [0] * count  # these three are for each detector
        self.least_gaps: list[int | None] = [None] * count
        self._last_of = [np.zeros(0, np.int64)] * count

    def add(self, rounds: ClickedRounds) -> None:
        self._add_least_gaps(rounds)
        slots, fired = rounds.slot, rounds.fired.astype(np.int64)
        if self._last_fired:
            slots, fired = np.append(self.last_slot, slots), np.append(self._last_fired, fired)
        else:
            self.first_slot = int(slots[0])
        self.last_slot, self._last_fired = int(slots[-1]), int(fired[-1])
        waits, size = np.diff(slots), self.pairs.shape[-1]
        self.least_wait = _least(self.least_wait, waits)
        bins = np.searchsorted(self.edges, waits, side="right") - 1
        cells = (fired[:-1] * _SETS + fired[1:]) * size + bins
        self.pairs += np.bincount(cells, minlength=self.pairs.size).reshape(self.pairs.shape)
        spent = np.bincount(fired[:-1] * size + bins, waits - self.edges[bins] + 1, _SETS * size)
        self.waited += spent.reshape(self.waited.shape)

    def _add_least_gaps(self, rounds: ClickedRounds) -> None:
        for k, last in enumerate(self._last_of):
            own = rounds.slot.compress(rounds.fired & (1 << k) > 0)
            self.slots_fired[k] += len(own)
            own = np.concatenate([last, own])
            self.least_gaps[k] = _least(self.least_gaps[k], np.diff(own))
            self._last_of[k] = own[-1:].copy()
            if (rounds.repeated & (1 << k)).any():
                self.least_gaps[k] = 0

    @property
    def waits(self) -> int:
        return int(self.pairs.sum())

    def waits_after(self, sets: Array) -> tuple[Array, Array]:
        """Of the waits after those sets of detectors: how many ended in each bin, and the slots
        that all of them spent in it."""
        ended = self.pairs[sets].sum(axis=(0, 1))
        longer = ended.sum() - np.cumsum(ended)
        return ended, self.waited[sets].sum(axis=0) + longer * np.diff(self.edges)

    def followers(self, detector: int) -> Followers:
        holds = EVERY_SET & (1 << detector) > 0
        own, other = (self.pairs[sets][:, holds].sum(axis=(0, 1)) for sets in (holds, ~holds))
        watched = self.waits_after(holds)[1], self.waits_after(~holds)[1]
        return Followers(self.edges[:-1], self.edges[1:] - 1, (own, other), watched)

    def usual_wait(self) -> int:
        """The end of the bin with the median of the waits beyond n slots. Past it too few waits
        are left to tell of afterpulses."""
        beyond = self.pairs.sum(axis=(0, 1)) * (self.edges[:-1] > self.quiet_slots)
        median = np.searchsorted(np.cumsum(beyond), beyond.sum() / 2)
        return int(self.edges[median + 1] - 1)


def _least(so_far: int | None, values: Array) -> int | None:
    if not len(values):
        return so_far
    return int(values.min() if so_far is None else min(so_far, values.min()))
