"""Draw a Plot with Bokeh, for the dashboard and for HTML files.

All lines share one glyph, and so do all points. A figure then has few models, which is what its
speed in a browser depends on, and serves any Plot with the same kinds of axes.
"""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
    LinearColorMapper,
    LogColorMapper,
    MultiLine,
    Quad,
    Range1d,
    Scatter,
)
from bokeh.models.annotations.labels import Label
from bokeh.models.annotations.legends import ColorBar
from bokeh.plotting import figure
from bokeh.transform import transform

from ubb84.figures.palette import GREY, MAP_COLOURS, shade
from ubb84.figures.plot import INK, NO_VALUE, OUTLINE, Axis, Plot, edges
from ubb84.render.legend import DASH_PATTERNS, line_width
from ubb84.render.symbols import axis_text, inline_text

# As `figure_text` writes a number.
_SHORT = """const short = +tick.toPrecision(6), size = Math.abs(short);
const plain = !size || (least <= size && size < most);
return plain ? `${short}` : short.toExponential().replace("+", "")"""
_COLUMNS = {
    "lines": ("xs", "ys", "colour", "width", "dash", "label"),
    "points": ("x", "y", "marker", "size", "colour", "fill", "width", "label", "slack"),
    "ring": ("x", "y", "label", "slack"),
    "boxes": ("left", "right", "bottom", "top", "colour", "x", "y", "value", "label", "slack"),
}


def shape_of(plot: Plot) -> Hashable:
    """Plots of equal shape are served by one Drawing."""
    axes = (plot.x, plot.y, *([plot.cells.scale] if plot.cells else []))
    bars = any(series.style.kind == "bars" for series in plot.series)
    return bars, *((axis.label, axis.log, axis.ticks) for axis in axes)


def _formatter(axis: Axis) -> CustomJSTickFormatter:
    least, most = (0.01, 1e3) if axis.log else (1e-4, 1e6)
    return CustomJSTickFormatter(code=_SHORT, args={"least": least, "most": most})


def dress(drawn: Any, plot: Plot, dark: bool) -> None:
    """The look that all Bokeh figures share. A drag does nothing until a tool is chosen."""
    ink, faint = shade(INK, dark), "#363C43" if dark else "#E9EBEE"
    drawn.update(background_fill_alpha=0, border_fill_alpha=0, outline_line_color=faint)
    drawn.toolbar.update(logo=None, active_drag=None, active_scroll=None)
    drawn.grid.grid_line_color = None if plot.cells else faint
    for side, axis in ((drawn.xaxis[0], plot.x), (drawn.yaxis[0], plot.y)):
        side.update(
            axis_label=axis_text(axis.label),
            axis_label_text_font_style="normal",
            axis_label_text_font_size="13px",
            major_label_text_font_size="11px",
            axis_label_text_color=ink,
            major_label_text_color=ink,
            axis_line_color=GREY,
            major_tick_line_color=GREY,
            minor_tick_line_color=None,
        )
        if axis.ticks:
            side.ticker = FixedTicker(ticks=list(range(len(axis.ticks))))
            side.major_label_overrides = dict(enumerate(axis.ticks))
            if axis is plot.x and axis.crowded:
                side.major_label_orientation = np.pi / 5
        else:
            side.formatter = _formatter(axis)
    if plot.cells is None:
        return
    for bar in _colour_bars(drawn):
        bar.update(
            title=axis_text(plot.cells.scale.label),
            formatter=_formatter(plot.cells.scale),
            title_text_color=ink,
            title_text_font_style="normal",
            title_text_font_size="12px",
            major_label_text_color=ink,
            background_fill_alpha=0,
            bar_line_color=None,
            width=10,
            padding=4,
        )


def hold_to(drawn: Any, plot: Plot) -> None:
    """Set the limits of the axes and the colours. This ends any zoom."""
    for side, (low, high) in zip((drawn.x_range, drawn.y_range), plot.limits, strict=True):
        side.update(start=low, end=high, reset_start=low, reset_end=high)
    if plot.cells:
        low, high = plot.cells.limits
        for bar in _colour_bars(drawn):
            bar.color_mapper.update(low=low, high=high)


def _colour_bars(drawn: Any) -> list[Any]:
    return [side for side in drawn.right if isinstance(side, ColorBar)]


def _middle(axis: Axis, limits: tuple[float, float]) -> float:
    return float(np.sqrt(limits[0] * limits[1]) if axis.log else np.mean(limits))


def _slack(value: float) -> str:
    return f"relaxed by a slack of {value:.4g}" if value else ""


def _rows(plot: Plot, dark: bool) -> dict[str, list[tuple[Any, ...]]]:
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
    lines, points, ring, boxes = rows.values()
    if cells := plot.cells:
        x, y = edges(plot.x, cells.x).tolist(), edges(plot.y, cells.y).tolist()
        shades, centres = cells.shades.tolist(), (cells.x.tolist(), cells.y.tolist())
        for row, column in np.argwhere(cells.known).tolist():
            value, (at_row, at_column) = cells.values[row, column], cells.source(row, column)
            box = x[column], x[column + 1], y[row], y[row + 1], shades[row][column]
            text = cells.empty_label if math.isnan(value) else f"{value:.3g}"
            slack = _slack(cells.slack[row, column])
            solved_at = centres[0][at_column], centres[1][at_row]
            boxes.append((*box, *solved_at, text, cells.scale.label, slack))
        if len(plot.slacks):
            lines.append((*plot.outline, shade(INK), 1.5, [], OUTLINE.label))
    for series in plot.series:
        style, (x, y) = series.style, plot.drawn(series)
        colour, label = shade(style.colour, dark and not cells), inline_text(style.label)
        if style.kind == "line" and np.isfinite(y).any():
            lines.append((x, y, colour, line_width(style), DASH_PATTERNS[style.dash], label))
        for at in np.flatnonzero(np.isfinite(y) & (style.kind != "line")):
            slack = _slack(series.slacks[at])
            if style.kind == "bars":
                box = x[at] - 0.35, x[at] + 0.35, 0, y[at], colour
                boxes.append((*box, x[at], y[at], f"{y[at]:.5g}", label, slack))
            elif style.kind == "marker":
                ring.append((x[at], y[at], label, slack))
            else:
                points.append((x[at], y[at], "circle", 7, colour, colour, 1, label, slack))
        if series.slacks.any():
            mark = (10, colour) if style.kind == "line" else (17, shade(INK, dark))
            slacks = dict(zip(x, series.slacks, strict=True))
            for a, b in zip(*plot.relaxed(series), strict=True):
                points.append((a, b, "diamond", *mark, "#0000", 1.2, label, _slack(slacks[a])))
    return rows


