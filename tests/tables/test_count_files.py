import gzip
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from reference import DATA
from ubb84 import CountsError
from ubb84.optics.click_patterns import MIDDLE, PATTERNS
from ubb84.tables import templates
from ubb84.tables.count_files import MAX_BYTES, read_counts
from ubb84.tables.count_tables import Totals, signal_first, totals_of
from ubb84.tables.table_frames import to_frame
from ubb84.tables.workbooks import MAX_UNPACKED_BYTES

TEXT = (DATA / "counts-v1.csv").read_text()
HEADER, *LINES = TEXT.splitlines()
TABLE = pd.read_csv(io.StringIO(TEXT))
TOTALS = pd.read_csv(DATA / "totals-v1.csv", comment="#").drop(columns="format_version")
GERMAN = TEXT.replace(",", ";").replace(".", ",")


def lines(*parts):
    return "\n".join(parts).encode()


def with_counts(text, form):
    return re.sub(r"(?m)\d+$(?<!_0)", lambda m: form(int(m[0])), text).encode()


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


CELLS = [list(TABLE.columns), *map(list, TABLE.itertuples(index=False))]


def renamed(**names):
    return TABLE.rename(columns=names).to_csv(index=False).encode()


def merged(*spans):
    book, buffer = openpyxl.load_workbook(io.BytesIO(workbook(CELLS))), io.BytesIO()
    for span in spans:
        book.worksheets[1].merge_cells(span)
    book.save(buffer)
    return buffer.getvalue()


def archive(name):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as new:
        new.writestr(name, TEXT)
    return buffer.getvalue()


def edited(book, pattern, replacement):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return buffer.getvalue()


def totals(row):
    return lines(",".join(TOTALS.columns), "0.5,1000,200,80,2,3", row)


