"""Settings files and the controls: the presets, a user's own file, and the file of a state.

A file holds what the commands read. Under [dashboard], its `link` holds whatever the page needs
besides, such as the second of two lists of decoys.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

from ubb84.request import settings_files
from ubb84.request.given_values import KEYS, OF_A_PASS, overridden, without_rivals
from ubb84.request.requests import PlanRequest
from ubb84.request.settings_files import SettingsFile
from ubb84.request.spec import SettingError
from ubb84.request.units import DECOYS_AS_MU, in_proof_units, mu_of
from ubb84_dashboard.state.control_table import CONTROLS, OWN_PASS, PASSES, Scope, exact
from ubb84_dashboard.state.page_state import State, Upload
from ubb84_dashboard.state.unit_fields import control_of

CUSTOM = "Your own settings"
# Some command has no default for each of these, so a file always gives them.
_ALWAYS_SAVED = ("kappa", "eta", "p_dark", "block")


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
    fields = overridden({}, file.values)
    converted = in_proof_units(without_rivals(fields, ["eta"]))  # each view has its own η
    if "slots" in fields:
        fields["receiver"] = fields["slots"]
    if "decoys" in fields:
        fields["plan_decoys"] = fields["decoys"]
    elif DECOYS_AS_MU in fields:
        fields["decoys"] = converted["decoys"]
    if "channel" in fields:
        fields["channel"] = _shipped(fields["channel"][0]) or OWN_PASS
        PlanRequest.check_names(file.values)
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
    unused = sorted(name for name in file.values if control_of(name) not in CONTROLS)
    if problems := state.restore({n: v for n, v in fields.items() if n not in unused}):
        raise SettingError(problems[0])
    values = state.values_in(*scopes) | {"sheet": state.sheet}
    values |= {name: getattr(state, name) for name in fields if name in CONTROLS}
    if "pin" in fields or any(name in values for name in state.values_in(Scope.DISPLAY)):
        values |= state.values_in(Scope.DISPLAY) | {"pins": state.pins}
    if "channel" in file.values and state.channel == OWN_PASS:
        values["pass_file"] = Upload("pass.csv", file.values["channel"][0])
    return values, unused


def _for_commands(state: State, given: dict[str, Any]) -> dict[str, Any]:
    values = {name: value for name, value in given.items() if name in KEYS}
    named = set(map(control_of, values))
    values = {name: getattr(state, name) for name in _ALWAYS_SAVED if name not in named} | values
    if "receiver" in given:
        values.setdefault("slots", state.receiver)

    # The commands have one list of decoys, in the unit of the signal. A plan's comes first.
    decoys = state.plan_decoys
    if not decoys and not state.shares and ("decoys" in given or state.pulses):
        decoys = state.decoys
    if decoys and "mu" in values:
        decoys = given.get(DECOYS_AS_MU) or tuple(mu_of(each, state.kappa) for each in decoys)
    values |= {"decoys": decoys, "pulses": state.pulses if decoys else None}

    values.pop("channel", None)
    if state.channel in PASSES or state.own_pass:
        own = state.own_pass
        data = own.data if own else Path(PASSES[state.channel]).read_bytes()
        of_the_pass = {"channel": [data], "clock": state.clock, "gate": state.gate}
        values = without_rivals(values, ["channel"]) | of_the_pass
    else:
        values |= dict.fromkeys(OF_A_PASS)
    if "dark_rate" in values:
        values["gate"] = state.gate
    return {name: value for name, value in values.items() if value is not None}


def file_of(state: State) -> bytes:
    """The same from every view. Loading it restores all that the user has set."""
    given = {n: v for n, v in state.given.items() if n not in state.values_in(Scope.PAGE)}
    for name in given.keys() & {"eta_db", "loss_km"}:  # the commands know neither
        del given[name]
        given["eta"] = state.eta
    values = _for_commands(state, given)

    implied = _fields_of(SettingsFile(values))
    besides = {name: value for name, value in given.items() if implied.get(name) != value}
    for name in map(control_of, implied):
        default = CONTROLS[name].default
        if name not in map(control_of, given) and implied.get(name, ...) != default:
            besides[name] = default
    link = state.query(besides).removeprefix("?")
    file = SettingsFile(values, dashboard={"link": link} if link else {})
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
