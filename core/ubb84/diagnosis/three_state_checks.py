"""With three states the cross rounds tie the other counts down."""

from collections.abc import Iterator

import numpy as np

from ubb84.diagnosis.evidence import Evidence
from ubb84.diagnosis.honest_ranges import gain_tolerance
from ubb84.diagnosis.number_wording import percent
from ubb84.diagnosis.receiver_checks import MISMATCH
from ubb84.notes import Note, doubt

APART = 0.1  # relative: real arms click together as often as chance has it, within this


def dropped_rounds(counted: float, expected: float) -> Note:
    return doubt(
        f"Rounds in which both arms clicked look dropped: both_0 and both_1 hold {counted:.0f}, "
        f"where the other counts suggest {expected:.0f}. Each such round must be counted in kept, "
        "in its cross column and in both_0 or both_1, or the key is too long."
    )


def both_arms(seen: Evidence) -> Iterator[Note]:
    """A passive receiver's arms click independently, so a cross round is kept as often as any
    round in Alice's key basis. Dead time and a changing loss only make it more often."""
    table = seen.totals
    if table.both_0 is None or table.both_1 is None or not seen.rounds.arms_differ:
        return
    assert table.cross_0 is not None and table.cross_1 is not None
    both = seen.tally(table.both_0 + table.both_1, table.cross_0 + table.cross_1)
    kept = seen.tally(table.kept, seen.sent, seen.rounds.alice)
    if (both.upper * gain_tolerance(seen.settings) < (1 - APART) * kept.lower).any():
        yield dropped_rounds(both.hits.sum(), float(both.rounds @ kept.value))


def alices_chance(seen: Evidence) -> Iterator[Note]:
    """Test rounds and cross rounds have Bob in the same basis. So their odds are Alice's alone,
    and basis_error, which covers only Bob's side, has no part in them."""
    table, alice = seen.totals, seen.rounds.alice
    if seen.settings.states != 3 or table.cross_0 is None or table.cross_1 is None:
        return
    tested = seen.tally(table.test_clicks, table.test_clicks + table.cross_0 + table.cross_1)
    # Her test state lights one detector, and her key states light both.
    allowed, odds = (1 + MISMATCH) / (1 - seen.settings.mismatch), (1 - alice) / alice
    most, least = (1 / (1 + 1 / (odds * factor)) for factor in (allowed, 1 / allowed))
    for at in np.flatnonzero((tested.lower > most) | (tested.upper < least))[:1]:
        yield doubt(
            f"Check Alice's chance of the test basis: {1 - alice[at]:.4g} was given, and at alpha2 "
            f"{seen.alpha2[at]:g} test_clicks and the cross rounds suggest {tested.value[at]:.4g}, "
            f"{percent(abs(tested.value[at] / (1 - alice[at]) - 1))} off. With three states "
            "basis_error covers only Bob's side, so the key holds only if Alice's chance is as "
            "given."
        )
