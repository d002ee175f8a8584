"""Afterpulsing, as a background in proportion to the mean click rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.clicks import CLICKED, DETECTORS
from ubb84.optics.statistics import pulse_statistics
from ubb84.settings import SPECS, SettingError, Settings, basis_chances


def with_afterpulses(
    settings: Settings,
    intensities: Sequence[float] | Array,
    shares: Sequence[float] | Array,
    afterpulse: float,
) -> Settings:
    """The link whose p_dark includes the afterpulses.

    A detector's extra chance in each slot is `afterpulse` times its mean chance of a click in a
    recorded slot. The mean is over the phases, and over `intensities` with the weights `shares`.
    """
    if not SPECS["afterpulse"].check(afterpulse):
        return settings
    clicks = pulse_statistics(settings, np.asarray(intensities, float)) @ CLICKED
    of_one = 1 - (1 - np.minimum(clicks, 1)) ** (1 / DETECTORS)  # (intensities, turns, locations)
    recorded = DETECTORS * ([0, 1, 1, 0] if settings.slots == "middle" else 1)
    first, second = basis_chances(settings)
    turns = np.tile([first**2 + second**2, 2 * first * second], 2) / 2
    mean = np.average(of_one @ recorded / recorded.sum() @ turns, weights=shares)
    p_dark, highest = settings.p_dark + afterpulse * float(mean), SPECS["p_dark"].high
    if p_dark > highest:
        raise SettingError(
            f"afterpulse {afterpulse:g} would raise p_dark to {p_dark:.3g}, past its limit of "
            f"{highest:g}; lower afterpulse, the intensities or eta"
        )
    return replace(settings, p_dark=p_dark)
