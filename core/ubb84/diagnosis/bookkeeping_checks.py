"""Signs that the table does not record the run as it was, or as it was described."""

from collections.abc import Iterator

import numpy as np

from ubb84.arrays import Array
from ubb84.diagnosis.evidence import Evidence
from ubb84.diagnosis.honest_ranges import chances_as_given, gain_tolerance
from ubb84.diagnosis.number_wording import apart_from, percent
from ubb84.diagnosis.receiver_checks import SLOTS, allowed_ratio
from ubb84.notes import Note, cause, doubt
from ubb84.optics.click_patterns import PATTERNS
from ubb84.request.settings import basis_chances, devices_of

# Less than these shares of its like is no choice that a protocol would make.
SCARCE_SETTING, SCARCE_INTENSITY = 0.05, 1e-4
ENOUGH_PULSES = 1e6  # a long block needs no larger share than this for its vacuum
SCARCE_CLICKS = 0.4  # of another setting's; detectors are never so unequal
UNEVEN = 0.002  # relative; a bias below it moves no rate
UNEQUAL_GAINS = 0.1  # a greater difference between the bases points to key_basis
OF_TWO_ARMS = (
    " A key arm with more dark counts than the test arm, for its share of the light, looks the "
    "same, and mismatch must cover that too. Dropping the rounds in which both arms clicked also "
    "looks the same, and is never safe."
)


def rounded_counts(seen: Evidence) -> Iterator[Note]:
    if seen.digits:
        fact = f"largest counts look rounded to {seen.digits} digits, as a spreadsheet saves them"
        effect = "That error exceeds the confidence intervals, so the rate may be too high"
        if seen.rounding_is_charged:
            effect = "Allowing for the rounding costs key, and faults of its size cannot be seen"
        yield doubt(f"The {fact}. {effect}. Export whole numbers.")
        yield cause(f"Rounded counts: the {fact}.")


def _scarce_settings(seen: Evidence) -> Array:
    """Beside the same bases with Alice's other bit, or at another intensity."""
    assert seen.counts is not None
    shares = seen.tally(seen.counts.sum(axis=-1), seen.sent[:, None, None])
    chances = seen.rounds.phases if isinstance(seen.settings.key_basis, tuple) else 1
    usual = (shares.lower / chances).max(axis=0)
    return shares.upper < SCARCE_SETTING * chances * np.maximum(usual, np.roll(usual, 2, axis=0))


def _missing_clicks(seen: Evidence, counts: Array) -> list[str]:
    """No phase changes how much light a whole slot gets."""
    in_slot = np.array([PATTERNS & slot > 0 for slot in SLOTS]).T
    clicks = seen.tally(counts @ in_slot, counts.sum(axis=-1, keepdims=True))
    scarce = SCARCE_CLICKS / gain_tolerance(seen.settings)
    lacking = clicks.upper < scarce * clicks.lower.max(axis=(1, 2), keepdims=True)
    names = np.array(list(SLOTS.values()))
    return [
        f"alpha2 {seen.alpha2[i]:g}, alice_phase {90 * alice}, bob_phase {90 * bob} has far fewer "
        f"{' and '.join(names[lacking[i, alice, bob]])} clicks than other settings"
        for i, alice, bob in np.argwhere(lacking.any(axis=-1))
    ]


def cut_off(seen: Evidence, *, planned: bool) -> Iterator[Note]:
    """A plan's shares are checked against the plan, however small they are."""
    fewest = 0 if planned else min(SCARCE_INTENSITY * seen.sent.max(), ENOUGH_PULSES)
    facts = [
        f"alpha2 {seen.alpha2[index]:g} has only {seen.sent[index]:.0f} pulses, where another "
        f"intensity has {seen.sent.max():.3g}"
        for index in np.flatnonzero(seen.sent < fewest)
    ]
    if seen.counts is not None:
        pulses = seen.counts.sum(axis=-1)
        facts += [
            f"alpha2 {seen.alpha2[i]:g}, alice_phase {90 * alice}, bob_phase {90 * bob} has only "
            f"{pulses[i, alice, bob]:.0f} of that intensity's {seen.sent[i]:.3g} pulses"
            for i, alice, bob in np.argwhere(_scarce_settings(seen))
        ]
        facts = facts or _missing_clicks(seen, seen.counts)
    if facts:
        fact = f"{facts[0]}, with {len(facts) - 1} more such gaps" if facts[1:] else facts[0]
        yield doubt(
            f"The table looks cut off: {fact}. If rows are missing or a count lost digits, the "
            "rate may be too high; if not, few pulses only cost key."
        )
        yield cause(f"A table that looks cut off: {fact}.")


