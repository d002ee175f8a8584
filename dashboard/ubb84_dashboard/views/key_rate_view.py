"""The first screen: the set-up, the rate, the proofs side by side, and pinned settings."""

from typing import Any

import numpy as np

from ubb84.figures import palette
from ubb84.figures.labels import differences, figure_text
from ubb84.figures.lookup import Lookup, ideal, vary
from ubb84.figures.loss_axis import LossCurve, loss_curve
from ubb84.figures.modulator_plot import KAPPAS, rate_by_kappa, what_it_does
from ubb84.figures.orderings import baseline_above_proof
from ubb84.figures.rate_plots import both_bounds, contributions, rate_by_intensity, rate_by_loss
from ubb84.rates.results import Result, worst_gap
from ubb84.rates.tagging_baseline import baseline_optimum, baseline_rate
from ubb84.render.symbols import as_html
from ubb84.request.settings import Settings
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, sweep_step
from ubb84_dashboard.parts.plot_card import PlotCard
from ubb84_dashboard.state.page_state import MAX_PINS
from ubb84_dashboard.views.base_view import View, reach_of, refining
from ubb84_dashboard.views.intensity_steps import (
    Ring,
    gain_text,
    intensity_text,
    mean_text,
    steps_json,
)
from ubb84_dashboard.views.setup_drawing import setup_drawing

LEAD = (
    "The key rate is how many secret bits each pulse gives Alice and Bob. "
    "The outlined card is the answer for your settings."
)
PINS = (
    f"Pin up to {MAX_PINS} sets of settings, and their curves stay on the loss plot for comparison."
)


