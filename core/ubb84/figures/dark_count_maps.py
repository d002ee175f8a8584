"""Maps of the key that distrust of the dark counts costs, over the loss and one other setting.

A map is first solved at every eighth row and column. Each square between those cells is halved if
it has key, again unless its corners look alike, and once more if the key ends in it. A cell that is
left out shows its nearest corner.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from ubb84.figures.grid_plots import Grid, Sample, Varied, surface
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
COARSEST = 8  # cells to a side of the first squares
# A smaller loss than 0.1% is of the size of the solver's gap.
LOST = Axis("Trusted rate that is lost (%)", log=True, span=(0.1, 100))

Cell = tuple[int, int]  # a row and a column
Solved = dict[Cell, Sample]
Shown = tuple[tuple[Cell, Cell, Sample], ...]  # each cell, the solved one that it shows, its value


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


def _is_fine_enough(corners: list[Sample], side: int) -> bool:
    """The key must not end between them; in a large square no outline or colour may lie there."""
    keyless = [sample.value is None for sample in corners]
    if any(keyless) or side == COARSEST:
        return all(keyless)
    if side < COARSEST // 2:
        return True
    if len({sample.slack > 0 for sample in corners}) > 1:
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


def _refined(lookup: Lookup, link: Settings, name: str, model: str) -> Shown:
    """The map after the last round whose cells are all known."""
    squares = list(product(_every_coarsest(name)[:-1], _every_coarsest("eta")[:-1]))
    solved: Solved = {}
    shown: dict[Cell, Cell] = {}
    side = COARSEST
    while True:
        corners = {square: _corners(square, side) for square in squares}
        wanted = set().union(*corners.values())
        solved |= _solved(lookup, link, name, model, wanted - solved.keys())
        if not wanted <= solved.keys():
            break
        for square in squares:
            shown |= _nearest_corners(square, side)
        shown |= {cell: cell for cell in solved}
        if side == 1:
            break
        uneven = [s for s in squares if not _is_fine_enough([solved[c] for c in corners[s]], side)]
        side //= 2
        squares = [quarter for square in uneven for quarter in _corners(square, side)]
    return tuple((cell, source, solved[source]) for cell, source in shown.items())


@lru_cache(maxsize=16)  # a card redraws only for a new object
def _map_of(link: Settings, name: str, model: str, axis: LossAxis, shown: Shown) -> Plot:
    etas, values, x = MAP_VALUES["eta"], MAP_VALUES[name], map_columns(axis)
    columns = {etas.index(eta): place for place, eta in enumerate(x.values)}
    samples, sources = {}, np.zeros((len(values), len(columns), 2), int)
    by_cell = {cell: (source, sample) for cell, source, sample in shown}
    for row, column in product(range(len(values)), columns) if shown else ():
        # A cell's source may have less loss than 0 km of fibre. It then shows a neighbour's.
        nearest = (by_cell[row, each] for each in range(column, -1, -1))
        (at_row, at_column), sample = next(each for each in nearest if each[0][1] in columns)
        samples[etas[column], values[row]] = sample
        sources[row, columns[column]] = at_row, columns[at_column]
    which = "the better of the two" if model == "best" else model
    made_with = record(link, "eta", name, alpha2=OPTIMISED, dark_counts="/".join(MAP_MODELS[model]))
    file = f"trust-by-eta-and-{name.replace('_', '-')}"
    title = f"Key lost if {which}, by loss and {'κ' if name == 'kappa' else 'p_d'}"
    varied, made_with = (x, Varied(name, values)), made_with | axis.record
    plot = surface(Grid(file, title, varied, LOST, lambda *cell: samples.get(cell), made_with))
    return replace(plot, cells=plot.cells and replace(plot.cells, sources=sources))


@lru_cache(maxsize=16)
def _with_ring(plot: Plot, x: float, y: float) -> Plot:
    return replace(plot, series=(here(x, y),))


def trust_map(
    lookup: Lookup, settings: Settings, name: str, axis: LossAxis, model: str = "untrusted"
) -> Plot:
    """Over the loss and `name`: the share of the trusted rate that `model` loses."""
    link = _anywhere(settings, name)
    shown, _ = lookup.figure(_refined, link, name, model)
    place = float(axis.place(settings.eta)[0]) if map_columns(axis).loss else settings.eta
    return _with_ring(_map_of(link, name, model, axis, shown), place, getattr(settings, name))
