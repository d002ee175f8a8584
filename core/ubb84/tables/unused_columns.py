"""Columns that were read, and that a calculation still has no use for."""

from collections.abc import Iterator

from ubb84.notes import Note, doubt, reading
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import Settings
from ubb84.tables.class_counts import kept_errors_of, shannon_leak
from ubb84.tables.count_tables import Counts, Table, totals_of


def of_another_protocol(table: Table, settings: Settings) -> Iterator[Note]:
    """Those that only other devices than these would have counted."""
    if isinstance(table, Counts):
        if table.outer_slots and not receiver_of(settings).outer_slots:
            yield reading("The clicks in early and late play no part in the middle slot's proof.")
    elif table.cross_0 is not None and settings.states != 3:
        yield doubt(
            "The columns cross_0 and cross_1 were not used, since states is 4. If Alice sends only "
            "three states, the key does not hold: set states to 3."
        )
    elif table.both_0 is not None and table.both_0.any() and settings.bob_choice != "passive":
        yield doubt(
            "The columns both_0 and both_1 were not used, since bob_choice is active. If Bob "
            "has two arms, the key does not hold: set bob_choice to passive."
        )


def unused_leak(table: Table, f_ec: float) -> list[Note]:
    """For a result that takes the cost of error correction from f_ec."""
    if table.leak is None:
        return []
    totals = totals_of(table)
    least = float(shannon_leak(totals.kept, kept_errors_of(totals)))
    unused = f"The column leak was not used: error correction is charged by f_ec = {f_ec:g}."
    if least and table.leak > f_ec * least:
        needed = f"The leak in that column would take an f_ec of {table.leak / least:.3g}."
        return [doubt(f"{unused} {needed}")]
    return [reading(unused)]
