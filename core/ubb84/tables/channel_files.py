"""A channel that changes in time, such as a satellite's pass, from its file (docs/formats.md)."""

import datetime
import math
from array import array
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.notes import Note, reading
from ubb84.request.spec import SettingError
from ubb84.tables.cells import content, decimal, is_blank
from ubb84.tables.channel_columns import CHANNEL, DECIBELS, FACTORS, MAX_BYTES, MAX_ROWS, unit_of
from ubb84.tables.count_tables import CountsError
from ubb84.tables.data_rows import Body
from ubb84.tables.file_rows import Source, open_table

__all__ = ["MAX_BYTES", "Channel", "read_channel", "read_channels"]

VERSION = 1
MOST_PASSES = 100
# A gap is so many times the steps around it, and more than this share of the whole time.
GAP_FACTOR, GAP_SHARE, STEPS_AROUND = 5, 1e-3, 20
AGREEMENT = 0.5  # dB, between an efficiency and a loss that are both given
_OPTIONAL = {"elevation", "background", "format_version"}
_EPOCH = datetime.datetime(1970, 1, 1)
# Ways to write a cell, of which a file must keep to one in each pair.
_POINT, _COMMA = "a decimal point", "a comma in a number; write no marks for thousands"
_NUMBER, _DATE = "a number as its time", "a date or a time of day"


@dataclass(frozen=True, eq=False)
class Channel:
    """Each array has an entry for each time, the earliest first."""

    time: Array  # s
    efficiency: Array  # the chance that a photon which leaves Alice clicks
    elevation: Array | None = None  # degrees
    background: Array | None = None  # counts per second
    notes: tuple[Note, ...] = ()  # how the file was read


def read_channels(channel: Any) -> list[Channel]:
    """From one source, or a list of them."""
    sources = list(channel) if isinstance(channel, list | tuple) else [channel]
    if not 1 <= len(sources) <= MOST_PASSES:
        raise SettingError(f"channel must be 1 to {MOST_PASSES} passes, not {len(sources)}")
    channels = []
    for number, source in enumerate(sources, 1):
        try:
            channels.append(read_channel(source))
        except CountsError as error:
            name = source if isinstance(source, str | PathLike) else f"pass {number}"
            raise (CountsError(f"{name}: {error}") if len(sources) > 1 else error) from None
    return channels


def read_channel(source: "Source | Channel") -> Channel:
    """The channel in a file, in a file's bytes, or in a DataFrame.

    Raises CountsError, with the row at fault.
    """
    if isinstance(source, Channel):
        return source
    with open_table(source, CHANNEL) as body:
        columns = _Columns(body)
        if "format_version" in columns.values:
            wrong = np.abs(columns.values["format_version"] - VERSION) > 0
            columns.refuse("format_version", wrong, f"must be {VERSION} for this release")
        efficiency = _efficiency(columns)
        elevation, background = _elevation(columns), _background(columns)
        time = columns.in_our_unit("time")
        if columns.has_dates:
            time = columns.values["time"] - columns.values["time"].min()
            columns.notes.append(reading("Times count in seconds from the earliest one."))
        order = np.argsort(time, kind="stable")  # linear for times that run either way
        _check_steps(time[order], columns.rows[order])
    return Channel(
        time[order],
        efficiency[order],
        None if elevation is None else elevation[order],
        None if background is None else background[order],
        (*body.notes(), *columns.notes),
    )


class _Columns:
    """The numbers of a file as they were written, in its order."""

    def __init__(self, body: Body) -> None:
        self.header, self.notes = body.header, list[Note]()
        self.units = {name: unit_of(unit) for name, unit in body.header.units.items()}
        self.first_with: dict[str, int] = {}  # the first row with each way to write a number
        rows, values = array("q"), {name: array("d") for name in body.header.where}
        for row in body.rows:
            body.check_width(row)
            rows.append(row[0])
            for name, at in body.header.where.items():
                values[name].append(self._number(name, body.cell(row[1], at), row[0]))
        if not 2 <= len(rows) <= MAX_ROWS:
            raise CountsError(f"a channel must have 2 to {MAX_ROWS:,} rows, not {len(rows):,}")
        self._check_uniform(_POINT, _COMMA)
        self._check_uniform(_NUMBER, _DATE)
        self.has_dates = _DATE in self.first_with
        self.rows = np.array(rows)
        self.values = {name: np.array(column) for name, column in values.items()}
        for name in self.values.keys() & _OPTIONAL:
            if (empty := np.isnan(self.values[name])).all():
                del self.values[name]
            elif empty.any() and name != "format_version":
                raise CountsError(f"row {self.rows[np.argmax(empty)]}: {name} is empty")

    def _number(self, name: str, cell: object, row: int) -> float:
        value = _plain_number(cell)
        if not math.isfinite(value):
            if name in _OPTIONAL and is_blank(cell):
                return math.nan
            cell = content(name, cell, row)
            if name == "time" and (seconds := _seconds(cell)) is not None:
                self.first_with.setdefault(_DATE, row)
                return seconds
            try:
                value = float(decimal(cell))
                if not math.isfinite(value):
                    raise ValueError("must be a finite number")
            except ValueError as error:
                raise CountsError(f"row {row}: {name} {error}, not {str(cell)[:40]!r}") from None
            if "," in str(cell):
                self.first_with.setdefault(_COMMA, row)
        elif isinstance(cell, str) and "." in cell:
            self.first_with.setdefault(_POINT, row)
        if name == "time":
            self.first_with.setdefault(_NUMBER, row)
        return value

    def _check_uniform(self, one: str, other: str) -> None:
        if one in self.first_with and other in self.first_with:
            first, second = self.first_with[one], self.first_with[other]
            raise CountsError(f"row {first} has {one}, and row {second} has {other}")

    def in_our_unit(self, name: str) -> Array:
        return self.values[name] * FACTORS[name].get(self.units[name], 1.0)

    def refuse(self, name: str, wrong: Array, rule: str) -> None:
        if wrong.any():
            at = int(np.argmax(wrong))
            raise CountsError(
                f"row {self.rows[at]}: {name} {rule}, not {self.values[name][at]:.12g}"
            )

    def take_unit(self, name: str, unit: str, *, rival: str | None) -> None:
        """For a column that states none. `rival` is another unit that its values would fit."""
        if self.units[name]:
            return
        if rival:
            raise CountsError(
                f"row {self.header.number}: the unit of {name} is ambiguous, as its values may be "
                f"{rival}; state it, as in '{name} ({unit})'"
            )
        self.notes.append(reading(f"The column {name} states no unit, and was read in {unit}."))


