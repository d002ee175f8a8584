"""A receiver that sees the middle slot alone, squashed to vacuum ⊕ qubit (docs/proofs.md).

Bob's unequal arms, his loss and his dark counts all go to Eve, so it has no parameters.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import MIDDLE, MIDDLE_0, MIDDLE_1, PATTERNS
from ubb84.optics.povm import Records, in_both_bases


def _records() -> Records:
    """Outer clicks go unseen, and a double click gets a random bit."""
    middle, chances = PATTERNS & MIDDLE, np.zeros((16, 16))
    chances[0] = middle == 0
    for detector in (MIDDLE_0, MIDDLE_1):
        chances[detector] = (middle == detector) + (middle == MIDDLE) / 2
    return Records((0, MIDDLE_0, MIDDLE_1), chances)


@dataclass(frozen=True)
class MiddleSlot:
    name: ClassVar[str] = "middle"
    records: ClassVar[Records] = _records()
    has_flags: ClassVar[bool] = False

    @property
    def cutoff(self) -> int:
        return 1

    def patterns(self, photons: int) -> Array:
        elements = np.zeros((16, photons + 1, photons + 1))
        if photons == 0:
            elements[0] = 1
        else:
            elements[MIDDLE_0] = [[0.5, 0.5], [0.5, 0.5]]
            elements[MIDDLE_1] = [[0.5, -0.5], [-0.5, 0.5]]
        return in_both_bases(elements)
