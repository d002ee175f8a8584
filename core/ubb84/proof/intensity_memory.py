"""How far later photon numbers can skew the odds of a round's intensities (docs/sources.md)."""

from dataclasses import dataclass
from math import ceil, e

import numpy as np
from scipy.special import lambertw, pdtrc

from ubb84.arrays import Array
from ubb84.optics.protocol import Protocol
from ubb84.optics.source import poisson, poisson_range
from ubb84.request.settings import Settings, for_each

MOST_PULSES = 2.0**64  # that leave before Bob has measured the block's last round
EPSILON_SHARE = 1e-3  # of ε: the chance that any of them holds more than n_max photons
MARGIN = 1e-6  # on δ, c and n_max, so that the checker's are no greater


@dataclass(frozen=True, eq=False)
class Skew:
    """For a stack of protocols. The arrays have the shape (stack,)."""

    most_photons: int  # n_max
    bound: Array  # X; NaN if there is none
    factor: Array  # R
    overreach: Array  # Σ_n P(n; μ⁺)(exp(δ max(0, n − m)) − 1)


def least_reach(settings: Settings, protocol: Protocol) -> int:
    """The least whole m that is at least 2μ⁻."""
    error = for_each(settings, "intensity_error", len(protocol.shares))[0]
    return ceil(2 * protocol.intensities[0] * (1 + settings.kappa) * (1 - error) * (1 + MARGIN))


def ample_reach(settings: Settings, protocol: Protocol, pulses: float) -> int:
    """The least whole m at which so many pulses are charged no more than 1/λ nats, for any S."""
    reach = least_reach(settings, protocol)
    while pulses * _overreach(settings, protocol[None], np.array([reach]))[0] > 1:
        reach += 1
    return reach


def skew_of(
    settings: Settings, protocols: Protocol, reach: Array, spread: Array | None, epsilon: float
) -> Skew:
    """Without an X, R goes on growing, so that a search can find its way back."""
    errors, memories = _by_intensity(settings, protocols)
    signal = protocols.intensities[:, 0] * (1 + settings.kappa)
    brightest = signal[0] * (1 + errors[0])
    too_many = MOST_PULSES * pdtrc(_photons(brightest), brightest) * (1 + MARGIN)
    most_photons = int(np.argmax(too_many <= EPSILON_SHARE * epsilon))

    delta = memories[0] / (1 - errors[0]) * (1 + MARGIN)
    by_decoys = _by_decoys(settings, protocols, most_photons) * (1 + MARGIN)  # c
    if spread is not None:
        by_decoys = by_decoys * spread
    # With z = c·exp(δ n_max), the least X is δ n_max + y, where y = c·e^X solves y = z·e^y.
    z = np.minimum(by_decoys, 1e100) * np.exp(delta * most_photons)
    exists = z < 1 / e
    y = np.where(exists, -lambertw(-np.where(exists, z, 0)).real, 1 + np.log1p(np.log1p(z)))
    return Skew(
        most_photons=most_photons,
        bound=np.where(exists, delta * most_photons + y, np.nan),
        factor=np.exp(delta * (reach - signal * (1 - errors[0])) + y),
        overreach=_overreach(settings, protocols, reach),
    )


def _photons(mean: float) -> Array:
    """Enough photon numbers to hold n_max, at the least ε in range."""
    return np.arange(60 + int(4 * mean))


def _by_intensity(settings: Settings, protocols: Protocol) -> Array:
    """The relative errors, and the memories Δ."""
    count = protocols.shares.shape[1]
    return np.array([for_each(settings, n, count) for n in ("intensity_error", "intensity_memory")])


def _by_decoys(settings: Settings, protocols: Protocol, most_photons: int) -> Array:
    """c: what the weaker pulses add to ln F, at the plan's odds against the signal."""
    errors, memories = _by_intensity(settings, protocols)
    least, most = poisson_range(settings.kappa, protocols.intensities, errors, most_photons)
    slopes = most[:, 1:].copy()  # max(P⁺_n−1, P⁺_n)
    slopes[..., 1:] = np.maximum(slopes[..., 1:], most[:, 1:, :-1])
    by_photons = (slopes / np.maximum(least[:, :1], 1e-300)).max(axis=-1)
    chances = protocols.groups
    odds = (chances[:, 1:] / chances[:, :1]).max(axis=-1)
    swings = memories[1:] * protocols.intensities[:, 1:] * (1 + settings.kappa)
    return (swings * odds * by_photons).sum(axis=1)


def _overreach(settings: Settings, protocols: Protocol, reach: Array) -> Array:
    """Exact for a whole m, as a plan has. Between two it is smoothed, for the search."""
    errors, memories = _by_intensity(settings, protocols)
    whole = np.floor(reach)
    photons = np.arange(3 * int(whole.max()) + 30)
    chances = poisson(settings.kappa, protocols.intensities[:, 0] * (1 + errors[0]), photons[-1])
    delta = memories[0] / (1 - errors[0])
    below, above = (
        (chances * np.expm1(delta * np.maximum(photons - m[:, None], 0))).sum(axis=1)
        for m in (whole, whole + 1)
    )
    return below ** (whole + 1 - reach) * above ** (reach - whole)
