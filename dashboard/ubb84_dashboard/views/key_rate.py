"""The first screen: the set-up, the rate, the proofs side by side, and pinned settings."""

import math
from typing import Any

from ubb84.figures import palette
from ubb84.figures.key_rate import contributions, rate_by_intensity, rate_by_loss
from ubb84.figures.lookup import Lookup, ideal, vary
from ubb84.figures.loss import LossCurve, decibels_of, loss_curve
from ubb84.figures.words import differences, figure_text
from ubb84.rates.baseline import baseline_optimum
from ubb84.rates.results import Result, worst_gap
from ubb84.settings import SPECS, Settings
from ubb84_dashboard import markup
from ubb84_dashboard.state import MAX_PINS
from ubb84_dashboard.views.base import View, refining
from ubb84_dashboard.views.setup_drawing import setup_drawing

PINS = f"Pin up to {MAX_PINS} settings, and their curves stay on the loss plot for comparison."


def _tenths(value: float) -> str:
    """Rounded down; the allowance is for the six digits that η is kept to."""
    return f"{math.floor(10 * value + 1e-3) / 10:.1f}"


class KeyRate(View):
    def build(self) -> list[Any]:
        self.drawing, self.headline = markup.pane(), markup.pane()
        self.figures, self.pinned = markup.pane(), markup.pane()
        self.by_intensity, self.by_loss = self.card(), self.card("show", "axis")
        self.by_photons = self.card()
        return [
            self.drawing,
            self.headline,
            markup.grid(self.by_intensity.layout, self.by_loss.layout),
            markup.grid(self.by_photons.layout, markup.column(self.figures, self.pinned)),
        ]

    @property
    def pins(self) -> tuple[Settings, ...]:
        return tuple(ideal(pin) for pin in self.state.pins)

    def do_pin(self, _: str) -> None:
        if self._can_pin():
            self.state.pins += (self.state.settings,)

    def do_unpin(self, index: str) -> None:
        self.state.pins = tuple(p for at, p in enumerate(self.state.pins) if at != int(index))

    def _can_pin(self) -> bool:
        return len(self.pins) < MAX_PINS and self.state.settings not in self.pins

    def draw(self, lookup: Lookup) -> Result | None:
        state, settings = self.state, self.state.settings
        point, proofs = self.bound_tiles(lookup)
        solution = lookup.fitted(settings, urgent=True)
        self.by_intensity.show(*lookup.figure(rate_by_intensity, settings, state.alpha2))
        self.by_photons.show(*lookup.figure(contributions, settings, state.alpha2))
        self.pinned.object = self._pins(lookup)
        # A new link's curve waits for its headline, and its plot for a first point.
        begun = point or lookup.solution(vary(settings, eta=1))
        curve = loss_curve(lookup, settings) if begun else LossCurve({}, complete=False)
        shown_as = state.loss_axis, self.pins, state.show == "ratio"
        plot, complete = (
            lookup.figure(rate_by_loss, settings, *shown_as) if begun else (None, False)
        )
        self.by_loss.show(plot if curve.results else None, complete)
        self.drawing.object = setup_drawing(settings)

        baseline_alpha2, baseline = baseline_optimum(settings)
        shown = markup.rate_text(baseline), markup.rate_detail(baseline, state.clock)
        tagged = markup.tile("baseline", palette.BASELINE.label, *shown, palette.GREY)
        reach = self._reach(curve)
        self.headline.object = markup.tiles(*proofs, tagged, reach) + self.remarks(point)
        best = solution.result() if solution else None
        self.figures.object = markup.tiles(*self._figures(point, best, baseline_alpha2), small=True)
        return point

    def _figures(
        self, point: Result | None, best: Result | None, baseline_alpha2: float
    ) -> list[str]:
        gain = optimum = gap = mean = markup.WAITING
        if point and best and not refining(point):
            both = point.rate and point.baseline_rate
            gain = f"{(point.rate or 0) / (point.baseline_rate or 1) - 1:+.1%}" if both else "–"
            optimum = f"{best.alpha2:.3g}" if best.rate else "–"
            widest = worst_gap(point)
            gap = "–" if widest is None else figure_text(widest, 1)
            mean = "–" if point.alpha2 is None else f"{point.alpha2 * (1 + self.state.kappa):.3g}"
        name = palette.proof_name(self.state.settings).lower()
        return [
            markup.tile("gain", "Gain over the baseline", gain, name),
            markup.tile("optimum", "Optimal |α|²", optimum, f"baseline: {baseline_alpha2:.3g}"),
            markup.tile("mean", "Mean photon number", mean, "in both pulses: |α|²(1 + κ)"),
            markup.tile("gap", "Solver gap", gap, "of p_pass, in the worst term"),
        ]

    def _reach(self, curve: LossCurve) -> str:
        title, value, detail = "Greatest loss with key", "none", ""
        if not curve.complete:
            value = markup.WAITING
        elif last := curve.reach:
            eta = last.settings.eta
            value = "≥ " * (eta <= SPECS["eta"].low) + f"{_tenths(float(decibels_of(eta)))} dB"
            km = float(self.state.loss_axis.km(eta))
            detail = f"{math.floor(km + 1e-4)} km of fibre" if km >= 0 else "less than at 0 km"
            title += ", relaxed" * last.relaxed
        return markup.tile("reach", title, value, detail)

    def _pins(self, lookup: Lookup) -> str:
        rows = []
        for index, pin in enumerate(self.pins):
            rate = markup.WAITING
            if solution := lookup.fitted(pin):
                rate = markup.rate_text(solution.result().rate)
                rate += ", relaxed" * solution.result().relaxed
            remove = markup.Html(markup.button("Remove", "unpin", index))
            rows.append((differences(pin, self.state.settings) or "nothing", rate, remove))
        header = ("Differs from the controls in", "Best rate", "")
        return (
            markup.heading("Compare")
            + (markup.table(header, rows) if rows else markup.paragraph(PINS, "quiet"))
            + markup.buttons(markup.button("Pin these settings", "pin", enabled=self._can_pin()))
        )
