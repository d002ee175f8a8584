"""From scores and counts to a length, and where a block's kept bits go."""

from dataclasses import dataclass
from math import floor, log2
from typing import Any

from ubb84.arrays import Array
from ubb84.finite.plan_task import PlanTask, checking_bits
from ubb84.optics.protocol import Protocol
from ubb84.proof.intensity_memory import EPSILON_SHARE
from ubb84.rates.phase_scores import total_score

SURPRISE = 0.1  # counts added to each expectation, so that one odd click does not cost the key
LABELS = {
    "privacy_amplification": "Privacy amplification",
    "error_correction": "Error correction",
    "crowded": "Charge for crowded rounds",
    "leakage": "Charge for leakage",
    "intensity_memory": "Charge for intensity memory",
    "renyi": "Rényi correction",
    "secrecy": "Secrecy margin",
    "verification": "Correctness check",
}
_SOMETIMES = ("crowded", "leakage", "intensity_memory", "renyi")  # only some plans pay these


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
    memory_charge: float | None = None  # with an intensity memory, in bits for each planned pulse
    crowded_charge: float | None = None  # with separate dead times, in bits for each crowded round


@dataclass(frozen=True)
class Crowded:
    """A block's crowded rounds."""

    rounds: float
    announced: float  # in bits: Σ log₂(kept + 1), over every row whose total was announced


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
    intensity_memory: float = 0.0
    crowded: float = 0.0  # with what announcing their number tells

    @property
    def for_pulses(self) -> float:
        """The charges on every planned pulse."""
        return self.leakage + self.intensity_memory

    @property
    def known_to_eve(self) -> float:
        """At most, before error correction."""
        return self.privacy_amplification + self.renyi + self.for_pulses + self.crowded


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
    crowded: Crowded | None = None,
) -> tuple[int, Budget]:
    """ℓ = ⌊Σ N_c g_c − leak − ⌈log₂(1/ε_cor)⌉ − log₂(1/ε)/λ⌋, and never more than was kept.

    The charges for leakage and for an intensity memory are for all the `planned` pulses. Scores
    for separate dead times need `crowded`.
    """
    if scores.memory_charge is not None:
        epsilon *= 1 - EPSILON_SHARE
    verification, secrecy = checking_bits(epsilon_correct), -log2(epsilon) / scores.lam
    renyi, leakage = scores.renyi * kept, scores.charge * planned
    memory, for_crowded = (scores.memory_charge or 0.0) * planned, 0.0
    if scores.crowded_charge is not None:
        assert crowded is not None
        for_crowded = scores.crowded_charge * crowded.rounds + crowded.announced
    score = min(total_score(counts, scores.values), kept - renyi + leakage + memory)
    costs = leak + verification + secrecy + leakage + memory + for_crowded
    budget = Budget(
        kept, kept - renyi - score, leak, renyi, secrecy, verification, leakage, memory, for_crowded
    )
    return max(0, floor(score * (1 - 1e-15) - costs * (1 + 1e-15))), budget


def expected_length(task: PlanTask, protocol: Protocol, scores: Scores) -> tuple[int, Budget]:
    """That of a block with exactly the expected counts and leak."""
    expected, block = task.expect(protocol[None]), task.block
    kept, leak = block * float(expected.kept[0]), block * float(expected.leak[0])
    counts, security = block * expected.frequencies[0], (task.epsilon, task.epsilon_correct)
    crowded = Crowded(block * float(expected.crowded[0]), float(expected.announced[0]))
    return length_of(scores, counts, kept, leak, block, *security, crowded)


def spread_of(counts: Array, scores: Array) -> float:
    """The standard deviation of Σ N_c g_c, for independent rounds with these mean counts."""
    mean = (counts * scores).sum() / counts.sum()
    return float((counts * (scores - mean) ** 2).sum() ** 0.5)
