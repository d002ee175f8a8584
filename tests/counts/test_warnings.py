"""Each doubt about the counts is in `warnings`, and a report prints it once."""

import json

import pandas as pd
import pytest

import ubb84
from reference import DATA
from ubb84.notes import Kind

PLAN = DATA / "misread" / "plan.json"
BLOCK = pd.read_csv(DATA / "misread" / "block.csv")
SHARE_OFF = BLOCK.assign(sent=BLOCK.sent.add([-1_200_000, 1_200_000, 0]))


def test_an_honest_block_has_typed_notes_and_no_warning():
    key = ubb84.key_length(PLAN, BLOCK)
    assert key.warnings == ()
    assert {note.kind for note in key.notes} <= {Kind.CONDITION, Kind.READING}


def test_a_share_that_is_off_is_a_warning_and_is_printed_once(run, tmp_path):
    key = ubb84.key_length(PLAN, SHARE_OFF)
    (warning,) = (note for note in key.warnings if "Check the shares" in note)
    assert warning in key.notes
    SHARE_OFF.to_csv(tmp_path / "block.csv", index=False)
    output = run("length", PLAN, tmp_path / "block.csv")[1]
    assert output.count("Check the shares") == 1
    assert "Warnings:\n- Check the shares" in output


@pytest.mark.slow
def test_an_intensity_that_differs_from_the_plans_is_a_warning():
    link = ubb84.Settings(eta=0.1, key_basis=0.9, slots="middle", intensity_error=0.02)
    protocol = {"alpha2": 0.4, "decoys": (0.06, 0), "shares": (0.9, 0.09, 0.01), "block": 10**9}
    table = ubb84.simulate(link, **protocol).replace({"alpha2": {0.4: 0.404}})
    (warning,) = ubb84.key_length(ubb84.plan(link, **protocol), table).warnings
    assert "differs from the plan's" in warning


def test_a_file_of_many_blocks_names_the_block_of_each_doubt(run, tmp_path):
    table = tmp_path / "blocks.csv"
    pd.concat([BLOCK.assign(block="a"), SHARE_OFF.assign(block="b")]).to_csv(table, index=False)
    warnings = json.loads(run("length", PLAN, table, "--json")[1])["warnings"]
    assert "have the same counts" in warnings[0]
    assert warnings[1].startswith("[b]: Check the shares")
    output = run("length", PLAN, table)[1]
    assert output.count("Check the shares") == output.count("Warnings:\n- The blocks 'a'") == 1
