"""Run the interior-point method on many problems at once, each until its judge is content."""

import time
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.newton import Iterate, Linearisation, starting_point
from ubb84.solvers.problem import Problem
from ubb84.solvers.standard_form import Batch, shape_of, standard_form
from ubb84.solvers.threads import one_blas_thread

# The first μ, over the problem's ceiling. The multipliers grow to about this size, and must be
# able to: blocks that have to vanish are held at zero by nothing else.
STARTING_MU = 1e4
BATCH_BYTES = 4e6  # a larger batch falls out of the processor's cache and gains nothing


class View:
    """One problem's share of an iterate."""

    def __init__(self, state: Linearisation, index: int, iteration: int) -> None:
        self._state, self._index, self.iteration = state, index, iteration
        self.y = state.iterate.y[index]
        self.value = float(state.value[index])
        self.complementarity = float(state.complementarity[index] + state.log_gap[index])
        self.residual = state.primal_residual[index]
        self.limits = state.batch.limits[index]
        # To first order, the value at this slightly infeasible point is short by y·residual.
        self.correction = float(self.y @ self.residual)

    def point(self) -> Array:
        batch = self._state.batch
        return self._state.iterate.point(batch.layout, self._index)[batch.position]


class Judge(Protocol):
    """Watches one problem's iterates and keeps what they prove."""

    problem: Problem
    hold: bool  # asks that the next step only centre the iterate
    seconds: float  # its share of the time of the batches that it was in

    def is_done(self, view: View, *, last: bool) -> bool: ...


def follow(judges: Sequence[Judge], max_iterations: int) -> None:
    shapes: dict[Hashable, list[Judge]] = {}
    for judge in judges:
        shapes.setdefault(shape_of(judge.problem), []).append(judge)
    with one_blas_thread(), np.errstate(all="raise", under="ignore"):
        for alike in shapes.values():
            first = alike[0].problem
            hessians = 8 * sum(group.length**2 for group in first.layout.groups)
            size = max(1, int(BATCH_BYTES / (first.rows.nbytes + hessians)))
            for at in range(0, len(alike), size):
                members = alike[at : at + size]
                batch = standard_form([judge.problem for judge in members])
                mu = STARTING_MU * np.array([judge.problem.ceiling for judge in members])
                _iterate(members, batch, starting_point(batch, mu), range(max_iterations + 1))


def _iterate(judges: list[Judge], batch: Batch, iterate: Iterate, iterations: range) -> None:
    for iteration in iterations:
        state, started = None, time.perf_counter()
        try:
            state = Linearisation(batch, iterate)
            last = iteration == iterations[-1]
            done = [
                judge.is_done(View(state, index, iteration), last=last)
                for index, judge in enumerate(judges)
            ]
            if last or all(done):
                return
            iterate = state.step(np.array([judge.hold for judge in judges]))
        except (np.linalg.LinAlgError, FloatingPointError):
            # Precision has run out for one problem. It keeps what it has proved; others go on.
            if len(judges) > 1:
                for index, judge in enumerate(judges):
                    one, rest = np.array([index]), range(iteration, iterations.stop)
                    _iterate([judge], batch.select(one), iterate.select(one), rest)
            elif state is not None:
                with suppress(np.linalg.LinAlgError, FloatingPointError):
                    judges[0].is_done(View(state, 0, iteration), last=True)
            return
        finally:
            for judge in judges:
                judge.seconds += (time.perf_counter() - started) / len(judges)
        if any(done):
            keep = np.flatnonzero(np.logical_not(done))
            judges = [judges[index] for index in keep]
            batch, iterate = batch.select(keep), iterate.select(keep)
