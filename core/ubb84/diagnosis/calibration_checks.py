"""Given values that the counts contradict. Some state may fit even so, and give too much key."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ubb84.arrays import Array
from ubb84.diagnosis.evidence import Evidence
from ubb84.diagnosis.honest_ranges import gain_tolerance, intensity_ranges
from ubb84.diagnosis.link_fit import Background, right_and_wrong
from ubb84.diagnosis.loss_drift import DRIFT_NOTE, greatest_drift, hidden_by_drift
from ubb84.diagnosis.number_wording import apart_from, percent
from ubb84.diagnosis.receiver_checks import slots_are_swapped
from ubb84.notes import Note, cause, doubt, reading
from ubb84.optics.click_patterns import EARLY, LATE, MIDDLE
from ubb84.request.settings import bob_kappa

ONLY_IF = "The rate holds only if the given value is right, and may be too high."
LINEARITY = 5e-4  # unequal detectors bend the gain by less, and it moves no rate
SLOT_BALANCE = 0.01  # unequal detectors move the middle slot's share by less


def lit_vacuum(seen: Evidence, dark: Background) -> Iterator[Note]:
    if not dark.vacuum_is_lit:
        return
    right, wrong = right_and_wrong(seen)
    fringe, fact = np.abs(right - wrong), "the pulses of alpha2 0 carry light"
    if seen.bright != seen.faint and fringe[seen.bright] > fringe[seen.faint] > 0:
        leak = seen.alpha2[seen.bright] * fringe[seen.faint] / fringe[seen.bright]
        fact += f", as if alpha2 were {leak:.2g}"
        if leak * (1 + seen.settings.kappa) <= 2 * seen.settings.leakage:  # twice, for its noise
            return
    yield doubt(
        f"The vacuum is not dark: {fact}. The rate holds only for the true intensities; "
        "put them in the table."
    )
    yield cause(f"A wrong intensity, as the vacuum is not dark: {fact}.")


def _light(seen: Evidence, dark: Background, slot: int, drift: float) -> Array:
    """The least, likeliest and most light in a slot, up to a factor that all slots share."""
    events = seen.clicks(slot).photons()
    events[2] += hidden_by_drift(seen, events[2], drift)
    if seen.bright == seen.faint:
        return np.maximum(events[:, seen.bright] - 2 * np.array(dark.limits[::-1]), 0)
    # A difference needs neither p_dark nor the intensities to be right.
    return np.maximum(events[:, seen.bright] - events[::-1, seen.faint], 0)


def kappa(seen: Evidence, dark: Background) -> Iterator[Note]:
    """The early, middle and late slots get light as 1 : κ + κ_B : κ·κ_B."""
    if not seen.has_outer or slots_are_swapped(seen):
        return
    drift = greatest_drift(seen)
    early, middle, late = (_light(seen, dark, slot, drift) for slot in (EARLY, MIDDLE, LATE))
    given, bob = seen.settings.kappa, bob_kappa(seen.settings)
    if not early[0]:
        return
    product, total = late / early[::-1], middle / early[::-1]
    if not product[0] <= given * bob <= product[2]:
        shared = seen.settings.kappa_bob is None
        least, found, most = np.sqrt(product) if shared else product / bob
        fact = (
            f"{given:g} was given, and the late and early slots suggest {apart_from(found, given)} "
            f"({apart_from(least, most, 2)} to {apart_from(most, least, 2)})"
        )
        fact += " for both modulators" if shared else f" if kappa_bob is {bob:g}"
        yield doubt(f"Check kappa: {fact}. {ONLY_IF}")
        yield cause(f"A wrong kappa: {fact}.")
    elif not total[0] * (1 - SLOT_BALANCE) <= given + bob <= total[2] * (1 + SLOT_BALANCE):
        fact = (
            f"the middle slot gets {apart_from(total[1], given + bob)} times the light of the "
            f"early one, and kappa + kappa_bob is {given + bob:g}"
        )
        yield doubt(
            f"Check kappa and kappa_bob: {fact}. The rate holds only if both are right, and all "
            "slots are recorded with one efficiency."
        )
        yield cause(f"Modulators that differ, or slots of unequal efficiency: {fact}.")


def p_dark(seen: Evidence, dark: Background) -> Iterator[Note]:
    settings = seen.settings
    if dark.given is None or not seen.uses_outer or settings.dark_counts == "untrusted":
        return
    # A limit that is too high is still a limit.
    if not (dark.given < dark.least if settings.dark_counts == "bounded" else dark.contradicted):
        return
    fact = f"{settings.p_dark:g} was given, and the "
    if seen.has_vacuum and not dark.vacuum_is_lit:
        fact += f"vacuum pulses suggest {apart_from(-np.expm1(-dark.estimate), settings.p_dark)}"
    else:
        fact += f"errors allow {apart_from(-np.expm1(-dark.most), settings.p_dark)} at most"
    if dark.given < dark.least:
        fact += "; stray light and afterpulses count too"
    yield doubt(f"Check p_dark: {fact}. {ONLY_IF}")
    yield cause(f"A wrong p_dark: {fact}.")


def too_much_light(seen: Evidence, dark: Background, eta_det: float) -> Iterator[Note]:
    settings, alpha2 = seen.settings, seen.alpha2[seen.bright]
    if not alpha2:
        return
    if seen.uses_outer:  # light that passed no modulator, or with swapped slots less
        events, sent = seen.clicks(EARLY).photons(), alpha2 / 2
    else:  # a receiver that routes by polarisation may catch both pulses whole
        events, sent = seen.middle.photons(), alpha2 * (1 + settings.kappa)
    least, eta, _ = (events[:, seen.bright] - 2 * np.array(dark.limits[::-1])) / sent
    least /= intensity_ranges(settings, seen.alpha2)[1, seen.bright] / alpha2
    least /= seen.rounds.light * gain_tolerance(settings)
    if least > 1:
        fact = f"the detectors saw {apart_from(eta, 1)} times the light that could have arrived"
        yield doubt(
            f"Check the intensities: {fact}. With brighter pulses than stated, the rate may be "
            "too high."
        )
        yield cause(f"Intensities that are stated too low: {fact}.")
    elif seen.uses_outer and least > eta_det:
        fact = f"{eta_det:g} is below the total transmissivity of {apart_from(eta, eta_det)}"
        yield doubt(f"Check eta_det: {fact}. {ONLY_IF}")
        yield cause(f"A wrong eta_det: {fact}.")


def _on_one_line(
    events: Array, ranges: Array, background: tuple[float, float], hidden: Array
) -> bool:
    """Whether some background b and slope s put each b + s·alpha2 within the limits of `events`,
    for some alpha2 in its range. Beside a fainter pulse, one may seem too dim by `hidden`.
    """
    least, most = background
    for i, j in permutations(range(len(hidden)), 2):
        # The least slope of i is at most the greatest of j, which is linear in b.
        bright, faint = ranges[1, i], ranges[0, j]
        ceiling = events[2, j] + hidden[j] * (ranges[1, j] > ranges[1, i])
        excess, factor = events[0, i] * faint - ceiling * bright, faint - bright
        if factor > 0:
            least = max(least, excess / factor)
        elif factor < 0:
            most = min(most, excess / factor)
        elif excess > 0:
            return False
    return least <= most


def intensities(seen: Evidence, dark: Background) -> Iterator[Note]:
    """Behind any steady passive channel, the mean number of events is linear in the intensity."""
    lit, settings = np.flatnonzero(seen.alpha2), seen.settings
    events, alpha2 = seen.gain.photons()[:, lit], seen.alpha2[lit]
    measured = seen.has_vacuum and not dark.vacuum_is_lit
    background = (dark.least, dark.estimate, dark.most) if measured else dark.limits
    least, likeliest, most = seen.detectors * np.array(background)
    if settings.leakage:  # which may light the vacuum
        least = max(least - settings.leakage, 0)
    # A gain that is off by one factor at all intensities is no longer linear in its logarithm.
    bend = LINEARITY + (gain_tolerance(settings) - 1) * np.expm1(events[1].max(initial=0)) / 2
    ranges = intensity_ranges(settings, seen.alpha2)[:, lit] * [[max(1 - bend, 0)], [1 + bend]]
    hidden = hidden_by_drift(seen, seen.gain.photons()[2], greatest_drift(seen))[lit]

    def fits(which: Array | list[int], hidden: Array) -> bool:
        return _on_one_line(events[:, which], ranges[:, which], (least, most), hidden[which])

    if fits(np.arange(len(lit)), hidden):
        if not fits(np.arange(len(lit)), 0 * hidden):
            yield reading(DRIFT_NOTE)
        return
    errors = ", ".join(map(percent, np.ravel(settings.intensity_error)))
    light = np.maximum(events[1] - likeliest, 0)
    apparent = alpha2[0] * light / light[0] if light[0] else 0 * light
    misses = np.abs(apparent / alpha2 - 1)
    at_fault = [i for i in range(1, len(lit)) if not fits([0, i], hidden)]
    at_fault = at_fault or [1 + int(np.argmax(misses[1:]))]
    listed = " and ".join(
        f"{alpha2[i]:g} (the gain suggests {apart_from(apparent[i], alpha2[i])})" for i in at_fault
    )
    fact = f"compared with alpha2 {alpha2[0]:g}, the gain contradicts the fitted link at {listed}"
    needed = max(abs(apparent[i] - alpha2[i]) / (apparent[i] + alpha2[i]) for i in at_fault)
    others = "Detectors that saturate, or an attack, look the same"
    if dark.given is not None and not measured:
        others = "A wrong p_dark, detectors that saturate, or an attack, look the same"
    yield doubt(
        f"Check the intensities: {fact}. If an intensity is off by more than intensity_error "
        f"({errors}), the rate may be too high; only an error of {percent(needed)} or more would "
        f"explain these counts. {others}."
    )
    yield cause(f"A wrong intensity: {fact}.")
