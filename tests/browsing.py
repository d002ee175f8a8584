"""Helpers of the browser tests."""

import csv
import io

import ubb84
from ubb84 import Settings

# What a plot's glyphs hold and where its axes end, read from the views that paint them.
_PAINTED = """(element) => {
    const view = [...Bokeh.index.all_views()].find((v) => v.frame && v.el === element);
    const rows = {};
    for (const renderer of view.model.renderers) {
        const glyph = view.views.get_one(renderer).glyph, kind = renderer.glyph.type;
        const list = (values) => Array.from(values, (v) => (isFinite(v) ? v : null));
        rows[kind] ??= [];
        if (kind === "MultiLine")
            for (let i = 0; i < glyph.ys.length; i++) rows[kind].push(list(glyph.ys.get(i)));
        else if (kind === "Line") rows[kind].push(list(glyph.y));
        else if (kind === "Quad") rows[kind].push(...list(glyph.left));
        else rows[kind].push(...list(glyph.x).map((x, i) => [glyph.marker.get(i), x, glyph.y[i]]));
    }
    const ends = (range) => [range.start, range.end];
    const {x_range, y_range, x_scale, y_scale, center} = view.model;
    const {left, top, width, height} = view.frame.bbox;
    return {
        ...rows, x: ends(x_range), y: ends(y_range), scales: [x_scale.type, y_scale.type],
        message: center.find((model) => model.type === "Label")?.text,
        frame: {left, top, width, height},
    };
}"""


def tracebacks_in(log):
    """But for Bokeh's own, when a busy server reads the last messages of a tab that has closed."""
    found = log.read_text().split("Traceback")[1:]
    return [text for text in found if "assert self._session is not None" not in text]


def library_rate(alpha2=None, **settings):
    from ubb84_dashboard.parts.markup import rate_text

    return rate_text(ubb84.key_rate(Settings(**settings), alpha2=alpha2, cache=False).rate)


def painted(page, name):
    figure = page.locator(f".plot-{name} .bk-Figure")
    figure.locator("canvas").first.wait_for()
    return figure.evaluate(_PAINTED)


def marks(page, name, shape):
    return [(x, y) for marker, x, y in painted(page, name)["Scatter"] if marker == shape]


def download(page, button):
    with page.expect_download() as waiting:
        button.click()
    return waiting.value.path()


def export(page, name, kind, *options):
    page.locator(f".plot-{name} .download").click()
    for option in ("title", "marker"):
        page.locator(f'[data-option="{option}"]').set_checked(option in options)
    return download(page, page.locator(f'[data-kind="{kind}"]')).read_text("utf-8-sig")


def exported_rows(page, name, *options):
    return list(csv.reader(io.StringIO(export(page, name, "csv", *options))))[1:]


def upload(page, label, name, data):
    data = data if isinstance(data, bytes) else data.encode()
    page.get_by_label(label).set_input_files(
        {"name": name, "mimeType": "text/plain", "buffer": data}
    )
