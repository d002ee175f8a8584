"""The key of many blocks, in the order of their file."""

from collections.abc import Mapping, Sequence

from ubb84.figures import palette
from ubb84.figures.plot import Axis, Plot, Series, Style

MOST_POINTS = 150  # more blocks are joined by a line


def key_by_order(
    values: Sequence[float | None], unit: str, chosen: int, made_with: Mapping[str, object]
) -> Plot:
    """`values` are None for a block that could not be used. The ring is at the place `chosen`."""
    kind = "points" if len(values) <= MOST_POINTS else "line"
    places = range(1, len(values) + 1)
    series = [Series(Style("Key", palette.FINITE, kind=kind), places, [v or None for v in values])]
    for label, colour, lacking in (("No key", palette.GREY, 0), ("Error", palette.COST, None)):
        if at := [place for place, value in zip(places, values, strict=True) if value == lacking]:
            series.append(Series(Style(label, colour, kind="points"), at, [0] * len(at)))
    ring = Style("The block below", palette.HERE.colour, kind="marker")
    return Plot(
        "key-by-order",
        "The key of each block",
        Axis("Block, in the order of the file", span=(1, len(values))),
        Axis(unit, span=(0,) if any(values) else (0, 1)),
        (*series, Series(ring, [chosen + 1], [values[chosen] or 0])),
        made_with,
    )
