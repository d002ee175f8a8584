"""The paper's method (Section IV D): Frank-Wolfe steps, then the dual of the linearised problem.

Each linear subproblem is modelled in PICOS in its dual form and solved by CVXOPT. The multipliers
of its matrix inequalities are the Frank-Wolfe vertex, and its solution is the dual point that
bounds the minimum, so every step also offers a bound and the best one is kept.
"""

import time
import warnings

import numpy as np
import picos
from scipy.optimize import minimize_scalar

from ubb84.arrays import Array
from ubb84.solvers.blas_threads import one_blas_thread
from ubb84.solvers.certify import certify, linearise
from ubb84.solvers.entropy import objective
from ubb84.solvers.packed_matrices import eigh, pack, unpack
from ubb84.solvers.problem import Bound, Problem

MAX_ITERATIONS = 60
TARGET_GAP = 2e-3  # of the ceiling
# Appendix C: H gains ε·1/d′, so that its logarithm exists. As a share of the ceiling. A witness
# is valid for any linearisation point, so the paper's correction for ε is not needed.
PERTURBATION = 1e-9
# CVXOPT needs an interior, so equalities are widened by these shares of the ceiling: the next is
# tried when it fails. Widening only lowers the bound.
WIDENINGS = (1e-10, 1e-8, 1e-6)
SUBPROBLEM_ITERATIONS = 80


class _Subproblem:
    """min slope·X over the widened constraints, with X in units of the problem's start."""

    def __init__(self, problem: Problem, widening: float) -> None:
        self.problem = problem
        blocks = problem.layout.blocks
        self.units = np.sqrt(problem.start[blocks.row] * problem.start[blocks.column])
        self.bounded = np.isfinite(problem.upper)
        width = widening * problem.ceiling
        rows = problem.rows * self.units
        self.norms = np.linalg.norm(rows, axis=1)
        self.rows = rows / self.norms[:, None]
        self.lower = (problem.lower - width) / self.norms
        self.spread = np.where(self.bounded, problem.upper - problem.lower + 2 * width, 0)
        self.spread /= self.norms

    def solve(self, slope: Array) -> tuple[Array, Array] | None:
        """The minimiser X and the multipliers y, or None if CVXOPT fails."""
        problem, blocks = self.problem, self.problem.layout.blocks
        slope = slope * self.units / problem.ceiling
        y = picos.RealVariable("y", len(self.rows))
        below = picos.RealVariable("below", len(self.rows), lower=0)  # the negative part of y
        model = picos.Problem()
        model.set_objective("max", (y | self.lower) - (below | self.spread + 1e-14))
        model.add_constraint(y + picos.Constant(np.diag(self.bounded * 1.0)) * below >= 0)
        model.add_constraint(below <= 1e9)
        conditions = []
        for stack in blocks.stacks:
            for entries in [stack.entries.ravel()] if stack.size == 1 else stack.entries:
                data = np.vstack([slope[entries], self.rows[:, entries]])
                if stack.size > 1:
                    data = unpack(data, stack.size).reshape(len(data), -1)
                slack = picos.Constant(data[0]) - picos.Constant(data[1:].T) * y
                square = (stack.size, stack.size)
                condition = slack >= 0 if stack.size == 1 else slack.reshaped(square) >> 0
                conditions.append((entries, stack.size, model.add_constraint(condition)))
        try:
            model.solve(
                solver="cvxopt",
                primals=None,
                duals=None,
                max_iterations=SUBPROBLEM_ITERATIONS,
                cvxopt_kktsolver="qr",
                rel_ipm_opt_tol=1e-5,
                abs_ipm_opt_tol=1e-5,
                rel_prim_fsb_tol=1e-9,
                rel_dual_fsb_tol=1e-9,
            )
        except (picos.SolutionFailure, ArithmeticError, ValueError):
            return None
        if not y.valued or any(condition.dual is None for *_, condition in conditions):
            return None
        x = np.empty(blocks.length)
        for entries, size, condition in conditions:
            values, vectors = eigh(np.array(condition.dual).reshape(-1, size, size))
            x[entries] = pack((vectors * np.maximum(values, 0)[:, None]) @ vectors.mT).ravel()
        multipliers = np.array(y.value).ravel() * problem.ceiling / self.norms
        found = np.isfinite(x).all() and np.isfinite(multipliers).all()
        return (x * self.units, multipliers) if found else None


def minimise(problem: Problem, max_iterations: int | None, time_limit: float) -> Bound:
    """A proven lower bound for a feasible problem. No step starts after `time_limit` seconds."""
    deadline = time.monotonic() + time_limit
    lift = PERTURBATION * problem.ceiling
    subproblems = [_Subproblem(problem, widening) for widening in WIDENINGS]

    def solve(slope: Array) -> tuple[Array, Array] | None:
        return next(filter(None, (sub.solve(slope) for sub in subproblems)), None)

    with one_blas_thread(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="picos")
        if (first := solve(np.zeros_like(problem.cost))) is None:
            return Bound(0.0, problem.ceiling, None, failed=True)
        x, value, witness = first[0], 0.0, None
        for _ in range(max_iterations or MAX_ITERATIONS):
            gap = objective(problem, x) - value
            if gap <= TARGET_GAP * problem.ceiling or time.monotonic() > deadline:
                break
            if (step := solve(linearise(problem, x, lift)[0])) is None:
                if witness is None:
                    return Bound(0.0, problem.ceiling, None, failed=True)
                break
            vertex, y = step
            if (proof := certify(problem, x, y, lift)) and proof[0] > value:
                value, witness = proof
            x = _line_search(problem, x, vertex, lift)
        seconds = time.monotonic() - deadline + time_limit
        return Bound(value, abs(objective(problem, x) - value), witness, seconds)


def _line_search(problem: Problem, x: Array, vertex: Array, lift: float) -> Array:
    best = minimize_scalar(
        lambda t: objective(problem, x + t * (vertex - x), lift), bounds=(0, 1), method="bounded"
    )
    return x + best.x * (vertex - x)
