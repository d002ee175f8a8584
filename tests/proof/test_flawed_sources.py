"""Explicit attacks beat the scores that ignore a source's flaw, and never those that allow it.

An excess is in bits. The scores claim that it is never above 0, or above the plan's charge.
"""

import numpy as np
import pytest

from attacked_plans import planned
from flaws import strongest
from source_flaws import RANDOM_PHASE, chain_excess, coherences, fock_excess, interfering

BLOCK = 1e10


def means_of(plan, errors=0):
    """By intensity, basis and bit."""
    return np.reshape(plan.mu, (-1, 1, 1)) * (np.ones((2, 2)) + errors)


def best_in_fock_space(plan, means, coherence=RANDOM_PHASE):
    excess = fock_excess(plan, means, coherence)
    flips = plan.document()["proof"]["error"] ** 0.5 * np.array([0, 0.5, 1])
    starts = [np.array([flip, 0, vacuum, 0], complex) for flip in flips for vacuum in (0, 0.3, 1.4)]

    def of_points(points):
        return np.apply_along_axis(lambda point: excess(interfering(*point)), -1, points)

    return strongest(of_points, max(starts, key=of_points), steps=4)


@pytest.mark.slow
def test_a_perfect_source_gives_the_best_attack_in_fock_space_nothing():
    plan = planned(BLOCK)
    assert -1e-4 < best_in_fock_space(plan, means_of(plan)) <= 0


@pytest.mark.slow
def test_unequal_lasers():
    lasers = 0.1 * np.array([[1, -1], [1, 1]])  # only the second key state's is weak
    ideal = planned(BLOCK)
    ours = planned(BLOCK, intensity_error=0.1, state_intensities="differ")
    assert best_in_fock_space(ideal, means_of(ideal, lasers)) > 0.02
    assert best_in_fock_space(ours, means_of(ours, lasers)) <= 0


@pytest.mark.slow
def test_a_known_phase():
    """Small steps are the likelier ones, and Eve knows that both neighbours have the phase 0."""
    step = 1 + 0.03 * np.repeat([1, -1, -1, 1], 32)
    ideal, ours = (
        best_in_fock_space(plan, means_of(plan), coherences(step**2))
        for plan in (planned(BLOCK), planned(BLOCK, phase_memory=0.03))
    )
    assert ideal > 0.02
    assert ours <= 0


@pytest.mark.slow
@pytest.mark.parametrize("telling", [1, 2])
@pytest.mark.parametrize("distances", [(1,), (1, 2, 3)])
def test_eve_picks_her_rounds_by_the_photon_numbers_that_follow(telling, distances):
    """A pulse is 1% too dim. The telling intensity at each of those distances before it makes it
    brighter, by 2% in all."""
    ranges = planned(BLOCK, intensity_error=0.01)
    ours = planned(BLOCK, intensity_error=0.01, intensity_memory=0.02)

    def mean_after(earlier, i):
        told = [earlier[::-1][distance - 1 : distance] == (telling,) for distance in distances]
        return ours.mu[i] * (0.99 + 0.02 * np.mean(told))

    assert chain_excess(ranges, lambda _, i: 1.01 * ranges.mu[i]) <= 0
    assert chain_excess(ranges, mean_after) > 5e-4
    assert chain_excess(ours, mean_after) <= ours.budget.intensity_memory / ours.block
