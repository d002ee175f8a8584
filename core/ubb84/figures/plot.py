"""One description of a plot, which the screen and every export draw from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.figures.labels import figure_text, listed
from ubb84.version import __version__

INK = "ink"  # black on paper, and white on a dark page
NO_VALUE = "#C4C7CB"  # a cell of a map without a value
MOST_MARKS = 45  # a longer curve shows that it is relaxed at some of its points only
PADDING = 0.04
STRAY = 0.15  # how far a line's outermost point may stretch a trimmed axis, as a share of it


@dataclass(frozen=True)
class Axis:
    label: str
    log: bool = False
    ticks: tuple[str, ...] = ()  # names for the positions 0, 1, 2, ...
    span: tuple[float, ...] = ()  # it includes these values, and so can hold still
    most: float = np.inf  # it stops here, even if a curve goes on
    window: tuple[float, ...] = ()  # its two ends exactly, as after a zoom
    trim: bool = False  # one stray point of a line does not stretch it

    @property
    def crowded(self) -> bool:
        """Whether its ticks' labels would run into each other if they stood level."""
        return len(self.ticks) * max(map(len, self.ticks), default=0) > 50


@dataclass(frozen=True)
class Style:
    label: str  # in the legend and the data file
    colour: str
    dash: str = "solid"  # or dashed, dotted, dashdot
    kind: str = "line"  # or points, marker, bars; in a legend also relaxed and outline
    in_legend: bool = True
    goes_with: tuple[str, ...] = ()  # if it is not in the legend: the entries that hide it too
    beneath: bool = False  # drawn wider, so that it shows where the next line covers it
    remark: str = ""  # follows the label in a legend: what could not be drawn, and why

    @property
    def entry(self) -> str:
        return f"{self.label} ({self.remark})" if self.remark else self.label


RELAXED = Style("Relaxed by a slack", INK, kind="relaxed")
OUTLINE = replace(RELAXED, kind="outline")  # the same on a map


@dataclass(frozen=True, eq=False)
class Series:
    style: Style
    x: Sequence[float] | Array
    y: Sequence[float | None] | Array  # None where there is no rate
    slack: Sequence[float] | Array | float = 0.0  # a point with any is marked as relaxed

    @property
    def slacks(self) -> Array:
        return np.broadcast_to(np.array(self.slack, float), len(self.x))


@dataclass(frozen=True, eq=False)
class HeatMap:
    """A map with a cell around each pair of `x` and `y`. The other arrays have the shape (y, x)."""

    scale: Axis  # of the colours
    x: Array
    y: Array
    values: Array  # NaN where there is none
    slack: Array
    known: Array  # false until the cell is solved
    empty_label: str = "No key"
    # If some cells take a neighbour's value: the row and column of the cell that was solved for
    # each. Shape (y, x, 2).
    sources: Array | None = None

    def source(self, row: int, column: int) -> tuple[int, int]:
        """The cell at whose settings this cell's value is proven."""
        row, column = (row, column) if self.sources is None else self.sources[row, column]
        return int(row), int(column)

    @property
    def limits(self) -> tuple[float, float]:
        """Of the colours. A span that is given is all of it."""
        values = np.array(self.scale.span) if self.scale.span else self.values.ravel()
        return _limits(replace(self.scale, span=()), values, 0)

    @property
    def shades(self) -> Array:
        return np.clip(self.values, *self.limits)


def edges(axis: Axis, centres: Array) -> Array:
    """The borders of cells, halfway between their centres on this axis."""
    places = np.log10(centres) if axis.log else centres
    if len(places) == 1:
        borders = places + np.array([-0.5, 0.5])
    else:
        outer = np.concatenate([[2 * places[0] - places[1]], places, [2 * places[-1] - places[-2]]])
        borders = (outer[1:] + outer[:-1]) / 2
    return 10**borders if axis.log else borders


