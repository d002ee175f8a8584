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

    def of_point(point):
        return excess(interfering(*point))

    return strongest(of_point, max(starts, key=of_point), steps=4)


def test_a_perfect_source_gives_the_best_attack_in_fock_space_nothing():
    plan = planned(BLOCK)
    assert -1e-4 < best_in_fock_space(plan, means_of(plan)) <= 0


def test_unequal_lasers():
    lasers = 0.1 * np.array([[1, -1], [1, 1]])  # only the second key state's is weak
    plan = planned(BLOCK)
    assert best_in_fock_space(plan, means_of(plan, lasers)) > 0.02


def test_a_known_phase():
    """Small steps are the likelier ones, and Eve knows that both neighbours have the phase 0."""
    step = 1 + 0.03 * np.repeat([1, -1, -1, 1], 32)
    plan = planned(BLOCK)
    assert best_in_fock_space(plan, means_of(plan), coherences(step**2)) > 0.02


@pytest.mark.parametrize("telling", [1, 2])
def test_eve_picks_her_rounds_by_the_photon_numbers_that_follow(telling):
    """A pulse is 1% too bright after the telling intensity, and else 1% too dim."""
    plan = planned(BLOCK, intensity_error=0.01)

    def mean_after(earlier, i):
        return plan.mu[i] * (1.01 if earlier[-1:] == (telling,) else 0.99)

    assert chain_excess(plan, lambda _, i: 1.01 * plan.mu[i]) <= 0
    assert chain_excess(plan, mean_after) > 0.004
