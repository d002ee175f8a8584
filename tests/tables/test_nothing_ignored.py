"""All that a table holds is used or named, and its counts are checked against each other."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from reference import DATA
from ubb84 import CountsError
from ubb84.notes import Kind, of_kind
from ubb84.tables.count_files import read_counts, read_file
from ubb84.tables.rounded_counts import extremes
from ubb84.tables.table_frames import to_frame

FILE = pd.read_csv(DATA / "misread" / "summary-block.csv")
FOUR, SUM, ONE = FILE[:12], FILE[12:], FILE[:3].drop(columns="block")
COUNTS, TEXT = list(ONE.columns[1:]), ONE.to_csv(index=False)
PATTERNS = pd.read_csv(DATA / "counts-v1.csv")


def warnings_of(source, by=None):
    tables = [table for _, table in read_file(source, by).blocks if hasattr(table, "notes")]
    return " ".join(of_kind([note for table in tables for note in table.notes], Kind.DOUBT))


def book(*sheets, **formats):
    workbook, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in ([list(ONE), *ONE.itertuples(index=False)], *sheets):
        sheet = workbook.create_sheet()
        for row in rows:
            sheet.append(list(row))
    for cell, code in formats.items():
        workbook.worksheets[1][cell].number_format = code
    workbook.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "column", ["disclosed bits", "EC bits", "double clicks", "test_errors.1", "mismatch", "leak2"]
)
def test_a_column_that_may_bear_on_the_key_is_a_warning(column):
    assert repr(column) in warnings_of(ONE.assign(**{column: 7}))
    assert warnings_of(ONE.assign(**{column: None})) == ""


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (f"# leak: 900000 bits\n{TEXT}".encode(), "text in row 1 "),
        (f"{TEXT}Bits disclosed,900000\n".encode(), "text in row 5 "),
        (book([["leak", 900000]]), "the sheet 'Sheet2'"),
        (b"# leak 9e5\n" + ONE.T.to_csv(header=False).encode(), "row 1"),
    ],
    ids=["comment", "footnote", "sheet", "sideways"],
)
def test_a_leak_outside_the_table_is_a_warning(source, words):
    assert words in warnings_of(source)


def test_whatever_else_is_left_out_is_named_and_is_no_warning():
    text = "Tuesday\n" + ONE.assign(qber=0.01, operator="x").to_csv() + "# the end\n"
    said = " ".join(read_counts(text.encode()).notes)
    assert "text in rows 1 and 6 " in said
    assert "the column 'number 1', the column 'qber', the column 'operator'" in said
    assert "the sheet 'Sheet2'" in " ".join(read_counts(book([["Laser on"]])).notes)
    assert warnings_of(text.encode()) == warnings_of(book([["Laser on"]])) == ""


def test_a_workbooks_number_formats_count():
    assert_array_equal(read_counts(book(C2='0 "counts"', B2='0.0,,"M"')).kept, ONE.kept)
    for code in ("0%", '0 "kHz"'):
        with pytest.raises(CountsError, match="row 2: test_errors must be a number"):
            read_counts(book(E2=code))
    shown_short = read_counts(book(B2="0.00E+00", C2="0.00E+00"))  # every digit is still there
    assert (shown_short.sent_rounding, shown_short.rounding) == (None, {})


@pytest.mark.parametrize(
    "header",
    [
        "mu_k,N_k,n_Z_k,n_X_k,m_X_k,m_Z_k",
        r"$\mu_i$;$N_{\mu}$;$n_{Z,\mu}$;$n_{X,\mu}$;$m_{X,\mu}$;$m_{Z,\mu}$",
        "μ,sent_mu,kept_mu,test_clicks_mu,test_errors_mu,kept_errors_mu",
        "mu,N(mu),n_Z(mu),n_X(mu),m_X(mu),m_Z(mu)",
    ],
)
def test_subscripts_are_read(header):
    names = header.split(";" if ";" in header else ",")
    pd.testing.assert_frame_equal(to_frame(read_counts(ONE.set_axis(names, axis=1))), ONE)


def test_a_name_that_may_mean_something_else_is_not_read_as_sent():
    for name in ("sent_k", "n_k"):
        assert read_counts(ONE.rename(columns={"sent": name})).sent is None


def sums(rows, label):
    return rows.groupby("mu", as_index=False, sort=False)[COUNTS].sum().assign(block=label)


WITH_SUMS = {
    "below": pd.concat([FOUR, SUM.assign(block="合计")]),
    "above": pd.concat([SUM.assign(block="Alle"), FOUR]),
    "between": pd.concat([FOUR[:3], SUM, FOUR[3:]]),
    "unnamed": pd.concat([FOUR, SUM.assign(block=None)]),
    "for each day too": pd.concat(
        [FOUR[:6], sums(FOUR[:6], "lundi"), FOUR[6:], sums(FOUR[6:], "mardi"), SUM]
    ),
    "sorted": FILE.sort_values("mu", kind="stable"),
    "a mean": pd.concat([FOUR, SUM.assign(block="Mittel", **SUM[COUNTS] // 4)]),
    "one row": pd.concat([FOUR, pd.DataFrame([{"mu": "Итого", **FOUR[COUNTS].sum()}])]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_SUMS)
def test_sums_of_blocks_are_left_out_whatever_they_are_called(name):
    table = WITH_SUMS[name]
    assert [label for label, _ in read_file(table).blocks] == list(FOUR.block.unique())
    assert_array_equal(read_counts(table.rename(columns={"block": "Lauf"})).kept, SUM.kept)
    assert warnings_of(table) == ""


@pytest.mark.slow
def test_a_sum_is_found_among_rounded_counts_and_among_click_patterns():
    cut = FILE.assign(**{name: [f"{n:.2e}" for n in FILE[name]] for name in COUNTS})
    assert len(read_file(cut).blocks) == 4
    half = PATTERNS["count"] // 3
    parts = [half, PATTERNS["count"] - half, PATTERNS["count"]]
    table = pd.concat([PATTERNS.assign(count=n, block=k) for k, n in enumerate(parts)])
    assert [label for label, _ in read_file(table).blocks] == ["0", "1"]


RUNNING = FOUR.assign(**FOUR.groupby("mu")[COUNTS].cumsum())
TOTAL = pd.DataFrame([{"mu": "Total", **FOUR[COUNTS].sum()}])
DOUBTED = {
    "two readings": (RUNNING[:6], "never reset"),
    "newest first": (RUNNING[::-1], "never reset"),
    "from the second on": (RUNNING[3:], "never reset"),
    "without sent": (RUNNING.drop(columns="sent"), "never reset"),
    "without labels": (RUNNING.drop(columns="block"), "never reset"),
    "reset once": (pd.concat([RUNNING, RUNNING[:9].assign(block=RUNNING.block + "b")]), "never"),
    "pasted twice": (pd.concat([ONE, ONE]), "the same as in rows above"),
    "a lost row": (pd.concat([FOUR.drop(index=4), TOTAL]), "not the sum of any rows"),
    "a leak of all": (pd.concat([FOUR, TOTAL.assign(leak=4_000_001)]), "was not charged"),
    "a sum beside a bad row": (FILE.replace({5426229: "#REF!"}), "If those counts are the sum"),
    "a leak in one run": (
        FOUR.drop(columns="block").assign(leak=[900, *[None] * 11]),
        "Only 1 of the 4 runs",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DOUBTED)
def test_counts_that_do_not_go_together_are_a_warning(name):
    table, words = DOUBTED[name]
    assert words in warnings_of(table)


def test_each_blocks_total_row_may_hold_its_leak():
    parts = [
        part
        for k, (_, rows) in enumerate(FOUR.groupby("block"), 1)
        for part in (rows, pd.DataFrame([{"mu": "Total", **rows[COUNTS].sum(), "leak": 111 * k}]))
    ]
    table = pd.concat(parts)
    assert [each.leak for _, each in read_file(table).blocks] == [111, 222, 333, 444]
    assert (read_counts(table, "none").leak, warnings_of(table)) == (1110, "")


def honest(sizes, seed):
    random, chances = np.random.default_rng(seed), ONE[COUNTS].to_numpy() / 1e9
    counts = np.concatenate([random.poisson(size * chances) for size in sizes])
    counts[:, 3:] = np.minimum(counts[:, 3:], counts[:, [2, 1]])
    table = pd.DataFrame(counts, columns=COUNTS)
    return table.assign(mu=np.tile(ONE.mu, len(sizes)), block=table.index // 3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_honest_blocks_are_all_kept_and_stay_quiet(seed):
    uneven = np.random.default_rng(seed).uniform(5e8, 15e8, 60)
    for sizes in ([1e9] * 2, [1e9] * 3, [1e6] * 40, [1e9, 1e9, 2e9], [1e7, 1e8, 1e9, 1e10], uneven):
        table = honest(sizes, seed)
        for source in (table, table.drop(columns="sent")):
            blocks = [each for _, each in read_file(source).blocks]
            assert [(each.notes, each.rounding) for each in blocks] == [((), {})] * len(sizes)


@pytest.mark.slow
def test_rounded_click_patterns_have_frequencies_between_their_extremes():
    cut = read_counts(PATTERNS.assign(count=[float(f"{n:.2e}") for n in PATTERNS["count"]]))
    least, true, most = (
        (table.counts / table.counts.sum(axis=-1, keepdims=True))[..., 1:]
        for table in (extremes(cut)[0], read_counts(PATTERNS), extremes(cut)[1])
    )
    assert (least <= true).all()
    assert (true <= most).all()


@pytest.mark.slow
def test_crowded_rounds_are_read_at_their_upper_end_with_the_bits_of_each_row():
    rows = FOUR.drop(columns="block").assign(crowded=["1.2e3", "7", "0"] * 4)
    table = read_counts(rows)
    assert_array_equal(table.crowded, [5000, 28, 0])
    assert table.crowded_rows_bits == pytest.approx(np.log2(FOUR.kept + 1).sum())
    assert_array_equal(read_counts(to_frame(table)).crowded, table.crowded)
    with pytest.raises(CountsError, match=re.escape("crowded (85) cannot be more than kept (84)")):
        read_counts(ONE.assign(crowded=85))
