"""A Plot's legend as HTML, which wraps to any width and can be read aloud."""

from ubb84.figures.palette import shade
from ubb84.figures.plot import Plot, Style
from ubb84.render.symbols import as_html

DASH_PATTERNS = {"solid": [], "dashed": [7, 4], "dotted": [2, 3], "dashdot": [8, 3, 2, 3]}


def line_width(style: Style) -> float:
    return 4.5 if style.beneath else 2


def _swatch(style: Style, dark: bool) -> str:
    colour, dashes = shade(style.colour, dark), " ".join(map(str, DASH_PATTERNS[style.dash]))
    width = line_width(style)
    shapes = {
        "line": f'<path d="M0 6h24" stroke-width="{width}" stroke-dasharray="{dashes}"/>',
        "points": f'<circle cx="6" cy="6" r="3.5" fill="{colour}"/>',
        "marker": '<circle cx="6" cy="6" r="4.5" stroke-width="2"/>',
        "bars": f'<rect x="1" y="1" width="10" height="10" fill="{colour}"/>',
        "relaxed": '<path d="M6 1l4 5-4 5-4-5z"/>',
        "outline": '<rect x="1" y="1" width="10" height="10" stroke-width="1.5"/>',
    }
    size = f'width="{24 if style.kind == "line" else 12}" height="12"'
    return (
        f'<svg aria-hidden="true" {size} fill="none" stroke="{colour}">{shapes[style.kind]}</svg>'
    )


def entry_html(style: Style, dark: bool = False) -> str:
    return f"{_swatch(style, dark)} {as_html(style.entry)}"


def legend_html(plot: Plot) -> str:
    items = (f"<span>{entry_html(style)}</span>" for style in plot.legend)
    layout = "display: flex; flex-wrap: wrap; gap: 0 14px"
    return f'<div class="legend" style="{layout}">{"".join(items)}</div>'
