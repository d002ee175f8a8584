"""Which rounds a click takes with it (docs/detectors.md)."""

from fractions import Fraction

from ubb84.request.settings import Settings, has_separate_dead_times
from ubb84.request.spec import SettingError


def blind_pulses(dead_time: float, clock: float) -> float:
    """A dead time in periods, from ns and MHz. Both count as the decimals that were typed, so
    that a whole number of periods stays whole."""
    return float(Fraction(str(dead_time)) * Fraction(str(clock)) / 1000)


def drops_next_round(settings: Settings, blind: float) -> bool:
    """With a phase memory the round after a click must not count. A dead time may see to that."""
    covered = blind > 0 if has_separate_dead_times(settings) else blind >= 1
    return bool(settings.phase_memory) and not covered


def check_dead_time(settings: Settings, dead_time: float) -> None:
    if has_separate_dead_times(settings) and not dead_time:
        raise SettingError(
            "dead_time_kind separate needs a dead_time above 0: the longest that a detector takes "
            "to recover fully, in ns"
        )
