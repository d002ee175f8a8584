"""The two views on trusting Bob's detectors."""

import json
from typing import Any

import numpy as np

from ubb84.figures import palette, trust
from ubb84.figures.lookup import Lookup, vary
from ubb84.optics.statistics import detector_efficiency
from ubb84.rates.results import Result
from ubb84.receivers import THREE_SLOTS
from ubb84.settings import idle_settings
from ubb84_dashboard import markup
from ubb84_dashboard.views.base import MIDDLE, SIDEBAR, UNUSED, View, why_relaxed

MODELS = {
    "trusted": "Their rate is known, and Eve cannot touch them.",
    "bounded": "Only an upper limit is known. Honest data always fit. Not from the paper.",
    "untrusted": "They are blamed on Eve, behind ideal detectors. Past a little loss no state fits "
    "exactly, and the curve goes on with the least slack that lets one fit.",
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

    def idle(self) -> dict[str, str]:
        if self.subject in idle_settings(self.state.link):
            return dict.fromkeys(SIDEBAR - {"slots", "preset"}, UNUSED)
        return super().idle()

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
        self.maps = {n: self.card(on_tap="move") for n in ("p_dark", "kappa")}
        about = (
            markup.heading("Who answers for the dark counts?")
            + markup.bullets(f"{model.title()}: {text}" for model, text in MODELS.items())
            + markup.paragraph(RELAXED_IS_NO_MODEL)
        )
        return [
            markup.grid(self.by_loss.layout, self.share.layout),
            markup.grid(self.by_dark_counts.layout, markup.pane(about)),
            self.choice,
            markup.grid(*(card.layout for card in self.maps.values())),
        ]

    def do_move(self, tap: str) -> None:
        """To the centre of the cell that was clicked."""
        number, x, y = json.loads(tap)
        name = next(name for name, card in self.maps.items() if card.number == number)
        changes = {}
        for setting, place in (("eta", x), (name, y)):
            distances = np.log(np.array(trust.MAP_VALUES[setting]) / place)
            if abs(distances).min() > np.diff(distances)[0] / 2:
                return
            changes[setting] = trust.MAP_VALUES[setting][int(abs(distances).argmin())]
        self.state.update(**changes)

    def compare(self, lookup: Lookup) -> Result | None:
        state, settings = self.state, self.state.settings
        point, tiles = self.result(lookup, settings), []
        for model in MODELS:
            link = vary(settings, dark_counts=model)
            result, colour = self.result(lookup, link), palette.model_style(link).colour
            tiles.append(self.rate_tile(model, model.title(), result, link == settings, colour))
        why = ""
        if result and result.settings.slack > state.slack and link != settings:  # the untrusted one
            why = markup.paragraph(why_relaxed(result), "notice")
        self.headline.object = markup.tiles(*tiles) + why + self.remarks(point)

        axis, ratio = state.loss_axis, state.show == "ratio"
        self.by_loss.show(*lookup.figure(trust.dark_count_models, settings, axis, ratio))
        self.share.show(*lookup.figure(trust.share_by_loss, settings, axis))
        self.by_dark_counts.show(*lookup.figure(trust.share_by_dark_counts, settings))
        self.choice.object = markup.heading("Where the trust matters") + markup.buttons(
            markup.switch("map", state.map), markup.paragraph(MAPS, "quiet")
        )
        for name, card in self.maps.items():
            card.show(*lookup.figure(trust.trust_map, settings, name, state.map))
        return point


class TrustedLoss(_AboutTrust):
    subject = "trusted_loss"

    def build_comparison(self) -> list[Any]:
        about = markup.heading("Why the bounds differ") + markup.paragraph(WHY_THEY_DIFFER)
        return [markup.grid(self.card().layout, self.card().layout), markup.pane(about)]

    def compare(self, lookup: Lookup) -> Result | None:
        settings = self.state.settings
        point, proofs = self.bound_tiles(lookup)
        efficiency = f"{detector_efficiency(settings):.3g}"
        tile = markup.tile("eta_det", "Trusted efficiency", efficiency, "of Bob's detectors")
        self.headline.object = markup.tiles(*proofs, tile) + self.remarks(point)
        plots, complete = lookup.figure(trust.by_trusted_loss, settings)
        for card, plot in zip(self.cards, plots, strict=True):
            card.show(plot, complete)
        return point
