"""The columns of the two kinds of table, and how a header may spell them (docs/formats.md)."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ubb84.optics.clicks import LOCATIONS
from ubb84.tables.counts import CountsError

COLUMNS = ("alpha2", "alice_phase", "bob_phase", *LOCATIONS, "count")
TOTALS_COLUMNS = ("alpha2", "sent", "kept", "test_clicks", "test_errors", "kept_errors")
VERSION_COLUMN, VERSION = "format_version", 1  # optional; a table without it is of version 1
OPTIONAL = ("early", "late", "kept_errors", VERSION_COLUMN)
INTENSITIES, PHASES = ("alpha2", "mu"), ("alice_phase", "bob_phase")
TALLIES = ("count", *TOTALS_COLUMNS[1:])
HEADER_WITHIN = 100  # rows
COMMENT_MARKS = "#%/!"

Row = tuple[int, Sequence[object]]  # its number in the file, and its cells

# Units as `_letters` leaves them. One that is not listed may hide a factor, so it is refused.
_DEGREES_IN = {
    **dict.fromkeys(("°", "deg", "degs", "degree", "degrees", "grad"), 1.0),
    **dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    **dict.fromkeys(("π", "pi", "πrad", "pirad"), 180.0),
}
_NO_UNIT = ("", "1", "none", "unitless", "dimensionless")
_PHOTONS = r"(mean)?(ph|photons?|photonnumber)((per)?pulse)?|perpulse|1pulse"
_EVENTS = r"#|n|no|number|int|integer|total|cts|(count|pulse|click|event|detection|bit|error)s?"
_UNITS = {
    **dict.fromkeys(INTENSITIES, _PHOTONS),
    **dict.fromkeys(PHASES, "|".join(_DEGREES_IN)),
    **dict.fromkeys(LOCATIONS, r"0(or)?1|1(or)?0|bool|boolean|bit|flag|click|clicked|truefalse"),
    **dict.fromkeys(TALLIES, _EVENTS),
    VERSION_COLUMN: "",
}
_SPELLINGS = {name.replace("_", ""): name for name in _UNITS} | {"α2": "alpha2", "μ": "mu"}
_UNIT_APART = re.compile(r"(.+?)\s*(?:[(\[{<](.*)[)\]}>]|(?:[/,:\n]|\sin\s)(.*))", re.DOTALL)


def _letters(text: str) -> str:
    return re.sub(r"[\s_\-−–—./|^*\"'()\[\]{}<>]+", "", text)


def _plain(cell: object) -> str:
    text = str(cell)[:80].replace("º", "°").replace("˚", "°")
    return unicodedata.normalize("NFKC", text).lower().strip()


def is_unit(name: str, cell: object) -> bool:
    letters = _letters(_plain(cell))
    return letters in _NO_UNIT or bool(re.fullmatch(f"(in)?({_UNITS[name]})", letters))


def degrees_in(unit: object) -> float:
    return _DEGREES_IN.get(_letters(_plain(unit)).removeprefix("in"), 1.0)


@lru_cache(maxsize=4096)
def _label(text: str) -> tuple[str | None, str]:
    text = _plain(text).lstrip("\ufeff " + COMMENT_MARKS)
    if (apart := _UNIT_APART.fullmatch(text)) and _letters(apart[1]) in _SPELLINGS:
        return _SPELLINGS[_letters(apart[1])], (apart[2] or apart[3] or "").strip()
    letters = _letters(text)
    if letters in _SPELLINGS:
        return _SPELLINGS[letters], ""
    for spelling, name in _SPELLINGS.items():  # as in alice_phase_deg, but not mu_1
        unit = letters.removeprefix(spelling)
        if unit != letters and not unit.isdigit() and is_unit(name, unit):
            return name, unit
    return None, ""


def label(cell: object) -> tuple[str | None, str]:
    """The column that a header's cell names, if any, and its unit."""
    return _label(cell[:80]) if isinstance(cell, str) else (None, "")


def _missing(cells: Sequence[object]) -> tuple[tuple[str, ...], list[str], int]:
    """The kind of table that a row comes nearest to heading, what it lacks, and what it has."""
    names = {"alpha2" if name == "mu" else name for name, _ in map(label, cells)}
    options = []
    for kind in (COLUMNS, TOTALS_COLUMNS):
        lacks = [name for name in kind if name not in names and name not in OPTIONAL]
        options.append((kind, lacks, len(names.intersection(kind))))
    return max(options, key=lambda option: (not option[1], option[2]))


def likeness(cells: Sequence[object]) -> tuple[bool, int]:
    """Whether a row is a whole header, and how many columns it names."""
    _, lacks, named = _missing(cells)
    return not lacks, named


@dataclass(frozen=True)
class Header:
    kind: tuple[str, ...]  # COLUMNS or TOTALS_COLUMNS
    cells: Sequence[object]
    where: dict[str, int]
    units: dict[str, str]


def find_header(rows: Iterator[Row]) -> Header:
    """Skip whatever stands above the header."""
    most, fault = 0, ""
    for number, cells in rows:
        kind, lacks, named = _missing(cells)
        if not lacks:
            return _header(kind, number, cells)
        if named > most:
            most, fault = named, f"row {number}: the header lacks {', '.join(lacks)}"
        if number >= HEADER_WITHIN:
            break
    raise CountsError(
        fault
        or f"no header found: one of the first rows must name {', '.join(COLUMNS)}; "
        f"or, for a table of totals, {', '.join(TOTALS_COLUMNS[:-1])}"
    )


def _header(kind: tuple[str, ...], number: int, cells: Sequence[object]) -> Header:
    labels = list(map(label, cells))
    intensity = "alpha2" if any(name == "alpha2" for name, _ in labels) else "mu"
    where = {}
    for name in (intensity, *kind[1:], VERSION_COLUMN):
        places = [at for at, (found, _) in enumerate(labels) if found == name]
        usable = [at for at in places if is_unit(name, labels[at][1])]
        if len(usable) > 1:
            raise CountsError(f"row {number}: the column {name} appears twice")
        if usable:
            where[name] = usable[0]
        elif places:
            wanted = "degrees or radians" if name in PHASES else "plain numbers, with no factor"
            raise CountsError(
                f"row {number}: {labels[places[0]][1]!r} is not a known unit of {name}; "
                f"give {wanted}"
            )
    return Header(kind, cells, where, {name: labels[at][1] for name, at in where.items()})
