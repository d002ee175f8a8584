"""Whether a table is of the protocol that a plan fixes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.checker.plan import block_size_of, scoring_of
from ubb84.counts.consistency import ALLOWANCE
from ubb84.diagnosis.three_state_checks import dropped_rounds
from ubb84.notes import Note, condition, doubt, reading
from ubb84.optics.protocol import Protocol
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.settings import Settings, for_each
from ubb84.tables.count_tables import (
    MU_TOLERANCE,
    Counts,
    CountsError,
    Table,
    reordered,
    sent_of,
    totals_of,
    with_commas,
)
from ubb84.tables.rounded_counts import IN_FULL, spread_of
from ubb84.tables.unused_columns import of_another_protocol

SIGNIFICANT = 7  # standard deviations, for the pulses of one choice
COARSE = 0.01  # of a block of fixed size: pulses that may be off by more do not show that size
EXACT = 1e-9  # relative: two intensities that differ by less are the same
_NEEDS_ITS_SIZE = (
    "This plan's scores need a block whose size was fixed beforehand. A plan made with "
    "`--ends clicks` serves later blocks of any size, and needs no column sent"
)


def check_receiver(table: Table, settings: Settings) -> None:
    if receiver_of(settings).outer_slots and not (isinstance(table, Counts) and table.outer_slots):
        raise CountsError(
            "a plan for all three slots needs a table of click patterns with the outer slots; "
            f"plan with slots set to {MIDDLE_SLOT.name} for this table"
        )


def has_sent(table: Table) -> bool:
    return isinstance(table, Counts) or table.sent is not None


def rounding_of(table: Table) -> Array:
    """How far each intensity's pulses may be off."""
    if not has_sent(table):
        return np.zeros(len(table.intensities))
    return spread_of(table, sent_of)


def chosen_bases(table: Counts) -> Array:
    """The pulses by intensity, Alice's basis and Bob's; the key basis first."""
    return table.counts.sum(axis=-1).reshape(-1, 2, 2, 2).sum(axis=1)


def matched(
    plan: Mapping[str, Any], settings: Settings, protocol: Protocol, table: Table
) -> tuple[Table, list[Note]]:
    """The table in the plan's order of intensities, and notes. Raises CountsError if it differs."""
    check_receiver(table, settings)
    table, notes = _in_the_plans_order(table, settings, protocol.intensities)
    notes += _size(table, plan["block"], block_size_of(scoring_of(plan), settings))
    if has_sent(table):
        notes += _shares(table, protocol)
    else:
        notes += _both_arms(table, plan)
    if isinstance(table, Counts):
        notes += _bases(table, protocol, settings.basis_error)
    return table, [*table.notes, *of_another_protocol(table, settings), *notes]


def _in_the_plans_order(
    table: Table, settings: Settings, planned: Array
) -> tuple[Table, list[Note]]:
    typed, unit = np.array(table.intensities), "mu" if table.holds_mu else "alpha2"
    expected = planned * (1 + settings.kappa) if table.holds_mu else planned
    mismatch = CountsError(
        f"the table's intensities are {with_commas(typed)}, "
        f"but the plan's are {with_commas(expected)}" + (", as mu" if table.holds_mu else "")
    )
    if len(typed) != len(planned):
        raise mismatch
    order = np.argsort(-typed)[np.argsort(np.argsort(-planned))]
    typed, notes = typed[order], []
    digits = 0 * typed if table.intensity_rounding is None else table.intensity_rounding[order]
    off = np.abs(typed - expected)
    if (off <= EXACT * expected).all():
        pass
    elif table.holds_mu and (np.abs(typed - planned) <= EXACT * planned).all():
        notes.append(
            reading("The column mu was read as alpha2, because it holds the plan's alpha2.")
        )
    elif (off <= np.minimum(digits, MU_TOLERANCE * expected) + EXACT * expected).all():
        notes.append(
            condition(
                f"The table's {unit} is taken as the plan's, rounded: {with_commas(expected)}. The "
                "key's length holds only if the plan's intensities were sent."
            )
        )
    elif (off <= expected * for_each(settings, "intensity_error", len(expected))).all():
        notes.append(
            doubt(
                f"The table's {unit} differs from the plan's, {with_commas(expected)}. The key's "
                "length holds only if every pulse was within intensity_error of the plan's value."
            )
        )
    else:
        raise mismatch
    table, intensities = reordered(table, order), tuple(planned.tolist())
    return replace(table, intensities=intensities, holds_mu=False, intensity_rounding=None), notes


def _whole_numbers(table: Table) -> float:
    """How far the pulses may be off if expected counts were each made a whole number."""
    return (table.counts.size if isinstance(table, Counts) else len(table.intensities)) / 2


