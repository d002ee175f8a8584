"""The checker's names for click patterns and for the 24 classes of outcomes.

A class is a pattern of outer clicks with one of six things that the middle slot can show, for
Alice's phase 0. If one basis gives key, each of her two bases has its own 24: a *family*.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array

LOCATIONS = EARLY, MIDDLE_0, MIDDLE_1, LATE = 8, 4, 2, 1
MIDDLE, OUTER = MIDDLE_0 | MIDDLE_1, EARLY | LATE
EVERYWHERE = MIDDLE | OUTER
OUTER_PATTERNS = (0, LATE, EARLY, EARLY | LATE)
EQUAL, UNEQUAL = 0, 1  # Bob's basis, compared with Alice's


class Kind(IntEnum):
    NONE = 0
    RIGHT = 1
    WRONG = 2
    BOTH = 3
    UNEQUAL_ONE = 4
    UNEQUAL_BOTH = 5


_MEMBERS = {
    Kind.NONE: ((EQUAL, 0), (UNEQUAL, 0)),
    Kind.RIGHT: ((EQUAL, MIDDLE_0),),
    Kind.WRONG: ((EQUAL, MIDDLE_1),),
    Kind.BOTH: ((EQUAL, MIDDLE),),
    Kind.UNEQUAL_ONE: ((UNEQUAL, MIDDLE_0), (UNEQUAL, MIDDLE_1)),
    Kind.UNEQUAL_BOTH: ((UNEQUAL, MIDDLE),),
}
# Each class as a list of (basis, pattern), and its kind.
CLASSES = [[(b, outer | k) for b, k in _MEMBERS[kind]] for outer in OUTER_PATTERNS for kind in Kind]
KINDS = list(Kind) * len(OUTER_PATTERNS)
_OUTER_NAMES = ("", "late", "early", "early + late")
_KIND_NAMES = (
    *("", "right detector", "wrong detector", "both detectors"),
    *("one detector, unequal bases", "both detectors, unequal bases"),
)
NAMES = [" + ".join(filter(None, (o, k))) or "no click" for o in _OUTER_NAMES for k in _KIND_NAMES]
COUNT, NO_CLICK = len(CLASSES), 0


def of_kind(*kinds: Kind) -> Array:
    return np.array([int(kind in kinds) for kind in KINDS], dtype=object)


def of_pattern(holds: Callable[[int], object]) -> Array:
    return np.array([int(bool(holds(members[0][1]))) for members in CLASSES], dtype=object)


PASSES = of_kind(Kind.RIGHT, Kind.WRONG, Kind.BOTH)
ANY_CLICK = of_pattern(bool)
CROSS = of_pattern(lambda pattern: pattern & MIDDLE and pattern & OUTER)
SHARP_SETS = [
    CROSS,
    of_pattern(lambda pattern: pattern.bit_count() >= 2),
    of_pattern(lambda pattern: pattern.bit_count() >= 3),
]
# Slack widens each p(x, k) of the paper. A class is given x, and may hold two outcomes k.
SLACK_WIDTHS = 4 * (1 + of_kind(Kind.UNEQUAL_ONE))


def class_of(x: int, basis: int, pattern: int) -> int:
    """The class, within Alice's family, of her phase x with Bob's basis and pattern."""
    half_turn, unequal = divmod((x - basis) % 4, 2)
    if half_turn and pattern & MIDDLE in (MIDDLE_0, MIDDLE_1):
        pattern ^= MIDDLE
    return next(c for c, members in enumerate(CLASSES) if (unequal, pattern) in members)


def by_class(dark: Callable[[int, int], Any], p_dark: arb) -> Array:
    """Each class's probability or operator, by inclusion-exclusion.

    `dark(basis, locations)` is that of those locations staying dark, for the light alone.
    """

    def silent(basis: int, locations: int) -> Any:
        detectors = locations.bit_count() + (locations & OUTER).bit_count()
        return dark(basis, locations) * (1 - p_dark) ** detectors

    def exactly(basis: int) -> list[Any]:
        """From "no click outside this pattern", take off "and none here" for each of its places."""
        chances = [silent(basis, EVERYWHERE ^ pattern) for pattern in range(16)]
        for place in LOCATIONS:
            for pattern in range(16):
                if pattern & place:
                    chances[pattern] = chances[pattern] - chances[pattern ^ place]
        return chances

    by_basis = exactly(EQUAL), exactly(UNEQUAL)
    return np.array([sum(by_basis[b][pattern] for b, pattern in each) / 2 for each in CLASSES])


@cache
def dark_count_map(p_dark: float) -> Array:
    """The chance of each class (row) given the class without dark counts (column)."""

    def dark(basis: int, locations: int) -> Array:
        # A column stands for its members, equally likely; `by_class` weighs each basis by 1/2.
        return np.array(
            [
                arb(2 * sum(b == basis and not lit & locations for b, lit in members))
                / len(members)
                for members in CLASSES
            ]
        )

    return by_class(dark, arb(p_dark))
