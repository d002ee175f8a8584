"""A plot on the page, with its downloads."""

import asyncio
import io
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import panel as pn

from ubb84.figures.lookup import Lookup
from ubb84.figures.plot import Plot
from ubb84.render.export import KINDS, export
from ubb84.render.screen import Drawing, shape_of
from ubb84_dashboard import markup
from ubb84_dashboard.controls import after_first_paint

T = TypeVar("T")
HEIGHT = 330
HALF = {"flex": "1 1 400px", "min-width": "0"}
_LINKS = """
.bk-btn, .bk-btn a {
  padding: 0 4px !important; font-size: 11.5px; text-decoration: underline;
  border: 0; box-shadow: none; background: none !important;
  color: var(--panel-on-background-color) !important;
}
"""


def settled(lookup: Lookup, make: Callable[..., T], *arguments: Any) -> tuple[T, bool]:
    """A figure, and whether it had everything that it asked for."""
    misses = lookup.misses
    return make(lookup, *arguments), lookup.misses == misses


def grid(*items: Any) -> pn.FlexBox:
    """Two to a row, or one if the window is narrow."""
    return pn.FlexBox(*items, sizing_mode="stretch_width", gap="4px 12px")


class PlotCard:
    def __init__(
        self, *extras: Any, dark: bool, on_tap: Callable[[float, float], None] | None = None
    ) -> None:
        self.dark, self.on_tap = dark, on_tap
        self.plot: Plot | None = None  # only while it is complete and current
        self.drawing: Drawing | None = None
        self.title = markup.pane(margin=(0, 8))
        self.figure = pn.pane.Bokeh(sizing_mode="stretch_width", margin=0)
        self.frame = pn.Column(self.figure, sizing_mode="stretch_width", min_height=HEIGHT)
        self.downloads: dict[str, pn.widgets.FileDownload] = {}
        self.links = pn.Row(margin=(0, 4), align="end", height=24)
        self.layout = pn.Column(
            pn.Row(self.title, *extras, sizing_mode="stretch_width", height=32),
            self.frame,
            self.links,
            styles=HALF,
        )
        after_first_paint(self._add_downloads)

    def _add_downloads(self) -> None:
        self.downloads = {
            kind: pn.widgets.FileDownload(
                callback=partial(self._export, kind),
                label=kind.upper(),
                margin=(0, 2),
                height=22,
                stylesheets=[_LINKS],
            )
            for kind in KINDS
        }
        self._offer_downloads()
        self.links.objects = list(self.downloads.values())

    def _offer_downloads(self) -> None:
        # One change for all five: each change of a widget makes the browser lay out the page.
        self.links.styles = {"visibility": "hidden" if self.plot is None else "visible"}
        if self.plot:
            for kind, download in self.downloads.items():
                download.filename = f"{self.plot.name}.{kind}"

    async def _export(self, kind: str) -> io.BytesIO:
        if self.plot is None:
            raise RuntimeError("the plot changed while its download was on the way")
        return io.BytesIO(await asyncio.to_thread(export, self.plot, kind))

    def show(self, plot: Plot | None, complete: bool = True) -> None:
        """With None, the old drawing fades out until there is something current to show."""
        self.plot = plot if complete else None
        self.frame.styles = {"opacity": "0.15" if plot is None else "1"}
        self._offer_downloads()
        if plot is None:
            self.title.object = markup.heading(markup.WAITING)
            return
        self.layout.css_classes = [f"plot-{plot.name}"]
        self.title.object = markup.heading(plot.title + ("" if complete else " …"))
        if self.drawing and self.drawing.shape == shape_of(plot):
            self.drawing.update(plot)
            return
        self.drawing = Drawing(plot, dark=self.dark, height=HEIGHT)
        if tapped := self.on_tap:
            self.drawing.figure.on_event("tap", lambda event: tapped(event.x, event.y))
        self.figure.object = self.drawing.figure
