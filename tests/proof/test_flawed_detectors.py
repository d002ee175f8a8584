"""Explicit attacks beat the plans that ignore a detector's memory, and never those that allow it.

An excess is in bits for each kept photon. The scores claim that it is never above 0.
"""

import numpy as np

import ubb84
from attacked_plans import planned
from detector_flaws import (
    afterpulse_excess,
    burst_log,
    hidden_bits,
    probe_excess,
    rounds_of,
    table_of,
)
from flaws import X, cloner

DEAD = 50  # slots, and ns
SHORT_LINK = {"eta": 1, "p_dark": 0, "visibility": 0.99, "alpha2": 0.2, "decoys": (0.04, 0)}


def test_bursts_of_light():
    """In a long burst both detectors fire, so its two clicks hold one bit."""
    plan = planned(1e6, **SHORT_LINK, shares=(0.7, 0.25, 0.05), dead_time=DEAD)
    log = burst_log(plan, length=40, pause=DEAD, bursts=40_000)
    for drop_close in (False, True):
        rounds = rounds_of(log, drop_close)
        key = ubb84.key_length(plan, table_of(plan, rounds).drop(columns="crowded"))
        assert key.length > 1.15 * hidden_bits(log, rounds)


def best_probe(plan, charge):
    """Eve filters the photon toward the state that she probes with, so that fewer rounds crowd."""
    excess = probe_excess(plan, charge)
    return max(excess((np.eye(2) + lean * X)[None]) for lean in np.linspace(0, 1, 25))


def test_a_probe_after_each_click():
    plan = planned(1e9, key_basis=0.98, visibility=0.98, dead_time=DEAD)
    assert best_probe(plan, charge=0) > 0.9


def test_an_afterpulse_tells_which_detector_fired():
    chance = 0.04
    plan = planned(1e9, key_basis=0.6)
    attack = cloner(1, plan.document()["proof"]["error"])
    assert -1e-4 < afterpulse_excess(plan, 0)(attack) <= 0
    assert afterpulse_excess(plan, chance)(attack) > chance / 2
