"""The free numbers of a proof from phase errors, and how a search sees them."""

from dataclasses import dataclass
from math import log

import numpy as np
from scipy.special import expit

from ubb84.arrays import Array
from ubb84.optics.protocol import Protocol
from ubb84.proof.crowded_rounds import GREATEST_ERROR
from ubb84.proof.intensity_memory import least_reach
from ubb84.proof.tolerances import limits_of
from ubb84.request.settings import Settings, has_separate_dead_times

# A point holds the logarithms of these, up to the last that the settings need.
ERROR, SPLIT, REACH, SPREAD = range(4)
USUAL_SPLIT, USUAL_REACH, USUAL_SPREAD = 0.1, 6.0, 4.0
GREATEST_REACH = 60


@dataclass(frozen=True, eq=False)
class Tuning:
    """The proof's own numbers, each of the shape (stack,). Any values are sound."""

    lam: Array  # λ
    error: Array  # e: the phase-error rate at which the bound is tight
    split: Array  # t: shares a tolerance's cost between the test errors and the kept rounds
    reach: Array | None = None  # m, with an intensity memory
    spread: Array | None = None  # with leakage too: the most that σ_signal/σ_decoy may be


def _greatest_error(settings: Settings) -> float:
    return GREATEST_ERROR if has_separate_dead_times(settings) else 0.5


def tuning_bounds(settings: Settings) -> list[Array]:
    """Of ln(e − floor), and then of ln t, ln m and the spread's logarithm where they are needed."""
    bounds = [[1e-9, _greatest_error(settings)]]
    if limits_of(settings).typical_by_kept:
        bounds.append([1e-9, 1e4])
    elif settings.intensity_memory:
        bounds.append([USUAL_SPLIT, USUAL_SPLIT])  # it only holds its place
    if settings.intensity_memory:
        bounds.append([2, GREATEST_REACH])
        if settings.leakage:
            bounds.append([1, 1e4])
    return list(np.log(bounds))


def first_tuning(settings: Settings, error: float) -> list[float]:
    """A point for tests that err at this rate."""
    limits = limits_of(settings)
    # Too low a start is much worse than too high a one, and three states show errors less clearly.
    least = 1e-3 if settings.states == 4 else 0.03
    by_tests, by_kept = limits.by_tests * min(max(error, least), 0.5) ** 0.5, limits.typical_by_kept
    phase_error = min((by_tests + by_kept) ** 2, 0.8 * _greatest_error(settings))
    numbers = phase_error, by_kept / by_tests or USUAL_SPLIT, USUAL_REACH, USUAL_SPREAD
    return [log(number) for number in numbers[: len(tuning_bounds(settings))]]


def tuning_of(settings: Settings, protocols: Protocol, lam: Array, logarithms: Array) -> Tuning:
    """From a stack of points within `tuning_bounds`.

    A test error can take no more than all of its round's weight, so the tests can pay only for an e
    above a floor. Below it the key falls off a cliff. The points give e less that floor, which
    keeps a search away from the edge.
    """
    numbers, limits = np.exp(logarithms), limits_of(settings)
    split = numbers[:, SPLIT] if limits.typical_by_kept else 0 * lam
    means = protocols.intensities * (1 + settings.kappa)
    single = means * np.exp(-means) + 1e-300
    tests = protocols.test_rounds if settings.states == 4 else protocols.cross_rounds
    ratio = (single * tests).sum(axis=1) / (single * protocols.key_rounds).sum(axis=1)
    floor = expit(-np.log1p(ratio / (limits.by_tests**2 * (1 + split))) / lam)
    error = np.minimum(floor + numbers[:, ERROR], _greatest_error(settings))
    if not settings.intensity_memory:
        return Tuning(lam, error, split)
    reach = np.maximum(numbers[:, REACH], least_reach(settings, protocols[0]))
    return Tuning(lam, error, split, reach, numbers[:, SPREAD] if settings.leakage else None)
