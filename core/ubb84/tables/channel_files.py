"""A channel that changes in time, such as a satellite's pass, from its file (docs/formats.md)."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.notes import Note, doubt, reading
from ubb84.request.spec import SettingError
from ubb84.tables.channel_cells import ChannelCells
from ubb84.tables.channel_columns import CHANNEL, DECIBELS, FACTORS, LOSSES, MAX_BYTES, is_total
from ubb84.tables.channel_times import DAY
from ubb84.tables.count_tables import CountsError
from ubb84.tables.data_rows import Body
from ubb84.tables.file_rows import Source, open_table
from ubb84.tables.headers import MOST_COLUMNS, plain

__all__ = ["MAX_BYTES", "Channel", "read_channel", "read_channels"]

VERSION = 1
MOST_PASSES, MOST_LOSSES = 100, 8
# A gap is so many times the nth longest step, among itself and so many on each side. The first rule
# sees two gaps side by side, and the others see those between short passes.
GAP_RULES = ((5, 3, 20), (5, 2, 3), (20, 2, 1))
GAP_SHARE = 1e-3  # of the whole time: gaps that add up to less are only lost rows
AGREEMENT = 0.5  # dB, between an efficiency and a loss that are both given
NO_LIGHT = 1e-20  # an efficiency: between two rows with no more, a gap hides nothing
NO_LINK = 10  # dB: a file whose other rows all lose more writes 0 dB where it has no link
USUAL_PASS = (10, 2000)  # s: outside this, a time that was taken to be in seconds may not be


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
        columns, notes = ChannelCells(body, _other_losses(body)), list[Note]()
        if "format_version" in columns.values:
            wrong = np.abs(columns.values["format_version"] - VERSION) > 0
            columns.refuse("format_version", wrong, f"must be {VERSION} for this release")
        efficiency = _efficiency(columns, notes)
        _check_lossless(columns, efficiency, notes)
        parts = _check_other_losses(columns, efficiency, notes)
        elevation, background = _elevation(columns, notes), _background(columns, notes)
        time = _time(columns, notes)
        order = np.argsort(time, kind="stable")  # linear for times that run either way
        _check_steps(time[order], efficiency[order], columns.rows[order], body)
    if "date" in body.header.where and not columns.has_dates:
        notes.append(reading("The column date was not used, since the times are plain numbers."))
    return Channel(
        time[order],
        efficiency[order],
        None if elevation is None else elevation[order],
        None if background is None else background[order],
        (*body.notes(parts), *notes),
    )


def _take_unit(
    columns: ChannelCells, name: str, unit: str, notes: list[Note], *, rival: str | None
) -> None:
    """For a column that states none. `rival` is another unit that its values would fit."""
    if columns.units[name]:
        return
    if rival:
        raise CountsError(
            f"the unit of {name} is ambiguous, as its values may be {rival}; state it, as in "
            f"'{name} ({unit})'",
            columns.body.header.number,
        )
    notes.append(reading(f"The column {name} states no unit, and was read in {unit}."))


def _time(columns: ChannelCells, notes: list[Note]) -> Array:
    """In seconds."""
    written, unit = columns.values["time"], columns.units["time"]
    if columns.has_clock or FACTORS["time"].get(unit) == DAY:
        # A float holds a Julian date to some 40 µs, and the rest is noise.
        scale, digits = (1, 6) if columns.has_clock else (DAY, 3)
        time = ((written - written.min()) * scale).round(digits)
        notes.append(reading(f"Times count in seconds from the earliest, and span {_span(time)}."))
        return time
    time = columns.in_our_unit("time")
    if unit not in FACTORS["time"]:
        taken = (
            f"The column time states no unit, and was read in s, so the pass spans {_span(time)}."
        )
        if USUAL_PASS[0] <= np.ptp(time) <= USUAL_PASS[1]:
            notes.append(reading(taken))
        else:
            notes.append(doubt(f"{taken} State the unit, as in 'time (ms)' or 'time (MJD)'."))
    return time


def _span(time: Array) -> str:
    seconds = np.ptp(time)
    for unit, length in (("days", DAY), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds:.6g} s ({seconds / length:.2g} {unit})"
    return f"{seconds:.3g} s"


def _efficiency(columns: ChannelCells, notes: list[Note]) -> Array:
    from_loss = _from_loss(columns, notes) if "loss" in columns.values else None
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
        columns.refuse(
            "loss", differ, "must agree with the efficiency (or leave one of the two out)"
        )
        is_rounded = np.isclose(values, from_loss, rtol=0.012, atol=0)  # the loss, to 0.1 dB
        return np.where(is_rounded, values, np.minimum(values, from_loss))
    if not unit and values.any():
        notes.append(
            reading(
                "The column efficiency states no unit, and was read as a fraction, so the least "
                f"loss is {10 * np.log10(1 / values.max()):.3g} dB."
            )
        )
    return values


def _from_loss(columns: ChannelCells, notes: list[Note]) -> Array:
    loss = columns.values["loss"]
    _take_unit(columns, "loss", "dB", notes, rival="fractions" if np.abs(loss).max() <= 1 else None)
    if loss.max() < 0:
        notes.append(reading("Every loss is negative, and was read without its sign."))
        loss = -loss
    columns.refuse("loss", loss < 0, "must be 0 dB or more, or the efficiency is above 1")
    return 10 ** (-loss / 10)


def _check_lossless(columns: ChannelCells, efficiency: Array, notes: list[Note]) -> None:
    """Tools write 0 dB where they have no link."""
    if not (lossless := efficiency == 1).any():
        return
    row, others = columns.rows[np.argmax(lossless)], efficiency[~lossless]
    cure = "If there was no link, leave such rows out at the ends, or give a loss of 300 dB"
    if others.any() and others.max() < 10 ** (-NO_LINK / 10):
        least = -10 * np.log10(others.max())
        raise CountsError(
            f"the loss is 0 dB, where the other rows have {least:.3g} dB or more. {cure}", row
        )
    place = columns.body.named([row])
    notes.append(doubt(f"The loss in {place} is 0 dB, so that every photon clicks. {cure}."))


def _other_losses(body: Body) -> list[int]:
    """The places of the spare columns that name a loss or an efficiency."""
    names = enumerate(map(plain, body.header.cells[:MOST_COLUMNS]))
    in_use = body.header.where.values()
    return [at for at, name in names if at not in in_use and LOSSES.search(name)][:MOST_LOSSES]


def _check_other_losses(columns: ChannelCells, efficiency: Array, notes: list[Note]) -> list[int]:
    """One that is greater than the one in use is no part of it. Returns those that are parts."""
    where = columns.body.header.where
    used = columns.name_of(where.get("efficiency", where.get("loss", 0)))
    filled = {at: values for at, values in columns.others.items() if np.isfinite(values).any()}
    for at, values in filled.items():
        name, sizes = columns.name_of(at), np.abs(values)
        if "db" in name.lower() or ("loss" in name.lower() and np.nanmax(sizes) > 1):
            sizes = 10 ** (-sizes / 10)
        elif "loss" in name.lower() or "atten" in name.lower():
            sizes = 1 - sizes
        if (sizes * 10 ** (AGREEMENT / 10) < efficiency).mean() > 0.5:
            raise CountsError(
                f"the loss is ambiguous: {name!r} gives more loss than {used!r}, so the latter "
                "cannot be the whole loss. Give one column, with all the loss from Alice to a click"
            )
    if not (filled and is_total(used)):
        return []
    names = ", ".join(repr(columns.name_of(at)) for at in filled)
    notes.append(
        reading(f"These columns were not used, and were taken to be parts of {used!r}: {names}.")
    )
    return list(filled)


def _elevation(columns: ChannelCells, notes: list[Note]) -> Array | None:
    if "elevation" not in columns.values:
        return None
    is_small = np.abs(columns.values["elevation"]).max() < 3.15
    _take_unit(columns, "elevation", "deg", notes, rival="radians" if is_small else None)
    degrees = columns.in_our_unit("elevation")
    # π/2 to three digits is 89.95°, and to two 91.7°.
    columns.refuse("elevation", np.abs(degrees) > 92, "must be from -90 to 90 degrees")
    return np.clip(degrees, -90, 90)


def _background(columns: ChannelCells, notes: list[Note]) -> Array | None:
    if "background" not in columns.values:
        return None
    rival = "chances for each pulse" if 0 < columns.values["background"].max() < 1 else None
    _take_unit(columns, "background", "Hz", notes, rival=rival)
    wrong = (columns.values["background"] < 0) | (columns.values["background"] > 1e12)
    columns.refuse("background", wrong, "must be from 0 to 1e12 counts a second")
    return columns.in_our_unit("background")


def _check_steps(time: Array, efficiency: Array, rows: Array, body: Body) -> None:
    """All are sorted by time."""
    for at in np.flatnonzero(np.abs(time) > 1e12)[:1]:
        raise CountsError(f"time must be within ±1e12 s, not {time[at]:.12g} s", rows[at])
    steps = np.diff(time)
    for at in np.flatnonzero(steps == 0)[:1]:
        raise CountsError(
            f"the time {time[at]:.12g} s repeats that of {body.named([rows[at]])}; "
            "give each pass a file of its own",
            rows[at + 1],
        )
    is_gap = _are_gaps(steps) & (np.maximum(efficiency[:-1], efficiency[1:]) > NO_LIGHT)
    if steps[is_gap].sum() > GAP_SHARE * steps.sum():
        at = int(np.argmax(np.where(is_gap, steps, 0)))
        raise CountsError(
            f"the times have a gap from {time[at]:.12g} to {time[at + 1]:.12g} s, "
            f"where the usual step is {np.median(steps[~is_gap]):.3g} s; give each pass a file of "
            "its own, or put a row with no link at each end of the gap",
            max(rows[at : at + 2]),
        )


def _are_gaps(steps: Array) -> Array:
    from scipy.ndimage import rank_filter

    gaps = np.zeros(len(steps), bool)
    if len(steps) < 3:  # too few to show what is usual
        return gaps
    for factor, rank, around in GAP_RULES:
        padded = np.pad(steps, around)
        usual = rank_filter(padded, -rank, size=2 * around + 1)[around:-around]
        gaps |= (steps > factor * usual) & (len(steps) > rank)
    return gaps
