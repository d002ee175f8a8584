"""What the views have in common."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import panel as pn

from ubb84.figures import palette
from ubb84.figures.lookup import Lookup
from ubb84.rates.results import Result
from ubb84.settings import SPECS
from ubb84_dashboard import markup
from ubb84_dashboard.controls import button
from ubb84_dashboard.plot_card import PlotCard
from ubb84_dashboard.state import State


class View:
    """Builds its layout once; `draw` makes it show the present state, or that it is waiting."""

    layout: pn.Column

    def __init__(self, state: State, redraw: Callable[[], None]) -> None:
        self.state, self.redraw = state, redraw
        self.layout = pn.Column(*self.build(), sizing_mode="stretch_width")

    def build(self) -> list[Any]:
        raise NotImplementedError

    def draw(self, lookup: Lookup) -> Result | None:
        """Returns the result at the user's settings, if the view has one."""
        raise NotImplementedError

    def card(self, *extras: Any, **options: Any) -> PlotCard:
        return PlotCard(*extras, dark=self.state.theme == "dark", **options)

    def result(self, lookup: Lookup, **changes: Any) -> Result | None:
        """The result at the user's intensity, which a headline is waiting for."""
        solution = lookup.solution(replace(self.state.settings, **changes), urgent=True)
        return solution.result(self.state.alpha2) if solution else None

    def rate_tile(self, key: str, title: str, result: Result | None, chosen: bool = False) -> str:
        if result is None:
            return markup.tile(key, title, markup.WAITING)
        detail = markup.rate_detail(result.rate, self.state.clock)
        colour = palette.BOUND_COLOURS[result.settings.flag_bound]
        title += ", relaxed" * result.relaxed
        return markup.tile(key, title, markup.rate_text(result.rate), detail, colour, chosen)

    def bound_tiles(self, lookup: Lookup) -> tuple[Result | None, list[str]]:
        """The chosen result, and a tile for each of the two bounds."""
        point = self.result(lookup)
        return point, [
            self.rate_tile(b, name, self.result(lookup, flag_bound=b), b == self.state.flag_bound)
            for b, name in palette.BOUND_NAMES.items()
        ]


class Remarks:
    """A result's caveats. If it is infeasible: why, and the two ways on."""

    def __init__(self, state: State) -> None:
        self.state, self.slack = state, 0.0
        self.text = markup.pane(margin=(0, 8))
        self.bounded = button("Use bounded dark counts", self._use_bounded)
        self.relax = button("Use the paper's relaxation", self._relax)
        self.unrelax = button("Remove the slack", lambda: state.param.update(slack=0.0))
        self.layout = pn.Column(
            self.text, pn.Row(self.bounded, self.relax, self.unrelax), sizing_mode="stretch_width"
        )

    def _use_bounded(self) -> None:
        self.state.dark_counts = "bounded"

    def _relax(self) -> None:
        self.state.slack = self.slack

    def show(self, result: Result | None) -> None:
        fault = result.infeasibility if result else None
        self.slack = min((fault and fault.least_slack) or 0.0, SPECS["slack"].high)
        self.bounded.visible, self.relax.visible = fault is not None, self.slack > 0
        self.unrelax.visible = self.state.slack > 0
        notes = result.notes if result else []
        if fault:
            why = (
                "Dark counts fall on all time slots alike and at random. Light cannot: a photon "
                "that may leave in an outer slot must sometimes leave in the middle one. Ideal "
                "detectors could not have given these clicks, whatever Eve sent."
            )
            self.text.object = markup.paragraph(" ".join([notes[0], why, *notes[1:]]), "notice")
        else:
            kind = "notice" if result and (result.relaxed or result.status != "ok") else "quiet"
            if result and result.status == "no_key":
                notes = ["Error correction costs more here than the proof can certify.", *notes]
            self.text.object = markup.paragraph(" ".join(notes), kind)