def _limits(axis: Axis, values: Array, padding: float) -> tuple[float, float]:
    if axis.window:
        return axis.window[0], axis.window[1]
    if axis.ticks:
        return -0.5, len(axis.ticks) - 0.5
    values = np.minimum(np.concatenate([values, axis.span]), axis.most)
    values = values[values > 0] if axis.log else values[np.isfinite(values)]
    if not len(values):
        return (1e-9, 1.0) if axis.log else (0.0, 1.0)
    ends = np.array([values.min(), values.max()])
    low, high = np.log10(ends) if axis.log else ends
    margin = padding * (high - low) if high > low else 0.5 if axis.log else 0.05 * abs(high) or 1
    low, high = low - margin, high + margin
    return (float(10**low), float(10**high)) if axis.log else (float(low), float(high))


def padded(axis: Axis, values: Array) -> tuple[float, float]:
    """The ends of an axis that shows just these values."""
    return _limits(replace(axis, span=()), values, PADDING)


def _trimmed(axis: Axis, lines: list[Array], others: Array) -> Array:
    """All the values, with the outermost of each line pulled in if they stray."""
    values = np.concatenate([others, *lines])
    inner = (np.sort(line)[1:-1] if len(line) > 4 else line for line in lines)
    core = np.concatenate([others, axis.span, *inner])
    if not len(core) or core.min() == core.max():
        return values
    low, high = np.log10([core.min(), core.max()]) if axis.log else (core.min(), core.max())
    ends = np.array([low - STRAY * (high - low), high + STRAY * (high - low)])
    return np.clip(values, *(10**ends if axis.log else ends))


