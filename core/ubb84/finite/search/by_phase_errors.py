"""Scores from phase errors, for the middle slot (docs/finite-key.md)."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from ubb84.arrays import Array
from ubb84.checker.plan import PHASE_ERRORS
from ubb84.finite.key_budget import SURPRISE, Scores
from ubb84.finite.plan_task import LAMBDA_RANGE, Expectation, PlanTask
from ubb84.finite.search.local_search import SETTLED, Found, SearchStep, first_lambda
from ubb84.finite.search.pass_window import Lengths
from ubb84.optics.protocol import RIGHT, WRONG, Protocol
from ubb84.proof.best_scores import Proposal, best_scores, charge, shortfall
from ubb84.proof.crowded_rounds import crowded_charge
from ubb84.proof.phase_errors import Conditions
from ubb84.proof.tuning import Tuning, first_tuning, tuning_bounds, tuning_of
from ubb84.rates.phase_scores import proven
from ubb84.request.settings import has_separate_dead_times
from ubb84.tables.class_counts import kept_of, shannon_leak


@dataclass(frozen=True, eq=False)
class _Solved:
    conditions: Conditions
    expected: Expectation
    likely: Array  # the frequencies that the scores are fitted to, without the surprises
    proposal: Proposal

    @property
    def crowded_charge(self) -> Array:
        tuning = self.conditions.tuning
        return crowded_charge(self.conditions.settings, tuning.lam, tuning.error)


def _tuning(task: PlanTask, protocols: Protocol, points: Array) -> Tuning:
    lam = np.minimum(np.exp(points[:, 0]), LAMBDA_RANGE[1])
    return tuning_of(task.settings, protocols, lam, points[:, 1:])


def _solve(task: PlanTask, protocols: Protocol, tuning: Tuning) -> _Solved:
    expected, count = task.expect(protocols), protocols.shares.shape[1]
    conditions = Conditions(task.settings, protocols, tuning, count, epsilon=task.epsilon)
    likely = task.likely(protocols, expected)[..., :-1]
    proposal = best_scores(conditions, likely[0] + SURPRISE / task.block)
    return _Solved(conditions, expected, likely, proposal)


def _rates(task: PlanTask, solved: _Solved) -> Array:
    """Of the first protocol's scores, with each protocol of the stack."""
    conditions, proposal, expected = solved.conditions, solved.proposal, solved.expected
    return (
        (solved.likely * proposal.scores).sum(axis=(1, 2))
        - charge(conditions, proposal)
        - expected.leak
        - expected.crowded * solved.crowded_charge
        - (task.overheads(conditions.tuning.lam) + expected.announced) / task.block
    )


def _proven_scores(solved: _Solved) -> Scores:
    sound, settings = proven(solved.conditions, solved.proposal), solved.conditions.settings
    return Scores(
        scoring=PHASE_ERRORS,
        values=np.column_stack([sound.scores, np.zeros(len(sound.scores))]),
        lam=float(solved.conditions.tuning.lam[0]),
        charge=sound.charge,
        proof=sound.proof,
        gap=solved.proposal.gap if sound.proof else np.inf,
        memory_charge=sound.memory_charge if settings.intensity_memory else None,
        crowded_charge=sound.crowded_charge if has_separate_dead_times(settings) else None,
    )


@dataclass(frozen=True)
class PhaseErrors:
    settled: float = SETTLED
    most_steps: int = 80

    def bounds(self, task: PlanTask) -> Array:
        return np.array([np.log(LAMBDA_RANGE), *tuning_bounds(task.settings)])

    def first_tuning(self, task: PlanTask, protocol: Protocol) -> Array:
        tests = task.block * task.expect(protocol[None]).frequencies[0, :, [RIGHT, WRONG]].sum(1)
        error = (tests[1] + 1 + 3 * sqrt(tests[1])) / (tests.sum() + 2)
        return np.array([np.log(first_lambda(task, protocol)), *first_tuning(task.settings, error)])

    def step(self, task: PlanTask, protocols: Protocol, tunings: Array) -> SearchStep:
        solved = _solve(task, protocols, _tuning(task, protocols, tunings))
        rates, taken = _rates(task, solved), shortfall(solved.conditions, solved.proposal)
        # A solve that stopped short may break its conditions, and then promises too much.
        rate = float(rates[0]) - solved.proposal.gap
        return SearchStep(rate, rates - taken, solved.expected.kept)

    def scores(self, task: PlanTask, found: Found) -> Scores:
        protocols = found.protocol[None]
        tuning = _tuning(task, protocols, found.tuning[None])
        if tuning.reach is None:
            return _proven_scores(_solve(task, protocols, tuning))
        # The best m is a whole number, on one side or the other of where the search ended.
        whole = (replace(tuning, reach=near(tuning.reach)) for near in (np.floor, np.ceil))
        options = [_solve(task, protocols, each) for each in whole]
        return _proven_scores(max(options, key=lambda s: _rates(task, s)[0] - s.proposal.gap))

    def lengths(self, task: PlanTask, found: Found) -> Lengths:
        """What these scores make of other counts, up to a constant."""
        protocols = found.protocol[None]
        solved = _solve(task, protocols, _tuning(task, protocols, found.tuning[None]))
        scores, each_pulse = solved.proposal.scores, charge(solved.conditions, solved.proposal)[0]

        def of(clicks: Array, errors: Array, pulses: Array, crowded: Array) -> Array:
            leak = task.settings.f_ec * shannon_leak(kept_of(clicks), errors)
            charges = each_pulse * pulses + solved.crowded_charge[0] * crowded
            return (clicks * scores).sum(axis=(1, 2)) - leak - charges

        return of

    def adapted(self, task: PlanTask, found: Found) -> Found:
        """With a tuning that suits the task, which may have other tolerances."""
        tuning, known = self.first_tuning(task, found.protocol), found.tuning
        tuning[: len(known)] = known[: len(tuning)]
        return replace(found, tuning=tuning)


PHASE = PhaseErrors()
