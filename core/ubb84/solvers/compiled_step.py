"""The interior-point step, which is written in C (step/) and built when ubb84 is installed.

It only proposes points. What they prove is for `certify` to say.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, c_bool, c_double, c_int, c_void_p
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.problem import Layout, Problem

_INTEGERS = ("groups", "sizes", "routes")
_NUMBERS = ("kraus", "sift", "cost", "rows", "lower", "upper", "start", "log_weights", "report")


class _Problem(ctypes.Structure):
    """`Problem` of step/state.h."""

    _fields_ = (
        ("group_count", c_int),
        ("row_count", c_int),
        *((name, c_void_p) for name in _INTEGERS + _NUMBERS),
    )


def load(variant: str) -> ctypes.CDLL:
    path = Path(__file__).with_name("step") / (variant + (".dll" if os.name == "nt" else ".so"))
    found = ctypes.CDLL(str(path)) if path.exists() else None
    if found is None or not hasattr(found, "ubb84_maximise"):  # or it is an earlier release's
        raise ImportError("ubb84's solver is not compiled: run `pip install -e .` in its folder")
    for function, result, arguments in (
        (found.ubb84_has_avx2, c_bool, ()),
        (found.ubb84_open, c_void_p, (POINTER(_Problem), c_double)),
        (found.ubb84_begin, c_bool, (c_void_p,)),
        (found.ubb84_step, c_bool, (c_void_p, c_bool)),
        (found.ubb84_close, None, (c_void_p,)),
        (found.ubb84_maximise, c_double, (c_void_p,)),
    ):
        function.restype, function.argtypes = result, arguments
    return found


@cache
def library() -> ctypes.CDLL:
    """The fastest build that this processor can run."""
    plain = load("plain")
    return load("avx2") if plain.ubb84_has_avx2() else plain


@lru_cache(maxsize=64)
def _description(layout: Layout) -> tuple[Array, ...]:
    """The groups, sizes, routes and Kraus operators, as step/state.h lists them."""
    groups = layout.groups
    kraus = [operator for group in groups for operator in group.kraus]
    return (
        np.array([(len(g.sizes), len(g.kraus), g.dimension) for g in groups], np.intc),
        layout.blocks.sizes.astype(np.intc),
        np.array([(part, block) for part, block, _ in kraus], np.intc),
        np.concatenate([np.zeros(0), *(k.ravel() for *_, k in kraus)], dtype=float),
    )


def _numbers(problem: Problem) -> list[Array]:
    """The problem's arrays in the same order. C trusts their shapes, so they are checked here."""
    layout, count = problem.layout, len(problem.rows)
    length = layout.blocks.length
    shapes = {
        "sift": (layout.sift_starts[-1],),
        "cost": (length,),
        "rows": (count, length),
        "lower": (count,),
        "upper": (count,),
        "start": (length,),
        "log_weights": (length,),
    }
    arrays = []
    for name, shape in shapes.items():
        given = getattr(problem, name)
        arrays.append(np.zeros(shape) if given is None else np.ascontiguousarray(given, float))
        if arrays[-1].shape != shape:
            raise ValueError(f"the problem's {name} has the shape {given.shape}, not {shape}")
    entries, weights = problem.logarithmic
    if len(entries) and not (layout.scalars[entries].all() and (weights > 0).all()):
        raise ValueError("log_weights must be positive on scalars, and 0 elsewhere")
    return arrays


class Iterate:
    """The last sound iterate. Its arrays change with every step."""

    def __init__(self, state: int, report: Array, rows: int) -> None:
        self._state, self._head, self.iteration = state, report[:3], 0
        self.y, self.residual = report[3 : 3 + rows], report[3 + rows : 3 + 2 * rows]
        self.x = report[3 + 2 * rows :]
        self.sound = self._read(library().ubb84_begin(state))

    def step(self, *, hold: bool) -> None:
        """With `hold`, only centre. If precision has run out, `sound` is cleared instead."""
        self.sound = self._read(library().ubb84_step(self._state, hold))
        self.iteration += self.sound

    def _read(self, sound: bool) -> bool:
        # To first order, the value at this slightly infeasible point is short by `correction`.
        self.value, self.complementarity, self.correction = self._head.tolist()
        return sound


@contextmanager
def starting(problem: Problem, mu: float) -> Iterator[Iterate]:
    """The iterate X = `problem.start`, Z = μ X⁻¹."""
    numbers, count = _numbers(problem), len(problem.rows)
    report = np.zeros(3 + 2 * count + len(problem.start))
    arrays = [*_description(problem.layout), *numbers, report]
    described = _Problem(len(problem.layout.groups), count, *(a.ctypes.data for a in arrays))
    if not (state := library().ubb84_open(described, mu)):
        raise MemoryError("the problem is too large for the memory that is free")
    try:
        yield Iterate(state, report, count)
    finally:
        library().ubb84_close(state)
