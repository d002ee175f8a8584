"""Minimise by the primal-dual interior-point method: when to certify, and when to stop."""

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.central_path import follow
from ubb84.solvers.certify import certify
from ubb84.solvers.compiled_step import Iterate
from ubb84.solvers.face import Face
from ubb84.solvers.problem import Bound, Problem, Witness

MAX_ITERATIONS = 200
TARGET_GAP = 1e-5  # of the ceiling: a tenth of what is promised, since the gap is an estimate
NEAR = 3  # tolerances: no iterate with a wider gap is looked at, unless it is slow or the last
SLOW = 50  # iterations after which five times the target will do, and each fifth is certified
# Of the ceiling. Where the feasible set has no interior, the value moves like the residual's root.
TARGET_RESIDUAL = 1e-9
RESIDUAL_NOISE = 1e-12  # of a row's own limit: rounding leaves that much
# The gradient of a nearly empty group is far from its linear prediction until the iterate is well
# centred. A bound that disappoints is therefore retried after up to this many centring steps.
CENTRING_STEPS = 12


class _Minimum:
    """Keeps the best certified bound, and stops once it is near the estimated minimum."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self.face = Face(problem)
        self.problem, self.tolerance = self.face.problem, tolerance * problem.ceiling
        self.value = 0.0
        self.witness: Witness | None = None
        self.estimate, self.doubt = problem.ceiling, problem.ceiling
        self.hold, self.held = False, 0
        self.point: Array | None = None
        entries, weights = self.problem.logarithmic
        self.cap = np.inf if len(entries) else problem.ceiling  # logarithms have no ceiling
        sizes = np.abs(self.problem.lower)
        if len(entries):
            sizes += np.abs(self.problem.rows[:, entries]) @ weights
        self.allowed = TARGET_RESIDUAL * problem.ceiling + RESIDUAL_NOISE * sizes

    @property
    def gap(self) -> float:
        return abs(min(self.estimate, self.cap) - self.value)

    def is_early(self, iterate: Iterate) -> bool:
        early = iterate.complementarity > NEAR * self.tolerance
        return early and iterate.iteration < SLOW and not self.hold

    def is_done(self, iterate: Iterate, *, last: bool) -> bool:
        slow = iterate.iteration >= SLOW
        tolerance = self.tolerance * (5 if slow else 1)
        doubt = iterate.complementarity + abs(iterate.correction)
        settled = bool((np.abs(iterate.residual) <= self.allowed).all())
        if settled and doubt < self.doubt:
            self.estimate = iterate.value + iterate.correction + abs(iterate.correction)
            self.doubt = doubt
        ripe = doubt <= (tolerance if settled else tolerance / 100)
        if ripe or last or (slow and iterate.iteration % 5 == 0):
            self.point, y = self.face.extend(iterate.x.copy(), iterate.y)
            # The dual value lies a whole gap below the primal one, and 0 needs no proof.
            futile = iterate.value + abs(iterate.correction) < iterate.complementarity / 2
            proof = None if futile else certify(self.face.original, self.point, y)
            if proof and proof[0] > self.value:
                self.value, self.witness = proof
        self.hold = settled and doubt <= tolerance / 2 and self.held < CENTRING_STEPS
        self.held = self.held + 1 if self.hold else 0
        hopeless = doubt < 1e-7 * tolerance
        return max(self.gap, doubt) <= tolerance or hopeless


def minimise(
    problem: Problem, max_iterations: int | None = None, tolerance: float = TARGET_GAP
) -> Bound:
    """A proven lower bound for a feasible problem, however early the method stops."""
    judge = _Minimum(problem, tolerance)
    seconds = follow(judge, max_iterations or MAX_ITERATIONS)
    return Bound(judge.value, judge.gap, judge.witness, seconds, point=judge.point)
