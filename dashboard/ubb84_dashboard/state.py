"""The values of all controls in one object, and as a link."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import param

from ubb84.figures.explore import CURVE_POINTS, MAP_POINTS, MOST, OVERLAY_POINTS, values_of
from ubb84.figures.grids import Varied
from ubb84.figures.lookup import ideal
from ubb84.figures.loss import LossAxis, decibels_of, eta_of
from ubb84.settings import SETTING_NAMES, SPECS, SettingError, Settings, Spec
from ubb84_dashboard.controls import CONTROLS, exact, labelled

MAX_PINS = 3
AXES = ("x", "y", "overlay")  # of the Explore view
MOST_DB = float(decibels_of(SPECS["eta"].low))


@dataclass(eq=False)
class Upload:
    """A file, compared by identity so that a redraw never reads it."""

    name: str
    data: bytes


def _parse_pin(text: str) -> Settings:
    fields = dict(part.partition(":")[::2] for part in text.split(",") if part)
    if not fields.keys() <= set(SETTING_NAMES):
        raise SettingError(f"A pin must list settings among {', '.join(SETTING_NAMES)}")
    return Settings(**{name: CONTROLS[name].parse(value) for name, value in fields.items()})


_Controls: Any = param.parameterized_class(
    "Controls", {name: control.parameter for name, control in CONTROLS.items()}
)


class State(_Controls):
    """A parameter for each of CONTROLS, with the bounds and the help of the table of settings."""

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
        return Settings(**{name: getattr(self, name) for name in SETTING_NAMES})

    @property
    def settings(self) -> Settings:
        """With infinitely many decoys, and whatever plays no part at its default."""
        return ideal(self.link)

    @property
    def loss_axis(self) -> LossAxis:
        return LossAxis(self.axis, self.attenuation, self.eta_zero)

    def varied(self, axis: str, text: str | None = None) -> Varied | None:
        """One of the Explore view's AXES, with its own values or those of `text`."""
        if (name := getattr(self, axis)) == "none":
            return None
        count = CURVE_POINTS if self.y == "none" else MAP_POINTS
        text = text or getattr(self, f"{axis}_values") or ""
        try:
            return values_of(name, text, OVERLAY_POINTS if axis == "overlay" else count, MOST[axis])
        except SettingError as error:
            raise SettingError(labelled(error, CONTROLS[name].label)) from None

    def type(self, name: str, text: str) -> None:
        """Set a control from text. Bad text raises SettingError, and changes nothing."""
        if name in ("loss_db", "loss_km"):
            self.update(eta=self._eta_from(name, text))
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

    def _eta_from(self, name: str, text: str) -> float:
        in_km = name == "loss_km"
        start = float(decibels_of(self.eta_zero)) if in_km else 0.0
        per_unit, unit = (self.attenuation, "km") if in_km else (1, "dB")
        most = int(10 * (MOST_DB - start) / per_unit + 1e-9) / 10
        spec = Spec(f"Loss in {unit}", "", "", "", 0, 0, most)
        amount = spec.parse(text.strip().lower().removesuffix(unit.lower()))
        return max(SPECS["eta"].low, eta_of(start + per_unit * amount))

    def texts(self) -> dict[str, str]:
        """What each field shows."""
        km = float(self.loss_axis.km(self.eta))
        return {
            **{name: exact(getattr(self, name)) for name in CONTROLS},
            "decoys": ", ".join(map(exact, self.decoys)),
            "loss_db": exact(round(float(decibels_of(self.eta)), 2)),
            "loss_km": exact(round(km, 1) + 0.0) if km > -0.01 else "",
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
        for name in sorted(query, key=lambda name: name.endswith("_values")):
            for text in query[name]:
                try:
                    if name in CONTROLS:
                        self.type(name, text)
                    elif name != "pin":
                        raise SettingError(f"{name[:40]!r} is not a setting")
                    elif len(self.pins) < MAX_PINS:
                        self.pins += (_parse_pin(text),)
                    else:
                        raise SettingError(f"A link can have {MAX_PINS} pins at most")
                except SettingError as error:
                    problems.append(str(error))
        return list(dict.fromkeys(problems))[:10]
