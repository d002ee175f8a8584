"""Where a block's kept bits go."""

from dataclasses import dataclass
from math import floor

from ubb84.arrays import Array
from ubb84.finite.protocol import Task, overheads
from ubb84.finite.scores import Solved, renyi_cost, total_score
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
    kept = float(counts[:, KEPT].sum())
    verification, secrecy = overheads(epsilon, epsilon_correct, lam)
    renyi = renyi_cost(lam) * kept
    score = min(total_score(counts, scores), kept - renyi)
    length = floor(score * (1 - 1e-15) - (leak + verification + secrecy) * (1 + 1e-15))
    return max(0, length), Budget(kept, kept - renyi - score, leak, renyi, secrecy, verification)


def expected_length(task: Task, solved: Solved, scores: Array) -> tuple[int, Budget]:
    """That of a block with exactly the expected counts and leak."""
    counts, leak = task.block * solved.expected.frequencies, task.block * solved.expected.leak
    return length_of(counts, scores, leak, solved.protocol.lam, task.epsilon, task.epsilon_correct)


def spread_of(counts: Array, scores: Array) -> float:
    """The standard deviation of Σ N_c g_c, for independent rounds with these mean counts."""
    mean = (counts * scores).sum() / counts.sum()
    return float((counts * (scores - mean) ** 2).sum() ** 0.5)
