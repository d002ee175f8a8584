"""What a calculation reports."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from decimal import ROUND_FLOOR, Context
from typing import Any, Self

import numpy as np

from ubb84.arrays import Array
from ubb84.checker.conditions import device_claims, not_covered, source_doubts
from ubb84.notes import Kind, Note, cause, condition, doubt, of_kind, reading
from ubb84.optics.link_statistics import photon_statistics, pulse_statistics
from ubb84.proof.receiver_model import model_of
from ubb84.rates.terms import Term
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import (
    MEMORIES,
    Settings,
    devices_of,
    idle_settings,
    memories_of,
    without,
)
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
    baseline_rate: float | None = None  # at baseline_alpha2, its own optimum
    baseline_alpha2: float | None = None
    solve_seconds: float
    terms: tuple[Term, ...]
    settings: Settings
    decoys: tuple[float, ...] | None = None  # None: infinitely many
    pulses: int | None = None  # for each intensity; None: infinitely many
    infeasibility: Infeasibility | None = None
    bounded_rate: float | None = None  # if infeasible: the rate with bounded dark counts
    _remarks: tuple[Note, ...] = field(default=(), repr=False)  # further notes

    @property
    def relaxed(self) -> bool:
        """Whether the constraints were widened by a slack."""
        return self.settings.slack > 0

    @property
    def _unit(self) -> str:
        """Decoy pulses are not counted: an infinite key needs a vanishing share of them."""
        return "bits per pulse" if self.decoys is None else "bits per signal pulse"

    @property
    def notes(self) -> list[Note]:
        """What a reader must know besides the numbers."""
        return [
            *self._why_infeasible(),
            *relaxation_notes(self.settings),
            *_caveats(self.settings, infinitely_many=self.decoys is None),
            *self._source_doubts(),
            *_unsettled(self.terms),
            *self._remarks,
        ]

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Those of `notes` that cast doubt on the rate."""
        return of_kind(self.notes, Kind.DOUBT)

    def _doubted(self, notes: Iterable[Note]) -> Self:
        """With the doubts among these notes on its input."""
        return replace(self, _remarks=(*self._remarks, *of_kind(notes, Kind.DOUBT)))

    def _source_doubts(self) -> list[Note]:
        if self.decoys is None or self.alpha2 is None:
            return []
        intensities = (self.alpha2, *(decoy for decoy in self.decoys if decoy != self.alpha2))
        return [
            doubt(text) for text in source_doubts(without(self.settings, MEMORIES), intensities)
        ]

    def _why_infeasible(self) -> list[Note]:
        if not (fault := self.infeasibility):
            return []
        sent = "the statistics" if fault.photons is None else f"the {fault.photons}-photon data"
        notes = [cause(f"No quantum state fits {sent} under this model, so there is no rate.")]
        if self.bounded_rate is not None:
            bounded = rounded_down(self.bounded_rate, 6)
            notes.append(reading(f"Bounded dark counts prove {bounded} {self._unit} instead."))
        if fault.least_slack is not None:
            notes.append(reading(f"A slack of {fault.least_slack:.4g} would let a state fit."))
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
            "warnings": list(self.warnings),
            "terms": [{name: getattr(term, name) for name in of_term} for term in self.terms],
            "decoys": self.decoys and list(self.decoys),
            "infeasibility": self.infeasibility and asdict(self.infeasibility),
            "settings": asdict(self.settings),
            "version": __version__,
        }


def relaxation_notes(settings: Settings) -> list[Note]:
    if not settings.slack:
        return []
    return [condition(f"Relaxed: each probability was widened by {settings.slack:g}.")]


def _unsettled(terms: tuple[Term, ...]) -> list[Note]:
    notes = []
    for term in terms:
        name = "The joint term" if term.n is None else f"The {term.n}-photon term"
        if term.status == "loose":
            notes.append(reading(f"{name} is a valid bound, but its true value may be well above."))
        elif term.status == "failed":
            notes.append(reading(f"{name} could not be solved, and counts as no key."))
    return notes


def _provenance(settings: Settings) -> list[str]:
    """What the proof takes from elsewhere than the paper."""
    if devices_of(settings):
        return [
            "The proof for these devices is not from the paper and has not been peer-reviewed.",
            *(claim.sentence for claim in device_claims(settings)),
        ]
    if not receiver_of(settings).trusts_detectors:
        return [
            "The middle-slot proof is not from the paper. It gives all loss and dark counts to "
            f"Eve, so these play no part in it: {', '.join(idle_settings(settings))}."
        ]
    lines = []
    if settings.flag_bound == "sharp":
        lines.append("The sharp bound is not from the paper and has not been peer-reviewed.")
    if settings.dark_counts == "bounded":
        lines.append("The bounded dark-count model is not from the paper.")
    if settings.key_basis is not None:
        lines.append("Key from one basis is not from the paper and has not been peer-reviewed.")
    return lines


def _caveats(settings: Settings, *, infinitely_many: bool) -> list[Note]:
    notes = [condition(line) for line in _provenance(settings)]
    if settings.intensity_error and infinitely_many:
        notes.append(
            reading(
                "intensity_error plays no part without decoys: this rate is for infinitely many "
                "intensities, all exact."
            )
        )
    if memories := memories_of(settings):
        notes.append(doubt(not_covered(memories)))
    return notes


def predicted_clicks(settings: Settings, alpha2: float | None) -> dict[str, list[float]]:
    """The chance of each class of outcomes, given 1 to 3 photons sent and then for a pulse."""
    columns = [photon_statistics(settings, n) for n in range(1, min(settings.na, 3) + 1)]
    columns += [] if alpha2 is None else [pulse_statistics(settings, alpha2)]
    classes = model_of(settings).classes
    return dict(zip(classes.names, classes.classify(np.array(columns)).T.tolist(), strict=True))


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
