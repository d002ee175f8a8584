"""What the cells of a table mean (docs/formats.md)."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

from ubb84.optics.click_patterns import LOCATIONS
from ubb84.request.setting_table import SPECS
from ubb84.tables.count_columns import INTENSITIES, PHASES, TALLIES, VERSION, degrees_in, is_unit
from ubb84.tables.count_tables import CountsError

MAX_COUNT = 10**15  # floats still count exactly
LEAK_ZEROS = 3  # a float that ends in so many may have been written as 1.23e5
RADIAN_ROUNDING = 1.0  # degrees: 4.71 is 270 less 0.14
_ANGLES = {"alice_phase": (0, 90, 180, 270), "bob_phase": (0, 90)}

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([ .,'’_\u00a0\u202f\u2009])\d{3}(\1\d{3})*", re.ASCII)


@dataclass(frozen=True)
class Merged:
    """A cell that a workbook merged into one above it."""

    value: object


@dataclass(frozen=True)
class WithUnit:
    """A number that a workbook's format shows with a unit, such as %. The value is as shown."""

    value: float
    unit: str

    def __str__(self) -> str:
        return f"{self.value!r} {self.unit}"


class Uncalculated:
    """A formula that was saved without its value."""


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_number(cell: object) -> bool:
    return isinstance(cell, WithUnit) or bool(NUMBER.fullmatch(str(cell).strip()[:50]))


def text_of(cell: object) -> str:
    """On one line, with nothing that a terminal would obey."""
    cell = cell.value if isinstance(cell, Merged) else cell
    if is_blank(cell):
        return ""
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    if not text.isprintable():
        text = "".join(c if c.isprintable() else " " for c in text)
    return " ".join(text.split())


def content(name: str, cell: object, row: int) -> object:
    """What a cell holds. Raises CountsError if it holds nothing."""
    if isinstance(cell, Merged):
        cell = cell.value
    if isinstance(cell, Uncalculated):
        raise CountsError(
            f"{name} is a formula that was saved without its value; "
            "recalculate the workbook in a spreadsheet program, and save it again",
            row,
        )
    if is_blank(cell):
        raise CountsError(f"{name} is empty", row)
    return cell


def decimal(cell: object) -> Decimal:
    """Raises ValueError unless the cell is a number, with a decimal point or comma."""
    text = str(cell).strip().replace("−", "-")
    if len(text) > 40 or not NUMBER.fullmatch(text):
        raise ValueError("must be a number")
    return Decimal(text.replace(",", "."))