def _plain_number(cell: object) -> float:
    """NaN for anything that needs a closer look. A million rows are nearly all plain."""
    if isinstance(cell, str | float | int) and not isinstance(cell, bool):
        try:
            return float(cell)
        except (ValueError, OverflowError):
            pass
    return math.nan


def _seconds(cell: object) -> float | None:
    """Of a date, a time of day or a duration; as an object, or as ISO 8601 writes it."""
    if isinstance(cell, str) and ":" in cell:
        kind = datetime.time if cell.index(":") < 4 else datetime.datetime
        with suppress(ValueError):
            cell = kind.fromisoformat(cell.strip().zfill(8))
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EPOCH, cell)
    if isinstance(cell, datetime.datetime):
        cell = cell.replace(tzinfo=None) - _EPOCH - (cell.utcoffset() or datetime.timedelta())
    return cell.total_seconds() if isinstance(cell, datetime.timedelta) else None


def _efficiency(columns: _Columns) -> Array:
    from_loss = _from_loss(columns) if "loss" in columns.values else None
    if "efficiency" not in columns.values:
        assert from_loss is not None
        return from_loss
    values, unit = columns.in_our_unit("efficiency"), columns.units["efficiency"]
    if unit == DECIBELS:
        columns.refuse("efficiency", values > 0, "must be 0 dB or less; or name the column loss")
        values = 10 ** (values / 10)
    rule = "must be from 0 to 1 (for another unit, name the column 'efficiency (%)' or 'loss (dB)')"
    if FACTORS["efficiency"].get(unit, 1) != 1:
        rule = "must be from 0 to 100%"
    columns.refuse("efficiency", (values < 0) | (values > 1), rule)
    if from_loss is not None:
        factor = 10 ** (AGREEMENT / 10)
        differ = (values > factor * from_loss) | (from_loss > factor * values)
        columns.refuse("loss", differ, "must agree with the efficiency, or one be left out")
    return values


def _from_loss(columns: _Columns) -> Array:
    loss = columns.values["loss"]
    columns.take_unit("loss", "dB", rival="fractions" if np.abs(loss).max() <= 1 else None)
    if loss.max() < 0:
        columns.notes.append(reading("Every loss is negative, and was read without its sign."))
        loss = -loss
    columns.refuse("loss", loss < 0, "must be 0 dB or more, or the efficiency is above 1")
    return 10 ** (-loss / 10)


def _elevation(columns: _Columns) -> Array | None:
    if "elevation" not in columns.values:
        return None
    is_small = np.abs(columns.values["elevation"]).max() < 3.15
    columns.take_unit("elevation", "deg", rival="radians" if is_small else None)
    degrees = columns.in_our_unit("elevation")
    # π/2 to three digits is 89.95°, and to two 91.7°.
    columns.refuse("elevation", np.abs(degrees) > 92, "must be from -90 to 90 degrees")
    return np.clip(degrees, -90, 90)


def _background(columns: _Columns) -> Array | None:
    if "background" not in columns.values:
        return None
    is_small = 0 < columns.values["background"].max() < 1
    columns.take_unit("background", "Hz", rival="chances for each pulse" if is_small else None)
    wrong = (columns.values["background"] < 0) | (columns.values["background"] > 1e12)
    columns.refuse("background", wrong, "must be from 0 to 1e12 counts a second")
    return columns.in_our_unit("background")


def _check_steps(time: Array, rows: Array) -> None:
    """Both are sorted by time."""
    from scipy.ndimage import rank_filter

    for at in np.flatnonzero(np.abs(time) > 1e12)[:1]:
        raise CountsError(f"row {rows[at]}: time must be within ±1e12 s, not {time[at]:.12g} s")
    steps = np.diff(time)
    for at in np.flatnonzero(steps == 0)[:1]:
        raise CountsError(
            f"row {rows[at + 1]}: the time {time[at]:.12g} s repeats that of row {rows[at]}; "
            "give each pass a file of its own"
        )
    if len(steps) < 4:  # too few to show what is usual
        return
    # The third longest, so that two gaps side by side do not hide each other.
    padded = np.pad(steps, STEPS_AROUND)
    usual = rank_filter(padded, -3, size=2 * STEPS_AROUND + 1)[STEPS_AROUND:-STEPS_AROUND]
    for at in np.flatnonzero((steps > GAP_FACTOR * usual) & (steps > GAP_SHARE * steps.sum()))[:1]:
        raise CountsError(
            f"row {max(rows[at : at + 2])}: a gap from {time[at]:.12g} to {time[at + 1]:.12g} s, "
            f"where the steps around it are {usual[at]:.3g} s at most; fill it, with an efficiency "
            "of 0 if the link was down"
        )
