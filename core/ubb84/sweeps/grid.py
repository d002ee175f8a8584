"""The points of a sweep."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice, product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ubb84.settings import (
    PLAN_OPTIONS,
    SETTING_NAMES,
    SPECS,
    SettingError,
    Settings,
    Spec,
    comma_hint,
    split_list,
)

MAX_POINTS = 100_000
NAMES = (*SETTING_NAMES, "alpha2", "pulses", "block", *PLAN_OPTIONS)


class Point(NamedTuple):
    settings: Settings
    alpha2: float | None  # None: the optimum
    pulses: int | None  # None: infinitely many
    # For a finite key; None for an infinite one, and for the plan's defaults.
    block: int | None = None
    epsilon: float | None = None
    epsilon_correct: float | None = None
    afterpulse: float | None = None
    dead_time: float | None = None
    clock: float | None = None


def _spec(name: str) -> Spec:
    if name not in NAMES:
        raise SettingError(f"vary must name one of {', '.join(NAMES)}, not {name[:40]!r}")
    return SPECS[name]


def _too_large() -> SettingError:
    return SettingError(f"vary must give 1 to {MAX_POINTS} points in all")


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """NAME=FIRST:LAST:COUNT[:log], or NAME=A,B,C."""
    name, _, values = text.partition("=")
    spec, parts = _spec(name.strip().replace("-", "_")), values.split(":")
    if len(parts) == 1:
        return spec.name, _listed(spec, values)
    if spec.choices or len(parts) < 3 or parts[3:] not in ([], ["log"]) or not parts[2].isdecimal():
        raise SettingError(
            f"vary must be NAME=FIRST:LAST:COUNT[:log] or NAME=A,B,C, not {text[:60]!r}"
            + comma_hint(values)
        )
    first, last = spec.parse(parts[0]), spec.parse(parts[1])
    if len(parts[2]) > 9 or not 1 <= int(parts[2]) <= MAX_POINTS:
        raise _too_large()
    if parts[3:] and min(first, last) <= 0:
        raise SettingError(f"{spec.name} must stay above 0 on a log axis")
    spaced = (np.geomspace if parts[3:] else np.linspace)(first, last, int(parts[2]))
    if spec.name in ("pulses", "block"):  # a pulse more or less means nothing, unlike a photon
        return spec.name, [round(float(f"{value:.12g}")) for value in spaced]
    return spec.name, [float(f"{value:.12g}") for value in spaced]


def _listed(spec: Spec, text: str) -> list[Any]:
    items = split_list(spec.name, text)
    optional = spec.name in SETTING_NAMES and spec.default is None
    try:
        return [None if optional and item.strip() == "none" else spec.parse(item) for item in items]
    except SettingError as error:
        raise SettingError(f"{error}{comma_hint(text)}") from None


def points(vary: Mapping[str, Iterable[Any]], base: Point) -> list[Point]:
    """Every combination, the last axis moving fastest."""
    axes = {name: list(islice(values, MAX_POINTS + 1)) for name, values in vary.items()}
    if not axes or not 1 <= prod(map(len, axes.values())) <= MAX_POINTS:
        raise _too_large()
    checked = [[_checked(_spec(name), value) for value in values] for name, values in axes.items()]
    found = []
    for combination in product(*checked):
        changes = dict(zip(axes, combination, strict=True))
        link = {name: changes.pop(name) for name in SETTING_NAMES if name in changes}
        found.append(base._replace(settings=replace(base.settings, **link), **changes))
    return found


def _checked(spec: Spec, value: object) -> Any:
    return None if value is None and spec.default is None else spec.check(value)