def bases(seen: Evidence) -> Iterator[Note]:
    yield from _bases_of_totals(seen) if seen.counts is None else _phases(seen, seen.counts)


def _phases(seen: Evidence, counts: Array) -> Iterator[Note]:
    whole = ~_scarce_settings(seen).any(axis=(1, 2))
    pulses, planned = counts.sum(axis=-1)[whole], seen.rounds.phases[whole]
    shares = seen.tally(pulses, pulses.sum(axis=(1, 2), keepdims=True))
    if not shares.excludes(planned, UNEVEN + seen.settings.basis_error).any():
        return
    given = basis_chances(seen.settings)[0]
    first = seen.tally(np.array([pulses[:, ::2].sum(), pulses[..., 0].sum()]), pulses.sum())
    alice, bob = (apart_from(share, given) for share in first.value)
    chosen = f"Alice chose the 0° basis with the chance {alice}, and Bob with {bob}"
    biased = first.excludes(given, UNEVEN * (1 - given)).any()
    if biased and seen.settings.key_basis is not None:
        yield doubt(
            f"Check key_basis: {chances_as_given(seen.settings)} was given, but {chosen}. "
            "The rate is for a run with the given chance, not for this run."
        )
    else:
        plan = "" if seen.settings.key_basis is None else " within each basis, as key_basis says"
        hint = f" {chosen}; give key_basis if only that basis makes key." if biased else ""
        yield doubt(
            f"The phases were not chosen equally often{plan}. The rate is for key rounds in which "
            f"the phases are equally likely.{hint}"
        )


def _bases_of_totals(seen: Evidence) -> Iterator[Note]:
    """Equal gains share the sifted clicks as the chances of their rounds do: at each intensity,
    and in all. Dark counts add to a passive receiver's weak arm, so it may click more often.
    """
    sifted = np.column_stack([seen.sifted.sum(axis=1), seen.sifted])
    shares, by_intensity = seen.tally(sifted, sifted.sum(axis=0)), seen.rounds.chances
    chances = np.column_stack([by_intensity[:, 0], by_intensity])
    too_many = shares.lower / chances > allowed_ratio(seen) * (shares.upper / chances)[::-1]
    differ = too_many[0] if seen.rounds.arms_differ else too_many.any(axis=0)
    differ[0] &= not isinstance(seen.settings.key_basis, tuple)
    if not differ.any():
        return
    index = int(np.argmax(differ))
    gains = sifted[:, index] / chances[:, index]
    difference = 1 - gains.min() / gains.max()
    where = f" at alpha2 {seen.alpha2[index - 1]:g}" if index else ""
    if devices_of(seen.settings):
        weaker = "key" if gains[0] < gains[1] else "test"
        fact = (
            f"with {chances_as_given(seen.settings)} as given, the {weaker} "
            f"rounds{where} click {percent(difference)} less often than the others"
        )
        yield doubt(
            f"Check the chances of the bases: {fact}. That difference is more than mismatch and "
            f"basis_error allow.{OF_TWO_ARMS if seen.rounds.arms_differ else ''} The rate holds "
            "only if the given values are right."
        )
        yield cause(f"Wrong chances of the bases, or unequal gains: {fact}.")
        return
    key, (kept, tested) = basis_chances(seen.settings)[0], np.sqrt(sifted[:, index])
    suggested = apart_from(kept / (kept + tested), key)
    fact = f"{key:g} was given, and kept and test_clicks suggest {suggested}"
    if index or difference < UNEQUAL_GAINS:
        fact = f"gains differ by {percent(difference)}{where}, or key_basis is wrong: {fact}"
        yield doubt(
            f"The two bases' {fact}. The proof assumes that a click does not depend on Bob's "
            "basis, and does not cover an attack that uses such a difference."
        )
        yield cause(f"The two bases' {fact}.")
    else:
        yield doubt(
            f"Check key_basis: {fact}. Otherwise the two bases' gains differ. The rate holds only "
            "if the given value is right and the gains are equal."
        )
        yield cause(f"A wrong key_basis: {fact}.")
