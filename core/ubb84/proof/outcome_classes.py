"""The classes of outcomes that a symmetry leaves distinct: its orbits on (x, basis, pattern).

A *family* is the classes of those x that the group mixes: one family for all four phases, or one
for each of Alice's bases. A class's probability is given its family, with Bob's basis chosen
evenly. The real chances of the bases enter only in `Classes.row`.
"""

from functools import cache
from itertools import product

import numpy as np

from ubb84.arrays import Array
from ubb84.optics import click_patterns
from ubb84.optics.click_patterns import MIDDLE, MIDDLE_0, MIDDLE_1, OUTER
from ubb84.optics.link_statistics import TURNS
from ubb84.optics.povm import POWERS_OF_I, Records
from ubb84.proof.symmetry import Outcome, Symmetry, outcome_of

_MIDDLE_ORDER = (0, MIDDLE_0, MIDDLE_1, MIDDLE)
_EQUAL = {MIDDLE_0: "right detector", MIDDLE_1: "wrong detector", MIDDLE: "both detectors"}
_UNEQUAL = {MIDDLE_0: "one detector, unequal bases", MIDDLE: "both detectors, unequal bases"}


def _place(member: tuple[int, Outcome]) -> tuple[int, ...]:
    """Classes are ordered, and named, by their first member in this order."""
    x, (basis, pattern) = member
    unequal = basis is not None and basis != x % 2
    return x, pattern & OUTER, unequal, _MIDDLE_ORDER.index(pattern & MIDDLE)


def _name(x: int, outcome: Outcome) -> str:
    basis, pattern = outcome
    if basis is None:
        return click_patterns.pattern_name(pattern)
    middle = (_EQUAL if basis == x % 2 else _UNEQUAL)[pattern & MIDDLE]
    return (
        f"{click_patterns.pattern_name(pattern & OUTER)} + {middle}" if pattern & OUTER else middle
    )


class Classes:
    """Get one from `classes_of`. Each array has an entry for each class, unless it says so."""

    def __init__(self, records: Records, symmetry: Symmetry) -> None:
        self.records, self.symmetry = records, symmetry
        everything = product(range(4), (0, 1), records.patterns)
        orbits: dict[tuple[int, Outcome], set[tuple[int, Outcome]]] = {}
        seen: set[tuple[int, Outcome]] = set()
        for first in sorted({(x, outcome_of(b, k)) for x, b, k in everything}, key=_place):
            if first not in seen:
                orbits[first] = symmetry.orbit(*first)
                seen |= orbits[first]
        self.count = len(orbits)
        self.members = np.zeros((self.count, 4, 2, 16))
        for index, orbit in enumerate(orbits.values()):
            for x, (basis, pattern) in orbit:
                self.members[index, x, slice(None) if basis is None else basis, pattern] = 1

        self.pattern = np.array([pattern for _, (_, pattern) in orbits])
        self.families = np.array([[x == f for x, _ in orbits] for f in range(symmetry.step)])
        self.clicks = self.pattern > 0
        self.click_counts = click_patterns.CLICKED[self.pattern].sum(axis=1)
        self.passes = np.array([b == x and b in symmetry.key_bases for x, (b, _) in orbits])
        sender = ("",) if symmetry.step == 1 else (" (key basis sent)", " (test basis sent)")
        self.names = tuple(_name(x, outcome) + sender[x] for x, outcome in orbits)
        self.any_click_names = tuple(f"any click{suffix}" for suffix in sender)
        # Slack widens the paper's joint probabilities p(x, k), at even choices.
        self.slack_widths = np.array([symmetry.step * len(o) for o in orbits.values()], float)

        weights = self.members * symmetry.step / 8
        self._weights = weights.reshape(self.count, -1)
        # The chance of each record given the phases, from the classes. Shape (128, classes).
        self._given_phases = (self.members.reshape(self.count, -1).T) / self._weights.sum(axis=1)
        by_turn = np.einsum("cxbk,xbt->ctk", weights, TURNS[..., None] == np.arange(4))
        self._from_statistics = (by_turn @ records.chances).reshape(self.count, -1).T
        # Σ_x of Alice's ⟨q|A_x|q′⟩ = i^(x(q − q′)), for each q − q′. Shape (classes, 4, 32).
        alice = POWERS_OF_I[np.outer(np.arange(4), np.arange(4)) % 4]
        self.operators = alice @ weights.reshape(self.count, 4, -1)
        # The classes, but with "any click" in place of "no click", which is nearly 1.
        self.with_any_click = np.eye(self.count)
        self.with_any_click[~self.clicks] = self.families * self.clicks

    def classify(self, statistics: Array) -> Array:
        """Class probabilities (..., classes) from a link's statistics (..., 4, 16)."""
        return statistics.reshape(*statistics.shape[:-2], -1) @ self._from_statistics

    def row(self, values: Array, chances: Array) -> Array:
        """The mean for each pulse of `values` (..., 4, 2, 16), as a row (..., classes).

        `chances` (4, 2) are those of the phases. Both must be invariant under the group.
        """
        weighted = values * chances[..., None]
        return weighted.reshape(*values.shape[:-3], -1) @ self._given_phases

    def dark_count_map(self, p_dark: float) -> Array:
        """The chance of each class (row) given the class without dark counts (column)."""
        if not p_dark:
            return np.eye(self.count)
        after = self._weights.reshape(-1, 16) @ click_patterns.dark_count_map(p_dark)
        return after.reshape(self.count, -1) @ self._given_phases


classes_of = cache(Classes)
