"""The scores that do best on given frequencies, among those that meet the phase-error conditions.

Nothing here is proven: `ubb84.checker` has the last word on what comes out.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.protocol import BOTH_0, KEPT
from ubb84.proof.phase_errors import ERRS, Conditions, terms_of
from ubb84.solvers.programme import NO_POLE, Programme, maximise

GAP = 1e-9  # in bits for each click
LEAST_FACTOR = 1e-14  # of 2^(λg)
LEAST_POLE = 1.0  # in bits; it costs each pulse no more than `leakage` bits
NEAREST = 0.95  # the greatest σU
GREATEST_EXCESS = 0.99  # of S
TELLING_PHOTONS = 2  # S is set by pulses of up to so many; the plan's own S covers all


@dataclass(frozen=True, eq=False)
class Proposal:
    scores: Array  # g in bits, (intensities, click classes)
    poles: Array | None  # with leakage, 1/(σ λ ln 2) for each intensity and basis of Alice's
    positive: Array  # the positive parts of the terms
    multipliers: Array  # of the conditions: the worst attack
    by_term: Array  # those that keep each term below its positive part
    gap: float  # in the unit of the frequencies; an estimate
    excess: float = 0.0  # with an intensity memory, S/(λ ln 2)
    by_spread: float = 0.0  # with leakage too: what a unit more of the tuning's spread would give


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
    least_pole: float = LEAST_POLE,
) -> Proposal:
    """Maximise Σ q_c g_c, less the charges for `pulses` pulses, for the first protocol.

    With `widths` each frequency may be less by so much, and is wherever its score is positive.
    The unknowns are u = U(g)/(λ ln 2), the positive parts that are needed, S and the poles.
    """
    entropies, scale = conditions.entropies[0], float(conditions.scale[0, 0, 0])
    count, terms, unit = frequencies.size, entropies.size, frequencies.sum()
    places = np.arange(count).reshape(frequencies.shape)
    sources = places[:, terms_of(conditions.classes)[0]].ravel()
    weights = frequencies.ravel() / unit
    offsets = np.expm1(-scale * entropies.ravel()) / scale

    units = _unit_terms(*entropies.shape)
    linear = _rows(conditions, *units, of=slice(1)).T
    summands = conditions.summands(units[0][:terms]).reshape(terms, terms).T
    of_terms, of_positive = linear[:, :terms], linear[:, terms:]
    needed = np.flatnonzero(of_positive.any(axis=0))
    doubtful = np.zeros(0, int) if widths is None else np.arange(count)
    doubts = np.zeros(0) if widths is None else widths.ravel() / unit

    # The columns: u, the positive parts of the terms and of u; and then the terms.
    unknowns = count + len(needed) + len(doubtful)
    column = np.eye(unknowns + terms)
    parts = column[count:unknowns]
    matrix = np.concatenate(
        [
            of_terms @ column[unknowns:] + of_positive[:, needed] @ parts[: len(needed)],
            np.concatenate([summands[needed] @ column[unknowns:], column[doubtful]]) - parts,
            -parts,
        ]
    )
    programme = Programme(
        scale=scale,
        gap=gap,
        sources=sources,
        poles=np.full(terms, NO_POLE),
        slopes=1 + scale * offsets,
        offsets=offsets,
        matrix=matrix,
        limits=np.zeros(len(matrix)),
        weights=np.concatenate([weights, np.zeros(len(parts))]),
        costs=np.concatenate([np.zeros(count + len(needed)), doubts]),
        sizes=weights[np.concatenate([places.ravel(), sources[needed], doubtful])],
        start=np.zeros(unknowns),
    )
    if conditions.skew:
        programme = _with_excess(programme, conditions, pulses / unit, len(linear))
    first_pole = len(programme.start)
    if conditions.settings.leakage:
        programme = _with_poles(programme, conditions, pulses / unit, least_pole)
    first_spread = len(programme.limits)
    if conditions.tuning.spread is not None:
        programme = _with_spread(programme, first_pole, conditions.tuning.spread[0])
    found = maximise(programme)

    positive, by_term, rows = np.zeros(terms), np.zeros(terms), len(linear)
    by_term[needed] = found.multipliers[rows : rows + len(needed)] * unit
    positive[needed] = found.x[count : count + len(needed)]
    gains = np.maximum(scale * found.x[:count], LEAST_FACTOR - 1)
    poles = found.x[first_pole:].reshape(-1, 2)
    by_spread = found.multipliers[first_spread:].reshape(-1, 2) * unit
    return Proposal(
        scores=(np.log1p(gains) / scale).reshape(frequencies.shape),
        poles=poles if conditions.settings.leakage else None,
        positive=positive.reshape(entropies.shape),
        multipliers=found.multipliers[:rows] * unit,
        by_term=by_term.reshape(entropies.shape),
        gap=found.gap * unit,
        excess=float(found.x[unknowns]) if conditions.skew else 0.0,
        by_spread=float((by_spread * poles[:1]).sum()),
    )


def _rows(conditions: Conditions, terms: Array, positive: Array, of: slice = slice(None)) -> Array:
    """Those that must be at most 0, and then those that must be at most S."""
    rows = conditions.rows(terms, positive, of=of)
    if not conditions.skew:
        return rows
    return np.hstack([rows, conditions.excesses(positive, TELLING_PHOTONS, of=of)])


def _with_unknowns(plain: Programme, count: int) -> Array:
    """Its matrix, with empty columns for so many more."""
    old, at = plain.matrix, len(plain.start)
    return np.concatenate([old[:, :at], np.zeros((len(old), count)), old[:, at:]], axis=1)


def _with_excess(plain: Programme, conditions: Conditions, pulses: float, rows: int) -> Programme:
    """With S/(λ ln 2) as an unknown. It bounds the last of the first `rows` rows."""
    assert conditions.skew is not None
    at, cost = len(plain.start), float(conditions.skew.overreach[0]) * pulses
    matrix = _with_unknowns(plain, 1)
    matrix[rows - (TELLING_PHOTONS + 1) * conditions.classes : rows, at] = -1
    cost = max(cost, plain.gap * plain.scale)  # so that S does not drift up to its limit
    return replace(
        plain,
        matrix=np.vstack([matrix, np.eye(matrix.shape[1])[at]]),
        limits=np.append(plain.limits, GREATEST_EXCESS / plain.scale),
        weights=np.append(plain.weights, 0),
        costs=np.append(plain.costs, cost),
        sizes=np.append(plain.sizes, max(cost, 1e-4)),
        start=np.append(plain.start, 0),
    )


def _with_spread(plain: Programme, first_pole: int, spread: float) -> Programme:
    """No decoy's pole may be more than `spread` times the signal's, in either basis."""
    poles = np.eye(plain.matrix.shape[1])[first_pole : len(plain.start)]
    rows = poles[2:] - spread * np.tile(poles[:2], (len(poles) // 2 - 1, 1))
    limits = np.append(plain.limits, np.zeros(len(rows)))
    return replace(plain, matrix=np.vstack([plain.matrix, rows]), limits=limits)


def _with_poles(plain: Programme, conditions: Conditions, pulses: float, least: float) -> Programme:
    """With a pole for each group of rounds. Further rows keep each pole off 0, and each class's
    greatest term off its pole: the solver would stall at either."""
    charges, first = conditions.charges[0].ravel() * pulses, len(plain.start)
    of_class, entropy = terms_of(conditions.classes)
    intensities = np.arange(len(charges) // 2)[:, None]
    poles = (first + 2 * intensities + conditions.bases).ravel()
    holds_key = (of_class == KEPT) | (of_class >= BOTH_0)
    greatest = np.flatnonzero(np.tile((entropy == ERRS) | ~holds_key, len(intensities)))

    matrix = _with_unknowns(plain, len(charges))
    column = np.eye(matrix.shape[1])
    arguments = plain.slopes[greatest, None] * column[plain.sources[greatest]]
    further = [arguments - NEAREST * column[poles[greatest]], -column[first : first + len(charges)]]
    limits = [plain.limits, -plain.offsets[greatest], np.full(len(charges), -least)]
    return replace(
        plain,
        poles=poles,
        matrix=np.concatenate([matrix, *further]),
        limits=np.concatenate(limits),
        weights=np.append(plain.weights, 0 * charges),
        costs=np.append(plain.costs, charges),
        sizes=np.append(plain.sizes, charges),
        start=np.append(plain.start, 2 * (plain.offsets.max() + least) + 1 / charges),
    )


def charge(conditions: Conditions, proposal: Proposal) -> Array:
    """What leakage and an intensity memory take off every pulse, in bits. Shape (stack,)."""
    scale = conditions.scale[:, 0, 0]
    total = 0 * scale
    if proposal.poles is not None:
        total += np.log1p(scale * (conditions.charges * proposal.poles).sum(axis=(1, 2))) / scale
    if conditions.skew:
        total += np.log1p(scale * proposal.excess * conditions.skew.overreach) / scale
    return total


def shortfall(conditions: Conditions, proposal: Proposal) -> Array:
    """What the worst attack of the first protocol takes off these scores under each of the stack.

    To first order, solving again would change the value by as much (the envelope theorem).
    """
    terms = conditions.terms(proposal.scores, proposal.poles)
    taken = _rows(conditions, terms, proposal.positive) @ proposal.multipliers
    above = conditions.summands(terms) - proposal.positive
    taken += (above * proposal.by_term).sum(axis=(1, 2))
    if conditions.tuning.spread is not None:
        taken -= proposal.by_spread * conditions.tuning.spread
    return taken
