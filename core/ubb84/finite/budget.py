"""Where a block's kept bits go."""

from dataclasses import dataclass
from math import floor

from ubb84.arrays import Array
from ubb84.finite.protocol import overheads
from ubb84.finite.scores import renyi_cost, total_score
from ubb84.proof.announcements import KEPT

LABELS = {
    "privacy_amplification": "Privacy amplification",
    "error_correction": "Error correction",
    "renyi": "Rényi correction",
    "secrecy": "Secrecy margin",
    "verification": "Correctness check",
}


@dataclass(frozen=True)
class Budget:
    """In bits. `kept` less all the others is the length, unless that is below 0."""

    kept: float
    privacy_amplification: float  # what Eve may know, with the counts' statistical doubt
    error_correction: float
    renyi: float  # Δ for each kept round
    secrecy: float  # log₂(1/ε)/λ
    verification: int  # ⌈log₂(1/ε_cor)⌉


def length_of(
    counts: Array, scores: Array, leak: float, lam: float, epsilon: float, epsilon_correct: float
) -> tuple[int, Budget]:
    """ℓ = ⌊Σ N_c g_c − leak − ⌈log₂(1/ε_cor)⌉ − log₂(1/ε)/λ⌋, and never more than was kept."""
    kept, (verification, secrecy) = (
        float(counts[:, KEPT].sum()),
        overheads(epsilon, epsilon_correct, lam),
    )
    renyi = renyi_cost(lam) * kept
    score = min(total_score(counts, scores), kept - renyi)
    length = floor(score * (1 - 1e-15) - (leak + verification + secrecy) * (1 + 1e-15))
    return max(0, length), Budget(kept, kept - renyi - score, leak, renyi, secrecy, verification)
