"""The least widening t that makes a problem feasible, and a proof when it is not zero.

    minimise t  subject to  lower − t·widths ≤ rows·X ≤ upper + t·widths,  X ⪰ 0.

Its multipliers y have −y·rows ⪰ 0. If y·(limits) > 0 as well, no X fits (Farkas' lemma).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.central_path import follow
from ubb84.solvers.certify import certify
from ubb84.solvers.compiled_step import Iterate
from ubb84.solvers.problem import SCALAR, Group, Layout, Problem, Witness, layout_of

MAX_ITERATIONS = 150
PRECISION = 1e-3  # of the least widening
ZERO = 1e-14  # of the first widening, which is about the click probability: mere rounding
NEARLY_ZERO = 1e-10  # will do once the method can get no further
HARD_RESIDUAL = 1e-13  # on the rows that are never widened
NOISE = 1e-15  # the rounding of a row of size 1


@dataclass(frozen=True, eq=False)
class Feasibility:
    """Neither `feasible` nor `proof` is set if the method could not decide."""

    feasible: bool  # up to rounding
    proof: Witness | None  # of infeasibility
    widening: float  # a t that is enough, and within about PRECISION of the least
    seconds: float


@lru_cache(maxsize=64)
def _without_entropy(layout: Layout) -> Layout:
    return layout_of((*(Group((int(size),)) for size in layout.blocks.sizes), SCALAR))


class _Widening:
    hold = False

    def __init__(self, original: Problem, widths: Array) -> None:
        self.original = original
        self.capped = capped = np.flatnonzero((widths > 0) & np.isfinite(original.upper))
        rows = np.vstack([original.rows, -original.rows[capped]])
        lower = np.concatenate([original.lower, -original.upper[capped]])
        upper = np.concatenate([original.upper, np.full(len(capped), np.inf)])
        upper[capped] = np.inf
        widths = np.concatenate([widths, widths[capped]])
        misses = np.abs(rows @ original.start - lower)[widths > 0] / widths[widths > 0]
        self.scale = float(misses.max()) or 1.0
        self.problem = Problem(
            layout=_without_entropy(original.layout),
            sift=np.zeros(0),
            cost=np.append(np.zeros_like(original.cost), 1),
            rows=np.column_stack([rows, widths]),
            lower=lower,
            upper=upper,
            start=np.append(original.start, self.scale),
            repairs=np.zeros((0, len(rows))),  # proofs are repaired on the original problem
            ceiling=self.scale * 1e-3,
        )
        self.widths = widths
        self.proof: Witness | None = None
        self.least, self.enough = 0.0, np.inf

    def is_early(self, iterate: Iterate) -> bool:
        """Neither is the least widening nearly found, nor is it nearly 0."""
        near = max(100 * PRECISION * iterate.value, 100 * NEARLY_ZERO * self.scale)
        return iterate.complementarity > near

    def is_done(self, iterate: Iterate, *, last: bool) -> bool:
        residual, soft = np.abs(iterate.residual), self.widths > 0
        if residual[~soft].max(initial=0) <= HARD_RESIDUAL:
            unmet = (np.maximum(residual[soft] - NOISE, 0) / self.widths[soft]).max()
            self.enough = min(self.enough, iterate.value + abs(iterate.correction) + unmet)
        if last or iterate.complementarity <= PRECISION * iterate.value:
            y = iterate.y[: len(self.original.rows)].copy()
            y[self.capped] -= iterate.y[len(y) :]
            proof = certify(self.original, None, y)
            if proof and proof[0] > 0:
                least = proof[0] / float(np.abs(proof[1].multipliers) @ self.widths[: len(y)])
                if least > self.least:
                    self.least, self.proof = least, proof[1]
        settled = self.enough <= max(self.least * (1 + PRECISION), ZERO * self.scale)
        return settled or iterate.complementarity <= 1e-9 * iterate.value


def excess(problem: Problem, widths: Array, x: Array) -> float:
    """About how much wider the rows must be for the point X ⪰ 0 to meet them.

    What it misses of a row that is never widened is counted in full: X would have to move so far.
    """
    values, soft = problem.rows @ x, widths > 0
    missed = np.maximum(np.maximum(problem.lower - values, values - problem.upper) - NOISE, 0)
    return float((missed[soft] / widths[soft]).max() + missed[~soft].max(initial=0))


def decide(problem: Problem, widths: Array) -> Feasibility:
    """Rows of width 0 are never widened."""
    judge = _Widening(problem, widths)
    seconds = follow(judge, MAX_ITERATIONS)
    feasible = judge.proof is None and judge.enough <= NEARLY_ZERO * judge.scale
    return Feasibility(feasible, judge.proof, float(judge.enough * (1 + PRECISION)), seconds)
