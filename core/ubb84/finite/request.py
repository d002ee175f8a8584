"""Check what a plan was asked for, and read what an earlier run fixes of it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ubb84.finite.choices import Choices
from ubb84.rates.solution import without_idle
from ubb84.settings import (
    MAX_DECOYS,
    SPECS,
    SettingError,
    Settings,
    check_decoys,
    check_shares,
    decoys_as_given,
    idle_settings,
    signal_key_basis,
)
from ubb84.tables.counts import Counts, CountsError, Table, sent_of, signal_first, totals_of
from ubb84.tables.files import read_counts


def link_of(settings: Settings, slots: str, afterpulse: float) -> tuple[Settings, list[str]]:
    """The settings that the finite-key proof uses, and notes on what it changed."""
    link, notes = replace(settings, slots=slots), []
    if link.slack:
        raise SettingError("slack must be 0 for a finite key: its proof needs no relaxation")
    if link.slots == "middle":
        if changed := [n for n in idle_settings(link) if getattr(link, n) != SPECS[n].default]:
            notes.append(f"With the middle slot alone, these play no part: {', '.join(changed)}.")
        return without_idle(link), notes
    if link.dark_counts == "untrusted":
        raise SettingError("dark_counts must be trusted or bounded for a finite key with all slots")
    if afterpulse and link.dark_counts == "trusted":
        link = replace(link, dark_counts="bounded")
        notes.append("Eve's light causes afterpulses, so the background is bounded, not trusted.")
    return replace(link, flag_bound="sharp"), [*notes, "It uses the sharp bound."]


def choices_of(
    alpha2: float | None,
    decoys: Iterable[float] | None,
    shares: Iterable[float] | None,
    key_basis: float | None,
) -> Choices:
    """`shares` are the signal's, and then those of the decoys in the order given."""
    signal = None if alpha2 is None else SPECS["alpha2"].check(alpha2)
    if signal == 0:
        raise SettingError(f"alpha2 must be above 0, and at most {SPECS['alpha2'].high:g}")
    if decoys is None:
        return Choices(signal, None, None if shares is None else check_shares(shares), key_basis)
    typed = decoys_as_given(decoys)
    ordered = check_decoys(typed)
    if (
        len(ordered) < len(typed)
        or signal in ordered
        or (not signal and ordered[0] == SPECS["alpha2"].high)
    ):
        raise SettingError(
            f"decoys must be 1 to {MAX_DECOYS} values that differ from each other and from alpha2"
        )
    if shares is None:
        return Choices(signal, ordered, None, key_basis)
    first, *rest = check_shares(shares, 1 + len(typed))
    return Choices(signal, ordered, (first, *(rest[typed.index(d)] for d in ordered)), key_basis)


def check_receiver(table: Table, slots: str) -> None:
    if slots == "all" and not (isinstance(table, Counts) and table.outer_slots):
        raise CountsError(
            "a plan for all three slots needs a table of click patterns with the outer slots; "
            "plan with slots set to middle for this table"
        )


def earlier_run(
    source: Any,
    link: Settings,
    alpha2: float | None,
    decoys: Iterable[float] | None,
    shares: Iterable[float] | None,
) -> tuple[Table, Choices, list[str]]:
    """The table with its signal first, the protocol that it fixes, and notes."""
    if decoys is not None:
        raise SettingError("decoys come from the table, and cannot be given with it")
    table = read_counts(source)
    check_receiver(table, link.slots)
    if len(table.intensities) < 2:
        raise CountsError("the table needs a signal and at least one decoy intensity")
    if alpha2 is None:
        alpha2 = max(table.intensities) / (1 + link.kappa * table.holds_mu)
    table, notes = signal_first(table, link.kappa, SPECS["alpha2"].check(alpha2))
    totals, key_basis = totals_of(table), signal_key_basis(link)
    if key_basis is None:
        key_basis = key_basis_of(table)
        notes += (
            f"key_basis was not given, and the table suggests {key_basis:g}. The proof needs the "
            "chance that the devices really use: give it, if it differs.",
        )
    count = len(table.intensities)
    chances = check_shares(
        sent_of(totals) / sent_of(totals).sum() if shares is None else shares, count
    )
    return table, Choices(table.intensities[0], table.intensities[1:], chances, key_basis), [*notes]


def key_basis_of(table: Table) -> float:
    """The chance with the fewest digits within three standard deviations of the counts."""
    totals, spec = totals_of(table), SPECS["key_basis"]
    both = [totals.kept.sum(), totals.test_clicks.sum()]
    if isinstance(table, Counts):
        both = [table.counts[:, basis::2, basis].sum() for basis in (0, 1)]
    key, test = np.sqrt(np.maximum(both, 1))
    chance = float(key / (key + test))
    doubt = 1.5 * chance * (1 - chance) * float(np.hypot(1 / key, 1 / test))
    short = next((c for d in range(1, 7) if abs((c := round(chance, d)) - chance) <= doubt), chance)
    return float(min(max(short, spec.low), spec.high))
