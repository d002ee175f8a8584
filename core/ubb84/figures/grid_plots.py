"""Any quantity over a grid of settings, as curves or as a map."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.figures import palette
from ubb84.figures.labels import describe, figure_text
from ubb84.figures.loss_axis import LossAxis
from ubb84.figures.plot import Axis, HeatMap, Plot, Series, Style
from ubb84.request.setting_table import SPECS

_DASHES = ("solid", "dashed", "dotted", "dashdot")
MOST_CURVES = len(_DASHES) * len(palette.OVERLAY_COLOURS)
_UNITS = {"p_dark": "per slot", "block": "pulses", "dead_time": "ns", "clock": "MHz"}


@dataclass(frozen=True)
class Sample:
    value: float | None
    slack: float = 0.0
    why: str = ""  # it has no value, or the value 0: such as "infeasible" or "no key"


@dataclass(frozen=True)
class Varied:
    name: str
    values: tuple[Any, ...]
    loss: LossAxis | None = None  # shows values of η in dB or km

    @property
    def axis(self) -> Axis:
        return self.loss.axis if self.loss else setting_axis(self.name, self.values)

    @property
    def places(self) -> Array:
        if self.loss:
            return self.loss.place(list(self.values))
        return np.array(range(len(self.values)) if self.axis.ticks else self.values, float)

    def words(self, value: Any) -> str:
        if self.loss:
            return f"{self.loss.place(value)[0]:z.4g} {self.loss.unit}"
        return describe(self.name, value)

    def shown_as(self, loss: LossAxis) -> "Varied":
        """A value of η that no length of fibre gives is left out."""
        if self.name != "eta" or loss.unit == "eta":
            return self
        kept = [eta for eta in reversed(self.values) if np.isfinite(loss.place(eta)[0])]
        return Varied(self.name, tuple(kept), loss) if kept else self


def setting_axis(name: str, values: Sequence[Any]) -> Axis:
    """Logarithmic if the values are spaced more nearly so than evenly."""
    label = SPECS[name].label if name in SPECS else name.replace("_", " ").capitalize()
    label += f" ({_UNITS[name]})" if name in _UNITS else ""
    if all(isinstance(value, int | float) for value in values):
        low, middle, high = np.quantile(values, [0, 0.5, 1])
        if low > 0:
            return Axis(label, log=bool(high >= 30 * low and middle < 0.3 * high))
        if not 0 < 100 * middle < high:  # else 0 and then decades, which no scale shows
            return Axis(label)
    return Axis(label, ticks=tuple("default" if v is None else figure_text(v) for v in values))


def scaled(axis: Axis, values: Iterable[float | None]) -> Axis:
    """Logarithmic if a quarter of the values would be flattened on a linear scale."""
    found = np.array(list(values), float)
    positive = found[found > 0]
    if axis.span or not len(positive) or (found < 0).any():
        return axis
    return replace(axis, log=bool(30 * np.quantile(positive, 0.25) < positive.max()))


def _undrawn(samples: list[Sample], log: bool) -> str:
    """Why a curve lacks points. A logarithmic axis has no place for 0."""
    lacking = (s for s in samples if s.why and (s.value is None or (log and s.value <= 0)))
    return ", ".join(
        f"{why} throughout"
        if count == len(samples)
        else f"{why} at {count} of {len(samples)} points"
        for why, count in Counter(sample.why for sample in lacking).items()
    )


@dataclass(frozen=True)
class Grid:
    """A quantity for each combination of some settings."""

    name: str
    title: str
    varied: Sequence[Varied]
    scale: Axis  # of the quantity
    sample: Callable[..., Sample | None]  # of a value of each of `varied`; None if unknown
    made_with: Mapping[str, object]


def curves(grid: Grid) -> Plot:
    """Against the first setting, with a curve for each combination of the others."""
    (x, *overlays), y = grid.varied, grid.scale
    series, samples, places, axis = [], [], x.places, x.axis
    usual = len(overlays) == 1 and palette.overlay_colours(overlays[0].name, overlays[0].values)
    colours = usual or palette.OVERLAY_COLOURS
    are_models = [overlay.name for overlay in overlays] == ["dark_counts"]  # each has its dash
    for index, chosen in enumerate(product(*(overlay.values for overlay in overlays))):
        label = ", ".join(o.words(v) for o, v in zip(overlays, chosen, strict=True))
        style = Style(
            label or y.label,
            colours[index % len(colours)],
            palette.DASHES[chosen[0]] if are_models else _DASHES[index // len(colours)],
            "points" if axis.ticks or len(places) == 1 else "line",
            in_legend=bool(label),
        )
        found = [grid.sample(value, *chosen) for value in x.values]
        samples.append(known := [each for each in found if each])
        where = places[[each is not None for each in found]]
        series.append(Series(style, where, [s.value for s in known], [s.slack for s in known]))
    values = [value for each in series for value in each.y]
    whole = all(len(each.x) == len(places) for each in series)
    empty = whole and not any(values)
    y = replace(y, span=(0, 1)) if empty else scaled(y, values)
    for index, known in enumerate(samples):
        if remark := _undrawn(known, y.log):
            style = replace(series[index].style, remark=remark, in_legend=True)
            series[index] = replace(series[index], style=style)
    axis = replace(axis, span=(places.min(), places.max()))
    message = "Zero or undefined throughout" if empty else ""
    return Plot(grid.name, grid.title, axis, y, tuple(series), grid.made_with, message=message)


def surface(grid: Grid, empty_label: str = "No key", chosen: Sequence[Any] = ()) -> Plot:
    """A map over the first two settings, at the `chosen` values of the others."""
    x, y, *others = grid.varied
    shape = len(y.values), len(x.values)
    values, slack, known = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, bool)
    for row, column in np.ndindex(shape):
        if found := grid.sample(x.values[column], y.values[row], *chosen):
            value = np.nan if found.value is None else found.value
            values[row, column], slack[row, column], known[row, column] = value, found.slack, True
    scale = scaled(grid.scale, values.ravel())
    cells = HeatMap(scale, x.places, y.places, values, slack, known, empty_label)
    fixed = {each.name: value for each, value in zip(others, chosen, strict=True)}
    name = "-".join([grid.name, *map(str, chosen)])
    title = ", ".join([grid.title, *(each.words(fixed[each.name]) for each in others)])
    return Plot(name, title, x.axis, y.axis, (), {**grid.made_with, **fixed}, cells)


def maps(grid: Grid, empty_label: str) -> list[Plot]:
    """Each `surface` of the grid. They stand side by side, so one colour has one meaning in all."""
    choices = product(*(each.values for each in grid.varied[2:]))
    plots = [surface(grid, empty_label, chosen) for chosen in choices]
    cells = [plot.cells for plot in plots if plot.cells]
    values = np.concatenate([each.values.ravel() for each in cells])
    scale = scaled(cells[0].scale, values)
    scale = replace(scale, span=replace(cells[0], scale=scale, values=values).limits)
    return [replace(p, cells=replace(c, scale=scale)) for p, c in zip(plots, cells, strict=True)]
