"""A small convex programme in scalars, solved by step/programme.c. It only proposes a point.

    maximise    Σ_j weights_j · ln(1 + scale·x_j)/scale − costs·x
    subject to  matrix · (x, f) ≤ limits

Each *term* f_m is a function of a = slopes_m · x[sources_m] + offsets_m. It is a itself, or it is
bent to aτ/(τ − a) by the *pole* τ = x[poles_m], which must stay above a and above 0.
"""

import ctypes
from ctypes import c_double, c_int, c_void_p
from dataclasses import dataclass

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.compiled_step import library

NO_POLE = -1


@dataclass(frozen=True, eq=False)
class Programme:
    scale: float
    gap: float  # at which to stop
    sources: Array  # (terms,), like the next three
    poles: Array
    slopes: Array
    offsets: Array
    matrix: Array  # (rows, unknowns + terms)
    limits: Array  # (rows,)
    weights: Array  # (unknowns,), like the next three
    costs: Array
    sizes: Array  # about how much the objective moves with each unknown; above 0
    start: Array


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Array
    multipliers: Array  # of the rows
    gap: float  # an estimate; infinite if no step was sound


class _Programme(ctypes.Structure):
    """`Programme` of step/programme.c."""

    _fields_ = (
        *((name, c_int) for name in ("unknowns", "terms", "rows")),
        *((name, c_double) for name in ("scale", "gap")),
        *((name, c_void_p) for name in ("sources", "poles", "slopes", "offsets", "matrix")),
        *((name, c_void_p) for name in ("limits", "weights", "costs", "sizes", "x", "y")),
    )


def maximise(programme: Programme) -> Optimum:
    p = programme
    _check_shapes(p)
    norms = np.abs(p.matrix).max(axis=1)
    used = norms > 0
    matrix = p.matrix[used] / norms[used, None]
    x, y = np.array(p.start, float), np.zeros(len(matrix))
    limits = p.limits[used] / norms[used]
    numbers = p.slopes, p.offsets, matrix, limits, p.weights, p.costs, p.sizes, x, y
    arrays = [np.ascontiguousarray(a, np.intc) for a in (p.sources, p.poles)]
    arrays += [np.ascontiguousarray(a, float) for a in numbers]
    counts = len(x), len(p.sources), len(y)
    described = _Programme(*counts, p.scale, p.gap, *(a.ctypes.data for a in arrays))
    if (gap := library().ubb84_maximise(ctypes.byref(described))) < 0:
        raise MemoryError("the problem is too large for the memory that is free")
    multipliers = np.zeros(len(used))
    multipliers[used] = y / norms[used]
    return Optimum(x, multipliers, gap)


def _check_shapes(p: Programme) -> None:
    """C trusts them."""
    unknowns, terms = len(p.start), len(p.sources)
    if not (
        p.poles.shape == p.slopes.shape == p.offsets.shape == (terms,)
        and p.weights.shape == p.costs.shape == p.sizes.shape == (unknowns,)
        and p.matrix.shape == (len(p.limits), unknowns + terms)
        and p.sources.min() >= 0
        and max(p.sources.max(), p.poles.max()) < unknowns
    ):
        raise ValueError("the programme's arrays do not fit each other")
