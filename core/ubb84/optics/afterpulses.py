"""Afterpulsing, as a background in proportion to the mean click rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import CLICKED, DETECTORS
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.link_statistics import pulse_statistics
from ubb84.optics.protocol import protocol_of
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, basis_chances
from ubb84.request.spec import SettingError


def with_afterpulses(
    settings: Settings, intensities: Sequence[float], shares: Array, afterpulse: float
) -> Settings:
    """The link whose p_dark includes the afterpulses.

    A detector's extra chance in each slot is `afterpulse` times its mean chance of a click in a
    recorded slot. The mean is over the phases, and over `intensities` with the weights `shares`.
    """
    if not SPECS["afterpulse"].check(afterpulse):
        return settings
    if settings.slots == "middle":
        chance = settings.key_basis or (None if settings.test_share else 0.5)
        even = replace(settings, key_basis=chance)
        protocol = protocol_of(even, list(intensities), np.divide(shares, np.sum(shares)))
        p_dark = float(HonestLink(settings, afterpulse).chances(protocol).p_dark)
    else:
        clicks = pulse_statistics(settings, np.asarray(intensities, float)) @ CLICKED
        of_one = 1 - (1 - np.minimum(clicks, 1)) ** (1 / DETECTORS)  # by intensity, turn, location
        first, second = basis_chances(settings)
        turns = np.tile([first**2 + second**2, 2 * first * second], 2) / 2
        mean = np.average(of_one @ DETECTORS / DETECTORS.sum() @ turns, weights=shares)
        p_dark = settings.p_dark + afterpulse * float(mean)
    check_background(p_dark, afterpulse)
    return replace(settings, p_dark=p_dark)


def check_background(p_dark: float, afterpulse: float) -> None:
    if afterpulse and p_dark > (highest := SPECS["p_dark"].high):
        raise SettingError(
            f"afterpulse {afterpulse:g} would raise p_dark to {p_dark:.3g}, past its limit of "
            f"{highest:g}; lower afterpulse, the intensities or eta"
        )
