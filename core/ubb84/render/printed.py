"""Draw a Plot with Matplotlib, one journal column wide."""

import io
import textwrap
import threading
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from ubb84.figures import palette
from ubb84.figures.plot import Cells, Plot, Series

COLUMN_INCHES = 3.4  # 86 mm
PNG_DPI = 600
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "hatch.linewidth": 0.4,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "ubb84",
}
_STYLING = threading.Lock()  # Matplotlib's style is global


def _series(axes: Any, plot: Plot, series: Series) -> Any:
    style, (x, y) = series.style, plot.drawn(series)
    colour = "black" if style.colour == palette.INK else style.colour
    if style.kind == "bars":
        axes.bar(x, y, width=0.7, color=colour)
        return Patch(color=colour)
    options: dict[str, Any] = {
        "line": {"linestyle": style.dash, "linewidth": 2.4 if style.wide else 1.1},
        "points": {"linestyle": "", "marker": "o", "markersize": 3.5},
        "marker": {"linestyle": "", "marker": "o", "markersize": 5.5, "markerfacecolor": "none"},
    }
    return axes.plot(x, y, color=colour, **options[style.kind])[0]


def _cells(axes: Any, cells: Cells) -> Patch:
    colours = ListedColormap(palette.MAP_COLOURS).with_extremes(bad=palette.NO_VALUE)
    edges = (np.arange(count + 1) - 0.5 for count in reversed(cells.values.shape))
    shades = np.clip(cells.values, *cells.limits)
    mesh = axes.pcolormesh(*edges, shades, cmap=colours, norm=LogNorm(*cells.limits))
    axes.figure.colorbar(mesh, label=cells.label, pad=0.02)
    hatch: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": "#666666", "linewidth": 0}
    for row, column in np.argwhere(cells.hatched):
        axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, **hatch))
    return Patch(**hatch)


def draw(plot: Plot) -> Figure:
    figure = Figure(figsize=(COLUMN_INCHES, 3.1), layout="constrained")
    axes = figure.add_subplot(title=textwrap.fill(plot.title, 52))
    legend = {}
    for series in plot.series:
        handle = _series(axes, plot, series)
        if series.style.in_legend:
            legend[series.style.label] = handle
    if plot.y_span:
        axes.plot([0, 0], plot.y_span, linestyle="")
    if plot.band:
        shade: dict[str, Any] = {"color": palette.INFEASIBLE, "alpha": 0.22, "linewidth": 0}
        for span in plot.band.spans:
            axes.axvspan(*span, **shade)
        legend[plot.band.label] = Patch(**shade)
    if plot.cells:
        legend[plot.cells.hatch_label] = _cells(axes, plot.cells)
    else:
        axes.grid(linewidth=0.3, color="#DDDDDD")
        axes.set_axisbelow(True)
    for name, axis in (("x", plot.x), ("y", plot.y)):
        axes.set(**{f"{name}label": axis.label})
        if axis.log:
            if not any((plot.drawn(series)[name == "y"] > 0).any() for series in plot.series):
                axes.set(**{f"{name}lim": (1e-9, 1)})  # nothing to scale by
            axes.set(**{f"{name}scale": "log"})
        if axis.ticks:
            axes.set(**{f"{name}lim": (-0.5, len(axis.ticks) - 0.5)})
            turn = 60 if len(axis.ticks) > 8 and plot.cells else 0
            getattr(axes, f"set_{name}ticks")(range(len(axis.ticks)), axis.ticks, rotation=turn)
    longest = max(map(len, legend))
    figure.legend(
        list(legend.values()),
        list(legend),
        loc="outside lower center",
        ncols=1 if longest > 26 else 2,
        frameon=False,
        handlelength=2.6,
    )
    return figure


def render(plot: Plot, kind: str) -> bytes:
    """An svg, pdf or png file, with the plot's record in its metadata."""
    metadata = {"Title": plot.title, "Subject" if kind == "pdf" else "Description": plot.record}
    buffer = io.BytesIO()
    with _STYLING, matplotlib.rc_context(_STYLE):
        draw(plot).savefig(buffer, format=kind, dpi=PNG_DPI, metadata=metadata)
    return buffer.getvalue()
