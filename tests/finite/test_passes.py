"""Plans for a loss that changes in time, on passes of our own making."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ubb84
from ubb84 import CountsError, SettingError, Settings

LINK = Settings(kappa=1, p_dark=5e-7, visibility=0.989, f_ec=1.16)
PROTOCOL = {"alpha2": 0.3, "decoys": (0.06, 0), "shares": (0.8, 0.19, 0.01)}


def overhead(rows=301, peak=2e-4, dawn=0.0):
    """With `dawn`, the sky grows brighter after the zenith."""
    time = np.linspace(-300, 300, rows)
    columns = {"time": time, "efficiency": peak / (1 + (time / 80) ** 2)}
    columns |= {"elevation (deg)": 90 - np.abs(time) * 0.3}
    return pd.DataFrame(columns | {"background": dawn * np.maximum(time, 0)})


def planned(channel, link=LINK, **options):
    return ubb84.plan(link, channel=channel, clock=100, **options)


@pytest.fixture(scope="module")
def best():
    return planned(overhead())


@pytest.mark.slow
def test_a_steady_channel_is_the_link_of_that_loss():
    steady = pd.DataFrame({"time": [10, 0, 4], "loss_db": 17})
    plan = planned(steady, replace(LINK, kappa=0.5), extra_loss=3)
    link = ubb84.Link(kappa=0.5, p_dark=5e-7, visibility=0.989, f_ec=1.16, loss_db=20)
    same = link.plan(block=10**9, ends="clicks")
    assert (plan.window, plan.block, plan.block_seconds) == ((0, 10), 10**9, 10)
    assert plan.length == pytest.approx(same.length, rel=1e-4)
    assert plan.baseline_length == pytest.approx(same.baseline_length, rel=1e-4)


def test_the_expected_counts_are_the_mean_over_the_window():
    plan = planned(
        overhead(3001, dawn=2), replace(LINK, key_basis=0.9), window=(-50, 150), **PROTOCOL
    )
    time = np.linspace(-50, 150, 200_001)
    light = 0.6 * 2e-4 / (1 + (time / 80) ** 2) + 2 * np.maximum(time, 0) / 1e8
    clicks = 1 - (1 - 5e-7) ** 2 * np.exp(-light)
    assert plan.frequencies[0]["kept"] == pytest.approx(0.8 * 0.81 * clicks.mean(), rel=1e-4)
    assert plan.block == 2 * 10**10


@pytest.mark.slow
def test_the_window_is_the_best_and_the_baseline_has_its_own(best):
    start, end = best.window
    assert -300 < start == pytest.approx(-end, abs=4)
    others = [planned(overhead(), window=(-half, half)) for half in (0.6 * end, end, 300)]
    assert all(other.length <= 1.001 * best.length for other in others)
    assert all(other.baseline_length <= 1.001 * best.baseline_length for other in others)
    assert others[1].baseline_length < 0.99 * best.baseline_length


@pytest.mark.slow
def test_a_brighter_sky_ends_the_window_sooner_and_a_gate_shuts_it_out(best):
    (start, end), gated = planned(overhead(dawn=5)).window, planned(overhead(dawn=5), gate=0.01)
    assert end < -0.7 * start
    assert gated.length == pytest.approx(best.length, rel=0.01)


def test_no_pulse_is_sent_below_the_least_elevation():
    assert planned(overhead(), min_elevation=60).window == (-100, 100)


@pytest.mark.slow
def test_a_narrow_window_is_found_where_the_whole_pass_gives_no_key():
    faint = overhead(peak=2.2e-5)
    assert planned(faint, window=(-300, 300)).length == 0 < planned(faint).length


@pytest.mark.slow
def test_passes_share_a_block_and_a_hopeless_one_is_left_out(best):
    plan = planned([overhead(), overhead(peak=1e-8), overhead()])
    first, dark, last = plan.window
    assert (dark[0] == dark[1], first) == (True, pytest.approx(last, abs=4))
    assert plan.length > 2 * best.length
    assert plan.block == pytest.approx(1e8 * np.diff(plan.window).sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bob_choice": "passive", "states": 3, "mismatch": 0.05},
        {"test_share": "best", "leakage": 1e-11},
    ],
    ids=str,
)
def test_a_sampled_pass_gets_its_length_and_no_warning(changes):
    plan = planned(overhead(peak=0.02), replace(LINK, **changes), dead_time=100, afterpulse=0.01)
    key = ubb84.key_length(plan, plan.simulate())
    assert (key.status, key.warnings, key.faults) == ("ok", (), ())
    assert key.length == pytest.approx(plan.length, abs=4 * plan.spread)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clock": None}, "clock must be given"),
        ({"block": 10**9}, "block does not go with a channel"),
        ({"window": (100, -100)}, "from -300 to 300 s; not 100,-100"),
        ({"window": (1, 2, 3)}, "two times in seconds"),
        ({"window": (0, 1e-6)}, "a block must be a whole number from 1000"),
        ({"extra_loss": -1}, "extra_loss must be a number from 0 to 90"),
        ({"channel": overhead()[:100], "min_elevation": 80}, "the channel reaches 59.4 degrees"),
        ({"channel": overhead().iloc[:, :2], "min_elevation": 10}, "needs a column elevation"),
        ({"channel": [overhead(), overhead(peak=2)]}, "pass 2: row"),
        ({"channel": None, "block": 10**9, "window": (0, 1)}, "window needs a channel"),
        ({"slots": "all"}, "channel needs slots set to middle"),
    ],
)
def test_bad_requests_say_what_is_wrong(options, message):
    with pytest.raises((SettingError, CountsError), match=message):
        ubb84.plan(LINK, **{"channel": overhead(), "clock": 100} | options)


@pytest.mark.slow
@pytest.mark.workers
def test_the_commands_plan_sample_and_sweep_a_pass(run, tmp_path, best):
    channel, plan, table = (tmp_path / name for name in ("pass.csv", "plan.json", "counts.csv"))
    overhead().to_csv(channel, index=False)
    flags = ("--kappa", 1, "--p-dark", 5e-7, "--visibility", 0.989, "--f-ec", 1.16)
    flags += ("--channel", channel, "--clock", 100)
    report = json.loads(run("plan", *flags, "--out", plan, "--json")[1])
    assert (report["window"], report["length"]) == (list(best.window), best.length)
    assert (
        "-100 to 50 s, -100 to 50 s"
        in run("plan", *flags, "--channel", channel, "--window", "-100,50")[1]
    )
    run("simulate", "--plan", plan, "--out", table)
    key = json.loads(run("length", plan, table, "--json")[1])
    assert key["length"] == pytest.approx(best.length, abs=4 * best.spread)
    rows = pd.read_csv(
        io.StringIO(run("sweep", *flags, "--vary", "extra_loss=0,3", "--out", "-")[1])
    )
    assert best.length == rows.length[0] > 2 * rows.length[1] > 0
    assert "would replace the input" in run("plan", *flags, "--out", channel)[2]
