"""What a table proves of real devices and other protocols."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.counts.click_comparison import Clicks, side_by_side
from ubb84.counts.consistency import ClickTotals, admission_note, admitting_tolerances, judge_clicks
from ubb84.notes import Note, cause
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.protocol import Protocol, click_classes
from ubb84.rates.device_rates import (
    ChanceLimits,
    device_term,
    even_protocol,
    limits_of_counts,
    refutation,
)
from ubb84.rates.terms import Term
from ubb84.request.settings import MEMORIES, Settings, without
from ubb84.tables.class_counts import clicks_of, kept_errors_of, kept_of
from ubb84.tables.count_tables import Table, sent_of, totals_of
from ubb84.tables.rounded_counts import spread_of


@dataclass(frozen=True, eq=False)
class ProvenCounts:
    """By either kind of proof."""

    term: Term
    leak: float
    limits: dict[str, Any]  # as a certificate holds them
    clicks: tuple[Clicks, ...]
    conflicts: tuple[str, ...]


def recorded_limits(lower: Array, upper: Array, of_leak: Array | None) -> dict[str, Any]:
    leak_upper = [] if of_leak is None else of_leak.tolist()
    return {"lower": lower.tolist(), "upper": upper.tolist(), "leak_upper": leak_upper}


def _limits(settings: Settings, table: Table, epsilon: float) -> ChanceLimits:
    """They hold wherever a rounded count may lie."""
    totals, sent = totals_of(table), sent_of(table)
    rounding = 0 * sent if totals.sent_rounding is None else totals.sent_rounding
    clicks = clicks_of(table, settings)
    spread = spread_of(table, lambda each: clicks_of(each, settings))
    errors = off = None
    if totals.kept_errors is not None:
        errors = float(totals.kept_errors[0])
        off = float(spread_of(table, lambda each: kept_errors_of(totals_of(each)))[0])
    found = limits_of_counts(clicks, sent, rounding, errors, epsilon)
    if not table.rounding:
        return found
    fewest = limits_of_counts(np.maximum(clicks - spread, 0), sent, rounding, None, epsilon)
    most = np.minimum(clicks + spread, (sent - rounding)[:, None])
    upper = limits_of_counts(most, sent, rounding, None, epsilon).upper
    kept = None
    if errors is not None and off is not None:  # the most right bits go with the fewest wrong ones
        ends = (max(errors - off, 0), min(errors + off, kept_of(most)[0]))
        each = [limits_of_counts(most, sent, rounding, end, epsilon).kept for end in ends]
        kept = np.array(each).max(axis=0)
    return ChanceLimits(fewest.lower, upper, kept)


def proven_of_devices(link: Settings, table: Table, epsilon: float) -> ProvenCounts:
    """`link` is the one fitted to the table. Only its expected clicks depend on the fit."""
    protocol, limits = even_protocol(link, table.intensities), _limits(link, table, epsilon)
    term = refutation(link, protocol, limits) or device_term(link, protocol, limits)
    measured = clicks_of(table, link) / sent_of(table)[:, None]
    expected = len(measured) * HonestLink(link).chances(protocol).classes
    columns = np.stack([measured, limits.lower, limits.upper, expected], axis=-1)
    return ProvenCounts(
        term=term,
        leak=limits.leak,
        limits=recorded_limits(limits.lower, limits.upper, limits.kept),
        clicks=side_by_side(table.intensities, click_classes(link), columns),
        conflicts=judge_clicks(_run(link, table), epsilon).faults if term.pa is None else (),
    )


def _run(settings: Settings, table: Table) -> ClickTotals:
    sent, even = sent_of(table), even_protocol(settings, table.intensities)
    protocol = Protocol(even.intensities, sent / sent.sum(), even.alice, even.bob)
    clicks = clicks_of(table, settings)
    return ClickTotals(without(settings, MEMORIES), protocol, clicks, float(sent.sum()))


def admission(settings: Settings, table: Table, epsilon: float) -> tuple[Note, ...]:
    """For a table that no state fits: a note on the tolerances that would admit it."""
    if settings.slack or (settings.key_basis is None and settings.test_share is None):
        return ()
    run = _run(settings, table)
    if not judge_clicks(run, epsilon).strained:
        return ()
    return (cause(admission_note(admitting_tolerances(run, epsilon, memories=False))),)
