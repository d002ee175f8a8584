"""Ordinary files of counts that must not give too much key, as files and as DataFrames."""

import io
import json
from dataclasses import replace
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ubb84
from reference import DATA
from ubb84 import CountsError, Settings
from ubb84.finite.key_length import block_length, verified_plan
from ubb84.tables.count_files import read_counts, read_file

FILES = DATA / "misread"
PLAN, BLOCK = FILES / "plan.json", pd.read_csv(FILES / "block.csv")
CLICKS = ["kept", "test_clicks", "test_errors", "kept_errors"]


def workbook(text):
    """As a spreadsheet opens a CSV file: 1.1E+06 becomes a number with a scientific format."""
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row, line in enumerate(text.splitlines(), 1):
        for column, word in enumerate(line.split(","), 1):
            is_number = word[:1].isdigit() and ":" not in word
            cell = book.active.cell(row, column, float(word) if is_number else word or None)
            if is_number and "e" in word.lower():
                cell.number_format = "0.00E+00"
    book.save(buffer)
    return buffer.getvalue()


FORMS = {"csv": lambda path: path, "frame": pd.read_csv, "xlsx": lambda p: workbook(p.read_text())}


@pytest.fixture(params=FORMS)
def opened(request):
    return lambda name: FORMS[request.param](FILES / f"{name}.csv")


@cache
def verified(name):
    return verified_plan(FILES / f"{name}.json")


def key_of(plan, table, by=None):
    return block_length(verified(plan), read_counts(table, by), None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "table", "bits"),
    [
        ("plan", "block", 2_140_063),
        ("plan", "n-z-mu", 2_140_063),
        ("plan", "leak-in-total", 1_799_639),
        ("plan", "leak-rounded", 1_549_639),
        ("old-plan", "two-halves", 6_657_123),
    ],
)
def test_a_table_gives_its_right_length_and_no_warning(opened, plan, table, bits):
    source = opened(table)
    if table == "leak-in-total" and isinstance(source, pd.DataFrame):
        bits -= 50_000  # beside empty cells pandas makes 900000 a float, which may have been 9e5
    key = key_of(plan, source)
    assert (key.length, key.warnings) == (bits, ())


@pytest.mark.slow
def test_a_block_that_sums_the_others_is_left_out(opened):
    keys = [
        block_length(verified("plan"), t, None)
        for _, t in read_file(opened("summary-block")).blocks
    ]
    assert sum(key.length for key in keys) == 8_515_054
    assert not any(key.warnings for key in keys)


@pytest.mark.slow
def test_blocks_that_are_added_up_are_each_charged_their_leak():
    assert key_of("pooled", FILES / "pooled.csv", "none").length == 45_417_470


@pytest.mark.parametrize(
    ("plan", "table", "words"),
    [
        ("three", "both-dropped", "both arms clicked look dropped"),
        ("three-biased", "three-biased", "basis_error covers only Bob's side"),
        ("arms", "arms-dark", "A key arm with more dark counts"),
    ],
)
def test_counts_that_contradict_each_other_are_doubted(plan, table, words):
    table = pd.read_csv(FILES / f"{table}.csv")
    assert words in " ".join(key_of(plan, table).warnings)
    if plan != "arms":
        assert words in " ".join(key_of(plan, table.drop(columns="sent")).warnings)


@pytest.mark.parametrize(
    ("plan", "table", "words"),
    [("leaky", "leaky-rounded", "may not be longer"), ("even", "key-from-x", "which basis gives")],
)
def test_what_needs_a_guess_is_refused(opened, plan, table, words):
    with pytest.raises(CountsError, match=words):
        key_of(plan, opened(table))


def test_a_rounded_sent_passes_no_limit_that_its_upper_end_breaks():
    table = pd.read_csv(FILES / "leaky-rounded.csv")
    with pytest.raises(CountsError, match="may be up to 10006000000"):
        key_of("leaky", table.assign(sent=["9.00e9", "7.00e8", "3.00e8"]))
    assert key_of("leaky", table.assign(sent=[9 * 10**9, 7 * 10**8, 3 * 10**8])).block == 10**10


def test_counters_that_were_never_reset_are_doubted_and_their_differences_are_not(run):
    report = json.loads(run("length", PLAN, FILES / "running-counters.csv", "--json")[1])
    (warning,) = report["warnings"]
    assert "never reset" in warning
    table = pd.read_csv(FILES / "running-counters.csv")
    counts = table.columns[2:]
    table[counts] -= table[counts].shift(3, fill_value=0)
    found = ubb84.key_lengths(PLAN, table)
    assert (found.total["length"], found.warnings) == (8_515_054, ())


def rounded(table, columns, digits):
    return table.assign(**{c: [f"{n:.{digits - 1}E}" for n in table[c]] for c in columns})


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "frame", "xlsx"])
def test_rounded_clicks_give_no_more_than_any_counts_that_they_may_stand_for(form, tmp_path):
    text = rounded(BLOCK, CLICKS, 3)
    text.to_csv(tmp_path / "block.csv", index=False)
    source, shown = FORMS[form](tmp_path / "block.csv"), text[CLICKS].astype(float)
    unit = 10 ** np.floor(np.log10(shown.clip(lower=1)) - 2)
    random, length = np.random.default_rng(1), key_of("plan", source).length
    for _ in range(4):
        truth = shown + (random.choice([-0.49, 0.49], shown.shape) * unit).round()
        assert 0.98 * 2_140_063 < length <= key_of("plan", BLOCK.assign(**truth.astype(int))).length


