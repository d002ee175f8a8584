"""The points of a sweep."""

from collections.abc import Iterable, Mapping
from itertools import islice, product
from math import prod
from typing import Any

import numpy as np

from ubb84.request.given_values import OF_A_PASS, check_value
from ubb84.request.number_lists import split_list
from ubb84.request.receivers import MIDDLE_SLOT
from ubb84.request.requests import PLAN_ONLY, RATE_ONLY, PlanRequest, RateRequest, kind_of_sweep
from ubb84.request.setting_table import LIMITS, SPECS, tagged
from ubb84.request.settings import PLAN_OPTIONS, SETTING_NAMES, Settings
from ubb84.request.spec import SettingError, Spec, Tag, comma_hint
from ubb84.request.units import DECOYS_AS_MU, UNITS, check_once

MAX_POINTS = 100_000
_TOO_LARGE = f"vary must give 1 to {MAX_POINTS} points in all"
# A sweep can vary what its table has a column for.
NAMES = (*SETTING_NAMES, "alpha2", "pulses", "block", *PLAN_OPTIONS, *tagged(Tag.PASS), *UNITS)

Point = RateRequest | PlanRequest


def _spec(name: str) -> Spec:
    if name not in NAMES:
        raise SettingError(f"vary must name one of {', '.join(NAMES)}, not {name[:40]!r}")
    return LIMITS[name]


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
        raise SettingError(_TOO_LARGE)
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
        raise SettingError(_TOO_LARGE)
    checked = [[_checked(_spec(name), value) for value in values] for name, values in axes.items()]
    return [dict(zip(axes, combination, strict=True)) for combination in product(*checked)]


def points_of(shared: Mapping[str, Any], vary: Mapping[str, Iterable[Any]]) -> list[Point]:
    """A request for each combination. Each converts the `shared` values' units for itself."""
    given = {name: check_value(name, value) for name, value in shared.items() if value is not None}
    names, link = {*given, *vary}, vars(given.pop("settings", None) or Settings())
    check_once(names)
    kind = kind_of_sweep(names)
    if kind is PlanRequest:
        link = link | {"slots": MIDDLE_SLOT.name}
    _refuse_the_other_kind(kind, given, vary)
    if "mu" in names and "decoys" in given:
        given[DECOYS_AS_MU] = given.pop("decoys")
    return [kind.of(link | given | combination) for combination in combinations(vary)]


def _refuse_the_other_kind(
    kind: type[Point], given: Mapping[str, Any], varied: Iterable[str]
) -> None:
    foreign = RATE_ONLY if kind is PlanRequest else PLAN_ONLY
    for name in (*given, *varied):
        if name in OF_A_PASS and "channel" not in given:
            raise SettingError(f"{name} needs a channel: a file of the loss against time")
        if name in foreign and kind is RateRequest:
            raise SettingError(f"{name} needs a block: {SPECS['block'].range}")
        if name in foreign and given.get(name, "varied") != getattr(RateRequest, name):
            raise SettingError(
                "block does not go with pulses, optimise_decoys or the solver's options; a plan "
                "optimises the decoys if none are given"
            )


def _checked(spec: Spec, value: object) -> Any:
    may_be_unset = spec.default is None and spec.name not in UNITS
    return None if value is None and may_be_unset else spec.check(value)