class KeyRate(View):
    can_hasten = True

    def build(self) -> list[Any]:
        self.drawing, self.headline = markup.pane(), markup.pane()
        self.figures, self.pinned = markup.pane(), markup.pane()
        self.by_kappa, self.by_intensity = self.card(), self.card()
        self.by_loss, self.by_photons = self.card("show", "axis"), self.card()
        self.caveats = markup.lagging(markup.pane())
        self._steps: tuple[object, str] = None, ""  # what the last table was for, and that table
        markup.lagging(self.by_photons.layout)
        return [
            self.drawing,
            self.headline,
            self.caveats,
            markup.grid(*(card.layout for card in self.cards), self.figures, self.pinned),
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
        point, proofs, order = self.bound_tiles(lookup)
        solution = lookup.fitted(settings, urgent=True)
        self.by_intensity.show(*lookup.figure(rate_by_intensity, settings, state.alpha2))
        self.pinned.object = self._pins(lookup)
        by_kappa = lookup.figure(rate_by_kappa, settings, state.alpha2)
        if by_kappa[1] or not self.hasty:
            self.by_kappa.show(*by_kappa)
        # A new link's curve waits for its headline, and its plot for a first point.
        begun = point or lookup.solution(vary(settings, eta=1))
        curve = loss_curve(lookup, settings) if begun else LossCurve({}, complete=False)
        shown_as = state.loss_axis, self.pins, state.show == "ratio", state.alpha2
        plot, complete = (
            lookup.figure(rate_by_loss, settings, *shown_as) if begun else (None, False)
        )
        if not self.hasty:
            self.by_photons.show(*lookup.figure(contributions, settings, state.alpha2))
            self.by_loss.show(plot if curve.results else None, complete)
        self.drawing.object = setup_drawing(settings)

        baseline_alpha2, baseline = baseline_optimum(settings)
        if state.alpha2 is not None:
            baseline = float(baseline_rate(settings, np.array(state.alpha2)))
        final = point if point and not refining(point) else None
        shown = markup.rate_text(baseline), markup.rate_detail(baseline, state.clock)
        tagged = markup.tile("baseline", "Key rate by the usual baseline", *shown, palette.GREY)
        title, loss, fibre = reach_of(curve, state.loss_axis)
        reach = markup.tile("reach", title, loss, fibre and f"{fibre}, at the best |α|²")
        self.headline.object = (
            markup.paragraph(LEAD, "lead")
            + markup.tiles(*proofs, tagged, reach)
            + f'<p>{as_html(what_it_does(lookup, settings))} <span class="quiet" '
            f'data-figure="intensity">{intensity_text(state.alpha2)}</span></p>'
        )
        above = baseline_above_proof(baseline, final) if final else ""
        self.caveats.object = markup.lines(f"{order} {above}".strip()) + self.remarks(point)
        best = solution.result() if solution else None
        figures = self._figures(final, best, baseline, baseline_alpha2)
        self.figures.object = markup.tiles(*figures, small=True)
        self.intensity_steps = "" if self.hasty else self._intensity_steps(lookup)
        return point

    def _intensity_steps(self, lookup: Lookup) -> str:
        """Nothing until both bounds are solved: a stand-in is soon replaced."""
        state, solutions = self.state, {}
        for link in both_bounds(state.settings):
            if not (solution := lookup.fitted(link)) or not solution.feasible:
                return ""
            solutions[link.flag_bound] = solution
        loss = float(state.loss_axis.place(state.eta)[0])
        places: dict[PlotCard, dict[str, Any]] = {
            self.by_intensity: {},
            self.by_kappa: {"x": state.kappa},
            self.by_loss: {"x": loss, "ratio": state.show == "ratio", "needs_key": True},
        }
        rings = [
            Ring(card.drawing.sources["ring"].id, **place)
            for card, place in places.items()
            if not card.stale and np.isfinite(place.get("x", 0))
        ]
        if (asked := (state.settings, state.clock, rings)) != self._steps[0]:
            chosen = state.settings.flag_bound
            self._steps = asked, steps_json(solutions, chosen, state.clock, rings)
        return self._steps[1]

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        settings = self.state.settings
        losses = list(loss_curve(lookup, settings).results) or [settings.eta]
        intensities = np.linspace(0, 3, 31).round(1).tolist()
        return [
            *self.bound_steps(lookup),
            sweep_step("rate-by-kappa", settings, {**self.bounds, "kappa": KAPPAS}),
            sweep_step("rate-by-intensity", settings, {**self.bounds, "alpha2": intensities}),
            sweep_step("rate-by-loss", settings, {**self.bounds, "eta": losses}),
            *(sweep_step(f"pin-{n}", pin, {"eta": losses}) for n, pin in enumerate(self.pins, 1)),
        ]

    def _figures(
        self, point: Result | None, best: Result | None, baseline: float, baseline_alpha2: float
    ) -> list[str]:
        gain = optimum = gap = mean = None
        if point and best:
            gain = gain_text(point.rate, baseline)
            optimum = f"{best.alpha2:.3g}" if best.rate else "–"
            widest = worst_gap(point)
            gap = "–" if widest is None else figure_text(widest, 1)
            mean = mean_text(point.alpha2, self.state.kappa)
        name = palette.proof_name(self.state.settings).lower()
        of_the_baseline = f"the baseline's is {baseline_alpha2:.3g}"
        of_the_gap = "the widest gap of a term, over p_pass"
        return [
            markup.tile("gain", "Gain over the baseline", gain, f"by the {name}"),
            markup.tile("optimum", "Best intensity |α|²", optimum, of_the_baseline),
            markup.tile("mean", "Mean photon number", mean, "in both pulses: |α|²(1 + κ)"),
            markup.tile("gap", "Most key that the solver may miss", gap, of_the_gap),
        ]

    def _pins(self, lookup: Lookup) -> str:
        rows = []
        for index, pin in enumerate(self.pins):
            rate = markup.WAITING
            if solution := lookup.fitted(pin):
                rate = markup.rate_text(solution.result().rate)
                rate += ", relaxed" if solution.result().relaxed else ""
            remove = markup.Html(markup.button("Remove", "unpin", index))
            rows.append((differences(pin, self.state.settings) or "nothing", rate, remove))
        header = ("Differs from the controls in", "Rate at the best intensity", "")
        return (
            markup.heading("Compare settings")
            + (markup.table(header, rows) if rows else markup.paragraph(PINS, "quiet"))
            + markup.buttons(markup.button("Pin these settings", "pin", enabled=self._can_pin()))
        )
