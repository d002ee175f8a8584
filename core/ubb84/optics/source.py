"""Alice's signals (Section III B of the paper)."""

from math import comb

import numpy as np
from scipy.special import gammaln, xlogy

from ubb84.arrays import Array


def splitting(kappa: float) -> tuple[float, float]:
    """ξ and 1 − ξ, each to full relative precision."""
    return 1 / (1 + kappa), kappa / (1 + kappa)


def signal_state(kappa: float, photons: int, x: int) -> Array:
    """|s_n^x(ξ)⟩ in the basis |n − k, k⟩, for the phase x·π/2. Shape (n + 1,)."""
    xi, rest = splitting(kappa)
    k = np.arange(photons + 1)
    binomials = np.array([comb(photons, i) for i in k])
    return np.sqrt(binomials * xi ** (photons - k) * rest**k) * (-1j) ** (k * x % 4)


def reduced_state(kappa: float, photons: int) -> Array:
    """The diagonal w_q of Alice's state, in the basis with ⟨q|x⟩ = i^(qx)/2.

    Shape (r,), where r = min(n + 1, 4) is its rank.
    """
    weights = np.abs(signal_state(kappa, photons, 0)) ** 2
    return np.bincount(np.arange(photons + 1) % 4, weights)


def poisson(kappa: float, alpha2: Array | float, cutoff: int) -> Array:
    """The chance of 0 to `cutoff` photons at the mean μ = |α|²(1 + κ). Shape (..., cutoff + 1)."""
    return _poisson(np.asarray(alpha2)[..., None] * (1 + kappa), np.arange(cutoff + 1))


def poisson_range(
    kappa: float, alpha2: Array, error: Array | float, cutoff: int
) -> tuple[Array, Array]:
    """P⁻ and P⁺: the least and greatest `poisson` over a relative ±`error` of each intensity.

    The chance of n photons rises until the mean is n, and then falls.
    """
    if not np.count_nonzero(error):
        exact = poisson(kappa, alpha2, cutoff)
        return exact, exact
    mean, n = alpha2 * (1 + kappa), np.arange(cutoff + 1)
    low, high = (mean * (1 - error))[..., None], (mean * (1 + error))[..., None]
    at_low, at_high = _poisson(np.array([low, high]), n)
    most = np.where(n <= low, at_low, np.where(n >= high, at_high, _poisson(n, n)))
    return np.minimum(at_low, at_high), most


def poisson_tail(kappa: float, alpha2: Array | float, cutoff: Array | int) -> Array:
    """An upper bound on the chance of more than `cutoff` photons: a geometric series."""
    mean, n = np.asarray(alpha2) * (1 + kappa), np.asarray(cutoff) + 1
    rest = np.maximum(1 - mean / (n + 1), 0)
    first = _poisson(mean, n) * (1 + 1e-9)  # the margin is far above the rounding
    return np.where(first < rest, first / np.maximum(rest, 1e-300), 1.0)


def _poisson(mean: Array, n: Array) -> Array:
    return np.exp(xlogy(n, mean) - mean - gammaln(n + 1))
