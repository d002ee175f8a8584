"""What it costs not to trust the detectors' dark counts."""

import json
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from ubb84.figures import dark_count_plots
from ubb84.figures.dark_count_maps import (
    MAP_MODELS,
    MAP_VALUES,
    ask_for_coarse_map,
    map_columns,
    trust_map,
)
from ubb84.figures.dark_count_plots import DARK_COUNTS
from ubb84.figures.grid_plots import Varied
from ubb84.figures.labels import figure_text
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.loss_axis import GRID_DB, LossAxis, LossCurve, eta_of
from ubb84.figures.model_curves import DIFFERENT, Comparison, comparison_of
from ubb84.figures.orderings import untrusted_above_bounded
from ubb84.figures.plot import edges
from ubb84.rates.results import Result, relaxation_notes
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, sweep_step
from ubb84_dashboard.parts.plot_card import PlotCard
from ubb84_dashboard.state.control_table import exact
from ubb84_dashboard.views.base_view import WHY_NOTHING_FITS, reach_of, refining
from ubb84_dashboard.views.trust_views import AboutTrust

MODELS = {
    "trusted": "their rate is known, and Eve cannot touch them",
    "bounded": "only an upper limit on their rate is known",
    "untrusted": "they are blamed on Eve",
}
QUESTION = "What does it cost not to trust the dark counts?"
WHY_RELAXED = (
    f"{WHY_NOTHING_FITS} The paper therefore takes the least slack that lets a state fit, and so "
    "does this view. No physical equivalence backs that, as the paper says. To do without trust, "
    "use the bounded model: it is not from the paper, but honest data always fit it."
)
MAPS = (
    "The maps show how much of the trusted rate is lost. Cells are larger where little changes. "
    "Click a map to move the sliders there."
)
NOISY = 1e-5  # a p_dark at which the models differ on any link that gives key


class _UnmarkedCard(PlotCard):
    explains_marks = False  # the view does that once, for all its plots


class _LargeCard(_UnmarkedCard):
    height = 350


def _far_reaching(found: Comparison) -> str:
    """The answer if the trusted key outlasts the plot: its reach is then not known."""
    kept = found.least_shares()[eta_of(GRID_DB[-1])]
    return (
        f"This link still gives key at {GRID_DB[-1]} dB, the greatest loss that is plotted. Not "
        f"trusting its dark counts costs up to {max(0.0, 1 - kept):.0%} of the key there."
    )


def cost_of_distrust(found: Comparison, axis: LossAxis) -> str:
    """The view's answer in a sentence, from the reaches as its table rounds them."""
    if not (trusted := found.curves["trusted"].reach):
        return "This link gives no key at any loss, even if its dark counts are trusted."
    if trusted.settings.eta == eta_of(GRID_DB[-1]):
        return _far_reaching(found)
    whole = axis.rounded_down(trusted.settings.eta)

    def cost(model: str, of: str = " of its reach") -> str:
        if not (last := found.curves[model].reach):
            return "all its key"
        decibels, km = np.subtract(whole, axis.rounded_down(last.settings.eta))
        if decibels <= 0:
            return "none of its reach"
        return f"{decibels:.1f} dB{of} ({km:.0f} km of fibre)"

    if cost("untrusted") == cost("bounded"):
        return f"Not trusting the dark counts costs this link {cost('bounded')}."
    return (
        f"Blaming the dark counts on Eve costs this link {cost('untrusted')}, and knowing only a "
        f"bound on them costs {cost('bounded', of='')}."
    )


def _figure(key: str, text: str, *, early: bool = False) -> markup.Html:
    figure = f'<span data-figure="{key}">{escape(text)}</span>'
    return markup.Html(f'<i class="refining">{figure}, refining…</i>' if early else figure)


def _rate_cell(model: str, result: Result | None) -> markup.Html:
    if result is None or (refining(result) and not result.rate):  # "no key" may prove untrue
        return _figure(model, markup.WAITING)
    cell = _figure(model, markup.rate_text(result.rate), early=refining(result))
    return markup.Html(f"{cell} ◇") if result.relaxed else cell


