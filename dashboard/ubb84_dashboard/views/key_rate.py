"""The first screen: the rate, the proofs side by side, and pinned settings."""

import math
from dataclasses import asdict
from typing import Any

import panel as pn

from ubb84.figures import palette
from ubb84.figures.key_rate import contributions, rate_by_intensity, rate_by_loss
from ubb84.figures.lookup import Lookup
from ubb84.figures.loss import decibels_of
from ubb84.rates.baseline import baseline_optimum
from ubb84.rates.results import Result, worst_gap
from ubb84.settings import SPECS
from ubb84_dashboard import markup
from ubb84_dashboard.controls import button, loss_axis_choice
from ubb84_dashboard.plot_card import HALF, grid, settled
from ubb84_dashboard.state import MAX_PINS
from ubb84_dashboard.views.base import Remarks, View
from ubb84_dashboard.views.setup_drawing import setup_drawing

INTRODUCTION = (
    "How much secret key does phase-encoded BB84 give when the modulators lose light? "
    "Move a slider to see."
)


class KeyRate(View):
    def build(self) -> list[Any]:
        self.headline, self.remarks = markup.pane(), Remarks(self.state)
        self.by_intensity, self.by_photons = self.card(), self.card()
        self.by_loss = self.card(loss_axis_choice(self.state))
        self.drawing, self.pinned = markup.pane(styles=HALF, sizing_mode=None), markup.pane()
        self.pin = button(
            "Pin these settings",
            lambda: self.state.param.update(pins=(*self.state.pins, self.state.settings)),
            description=f"Keeps their curve on the loss plot for comparison; up to {MAX_PINS}.",
        )
        self.unpin = button("Clear the pins", lambda: self.state.param.update(pins=()))
        return [
            markup.pane(markup.paragraph(INTRODUCTION)),
            self.headline,
            self.remarks.layout,
            grid(self.by_intensity.layout, self.by_loss.layout),
            pn.Row(self.pin, self.unpin),
            self.pinned,
            grid(self.by_photons.layout, self.drawing),
        ]

    def draw(self, lookup: Lookup) -> Result | None:
        state, settings = self.state, self.state.settings
        point, proofs = self.bound_tiles(lookup)
        solution = lookup.solution(settings)
        self.remarks.show(point)
        self.by_intensity.show(*settled(lookup, rate_by_intensity, settings, state.alpha2))
        self.by_photons.show(contributions(solution, state.alpha2) if solution else None)
        self._draw_pins(lookup)
        (plot, reach), complete = settled(
            lookup, rate_by_loss, settings, state.loss_axis, state.pins
        )
        self.by_loss.show(plot, complete)
        self.drawing.object = markup.heading("What each setting is") + setup_drawing(settings)

        baseline_alpha2, baseline = baseline_optimum(settings)
        detail = markup.rate_detail(baseline, state.clock)
        tagged = markup.rate_text(baseline)
        self.headline.object = markup.tiles(
            *proofs, markup.tile("baseline", palette.BASELINE.label, tagged, detail, palette.GREY)
        ) + markup.tiles(
            *self._figures(point, solution.result() if solution else None, baseline_alpha2),
            self._reach(reach),
        )
        return point

    def _figures(
        self, point: Result | None, best: Result | None, baseline_alpha2: float
    ) -> list[str]:
        gain = optimum = gap = markup.WAITING
        if point and best:
            both = point.rate and point.baseline_rate
            gain = f"{(point.rate or 0) / (point.baseline_rate or 1) - 1:+.1%}" if both else "–"
            optimum = f"{best.alpha2:.3g}" if best.rate else "–"
            widest = worst_gap(point)
            gap = "–" if widest is None else f"{widest:.0e}".replace("e-0", "e-")
        name = palette.BOUND_NAMES[self.state.flag_bound].lower()
        return [
            markup.tile("gain", "Gain over the baseline", gain, name),
            markup.tile("optimum", "Optimal |α|²", optimum, f"baseline: {baseline_alpha2:.3g}"),
            markup.tile("gap", "Solver gap", gap, "of p_pass, in the worst term"),
        ]

    def _reach(self, eta: float | None) -> str:
        value, detail = (markup.WAITING if eta is None else "none"), ""
        if eta:
            more = "≥ " if eta <= SPECS["eta"].low else ""
            value = f"{more}{math.floor(10 * decibels_of(eta) + 1e-3) / 10:.1f} dB"
            km = float(self.state.loss_axis.km(eta))
            detail = f"η = {eta:.3g}" + (f" · {km:.0f} km" if km >= 0 else "")
        return markup.tile("reach", "Greatest loss with key", value, detail)

    def _draw_pins(self, lookup: Lookup) -> None:
        state, now = self.state, asdict(self.state.settings)
        self.pin.disabled = len(state.pins) >= MAX_PINS or state.settings in state.pins
        self.unpin.visible = self.pinned.visible = bool(state.pins)
        rows = []
        for index, pin in enumerate(state.pins, 1):
            changes = [f"{n} {markup.number(v)}" for n, v in asdict(pin).items() if v != now[n]]
            solution = lookup.solution(pin)
            rate = markup.rate_text(solution.result().rate) if solution else markup.WAITING
            proof = palette.BOUND_NAMES[pin.flag_bound]
            rows.append((f"Pin {index}", proof, ", ".join(changes) or "nothing", rate))
        header = ("", "Proof", "Differs from the controls in", "Best rate (bit/pulse)")
        self.pinned.object = markup.table(header, rows)
