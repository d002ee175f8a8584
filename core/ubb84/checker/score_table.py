"""A table of scores from phase errors, with the source and the protocol that it is for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from flint import arb

from ubb84.checker.balls import ball, balls
from ubb84.checker.document import require
from ubb84.checker.link import poisson_between
from ubb84.request.settings import Settings, for_each

KEY, TEST = 0, 1  # the bases
Row = Mapping[str, arb]  # an intensity's scores


@dataclass(frozen=True)
class ClickClass:
    name: str
    alice: int  # her basis
    bob: int


KEPT = ClickClass("kept", KEY, KEY)
TESTS = ClickClass("test_right", TEST, TEST), ClickClass("test_wrong", TEST, TEST)
CROSS = ClickClass("cross_0", KEY, TEST), ClickClass("cross_1", KEY, TEST)
BOTH = ClickClass("both_0", KEY, KEY), ClickClass("both_1", KEY, KEY)  # kept, and cross too


def cross_classes(settings: Settings) -> tuple[ClickClass, ...]:
    return CROSS if settings.states == 3 else ()


def both_classes(settings: Settings) -> tuple[ClickClass, ...]:
    return BOTH if settings.states == 3 and settings.bob_choice == "passive" else ()


def click_names(settings: Settings) -> list[str]:
    return [each.name for each in (KEPT, *TESTS, *cross_classes(settings), *both_classes(settings))]


def key_chances(settings: Settings, count: int) -> tuple[list[arb], arb]:
    """Alice's chance of a key round's part at each intensity, and Bob's."""
    chance, share = settings.key_basis, settings.test_share
    if share is not None:
        even = chance is None and settings.key_basis_bob is None
        require(even and settings.states == 4, "a test share needs four states and even bases")
        return [1 - ball(share)] * count, arb(0.5)
    require(chance is not None, "the proof needs a key basis or a test share")
    alice = list(balls(chance if isinstance(chance, tuple) else [chance] * count, count))
    return alice, alice[0] if settings.key_basis_bob is None else arb(settings.key_basis_bob)


class ScoreTable:
    """Kept rounds are key at the first `credited` intensities. The signal is the first."""

    def __init__(
        self,
        settings: Settings,
        intensities: Sequence[float],
        shares: Sequence[arb],
        lam: arb,
        rows: Sequence[Row],
        proof: Mapping[str, Any],
        credited: int,
    ) -> None:
        count = len(rows)
        self.settings, self.rows, self.proof, self.credited = settings, rows, proof, credited
        self.scale, self.each = lam * arb(2).log(), range(count)
        self.intensities, self.errors = intensities, for_each(settings, "intensity_error", count)
        self.means = [arb(alpha2) * (1 + arb(settings.kappa)) for alpha2 in intensities]
        self.ranges = [
            (mean * (1 - arb(error)), mean * (1 + arb(error)))
            for mean, error in zip(self.means, self.errors, strict=True)
        ]
        self.weights = cache(self._weights)
        alice, bob = key_chances(settings, count)
        self.bob = bob, 1 - bob
        self.groups = [(p * a, p * (1 - a)) for p, a in zip(shares, alice, strict=True)]
        self.sigma = balls(proof["sigma"], count, 2) if settings.leakage else None
        require(self.sigma is None or all(s > 0 for s in self.sigma.flat), "sigma must be above 0")
        error = ball(proof["error"])
        require(0 < error <= 0.5, "the proof's error is out of range")
        self.agrees, self.errs = (1 + p.log() / arb(2).log() for p in (1 - error, error))

    def _weights(self, n: int) -> list[tuple[arb, arb]]:
        """P⁻ and P⁺ of each intensity."""
        return [poisson_between(low, high, n) for low, high in self.ranges]

    def gain(self, i: int, kind: ClickClass, entropy: arb | int = 0) -> arb:
        """U(g − H), and with leakage U/(1 − σU)."""
        credit = entropy if i < self.credited else 0
        plain = (self.scale * (self.rows[i][kind.name] - credit)).expm1()
        if self.sigma is None:
            return plain
        rest = 1 - self.sigma[i, kind.alice] * plain
        require(rest > 0, "a score is too high for its sigma")
        return plain / rest

    def part(self, i: int, kind: ClickClass, entropy: arb | int = 0) -> arb:
        """k_i, x_i or c_i, times the gain."""
        return self.groups[i][kind.alice] * self.bob[kind.bob] * self.gain(i, kind, entropy)
