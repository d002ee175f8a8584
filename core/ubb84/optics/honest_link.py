"""What an honest link shows in the middle slot, for any protocol and for a loss that changes."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.dead_time import drops_next_round
from ubb84.optics.link_statistics import middle_paths, survival
from ubb84.optics.protocol import Protocol
from ubb84.request.settings import Settings, has_separate_dead_times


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
    crowded: Array  # (..., intensities): kept rounds that separate dead times make crowded


@dataclass(frozen=True, eq=False)
class _Arm:
    """The chances that a pair of detectors clicks, in equal bases."""

    right: Array
    wrong: Array

    @cached_property
    def click(self) -> Array:
        return self.right + self.wrong * (1 - self.right)

    @cached_property
    def error(self) -> Array:
        """Of a wrong bit."""
        return self.wrong * (1 - self.right / 2)

    def of_one(self, equal: Array | float) -> Array:
        """That of one detector, if the bases are equal with this chance."""
        return equal * (self.right + self.wrong) / 2 + (1 - equal) * (1 - np.sqrt(1 - self.click))


def steady(settings: Settings) -> Profile:
    u, v = middle_paths(settings)
    return Profile(np.ones(1), np.array([survival(settings) * (u * u + v * v)]), np.zeros(1))


@dataclass(frozen=True, eq=False)
class HonestLink:
    settings: Settings
    afterpulse: float = 0.0
    blind: float = 0.0  # the dead time, in periods
    channel: Profile | None = None  # in place of eta

    @cached_property
    def profile(self) -> Profile:
        return self.channel or steady(self.settings)

    @cached_property
    def _error_rate(self) -> float:
        """The share of the light that reaches the wrong detector, in equal bases."""
        u, v = middle_paths(self.settings)
        return ((u - v) ** 2 / 2 + u * v * (1 - self.settings.visibility)) / (u * u + v * v)

    def chances(self, protocol: Protocol) -> Chances:
        each, weights = self.by_stretch(protocol), self.profile.weights
        classes = np.swapaxes(each.classes, -1, -2) @ weights
        return Chances(
            classes, each.kept_errors @ weights, each.p_dark @ weights, each.crowded @ weights
        )

    def by_stretch(self, protocol: Protocol) -> Chances:
        """With an axis of stretches last, or before that of the classes.

        Within this, arrays are (..., intensities, stretches).
        """
        settings, passive = self.settings, self.settings.bob_choice == "passive"
        shares, alice, bob = (a[..., None] for a in (protocol.shares, protocol.alice, protocol.bob))
        light = protocol.intensities[..., None] * (1 + settings.kappa) * self.profile.efficiency
        # A passive receiver's arms each get a share of the light, and are there in every round.
        key_part, test_part = (bob, 1 - bob) if passive else (1.0, 1.0)
        in_key, in_test = (1.0, 1.0) if passive else (bob, 1 - bob)

        def mean(chances: Array) -> Array:
            return (shares * chances).sum(axis=-2, keepdims=True)

        p_dark = np.full(light[..., :1, :].shape, settings.p_dark)
        if self.afterpulse:
            arms = [self._arm(light, part, p_dark).click for part in (key_part, test_part)]
            p_dark = p_dark + self.afterpulse * mean(1 - np.sqrt(1 - (arms[0] + arms[1]) / 2))
        key = self._arm(light, key_part, p_dark)
        test = self._arm(light, test_part, p_dark) if passive else key

        if has_separate_dead_times(settings):
            hers = 0.5 if settings.test_share else alice
            if passive:
                rates = [mean(key.of_one(hers)), mean(test.of_one(1 - hers))]
            else:
                rates = [mean(key.of_one(hers * bob + (1 - hers) * (1 - bob)))]
            counting, crowded = self._with_separate_dead_times(key, rates)
        else:
            any_click = key.click + test.click * (1 - key.click) if passive else key.click
            counting, crowded = self._with_a_shared_dead_time(mean(any_click)), 0 * light

        sent = shares * counting
        kept, tested = sent * alice * in_key, sent * (1 - alice) * in_test
        classes = [kept * key.click, tested * (test.click - test.error), tested * test.error]
        if settings.states == 3:
            cross = sent * alice * in_test * test.click / 2
            classes += [cross, cross]
            if passive:
                both = cross * key.click
                classes[0] = classes[0] - 2 * both
                classes[-2:] = [cross - both, cross - both, both, both]
        stacked = np.stack(classes, axis=-1)
        return Chances(stacked, kept * key.error, p_dark[..., 0, :], kept * crowded)

    def _with_a_shared_dead_time(self, click: Array) -> Array:
        """The share of the rounds that count."""
        if drops_next_round(self.settings, self.blind):
            return 1 - click
        return 1 / (1 + self.blind * click)

    def _with_separate_dead_times(self, key: _Arm, rates: list[Array]) -> tuple[Array, Array]:
        """The share of the rounds that count, and the chance that a key round is crowded.

        `rates` are the chances that one detector of each pair clicks, the key basis's first.
        """
        slots, double = ceil(self.blind), key.right * key.wrong
        counting = np.prod([(1 + slots * rate) ** -2 for rate in rates], axis=0)
        other_follows = -np.expm1(slots * np.log1p(-np.minimum(rates[0], 1 - 1e-16)))
        return counting, double + (key.click - double) * other_follows

    def _arm(self, light: Array, part: Array | float, p_dark: Array) -> _Arm:
        noise = part * self.profile.background / 2 - np.log1p(-np.minimum(p_dark, 0.5))
        right = -np.expm1(-part * (1 - self._error_rate) * light - noise)
        return _Arm(right, wrong=-np.expm1(-part * self._error_rate * light - noise))
