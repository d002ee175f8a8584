"""Settings files and the controls: the presets, a user's own file, and the file of a state.

A file holds what the commands read: the shared link, and for each command what its view adds.
Under [dashboard], its `link` holds whatever the page needs besides.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

from ubb84.request import settings_files
from ubb84.request.given_values import KEYS, OF_A_PASS, Values, checked, without_rivals
from ubb84.request.requests import PlanRequest
from ubb84.request.settings import without_devices
from ubb84.request.settings_files import SettingsFile
from ubb84.request.spec import SettingError
from ubb84.request.units import DECOYS_AS_MU, in_proof_units, mu_of
from ubb84_dashboard.state.control_table import (
    CONTROLS,
    OWN_PASS,
    PASSES,
    PLANS_OWN,
    Role,
    Scope,
    exact,
    with_role,
)
from ubb84_dashboard.state.page_state import State, Upload
from ubb84_dashboard.state.unit_fields import ALIASES, LABORATORY_UNITS, control_of

CUSTOM = "Your own settings"


@dataclass(frozen=True)
class Preset:
    source: str
    values: dict[str, Any]


def _shipped(channel: str | bytes) -> str | None:
    """The name of the pass at this path or with these bytes, if it ships with a preset."""
    known = {name: (path, Path(path).read_bytes()) for name, path in PASSES.items()}
    return next((name for name, forms in known.items() if channel in forms), None)


def _fields_of(file: SettingsFile) -> dict[str, Any]:
    """A file's values, as the fields of a link."""
    rate, plan = file.values_for("rate"), file.values_for("plan")
    fields = {PLANS_OWN.get(name, name): value for name, value in plan.items()}
    fields |= {name: value for name, value in rate.items() if name != DECOYS_AS_MU}
    converted = in_proof_units(without_rivals(rate, ["eta"]))  # each view has its own η
    if DECOYS_AS_MU in rate:
        fields["decoys"] = converted["decoys"]
    if "channel" in fields:
        fields["channel"] = _shipped(fields["channel"][0]) or OWN_PASS
        PlanRequest.check_names(plan)
        fields.setdefault("gate", 1e3 / fields.get("clock", 1))  # always open, as for the commands
    return fields


def _query_of(file: SettingsFile) -> dict[str, list[str]]:
    """The link that a file stands for."""
    own = {name: [str(value)] for name, value in file.dashboard.items()}
    own |= parse_qs(own.pop("link", [""])[0], keep_blank_values=True)
    overruled = set(map(control_of, own))
    fields = _fields_of(file).items()
    return {n: [exact(value)] for n, value in fields if control_of(n) not in overruled} | own


def values_of(file: SettingsFile, *scopes: Scope) -> tuple[dict[str, Any], list[str]]:
    """The state as a file sets it, and the names in it that have no control. Raises SettingError.

    Whatever it does not name returns to its default, if that is in one of `scopes`.
    """
    fields, state = _query_of(file), State()
    rate, plan = file.values_for("rate"), file.values_for("plan")
    unused = sorted(name for name in rate | plan if control_of(name) not in CONTROLS)
    shared = (name for name in plan if name not in (*PLANS_OWN, DECOYS_AS_MU))
    unused += [f"plan.{name}" for name in shared if rate.get(name, plan[name]) != plan[name]]
    if problems := state.restore({n: v for n, v in fields.items() if n not in unused}):
        raise SettingError(problems[0])
    values = state.values_in(*scopes) | {"sheet": state.sheet}
    values |= {name: getattr(state, name) for name in fields if name in CONTROLS}
    if "pin" in fields or any(name in values for name in state.values_in(Scope.DISPLAY)):
        values |= state.values_in(Scope.DISPLAY) | {"pins": state.pins}
    if "channel" in file.values and state.channel == OWN_PASS:
        values["pass_file"] = Upload("pass.csv", file.values["channel"][0])
    return values, unused


def _own_values(state: State, given: Values) -> dict[str, Values]:
    """For each command, what its view has of its own. Decoys are in the unit of the signal."""

    def in_unit(decoys: Any) -> Any:
        is_mu = decoys and "mu" in given
        return tuple(mu_of(each, state.kappa) for each in decoys) if is_mu else decoys

    few = {"decoys": in_unit(state.decoys), "pulses": state.pulses}
    rate = dict(few) if state.view == "decoys" else {}
    if state.link != without_devices(state.link):  # they would imply the middle slot
        rate["slots"] = state.slots
    plan = {"decoys": in_unit(state.plan_decoys), "shares": state.shares}
    if DECOYS_AS_MU in given and "mu" in given:
        plan["decoys"] = given[DECOYS_AS_MU]
    sample = few if given.keys() & few else {"decoys": plan["decoys"]}
    if state.shares:
        sample = plan | {"block": state.block}
    plan |= {"slots": given.get("receiver"), "block": None if state.has_pass else state.block}
    if state.has_pass:  # the views of an infinite key keep their one loss
        loss = {"loss_db": given["loss_db"]} if "loss_db" in given else {"eta": state.eta}
        rate, sample = rate | loss, sample | loss
    own = {"rate": rate, "plan": plan, "simulate": sample, "analyse": state.signal}
    return {command: checked(values) for command, values in own.items()}


def _shared_values(state: State, given: Values) -> Values:
    apart, always = with_role(Role.SAVED_APART), with_role(Role.ALWAYS_SAVED)
    values = {name: value for name, value in given.items() if name in KEYS and name not in apart}
    named = set(map(control_of, values))
    values = {name: getattr(state, name) for name in always if name not in named} | values
    if "dark_rate" in values:
        values["gate"] = state.gate
    own = state.own_pass
    if not (own or state.channel in PASSES):
        return {name: value for name, value in values.items() if name not in OF_A_PASS}
    data = own.data if own else Path(PASSES[state.channel]).read_bytes()
    of_the_pass = {"channel": [data], "clock": state.clock, "gate": state.gate}
    return without_rivals(values, ["channel"]) | of_the_pass


def file_of(state: State) -> bytes:
    """Loading it restores all that the user has set. The open view only says whether `rate` has a
    few decoys, and whether a sweep makes plans."""
    given = {n: v for n, v in state.given.items() if n not in state.values_in(Scope.PAGE)}
    for name in given.keys() & (ALIASES.keys() - LABORATORY_UNITS):  # no command knows these
        del given[name]
        given[control_of(name)] = getattr(state, control_of(name))
    sweep = "plan" if state.view == "finite" else "rate"
    file = SettingsFile(_shared_values(state, given), own=_own_values(state, given), sweep=sweep)

    implied = _fields_of(file)
    besides = {name: value for name, value in given.items() if implied.get(name) != value}
    for name in map(control_of, implied):
        default = CONTROLS[name].default
        if name not in map(control_of, given) and implied.get(name, ...) != default:
            besides[name] = default
    link = state.query(besides).removeprefix("?")
    file = replace(file, dashboard={"link": link} if link else {})
    return settings_files.settings_text(file).encode()


PRESETS = {
    file.title: Preset(file.source, values_of(file, Scope.LINK)[0])
    for file in map(settings_files.preset, settings_files.PRESETS)
}


def matching(state: State) -> str:
    """The preset that the controls are at, in whatever units."""
    for name, preset in PRESETS.items():
        if (state.values | {"sheet": preset.values["sheet"]}).items() >= preset.values.items():
            return name
    return CUSTOM
