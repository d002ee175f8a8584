"""A Plot as a file. Every file records the settings and the version."""

import csv
import html
import io

import numpy as np

from ubb84.figures.plot import Axis, Plot

KINDS = ("svg", "pdf", "png", "html", "csv")


def export(plot: Plot, kind: str) -> bytes:
    if kind == "csv":
        return _csv(plot)
    if kind == "html":
        return _html(plot)
    from ubb84.render.printed import render  # Matplotlib is slow to import

    return render(plot, kind)


def _cell(axis: Axis, value: float) -> object:
    if np.isnan(value):
        return ""
    return axis.ticks[int(value)] if axis.ticks else float(value)


def _csv(plot: Plot) -> bytes:
    """One row for each point. An empty value means that there is no rate."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if cells := plot.cells:
        writer.writerow([plot.x.label, plot.y.label, cells.label, cells.hatch_label, "made with"])
        for (row, column), value in np.ndenumerate(cells.values):
            place = plot.x.ticks[column], plot.y.ticks[row]
            share = "" if np.isnan(value) else float(value)
            writer.writerow([*place, share, int(cells.hatched[row, column]), plot.record])
    else:
        writer.writerow(["series", plot.x.label, plot.y.label, "made with"])
        for series in plot.series:
            for x, y in zip(np.array(series.x, float), np.array(series.y, float), strict=True):
                if not np.isnan(x):
                    point = _cell(plot.x, x), _cell(plot.y, y)
                    writer.writerow([series.style.label, *point, plot.record])
    return text.getvalue().encode("utf-8-sig")  # the mark makes Excel read the Greek letters


def _html(plot: Plot) -> bytes:
    """One file that works offline. Bokeh's `file_html` would link to Panel's scripts online."""
    from bokeh.embed import components
    from bokeh.resources import Resources

    from ubb84.render.screen import Drawing

    library = "\n".join(Resources(mode="inline", components=["bokeh"]).js_raw)
    script, place = components(Drawing(plot, height=520).figure)
    title = html.escape(plot.title)
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        f"<script>{library}</script></head>"
        '<body style="max-width: 900px; margin: 2em auto; font-family: sans-serif">'
        f"<h2>{title}</h2>{place}<p>{html.escape(plot.record)}</p>{script}</body></html>"
    ).encode()
