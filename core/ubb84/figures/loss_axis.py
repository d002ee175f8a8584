"""Curves against loss: their grid, their axis, and how far a link reaches."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ubb84.arrays import Array
from ubb84.figures import palette
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.plot import Axis, Series, Style
from ubb84.rates.results import Result
from ubb84.request.settings import Settings

UNITS = ("dB", "eta", "km")
# Denser at low loss, where the proofs differ most.
GRID_DB: tuple[float, ...] = (*(n / 2 for n in range(8)), *range(4, 11), *range(12, 61, 3))
REFINEMENTS, SPLIT = 2, 5  # of the grid's 3 dB step, to 0.12 dB
BEND_DB = (0.75, 1.5, 4.5)  # more points, so far before the grid's last with key: it bends there

Value = Callable[[Result], float | None]


def eta_of(decibels: float) -> float:
    """Rounded, so that every machine asks for the same precomputed point."""
    return float(f"{10 ** (-decibels / 10):.6g}")


def decibels_of(eta: float | Array) -> Array:
    return -10 * np.log10(eta) + 0.0


@dataclass(frozen=True)
class LossAxis:
    """η = eta_zero · 10^(−attenuation · km / 10)."""

    unit: str = "dB"
    attenuation: float = 0.2
    eta_zero: float = 1.0

    @property
    def axis(self) -> Axis:
        labels = {
            "dB": "Total loss (dB)",
            "eta": "Total transmissivity η",
            "km": "Fibre length (km)",
        }
        return Axis(labels[self.unit], log=self.unit == "eta")

    @property
    def whole(self) -> Axis:
        """The axis over the whole grid, for a plot with no point to set its range."""
        ends = self.place([min(1.0, self.eta_zero), eta_of(GRID_DB[-1])])
        return Axis(self.axis.label, self.axis.log, span=tuple(ends))

    def km(self, eta: float | Array) -> Array:
        return decibels_of(np.asarray(eta) / self.eta_zero) / self.attenuation

    def rounded_down(self, eta: float) -> tuple[float, int]:
        """The loss in dB to a tenth, and in whole km. It allows for η having six digits."""
        decibels = math.floor(10 * float(decibels_of(eta)) + 1e-3) / 10
        return decibels, math.floor(float(self.km(eta)) + 1e-4)

    def place(self, eta: float | list[float]) -> Array:
        """Where each η lies on the axis: NaN if no length of fibre gives it."""
        values = np.array(eta, float, ndmin=1)
        if self.unit == "km":
            return np.where(values <= self.eta_zero, self.km(values), np.nan)
        return values if self.unit == "eta" else decibels_of(values)

    @property
    def record(self) -> dict[str, float]:
        fibre = {"attenuation": self.attenuation, "eta_zero": self.eta_zero}
        return fibre if self.unit == "km" else {}


@dataclass(frozen=True)
class LossCurve:
    results: dict[float, Result]  # at the best intensity, by η, falling; relaxed where need be
    complete: bool

    @property
    def reach(self) -> Result | None:
        """The result at the least η that was proven to give key."""
        return next((result for result in reversed(self.results.values()) if result.rate), None)

    def series(self, style: Style, axis: LossAxis, value: Value) -> Series:
        results = self.results.values()
        slacks = [result.settings.slack for result in results]
        return Series(style, axis.place(list(self.results)), list(map(value, results)), slacks)

    def baseline(self, axis: LossAxis, *, ratio: bool = False) -> Series:
        rates = [result.baseline_rate for result in self.results.values()]
        values = [1.0 if rate else None for rate in rates] if ratio else rates
        return Series(palette.BASELINE, axis.place(list(self.results)), values)


def loss_curve(lookup: Lookup, settings: Settings) -> LossCurve:
    """As much of the curve as is solved. Once the grid is, it is refined where the key ends."""
    return lookup.figure(_loss_curve, vary(settings, eta=1))[0]


def _loss_curve(lookup: Lookup, lossless: Settings) -> LossCurve:
    def solve(losses: Sequence[float]) -> dict[float, Result]:
        solved = lookup.curve(lossless, "eta", list(map(eta_of, losses)))
        return {loss: solved[eta].result() for loss in losses if (eta := eta_of(loss)) in solved}

    return refined_curve(solve, GRID_DB, lambda: not lookup.missing)


def refined_curve(
    solve: Callable[[Sequence[float]], dict[float, Result]],
    losses: Sequence[float],
    complete: Callable[[], bool] = lambda: True,
) -> LossCurve:
    """`solve` gives results by the loss in dB. It may stop after the first without key."""
    found: dict[float, Result] = {}
    for refinement in range(1 + REFINEMENTS):
        found |= solve(losses)
        last = max((loss for loss in found if found[loss].rate), default=GRID_DB[-1])
        if not complete() or last == GRID_DB[-1]:
            break
        step = (min(loss for loss in found if loss > last) - last) / SPLIT
        losses = [round(last + step * part, 3) for part in range(1, SPLIT)]
        if not refinement:
            losses += [last - back for back in BEND_DB if last - back > 12]
    return LossCurve({found[loss].settings.eta: found[loss] for loss in sorted(found)}, complete())
