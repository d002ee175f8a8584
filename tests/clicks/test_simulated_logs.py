"""A simulation click by click against the plan's expected counts, which it shares no formula
with; and what `count` tells of detectors that are, or are not, as the plan has them."""

import numpy as np
import pandas as pd
import pytest

import ubb84
from click_logs import PROTOCOLS, plan_of, separate_plan
from ubb84.clicks import click_simulation
from ubb84.clicks.log_writing import log_frame
from ubb84.clicks.simulated_logs import link_of, simulation_of
from ubb84.request.requests import SampleRequest

CLICK_CHANCE = 0.0122  # in a slot, on the link of `plan_of`


def log_from(plan, block=3 * 10**6, **truth):
    """Of the plan's link, but for the `truth`."""
    settings, options = link_of(plan)
    request = SampleRequest.of(settings | options | {"block": block, "seed": 1} | truth)
    simulation = simulation_of(plan, request, 0, 10**7)
    return pd.concat([log_frame(clicks, simulation.rules) for clicks in simulation])


def expected_table(plan, block):
    chances = pd.DataFrame(plan["frequencies"]).drop(columns="alpha2")
    table = chances.drop(columns=["other", "test_right", "test_wrong"])
    table["test_clicks"] = chances["test_right"] + chances["test_wrong"]
    table["test_errors"] = chances["test_wrong"]
    for k in "01" if "both_0" in chances else "":
        table["kept"] += chances[f"both_{k}"]
        table[f"cross_{k}"] += chances[f"both_{k}"]
    table["sent"] = plan["shares"]
    return block * table


def assert_gives_the_expected_counts(plan, block):
    log = ubb84.simulate_clicks(plan, block=block, seed=1)
    found = ubb84.count(plan, log, **log.attrs)
    expected = expected_table(plan, block)
    if plan["crowded"]:
        crowded = plan["crowded"] * block / plan["block"]
        assert abs(found.table.pop("crowded").sum() - crowded) < 4.5 * crowded**0.5
    assert set(found.table) == {"alpha2", *expected}
    deviations = (found.table[list(expected)] - expected) / np.sqrt(expected + 1)
    assert deviations.abs().to_numpy().max() < 4.5, deviations
    assert found.warnings == ()
    return found


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("kind", ["separate", "shared"])
@pytest.mark.parametrize("clicks_in_a_dead_time", [0.01, 0.25])
def test_a_simulated_log_gives_the_expected_counts(protocol, kind, clicks_in_a_dead_time):
    dead_time = round(clicks_in_a_dead_time / CLICK_CHANCE)
    plan = plan_of(protocol, dead_time=dead_time, dead_time_kind=kind)
    found = assert_gives_the_expected_counts(plan, 3 * 10**6)
    assert min(detector.least_gap for detector in found.detectors) == dead_time + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"kappa": 0.3, "kappa_bob": 0.6, "error_rate": 0.05, "dead_time": 7.5},
        {"loss_db": 3, "p_dark": 0.005, "dead_time": 1.2, "dead_time_kind": "separate"},
        {"loss_db": 3, "phase_memory": 0.01},
        {"afterpulse": 0.04, "detector_memory": 0.08, "dead_time": 8},
        {"afterpulse": 0.04, "detector_memory": 0.08, "dead_time": 8, "dead_time_kind": "separate"},
    ],
    ids=lambda changes: ",".join(changes),
)
def test_so_does_that_of_other_links(changes):
    block = 5 * 10**5 if "loss_db" in changes else 5 * 10**6
    assert_gives_the_expected_counts(plan_of(**changes), block)


@pytest.mark.slow
def test_so_does_that_of_a_pass_whose_changing_loss_is_not_taken_for_afterpulses():
    times = np.linspace(0, 10, 21)
    channel = pd.DataFrame({"time": times, "loss (dB)": 14 + times, "background (Hz)": 500})
    link = ubb84.Link(kappa=1, error_rate=0.02, key_basis=0.625, mu=0.5, decoys=(0.1, 0), clock=1)
    plan = link.plan(channel=channel, window=(0, 10), shares=(0.75, 0.125, 0.125))
    assert_gives_the_expected_counts(plan.document(), plan.block)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["separate", "shared"])
