"""The entropy term Σ_p D(H_p ‖ H̄) = tr H_0 log H_0 + tr H_1 log H_1 − 2 tr H̄ log H̄."""

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.packed_matrices import eigvalsh
from ubb84.solvers.problem import Problem

SIGNS = np.array([[1.0], [1.0], [-2.0]]) / np.log(2)  # of H_0, H_1 and H̄, giving bits

# Eigenvalues below this share of the trace are rounding noise, and are lifted to it.
FLOOR = 1e-14
EMPTY = 1e-250  # stands in for the trace of a group that never passes sifting


def objective(problem: Problem, x: Array, lift: float = 0.0) -> float:
    """For a problem without logarithms, with `lift` added to each H's diagonal. It is no bound."""
    total = float(problem.cost @ x)
    if groups := problem.layout.entropies:
        parts = groups.parts(groups.sifted(problem.sift), x, lift)
        matrices = np.concatenate([parts, parts.mean(axis=1, keepdims=True)], axis=1)
        values = np.maximum(eigvalsh(matrices), 0)
        trace = values[:, 2:].sum(axis=-1, keepdims=True) + EMPTY
        shares = values / trace + FLOOR
        total += float((SIGNS * trace * shares * np.log(shares)).sum())
    return total
