"""The two views on trusting Bob's detectors."""

import json
from typing import Any

import numpy as np

from ubb84.figures import palette, trust_plots
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.loss_axis import LossCurve
from ubb84.figures.orderings import untrusted_above_bounded
from ubb84.optics.link_statistics import detector_efficiency
from ubb84.rates.results import Result
from ubb84.request.receivers import RECEIVERS, THREE_SLOTS
from ubb84.request.settings import idle_settings
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, sweep_step
from ubb84_dashboard.parts.control_html import SIDEBAR
from ubb84_dashboard.views.base_view import MIDDLE, View, reach_of, refining, why_relaxed

MODELS = {
    "trusted": "Their rate is known, and Eve cannot touch them.",
    "bounded": "Only an upper limit is known. Honest data always fit. Not from the paper.",
    "untrusted": "They are blamed on Eve, behind ideal detectors. Past a little loss this needs a "
    "slack.",
}
RELAXED_IS_NO_MODEL = (
    "No physical equivalence backs the untrusted model, as the paper says. To do without trust, "
    "use the bounded one."
)
MAPS = "The maps show how much of the trusted rate is lost. Click one to move the sliders there."
WHY_THEY_DIFFER = (
    "Behind lossy detectors many photons can arrive without a cross-click, so the published bound "
    "must allow Eve more flags, and lets her put them on any outcome. The sharp bound also says "
    "what those flags look like, so it keeps what the trust gains."
)


class _AboutTrust(View):
    """With the middle slot alone there is nothing to compare, and the view says so."""

    subject: str
    comparison: Any

    def build(self) -> list[Any]:
        self.headline, self.comparison = markup.pane(), markup.column(*self.build_comparison())
        return [self.headline, self.comparison]

    def build_comparison(self) -> list[Any]:
        raise NotImplementedError

    def compare(self, lookup: Lookup) -> Result | None:
        raise NotImplementedError

    def unused(self) -> set[str]:
        if self.subject in RECEIVERS[self.state.slots].idle:
            return set(SIDEBAR - {"slots", "preset"})
        return super().unused()

    def draw(self, lookup: Lookup) -> Result | None:
        self.comparison.visible = self.subject not in idle_settings(self.state.link)
        if self.comparison.visible:
            return self.compare(lookup)
        self.headline.object = markup.paragraph(
            f"{MIDDLE} So there is nothing to compare here.", "notice"
        ) + markup.buttons(markup.button("Record all three slots", "slots", THREE_SLOTS.name))
        return None


