"""A few decoy intensities in place of infinitely many."""

from dataclasses import replace
from typing import Any

from ubb84.figures import palette
from ubb84.figures.decoy_plots import rate_with_decoys, search_decoys
from ubb84.figures.labels import differences
from ubb84.figures.lookup import Call, Lookup, vary
from ubb84.rates.results import Result
from ubb84.request.receivers import receiver_of
from ubb84.request.requests import RateRequest
from ubb84.request.settings import (
    MEMORIES,
    SETTING_NAMES,
    Settings,
    devices_of,
    left_to_a_plan,
    without,
    without_devices,
)
from ubb84_dashboard.parts import control_html, markup
from ubb84_dashboard.parts.code_recipes import RecipeStep
from ubb84_dashboard.views.base_view import DECOY_LINK, Download, View
from ubb84_dashboard.views.evidence_html import (
    certificate_button,
    certificate_download,
    terms_table,
)

NEEDS_A_SOLVE = (
    "With a few decoys the signal intensity is part of the problem, so here every value of |α|² "
    "needs a solve. The search for the best intensities is local, and takes about forty solves. "
    "The search leaves a vacuum decoy as it is."
)


class Decoys(View):
    uses = DECOY_LINK
    toolbar = control_html.control("decoys") + control_html.control("pulses")

    def build(self) -> list[Any]:
        self.point: Result | None = None
        self.optimising = False  # whether the decoys are being searched for too
        self.state.param.watch(self._stop, [*SETTING_NAMES, "alpha2", "decoys", "pulses"])
        self.headline, self.side, self.plot = markup.pane(), markup.pane(), self.card()
        return [self.headline, markup.grid(self.plot.layout, self.side)]

    def _stop(self, *_: Any) -> None:
        self.optimising = False

    def do_optimise(self, _: str) -> None:
        self.optimising = not self.optimising

    def download_certificate(self, _: str) -> Download | None:
        return certificate_download(self.point)

    @property
    def _with_devices(self) -> Settings:
        """Without what only a plan counts."""
        return without(self.state.link, (*MEMORIES, *left_to_a_plan(self.state.given)))

    @property
    def _link(self) -> Settings:
        """Without the devices that this receiver's proof does not cover."""
        link = self._with_devices
        return vary(link if receiver_of(link).takes_devices else without_devices(link))

    @property
    def _request(self) -> RateRequest:
        return RateRequest(self._link, decoys=self.state.decoys, pulses=self.state.pulses)

    def notice(self) -> str:
        if not (aside := differences(self._with_devices, self._link)):
            return super().notice()
        text = (
            f"The proof for three time slots needs ideal devices, so this view sets aside: {aside}."
        )
        offer = markup.buttons(self.middle_slot_button())
        return super().notice() + markup.paragraph(text, "notice") + offer

    def _search(self, lookup: Lookup) -> tuple[Result | None, float | None]:
        """The best result; or while a worker searches, the rate that it has proven so far."""
        alpha2 = None if self.optimising else self.state.alpha2
        request = replace(self._request, alpha2=alpha2, optimise_decoys=self.optimising)
        found = lookup.call(search_decoys, request)
        self.searching = found is None and alpha2 is None
        return found, lookup.progress(Call(search_decoys, (request,)))

    def draw(self, lookup: Lookup) -> Result | None:
        state = self.state
        lookup.solution(state.settings, urgent=True)
        ideal = lookup.solution(state.settings)
        point, so_far = self._search(lookup)
        if point and self.optimising:
            self.optimising = False
            state.update(alpha2=point.alpha2, decoys=point.decoys)

        alpha2 = point.alpha2 if point else state.alpha2
        infinite = ideal.result(alpha2) if ideal else None
        share = None
        if point and infinite:
            share = f"{(point.rate or 0) / infinite.rate:.1%}" if infinite.rate else "–"
        decoys = ", ".join(map(markup.number, (point and point.decoys) or state.decoys))
        where = f"by the {palette.proof_name(state.settings).lower()}"
        where += f", at |α|² = {alpha2:.4g}" if alpha2 else ""
        ideal_ones = " and ideal devices" if devices_of(self._link) else ""
        few = self.rate_tile("finite", f"Key rate with the decoys {decoys}", point, chosen=True)
        if so_far and not point:
            shown = markup.rate_text(so_far), "bit/pulse, the best so far · searching…"
            few = markup.tile("finite", "Key rate with a few decoys", *shown, refining=True)
        self.headline.object = markup.tiles(
            few,
            self.rate_tile(
                "infinite", f"Key rate with infinitely many decoys{ideal_ones}", infinite
            ),
            markup.tile("share", "Share of that rate which these decoys keep", share, where),
        ) + self.remarks(point)
        self.point = point
        label = "Stop" if self.optimising else "Optimise the signal and the decoys"
        self.side.object = (
            markup.heading("The best intensities")
            + markup.paragraph(NEEDS_A_SOLVE, "quiet")
            + markup.buttons(markup.button(label, "optimise"))
            + terms_table(point)
            + certificate_button(point)
        )
        if ideal and not self.optimising:
            marked = (point.alpha2, point.rate) if point else (None, None)
            plot, complete = lookup.figure(rate_with_decoys, self._request, marked)
            self.plot.show(plot, complete and point is not None)
        else:
            self.plot.show(None)
        return point

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        state = self.state
        alpha2 = self.point.alpha2 if self.point else state.alpha2
        few = {"alpha2": alpha2, "decoys": state.decoys, "pulses": state.pulses}
        return [
            RecipeStep("With these decoys", "rate", self._link, few),
            RecipeStep("With infinitely many", "rate", state.settings, {"alpha2": alpha2}),
        ]
