"""A plot on the page, with its title, its legend and its download."""

import json
from dataclasses import replace
from html import escape
from typing import Any

import panel as pn
from bokeh.models import CustomJS
from bokeh.themes import Theme

from ubb84.figures.plot import OUTLINE, RELAXED, Plot
from ubb84.render.bokeh_plot import Drawing, shape_of
from ubb84.render.legend import entry_html
from ubb84.render.symbols import as_html, inline_text
from ubb84_dashboard.parts import markup
from ubb84_dashboard.state.page_state import State

_TAP = """const value = JSON.stringify([card, cb_obj.x, cb_obj.y]);
dispatchEvent(new CustomEvent("plot-tap", {detail: {name, value}}));"""


class PlotCard:
    height = 290
    explains_marks = True  # the diamonds and outlines of relaxed rates

    def __init__(self, state: State, number: int, switches: tuple[str, ...], on_tap: str) -> None:
        """`switches` name the controls that stand beside its title. A click on the plot calls the
        view's `do_<on_tap>` with the card's number and the place, as JSON."""
        self.state, self.number, self.switches, self.on_tap = state, number, switches, on_tap
        self.plot: Plot | None = None  # only while it is complete and current
        self.drawing: Any = None
        self.figure: Any = None  # Bokeh's
        self.hidden: frozenset[str] = frozenset()  # labels of the legend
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
        if (shown := (plot, complete, self.state.theme, self.hidden, *chosen)) == self._shown:
            return
        self._shown, self.plot = shown, None
        if plot:
            dark = self.state.theme == "dark"
            visible = plot.without(self.hidden) if self.hidden else plot
            self._draw(visible, dark)
            self.plot, self._title = visible if complete else None, plot.title
            if plot.name != self._name:
                self._name, self.layout.css_classes = plot.name, [f"plot-{plot.name}"]
            self._legend = self._entries(plot, dark)
            self._legend += markup.paragraph(self._remark(visible), "quiet")
        self.stale = plot is None
        waiting = "" if self.plot else f' <span class="quiet">{markup.WAITING}</span>'
        labels = escape(json.dumps(self.plot.labels if self.plot else []))
        disabled, inert = "" if self.plot else " disabled", "" if plot else " inert"
        self.head.object = (
            f'<div class="card-head"><h2>{as_html(self._title)}{waiting}</h2>'
            + "".join(map(markup.switch, self.switches, chosen))
            + f'<button type="button" class="download" data-export="{self.number}" '
            f'data-labels="{labels}" aria-label="Download: {escape(inline_text(self._title))}" '
            f'title="Download" aria-expanded="false"{disabled}></button></div>'
        )
        self.foot.object = f'<div class="card-foot"{inert}>{self._legend}</div>'

    def _entries(self, plot: Plot, dark: bool) -> str:
        """The legend. A click on a curve's entry hides it, or shows it again."""
        curves = {series.style for series in plot.series}
        entries = (
            f'<button type="button" data-action="do" data-name="hide" title="Show or hide" '
            f'data-value="{self.number}:{escape(style.label)}" '
            f'aria-pressed="{str(style.label not in self.hidden).lower()}">'
            f"{entry_html(style, dark)}</button>"
            if style in curves
            else f"<span>{entry_html(style, dark)}</span>"
            for style in plot.legend
            if self.explains_marks or style not in (RELAXED, OUTLINE)
        )
        return f'<div class="legend">{"".join(entries)}</div>'

    def as_seen(self) -> Plot | None:
        """The finished plot without its hidden curves, and with any zoom that the browser sent."""
        if self.plot is None or self.figure is None:
            return self.plot
        sides = self.figure.x_range, self.figure.y_range
        x, y = ((float(side.start), float(side.end)) for side in sides)
        return self.plot if (x, y) == self.plot.limits else self.plot.zoomed(x, y)

    def _draw(self, plot: Plot, dark: bool) -> None:
        if self.drawing and (self.drawing.shape, self.drawing.dark) == (shape_of(plot), dark):
            self.drawing.update(plot)
            return
        self.drawing = Drawing(plot, dark=dark, height=self.height)
        self.figure = self.drawing.figure
        if self.on_tap:
            tell = CustomJS(args={"name": self.on_tap, "card": self.number}, code=_TAP)
            self.drawing.figure.js_on_event("tap", tell)
        self.frame.objects = [
            pn.pane.Bokeh(self.drawing.figure, sizing_mode="stretch_width", margin=0)
        ]

    def _remark(self, plot: Plot) -> str:
        return plot.relaxation if self.explains_marks else ""


class HoloViewsCard(PlotCard):
    """The same, drawn by HoloViews. New points go down a pipe, which is quicker than a new pane."""

    height = 400

    def _draw(self, plot: Plot, dark: bool) -> None:
        import holoviews as hv  # slow to import, and one view needs it

        from ubb84.render.holoviews_plot import element

        styles = tuple(replace(series.style, remark="") for series in plot.series)
        grid = plot.cells and (plot.cells.values.shape, bool(plot.cells.known.all()))
        shape = shape_of(plot), styles, grid, dark
        drawn = element(plot, dark=dark, frame=self._framed)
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

    def _framed(self, figure: Any) -> None:
        self.figure = figure

    def _remark(self, plot: Plot) -> str:
        return f"{plot.message}. {plot.relaxation}" if plot.message else plot.relaxation
