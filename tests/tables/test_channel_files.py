"""A channel's file, as planners of a pass save it."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from reference import DATA
from ubb84 import CountsError
from ubb84.notes import Kind, of_kind
from ubb84.tables.channel_columns import MAX_ROWS
from ubb84.tables.channel_files import read_channel

TIME = np.arange(0.0, 60)
ELEVATION = 80 - np.abs(TIME - 25) * 2
EFFICIENCY = 1e-3 * np.sin(np.radians(ELEVATION)) ** 2
LOSS = -10 * np.log10(EFFICIENCY)
PASS = pd.DataFrame({"time": TIME, "efficiency": EFFICIENCY, "elevation (deg)": ELEVATION})
DATES = pd.Timestamp("2026-03-03 23:59:30") + pd.to_timedelta(TIME, "s")


def saved(frame, **options):
    return frame.to_csv(index=False, **options).encode()


def written(**columns):
    return saved(pd.DataFrame(columns))


def workbook(frame):
    buffer = io.BytesIO()
    frame.to_excel(buffer, index=False)
    return buffer.getvalue()


def with_cell(row, column, value):
    frame = PASS.astype(object)
    frame.loc[row - 2, column] = value
    return saved(frame)


RADIANS = pd.DataFrame(
    {"# Time (s)": TIME, " Elevation Angle (rad)": np.radians(ELEVATION)}
    | {"Link Efficiency": EFFICIENCY, "": None}
)
SAME = {
    "frame": PASS,
    "time as the index": PASS.set_index("time"),
    "backwards, in radians": saved(RADIANS[::-1]),
    "shuffled": saved(PASS.sample(frac=1, random_state=0)),
    "German": b"Ueberflug 3\n" + saved(PASS, sep=";", decimal=",") + b"\nStand: 3. Maerz",
    "workbook": workbook(PASS),
    "sideways": PASS.T.to_csv(header=False).encode(),
    "loss": written(time_s=TIME, loss_db=LOSS, elevation=ELEVATION),
    "negative loss": written(t=TIME, loss=-LOSS, el=ELEVATION),
    "both": saved(PASS.assign(**{"Loss [dB]": LOSS.round(1)})),
    "other units": written(
        **{"time/min": TIME / 60, "transmittance (%)": 100 * EFFICIENCY, "elev °": ELEVATION}
    ),
    "an empty column": saved(PASS.assign(background=None)),
    "a row of dashes": saved(RADIANS).replace(b"\n", b"\ns,-,-\n", 1),
    "dates": saved(PASS.assign(time=DATES)),
    "dates in a workbook": workbook(PASS.assign(time=DATES)),
    "times of day": saved(PASS.assign(time=[f"9:05:{s:02.0f}" for s in TIME])),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME)
def test_a_pass_reads_alike_however_it_is_saved(name):
    channel = read_channel(SAME[name])
    assert_allclose(channel.time, TIME, atol=1e-9)
    assert_allclose(channel.efficiency, EFFICIENCY)
    assert_allclose(channel.elevation, ELEVATION)
    assert channel.background is None


def test_the_sample_of_version_1_is_read():
    channel = read_channel(DATA / "channel-v1.csv")
    assert (channel.time[0], channel.elevation.max(), channel.background[0]) == (-20, 88, 1500)
    assert channel.efficiency.max() == pytest.approx(1e-3)


def test_uneven_steps_are_no_gaps():
    random = np.random.default_rng(0).uniform(0.1, 3, 3000).cumsum()
    for time in (random, np.geomspace(1, 1e3, 30), [*range(50), *range(50, 200, 20)], [0, 1, 99]):
        assert len(read_channel(pd.DataFrame({"time": time, "loss (dB)": 30})).time) == len(time)


WRONG = {
    "row 12: the times have a gap from 9 to 20 s": saved(PASS.drop(range(10, 20))),
    "row 7: efficiency is empty": with_cell(7, "efficiency", None),
    "row 7: efficiency must be a number, not 'nan'": with_cell(7, "efficiency", "nan"),
    "row 7: elevation is empty": with_cell(7, "elevation (deg)", None),
    "row 2: the unit of elevation is 'rad' here": saved(PASS).replace(b"\n", b"\ns,,rad\n", 1),
    "row 7: time must be a number, not 'soon'": with_cell(7, "time", "soon"),
    "row 7: time must be a finite number": with_cell(7, "time", "1e999"),
    "row 9: the time 3 s repeats that of row 5": with_cell(9, "time", 3),
    "row 4: efficiency must be from 0 to 1": with_cell(4, "efficiency", 1.2),
    "row 4: elevation must be from -90 to 90": with_cell(4, "elevation (deg)", 170),
    "row 3: loss must be 0 dB or more": written(time=[0, 1], loss_db=[3, -1]),
    "row 1: the unit of elevation is ambiguous": written(t=TIME, eta=0.1, el=np.radians(ELEVATION)),
    "row 1: the unit of loss is ambiguous": written(time=TIME, loss=1 - EFFICIENCY),
    "row 1: the unit of background is ambiguous": saved(PASS.assign(background=1e-6)),
    "row 1: 'db/km' is not a known unit of loss": written(time=TIME, **{"loss (dB/km)": LOSS}),
    "row 2: loss must agree with the efficiency": saved(PASS.assign(loss_db=LOSS + 3)),
    "'efficiency' and 'eta' both give the efficiency": saved(PASS.assign(eta=0.1)),
    "row 2 has a comma in a number": saved(PASS.assign(background="1,200")),
    "row 5 has a date": with_cell(5, "time", "12:00:03"),
    "row 1: the header lacks efficiency, or loss in dB": saved(PASS.drop(columns="efficiency")),
    "must have 2 to 1,000,000 rows, not 1": saved(PASS[:1]),
    "row 2: format_version must be 1": saved(PASS.assign(format_version=2)),
    "longer than the limit of 1,000,000 rows": b"time,loss_db\n" + b"1,30\n" * (MAX_ROWS + 999),
}


@pytest.mark.slow
@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_channel_is_refused_with_its_row(message):
    with pytest.raises(CountsError, match=re.escape(message)):
        read_channel(WRONG[message])


FILES = DATA / "misread"
CLEAN = read_channel(FILES / "pass.csv")
STAMPS = pd.Timestamp("2026-12-31 23:56:40") + pd.to_timedelta(CLEAN.time + 200, "s")
DB = {"loss (dB)": -10 * np.log10(CLEAN.efficiency)}
CLOCK = STAMPS.strftime("%H:%M:%S")
FORMATS = (
    *("%d %b %Y %H:%M:%S.000", "%d-%b-%Y %H:%M:%S UTC", "%B %d, %Y %I:%M:%S %p"),
    *("%Y-%b-%d %H:%M:%S", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"),
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S+02:00", "%H:%M:%S UTC"),
)
SAME_PASS = {
    **{name: FILES / name for name in ("midnight.csv", "spelt-dates.csv", "percent.xlsx")},
    **{form: written(time=STAMPS.strftime(form), **DB) for form in FORMATS},
    "a date column": written(date=STAMPS.strftime("%d %b %Y"), time=CLOCK, **DB),
    "a date column in a workbook": workbook(
        pd.DataFrame({"Date": STAMPS.date, "Time (UTC)": STAMPS.time, **DB})
    ),
    "dates alone": written(Date=STAMPS, **DB),
    "midnight, backwards": saved(pd.read_csv(FILES / "midnight.csv")[::-1]),
    "time (MJD)": (FILES / "mjd.csv").read_bytes().replace(b"time", b"time (MJD)"),
    "MJD": (FILES / "mjd.csv").read_bytes().replace(b"time", b"MJD"),
    "JD": written(JD=STAMPS.to_julian_date(), **DB),
    "percent signs": written(time_s=CLEAN.time, eta=[f"{100 * e}%" for e in CLEAN.efficiency]),
    "with its parts": written(time_s=CLEAN.time, total_loss_db=DB["loss (dB)"], eta_atm=0.8),
}


def warnings_of(source):
    return " ".join(of_kind(read_channel(source).notes, Kind.DOUBT))


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME_PASS)
def test_a_pass_reads_alike_as_orbit_tools_write_it_and_stays_quiet(name):
    channel = read_channel(SAME_PASS[name])
    assert_allclose(channel.time - channel.time[0], CLEAN.time + 200, atol=1e-9)
    assert_allclose(channel.efficiency, CLEAN.efficiency, rtol=1e-12)
    assert warnings_of(SAME_PASS[name]) == ""


THOUSANDS = (FILES / "thousands.csv").read_bytes()
GUESSES = {
    "a gap from 180 to 5520 s": FILES / "four-passes.csv",
    "a gap from 60 to 5700 s": written(time_s=[0, 60, 5700, 5760], loss_db=30),
    "the loss is ambiguous: 'path_loss_db'": FILES / "two-losses.csv",
    "the loss is ambiguous: 'eta_diff'": written(time_s=TIME, loss_db=3, eta_diff=EFFICIENCY),
    "row 2: the loss is 0 dB": FILES / "zero-loss.csv",
    "20,000 is ambiguous": THOUSANDS,
    "20.000 is ambiguous": THOUSANDS.replace(b'"20,000"', b"20.000").replace(b",", b";"),
    "cells of time show the unit 'ms'": written(**{"time (s)": ["0 ms", "20 ms"], "loss_db": 30}),
    "time must be a number, not '12:30'": written(time=["12:30", "12:31"], loss_db=30),
}


@pytest.mark.parametrize("message", GUESSES)
def test_a_pass_that_needs_a_guess_is_refused(message):
    with pytest.raises(CountsError, match=re.escape(message)):
        read_channel(GUESSES[message])


DOUBTED = {
    "read in s, so the pass spans 400000 s (4.6 days)": FILES / "milliseconds.csv",
    "read in s, so the pass spans 0.00463 s": FILES / "mjd.csv",
    "so the pass spans 0.01 s": written(**{"time (hh:mm:ss)": [0.5, 0.51], "loss_db": 30}),
    "the column 'pointing loss (dB)'": saved(PASS.assign(**{"pointing loss (dB)": 3})),
    "the column 'sky radiance'": saved(PASS.assign(**{"sky radiance": 1.5})),
    "text in row 1 ": b"Additional system loss: 7 dB\n" + saved(PASS),
    "every photon clicks": written(time_s=TIME, loss_db=0),
}


@pytest.mark.slow
@pytest.mark.parametrize("words", DOUBTED)
def test_what_may_change_a_pass_is_a_warning(words):
    assert words in warnings_of(DOUBTED[words])


def test_a_background_of_the_sky_is_read_and_a_gap_may_have_no_link_at_both_ends():
    assert set(read_channel(FILES / "sky.csv").background) == {20_000}
    time, loss = [0, 1, 2, 3, 5000, 5001, 5002], [30, 30, 30, 300, 300, 30, 30]
    assert len(read_channel(written(time_s=time, loss_db=loss)).time) == 7


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bits"), [("percent.xlsx", 2_697_312), ("sky.csv", 848_913)])
def test_a_pass_gives_its_right_length(run, name, bits):
    words = ("plan", "--preset", "satellite-downlink", "--channel", FILES / name, "--json")
    assert json.loads(run(*words)[1])["length"] == pytest.approx(bits, rel=1e-3)


def test_a_line_that_is_too_wide_is_refused_before_it_is_split():
    with pytest.raises(CountsError, match="row 1: the row is wider than the limit"):
        read_channel(b"time" + b",1" * 2 * MAX_ROWS + b"\nloss_db,30\n")
