"""One description of a link, and what each calculation takes of it."""

import logging
from collections.abc import Callable, Iterable, Mapping
from inspect import signature
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import ubb84
from ubb84.request import settings_files
from ubb84.request.given_values import (
    KEYS,
    OF_A_PASS,
    Values,
    checked,
    overridden,
    without_rivals,
)
from ubb84.request.receivers import MIDDLE_SLOT
from ubb84.request.requests import CountsRequest, PlanRequest, RateRequest, kind_of_sweep
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import BY_INTENSITY, DEVICE_SETTINGS, MEMORIES, SETTING_NAMES, Settings
from ubb84.request.spec import SettingError
from ubb84.request.units import DECOYS_AS_MU, GIVES, UNITS, check_once, in_proof_units

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

_PLAN_ONLY = {*PlanRequest.option_names()} - {*RateRequest.option_names(), *UNITS}
_RATE_ONLY = {*RateRequest.option_names()} - {*PlanRequest.option_names()}


class Link:
    """A link in any units: a preset, overridden by a settings file, overridden by keywords.

    Each method takes what applies to it, and further keywords that override the link's. Raises
    SettingError for an unknown name, a value out of range, or a quantity that is given twice.
    """

    def __init__(
        self,
        file: "str | PathLike[str] | bytes | settings_files.SettingsFile | None" = None,
        *,
        preset: str | None = None,
        **values: Any,
    ) -> None:
        if file is not None and not isinstance(file, settings_files.SettingsFile):
            file = settings_files.read_settings(file)
        self._in_file = file.values if file else {}
        self._values: Values = {}
        for stored in (None if preset is None else settings_files.preset(preset), file):
            self._values = overridden(self._values, stored.values if stored else {})
        self._values = overridden(self._values, checked(values))
        _check_gate(values, self._values)

    def __repr__(self) -> str:
        listed = (f"{name.removesuffix('_mu')}={value!r}" for name, value in self._values.items())
        return f"Link({', '.join(listed)})"

    def key_rate(self, **options: Any) -> "ubb84.Result":
        return self._run(ubb84.key_rate, "rate", options)

    def plan(self, **options: Any) -> "ubb84.Plan":
        return self._run(ubb84.plan, "plan", options)

    def simulate(self, **options: Any) -> "pd.DataFrame":
        return self._run(ubb84.simulate, "simulate", options)

    def analyse(self, table: Any, **options: Any) -> "ubb84.Analysis":
        return self._run(ubb84.analyse, "analyse", {"table": table, **options})

    def sweep(self, vary: Mapping[str, Iterable[Any]], **options: Any) -> "pd.DataFrame":
        return self._run(ubb84.sweep, "sweep", {"vary": vary, **options})

    def _run(self, function: Callable[..., T], task: str, options: Values) -> T:
        typed = checked({name: value for name, value in options.items() if name in KEYS})
        others = {name: value for name, value in options.items() if name not in KEYS}
        varied, from_table = others.get("vary", ()), others.get("table") is not None
        values = resolved(self, typed, task, varied, from_table)
        takes = signature(function).parameters
        if "settings" in takes:
            others["settings"] = Settings(**{n: values[n] for n in SETTING_NAMES if n in values})
        for name in typed.keys() - {*takes, *SETTING_NAMES, *UNITS}:
            raise SettingError(f"{name} plays no part in {function.__name__}")
        link = SETTING_NAMES if "settings" in takes else ()
        if note := unused_keys(self, task, {*takes, *link}, {*typed, *varied}, from_table):
            logging.getLogger("ubb84").warning(note)  # no fault, so nothing that could raise
        return function(
            **{n: v for n, v in values.items() if n in takes and v is not None}, **others
        )


