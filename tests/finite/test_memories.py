"""Sources and detectors with a memory: reference lengths, orderings, refusals, and every way in."""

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
from ubb84.finite.plan_job import job_of
from ubb84.finite.planning import Effort, plan_of
from ubb84.finite.search.by_phase_errors import PHASE
from ubb84.finite.search.search_strategy import Outcome
from ubb84.optics.dead_time import blind_pulses
from ubb84.proof import best_scores
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import LIMITS
from ubb84.request.settings import SETTING_NAMES

ROWS = list(csv.DictReader((DATA / "memory-reference.csv").read_text().splitlines()))
(STRONGEST_PATTERNS,) = (row for row in ROWS if row["intensity_memory"] == "0.02")
LINK = {"kappa": 1, "eta": 0.002, "p_dark": 1e-7, "visibility": 0.98, "slots": "middle"}
INTENSITIES = {"alpha2": 0.28, "decoys": (0.02, 0.0002)}
PROTOCOL = {**INTENSITIES, "shares": (0.96, 0.035, 0.005), "key_basis": 0.9, "block": 10**11}
FLAGS = ("--kappa", 1, "--eta", 0.002, "--alpha2", 0.28, "--decoys", "0.02,0.0002")
RANGES = {"intensity_error": (0.005, 0.12, 1)}
PATTERNS = {**RANGES, "intensity_memory": (0.008, 0.24, 2)}
SEPARATE = {"dead_time_kind": "separate", "dead_time": 50}
BOTH_ARMS = {"states": 3, "bob_choice": "passive", "key_basis_bob": 0.5}
LASERS = {**RANGES, "state_intensities": "differ"}


def planned(costs=False, **changes):
    request = PlanRequest.of({**LINK, **PROTOCOL, "ends": "clicks", **changes})
    return plan_of(request, effort=Effort(costs=costs, baseline=False))


def of_row(row):
    lists = {name: row[name] for name in ("decoys", "shares")}
    names = (*SETTING_NAMES, "block", "alpha2", "dead_time", "clock")
    return planned(
        **lists, **{name: LIMITS[name].parse(row[name]) for name in names if name in row}
    )


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["length"])
def test_reference_lengths(row):
    plan = of_row(row)
    assert ubb84.verify(plan.document()) == plan.rate
    gain = 1.05 if row is STRONGEST_PATTERNS else 1  # the next test says why
    assert plan.length == pytest.approx(gain * int(row["length"]), rel=0.01)


def test_the_reference_chooses_its_scores_without_regard_to_their_excess(monkeypatch):
    """Our solver pays for S while it chooses the scores. Without that, it gives the reference."""
    plan, aware = of_row(STRONGEST_PATTERNS), best_scores._with_excess
    monkeypatch.setattr(
        best_scores, "_with_excess", lambda plain, of, n, rows: aware(plain, of, n / 1e6, rows)
    )
    task = job_of(PlanRequest(plan.settings, plan.block)).task
    tuning = np.log([float(STRONGEST_PATTERNS["lambda"]), 0.0257, 1, 6])  # λ, e, t and m
    found = replace(plan._found, tuning=tuning)
    length = Outcome(task, found, PHASE.scores(task, found)).length
    assert length == pytest.approx(int(STRONGEST_PATTERNS["length"]), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "widest"),
    [
        ("phase_memory", 0.01),
        ("detector_memory", 0.1),
        ("intensity_memory", (0.008, 0.24, 2)),
        ("intensity_error", (0.02, 0.2, 1)),
    ],
)
def test_a_wider_tolerance_never_gives_more_key_and_none_gives_the_ideal_key(name, widest):
    values = [np.multiply(widest, share).tolist() for share in (0, 1e-9, 0.01, 0.3, 1)]
    plans = [planned(costs=value is values[-1], **{name: value}) for value in values]
    lengths = [plan.length for plan in plans]
    assert lengths[0] == planned().length
    # With any phase memory at all, the round after a click is lost.
    assert lengths[1] == pytest.approx(lengths[0], rel=1e-3 if name == "phase_memory" else 1e-5)
    assert (np.diff(lengths[1:]) < 0).all()
    assert plans[-1].tolerance_costs == {name: pytest.approx(lengths[0], rel=1e-4)}


