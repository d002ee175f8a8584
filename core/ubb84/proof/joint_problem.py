"""One joint problem for a few intensities (docs/proofs.md).

Each intensity confines the Poisson mixture of what Eve does to each photon number.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.link_statistics import pulse_statistics
from ubb84.optics.source import poisson_range, poisson_tail
from ubb84.proof.joint_attack import Attack, cutoff_for
from ubb84.proof.named_rows import Rows
from ubb84.proof.receiver_model import Model, model_of
from ubb84.request.settings import Settings, sifting, widest_intensity_error
from ubb84.solvers.problem import Problem, Witness, layout_of

TAIL = 1e-9  # of the click probability: photon numbers past the cutoff are together this rare
# Exact statistics of several intensities are nearly dependent, so the solver gets them as
# intervals of this relative width. That can only lower the bound.
EXACT_WIDTH = 1e-7
LEAST_WIDTH = 1e-11  # of the signal's click probability, for outcomes that never occur


@dataclass(frozen=True, eq=False)
class Observations:
    """Limits (intensities, rows) on some sums of classes. The signal comes first."""

    intensities: tuple[float, ...]
    rows: Array  # (rows, classes), from 0 to 1, and 0 for "no click"
    lower: Array
    upper: Array
    slack_widths: Array  # (rows,): how far a unit of slack widens each
    widths: Array  # the unit in which infeasibility is measured
    any_click: Array  # (rows,): weights that add the rows up to any click, in every family
    passes: float  # at least p_pass at the signal intensity
    simulated: bool  # so an honest link fits them
    dark_free: bool = False  # they are the statistics before trusted dark counts
    # (rows, classes): the rows in terms of `Classes.with_any_click`, if a proof is to be about
    # the simulated link's exact statistics.
    as_classes: Array | None = None


def exact_observations(settings: Settings, intensities: tuple[float, ...]) -> Observations:
    """What infinitely many pulses of each intensity would show."""
    model = model_of(settings)
    classes, dark_free = model.classes, model.flags_precede_dark_counts and not settings.slack
    link = replace(settings, p_dark=0.0) if dark_free else settings
    seen = (
        classes.classify(pulse_statistics(link, np.array(intensities))) @ classes.with_any_click.T
    )
    upper = seen * (1 + EXACT_WIDTH)
    return Observations(
        intensities,
        classes.with_any_click,
        seen * (1 - EXACT_WIDTH),
        upper,
        slack_widths=classes.slack_widths,
        widths=np.tile(classes.slack_widths, (len(intensities), 1)),
        any_click=~classes.clicks * 1.0,
        passes=2 * sifting(settings) * (upper[0] @ classes.passes + settings.p_dark * dark_free),
        simulated=True,
        dark_free=dark_free,
        as_classes=np.eye(classes.count),
    )


@dataclass(frozen=True, eq=False)
class JointClaim:
    """The least Poisson-weighted sum of the privacy-amplification terms at the signal intensity."""

    settings: Settings
    observations: Observations
    eta_det: float = 1.0

    @cached_property
    def model(self) -> Model:
        return model_of(self.settings, self.eta_det)

    @property
    def surely_feasible(self) -> bool:
        return self.model.fits_honest_data and self.observations.simulated

    @property
    def _clicks(self) -> float:
        """The signal's click probability, which sets the problem's scale."""
        seen = self.observations
        return max(float(seen.upper[0] @ seen.any_click) / len(self.model.classes.families), 1e-30)

    @cached_property
    def _attack(self) -> Attack:
        seen = self.observations
        cutoff = cutoff_for(self.settings, seen.intensities, TAIL * self._clicks)
        with np.errstate(divide="ignore"):  # a row limits each class that it holds
            upper = ((seen.upper[0, :, None] + 1e-300) / seen.rows).min(axis=0)
        upper = np.minimum(upper, self._clicks)
        return Attack(self.settings, self.model, cutoff, upper, seen.dark_free)

    @cached_property
    def _chances(self) -> tuple[Array, Array]:
        settings, intensities = self.settings, np.array(self.observations.intensities)
        cutoff = len(self._attack.parts) - 1
        return poisson_range(settings.kappa, intensities, widest_intensity_error(settings), cutoff)

    @cached_property
    def _rows(self) -> Rows:
        settings, seen, attack = self.settings, self.observations, self._attack
        least, most = self._chances
        brightest = np.array(seen.intensities) * (1 + widest_intensity_error(settings))
        tails = poisson_tail(settings.kappa, brightest, len(attack.parts) - 1)[:, None]
        width = settings.slack * seen.slack_widths + LEAST_WIDTH * self._clicks * seen.rows.max(
            axis=1
        )
        lower, upper = (seen.lower - width - tails).ravel(), (seen.upper + width).ravel()
        rows = Rows(attack.length)
        if settings.intensity_error:  # Σ P⁻ Y ≤ what was seen ≤ Σ P⁺ Y
            rows.add("faintest", attack.mixtures(least, seen.rows), -upper, upper)
            rows.add("brightest", attack.mixtures(most, seen.rows), lower, np.inf)
        else:
            rows.add("faintest", attack.mixtures(least, seen.rows), lower, upper)
        attack.add_rows(rows)
        return rows

    @cached_property
    def problem(self) -> Problem:
        settings, seen, attack, rows = self.settings, self.observations, self._attack, self._rows
        sift, cost = attack.objective(sifting(settings) * self._chances[0][0])
        any_click = np.zeros_like(seen.upper)
        any_click[0] = seen.any_click
        widening = settings.slack * self.model.classes.slack_widths + LEAST_WIDTH * self._clicks
        return Problem(
            layout=layout_of(attack.groups),
            sift=sift,
            cost=cost,
            **rows.assemble(),
            start=attack.start,
            repairs=np.array([*attack.traces(rows), rows.vector({"faintest": any_click.ravel()})]),
            ceiling=float(seen.passes + widening @ self.model.classes.passes),
        )

    def feasibility(self) -> tuple[Problem, Array]:
        names = ("faintest", "brightest") if self.settings.intensity_error else ("faintest",)
        widths = self.observations.widths.ravel()
        return self.problem, self._rows.vector(dict.fromkeys(names, widths))

    def describe(self, witness: Witness) -> dict[str, Any]:
        """The witness as a certificate holds it (docs/formats.md)."""
        seen, named = self.observations, self._rows.split(witness.multipliers)
        # A multiplier on the idle lower limit of "faintest" is dropped, which only helps.
        y = np.stack([named.get("brightest", named["faintest"]), -named["faintest"]])
        y = np.maximum(y, 0).reshape(2, *seen.upper.shape)
        at_least, at_most = y if seen.as_classes is None else y @ seen.as_classes
        proof = self._attack.describe(named, witness.logs)
        proof["outcomes"] = (at_least - at_most).tolist()
        if self.settings.intensity_error:
            proof["at_most"] = at_most.tolist()
        return proof
