"""Turn any point X ⪰ 0 and any multipliers y into a proven bound.

If exp M ⪰ (exp L_0 + exp L_1)/2, the entropy term is at least Σ_p tr H_p (L_p − M) for every X,
which is linear. If that linear function less y·rows is ⪰ 0 on every block, y·(limits) is a bound.
A scalar with a logarithm adds w ln z to it, where z > 0 is what is left of its cost.
Every solver's answer passes through here; nothing else is ever reported.

The margins cover the rounding in this arithmetic and in the problem's data, so that the same
witness also passes an exact check.
"""

from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.entropy import EMPTY, FLOOR
from ubb84.solvers.packed_matrices import eigh, eigvalsh, pack
from ubb84.solvers.problem import Problem, Witness

# The relative error allowed for in each number of the problem: some two hundred roundings.
ROUNDING = 4e-14
# Added to M. Rounding L and M moves exp L and exp M by up to 1e-16·‖L‖/√FLOOR, relatively.
# step/entropy.c has the same margins.
LOG_MARGIN = 2e-8
REPAIR_ROUNDS = 4


def _logarithms(parts: Array, padding: Array) -> Array:
    """L_0, L_1 and M, (groups, 3, size, size), from H_0 and H_1, (groups, 2, size, size).

    M comes from exp L_0 and exp L_1 themselves, so it dominates them however H was rounded. The
    padding is decomposed with negative eigenvalues, which keep it apart from the rest.
    """

    def rebuilt(values: Array, vectors: Array) -> Array:
        matrices = (vectors * values[..., None, :]) @ vectors.mT
        return (matrices + matrices.mT) / 2

    values, vectors = eigh(parts - padding * parts.max(axis=(2, 3), keepdims=True))
    values = np.maximum(values, 0) + EMPTY
    values = 2 * values / values.sum(axis=(1, 2), keepdims=True) + FLOOR
    floored = rebuilt(values, vectors)
    means, axes = eigh((floored[:, :1] + floored[:, 1:]) / 2 - padding)
    # Half a floor more outweighs the backward error of the decomposition.
    means = np.maximum(means, 0) + FLOOR / 2
    logs = np.concatenate([np.log(values), np.log(means) + LOG_MARGIN], axis=1)
    return rebuilt(logs, np.concatenate([vectors, axes], axis=1))


def linearise(
    problem: Problem, x: Array, lift: float = 0.0
) -> tuple[Array, Array, tuple[Array, ...]]:
    """A linear function below the objective that nearly touches it at `x`, logarithms aside.

    Returns its coefficients, the size of the numbers summed on their diagonals, and the matrices
    L_0, L_1 and M of each group. `lift` is first added to the diagonal of every H.
    """
    cost, groups = problem.cost, problem.layout.entropies
    if groups is None:
        return cost.astype(float), np.abs(cost, dtype=float), ()
    kraus = groups.sifted(problem.sift)
    logs = _logarithms(groups.parts(kraus, x, lift), groups.padding)
    differences = (logs[:, :2] - logs[:, 2:]) / np.log(2)
    slope = cost + groups.adjoint(kraus, differences, len(x))
    largest = np.abs(pack(differences)).max(axis=-1).ravel()[groups.owners, None]
    sizes = largest * np.abs(kraus).sum(axis=1) ** 2
    magnitude = np.abs(cost) + np.bincount(groups.diagonal_entries, sizes.ravel(), len(x))
    unpadded = (each[:, :size, :size] for each, size in zip(logs, groups.dimensions, strict=True))
    return slope, magnitude, tuple(unpadded)


def certify(
    problem: Problem, x: Array | None, y: Array, lift: float = 0.0
) -> tuple[float, Witness] | None:
    """The bound that `x` and `y` prove once y is repaired, or None if they prove nothing.

    With `x` None the objective is taken as 0, so a positive bound proves infeasibility.
    """
    if x is None:
        slope = magnitude = np.zeros_like(problem.cost)
        logs: tuple[Array, ...] = ()
    else:
        slope, magnitude, logs = linearise(problem, x, lift)
    y = np.where(np.isinf(problem.upper), np.maximum(y, 0), y)
    blocks = problem.layout.blocks
    entries = np.zeros(0, int) if x is None else problem.logarithmic[0]
    for _ in range(REPAIR_ROUNDS):
        error = ROUNDING * blocks.identity * (magnitude + np.abs(y) @ np.abs(problem.rows))
        slack = slope - y @ problem.rows
        slack[entries], error[entries] = 1, 0
        shifts = _repair(problem, slack, error)
        if shifts is None:
            parts = y * np.where(y < 0, problem.upper, problem.lower)
            if len(entries):
                if (logarithms := _logarithmic_parts(problem, y)) is None:
                    return None
                parts = np.concatenate([parts, logarithms])
            return float(parts.sum() - ROUNDING * np.abs(parts).sum()), Witness(y, logs)
        y = y - shifts @ problem.repairs
    return None


def _logarithmic_parts(problem: Problem, y: Array) -> Array | None:
    """The least of z·x − w ln(x/w) − w for each logarithm, or None if one is unbounded."""
    entries, weights = problem.logarithmic
    cost, rows = problem.cost[entries] - 1, problem.rows[:, entries]
    excess = cost - y @ rows - ROUNDING * (np.abs(cost) + np.abs(y) @ np.abs(rows))  # z − 1
    return weights * np.log1p(excess) if (excess > -1).all() else None


def _repair(problem: Problem, slack: Array, error: Array) -> Array | None:
    """How far to move along each repair direction; None if `slack` is safely positive already."""
    blocks = problem.layout.blocks
    shifts, least, sizes = None, slack - blocks.block_sizes * error, np.abs(slack) + error
    for stack in blocks.padded_stacks:
        matrices, diagonal = stack.read(least), sizes[stack.diagonal]
        broken = ~(_rescaled_spectrum(matrices, diagonal + 1e-200)[:, 0] > ROUNDING / 10)
        if not broken.any():
            continue
        moves, prices = problem.repair_effects
        gains = moves[:, stack.diagonal[broken]]
        usable: Any = (gains > 1e-100).all(axis=-1)
        gains = np.where(usable[..., None], gains, 1.0)
        spectrum = _rescaled_spectrum(matrices[broken], gains)
        needed = 1.001 * np.maximum(-spectrum[..., 0], 0) + 1e-30
        spare = ROUNDING * diagonal + error[stack.diagonal] / 4  # the move is itself rounded
        needed += (spare[broken] / gains).max(axis=-1)
        cheapest = np.where(usable, needed * prices[:, None], np.inf).argmin(axis=0)
        shifts = np.zeros(len(prices)) if shifts is None else shifts
        np.maximum.at(shifts, cheapest, needed[cheapest, np.arange(len(cheapest))])
    return shifts


def _rescaled_spectrum(matrices: Array, diagonal: Array) -> Array:
    scale = 1 / np.sqrt(diagonal)
    return eigvalsh(matrices * scale[..., :, None] * scale[..., None, :])
