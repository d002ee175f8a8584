"""Everything that a user can set, in one object, and as a link."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any
from urllib.parse import urlencode

import param

from ubb84.figures.loss import UNITS, LossAxis
from ubb84.settings import SETTING_NAMES, SPECS, SettingError, Settings, Spec, check_decoys

MAX_PINS = 3
VIEWS = {
    "rate": "Key rate",
    "dark-counts": "Dark counts",
    "trusted-loss": "Trusted loss",
    "decoys": "Decoys",
    "counts": "Measured counts",
    "paper": "The paper's figures",
    "proof": "Proof",
}

# fmt: off
CONTROLS: dict[str, Spec] = {
    **{name: SPECS[name] for name in (*SETTING_NAMES, "alpha2", "eta_det", "epsilon")},
    **{spec.name: spec for spec in (
        Spec("view", "View", "", "What the page shows.", "rate", choices=tuple(VIEWS)),
        Spec("theme", "Theme", "", "Light or dark.", "default", choices=("default", "dark")),
        Spec("axis", "Loss axis", "unit", "How plots measure loss.", "dB", choices=UNITS),
        Spec("attenuation", "Fibre attenuation", "dB/km",
             "Turns loss into a length of fibre.", 0.2, 0.01, 10),
        Spec("eta_zero", "η at 0 km", "fraction",
             "What coupling and the detectors leave of η with no fibre at all.", 1.0, 1e-6, 1),
        Spec("clock", "Clock rate", "MHz",
             "Turns bits per pulse into bits per second.", 1000.0, 0.001, 1e5),
    )},
}
# fmt: on


def parse_pulses(text: str) -> int | None:
    return SPECS["pulses"].parse(text) if text.strip() else None


def _parse_pin(text: str) -> Settings:
    fields = dict(part.partition(":")[::2] for part in text.split(",") if part)
    if not fields.keys() <= set(SETTING_NAMES):
        raise SettingError(f"pin must list settings among {', '.join(SETTING_NAMES)}")
    return Settings(**{name: SPECS[name].parse(value) for name, value in fields.items()})


def _parameter(name: str) -> Any:
    return param.Parameter(CONTROLS[name].default, doc=CONTROLS[name].help)


class State(param.Parameterized):
    """Values are checked against CONTROLS before they get here."""

    kappa, eta, p_dark = map(_parameter, ("kappa", "eta", "p_dark"))
    dark_counts, trusted_loss = map(_parameter, ("dark_counts", "trusted_loss"))
    visibility, flag_bound, slack = map(_parameter, ("visibility", "flag_bound", "slack"))
    na, nb, f_ec = map(_parameter, ("na", "nb", "f_ec"))
    kappa_bob, key_basis = map(_parameter, ("kappa_bob", "key_basis"))
    slots, intensity_error = map(_parameter, ("slots", "intensity_error"))
    alpha2 = _parameter("alpha2")  # None follows the optimum
    eta_det, epsilon = map(_parameter, ("eta_det", "epsilon"))
    view, theme, axis = map(_parameter, ("view", "theme", "axis"))
    attenuation, eta_zero, clock = map(_parameter, ("attenuation", "eta_zero", "clock"))
    decoys: Any = param.Parameter((0.1, 0.0), doc="The decoy intensities of the Decoys view.")
    pulses: Any = param.Parameter(
        None, doc="Pulses per intensity there; None for exact statistics."
    )
    pins: Any = param.Parameter((), doc="Settings kept for comparison.")

    @property
    def settings(self) -> Settings:
        return Settings(**{name: getattr(self, name) for name in SETTING_NAMES})

    @property
    def loss_axis(self) -> LossAxis:
        return LossAxis(self.axis, self.attenuation, self.eta_zero)

    def query(self, **changes: object) -> str:
        """The query string of a link to this state. It names only what differs from the default."""
        values = {**self.param.values(), **changes}
        fields = [
            (n, values[n]) for n in (*CONTROLS, "pulses") if values[n] != self.param[n].default
        ]
        if self.decoys != self.param["decoys"].default:
            fields.append(("decoys", ",".join(map(str, self.decoys))))
        for pin in self.pins:
            changed = (f"{n}:{v}" for n, v in asdict(pin).items() if v != SPECS[n].default)
            fields.append(("pin", ",".join(changed) or f"eta:{pin.eta}"))
        return "?" + urlencode(fields, safe=":,")

    def restore(self, query: Mapping[str, list[str]]) -> list[str]:
        """Apply a link's fields. Returns a message for each one that was left out."""
        parsers: dict[str, Any] = {name: spec.parse for name, spec in CONTROLS.items()}
        parsers |= {"decoys": check_decoys, "pulses": parse_pulses}
        problems = []
        for name, texts in query.items():
            for text in texts:
                try:
                    if name in parsers:
                        setattr(self, name, parsers[name](text))
                    elif name != "pin":
                        raise SettingError(f"{name[:40]!r} is not a setting")
                    elif len(self.pins) < MAX_PINS:
                        self.pins += (_parse_pin(text),)
                    else:
                        raise SettingError(f"pin can be given {MAX_PINS} times at most")
                except SettingError as error:
                    problems.append(str(error))
        return list(dict.fromkeys(problems))[:10]
