"""Why an honest link may give no key."""

from collections.abc import Iterator

import numpy as np

from ubb84.diagnosis.evidence import Evidence
from ubb84.diagnosis.link_fit import Background
from ubb84.diagnosis.number_wording import percent
from ubb84.diagnosis.receiver_checks import inverted_bases
from ubb84.notes import Note, cause, doubt
from ubb84.optics.link_statistics import equivocation, pass_probability
from ubb84.optics.source import poisson
from ubb84.request.settings import Settings, sifting


def untrusted(seen: Evidence, dark: Background) -> Iterator[Note]:
    if seen.uses_outer and seen.settings.dark_counts == "untrusted" and dark.limits[0] > 0:
        yield cause(
            "Untrusted dark counts: the table shows dark counts, and no light that Eve could send "
            "imitates them once the loss is high. The bounded dark-count model and the proof for "
            "the middle slot allow for them."
        )


def weak_signal(seen: Evidence) -> Iterator[Note]:
    if not seen.alpha2[0]:
        yield cause("The signal is the vacuum: alpha2 must name an intensity above 0.")
    elif not seen.middle.hits[0]:
        yield cause("The signal gave no click in the middle slot.")


def _entropy(error_rate: float) -> float:
    return float(equivocation(error_rate, 1 - error_rate))


def errors(seen: Evidence, link: Settings) -> Iterator[Note]:
    """Set what the signal's bits can hold against what correcting them costs."""
    if any(inverted_bases(seen)) or not seen.alpha2[0] or not seen.errors.hits[0]:
        return
    least, rate = seen.errors_by_basis.lower[:, 0], float(seen.errors.value[0])
    fact = f"{percent(rate)} of the signal's bits are wrong"
    if link.key_basis is None or not seen.key_errors_known:
        least = np.full(2, seen.errors.lower[0])
    elif (least > seen.errors_by_basis.upper[::-1, 0]).any():
        key, test = map(percent, seen.errors_by_basis.value[:, 0])
        fact = f"{key} of the signal's bits are wrong in the key basis, and {test} in the other"
    gain = float(seen.middle.value[0])
    if link.p_dark > rate * gain / 2:
        fact += ", mostly from dark counts at this loss"
    leaked, hidden = link.f_ec * _entropy(least[0]), 1 - _entropy(least[1])
    weight = poisson(link.kappa, seen.alpha2[0], 1)[1]
    single = min(1.0, weight * pass_probability(link, 1) / sifting(link) * seen.rounds.light / gain)
    if leaked >= hidden:
        yield cause(f"An error rate too high for any key: {fact}.")
    elif leaked >= single * hidden:
        yield cause(
            f"An error rate too high for this intensity: {fact}, and single photons give "
            f"only {percent(single)} of the clicks."
        )


def decoys(seen: Evidence) -> Iterator[Note]:
    if len(seen.alpha2) == 1:
        yield doubt("The table has no decoy intensity, so little or nothing can be proved.")
        yield cause("No decoy: every click may have come from a pulse of several photons.")
    elif len(seen.alpha2) == 2 and seen.has_vacuum and seen.alpha2[0]:
        yield doubt(
            "The only decoy is the vacuum, which proves little once there is loss. A weak decoy "
            "would prove more."
        )
        yield cause("No weak decoy: every click may have come from a pulse of several photons.")
