"""The points of a sweep."""

from collections.abc import Iterable, Mapping
from itertools import islice, product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ubb84.request.number_lists import split_list
from ubb84.request.setting_table import LIMITS
from ubb84.request.settings import PLAN_OPTIONS, SETTING_NAMES, Settings
from ubb84.request.spec import SettingError, Spec, comma_hint
from ubb84.request.units import UNITS, in_proof_units

MAX_POINTS = 100_000
OF_A_PASS = ("extra_loss", "min_elevation")
NAMES = (*SETTING_NAMES, "alpha2", "pulses", "block", *PLAN_OPTIONS, *OF_A_PASS, *UNITS)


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
    extra_loss: float | None = None  # these three for a channel
    min_elevation: float | None = None
    gate: float | None = None


def _spec(name: str) -> Spec:
    if name not in NAMES:
        raise SettingError(f"vary must name one of {', '.join(NAMES)}, not {name[:40]!r}")
    return LIMITS[name]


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


def combinations(vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Every one, the last axis moving fastest."""
    axes = {name: list(islice(values, MAX_POINTS + 1)) for name, values in vary.items()}
    if not axes or not 1 <= prod(map(len, axes.values())) <= MAX_POINTS:
        raise _too_large()
    checked = [[_checked(_spec(name), value) for value in values] for name, values in axes.items()]
    return [dict(zip(axes, combination, strict=True)) for combination in product(*checked)]


def point_at(base: Point, values: Mapping[str, Any]) -> Point:
    """`base` with the values given, which may be in a laboratory's units."""
    changes = in_proof_units(vars(base.settings) | dict(values))
    link = {name: changes.pop(name) for name in SETTING_NAMES}
    return base._replace(settings=Settings(**link), **changes)


def _checked(spec: Spec, value: object) -> Any:
    may_be_unset = spec.default is None and spec.name not in UNITS
    return None if value is None and may_be_unset else spec.check(value)
