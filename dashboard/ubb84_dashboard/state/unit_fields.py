"""Fields that give one of CONTROLS in another unit: those of a fibre, and of a data sheet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import log10
from typing import Any

from ubb84.figures.loss_axis import decibels_of, eta_of
from ubb84.request.number_lists import decoys_as_given
from ubb84.request.setting_table import LIMITS, SPECS
from ubb84.request.spec import Spec
from ubb84.request.units import DECOYS_AS_MU, click_chance_per_eta, in_proof_units, mu_of
from ubb84_dashboard.state.control_table import ControlValues, labelled

MOST_DB = float(decibels_of(LIMITS["eta"].low))
ETA_IN_DB = Spec("Loss in dB", "", "", "", 0, 0, MOST_DB)


@dataclass(frozen=True)
class Alias:
    of: str  # the control that it sets, and stands under
    before: str
    after: str
    parse: Callable[[str], Any]
    shown: Callable[[ControlValues], Any]  # its value, if the quantity was given some other way
    laboratory: bool = True  # if so, only the Finite key view shows it before it is given


def eta_of_fibre(state: ControlValues, typed: float | str) -> float:
    start = float(decibels_of(state.eta_zero))
    most = int(10 * (MOST_DB - start) / state.attenuation + 1e-9) / 10
    km = replace(ETA_IN_DB, name="Loss in km", high=most).check(typed)
    return max(LIMITS["eta"].low, eta_of(start + state.attenuation * km))


def settings_given_by(sheet: Mapping[str, Any], state: ControlValues, slots: str) -> dict[str, Any]:
    """The controls that these values of ALIASES set, by the library's own conversion.

    Raises SettingError if they do not go with the other controls.
    """
    link = {"kappa": state.kappa, "kappa_bob": state.kappa_bob, "gate": state.gate, "slots": slots}
    with labelled():
        found = in_proof_units(link | dict(sheet))
    found["plan_decoys"] = found.get("decoys")
    if "eta_db" in sheet:
        found["eta"] = eta_of(sheet["eta_db"])
    if "loss_km" in sheet:
        found["eta"] = eta_of_fibre(state, sheet["loss_km"])
    return {ALIASES[name].of: found[ALIASES[name].of] for name in sheet}


def _in_unit(spec: Spec, unit: str) -> Callable[[str], Any]:
    """The text may end in the unit."""
    return lambda text: spec.parse(text.strip().lower().removesuffix(unit.lower()))


def _data_sheet(name: str, before: str, shown: Callable[[ControlValues], Any]) -> Alias:
    spec = SPECS[name]
    unit = spec.unit if spec.unit in ("dB", "Hz") else ""
    return Alias(spec.gives, before, unit, _in_unit(replace(spec, name=spec.label), unit), shown)


def _km(state: ControlValues) -> float | None:
    km = float(state.loss_axis.km(state.eta))
    return round(km, 1) + 0.0 if km > -0.01 else None


def _click_loss(state: ControlValues) -> float:
    per_eta = click_chance_per_eta(state.kappa, state.kappa_bob or state.kappa, state.slots_in_view)
    return round(-10 * log10(state.eta * per_eta), 2) + 0.0


def _decoys_as_mu(text: str) -> tuple[float, ...]:
    with labelled(decoys="Decoys", alpha2="μ"):
        return tuple(decoys_as_given(text))


def _kilometres(text: str) -> float | str:
    """Their range depends on the fibre, so `eta_of_fibre` checks them."""
    try:
        return float(text.strip().lower().removesuffix("km"))
    except ValueError:
        return text


# A link's fields are read in this order, since the others depend on κ.
# fmt: off
ALIASES = {
    "modulator_loss_db": _data_sheet("modulator_loss_db", "Insertion loss",
                                     lambda s: round(float(decibels_of(s.kappa)), 2)),
    "eta_db": Alias("eta", "η as a loss", "dB", _in_unit(ETA_IN_DB, "dB"),
                    lambda s: round(float(decibels_of(s.eta)), 2), laboratory=False),
    "loss_km": Alias("eta", "or", "km", _kilometres, _km, laboratory=False),
    "loss_db": _data_sheet("loss_db", "Loss from Alice to a click", _click_loss),
    "dark_rate": _data_sheet("dark_rate", "Count rate", lambda s: s.p_dark / s.gate * 1e9),
    "error_rate": _data_sheet("error_rate", "Error rate", lambda s: (1 - s.visibility) / 2),
    "mu": _data_sheet("mu", "Both pulses, μ", lambda s: s.alpha2 and mu_of(s.alpha2, s.kappa)),
    DECOYS_AS_MU: Alias("plan_decoys", "As μ", "", _decoys_as_mu,
                        lambda s: s.plan_decoys and tuple(mu_of(d, s.kappa)
                                                          for d in s.plan_decoys)),
}
# fmt: on
LABORATORY_UNITS = frozenset(name for name, alias in ALIASES.items() if alias.laboratory)


def control_of(field: str) -> str:
    """The control that a field sets."""
    return ALIASES[field].of if field in ALIASES else field
