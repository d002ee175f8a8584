"""From a plan's file and a block's table to a key length, in the library and by command."""

import copy
import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ubb84
from reference import DATA
from ubb84 import CountsError, Settings, VerificationError
from ubb84.checker.document import fingerprint

LINK = Settings(eta=0.1, visibility=0.98, key_basis=0.9)
PROTOCOL = {"block": 10**9, "alpha2": 0.4, "decoys": (0.06, 0), "shares": (0.9, 0.09, 0.01)}
FLAGS = ("--eta", 0.1, "--visibility", 0.98)


@pytest.fixture(scope="module")
def plan():
    return ubb84.plan(LINK, **PROTOCOL)


def block(seed=0, slots="middle", link=LINK, **changes):
    return ubb84.simulate(replace(link, slots=slots), seed=seed, **{**PROTOCOL, **changes})


def test_the_length_is_the_formula_and_the_budget_adds_up(plan):
    table = block()
    key = ubb84.key_length(plan, table, leak=2e6)
    total = sum(
        row.kept * g["kept"]
        + (row.test_clicks - row.test_errors) * g["test_right"]
        + row.test_errors * g["test_wrong"]
        + (row.sent - row.kept - row.test_clicks) * g["other"]
        for row, g in zip(table.itertuples(), plan.scores, strict=True)
    )
    assert key.length == int(total - 2e6 - 50 - np.log2(1e10) / plan.lambda_)
    kept, *costs = vars(key.budget).values()
    assert (kept, int(kept - sum(costs))) == (table.kept.sum(), key.length)
    assert (key.status, key.estimate, key.faults) == ("ok", False, ())
    assert "below the Shannon limit" in " ".join(ubb84.key_length(plan, table, leak=10).notes)


@pytest.mark.slow
@pytest.mark.parametrize("slots", ["middle", "all"])
def test_honest_blocks_of_either_kind_scatter_as_the_plan_says(plan, slots):
    keys = [ubb84.key_length(plan, block(seed, slots)) for seed in range(20)]
    lengths = [key.length for key in keys]
    assert not any(key.faults or key.warnings for key in keys)
    assert np.mean(lengths) == pytest.approx(plan.length, abs=plan.spread)
    assert 0.5 < np.std(lengths) / plan.spread < 1.6


def test_a_plan_outlives_a_change_of_loss_and_pays_for_errors(plan):
    for eta in (0.05, 0.12):
        link = replace(LINK, eta=eta)
        key = ubb84.key_length(plan, block(link=link))
        assert key.length == pytest.approx(ubb84.plan(link, **PROTOCOL).length, rel=0.03)
    assert ubb84.key_length(plan, block(link=replace(LINK, visibility=0.8))).status == "no_key"


@pytest.mark.slow
def test_counts_that_no_attack_explains_give_no_key_and_name_the_class(plan):
    table = block()
    table.loc[1, "kept"] *= 2
    key = ubb84.key_length(plan, table)
    assert (key.status, key.length) == ("inconsistent", 0)
    assert any("at alpha2 0.06" in fault for fault in key.faults)
    assert ubb84.plan(LINK, table=table).status == "inconsistent"

    table = block()
    table.loc[1, "test_errors"] = table.test_clicks[1] // 2
    key = ubb84.key_length(plan, table)
    assert key.status == "inconsistent"
    assert key.faults[0].startswith("'test_wrong' at alpha2 0.06 is too frequent")


def test_a_slight_misfit_is_warned_of():
    link, large = replace(LINK, p_dark=1e-4), {"block": 10**15}
    table = block(link=link, **large)
    table.loc[2, "test_clicks"] += table.test_clicks[2] // 100
    key = ubb84.key_length(ubb84.plan(link, **PROTOCOL | large), table)
    assert key.status == "ok"
    assert key.faults
    assert "unless each may be off by 1%" in " ".join(key.notes)


def test_a_decoy_that_is_brighter_than_planned_is_warned_of(plan):
    table = block(decoys=(0.066, 0)).replace({"alpha2": {0.066: 0.06}})
    key = ubb84.key_length(plan, table)
    assert "Check the intensities" in key.warnings[0]


def test_no_counts_give_more_than_was_kept(plan):
    table = block()
    table[["kept", "kept_errors", "test_clicks", "test_errors"]] = 0
    table.loc[2, "test_clicks"] = 1000
    assert ubb84.key_length(plan, table, leak=0).length == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"decoys": (0.07, 0)}, "intensities are 0.4, 0.07, 0, but the plan's are 0.4, 0.06, 0"),
        ({"alpha2": 0.5}, "intensities are 0.5, 0.06, 0"),
        ({"decoys": (0.06,), "shares": (0.9, 0.1)}, "intensities are 0.4, 0.06,"),
        ({"shares": (0.8, 0.19, 0.01)}, "but the plan's share is 0.09"),
    ],
)
def test_a_table_of_another_protocol_is_refused(plan, changes, message):
    with pytest.raises(CountsError, match=message):
        ubb84.key_length(plan, block(**changes))


