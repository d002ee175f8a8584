"""The commands in each release's README and guide still run, as do the calls that it allowed."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import ubb84
from reference import DATA

FIRST_README = """
ubb84 rate --kappa 0.3 --eta 0.2 --certificate proof.json
ubb84 verify proof.json
"""
LATER_READMES = """
ubb84 plan --block 1e8 --eta 0.1 --out plan.json
ubb84 simulate --plan plan.json --out block.csv
ubb84 length plan.json block.csv
"""
SECOND_GUIDE = """
ubb84 plan --block 1e10 --kappa 0.56 --eta 0.05 --p-dark 1e-6 --visibility 0.98 \
    --intensity-error 0.01 --out plan.json
ubb84 verify plan.json
ubb84 simulate --plan plan.json --out block.csv
ubb84 length plan.json block.csv --leak 1.1e7
ubb84 plan --from block.csv --kappa 0.56 --intensity-error 0.01 --out next.json
"""
THIRD_GUIDE = """
ubb84 plan --settings link.toml --block 1e10 --key-basis 0.96875 --ends clicks --out plan.json
ubb84 verify plan.json
ubb84 simulate --plan plan.json --out block.csv
ubb84 length plan.json block.csv --leak 1.1e7
ubb84 plan --settings link.toml --from block.csv --key-basis 0.96875 --out next.json
ubb84 plan --preset satellite-downlink --min-elevation 10 --extra-loss 5 --out pass.json
ubb84 simulate --plan pass.json --out pass-counts.csv
ubb84 length pass.json pass-counts.csv
"""
THIRD_LINK = """
modulator_loss_db = 2.5
loss_db = 17.5
error_rate = 0.01
dark_rate = 1000
gate = 1
clock = 1000
intensity_error = 0.01
mismatch = 0.05
state_error = 1
leakage = 1e-9
"""
SCRIPTS = {
    "every README": FIRST_README,
    "READMEs of 0.2.0 and 0.3.0": LATER_READMES,
    "guide of 0.2.0": SECOND_GUIDE,
    "guide of 0.3.0": THIRD_GUIDE,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_releases_commands_still_give_key(run, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path("link.toml").write_text(THIRD_LINK)
    for line in SCRIPTS[name].strip().splitlines():
        command, *flags = shlex.split(line)[1:]
        code, printed, errors = run(command, *flags)
        assert code == 0, (line, errors)
        if command in ("rate", "plan", "length"):
            assert printed.split()[:2] == ["Status", "ok"], line
        guesses_the_bases = "--from" in flags and "--key-basis" not in flags
        assert ("Warnings:" in printed) == guesses_the_bases, line


PLAN, HALVES = DATA / "misread" / "old-plan.json", DATA / "misread" / "two-halves.csv"
FLAGS = ("--kappa", "0.5", "--alpha2", "0.35", "--key-basis", "0.9")
LINK = {"kappa": 0.5, "alpha2": 0.35, "key_basis": 0.9}


@pytest.mark.slow
@pytest.mark.parametrize("column", ["time", "run"])
def test_what_takes_one_block_adds_up_times_and_runs_and_says_so(column):
    table = pd.read_csv(HALVES).rename(columns={"time": column})
    summed = table.drop(columns=column).groupby("alpha2", as_index=False).sum()
    key, found = ubb84.key_length(PLAN, table), ubb84.analyse(table, **LINK)
    assert (key.length, found.rate) == (6_657_123, ubb84.analyse(summed, **LINK).rate)
    for notes in (key.notes, found.notes):
        assert f"differ in {column}, and were added up" in " ".join(notes)


@pytest.mark.slow
def test_the_commands_that_take_one_block_add_up_its_times(run, tmp_path):
    assert json.loads(run("length", PLAN, HALVES, "--json")[1])["length"] == 6_657_123
    planned = json.loads(run("plan", "--from", HALVES, "--ends", "clicks", "--json")[1])
    assert (planned["block"], planned["key_basis"]) == (10**9, 0.9)
    assert "were added up" in " ".join(planned["notes"])
    assert run("analyse", HALVES, *FLAGS, "--certificate", tmp_path / "proof.json")[0] == 0
    assert ubb84.verify(tmp_path / "proof.json") == ubb84.analyse(HALVES, **LINK).rate


def test_the_json_of_many_blocks_also_has_the_keys_of_one(run):
    report, one = (
        json.loads(run("analyse", HALVES, *FLAGS, "--json")[1]),
        ubb84.analyse(HALVES, **LINK),
    )
    assert report.keys() >= {*one.to_dict(), "blocks", "total"}
    assert (report["rate"], len(report["blocks"])) == (one.rate, 2)
