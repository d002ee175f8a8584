"""From an inequality that every attack obeys to a score for each announcement.

The steps are those of "From the inequality to scores" in docs/finite-key.md. The margins here let
`ubb84.checker` confirm each of them exactly.
"""

from dataclasses import dataclass
from math import e, expm1, fsum, log, log2
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.finite.protocol import Expectation, Protocol, Task
from ubb84.proof.announcements import KEPT
from ubb84.proof.tilted import Inequality, TiltedClaim
from ubb84.solvers import interior_point
from ubb84.solvers.problem import Bound

SURPRISE = 0.1  # counts added to each expectation, so that one odd click does not cost the key
MARGIN = 1e-11  # relative, off τ and off each score
LEAST_FACTOR = 1e-3  # of 1 + τw; its logarithm is the score


def renyi_cost(lam: float) -> float:
    """Δ: how far a bit's Rényi entropy of order 1/(1 − λ) may lie below its entropy."""
    excess = lam / (1 - lam)
    third = log(2 + e**2) ** 3 / (6 * log(2)) * 2**excess / (1 - excess) ** 3
    return excess * log(2) / 2 * log2(5) ** 2 + excess**2 * third


@dataclass(frozen=True, eq=False)
class Solved:
    """One solve, at one protocol."""

    protocol: Protocol
    expected: Expectation
    claim: TiltedClaim
    bound: Bound
    inequality: Inequality


def solve(task: Task, protocol: Protocol) -> Solved:
    expected, shares = task.expect(protocol), np.array(protocol.shares)
    likely = expected.frequencies if task.nearest is None else task.nearest * shares[:, None]
    frequencies = likely + SURPRISE / task.block
    claim = TiltedClaim(
        expected.settings,
        protocol.intensities,
        shares,
        frequencies,
        scale=protocol.lam * log(2),
        ceiling=float(frequencies[:, KEPT].sum()),
    )
    (bound,) = interior_point.minimise([claim.problem])
    return Solved(protocol, expected, claim, bound, claim.inequality(bound.witness))


def scores_of(solved: Solved) -> tuple[Array, dict[str, Any] | None]:
    """g in bits, (intensities, announcements), and its proof. Scores of 0 need none."""
    claim, lam, weights = solved.claim, solved.protocol.lam, solved.inequality.weights
    t, settings = -expm1(-lam * log(2)), claim.settings
    least = claim.chances(settings, np.array(claim.intensities), claim.shares)[0][
        :, : settings.na + 1
    ]
    sent = least.sum(axis=0)
    mean = float((weights[:, KEPT] @ least[:, sent > 0] / sent[sent > 0]).min())
    # F is never negative, so the inequality also holds with w shrunk. Any smaller τ does that.
    tau = t / max(1 - t * mean, 0.5) * (1 - MARGIN)
    tau = min(tau, (1 - LEAST_FACTOR) / max(-weights.min(), 1e-300))
    scores = np.log1p(tau * weights) / (lam * log(2))
    scores -= MARGIN * np.abs(scores)
    scores[:, KEPT] -= renyi_cost(lam) * (1 + MARGIN)
    witness = solved.bound.witness
    return scores, {**claim.describe(witness), "tau": tau} if witness else None


def total_score(counts: Array, scores: Array) -> float:
    """Σ N_c g_c, rounded down."""
    parts = (counts * scores).ravel()
    return fsum(parts) - 1e-15 * fsum(np.abs(parts))