@pytest.mark.slow
def test_unequal_lasers_cost_key_only_as_far_as_the_intensities_may_err():
    idle = planned(state_intensities="differ")
    assert idle.length == planned().length
    assert "allows no difference without an intensity_error" in idle.warnings[0]
    plan, same = planned(costs=True, **LASERS), planned(**RANGES)
    assert 0.9 * same.length < plan.length < same.length
    assert plan.tolerance_costs["state_intensities"] == pytest.approx(same.length, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {**PATTERNS, **LASERS, **SEPARATE, "detector_memory": 0.01, "leakage": 1e-10},
        {**BOTH_ARMS, **SEPARATE, "intensity_error": 0.001, "intensity_memory": 0.002},
        {**LASERS, "phase_memory": 0.004, "key_basis": None, "test_share": 0.05, "dead_time": 9},
        {**LASERS, **SEPARATE, "phase_memory": 0.004, "bob_choice": "passive", "leakage": 1e-10},
    ],
    ids=str,
)
def test_each_combination_goes_from_a_plan_to_a_key(changes):
    plan = planned(**changes)
    table = plan.simulate()
    key = ubb84.key_length(json.dumps(plan.document()).encode(), table)
    assert (key.status, key.faults, key.warnings, plan.warnings) == ("ok", (), (), ())
    assert key.length == pytest.approx(plan.length, abs=4 * plan.spread)
    costs = sum(bits for name, bits in vars(key.budget).items() if name != "kept")
    assert key.length == pytest.approx(key.budget.kept - costs, abs=1)
    again = planned(**changes, table=table, decoys=None)
    assert again.length == pytest.approx(plan.length, abs=4 * plan.spread)

    assert set(statement(plan.document())) > {*key.conditions, key.dead_time_condition}
    relaxed = {claim.setting for claim in plan.claims if not claim.perfect}
    assert relaxed >= changes.keys() & {*PATTERNS, *LASERS, "phase_memory", "detector_memory"}


@pytest.mark.slow
def test_values_follow_their_decoys_in_the_order_given():
    typed = {"intensity_error": (0.005, 1, 0.12), "intensity_memory": (0.008, 2, 0.24)}
    plan = planned(**typed, decoys=(0.0002, 0.02), shares=(0.96, 0.005, 0.035))
    assert plan == planned(**PATTERNS)
    link = Settings(**LINK, intensity_error=typed["intensity_error"])
    rate = ubb84.key_rate(link, alpha2=0.28, decoys=(0.0002, 0.02))
    assert rate.settings.intensity_error == RANGES["intensity_error"]


@pytest.mark.slow
def test_with_an_intensity_memory_a_block_pays_for_its_planned_pulses_and_may_not_be_longer():
    plan = planned(**PATTERNS)
    half, twice = (planned(block=n).simulate() for n in (5e10, 2e11))
    budget = ubb84.key_length(plan, half).budget
    assert budget.intensity_memory == plan.budget.intensity_memory > 0
    assert budget.secrecy == pytest.approx(-np.log2(0.999e-10) / plan.lambda_, rel=1e-12)
    for table in (twice, half.drop(columns="sent")):
        with pytest.raises(CountsError, match="may not be longer"):
            ubb84.key_length(plan, table)


def test_too_strong_an_intensity_memory_gives_no_key_and_says_why():
    plan = planned(intensity_error=0.25, intensity_memory=0.5)
    assert (plan.status, ubb84.verify(plan.document())) == ("no_key", 0)
    assert "intensity_memory is too strong" in " ".join(plan.notes)


