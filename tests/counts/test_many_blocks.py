"""Results for the many blocks of one file, and for totals whose numbers are not exact."""

import json

import numpy as np
import pandas as pd
import pytest

import ubb84
from reference import DATA
from ubb84.counts import analyse_blocks

FAULTS = DATA / "faults"
DISTANCES = pd.read_csv(FAULTS / "two-distances.csv")
NEAR = DISTANCES[:3].drop(columns="km")
LINK = {"kappa": 1, "alpha2": 0.25, "key_basis": 0.9}
FLAGS = ("--kappa", "1", "--mu", "0.5", "--key-basis", "0.9")


@pytest.mark.slow
def test_each_distance_gets_the_rate_that_it_gets_alone(run):
    code, output, _ = run("analyse", FAULTS / "two-distances.csv", *FLAGS, "--json")
    report = json.loads(output)
    alone = [ubb84.analyse(rows, **LINK).rate for _, rows in DISTANCES.groupby("km")]
    assert (code, report["by"]) == (0, "km")
    assert [(row["label"], row["rate"]) for row in report["blocks"]] == [
        ("25", alone[0]),
        ("75", alone[1]),
    ]
    assert report["total"]["epsilon"] == 2e-10
    assert report["total"]["rate"] == pytest.approx(np.mean(alone), rel=1e-4)


def test_a_bad_block_is_named_and_the_others_are_kept(run, tmp_path):
    table, out = tmp_path / "runs.csv", tmp_path / "rates.csv"
    rows = [NEAR.assign(spool="=1+1"), NEAR.assign(spool="b", kept=-1), NEAR[1:].assign(spool="c")]
    pd.concat(rows).to_csv(table, index=False)
    code, output, error = run("analyse", table, *FLAGS, "--by", "spool", "--out", out)
    assert (code, error) == (0, "ubb84: warning: 2 of 3 blocks gave an error\n")
    assert "[b]: row 5: kept cannot be negative" in output
    assert "bits per signal pulse" in output
    written = pd.read_csv(out)
    assert (list(written.label), list(written.status)) == (
        ["'=1+1", "b", "c"],
        ["ok", *["error"] * 2],
    )
    assert (
        "only one block can be used"
        in run("analyse", table, *FLAGS, "--by", "spool", "--certificate", out)[2]
    )


def test_a_file_with_no_usable_block_is_an_error():
    with pytest.raises(ubb84.CountsError, match="none of the 2 blocks can be used; '25': alpha2"):
        ubb84.analyse_blocks(DISTANCES, **LINK | {"alpha2": 0.3})


@pytest.mark.slow
def test_workers_keep_the_order_and_a_copied_block_is_pointed_out(monkeypatch):
    monkeypatch.setattr(analyse_blocks, "ALONE", 0)
    monkeypatch.setattr(analyse_blocks, "WORTH_WORKERS", 0)
    steps, table = [], pd.concat([DISTANCES, NEAR.assign(km=26)])
    found = ubb84.analyse_blocks(table, progress=lambda *step: steps.append(step), **LINK)
    assert found.results["26"].rate == pytest.approx(found.results["25"].rate, rel=1e-6)
    assert steps == [(1, 3), (2, 3), (3, 3)]
    assert "'25' and '26' have the same counts" in found.notes[0]


def test_more_pulses_are_advised_only_if_this_table_then_gives_key():
    assert "Too few" not in " ".join(ubb84.analyse(FAULTS / "pns.csv", **LINK).notes)
    counts = NEAR.columns[1:]
    short = NEAR.assign(**(NEAR[counts] // 3000))
    (advice,) = ubb84.analyse(short, **LINK).causes
    factor = int(advice.partition("frequencies, ")[2].split()[0].replace(",", ""))
    assert ubb84.analyse(short.assign(**short[counts] * factor), **LINK).status == "ok"


@pytest.mark.slow
def test_a_rounded_sent_proves_no_more_than_any_number_that_it_may_stand_for():
    rounded = ubb84.analyse(NEAR.assign(sent=["8.00E+09", "1.50E+09", "5.00E+08"]), **LINK)
    for signs in ([1, -1, 1], [-1, 1, -1]):
        sent = np.array([8e9, 1.5e9, 5e8]) + np.multiply(signs, [5e6, 5e6, 5e5])
        assert 0 < rounded.rate < ubb84.analyse(NEAR.assign(sent=sent), **LINK).rate
    assert ubb84.verify(ubb84.certificate(rounded)) == rounded.rate


LAB, TWO = FAULTS / "lab.json", pd.read_csv(FAULTS / "two-blocks.csv")


@pytest.mark.slow
def test_each_block_gets_the_key_that_it_gets_alone_and_the_epsilons_add_up(run):
    report = json.loads(run("length", LAB, FAULTS / "two-blocks.csv", "--json")[1])
    alone = [ubb84.key_length(LAB, rows).length for _, rows in TWO.groupby("block")]
    assert [row["length"] for row in report["blocks"]] == alone
    assert report["total"]["length"] == sum(alone) > 0
    assert (report["total"]["epsilon"], report["total"]["epsilon_correct"]) == (2e-10, 2e-15)
    text = run("length", LAB, FAULTS / "two-blocks.csv")[1]
    assert f"{sum(alone)} bits" in text
    assert text.count("The leak is an estimate") == text.count("rests on these conditions") == 1


@pytest.mark.slow
def test_a_leak_is_charged_to_each_block_and_the_greater_of_two_counts():
    def leaks(table, **options):
        return [key.leak for key in ubb84.key_lengths(LAB, table, **options).results.values()]

    own = TWO.assign(leak=TWO.block * 7_000_000)
    assert (leaks(TWO, leak=8e6), leaks(own)) == ([8e6, 8e6], [7e6, 14e6])
    assert leaks(own, leak=8e6) == [8e6, 14e6]


def test_a_block_that_is_not_the_plans_is_left_out_of_the_total():
    found = ubb84.key_lengths(LAB, TWO.assign(mu=TWO.mu * TWO.block))
    assert "intensities" in found.errors["2"]
    assert found.total["length"] == found.results["1"].length > 0
    assert found.to_frame().length.tolist() == [found.total["length"], pd.NA]


def test_a_plan_made_from_the_sum_of_the_blocks_gives_estimates_for_them():
    link = ubb84.Settings(kappa=1, key_basis=0.9)
    plan = ubb84.plan(link, table=TWO.drop(columns="block"), block=10**10, ends="clicks")
    assert ubb84.key_lengths(plan, TWO).total["estimate"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["literature", "transposed", "total-row", "footnote", "kept-errors-signal-only"]
)
def test_a_table_in_another_layout_gets_its_length_and_a_note(name):
    plain, key = (ubb84.key_length(LAB, table) for table in (NEAR, FAULTS / f"{name}.csv"))
    assert 0.99 * plain.length < key.length <= plain.length
    assert len(key.notes) == len(plain.notes) + 1


def test_a_long_plans_own_block_gets_no_warning():
    assert ubb84.key_length(FAULTS / "longest.json", FAULTS / "longest.csv").warnings == ()
