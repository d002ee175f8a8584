"""Everything that a user can set: its label, its help, and how it reads and writes as text."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import Enum, Flag, auto
from typing import Any

import param

from ubb84.figures.dark_count_maps import MAP_MODELS
from ubb84.figures.explore_plots import MOST, QUANTITIES, VARIABLES
from ubb84.figures.labels import plain_exponents, with_symbols
from ubb84.figures.loss_axis import UNITS, LossAxis
from ubb84.render.setting_parameters import parameter_of
from ubb84.render.symbols import axis_text
from ubb84.request import settings_files
from ubb84.request.number_lists import LISTS, check_decoys, check_shares
from ubb84.request.receivers import MIDDLE_SLOT, RECEIVERS
from ubb84.request.requests import CountsRequest, PlanRequest
from ubb84.request.setting_table import LIMITS, SPECS
from ubb84.request.settings import SETTING_NAMES
from ubb84.request.spec import MAX_DECOYS, SettingError, Spec

# By group, then by the value of `view` in a link.
GROUPS = {
    "Exploring the model": {
        "rate": "Key rate",
        "dark-counts": "Dark counts",
        "trusted-loss": "Trusted loss",
        "explore": "Explore",
    },
    "Running a link": {"decoys": "Decoys", "finite": "Finite key", "counts": "Measured counts"},
    "The proof": {"proof": "Proof", "paper": "The paper's figures"},
}
VIEWS = {key: label for views in GROUPS.values() for key, label in views.items()}
LONGEST_TEXT = 600
UNITS_SHOWN = ("MHz", "dB/km", "per slot", "ns", "pulses", "bits", "dB", "degrees")
OWN_PASS = "file"  # the value of `channel` for a pass that the user has brought
# The path of each pass that ships with a preset, by the preset's name.
PASSES = {
    name: values["channel"][0]
    for name in settings_files.PRESETS
    if "channel" in (values := settings_files.preset(name).values)
}


class Scope(Enum):
    """What a control belongs to, and so what resets it and what carries it."""

    LINK = auto()  # a preset or a settings file resets it
    RUN = auto()  # it says what to calculate: a file resets it, and a preset does not
    DISPLAY = auto()  # how results are plotted; a file carries it
    PAGE = auto()  # only the address carries it
    BLOCK = auto()  # of one block of counts: neither the address nor a file carries it


class Role(Flag):
    """What else the views and Save must know of a control."""

    NONE = 0
    ANY_RATE = auto()  # it is no field of Settings, and every view of a simulated link uses it
    STEADY = auto()  # a pass takes its place
    MAY_CLASH = auto()  # other settings may rule its value out, so a button offers to reset it
    ALWAYS_SAVED = auto()  # some command has no default for it
    SAVED_APART = auto()  # a file does not list it among the keys that all commands share


def exact(value: Any, comma: str = ",") -> str:
    """Text that reads back as the same value."""
    if isinstance(value, tuple):
        text = comma.join(map(exact, value))
        return text if "." in text else comma.join(map(str, value))  # 0,1 could be one number
    if isinstance(value, int | float):
        text = f"{value:g}" if float(f"{value:g}") == value else repr(value)
        return plain_exponents(text)
    return value or ""


@dataclass(frozen=True)
class Slider:
    """With `decades` its positions are logarithms, and with `zero` its left end is 0."""

    low: float
    high: float
    step: float = 0.01
    decades: bool = False
    zero: bool = False

    @property
    def steps(self) -> list[float]:
        count = round((self.high - self.low) / self.step)
        return [self.value(self.low + step * self.step) for step in range(count + 1)]

    def position(self, value: float) -> float:
        position = math.log10(max(value, 1e-300)) if self.decades else value
        return min(max(position, self.low), self.high)

    def value(self, position: float) -> float:
        if self.zero and position <= self.low + 1e-9:
            return 0.0
        return (
            float(f"{10 ** min(position, self.high):.3g}") if self.decades else round(position, 6)
        )


@dataclass(frozen=True)
class Control:
    name: str
    label: str
    help: str
    default: Any
    reader: Callable[[str], Any]
    unit: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)  # their labels, by value
    slider: Slider | None = None
    blank: str = ""  # what an empty field means, if it may be empty
    spec: Spec | None = None  # None for a list or a text
    scope: Scope = Scope.LINK
    roles: Role = Role.NONE
    in_plan: str = ""  # its name in `plan` and in its reader's messages, if that is another

    @property
    def parameter(self) -> Any:
        """All states share it. A copy of each would be most of the time that a state takes."""
        if self.spec:
            spec = replace(self.spec, label=self.label, default=self.default)
            return parameter_of(spec, per_instance=False)
        return param.Parameter(self.default, label=self.label, doc=self.help, per_instance=False)

    def parse(self, text: str) -> Any:
        if self.blank and not text.strip():
            return None
        with labelled(**{self.in_plan or self.name: self.label}):
            return self.reader(text)


@contextmanager
def labelled(**labels: str) -> Iterator[None]:
    """The library's messages give a setting's name. The page's give its label, or its symbol."""
    try:
        yield
    except SettingError as error:
        rule = error.rule
        for name, label in labels.items():
            rule = rule.replace(name, label, 1)
        raise SettingError(with_symbols(rule), quote=error.quote) from None