def has_pulses(table: Table, block: int) -> bool:
    """Whether the table may hold just so many."""
    if not has_sent(table):
        return False
    leeway = rounding_of(table).sum() + _whole_numbers(table)
    return bool(abs(sent_of(table).sum() - block) <= leeway)


def _size(table: Table, block: int, sizes: str) -> list[Note]:
    """Raises CountsError unless the plan serves a block of the table's size."""
    if sizes == "any":
        return []
    fixed = sizes == "fixed"
    reason = _NEEDS_ITS_SIZE
    if not fixed:
        reason = (
            "With leakage or intensity_memory a block is charged for its planned pulses, and may "
            "not be longer"
        )
    if not has_sent(table):
        raise CountsError(f"the table has no column sent. {reason}")
    pulses, rounding = sent_of(table).sum(), rounding_of(table).sum()
    most = block + _whole_numbers(table)
    if not (has_pulses(table, block) if fixed else pulses <= most):
        raise CountsError(
            f"the table holds {pulses:.0f} pulses, but the plan's block is {block}. {reason}"
        )
    is_coarse = rounding > COARSE * block
    if (is_coarse and pulses != block) if fixed else pulses + rounding > most:
        raise CountsError(
            f"the table's pulses are rounded, and may be up to {pulses + rounding:.0f}, but the "
            f"plan's block is {block}; give the pulses {IN_FULL}. {reason}"
        )
    if fixed and rounding:
        text = f"The table's pulses are rounded. The key holds only if exactly {block} were sent."
        return [doubt(text) if is_coarse else condition(text)]
    return []


def _both_arms(table: Table, plan: Mapping[str, Any]) -> list[Note]:
    """Without `sent` only the plan says how often both arms of a passive receiver should click."""
    totals, rows = totals_of(table), plan["frequencies"]
    if totals.both_0 is None or totals.both_1 is None or totals.cross_0 is None:
        return []
    both, alone = (np.array([row.get(name, 0) for row in rows]) for name in ("both_0", "cross_0"))
    expected = 2 * totals.cross_0 @ (both / np.maximum(both + alone, 1e-300))
    counted = (totals.both_0 + totals.both_1).sum()
    # A factor of ten is left for a link that is dimmer than planned.
    if expected < 10 * SIGNIFICANT**2 or counted > expected / 10:
        return []
    return [dropped_rounds(counted, expected)]


def _excess(counted: Array, chances: Array, rounds: Array | float, leeway: Array) -> Array:
    """How far each count is from its mean, beyond chance and `leeway`, as a share of the mean."""
    means = chances * rounds
    noise = SIGNIFICANT * np.sqrt(means * (1 - chances)) + SIGNIFICANT**2 / 2
    return (np.abs(counted - means) - noise - leeway) / means


def _judged(excess: float, text: str, warning: str) -> list[Note]:
    if excess > ALLOWANCE:
        raise CountsError(text)
    return [doubt(warning)] if excess > 0 else []


def _shares(table: Table, protocol: Protocol) -> list[Note]:
    sent, rounding, shares = sent_of(table), rounding_of(table), protocol.shares
    excess = _excess(sent, shares, sent.sum(), rounding + shares * rounding.sum())
    worst = int(np.argmax(excess))
    text = (
        f"alpha2 {protocol.intensities[worst]:g} has {sent[worst] / sent.sum():.6g} of the table's "
        f"pulses, but the plan's share is {shares[worst]:.6g}"
    )
    advice = "The proof needs each pulse's intensity drawn at random, with the plan's chances."
    return _judged(excess[worst], text, f"Check the shares: {text}. {advice}")


def _bases(table: Counts, protocol: Protocol, tolerance: float) -> list[Note]:
    """Click patterns show how often both chose the key basis, and the test basis."""
    rounds, notes = chosen_bases(table), []
    sent, spread = rounds.sum(axis=(1, 2)), spread_of(table, chosen_bases)
    for basis, planned in enumerate([protocol.key_rounds, protocol.test_rounds]):
        counted, chances = rounds[:, basis, basis], planned / protocol.shares
        rounding = spread[:, basis, basis] + chances * rounding_of(table)
        excess = _excess(counted, chances, sent, tolerance * chances * sent + rounding)
        worst = int(np.argmax(excess))
        ratio = counted[worst] / (chances * sent)[worst]
        text = (
            f"the table has {abs(ratio - 1):.1%} too {'few' if ratio < 1 else 'many'} "
            f"{('key', 'test')[basis]} rounds at alpha2 {protocol.intensities[worst]:g} for the "
            "plan's chances of the bases; plan with the real chances, or with a basis_error"
        )
        notes += _judged(excess[worst], text, f"Check key_basis: {text}.")
    return notes
