import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from reference import DATA
from ubb84 import CountsError
from ubb84.tables.files import MAX_BYTES, MAX_UNPACKED_BYTES, read_counts

TEXT = (DATA / "counts-v1.csv").read_text()
HEADER, *LINES = TEXT.splitlines()
TABLE = pd.read_csv(io.StringIO(TEXT))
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
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_like_the_clean_one(name):
    clean, found = read_counts(TEXT.encode()), read_counts(SAME[name])
    assert found.intensities == clean.intensities == (0.6, 0.1, 0)
    assert_array_equal(found.counts, clean.counts)
    assert found.counts.sum() == TABLE["count"].sum()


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
    "row 2: it has more cells": lines(HEADER + ",note", "0.6,0,0,0,0,0,1,1,234,", *LINES),
    "row 3: it has more cells": third_row("0.6,0,0,0,0,0,1,1,234"),
    "row 3: alice_phase must be one of 0, 90, 180, 270 degrees": third_row("0.6,1.57,0,0,0,0,1,4"),
    "row 3: bob_phase must be one of 0, 90 degrees": third_row("0.6,0,180,0,0,0,1,4"),
    "row 3: late must be 0 or 1": third_row("0.6,0,0,0,0,0,2,4"),
    "row 3: alpha2 must be a number from 0 to 20": third_row("1e999,0,0,0,0,0,1,4"),
    "not readable as CSV": lines(HEADER + ",note", LINES[0] + ',"unclosed', *LINES[1:]),
    "row 1: the column count appears twice": lines(HEADER + ",Count", *LINES),
    "row 2: format_version must be 1": TABLE.assign(format_version=2),
    "no no-click row with alpha2 0.6, alice_phase 0": TABLE[~NO_CLICK],
    "no pulses with alpha2 0.6, alice_phase 0, bob_phase 90": TABLE[TABLE.bob_phase == 0],
    "lacks early, late; this proof needs the outer time slots": TABLE.drop(
        columns=["early", "late"]
    ),
    "early slot; this proof needs the outer time slots": TABLE.assign(early=0, late=0),
    "late slot; this proof needs the outer time slots": TABLE.assign(late=0),
    "more than 9 values of alpha2": TABLE.assign(alpha2=TABLE.index / 100),
    "holds no counts": lines(HEADER),
    "no header found": b"\x00\x01\x02 just bytes",
    "both hold a count table": workbook(CELLS, CELLS),
    "row 2: count is empty": workbook([CELLS[0], [*CELLS[1][:-1], "=1+1"]]),
    "not a readable xlsx": workbook(CELLS)[:-300],
    "larger than the limit of 10 MB": b"0" * (MAX_BYTES + 1),
}


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_file_is_refused_with_its_row_and_cause(message):
    with pytest.raises(CountsError, match=re.escape(message)):
        read_counts(WRONG[message])


def test_a_small_workbook_that_unpacks_to_too_much_is_refused():
    buffer = io.BytesIO(workbook(CELLS))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * MAX_UNPACKED_BYTES)
    assert len(buffer.getvalue()) < 10**5
    with pytest.raises(CountsError, match="unpacks to more than"):
        read_counts(buffer.getvalue())


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_simulate_writes_each_kind_and_is_seeded(run, tmp_path, suffix):
    flags = ("--visibility", "0.98", "--alpha2", "0.6", "--pulses", "1e10", "--seed", "1")
    tables = []
    for name in (f"first.{suffix}", "second.csv"):
        assert run("simulate", *flags, "--out", tmp_path / name)[0] == 0
        tables.append(read_counts(tmp_path / name).counts)
    assert_array_equal(*tables)
    assert tables[0].sum() == 3 * 10**10