def _of(spec: Spec, **changes: Any) -> Control:
    unit = spec.unit if spec.unit in UNITS_SHOWN else ""
    help_text = spec.help if spec.choices else f"{spec.help} It is {spec.range}."
    if spec.by_intensity:
        unit = "one value, or a list"
    choices = {choice: choice.title() for choice in spec.choices}
    control = Control(spec.name, spec.label, help_text, spec.default, spec.parse, unit, choices)
    control = replace(control, spec=spec, blank="not set" if spec.default is None else "")
    return replace(control, **changes)


def _menu(
    name: str,
    label: str,
    text: str,
    choices: Mapping[str, str],
    scope: Scope = Scope.DISPLAY,
    /,
    **changes: Any,
) -> Control:
    spec = Spec(name, label, "", text, next(iter(choices)), choices=tuple(choices))
    return _of(spec, choices=choices, scope=scope, **changes)


def _short_text(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise SettingError(f"This text must have {LONGEST_TEXT} characters at most")
    return text.strip()


def _window(text: str) -> tuple[float, ...]:
    start, end = LISTS["window"].check(text)
    if start >= end:
        rule = "window must be a start and a later end in seconds"
        raise SettingError(rule, quote=f", not {text[:40]!r}")
    return start, end


def _values(axis: str, label: str) -> Control:
    help_text = f'A range such as "0.01 to 1", or up to {MOST[axis]} values with commas between.'
    help_text += " For η they may end in dB or km."
    control = Control(f"{axis}_values", label, help_text, None, _short_text, blank="usual values")
    return replace(control, scope=Scope.DISPLAY)


_VARIABLES = {name: axis_text(SPECS[name].label) for name in ("eta", *VARIABLES)}
_RECEIVERS = {name: receiver.label for name, receiver in RECEIVERS.items()}
# fmt: off
_LOOKS: dict[str, dict[str, Any]] = {
    "kappa": {"slider": Slider(0.01, 1), "roles": Role.ALWAYS_SAVED},
    "eta": {"slider": Slider(-6, 0, 0.02, decades=True),
            "roles": Role.ALWAYS_SAVED | Role.STEADY},
    "p_dark": {"slider": Slider(-10.05, -2, 0.05, decades=True, zero=True),
               "roles": Role.ALWAYS_SAVED},
    "dark_counts": {"roles": Role.MAY_CLASH},
    "visibility": {"slider": Slider(0.8, 1, 0.001)},  # lower ones can be typed
    "trusted_loss": {"slider": Slider(0, 1)},
    "alpha2": {"slider": Slider(0, 3), "blank": "optimum",  # brighter pulses can be typed
               "roles": Role.ANY_RATE},
    "clock": {"roles": Role.ANY_RATE},
    "flag_bound": {"choices": {"paper": "Published", "sharp": "Sharp"}},
    "slots": {"choices": _RECEIVERS},
    "kappa_bob": {"blank": "as κ"},
    "key_basis": {"blank": "not set", "roles": Role.MAY_CLASH, "help": SPECS["key_basis"].help
                  + f" A finite key then optimises it. It is {SPECS['key_basis'].range}."},
    "key_basis_bob": {"blank": "as Alice's"},
    "extra_loss": {"slider": Slider(0, 30, 0.5)},
    "state_intensities": {"choices": {"same": "The same", "differ": "May differ"}},
    "states": {"choices": {"4": "Four", "3": "Three"}},
    "gate": {"default": 1.0, "blank": ""},
    "block": {"slider": Slider(3, 15, 0.1, decades=True), "scope": Scope.RUN,
              "roles": Role.STEADY | Role.SAVED_APART},
    "leak": {"label": "Leak of this block", "blank": "estimated", "scope": Scope.BLOCK},
    "pulses": {"label": "Pulses per intensity", "default": None, "blank": "exact statistics",
               "scope": Scope.RUN, "roles": Role.SAVED_APART},
    "eta_det": {"scope": Scope.RUN},
    "epsilon": {"scope": Scope.RUN},
    "epsilon_correct": {"scope": Scope.RUN},
}
_REQUESTED = (*SETTING_NAMES, *PlanRequest.option_names(), *CountsRequest.option_names(),
              "pulses", "leak")

# Each of these is a part of the State, and a parameter of a link.
CONTROLS: dict[str, Control] = {control.name: control for control in (
    _menu("view", "View", "What the page shows.", VIEWS, Scope.PAGE),
    *(_of(LIMITS[name], **_LOOKS.get(name, {})) for name in _REQUESTED if name in LIMITS),
    _of(Spec("attenuation", "Fibre attenuation", "dB/km",
             "Turns loss into a length of fibre.", 0.2, 0.01, 10),
        roles=Role.ANY_RATE | Role.STEADY),
    _of(Spec("eta_zero", "η at 0 km", "",
             "What coupling and the detectors leave of η with no fibre at all.", 1.0, 1e-6, 1),
        roles=Role.ANY_RATE | Role.STEADY),
    Control("decoys", "Decoy intensities |α|²",
            f"Up to {MAX_DECOYS} values with commas between them; 0 is the vacuum.",
            (0.1, 0.0), check_decoys, roles=Role.SAVED_APART),
    Control("plan_decoys", "Decoy intensities |α|²",
            f"Up to {MAX_DECOYS} values with commas between them; 0 is the vacuum. Without them, "
            "the plan has the best weak one and the vacuum.",
            None, LISTS["decoys"].check, blank="the best", roles=Role.MAY_CLASH, in_plan="decoys"),
    Control("shares", "Shares of the pulses",
            "The chance of the signal, and then of each decoy, such as 0.8, 0.15, 0.05.",
            None, check_shares, blank="the best", roles=Role.MAY_CLASH | Role.SAVED_APART),
    _menu("channel", "Channel", "A steady link, a pass that ships with a preset, or the pass that "
          "you drop here.",
          {"steady": "Steady", **dict.fromkeys(PASSES, "Example"), OWN_PASS: "Your file"},
          Scope.LINK, roles=Role.SAVED_APART),
    Control("window", "Window", "The start and the end of the block, in the pass's own seconds.",
            None, _window, "s", blank="the best"),
    Control("by", "Blocks by the column",
            "The column that tells the blocks of a table apart, or none to add up all its rows.",
            None, _short_text, blank="found by its name", scope=Scope.RUN),
    _menu("span", "Range of the plots", "Where the models differ by 5% or more, or everything.",
          {"differ": "Where they differ", "whole": "Everything"}),
    _menu("slots", "Bob records", "The middle slot alone, as most laboratories do, or all "
          "three slots, as in the paper. A plan for all three takes some seconds.",
          {MIDDLE_SLOT.name: "", **_RECEIVERS}, Scope.RUN, name="receiver", in_plan="slots"),
    _menu("theme", "Theme", "Light or dark.", {"default": "Light", "dark": "Dark"}, Scope.PAGE),
    _menu("axis", "Loss axis", "How plots measure loss.",
          {unit: "η" if unit == "eta" else unit for unit in UNITS}),
    _menu("show", "Show", "Rates, or their ratio to the baseline.",
          {"rate": "Rate", "ratio": "Ratio"}),
    _menu("map", "Model of the maps", "Which model the maps compare with the trusted one.",
          {model: "Better of both" if model == "best" else model.title() for model in MAP_MODELS}),
    _menu("result", "Plot", "The result to plot.",
          {name: quantity.name for name, quantity in QUANTITIES.items()}),
    _menu("x", "Against", "The setting along the horizontal axis.", _VARIABLES),
    _menu("y", "And, as a map", "A second setting makes a map.", {"none": "None", **_VARIABLES}),
    _menu("overlay", "For each", "A curve or a map for each value of a further setting.",
          {"kappa": "", "none": "None", **_VARIABLES}),
    _values("x", "Horizontal values"),
    _values("y", "Vertical values"),
    _values("overlay", "Overlaid values"),
)}
# fmt: on
# The Finite key view's own controls, by the names that `plan` has for them.
PLANS_OWN = {control.in_plan: name for name, control in CONTROLS.items() if control.in_plan}


def with_role(role: Role) -> tuple[str, ...]:
    return tuple(name for name, control in CONTROLS.items() if role in control.roles)


_Controls: Any = param.parameterized_class(
    "Controls", {name: control.parameter for name, control in CONTROLS.items()}
)


class ControlValues(_Controls):
    """A parameter for each of CONTROLS, with the bounds and the help of the table of settings."""

    @property
    def slots_in_view(self) -> str:
        """The Finite key view has a receiver of its own."""
        return str(self.receiver if self.view == "finite" else self.slots)

    @property
    def loss_axis(self) -> LossAxis:
        return LossAxis(self.axis, self.attenuation, self.eta_zero)
