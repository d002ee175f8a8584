"""A channel's file, as planners of a pass save it."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from reference import DATA
from ubb84 import CountsError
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
    "row 12: a gap from 9 to 20 s": saved(PASS.drop(range(10, 20))),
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


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_channel_is_refused_with_its_row(message):
    with pytest.raises(CountsError, match=re.escape(message)):
        read_channel(WRONG[message])