@dataclass(frozen=True, eq=False)
class Plot:
    name: str  # of its files
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    settings: Mapping[str, object] = field(default_factory=dict)
    cells: HeatMap | None = None
    message: str = ""  # stands in the middle of a plot that has nothing else to show
    source: str = ""  # opens the caption

    def drawn(self, series: Series) -> tuple[Array, Array]:
        """The points as they are drawn. One value ≤ 0 would wreck a log axis, so it is left out."""
        x, y = np.array(series.x, float), np.array(series.y, float)
        shown = (x > 0 if self.x.log else np.isfinite(x)) & (y > 0 if self.y.log else y == y)
        return np.where(shown, x, np.nan), np.where(shown, y, np.nan)

    def lone(self, series: Series) -> tuple[Array, Array]:
        """The points of a line that have no neighbour to be joined to."""
        x, y = self.drawn(series)
        shown = np.pad(np.isfinite(y) & (series.style.kind == "line"), 1)
        alone = shown[1:-1] & ~shown[:-2] & ~shown[2:]
        return x[alone], y[alone]

    def relaxed(self, series: Series) -> tuple[Array, Array]:
        """The points that are marked as relaxed."""
        x, y = self.drawn(series)
        marked = np.flatnonzero((series.slacks > 0) & np.isfinite(y))
        marked = marked[:: 1 if len(marked) <= MOST_MARKS else len(marked) // 15]
        return x[marked], y[marked]

    @property
    def outline(self) -> tuple[Array, Array]:
        """The sides of a map's cells that enclose its relaxed ones, with NaN after each side."""
        assert self.cells
        x, y = edges(self.x, self.cells.x), edges(self.y, self.cells.y)
        inside = np.pad((self.cells.slack > 0) & np.isfinite(self.cells.values), 1)
        upright, level = np.diff(inside, axis=1)[1:-1], np.diff(inside, axis=0)[:, 1:-1]
        sides = [(x[j], x[j], y[i], y[i + 1]) for i, j in np.argwhere(upright)]
        sides += [(x[j], x[j + 1], y[i], y[i]) for i, j in np.argwhere(level)]
        ends = np.reshape(sides, (-1, 2, 2))
        broken = np.pad(ends, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
        return broken[:, 0].ravel(), broken[:, 1].ravel()

    @cached_property
    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Of x and of y."""
        if self.cells:
            x, y = edges(self.x, self.cells.x), edges(self.y, self.cells.y)
            return _limits(replace(self.x, span=()), x, 0), _limits(replace(self.y, span=()), y, 0)
        points = [self.drawn(series) for series in self.series]
        left, right = _limits(self.x, np.hstack([np.zeros(0), *(x for x, _ in points)]), PADDING)
        lines, others = [], np.zeros(0)
        for series, (x, y) in zip(self.series, points, strict=True):
            within = y[(left <= x) & (x <= right)]
            if self.y.trim and series.style.kind == "line":
                lines.append(within)
            else:
                others = np.append(others, within)
        heights = _trimmed(self.y, lines, others) if lines else others
        return (left, right), _limits(self.y, heights, PADDING)

    @cached_property
    def slacks(self) -> Array:
        """Those of the relaxed points that are shown."""
        parts = [s.slacks[np.isfinite(self.drawn(s)[1])] for s in self.series]
        if self.cells:
            parts.append(self.cells.slack[np.isfinite(self.cells.values)])
        slacks = np.concatenate([np.zeros(0), *parts])
        return slacks[slacks > 0]

    @property
    def legend(self) -> list[Style]:
        styles = [series.style for series in self.series if series.style.in_legend]
        if self.cells and (self.cells.known & np.isnan(self.cells.values)).any():
            styles.append(Style(self.cells.empty_label, NO_VALUE, kind="bars"))
        if len(self.slacks):
            styles.append(OUTLINE if self.cells else RELAXED)
        return styles

    @property
    def relaxation(self) -> str:
        """What the marks mean, if there are any."""
        if not len(self.slacks):
            return ""
        ends = (figure_text(float(end), 4) for end in (self.slacks.min(), self.slacks.max()))
        size = " to ".join(dict.fromkeys(ends))
        marks = "Inside the outline" if self.cells else "Diamonds"
        return f"{marks}: proven with each probability relaxed by a slack of {size}."

    @property
    def caption(self) -> str:
        fixed, note = listed(self.settings), str(self.settings.get("note", ""))
        parts = (
            self.source,
            fixed and f"Settings: {fixed}.",
            self.relaxation,
            note and f"Note: {note}.",
        )
        return " ".join(filter(None, parts))

    @property
    def record(self) -> str:
        """The version and the settings, which every export carries."""
        settings = " ".join(f"{name}={value}" for name, value in self.settings.items())
        return f"ubb84 {__version__}; {settings}"

    def unmarked(self) -> "Plot":
        """Without the ring at the user's own setting."""
        return replace(self, series=tuple(s for s in self.series if s.style.kind != "marker"))

    def without(self, labels: Collection[str]) -> "Plot":
        """Without the series of those entries of the legend, and those that go with them."""
        kept = (s for s in self.series if {s.style.label, *s.style.goes_with}.isdisjoint(labels))
        return replace(self, series=tuple(kept))

    def zoomed(self, x: tuple[float, float], y: tuple[float, float]) -> "Plot":
        return replace(self, x=replace(self.x, window=x), y=replace(self.y, window=y))

    @property
    def labels(self) -> list[str]:
        """The texts that `relabelled` can change."""
        axes = (self.x, self.y, *([self.cells.scale] if self.cells else []))
        entries = (series.style.label for series in self.series if series.style.in_legend)
        return list(dict.fromkeys([self.title, *(axis.label for axis in axes), *entries]))

    def relabelled(self, texts: Mapping[str, str]) -> "Plot":
        """`texts` gives the new label for an old one."""

        def named(part: Any) -> Any:
            return replace(part, label=texts.get(part.label, part.label))

        return replace(
            self,
            title=texts.get(self.title, self.title),
            x=named(self.x),
            y=named(self.y),
            series=tuple(replace(series, style=named(series.style)) for series in self.series),
            cells=self.cells and replace(self.cells, scale=named(self.cells.scale)),
        )
