"""What the tolerances leave of the tie between test rounds and key rounds (docs/devices.md).

For one photon, with Y the chance of a kept round, w that of a phase error, and T and T_w those of a
test click and a test error:

    √w ≤ A √T_w + B √Y,        lo (1 − √2 s)² ≤ T/Y ≤ hi (1 + √2 s)².
"""

from dataclasses import dataclass
from functools import lru_cache
from math import atan, cos, inf, radians, sin, sqrt

import numpy as np

from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, states_differ, widest_intensity_error
from ubb84.request.spec import SettingError


@dataclass(frozen=True)
class Limits:
    by_tests: float  # A
    by_kept: float  # B
    vacuum: tuple[float, ...]  # the least and the greatest T/Y, or the one value that it has
    single: tuple[float, ...]
    doubt: float  # what leakage costs a group of rounds, for each unit of its chance and of 1/σ
    unbroken: float  # β: the weight of the rounds beside a remembered phase
    typical_by_kept: float  # about B_i of the signal, to start a search from; 0 if every B_i is


def state_shift(kappa: float, degrees: float) -> float:
    """s: how far the test states' coefficients in the key states may be off; or infinity."""
    delta = radians(degrees)
    opening = 2 * atan(sqrt(kappa)) - delta
    if opening <= 0:
        return inf
    of_key_states = (sin(delta / 2) + 1 - cos(delta / 2)) * sqrt(2 / (1 + kappa))
    return (2 * sin(delta / 4) + of_key_states) / sqrt(1 - cos(opening))


def greatest_state_error(kappa: float) -> float:
    """In degrees, rounded down to a tenth."""
    tenths = range(int(10 * SPECS["state_error"].high) + 1)
    return max(tenth for tenth in tenths if sqrt(2) * state_shift(kappa, tenth / 10) < 1) / 10


def _check_together(settings: Settings) -> None:
    if settings.state_error and settings.states == 3:
        raise SettingError("state_error must be 0 with three states: the proof covers only four")
    if settings.phase_memory and settings.intensity_memory:
        raise SettingError(
            "phase_memory does not go with intensity_memory: no proof covers the two together"
        )
    if settings.detector_memory and settings.bob_choice == "passive":
        raise SettingError(
            "detector_memory must be 0 with a passive receiver: afterpulses make its arms' dark "
            "counts differ, and no proof covers that"
        )


def _typical_bias(settings: Settings) -> float:
    if not (states_differ(settings) and settings.intensity_error):
        return 0.0
    signal = np.ravel(settings.intensity_error)[0]
    return float(max(signal, widest_intensity_error(settings) / 100) / 4)


@lru_cache(maxsize=64)
def limits_of(settings: Settings) -> Limits:
    """Raises SettingError for tolerances that the proof does not cover."""
    _check_together(settings)
    s = state_shift(settings.kappa, settings.state_error)
    if sqrt(2) * s >= 1:
        raise SettingError(
            f"state_error must be from 0 to {greatest_state_error(settings.kappa):g} at kappa "
            f"{settings.kappa:g}, not {settings.state_error:g}: past that the key states are too "
            "alike to fix the test states"
        )
    root, error = sqrt(1 - settings.mismatch), settings.basis_error
    low = root**2 * (1 - error) / (1 + error)
    # Bright pulses click too often in a passive receiver's weaker arm.
    high = inf if settings.bob_choice == "passive" and settings.test_share is None else 1 / low
    by_kept = (2 * s + 1 - root) / (1 + root)
    return Limits(
        by_tests=2 * root / ((1 + root) * sqrt(low)),
        by_kept=by_kept,
        vacuum=tuple(sorted({low, high})),
        single=tuple(sorted({low * (1 - sqrt(2) * s) ** 2, high * (1 + sqrt(2) * s) ** 2})),
        doubt=(1 + error) * 2 * settings.leakage / (1 + sqrt(1 - settings.leakage)),
        unbroken=4 * settings.phase_memory / (1 - settings.phase_memory) ** 2,
        typical_by_kept=by_kept + _typical_bias(settings),
    )