def _fingerprint(rows: list[tuple[Any, ...]]) -> str:
    return repr([[c.tobytes() if isinstance(c, np.ndarray) else c for c in row] for row in rows])


class Drawing:
    """A Bokeh figure that follows a Plot by updating its data."""

    def __init__(self, plot: Plot, *, dark: bool = False, height: int = 340) -> None:
        self.shape, self.dark = shape_of(plot), dark
        self.figure: Any = figure(
            height=height,
            sizing_mode="stretch_width",
            tools="" if plot.cells or plot.x.ticks else "box_zoom,pan,reset",
            toolbar_location=None if plot.cells or plot.x.ticks else "right",
            x_axis_type="log" if plot.x.log else "linear",
            y_axis_type="log" if plot.y.log else "linear",
            x_range=Range1d(),
            y_range=Range1d(),
            context_menu=None,
        )
        self.sources: dict[str, ColumnDataSource] = {}
        self._plot: Plot | None = None
        self._sent: dict[str, str] = {}  # the fingerprint of each source
        self._glyphs(plot)
        self._message = Label(
            x=1,
            y=1,
            text="",
            text_align="center",
            text_color=shade(INK, dark),
            text_font_size="14px",
        )
        self.figure.add_layout(self._message)
        dress(self.figure, plot, dark)
        self.update(plot)

    def _add(self, name: str, glyph: Any, **options: Any) -> Any:
        """Without the twins that Bokeh would make of it for selecting and muting."""
        empty: Any = {column: [] for column in _COLUMNS[name]}
        self.sources[name] = ColumnDataSource(empty, name=name, syncable=False)
        twins = dict.fromkeys(("selection_glyph", "nonselection_glyph", "muted_glyph"))
        return self.figure.add_glyph(self.sources[name], glyph, **twins, **options)

    def _hover(self, glyphs: list[Any], *lines: str) -> None:
        tips = "".join(f'<div style="color: #1A1A1A">{line}</div>' for line in lines)
        formats: Any = dict.fromkeys(("@x", "@y", "$snap_x", "$snap_y"), "printf")
        self.figure.add_tools(
            HoverTool(renderers=glyphs, tooltips=tips, formatters=formats, visible=False, limit=3)
        )

    def _boxes(self, plot: Plot) -> None:
        """A map's cells, or bars."""
        fill: Any = "colour"
        if plot.cells:
            mapper = LogColorMapper if plot.cells.scale.log else LinearColorMapper
            colours = mapper(palette=list(MAP_COLOURS), nan_color=NO_VALUE)
            self.figure.add_layout(ColorBar(color_mapper=colours), "right")
            fill = transform("colour", colours)
        boxes = self._add("boxes", Quad(fill_color=fill, line_color=fill, line_width=0.5))
        place = "at @x{%.3g}, @y{%.3g}" if plot.cells else ""
        self._hover([boxes], "@label: @value", place, "@slack")

    def _glyphs(self, plot: Plot) -> None:
        if plot.cells or any(series.style.kind == "bars" for series in plot.series):
            self._boxes(plot)
        stroke: Any = {"line_color": "colour", "line_width": "width"}
        if plot.cells or "boxes" not in self.sources:
            lines = self._add("lines", MultiLine(**stroke, line_dash={"field": "dash"}))
        marks = Scatter(**stroke, marker="marker", size="size", fill_color="fill")
        points = self._add("points", marks)
        ink = shade(INK, self.dark and not plot.cells)
        fill = "#FFF" if plot.cells else None
        circle = Scatter(size=11, line_color=ink, fill_color=fill, line_width=2)
        # On the overlay it moves without a repaint of the curves.
        ring = self._add("ring", circle, level="overlay")
        if "boxes" not in self.sources:
            self._hover([lines], "@label", "$snap_y{%.5g} at $snap_x{%.4g}")
            self._hover([points, ring], "@label", "@y{%.5g} at @x{%.4g}", "@slack")

    def update(self, plot: Plot) -> None:
        """Send only what changed. New curves end a zoom, and a marker that moves does not."""
        if plot is self._plot:
            return
        rows, changed = _rows(plot, self.dark), set()
        for name, source in self.sources.items():
            if (fingerprint := _fingerprint(rows[name])) != self._sent.get(name):
                self._sent[name], columns = fingerprint, enumerate(_COLUMNS[name])
                source.data = {key: [row[at] for row in rows[name]] for at, key in columns}
                changed.add(name)
        if changed - {"points", "ring"} or not self._plot or self._plot.limits != plot.limits:
            hold_to(self.figure, plot)
        self._message.text = plot.message
        if plot.message:
            self._message.x, self._message.y = map(_middle, (plot.x, plot.y), plot.limits)
        self._plot = plot
