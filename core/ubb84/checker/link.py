"""The source, and the statistics of the simulated link, from the settings alone.

The chance that a set of locations stays dark is a product over photons. Inclusion-exclusion then
gives each click pattern.
"""

from collections.abc import Callable
from math import comb, prod

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.balls import equivocation
from ubb84.checker.document import require
from ubb84.checker.outcomes import EQUAL, LOCATIONS, PASSES, Kind, by_class, of_kind
from ubb84.request.settings import Settings, devices_of, signal_key_basis, widest_intensity_error


def mean_range(settings: Settings, alpha2: float) -> tuple[arb, arb]:
    mean, error = arb(alpha2) * (1 + arb(settings.kappa)), arb(widest_intensity_error(settings))
    return mean * (1 - error), mean * (1 + error)


def poisson_between(low: arb, high: arb, n: int) -> tuple[arb, arb]:
    """P⁻ and P⁺. The chance of n photons rises until the mean is n, and then falls."""
    ends = _poisson(low, n), _poisson(high, n)
    peak = ends[0] if n <= low else ends[1] if n >= high else _poisson(arb(n), n)
    return ends[0].min(ends[1]), peak


class Link:
    def __init__(self, settings: Settings, eta_det: float | None = None) -> None:
        self.settings = s = settings
        require(not devices_of(s), "this kind of proof covers no tolerance and no other protocol")
        self.xi = 1 / (1 + arb(s.kappa))
        self.kappa_bob = s.kappa if s.kappa_bob is None else s.kappa_bob
        # η_det = 1 − share·(1 − η), as the share and η.
        self.trusted_loss = (s.trusted_loss, s.eta) if eta_det is None else (1.0, eta_det)
        self.families = 1 if s.key_basis is None else 2
        first = arb(signal_key_basis(s) or 0.5)
        self.bases = first, 1 - first
        # The chance that both choose a basis that gives key.
        self.sifting = first if s.key_basis is None else first**2

    def mean_photons(self, alpha2: float) -> arb:
        return arb(alpha2) / self.xi

    def poisson(self, alpha2: float, n: int) -> arb:
        return _poisson(self.mean_photons(alpha2), n)

    def poisson_range(self, alpha2: float, n: int) -> tuple[arb, arb]:
        return poisson_between(*mean_range(self.settings, alpha2), n)

    def tail(self, alpha2: float, cutoff: int) -> arb:
        """The greatest chance of more than `cutoff` photons."""
        brightest = mean_range(self.settings, alpha2)[1]
        return arb(1) - sum(_poisson(brightest, n) for n in range(cutoff + 1))

    def alice(self, n: int) -> Array:
        """w_q for q < min(n + 1, 4)."""
        weights = [comb(n, k) * self.xi ** (n - k) * (1 - self.xi) ** k for k in range(n + 1)]
        return np.array([sum(weights[q::4]) for q in range(min(n + 1, 4))])

    def per_pulse(self, values: Array) -> Array:
        """The charges (families, 24) that give the mean for each pulse of `values` (2, 24), which
        are by Alice's basis and by class. Classes are at even choices of Bob's."""
        none = of_kind(Kind.NONE)
        unequal = 1 - none - PASSES
        weights = [p * (none + (PASSES * p + unequal * (1 - p)) * 2) for p in self.bases]
        charges = values * np.array(weights)
        return charges if self.families == 2 else charges.sum(axis=0, keepdims=True)

    def statistics(self, silence: Callable[[arb], arb], *, dark_free: bool = False) -> Array:
        """Each class's probability, if `silence(p)` is the chance that no photon of the pulse does
        what each does with probability p. It is the same in both families."""
        a, b, cos = self.xi, 1 / (1 + arb(self.kappa_bob)), arb(self.settings.visibility)
        survival = arb(self.settings.eta) / (2 * b)
        u, v = a * (1 - b), (1 - a) * b
        sin, mean, swing = (1 - cos**2).sqrt(), (u + v) / 2, (u * v).sqrt()

        def dark(basis: int, locations: int) -> arb:
            total = arb(0)
            for fringe in (cos, cos) if basis == EQUAL else (sin, -sin):
                routes = a * b, mean + swing * fringe, mean - swing * fringe, (1 - a) * (1 - b)
                reached = (p for bit, p in zip(LOCATIONS, routes, strict=True) if bit & locations)
                total += silence(survival * sum(reached))
            return total / 2

        return by_class(dark, arb(0 if dark_free else self.settings.p_dark))

    def photons_sent(self, n: int, *, dark_free: bool = False) -> Array:
        # A product, because arb's power of a ball around zero is NaN.
        return self.statistics(lambda p: prod([1 - p] * n, start=arb(1)), dark_free=dark_free)

    def pulse_sent(self, alpha2: float, *, dark_free: bool = False) -> Array:
        return self.statistics(
            lambda p: (-self.mean_photons(alpha2) * p).exp(), dark_free=dark_free
        )

    def passes(self, statistics: Array) -> arb:
        """p_pass."""
        return 2 * self.sifting * (statistics @ PASSES)

    def leak(self, alpha2: float) -> arb:
        """An upper bound on p_pass·H(key | what Bob records)."""
        seen = self.pulse_sent(alpha2) * 2 * self.sifting
        right, wrong, both = (seen @ of_kind(k) for k in (Kind.RIGHT, Kind.WRONG, Kind.BOTH))
        if self.settings.slots == "middle":
            return equivocation(right + both / 2, wrong + both / 2)
        return equivocation(right, wrong) + both


def _poisson(mean: arb, n: int) -> arb:
    return (-mean).exp() * mean**n / arb.fac_ui(n)
