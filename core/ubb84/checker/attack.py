"""From each photon number's dual point to an inequality that holds for every attack."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.balls import greatest, least
from ubb84.checker.document import require
from ubb84.checker.dual import Bob
from ubb84.checker.link import Link
from ubb84.checker.middle_slot import MiddleSlot
from ubb84.checker.outcomes import PASSES, Kind
from ubb84.checker.three_slot import ThreeSlot

MAX_CUTOFF = 200


def receiver_of(link: Link, proof: dict[str, Any]) -> Bob:
    """The middle slot's proof holds for either receiver: Bob may ignore his outer slots."""
    if proof.get("slots", "all") == "middle":
        return MiddleSlot(link)
    require(link.settings.slots == "all", "the proof needs the outer slots")
    return ThreeSlot(link, proof)


def cutoff_of(link: Link, proof: dict[str, Any]) -> int:
    require(link.settings.na <= proof["cutoff"] <= MAX_CUTOFF, "the cutoff is out of range")
    return int(proof["cutoff"])


def attack_bound(
    bob: Bob,
    proof: dict[str, Any],
    intensities: Sequence[float],
    at_least: Array,
    at_most: Array,
    shares: Sequence[Any] | None,
) -> arb:
    """A number below F − Σ_i (at_least_i − at_most_i)·(the classes at intensity i), for every
    attack and all intensities in their ranges.

    The charges (intensities, families, 24) must not be negative. F is the sum of the terms of up
    to N_A photons, with the weights Σ_i shares_i·P⁻(n; μ_i); with `shares` None it is 0.
    """
    link, cutoff = bob.link, cutoff_of(bob.link, proof)
    na = link.settings.na
    require(len(proof["states"]) == na, "there must be one state for each photon number to na")
    total = arb(0)
    for alpha2, charges in zip(intensities, at_least, strict=True):
        # Photon numbers past the cutoff may show anything.
        total -= link.tail(alpha2, cutoff) * sum(map(greatest, charges))
    for n in range(cutoff + 1):
        lowest, highest = np.array([link.poisson_range(a, n) for a in intensities]).T
        y = np.tensordot(highest, at_least, 1) - np.tensordot(lowest, at_most, 1)
        weight = None if shares is None else link.sifting * (lowest @ np.array(shares))
        if n == 0:
            total += _vacuum_bound(bob, y, arb(0) if weight is None else weight)
        elif n <= na:
            total += bob.state_bound(n, y, proof["states"][n - 1], weight)
        else:  # a plain yield is worst on its cheapest outcome
            total += sum(map(least, -bob.before_dark_counts(y)))
    return total


def _vacuum_bound(bob: Bob, y: Array, weight: arb) -> arb:
    """Eve learns nothing from the vacuum. Bob's outcome cannot depend on Alice's phase, and
    whether his middle slot clicks cannot depend on his basis."""
    costs = -bob.before_dark_counts(y)
    costs[0] += 2 * (PASSES @ bob.dark) * weight
    options = []
    for by_basis in bob.in_both_families(costs).reshape(2, -1, len(Kind)).transpose(1, 0, 2):
        clicking = arb(0)
        for same, other in (by_basis, by_basis[::-1]):  # Bob's two bases
            one = (same[Kind.RIGHT] + same[Kind.WRONG]) / 2 + other[Kind.UNEQUAL_ONE]
            clicking += least([one, same[Kind.BOTH] + other[Kind.UNEQUAL_BOTH]]) / 2
        options += [by_basis[:, Kind.NONE].sum(), clicking]
    return least(options)