class DarkCounts(_AboutTrust):
    subject = "dark_counts"

    def build_comparison(self) -> list[Any]:
        self.by_loss, self.share = self.card("show", "axis"), self.card()
        self.by_dark_counts, self.choice = self.card(), markup.pane()
        self.maps = {name: self.card(on_tap="move") for name in ("p_dark", "kappa")}
        self.span, self.about = markup.pane(), markup.pane()
        plots = (self.by_loss, self.share, self.by_dark_counts)
        return [
            self.span,
            markup.grid(*(card.layout for card in plots), self.about),
            self.choice,
            markup.grid(*(card.layout for card in self.maps.values())),
        ]

    def do_move(self, tap: str) -> None:
        """To the centre of the cell that was clicked."""
        number, x, y = json.loads(tap)
        name = next(name for name, card in self.maps.items() if card.number == number)
        changes = {}
        for setting, place in (("eta", x), (name, y)):
            distances = np.log(np.array(trust_plots.MAP_VALUES[setting]) / place)
            if abs(distances).min() > np.diff(distances)[0] / 2:
                return
            changes[setting] = trust_plots.MAP_VALUES[setting][int(abs(distances).argmin())]
        self.state.update(**changes)

    def compare(self, lookup: Lookup) -> Result | None:
        state, settings = self.state, self.state.settings
        point = self.result(lookup, settings)
        links = {model: vary(settings, dark_counts=model) for model in MODELS}
        found = {model: self.result(lookup, link) for model, link in links.items()}
        curves, reaches, rates = trust_plots.model_curves(lookup, settings), [], []
        for model, link in links.items():
            colour, chosen = palette.model_style(link).colour, link == settings
            title, reach, fibre = reach_of(curves[model], state.loss_axis)
            title = f"{model.title()}: {title.lower()}"
            shade = palette.shade(colour, state.theme == "dark")
            detail = " ".join([fibre and f"{fibre}.", MODELS[model]])
            reaches.append(markup.tile(f"reach-{model}", title, reach, detail, shade, chosen))
            rates.append(self.rate_tile(model, model.title(), found[model], colour=colour))
        self.headline.object = (
            markup.heading("Who answers for the dark counts?")
            + markup.tiles(*reaches)
            + markup.tiles(*rates, small=True, row=True)
            + markup.lines(self._order(found, curves))
            + self.remarks(point)
        )
        untrusted = found["untrusted"]
        relaxed = untrusted and untrusted.settings.slack > state.slack
        why = (
            why_relaxed(untrusted)
            if untrusted and relaxed and state.dark_counts != "untrusted"
            else ""
        )
        self.about.object = (
            markup.heading("The untrusted model")
            + markup.paragraph(RELAXED_IS_NO_MODEL)
            + markup.paragraph(why)
        )
        self._plots(lookup)
        self.choice.object = markup.heading("Where the trust matters") + markup.buttons(
            markup.switch("map", state.map), markup.paragraph(MAPS, "quiet")
        )
        for name, card in self.maps.items():
            card.show(*lookup.figure(trust_plots.trust_map, settings, name, state.map))
        return point

    def _order(self, found: dict[str, Result | None], curves: dict[str, LossCurve]) -> str:
        bounded = curves["bounded"].results
        pairs = [
            (r, bounded[eta]) for eta, r in curves["untrusted"].results.items() if eta in bounded
        ]
        if (first := found["untrusted"]) and (second := found["bounded"]) and not refining(second):
            pairs.append((first, second))
        return untrusted_above_bounded((one.rate, other.rate) for one, other in pairs)

    def _plots(self, lookup: Lookup) -> None:
        state, settings = self.state, self.state.settings
        axis, ratio, alpha2 = state.loss_axis, state.show == "ratio", state.alpha2
        rates = lookup.figure(trust_plots.dark_count_models, settings, axis, ratio, alpha2)
        by_loss = lookup.figure(trust_plots.share_by_loss, settings, axis, alpha2)
        by_dark_counts = lookup.figure(trust_plots.share_by_dark_counts, settings, alpha2)
        for card, (plot, complete), (shares, known) in (
            (self.by_loss, rates, by_loss),
            (self.share, by_loss, by_loss),
            (self.by_dark_counts, by_dark_counts, by_dark_counts),
        ):
            if known and state.span == "differ":
                plot = trust_plots.opened_at(plot, trust_plots.where_they_differ(shares))
            card.show(plot, complete and known)
        self.span.object = markup.buttons(markup.switch("span", state.span))

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        settings, models = self.state.settings, {"dark_counts": MODELS}
        if not self.comparison.visible:
            return []
        curves = trust_plots.model_curves(lookup, settings).values()
        losses = sorted({settings.eta, *(eta for curve in curves for eta in curve.results)})
        links = {model.title(): vary(settings, dark_counts=model) for model in MODELS}
        mapped = {"dark_counts": ("trusted", *trust_plots.MAP_MODELS[self.state.map])}
        return [
            *self.rate_steps(lookup, links),
            sweep_step("dark-count-models", settings, {**models, "eta": losses}),
            sweep_step(
                "share-by-dark-counts", settings, {**models, "p_dark": trust_plots.DARK_COUNTS}
            ),
            *(
                sweep_step(
                    f"map-by-{name}",
                    settings,
                    mapped | {n: trust_plots.MAP_VALUES[n] for n in (name, "eta")},
                )
                for name in self.maps
            ),
        ]


class TrustedLoss(_AboutTrust):
    subject = "trusted_loss"

    def build_comparison(self) -> list[Any]:
        about = markup.heading("Why the bounds differ") + markup.paragraph(WHY_THEY_DIFFER)
        return [markup.grid(self.card().layout, self.card().layout), markup.pane(about)]

    def compare(self, lookup: Lookup) -> Result | None:
        settings = self.state.settings
        point, proofs, order = self.bound_tiles(lookup)
        efficiency = f"{detector_efficiency(settings):.3g}"
        tile = markup.tile("eta_det", "Trusted efficiency", efficiency, "of Bob's detectors")
        self.headline.object = (
            markup.tiles(*proofs, tile) + markup.lines(order) + self.remarks(point)
        )
        plots, complete = lookup.figure(trust_plots.by_trusted_loss, settings, self.state.alpha2)
        for card, plot in zip(self.cards, plots, strict=True):
            card.show(plot, complete)
        return point

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        if not self.comparison.visible:
            return []
        axes = {**self.bounds, "trusted_loss": trust_plots.TRUSTED_SHARES}
        sweep = sweep_step("rate-by-trusted-loss", self.state.settings, axes)
        return [*self.bound_steps(lookup), sweep]
