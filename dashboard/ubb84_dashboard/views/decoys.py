"""A few decoy intensities in place of infinitely many."""

from typing import Any

import panel as pn

from ubb84.figures import palette
from ubb84.figures.decoys import rate_with_decoys, solve_decoys
from ubb84.figures.lookup import Lookup
from ubb84.rates.decoy_search import search
from ubb84.rates.results import Result
from ubb84.rates.solution import Solution
from ubb84.settings import MAX_DECOYS, check_decoys
from ubb84_dashboard import markup
from ubb84_dashboard.controls import Field, button
from ubb84_dashboard.plot_card import HALF, grid, settled
from ubb84_dashboard.state import parse_pulses
from ubb84_dashboard.views.base import Remarks, View
from ubb84_dashboard.views.evidence import CertificateDownload, terms_table

NEEDS_A_SOLVE = (
    "With a few decoys the signal intensity is part of the problem: in this view, every value of "
    "|α|² needs a solve of about a second."
)


class _Waiting(Exception):
    """The search has come to a point that is not solved yet."""


class Decoys(View):
    def build(self) -> list[Any]:
        self.headline, self.remarks = markup.pane(), Remarks(self.state)
        self.plot, self.terms, self.certificate = self.card(), markup.pane(), CertificateDownload()
        self.optimising: str | None = None  # the state that a search of the decoys began from
        decoys = Field(
            self.state,
            "decoys",
            label="Decoy intensities (|α|²)",
            help_text=f"Up to {MAX_DECOYS} values with commas between them; 0 is the vacuum.",
            parse=check_decoys,
            show=lambda values: ", ".join(map(markup.number, values)),
            width=190,
        )
        pulses = Field(
            self.state,
            "pulses",
            label="Pulses (per intensity)",
            help_text="Sets the width of the intervals; leave it empty for exact statistics.",
            parse=parse_pulses,
            show=lambda value: "" if value is None else f"{value:g}",
            width=190,
        )
        pulses.box.placeholder = "exact statistics"
        self.optimise = button(
            "Optimise the signal and the decoys",
            self._toggle,
            description="A local search of about forty solves. A vacuum decoy stays.",
        )
        self.search_text = markup.pane()
        side = [*decoys.parts, *pulses.parts, self.optimise, self.search_text, self.terms]
        return [
            markup.pane(markup.paragraph(NEEDS_A_SOLVE, "notice")),
            self.headline,
            self.remarks.layout,
            grid(self.plot.layout, pn.Column(*side, self.certificate.layout, styles=HALF)),
        ]

    def _toggle(self) -> None:
        self.optimising = None if self.optimising else self.state.query()
        self.redraw()

    def _search(self, lookup: Lookup, ideal: Solution) -> tuple[Result | None, bool]:
        """The best result so far, and whether it is final.

        The search is deterministic, so it is simply run again on the answers that are known, up to
        the first that is not.
        """
        state, moving = self.state, self.optimising is not None
        seen: list[Result] = []

        def evaluate(signal: float, decoys: tuple[float, ...]) -> Result:
            found = lookup.call(solve_decoys, ideal.settings, signal, decoys, state.pulses)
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
            self.search_text.object = markup.paragraph(text, "quiet") if alpha2 is None else ""
            return (seen[-1] if seen else None), False
        self.search_text.object = ""
        return best, True

    def draw(self, lookup: Lookup) -> Result | None:
        state = self.state
        if self.optimising != state.query():
            self.optimising = None
        ideal = lookup.solution(state.settings, urgent=True)
        point, final = self._search(lookup, ideal) if ideal else (None, False)
        if point and final and self.optimising:
            self.optimising = None
            state.param.update(alpha2=point.alpha2, decoys=point.decoys)
        self.optimise.label = "Stop" if self.optimising else "Optimise the signal and the decoys"

        alpha2 = point.alpha2 if point else state.alpha2
        infinite = ideal.result(alpha2) if ideal else None
        share = markup.WAITING
        if point and infinite:
            share = f"{(point.rate or 0) / infinite.rate:.1%}" if infinite.rate else "–"
        decoys = ", ".join(map(markup.number, (point and point.decoys) or state.decoys))
        proof = palette.BOUND_NAMES[state.flag_bound]
        self.headline.object = markup.tiles(
            self.rate_tile("finite", f"{proof}, decoys {decoys}", point, chosen=True),
            self.rate_tile("infinite", f"{proof}, infinitely many", infinite),
            markup.tile("share", "Share kept", share, f"at |α|² = {alpha2:.4g}" if alpha2 else ""),
        )
        self.remarks.show(point)
        self.terms.object = terms_table(point)
        self.certificate.show(point)
        if ideal and not self.optimising:
            plot, complete = settled(
                lookup, rate_with_decoys, ideal, state.decoys, state.pulses, point
            )
            self.plot.show(plot, complete and final)
        else:
            self.plot.show(None)
        return point
