"""What the protocol and its tolerances let an honest table show."""

from dataclasses import dataclass
from math import exp, radians, sqrt

import numpy as np

from ubb84.arrays import Array
from ubb84.request.settings import Settings, bob_kappa, for_each, signal_key_basis


@dataclass(frozen=True, eq=False)
class Rounds:
    chances: Array  # (2, intensities): of a key round and of a test round
    phases: Array  # (intensities, 4 of Alice, 2 of Bob): the chance of each pair
    alice: Array  # (intensities,): her chance of the key basis
    light: float  # the share of Bob's light that reaches the detectors which give key
    arms_differ: bool  # key and test rounds have detectors of their own, with their own light


def rounds_of(settings: Settings, intensities: int) -> Rounds:
    """A passive receiver's share of the light counts as Bob's chance of that basis."""
    alice = np.broadcast_to(settings.key_basis or 0.5, intensities)
    bob = settings.key_basis_bob or signal_key_basis(settings) or 0.5
    chances = np.array([alice * bob, (1 - alice) * (1 - bob)])
    is_sampled = isinstance(settings.test_share, float)
    if isinstance(share := settings.test_share, float):
        chances = np.outer([1 - share, share], np.full(intensities, 0.5))
    hers = np.column_stack([alice, 1 - alice] * 2) / 2
    is_passive = settings.bob_choice == "passive"
    return Rounds(
        chances,
        phases=hers[..., None] * [bob, 1 - bob],
        alice=alice,
        light=bob if is_passive else 1.0,
        arms_differ=is_passive and not is_sampled,
    )


def chances_as_given(settings: Settings) -> str:
    if settings.test_share is not None:
        return f"a test share of {settings.test_share}"
    alice = ",".join(f"{chance:g}" for chance in np.atleast_1d(settings.key_basis or 0.5))
    bob = settings.key_basis_bob
    return alice if bob is None else f"{alice} for Alice and {bob:g} for Bob"


def gain_tolerance(settings: Settings) -> float:
    """The greatest ratio of two gains that would be equal with ideal devices.

    Bob's interferometer passes Alice's two pulses as κ_B to 1. So a state that is tilted by δ
    passes more or less often, by a factor of at most exp(δ(1 − κ_B)/(2√κ_B)).
    """
    bob, error = bob_kappa(settings), settings.basis_error
    tilt = exp(radians(settings.state_error) * (1 - bob) / sqrt(bob))
    return tilt * (1 + error) / (1 - error) / (1 - settings.mismatch)


def intensity_ranges(settings: Settings, alpha2: Array) -> Array:
    """The least and the greatest |α|² behind each of a table's. Shape (2, intensities).

    Leakage covers light whose amplitude is off by up to its square root.
    """
    signs = np.array([[-1], [1]])
    errors = np.array(for_each(settings, "intensity_error", len(alpha2)))
    amplitude = np.sqrt(alpha2 * (1 + signs * errors))
    return np.maximum(amplitude + signs * sqrt(settings.leakage / (1 + settings.kappa)), 0) ** 2