def test_dead_times_and_afterpulses_last_from_one_stretch_into_the_next(kind, monkeypatch):
    monkeypatch.setattr(click_simulation, "EVENTS_AT_A_TIME", 3)
    plan = plan_of(dead_time=100, dead_time_kind=kind)
    log = log_from(plan, block=15_000, afterpulse=0.3)
    gaps = log.groupby("detector")["slot"].diff().dropna()
    assert gaps.min() > 100
    assert (gaps < 115).mean() > 0.15
    assert log["slot"].is_monotonic_increasing


def test_stray_clicks_stop_rounds_and_the_early_ones_err_half_of_the_time():
    plan = separate_plan(loss_db=60, p_dark=0)
    log = ubb84.simulate_clicks(plan, block=10**7, stray_rate=2e6)
    found, chance = ubb84.count(plan, log), 0.002
    counting = 10**7 * 2 * chance / (1 + 10 * chance) ** 2
    assert found.rounds.double_clicks == pytest.approx(counting / 2, rel=0.03)
    assert found.rounds.after_gate == pytest.approx(counting / 2, rel=0.03)
    errors = found.table["test_errors"].sum() / found.table["test_clicks"].sum()
    assert errors == pytest.approx(0.5, abs=0.06)


@pytest.mark.slow
def test_the_excess_after_a_click_is_the_chance_of_an_afterpulse():
    plan = separate_plan(afterpulse=0.05, detector_memory=0.1, loss_db=20)
    for detector in ubb84.count(plan, log_from(plan, 4 * 10**7)).detectors:
        assert detector.excess == pytest.approx(0.05, abs=3 * detector.excess_error)
        assert detector.excess_error < 0.005


def vetoed(log, slots):
    return log[~log["slot"].diff().between(1, slots)]


def with_flipped_bits(log):
    return log.assign(detector=log["detector"] ^ (log["slot"] % 2))


SEPARATE = {"dead_time": 20, "dead_time_kind": "separate"}
CONTRADICTIONS = {
    "own dead times, none planned": ({}, SEPARATE, None, "For 2. slots .* of its own"),
    "own dead times, a shared one planned": ({"dead_time": 20}, SEPARATE, None, "switches all"),
    "a longer dead time": (SEPARATE, {"dead_time": 30}, None, "dead time of 20 slots .* too short"),
    "no dead time": (
        SEPARATE,
        {"dead_time": 0, "dead_time_kind": "shared"},
        None,
        "Two clicks of detector . are 1 slot ",
    ),
    "afterpulses": (SEPARATE, {"afterpulse": 0.04}, None, "have afterpulses"),
    "more afterpulses": ({"detector_memory": 0.05}, {"afterpulse": 0.05}, None, "memory is 0.05"),
    "a veto": (SEPARATE, {}, lambda log: vetoed(log, 20), "a veto has removed"),
    "a veto, none planned": ({}, {}, lambda log: vetoed(log, 20), "veto in the time tagger"),
    "bits for detectors": (SEPARATE, {}, with_flipped_bits, "the physical detector"),
    "a sifted log": (
        SEPARATE,
        {},
        lambda log: log[log["alice_basis"] == log["bob_basis"]],
        "must not be sifted",
    ),
    "first clicks only": (SEPARATE, {}, lambda log: log.drop_duplicates("slot"), "no double click"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CONTRADICTIONS)
def test_a_log_that_contradicts_its_plan_gets_a_warning(case):
    planned, truth, edit, warning = CONTRADICTIONS[case]
    plan = plan_of(**planned)
    log = log_from(plan, **truth)
    warnings = pd.Series(ubb84.count(plan, edit(log) if edit else log).warnings, dtype=str)
    assert warnings.str.contains(warning).any(), list(warnings)


def test_a_dead_time_that_is_shorter_than_planned_is_safe():
    plan = plan_of(**SEPARATE)
    found = ubb84.count(plan, log_from(plan, dead_time=8))
    assert found.warnings == ()
    assert "That is safe" in found.notes[0]


def test_a_log_that_ends_long_before_its_block_gets_a_warning():
    plan = plan_of()
    found = ubb84.count(plan, log_from(plan, 10**5), first=0, last=2 * 10**5)
    assert "cut off" in found.warnings[0]
