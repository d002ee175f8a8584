"""The middle slot alone: vacuum ⊕ qubit, with a random bit for a double click."""

from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.dual import Bob, Group
from ubb84.checker.outcomes import COUNT, Kind, of_kind

_GUESS = of_kind(Kind.BOTH) / 2


class MiddleSlot(Bob):
    own = np.array([Kind.NONE, Kind.RIGHT, Kind.WRONG, Kind.UNEQUAL_ONE])
    coarse = np.array(
        [
            of_kind(Kind.NONE),
            of_kind(Kind.RIGHT) + _GUESS,
            of_kind(Kind.WRONG) + _GUESS,
            of_kind(Kind.UNEQUAL_ONE, Kind.UNEQUAL_BOTH),
        ]
    )

    def groups(self, y: Array, marginal: Array, state: dict[str, Any]) -> tuple[list[Group], arb]:
        vacuum, qubit = np.zeros((COUNT, 1, 1), object), np.zeros((COUNT, 2, 2), object)
        vacuum[Kind.NONE] = 1
        # Each basis has the chance 1/2, and its detectors project on (|0⟩ ± |1⟩)/√2.
        qubit[Kind.RIGHT] = [[0.25, 0.25], [0.25, 0.25]]
        qubit[Kind.WRONG] = [[0.25, -0.25], [-0.25, 0.25]]
        qubit[Kind.UNEQUAL_ONE] = [[0.5, 0], [0, 0.5]]
        return [self.photon_group(elements, y, marginal) for elements in (vacuum, qubit)], arb(0)
