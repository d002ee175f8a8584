"""The entropy term Σ_p D(H_p ‖ H̄) = tr H_0 log H_0 + tr H_1 log H_1 − 2 tr H̄ log H̄."""

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.blocks import congruence, eigh, pack, triangle, unpack
from ubb84.solvers.problem import Problem

SIGNS = np.array([[1.0], [1.0], [-2.0]]) / np.log(2)  # of H_0, H_1 and H̄, giving bits

# Eigenvalues below this share of the trace are rounding noise, and are lifted to it.
FLOOR = 1e-14
EMPTY = 1e-250  # stands in for the trace of a group that never passes sifting


def spectra(packed: Array, size: int) -> tuple[Array, Array, Array]:
    """Eigenvalues and eigenvectors of H_0, H_1 and H̄ (..., 3, packed), each over tr H̄; and tr H̄."""
    values, vectors = eigh(unpack(packed, size))
    values = np.maximum(values, 0)
    trace = values[..., 2:, :].sum(axis=-1, keepdims=True) + EMPTY
    return values / trace + FLOOR, vectors, trace


def derivatives(image: Array, point: Array, size: int) -> tuple[Array, Array]:
    """The gradient (..., n) and Hessian (..., n, n) of the term, where H = image·point.

    In the eigenbasis of H, the Hessian of tr H log H multiplies entry (a, b) by the divided
    difference (log λ_a − log λ_b)/(λ_a − λ_b).
    """
    values, vectors, trace = spectra((image @ point[..., None, :, None])[..., 0], size)
    rotated = congruence(vectors.mT) @ image if size > 1 else image
    rotated = rotated.reshape(*rotated.shape[:-3], -1, rotated.shape[-1])
    rows, columns, _ = triangle(size)
    low, high = values[..., rows], values[..., columns]
    excess = np.maximum((high - low) / low, 1e-30)  # eigenvalues are in ascending order
    curvature = SIGNS * np.log1p(excess) / (excess * low * trace)
    slope = SIGNS * np.log(low) * (rows == columns)
    flat = (*rotated.shape[:-2], 1, -1)
    return (slope.reshape(flat) @ rotated)[..., 0, :], (
        rotated.mT * curvature.reshape(flat)
    ) @ rotated


def divergence(x: Array, weights: Array) -> Array:
    """x − w − w ln(x/w), without cancellation where x is near w."""
    excess = (x - weights) / weights
    near = np.log1p(np.maximum(excess, -0.5))
    return weights * (excess - np.where(excess > -0.5, near, np.log(x / weights)))


def objective(problem: Problem, x: Array, lift: float = 0.0) -> float:
    """The objective at any X ⪰ 0, with `lift` added to the diagonal of every H. It is no bound."""
    entries, weights = problem.logarithmic
    cost = problem.cost.copy()
    cost[entries] -= 1
    total = float(cost @ x + divergence(x[entries], weights).sum())
    for family in problem.layout.families:
        if family.dimension:
            packed = family.sifted_image(problem.sift) @ x[family.entries][:, None, :, None]
            lifted = packed[..., 0] + lift * pack(np.eye(family.dimension))
            values, _, trace = spectra(lifted, family.dimension)
            total += float((SIGNS * trace * values * np.log(values)).sum())
    return total