def test_a_plan_from_this_very_table_gives_an_estimate():
    table = block()
    plan = ubb84.plan(Settings(key_basis=0.9), table=table)
    assert (plan.block, plan.alpha2, plan.decoys, plan.key_basis) == (10**9, 0.4, (0.06, 0), 0.9)
    again, later = ubb84.key_length(plan, table[::-1]), ubb84.key_length(plan, block(seed=1))
    assert (again.estimate, later.estimate) == (True, False)
    assert again.length == pytest.approx(plan.length, rel=1e-3)  # the shares are rounded
    assert later.length == pytest.approx(plan.length, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("slots", ["middle", "all"])
def test_released_plans_open_and_any_raised_score_fails(slots):
    path = DATA / f"plan-v1-{slots}.json"
    document = json.loads(path.read_text())
    assert ubb84.verify(path) == document["rate"] > 0
    table = block(slots=slots)
    assert ubb84.key_length(path, table).length == pytest.approx(document["length"], rel=0.03)
    names = list(document["scores"][0])[1:]
    for row in range(3):
        for name in names if slots == "middle" else names[row::23]:
            raised = copy.deepcopy(document)
            raised["scores"][row][name] += 1e-3 * abs(raised["scores"][row][name]) + 1e-3
            with pytest.raises(VerificationError):
                ubb84.verify(raised)
    with pytest.raises(VerificationError, match=r"scores|tau"):
        ubb84.key_length(raised, table)


@pytest.mark.parametrize(
    "change",
    [
        {"lambda": 0.01},
        {"lambda": -1},
        {"shares": [0.8, 0.19, 0.01]},
        {"length": 10**8, "rate": 0.1},
        {"proof": None},
        {"scores": []},
        {"version": 4},
    ],
    ids=str,
)
def test_an_edited_plan_fails_even_with_a_new_fingerprint(plan, change):
    document = plan.document() | change
    with pytest.raises(VerificationError):
        ubb84.verify(document | {"fingerprint": fingerprint(document)})


@pytest.mark.slow
def test_the_commands_take_a_laboratory_from_its_link_to_a_key(run, tmp_path):
    plan, table = tmp_path / "plan.json", tmp_path / "block.csv"
    code, output, errors = run("plan", "--block", "1e8", *FLAGS, "--out", plan, "--json")
    report = json.loads(output)
    assert (code, report["status"], report["settings"]["slots"]) == (0, "ok", "middle")
    assert {"rate", "baseline_length", "shares", "lambda", "solve_seconds"} < set(report)
    assert [list(row) for row in report["scores"]] == [
        ["alpha2", "kept", "test_right", "test_wrong", "other"]
    ] * 3
    assert not errors  # no progress bar, since this is no terminal
    assert "hold against any attack" in run("verify", plan)[1]
    assert run("simulate", "--plan", plan, "--out", table)[0] == 0
    key = json.loads(run("length", plan, table, "--json")[1])
    assert key["length"] == pytest.approx(report["length"], abs=4 * report["spread"])
    assert f"Secret key  {key['length']} bits" in run("length", plan, table)[1]

    chance = "--key-basis", report["key_basis"]
    assert "Protocol: --alpha2" in run("plan", "--from", table, *chance, "--out", plan)[1]
    assert "Estimated length" in run("length", plan, table)[1]
    assert run("length", table, plan)[0] == 1
    assert "would replace the input" in run("plan", "--from", table, "--out", table)[2]


@pytest.mark.slow
def test_a_sweep_over_blocks_and_links_is_a_plan_for_each(run, plan):
    flags = ("--key-basis", 0.9, "--alpha2", 0.4, "--decoys", "0,0.06", "--shares", "0.9,0.01,0.09")
    axes = ("--vary", "block=1e7:1e9:2:log", "--vary", "eta=0.1,0.2")
    code, output, _ = run("sweep", *axes, "--visibility", 0.98, *flags, "--out", "-")
    table = pd.read_csv(io.StringIO(output))
    assert (code, list(table.block), set(table.slots)) == (0, [1e7, 1e7, 1e9, 1e9], {"middle"})
    assert (table.length[2], table.baseline_length[2]) == (plan.length, plan.baseline_length)
    assert table.length.is_monotonic_increasing
    assert "afterpulse needs a block" in run("sweep", "--vary", "afterpulse=0.1", "--out", "-")[2]


@pytest.mark.slow
def test_the_shared_dead_time_stands_beside_every_key(run):
    plan, block = DATA / "faults" / "plan.json", DATA / "faults" / "block.csv"
    for words in (("plan", "--block", "1e8"), ("length", plan, block), ("verify", plan)):
        beside_the_key = " ".join(run(*words)[1].splitlines()[:14])
        assert "all of Bob's detectors off together, in hardware" in beside_the_key
