"""A Plot as a file. Every file records the settings and the version."""

import csv
import html
import io
from typing import Any

import numpy as np

from ubb84.figures.plot import Axis, Plot
from ubb84.render.legend import legend_html
from ubb84.render.symbols import as_html, inline_text

KINDS = ("svg", "pdf", "png", "html", "csv")


def export(
    plot: Plot, kind: str, *, title: bool = False, marker: bool = False, caption: bool = True
) -> bytes:
    """As a journal wants it, unless the title or the ring at the user's setting is asked for."""
    plot = plot if marker else plot.unmarked()
    if kind == "csv":
        return _csv(plot)
    if kind == "html":
        return _html(plot, title, caption)
    from ubb84.render.matplotlib_plot import render  # Matplotlib is slow to import

    return render(plot, kind, title=title, caption=caption)


def _cell(axis: Axis, value: Any) -> object:
    if np.isnan(value):
        return ""
    return axis.ticks[int(value)] if axis.ticks else float(value)


def _text(label: str) -> str:
    """A user may have typed it, and a spreadsheet must not take it for a formula."""
    return f"'{label}" if label.lstrip().startswith(("=", "+", "-", "@")) else label


def _csv(plot: Plot) -> bytes:
    """One row for each point that was solved. An empty value means that there is no rate."""
    text, record = io.StringIO(), plot.record
    writer = csv.writer(text, lineterminator="\n")
    if cells := plot.cells:
        labels = plot.x.label, plot.y.label, cells.scale.label
        writer.writerow([*map(_text, labels), "relaxed", "made with", "slack"])
        for (row, column), value in np.ndenumerate(cells.values):
            if cells.source(row, column) != (row, column):
                continue
            place = _cell(plot.x, cells.x[column]), _cell(plot.y, cells.y[row])
            slack = float(cells.slack[row, column])
            writer.writerow([*place, _cell(cells.scale, value), int(slack > 0), record, slack])
    else:
        writer.writerow(["series", _text(plot.x.label), _text(plot.y.label), "made with", "slack"])
        for series in plot.series:
            for x, y, slack in np.array([series.x, series.y, series.slacks], float).T.tolist():
                if not np.isnan(x):
                    label = _text(series.style.label) + (", relaxed" if slack > 0 else "")
                    writer.writerow([label, _cell(plot.x, x), _cell(plot.y, y), record, slack])
    return text.getvalue().encode("utf-8-sig")  # the mark makes Excel read the Greek letters


def _html(plot: Plot, title: bool, caption: bool) -> bytes:
    """One file that works offline. Bokeh's `file_html` would link to Panel's scripts online."""
    from bokeh.embed import components
    from bokeh.resources import Resources

    from ubb84.render.bokeh_plot import Drawing

    library = "\n".join(Resources(mode="inline", components=["bokeh"]).js_raw)
    script, place = components(Drawing(plot, height=520).figure)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{html.escape(inline_text(plot.title))}</title>"
        f'<meta name="description" content="{html.escape(plot.record)}">'
        f"<script>{library}</script></head>"
        '<body style="max-width: 900px; margin: 2em auto; font-family: sans-serif">'
        + (f"<h1>{as_html(plot.title)}</h1>" if title else "")
        + place
        + legend_html(plot)
        + f"<p>{as_html(plot.caption if caption else plot.relaxation)}</p>"
        + f"{script}</body></html>"
    ).encode()
