"""The rows of a log, once their cells are numbers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ubb84.arrays import Array

GATES, BASES = ("before", "in", "after"), ("key", "test")
BEFORE, INSIDE, AFTER = range(3)
KEY, TEST = range(2)
EMPTY = -1  # the code of a cell that says nothing


class Columns:
    """A dataclass of arrays of one length, which are cut and joined together."""

    slot: Array

    def __len__(self) -> int:
        return len(self.slot)

    def __getitem__(self, which: slice | Array) -> Self:
        return type(self)(*(column[which] for column in vars(self).values()))

    def followed_by(self, later: Self) -> Self:
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))


@dataclass(frozen=True, eq=False)
class ClickRows(Columns):
    """Each array has an entry for each row. All but the first two hold small codes."""

    row: Array  # its number in the log
    slot: Array
    detector: Array
    bob_bit: Array
    gate: Array
    intensity: Array  # an index into the plan's
    alice_basis: Array
    bob_basis: Array
    alice_bit: Array
    tested: Array


def label_of(name: str) -> str:
    """A field of `ClickRows`, as a message calls it."""
    return "the intensity" if name == "intensity" else name
