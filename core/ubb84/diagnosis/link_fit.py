"""The honest link that is nearest to the counts."""

from dataclasses import dataclass, replace

import numpy as np

from ubb84.arrays import Array
from ubb84.diagnosis.evidence import Evidence
from ubb84.diagnosis.tallies import mean_events
from ubb84.optics.click_patterns import EARLY, LATE
from ubb84.request.receivers import receiver_of
from ubb84.request.setting_table import LIMITS
from ubb84.request.settings import Settings, bob_kappa, devices_of


@dataclass(frozen=True)
class Background:
    """Dark counts, as the mean events of one detector in one slot."""

    least: float  # the limits that the counts give
    most: float
    estimate: float
    given: float | None
    vacuum_is_lit: bool

    @property
    def contradicted(self) -> bool:
        return self.given is not None and not self.least <= self.given <= self.most

    @property
    def limits(self) -> tuple[float, float, float]:
        """Least, likeliest and most, taking the given value on trust unless it cannot be."""
        if self.given is None or self.contradicted:
            return self.least, self.estimate, self.most
        return self.given, self.given, self.given


def right_and_wrong(seen: Evidence) -> Array:
    """The mean events in each middle detector for equal bases. Shape (2, intensities).

    At gain Q and error rate E, their chances of silence multiply to 1 − Q and differ by Q(1 − 2E).
    """
    gain = seen.middle.value
    half = gain * np.where(seen.errors.rounds > 0, 0.5 - seen.errors.value, 0)
    mean = np.sqrt(half**2 + 1 - gain)
    return mean_events(1 - np.array([mean - half, mean + half]))


def _vacuum_is_lit(seen: Evidence) -> bool:
    """Dark counts know nothing of the bit, and favour neither outer slot."""
    errors = seen.errors
    if seen.settings.states == 3:  # one test state shows whichever detector is the noisier
        errors = seen.tally(seen.errors_by_basis.hits[0], seen.errors_by_basis.rounds[0])
    if errors.excludes(0.5)[seen.faint]:
        return True
    if not seen.has_outer:
        return False
    early, late = seen.clicks(EARLY), seen.clicks(LATE)
    # Light would show at the slots as it does in the bright pulses.
    order = np.sign(early.value - late.value)
    differ = (early.lower > late.upper) | (late.lower > early.upper)
    return bool(differ[seen.faint] and order[seen.faint] == order[seen.bright])


def background_of(seen: Evidence, p_dark_given: bool) -> Background:
    lit = bool(seen.has_vacuum and _vacuum_is_lit(seen))
    gain, low = seen.gain.photons() / seen.detectors, seen.faint
    # The wrong detector's click is an error, unless the right one clicks too and wins the toss.
    wrong = seen.middle.upper * seen.errors.upper / (1 - seen.middle.upper / 2)
    most = float(gain[2].min())
    if not devices_of(seen.settings):  # else the errors may be another detector's than the gain
        most = min(most, float(mean_events(wrong).min()))
    if seen.has_vacuum and not lit:
        least, estimate = gain[:2, low]
    else:  # follow both detectors down to where they are equal
        (r, w), high = right_and_wrong(seen), seen.bright
        spread = (r[high] - w[high]) - (r[low] - w[low])
        least, estimate = 0, (w[low] * r[high] - w[high] * r[low]) / spread if spread else 0
    given = float(mean_events(seen.settings.p_dark)) if p_dark_given else None
    most = max(most, least)
    return Background(float(least), most, float(np.clip(estimate, 0, most)), given, lit)


def fitted_link(seen: Evidence, dark: Background, eta_det: float, p_dark_given: bool) -> Settings:
    """It has the total light and the contrast of the intensity that tells most."""
    settings, index, background = seen.settings, seen.bright, dark.limits[1]
    alice, bob = settings.kappa, bob_kappa(settings)
    light = seen.gain.photons()[1, index] - seen.detectors * background
    sent = seen.alpha2[index] * ((1 + alice) * (1 + bob) if seen.uses_outer else alice + bob) / 2
    eta = _within("eta", light / sent / seen.rounds.light if sent else 0)
    eta = min(eta, 1.0) if receiver_of(settings).outer_slots else eta
    right, wrong = right_and_wrong(seen)[:, index] - background
    balance = 2 * np.sqrt(alice * bob) / (alice + bob)  # the contrast that unequal arms leave
    contrast = (right - wrong) / (right + wrong) / balance if right + wrong > 0 else 1
    return replace(
        settings,
        eta=eta,
        visibility=_within("visibility", contrast),
        trusted_loss=min(1.0, (1 - eta_det) / (1 - eta)) if eta < 1 else 0.0,
        p_dark=settings.p_dark if p_dark_given else _within("p_dark", -np.expm1(-dark.estimate)),
    )


def _within(name: str, value: float) -> float:
    return float(np.clip(value, LIMITS[name].low, LIMITS[name].high))
