"""One description of a link, and what each calculation takes of it."""

import logging
from collections.abc import Callable, Iterable, Mapping
from inspect import signature
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import ubb84
from ubb84.notes import Note, doubt, reading
from ubb84.request import settings_files
from ubb84.request.given_values import (
    KEYS,
    OF_A_PASS,
    Values,
    checked,
    keys_tagged,
    overridden,
    without_rivals,
)
from ubb84.request.receivers import MIDDLE_SLOT, RECEIVERS
from ubb84.request.requests import PLAN_ONLY, RATE_ONLY, CountsRequest, PlanRequest, kind_of_sweep
from ubb84.request.setting_table import SPECS, tagged
from ubb84.request.settings import (
    BY_INTENSITY,
    DEVICE_SETTINGS,
    MEMORIES,
    SETTING_NAMES,
    Settings,
    devices_of,
    left_to_a_plan,
)
from ubb84.request.settings_files import SettingsFile, read_settings
from ubb84.request.spec import SettingError, Tag
from ubb84.request.units import DECOYS_AS_MU, GIVES, UNITS, check_once, in_proof_units

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


class Link:
    """A link in any units: a preset, overridden by a settings file, overridden by keywords.

    Each method takes what applies to it, and further keywords that override the link's. Raises
    SettingError for an unknown name, a value out of range, or a quantity that is given twice.
    """

    def __init__(
        self,
        file: str | PathLike[str] | bytes | SettingsFile | None = None,
        *,
        preset: str | None = None,
        **values: Any,
    ) -> None:
        if not isinstance(file, SettingsFile):
            file = SettingsFile({}) if file is None else read_settings(file)
        self._preset = {} if preset is None else settings_files.preset(preset).values_for("")
        self._file, self._keywords = file, checked(values)
        _check_gate(values, self._values())

    def _values(self, command: str = "") -> Values:
        return overridden(self._file.values_for(command, self._preset), self._keywords)

    def __repr__(self) -> str:
        values = self._values()
        listed = (f"{'decoys' if n == DECOYS_AS_MU else n}={v!r}" for n, v in values.items())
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
        takes = signature(function).parameters
        usable = {*takes, *SETTING_NAMES} if "settings" in takes else {*takes}
        values, notes = resolved(self, typed, task, usable, varied, from_table)
        if "settings" in takes:
            others["settings"] = Settings(**{n: values[n] for n in SETTING_NAMES if n in values})
        for name in typed.keys() - {*takes, *SETTING_NAMES, *UNITS}:
            raise SettingError(f"{name} plays no part in {function.__name__}")
        for note in notes:
            logging.getLogger("ubb84").warning(note)  # no fault, so nothing that could raise
        given = {n: v for n, v in values.items() if n in takes and v is not None}
        answer = function(**given, **others)
        return answer._doubted(notes) if isinstance(answer, ubb84.Result) else answer


def resolved(
    link: Link,
    typed: Values,
    task: str,
    takes: set[str],
    varied: Iterable[str] = (),
    from_table: bool = False,
    base: Mapping[str, Any] | None = None,
) -> tuple[Values, list[Note]]:
    """What the command `task` is told: `typed` over the link, over the settings of `base`.

    All is in the proofs' units, but for a sweep, which converts at each of its points. The notes
    name the keys of the link's file that play no part; the command `takes` only some settings.
    """
    asked, file = {*typed, *varied}, link._file
    check_once(asked)
    command = _repeated_by_sweep(link, asked) if task == "sweep" else task
    if base is not None:  # a plan has its own protocol, which `simulate.decoys` must not replace
        command = ""
    stored = without_rivals(link._values(command), varied)
    idle = _idle(task, command, stored, asked, from_table)
    values = overridden({n: v for n, v in stored.items() if n not in idle}, typed)
    _check_gate(typed, {*values, *varied})

    in_file = file.values | file.own.get(command, {})
    of_the_file = in_file.keys() - asked - link._keywords.keys()
    costly = []
    if task == "simulate" or command == "rate":
        costly = [name for name in left_to_a_plan(values) if name in of_the_file]
        values = {name: value for name, value in values.items() if name not in costly}
    if base is not None:  # the plan has found them
        idle, costly = idle.union(costly), []
    if command == "rate":
        costly += _set_aside(values, of_the_file, varied)
        costly += [name for name in (*tagged(Tag.AFTER_A_CLICK), "channel") if in_file.get(name)]
    notes = _notes_on_keys(task, in_file, takes, idle, costly)

    if command == "plan" or _has_devices({**values, **dict.fromkeys(varied, "varied")}, task):
        values.setdefault("slots", MIDDLE_SLOT.name)
    if task == "sweep":
        return _for_a_sweep(values, asked), notes
    if "channel" in values and command in ("rate", "simulate"):
        raise SettingError(f"{task} needs one loss in place of the channel; give loss_db or eta")
    if task == "analyse":
        values.pop("loss_db", None)  # the counts show it
    context = {name: value for name, value in (base or {}).items() if value is not None}
    values = in_proof_units(overridden(context, values))
    if task == "analyse":
        CountsRequest.check_names([name for name in values if values[name] is not None])
    return values, notes


