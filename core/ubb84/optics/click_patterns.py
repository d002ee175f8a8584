"""Click patterns, and what dark counts do to them.

A pattern is a number from 0 to 15 whose bits are the four click locations. The two detectors of
an outer time slot count as one location, as in the paper.
"""

from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.request.receivers import Receiver

EARLY, MIDDLE_0, MIDDLE_1, LATE = 8, 4, 2, 1
LOCATIONS = {"early": EARLY, "middle_0": MIDDLE_0, "middle_1": MIDDLE_1, "late": LATE}
MIDDLE, OUTER = MIDDLE_0 | MIDDLE_1, EARLY | LATE
DETECTORS = np.array([2, 1, 1, 2])  # behind each location

PATTERNS = np.arange(16)
CLICKED = (PATTERNS[:, None] & np.array(list(LOCATIONS.values()))) > 0  # (pattern, location)
CROSS_CLICKS = ((PATTERNS & MIDDLE) > 0) & ((PATTERNS & OUTER) > 0)

# Sets of patterns that stay true when clicks are added.
INCREASING = {
    "cross-click": CROSS_CLICKS,
    "two clicks or more": CLICKED.sum(axis=1) >= 2,
    "three clicks or more": CLICKED.sum(axis=1) >= 3,
}
# Each pattern with the two middle detectors exchanged.
SWAPPED = PATTERNS & OUTER | (PATTERNS & MIDDLE_0) >> 1 | (PATTERNS & MIDDLE_1) << 1


def any_dark_count(p_dark: float, detectors: Array | int) -> Array:
    """1 − (1 − p_d)^detectors, without cancellation."""
    return -np.expm1(detectors * np.log1p(-p_dark))


@lru_cache(maxsize=256)
def dark_count_map(p_dark: float) -> Array:
    """The paper's map 𝒫: the chance of each pattern (row) given the light's (column)."""
    fires, silent = any_dark_count(p_dark, DETECTORS), (1 - p_dark) ** DETECTORS
    seen, lit = CLICKED[:, None], CLICKED[None, :]
    chances = np.where(lit, seen, np.where(seen, fires, silent)).prod(axis=-1)
    chances.flags.writeable = False  # its callers share it
    return chances


def pattern_name(pattern: int) -> str:
    return " + ".join(name for name, bit in LOCATIONS.items() if pattern & bit) or "no click"


def recorded_by(receiver: Receiver) -> Array:
    """For each pattern, whether that receiver records a click."""
    return PATTERNS & (MIDDLE | OUTER if receiver.outer_slots else MIDDLE) > 0
