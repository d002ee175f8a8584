"""The rows of a log, once their cells are numbers."""

from dataclasses import dataclass

import numpy as np

from ubb84.arrays import Array

GATES, BASES = ("before", "in", "after"), ("key", "test")
BEFORE, INSIDE, AFTER = range(3)
KEY, TEST = range(2)
EMPTY = -1  # the code of a cell that says nothing


class RowFault(Exception):
    """What is wrong with one row. `count` turns it into a CountsError that names the row."""

    def __init__(self, row: int, text: str) -> None:
        super().__init__(text)
        self.row = int(row)


@dataclass(frozen=True, eq=False)
class ClickRows:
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

    def __len__(self) -> int:
        return len(self.slot)

    def __getitem__(self, which: slice | Array) -> "ClickRows":
        return ClickRows(**{name: column[which] for name, column in vars(self).items()})

    def followed_by(self, later: "ClickRows") -> "ClickRows":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return ClickRows(*(np.concatenate(pair) for pair in pairs))


def label_of(name: str) -> str:
    """A field of `ClickRows`, as a message calls it."""
    return "the intensity" if name == "intensity" else name


def refuse(faulty: Array, rows: Array, text: str) -> None:
    """Names the first of the `rows` that is `faulty`, if one is."""
    if faulty.any():
        raise RowFault(rows[np.argmax(faulty)], text)
