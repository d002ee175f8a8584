"""Explicit attacks beat the plans that ignore a detector's memory, and never those that allow it.

An excess is in bits for each kept photon. The scores claim that it is never above 0.
"""

import numpy as np
import pytest

import ubb84
from attacked_plans import planned
from detector_flaws import (
    afterpulse_excess,
    as_logged,
    burst_log,
    held_light,
    hidden_bits,
    probe_excess,
    rounds_of,
    table_of,
)
from flaws import X, cloner

DEAD = 50  # slots, and ns
SEPARATE = {"dead_time": DEAD, "dead_time_kind": "separate"}
SHORT_LINK = {"eta": 1, "p_dark": 0, "visibility": 0.99, "alpha2": 0.2, "decoys": (0.04, 0)}


@pytest.mark.slow
@pytest.mark.parametrize("drop_close", [False, True])
def test_long_bursts_of_light_beat_a_plan_for_a_shared_dead_time(drop_close):
    """Both detectors fire in nearly every burst, and its two clicks hold one bit."""
    plan = planned(1e6, **SHORT_LINK, shares=(0.7, 0.25, 0.05), dead_time=DEAD)
    log = burst_log(plan, length=40, pause=DEAD, bursts=40_000)
    rounds = rounds_of(log, drop_close)
    key = ubb84.key_length(plan, table_of(plan, rounds).drop(columns="crowded"))
    assert key.length > 1.15 * hidden_bits(log, rounds)


@pytest.mark.slow
@pytest.mark.parametrize(("length", "has_key"), [(3, True), (12, False), (40, False)])
def test_no_bursts_beat_a_plan_for_separate_dead_times(length, has_key):
    plan = planned(1e8, **SHORT_LINK | {"eta": 0.02}, shares=(0.7, 0.25, 0.05), **SEPARATE)
    log = burst_log(plan, length, pause=DEAD, bursts=1_200_000 // length)
    rounds = rounds_of(log, drop_close=True)
    table = ubb84.count(plan, as_logged(log), first=0, last=log.slot.max()).table
    columns = ["kept", "crowded", "test_clicks"]
    assert table[columns].equals(table_of(plan, rounds)[columns])
    key = ubb84.key_length(plan, table)
    assert (key.length > 0) == has_key
    assert key.length <= hidden_bits(log, rounds)


def best_probe(plan, charge):
    """Eve filters the photon toward the state that she probes with, so that fewer rounds crowd."""
    excess = probe_excess(plan, charge)
    return max(excess((np.eye(2) + lean * X)[None]) for lean in np.linspace(0, 1, 25))


@pytest.mark.slow
def test_a_probe_after_each_click():
    link = {"key_basis": 0.98, "visibility": 0.98, "eta": 0.01}
    shared, ours = planned(1e11, **link, dead_time=DEAD), planned(1e11, **link, **SEPARATE)
    assert best_probe(shared, charge=0) > 0.9
    assert best_probe(ours, ours.crowded_charge) <= 0 < best_probe(ours, 0.75 * ours.crowded_charge)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("block", "link"),
    [
        (1e12, {"visibility": 0.999}),
        (1e12, {"visibility": 0.92}),
        (1e12, {"mismatch": 0.2}),
        (1e9, {"epsilon": 1e-30}),
    ],
)
def test_on_random_receivers_a_told_round_is_worth_no_more_than_a_secret_one(block, link):
    """If Eve is told the result, the round's factor is 1, or 2^(−λc) if it crowds. That may not
    exceed 2^(−λH) of a secret round, on any light and whichever test result is the phase error."""
    plan, generator = (
        planned(block, **{"eta": 0.002, "p_dark": 0, "visibility": 0.98} | link, **SEPARATE),
        np.random.default_rng(0),
    )
    lam, error = plan.lambda_, plan.document()["proof"]["error"]
    agrees, errs = (2 * (1 - error)) ** -lam, (2 * error) ** -lam
    least = 1 - plan.settings.mismatch
    receivers = [held_light(generator, count, least) for count in [1] * 200 + [2] * 40 + [3] * 6]

    def margin(charge):
        """The least eigenvalue of the secret round's factor less the told one's."""
        saved = 1 - 2 ** (-lam * charge)
        return min(
            np.linalg.eigvalsh((errs - agrees) * wrong + saved * crowds)[0] - (1 - agrees)
            for crowds, wrong in receivers
        )

    assert margin(0.9 * least * plan.crowded_charge) < 0 <= margin(plan.crowded_charge)


@pytest.mark.slow
@pytest.mark.parametrize("chance", [0.04, 0.2])
def test_an_afterpulse_tells_which_detector_fired(chance):
    def best(plan, chance):
        errors = plan.document()["proof"]["error"] * np.linspace(0.5, 1.5, 5)
        return max(afterpulse_excess(plan, chance)(cloner(1, error)) for error in errors)

    ideal, ours = (planned(1e10, key_basis=0.6, detector_memory=each) for each in (0, chance))
    assert -1e-4 < best(ideal, 0) <= 0
    assert best(ideal, chance) > chance / 2
    assert -chance / 2 < best(ours, chance) <= 0
