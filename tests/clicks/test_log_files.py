"""Logs in every form, bad ones, and the files that `count` writes."""

import gzip
import io
import json
import os
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ubb84
from click_logs import HEADER, log_of, plan_of, separate_plan, totals
from ubb84.clicks import log_reading

DATA = Path(__file__).parents[1] / "data"
SAMPLE = (DATA / "clicks-v1.csv").read_bytes()
GOOD = "100,0,in,0.5,key,key,"


SAMPLES_TABLE = {
    "alpha2": [0.25, 0.05, 0],
    "kept": [3, 1, 0],
    "test_clicks": [1, 1, 0],
    "test_errors": [0, 1, 0],
    "crowded": [2, 0, 0],
}


def test_the_sample_of_version_1_gives_its_table():
    found = ubb84.count(separate_plan(), DATA / "clicks-v1.csv")
    assert found.table.to_dict("list") == SAMPLES_TABLE


def test_a_plan_that_was_edited_is_refused():
    with pytest.raises(ubb84.VerificationError):
        ubb84.count(separate_plan() | {"dead_time": 1}, SAMPLE)


def sample_frame():
    return pd.read_csv(io.BytesIO(SAMPLE))


def saved(**options):
    return sample_frame().to_csv(**options).encode()


FORMS = {
    "Windows": lambda: b"\xef\xbb\xbf" + SAMPLE.replace(b"\n", b"\r\n"),
    "UTF-16": lambda: SAMPLE.decode().encode("utf-16"),
    "gzip": lambda: gzip.compress(SAMPLE),
    "no last newline": lambda: SAMPLE.rstrip(b"\n"),
    "blank rows and comments": lambda: b"Run 7\n\n" + SAMPLE.replace(b"\n1", b'\n\n# a "remark\n1'),
    "savetxt's header": lambda: b"# " + SAMPLE,
    "spaces and capitals": lambda: SAMPLE.upper().replace(b",", b" , "),
    "decimal commas": lambda: saved(sep=";", decimal=",", index=False),
    "tabs and an index": lambda: saved(sep="\t"),
    "R's quotes": lambda: saved(quoting=2, na_rep="NA"),
    "slots as floats": lambda: sample_frame().astype({"slot": float}).to_csv().encode(),
    "a comment column": lambda: sample_frame().assign(comment="é, b").to_csv().encode("latin-1"),
    "an open file": lambda: io.BytesIO(SAMPLE),
    "DataFrame": lambda: sample_frame().set_axis(range(99, 99 - len(sample_frame()), -1)),
    "nullable DataFrame": lambda: sample_frame().convert_dtypes(),
    "alpha2": lambda: sample_frame().eval("alpha2 = mu / 2").drop(columns="mu"),
    "float32": lambda: sample_frame().astype({"mu": "float32"}),
    "arrays": lambda: {name: column.to_numpy() for name, column in sample_frame().items()},
    "lists": lambda: sample_frame().to_dict("list"),
    "records": lambda: sample_frame().to_records(index=False, column_dtypes={"slot": ">u4"}),
}


@pytest.mark.slow
@pytest.mark.usefixtures("unverified")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("piece", [37, 2**21])
def test_every_form_of_a_log_reads_alike(form, piece, monkeypatch):
    monkeypatch.setattr(log_reading, "PIECE_BYTES", piece)
    monkeypatch.setattr(log_reading, "PIECE_ROWS", piece // 7)
    found = ubb84.count(separate_plan(), FORMS[form]())
    assert found.table.to_dict("list") == SAMPLES_TABLE
    assert found.warnings == ()


@pytest.mark.slow
@pytest.mark.usefixtures("unverified")
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("99,0,in,0.5,key,key,", "slot 99 comes after slot 100"),
        ("-1,0,in,0.5,key,key,", "slot must be a whole number from 0 to 1e\\+15, not -1"),
        ("200.5,0,in,0.5,key,key,", "slot must be a whole number"),
        (f"{10**30},0,in,0.5,key,key,", "slot must be a whole number"),
        (",0,in,0.5,key,key,", "slot must be a whole number"),
        ("1.23457E+11,0,in,0.5,key,key,", "the slot '1.23457E\\+11' may have been rounded"),
        ("200,2,in,0.5,key,key,", "detector must be 0 or 1, not '2'"),
        ("200,,in,0.5,key,key,", "detector is empty"),
        ("200,0,,0.5,key,key,", "gate is empty"),
        ("200,0,out,0.5,key,key,", "gate must be before, in or after"),
        ("200,0,in,0.501,key,key,", "mu must be one of the plan's, 0.5, 0.1, 0, not '0.501'"),
        ("200,0,in,0.25,key,key,", "mu must be one of the plan's"),
        ("200,0,in,1e-9,key,key,", "mu must be one of the plan's"),
        ("200,0,in,,key,key,", "the intensity is empty"),
        ("200,0,in,0.5,Z,key,", "alice_basis must be key or test, not 'Z'"),
        ("200,0,in,0.5,,key,", "alice_basis is empty"),
        ("200,0,in,0.5,key,,", "bob_basis is empty"),
        ("200,0,in,0.5,test,test,", "alice_bit is empty, and a test round needs it"),
        ("200,0,in,0.5,key,key", "the row has 6 cells, and the header has 7"),
        ("200,0,in,0,5,key,key,", "the row has 8 cells"),
        ('200,0,"in,0.5,key,key,', "a quotation mark is not closed"),
        ("200,0\0001,in,0.5,key,key,", "the row holds a zero byte"),
        ("200,0,\x1b[2J,0.5,key,key,", r"gate must be .* not '\\x1b"),
        pytest.param("9" * 20_000, "the row is longer than 10,000 bytes", id="long"),
    ],
)
@pytest.mark.parametrize("piece", [16, 2**21])
def test_a_bad_row_is_named(row, message, piece, monkeypatch):
    monkeypatch.setattr(log_reading, "PIECE_BYTES", piece)
    with pytest.raises(ubb84.CountsError, match=f"^row 4: {message}"):
        ubb84.count(separate_plan(), log_of(GOOD, "", row, f"{10**12},0,after,,,,"))


