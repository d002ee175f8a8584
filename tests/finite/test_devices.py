"""Protocols and tolerances: reference lengths, orderings, refusals, and every way in."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ubb84
from reference import DATA
from ubb84 import CountsError, SettingError, Settings
from ubb84.checker.statement import statement
from ubb84.finite.search.search_strategy import SPLITTERS
from ubb84.request.setting_table import LIMITS
from ubb84.request.settings import DEVICE_SETTINGS

ROWS = list(csv.DictReader((DATA / "devices-reference.csv").read_text().splitlines()))
LINK = Settings(eta=0.1, visibility=0.98, key_basis=0.9, slots="middle")
INTENSITIES = {"alpha2": 0.4, "decoys": (0.06, 0)}
PROTOCOL = {**INTENSITIES, "shares": (0.9, 0.09, 0.01), "block": 10**10}
FLAGS = ("--eta", 0.1, "--visibility", 0.98, "--alpha2", 0.4, "--decoys", "0.06,0")
FLAWS = {"mismatch": 0.05, "state_error": 1, "leakage": 1e-8, "basis_error": 0.05}
PROTOCOLS = [
    {"key_basis": (0.9, 0.5, 0.5), "key_basis_bob": 0.7},
    {"key_basis": None, "test_share": 0.05, **FLAWS},
    {"bob_choice": "passive", **FLAWS, "intensity_error": 0.02},
    {"states": 3, "key_basis_bob": 0.5, "mismatch": 0.05},
    {"states": 3, "key_basis_bob": 0.5, "bob_choice": "passive", "leakage": 1e-9},
]


def fixed(**changes):
    return ubb84.plan(replace(LINK, **changes), **PROTOCOL, ends="clicks")


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["length"])
def test_reference_lengths(row):
    names = ("kappa", "eta", "p_dark", "visibility", "key_basis", "intensity_error")
    link = {n: LIMITS[n].parse(row[n]) for n in (*names, *DEVICE_SETTINGS) if row.get(n)}
    protocol = {"alpha2": float(row["alpha2"]), "decoys": row["decoys"], "shares": row["shares"]}
    plan = ubb84.plan(Settings(**link), block=int(row["block"]), **protocol)
    assert plan.length == pytest.approx(int(row["length"]), rel=0.01)
    assert plan.lambda_ == pytest.approx(float(row["lambda"]), rel=0.05)
    assert ubb84.verify(plan.document()) == plan.rate


@pytest.mark.slow
@pytest.mark.parametrize("name", FLAWS)
def test_a_wider_tolerance_never_gives_more_key_and_none_gives_the_ideal_key(name):
    values = FLAWS[name] * np.array([0, 1e-12, 0.01, 0.3, 1, 3])
    plans = [fixed(**{name: value}) for value in values]
    lengths = [plan.length for plan in plans]
    assert lengths[0] == fixed().length
    assert lengths[1] == pytest.approx(lengths[0], rel=1e-5)
    assert (np.diff(lengths[1:]) < 0).all()
    assert plans[-1].tolerance_costs == {name: pytest.approx(lengths[0], rel=1e-4)}
    rates = [ubb84.key_rate(replace(LINK, **{name: v}), **INTENSITIES).rate for v in values]
    assert rates[1] == pytest.approx(rates[0], rel=1e-4)  # by two proofs that share nothing
    assert (np.diff(rates[1:]) < 0).all()


@pytest.mark.slow
def test_the_cost_of_a_tolerance_is_the_best_length_without_it():
    link = replace(LINK, key_basis=None, **FLAWS)
    plan = ubb84.plan(link, block=10**9)
    assert list(plan.tolerance_costs) == list(FLAWS)
    for name, length in plan.tolerance_costs.items():
        without = ubb84.plan(replace(link, **{name: 0}), block=10**9)
        assert length == pytest.approx(without.length, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("changes", PROTOCOLS, ids=str)
def test_each_protocol_goes_from_a_plan_to_a_key_and_to_its_limit(changes):
    plan, link = fixed(**changes), replace(LINK, **changes)
    table = plan.simulate()
    key = ubb84.key_length(plan, table)
    assert (key.status, key.faults, key.warnings) == ("ok", (), ())
    assert key.length == pytest.approx(plan.length, abs=4 * plan.spread)
    assert ubb84.plan(link, table=table).length == pytest.approx(plan.length, rel=0.03)

    said = " ".join(statement(plan.document()))
    assert all(condition in said for condition in (*plan.conditions, *key.conditions))
    assert all(f"({name}" in said for name in FLAWS if name in changes)

    limit = ubb84.key_rate(link, **INTENSITIES)
    counted = ubb84.analyse(table, kappa=0.5, alpha2=0.4, **{"key_basis": 0.9} | changes)
    assert 0.7 * limit.rate < counted.rate < limit.rate
    longest = ubb84.plan(link, **INTENSITIES, shares=(0.998, 0.001, 0.001), block=10**15)
    assert longest.rate == pytest.approx(limit.rate, rel=0.02)
    for result in (limit, counted):
        assert ubb84.verify(json.dumps(ubb84.certificate(result)).encode()) == result.rate


@pytest.mark.slow
def test_the_search_leaves_a_splitter_alone_or_names_one_to_buy():
    link = replace(LINK, key_basis=None, bob_choice="passive")
    best, given = (ubb84.plan(replace(link, key_basis_bob=b), block=10**8) for b in (None, 0.55))
    assert best.key_basis_bob in SPLITTERS
    assert f"splitter of {100 * best.key_basis_bob:g}:" in best.notes[-1]
    assert (given.key_basis_bob, given.length < best.length) == (0.55, True)


@pytest.mark.slow
def test_the_best_test_share_beats_its_neighbours():
    link = replace(LINK, key_basis=None)
    best = ubb84.plan(replace(link, test_share="best"), block=10**8)
    assert (best.key_basis, best.test_share * 2**16 % 1) == (None, 0)
    for share in best.test_share * np.array([0.5, 2]):
        assert ubb84.plan(replace(link, test_share=share), block=10**8).length < best.length


def test_chances_follow_their_decoys_in_the_order_given():
    typed = replace(LINK, key_basis=(0.9, 0.2, 0.6))
    plan = ubb84.plan(typed, **PROTOCOL | {"decoys": (0, 0.06), "shares": (0.9, 0.01, 0.09)})
    assert (plan.key_basis, plan.length) == (
        (0.9, 0.6, 0.2),
        fixed(key_basis=plan.key_basis).length,
    )
    assert ubb84.key_rate(typed, alpha2=0.4, decoys=(0, 0.06)).settings.key_basis == plan.key_basis


@pytest.mark.slow
@pytest.mark.parametrize("decoys", [(0.39, 0.38, 0), (0.6, 0.1), (0.3, 0.2, 0.1, 0.05, 0.02, 0)])
@pytest.mark.parametrize("error", [0, 0.02])
def test_close_or_brighter_decoys_hold_for_every_photon_number(decoys, error):
    link = replace(LINK, intensity_error=error)
    plan = ubb84.plan(link, alpha2=0.4, decoys=decoys, block=10**14, ends="clicks")
    assert plan.document()["proof"] is not None
    assert ubb84.verify(plan.document()) == plan.rate
    gains = np.expm1(plan.lambda_ * np.log(2) * np.array([row["kept"] for row in plan.scores]))
    for n in range(2, 300):
        means = np.array(plan.mu) * (1 + error * np.sign(gains))
        assert (plan.shares * gains) @ (np.exp(-means) * (means / max(means)) ** n) <= 0


@pytest.mark.slow
def test_an_inconsistent_table_names_the_tolerances_that_admit_it():
    plan = fixed()
    table = plan.simulate()
    table[["test_clicks", "test_errors"]] = (table[["test_clicks", "test_errors"]] * 0.8).round()
    key = ubb84.key_length(plan, table)
    assert key.status == "inconsistent"
    # Larger pulses may explain a part of the 20%.
    assert 0 < key.admitted_by["basis_error"] < key.admitted_by["mismatch"] <= 0.2
    for name, value in key.admitted_by.items():
        assert not ubb84.key_length(fixed(**{name: value}), table).faults
        assert ubb84.key_length(fixed(**{name: 0.8 * value}), table).faults
    assert ubb84.plan(LINK, table=table).admitted_by == key.admitted_by

    analysis = ubb84.analyse(table, kappa=0.5, alpha2=0.4, key_basis=0.9, mismatch=0.01)
    assert (analysis.status, ubb84.verify(ubb84.certificate(analysis))) == ("infeasible", None)
    assert "; mismatch 0.0" in " ".join(analysis.notes)


def test_with_leakage_a_block_pays_for_its_planned_pulses_and_may_not_be_longer():
    plan = fixed(leakage=1e-7)
    half, twice = (ubb84.simulate(LINK, **PROTOCOL | {"block": n}) for n in (5e9, 2e10))
    assert ubb84.key_length(plan, half).budget.leakage == plan.budget.leakage > 0
    for table in (twice, half.drop(columns="sent")):
        with pytest.raises(CountsError, match="may not be longer"):
            ubb84.key_length(plan, table)


def test_three_states_need_their_columns():
    plan = fixed(**PROTOCOLS[-1])
    for column, reason in (("cross", "state that is not sent"), ("both", "both arms click")):
        table = plan.simulate().filter(regex=f"^(?!{column}|both)")
        with pytest.raises(CountsError, match=reason):
            ubb84.key_length(plan, table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--mismatch", 0.1, "--slots", "all"), "mismatch needs slots set to middle: the proof"),
        (("--states", 3, "--state-error", 1), "state_error must be 0 with three states"),
        (("--states", 3, "--test-share", 0.1), "test_share needs states 4"),
        (("--test-share", 0.1, "--key-basis", 0.9), "does not go with test_share"),
        (("--state-error", 15, "--kappa", 0.05), "state_error must be from 0 to 7.3 at kappa 0.05"),
        (("--leakage", 0.1), "leakage must be a number from 0 to 0.01"),
        (("--states", 2), "states must be a whole number from 3 to 4"),
        (("--key-basis", "0.9,0.5"), "key_basis must be one value, or 3"),
        (("--key-basis", "0.9,0.5,0.0"), "a decoy's key_basis must be a number from 0.001"),
    ],
    ids=str,
)
@pytest.mark.parametrize("command", [("plan", "--block", 1e8), ("rate",)], ids=lambda c: c[0])
def test_what_no_proof_covers_is_refused_in_one_line(run, command, flags, message):
    code, _, errors = run(*command, *FLAGS, *flags)
    assert (code, errors.count("\n")) == (2, 1)
    assert message in errors


def test_an_infinite_key_needs_decoys_and_a_number_for_its_test_share():
    with pytest.raises(SettingError, match="mismatch needs decoys"):
        ubb84.solve(replace(LINK, mismatch=0.1))
    with pytest.raises(SettingError, match="only a plan finds the best test_share"):
        ubb84.key_rate(replace(LINK, key_basis=None, test_share="best"), **INTENSITIES)


@pytest.mark.slow
def test_the_commands_take_the_devices(run, tmp_path):
    table = tmp_path / "totals.csv"
    devices = ("--states", 3, "--bob-choice", "passive", "--key-basis", "0.9,0.6,0.6")
    devices += ("--key-basis-bob", 0.5, "--mismatch", 0.05)
    advice = run("simulate", *FLAGS, *devices, "--out", table)[1].partition("Analyse it with ")[2]
    counted = json.loads(run("analyse", table, *advice.split(), "--json")[1])
    rate = json.loads(run("rate", *FLAGS, *devices, "--json")[1])
    assert 0.95 * rate["rate"] < counted["rate"] < rate["rate"]
    assert "without each tolerance" in run("plan", "--block", 1e10, *FLAGS, *devices)[1]
    for finite in ((), ("--block", 1e10)):
        axis = "--vary", "leakage=0,1e-8", "--out", "-"
        rows = pd.read_csv(io.StringIO(run("sweep", *axis, *FLAGS, *devices, *finite)[1]))
        assert (set(rows.key_basis), set(rows.states)) == ({"0.9 0.6 0.6"}, {3})
        assert rows.rate[0] > rows.rate[1] > 0