class DarkCounts(AboutTrust):
    subject = "dark_counts"
    starts_at_once = True  # its answer comes from the curves

    def build_comparison(self) -> list[Any]:
        self.by_loss = self.card("span", "show", "axis", kind=_LargeCard)
        self.share, self.by_dark_counts = (self.card(kind=_UnmarkedCard) for _ in range(2))
        self.maps = {
            name: self.card(kind=_UnmarkedCard, on_tap="move") for name in ("p_dark", "kappa")
        }
        self.table, self.choice = markup.pane(), markup.pane()
        return [
            self.by_loss.layout,
            self.table,
            self.choice,
            markup.grid(*(card.layout for card in self.maps.values())),
            markup.grid(self.share.layout, self.by_dark_counts.layout),
        ]

    def do_move(self, tap: str) -> None:
        """To the centre of the cell that was clicked."""
        number, x, y = json.loads(tap)
        name = next(name for name, card in self.maps.items() if card.number == number)
        columns, rows = map_columns(self.state.loss_axis), Varied(name, MAP_VALUES[name])
        changes = {}
        for varied, place in ((columns, x), (rows, y)):
            index = int(np.searchsorted(edges(varied.axis, varied.places), place)) - 1
            if not 0 <= index < len(varied.values):
                return
            changes[varied.name] = varied.values[index]
        self.state.update(**changes)

    def compare(self, lookup: Lookup) -> Result | None:
        state, settings = self.state, self.state.settings
        point = self.result(lookup, settings)
        rates = {model: self.result(lookup, vary(settings, dark_counts=model)) for model in MODELS}
        found = comparison_of(lookup, settings)
        for name in self.maps:
            ask_for_coarse_map(lookup, settings, name, state.map)
        sentence = cost_of_distrust(found, state.loss_axis) if found else QUESTION
        self.headline.object = (
            f'<div class="answer">{markup.paragraph(sentence)}'
            f"{markup.buttons(self._way_to_a_difference(found, rates))}</div>"
        )
        self.table.object = (
            self._table(found, rates)
            + self._marks(rates["untrusted"])
            + markup.lines(self._order(found, rates))
            + self._remarks(point)
        )
        self._plots(lookup)
        self.choice.object = markup.heading("Where the trust matters") + markup.buttons(
            markup.switch("map", state.map), markup.paragraph(MAPS, "quiet")
        )
        finer = lookup.last_in_line()
        for name, card in self.maps.items():
            card.show(*finer.figure(trust_map, settings, name, state.loss_axis, state.map))
        return point

    def _way_to_a_difference(
        self, found: Comparison | None, rates: Mapping[str, Result | None]
    ) -> str:
        """A button, unless the models differ at the present settings already."""
        label = "Go to where the models differ"
        if found is None or not found.curves["trusted"].reach:
            return ""
        whole, *others = (result.rate if result else None for result in rates.values())
        if whole and any(rate is not None and rate < DIFFERENT * whole for rate in others):
            return ""
        if eta := found.telling_eta():
            return markup.button(label, "eta", exact(float(f"{eta:.3g}")))
        return markup.button(label, "p_dark", exact(NOISY)) if self.state.p_dark < NOISY else ""

    def _table(self, found: Comparison | None, rates: Mapping[str, Result | None]) -> str:
        rows, axis = [], self.state.loss_axis
        for model, meaning in MODELS.items():
            curve = found.curves[model] if found else LossCurve({}, complete=False)
            _, reach, _ = reach_of(curve, axis)
            km = axis.rounded_down(curve.reach.settings.eta)[1] if curve.reach else -1
            fibre = f"{km} km" if km >= 0 else None
            reached = _figure(f"reach-{model}", reach or markup.WAITING)
            if curve.reach and curve.reach.relaxed:
                reached = markup.Html(f"{reached} ◇")
            chosen = " (your setting)" if model == self.state.dark_counts else ""
            name = markup.Html(f"<b>{model.title()}</b>{chosen}: {meaning}")
            rows.append((name, _rate_cell(model, rates[model]), reached, fibre))
        return markup.table(("Dark counts", "Key rate here (bit/pulse)", "Reach", "Fibre"), rows)

    def _marks(self, untrusted: Result | None) -> str:
        """What the diamonds and the outlines mean."""
        if self.state.slack:
            least = figure_text(self.state.slack)
            said = markup.lines(f"◇ Every rate is relaxed by a slack of {least} or more.")
            return said + markup.buttons(markup.button("Remove the slack", "slack", 0))
        slack = untrusted.settings.slack if untrusted else 0.0
        size = f" Your settings need one of {figure_text(slack)}." if slack else ""
        text = (
            "◇ At the diamonds, and inside the maps' outlines, no quantum state fits untrusted "
            f"dark counts exactly. The rate is relaxed by a slack there.{size}"
        )
        return markup.lines(text) + markup.folded("Why no state fits", markup.lines(WHY_RELAXED))

    def _remarks(self, point: Result | None) -> str:
        if point is None or (refining(point) and not point.rate):
            return ""
        return markup.notes(point.notes, but=relaxation_notes(point.settings))

    def _order(self, found: Comparison | None, rates: Mapping[str, Result | None]) -> str:
        pairs = []
        if found:
            bounded, untrusted = (found.curves[m].results for m in ("bounded", "untrusted"))
            pairs = [(untrusted[eta], bounded[eta]) for eta in untrusted.keys() & bounded.keys()]
        if (first := rates["untrusted"]) and (second := rates["bounded"]) and not refining(second):
            pairs.append((first, second))
        return untrusted_above_bounded((one.rate, other.rate) for one, other in pairs)

    def _plots(self, lookup: Lookup) -> None:
        state, settings = self.state, self.state.settings
        axis, ratio, alpha2 = state.loss_axis, state.show == "ratio", state.alpha2
        rates = lookup.figure(dark_count_plots.dark_count_models, settings, axis, ratio, alpha2)
        by_loss = lookup.figure(dark_count_plots.share_by_loss, settings, axis, alpha2)
        by_dark_counts = lookup.figure(dark_count_plots.share_by_dark_counts, settings, alpha2)
        for card, (plot, complete), (shares, known) in (
            (self.by_loss, rates, by_loss),
            (self.share, by_loss, by_loss),
            (self.by_dark_counts, by_dark_counts, by_dark_counts),
        ):
            if known and state.span == "differ":
                plot = dark_count_plots.opened_at(plot, dark_count_plots.where_they_differ(shares))
            card.show(plot, complete and known)

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        settings, models = self.state.settings, {"dark_counts": MODELS}
        if not self.comparison.visible:
            return []
        found = comparison_of(lookup, settings)
        curves = found.curves.values() if found else ()
        losses = sorted({settings.eta, *(eta for curve in curves for eta in curve.results)})
        links = {model.title(): vary(settings, dark_counts=model) for model in MODELS}
        mapped = {"dark_counts": ("trusted", *MAP_MODELS[self.state.map])}
        grids = {name: mapped | {n: MAP_VALUES[n] for n in (name, "eta")} for name in self.maps}
        return [
            *self.rate_steps(lookup, links),
            sweep_step("dark-count-models", settings, {**models, "eta": losses}),
            sweep_step("share-by-dark-counts", settings, {**models, "p_dark": DARK_COUNTS}),
            *(sweep_step(f"map-by-{name}", settings, axes) for name, axes in grids.items()),
        ]
