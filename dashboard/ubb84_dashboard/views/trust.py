"""The two views on trusting Bob's detectors."""

from functools import partial
from typing import Any

from ubb84.figures.lookup import Lookup
from ubb84.figures.trust import MAP_VALUES, by_trusted_loss, dark_count_models, trust_map
from ubb84.optics.statistics import detector_efficiency
from ubb84.rates.results import Result
from ubb84_dashboard import markup
from ubb84_dashboard.controls import loss_axis_choice
from ubb84_dashboard.plot_card import HALF, grid, settled
from ubb84_dashboard.views.base import Remarks, View

MODELS = {
    "trusted": "Their rate is known, and Eve cannot touch them.",
    "bounded": "Only an upper limit is known. Honest data always fit. Not from the paper.",
    "untrusted": "They are blamed on Eve, behind ideal detectors. At high loss no state fits.",
}
MAPS = (
    "The maps show the share of the trusted rate that is lost with the better of the other two "
    "models. Grey cells have no key. Click a cell to move the sliders there."
)
WHY_THEY_DIFFER = (
    "Behind lossy detectors many photons can arrive without a cross-click, so the published bound "
    "must allow Eve more flags, and lets her put them on any outcome. The sharp bound also says "
    "what those flags look like, so it keeps what the trust gains."
)


class DarkCounts(View):
    def build(self) -> list[Any]:
        self.headline, self.remarks = markup.pane(), Remarks(self.state)
        self.by_loss = self.card(loss_axis_choice(self.state))
        self.maps = {n: self.card(on_tap=partial(self._move, n)) for n in ("p_dark", "kappa")}
        meanings = markup.bullets(f"{model.title()}: {text}" for model, text in MODELS.items())
        about = (
            markup.heading("Who answers for the dark counts?") + meanings + markup.paragraph(MAPS)
        )
        return [
            self.headline,
            self.remarks.layout,
            grid(self.by_loss.layout, markup.pane(about, styles=HALF, sizing_mode=None)),
            grid(*(card.layout for card in self.maps.values())),
        ]

    def _move(self, name: str, x: float, y: float) -> None:
        etas, values = MAP_VALUES["eta"], MAP_VALUES[name]
        if 0 <= round(x) < len(etas) and 0 <= round(y) < len(values):
            self.state.param.update({"eta": etas[round(x)], name: values[round(y)]})

    def draw(self, lookup: Lookup) -> Result | None:
        settings, point = self.state.settings, self.result(lookup)
        self.headline.object = markup.tiles(
            *(
                self.rate_tile(
                    m, m.title(), self.result(lookup, dark_counts=m), m == settings.dark_counts
                )
                for m in MODELS
            )
        )
        self.remarks.show(point)
        self.by_loss.show(*settled(lookup, dark_count_models, settings, self.state.loss_axis))
        for name, card in self.maps.items():
            card.show(*settled(lookup, trust_map, settings, name))
        return point


class TrustedLoss(View):
    def build(self) -> list[Any]:
        self.headline, self.remarks = markup.pane(), Remarks(self.state)
        self.cards = self.card(), self.card()
        return [
            self.headline,
            self.remarks.layout,
            grid(*(card.layout for card in self.cards)),
            markup.pane(
                markup.heading("Why the bounds differ") + markup.paragraph(WHY_THEY_DIFFER)
            ),
        ]

    def draw(self, lookup: Lookup) -> Result | None:
        settings = self.state.settings
        point, proofs = self.bound_tiles(lookup)
        efficiency = f"{detector_efficiency(settings):.3g}"
        self.headline.object = markup.tiles(
            *proofs, markup.tile("eta_det", "Trusted efficiency", efficiency, "of Bob's detectors")
        )
        self.remarks.show(point)
        plots, complete = settled(lookup, by_trusted_loss, settings)
        for card, plot in zip(self.cards, plots, strict=True):
            card.show(plot, complete)
        return point