SAME = {
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "code page and title": f"Messung März, 20 °C\r\n\r\n{TEXT}".encode("cp1252"),
    "old mac lines": TEXT.replace("\n", "\r").encode(),
    "tabs": TEXT.replace(",", "\t").encode(),
    "decimal commas": GERMAN.encode(),
    "grouped by points": with_counts(GERMAN, lambda n: f"{n:,}".replace(",", ".")),
    "grouped by commas": with_counts(TEXT, lambda n: f'"{n:,}"'),
    "scientific": with_counts(TEXT, lambda n: f"{n:.12E}"),
    "scientific with commas": with_counts(GERMAN, lambda n: f"{n:.12E}".replace(".", ",")),
    "case and spaces": lines(HEADER.upper().replace(",", " , ").replace("_", " "), *LINES),
    "order and extras": TABLE.iloc[::-1, ::-1].assign(note="a, b").to_csv().encode(),
    "blank rows": lines(HEADER, "", ",,,,,,,", *LINES, " ", "# the end"),
    "missing zeros": TABLE[TABLE["count"] > 0].to_csv(index=False).encode(),
    "split rows": pd.concat(
        [TABLE.assign(count=TABLE["count"] // 2), TABLE.assign(count=(TABLE["count"] + 1) // 2)]
    ),
    "joined files": lines(HEADER, *LINES[:99], HEADER, *LINES[99:]),
    "version column": TABLE.assign(format_version=1),
    "workbook": workbook([["notes"]], [["A title"], [], *CELLS]),
    "merged cells": merged("A2:A129", "B2:B33", "C18:C33"),
    "a calculated formula": edited(
        workbook([CELLS[0], [*CELLS[1][:-1], "=1+1"], *CELLS[2:]]),
        rb"<v ?/>|<v></v>",
        b"<v>%d</v>" % CELLS[1][-1],
    ),
    "radians": TABLE.assign(alice_phase=np.radians(TABLE.alice_phase).round(2)).rename(
        columns={"alice_phase": "Alice phase (rad)"}
    ),
    "multiples of pi": TABLE.assign(bob_phase=TABLE.bob_phase / 180).rename(
        columns={"bob_phase": "bob_phase/π"}
    ),
    "a row of units": lines(HEADER, "photons,deg,[°],,,,,pulses", *LINES),
    "units between spaces": TEXT.replace(",", "  ").replace("phase", "phase (deg)").encode(),
    "mu beside alpha2": TABLE.assign(mu=1.5 * TABLE.alpha2),
    "a rate beside the count": TABLE.assign(**{"count (Hz)": 0.5, "count_rate": 0.5}),
    "numbered rows": lines("#," + HEADER, *(f"#{n},{line}" for n, line in enumerate(LINES))),
    **{
        name: renamed(alice_phase=name)
        for name in (
            *("alice_phase (deg)", "Alice phase [°]", "alice_phase/deg", "alice_phase_deg"),
            *("Alice phase in degrees", "alice_phase, °", "alice.phase..deg.", "AlicePhase°"),
            "alice_phase\n(degrees)",
        )
    },
    "symbols": renamed(alpha2="|α|² (photons/pulse)", early="early (0/1)", count="Count [#]"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_like_the_clean_one(name):
    clean, found = read_counts(TEXT.encode()), read_counts(SAME[name])
    assert found.intensities == clean.intensities == (0.6, 0.1, 0)
    assert_array_equal(found.counts, clean.counts)
    assert found.counts.sum() == TABLE["count"].sum()


def savetxt(table, between_names=" ", **options):
    buffer = io.BytesIO()
    np.savetxt(buffer, table.to_numpy(float), header=between_names.join(table.columns), **options)
    return buffer.getvalue()


def write_table(table, **options):
    """As R does: each row has a label, and that column has no name."""
    numbered = table.set_index(np.arange(1, len(table) + 1).astype(str))
    return numbered.to_csv(index_label=False, **options).encode()


def groupby(table):
    buffer = io.BytesIO()
    table.groupby(list(table.columns[:-1])).sum().to_excel(buffer)
    return buffer.getvalue()


WRITERS = {
    "savetxt": savetxt,
    "savetxt with commas": lambda t: savetxt(t, ",", delimiter=","),
    "savetxt with commas in the header alone": lambda t: savetxt(t, ", "),
    "savetxt with commas below it alone": lambda t: savetxt(t, delimiter=","),
    "savetxt with tabs": lambda t: savetxt(t, delimiter="\t", footer="the end, at last"),
    "savetxt for MATLAB": lambda t: savetxt(t, comments="% "),
    "write.table": lambda t: write_table(t, sep=" ", quoting=2),
    "write.table with commas": write_table,
    "write.table with tabs": lambda t: write_table(t.assign(note="x"), sep="\t", decimal=","),
    "groupby": lambda t: t.groupby(list(t.columns[:-1])).sum(),
    "groupby to a workbook": groupby,
    "to_string": lambda t: t.to_string().encode(),
}


@pytest.mark.slow
@pytest.mark.parametrize("table", [TABLE, TOTALS], ids=["patterns", "totals"])
@pytest.mark.parametrize("writer", WRITERS)
def test_either_kind_is_read_as_other_programs_write_it(writer, table):
    pd.testing.assert_frame_equal(to_frame(read_counts(WRITERS[writer](table))), table)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["savetxt.csv", "units.csv", "groupby.xlsx"])
def test_files_from_a_laboratorys_scripts_hold_all_their_pulses(name):
    table = read_counts(DATA / "faults" / name)
    assert table.intensities == (0.75, 0.1, 0)
    assert (table.counts[0, 0, 0, 0], table.counts.sum()) == (8197669009, 3e11)


def test_the_sample_of_totals_of_version_1_is_read():
    table = read_counts(DATA / "totals-v1.csv")
    assert isinstance(table, Totals)
    assert (table.intensities, table.holds_mu) == ((0.35, 0.05, 0), False)
    for name in TOTALS.columns[1:]:
        assert_array_equal(getattr(table, name), TOTALS[name])
    assert_array_equal(read_counts(pd.concat([TOTALS, TOTALS])).kept, 2 * table.kept)


def test_kept_errors_may_be_left_out_or_left_empty():
    for table in (TOTALS.drop(columns="kept_errors"), TOTALS.assign(kept_errors=np.nan)):
        for source in (table, table.to_csv().encode(), savetxt(table)):
            assert read_counts(source).kept_errors is None


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mu", "μ", "µ (photons per pulse)"])
@pytest.mark.parametrize("table", [TABLE, TOTALS], ids=["patterns", "totals"])
def test_mu_stands_for_both_pulses(table, name):
    read = read_counts(table.assign(alpha2=1.5 * table.alpha2).rename(columns={"alpha2": name}))
    assert read.holds_mu
    assert read_counts(to_frame(read)).holds_mu
    pd.testing.assert_frame_equal(to_frame(signal_first(read, 0.5, table.alpha2[0])[0]), table)


@pytest.mark.slow
@pytest.mark.parametrize("absent", [["early", "late"], ["late"], ["early"]])
def test_a_table_short_of_an_outer_slot_has_the_middle_one_alone(absent):
    whole = read_counts(TABLE)
    for table in (TABLE.drop(columns=absent), TABLE.assign(**dict.fromkeys(absent, 0))):
        read = read_counts(table)
        assert (whole.outer_slots, read.outer_slots) == (True, False)
        assert not read.counts[..., PATTERNS & ~MIDDLE > 0].any()
        assert to_frame(totals_of(read)).equals(to_frame(totals_of(whole)))
        assert_array_equal(read_counts(to_frame(read)).counts, read.counts)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["totals", "pattern"])
def test_examples_are_read_and_templates_explain_each_column(kind):
    example, template = (getattr(templates, f"{kind}_{x}")() for x in ("example", "template"))
    columns = to_frame(read_counts(example)).columns
    assert [name for name in columns if f"# {name}: ".encode() not in template] == []
    with pytest.raises(CountsError, match="holds no counts"):
        read_counts(template)


def third_row(row):
    return lines(HEADER, LINES[0], row, *LINES[1:])


NO_CLICK = TABLE[["early", "middle_0", "middle_1", "late"]].sum(axis=1) == 0
WRONG = {
    "row 3: count cannot be negative": third_row("0.6,0,0,0,0,0,1,-4"),
    "row 3: count must be a whole number": third_row("0.6,0,0,0,0,0,1,0.25"),
    "row 3: count must be a number": third_row("0.6,0,0,0,0,0,1,nan"),
    "row 3: count is empty": third_row("0.6,0,0,0,0,0,1"),
    "row 3: count '1.000' is ambiguous": third_row("0.6,0,0,0,0,0,1,1.000"),
    "row 3: alpha2 must be a number, not '#N/A'": third_row("#N/A,0,0,0,0,0,1,4"),
    "row 2: the row has more cells": lines(HEADER + ",note", "0.6,0,0,0,0,0,1,1,234,", *LINES),
    "row 3: the row has more cells": third_row("0.6,0,0,0,0,0,1,1,234"),
    "row 3: alice_phase must be one of 0, 90, 180, 270 degrees": third_row("0.6,1.57,0,0,0,0,1,4"),
    "row 3: bob_phase must be one of 0, 90 degrees": third_row("0.6,0,180,0,0,0,1,4"),
    "row 3: late must be 0 or 1": third_row("0.6,0,0,0,0,0,2,4"),
    "row 3: alpha2 must be a number from 0 to 20": third_row("1e999,0,0,0,0,0,1,4"),
    "not readable as CSV": lines(HEADER + ",note", LINES[0] + ',"unclosed', *LINES[1:]),
    "row 1: the column count appears twice": lines(HEADER + ",Count", *LINES),
    "row 2: format_version must be 1": TABLE.assign(format_version=2),
    "lacks the no-click row with alpha2 0.6, alice_phase 0": TABLE[~NO_CLICK],
    "no pulses with alpha2 0.6, alice_phase 0, bob_phase 90": TABLE[TABLE.bob_phase == 0],
    "row 1: the header lacks middle_1": TABLE.drop(columns="middle_1"),
    "row 1: 'millions' is not a known unit of count": renamed(count="count (millions)"),
    "'1/s' is not a known unit of count": renamed(count="count [1/s]"),
    "'v' is not a known unit of bob_phase": renamed(bob_phase="bob_phase / V"),
    "alice_phase must be one of 0, 1.571, 3.142, 4.712": renamed(alice_phase="alice_phase (rad)"),
    "row 2: the row has more cells than the header; is there a ','": (
        b"alpha2,sent,kept,test_clicks,test_errors\n0,5,1000,10,5,1"
    ),
    "row 3: count is a merged cell": merged("H2:H3"),
    "row 3: alpha2 is a formula that was saved without": workbook([*CELLS[:2], ["=A2"] * 8]),
    "row 2: count is a formula that was saved without its value;": edited(
        workbook([CELLS[0], [*CELLS[1][:-1], "=1+1"], *CELLS[2:]]), rb"<v ?/>|<v></v>", b"<v>0</v>"
    ),
    "the file is an OpenDocument file (.ods); save": archive("content.xml"),
    "the file is a zip archive": archive("counts.csv"),
    "the file is a compressed file": gzip.compress(TEXT.encode()),
    "row 3: test_errors (9) cannot be more than test_clicks (8)": totals("0.1,100,20,8,9,1"),
    "row 3: kept_errors (21) cannot be more than kept (20)": totals("0.1,100,20,8,1,21"),
    "row 3: kept (101) cannot be more than sent (100)": totals("0.1,100,101,0,0,0"),
    "row 3: kept + test_clicks (110) cannot be more than sent": totals("0.1,100,60,50,0,0"),
    "row 3: sent is empty; give it in every row": totals("0.1,,20,8,1,1"),
    "row 3: sent '1.000' is ambiguous": totals("0.1,1.000,20,8,1,1"),
    "sent must add up to 1 to 1e+15 for alpha2 0.1": totals("0.1,0,0,0,0,0"),
    "row 1: the header lacks test_errors": TOTALS.drop(columns="test_errors"),
    "'%' is not a known unit of test_errors": TOTALS.rename(
        columns={"test_errors": "test errors (%)"}
    ),
    "row 2: format_version must be 1 for this release, not '2'": TOTALS.assign(format_version=2),
    "more than 9 values of alpha2": TABLE.assign(alpha2=TABLE.index / 100),
    "holds no counts": lines(HEADER),
    "the file has no header": b"\x00\x01\x02 just bytes",
    "both hold a count table": workbook(CELLS, CELLS),
    "row 2: count is a formula": (DATA / "faults" / "formula.xlsx").read_bytes(),
    "not a readable xlsx": workbook(CELLS)[:-300],
    "larger than the limit of 10 MB": b"0" * (MAX_BYTES + 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_file_is_refused_with_its_row_and_cause(message):
    with pytest.raises(CountsError, match=re.escape(message)):
        read_counts(WRONG[message])


@pytest.mark.slow
def test_a_small_workbook_that_unpacks_to_too_much_is_refused():
    buffer = io.BytesIO(workbook(CELLS))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * MAX_UNPACKED_BYTES)
    assert len(buffer.getvalue()) < 10**5
    with pytest.raises(CountsError, match="unpacks to more than"):
        read_counts(buffer.getvalue())


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_simulate_writes_each_kind_and_is_seeded(run, tmp_path, suffix):
    flags = ("--visibility", "0.98", "--alpha2", "0.6", "--pulses", "1e10", "--seed", "1")
    tables = []
    for name in (f"first.{suffix}", "second.csv"):
        assert run("simulate", *flags, "--out", tmp_path / name)[0] == 0
        tables.append(read_counts(tmp_path / name).counts)
    assert_array_equal(*tables)
    assert tables[0].sum() == 3 * 10**10
