"""Bob's POVM (Section III C of the paper), with trusted loss and dark counts.

Matrices are in the basis |m − j, j⟩ of m photons, j of them in the second pulse. Every element is
a sum of positive terms, so the smallest probabilities keep their relative precision.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from math import comb, factorial, prod, sqrt
from typing import ClassVar

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import LOCATIONS, dark_count_map
from ubb84.optics.povm import Records, in_both_bases
from ubb84.optics.source import splitting


@dataclass(frozen=True)
class ThreeSlot:
    """The paper's receiver, as far as a proof trusts it. Flags replace more than N_B photons."""

    kappa: float
    p_dark: float = 0.0
    eta_det: float = 1.0
    cutoff: int = 4  # N_B

    name: ClassVar[str] = "all"
    records: ClassVar[Records] = Records(tuple(range(16)), np.eye(16))
    has_flags: ClassVar[bool] = True

    def patterns(self, photons: int) -> Array:
        """The element of each pattern, given the basis. Shape (2, 16, m + 1, m + 1)."""
        light = _with_loss(self.kappa, self.eta_det, photons)
        dark = np.tensordot(dark_count_map(self.p_dark), light, 1) if self.p_dark else light
        return in_both_bases(dark)


@cache
def _detections(photons: int) -> tuple[Array, Array, Array]:
    """Each way for the photons to reach the four locations, apart from its powers of ξ.

    Returns the amplitudes (ways, m + 1), the power of ξ in each probability (the rest of the m
    factors are 1 − ξ), and which pattern each way gives (16, ways).
    """
    ways = [way for way in product(range(photons + 1), repeat=4) if sum(way) == photons]
    amplitudes = np.zeros((len(ways), photons + 1))
    powers = np.zeros((len(ways), photons + 1))
    gives = np.zeros((16, len(ways)))
    for row, way in enumerate(ways):
        early, plus, minus, late = way
        gives[sum(bit for bit, n in zip(LOCATIONS.values(), way, strict=True) if n), row] = 1
        norm = 2 ** (plus + minus) * prod(map(factorial, way))
        for second in range(plus + minus + 1):  # middle photons that came from the second pulse
            j = late + second
            paths = sum(
                (-1) ** k * comb(minus, k) * comb(plus, second - k) for k in range(second + 1)
            )
            amplitudes[row, j] = paths * sqrt(factorial(photons - j) * factorial(j) / norm)
            powers[row, j] = early + second
    return amplitudes, powers, gives


@lru_cache(maxsize=256)
def _ideal(kappa: float, photons: int) -> Array:
    """The paper's F^m at φ_B = 0, without p(φ_B). Shape (16, m + 1, m + 1)."""
    xi, rest = splitting(kappa)
    amplitudes, powers, gives = _detections(photons)
    vectors = amplitudes * np.sqrt(xi**powers * rest ** (photons - powers))
    return (gives[:, None] * vectors.T) @ vectors


@lru_cache(maxsize=256)
def _with_loss(kappa: float, eta_det: float, photons: int) -> Array:
    """`_ideal` behind a beam splitter of transmissivity η_det."""
    if eta_det == 1:
        return _ideal(kappa, photons)
    total = np.zeros((16, photons + 1, photons + 1))
    for kept in range(photons + 1):
        lost = photons - kept
        elements = eta_det**kept * (1 - eta_det) ** lost * _ideal(kappa, kept)
        for second in range(lost + 1):  # lost photons that came from the second pulse
            span = slice(second, second + kept + 1)
            ways = np.sqrt(
                [
                    comb(j, second) * comb(photons - j, lost - second)
                    for j in range(span.start, span.stop)
                ]
            )
            total[:, span, span] += elements * np.outer(ways, ways)
    return total
