"""A table's counts by the middle slot's classes, of which no round is in two."""

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.link_statistics import equivocation
from ubb84.optics.protocol import BOTH_0, CROSS_0, KEPT, RIGHT, WRONG, click_classes
from ubb84.request.settings import Settings
from ubb84.tables.count_tables import CROSS_COLUMNS, Counts, CountsError, Table, Totals, totals_of

KEPT_CLASSES = ("kept", "both_0", "both_1")  # those whose rounds give key


def clicks_of(table: Table, settings: Settings) -> Array:
    """Shape (intensities, click classes). Raises CountsError if the table does not show them.

    A double click counts half as right and half as wrong.
    """
    ordinary = settings.states == 4 and settings.bob_choice == "active" and not settings.test_share
    if isinstance(table, Counts) and not ordinary:
        raise CountsError(
            "three states, a passive receiver and a test share each need a table of totals: "
            "click patterns do not show their classes"
        )
    totals, names = totals_of(table), click_classes(settings)
    if missing := [name for name in names[CROSS_0:] if getattr(totals, name) is None]:
        reason = "without the cross rounds nothing limits the errors of the state that is not sent"
        if missing[0] not in CROSS_COLUMNS[:2]:
            reason = (
                "a round in which both arms click must be counted as such, or the key is unsafe"
            )
        raise CountsError(f"with three states the table needs {' and '.join(missing)}: {reason}")
    columns = [totals.kept, totals.test_clicks - totals.test_errors, totals.test_errors]
    clicks = np.array(columns + [getattr(totals, name) for name in names[CROSS_0:]], float).T
    if len(names) > BOTH_0:
        clicks[:, KEPT] -= clicks[:, BOTH_0:].sum(axis=1)
        clicks[:, CROSS_0:BOTH_0] -= clicks[:, BOTH_0:]
    return clicks


def kept_of(clicks: Array) -> Array:
    """All kept rounds of each intensity, from (..., intensities, click classes)."""
    return clicks[..., KEPT] + clicks[..., BOTH_0:].sum(axis=-1)


def totals_from(
    intensities: tuple[float, ...], sent: Array, clicks: Array, kept_errors: Array
) -> Totals:
    """The inverse of `clicks_of`."""
    others = clicks[:, CROSS_0:].copy()
    if clicks.shape[1] > BOTH_0:
        others[:, :2] += others[:, 2:]
    tested = clicks[:, RIGHT] + clicks[:, WRONG]
    columns = dict(zip(CROSS_COLUMNS, others.T, strict=False))
    return Totals(
        intensities, sent, kept_of(clicks), tested, clicks[:, WRONG], kept_errors, **columns
    )


def kept_errors_of(totals: Totals) -> Array:
    """If the table lacks them, at the test rounds' error rate."""
    if totals.kept_errors is not None:
        return totals.kept_errors
    tested = totals.test_clicks > 0
    rates = np.where(tested, totals.test_errors / np.where(tested, totals.test_clicks, 1), 0.5)
    return totals.kept * rates


def shannon_leak(kept: Array, errors: Array) -> Array:
    """kept·h(E), with one error rate over all intensities, which are the last axis."""
    total = kept.sum(axis=-1)
    wrong = np.minimum(errors.sum(axis=-1), total / 2)
    return equivocation(total - wrong, wrong)
