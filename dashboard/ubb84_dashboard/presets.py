"""Starting points, each with where its figures come from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ubb84.receivers import MIDDLE_SLOT
from ubb84.settings import SETTING_NAMES
from ubb84_dashboard.controls import CONTROLS
from ubb84_dashboard.state import State

CUSTOM = "Your own settings"
_COVERED = (
    *SETTING_NAMES,
    *("alpha2", "decoys", "attenuation", "eta_zero", "clock", "afterpulse", "dead_time"),
)


@dataclass(frozen=True)
class Preset:
    source: str
    changes: dict[str, Any]

    @cached_property
    def values(self) -> dict[str, Any]:
        """A whole link, so that nothing of the previous one lingers."""
        return {name: CONTROLS[name].default for name in _COVERED} | self.changes


def _receiver(eta_zero: float, p_dark: float, **others: Any) -> dict[str, Any]:
    return {"eta": eta_zero, "eta_zero": eta_zero, "p_dark": p_dark, **others}


PRESETS = {
    "The paper's settings": Preset(
        "After Li and Lütkenhaus, Phys. Rev. Research 2, 043172 (2020): dark counts 8.5e-7, "
        "error correction 1.22, cutoffs 3 and 4.",
        {},
    ),
    "GYS": Preset(
        "After Gobby, Yuan and Shields (2004), second-hand, as in Ma et al. (2005): 2 MHz, "
        "0.21 dB/km, dark counts 8.5e-7, error 3.3%, and 4.5% of photons click at 0 km. Also "
        "second-hand: pulses split 1.6 : 1, and no outer slots.",
        # A photon clicks in the middle slot with the chance η·κ/(1 + κ).
        _receiver(
            0.117,
            8.5e-7,
            kappa=0.625,
            slots=MIDDLE_SLOT.name,
            visibility=0.934,
            attenuation=0.21,
            clock=2.0,
        ),
    ),
    "Gated InGaAs receiver": Preset(
        "After Lucamarini et al., Opt. Express 21, 24550, second-hand: 1 GHz, efficiency 20.5%, "
        "dark counts 2.1e-5, mean photon numbers 0.425, 0.044 and 0.001. Its afterpulsing of "
        "5.25% counts for a finite key only, and κ is not from there.",
        # |α|² = μ/(1 + κ)
        _receiver(0.205, 2.1e-5, alpha2=0.28333, decoys=(0.029333, 0.00066667), afterpulse=0.0525),
    ),
    "Simulated InGaAs receiver": Preset(
        "After the simulation of Lim et al., Phys. Rev. A 89, 022307: efficiency 10%, dark counts "
        "6e-7, misalignment 0.5%, 0.2 dB/km, error correction 1.16. Its afterpulsing of 4% "
        "counts for a finite key only, and κ and the clock are not from there.",
        _receiver(0.1, 6e-7, visibility=0.99, f_ec=1.16, afterpulse=0.04),
    ),
    "Superconducting receiver": Preset(
        "After the simulation of Rusca et al., Appl. Phys. Lett. 112, 171104, second-hand: 1 GHz, "
        "efficiency about 50%, dark counts 1e-8, error 1%. Its dead time of 100 ns counts for a "
        "finite key only, and κ is not from there.",
        _receiver(0.5, 1e-8, visibility=0.98, dead_time=100.0),
    ),
    "Commercial modulator": Preset(
        "After the Exail MPZ-LN-10, second-hand: an insertion loss of typically 2.5 dB, so "
        "κ = 0.56; at most 3.5 dB, or κ = 0.45. All else is as in the paper.",
        {"kappa": 0.56},
    ),
}


def matching(state: State) -> str:
    now = state.values.items()
    return next((name for name, each in PRESETS.items() if each.values.items() <= now), CUSTOM)
