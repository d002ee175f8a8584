"""Eve's unknown attack on every photon number, for problems that see several intensities.

Its parts are a state for each photon number from 1 to N_A; outcomes that do not depend on Alice's
phase for the vacuum; and plain yields from N_A + 1 photons up to a cutoff (docs/proofs.md).
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.link_statistics import survival
from ubb84.optics.source import poisson_tail, reduced_state
from ubb84.proof.invariant_space import space_of
from ubb84.proof.named_rows import Rows
from ubb84.proof.receiver_model import Model
from ubb84.proof.squashed_measurement import measurement, starting_state
from ubb84.proof.state_constraints import add_state_rows, describe_model, describe_state, trace_of
from ubb84.request.settings import Settings, widest_intensity_error
from ubb84.solvers.problem import SCALAR, Group

MAX_CUTOFF = 200


def cutoff_for(settings: Settings, intensities: Sequence[float], tail: float) -> int:
    """The photon number past which even the brightest pulses hold no more than `tail`."""
    brightest = max(intensities) * (1 + widest_intensity_error(settings))
    tails = poisson_tail(settings.kappa, brightest, np.arange(MAX_CUTOFF))
    return max(settings.na, int((tails > tail).sum()))


@dataclass(frozen=True, eq=False)
class Part:
    """The unknowns of one photon number. Key is counted given that both chose a key basis."""

    groups: tuple[Group, ...]
    classes: Array  # (classes, length)
    start: Array
    sift: Array
    cost: Array


class Attack:
    """`upper` is about the greatest chance of each class at the signal intensity, to start from."""

    def __init__(
        self, settings: Settings, model: Model, cutoff: int, upper: Array, dark_free: bool = False
    ) -> None:
        self.settings, self.model, self.dark_free = settings, model, dark_free
        classes = model.classes
        self._upper, self._clicks = (
            upper,
            float((classes.families @ (upper * classes.clicks)).max()),
        )
        self._dark = classes.dark_count_map(model.trusted_dark_counts)
        self._vacuum = space_of(classes, 1, -1, True)
        self.parts = [self._part(n) for n in range(cutoff + 1)]
        self.starts = np.cumsum([0] + [len(part.start) for part in self.parts]).tolist()
        self.length = self.starts[-1]
        self.groups = tuple(group for part in self.parts for group in part.groups)
        self.start = np.concatenate([part.start for part in self.parts])

    def _part(self, n: int) -> Part:
        settings, classes = self.settings, self.model.classes
        dark = min(1.0, 6 * settings.p_dark)
        light = max(max(n, 1) * survival(settings), dark, self._clicks, 1e-30)
        if 1 <= n <= settings.na:
            weights = reduced_state(settings.kappa, n)
            bob = measurement(self.model, len(weights))
            start = starting_state(self.model, weights, light, self._upper)
            rows = bob.dark_free if self.dark_free else bob.observed
            return Part(bob.space.groups, rows, start, bob.sift, 0 * start)
        shown = np.eye(classes.count) if n else self._vacuum.rows(self._vacuum.flag_elements)
        observed = self._dark @ shown
        # Eve learns nothing from the vacuum. Bob's basis is a given one with the chance 1/2.
        cost = 2 * classes.passes @ observed if n == 0 else np.zeros(observed.shape[1])
        start = np.where(classes.clicks @ shown > 0, min(1.0, light) / 10, 1.0)
        rows = shown if self.dark_free else observed
        return Part((SCALAR,) * len(start), rows, start, np.zeros(0), cost)

    def mixtures(self, chances: Array, rows: Array) -> Array:
        """Σ_n chances[i, n]·rows·(classes given n), for each intensity i and then each row."""
        by_part = [
            (chances[:, n, None, None] * (rows @ part.classes)).reshape(-1, len(part.start))
            for n, part in enumerate(self.parts)
        ]
        return np.hstack(by_part)

    def objective(self, weights: Array) -> tuple[Array, Array]:
        """The `sift` and the `cost` that give Σ_n weights[n]·f_n."""
        pairs = list(zip(weights, self.parts, strict=True))
        return (
            np.concatenate([weight * part.sift for weight, part in pairs]),
            np.concatenate([weight * part.cost for weight, part in pairs]),
        )

    def add_rows(self, rows: Rows) -> None:
        for n, at in enumerate(self.starts[:-1]):
            if n == 0:
                rows.add(("marginal", 0), self._vacuum.marginals, 1.0)
                rows.add(("balance", 0), self._vacuum.balances, 0.0)
            elif n <= self.settings.na:
                weights = reduced_state(self.settings.kappa, n)
                add_state_rows(rows, n, measurement(self.model, len(weights)), weights, at)
            else:
                rows.add(("marginal", n), self.model.classes.families * 1.0, 1.0, at=at)

    def traces(self, rows: Rows) -> list[Array]:
        """A direction of repair for each photon number."""
        return [
            trace_of(rows, n, measurement(self.model, min(n + 1, 4)).space)
            if 1 <= n <= self.settings.na
            else rows.vector({("marginal", n): 1.0})
            for n in range(len(self.parts))
        ]

    def describe(self, named: Mapping[Hashable, Array], logs: Sequence[Array]) -> dict[str, Any]:
        """Its part of a proof. The checker needs no multipliers for the vacuum or for yields."""
        na = self.settings.na
        each = len(logs) // na
        return {
            **describe_model(self.model, self.dark_free),
            "cutoff": len(self.parts) - 1,
            "states": [
                describe_state(named, n, logs[(n - 1) * each : n * each]) for n in range(1, na + 1)
            ],
        }
