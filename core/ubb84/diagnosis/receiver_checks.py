"""Signs that the receiver is not the one that the proof assumes."""

from collections.abc import Iterator

import numpy as np

from ubb84.diagnosis.evidence import Evidence
from ubb84.diagnosis.honest_ranges import gain_tolerance
from ubb84.diagnosis.loss_drift import MOST_DRIFT, in_turn
from ubb84.diagnosis.number_wording import percent
from ubb84.diagnosis.tallies import Tally
from ubb84.notes import Note, cause, doubt, reading
from ubb84.optics.click_patterns import CLICKED, EARLY, LATE, MIDDLE

MISMATCH = 0.01  # relative; no two real detectors or bases agree better
SLOTS = {EARLY: "early", MIDDLE: "middle", LATE: "late"}


def allowed_ratio(seen: Evidence) -> float:
    """Of the gains of two detectors, or of two bases."""
    return (1 + MISMATCH) * gain_tolerance(seen.settings)


def slots_are_swapped(seen: Evidence) -> bool:
    if not seen.has_outer:
        return False
    return bool(seen.clicks(LATE).lower[seen.bright] > seen.clicks(EARLY).upper[seen.bright])


def swapped_slots(seen: Evidence) -> Iterator[Note]:
    if seen.uses_outer and slots_are_swapped(seen):
        yield doubt(
            "The late slot is the brighter: the columns early and late look swapped. The rate "
            "holds only if early is the slot that passed no modulator."
        )
        yield cause(
            "The columns early and late look swapped: early must be the slot that passed no "
            "modulator, which is the brighter."
        )


def inverted_bases(seen: Evidence) -> list[bool]:
    pooled = seen.pooled_errors
    return list(pooled.value > 0.5) if (pooled.lower > 0.5).any() else [False, False]


def wrong_bits(seen: Evidence) -> Iterator[Note]:
    inverted = inverted_bases(seen)
    if not any(inverted):
        return
    rates, patterns = seen.pooled_errors.value, seen.counts is not None
    if all(inverted) or not seen.pooled_errors.rounds.all():
        culprits = "middle_0 and middle_1" if patterns else "the detectors"
        fact = f"{percent(rates.max())} of the bits are wrong, so {culprits} look swapped"
        fact += "" if all(inverted) else ", or one basis is inverted"
        cure = (
            "Equal phases must light up middle_0"
            if patterns
            else "Count the right bits as the errors"
        )
    else:
        basis = inverted.index(True)
        name = ("0°", "90°")[basis] if patterns else ("key", "test")[basis]
        fact = (
            f"one basis is inverted, with {percent(rates[basis])} errors in the {name} basis "
            f"and {percent(rates[1 - basis])} in the other"
        )
        cure = (
            f"Exchange alice_phase {90 * basis} and {90 * basis + 180}"
            if patterns
            else "In that basis, count the right bits as the errors"
        )
    yield doubt(f"Most bits are wrong, which costs key: {fact}.")
    yield cause(f"Mislabelled bits: {fact}. {cure}.")


def unequal_detectors(seen: Evidence) -> Iterator[Note]:
    """Over both of Alice's bits in a basis, each detector gets the same light."""
    if seen.counts is None:
        return
    equal_bases = np.array([seen.counts[seen.bright, basis::2, basis] for basis in (0, 1)])
    clicks = seen.tally(equal_bases @ CLICKED[:, 1:3], equal_bases.sum(axis=-1, keepdims=True))
    least, most = clicks.lower.sum(axis=1), clicks.upper.sum(axis=1)  # (basis, detector)
    differ = (least > allowed_ratio(seen) * most[:, ::-1]).any(axis=1)
    if differ.any():
        first, second = clicks.value[differ].sum(axis=(0, 1))
        fact = f"middle_0 gets {first / (first + second):.1%} of the middle clicks"
        yield doubt(
            f"The detector {fact}. The proof assumes equally efficient detectors, within the "
            "setting mismatch, and does not cover an attack that uses a greater difference."
        )
        yield cause(f"Detectors that are not equally efficient: {fact}.")


def unequal_bases(seen: Evidence) -> Iterator[Note]:
    """Totals cannot tell this from a wrong key_basis, so `bookkeeping.bases` has their case."""
    if seen.counts is None:
        return
    pulses = np.array([seen.counts[:, basis::2, basis].sum(axis=(1, 2)) for basis in (0, 1)])
    gain = seen.tally(seen.sifted, pulses)
    differ = (gain.lower > allowed_ratio(seen) * gain.upper[::-1]).any(axis=0)
    if differ.any():
        index = int(np.argmax(differ))
        first, second = gain.value[:, index]
        fact = f"{first:.4g} at 0° and {second:.4g} at 90°, for alpha2 {seen.alpha2[index]:g}"
        yield doubt(
            f"The two bases' gains differ: {fact}. The proof assumes that a click does not depend "
            "on Bob's basis, and does not cover an attack that uses such a difference."
        )
        yield cause(f"The two bases' gains differ: {fact}.")


def _like_drift(seen: Evidence, after: Tally) -> bool:
    """Drift raises a coincidence by one factor at all intensities, and afterpulses by one amount.

    That factor is less in bright pulses, which saturate.
    """
    least, most = (
        after.lower[0] / after.upper[1],
        after.upper[0] / np.maximum(after.lower[1], 1e-300),
    )
    saturation = 1 + MOST_DRIFT * seen.gain.photons()[1, seen.bright]
    return bool(least.max() - 1 <= min(2 * saturation * (most[seen.bright] - 1), 2 * MOST_DRIFT))


def coincidences(seen: Evidence) -> Iterator[Note]:
    """The slots of a coherent pulse click independently."""
    if seen.counts is None or not seen.uses_outer:
        return
    for first, second in ((EARLY, MIDDLE), (MIDDLE, LATE), (EARLY, LATE)):
        each = in_turn(seen, first, second)
        after = seen.tally(each.hits[:, seen.bright], each.rounds[:, seen.bright])
        more, fewer = after.lower > (1 + MISMATCH) * after.upper[::-1]
        if more and _like_drift(seen, each):
            yield reading(
                "The slots click together more often than by chance, as they do if the loss "
                "changes during the run. The proof allows a changing loss, but not an unsteady "
                "source, which looks the same."
            )
            return
        if more or fewer:
            fact = (
                f"the {SLOTS[second]} slot clicks with the chance {after.value[0]:.3g} after a "
                f"click in the {SLOTS[first]} one, and {after.value[1]:.3g} otherwise"
            )
            reason = "Afterpulses or an unsteady source" if more else "Dead time"
            effect = (
                "The proof assumes independent dark counts and exact intensities"
                if more
                else "Missing coincidences can make the rate too high; the proof for the middle "
                "slot does not count them"
            )
            yield doubt(f"{reason}: {fact}. {effect}.")
            yield cause(f"{reason}: {fact}.")
            return
