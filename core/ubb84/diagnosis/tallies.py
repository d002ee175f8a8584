"""Frequencies with limits, so that no check raises an alarm over chance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import xlog1py

from ubb84.arrays import Array

MISS = 1e-10  # the chance that one limit is wrong; a table has a few hundred
ARITHMETIC = 1e-9  # relative; covers the rounding of floats
HALVINGS = 22  # of a first bracket that is already close


@dataclass(frozen=True, eq=False)
class Tally:
    """Rounds that each add 0 to 1 to `hits`. The quantity meant is their mean over `scale`."""

    hits: Array
    rounds: Array
    scale: Array | float = 1.0
    rounding: Array | float = 0.0  # relative, of the counts themselves

    @property
    def value(self) -> Array:
        """0 where there are no rounds."""
        return np.minimum(self._frequency / self.scale, 1)

    @property
    def lower(self) -> Array:
        return np.clip(self._limits[0] * (1 - self.rounding - ARITHMETIC) / self.scale, 0, 1)

    @property
    def upper(self) -> Array:
        return np.minimum(self._limits[1] * (1 + self.rounding + ARITHMETIC) / self.scale, 1)

    @property
    def _frequency(self) -> Array:
        return np.minimum(self.hits / np.where(self.rounds > 0, self.rounds, np.inf), 1)

    @cached_property
    def _limits(self) -> Array:
        """Hoeffding: a frequency f or one further from p has a chance below exp(−N·D(f‖p))."""
        f = self._frequency
        # D(f‖p) ≥ (p − f)²/(2·max(p, f)), and likewise from the other end, gives a first bracket.
        needed = -np.log(MISS) / np.maximum(self.rounds, 1e-100)
        reach = needed + np.sqrt(needed**2 + 2 * needed * np.minimum(f, 1 - f))
        inside, outside = np.array([f, f]), np.clip([f - reach, f + reach], 0, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            for _ in range(HALVINGS):
                p = (inside + outside) / 2
                divergence = xlog1py(f, (f - p) / p) + xlog1py(1 - f, (p - f) / (1 - p))
                excluded = self.rounds * divergence > -np.log(MISS)
                inside, outside = np.where(excluded, inside, p), np.where(excluded, p, outside)
        return outside

    def excludes(self, chance: Array | float, tolerance: float = 0.0) -> Any:
        """Where the counts rule out all values within a relative `tolerance` of `chance`."""
        return (self.lower > chance * (1 + tolerance)) | (self.upper < chance * (1 - tolerance))

    def photons(self) -> Array:
        """The mean number of events, light or dark, behind the lower limit, value and upper limit.

        Unlike the chance of a click it is linear in the light. Shape (3, ...).
        """
        return mean_events(np.array([self.lower, self.value, self.upper]))


def mean_events(clicks: Array | float) -> Array:
    return -np.log1p(-np.minimum(clicks, 1 - 1e-15))
