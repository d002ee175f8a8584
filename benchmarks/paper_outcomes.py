"""Bob's measurement as the paper writes it. The tests and the peers compare with this form."""

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import MIDDLE
from ubb84.optics.povm import Povm

# Bob's 28 outcomes as (basis, pattern). With no middle click the basis does not matter: None.
OUTCOMES: tuple[tuple[int | None, int], ...] = tuple(
    (basis, pattern) for pattern in range(16) for basis in ((0, 1) if pattern & MIDDLE else (None,))
)


def povm_of(receiver: Povm, photons: int) -> Array:
    """The paper's P_k^m for the OUTCOMES. Shape (28, m + 1, m + 1)."""
    halves = receiver.patterns(photons) / 2
    return np.stack([halves[:, k].sum(axis=0) if b is None else halves[b, k] for b, k in OUTCOMES])
