"""The problem of one photon number, with infinitely many decoys (Section IV C of the paper)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.link_statistics import Routes, mixed_pass_probability, mixed_statistics, survival
from ubb84.optics.source import reduced_state
from ubb84.proof.flag_bounds import SHARP_SETS, floors
from ubb84.proof.named_rows import Rows
from ubb84.proof.receiver_model import Model, model_of
from ubb84.proof.squashed_measurement import (
    Measurement,
    independent_classes,
    measurement,
    starting_state,
)
from ubb84.proof.state_constraints import add_state_rows, describe_model, describe_state, trace_of
from ubb84.request.settings import Settings, sifting
from ubb84.solvers.certify import ROUNDING
from ubb84.solvers.problem import Problem, Vanishing, Witness, layout_of

LEAST_WIDTH = 1e-14  # relative: however small a slack is, it must leave every row an interval

# A term's bound as a linear function of the classes: the η_det that it needs, a constant, and the
# multiplier of each class. It holds wherever a state fits.
Plane = Sequence[float]


@dataclass(frozen=True)
class PhotonClaim:
    """The least privacy-amplification term of `photons` photons sent over the simulated link."""

    settings: Settings
    photons: int
    eta_det: float = 1.0
    routes: Routes = ()  # if the photons do not all see the loss of `settings`
    _built: dict[bool, Rows] = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def _routes(self) -> Routes:
        return self.routes or ((self.settings, self.photons),)

    @cached_property
    def p_pass(self) -> float:
        return mixed_pass_probability(self.settings, self._routes)

    @cached_property
    def model(self) -> Model:
        return model_of(self.settings, self.eta_det)

    @property
    def surely_feasible(self) -> bool:
        return self.model.fits_honest_data

    @property
    def dark_free(self) -> bool:
        """Trusted dark counts can be undone exactly, which lays bare what never occurs."""
        return self.model.flags_precede_dark_counts and not self.settings.slack

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest probability of each class."""
        classes = self.model.classes
        statistics = mixed_statistics(self.settings, self._routes, dark=not self.dark_free)
        seen, width = classes.classify(statistics), self.settings.slack * classes.slack_widths
        if self.settings.slack:
            width = np.maximum(width, LEAST_WIDTH * np.maximum(seen, seen @ classes.clicks))
        return seen - width, seen + width

    @cached_property
    def _weights(self) -> Array:
        return reduced_state(self.settings.kappa, self.photons)

    @cached_property
    def _bob(self) -> Measurement:
        return measurement(self.model, len(self._weights))

    @cached_property
    def problem(self) -> Problem:
        return self._problem(every_class=False)

    def feasibility(self) -> tuple[Problem, Array]:
        """The problem with every class, and how far a unit of slack widens each row."""
        return self._problem(every_class=True), self.widths

    @property
    def widths(self) -> Array:
        return self._rows(every_class=True).vector({"outcomes": self.model.classes.slack_widths})

    def _kept(self, every_class: bool) -> Array:
        """The classes that get a row. Exact rows that follow from the others are left out."""
        if every_class or self.settings.slack:
            return np.ones(self.model.classes.count, bool)
        return independent_classes(self._bob)[0]

    def _rows(self, every_class: bool) -> Rows:
        every_class = every_class or bool(self.settings.slack)
        if every_class in self._built:
            return self._built[every_class]
        bob, kept, (lower, upper) = self._bob, self._kept(every_class), self.limits
        rows = Rows(bob.space.length)
        classes = bob.dark_free if self.dark_free else bob.observed
        rows.add("outcomes", classes[kept], lower[kept], upper[kept])
        add_state_rows(rows, self.photons, bob, self._weights)
        return self._built.setdefault(every_class, rows)

    def _charging(self, rows: Rows, charges: Array, every_class: bool) -> Array:
        """The multipliers that put `charges` on the classes, also on those that have no row."""
        if self._kept(every_class).all():
            return rows.vector({"outcomes": charges})
        space, n = self._bob.space, self.photons
        values = charges @ independent_classes(self._bob)[1]
        first, second = len(space.marginals), len(space.marginals) + len(space.balances)
        parts = values[:first], values[first:second], values[second:]
        names = (("marginal", n), ("balance", n), "outcomes")
        return rows.vector(dict(zip(names, parts, strict=True)))

    def _problem(self, every_class: bool) -> Problem:
        settings, classes, bob = self.settings, self.model.classes, self._bob
        rows, upper = self._rows(every_class), self.limits[1]
        any_click = self._charging(rows, classes.clicks * 1.0, every_class)
        arriving = sum(photons * survival(link) for link, photons in self._routes)
        light = max(arriving, upper @ (classes.clicks * classes.families[0]))
        return Problem(
            layout=layout_of(bob.space.groups),
            sift=sifting(settings) * bob.sift,
            cost=np.zeros(rows.length),
            **rows.assemble(),
            start=starting_state(self.model, self._weights, light, upper),
            repairs=np.array([any_click, trace_of(rows, self.photons, bob.space)]),
            ceiling=self.p_pass,
            vanishing=self._vanishing(rows, every_class),
        )

    def _vanishing(self, rows: Rows, every_class: bool) -> Vanishing | None:
        """Without dark counts n photons never give n + 1 clicks. More than n photons sometimes
        would, and so would flags under the sharp bound: none of them can occur."""
        settings, model, n = self.settings, self.model, self.photons
        noiseless = self.dark_free or not (settings.p_dark or settings.slack)
        if not noiseless or model.flag_bound != "sharp" or n > min(2, settings.nb):
            return None
        too_many = self._charging(rows, 2.0 * SHARP_SETS[n][model.classes.pattern], every_class)
        inequality = np.tile(np.eye(len(floors(model)))[1 + n], len(model.classes.families))
        return Vanishing(n + 1, too_many - rows.vector({("flags", n): inequality}))

    def _on_classes(self, values: Array, every_class: bool) -> Array:
        outcomes = np.zeros(self.model.classes.count)
        outcomes[self._kept(every_class)] = values
        return outcomes

    def describe(self, witness: Witness) -> dict[str, Any]:
        """The witness as a certificate holds it (docs/formats.md)."""
        every_class = not witness.logs  # a proof of infeasibility
        named = self._rows(every_class).split(witness.multipliers)
        return {
            **describe_model(self.model, self.dark_free),
            "outcomes": self._on_classes(named["outcomes"], every_class).tolist(),
            **describe_state(named, self.photons, witness.logs),
        }

    def plane(self, witness: Witness) -> Plane:
        """What the witness proves at any loss and visibility, which move only the outcomes."""
        rows, y = self._rows(every_class=False), witness.multipliers
        parts = y * self.problem.lower * (1 - rows.vector({"outcomes": 1.0}))
        constant = float(parts.sum() - ROUNDING * np.abs(parts).sum())
        outcomes = self._on_classes(rows.split(y)["outcomes"], every_class=False)
        return (self.eta_det, constant, *outcomes.tolist())


def heights(planes: Sequence[Plane], lower: Array, upper: Array) -> Array:
    """What each plane proves for classes within these limits (..., classes). Shape (..., planes).

    As in `certify`, the margin covers the rounding of the limits and of the sum.
    """
    table = np.array(planes)
    rising, falling = np.maximum(table[:, 2:], 0).T, np.maximum(-table[:, 2:], 0).T
    margin = ROUNDING * (np.abs(lower) @ rising + np.abs(upper) @ falling)
    return table[:, 1] + (lower @ rising - upper @ falling) - margin
