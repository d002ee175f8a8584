"""What a loss that changes during the run does to honest counts. The proofs allow any such change.

A detector stays dark with the chance ⟨exp(−μt)⟩, which exceeds exp(−μ⟨t⟩). So bright pulses, and
bright slots, seem dimmer than they are. The *drift* is the variance of t over its squared mean.
"""

import numpy as np

from ubb84.arrays import Array
from ubb84.diagnosis.evidence import Evidence
from ubb84.diagnosis.tallies import Tally
from ubb84.optics.click_patterns import EARLY, LATE, MIDDLE, PATTERNS

# A pass from horizon to horizon has 1 to 3, and a link that is up for a fifth of the time has 4.
MOST_DRIFT = 4.0
COINCIDENCE_MARGIN = 3  # dark counts and saturation each hide a part of the drift from them
DRIFT_NOTE = (
    "The brighter pulses give a little less than their share of the clicks, as they do if the loss "
    "changes during the run. The proof allows a changing loss. If the loss was steady, a decoy may "
    "be brighter than stated, which the proof allows only within intensity_error."
)


def in_turn(seen: Evidence, first: int, second: int) -> Tally:
    """Clicks in the slot `second` with one in `first`, and without. Shape (2, intensities)."""
    assert seen.counts is not None
    patterns = seen.counts.sum(axis=(1, 2)).T
    before = np.array([PATTERNS & first > 0, PATTERNS & first == 0])
    return seen.tally((before & (PATTERNS & second > 0)) @ patterns, before @ patterns)


def greatest_drift(seen: Evidence) -> float:
    """Drift makes slots click together, by a factor of 1 + drift. Totals cannot show that."""
    if not seen.has_outer:
        return MOST_DRIFT
    after = in_turn(seen, EARLY | LATE, MIDDLE)
    together, apart = after.upper[0, seen.bright], after.lower[1, seen.bright]
    if apart * (1 + MOST_DRIFT) <= together:
        return MOST_DRIFT
    return float(np.clip(COINCIDENCE_MARGIN * (together / apart - 1), 0, MOST_DRIFT))


def hidden_by_drift(seen: Evidence, events: Array, drift: float) -> Array:
    """How many more events than `events` each intensity may have caused, on average.

    The worst case is a link that is either down or at its best. It then passes all light at most.
    """
    uptime = 1 / (1 + drift)
    clicks_while_up = np.minimum(-np.expm1(-events) / uptime, 1 - 1e-15)
    sent = seen.alpha2 * (1 + seen.settings.kappa)
    # With a mean of x events from μ photons, the drift is at most μ/x − 1; and then x is this.
    most = sent * -np.expm1(-events) / np.maximum(-np.expm1(-sent), 1e-300)
    return np.maximum(np.minimum(-np.log1p(-clicks_while_up) * uptime, most) - events, 0)
