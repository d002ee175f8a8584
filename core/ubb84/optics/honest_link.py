"""What an honest link shows in the middle slot, for any protocol and for a loss that changes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.link_statistics import survival
from ubb84.optics.protocol import Protocol, click_classes
from ubb84.optics.source import splitting
from ubb84.request.settings import Settings, bob_kappa


@dataclass(frozen=True, eq=False)
class Profile:
    """The stretches of a block in which the channel stays the same."""

    weights: Array  # each one's share of the pulses
    efficiency: Array  # the chance that a photon which leaves Alice clicks
    background: Array  # stray photons that click, for each pulse


@dataclass(frozen=True, eq=False)
class Chances:
    """For each pulse sent."""

    classes: Array  # (..., intensities, click classes)
    kept_errors: Array  # (..., intensities)
    p_dark: Array  # (...), with the afterpulses


def _paths(settings: Settings) -> tuple[float, float]:
    """The amplitudes of the two paths into the middle slot."""
    (xi_a, rest_a), (xi_b, rest_b) = splitting(settings.kappa), splitting(bob_kappa(settings))
    return (xi_a * rest_b) ** 0.5, (rest_a * xi_b) ** 0.5


def blind_pulses(dead_time: float, clock: float) -> float:
    """Those that Bob misses after a click, for a dead time in ns and a clock in MHz."""
    return dead_time * clock / 1e3


def steady(settings: Settings) -> Profile:
    u, v = _paths(settings)
    return Profile(np.ones(1), np.array([survival(settings) * (u * u + v * v)]), np.zeros(1))


@dataclass(frozen=True, eq=False)
class HonestLink:
    settings: Settings
    afterpulse: float = 0.0
    blind: float = 0.0  # the pulses that Bob misses after each click
    channel: Profile | None = None  # in place of eta

    @cached_property
    def profile(self) -> Profile:
        return self.channel or steady(self.settings)

    @cached_property
    def _error_rate(self) -> float:
        """The share of the light that reaches the wrong detector, in equal bases."""
        u, v = _paths(self.settings)
        return ((u - v) ** 2 / 2 + u * v * (1 - self.settings.visibility)) / (u * u + v * v)

    def chances(self, protocol: Protocol) -> Chances:
        classes, errors, p_dark = self.by_stretch(protocol)
        weights = self.profile.weights
        return Chances(np.swapaxes(classes, -1, -2) @ weights, errors @ weights, p_dark @ weights)

    def by_stretch(self, protocol: Protocol) -> tuple[Array, Array, Array]:
        """The fields of `Chances`, with an axis of stretches last, or before that of the classes.

        Within this, arrays are (..., intensities, stretches).
        """
        settings, passive = self.settings, self.settings.bob_choice == "passive"
        shares, alice, bob = (a[..., None] for a in (protocol.shares, protocol.alice, protocol.bob))
        light = protocol.intensities[..., None] * (1 + settings.kappa) * self.profile.efficiency
        # A passive receiver's arms each get a share of the light, and are there in every round.
        key_part, test_part = (bob, 1 - bob) if passive else (1.0, 1.0)
        in_key, in_test = (1.0, 1.0) if passive else (bob, 1 - bob)

        p_dark = np.full(light[..., :1, :].shape, settings.p_dark)
        if self.afterpulse:
            arms = [self._arm(light, part, p_dark)[0] for part in (key_part, test_part)]
            of_one = 1 - np.sqrt(1 - (arms[0] + arms[1]) / 2)
            p_dark = p_dark + self.afterpulse * (shares * of_one).sum(axis=-2, keepdims=True)
        key_click, key_error = self._arm(light, key_part, p_dark)
        test_click, test_error = (
            self._arm(light, test_part, p_dark) if passive else (key_click, key_error)
        )

        any_click = key_click + test_click * (1 - key_click) if passive else key_click
        sent = shares / (1 + self.blind * (shares * any_click).sum(axis=-2, keepdims=True))
        kept, tested = sent * alice * in_key, sent * (1 - alice) * in_test
        classes = [kept * key_click, tested * (test_click - test_error), tested * test_error]
        if settings.states == 3:
            cross = sent * alice * in_test * test_click / 2
            both = cross * key_click * passive
            classes[0] = classes[0] - 2 * both
            classes += [cross - both, cross - both, both, both]
        classes = classes[: len(click_classes(settings))]
        return np.stack(classes, axis=-1), kept * key_error, p_dark[..., 0, :]

    def _arm(self, light: Array, part: Array | float, p_dark: Array) -> tuple[Array, Array]:
        """The chance of a click in a pair of detectors, and that of a wrong bit in equal bases."""
        noise = part * self.profile.background / 2 - np.log1p(-np.minimum(p_dark, 0.5))
        right = -np.expm1(-part * (1 - self._error_rate) * light - noise)
        wrong = -np.expm1(-part * self._error_rate * light - noise)
        return right + wrong * (1 - right), wrong * (1 - right / 2)
