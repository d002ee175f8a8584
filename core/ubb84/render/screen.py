"""Draw a Plot with Bokeh, for the dashboard and for HTML files."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
    LogColorMapper,
    Range1d,
)
from bokeh.models.annotations.legends import ColorBar, Legend, LegendItem
from bokeh.plotting import figure
from bokeh.transform import transform

from ubb84.figures import palette
from ubb84.figures.plot import Axis, Plot, Style

DASH_PATTERNS = {"solid": [], "dashed": [7, 4], "dotted": [2, 4], "dashdot": [8, 3, 2, 3]}
LEGEND_COLUMNS = 2  # they must fit the narrowest card
_SHORT = "return tick == 0 || Math.abs(tick) >= 1e-3 ? `${+tick.toPrecision(6)}` : (+tick.toPrecision(6)).toExponential()"  # noqa: E501


def shape_of(plot: Plot) -> Hashable:
    """Plots of equal shape differ only in data and title, so one Drawing serves them all."""
    styles = tuple(series.style for series in plot.series)
    return plot.x, plot.y, styles, plot.band is None, plot.cells is None


class Drawing:
    """A Bokeh figure that follows a Plot by updating its data, which keeps the reader's zoom."""

    def __init__(self, plot: Plot, *, dark: bool = False, height: int = 340) -> None:
        self.shape = shape_of(plot)
        self.ink, faint = ("#E8E8E8", "#3A3F45") if dark else ("#1A1A1A", "#E8E8E8")
        scales: dict[str, Any] = {}
        for name, axis in (("x", plot.x), ("y", plot.y)):
            scales[f"{name}_axis_type"] = "log" if axis.log else "linear"
            if axis.ticks:
                scales[f"{name}_range"] = Range1d(start=-0.5, end=len(axis.ticks) - 0.5)
        self.figure: Any = figure(
            height=height,
            sizing_mode="stretch_width",
            tools="" if plot.cells else "pan,box_zoom,reset",
            toolbar_location=None if plot.cells else "right",
            background_fill_alpha=0,
            border_fill_alpha=0,
            outline_line_color=faint,
            name=plot.name,
            **scales,
        )
        self.figure.toolbar.update(logo=None, autohide=True)
        self.figure.grid.grid_line_color = None if plot.cells else faint
        self._label(self.figure.xaxis[0], plot.x)
        self._label(self.figure.yaxis[0], plot.y)
        self.sources: list[ColumnDataSource] = []
        self._sent: list[dict[str, Any]] = self._data(plot)
        sources = iter(self._new_source(data) for data in self._sent)
        items = [self._glyph(plot, series.style, next(sources)) for series in plot.series]
        self.figure.scatter(0, "y", source=next(sources), alpha=0)  # `y_span`
        if plot.band:
            items.append(self._band(plot.band.label, next(sources)))
        if plot.cells:
            items.append(self._cells(plot, next(sources), next(sources)))
        unpadded: dict[str, Any] = {"padding": 0, "margin": 2}
        legend = Legend(
            items=[item for item in items if item],
            ncols=LEGEND_COLUMNS + (max(len(item.label.value) for item in items if item) < 10),
            location="center_left",
            label_text_color=self.ink,
            label_text_font_size="12px",
            glyph_width=26,
            glyph_height=14,
            label_height=14,
            spacing=4,
            background_fill_alpha=0,
            border_line_alpha=0,
            **unpadded,
        )
        self.figure.add_layout(legend, "below")

    def update(self, plot: Plot) -> None:
        """Send only the sources whose numbers changed."""
        fresh = self._data(plot)
        for source, old, new in zip(self.sources, self._sent, fresh, strict=True):
            if not all(np.array_equal(old[key], new[key], equal_nan=True) for key in new):
                source.data = new
        self._sent = fresh

    def _new_source(self, data: dict[str, Any]) -> ColumnDataSource:
        self.sources.append(ColumnDataSource(data, syncable=False))
        return self.sources[-1]

    @staticmethod
    def _data(plot: Plot) -> list[dict[str, Any]]:
        data: list[dict[str, Any]] = []
        for series in plot.series:
            # The legend draws no swatch for a series without points.
            x, y = plot.drawn(series) if len(series.x) else np.full((2, 1), np.nan)
            data.append({"x": np.where(np.isnan(y), np.nan, x), "y": y})
        data.append({"y": np.array(plot.y_span or (), float)})
        if plot.band:
            spans = np.array(plot.band.spans).reshape(-1, 2)
            data.append({"x0": spans[:, 0], "x1": spans[:, 1]})
        if cells := plot.cells:
            y, x = np.mgrid[: len(plot.y.ticks), : len(plot.x.ticks)]
            shade = np.clip(cells.values, *cells.limits).ravel()
            data.append(
                {"x": x.ravel(), "y": y.ravel(), "value": cells.values.ravel(), "shade": shade}
            )
            data.append({"x": x[cells.hatched], "y": y[cells.hatched]})
        return data

    def _label(self, drawn: Any, axis: Axis) -> None:
        drawn.update(
            axis_label=axis.label,
            axis_label_text_font_style="normal",
            axis_label_text_font_size="13px",
            major_label_text_font_size="11px",
            axis_label_text_color=self.ink,
            major_label_text_color=self.ink,
            axis_line_color=palette.GREY,
            major_tick_line_color=palette.GREY,
            minor_tick_line_color=None,
        )
        if axis.ticks:
            drawn.ticker = FixedTicker(ticks=list(range(len(axis.ticks))))
            drawn.major_label_overrides = dict(enumerate(axis.ticks))
        elif not axis.log:
            drawn.formatter = CustomJSTickFormatter(code=_SHORT)

    def _glyph(self, plot: Plot, style: Style, source: ColumnDataSource) -> Any:
        colour, draw = self.ink if style.colour == palette.INK else style.colour, self.figure
        if style.kind == "line":
            dash, width = DASH_PATTERNS[style.dash], 4.5 if style.wide else 2
            glyph = draw.line(
                "x", "y", source=source, color=colour, line_width=width, line_dash=dash
            )
        elif style.kind == "bars":
            glyph = draw.vbar(x="x", top="y", width=0.7, source=source, color=colour)
        elif style.kind == "points":
            glyph = draw.scatter("x", "y", source=source, size=8, color=colour)
        else:
            ring = "#1A1A1A" if plot.cells else colour  # the map's colours are light in any theme
            fill = "white" if plot.cells else None
            glyph = draw.scatter(
                "x", "y", source=source, size=11, line_color=ring, line_width=2, fill_color=fill
            )
        if not plot.cells:
            tips = [("", style.label), (plot.y.label, "@y{%.5g}")]
            tips += [] if plot.x.ticks else [(plot.x.label, "@x{%.4g}")]
            formats: Any = {"@x": "printf", "@y": "printf"}
            draw.add_tools(
                HoverTool(renderers=[glyph], tooltips=tips, formatters=formats, visible=False)
            )
        return LegendItem(label=style.label, renderers=[glyph]) if style.in_legend else None

    def _band(self, label: str, source: ColumnDataSource) -> LegendItem:
        shade = {"color": palette.INFEASIBLE, "alpha": 0.22, "line_alpha": 0}
        self.figure.vstrip(x0="x0", x1="x1", source=source, level="underlay", **shade)
        swatch = self.figure.scatter([np.nan], [np.nan], marker="square", size=14, **shade)
        return LegendItem(label=label, renderers=[swatch])

    def _cells(self, plot: Plot, values: ColumnDataSource, hatched: ColumnDataSource) -> LegendItem:
        assert plot.cells
        low, high = plot.cells.limits
        colours = LogColorMapper(
            palette=list(palette.MAP_COLOURS), low=low, high=high, nan_color=palette.NO_VALUE
        )
        cell = {
            "x": "x",
            "y": "y",
            "width": 1,
            "height": 1,
            "level": "underlay",
            "line_color": None,
        }
        filled = self.figure.rect(source=values, fill_color=transform("shade", colours), **cell)
        hatch = self.figure.rect(
            source=hatched,
            fill_color="white",
            fill_alpha=0,
            hatch_pattern="/",
            hatch_color="#666666",
            hatch_scale=10,
            **cell,
        )
        tips = [(plot.cells.label, "@value{%.3g}")]
        formats: Any = {"@value": "printf"}
        self.figure.add_tools(HoverTool(renderers=[filled], tooltips=tips, formatters=formats))
        bar = ColorBar(
            color_mapper=colours,
            title=plot.cells.label,
            title_text_color=self.ink,
            title_text_font_style="normal",
            major_label_text_color=self.ink,
            background_fill_alpha=0,
            width=12,
            padding=4,
        )
        self.figure.add_layout(bar, "right")
        return LegendItem(label=plot.cells.hatch_label, renderers=[hatch])
