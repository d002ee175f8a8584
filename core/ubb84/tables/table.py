"""The count table: its columns, and what its cells mean (docs/formats.md)."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.clicks import CLICKED, EARLY, LATE, LOCATIONS
from ubb84.settings import MAX_DECOYS, SPECS
from ubb84.tables.counts import Counts, CountsError

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("alpha2", "alice_phase", "bob_phase", *LOCATIONS, "count")
VERSION_COLUMN, VERSION = "format_version", 1  # optional; a table without it is of version 1
MAX_COUNT = 10**15  # floats still count exactly
HEADER_WITHIN = 100  # rows
NEEDS_OUTER_SLOTS = (
    "this proof needs the outer time slots: cross-clicks between them and the middle slot are what "
    "limits the number of photons that reach Bob"
)

Row = tuple[int, Sequence[object]]  # its number in the file, and its cells


def to_frame(intensities: tuple[float, ...], counts: Array) -> "pd.DataFrame":
    import pandas as pd

    rows = [
        (intensities[i], 90 * alice, 90 * bob, *CLICKED[pattern].astype(int), int(count))
        for (i, alice, bob, pattern), count in np.ndenumerate(counts)
    ]
    return pd.DataFrame(rows, columns=list(COLUMNS))


def _is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def column_name(cell: object) -> str:
    return re.sub(r"[\s_-]+", "_", str(cell)[:80].strip().lstrip("\ufeff#").strip().lower())


def _header(rows: Iterator[Row]) -> tuple[dict[str, int], int]:
    """Skip whatever stands above the header, and return where each column is and their number."""
    nearest: tuple[int, list[str]] = (0, list(COLUMNS))
    for number, cells in rows:
        names = [column_name(cell) for cell in cells]
        missing = [name for name in COLUMNS if name not in names]
        if not missing:
            if twice := [name for name in COLUMNS if names.count(name) > 1]:
                raise CountsError(f"row {number}: the column {twice[0]} appears twice")
            present = (name for name in (*COLUMNS, VERSION_COLUMN) if name in names)
            return {name: names.index(name) for name in present}, len(names)
        if len(missing) < len(nearest[1]):
            nearest = number, missing
        if number >= HEADER_WITHIN:
            break
    number, missing = nearest
    if not number:
        raise CountsError(f"no header found: one of the first rows must name {', '.join(COLUMNS)}")
    reason = f"; {NEEDS_OUTER_SLOTS}" if set(missing) <= {"early", "late"} else ""
    raise CountsError(f"row {number}: the header lacks {', '.join(missing)}{reason}")


_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([ .,'’_\u00a0\u202f\u2009])\d{3}(\1\d{3})*", re.ASCII)


class _Cells:
    """Turns cells into numbers. Each distinct text is worked out once for each column."""

    def __init__(self) -> None:
        self.known: dict[tuple[str, object], float] = {}
        self.decimal_marks: set[str] = set()  # seen in other columns than the count
        self.thousands: dict[str, tuple[int, str]] = {}  # marks read as grouping: where first

    def read(self, name: str, cell: object, row: int) -> float:
        if isinstance(cell, str) and (name, cell) in self.known:
            return self.known[name, cell]
        if _is_blank(cell):
            raise CountsError(f"row {row}: {name} is empty")
        try:
            value = _MEANINGS.get(name, _click)(self._number(name, cell, row))
        except ValueError as error:
            raise CountsError(f"row {row}: {name} {error}, not {str(cell)[:40]!r}") from None
        if isinstance(cell, str) and len(self.known) < 10_000:
            self.known[name, cell] = value
        return value

    def _number(self, name: str, cell: object, row: int) -> Decimal:
        text = str(cell).strip().replace("−", "-")
        if name in LOCATIONS and text.lower() in ("true", "false"):
            return Decimal(text.lower() == "true")
        if name.endswith("phase"):
            text = text.removesuffix("°").strip()
        if name == "count" and isinstance(cell, str) and (grouped := _GROUPED.fullmatch(text)):
            if grouped[1] in ".," and not grouped[2]:  # 1.000 is one, or a thousand
                self.thousands.setdefault(grouped[1], (row, text))
            return Decimal(text.replace(grouped[1], ""))
        if len(text) > 40 or not _PLAIN.fullmatch(text):
            raise ValueError("must be a number")
        if isinstance(cell, str) and name != "count":
            self.decimal_marks.update(mark for mark in ".," if mark in text)
        return Decimal(text.replace(",", "."))

    def check_thousands(self) -> None:
        """A lone mark before three digits is grouping only if the other is the decimal mark."""
        for mark, (row, text) in self.thousands.items():
            if self.decimal_marks != {".", ","} - {mark}:
                raise CountsError(
                    f"row {row}: count {text!r} is ambiguous: {mark!r} may mark decimals or "
                    "thousands; write counts as plain whole numbers"
                )


def _intensity(value: Decimal) -> float:
    spec = SPECS["alpha2"]
    if not spec.low <= value <= spec.high:
        raise ValueError(f"must be {spec.range}")
    return float(f"{value:.12g}") + 0.0  # spreadsheets add noise in the last digits


def _phase(*allowed: int) -> Callable[[Decimal], float]:
    def meaning(value: Decimal) -> float:
        if abs(value) > 720 or float(value) % 360 not in allowed:
            raise ValueError(f"must be one of {', '.join(map(str, allowed))} degrees")
        return float(value) % 360 // 90

    return meaning


def _click(value: Decimal) -> float:
    if value not in (0, 1):
        raise ValueError("must be 0 or 1")
    return float(value)


def _count(value: Decimal) -> float:
    if value < 0:
        raise ValueError("cannot be negative")
    if value > MAX_COUNT or value != value.to_integral_value():
        raise ValueError(f"must be a whole number from 0 to {MAX_COUNT:g}")
    return float(value)


def _version(value: Decimal) -> float:
    if value != VERSION:
        raise ValueError(f"must be {VERSION} for this release")
    return VERSION


_MEANINGS = {
    "alpha2": _intensity,
    "alice_phase": _phase(0, 90, 180, 270),
    "bob_phase": _phase(0, 90),
    "count": _count,
    VERSION_COLUMN: _version,
}


def parse(rows: Iterable[Row], delimiter: str | None = None) -> Counts:
    """Add up the rows. `delimiter` is that of a text file, whose rows must keep their width."""
    remaining = iter(rows)
    (where, width), reader = _header(remaining), _Cells()
    spare = max(where.values()) + 1  # a row that is too long may have spilled over from here on
    tables: dict[float, Array] = {}
    for number, cells in remaining:
        # A comment stands alone in its row: "#N/A" beside numbers is a damaged row of data.
        is_comment = bool(cells) and str(cells[0]).lstrip().startswith("#")
        if all(map(_is_blank, cells[is_comment:])):
            continue
        if delimiter and len(cells) > width and not all(map(_is_blank, cells[spare:])):
            raise CountsError(
                f"row {number}: it has more cells than the header; "
                f"is there a {delimiter!r} inside a number?"
            )
        picked = [cells[at] if at < len(cells) else None for at in where.values()]
        if all(column_name(cell) == name for name, cell in zip(where, picked, strict=True)):
            continue  # the header again, as in files joined end to end
        alpha2, alice, bob, *clicks, count = [
            reader.read(name, cell, number) for name, cell in zip(where, picked, strict=True)
        ][: len(COLUMNS)]
        if alpha2 not in tables:
            if len(tables) > MAX_DECOYS:
                raise CountsError(f"row {number}: more than {MAX_DECOYS + 1} values of alpha2")
            tables[alpha2] = np.zeros((4, 2, 16))
        pattern = sum(bit for bit, click in zip(LOCATIONS.values(), clicks, strict=True) if click)
        tables[alpha2][int(alice), int(bob), pattern] += count
    reader.check_thousands()
    intensities = tuple(sorted(tables, reverse=True))
    counts = Counts(intensities, np.array([tables[alpha2] for alpha2 in intensities]))
    _check_complete(counts)
    return counts


def _check_complete(table: Counts) -> None:
    if not table.counts.any():
        raise CountsError("the table holds no counts")
    for (index, alice, bob), total in np.ndenumerate(table.counts.sum(axis=-1)):
        setting = (
            f"alpha2 {table.intensities[index]:g}, alice_phase {90 * alice}, bob_phase {90 * bob}"
        )
        if not total:
            raise CountsError(f"no pulses with {setting}: each intensity needs all eight settings")
        if total > MAX_COUNT:
            raise CountsError(f"the counts with {setting} add up to more than {MAX_COUNT:g}")
        if not table.counts[index, alice, bob, 0]:
            raise CountsError(
                f"no no-click row with {setting}: add the pulses that gave no click, with "
                "early, middle_0, middle_1 and late all 0"
            )
    clicks = table.counts.sum(axis=(0, 1, 2))
    for name, bit in (("early", EARLY), ("late", LATE)):
        # The late slot gets the least light: κ/2 of the middle's, so one click in 200 at worst.
        recorded = clicks[np.arange(16) & bit > 0].any()
        if not recorded and clicks[1:].sum() > (1e6 if bit == LATE else 100):
            raise CountsError(f"no click was recorded in the {name} slot; {NEEDS_OUTER_SLOTS}")
