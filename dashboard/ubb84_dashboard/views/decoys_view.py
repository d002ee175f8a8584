"""A few decoy intensities in place of infinitely many."""

from typing import Any

from ubb84.figures import palette
from ubb84.figures.decoy_plots import rate_with_decoys, solve_decoys
from ubb84.figures.lookup import Lookup, vary
from ubb84.rates.decoy_search import search
from ubb84.rates.results import Result
from ubb84.rates.solution import Solution
from ubb84.request.receivers import check_devices
from ubb84.request.settings import devices_of
from ubb84_dashboard.parts import control_html, markup
from ubb84_dashboard.parts.code_recipes import RecipeStep, rate_step
from ubb84_dashboard.views.base_view import DECOY_LINK, Download, View
from ubb84_dashboard.views.evidence_html import (
    certificate_button,
    certificate_download,
    terms_table,
)

NEEDS_A_SOLVE = (
    "With a few decoys the signal intensity is part of the problem, so here every value of |α|² "
    "needs a solve. Optimising is a local search of about forty. A vacuum decoy stays."
)


class _Waiting(Exception):
    """The search has come to a point that is not solved yet."""


class Decoys(View):
    uses = DECOY_LINK
    toolbar = control_html.control("decoys") + control_html.control("pulses")

    def build(self) -> list[Any]:
        self.point: Result | None = None
        self.optimising: str | None = None  # the state that a search of the decoys began from
        self.headline, self.side, self.plot = markup.pane(), markup.pane(), self.card()
        self.offer, self._progress = markup.pane(), ""
        side = markup.column(self.offer, self.side)
        return [self.headline, markup.grid(self.plot.layout, side)]

    def do_optimise(self, _: str) -> None:
        self.optimising = None if self.optimising else self._problem()

    def do_certificate(self, _: str) -> Download | None:
        self.redraw()
        return certificate_download(self.point)

    def _problem(self) -> str:
        state = self.state
        return repr((state.link, state.alpha2, state.decoys, state.pulses))

    def _search(self, lookup: Lookup, ideal: Solution) -> tuple[Result | None, bool]:
        """The best result so far, and whether it is final.

        The search is deterministic, so it is simply run again on the answers that are known, up to
        the first that is not.
        """
        state, moving = self.state, self.optimising is not None
        seen: list[Result] = []

        def evaluate(signal: float, decoys: tuple[float, ...]) -> Result:
            found = lookup.call(solve_decoys, vary(state.link), signal, decoys, state.pulses)
            if found is None:
                raise _Waiting
            return found

        alpha2 = None if moving else state.alpha2
        try:
            best = search(
                evaluate,
                ideal.result(),
                alpha2,
                state.decoys,
                move_decoys=moving,
                progress=seen.append,
            )
        except _Waiting:
            text = f"Optimising: solve {len(seen) + 1}. The best so far is shown."
            self._progress = text if alpha2 is None else ""
            return (seen[-1] if seen else None), False
        return best, True

    def draw(self, lookup: Lookup) -> Result | None:
        state = self.state
        self._progress = ""
        check_devices(state.link)
        if self.optimising != self._problem():
            self.optimising = None
        lookup.solution(state.settings, urgent=True)
        ideal = lookup.solution(state.settings)  # no stand-in: the search starts from it
        point, final = self._search(lookup, ideal) if ideal else (None, False)
        if point and final and self.optimising:
            self.optimising = None
            state.update(alpha2=point.alpha2, decoys=point.decoys)
        label = "Stop" if self.optimising else "Optimise the signal and the decoys"
        self.offer.object = (
            markup.heading("The best intensities")
            + markup.paragraph(NEEDS_A_SOLVE, "quiet")
            + markup.buttons(markup.button(label, "optimise"))
        )

        alpha2 = point.alpha2 if point else state.alpha2
        infinite = ideal.result(alpha2) if ideal else None
        share = markup.WAITING
        if point and infinite:
            share = f"{(point.rate or 0) / infinite.rate:.1%}" if infinite.rate else "–"
        decoys = ", ".join(map(markup.number, (point and point.decoys) or state.decoys))
        proof = palette.proof_name(state.settings)
        ideal_ones = ", ideal devices" * bool(devices_of(state.link))
        self.headline.object = markup.tiles(
            self.rate_tile("finite", f"{proof}, decoys {decoys}", point, chosen=True),
            self.rate_tile("infinite", f"{proof}, infinitely many{ideal_ones}", infinite),
            markup.tile("share", "Share kept", share, f"at |α|² = {alpha2:.4g}" if alpha2 else ""),
        ) + self.remarks(point)
        self.point = point
        progress = markup.paragraph(self._progress, "quiet")
        self.side.object = progress + terms_table(point) + certificate_button(point)
        if ideal and not self.optimising:
            marked = (point.alpha2, point.rate) if point else (None, None)
            plot, complete = lookup.figure(
                rate_with_decoys, vary(state.link), state.decoys, state.pulses, marked
            )
            self.plot.show(plot, complete and final)
        else:
            self.plot.show(None)
        return point

    def steps(self, lookup: Lookup) -> list[RecipeStep]:
        state = self.state
        alpha2 = self.point.alpha2 if self.point else state.alpha2
        few = {"alpha2": alpha2, "decoys": state.decoys, "pulses": state.pulses}
        return [
            rate_step("With these decoys", vary(state.link), **few),
            rate_step("With infinitely many", state.settings, alpha2=alpha2),
        ]
