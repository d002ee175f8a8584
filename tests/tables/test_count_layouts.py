"""Totals as laboratories lay them out: other names, sums and footnotes, and many blocks."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from reference import DATA
from ubb84 import CountsError, Settings, analyse
from ubb84.diagnosis import diagnose
from ubb84.notes import Kind
from ubb84.tables.block_labels import MAX_BLOCKS
from ubb84.tables.count_files import read_counts, read_file
from ubb84.tables.count_tables import signal_first, totals_of
from ubb84.tables.table_frames import to_frame

FAULTS = DATA / "faults"
TWO = pd.read_csv(FAULTS / "two-blocks.csv")
ONE = TWO[:3].drop(columns="block")
TEXT = ONE.to_csv(index=False)
PATTERNS = pd.read_csv(DATA / "counts-v1.csv")
LINK = Settings(kappa=1, key_basis=0.9, slots="middle")


def saved(frame, **options):
    return frame.to_csv(**{"index": False, **options}).encode()


def headed(header):
    return saved(ONE.set_axis(header.split(","), axis=1))


def workbook(frame, **options):
    buffer = io.BytesIO()
    frame.to_excel(buffer, **options)
    return buffer.getvalue()


SIDEWAYS = ONE.astype(object).T
SUMS = ",".join(map(str, ONE.drop(columns="mu").sum()))
SAME = {
    "literature": (FAULTS / "literature.csv", "N as sent, n_Z as kept, n_X as test_clicks"),
    "key from X": (headed("mu,N,n_X,n_Z,m_Z,m_X"), "n_Z as test_clicks, n_X as kept"),
    "small letters": (headed("mu,n,n_z,n_x,m_x,m_z"), "n as sent"),
    "LaTeX": (headed(r"$\mu$,$N$,$n_{Z}$,$n_{X}$,$m_{X}$,$m_{Z}$"), "as test_errors"),
    "words": (headed("Intensity,Pulses,Z clicks,X clicks,X errors,Z errors"), "Intensity as mu"),
    "transposed": (FAULTS / "transposed.csv", "sideways"),
    "sideways, in German": (
        b"Lauf 3\n" + saved(SIDEWAYS, index=True, sep=";").replace(b".", b","),
        "sideways",
    ),
    "sideways, with tabs": (saved(SIDEWAYS, index=True, header=False, sep="\t"), "sideways"),
    "sideways frame": (SIDEWAYS, "sideways"),
    "sideways workbook": (workbook(SIDEWAYS), "sideways"),
    "total row": (FAULTS / "total-row.csv", "leave out row 5, as a sum"),
    "a sum with no name": (f"{TEXT},{SUMS}".encode(), "leave out row 5, as a sum"),
    "a sum named aside": (
        (saved(ONE.assign(name=["signal", "decoy", "vacuum"])) + f",{SUMS},Σ".encode()),
        "leave out row 5, as a sum",
    ),
    "footnote": (FAULTS / "footnote.csv", "text in row 6 "),
    "footnotes": (f"{TEXT}* dark room\nTemperature,21\n".encode(), "text in rows 5 and 6 "),
    "a stamp on each row": (saved(ONE.assign(time=["9:01", "9:02", "9:03"])), "differ in time"),
    "stamps that coincide": (saved(ONE.assign(time=[1, 1, 2])), "differ in time"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME)
def test_a_laboratorys_layout_reads_like_ours_and_says_how(name):
    source, note = SAME[name]
    table = read_counts(source)
    pd.testing.assert_frame_equal(to_frame(table), ONE)
    assert sum(note in said for said in table.notes) == 1
    assert {said.kind for said in table.notes} == {Kind.READING}


def test_our_own_names_win_over_others_and_those_are_named():
    table = read_counts(ONE.assign(N=[1, 2, 3], n_Z=0, intensity="high", km=25))
    pd.testing.assert_frame_equal(to_frame(table), ONE)
    (said,) = table.notes
    unused = "the column 'N', the column 'n_Z', the column 'intensity'"
    assert said.startswith(f"These parts of the file were not used: {unused}")
    assert read_counts(ONE).notes == ()


CROSS = ONE.assign(cross_0=[90, 9, 1], cross_1=[80, 8, 0], both_0=[7, 1, 0], both_1=[6, 0, 0])
WRONG = {
    "Rates such as Q and E cannot stand in": FAULTS / "gain-qber.csv",
    "the header lacks kept, test_clicks, test_errors": FAULTS / "gain-qber.csv",
    "2 blocks, told apart by the column km": FAULTS / "two-distances.csv",
    "the header lacks m_X: the basis with fewer": headed("mu,N,n_Z,n_X,other,m_Z"),
    "column 3: kept cannot be negative": (FAULTS / "transposed.csv")
    .read_bytes()
    .replace(b"2429909", b"-1"),
    "row 5: mu is empty": f"{TEXT},1000,10,5,1,1".encode(),
    "row 5: mu must be a number, not 'weak'": f"{TEXT}weak,1000,10,5,1,1".encode(),
    "row 5: mu must be a number, not '0.2;1000": f"{TEXT}0.2;1000;10;5;1;ok".encode(),
    "row 5: mu must be a number, not 'sent'": f"{TEXT}sent,mu,kept\n".encode(),
    "has cross_0, and so needs cross_1": ONE.assign(cross_0=1),
    "has both_0, and so needs cross_0": ONE.assign(both_0=1, both_1=1),
    "row 3: both_1 (9) cannot be more than cross_1 (8)": CROSS.assign(both_1=[0, 9, 0]),
}


@pytest.mark.parametrize("message", WRONG)
def test_what_cannot_be_read_safely_is_refused(message):
    with pytest.raises(CountsError, match=re.escape(message)):
        read_counts(WRONG[message])


def test_cross_rounds_are_read_and_written():
    pd.testing.assert_frame_equal(to_frame(read_counts(saved(CROSS))), CROSS)


def test_digits_tell_how_far_a_number_may_be_off():
    rounded, full = read_counts(FAULTS / "sent4.csv"), read_counts(FAULTS / "mu3.csv")
    assert_array_equal(rounded.sent_rounding, [5e5, 5e4, 500])
    assert full.sent_rounding is None
    assert_allclose(full.intensity_rounding, [5e-4, 5e-5, 0])
    decoy_first = signal_first(full, 0.5, 0.0218 / 1.5)[0]
    assert_allclose(decoy_first.intensity_rounding, np.array([5e-5, 5e-4, 0]) / 1.5)
    assert_allclose(totals_of(read_counts(PATTERNS)).intensity_rounding, [0.05, 0.05, 0])


def test_without_sent_the_errors_are_still_diagnosed_and_no_rate_is_given():
    table = signal_first(read_counts(ONE.drop(columns="sent")), 1, 0.25)[0]
    assert table.sent is None
    assert diagnose(table, LINK, eta_det=1, p_dark_given=False).warnings == ()
    inverted = replace(table, test_errors=table.test_clicks - table.test_errors)
    assert "inverted" in diagnose(inverted, LINK, eta_det=1, p_dark_given=False).warnings[0]
    with pytest.raises(CountsError, match="no column sent"):
        analyse(table, kappa=1, alpha2=0.25, key_basis=0.9)


def test_missing_kept_errors_are_estimated_on_the_high_side():
    table = read_counts(FAULTS / "kept-errors-signal-only.csv")
    assert table.kept_errors[0] == ONE.kept_errors[0]
    assert ONE.kept_errors[1] < table.kept_errors[1] < 1.3 * ONE.kept_errors[1]
    assert table.kept_errors[2] >= table.kept[2] / 2
    assert "kept_errors is empty at mu 0.1, 0." in table.notes[0]
    assert_array_equal(read_counts(saved(to_frame(table))).estimated_errors, [False, True, True])


def test_a_long_blocks_small_vacuum_share_is_not_cut_off():
    table = read_counts(FAULTS / "longest.csv")
    warnings = diagnose(table, replace(LINK, kappa=0.5), eta_det=1, p_dark_given=False).warnings
    assert not any("cut off" in warning for warning in warnings)


ROWS = TWO.drop(columns="block")
TOTAL = ROWS.groupby("mu", as_index=False).sum().assign(block="Total")
BLOCKS = {
    "block": (TWO, None, "block", ["1", "2"]),
    "interleaved": (TWO.sort_values("mu"), None, "block", ["1", "2"]),
    "named once": (ROWS.assign(Run=["a", "", "", "b", "", ""]), None, "Run", ["a", "b"]),
    "merged": (workbook(TWO.set_index(["block", "mu"])), None, "block", ["1", "2"]),
    "with units": (
        ROWS.assign(**{"Distance (km)": TWO.block * 12.5}),
        None,
        "Distance (km)",
        ["12.5", "25.0"],
    ),
    "time": (ROWS.assign(time=[0, 0, 0, 60, 60, 60]), None, "time", ["0", "60"]),
    "stamps": (ROWS.assign(time=range(10, 16)), None, "time", ["10", "13"]),
    "stamps beside runs": (TWO.assign(time=range(6)), None, "block", ["1", "2"]),
    "asked for": (ROWS.assign(Spool=TWO.block), "spool", "Spool", ["1", "2"]),
    "with their total": (pd.concat([TWO, TOTAL]), None, "block", ["1", "2"]),
}


@pytest.mark.parametrize("name", BLOCKS)
def test_blocks_are_told_apart(name):
    source, by, column, labels = BLOCKS[name]
    file = read_file(source if isinstance(source, bytes) else saved(source), by)
    found, blocks = file.column, file.blocks
    assert (found, [label for label, _ in blocks]) == (column, labels)
    assert_array_equal(pd.concat([to_frame(table) for _, table in blocks]), ROWS)


def test_two_columns_may_tell_blocks_apart_between_them():
    file = read_file(pd.concat([TWO.assign(km=25), TWO.assign(km=50)]))
    column, blocks = file.column, file.blocks
    assert (column, blocks[2][0], len(blocks)) == ("block, km", "1, 50", 4)


def test_click_patterns_come_in_blocks_too():
    blocks = read_file(pd.concat([PATTERNS.assign(run=1), PATTERNS.assign(run=2)])).blocks
    assert [table.counts.sum() for _, table in blocks] == [PATTERNS["count"].sum()] * 2


def test_rows_are_never_added_up_in_silence():
    for table in (read_counts(ROWS), read_file(TWO, "none").blocks[0][1]):
        assert table.kept[0] == ROWS.kept[0] + ROWS.kept[3]
        assert "added up as one block (3 of 6 rows)" in table.notes[-1]
    with pytest.raises(CountsError, match=r"\(block, none to add up all rows\), not 'spool'"):
        read_file(TWO, "spool")


def test_a_bad_block_spares_the_others():
    (first, second) = read_file(saved(TWO).replace(b"2429909", b"#REF!")).blocks
    assert str(first[1]) == "row 3: kept must be a number, not '#REF!'"
    assert second[1].kept[0] == TWO.kept[3]


@pytest.mark.parametrize(
    ("column", "leak"), [([900, 900, 900], 900), ([900, None, None], 900), ([900, 40, 1], 941)]
)
def test_a_blocks_leak_is_given_once_or_in_parts(column, leak):
    assert read_counts(ONE.assign(leak=column)).leak == leak


@pytest.mark.slow
def test_too_many_blocks_are_refused():
    many = ONE.loc[[0] * (MAX_BLOCKS + 1)].assign(block=range(MAX_BLOCKS + 1))
    with pytest.raises(CountsError, match=f"the limit is {MAX_BLOCKS}"):
        list(read_file(many).blocks)


def test_a_sideways_table_names_the_column_and_quotes_the_cell_as_it_stands():
    cells = SIDEWAYS.copy()
    cells.loc["kept", 1] = "row 7"
    with pytest.raises(CountsError, match=r"^column 3: kept must be a number, not 'row 7'$"):
        read_counts(cells)
