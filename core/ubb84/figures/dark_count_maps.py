"""Maps of the key that distrust of the dark counts costs, over the loss and one other setting.

A map is first solved at every fourth row and column. Each square between those cells is then
halved, twice, unless its corners look alike. A cell that is left out shows its nearest corner.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from ubb84.figures.grid_plots import Sample, Varied, surface
from ubb84.figures.labels import OPTIMISED
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.loss_axis import LossAxis
from ubb84.figures.palette import MAP_COLOURS
from ubb84.figures.plot import Axis, Plot
from ubb84.figures.rate_plots import here, record
from ubb84.figures.trusted_shares import decades, shares_along
from ubb84.request.settings import Settings

MAP_VALUES = {"eta": decades(-4, 0, 33), "p_dark": decades(-8, -2, 25), "kappa": decades(-2, 0, 17)}
MAP_MODELS = {
    "untrusted": ("untrusted",),
    "bounded": ("bounded",),
    "best": ("untrusted", "bounded"),
}
COARSEST = 4  # cells to a side of the first squares
# A smaller loss than 0.1% is of the size of the solver's gap.
LOST = Axis("Trusted rate that is lost (%)", log=True, span=(0.1, 100))

Cell = tuple[int, int]  # a row and a column
Solved = dict[Cell, Sample]


def _solved(lookup: Lookup, link: Settings, name: str, model: str, cells: Iterable[Cell]) -> Solved:
    """The percentage that is lost in those cells whose row is known."""
    columns: dict[int, list[int]] = {}
    for row, column in sorted(cells, reverse=True):
        columns.setdefault(row, []).append(column)
    found = {}
    for row, listed in columns.items():
        etas = tuple(MAP_VALUES["eta"][column] for column in listed)
        of_row = vary(link, **{name: MAP_VALUES[name][row]})
        shares = shares_along(lookup, of_row, MAP_MODELS[model], "eta", etas)
        for column, samples in zip(listed, shares.values(), strict=False):
            best = max(samples, key=lambda sample: sample.value or 0)
            lost = None if best.value is None else 100 * max(0, 1 - best.value)
            found[row, column] = Sample(lost, best.slack)
    return found


def _colour(lost: float) -> int:
    low, high = LOST.span
    height = np.log(max(lost, low) / low) / np.log(high / low)
    return min(int(height * len(MAP_COLOURS)), len(MAP_COLOURS) - 1)


def _look_alike(corners: list[Sample]) -> bool:
    """Whether neither the end of the key, nor the outline, nor a colour lies between them."""
    if len({(sample.value is None, sample.slack > 0) for sample in corners}) > 1:
        return False
    colours = [_colour(sample.value or 0.0) for sample in corners]
    return max(colours) - min(colours) <= 1


def _corners(square: Cell, side: int) -> list[Cell]:
    """A square is named by its first corner."""
    row, column = square
    return list(product((row, row + side), (column, column + side)))


def _anywhere(settings: Settings, name: str) -> Settings:
    """The same for all the settings that have one map."""
    return vary(settings, eta=1, dark_counts="trusted", **{name: MAP_VALUES[name][0]})


def _every_coarsest(name: str) -> range:
    return range(0, len(MAP_VALUES[name]), COARSEST)


def ask_for_coarse_map(lookup: Lookup, settings: Settings, name: str, model: str) -> None:
    """Have the coarse map solved before whatever is asked for later."""
    cells = product(_every_coarsest(name), _every_coarsest("eta"))
    _solved(lookup, _anywhere(settings, name), name, model, cells)


def map_columns(axis: LossAxis) -> Varied:
    return Varied("eta", MAP_VALUES["eta"]).shown_as(axis)


def _nearest_corners(square: Cell, side: int) -> dict[Cell, Cell]:
    """For each cell of a square."""
    rows, columns = (
        {first + step: first + (side if 2 * step > side else 0) for step in range(side + 1)}
        for first in square
    )
    return {(row, column): (rows[row], columns[column]) for row in rows for column in columns}


def _refined(
    lookup: Lookup, link: Settings, name: str, model: str
) -> tuple[Solved, dict[Cell, Cell]]:
    """What is solved so far, and the solved cell that each cell shows."""
    squares = list(product(_every_coarsest(name)[:-1], _every_coarsest("eta")[:-1]))
    solved: Solved = {}
    shown: dict[Cell, Cell] = {}
    side = COARSEST
    while True:
        corners = {square: _corners(square, side) for square in squares}
        wanted = set().union(*corners.values())
        solved |= _solved(lookup, link, name, model, wanted - solved.keys())
        if not wanted <= solved.keys():  # a map changes only once a whole round is known
            return solved, shown
        for square in squares:
            shown |= _nearest_corners(square, side)
        shown |= {cell: cell for cell in solved}
        if side == 1:
            return solved, shown
        uneven = [s for s in squares if not _look_alike([solved[cell] for cell in corners[s]])]
        side //= 2
        squares = [quarter for square in uneven for quarter in _corners(square, side)]


def _trust_map(lookup: Lookup, link: Settings, name: str, model: str, axis: LossAxis) -> Plot:
    solved, shown = _refined(lookup, link, name, model)
    etas, values = MAP_VALUES["eta"], MAP_VALUES[name]
    x = map_columns(axis)

    def lost(eta: float, value: float) -> Sample | None:
        source = shown.get((values.index(value), etas.index(eta)))
        return solved[source] if source and etas[source[1]] in x.values else None

    which = "the better of the two" if model == "best" else model
    made_with = record(link, "eta", name, alpha2=OPTIMISED, dark_counts="/".join(MAP_MODELS[model]))
    plot = surface(
        f"trust-by-eta-and-{name.replace('_', '-')}",
        f"Key lost if {which}, by loss and {'κ' if name == 'kappa' else 'p_d'}",
        x,
        Varied(name, values),
        LOST,
        lost,
        made_with | axis.record,
    )
    assert plot.cells
    sources = np.zeros((*plot.cells.known.shape, 2), int)
    for row, column in np.argwhere(plot.cells.known):
        at_row, at_column = shown[row, etas.index(x.values[column])]
        sources[row, column] = at_row, x.values.index(etas[at_column])
    return replace(plot, cells=replace(plot.cells, sources=sources))


def trust_map(
    lookup: Lookup, settings: Settings, name: str, axis: LossAxis, model: str = "untrusted"
) -> Plot:
    """Over the loss and `name`: the share of the trusted rate that `model` loses."""
    plot, _ = lookup.figure(_trust_map, _anywhere(settings, name), name, model, axis)
    place = axis.place(settings.eta) if map_columns(axis).loss else settings.eta
    return replace(plot, series=(here(place, getattr(settings, name)),))
