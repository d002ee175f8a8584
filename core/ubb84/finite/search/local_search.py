"""A local search for the best protocol. It proves nothing: its answer is solved again.

Each step is one solve. With the optimal attack and its multipliers held fixed, the length is a
cheap function of the protocol, and has the true gradient (the envelope theorem).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol as Interface

import numpy as np
from scipy.optimize import minimize

from ubb84.arrays import Array
from ubb84.finite.plan_task import LAMBDA_RANGE, PlanTask
from ubb84.finite.search.free_choices import Choices, Start
from ubb84.optics.protocol import Protocol
from ubb84.request.spec import SettingError
from ubb84.solvers.blas_threads import one_blas_thread

STEP = 1e-6  # of a difference quotient
PROBE = 0.3  # of a second difference: wide enough to pass over a kink
FLATTEST = 1e-4  # curvature that a climb will believe
AT_THE_TOP = 2e-5  # of the merit: all that is left to gain, by the slopes and the widths
SETTLED = 1e-4  # as a method's `settled`
STUCK = 0.02  # the same without key, of the shortfall

Progress = Callable[[float], None]  # is told a proven rate
Widths = Array | None  # of the top, if they are known


@dataclass(frozen=True, eq=False)
class SearchStep:
    """In bits for each pulse, before the length is cut off at 0."""

    rate: float  # of the first protocol of a stack
    nearby: Array  # of each, to first order and up to a constant
    kept: Array


class ScoringMethod(Interface):
    """A way to a length. Its `tuning` is the logarithms of the proof's own numbers, λ first."""

    @property
    def most_steps(self) -> int: ...

    @property
    def settled(self) -> float:
        """Three steps that gain less than this share of the rate end a climb."""

    def bounds(self, task: PlanTask) -> Array:
        """Of the tuning. Shape (numbers, 2)."""

    def first_tuning(self, task: PlanTask, protocol: Protocol) -> Array: ...

    def step(self, task: PlanTask, protocols: Protocol, tunings: Array) -> SearchStep: ...


@dataclass(frozen=True, eq=False)
class Found:
    """Without key, the merit is the shortfall for each kept round: the rate itself would be highest
    with the laser off."""

    merit: float  # the rate, if that is above 0
    protocol: Protocol
    tuning: Array


class _Settled(Exception):
    pass


class _Hill:
    """The merit as a function of a point: the free choices, and then the tuning."""

    def __init__(self, method: ScoringMethod, task: PlanTask, choices: Choices, at: Found) -> None:
        self.method, self.task, self.choices = method, task, choices
        self.bounds = np.concatenate([choices.bounds, method.bounds(task)])
        point = np.concatenate([choices.point(at.protocol), at.tuning])
        self.first = np.clip(point, *self.bounds.T)
        self.unit = max(float(task.expect(at.protocol[None]).kept[0]), 1 / task.block)
        self.tried: list[Found] = []

    def inward(self, point: Array, size: float) -> Array:
        """For each number, a move that stays within its bounds."""
        return np.where(point + size <= self.bounds[:, 1], size, -size)

    def loss(self, point: Array) -> tuple[float, Array]:
        """Minus the merit, and its gradient."""
        task, free, moves = self.task, len(self.choices.bounds), self.inward(point, STEP)
        points = np.vstack([point, point + np.diag(moves)])
        protocols = self.choices.protocols(points[:, :free])
        try:
            step = self.method.step(task, protocols, points[:, free:])
        except SettingError:  # afterpulses past their limit
            return 1 - self.tried[0].merit if self.tried else 1.0, np.zeros_like(point)
        rates = step.rate + (step.nearby - step.nearby[0])
        merits = rates / (self.unit if step.rate > 0 else np.maximum(step.kept, 1 / task.block))
        self.tried.append(Found(float(merits[0]), protocols[0], point[free:].copy()))
        return -merits[0], (merits[0] - merits[1:]) / moves


def widths_of_the_top(method: ScoringMethod, task: PlanTask, choices: Choices, at: Found) -> Array:
    """One over the root of the merit's curvature, along each number of a point. They differ a
    hundredfold, and a climb that does not know them spends most of its solves on learning them."""
    hill = _Hill(method, task, choices, at)
    moves = hill.inward(hill.first, PROBE)
    here, *moved = (hill.loss(point)[1] for point in (hill.first, *(hill.first + np.diag(moves))))
    curvatures = (np.diag(moved) - here) / moves
    return 1 / np.sqrt(np.maximum(np.abs(curvatures), FLATTEST))


def climb(
    method: ScoringMethod, task: PlanTask, choices: Choices, start: Found, widths: Widths = None
) -> Found:
    """The best that is met on the way up from `start`, measured in `widths`."""
    hill = _Hill(method, task, choices, start)
    units = np.ones_like(hill.first) if widths is None else widths
    bounds = hill.bounds / units[:, None]
    gains: list[float] = []

    def loss(point: Array) -> tuple[float, Array]:
        if len(hill.tried) >= method.most_steps:
            raise _Settled
        value, gradient = hill.loss(point * units)
        slopes = gradient * units
        way_up = np.clip(point - slopes, *bounds.T) - point
        if widths is not None and way_up @ way_up / 2 < AT_THE_TOP * -value:
            raise _Settled
        return value, slopes

    def stepped(_: Array) -> None:
        gains.append(best := highest(*hill.tried).merit)
        if len(gains) > 3 and best - gains[-4] <= max(method.settled * best, -STUCK * best):
            raise _Settled

    with suppress(_Settled), one_blas_thread():
        if not len(hill.first):
            loss(hill.first)
        else:
            options = {"ftol": 0, "gtol": 1e-7, "maxls": 8}
            search = {"jac": True, "method": "L-BFGS-B", "bounds": bounds, "callback": stepped}
            minimize(loss, hill.first / units, **search, options=options)
    best = highest(*hill.tried, replace(start, merit=-np.inf))
    return replace(best, merit=best.merit * hill.unit) if best.merit > 0 else best


def highest(*found: Found) -> Found:
    return max(found, key=lambda each: each.merit)


def first_guess(method: ScoringMethod, task: PlanTask, choices: Choices, start: Start) -> Found:
    kappa = task.settings.kappa
    guess = choices.guess(kappa, 0, start)
    try:
        guess = choices.guess(kappa, detections(task, guess), start)
        task.expect(guess[None])
    except SettingError:
        if choices.alpha2 is not None or start.mean < 0.01:
            raise
        return first_guess(method, task, choices, replace(start, mean=start.mean / 2))
    return Found(-np.inf, guess, method.first_tuning(task, guess))


def detections(task: PlanTask, protocol: Protocol) -> float:
    """In a block, if every pulse were a signal and a key round."""
    kept = task.expect(protocol[None]).frequencies[0, 0, 0]
    return float(task.block * kept / protocol.key_rounds[0])


def first_lambda(task: PlanTask, protocol: Protocol) -> float:
    return float(np.clip(2 / max(detections(task, protocol), 1) ** 0.55, *LAMBDA_RANGE))
