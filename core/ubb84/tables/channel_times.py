"""Dates and times of day, as orbit tools write them."""

import datetime
import re
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array

DAY = 86_400.0
_EPOCH = datetime.datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?P<date>.*?\d)[\sT,_]+)?"
    r"(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC?G?|GMT)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)

# Seconds from 1970, if a date such as 03/04/2026 has its day first, and if it has its month first.
# They are NaN where that is no date.
Readings = tuple[float, float]


def date_of(cell: object) -> Readings | None:
    """The start of the day that a cell names."""
    if isinstance(cell, datetime.date):
        return ((cell.toordinal() - _EPOCH.toordinal()) * DAY,) * 2
    if not isinstance(cell, str) or len(cell) > 60:
        return None
    stamp = _STAMP.fullmatch(cell.strip())
    return _date_in((stamp["date"] or "") if stamp else cell)


@lru_cache(maxsize=1024)
def _date_in(text: str) -> Readings | None:
    parts = re.findall(r"\d+|[^\W\d_]+", text.lower(), re.ASCII)
    numbers = [part for part in parts if part.isdigit()]
    months = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return None
    if len(numbers[0]) == 4:
        year, *rest = map(int, numbers)
        orders = [(*months, *rest)] * 2
    else:
        *rest, year = map(int, numbers)
        orders = [(*months, *rest)] * 2 if months else [(rest[1], rest[0]), (rest[0], rest[1])]
    day_first, month_first = (_start_of(year, *order) for order in orders)
    return None if np.isnan([day_first, month_first]).all() else (day_first, month_first)


def _start_of(year: int, month: int, day: int) -> float:
    try:
        date = datetime.datetime(year + 2000 if year < 100 else year, month, day)
    except (ValueError, OverflowError):
        return np.nan
    return (date - _EPOCH).total_seconds()


def time_of(cell: object, *, has_date: bool) -> tuple[Readings | None, float] | None:
    """A cell's date, if it has one, and the seconds into that day in UTC. None if it is no time.

    With no date in it or beside it, 12:30 may as well be minutes and seconds, and is not read.
    """
    if isinstance(cell, datetime.datetime | datetime.time):
        seconds = 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
        offset = cell.utcoffset() or datetime.timedelta()
        return date_of(cell), seconds - offset.total_seconds()
    if not isinstance(cell, str) or len(cell) > 60 or not (stamp := _STAMP.fullmatch(cell.strip())):
        return None
    date, hour = _date_in(stamp["date"] or ""), int(stamp["hour"])
    if (stamp["date"] and not date) or not (stamp["second"] or date or has_date) or hour > 24:
        return None
    if stamp["half"]:
        hour = hour % 12 + (12 if stamp["half"].upper() == "PM" else 0)
    seconds = 3600 * hour + 60 * int(stamp["minute"])
    if stamp["sign"]:
        ahead = 3600 * int(stamp["hours"]) + 60 * int(stamp["minutes"] or 0)
        seconds -= ahead if stamp["sign"] == "+" else -ahead
    return date, seconds + float((stamp["second"] or "0").replace(",", "."))


def with_dates(seconds: Array, dates: Array) -> Array | None:
    """`dates` has both readings of each row. The one that makes the pass shorter gives less key."""
    fitting = [days - days.min() + seconds for days in dates.T if not np.isnan(days).any()]
    return min(fitting, key=np.ptp, default=None)


def across_midnight(seconds: Array) -> Array:
    """Times of day lie on a circle, and the pass begins after its longest empty stretch."""
    ordered = np.sort(seconds)
    steps = np.diff(ordered)
    if steps.max() <= DAY - (ordered[-1] - ordered[0]) + 1e-3:
        return seconds
    return np.where(seconds <= ordered[np.argmax(steps)], seconds + DAY, seconds)