@pytest.mark.slow
@pytest.mark.usefixtures("unverified")
@pytest.mark.parametrize(
    ("protocol", "log", "message"),
    [
        ("ordinary", b"", "no header"),
        ("ordinary", log_of(), "holds no clicks"),
        ("ordinary", log_of(GOOD), "leaves nothing of a block"),
        ("ordinary", log_of(header=HEADER.replace("gate,", "")), "lacks gate"),
        ("ordinary", log_of(header=HEADER.replace("slot", "slot (ps)")), "lacks slot"),
        ("ordinary", log_of(header=f"Detector,{HEADER}"), "the column detector twice"),
        ("ordinary", log_of(header=f"tested,{HEADER}"), "the plan has no test_share"),
        ("ordinary", log_of(f"2,{GOOD}", header=f"format_version,{HEADER}"), "must be 1 for this"),
        ("ordinary", log_of(f"0.05,{GOOD}", header=f"alpha2,{HEADER}"), "not of the same"),
        ("ordinary", log_of(*[GOOD] * 10_001), "row 10002: over 10,000 clicks"),
        ("ordinary", gzip.compress(SAMPLE)[:-20], "cannot be read to its end"),
        ("ordinary", "missing.csv", "cannot read 'missing.csv'"),
        ("ordinary", np.zeros((3, 7)), "a log must be"),
        ("ordinary", sample_frame().to_dict("list") | {"mu": [0.5]}, "of one length"),
        ("ordinary", sample_frame().to_dict("list") | {"mu": 0.5}, "mu must be an array"),
        ("ordinary", sample_frame()[::-1], "row 1, counting from 0: slot"),
        ("ordinary", sample_frame().assign(slot=np.float32(2**25)), "rounded in float32"),
        ("ordinary", log_of(GOOD, "100,1,in,0.1,key,key,"), "slot 100 differ in the intensity"),
        ("ordinary", log_of(GOOD, "100,1,in,0.5,key,test,"), "slot 100 differ in bob_basis"),
        ("test share", SAMPLE, "lacks tested"),
        ("passive", log_of("1,0,before,0.5,key,key,"), "row 2: gate cannot be before"),
        ("passive", log_of("1,0,after,,,,"), "row 2: bob_basis is empty"),
        ("three states", log_of(GOOD, "200,0,in,0.5,test,test,1", "300,0,after,,,,"), "is bit 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_that_is_not_of_the_plan_is_refused(protocol, log, message):
    with pytest.raises(ubb84.CountsError, match=message):
        ubb84.count(separate_plan(protocol), log)


def test_whatever_is_not_read_is_named():
    header = HEADER.replace("\n", ",time (ps),valid\n")
    found = ubb84.count(plan_of(), log_of(f"#{GOOD},1,1", f"{GOOD},1,0", header=header))
    assert ["'valid'" in found.warnings[0], "Row 2 was not" in found.warnings[1]] == [True, True]
    assert any("'time (ps)', was not read" in note for note in found.notes)


def test_a_rounded_intensity_is_the_plans_and_is_noted():
    found = ubb84.count(plan_of(mu=0.4567), log_of("100,0,in,0.457,key,key,"))
    assert totals(found)["kept"] == 1
    assert "rounded: 0.4567" in found.notes[0]


def test_a_plan_of_a_fixed_size_needs_both_ends_and_exactly_its_pulses():
    plan = json.loads((DATA / "plan-v2-entropy.json").read_text())
    log = log_of(f"5,0,in,{plan['alpha2']},key,key,", header=HEADER.replace("mu", "alpha2"))
    size, others = plan["block"], [0] * len(plan["decoys"])
    with pytest.raises(ubb84.SettingError, match="give first, last and sent"):
        ubb84.count(plan, log, sent=[size, *others])
    with pytest.raises(ubb84.SettingError, match=f"the plan's block is {size}"):
        ubb84.count(plan, log, first=1, last=size - 1, sent=[size - 1, *others])
    found = ubb84.count(plan, log, first=1, last=size, sent=[size, *others])
    assert (totals(found)["sent"], totals(found)["kept"]) == (size, 1)


def test_a_plan_for_three_slots_is_refused():
    with pytest.raises(ubb84.SettingError, match="needs a plan for the middle slot"):
        ubb84.count(DATA / "plan-v1-all.json", SAMPLE)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_log(monkeypatch, tmp_path, unverified):
    monkeypatch.setattr(log_reading, "PIECE_BYTES", 2**16)
    peaks = []
    for rows in (10, 8_000, 32_000):  # the first turn loads the modules
        log = log_of(*(f"{20 * row + 10**6},{row % 2},in,0.5,key,key," for row in range(rows)))
        tracemalloc.start()
        ubb84.count(separate_plan(), log, kept_bits=tmp_path / "bits.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.json").write_text(json.dumps(separate_plan()))
    Path("log.csv").write_bytes(SAMPLE)


KEPT_FILES = ("--kept-slots", "slots.csv", "--kept-bits", "bits.csv")


def test_alices_file_holds_only_slots_and_bobs_is_private(run, folder):
    code, out, _ = run("count", "plan.json", "log.csv", "--json", *KEPT_FILES)
    assert (code, json.loads(out)["rounds"]["double_clicks"]) == (0, 1)
    assert Path("slots.csv").read_text() == "slot\n120\n160\n240\n300\n"
    assert Path("bits.csv").read_text().startswith("slot,bob_bit\n120,0\n160,1\n240,0\n300,")
    assert os.name == "nt" or Path("bits.csv").stat().st_mode & 0o077 == 0


def test_a_bad_last_row_leaves_every_file_as_it_was(run, folder, monkeypatch):
    monkeypatch.setattr(log_reading, "PIECE_BYTES", 64)
    Path("log.csv").write_bytes(SAMPLE + b"5,0,in,0.5,key,key,,\n")
    Path("bits.csv").write_text("earlier")
    code, _, error = run("count", "plan.json", "log.csv", "--out", "block.csv", *KEPT_FILES)
    assert (code, "slot 5 comes after" in error) == (2, True)
    assert set(os.listdir()) - {"cache"} == {"plan.json", "log.csv", "bits.csv"}
    assert Path("bits.csv").read_text() == "earlier"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("count plan.json log.csv --out log.csv", "would replace the input"),
        ("count plan.json log.csv --kept-bits log.csv", "would replace the input"),
        ("count plan.json log.csv --kept-bits a.csv --kept-slots a.csv", "its own name"),
        ("count plan.json log.csv --kept-bits a.csv --out a.csv", "its own name"),
        ("count plan.json log.csv --kept-bits -", "must be a file"),
        ("count plan.json log.csv --kept-slots a.xlsx", "is written as CSV"),
        ("count plan.json log.csv --first x", "first must be a whole number"),
        ("count - -", "only one of"),
        ("simulate --plan plan.json --clicks --slots all --out a.csv", "slots must be middle"),
        ("simulate --clicks --out a.csv", "needs a plan"),
        ("simulate --plan plan.json --stray-rate 1 --out a.csv", "stray_rate needs --clicks"),
        ("simulate --plan plan.json --clicks --block 1e13 --out a.csv", "at most 1e+08"),
    ],
)
def test_bad_flags_are_refused(run, folder, words, message):
    code, _, error = run(*words.split())
    assert (code, message in error) == (2, True), error
    assert Path("log.csv").read_bytes() == SAMPLE


@pytest.mark.slow
def test_the_printed_commands_lead_from_a_plan_to_a_key(run, folder):
    words = shlex.split("simulate --plan plan.json --clicks --block 2e6 --seed 3 --out log.csv")
    for _ in range(2):
        code, out, _ = run(*words)
        assert (code, "Warnings" in out) == (0, False)
        words = shlex.split(out[out.rindex("ubb84 ") :])[1:]
    code, out, _ = run(*words, "--json")
    assert (code, json.loads(out)["block"], json.loads(out)["faults"]) == (0, 2 * 10**6, [])
    frame = ubb84.simulate_clicks("plan.json", block=2 * 10**6, seed=3)
    assert Path("log.csv").read_bytes() == frame.to_csv(index=False, lineterminator="\n").encode()
