"""The problem whose dual gives a plan's scores (docs/entropy-scores.md).

    minimise  F + Σ_c [ν_c − q_c − q_c ln(ν_c/q_c)] / scale

over every attack, with ν_c its chance of announcement c, q_c the expected frequency, and F its
entropy in kept rounds. Without F it finds the attack that is nearest to q.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.link_statistics import detector_efficiency, setting_chances
from ubb84.optics.protocol import KEPT
from ubb84.optics.source import poisson_range, poisson_tail
from ubb84.proof.announcements import Announcements, announcements_of
from ubb84.proof.joint_attack import Attack, cutoff_for
from ubb84.proof.named_rows import Rows
from ubb84.proof.receiver_model import Model, model_of
from ubb84.request.settings import Settings, sifting, widest_intensity_error
from ubb84.solvers.certify import ROUNDING, linearise
from ubb84.solvers.problem import SCALAR, Problem, Witness, layout_of

# Of the kept rounds: photon numbers past the cutoff are together this rare. They are paid for.
TAIL = 1e-9


@dataclass(frozen=True, eq=False)
class Inequality:
    """F ≥ Σ weights·ν for every attack. Arrays are (intensities, announcements)."""

    weights: Array
    at_least: Array  # the multipliers that prove it; 0 for the silent announcements
    at_most: Array
    tilt: Array  # (q/ν − 1)/scale at the optimum: `weights` less a constant


@dataclass(frozen=True, eq=False)
class TiltedClaim:
    settings: Settings
    intensities: tuple[float, ...]
    shares: Array
    frequencies: Array  # (intensities, announcements), all above 0
    scale: float
    ceiling: float  # the size against which the solver measures its gap
    entropy: bool = True
    allowance: float = 0.0  # each chance of a click may be off by this share

    @cached_property
    def model(self) -> Model:
        return model_of(self.settings, detector_efficiency(self.settings))

    @property
    def announced(self) -> Announcements:
        return announcements_of(self.settings.slots)

    @cached_property
    def attack(self) -> Attack:
        heard = self.frequencies * ~self.announced.silent
        clicks = float((heard.sum(axis=1) / self.shares).max())
        cutoff = cutoff_for(self.settings, self.intensities, TAIL * heard[:, KEPT].sum())
        upper = self.model.classes.clicks * min(1.0, 2 * clicks) / self.model.classes.count
        return Attack(self.settings, self.model, cutoff, upper)

    @property
    def _exact(self) -> bool:
        return not (self.settings.intensity_error or self.allowance)

    def chances(self, settings: Settings, intensities: Array, shares: Array) -> tuple[Array, Array]:
        """The least and the greatest a_in: the chance of intensity i with n photons."""
        cutoff = len(self.attack.parts) - 1
        least, most = poisson_range(
            settings.kappa, intensities, widest_intensity_error(settings), cutoff
        )
        return shares[:, None] * least, shares[:, None] * most

    def class_rows(self, settings: Settings) -> tuple[Array, Array]:
        """Each announcement in terms of the classes, 0 if silent; and the chance of each group."""
        announced, phases = self.announced, setting_chances(settings)
        recorded = announced.values * ~announced.silent[:, None, None, None]
        totals = np.einsum("gk,kxb,xb->g", announced.groups, announced.values[..., 0], phases)
        return self.model.classes.row(recorded, phases), totals

    @cached_property
    def _chances(self) -> tuple[Array, Array]:
        return self.chances(self.settings, np.array(self.intensities), self.shares)

    @cached_property
    def _rows(self) -> Rows:
        """After the attack come the scalars ν/scale."""
        attack, announced, (least, most) = self.attack, self.announced, self._chances
        by_class, totals = self.class_rows(self.settings)
        heard = np.tile(~announced.silent, len(self.shares))
        scalars = self.scale * np.eye(len(heard))
        rows = Rows(attack.length + len(heard))

        def excess(chances: Array) -> Array:
            mixtures = attack.mixtures(chances, by_class[~announced.silent])
            return np.hstack([mixtures, -scalars[heard]])

        if self._exact:
            rows.add("brightest", excess(most), 0.0)
        else:
            rows.add("brightest", excess(most * (1 + self.allowance)), 0.0, np.inf)
            rows.add("faintest", -excess(least * (1 - self.allowance)), 0.0, np.inf)
        groups = np.kron(np.eye(len(self.shares)), announced.groups) @ scalars
        rows.add("groups", groups, np.outer(self.shares, totals).ravel(), at=attack.length)
        attack.add_rows(rows)
        return rows

    @cached_property
    def _weights(self) -> Array:
        """What F gives to each photon number."""
        return self.entropy * sifting(self.settings) * self._chances[0].sum(axis=0)

    @cached_property
    def problem(self) -> Problem:
        attack, rows = self.attack, self._rows
        sift, cost = attack.objective(self._weights)
        scalars = self.frequencies.ravel() / self.scale
        assembled = rows.assemble()
        return Problem(
            layout=layout_of(attack.groups + (SCALAR,) * len(scalars)),
            sift=sift,
            cost=np.concatenate([cost, np.ones_like(scalars)]),
            **assembled,
            start=np.concatenate([attack.start, self._first_scalars(assembled["rows"])]),
            repairs=np.array([*attack.traces(rows), *self._any_click()]),
            ceiling=self.ceiling,
            log_weights=np.concatenate([np.zeros(attack.length), scalars]),
        )

    def _first_scalars(self, rows: Array) -> Array:
        """Rare announcements start at the chances that the first attack gives them, far above
        their frequencies. That saves a quarter of the solver's steps."""
        values = np.einsum("rn,n->r", rows[:, : self.attack.length], self.attack.start)
        chances, heard = self.frequencies.copy(), ~self.announced.silent
        given = self._rows.split(values)["brightest"].reshape(len(chances), -1)
        chances[:, heard] = np.maximum(chances[:, heard], given)
        return chances.ravel() / self.scale

    def _any_click(self) -> list[Array]:
        """Multipliers of the signal's rows that add up to any click, in equal bases for the middle
        slot. At high loss that is a far cheaper repair than a trace."""
        if not self._exact:  # the rows have no upper limit to move against
            return []
        silent = self.announced.silent
        direction = np.zeros((len(self.shares), np.count_nonzero(~silent)))
        direction[0] = 1 / self.class_rows(self.settings)[0][~silent].max(axis=1)
        return [self._rows.vector({"brightest": direction.ravel()})]

    def inequality(self, witness: Witness | None) -> Inequality:
        """What a dual point says of every attack. Without one, F ≥ 0 is all that is known."""
        at_least, at_most = np.zeros((2, *self.frequencies.shape))
        if witness is None:
            return Inequality(at_least, at_least, at_most, at_least)
        announced, named = self.announced, self._rows.split(witness.multipliers)
        shape = len(self.shares), -1
        net = named["brightest"]
        at_least[:, ~announced.silent] = np.maximum(net, 0).reshape(shape)
        at_most[:, ~announced.silent] = named.get("faintest", np.maximum(-net, 0)).reshape(shape)
        tilt = at_least - at_most - named["groups"].reshape(shape) @ announced.groups

        # The other rows' limits give the constant, and Σ ν = 1 spreads it over all announcements.
        brightest = np.array(self.intensities) * (1 + widest_intensity_error(self.settings))
        tails = poisson_tail(self.settings.kappa, brightest, len(self.attack.parts) - 1)
        unseen = self.shares * tails * 2 * len(announced.groups) * at_least.max(axis=1)
        parts = np.concatenate([witness.multipliers * self.problem.lower, -2 * unseen])
        constant = parts.sum() - 4 * ROUNDING * np.abs(parts).sum()
        return Inequality(tilt + constant, at_least, at_most, tilt)

    def describe(self, witness: Witness) -> dict[str, Any]:
        """The witness as a plan holds it (docs/formats.md)."""
        found = self.inequality(witness)
        return {
            **self.attack.describe(self._rows.split(witness.multipliers), witness.logs),
            "at_least": found.at_least.tolist(),
            "at_most": found.at_most.tolist(),
        }

    def chances_at(self, point: Array) -> Array:
        """ν at a primal point."""
        return self.scale * point[self.attack.length :].reshape(self.frequencies.shape)

    def attack_at(self, point: Array) -> tuple[Array, Array]:
        """Each photon number's classes and f_n at a primal point. They prove nothing."""
        attack = self.attack
        spans = list(map(slice, attack.starts, attack.starts[1:]))
        seen = [part.classes @ point[span] for part, span in zip(attack.parts, spans, strict=True)]
        terms = linearise(self.problem, point)[0] * point
        entropies = np.array([terms[span].sum() for span in spans])
        return np.array(seen), entropies / np.maximum(self._weights, 1e-300)
