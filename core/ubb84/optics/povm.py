"""What a proof needs to know of a receiver. `three_slot` and `middle_slot` are the two there are.

Bob's squashed space is a block for each photon number m up to a cutoff, with the basis |m − j, j⟩,
and perhaps a flag for each outcome. Turning the second pulse by 90° takes his 0° basis to the
other. Whether the middle slot clicks must be diagonal in j, and so does not depend on his basis.
"""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar, Protocol

import numpy as np

from ubb84.arrays import Array

POWERS_OF_I = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True, eq=False)
class Records:
    """The click patterns that Bob writes down."""

    patterns: tuple[int, ...]
    chances: Array  # (16, 16): the chance of each record (row) given the clicks (column)


class Povm(Protocol):
    name: ClassVar[str]  # its value of the setting `slots`
    records: ClassVar[Records]
    has_flags: ClassVar[bool]

    def __hash__(self) -> int: ...

    @property
    def cutoff(self) -> int: ...

    def patterns(self, photons: int) -> Array:
        """The element of each record, given the basis. Shape (2, 16, m + 1, m + 1)."""


def in_both_bases(elements: Array) -> Array:
    """The elements (16, m + 1, m + 1) of the 0° basis, and then those of the 90° basis."""
    return elements * _turns(elements.shape[-1])


@cache
def _turns(size: int) -> Array:
    """The phase of each entry in each basis. Shape (2, 1, size, size)."""
    j = np.arange(size)
    return POWERS_OF_I[np.multiply.outer([[0], [1]], j - j[:, None]) % 4]