def _repeated_by_sweep(link: Link, asked: set[str]) -> str:
    """The command that each point of a sweep is: plan or rate."""
    wanted = "plan" if asked & PLAN_ONLY else link._file.sweep
    names = {*without_rivals(link._values(wanted), asked), *asked}
    return "plan" if kind_of_sweep(names) is PlanRequest else "rate"


def _set_aside(values: Values, of_the_file: set[str], varied: Iterable[str]) -> list[str]:
    """Takes the file's devices out of `values` and names them, if this asymptotic rate cannot
    count them. The dashboard's views do the same. One that was typed stays, and is refused."""
    decoys = values.get("decoys", values.get(DECOYS_AS_MU))
    receiver = RECEIVERS[values.get("slots", MIDDLE_SLOT.name)]
    names = {*DEVICE_SETTINGS, *BY_INTENSITY}.intersection(values).difference(varied)
    devices = devices_of(Settings(**{name: values[name] for name in names}))
    if decoys and (receiver.takes_devices or "slots" in varied):
        devices = ()
    memory = values.get("intensity_memory")
    if decoys and isinstance(memory, tuple) and len(memory) != 1 + len(decoys):
        devices += ("intensity_memory",)  # its list is for a plan's decoys
    aside = [name for name in devices if name in of_the_file]
    for name in aside:
        value = values.pop(name)
        if name == "key_basis":  # it was a list, and the signal's chance still holds
            values[name] = value[0]
    return aside


def _notes_on_keys(
    task: str, in_file: Values, takes: set[str], idle: set[str], costly: list[str]
) -> list[Note]:
    """One file serves every calculation, so a key that plays no part is no fault."""
    usable = {*takes, *(unit for unit, name in GIVES.items() if name in takes)} - idle
    if usable.intersection(in_file).intersection(("dark_rate", "channel")):
        usable.add("gate")
    notes = []
    if unused := [key for key in in_file if key not in usable and key not in costly]:
        notes.append(reading(f"{task} has no use for these keys of the file: {', '.join(unused)}"))
    if costly:
        notes.append(
            doubt(
                f"{task} leaves out these keys of the file, so your link may give less key than "
                f"this result: {', '.join(costly)}. A plan counts everything"
            )
        )
    return notes


def _has_devices(values: Values, task: str) -> bool:
    """Their proof is the middle slot's, so that need not be asked for. An asymptotic rate leaves
    the memories out with either receiver."""
    if task != "simulate":
        values = {name: value for name, value in values.items() if name not in MEMORIES}
    given = (name for name in DEVICE_SETTINGS if name in values)
    by_intensity = any(isinstance(values.get(name), tuple) for name in BY_INTENSITY)
    return by_intensity or any(values[name] != SPECS[name].default for name in given)


def _idle(task: str, command: str, stored: Values, asked: set[str], from_table: bool) -> set[str]:
    """A file serves every command. These keys would be refused by this one, if they were typed."""
    if task == "plan":
        idle = {"slack"}  # its proof needs no relaxation
        if from_table:  # which shows these, and takes the place of a pass
            idle |= {*keys_tagged(Tag.MEASURED), DECOYS_AS_MU, "channel", *OF_A_PASS}
        return idle
    if task == "sweep":
        return RATE_ONLY if command == "plan" else PLAN_ONLY
    if task == "simulate" and ("pulses" in asked or "shares" not in {*stored, *asked}):
        return {"block", "shares"}
    return {"pulses"} if task == "simulate" else set()


def _check_gate(typed: Iterable[str], names: Iterable[str]) -> None:
    if "gate" in typed and not {"dark_rate", "channel"}.intersection(names):
        raise SettingError("gate needs dark_rate, in Hz; with p_dark the gate plays no part")


def _for_a_sweep(values: Values, asked: set[str]) -> Values:
    """There the decoys are in the unit of the signal."""
    is_mu = "mu" in {*values, *asked}
    if DECOYS_AS_MU in values and is_mu:
        values["decoys"] = values.pop(DECOYS_AS_MU)
    elif DECOYS_AS_MU in values or (is_mu and "decoys" in values.keys() - asked):
        raise SettingError("the signal is in another unit than the file's decoys; give decoys too")
    return values