@pytest.mark.slow
@pytest.mark.parametrize("devices", [{}, {"mismatch": 0.05}], ids=["ideal", "real"])
def test_rounded_clicks_widen_the_limits_of_an_analysis_and_it_still_verifies(devices):
    link = {"kappa": 1, "alpha2": 0.25, "key_basis": 0.875, **devices}
    exact, cut = (ubb84.analyse(table, **link) for table in (BLOCK, rounded(BLOCK, CLICKS, 3)))
    assert 0.9 * exact.rate < cut.rate < exact.rate
    for wide, narrow in zip(cut.clicks, exact.clicks, strict=True):
        assert wide.lower <= narrow.lower <= narrow.upper <= wide.upper
    assert ubb84.verify(ubb84.certificate(cut)) == cut.rate


@pytest.mark.slow
def test_a_rounded_sent_gives_one_rate_from_a_workbook_a_frame_and_a_csv_file():
    frame = pd.read_excel(FILES / "sent-rounded.xlsx")
    text = rounded(frame, ["sent"], 3).to_csv(index=False).encode()
    for table in (FILES / "sent-rounded.xlsx", frame, text):
        rate = ubb84.analyse(table, kappa=0.5, alpha2=0.35, key_basis=0.9).rate
        assert rate == pytest.approx(0.005621, abs=5e-7)


def test_a_sent_of_one_digit_takes_its_worse_end_unless_it_is_written_in_full():
    link, nominal = {"kappa": 1, "alpha2": 0.25, "key_basis": 0.875}, [8e8, 1.5e8, 5e7]
    full = ubb84.analyse(BLOCK.assign(sent=list(map(int, nominal))), **link)
    assert "sent holds a round number" in " ".join(full.notes)
    for sent in (nominal, ["8e8", "1.5e8", "5e7"]):
        assert ubb84.analyse(BLOCK.assign(sent=sent), **link).rate < 0.97 * full.rate


def test_columns_that_a_calculation_has_no_use_for_are_named():
    crossed = BLOCK.assign(cross_0=[41, 7, 0], cross_1=[43, 9, 1])
    assert "set states to 3" in " ".join(key_of("plan", crossed).warnings)
    table = crossed.assign(leak=900_000, crowded=3)
    said = " ".join(ubb84.analyse(table, kappa=1, alpha2=0.25, key_basis=0.875).warnings)
    for words in ("set states to 3", "would take an f_ec of 1.96", "crowded was not used"):
        assert words in said


def test_the_total_epsilon_counts_a_block_that_gave_an_error():
    table = pd.concat([BLOCK.assign(block=1), BLOCK.assign(block=2, kept=-1)])
    keys = ubb84.key_lengths(PLAN, table).total
    assert (keys["blocks"], keys["epsilon"], keys["epsilon_correct"]) == (1, 2e-10, 2e-15)
    rates = ubb84.analyse_blocks(table, kappa=1, alpha2=0.25, key_basis=0.875).total
    assert rates["epsilon"] == 2e-10


LINK = Settings(eta=0.2, visibility=0.98, key_basis=0.875, slots="middle")
PASSIVE = replace(LINK, bob_choice="passive", key_basis_bob=0.75)
PROTOCOLS = {
    "patterns": replace(LINK, slots="all"),
    "one basis": LINK,
    "even bases": replace(LINK, key_basis=0.5),
    "a chance for each intensity": replace(LINK, key_basis=(0.9, 0.6, 0.5), key_basis_bob=0.8),
    "a test share": replace(LINK, key_basis=None, test_share=0.125),
    "passive": PASSIVE,
    "three states": replace(LINK, states=3, key_basis_bob=0.75),
    "three states, passive": replace(PASSIVE, states=3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROTOCOLS)
def test_honest_blocks_of_every_protocol_stay_quiet(name):
    link = PROTOCOLS[name]
    protocol = {"alpha2": 0.3, "decoys": (0.05, 0), "shares": (0.75, 0.1875, 0.0625)}
    plan = ubb84.plan(link, **protocol, block=10**9, slots="middle", ends="clicks")
    sizes = [10**9, 3 * 10**8, 17 * 10**8, 10**9 + 1]
    blocks = [
        ubb84.simulate(link, **protocol, block=size, seed=seed).assign(run=seed)
        for seed, size in enumerate(sizes)
    ]
    found = ubb84.key_lengths(plan, pd.concat(blocks))
    assert (found.warnings, len(found.results)) == ((), len(sizes))
    assert all(key.length for key in found.results.values())
    assert "rounded" not in " ".join(note for key in found.results.values() for note in key.notes)
    if name != "patterns":
        assert ubb84.key_length(plan, blocks[0].drop(columns="sent")).warnings == ()
