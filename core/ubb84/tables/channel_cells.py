"""The numbers in a channel's file, as they were written."""

import datetime
import math
import re
from array import array

import numpy as np

from ubb84.arrays import Array
from ubb84.tables.cells import NUMBER, WithUnit, content, decimal, is_blank, text_of
from ubb84.tables.channel_columns import FACTORS, MAX_ROWS, unit_of
from ubb84.tables.channel_times import across_midnight, date_of, time_of, with_dates
from ubb84.tables.count_tables import CountsError, refuse
from ubb84.tables.data_rows import Body

_OPTIONAL = {"elevation", "background", "format_version"}
_MAY_BE_THOUSANDS = ("time", "background")  # no other quantity is so large
_GROUPED = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")
_WITH_UNIT = re.compile(rf"({NUMBER.pattern})\s*([^\d\s.,:+-][^\d]{{0,12}})", re.IGNORECASE)
# Ways to write a cell, of which a file must keep to one in each pair.
_MARKS = {".": "a decimal point", ",": "a comma in a number; write no marks for thousands"}
_NUMBER, _CLOCK = "a number as its time", "a date or a time of day"
_DATED, _UNDATED = "a date with its time", "a time with no date"


class ChannelCells:
    """Each array has an entry for each row, in the file's order."""

    def __init__(self, body: Body, others: list[int]) -> None:
        """`others` are the places of spare columns whose numbers are wanted too."""
        self.body, where = body, dict(body.header.where)
        self.units = {name: unit_of(unit) for name, unit in body.header.units.items()}
        self._first_with: dict[str, int] = {}  # the first row with each way to write a cell
        self._decimal_marks: set[str] = set()  # those that cannot mark thousands
        self._shown_units: dict[str, list[str]] = {name: [] for name in where}
        self._date_at, self._dates = where.pop("date", None), array("d")
        rows, values = array("q"), {name: array("d") for name in where}
        spare = {at: array("d") for at in others}
        for row in body.rows:
            body.check_width(row)
            number, self._cells = row
            rows.append(number)
            for name, at in where.items():
                values[name].append(self._number(name, body.cell(row[1], at), number))
            for at, column in spare.items():
                column.append(_any_number(body.cell(row[1], at)))
        if not 2 <= len(rows) <= MAX_ROWS:
            raise CountsError(f"a channel must have 2 to {MAX_ROWS:,} rows, not {len(rows):,}")
        self.rows = np.array(rows)
        self.values = {name: np.array(column) for name, column in values.items()}
        self.others = {at: np.array(column) for at, column in spare.items()}
        self._check_marks()
        self._drop_empty_columns()
        self._take_shown_units()
        self.has_clock = _CLOCK in self._first_with
        self.has_dates = _DATED in self._first_with
        self._settle_times()

    def _number(self, name: str, cell: object, row: int) -> float:
        value = _plain_number(cell)
        if not math.isfinite(value):
            if name in _OPTIONAL and is_blank(cell):
                return math.nan
            cell = content(name, cell, row)
            if name == "time" and (seconds := self._seconds(cell, row)) is not None:
                self._first_with.setdefault(_CLOCK, row)
                return seconds
            value = self._written_number(name, cell, row)
        elif isinstance(cell, str) and "." not in self._decimal_marks:
            self._note_marks(name, cell, row)
        if name == "time":
            self._first_with.setdefault(_NUMBER, row)
        return value

    def _written_number(self, name: str, cell: object, row: int) -> float:
        """With a decimal comma, or with its unit beside it."""
        number, unit = _number_and_unit(cell)
        try:
            value = float(decimal(number))
            if unit and unit not in FACTORS[name]:
                raise ValueError("must be a number in a unit of its own")
            if not math.isfinite(value):
                raise ValueError("must be a finite number")
        except ValueError as error:
            raise CountsError(f"{name} {error}, not {str(cell)[:40]!r}", row) from None
        if unit:
            self._shown_units[name].append(unit)
        if isinstance(number, str):
            self._note_marks(name, number, row)
        return value

    def _note_marks(self, name: str, text: str, row: int) -> None:
        for mark, way in _MARKS.items():
            if mark in text:
                self._first_with.setdefault(way, row)
                if name not in _MAY_BE_THOUSANDS or not _GROUPED.fullmatch(text):
                    self._decimal_marks.add(mark)

    def _seconds(self, cell: object, row: int) -> float | None:
        if isinstance(cell, datetime.timedelta):
            return cell.total_seconds()
        if (found := time_of(cell, has_date=self._date_at is not None)) is None:
            return None
        date, seconds = found
        if date is None and self._date_at is not None:
            beside = content("date", self.body.cell(self._cells, self._date_at), row)
            if (date := date_of(beside)) is None:
                rule = "must be one such as 2026-03-14 or 14 Mar 2026"
                raise CountsError(f"date {rule}, not {str(beside)[:40]!r}", row)
        self._first_with.setdefault(_DATED if date else _UNDATED, row)
        self._dates.extend(date or ())
        return seconds

    def _check_uniform(self, one: str, other: str) -> None:
        if one in self._first_with and other in self._first_with:
            first, second = (self.body.named([self._first_with[way]]) for way in (one, other))
            raise CountsError(f"{first} has {one}, and {second} has {other}")

    def _check_marks(self) -> None:
        """20,000 is twenty only if some other number shows that mark to be the decimal one."""
        self._check_uniform(*_MARKS.values())
        if self.body.delimiter == ",":  # no program that groups by points divides cells by commas
            self._decimal_marks.add(".")
        for mark, way in _MARKS.items():
            if way in self._first_with and mark not in self._decimal_marks:
                raise CountsError(
                    f"a number such as 20{mark}000 is ambiguous: {mark!r} may mark decimals or "
                    "thousands; write no marks for thousands, or another number of decimals",
                    self._first_with[way],
                )

    def _drop_empty_columns(self) -> None:
        for name in self.values.keys() & _OPTIONAL:
            if (empty := np.isnan(self.values[name])).all():
                del self.values[name]
            elif name != "format_version":
                refuse(empty, self.rows, f"{name} is empty")

    def _take_shown_units(self) -> None:
        """A unit beside the numbers, or in their format, is the column's. Zero needs none."""
        for name, units in self._shown_units.items():
            if not units:
                continue
            stated = {*units, self.units[name] or units[0]}
            meanings = {(FACTORS[name][unit], unit == "db") for unit in stated}
            is_partly_shown = len(units) < np.count_nonzero(self.values[name])
            if len(meanings) > 1 or (is_partly_shown and not self.units[name]):
                raise CountsError(
                    f"some cells of {name} show the unit {units[0]!r}, and other cells or the "
                    "header do not; keep to one unit"
                )
            self.units[name] = units[0]

    def _settle_times(self) -> None:
        self._check_uniform(_NUMBER, _CLOCK)
        self._check_uniform(_DATED, _UNDATED)
        if self.has_dates:
            time = with_dates(self.values["time"], np.reshape(self._dates, (-1, 2)))
            if time is None:
                raise CountsError("some dates have the day first, and others the month")
            self.values["time"] = time
        elif _UNDATED in self._first_with:
            self.values["time"] = across_midnight(self.values["time"])

    def name_of(self, at: int) -> str:
        return text_of(self.body.header.cells[at])[:40]

    def in_our_unit(self, name: str) -> Array:
        return self.values[name] * FACTORS[name].get(self.units[name], 1.0)

    def refuse(self, name: str, wrong: Array, rule: str) -> None:
        refuse(wrong, self.rows, f"{name} {rule}, not {self.values[name][np.argmax(wrong)]:.12g}")


def _plain_number(cell: object) -> float:
    """NaN for anything that needs a closer look. A million rows are nearly all plain."""
    if isinstance(cell, (str, float, int)) and not isinstance(cell, bool):
        try:
            return float(cell)
        except (ValueError, OverflowError):
            pass
    return math.nan


def _number_and_unit(cell: object) -> tuple[object, str]:
    if isinstance(cell, WithUnit):
        return cell.value, unit_of(cell.unit)
    text = str(cell).strip()[:60]
    if not NUMBER.fullmatch(text) and (found := _WITH_UNIT.fullmatch(text)):
        return found[1], unit_of(text[found.end(1) :]) or "?"
    return cell, ""


def _any_number(cell: object) -> float:
    if math.isfinite(value := _plain_number(cell)):
        return value
    number, unit = _number_and_unit(cell)
    return _plain_number(str(number).replace(",", ".")) / (100 if unit == "%" else 1)
