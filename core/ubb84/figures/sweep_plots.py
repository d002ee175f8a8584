"""A sweep table as Plots."""

from math import prod
from typing import Any

import pandas as pd

from ubb84.figures.explore_plots import QUANTITIES
from ubb84.figures.grid_plots import MOST_CURVES, Grid, Sample, Varied, curves, maps
from ubb84.figures.labels import short_name
from ubb84.figures.plot import Axis, Plot
from ubb84.request.setting_table import SPECS
from ubb84.request.spec import SettingError
from ubb84.request.units import GIVES

KINDS = ("curves", "map")
MAP_FROM, MOST_MAPS = 7, 12  # a second setting with so many values makes a map
# A sweep may have optimised these, and then they only follow the others.
_MAYBE_CHOSEN = ("alpha2", "mu", "decoys", "key_basis")
_BOUNDED = "Rate with bounded dark counts"
_KEYS = {"bounded_rate", "length", *(name for name, each in QUANTITIES.items() if each.is_key)}
# A column's name in a title, and on an axis.
_WORDS = {name: (each.name, each.axis.label) for name, each in QUANTITIES.items()} | {
    "bounded_rate": (_BOUNDED, f"{_BOUNDED} (bits per pulse)"),
    "length": ("Key length", "Key length (bits)"),
    "least_slack": ("Least slack that fits",) * 2,
}


def _plain(value: Any) -> Any:
    return None if pd.isna(value) else value.item() if hasattr(value, "item") else value


def _why(value: float | None, status: object) -> str:
    """The reason for a value that is missing or 0, from its row's status."""
    if isinstance(status, str) and status != "ok":
        return status.replace("_", " ")
    return "no value" if value is None else "zero"


def _column(table: pd.DataFrame, name: str) -> Varied:
    values = list(dict.fromkeys(map(_plain, table[name])))
    numeric = all(isinstance(value, int | float) for value in values)
    return Varied(name, tuple(sorted(values) if numeric else values))


def varied_columns(table: pd.DataFrame, y: str, x: str | None = None) -> list[Varied]:
    """The fewest settings that tell the rows apart: `x`, or the one with most numbers, first."""
    inputs = {*SPECS, "decoys"} - {"leak"}
    names = [n for n in table if n == x or (n in inputs and table[n].nunique(dropna=False) > 1)]
    names = [n for n in names if n == x or n not in {GIVES.get(other) for other in names}]
    distinct = len(table.drop_duplicates(names)) if names else 1
    for name in sorted(names, key=lambda n: (n != y, n not in _MAYBE_CHOSEN, -names.index(n))):
        rest = [other for other in names if other != name]
        if name != x and rest and len(table.drop_duplicates(rest)) == distinct:
            names = rest
    found = [_column(table, name) for name in names]
    return sorted(found, key=lambda v: (v.name != x, bool(v.axis.ticks), -len(v.values)))


def _check(table: object, y: str, x: str | None, kind: str | None) -> None:
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame from ubb84.sweep, not {type(table).__name__}")
    if table.empty:
        raise SettingError("table must have at least one row")
    numeric = [
        str(name)
        for name in table
        if all(isinstance(_plain(value), int | float | None) for value in table[name])
    ]
    if y not in numeric:
        raise SettingError(f"y must be a column of numbers ({', '.join(numeric)}), not {y!r}")
    if x is not None and x not in list(table):
        raise SettingError(f"x must be a column ({', '.join(map(str, table))}), not {x!r}")
    if kind not in (None, *KINDS):
        raise SettingError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")


def sweep_plots(
    table: pd.DataFrame, y: str = "rate", x: str | None = None, kind: str | None = None
) -> list[Plot]:
    """One plot of curves, or a map for each combination of the further settings."""
    _check(table, y, x, kind)
    varied = varied_columns(table, y, x)
    if not varied:
        raise SettingError("table must vary a setting, and all its rows have the same ones")
    first, *others = varied
    if kind == "map" and not others:
        raise SettingError(f"kind 'map' needs two varied settings, and only {first.name} varies")
    as_map = kind == "map" or (not kind and bool(others) and len(others[0].values) >= MAP_FROM)
    rest, most = (others[1:], MOST_MAPS) if as_map else (others, MOST_CURVES)
    if (count := prod(len(each.values) for each in rest)) > most:
        raise SettingError(
            f"{', '.join(each.name for each in rest)} would give {count} "
            f"{'maps' if as_map else 'curves'}, and {most} is the most: select some rows first"
        )

    keys = zip(*(map(_plain, table[each.name]) for each in varied), strict=True)
    slacks = table["slack"] if "slack" in table else [0.0] * len(table)
    blank = as_map and y in _KEYS
    samples: dict[tuple[Any, ...], Sample] = {}
    statuses = table["status"] if "status" in table else ["ok"] * len(table)
    for key, value, slack, status in zip(
        keys, map(_plain, table[y]), slacks, statuses, strict=True
    ):
        why = "" if value else _why(value, status)
        sample = Sample(None if blank and not value else value, _plain(slack) or 0.0, why)
        if samples.setdefault(key, sample) != sample:
            where = ", ".join(f"{v.name}={part}" for v, part in zip(varied, key, strict=True))
            raise SettingError(f"table must have one value of {y} at {where}, and it has several")

    plain = SPECS[y].label if y in SPECS else y.replace("_", " ").capitalize()
    name, label = _WORDS.get(y, (plain, plain))
    axes = " and ".join(short_name(each.name) for each in varied[: 1 + as_map])
    grid = Grid(y, f"{name} against {axes}", varied, Axis(label), lambda *key: samples.get(key), {})
    if not as_map:
        return [curves(grid)]
    reasons = sorted({s.why for s in samples.values() if s.value is None})
    empty = " or ".join(reasons).capitalize() or "No value"
    return maps(grid, empty)
