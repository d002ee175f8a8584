"""What an honest link shows (Section V of the paper), by counting photons.

Statistics have the shape (..., 4, 16): the chance of each click pattern, given that Alice's phase
is 0, 1, 2 or 3 quarter turns ahead of Bob's.
"""

from functools import lru_cache

import numpy as np
from scipy.special import xlog1py

from ubb84.arrays import Array
from ubb84.optics.click_patterns import (
    CLICKED,
    DETECTORS,
    LOCATIONS,
    MIDDLE,
    MIDDLE_0,
    MIDDLE_1,
    PATTERNS,
    dark_count_map,
)
from ubb84.optics.source import splitting
from ubb84.request.settings import Settings, basis_chances, bob_kappa, sifting

# (location, pattern after, pattern before): a photon arrives at that location.
_ARRIVAL = np.array([PATTERNS[:, None] == (PATTERNS | bit) for bit in LOCATIONS.values()], float)
_UNCHANGED = np.eye(16)
_NO_CLICK = np.tile(_UNCHANGED[:, :1], (2, 4, 1, 1))  # for each phase error and phase
# (Alice's phase, Bob's basis): how many quarter turns she is ahead.
TURNS = (np.arange(4)[:, None] - np.arange(2)) % 4

Routes = tuple[tuple[Settings, int], ...]  # links, and how many of the photons sent cross each


def setting_chances(settings: Settings) -> Array:
    """The chance of each of Alice's phases with each of Bob's. Shape (4, 2)."""
    bases = basis_chances(settings)
    return np.outer(np.tile(bases, 2) / 2, bases)


def survival(settings: Settings) -> float:
    """t = η/(2ξ_B): the loss of Bob's modulator comes on top of η."""
    return settings.eta * (1 + bob_kappa(settings)) / 2


def detector_efficiency(settings: Settings) -> float:
    """η_det, from the trusted share (1 − η_det)/(1 − η) of the loss."""
    if settings.slots == "middle":
        return 1.0
    return min(1.0, (1 - settings.trusted_loss) + settings.trusted_loss * settings.eta)


def middle_paths(settings: Settings) -> tuple[float, float]:
    """The amplitudes of the two paths into the middle slot. If they differ, no fringe is dark."""
    (xi_a, rest_a), (xi_b, rest_b) = splitting(settings.kappa), splitting(bob_kappa(settings))
    return (xi_a * rest_b) ** 0.5, (rest_a * xi_b) ** 0.5


@lru_cache(maxsize=64)  # a search for the best intensity asks again and again
def _routes(settings: Settings) -> Array:
    """The chance that one photon reaches each location. Shape (2 phase errors, 4 phases, 4)."""
    (xi_a, rest_a), (xi_b, rest_b) = splitting(settings.kappa), splitting(bob_kappa(settings))
    (u, v), cos = middle_paths(settings), settings.visibility
    sin = np.sqrt((1 - cos) * (1 + cos))
    fringe = np.array([[cos, -sin, -cos, sin], [cos, sin, -cos, -sin]])
    routes = np.empty((2, 4, 4))
    routes[..., 0], routes[..., 3] = xi_a * xi_b, rest_a * rest_b
    routes[..., 1], routes[..., 2] = (u - v) ** 2 / 2 + u * v * np.array([1 + fringe, 1 - fringe])
    return survival(settings) * routes


@lru_cache(maxsize=64)  # each photon number asks for it
def _one_photon(settings: Settings) -> Array:
    """What one photon does to the click pattern. Shape (2 errors, 4 phases, after, before)."""
    lost = (1 - settings.eta) + settings.eta * (1 - bob_kappa(settings)) / 2
    arrives = _routes(settings) @ _ARRIVAL.reshape(len(LOCATIONS), -1)
    return arrives.reshape(2, 4, 16, 16) + lost * _UNCHANGED


def photon_statistics(settings: Settings, photons: int) -> Array:
    """The statistics of `photons` photons sent, which share one phase error."""
    return mixed_statistics(settings, ((settings, photons),), dark=True)


def mixed_statistics(settings: Settings, routes: Routes, *, dark: bool) -> Array:
    """The same, if the photons cross links that differ from `settings` in their loss."""
    light = _NO_CLICK
    for link, photons in routes:
        step = _one_photon(link)
        for _ in range(photons):
            light = step @ light
    light = (light[0, ..., 0] + light[1, ..., 0]) / 2
    return light @ dark_count_map(settings.p_dark).T if dark else light


def pulse_statistics(settings: Settings, alpha2: Array | float) -> Array:
    """The statistics of a coherent pulse, whose locations click independently."""
    mean = np.asarray(alpha2)[..., None, None, None] * (1 + settings.kappa)
    silence = (DETECTORS * np.log1p(-settings.p_dark) - mean * _routes(settings))[..., None, :]
    return np.where(CLICKED, -np.expm1(silence), np.exp(silence)).prod(axis=-1).mean(axis=-3)


def middle_clicks(settings: Settings, alpha2: Array | float) -> tuple[Array, Array, Array]:
    """The chance that a pulse passes sifting with the right bit, the wrong bit, or both."""
    mean, sifted = np.asarray(alpha2) * (1 + settings.kappa), sifting(settings)
    # The log of the chance that each of the two detectors stays dark.
    right, wrong = (np.log1p(-settings.p_dark) - mean * p for p in _routes(settings)[0, 0, 1:3])
    return (
        -np.expm1(right) * np.exp(wrong) * sifted,
        -np.expm1(wrong) * np.exp(right) * sifted,
        np.expm1(right) * np.expm1(wrong) * sifted,
    )


def photon_clicks(settings: Settings, photons: int) -> Array:
    """`middle_clicks` given `photons` photons sent. Shape (3,)."""
    kinds = np.array([[MIDDLE_0], [MIDDLE_1], [MIDDLE]]) == PATTERNS & MIDDLE
    return kinds @ photon_statistics(settings, photons)[0] * sifting(settings)


def pass_probability(settings: Settings, photons: int) -> float:
    """p_pass given `photons` photons sent: a key basis on both sides, and a middle click."""
    return mixed_pass_probability(settings, ((settings, photons),))


def mixed_pass_probability(settings: Settings, routes: Routes) -> float:
    (xi_a, rest_a), (xi_b, rest_b) = splitting(settings.kappa), splitting(bob_kappa(settings))
    middle = xi_a * rest_b + rest_a * xi_b
    silence = 2 * np.log1p(-settings.p_dark)
    silence += sum(xlog1py(photons, -min(middle * survival(link), 1)) for link, photons in routes)
    return float(-np.expm1(silence) * sifting(settings)) + 0.0


def equivocation(a: Array | float, b: Array | float) -> Array:
    """(a + b)·h(a/(a + b)) in bits, for two joint probabilities. It rises with each."""
    small, large = np.minimum(a, b), np.maximum(a, b)
    total = np.where(small > 0, small + large, 1.0)
    share = np.where(small > 0, small / total, 1.0)
    nats = -small * np.log(share) - xlog1py(large, -small / total)
    return nats / np.log(2)


def leak(settings: Settings, alpha2: Array | float) -> Array:
    """p_pass·H(key | what Bob records). The outer clicks say nothing of the key.

    With the middle slot alone he does not keep that a bit came from a double click.
    """
    right, wrong, both = middle_clicks(settings, alpha2)
    if settings.slots == "middle":
        return equivocation(right + both / 2, wrong + both / 2)
    return equivocation(right, wrong) + both