def resolved(
    link: Link,
    typed: Values,
    task: str,
    varied: Iterable[str] = (),
    from_table: bool = False,
    base: Mapping[str, Any] | None = None,
) -> Values:
    """What the command `task` is told: `typed` over the link, over the settings of `base`.

    All is in the proofs' units, but for a sweep, which converts at each of its points.
    """
    asked = {*typed, *varied}
    check_once(asked)
    stored = without_rivals(link._values, varied)
    stored = {n: v for n, v in stored.items() if n not in _idle(task, stored, asked, from_table)}
    values = overridden(stored, typed)
    _check_gate(typed, {*values, *varied})
    makes_plans = task == "plan" or (
        task == "sweep" and kind_of_sweep({*values, *varied}) is PlanRequest
    )
    if makes_plans or _has_devices({**values, **dict.fromkeys(varied, "varied")}, task):
        values.setdefault("slots", MIDDLE_SLOT.name)
    if task == "sweep":
        return _for_a_sweep(values, asked)
    if "channel" in values and task in ("rate", "simulate") and base is None:
        raise SettingError(f"{task} needs one loss in place of the channel; give loss_db or eta")
    if task == "analyse":
        values.pop("loss_db", None)  # the counts show it
    context = {name: value for name, value in (base or {}).items() if value is not None}
    values = in_proof_units(overridden(context, values))
    if task == "analyse":
        CountsRequest.check_names([name for name in values if values[name] is not None])
    return values


def unused_keys(link: Link, task: str, takes: set[str], asked: set[str], from_table: bool) -> str:
    """Names the keys of the link's file that `task`, which `takes` these settings, has no use for.

    One file serves every calculation, so they are no fault.
    """
    values = link._in_file
    idle = _idle(task, values, asked, from_table)
    usable = {*takes, *(unit for unit, name in GIVES.items() if name in takes)}
    if usable.intersection(values).intersection(("dark_rate", "channel")):
        usable.add("gate")
    unused = ", ".join(key for key in values if key in idle or key not in usable)
    return unused and f"{task} has no use for these keys of the file: {unused}"


def _has_devices(values: Values, task: str) -> bool:
    """Their proof is the middle slot's, so that need not be asked for. An asymptotic rate leaves
    the memories out with either receiver."""
    if task != "simulate":
        values = {name: value for name, value in values.items() if name not in MEMORIES}
    given = (name for name in DEVICE_SETTINGS if name in values)
    by_intensity = any(isinstance(values.get(name), tuple) for name in BY_INTENSITY)
    return by_intensity or any(values[name] != SPECS[name].default for name in given)


def _idle(task: str, stored: Values, asked: set[str], from_table: bool) -> set[str]:
    """A file serves every command. These keys would be refused by this one, if they were typed."""
    if task == "plan" and from_table:  # the table shows them
        return {"decoys", DECOYS_AS_MU, "afterpulse", "loss_db", "channel", "slack", *OF_A_PASS}
    if task == "plan":  # its proof needs no relaxation
        return {"slack"}
    if task == "sweep":
        names = {*without_rivals(stored, asked), *asked}
        return _RATE_ONLY if kind_of_sweep(names) is PlanRequest else _PLAN_ONLY
    if task == "simulate" and ("pulses" in asked or "shares" not in {*stored, *asked}):
        return {"block", "shares"}
    return {"pulses"} if task == "simulate" else set()


def _check_gate(typed: Iterable[str], names: Iterable[str]) -> None:
    if "gate" in typed and not {"dark_rate", "channel"}.intersection(names):
        raise SettingError("gate needs dark_rate, in Hz; with p_dark it plays no part")


def _for_a_sweep(values: Values, asked: set[str]) -> Values:
    """There the decoys are in the unit of the signal."""
    is_mu = "mu" in {*values, *asked}
    if DECOYS_AS_MU in values and is_mu:
        values["decoys"] = values.pop(DECOYS_AS_MU)
    elif DECOYS_AS_MU in values or (is_mu and "decoys" in values.keys() - asked):
        raise SettingError("the signal is in another unit than the file's decoys; give decoys too")
    return values
