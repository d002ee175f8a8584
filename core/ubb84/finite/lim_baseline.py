"""The finite-key formula in common use, for comparison only.

It is that of Lim, Curty, Walenta, Xu and Zbinden, Phys. Rev. A 89, 022307 (2014), with Chernoff
limits. Its step to the phase error has been criticised, so nothing here counts as proven.
"""

from math import log, log2

import numpy as np

from ubb84.arrays import Array
from ubb84.finite.plan_task import PlanTask
from ubb84.finite.search.free_choices import MANY_TESTS, Choices, Start
from ubb84.finite.search.local_search import SETTLED, Found, SearchStep, climb, first_guess, highest
from ubb84.finite.search.pass_window import Lengths, Passes, best_window
from ubb84.optics.link_statistics import equivocation
from ubb84.optics.protocol import KEPT, RIGHT, WRONG, Protocol
from ubb84.request.settings import TOLERANCES, Settings, changed, has_separate_dead_times
from ubb84.request.spec import SettingError
from ubb84.tables.class_counts import shannon_leak

PARTS = 21  # that the formula divides ε into
CAUTIOUS = Start(0.6, 0.0)  # the formula needs far more tests and decoys than the scores do


def obstacle(settings: Settings, intensities: Array) -> str | None:
    """Why the formula does not apply, if it does not."""
    if has_separate_dead_times(settings):
        return "the formula does not apply to detectors with separate dead times"
    if flaws := changed(settings, TOLERANCES):
        return f"the formula is for ideal devices, and allows no {flaws[0]}"
    if settings.states != 4 or isinstance(settings.key_basis, tuple):
        return "the formula needs four states, and one key-basis chance for all intensities"
    if len(intensities) != 3 or not _apart(intensities):
        return "the formula needs two decoys, which together are fainter than the signal"
    return None


def _apart(intensities: Array) -> bool:
    signal, weak, faintest = intensities
    return bool(signal > weak + faintest and weak > faintest)


def _length(task: PlanTask, protocols: Protocol, clicks: Array, leak: Array) -> Array:
    """For a stack of counts, before it is cut off at 0. Past a phase error of 1/2 it goes on
    falling, so that a search can find its way back."""
    means, beta = protocols.intensities * (1 + task.settings.kappa), log(PARTS / task.epsilon)
    (first, second, third), chances = means.T, protocols.shares * np.exp(-means)
    none, one = chances.sum(axis=1), (chances * means).sum(axis=1)
    # The kept rounds, the test clicks and the test errors, each over the chance of its vacuum.
    counts = np.array(
        [clicks[..., KEPT], clicks[..., RIGHT] + clicks[..., WRONG], clicks[..., WRONG]]
    )
    low = np.maximum(counts - beta / 2 - np.sqrt(2 * beta * counts + beta**2 / 4), 0) / chances
    high = (counts + beta + np.sqrt(2 * beta * counts + beta**2)) / chances

    vacuum = np.maximum(second * low[..., 2] - third * high[..., 1], 0) / (second - third)
    more = (second**2 - third**2) * (high[..., 0] - vacuum) / first**2
    spread = first * (second - third) - second**2 + third**2
    single, tested, _ = one * first * (low[..., 1] - high[..., 2] - more) / spread
    wrong = one * (high[2, :, 1] - low[2, :, 2]) / (second - third)

    kept = counts[0].sum(axis=1)
    costs = leak + 6 * log2(PARTS / task.epsilon) + log2(2 / task.epsilon_correct)
    hopeless = (single <= 0) | (tested <= 2 * wrong)
    if_hopeless = np.minimum(single, 0) - kept * (2 - np.minimum(tested / (2 * wrong), 1))
    single, tested, wrong = np.where(hopeless, [[1], [4], [1]], [single, tested, wrong])
    error, ratio = wrong / tested, (single + tested) / (single * tested)
    variance = error * (1 - error)
    odds = np.log2(ratio * PARTS**2 / (variance * task.epsilon**2))
    phase = error + np.sqrt(np.maximum(ratio * variance / log(2) * odds, 0))
    below = np.minimum(phase, 0.5)
    secret = none * vacuum[0] + single * (1 - equivocation(below, 1 - below))
    secret = np.where(phase >= 0.5, -kept * np.minimum(2 * phase - 1, 1), secret)
    return np.where(hopeless, if_hopeless, secret) - costs


class _Formula:
    most_steps, settled = 50, SETTLED

    def bounds(self, task: PlanTask) -> Array:
        return np.zeros((0, 2))

    def first_tuning(self, task: PlanTask, protocol: Protocol) -> Array:
        return np.zeros(0)

    def step(self, task: PlanTask, protocols: Protocol, tunings: Array) -> SearchStep:
        expected, block = task.expect(protocols), task.block
        if not _apart(protocols.intensities[0]):
            raise SettingError("the formula needs fainter decoys")
        lengths = _length(task, protocols, block * expected.frequencies, block * expected.leak)
        return SearchStep(float(lengths[0] / block), lengths / block, expected.kept)

    def lengths(self, task: PlanTask, found: Found) -> Lengths:
        def of(clicks: Array, errors: Array, *_: Array) -> Array:
            leak = task.settings.f_ec * shannon_leak(clicks[..., KEPT], errors)
            return _length(task, found.protocol[None], clicks, leak)

        return of


def baseline_length(task: PlanTask, choices: Choices, ours: Protocol, passes: Passes | None) -> int:
    """In bits, at its own best values of what is free, the window too."""
    formula = _Formula()

    def search(task: PlanTask) -> Found:
        found = climb(formula, task, choices, first_guess(formula, task, choices, MANY_TESTS))
        if found.merit > 0:
            return found
        starts = Found(0.0, ours, np.zeros(0)), first_guess(formula, task, choices, CAUTIOUS)
        return highest(*(climb(formula, task, choices, start) for start in starts))

    task, found, _ = best_window(formula, task.in_the_middle_slot(), choices, passes, search)
    return int(max(found.merit, 0) * task.block)
