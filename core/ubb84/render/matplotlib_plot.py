"""Draw a Plot with Matplotlib, one journal column wide."""

import io
import textwrap
import threading
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ubb84.figures.palette import MAP_COLOURS, shade
from ubb84.figures.plot import INK, NO_VALUE, RELAXED, HeatMap, Plot, Style, edges
from ubb84.render.symbols import as_mathtext

COLUMN_INCHES, AXES_INCHES = 3.4, 2.45  # 86 mm wide
LEGEND_ROW_INCHES, CAPTION_LINE_INCHES = 0.185, 0.16
CAPTION_COLUMNS, LEGEND_COLUMNS = 50, 42  # characters
PNG_DPI = 600
POINTS = 8.6  # subscripts and exponents are 0.7 of this, and journals take nothing below 6
STYLE: Any = {
    "font.size": POINTS,
    "axes.titlesize": POINTS,
    "legend.fontsize": POINTS,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "ubb84",
}
_STYLING = threading.Lock()  # Matplotlib's style is global


def _look(style: Style) -> dict[str, Any]:
    hollow = {"linestyle": "", "markerfacecolor": "none"}
    looks: dict[str, dict[str, Any]] = {
        "line": {"linestyle": style.dash, "linewidth": 2.4 if style.beneath else 1.1},
        "points": {"linestyle": "", "marker": "o", "markersize": 3.5},
        "marker": {**hollow, "marker": "o", "markersize": 5.5},
        "relaxed": {**hollow, "marker": "d", "markersize": 3.5, "markeredgewidth": 0.6},
        "outline": {**hollow, "marker": "s", "markersize": 6.5, "markeredgewidth": 0.8},
    }
    return {"color": shade(style.colour), **looks[style.kind]}


def _cells(axes: Any, plot: Plot, cells: HeatMap) -> None:
    colours = ListedColormap(MAP_COLOURS).with_extremes(bad=NO_VALUE)
    norm = (LogNorm if cells.scale.log else Normalize)(*cells.limits)
    borders = edges(plot.x, cells.x), edges(plot.y, cells.y)
    mesh = axes.pcolormesh(
        *borders, cells.shades, cmap=colours, norm=norm, edgecolors="face", linewidth=0.1
    )
    axes.figure.colorbar(mesh, label=as_mathtext(cells.scale.label), pad=0.02)
    axes.plot(*plot.outline, color=shade(INK), linewidth=0.8)


def _axes(axes: Any, plot: Plot) -> None:
    if plot.cells:
        _cells(axes, plot, plot.cells)
    else:
        axes.grid(linewidth=0.3, color="#DDDDDD")
        axes.set_axisbelow(True)
    for series in plot.series:
        colour = shade(series.style.colour)
        if series.style.kind == "bars":
            axes.bar(*plot.drawn(series), width=0.7, color=colour)
        else:
            axes.plot(*plot.drawn(series), **_look(series.style))
        if len((marks := plot.relaxed(series))[0]):
            around = {"markersize": 7, "color": shade(INK)}  # a point or a bar would hide it
            look = {"color": colour} if series.style.kind == "line" else around
            axes.plot(*marks, **_look(RELAXED) | look)
    for name, axis, limits in zip("xy", (plot.x, plot.y), plot.limits, strict=True):
        axes.set(**{f"{name}label": as_mathtext(axis.label), f"{name}lim": limits})
        axes.set(**{f"{name}scale": "log" if axis.log else "linear"})
        if axis.ticks:
            ticks = list(map(as_mathtext, axis.ticks))
            slant = {"rotation": 36, "ha": "right"} if axis is plot.x and axis.crowded else {}
            getattr(axes, f"set_{name}ticks")(np.arange(len(ticks)), ticks, **slant)
    if plot.message:
        axes.text(0.5, 0.5, plot.message, transform=axes.transAxes, ha="center")


def _wrapped(text: str, columns: int) -> list[str]:
    """Lines that keep each "κ = 0.5" whole."""
    lines = textwrap.wrap(text.replace(" = ", "\0=\0"), columns, break_on_hyphens=False)
    return [as_mathtext(line.replace("\0", " ")) for line in lines]


def draw(plot: Plot, *, title: bool = False, caption: bool = True) -> Figure:
    styles = plot.legend
    longest = max((len(style.entry) for style in styles), default=0)
    columns = 3 if longest <= 9 else 2 if longest <= 18 else 1
    labels = [_wrapped(style.entry, LEGEND_COLUMNS) for style in styles]
    lines = _wrapped(plot.caption if caption else plot.relaxation, CAPTION_COLUMNS)
    heading = _wrapped(plot.title, 42) if title else []
    under = CAPTION_LINE_INCHES * len(lines) + 0.06 if lines else 0
    below = under + LEGEND_ROW_INCHES * -(-sum(map(len, labels)) // columns) + 0.03
    height = AXES_INCHES + below + 0.17 * len(heading)

    figure = Figure(figsize=(COLUMN_INCHES, height))
    figure.set_layout_engine("constrained", rect=(0, below / height, 1, 1 - below / height))
    _axes(figure.add_subplot(title="\n".join(heading)), plot)
    if styles:
        figure.legend(
            [
                Patch(color=s.colour) if s.kind == "bars" else Line2D([], [], **_look(s))
                for s in styles
            ],
            ["\n".join(label) for label in labels],
            loc="upper center",
            bbox_to_anchor=(0.5, below / height),
            ncols=columns,
            frameon=False,
            handlelength=2,
            columnspacing=1,
            borderpad=0,
            borderaxespad=0.1,
        )
    for index, line in enumerate(reversed(lines)):
        figure.text(0.02, (0.05 + CAPTION_LINE_INCHES * index) / height, line)
    return figure


def render(plot: Plot, kind: str, *, title: bool = False, caption: bool = True) -> bytes:
    """An svg, pdf or png file, with the plot's record in its metadata."""
    metadata = {"Title": plot.title, "Subject" if kind == "pdf" else "Description": plot.record}
    buffer = io.BytesIO()
    with _STYLING, matplotlib.rc_context(STYLE):
        figure = draw(plot, title=title, caption=caption)
        figure.savefig(buffer, format=kind, dpi=PNG_DPI, metadata=metadata)
    return buffer.getvalue()
