"""Run the interior-point method on a problem until its judge is content."""

import time
from contextlib import suppress
from typing import Protocol

import numpy as np

from ubb84.solvers.compiled_step import Iterate, starting
from ubb84.solvers.problem import Problem

# The first μ, over the problem's ceiling. The multipliers grow to about this size, and must be
# able to: blocks that have to vanish are held at zero by nothing else.
STARTING_MU = 1e4


class Judge(Protocol):
    """Watches one problem's iterates and keeps what they prove."""

    problem: Problem
    hold: bool  # asks that the next step only centre the iterate

    def is_early(self, iterate: Iterate) -> bool:
        """Whether the iterate is too far from the end to be worth a look."""

    def is_done(self, iterate: Iterate, *, last: bool) -> bool: ...


def follow(judge: Judge, max_iterations: int) -> float:
    """Returns the seconds taken. If precision runs out, the judge keeps what it has proved."""
    started = time.perf_counter()
    with (
        starting(judge.problem, STARTING_MU * judge.problem.ceiling) as iterate,
        np.errstate(all="raise", under="ignore"),
        suppress(np.linalg.LinAlgError, FloatingPointError),
    ):
        last = not iterate.sound
        while not last:
            last = iterate.iteration == max_iterations or not iterate.sound
            if (last or not judge.is_early(iterate)) and judge.is_done(iterate, last=last):
                break
            if not last:
                iterate.step(hold=judge.hold)
    return time.perf_counter() - started
