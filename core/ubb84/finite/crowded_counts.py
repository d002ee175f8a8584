"""A table's crowded rounds, which only a plan for separate dead times has (docs/detectors.md)."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np

from ubb84.finite.key_budget import Crowded
from ubb84.finite.plans import planned_kept
from ubb84.notes import Note, doubt
from ubb84.optics.dead_time import blind_pulses
from ubb84.optics.protocol import Protocol
from ubb84.request.settings import Settings, has_separate_dead_times
from ubb84.tables.count_tables import CountsError, Table, Totals, totals_of

FAR_FEWER = 0.5  # of the crowded rounds that are expected
DEVIATIONS = 5  # that the count must be below that, too


def check_crowded(table: Table, settings: Settings) -> None:
    """Raises CountsError unless the table has the column just if the dead times are separate."""
    has_column = totals_of(table).crowded is not None
    if has_separate_dead_times(settings) and not has_column:
        raise CountsError(
            "with separate dead times the table needs the column crowded: the kept rounds in which "
            "both detectors clicked within a dead time. `ubb84 count` finds it in a log of clicks"
        )
    if has_column and not has_separate_dead_times(settings):
        raise CountsError(
            "the table has the column crowded, so each detector has its own dead time; plan with "
            "dead_time_kind separate, since no other plan's key is secret with such detectors"
        )


def crowded_of(totals: Totals) -> Crowded | None:
    if totals.crowded is None:
        return None
    most_kept = totals.kept + totals.rounding.get("kept", 0)
    announced = max(totals.crowded_rows_bits or 0.0, float(np.log2(most_kept + 1).sum()))
    return Crowded(float(totals.crowded.sum()), announced)


def too_few_crowded(
    plan: Mapping[str, Any], settings: Settings, protocol: Protocol, totals: Totals
) -> list[Note]:
    """A time tagger's veto, or too short a window, hides crowded rounds."""
    if totals.crowded is None:
        return []
    kept, counted = totals.kept.sum(), totals.crowded.sum()
    if totals.sent is None:
        source, share = "the plan's link", plan["crowded"] / max(planned_kept(plan), 1)
    else:
        slots = ceil(blind_pulses(plan["dead_time"], plan["clock"]))
        chosen = protocol.alice * (1 if settings.bob_choice == "passive" else protocol.bob)
        source = "the table's click rate"
        share = _least_share(kept / max(totals.sent @ chosen, 1), slots)
    expected = share * kept
    if counted >= min(FAR_FEWER * expected, expected - DEVIATIONS * abs(expected) ** 0.5):
        return []
    return [
        doubt(
            f"Check crowded: the table has {counted:.0f} crowded rounds, but {source} implies "
            f"about {expected:.3g}. If clicks were vetoed, or not recorded outside the gate, the "
            "key is longer than is safe."
        )
    ]


def _least_share(clicks: float, slots: int) -> float:
    """Of crowded rounds among the kept ones, if a key round counts and clicks with this chance.

    That chance is 2r/(1 + rn)² or less, where one detector alone would click with the chance r.
    """
    load = min(clicks * slots / 2, 0.25)
    busy = 2 * load / (1 - 2 * load + (1 - 4 * load) ** 0.5)  # rn, at the lower of its two roots
    return float(1 - (1 - busy / slots) ** slots)