class Cells:
    """Turns cells into numbers. Each distinct text is worked out once for each column."""

    def __init__(self, units: dict[str, str]) -> None:
        self.degrees = {name: degrees_in(units.get(name, "")) for name in PHASES}
        self.known: dict[tuple[str, object], tuple[float, float]] = {}
        self.decimal_marks: set[str] = set()  # seen in other columns than those of counts
        self.thousands: dict[str, tuple[str, int]] = {}  # grouping marks: the first cell and row
        self.in_floats: set[str] = set()  # columns with numbers whose written digits are lost
        self.in_powers: set[str] = set()  # and those with text such as 9.88e9

    def read(self, name: str, cell: object, row: int) -> tuple[float, float]:
        """An intensity, a count, a click as 0 or 1, or a phase in quarter turns; and how far it
        may be off, by the digits that it was written with.
        """
        if isinstance(cell, str):
            if name in TALLIES and len(cell) < 16 and cell.isascii() and cell.isdigit():
                return float(cell), 0.0  # nearly every cell of a long file
            if (name, cell) in self.known:
                return self.known[name, cell]
        if isinstance(cell, Merged) and name in TALLIES:
            raise CountsError(f"{name} is a merged cell; give each row its own", row)
        held = content(name, cell, row)
        if isinstance(held, WithUnit) and is_unit(name, held.unit):
            held = held.value
        try:
            number = self._number(name, held, row)
            found = self._meaning(name, number), _rounding(name, number)
        except ValueError as error:
            raise CountsError(f"{name} {error}, not {str(held)[:40]!r}", row) from None
        if isinstance(cell, str) and len(self.known) < 10_000:
            self.known[name, cell] = found
        return found

    def _number(self, name: str, cell: object, row: int) -> Decimal:
        text = str(cell).strip().replace("−", "-")
        if name in LOCATIONS and text.lower() in ("true", "false"):
            return Decimal(text.lower() == "true")
        if name in PHASES and self.degrees[name] == 1:
            text = text.removesuffix("°").removesuffix("deg").strip()
        is_amount = name in TALLIES or name == "leak"
        if is_amount and isinstance(cell, str) and (grouped := _GROUPED.fullmatch(text)):
            if grouped[1] in ".," and not grouped[2]:  # 1.000 is one, or a thousand
                self.thousands.setdefault(grouped[1], (f"{name} {text!r}", row))
            return Decimal(text.replace(grouped[1], ""))
        number = decimal(text)
        if isinstance(cell, float):
            self.in_floats.add(name)
            if name == "leak" and cell % 10**LEAK_ZEROS == 0:
                return number.normalize()
        elif "e" in text.lower():
            self.in_powers.add(name)
        if isinstance(cell, str) and not is_amount:
            self.decimal_marks.update(mark for mark in ".," if mark in text)
        return number

    def _meaning(self, name: str, value: Decimal) -> float:
        if name in INTENSITIES:
            return float(f"{_within('alpha2', value):.12g}")  # spreadsheets add noise beyond that
        if name == "leak":
            return _within("leak", value)
        if name in PHASES:
            return _quarter_turns(float(value), self.degrees[name], _ANGLES[name])
        if name in TALLIES:
            return _count(value)
        if name in LOCATIONS and value not in (0, 1):
            raise ValueError("must be 0 or 1")
        if name not in LOCATIONS and value != VERSION:
            raise ValueError(f"must be {VERSION} for this release")
        return float(value)

    def check_thousands(self) -> None:
        """A lone mark before three digits is grouping only if the other is the decimal mark."""
        for mark, (cell, row) in self.thousands.items():
            if self.decimal_marks != {".", ","} - {mark}:
                raise CountsError(
                    f"{cell} is ambiguous: {mark!r} may mark decimals or thousands; "
                    "write counts as plain whole numbers",
                    row,
                )


def _within(name: str, value: Decimal) -> float:
    spec = SPECS[name]
    if not spec.low <= value <= spec.high:
        raise ValueError(f"must be {spec.range}")
    return float(value) + 0.0  # no negative zero


def _rounding(name: str, value: Decimal) -> float:
    """Half a unit of the last digit. A count that shows its units' digit is exact, and so is 0."""
    last = int(value.as_tuple().exponent)
    if value and name in INTENSITIES:
        return 10.0 ** max(last, value.adjusted() - 11) / 2
    return 10.0**last / 2 if value and last > 0 else 0.0


def _quarter_turns(value: float, unit: float, allowed: tuple[int, ...]) -> float:
    degrees = value * unit
    if abs(degrees) <= 720:
        turns = round(degrees / 90)
        rounding = 0 if unit.is_integer() else RADIAN_ROUNDING
        if abs(degrees - 90 * turns) <= rounding and 90 * (turns % 4) in allowed:
            return turns % 4
    listed = ", ".join(f"{angle / unit:.4g}" for angle in allowed)
    raise ValueError(f"must be one of {listed}{' degrees' if unit == 1 else ''}")


def _count(value: Decimal) -> float:
    if value < 0:
        raise ValueError("cannot be negative")
    if value > MAX_COUNT or value != value.to_integral_value():
        raise ValueError(f"must be a whole number from 0 to {MAX_COUNT:g}")
    return float(value)
