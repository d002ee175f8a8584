"""Check the confidence limits of a certificate against its counts (docs/proofs.md, "Counts")."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.balls import balls, equivocation, least
from ubb84.checker.document import require
from ubb84.checker.link import Link
from ubb84.checker.outcomes import (
    ANY_CLICK,
    COUNT,
    NO_CLICK,
    PASSES,
    SHARP_SETS,
    Kind,
    class_of,
    of_kind,
)
from ubb84.request.setting_table import SPECS

POOLED_PERCENT, LEAK_PERCENT, FINE_PERCENT = 75, 15, 10  # of ε
MOST_PULSES = 10**15
PHASES = list(product(range(4), range(2)))  # Alice's and Bob's
RIGHT, WRONG, BOTH = (of_kind(kind) for kind in (Kind.RIGHT, Kind.WRONG, Kind.BOTH))


def _event(values: Array, *bases: int) -> Array:
    """An event's value for each of Alice's bases and each class. Shape (2, 24)."""
    return np.array([values if basis in bases else np.zeros_like(values) for basis in (0, 1)])


def _whole(values: Any, *shape: int) -> Array:
    numbers = balls(values, *shape)
    is_whole = all(0 <= n <= MOST_PULSES and n.is_integer() for n in numbers.flat)
    require(is_whole, "a count is not a whole number from 0 to 1e15")
    return numbers


def checked_totals(table: Mapping[str, Any], count: int) -> tuple[Array, Array]:
    """The pulses of each intensity, and its clicks (intensities, 2 bases, right and wrong).

    The leak is the signal's, so only its `kept_errors` play a part, if it has any.
    """
    sent, kept, tested, wrong = (
        _whole(table[name], count) for name in ("sent", "kept", "test_clicks", "test_errors")
    )
    errors = [0] * count if table["kept_errors"] is None else table["kept_errors"]
    require(
        isinstance(errors, list) and len(errors) == count,
        "kept_errors must be null, or have an entry for each intensity",
    )
    kept_wrong = _whole([errors[0], *(0 if n is None else n for n in errors[1:])], count)
    require(
        all(kept_wrong <= kept) and all(wrong <= tested), "the table has more errors than clicks"
    )
    require(all(kept + tested <= sent) and all(sent > 0), "the table has more clicks than pulses")
    clicks = np.array([[kept - kept_wrong, kept_wrong], [tested - wrong, wrong]])
    return sent, clicks.transpose(2, 0, 1)


class Evidence:
    """The events of a table, with limits (intensities, events) that are checked when it is made."""

    def __init__(self, link: Link, record: Mapping[str, Any], count: int) -> None:
        self.link, self.table, self.count = link, record["table"], count
        self.is_totals = "sent" in self.table
        one_basis, middle = link.families == 2, link.settings.slots == "middle"
        require(not self.is_totals or (one_basis and middle), "totals need the middle-slot proof")
        self.key: tuple[int, ...] = (0,) if one_basis else (0, 1)
        self.test: tuple[int, ...] = (1,) if one_basis else (0, 1)
        self.totals = checked_totals(self.table, count) if self.is_totals else None
        self.by_phases = {} if self.is_totals else self._classified()
        self.epsilon = arb(SPECS["epsilon"].check(record["epsilon"]))

        pooled = [
            _event(PASSES if self.is_totals else 1 - of_kind(Kind.NONE), 0, 1),
            _event(WRONG + BOTH / 2, *self.test),
            *([_event(PASSES, 0), _event(PASSES, 1)] if one_basis else []),
        ]
        classes = np.eye(COUNT, dtype=object)
        classes[NO_CLICK] = ANY_CLICK
        families = [(0,), (1,)] if one_basis else [(0, 1)]
        fine = [_event(row, *family) for family in families for row in classes]
        fine = [] if middle else fine + [_event(mask, 0, 1) for mask in SHARP_SETS]

        self.events, self.pooled = pooled + fine, len(pooled)
        self.lower, self.upper = (
            balls(record[k], count, len(self.events)) for k in ("lower", "upper")
        )
        for i, e in product(range(count), range(len(self.events))):
            percent, among = (POOLED_PERCENT, pooled) if e < len(pooled) else (FINE_PERCENT, fine)
            tail = self.epsilon * percent / (200 * count * len(among))
            self._check(i, self.events[e], tail, self.lower[i, e], self.upper[i, e])
        self.leak = self._leak(record["leak_upper"])
        # The limit on "kept", or on a middle click, half of which are kept.
        self.passes = self.upper[0, 2] if one_basis else self.upper[0, 0] / 2

    def _classified(self) -> dict[tuple[int, int], Array]:
        """The counts (intensities, 24) of each pair of phases."""
        counts, found = _whole(self.table["counts"], self.count, 4, 2, 16), {}
        require(all(counts.sum(axis=-1).flatten() > 0), "a pair of phases has no pulses")
        for x, basis in PHASES:
            found[x, basis] = np.full((self.count, COUNT), arb(0))
            for pattern in range(16):
                found[x, basis][:, class_of(x, basis, pattern)] += counts[:, x, basis, pattern]
        return found

    def _leak(self, limits: Any) -> arb:
        middle = self.link.settings.slots == "middle"
        bases, scale = self.key, arb(1)
        if self.is_totals and self.table["kept_errors"] is None:
            bases, scale = self.test, (self.link.bases[0] / self.link.bases[1]) ** 2
        values = [RIGHT + BOTH / 2, WRONG + BOTH / 2] if middle else [RIGHT, WRONG, BOTH]
        upper = balls(limits, len(values))
        for row, limit in zip(values, upper, strict=True):
            tail = self.epsilon * LEAK_PERCENT / (100 * len(values))
            self._check(0, _event(row, *bases), tail, arb(0), limit)
        return scale * (equivocation(upper[0], upper[1]) + sum(upper[2:]))

    def _measure(self, i: int, event: Array) -> tuple[arb, arb, arb]:
        """The event's frequency among the rounds that can show it, their worth and chance."""
        if self.totals:
            sent, hits = (column[i] for column in self.totals)
            return (hits * event[:, [Kind.RIGHT, Kind.WRONG]]).sum() / sent, sent, arb(1)
        total, chance, worth = arb(0), arb(0), []
        for (x, basis), counts in self.by_phases.items():
            possible = of_kind(Kind.NONE) + (PASSES if x % 2 == basis else 1 - PASSES)
            if (event[x % 2] * possible).any():
                weight = self.link.bases[x % 2] * self.link.bases[basis] / 2
                total += weight * (counts[i] @ event[x % 2]) / counts[i].sum()
                chance += weight
                worth.append(counts[i].sum() / weight)
        return total / chance, least(worth) * chance, chance

    def _check(self, i: int, event: Array, tail: arb, lower: arb, upper: arb) -> None:
        t, rounds, chance = self._measure(i, event)
        check_limits(t, rounds, tail, lower / chance, upper / chance)


def check_limits(t: arb, rounds: arb, tail: arb, lower: arb, upper: arb) -> None:
    """Each limit on the mean of the frequency t must be wrong with a chance of `tail` at most."""
    for p, side in ((lower, -1), (upper, 1)):
        trivial = p <= 0 if side < 0 else p >= 1
        holds = trivial or (side * (p - t) > 0 and rounds * _divergence(t, p) >= -tail.log())
        require(holds, "a confidence limit is tighter than the counts allow")


def _divergence(t: arb, p: arb) -> arb:
    """A lower bound on D(t ‖ p) of two coins, in nats."""

    def part(share: arb, chance: arb) -> arb:
        if share > 0:
            return share * (share / chance).log()
        return -abs(share).upper().sqrt()  # x·ln x > −√x

    return part(t, p) + part(1 - t, 1 - p)
