"""From proposed scores to proven ones: they are lowered until the checker accepts them."""

from contextlib import suppress
from dataclasses import dataclass
from math import fsum
from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.balls import precisely
from ubb84.checker.document import VerificationError
from ubb84.checker.memory_charges import least_crowded_charge
from ubb84.checker.phase_errors import check_scores
from ubb84.checker.score_table import ScoreTable
from ubb84.optics.protocol import BOTH_0, CROSS_0, KEPT, click_classes, with_chances
from ubb84.proof.best_scores import Proposal
from ubb84.proof.phase_errors import Conditions, terms_of
from ubb84.request.settings import has_separate_dead_times

# Each score is lowered by such a share of its size, and by so many bits. The first survives a
# program that saves the file again with 15 digits.
MARGINS = (1e-9, 1e-7, 1e-5, 1e-3)


@dataclass(frozen=True, eq=False)
class ProvenScores:
    scores: Array  # in bits, (intensities, classes)
    charge: float = 0.0  # for leakage, in bits for each pulse
    proof: dict[str, Any] | None = None  # scores of 0 need none
    memory_charge: float = 0.0  # for an intensity memory, in bits for each pulse
    crowded_charge: float = 0.0  # in bits for each crowded round


def proven(conditions: Conditions, proposal: Proposal) -> ProvenScores:
    """For the first protocol of the stack. If no margin will do, every score is 0."""
    for margin in MARGINS:
        with suppress(VerificationError), precisely():
            return _checked(conditions, proposal, _lowered(conditions, proposal, margin))
    return ProvenScores(0 * proposal.scores)


def _checked(conditions: Conditions, proposal: Proposal, scores: Array) -> ProvenScores:
    """Raises VerificationError if the checker refuses them."""
    protocol, proof = conditions.protocol[0], _proof_of(conditions, proposal, scores)
    settings = with_chances(conditions.settings, protocol)
    shares = np.array([arb(share) for share in protocol.shares])
    table = ScoreTable(
        settings,
        protocol.intensities.tolist(),
        list(shares / shares.sum()),
        arb(conditions.tuning.lam[0]),
        [dict(zip(click_classes(settings), map(arb, row), strict=True)) for row in scores],
        proof,
        conditions.credited,
    )
    least = check_scores(table, conditions.epsilon)
    charges = {"charge": _rounded_up(least.leakage)}
    if settings.intensity_memory:
        charges["memory_charge"] = _rounded_up(least.intensity_memory)
    crowded = _rounded_up(least_crowded_charge(table)) if has_separate_dead_times(settings) else 0.0
    return ProvenScores(scores, proof=proof | charges, crowded_charge=crowded, **charges)


def _rounded_up(charge: arb) -> float:
    return float(charge.upper()) * (1 + MARGINS[0])


def _proof_of(conditions: Conditions, proposal: Proposal, scores: Array) -> dict[str, Any]:
    tuning, scale = conditions.tuning, conditions.scale[0, 0, 0]
    proof = {
        "error": float(tuning.error[0]),
        "split": float(tuning.split[0]),
        "sigma": None if proposal.poles is None else (1 / (scale * proposal.poles)).tolist(),
    }
    if (skew := conditions.skew) and tuning.reach is not None:
        with np.errstate(all="ignore"):  # the checker refuses what is no number
            positive = np.maximum(conditions.terms(scores, proposal.poles), 0)
            excess = scale * conditions.excesses(positive, skew.most_photons)[0].max()
        proof |= {"skew": float(skew.bound[0]), "reach": float(tuning.reach[0])}
        proof["excess"] = float(excess * (1 + MARGINS[1]) + scale * MARGINS[0])
    return proof


def _lowered(conditions: Conditions, proposal: Proposal, margin: float) -> Array:
    """A round that is kept and a cross round then gets all that those two scores allow."""
    scores = proposal.scores - margin * (1 + np.abs(proposal.scores))
    if conditions.classes <= BOTH_0:
        return scores
    of_kept, scale = terms_of(conditions.classes)[0] == KEPT, conditions.scale[0]
    with np.errstate(all="ignore"):  # the checker refuses what is no number
        terms = conditions.terms(scores, proposal.poles)[0]
        for k in (0, 1):
            most = terms[:, of_kept] + terms[:, [CROSS_0 + k]]
            if proposal.poles is not None:
                most = most / (1 + most / proposal.poles[:, :1])
            best = (np.log1p(scale * most) / scale + conditions.entropies[0][:, of_kept]).min(1)
            scores[:, BOTH_0 + k] = best - margin * (1 + np.abs(best))
    return scores


def total_score(counts: Array, scores: Array) -> float:
    """Σ N_c g_c, rounded down."""
    parts = (counts * scores).ravel()
    return fsum(parts) - 1e-15 * fsum(np.abs(parts))
