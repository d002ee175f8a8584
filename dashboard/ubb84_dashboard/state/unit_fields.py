"""Fields that give one of CONTROLS in another unit: those of a fibre, and of a data sheet."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import log10
from typing import Any

from ubb84.figures.loss_axis import decibels_of, eta_of
from ubb84.request.number_lists import decoys_as_given
from ubb84.request.setting_table import LIMITS, SPECS
from ubb84.request.spec import SettingError, Spec
from ubb84.request.units import alpha2_of, click_chance_per_eta, in_proof_units, mu_of
from ubb84_dashboard.state.control_table import ControlValues, labelled

MOST_DB = float(decibels_of(LIMITS["eta"].low))


@dataclass(frozen=True)
class Alias:
    of: str  # the control that it sets, and stands under
    before: str
    after: str
    read: Callable[[ControlValues, str], Any]  # that control's value, from text
    shown: Callable[[ControlValues], Any]
    laboratory: bool = True  # shown only in a view that asks for the laboratory's units


def _fibre(unit: str) -> Callable[[ControlValues, str], float]:
    def read(state: ControlValues, text: str) -> float:
        start = float(decibels_of(state.eta_zero)) if unit == "km" else 0.0
        per_unit = state.attenuation if unit == "km" else 1
        most = int(10 * (MOST_DB - start) / per_unit + 1e-9) / 10
        spec = Spec(f"Loss in {unit}", "", "", "", 0, 0, most)
        amount = spec.parse(text.strip().lower().removesuffix(unit.lower()))
        return max(LIMITS["eta"].low, eta_of(start + per_unit * amount))

    return read


def _km(state: ControlValues) -> float | None:
    km = float(state.loss_axis.km(state.eta))
    return round(km, 1) + 0.0 if km > -0.01 else None


def _data_sheet(unit: str, setting: str) -> Callable[[ControlValues, str], Any]:
    """By the library's own conversion."""

    def read(state: ControlValues, text: str) -> Any:
        spec = SPECS[unit]
        link = {"kappa": state.kappa, "kappa_bob": state.kappa_bob, "gate": state.gate}
        if unit == "mu" and not text.strip():
            return None
        try:
            value = spec.parse(text.strip().removesuffix(spec.unit))
            found = in_proof_units({**link, "slots": state.slots_in_view, unit: value})[setting]
            return found if found is None else replace(LIMITS[setting], name=unit).check(found)
        except SettingError as error:
            raise SettingError(labelled(error, spec.label)) from None

    return read


def _click_loss(state: ControlValues) -> float:
    per_eta = click_chance_per_eta(state.kappa, state.kappa_bob or state.kappa, state.slots_in_view)
    return round(-10 * log10(state.eta * per_eta), 2) + 0.0


def _decoys_from_mu(state: ControlValues, text: str) -> tuple[float, ...] | None:
    if not text.strip():
        return None
    try:
        return tuple(alpha2_of(mu, state.kappa) for mu in decoys_as_given(text))
    except SettingError as error:
        raise SettingError(labelled(error, "Decoys").replace("|α|²", "μ")) from None


def _short(value: float) -> float:
    return float(f"{value:.6g}") + 0.0


# fmt: off
ALIASES = {
    "loss_db": Alias("eta", "Loss", "dB", _fibre("dB"),
                     lambda s: round(float(decibels_of(s.eta)), 2), laboratory=False),
    "loss_km": Alias("eta", "or", "km", _fibre("km"), _km, laboratory=False),
    "click_loss_db": Alias("eta", "Alice to a click", "dB", _data_sheet("loss_db", "eta"),
                           _click_loss),
    "modulator_loss_db": Alias("kappa", "Insertion loss", "dB",
                               _data_sheet("modulator_loss_db", "kappa"),
                               lambda s: round(float(decibels_of(s.kappa)), 2)),
    "dark_rate": Alias("p_dark", "Count rate", "Hz", _data_sheet("dark_rate", "p_dark"),
                       lambda s: _short(s.p_dark / s.gate * 1e9)),
    "error_rate": Alias("visibility", "Error rate", "", _data_sheet("error_rate", "visibility"),
                        lambda s: _short((1 - s.visibility) / 2)),
    "mu": Alias("alpha2", "Both pulses, μ", "", _data_sheet("mu", "alpha2"),
                lambda s: s.alpha2 and _short(mu_of(s.alpha2, s.kappa))),
    "decoys_mu": Alias("plan_decoys", "As μ", "", _decoys_from_mu,
                       lambda s: s.plan_decoys and tuple(_short(mu_of(d, s.kappa))
                                                         for d in s.plan_decoys)),
}
# fmt: on
