"""From scores and counts to a length, and where a block's kept bits go."""

from dataclasses import dataclass
from math import floor, log2
from typing import Any

from ubb84.arrays import Array
from ubb84.finite.plan_task import PlanTask, checking_bits
from ubb84.optics.protocol import Protocol
from ubb84.rates.phase_scores import total_score

SURPRISE = 0.1  # counts added to each expectation, so that one odd click does not cost the key
LABELS = {
    "privacy_amplification": "Privacy amplification",
    "error_correction": "Error correction",
    "leakage": "Charge for leakage",
    "renyi": "Rényi correction",
    "secrecy": "Secrecy margin",
    "verification": "Correctness check",
}
_SOMETIMES = ("leakage", "renyi")  # only some plans pay these


@dataclass(frozen=True, eq=False)
class Scores:
    """Proven ones."""

    scoring: str  # what they come from
    values: Array  # in bits, (intensities, announcements)
    lam: float
    renyi: float = 0.0  # Δ, which each kept round's score has paid
    charge: float = 0.0  # for leakage, in bits for each planned pulse
    proof: dict[str, Any] | None = None
    gap: float = 0.0  # how much more the best scores may give for each pulse: an estimate


@dataclass(frozen=True)
class Budget:
    """In bits. `kept` less all the others is the length, unless that is below 0."""

    kept: float
    privacy_amplification: float  # what Eve may know, with the counts' statistical doubt
    error_correction: float
    renyi: float  # Δ for each kept round
    secrecy: float  # log₂(1/ε)/λ
    verification: int  # ⌈log₂(1/ε_cor)⌉
    leakage: float = 0.0


def costs_of(budget: Budget) -> dict[str, float]:
    """By their labels, without those that this kind of plan does not have."""
    costs = {name: getattr(budget, name) for name in LABELS}
    return {LABELS[name]: bits for name, bits in costs.items() if bits or name not in _SOMETIMES}


def length_of(
    scores: Scores,
    counts: Array,
    kept: float,
    leak: float,
    planned: int,
    epsilon: float,
    epsilon_correct: float,
) -> tuple[int, Budget]:
    """ℓ = ⌊Σ N_c g_c − leak − ⌈log₂(1/ε_cor)⌉ − log₂(1/ε)/λ⌋, and never more than was kept.

    The charge for leakage is for all the `planned` pulses.
    """
    verification, secrecy = checking_bits(epsilon_correct), -log2(epsilon) / scores.lam
    renyi, leakage = scores.renyi * kept, scores.charge * planned
    score = min(total_score(counts, scores.values), kept - renyi + leakage)
    length = floor(score * (1 - 1e-15) - (leak + verification + secrecy + leakage) * (1 + 1e-15))
    budget = Budget(kept, kept - renyi - score, leak, renyi, secrecy, verification, leakage)
    return max(0, length), budget


def expected_length(task: PlanTask, protocol: Protocol, scores: Scores) -> tuple[int, Budget]:
    """That of a block with exactly the expected counts and leak."""
    expected, block = task.expect(protocol[None]), task.block
    kept, leak = block * float(expected.kept[0]), block * float(expected.leak[0])
    counts = block * expected.frequencies[0]
    return length_of(scores, counts, kept, leak, block, task.epsilon, task.epsilon_correct)


def spread_of(counts: Array, scores: Array) -> float:
    """The standard deviation of Σ N_c g_c, for independent rounds with these mean counts."""
    mean = (counts * scores).sum() / counts.sum()
    return float((counts * (scores - mean) ** 2).sum() ** 0.5)
