"""From counts to Clopper-Pearson intervals that hold together except with probability ε.

Counts have the shape (intensities, 4 phases of Alice, 2 of Bob, 16 patterns). Each of the eight
settings is its own multinomial sample, so unequal choices of phase bias nothing. A class's
probability is the mean over the settings, and so are its limits.
"""

from functools import cache

import numpy as np
from scipy.special import betainccinv, betaincinv

from ubb84.arrays import Array
from ubb84.optics.clicks import MIDDLE_0, MIDDLE_1, OUTER, PATTERNS
from ubb84.optics.statistics import equivocation
from ubb84.proof import outcomes
from ubb84.proof.decoys import ROWS, Observations

QUANTILE_MARGIN = 1e-9  # relative; covers the error of the inverse beta function
_SWAPPED = PATTERNS & OUTER | (PATTERNS & MIDDLE_0) >> 1 | (PATTERNS & MIDDLE_1) << 1


@cache
def events() -> Array:
    """Which patterns count towards each of the ROWS, in each setting. Shape (4, 2, 24, 16)."""
    members = np.tensordot(ROWS, outcomes.MEMBERS, 1)
    table = np.empty((4, 2, outcomes.COUNT, 16))
    for alice, bob in np.ndindex(4, 2):
        turns = (alice - bob) % 4
        table[alice, bob] = members[:, turns % 2][:, _SWAPPED if turns >= 2 else PATTERNS]
    return table


def frequencies(counts: Array) -> Array:
    """The measured value of each of the ROWS. Shape (intensities, 24)."""
    shares = counts / counts.sum(axis=-1, keepdims=True)
    return np.einsum("iabp,abrp->ir", shares, events()) / 8


def _limits(counts: Array, epsilon: float) -> tuple[Array, Array]:
    """Lower and upper limits for each setting and row. Shapes (intensities, 4, 2, 24)."""
    possible = events().any(axis=-1)
    each_tail = epsilon / (2 * len(counts) * possible.sum())  # the union bound
    hits = np.einsum("iabp,abrp->iabr", counts, events())
    misses = np.einsum("iabp,abrp->iabr", counts, 1 - events())
    lower = betaincinv(np.where(hits > 0, hits, 1), misses + 1, each_tail)
    upper = betainccinv(hits + 1, np.where(misses > 0, misses, 1), each_tail)
    # A limit that the library could not compute says nothing.
    lower = np.where((hits > 0) & (lower >= 0), lower * (1 - QUANTILE_MARGIN), 0)
    upper = np.where((misses > 0) & (upper >= 0), upper * (1 + QUANTILE_MARGIN), 1)
    return lower, np.minimum(upper, 1) * possible


def observations_of(
    intensities: tuple[float, ...], counts: Array, epsilon: float, eta_det: float
) -> Observations:
    lower, upper = (limit.mean(axis=(1, 2)) for limit in _limits(counts, epsilon))
    return Observations(
        intensities, lower, upper, (upper - lower) / 2, simulated=False, eta_det=eta_det
    )


def leak_limit(counts: Array, epsilon: float) -> float:
    """An upper limit on p_pass·H(key | basis, pattern) of the first intensity.

    It rises with each joint probability, so the upper limits that the intervals use give it.
    """
    upper = _limits(counts, epsilon)[1][0].reshape(4, 2, 4, 6) / 8
    right, wrong, both = outcomes.RIGHT, outcomes.WRONG, outcomes.BOTH
    total = 0.0
    for basis in (0, 1):
        zero, one = upper[basis, basis], upper[basis + 2, basis]
        total += equivocation(zero[:, [right, wrong, both]], one[:, [wrong, right, both]]).sum()
    return float(total)
