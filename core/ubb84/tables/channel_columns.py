"""The columns of a channel file, their spellings and their units (docs/formats.md)."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from ubb84.tables.channel_times import DAY
from ubb84.tables.count_tables import CountsError
from ubb84.tables.headers import MOST_COLUMNS, HeaderLayout, letters_of, name_and_unit, plain

MAX_ROWS, MAX_BYTES = 1_000_000, 100_000_000
DECIBELS = "db"

_ZONES = ("utc", "utcg", "ut", "gmt")
_NAMES = {
    "time": "(elapsed|relative|pass)?(time|t|timestamp|datetime|utc)(utcg?|gmt)?",
    "efficiency": "(link|channel|system|total)?(efficiency|transmittance|transmission"
    "|transmissivity|eta|η)(tot|total|sys)?",
    "loss": "(link|channel|system|total)?(loss|attenuation)(tot|total)?",
    "elevation": "(elevation|elev|el)(angle)?",
    "background": "(sky|stray)?(background|noise|bg)(light)?(counts?)?(rate)?",
    "format_version": "formatversion",
    "date": "date(utc)?",
}
_DAY_COUNTS = ("mjd", "jd", "modjulian", "julian", "juliandate", "modifiedjuliandate")
# Names that stand in only for a missing time, the likeliest first; and the unit that each implies.
_OTHER_TIMES = {
    "utcg|utcgregorian|epoch|date": "",
    f"(utc)?({'|'.join(_DAY_COUNTS)})(utc)?": "mjd",
}
# What a column that is not read may be about, if it should not be passed over.
LOSSES = re.compile("loss|attenuat|extinction|transmi|efficien|coupling|^(eta|η)")
_NOISES = "background|noise|^bg|dark|stray|sky|radiance|qber|error|visibility|cloud|outage|valid"
_FURTHER = "additional|extra|further|plus|exclud|without|not includ"
# What a value in each unit is multiplied by. Spelt as `letters_of` leaves them.
FACTORS: dict[str, dict[str, float]] = {
    "time": {
        **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "epsec"), 1.0),
        **dict.fromkeys(("d", "day", "days", *_DAY_COUNTS), DAY),
        **{"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "min": 60.0, "minutes": 60.0, "h": 3600.0},
    },
    "efficiency": {
        **dict.fromkeys(("1", "01", "fraction", "linear", DECIBELS), 1.0),
        **dict.fromkeys(("%", "percent"), 0.01),
    },
    "loss": {DECIBELS: 1.0},
    "elevation": {
        **dict.fromkeys(("°", "deg", "degs", "degree", "degrees"), 1.0),
        **dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    },
    "background": {
        **dict.fromkeys(("hz", "cps", "1s", "s1", "s", "countss", "countspersecond", "pers"), 1.0),
        **{"khz": 1e3, "kcps": 1e3, "mhz": 1e6, "mcps": 1e6},
    },
    "format_version": {},
    "date": {},
}
_WANTED = {
    "time": "s, ms, min, h, days or MJD",
    "efficiency": "a plain number, % or dB",
    "loss": "dB",
    "elevation": "deg or rad",
    "background": "Hz or kHz",
    "format_version": "a plain number",
}


def unit_of(cell: object) -> str:
    return letters_of(plain(cell)).removeprefix("in")


def _is_unit(name: str, cell: object) -> bool:
    """That of a date may be its pattern, as in (dd/mm/yyyy)."""
    return name == "date" or unit_of(cell) in ("", *FACTORS[name]) or _is_clock(name, cell)


def _is_clock(name: str, cell: object) -> bool:
    """Such a remark stands where a unit would, and says nothing of plain numbers."""
    return name == "time" and (unit_of(cell) in _ZONES or "hh:mm" in plain(cell))


@lru_cache(maxsize=4096)
def _label(text: str) -> tuple[str | None, str]:
    stem, unit = name_and_unit(text)
    for name, pattern in _NAMES.items():
        if re.fullmatch(pattern, stem):
            return name, unit
        for attached in FACTORS[name] if not unit else ():  # as in loss_db, but not eta_1
            if not attached.isdigit() and re.fullmatch(pattern + re.escape(attached), stem):
                return name, attached
    return None, ""


def _labels(cells: Sequence[object]) -> list[tuple[str | None, str]]:
    texts = [cell[:80] if isinstance(cell, str) else "" for cell in cells[:MOST_COLUMNS]]
    found = list(map(_label, texts))
    if any(name == "time" for name, _ in found):
        return found
    for pattern, implied in _OTHER_TIMES.items():
        for at, (stem, unit) in enumerate(map(name_and_unit, texts)):
            if re.fullmatch(pattern, stem):
                found[at] = "time", implied or unit
                return found
    return found


def is_total(cell: object) -> bool:
    """Whether a column of loss or efficiency says that it has all the parts in it."""
    return bool(re.search("tot|overall", plain(cell)))


def _likeness(cells: Sequence[object]) -> tuple[bool, int]:
    names = {name for name, _ in _labels(cells) if name}
    return "time" in names and bool(names & {"efficiency", "loss"}), len(names)


def _complaint(cells: Sequence[object]) -> str:
    has_time = any(name == "time" for name, _ in _labels(cells))
    return f"the header lacks {'efficiency, or loss in dB' if has_time else 'time'}"


def _places(cells: Sequence[object]) -> dict[str, int]:
    """The time comes first."""
    labels, where = _labels(cells), {}
    for name in _NAMES:
        places = [at for at, (found, _) in enumerate(labels) if found == name]
        if len(places) > 1:
            first, second = (str(cells[at]).strip()[:40] for at in places[:2])
            raise CountsError(f"{first!r} and {second!r} both give the {name}; keep one")
        if places and not _is_unit(name, unit := labels[places[0]][1]):
            raise CountsError(f"{unit!r} is not a known unit of {name}; give {_WANTED[name]}")
        if places:
            where[name] = places[0]
    return where


CHANNEL = HeaderLayout(
    noun="channel",
    needs="time, and efficiency or loss (dB)",
    fewest_columns=2,
    max_bytes=MAX_BYTES,
    max_rows=MAX_ROWS,
    to_shorten="keep fewer of its times",
    labels=_labels,
    is_unit=_is_unit,
    likeness=_likeness,
    complaint=_complaint,
    places=_places,
    bearing_column=re.compile(f"{LOSSES.pattern}|{_NOISES}"),
    bearing_remark=re.compile(
        rf"({_FURTHER}).{{0,40}}(loss|\d ?db)|(background|noise|dark count)\D{{0,30}}\d"
    ),
    if_it_bears="The plan expects too much key unless the loss is all the loss from Alice to a "
    "click, and the background is all the light that is not hers.",
)
