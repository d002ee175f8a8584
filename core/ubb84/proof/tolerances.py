"""What the tolerances leave of the tie between test rounds and key rounds (docs/devices.md).

For one photon, with Y the chance of a kept round, w that of a phase error, and T and T_w those of a
test click and a test error:

    √w ≤ A √T_w + B √Y,        lo (1 − √2 s)² ≤ T/Y ≤ hi (1 + √2 s)².
"""

from dataclasses import dataclass
from functools import lru_cache
from math import atan, cos, inf, radians, sin, sqrt

from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, changed, memories_of
from ubb84.request.spec import SettingError


@dataclass(frozen=True)
class Limits:
    by_tests: float  # A
    by_kept: float  # B
    vacuum: tuple[float, ...]  # the least and the greatest T/Y, or the one value that it has
    single: tuple[float, ...]
    doubt: float  # what leakage costs a group of rounds, for each unit of its chance and of 1/σ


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


@lru_cache(maxsize=64)
def limits_of(settings: Settings) -> Limits:
    """Raises SettingError for a state error that the proof does not cover."""
    unproven = (*memories_of(settings), *changed(settings, ["state_intensities"]))
    if unproven or isinstance(settings.intensity_error, tuple):
        raise SettingError(f"no proof covers {(*unproven, 'several intensity errors')[0]} yet")
    if settings.state_error and settings.states == 3:
        raise SettingError("state_error must be 0 with three states: the proof covers only four")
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
    return Limits(
        by_tests=2 * root / ((1 + root) * sqrt(low)),
        by_kept=(2 * s + 1 - root) / (1 + root),
        vacuum=tuple(sorted({low, high})),
        single=tuple(sorted({low * (1 - sqrt(2) * s) ** 2, high * (1 + sqrt(2) * s) ** 2})),
        doubt=(1 + error) * 2 * settings.leakage / (1 + sqrt(1 - settings.leakage)),
    )
