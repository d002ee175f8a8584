"""What the views on trusting Bob's detectors share, and that of their loss."""

from typing import Any

from ubb84.figures import trust_plots
from ubb84.figures.lookup import Lookup
from ubb84.optics.link_statistics import detector_efficiency
from ubb84.rates.results import Result
from ubb84.request.receivers import RECEIVERS
from ubb84.request.settings import idle_settings
from ubb84_dashboard.parts import markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, sweep_step
from ubb84_dashboard.parts.control_html import SIDEBAR
from ubb84_dashboard.views.base_view import View, needs_three_slots

LEAD = (
    "Loss within Bob's detectors is out of Eve's reach. If he has calibrated it, the proof may "
    "trust that share of the loss, and can then give more key."
)
WHY_THEY_DIFFER = (
    "Behind lossy detectors many photons can arrive without a cross-click, so the published bound "
    "must allow Eve more flags, and lets her put them on any outcome. The sharp bound also says "
    "what those flags look like, so it keeps what the trust gains."
)


class AboutTrust(View):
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
        self.headline.object = needs_three_slots("So there is nothing to compare here.")
        return None


class TrustedLoss(AboutTrust):
    subject = "trusted_loss"

    def build_comparison(self) -> list[Any]:
        about = markup.heading("Why the bounds differ") + markup.paragraph(WHY_THEY_DIFFER)
        return [markup.grid(self.card().layout, self.card().layout), markup.pane(about)]

    def compare(self, lookup: Lookup) -> Result | None:
        settings = self.state.settings
        point, proofs, order = self.bound_tiles(lookup)
        efficiency = f"{detector_efficiency(settings):.3g}"
        tile = markup.tile("eta_det", "Trusted efficiency of Bob's detectors", efficiency)
        self.headline.object = (
            markup.paragraph(LEAD, "lead")
            + markup.tiles(*proofs, tile)
            + markup.lines(order)
            + self.remarks(point)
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