def test_tolerances_that_claim_too_little_are_a_warning_wherever_the_key_is():
    plan = planned(**RANGES, decoys=(0.02, 0), intensity_memory=0.02)
    dark, patterns = plan.warnings
    assert "exactly dark" in dark and "that earlier rounds cause" in patterns
    assert ubb84.key_length(plan, plan.simulate()).warnings == plan.warnings
    assert f"Warning: {dark}" in statement(plan.document())


@pytest.mark.slow
def test_the_round_after_a_click_is_lost_to_a_phase_memory_unless_a_dead_time_covers_it():
    def kept(**changes):
        return planned(eta=1, block=10**8, **changes).budget.kept

    click = kept() / (10**8 * 0.9**2)
    assert kept(phase_memory=1e-3) == pytest.approx(kept() * (1 - click))
    assert kept(phase_memory=1e-3, dead_time=0.5) == kept(phase_memory=1e-3)
    for covered in ({"dead_time": 1}, {**SEPARATE, "dead_time": 0.5}):
        assert kept(phase_memory=1e-3, **covered) == kept(**covered)


def test_a_whole_number_of_periods_is_not_rounded_up():
    assert 0.56 * 12500 / 1000 > 7 == blind_pulses(0.56, 12500)


def test_each_crowded_round_and_each_announced_row_is_charged():
    plan = planned(**SEPARATE)
    table = plan.simulate()
    key = ubb84.key_length(plan, table)
    rows = np.log2(table.kept + 1).sum()
    assert key.budget.crowded == pytest.approx(plan.crowded_charge * table.crowded.sum() + rows)
    assert "separate dead times" in plan.baseline_obstacle

    counts = table.drop(columns="alpha2")
    halves = [part.assign(alpha2=table.alpha2) for part in (counts // 2, counts - counts // 2)]
    split = ubb84.key_length(plan, pd.concat(halves, ignore_index=True))
    assert split.budget.crowded - key.budget.crowded == pytest.approx(rows - 6, abs=0.5)


def test_only_separate_dead_times_have_the_column_crowded():
    separate, shared = planned(**SEPARATE), planned(dead_time=50)
    for plan, other, reason in (
        (separate, shared, "needs the column crowded"),
        (shared, separate, "has the column crowded"),
    ):
        with pytest.raises(CountsError, match=reason):
            ubb84.key_length(plan, other.simulate())
        with pytest.raises(CountsError, match=reason):
            ubb84.plan(plan.settings, table=other.simulate(), dead_time=50)


@pytest.mark.slow
@pytest.mark.parametrize("eta", [0.002, 0.05])
@pytest.mark.parametrize("bob_choice", ["active", "passive"])
def test_far_too_few_crowded_rounds_are_a_warning(eta, bob_choice):
    plan = planned(**SEPARATE, eta=eta, bob_choice=bob_choice)
    for table in (plan.simulate(), plan.simulate().drop(columns="sent")):
        assert not ubb84.key_length(plan, table).warnings
        (warning,) = ubb84.key_length(plan, table.assign(crowded=table.crowded // 4)).warnings
        assert warning.startswith("Check crowded")


@pytest.mark.slow
def test_the_search_sees_the_charge_for_crowded_rounds():
    free = {"eta": 0.05, "alpha2": None, "decoys": None, "shares": None, "key_basis": None}
    shared, separate = planned(**free, dead_time=50), planned(**free, **SEPARATE)
    assert separate.alpha2 < 0.5 * shared.alpha2
    as_for_shared = planned(**free | {"alpha2": shared.alpha2}, **SEPARATE)
    assert as_for_shared.length < separate.length < shared.length


@pytest.mark.slow
def test_a_pass_with_separate_dead_times_gives_the_key_that_it_expects():
    overhead = pd.DataFrame({"time": [-200, -100, 0, 100, 200], "loss_db": [70, 38, 20, 38, 70]})
    plan = planned(**SEPARATE, **PATTERNS, block=None, channel=overhead, clock=1000)
    key = ubb84.key_length(plan, plan.simulate())
    assert key.length == pytest.approx(plan.length, abs=4 * plan.spread)
    assert key.budget.crowded > 0.01 * key.length


def test_a_link_with_afterpulses_names_the_detector_memory_that_covers_them():
    (warning,) = planned(costs=True, afterpulse=0.02, detector_memory=0.01).warnings
    covered = planned(afterpulse=0.02, detector_memory=0.04)
    named = int(
        warning.partition("detector_memory 0.04 would cover them, and leave ")[2].split()[0]
    )
    assert (named, covered.warnings) == (pytest.approx(covered.length, rel=1e-4), ())
    assert (
        "No proof covers afterpulses" in planned(afterpulse=0.02, bob_choice="passive").warnings[0]
    )


@pytest.mark.slow
def test_an_inconsistent_table_names_the_memories_that_admit_it():
    plan = planned()
    table = plan.simulate()
    table.loc[0, ["kept", "kept_errors"]] = (table.loc[0, ["kept", "kept_errors"]] * 0.55).round()
    key = ubb84.key_length(plan, table)
    assert key.status == "inconsistent"
    for name in ("phase_memory", "intensity_memory"):
        value = key.admitted_by[name]
        assert not ubb84.key_length(planned(**{name: value}), table).faults
        assert ubb84.key_length(planned(**{name: 0.8 * value}), table).faults


@pytest.mark.slow
def test_an_inconsistent_table_names_wider_ranges_for_a_decoy_that_is_too_bright():
    narrow = {"intensity_error": (0.005, 0.01, 1)}
    table = planned(decoys=(0.045, 0.0002)).simulate().assign(alpha2=(0.28, 0.02, 0.0002))
    wider = ubb84.key_length(planned(**narrow), table).admitted_by["intensity_error"]
    assert wider[1] > 0.1 and wider[2] == 1
    assert not ubb84.key_length(planned(intensity_error=wider), table).faults


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--phase-memory", 0.1, "--intensity-memory", 0.01), "no proof covers the two together"),
        (("--detector-memory", 0.1, "--bob-choice", "passive"), "must be 0 with a passive"),
        (("--dead-time-kind", "separate"), "needs a dead_time above 0"),
        (("--dead-time-kind", "separate", "--dead-time", 9, "--slots", "all"), "needs slots set"),
        (("--phase-memory", 0.1, "--slots", "all"), "phase_memory needs slots set to middle"),
        (("--state-intensities", "differ", "--slots", "all"), "needs slots set to middle"),
        (("--intensity-error", "0,0,1", "--slots", "all"), "for each intensity needs slots"),
        (("--intensity-error", "0.1,0.1"), "intensity_error must be one value, or 3"),
        (("--intensity-memory", "0.1,0.1"), "intensity_memory must be one value, or 3"),
        (("--intensity-error", "0.6,0.1,1"), "intensity_error must be a number from 0 to 0.5"),
        (("--intensity-error", "0.1,0.1,2"), "a decoy's intensity_error must be a number from 0"),
        (("--intensity-error", "0,1"), "write no decimal comma"),
        (("--intensity-error", "0.5,1,1", "--decoys", "0.1,0"), "range must lie above the decoys'"),
    ],
    ids=str,
)
def test_what_no_proof_covers_is_refused_in_one_line(run, flags, message):
    code, _, errors = run("plan", "--block", 1e10, *FLAGS, *flags)
    assert (code, errors.count("\n")) == (2, 1)
    assert message in errors


def test_a_simulation_refuses_what_no_plan_takes():
    with pytest.raises(SettingError, match="needs a dead_time above 0"):
        ubb84.simulate(Settings(**LINK, dead_time_kind="separate"))
    with pytest.raises(SettingError, match="phase_memory needs slots set to middle"):
        ubb84.simulate(Settings(phase_memory=0.1))


@pytest.mark.slow
def test_an_infinite_key_takes_the_ranges_and_the_lasers():
    links = [Settings(**LINK, key_basis=0.9, **flaws) for flaws in ({}, RANGES, LASERS)]
    results = [ubb84.key_rate(link, **INTENSITIES) for link in links]
    assert results[0].rate > results[1].rate > results[2].rate > 0
    longest = planned(**LASERS, shares=(0.998, 0.001, 0.001), block=10**15)
    assert 0.97 * results[2].rate < longest.rate < results[2].rate
    counted = ubb84.analyse(longest.simulate(), kappa=1, alpha2=0.28, key_basis=0.9, **LASERS)
    assert 0.95 * results[2].rate < counted.rate < results[2].rate
    for result in (results[2], counted):
        assert (ubb84.verify(ubb84.certificate(result)), result.warnings) == (result.rate, ())


@pytest.mark.slow
@pytest.mark.parametrize("devices", [{}, {"mismatch": 0.05}], ids=str)
def test_an_infinite_key_warns_that_it_covers_no_memory(devices):
    memories = {"phase_memory": 0.1, "intensity_memory": 0.1, "dead_time_kind": "separate"}
    link, table = Settings(**LINK, **devices), planned().simulate()
    told = {"kappa": 1, "alpha2": 0.28, "key_basis": 0.9, **devices}
    for plain, result in (
        [ubb84.key_rate(each, **INTENSITIES) for each in (link, replace(link, **memories))],
        [ubb84.analyse(table, **told, **each) for each in ({}, memories)],
    ):
        assert result.rate == pytest.approx(plain.rate, rel=1e-6)
        (warning,) = result.to_dict()["warnings"]
        assert "does not cover phase_memory or intensity_memory or dead_time_kind" in warning
        assert warning in statement(ubb84.certificate(result))


@pytest.mark.slow
def test_the_conditions_mark_each_claim_of_perfection_and_name_its_flag():
    ideal = planned()
    assert {claim.flag for claim in ideal.claims if claim.perfect} == {
        *("--intensity-error", "--state-intensities", "--state-error", "--leakage"),
        *("--intensity-memory", "--phase-memory", "--mismatch", "--detector-memory"),
        *("--dead-time-kind", "--basis-error", ""),
    }
    assert ideal.dead_time_condition.startswith("No dead time was given")
    assert "switches all of Bob's detectors off" in planned(dead_time=50).dead_time_condition
    assert "recovers fully within 50 ns" in planned(**SEPARATE).dead_time_condition
    flawed = planned(states=3, bob_choice="passive", mismatch=0.1, basis_error=0.01)
    texts = {claim.part: claim.text for claim in flawed.claims}
    assert "on Bob's side only" in texts["Chances"]
    assert "mismatch covers the dark counts too" in texts["Dark counts"]


@pytest.mark.slow
def test_the_commands_take_the_memories(run, tmp_path):
    plan, table = tmp_path / "plan.json", tmp_path / "block.csv"
    flags = (*FLAGS, "--block", 1e11, "--key-basis", 0.9, "--shares", "0.96,0.035,0.005")
    flags += ("--dead-time", 50, "--dead-time-kind", "separate")
    flags += ("--intensity-error", "0.005,0.12,1", "--intensity-memory", "0.008,0.24,2")
    reports = [run("plan", *flags, "--out", plan)[1]]
    run("simulate", "--plan", plan, "--out", table)
    reports += [run("length", plan, table)[1], run("verify", plan)[1]]
    assert all("Charge for crowded rounds" in report for report in reports[:2])
    for report in reports:
        assert "recovers fully within 50 ns" in report
        rows = report.partition("The key rests on these conditions")[2].splitlines()[1:]
        assert any(row.startswith("* Phases") and row.endswith("--phase-memory") for row in rows)
        assert max(map(len, rows)) <= 100

    axis = "--vary", "detector_memory=0.05", "--out", "-"
    rows = pd.read_csv(io.StringIO(run("sweep", *axis, *flags)[1]))
    assert set(rows.intensity_memory) == {"0.008 0.24 2"}
    assert json.loads(plan.read_text())["length"] > rows.length[0] > 0
