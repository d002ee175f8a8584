"""The paper's receiver: three time slots, and flags for more than N_B photons."""

from collections.abc import Iterator
from functools import lru_cache, partial
from math import comb
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb

from ubb84.arrays import Array
from ubb84.checker.balls import balls, positive_definite
from ubb84.checker.document import require
from ubb84.checker.dual import COSINE, Block, Bob, Group
from ubb84.checker.link import Link
from ubb84.checker.outcomes import (
    COUNT,
    CROSS,
    LOCATIONS,
    NO_CLICK,
    OUTER_PATTERNS,
    PASSES,
    SHARP_SETS,
    Kind,
    by_class,
    dark_count_map,
)


class ThreeSlot(Bob):
    """Its floors are checked when it is made."""

    coarse, own = np.eye(COUNT, dtype=object), np.arange(COUNT)

    def __init__(self, link: Link, proof: dict[str, Any]) -> None:
        super().__init__(link)
        settings = link.settings
        trusted, sharp = settings.dark_counts == "trusted", settings.flag_bound == "sharp"
        self.dark_free = proof["dark_free"] is True
        require(
            not self.dark_free or (trusted and sharp and not settings.slack),
            "dark counts may be undone only if trusted, with the sharp bound and no slack",
        )
        trusted_loss = link.trusted_loss if proof["trusts_loss"] is True else (0.0, 1.0)
        self.elements = partial(_elements, link.kappa_bob, *trusted_loss)
        self.dark = dark_count_map(settings.p_dark if trusted else 0.0)
        self.after_flags = self.dark if sharp else dark_count_map(0.0)
        bounded = settings.dark_counts == "bounded"
        self.noise = 1 - (1 - arb(settings.p_dark)) ** 6 if bounded else arb(0)

        self.sets = SHARP_SETS[: settings.nb + 1] if sharp else []
        self.floors = balls(proof["floors"], 1 + len(self.sets))
        beyond = self.elements(settings.nb + 1)
        for floor, classes in zip(self.floors, [CROSS @ self.dark, *self.sets], strict=True):
            require(floor >= 0, "a floor in the proof is negative")
            excess = np.tensordot(classes, beyond, 1) - np.eye(len(beyond[0]), dtype=object) * floor
            require(floor == 0 or positive_definite(excess), "a floor in the proof is too high")

    def groups(self, y: Array, marginal: Array, state: dict[str, Any]) -> tuple[list[Group], arb]:
        families = self.link.families
        flags = balls(state["flags"], families * len(self.floors)).reshape(families, -1)
        require(all(value >= 0 for value in flags.flat), "a flag multiplier is negative")

        # What y and the flag inequalities charge for each class, as light and as a flag.
        cross, weight_bound = CROSS @ self.dark, flags[:, :1] * (1 - self.noise)
        on_light = self.before_dark_counts(y) + weight_bound * (cross - cross[NO_CLICK])
        on_flag = y if self.dark_free else y @ self.after_flags
        on_flag = on_flag + weight_bound * (CROSS @ self.after_flags)
        for multipliers, classes in zip(flags.T[1:], self.sets, strict=True):
            on_flag = on_flag + np.outer(multipliers, classes)
        on_flag = on_flag - (flags @ self.floors)[:, None]

        photons = range(self.link.settings.nb + 1)
        groups = [self.photon_group(self.elements(m), on_light, marginal) for m in photons]
        by_outer = self.in_both_families(on_flag).reshape(2, -1, len(Kind)).transpose(1, 0, 2)
        for charges, balance in zip(by_outer, self._balances(state, len(marginal)), strict=True):
            groups += self._flag_groups(charges, marginal, balance)
        return groups, -self.noise * (flags @ self.floors).sum()

    def _balances(self, state: dict[str, Any], rank: int) -> list[Array]:
        """For each pattern of outer clicks, the multiplier of "the flags that pass in Bob's 0°
        basis, less those in the other, are 0 on Alice's side"."""
        if self.link.families == 1:
            return [np.zeros((rank, rank), dtype=object)] * len(OUTER_PATTERNS)
        parts = np.array(state["balance"], dtype=object).reshape(len(OUTER_PATTERNS), -1)
        return [self.alice_operator(part, rank) for part in parts]

    def _flag_groups(self, y: Array, marginal: Array, balance: Array) -> Iterator[Group]:
        """The flags of one pattern of outer clicks. `y` is by Alice's basis and by kind.

        A flag of Bob's 90° basis is taken in the basis i^q|q⟩, where it looks like one of his
        0° basis with Alice's bases exchanged.
        """
        q, families = np.arange(len(marginal)), self.link.families
        turns = (q[:, None] - q) % 4
        # Alice's operators for the phase of the flag's basis, the opposite one, and the others.
        equal, opposite, unequal = COSINE[0 * turns], COSINE[2 * turns % 4], COSINE[turns]

        def split(charge: Array, sectors: int) -> list[Block]:
            parts = (q[sector::sectors] for sector in range(min(sectors, len(q))))
            return [Block(charge[np.ix_(p, p)], [(p[0] % 2, equal[:1, p])]) for p in parts]

        silent = equal * y[0, Kind.NONE] + unequal * y[1, Kind.NONE] + marginal
        yield Group([2 * (PASSES @ self.after_flags)[NO_CLICK]], split(silent, self.sectors))

        # Bob's 0° basis gives key. With one family it stands for both.
        sides = [(y[0], y[1], marginal + balance), (y[1], y[0], (marginal - balance) * unequal)]
        for basis, (same, other, own) in enumerate(sides[:families]):
            double = equal * same[Kind.BOTH] + unequal * other[Kind.UNEQUAL_BOTH] + own
            yield Group(None if basis else [arb(families)], split(double, 2))
        parity = np.array([1 - q % 2, q % 2]).astype(object)
        for basis, (same, other, own) in enumerate(sides[:families]):
            single = (equal * same[Kind.RIGHT] + opposite * same[Kind.WRONG]) / 2
            single = single + unequal * other[Kind.UNEQUAL_ONE] + own
            sift = None if basis else [arb(families) / 2] * 2
            yield Group(sift, [Block(single, [(0, parity), (1, parity[::-1])])])


@lru_cache(maxsize=64)
def _elements(kappa: float, share: float, eta: float, m: int) -> Array:
    """The real part of each class's dark-count-free element, on |m − j, j⟩."""
    xi, efficiency = 1 / (1 + arb(kappa)), 1 - arb(share) * (1 - arb(eta))
    roots = np.array([arb(comb(m, j)).sqrt() for j in range(m + 1)])
    scale = roots / roots[:, None]

    def dark(basis: int, locations: int) -> Array:
        early, plus, minus, late = (int(bool(locations & bit)) for bit in LOCATIONS)
        middle = arb(plus + minus) / 2
        # One photon's operator [[a, b], [b*, d]], and its m-th symmetric power.
        a = 1 - efficiency * (early * xi + middle * (1 - xi))
        d = 1 - efficiency * (late * (1 - xi) + middle * xi)
        b = acb(0, 1) ** basis * efficiency * (minus - plus) * (xi * (1 - xi)).sqrt() / 2
        first, second = acb_poly([a, b.conjugate()]), acb_poly([b, d])
        columns = [first ** (m - j) * second**j for j in range(m + 1)]
        return scale * [[column[i].real for column in columns] for i in range(m + 1)]

    return by_class(dark, arb(0))
