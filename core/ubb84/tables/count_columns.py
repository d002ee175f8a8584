"""The columns of the two kinds of table, and how a header may spell them (docs/formats.md)."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from ubb84.optics.click_patterns import LOCATIONS
from ubb84.request.settings import COUNTS_SETTINGS
from ubb84.tables.count_tables import CROSS_COLUMNS, TOTALS_TALLIES, CountsError
from ubb84.tables.headers import MOST_COLUMNS, HeaderLayout, letters_of, name_and_unit, plain

COLUMNS = ("alpha2", "alice_phase", "bob_phase", *LOCATIONS, "count")
TOTALS_COLUMNS = ("alpha2", "sent", "kept", "test_clicks", "test_errors", "kept_errors")
VERSION_COLUMN, VERSION = "format_version", 1  # optional; a table without it is of version 1
_ONLY_SOMETIMES = (*CROSS_COLUMNS, "crowded")  # some protocols and receivers have these totals
_MAY_BE_MISSING = ("sent", "kept_errors", *_ONLY_SOMETIMES, "leak", VERSION_COLUMN)
MAY_BE_EMPTY = frozenset([*_MAY_BE_MISSING, "m_Z", "m_X"])
OPTIONAL = ("early", "late", *_MAY_BE_MISSING)
INTENSITIES, PHASES = ("alpha2", "mu"), ("alice_phase", "bob_phase")
# The literature's detections and errors in each basis. Papers differ on which basis gives key.
BY_BASIS = ("n_Z", "n_X", "m_Z", "m_X")
TALLIES = ("count", *TOTALS_TALLIES, *BY_BASIS)
CLICK_TALLIES = tuple(name for name in TALLIES if name != "sent")
MAX_BYTES = 10_000_000  # of a file

# Units as `letters_of` leaves them. One that is not listed may hide a factor, so it is refused.
_DEGREES_IN = {
    **dict.fromkeys(("°", "deg", "degs", "degree", "degrees", "grad"), 1.0),
    **dict.fromkeys(("rad", "radian", "radians"), 180 / math.pi),
    **dict.fromkeys(("π", "pi", "πrad", "pirad"), 180.0),
}
_NO_UNIT = ("", "1", "none", "unitless", "dimensionless")
_PHOTONS = r"(mean)?(ph|photons?|photonnumber)((per)?pulse)?|perpulse|1pulse"
_EVENTS = r"#|n|no|number|int|integer|total|cts|(count|pulse|click|event|detection|bit|error)s?"
_EVENTS += "|mu|μ"  # as in n_Z(μ)
_UNITS = {
    **dict.fromkeys(INTENSITIES, _PHOTONS),
    **dict.fromkeys(PHASES, "|".join(_DEGREES_IN)),
    **dict.fromkeys(LOCATIONS, r"0(or)?1|1(or)?0|bool|boolean|bit|flag|click|clicked|truefalse"),
    **dict.fromkeys(TALLIES, _EVENTS),
    "leak": "bits?",
    VERSION_COLUMN: "",
}
_SPELLINGS = {name.replace("_", ""): name for name in _UNITS if name not in BY_BASIS}
_SPELLINGS |= {"α2": "alpha2", "μ": "mu"}
_CLICKS, _ERRORS = "(n|clicks|counts|detections|sifted)", "(m|errors|err)"
# What marks a quantity as that of one intensity. After a word, a lone k may mean thousands.
_OF_MU = "(,?(mu|μ)[ijk]?)?"
_OF_ANY = "(,?((mu|μ)[ijk]?|[ijk]))?"
# Other names, which stand in only for a column that is missing.
_SYNONYMS = {
    "alpha2": "(alpha|α)(2[ijk]|[ijk]2)",
    "mu": "intensity|meanphotonnumber|(mu|μ)[ijk]",
    "sent": f"n{_OF_ANY}|(n|total)?(pulses|sent|pulsessent|sentpulses)",
    "kept": f"{_CLICKS}key|key{_CLICKS}|nkept|keptclicks",
    "test_clicks": f"{_CLICKS}test|test{_CLICKS}",
    "test_errors": f"{_ERRORS}test|test{_ERRORS}",
    "kept_errors": f"{_ERRORS}(key|kept)|key{_ERRORS}",
    "leak": "leakec|ecleak|λec|lambdaec",
    **{
        f"{letter}_{basis.upper()}": f"{words}{basis}(basis)?{_OF_ANY}|{basis}(basis)?{words}"
        for letter, words in (("n", _CLICKS), ("m", _ERRORS))
        for basis in "zx"
    },
}
_OWN_TOTALS = {name: name.replace("_", "") for name in TOTALS_TALLIES}
# What a column or a remark that is not read may be about, if it should not be passed over.
_LEAKS = "leak|disclos|reveal|parit(y|ies)|syndrom|reconcil|correction|cascade|ldpc"
_EC_BITS = "^(n|bits)?ec(bits|cost)?$"
_UNCOUNTED = "double|discard|drop|reject|veto|sacrific|sampled|both|crowd|cross"
_SECOND = r"^(count|(kept|test)(clicks|errors)?)(det|detector|ch|d)?\d+$"  # as in test_errors.1
_SETTINGS = "|".join(name.replace("_", "") for name in (*COUNTS_SETTINGS, "dead_time"))
_SMALL_N_OF_ONE = re.compile(r"\W*n[\W_]*(mu|μ|µ|[ijk])[\W_]*[ijk]?\W*")
_RATES = re.compile(r"(gain|q|qber|e|errorrate|yield)(mu|μ|[zx])?")


def is_unit(name: str, cell: object) -> bool:
    letters = letters_of(plain(cell))
    return letters in _NO_UNIT or bool(re.fullmatch(f"(in)?({_UNITS[name]})", letters))


def degrees_in(unit: object) -> float:
    return _DEGREES_IN.get(letters_of(plain(unit)).removeprefix("in"), 1.0)


@lru_cache(maxsize=4096)
def _label(text: str) -> tuple[str | None, str]:
    stem, unit = name_and_unit(text)
    if stem in _SPELLINGS:
        return _SPELLINGS[stem], unit
    letters = stem + letters_of(unit)
    for spelling, name in _SPELLINGS.items():  # as in alice_phase_deg, but not mu_1
        unit = letters.removeprefix(spelling)
        if unit != letters and not unit.isdigit() and is_unit(name, unit):
            return name, unit
    return None, ""


@lru_cache(maxsize=4096)
def _synonym(text: str) -> tuple[str | None, str]:
    stem, unit = name_and_unit(text)
    for name, pattern in (*_SYNONYMS.items(), *_OWN_TOTALS.items()):
        if re.fullmatch(f"({pattern}){_OF_MU}", stem):
            return name, unit
    return None, unit


def labels(cells: Sequence[object]) -> list[tuple[str | None, str]]:
    """The column that each cell of a header names, if any, and its unit."""
    texts = [c[:80] if isinstance(c, str) and not c.isdigit() else "" for c in cells[:MOST_COLUMNS]]
    found = list(map(_label, texts))
    taken = {name for name, _ in found}
    if "alpha2" in taken:
        taken.add("mu")
    if {"kept", "test_clicks"} <= taken:
        taken.update(BY_BASIS)
    # Beside our own names, or beside N, a small n numbers the rows or counts something else.
    if "kept" in taken or any(re.fullmatch(r"\W*N(_.*)?\W*", text) for text in texts):
        texts = ["" if text.strip() == "n" else text for text in texts]
    # A small n_k is the literature's detections, and never its pulses.
    texts = ["" if _SMALL_N_OF_ONE.fullmatch(text) else text for text in texts]
    for at, (name, unit) in enumerate(map(_synonym, texts)):
        if name and name not in taken and not found[at][0] and is_unit(name, unit):
            found[at] = name, unit
    return found


def is_spelt_out(cell: object) -> bool:
    """Whether a header's cell gives its column's own name, and not another one for it."""
    return isinstance(cell, str) and _label(cell[:80])[0] is not None


def _nearest(cells: Sequence[object]) -> tuple[tuple[str, ...], list[str], int]:
    """The columns of the kind of table that a row comes nearest to heading, those that it lacks,
    and how many it has.
    """
    names = {"alpha2" if name == "mu" else name for name, _ in labels(cells)}
    by_basis = ("alpha2", "sent", *BY_BASIS, *_ONLY_SOMETIMES)
    spared = {*OPTIONAL, "m_Z" if "m_X" in names else "m_X"}
    options = []
    for kind in ((*TOTALS_COLUMNS, *_ONLY_SOMETIMES), by_basis, COLUMNS):
        lacks = [name for name in kind if name not in names and name not in spared]
        options.append((kind, lacks, len(names.intersection(kind))))
    return max(options, key=lambda option: (not option[1], option[2]))


def _likeness(cells: Sequence[object]) -> tuple[bool, int]:
    _, lacks, named = _nearest(cells)
    return not lacks, named


def _complaint(cells: Sequence[object]) -> str:
    kind, lacks, _ = _nearest(cells)
    rates = [
        str(cell).strip()
        for cell in cells[:MOST_COLUMNS]
        if _RATES.fullmatch(name_and_unit(str(cell))[0])
    ]
    if not rates or kind == COLUMNS:
        return f"the header lacks {', '.join(lacks)}"
    return (
        f"the header lacks {', '.join(lacks)}. Rates such as {' and '.join(rates[:2])} cannot "
        "stand in: the proof needs, for each intensity, the number of detections with both in the "
        "key basis (kept) and in the other (test_clicks), and the errors among those (test_errors)"
    )


def _places(cells: Sequence[object]) -> dict[str, int]:
    """The intensity comes first."""
    named, where = labels(cells), {}
    intensity = "alpha2" if any(name == "alpha2" for name, _ in named) else "mu"
    for name in (intensity, *_nearest(cells)[0][1:], "leak", VERSION_COLUMN):
        places = [at for at, (found, _) in enumerate(named) if found == name]
        usable = [at for at in places if is_unit(name, named[at][1])]
        if len(usable) > 1:
            raise CountsError(f"the column {name} appears twice")
        if usable:
            where[name] = usable[0]
        elif places:
            wanted = "degrees or radians" if name in PHASES else "plain numbers, with no factor"
            raise CountsError(
                f"{named[places[0]][1]!r} is not a known unit of {name}; give {wanted}"
            )
    return where


COUNT_TABLE = HeaderLayout(
    noun="count table",
    needs=f"{', '.join(TOTALS_COLUMNS[:-1])}; or, for click patterns, {', '.join(COLUMNS)}",
    fewest_columns=4,
    max_bytes=MAX_BYTES,
    max_rows=MAX_BYTES // 8,  # no file within the limit holds more
    to_shorten="add up repeated rows",
    labels=labels,
    is_unit=is_unit,
    likeness=_likeness,
    complaint=_complaint,
    places=_places,
    bearing_column=re.compile(f"{_LEAKS}|{_EC_BITS}|{_UNCOUNTED}|{_SECOND}|^({_SETTINGS})$"),
    bearing_remark=re.compile(rf"({_LEAKS})\D{{0,30}}\d|\d\D{{0,30}}({_LEAKS})"),
    if_it_bears="A leak is read only from the column leak, every click must be in the counts, "
    "and no setting is read from a table.",
)
