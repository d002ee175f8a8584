"""A plot on the page, with its title, its legend and its download."""

from html import escape
from typing import Any

import panel as pn
from bokeh.models import CustomJS
from bokeh.themes import Theme

from ubb84.figures import palette
from ubb84.figures.plot import Plot
from ubb84.render.legend import legend_html
from ubb84.render.screen import Drawing, shape_of
from ubb84.render.symbols import as_html, inline_text
from ubb84_dashboard import markup
from ubb84_dashboard.glossary import explained
from ubb84_dashboard.state import State

_TAP = """const value = JSON.stringify([card, cb_obj.x, cb_obj.y]);
dispatchEvent(new CustomEvent("plot-tap", {detail: {name, value}}));"""
_BASELINE = f"</svg> {palette.BASELINE.label}"


class PlotCard:
    height = 290

    def __init__(
        self,
        state: State,
        number: int,
        switches: tuple[str, ...] = (),
        on_tap: str = "",
    ) -> None:
        """`switches` name the controls that stand beside its title. A click on the plot calls the
        view's `do_<on_tap>` with the card's number and the place, as JSON."""
        self.state, self.number, self.switches, self.on_tap = state, number, switches, on_tap
        self.plot: Plot | None = None  # only while it is complete and current
        self.drawing: Any = None
        self._shown: tuple[object, ...] = ()
        self._name = self._title = self._legend = ""
        self.head, self.foot = markup.pane(), markup.pane()
        # wire.js fades it. A change to any of its models would have Bokeh lay the page out again.
        fading = {"opacity": f"var(--fade-{number}, 1)", "pointer-events": f"var(--touch-{number})"}
        self.frame, self.stale = markup.column(min_height=self.height, styles=fading), False
        self.layout = markup.column(self.head, self.frame, self.foot)

    def show(self, plot: Plot | None, complete: bool = True) -> None:
        """With None, the old drawing fades out until there is something current to show."""
        chosen = [getattr(self.state, name) for name in self.switches]
        if (shown := (plot, complete, self.state.theme, *chosen)) == self._shown:
            return
        self._shown, self.plot = shown, plot if complete else None
        if plot:
            dark = self.state.theme == "dark"
            self._draw(plot, dark)
            self._title = plot.title
            if plot.name != self._name:
                self._name, self.layout.css_classes = plot.name, [f"plot-{plot.name}"]
            legend = legend_html(plot, dark)
            self._legend = legend.replace(_BASELINE, f"</svg> {explained(palette.BASELINE.label)}")
            self._legend += markup.paragraph(self._remark(plot), "quiet")
        self.stale = plot is None
        waiting = "" if self.plot else f' <span class="quiet">{markup.WAITING}</span>'
        self.head.object = (
            f'<div class="card-head"><h2>{as_html(self._title)}{waiting}</h2>'
            + "".join(map(markup.switch, self.switches, chosen))
            + f'<button type="button" class="download" data-export="{self.number}" '
            f'aria-label="Download: {escape(inline_text(self._title))}" title="Download" '
            f'aria-expanded="false"{" disabled" * (not self.plot)}></button></div>'
        )
        self.foot.object = f'<div class="card-foot"{" inert" * (not plot)}>{self._legend}</div>'

    def _draw(self, plot: Plot, dark: bool) -> None:
        if self.drawing and (self.drawing.shape, self.drawing.dark) == (shape_of(plot), dark):
            self.drawing.update(plot)
            return
        self.drawing = Drawing(plot, dark=dark, height=self.height)
        if self.on_tap:
            tell = CustomJS(args={"name": self.on_tap, "card": self.number}, code=_TAP)
            self.drawing.figure.js_on_event("tap", tell)
        self.frame.objects = [
            pn.pane.Bokeh(self.drawing.figure, sizing_mode="stretch_width", margin=0)
        ]

    def _remark(self, plot: Plot) -> str:
        return plot.relaxation


class HoloViewsCard(PlotCard):
    """The same, drawn by HoloViews. New points go down a pipe, which is quicker than a new pane."""

    height = 400

    def _draw(self, plot: Plot, dark: bool) -> None:
        import holoviews as hv  # slow to import, and one view needs it

        from ubb84.render.holo import element

        styles = tuple(series.style for series in plot.series)
        grid = plot.cells and (plot.cells.values.shape, bool(plot.cells.known.all()))
        shape = shape_of(plot), styles, grid, dark
        drawn = element(plot, dark=dark, framed=True)
        if self.drawing and self._shape == shape:
            self._pipe.send(drawn)
            return
        self._shape: object = shape
        self._pipe: Any = hv.streams.Pipe(drawn)
        self.drawing = pn.pane.HoloViews(
            hv.DynamicMap(lambda data: data, streams=[self._pipe]),
            backend="bokeh",
            theme=Theme(json={}),  # or Panel's dark one would restyle every plot on the page
            linked_axes=False,
            sizing_mode="stretch_width",
            margin=0,
        )
        self.frame.objects = [self.drawing]

    def _remark(self, plot: Plot) -> str:
        return f"{plot.message}. {plot.relaxation}" if plot.message else plot.relaxation
