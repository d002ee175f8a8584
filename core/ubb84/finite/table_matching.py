"""Whether a table is of the protocol that a plan fixes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.checker.plan import block_size_of, scoring_of
from ubb84.counts.consistency import ALLOWANCE
from ubb84.notes import Note, condition, doubt, reading
from ubb84.optics.protocol import Protocol
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.settings import Settings
from ubb84.tables.count_tables import MU_TOLERANCE, Counts, CountsError, Table, Totals, sent_of

SIGNIFICANT = 7  # standard deviations, for the pulses of one choice
EXACT = 1e-9  # relative: two intensities that differ by less are the same
_ANY_SIZE = "A plan made with `--ends clicks` serves later blocks of any size, and needs no sent"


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
    if isinstance(table, Totals) and table.sent_rounding is not None:
        return table.sent_rounding
    return np.zeros(len(table.intensities))


def chosen_bases(table: Counts) -> Array:
    """The pulses by intensity, Alice's basis and Bob's; the key basis first."""
    return table.counts.sum(axis=-1).reshape(-1, 2, 2, 2).sum(axis=1)


def matched(
    plan: Mapping[str, Any], settings: Settings, protocol: Protocol, table: Table
) -> tuple[Table, list[Note]]:
    """The table in the plan's order of intensities, and notes. Raises CountsError if it differs."""
    check_receiver(table, settings)
    table, notes = _in_the_plans_order(table, settings, protocol.intensities)
    _check_size(table, plan["block"], block_size_of(scoring_of(plan), settings))
    if has_sent(table):
        notes += _shares(table, protocol)
    if isinstance(table, Counts):
        notes += _bases(table, protocol, settings.basis_error)
    return table, [*table.notes, *notes]


def _in_the_plans_order(
    table: Table, settings: Settings, planned: Array
) -> tuple[Table, list[Note]]:
    typed, unit = np.array(table.intensities), "mu" if table.holds_mu else "alpha2"
    expected = planned * (1 + settings.kappa * table.holds_mu)
    mismatch = CountsError(
        f"the table's intensities are {_listed(typed)}, but the plan's are {_listed(expected)}"
        + (", as mu" if table.holds_mu else "")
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
                f"The table's {unit} is taken as the plan's, rounded: {_listed(expected)}. The "
                "length holds only if those were sent."
            )
        )
    elif (off <= settings.intensity_error * expected).all():
        notes.append(
            doubt(
                f"The table's {unit} differs from the plan's, {_listed(expected)}. The length "
                "holds only if every pulse was within intensity_error of the plan's."
            )
        )
    else:
        raise mismatch
    arrays: dict[str, Any] = {
        name: column[order]
        for name, column in vars(table).items()
        if isinstance(column, np.ndarray)
    }
    arrays["intensity_rounding"] = None
    return replace(table, intensities=tuple(planned.tolist()), holds_mu=False, **arrays), notes


def _listed(values: Array) -> str:
    return ", ".join(f"{value:.12g}" for value in values)


def _check_size(table: Table, block: int, sizes: str) -> None:
    if sizes == "any":
        return
    fixed = sizes == "fixed"
    reason = "This plan's scores need a size that was fixed beforehand. " + _ANY_SIZE
    if not fixed:
        reason = "With leakage a block is charged for its planned pulses, and may not be longer"
    if not has_sent(table):
        raise CountsError(f"the table has no column sent. {reason}")
    pulses = sent_of(table).sum()
    cells = table.counts.size if isinstance(table, Counts) else len(table.intensities)
    leeway = rounding_of(table).sum() + cells / 2  # each may have been rounded
    if pulses > block + leeway or (fixed and pulses < block - leeway):
        raise CountsError(
            f"the table holds {pulses:.0f} pulses, but the plan's block is {block}. {reason}"
        )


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
    sent = rounds.sum(axis=(1, 2))
    for basis, planned in enumerate([protocol.key_rounds, protocol.test_rounds]):
        counted, chances = rounds[:, basis, basis], planned / protocol.shares
        excess = _excess(counted, chances, sent, tolerance * chances * sent)
        worst = int(np.argmax(excess))
        ratio = counted[worst] / (chances * sent)[worst]
        text = (
            f"the table has {abs(ratio - 1):.1%} too {'few' if ratio < 1 else 'many'} "
            f"{('key', 'test')[basis]} rounds at alpha2 {protocol.intensities[worst]:g} for the "
            "plan's chances of the bases; plan with the real ones, or with a basis_error"
        )
        notes += _judged(excess[worst], text, f"Check key_basis: {text}.")
    return notes
