"""The values of all controls in one object, and as a link."""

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
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import SETTING_NAMES, Settings
from ubb84.request.spec import SettingError
from ubb84.request.units import GIVES, check_once
from ubb84_dashboard.state.control_table import CONTROLS, ControlValues, exact, labelled
from ubb84_dashboard.state.unit_fields import ALIASES

MAX_PINS = 3
# The field for each of a laboratory's units. In a link they mean what the flags do.
_IN_LINKS = {
    name: "click_loss_db" if name == "loss_db" else name for name in GIVES if name != "gate"
}
AXES = ("x", "y", "overlay")  # of the Explore view


@dataclass(eq=False)
class Upload:
    """A file, compared by identity so that a redraw never reads it."""

    name: str
    data: bytes


_link = lru_cache(maxsize=64)(Settings)  # a redraw asks for it a dozen times


def _turn(name: str) -> int:
    """A link's fields are read after those that they depend on."""
    if name in _IN_LINKS:
        return 1 + list(_IN_LINKS).index(name)
    return 1 + len(_IN_LINKS) if name.endswith("_values") else 0


def _parse_pin(text: str) -> Settings:
    fields = dict(part.partition(":")[::2] for part in text.split(",") if part)
    if not fields.keys() <= set(SETTING_NAMES):
        raise SettingError(f"A pin must list settings among {', '.join(SETTING_NAMES)}")
    return Settings(**{name: CONTROLS[name].parse(value) for name, value in fields.items()})


class State(ControlValues):
    """All that the user has set."""

    pins = param.Parameter((), doc="The Settings whose curves stay on the plot against loss.")

    @property
    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*CONTROLS, "pins")}

    def reset(self) -> None:
        self.update(pins=(), **{name: control.default for name, control in CONTROLS.items()})

    def update(self, **values: Any) -> None:
        self.param.update(**values)

    @property
    def link(self) -> Settings:
        """As the controls stand."""
        return self.link_with()

    def link_with(self, **changes: Any) -> Settings:
        return _link(**{name: getattr(self, name) for name in SETTING_NAMES} | changes)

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
        if name == "eta" and (unit := re.search(r"(?i)(db|km)$", text)):
            read = ALIASES[f"loss_{unit[0].lower()}"].read
            parts = re.split(r"(,| to )", text)
            parts[::2] = [repr(read(self, part)) for part in parts[::2]]
            text = "".join(parts)
        try:
            return values_of(name, text, OVERLAY_POINTS if axis == "overlay" else count, MOST[axis])
        except SettingError as error:
            raise SettingError(labelled(error, CONTROLS[name].label)) from None

    def type(self, name: str, text: str) -> None:
        """Set a control from text. Bad text raises SettingError, and changes nothing."""
        if alias := ALIASES.get(name):
            self.update(**{alias.of: alias.read(self, text)})
            return
        value = CONTROLS[name].parse(text)
        if name.endswith("_values") and value:
            self.varied(name.removesuffix("_values"), value)
        if name in AXES and value != getattr(self, name):
            self._free(value, name)
        self.update(**{name: value})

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
        """What each field shows."""
        values = self.values | {name: alias.shown(self) for name, alias in ALIASES.items()}
        return {
            name: ", ".join(map(exact, value)) if isinstance(value, tuple) else exact(value)
            for name, value in values.items()
            if name != "pins"
        }

    def query(self) -> str:
        """The query string of a link to this state. It names only what differs from the default."""
        values = self.values
        fields = [(n, exact(values[n])) for n, c in CONTROLS.items() if values[n] != c.default]
        for pin in self.pins:
            changed = (f"{n}:{exact(v)}" for n, v in vars(pin).items() if v != SPECS[n].default)
            fields.append(("pin", ",".join(changed) or f"eta:{pin.eta}"))
        return "?" + urlencode(fields, safe=":,")

    def restore(self, query: Mapping[str, list[str]]) -> list[str]:
        """Become what a link says. Returns a message for each field that was left out."""
        self.reset()
        problems = []
        for name in sorted(query, key=_turn):
            for text in query[name]:
                try:
                    if name in CONTROLS:
                        self.type(name, text)
                    elif name in _IN_LINKS:
                        check_once({*query} & {name, GIVES[name]})
                        self.type(_IN_LINKS[name], text)
                    elif name != "pin":
                        raise SettingError(f"{name[:40]!r} is not a setting")
                    elif len(self.pins) < MAX_PINS:
                        self.pins += (_parse_pin(text),)
                    else:
                        raise SettingError(f"A link can have {MAX_PINS} pins at most")
                except SettingError as error:
                    problems.append(str(error))
        return list(dict.fromkeys(problems))[:10]
