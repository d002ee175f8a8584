"""What a calculation reports."""

from dataclasses import asdict, dataclass, field
from decimal import ROUND_FLOOR, Context
from typing import Any

from ubb84.arrays import Array
from ubb84.rates.terms import Term
from ubb84.settings import Settings
from ubb84.version import __version__

# Taken off every rate, as a share of the numbers that were summed. It covers their rounding, so
# that the rate reported is one that `verify` confirms.
RATE_MARGIN = 1e-12


def net_rate(gain: Array, cost: Array) -> Array:
    """Privacy amplification less error correction. Negative where there is no key."""
    return gain - cost - RATE_MARGIN * (gain + cost)


def rounded_down(bound: float, digits: int) -> str:
    """A lower bound as text that is still a lower bound."""
    return f"{float(Context(digits, ROUND_FLOOR).create_decimal(repr(float(bound)))):.{digits}g}"


@dataclass(frozen=True)
class Infeasibility:
    """Why no quantum state fits the statistics under the chosen model."""

    photons: int | None  # the lowest photon number at fault; None in a joint problem
    least_slack: float | None  # makes every term feasible; None for measured counts
    proof: dict[str, Any] = field(repr=False)  # the multipliers, as in a certificate


@dataclass(frozen=True, kw_only=True)
class Result:
    """A proven asymptotic key rate in bits per pulse, or the verdict that there is none."""

    status: str  # ok, no_key or infeasible
    rate: float | None  # 0 for no_key, None for infeasible
    alpha2: float | None  # None only if infeasible and no intensity was given
    leak: float | None  # at alpha2, before f_ec
    baseline_rate: float | None  # at baseline_alpha2, its own optimum
    baseline_alpha2: float | None
    solve_seconds: float
    terms: tuple[Term, ...]
    settings: Settings
    decoys: tuple[float, ...] | None = None  # None: infinitely many
    pulses: int | None = None  # for each intensity; None: infinitely many
    infeasibility: Infeasibility | None = None
    bounded_rate: float | None = None  # if infeasible: the rate with bounded dark counts

    @property
    def relaxed(self) -> bool:
        """Whether the constraints were widened by a slack."""
        return self.settings.slack > 0

    @property
    def notes(self) -> list[str]:
        """What a reader must know besides the numbers."""
        notes = []
        if fault := self.infeasibility:
            sent = "the statistics" if fault.photons is None else f"the {fault.photons}-photon data"
            notes.append(f"No quantum state fits {sent} under this model, so it gives no rate.")
            if self.bounded_rate is not None:
                bounded = rounded_down(self.bounded_rate, 6)
                notes.append(f"Bounded dark counts prove {bounded} bits per pulse instead.")
            if fault.least_slack is not None:
                notes.append(f"A slack of {fault.least_slack:.4g} would make it feasible.")
        if self.relaxed:
            notes.append(f"Relaxed: each probability was widened by {self.settings.slack:g}.")
        if self.settings.flag_bound == "sharp":
            notes.append("The sharp bound is not from the paper and has not been peer-reviewed.")
        if self.settings.dark_counts == "bounded":
            notes.append("The bounded dark-count model is not from the paper.")
        for term in self.terms:
            name = "The joint term" if term.n is None else f"The {term.n}-photon term"
            if term.status == "loose":
                notes.append(f"{name} is a valid bound, but may be well below the minimum.")
            elif term.status == "failed":
                notes.append(f"{name} could not be solved, and counts as no key.")
        return notes

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command line prints."""
        plain = (
            *("status", "rate", "alpha2", "leak", "baseline_rate", "baseline_alpha2"),
            *("bounded_rate", "relaxed", "solve_seconds", "pulses", "notes"),
        )
        of_term = ("n", "pa", "p_pass", "gap", "status", "seconds")
        return {
            **{name: getattr(self, name) for name in plain},
            "terms": [{name: getattr(term, name) for name in of_term} for term in self.terms],
            "decoys": self.decoys and list(self.decoys),
            "infeasibility": self.infeasibility and asdict(self.infeasibility),
            "settings": asdict(self.settings),
            "version": __version__,
        }


def worst_gap(result: Result) -> float | None:
    """The widest gap of any term, over its p_pass; None if there is no rate."""
    gaps = [term.gap / term.p_pass for term in result.terms if term.gap is not None and term.p_pass]
    return None if result.rate is None else max(gaps, default=0.0)


def status_of(rate: float | None) -> str:
    return "infeasible" if rate is None else "ok" if rate > 0 else "no_key"


def infeasibility_of(settings: Settings, terms: tuple[Term, ...]) -> Infeasibility | None:
    faults = [term for term in terms if term.status == "infeasible"]
    if not faults:
        return None
    widening = settings.slack + max(term._widening or 0 for term in faults)
    rounded_up = float(f"{widening * 1.0005:.3e}")  # so that the printed figure works
    return Infeasibility(faults[0].n, rounded_up, faults[0]._proof or {})
