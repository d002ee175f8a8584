"""Scores from an entropy inequality that every attack obeys (docs/entropy-scores.md).

The margins here let `ubb84.checker` confirm each step exactly.
"""

from dataclasses import dataclass, replace
from math import e, expm1, log, log2

import numpy as np

from ubb84.arrays import Array
from ubb84.checker.plan import ENTROPY
from ubb84.finite.key_budget import SURPRISE, Scores, expected_length
from ubb84.finite.plan_task import LAMBDA_RANGE, Expectation, PlanTask
from ubb84.finite.search.local_search import SETTLED, Found, Progress, SearchStep, first_lambda
from ubb84.optics.protocol import KEPT, Protocol, with_chances
from ubb84.proof.tilted_problem import Inequality, TiltedClaim
from ubb84.request.settings import sifting
from ubb84.solvers import interior_point
from ubb84.solvers.interior_point import TARGET_GAP
from ubb84.solvers.problem import Bound

MARGIN = 1e-11  # relative, off τ and off each score
LEAST_FACTOR = 1e-3  # of 1 + τw; its logarithm is the score
FEWER = 0.1  # of the surprises: the step of a difference quotient in their number


def renyi_cost(lam: float) -> float:
    """Δ: how far a bit's Rényi entropy of order 1/(1 − λ) may lie below its entropy."""
    excess = lam / (1 - lam)
    third = log(2 + e**2) ** 3 / (6 * log(2)) * 2**excess / (1 - excess) ** 3
    return excess * log(2) / 2 * log2(5) ** 2 + excess**2 * third


@dataclass(frozen=True, eq=False)
class _EntropySolve:
    """At the first protocol of a stack."""

    lam: Array
    expected: Expectation
    likely: Array  # the frequencies that the scores are fitted to, with the surprises
    claim: TiltedClaim
    bound: Bound
    inequality: Inequality


def _solve(
    task: PlanTask, protocols: Protocol, tunings: Array, gap: float, surprise: float = SURPRISE
) -> _EntropySolve:
    expected, first = task.expect(protocols), protocols[0]
    lam = np.minimum(np.exp(tunings[:, 0]), LAMBDA_RANGE[1])
    likely = task.likely(protocols, expected) + surprise / task.block
    claim = TiltedClaim(
        replace(with_chances(task.settings, first), p_dark=float(expected.p_dark[0])),
        tuple(first.intensities.tolist()),
        first.shares,
        likely[0],
        scale=float(lam[0]) * log(2),
        ceiling=float(likely[0, :, KEPT].sum()),
    )
    bound = interior_point.minimise(claim.problem, tolerance=gap)
    return _EntropySolve(lam, expected, likely, claim, bound, claim.inequality(bound.witness))


def _scores(solved: _EntropySolve) -> Scores:
    """Scores of 0 need no proof."""
    claim, lam, weights = solved.claim, float(solved.lam[0]), solved.inequality.weights
    t, settings = -expm1(-lam * log(2)), claim.settings
    least = claim.chances(settings, np.array(claim.intensities), claim.shares)[0]
    least = least[:, : settings.na + 1]
    sent = least.sum(axis=0)
    mean = float((weights[:, KEPT] @ least[:, sent > 0] / sent[sent > 0]).min())
    # F is never negative, so the inequality also holds with w shrunk. Any smaller τ does that.
    tau = t / max(1 - t * mean, 0.5) * (1 - MARGIN)
    tau = min(tau, (1 - LEAST_FACTOR) / max(-weights.min(), 1e-300))
    scores = np.log1p(tau * weights) / (lam * log(2))
    scores -= MARGIN * np.abs(scores)
    scores[:, KEPT] -= renyi_cost(lam) * (1 + MARGIN)
    witness = solved.bound.witness
    proof = {**claim.describe(witness), "tau": tau} if witness else None
    return Scores(ENTROPY, scores, lam, renyi=renyi_cost(lam), proof=proof, gap=solved.bound.gap)


def _logarithms(solved: _EntropySolve, lam: float) -> Array:
    """The scores that the solver's own multipliers give, in bits."""
    scale = lam * log(2)
    return np.log1p(np.maximum(scale * solved.inequality.tilt, -1 + 1e-12)) / scale


def _costs(task: PlanTask, solved: _EntropySolve) -> Array:
    """For each pulse: the Rényi correction, the leak and the overheads."""
    lam, expected = solved.lam, solved.expected
    renyi = np.array([renyi_cost(each) for each in lam]) * expected.kept
    return renyi + expected.leak + task.overheads(lam) / task.block


def _surprises(task: PlanTask, solved: _EntropySolve) -> Array:
    """For each pulse: what the solver's value scores for the counts that were added against
    surprises. No block is expected to have those."""
    lam = solved.lam
    return SURPRISE * _logarithms(solved, lam[0]).sum() * lam[0] / lam / task.block


def _frozen(solved: _EntropySolve, protocols: Protocol) -> Array:
    """The solver's value at each protocol, with the attack and the multipliers of the first."""
    claim, found, point = solved.claim, solved.inequality, solved.bound.point
    if point is None or solved.bound.witness is None:
        classes = np.zeros((len(claim.attack.parts), claim.model.classes.count))
        entropies = np.zeros(len(classes))
    else:
        classes, entropies = claim.attack_at(point)
    levels, values = found.tilt[:, claim.announced.silent], []
    for at, lam in enumerate(solved.lam):
        protocol = protocols[at]
        settings = with_chances(claim.settings, protocol)
        least, most = claim.chances(settings, protocol.intensities, protocol.shares)
        rows, groups = claim.class_rows(settings)
        yields = classes @ rows.T
        charged = found.at_least * (most @ yields) - found.at_most * (least @ yields)
        values.append(
            sifting(settings) * (least * entropies).sum()
            - charged.sum()
            - protocol.shares @ levels @ groups
            + (solved.likely[at] * _logarithms(solved, lam)).sum()
        )
    return np.array(values)


@dataclass(frozen=True)
class Entropy:
    progress: Progress | None = None
    settled: float = SETTLED
    most_steps: int = 60
    last_gap: float = TARGET_GAP  # of the solve that gives the scores
    # The outer slots have so many rare announcements that the surprises' scores bend the slopes.
    # Those scores are the value's derivative in the surprises, so a second solve gives their slope.
    solves_twice: bool = False

    def bounds(self, task: PlanTask) -> Array:
        return np.log([LAMBDA_RANGE])

    def first_tuning(self, task: PlanTask, protocol: Protocol) -> Array:
        return np.log([first_lambda(task, protocol)])

    def step(self, task: PlanTask, protocols: Protocol, tunings: Array) -> SearchStep:
        solved = _solve(task, protocols, tunings, TARGET_GAP)
        if self.progress:
            self.progress(expected_length(task, protocols[0], _scores(solved))[0] / task.block)
        values, costs = _frozen(solved, protocols), _costs(task, solved)
        surprises = _surprises(task, solved)
        rate = float(solved.bound.value - costs[0] - surprises[0])
        if self.solves_twice:
            fewer = _solve(task, protocols, tunings, TARGET_GAP, (1 - FEWER) * SURPRISE)
            surprises = (values - _frozen(fewer, protocols)) / FEWER
        return SearchStep(rate, values - costs - surprises, solved.expected.kept)

    def scores(self, task: PlanTask, found: Found) -> Scores:
        return _scores(_solve(task, found.protocol[None], found.tuning[None], self.last_gap))
