"""All that the user has set, in one object and as a link. The page watches it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from urllib.parse import urlencode

import param

from ubb84.figures.explore_plots import CURVE_POINTS, MAP_POINTS, MOST, OVERLAY_POINTS, values_of
from ubb84.figures.grid_plots import Varied
from ubb84.figures.lookup import ideal
from ubb84.request.settings import SETTING_NAMES, Settings, changed
from ubb84.request.spec import SettingError
from ubb84_dashboard.state.control_table import (
    CONTROLS,
    OWN_PASS,
    ControlValues,
    Scope,
    exact,
    labelled,
)
from ubb84_dashboard.state.unit_fields import ALIASES, control_of, settings_given_by

MAX_PINS = 3
AXES = ("x", "y", "overlay")  # of the Explore view
_AXIS_OF = {f"{axis}_values": axis for axis in AXES}
# A link's fields are read after those that they depend on.
_TURNS = {name: turn for turn, name in enumerate((*ALIASES, *_AXIS_OF), 1)}

Query = Mapping[str, list[str]]


@dataclass(eq=False)
class Upload:
    """A file, compared by identity so that a redraw never reads it."""

    name: str
    data: bytes


_link = lru_cache(maxsize=64)(Settings)  # a redraw asks for it a dozen times


def _parse_pin(text: str) -> Settings:
    fields = dict(part.partition(":")[::2] for part in text.split(",") if part)
    if not fields.keys() <= set(SETTING_NAMES):
        raise SettingError(f"A pin must list settings among {', '.join(SETTING_NAMES)}")
    return Settings(**{name: CONTROLS[name].parse(value) for name, value in fields.items()})


def _pin_text(pin: Settings) -> str:
    names = changed(pin, SETTING_NAMES) or ("eta",)
    return ",".join(f"{name}:{exact(getattr(pin, name))}" for name in names)


def _six_digits(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_six_digits, value))
    return value and float(f"{value:.6g}") + 0.0


class State(ControlValues):
    """A quantity stays in the unit in which it was given. Its control follows from that."""

    pins = param.Parameter((), doc="The Settings whose curves stay on the plot against loss.")
    sheet = param.Dict({}, doc="The quantities that were given in another unit, by their ALIASES.")
    conflict = param.String(doc="Why the sheet does not go with the other controls, if so.")
    signal = param.Dict({}, doc="The signal of the table of counts that is shown: alpha2, or mu.")
    pass_file = param.ClassSelector(class_=Upload, doc="The user's own pass.")

    @param.depends("sheet", *CONTROLS, watch=True)
    def _follow_the_sheet(self) -> None:
        try:
            self.param.update(
                conflict="", **settings_given_by(self.sheet, self, self.slots_in_view)
            )
        except SettingError as error:
            self.conflict = str(error)

    @property
    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*CONTROLS, "pins", "sheet")}

    def values_in(self, *scopes: Scope) -> dict[str, Any]:
        return {name: getattr(self, name) for name, c in CONTROLS.items() if c.scope in scopes}

    def update(self, **values: Any) -> None:
        """A control that is set forgets any other unit in which it was given."""
        sheet = {
            name: value for name, value in self.sheet.items() if control_of(name) not in values
        }
        if self.pass_file and values.get("pass_file", self.pass_file) is not self.pass_file:
            self.pass_file.data = b""  # the engine remembers its jobs, and need not keep the file
        self.param.update({"sheet": sheet} | values)

    @property
    def has_pass(self) -> bool:
        return bool(self.channel != CONTROLS["channel"].default)

    @property
    def own_pass(self) -> Upload | None:
        """The user's file of a pass, if it is in use."""
        return self.pass_file if self.channel == OWN_PASS else None

    @property
    def link(self) -> Settings:
        """As the controls stand."""
        return self.link_with(self.slots)

    def link_with(self, slots: str, **changes: Any) -> Settings:
        """For that receiver: a loss up to the click gives each receiver its own η."""
        values = {name: getattr(self, name) for name in SETTING_NAMES}
        given = settings_given_by(self.sheet, self, slots)
        return _link(**values | {"eta": given.get("eta", self.eta), "slots": slots} | changes)

    @property
    def settings(self) -> Settings:
        """With infinitely many decoys, and whatever plays no part at its default."""
        return ideal(self.link)

    def varied(self, axis: str, text: str | None = None) -> Varied | None:
        """One of the Explore view's AXES, with its own values or those of `text`."""
        if (name := getattr(self, axis)) == "none":
            return None
        count = CURVE_POINTS if self.y == "none" else MAP_POINTS
        text = text or getattr(self, f"{axis}_values") or ""
        if name == "eta" and (unit := re.search(r"(?i)(db)$|km$", text)):
            field = "eta_db" if unit[1] else "loss_km"
            parts = re.split(r"(,| to )", text)
            sheets = ({field: ALIASES[field].parse(part)} for part in parts[::2])
            parts[::2] = [repr(settings_given_by(s, self, self.slots)["eta"]) for s in sheets]
            text = "".join(parts)
        with labelled(**{name: CONTROLS[name].label}):
            return values_of(name, text, OVERLAY_POINTS if axis == "overlay" else count, MOST[axis])

    def type(self, name: str, text: str) -> None:
        """Set a field from text. Bad text raises SettingError, and changes nothing."""
        if name in ALIASES:
            self._type_in_another_unit(name, text)
            return
        value = CONTROLS[name].parse(text)
        if name in _AXIS_OF and value:
            self.varied(_AXIS_OF[name], value)
        if name in AXES and value != getattr(self, name):
            self._free(value, name)
        self.update(**{name: value})

    def _type_in_another_unit(self, name: str, text: str) -> None:
        control = control_of(name)
        if CONTROLS[control].blank and text.strip() in ("", "best"):
            self.update(**{control: None})
            return
        sheet = {
            other: value for other, value in self.sheet.items() if control_of(other) != control
        }
        sheet[name] = ALIASES[name].parse(text)
        self.update(sheet=sheet, **settings_given_by(sheet, self, self.slots_in_view))

    def _free(self, setting: str, axis: str) -> None:
        """A setting can be on one axis only. The axis that had it takes this one's, or none."""
        old = getattr(self, axis)
        for other in AXES:
            if other != axis and getattr(self, other) == setting != "none":
                spare = next(
                    n
                    for n in ("eta", "kappa", "p_dark")
                    if n not in (self.y, self.overlay, setting)
                )
                taken = "none" if other != "x" else spare if old == "none" else old
                self.update(**{other: taken, f"{other}_values": None})
        self.update(**{f"{axis}_values": None})

    def texts(self) -> dict[str, str]:
        """What each field shows: what was given in full, and what follows from it rounded."""
        values = self.values_in(*Scope)
        following = {name: alias.shown(self) for name, alias in ALIASES.items()}
        following |= {control_of(name): values[control_of(name)] for name in self.sheet}
        values |= {name: _six_digits(value) for name, value in following.items()} | self.sheet
        return {name: exact(value, ", ") for name, value in values.items()}

    @property
    def given(self) -> dict[str, Any]:
        """The fields of a link: what differs from the default, in the unit that it was given in."""
        following = set(map(control_of, self.sheet))
        return {
            name: getattr(self, name)
            for name, control in CONTROLS.items()
            if getattr(self, name) != control.default
            and name not in following
            and control.scope is not Scope.BLOCK
        } | {name: self.sheet[name] for name in ALIASES if name in self.sheet}

    def query(self, given: Mapping[str, Any] | None = None) -> str:
        """The query string of a link to this state; or to its pins and to `given`."""
        fields = [(n, exact(v)) for n, v in (self.given if given is None else given).items()]
        return "?" + urlencode([*fields, *(("pin", _pin_text(p)) for p in self.pins)], safe=":,")

    def restore(self, query: Query) -> list[str]:
        """Become what a link says. Returns a message for each field that was left out."""
        linked, problems = State(), []
        for name in sorted(query, key=lambda name: _TURNS.get(name, 0)):
            for text in query[name]:
                try:
                    linked._take(name, text, query)
                except SettingError as error:
                    problems.append(str(error))
        self.update(**linked.values | self.values_in(Scope.BLOCK))
        return list(dict.fromkeys(problems))[:10]

    def _take(self, name: str, text: str, query: Query) -> None:
        """One field of a link."""
        rivals = [
            other for other in query if other != name and control_of(other) == control_of(name)
        ]
        if name == "pin":
            if len(self.pins) == MAX_PINS:
                raise SettingError(f"A link can have {MAX_PINS} pins at most")
            self.pins += (_parse_pin(text),)
        elif control_of(name) not in CONTROLS:
            raise SettingError(f"{name[:40]!r} is not a setting")
        elif name in ALIASES and rivals:
            raise SettingError(f"{rivals[0]} and {name} give the same quantity; give only one")
        elif CONTROLS[control_of(name)].scope is Scope.BLOCK:
            raise SettingError(
                f"The {name} of {text[:40]!r} belongs to one block; type it in beside that block"
            )
        else:
            self.type(name, text)
