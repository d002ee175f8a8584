"""A local search for the best protocol. It proves nothing: its answer is solved again.

Each step is one solve. With the optimal attack and its multipliers held fixed, the length is a
cheap function of the protocol, and has the true gradient (the envelope theorem).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import log

import numpy as np
from scipy.optimize import minimize

from ubb84.arrays import Array
from ubb84.finite.budget import expected_length
from ubb84.finite.choices import FAINT, FEW_TESTS, MANY_TESTS, Choices, Start
from ubb84.finite.protocol import LAMBDA_RANGE, Expectation, Protocol, Task
from ubb84.finite.scores import SURPRISE, Solved, renyi_cost, scores_of, solve
from ubb84.optics.statistics import middle_clicks
from ubb84.proof.announcements import KEPT
from ubb84.rates.solution import solve as solve_terms
from ubb84.settings import SettingError, sifting
from ubb84.tables.counts import sent_of, totals_of

STEP = 1e-5  # of a difference quotient
MOST_SOLVES = {"middle": 60, "all": 40}
# Three steps that gain less than this share of the rate, or of the shortfall, end a search.
SETTLED, STUCK = 1e-4, 0.02

Progress = Callable[[float], None]  # is told the proven rate of each solve


class _Settled(Exception):
    pass


def _costs(task: Task, solved: Solved, protocol: Protocol, expected: Expectation) -> float:
    """For each pulse, all that is taken off the solver's value. That value also scores the counts
    that were added against surprises, and no block is expected to have those."""
    kept = expected.frequencies[:, KEPT].sum()
    surprises = SURPRISE * _logarithms(solved.claim.scale, solved).sum() / (protocol.lam * log(2))
    fixed = (sum(task.overheads(protocol.lam)) + surprises) / task.block
    return float(renyi_cost(protocol.lam) * kept + expected.leak + fixed)


def _logarithms(scale: float, solved: Solved) -> Array:
    return np.log1p(np.maximum(scale * solved.inequality.tilt, -1 + 1e-12))


def _frozen(task: Task, solved: Solved) -> Callable[[Protocol], tuple[float, float]]:
    """The rate and the chance of a kept round, with the attack and the multipliers of `solved`."""
    claim, found, point = solved.claim, solved.inequality, solved.bound.point
    if point is None or solved.bound.witness is None:
        classes = np.zeros((len(claim.attack.parts), claim.model.classes.count))
        entropies = np.zeros(len(classes))
    else:
        classes, entropies = claim.attack_at(point)
    levels = found.tilt[:, claim.announced.silent]

    def rate(protocol: Protocol) -> tuple[float, float]:
        expected, shares = task.expect(protocol), np.array(protocol.shares)
        least, most = claim.chances(expected.settings, np.array(protocol.intensities), shares)
        rows, groups = claim.class_rows(expected.settings)
        yields, scale = classes @ rows.T, protocol.lam * log(2)
        likely = expected.frequencies if task.nearest is None else task.nearest * shares[:, None]
        charged = found.at_least * (most @ yields) - found.at_most * (least @ yields)
        factors = _logarithms(scale, solved)
        value = (
            sifting(expected.settings) * (least * entropies).sum()
            - charged.sum()
            - shares @ levels @ groups
            + ((likely + SURPRISE / task.block) * factors).sum() / scale
        )
        return value - _costs(task, solved, protocol, expected), expected.frequencies[:, KEPT].sum()

    return rate


def _climb(
    task: Task, choices: Choices, start: Protocol, progress: Progress
) -> tuple[float, Protocol]:
    """The best merit met, and where. Without key, the merit is the shortfall for each kept round:
    the rate itself would be highest with the laser off."""
    unit = max(float(task.expect(start).frequencies[:, KEPT].sum()), 1 / task.block)
    tried: list[tuple[float, Protocol]] = []
    steps: list[float] = []
    highest = np.transpose(choices.bounds)[1]

    def merit(rate: float, kept: float, has_key: bool) -> float:
        return rate / (unit if has_key else max(kept, 1 / task.block))

    def loss(point: Array) -> tuple[float, Array]:
        if len(tried) >= MOST_SOLVES[task.settings.slots]:
            raise _Settled
        protocol = choices.protocol(point)
        try:
            solved = solve(task, protocol)
            frozen = _frozen(task, solved)
            here = frozen(protocol)
            moves = np.where(point + STEP <= highest, STEP, -STEP)
            near = [frozen(choices.protocol(point + move)) for move in np.diag(moves)]
        except SettingError:  # afterpulses past their limit
            return 1 - tried[0][0] if tried else 1.0, np.zeros_like(point)
        rate = solved.bound.value - _costs(task, solved, protocol, solved.expected)
        slopes = [merit(*there, rate > 0) - merit(*here, rate > 0) for there in near]
        tried.append((merit(rate, here[1], rate > 0), protocol))
        progress(expected_length(task, solved, scores_of(solved)[0])[0] / task.block)
        return -tried[-1][0], -np.array(slopes) / moves

    def stepped(_: Array) -> None:
        steps.append(max(value for value, _ in tried))
        if len(steps) > 3 and steps[-1] - steps[-4] <= max(SETTLED * steps[-1], -STUCK * steps[-1]):
            raise _Settled

    with suppress(_Settled):
        minimize(
            loss,
            choices.point(start),
            jac=True,
            method="L-BFGS-B",
            bounds=choices.bounds,
            callback=stepped,
            options={"ftol": 0, "gtol": 1e-7, "maxls": 8},
        )
    best, protocol = max(tried, key=lambda pair: pair[0], default=(-np.inf, start))
    return best * unit if best > 0 else best, protocol


def first_guess(task: Task, choices: Choices, start: Start) -> Protocol:
    settings = task.settings
    if task.earlier is None:
        alpha2 = start.mean / (1 + settings.kappa) if choices.alpha2 is None else choices.alpha2
        gain = 2 * float(sum(middle_clicks(replace(settings, key_basis=None), alpha2)))
    else:
        totals = totals_of(task.earlier)
        gain = float((totals.kept + totals.test_clicks).sum() / sent_of(totals).sum())
    guess = choices.guess(settings.kappa, gain * task.block, start)
    try:
        task.expect(guess)
    except SettingError:  # afterpulses past their limit
        if choices.alpha2 is not None or start.mean < 0.01:
            raise
        return first_guess(task, choices, replace(start, mean=start.mean / 2))
    return guess


def _hopeless(task: Task) -> bool:
    """Whether even the asymptotic rate, with no rounds spent on tests, is too low for the block."""
    if task.earlier is not None:
        return False
    most = 4 * solve_terms(replace(task.settings, key_basis=0.5), cache=False).optimum()[1]
    return most * task.block < sum(task.overheads(LAMBDA_RANGE[1]))


def best_protocol(task: Task, choices: Choices, progress: Progress) -> Protocol:
    """If none gives key, an ordinary one: a search for the least shortfall ends in absurd ones."""

    def climb(start: Start) -> tuple[float, Protocol]:
        return _climb(task, choices, first_guess(task, choices, start), progress)

    found = [(0.0, first_guess(task, choices, FEW_TESTS))]
    if not _hopeless(task):
        found.append(climb(FEW_TESTS))
        if len(choices.bounds) > 1:  # more than λ is free
            found.append(climb(MANY_TESTS))
        if choices.alpha2 is None and all(merit <= 0 for merit, _ in found):
            found.append(climb(FAINT))
    return choices.rounded(max(found, key=lambda pair: pair[0])[1])
