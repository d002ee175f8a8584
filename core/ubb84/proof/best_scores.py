"""The scores that do best on given frequencies, among those that meet the phase-error conditions.

Nothing here is proven: `ubb84.checker` has the last word on what comes out.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.proof.phase_errors import Conditions, terms_of
from ubb84.solvers.programme import NO_POLE, Programme, maximise

GAP = 1e-9  # in bits for each click
LEAST_FACTOR = 1e-14  # of 2^(λg)


@dataclass(frozen=True, eq=False)
class Proposal:
    scores: Array  # g in bits, (intensities, click classes)
    poles: Array | None  # with leakage, 1/(σ λ ln 2) for each intensity and basis of Alice's
    positive: Array  # the positive parts of the terms
    multipliers: Array  # of the conditions: the worst attack
    by_term: Array  # those that keep each term below its positive part
    gap: float  # in the unit of the frequencies; an estimate


@lru_cache(maxsize=16)
def _unit_terms(*shape: int) -> tuple[Array, Array]:
    """Each term alone, and then each positive part alone."""
    units = np.eye(shape[0] * shape[1]).reshape(-1, *shape)
    return np.concatenate([units, 0 * units]), np.concatenate([0 * units, units])


def best_scores(
    conditions: Conditions,
    frequencies: Array,
    *,
    pulses: float = 1.0,
    widths: Array | None = None,
    gap: float = GAP,
) -> Proposal:
    """Maximise Σ q_c g_c, less what leakage costs `pulses` pulses, for the first protocol.

    With `widths` each frequency may be less by so much, and is wherever its score is positive.
    The unknowns are u = U(g)/(λ ln 2), the positive parts that are needed, and the poles.
    """
    entropies, scale = conditions.entropies[0], float(conditions.scale[0, 0, 0])
    count, terms, unit = frequencies.size, entropies.size, frequencies.sum()
    places = np.arange(count).reshape(frequencies.shape)
    sources = places[:, terms_of(conditions.classes)[0]].ravel()
    weights = frequencies.ravel() / unit

    linear = conditions.rows(*_unit_terms(*entropies.shape), of=slice(1)).T
    of_terms, of_positive = linear[:, :terms], linear[:, terms:]
    needed = np.flatnonzero(of_positive.any(axis=0))
    doubtful = np.zeros(0, int) if widths is None else np.arange(count)
    charges = conditions.charges[0].ravel() * pulses / unit
    charges = charges if conditions.settings.leakage else charges[:0]

    # The columns: u, the positive parts of the terms and of u, the poles; and then the terms.
    first_pole = count + len(needed) + len(doubtful)
    unknowns = first_pole + len(charges)
    column = np.eye(unknowns + terms)
    parts = column[count:first_pole]
    matrix = np.concatenate(
        [
            of_terms @ column[unknowns:] + of_positive[:, needed] @ parts[: len(needed)],
            column[np.concatenate([unknowns + needed, doubtful])] - parts,
            -column[count:unknowns],
        ]
    )
    poles = np.full(terms, NO_POLE)
    if len(charges):
        poles = (first_pole + 2 * np.arange(len(places))[:, None] + conditions.bases).ravel()
    of_widths = np.zeros(0) if widths is None else widths.ravel() / unit
    offsets = np.expm1(-scale * entropies.ravel()) / scale
    found = maximise(
        Programme(
            scale=scale,
            gap=gap,
            sources=sources,
            poles=poles,
            slopes=1 + scale * offsets,
            offsets=offsets,
            matrix=matrix,
            weights=np.concatenate([weights, np.zeros(unknowns - count)]),
            costs=np.concatenate([np.zeros(count + len(needed)), of_widths, charges]),
            sizes=np.concatenate([weights, weights[sources[needed]], weights[doubtful], charges]),
            start=np.concatenate([np.zeros(first_pole), 2 * offsets.max() + 1 / charges]),
        )
    )
    positive, by_term, rows = np.zeros(terms), np.zeros(terms), len(linear)
    by_term[needed] = found.multipliers[rows : rows + len(needed)] * unit
    positive[needed] = found.x[count : count + len(needed)]
    gains = np.maximum(scale * found.x[:count], LEAST_FACTOR - 1)
    return Proposal(
        scores=(np.log1p(gains) / scale).reshape(frequencies.shape),
        poles=found.x[first_pole:].reshape(-1, 2) if len(charges) else None,
        positive=positive.reshape(entropies.shape),
        multipliers=found.multipliers[:rows] * unit,
        by_term=by_term.reshape(entropies.shape),
        gap=found.gap * unit,
    )


def charge(conditions: Conditions, proposal: Proposal) -> Array:
    """What leakage takes off every round's score, in bits. Shape (stack,)."""
    scale = conditions.scale[:, 0, 0]
    if proposal.poles is None:
        return 0 * scale
    return np.log1p(scale * (conditions.charges * proposal.poles).sum(axis=(1, 2))) / scale


def shortfall(conditions: Conditions, proposal: Proposal) -> Array:
    """What the worst attack of the first protocol takes off these scores under each of the stack.

    To first order, solving again would change the value by as much (the envelope theorem).
    """
    terms = conditions.terms(proposal.scores, proposal.poles)
    rows = conditions.rows(terms, proposal.positive)
    above = ((terms - proposal.positive) * proposal.by_term).sum(axis=(1, 2))
    return rows @ proposal.multipliers + above
