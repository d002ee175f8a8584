"""Settings files and the controls: the presets, a user's own file, and the file of a state."""

from dataclasses import dataclass
from typing import Any

from ubb84.request import settings_files
from ubb84.request.given_values import overridden
from ubb84.request.settings import PLAN_OPTIONS, SETTING_NAMES
from ubb84.request.spec import SettingError
from ubb84.request.units import in_proof_units
from ubb84_dashboard.state.control_table import CONTROLS, PASS_OPTIONS, PASSES, exact
from ubb84_dashboard.state.page_state import State

CUSTOM = "Your own settings"
FIBRE = ("attenuation", "eta_zero")  # under [dashboard] in a file
_IN_A_FILE = (
    *SETTING_NAMES,
    *PLAN_OPTIONS,
    *PASS_OPTIONS,
    "alpha2",
    "shares",
    "gate",
    "block",
    "ends",
)
# A file sets a whole link, so that nothing of the previous one lingers. These stay unless named.
_KEPT = ("block", "epsilon", "epsilon_correct")
_COVERED = (*(n for n in _IN_A_FILE if n not in _KEPT), *FIBRE, "decoys", "plan_decoys", "channel")


@dataclass(frozen=True)
class Preset:
    source: str
    values: dict[str, Any]


def values_of(file: settings_files.SettingsFile, slots: str) -> tuple[dict[str, Any], list[str]]:
    """The controls as a file sets them, and the names in it that have none. Raises SettingError.

    Its loss in dB is that of the receiver `slots`, unless it names one.
    """
    given = in_proof_units({"slots": slots} | overridden({}, file.values))
    if "slots" in file.values:
        given["receiver"] = given["slots"]
    else:
        del given["slots"]
    if "decoys" in given:
        given["plan_decoys"] = given["decoys"]
    if "channel" in given:
        given["channel"] = next(n for n, path in PASSES.items() if [path] == given["channel"])
    if unknown := file.dashboard.keys() - set(FIBRE):
        raise SettingError(f"[dashboard] takes {' and '.join(FIBRE)}, not {min(unknown)[:40]!r}")
    texts = {name: str(value) for name, value in file.dashboard.items()}
    texts |= {name: exact(value) for name, value in given.items() if name in CONTROLS}
    values = {name: CONTROLS[name].parse(text) for name, text in texts.items()}
    defaults = {name: CONTROLS[name].default for name in _COVERED}
    return defaults | values, sorted(given.keys() - CONTROLS.keys())


def file_of(state: State, planning: bool) -> bytes:
    """With `planning`, its receiver and its decoys are those of the Finite key view."""
    now = state.values
    values = {name: now[name] for name in _IN_A_FILE if now[name] != CONTROLS[name].default}
    values = {name: value for name, value in values.items() if name not in PASS_OPTIONS}
    if planning:
        values |= {"slots": state.receiver, "block": state.block, "decoys": state.plan_decoys}
    else:
        values.pop("shares", None)
        if state.view == "decoys" or state.decoys != CONTROLS["decoys"].default:
            values["decoys"] = state.decoys
    fibre = {name: now[name] for name in FIBRE if now[name] != CONTROLS[name].default}
    return settings_files.settings_text(
        settings_files.SettingsFile(values, dashboard=fibre)
    ).encode()


PRESETS = {
    file.title: Preset(file.source, values_of(file, CONTROLS["receiver"].default)[0])
    for file in map(settings_files.preset, settings_files.PRESETS)
}


def matching(state: State) -> str:
    now = state.values.items()
    return next((name for name, each in PRESETS.items() if each.values.items() <= now), CUSTOM)
