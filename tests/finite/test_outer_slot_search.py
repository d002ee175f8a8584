"""The search with all three slots: its slopes, its two peaks, and how many solves it takes."""

from dataclasses import replace

import numpy as np
import pytest

import ubb84
from ubb84 import Settings
from ubb84.finite.plan_task import PlanTask
from ubb84.finite.search.by_entropy import Entropy
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.protocol import Protocol

LINK = Settings(eta=0.1, visibility=0.98, na=2, nb=2)


def with_vacuum_shares(*shares):
    count = len(shares)
    return Protocol(
        intensities=np.tile([0.35, 0.1, 0], (count, 1)),
        shares=np.array([[0.78 - share, 0.22, share] for share in shares]),
        alice=np.full((count, 3), 0.755),
        bob=np.full((count, 1), 0.755),
    )


@pytest.mark.slow
def test_a_second_solve_gives_the_true_slope_in_a_short_block():
    task, lam = PlanTask(HonestLink(LINK), 10**6, 1e-10, 1e-15), np.full((2, 1), -3.6)
    less, more = (Entropy().step(task, with_vacuum_shares(s), lam[:1]).rate for s in (0.005, 0.007))
    once, twice = (
        np.diff(method.step(task, with_vacuum_shares(0.006, 0.006 + 1e-7), lam).nearby)[0] / 1e-7
        for method in (Entropy(), Entropy(solves_twice=True))
    )
    slope = (more - less) / 0.002
    assert twice == pytest.approx(slope, rel=0.15)
    assert once < slope / 2


@pytest.mark.slow
def test_on_a_bright_link_it_finds_the_peak_of_two_photons_in_few_steps():
    link, steps = replace(LINK, kappa=1, eta=0.3, visibility=0.99), []
    plan = ubb84.plan(link, block=10**13, slots="all", progress=steps.append)
    assert plan.length > 1.1 * ubb84.plan(link, block=10**13).length
    assert len(steps) < 30
