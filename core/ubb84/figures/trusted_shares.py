"""The share of the trusted rate that another model of the dark counts keeps.

A row of them is one job and one record: the server need not hold the thousands of solutions.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any

import numpy as np

from ubb84.figures.grid_plots import Sample
from ubb84.figures.lookup import Lookup, complete, vary
from ubb84.rates.solution import Solution, solutions
from ubb84.rates.terms import SolverOptions, Term
from ubb84.request.settings import Settings
from ubb84.store import record_store


def decades(first: int, last: int, count: int) -> tuple[float, ...]:
    return tuple(float(f"{value:.3g}") for value in np.logspace(first, last, count))


def _rate(solution: Solution, alpha2: float | None) -> float | None:
    if not solution.feasible:
        return None
    return solution.optimum()[1] if alpha2 is None else float(solution.rate(alpha2))


def _share(other: Solution, whole: float, alpha2: float | None = None) -> Sample:
    rate = _rate(other, alpha2)
    return Sample(None if rate is None else rate / whole, other.settings.slack)


def kept_share(
    lookup: Lookup, link: Settings, model: str, alpha2: float | None = None
) -> Sample | None:
    """None while it is unknown. The other models are solved only where the trusted one has key."""
    if (trusted := lookup.solution(vary(link, dark_counts="trusted"))) is None:
        return None
    if not (whole := _rate(trusted, alpha2)):
        return Sample(None)
    other = lookup.fitted(vary(link, dark_counts=model))
    return _share(other, whole, alpha2) if other else None


def solve_row(links: Sequence[Any]) -> list[Solution]:
    """The row is stored, so its terms need not be."""
    return solutions(links, SolverOptions(), cache=False, fall_back=False)


@dataclass
class Descent:
    """Solves links that get ever worse, each with the slack that it needs.

    Pulses of several photons give no key past some loss or noise. Once the last term is 0 it is
    therefore left out, which can only lower a rate.
    """

    photons: int

    def solve(self, link: Settings) -> Solution:
        found = complete(partial(Lookup.fitted, settings=vary(link, na=self.photons)), solve_row)
        assert found
        terms, has_key = found.terms, _rate(found, None)
        while has_key and self.photons > 1 and _is_empty(terms[self.photons]):
            self.photons -= 1
        return found


def _is_empty(term: Term) -> bool:
    return term.pa == 0 and term.status == "ok"


def stored_row(solve: Callable[..., list[Any]]) -> Callable[..., list[Any]]:
    @wraps(solve)
    def loaded(link: Settings, *which: object) -> list[Any]:
        key = record_store.key_of(link, "shares", link.na, link.f_ec, *which)
        return list(record_store.kept(key, lambda: {"cells": solve(link, *which)})["cells"])

    return loaded


def _shares(model: str, links: list[Settings], wholes: list[float | None]) -> Iterator[Sample]:
    descent = Descent(links[0].na)
    for link, whole in zip(links, wholes, strict=True):
        if not whole:
            yield Sample(None)
        elif model == "trusted":
            yield Sample(1.0)
        else:
            yield _share(descent.solve(vary(link, dark_counts=model)), whole)


@stored_row
def row_of_shares(
    link: Settings, models: tuple[str, ...], name: str, values: tuple[float, ...]
) -> list[Any]:
    """For each value of the setting `name`, and each model: its share and its slack.

    The link gets worse from each value to the next.
    """
    links = [vary(link, **{name: value}) for value in values]
    wholes = [_rate(trusted, None) for trusted in solve_row(links)]
    by_model = [_shares(model, links, wholes) for model in models]
    return [[[s.value, s.slack] for s in cell] for cell in zip(*by_model, strict=True)]


def shares_along(
    lookup: Lookup, link: Settings, models: tuple[str, ...], name: str, values: tuple[float, ...]
) -> dict[float, list[Sample]]:
    """By value, a sample for each model. It is empty until the whole row is known."""
    anywhere = vary(link, dark_counts="trusted", **{name: values[0]})
    if (row := lookup.call(row_of_shares, anywhere, models, name, values)) is None:
        return {}
    return {value: [Sample(*s) for s in cell] for value, cell in zip(values, row, strict=True)}
