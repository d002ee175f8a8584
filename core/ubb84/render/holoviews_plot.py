"""A Plot as a HoloViews object, for notebooks and the dashboard's Explore view."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np
from bokeh.models import BoxZoomTool, HoverTool, PanTool, Quad, ResetTool, SaveTool

from ubb84.figures.palette import MAP_COLOURS, shade
from ubb84.figures.plot import INK, NO_VALUE, RELAXED, Axis, Plot, Series, edges
from ubb84.render.bokeh_plot import dress, hold_to
from ubb84.render.legend import DASH_PATTERNS, line_width
from ubb84.render.symbols import as_mathtext, axis_text, inline_text

if TYPE_CHECKING:
    import pandas as pd


def _styled(element: Any, bokeh: dict[str, Any], matplotlib: dict[str, Any]) -> Any:
    """Options belong to a backend, and do not carry over: a log axis would turn linear."""
    for backend, options in (("bokeh", bokeh), ("matplotlib", matplotlib)):
        if backend in hv.Store.loaded_backends():
            element = element.opts(backend=backend, **options)
    return element


def _dimension(name: str, axis: Axis, limits: tuple[float, float], *others: Any) -> hv.Dimension:
    """HoloViews takes two dimensions with one label for the same, so a repeat is told apart."""
    label = axis_text(axis.label)
    if any(label == other.label for other in others):
        label += ", as used"
    return hv.Dimension(name, label=label, range=limits)


def _series(
    plot: Plot, series: Series, x: hv.Dimension, y: hv.Dimension, dark: bool, framed: bool
) -> Any:
    style, colour = series.style, shade(series.style.colour, dark)
    label = inline_text(style.label if framed else style.entry) if style.in_legend else ""
    if style.kind == "line":
        look = {"line_dash": DASH_PATTERNS[style.dash] or "solid", "line_width": line_width(style)}
        return _styled(
            hv.Curve(plot.drawn(series), x, y, label=label),
            {"color": colour, "tools": ["hover"], **look},
            {"color": colour, "linestyle": style.dash},
        )
    ring = {"size": 11, "fill_alpha": 0, "line_width": 2} if style.kind == "marker" else {}
    return _styled(
        hv.Scatter(plot.drawn(series), x, y, label=label),
        {"color": colour, "size": 8, "tools": ["hover"], **ring},
        {"color": colour},
    )


def _map(plot: Plot, x: hv.Dimension, y: hv.Dimension) -> list[Any]:
    cells = plot.cells
    assert cells
    borders = edges(plot.x, cells.x), edges(plot.y, cells.y)
    colours = {
        "cmap": list(MAP_COLOURS),
        "clim": cells.limits,
        "logz": cells.scale.log,
        "colorbar": True,
        "clipping_colors": {"NaN": NO_VALUE if cells.known.all() else "transparent"},
    }
    value = _dimension("value", cells.scale, cells.limits, x, y)
    values = cells.values
    if cells.scale.log:
        values = np.where(values <= 0, cells.limits[0], values)
    mesh = hv.QuadMesh((*borders, values), [x, y], value)
    return [_styled(mesh, {**colours, "tools": ["hover"]}, colours)]


def load_bokeh() -> None:
    """In a notebook this also loads the scripts. A backend that the user chose stays chosen."""
    if "bokeh" not in hv.Store.loaded_backends():
        current = hv.Store.current_backend if hv.Store.loaded_backends() else "bokeh"
        hv.extension("bokeh", logo=False)
        hv.Store.set_current_backend(current)


def _title(plot: Plot) -> str:
    """With what the plot cannot show, for which HoloViews has no other place."""
    blank = plot.cells and np.isnan(plot.cells.values).any()
    grey = f"Grey: {plot.cells.empty_label.lower()}" if plot.cells and blank else ""
    return "\n".join(filter(None, (plot.title, plot.message, grey)))


def element(
    plot: Plot, *, dark: bool = False, frame: Callable[[Any], None] | None = None
) -> hv.Overlay:
    """With `frame` the page gives the title, the legend and the width, and more points follow.
    It is told the Bokeh figure."""
    framed = frame is not None
    load_bokeh()
    x = _dimension("x", plot.x, plot.limits[0])
    y = _dimension("y", plot.y, plot.limits[1], x)
    layers = _map(plot, x, y) if plot.cells else []
    layers += [_series(plot, series, x, y, dark, framed) for series in plot.series]
    for series in () if framed else plot.series:  # a line would not show these
        if len((alone := plot.lone(series))[0]):
            colour = {"color": shade(series.style.colour, dark)}
            layers.append(_styled(hv.Scatter(alone, x, y), {**colour, "size": 6}, colour))
    if plot.cells and (framed or len(plot.slacks)):
        outline = hv.Curve(plot.outline, x, y, group="Relaxed", label=RELAXED.label)
        layers.append(_styled(outline, {"color": shade(INK)}, {"color": shade(INK)}))
    elif framed or len(plot.slacks):
        marked = tuple(np.hstack([plot.relaxed(series) for series in plot.series]))
        size, ink = 16 if plot.x.ticks else 10, shade(INK, dark)
        marks = hv.Scatter(marked, x, y, group="Relaxed", label=RELAXED.label)
        on_screen = {"marker": "diamond", "size": size, "line_color": ink, "fill_alpha": 0}
        in_print = {"marker": "d", "s": size**2 / 3, "edgecolors": ink, "facecolors": "none"}
        layers.append(_styled(marks, on_screen, in_print))

    shared: dict[str, Any] = {"logx": plot.x.log, "logy": plot.y.log, "show_legend": not framed}
    shared |= {"show_grid": not plot.cells, "xlim": plot.limits[0], "ylim": plot.limits[1]}
    for name, axis in (("xticks", plot.x), ("yticks", plot.y)):
        shared |= {name: list(enumerate(axis.ticks))} if axis.ticks else {}
    extent = {"frame_width": 440, "frame_height": 300}
    screen = {
        "title": "" if framed else inline_text(_title(plot)),
        "hooks": [lambda drawn, _: _dress(drawn, plot, dark, frame)],
        "shared_axes": False,
        "legend_position": "right",
        "active_tools": [],
        **({"responsive": True, "height": 400} if framed else extent),
    }
    paper = {
        "title": as_mathtext(_title(plot)),
        "xlabel": as_mathtext(plot.x.label),
        "ylabel": as_mathtext(plot.y.label),
        "aspect": 1.4,
    }
    return _styled(hv.Overlay(layers), shared | screen, shared | paper)


def _dress(drawn: Any, plot: Plot, dark: bool, frame: Callable[[Any], None] | None) -> None:
    """HoloViews runs this after each update. It would keep the limits of the first one."""
    figure = drawn.state
    if figure.name != plot.name:
        figure.update(name=plot.name, output_backend="canvas")
        kept = (BoxZoomTool, PanTool, ResetTool, HoverTool, *([] if frame else [SaveTool]))
        figure.toolbar.tools = [tool for tool in figure.toolbar.tools if isinstance(tool, kept)]
        for hover in figure.select(HoverTool):
            hover.visible = False
        for cells in figure.select(Quad):  # else the page shows through the seams
            cells.update(line_color=cells.fill_color, line_width=0.5)
        dress(figure, plot, dark)
    if frame:
        hold_to(figure, plot)
        frame(figure)


def plot(
    table: "pd.DataFrame", y: str = "rate", *, x: str | None = None, kind: str | None = None
) -> Any:
    """A sweep table as a HoloViews object: its column `y` against the settings that vary.

    `x` is the varied setting with the most values, unless it is given. Further ones are overlaid as
    curves, or from seven values on span a map; `kind` ("curves" or "map") decides otherwise.
    Raises SettingError if the table cannot be drawn so.
    """
    from ubb84.figures.sweep_plots import sweep_plots

    drawn = [element(each) for each in sweep_plots(table, y, x, kind)]
    if len(drawn) == 1:
        return drawn[0]
    return _styled(hv.Layout(drawn).cols(2), {"shared_axes": False}, {"sublabel_format": ""})
