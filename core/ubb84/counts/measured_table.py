"""A table on its way into an analysis, into a certificate, and back out of one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ubb84.checker.document import settings_of
from ubb84.checker.statement import NO_KEPT_ERRORS
from ubb84.notes import Note, cause, condition, doubt, reading
from ubb84.request.number_lists import check_decoys
from ubb84.request.receivers import MIDDLE_SLOT, RECEIVERS, check_devices, receiver_of
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, devices_of, for_each
from ubb84.request.spec import SettingError
from ubb84.tables.count_tables import (
    CROSS_COLUMNS,
    MU_TOLERANCE,
    TOTALS_TALLIES,
    Counts,
    CountsError,
    Table,
    Totals,
    has_outer_clicks,
    sent_of,
    signal_first,
)
from ubb84.tables.rounded_counts import IN_FULL, digits_left
from ubb84.tables.unused_columns import of_another_protocol, unused_leak

COARSE = 0.01  # a sent that may be off by more costs much of the key
_RECORDED = tuple(name for name in TOTALS_TALLIES if name != "crowded")  # in a certificate


def as_measured(table: Table, kappa: float, alpha2: float) -> tuple[Table, list[Note]]:
    """The table with its signal first, and notes on how it was read."""
    if not table.holds_mu and table.intensity_rounding is not None:
        # μ/(1 + κ) has more digits than were typed. It only says which intensity is the signal.
        misses = np.abs(np.array(table.intensities) - alpha2)
        nearest = int(np.argmin(misses))
        if misses[nearest] <= min(table.intensity_rounding[nearest], MU_TOLERANCE * alpha2):
            alpha2 = table.intensities[nearest]
    table, remarks = signal_first(table, kappa, alpha2)
    notes = [*table.notes, *remarks]
    if isinstance(table, Counts):
        return table, notes
    if table.sent is None:
        raise CountsError(
            "the table has no column sent: a rate for each pulse needs the number of pulses of "
            "each intensity. A key length from a plan does not need that column"
        )
    # The leak is the signal's, and must not rest on an estimate that passes for a count.
    if table.estimated_errors is not None and table.estimated_errors[0]:
        rounding = {name: off for name, off in table.rounding.items() if name != "kept_errors"}
        table = replace(table, kept_errors=None, estimated_errors=None, rounding=rounding)
    if table.crowded is not None:
        notes.append(
            doubt(
                "The column crowded was not used: an asymptotic rate has no charge for it, and "
                "does not hold if each detector has its own dead time. Only a key length from a "
                "plan covers such detectors."
            )
        )
    return table, [*notes, *_on_sent(table)]


def _on_sent(table: Totals) -> Iterator[Note]:
    if table.sent_rounding is not None:
        yield reading(
            "The column sent may be rounded, so each confidence limit was taken at the end of that "
            f"rounding that gives less key. The table proves more key if sent is written {IN_FULL}."
        )
    elif digits_left(sent_of(table)):
        yield condition(
            "The column sent holds a round number, which was taken as exact. The rate holds only "
            "if exactly that many pulses were sent."
        )


def coarse_sent(table: Table) -> Iterator[Note]:
    """A likely cause of a result without key."""
    if isinstance(table, Counts) or table.sent_rounding is None:
        return
    if (off := (table.sent_rounding / sent_of(table)).max()) >= COARSE:
        yield cause(
            f"A rounded sent: the number of pulses may be off by {off:.0%}. Write that number "
            f"{IN_FULL}."
        )


def proof_for(
    table: Table, settings: Settings, slots: str | None, p_dark: float | None
) -> tuple[Settings, list[Note]]:
    """The settings with the receiver that the table allows, and notes on that."""
    is_totals, notes = isinstance(table, Totals), []
    if isinstance(table, Totals) or not table.outer_slots:
        if slots is not None and RECEIVERS[slots].outer_slots:
            raise CountsError(
                "slots must be middle for this table: the proof for all three slots needs the "
                "click patterns of the outer time slots"
            )
        if slots is None and not is_totals:
            notes.append(
                reading("The table has no outer time slots, so the middle-slot proof was used.")
            )
        settings = replace(settings, slots=MIDDLE_SLOT.name)
    elif slots is None and devices_of(settings):
        settings = replace(settings, slots=MIDDLE_SLOT.name)
    check_devices(settings)
    if settings.key_basis is None and settings.test_share is None:
        reason = "for a table of totals" if is_totals else "with tolerances or another protocol"
        if is_totals or devices_of(settings):
            raise SettingError(f"key_basis must be given {reason}: {SPECS['key_basis'].range}")
    for_each(settings, "key_basis", len(table.intensities))  # refuses a list of another length
    if receiver_of(settings).trusts_detectors and p_dark is None:
        raise SettingError(
            f"p_dark must be given for the proof with all three slots: {SPECS['p_dark'].range}. "
            "With slots set to middle, p_dark is not needed"
        )
    if isinstance(table, Totals) and table.kept_errors is None:
        notes.append(condition(NO_KEPT_ERRORS))
    return settings, [
        *notes,
        *of_another_protocol(table, settings),
        *unused_leak(table, settings.f_ec),
    ]


def recorded(table: Table) -> dict[str, Any]:
    """The counts as a certificate holds them. A count that was only estimated is null."""
    if isinstance(table, Counts):
        return {"counts": table.counts.astype(np.int64).tolist()}
    columns = {name: getattr(table, name) for name in _RECORDED}
    record = {
        name: None if column is None else [n if n % 1 else int(n) for n in column.tolist()]
        for name, column in columns.items()
        if column is not None or name not in CROSS_COLUMNS
    }
    if table.estimated_errors is not None:
        pairs = zip(record["kept_errors"] or [], table.estimated_errors, strict=True)
        record["kept_errors"] = [None if estimated else count for count, estimated in pairs]
    return record


def doubts_of(document: Mapping[str, Any]) -> list[str]:
    """The warnings about the counts in a file that passed `verify`. They are found afresh, so
    that nobody can strike them out.
    """
    if not (record := document.get("counts")):
        return []
    from ubb84.diagnosis import diagnose

    settings, signal, decoys = settings_of(document), document["alpha2"], document["decoys"]
    others = check_decoys(decoys) if decoys else ()
    table = _table_of(record["table"], (signal, *(decoy for decoy in others if decoy != signal)))
    trusted = receiver_of(settings).trusts_detectors
    found = diagnose(table, settings, eta_det=record["eta_det"], p_dark_given=trusted)
    return [*(f"Warning: {warning}" for warning in found.warnings), *found.drift]


def _table_of(record: Mapping[str, Any], intensities: tuple[float, ...]) -> Table:
    if "sent" not in record:
        counts = np.array(record["counts"], float)
        return Counts(intensities, counts, has_outer_clicks(counts))
    columns: dict[str, Any] = {
        name: np.array(record[name], float) for name in _RECORDED if record.get(name) is not None
    }
    if (errors := columns.get("kept_errors")) is not None:
        columns |= {"kept_errors": np.nan_to_num(errors), "estimated_errors": np.isnan(errors)}
    return Totals(intensities, **columns)
