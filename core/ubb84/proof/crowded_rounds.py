"""What a crowded round costs, where each detector has its own dead time (docs/detectors.md)."""

from math import log

import numpy as np

from ubb84.arrays import Array
from ubb84.request.settings import Settings, has_separate_dead_times

GREATEST_ERROR = 0.15  # of e: past it the charge does not hold for every photon number
OVERLAP = 0.55  # a little above the 0.5436 of two bases that are 5° from unbiased
NEARLY_ALL = 0.99  # of P


def crowded_charge(settings: Settings, lam: Array, error: Array) -> Array:
    """c, in bits for each crowded round: 1 − 2^(−λc) = P = uv/(ρ(0.45 v − 0.55 u)).

    No c will do once P reaches 1. Near there this goes on in a straight line, so that a search can
    find its way back.
    """
    if not has_separate_dead_times(settings):
        return 0 * lam
    u, v = -np.expm1(-lam * np.log(2 - 2 * error)), np.expm1(-lam * np.log(2 * error))
    lost = u * v / ((1 - settings.mismatch) * ((1 - OVERLAP) * v - OVERLAP * u))
    beyond = np.maximum(lost - NEARLY_ALL, 0) / (1 - NEARLY_ALL)
    return (beyond - np.log1p(-np.minimum(lost, NEARLY_ALL))) / (lam * log(2))
