"""The finite-key formula in common use, for comparison only.

It is that of Lim, Curty, Walenta, Xu and Zbinden, Phys. Rev. A 89, 022307 (2014), with Chernoff
limits. Its step to the phase error has been criticised, so nothing here counts as proven.
"""

from contextlib import suppress
from dataclasses import replace
from math import exp, log, log2, sqrt

import numpy as np
from scipy.optimize import minimize

from ubb84.arrays import Array
from ubb84.finite.choices import MANY_TESTS, Choices, Start
from ubb84.finite.protocol import Protocol, Task
from ubb84.finite.search import first_guess
from ubb84.settings import SettingError

PARTS = 21  # that the formula divides ε into
CAUTIOUS = Start(0.6, 0.0)  # the formula needs far more tests and decoys than the scores do
MOST_EVALUATIONS = 400  # from each start


def applies(task: Task, intensities: tuple[float, ...]) -> bool:
    if len(intensities) != 3 or task.settings.intensity_error:
        return False
    signal, weak, faintest = intensities
    return signal > weak + faintest and weak > faintest


def _length(task: Task, protocol: Protocol) -> tuple[float, float]:
    """The length before it is cut off at 0, and the kept count. Past a phase error of 1/2 it goes
    on falling, so that a search can find its way back."""
    expected, shares = task.expect(protocol), protocol.shares
    first, second, third = means = [a * (1 + task.settings.kappa) for a in protocol.intensities]
    beta = log(PARTS / task.epsilon)
    none, one = (
        sum(p * exp(-m) * m**n for p, m in zip(shares, means, strict=True)) for n in (0, 1)
    )

    def limits(chances: Array) -> tuple[list[float], list[float]]:
        rows = [
            (exp(m) / p, task.block * c) for m, p, c in zip(means, shares, chances, strict=True)
        ]
        return (
            [unit * max(0, n - beta / 2 - sqrt(2 * beta * n + beta**2 / 4)) for unit, n in rows],
            [unit * (n + beta + sqrt(2 * beta * n + beta**2)) for unit, n in rows],
        )

    def vacuum_and_single(chances: Array) -> tuple[float, float]:
        low, high = limits(chances)
        vacuum = max(0, none * (second * low[2] - third * high[1]) / (second - third))
        more = (second**2 - third**2) * (high[0] - vacuum / none) / first**2
        spread = first * (second - third) - second**2 + third**2
        return vacuum, one * first * (low[1] - high[2] - more) / spread

    totals = expected.totals
    kept = task.block * float(totals.kept.sum())
    vacuum, single = vacuum_and_single(totals.kept)
    tested = vacuum_and_single(totals.test_clicks)[1]
    low, high = limits(totals.test_errors)
    wrong = one * (high[1] - low[2]) / (second - third)
    costs = (
        task.block * expected.leak + 6 * log2(PARTS / task.epsilon) + log2(2 / task.epsilon_correct)
    )
    if single <= 0 or tested <= 2 * wrong:
        return -costs + min(single, 0) - kept * (1 - min(tested / (2 * wrong), 1)) - kept, kept
    error, ratio = wrong / tested, (single + tested) / (single * tested)
    variance = error * (1 - error)
    phase = error + sqrt(
        max(0, ratio * variance / log(2) * log2(ratio * PARTS**2 / (variance * task.epsilon**2)))
    )
    if phase >= 0.5:
        return -costs - kept * min(2 * phase - 1, 1), kept
    entropy = -phase * log2(phase) - (1 - phase) * log2(1 - phase)
    return vacuum + single * (1 - entropy) - costs, kept


def baseline_length(task: Task, choices: Choices, ours: Protocol) -> int | None:
    """In bits, at its own best values of what is free; None where the formula does not apply."""
    if not applies(task, ours.intensities):
        return None
    task = replace(task, settings=replace(task.settings, slots="middle"))
    unit, best = max(_length(task, ours)[1], 1), 0.0

    def loss(point: Array) -> float:
        nonlocal best
        protocol = choices.protocol(np.append(point, 0.0))  # it has no λ
        with suppress(SettingError):  # afterpulses past their limit
            if applies(task, protocol.intensities):
                length, kept = _length(task, protocol)
                best = max(best, length)
                return -length / (unit if length > 0 else max(kept, 1))
        return 1e9

    for start in (
        ours,
        first_guess(task, choices, MANY_TESTS),
        first_guess(task, choices, CAUTIOUS),
    ):
        loss(point := choices.point(start)[:-1])
        if len(point):
            options = {"maxfun": MOST_EVALUATIONS, "ftol": 1e-8}
            minimize(loss, point, method="L-BFGS-B", bounds=choices.bounds[:-1], options=options)
    return int(best)
