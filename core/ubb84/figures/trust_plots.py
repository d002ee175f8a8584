"""What trusting the detectors gains: their dark counts, and their loss."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.figures import palette
from ubb84.figures.grid_plots import Sample, Varied, setting_axis, surface
from ubb84.figures.labels import OPTIMISED
from ubb84.figures.lookup import Lookup, complete, run, vary
from ubb84.figures.loss_axis import LossAxis, LossCurve, loss_curve
from ubb84.figures.plot import Axis, Plot, Series, padded
from ubb84.figures.rate_plots import (
    BEST_INTENSITY,
    RATE,
    against_loss,
    both_bounds,
    here,
    record,
    ringed,
)
from ubb84.rates.solution import Solution
from ubb84.rates.tagging_baseline import baseline_optimum
from ubb84.request.settings import Settings
from ubb84.store import record_store


def _decades(first: int, last: int, count: int) -> tuple[float, ...]:
    return tuple(float(f"{value:.3g}") for value in np.logspace(first, last, count))


MAP_VALUES = {
    "eta": _decades(-4, 0, 33),
    "p_dark": _decades(-8, -2, 25),
    "kappa": _decades(-2, 0, 17),
}
DARK_COUNTS = _decades(-9, -2, 29)
MAP_MODELS = {
    "untrusted": ("untrusted",),
    "bounded": ("bounded",),
    "best": ("untrusted", "bounded"),
}
TRUSTED_SHARES = (*(step / 10 for step in range(9)), 0.85, 0.9, 0.93, 0.96, 0.98, 1.0)
SHARE = "Trusted share of the loss"
OVER_TRUSTED = Axis("Rate over the trusted rate", span=(0.99, 1), trim=True)
DIFFERENT = 0.99  # of the trusted rate: below this, a model is seen to differ
NO_GAIN = 1e-4  # of the rate: about the solver's gap


def model_curves(lookup: Lookup, settings: Settings) -> dict[str, LossCurve]:
    return {
        model: loss_curve(lookup, vary(settings, dark_counts=model)) for model in palette.DASHES
    }


def dark_count_models(
    lookup: Lookup,
    settings: Settings,
    axis: LossAxis,
    ratio: bool = False,
    alpha2: float | None = None,
) -> Plot:
    found, curves = model_curves(lookup, settings), []
    for model, curve in found.items():
        style = palette.model_style(vary(settings, dark_counts=model))
        curves.append((replace(style, beneath=model == "trusted"), curve))
    made_with = record(settings, "dark_counts", marked=settings.dark_counts)
    own = found[settings.dark_counts]
    plot = against_loss("dark-count-models", curves, own, axis, ratio, made_with)
    return ringed(lookup, plot, settings, alpha2, axis, ratio)


def where_they_differ(shares: Plot) -> tuple[float, ...]:
    """The stretch of x over which a plot of shares has a model below DIFFERENT, from one point
    before. It is empty if they never differ."""
    lines = [shares.drawn(series) for series in shares.series if series.style.kind == "line"]
    (x, _), *others = lines
    differing = np.concatenate([places[heights < DIFFERENT] for places, heights in others])
    x = x[np.isfinite(x)]
    inside = np.flatnonzero(np.isin(x, differing))
    if not len(inside) or len(x) < 2:
        return ()
    return padded(shares.x, x[max(0, inside[0] - 1) :])


@lru_cache(maxsize=64)  # a card redraws only for a new object
def opened_at(plot: Plot, window: tuple[float, ...]) -> Plot:
    """With only that stretch of x in sight, if there is one."""
    if not window:
        return plot
    series = [
        replace(each, style=replace(each.style, remark="outside this range"))
        if each.style.kind == "marker" and not any(window[0] <= x <= window[1] for x in each.x)
        else each
        for each in plot.series
    ]
    return replace(plot, x=replace(plot.x, window=window), series=tuple(series))


def _over_trusted(
    lookup: Lookup, link: Settings, model: str, alpha2: float | None = None
) -> Sample | None:
    """The other models are solved only where the trusted one gives key."""
    if (trusted := lookup.solution(vary(link, dark_counts="trusted"))) is None:
        return None
    if not (whole := trusted.result(alpha2).rate):
        return Sample(None)
    if (other := lookup.fitted(vary(link, dark_counts=model))) is None:
        return None
    rate = other.result(alpha2).rate
    return Sample(None if rate is None else rate / whole, other.settings.slack)


def _ratios(
    lookup: Lookup, settings: Settings, name: str, values: Sequence[float], places: Array, x: Axis
) -> Plot:
    series = []
    for model in palette.DASHES:
        found = [_over_trusted(lookup, vary(settings, **{name: v}), model) for v in values]
        known = [sample for sample in found if sample]
        series.append(
            Series(
                palette.model_style(vary(settings, dark_counts=model)),
                places[[sample is not None for sample in found]],
                [sample.value for sample in known],
                [sample.slack for sample in known],
            )
        )
    empty = not lookup.missing and not any(series[0].y)
    by = "loss" if name == "eta" else "dark counts"
    return Plot(
        f"share-of-trusted-by-{by.replace(' ', '-')}",
        f"Share of the trusted rate, against {by}",
        x,
        OVER_TRUSTED,
        tuple(series),
        record(settings, "dark_counts", name, alpha2=OPTIMISED),
        message="The trusted model gives no key" * empty,
    )


def _marked(
    lookup: Lookup, plot: Plot, settings: Settings, alpha2: float | None, x: float | Array
) -> Plot:
    point = _over_trusted(lookup, settings, settings.dark_counts, alpha2)
    return replace(plot, series=(*plot.series, here(x, point.value if point else None)))


def share_by_loss(lookup: Lookup, settings: Settings, axis: LossAxis, alpha2: float | None) -> Plot:
    etas = list(loss_curve(lookup, vary(settings, dark_counts="trusted")).results)
    plot = _ratios(lookup, settings, "eta", etas, axis.place(etas), axis.axis)
    plot = replace(plot, settings={**plot.settings, **axis.record})
    plot = replace(plot, x=axis.whole) if plot.message else plot
    return _marked(lookup, plot, settings, alpha2, axis.place(settings.eta))


def share_by_dark_counts(lookup: Lookup, settings: Settings, alpha2: float | None) -> Plot:
    x = replace(setting_axis("p_dark", DARK_COUNTS), span=(DARK_COUNTS[0], DARK_COUNTS[-1]))
    plot = _ratios(lookup, settings, "p_dark", DARK_COUNTS, np.array(DARK_COUNTS), x)
    return _marked(lookup, plot, settings, alpha2, settings.p_dark)


def row_key(link: Settings, model: str) -> str:
    return record_store.key_of(link, "map", link.na, link.f_ec, model, MAP_VALUES["eta"])


def map_row(link: Settings, model: str, cache: bool = True) -> list[list[Any]]:
    """For each η of a map, the share of the trusted rate that `model` keeps, and its slack.

    A row is one job and one record: the server need not hold the thousands of solutions.
    """
    key = row_key(link, model)
    if cache and (stored := record_store.load_records([key])):
        return list(stored[key]["cells"])

    def row(lookup: Lookup) -> list[Sample | None]:
        return [_over_trusted(lookup, vary(link, eta=eta), model) for eta in MAP_VALUES["eta"]]

    cells = [[cell.value, cell.slack] for cell in complete(row, partial(run, cache=cache)) if cell]
    if cache:
        record_store.save_records({key: {"cells": cells}})
    return cells


def _trust_map(lookup: Lookup, settings: Settings, name: str, model: str) -> Plot:
    rows = {
        value: [lookup.call(map_row, vary(settings, **{name: value}), m) for m in MAP_MODELS[model]]
        for value in MAP_VALUES[name]
    }

    def lost(eta: float, value: float) -> Sample | None:
        column = MAP_VALUES["eta"].index(eta)
        found = [Sample(*row[column]) if row else None for row in rows[value]]
        if not all(found):
            return None
        best = max(filter(None, found), key=lambda sample: sample.value or 0)
        return Sample(None if best.value is None else 100 * max(0, 1 - best.value), best.slack)

    which = "the better of the two" if model == "best" else model
    return surface(
        f"trust-by-eta-and-{name.replace('_', '-')}",
        f"Key lost if {which}, by η and {'κ' if name == 'kappa' else 'p_d'}",
        Varied("eta", MAP_VALUES["eta"]),
        Varied(name, MAP_VALUES[name]),
        Axis("Trusted rate that is lost (%)", log=True, span=(0.001, 100)),
        lost,
        record(settings, "eta", name, alpha2=OPTIMISED, dark_counts="/".join(MAP_MODELS[model])),
    )


def trust_map(lookup: Lookup, settings: Settings, name: str, model: str = "untrusted") -> Plot:
    """Over η and `name`: the share of the trusted rate that `model` loses."""
    anywhere = vary(settings, eta=1, dark_counts="trusted", **{name: MAP_VALUES[name][0]})
    plot, _ = lookup.figure(_trust_map, anywhere, name, model)
    return replace(plot, series=(here(settings.eta, getattr(settings, name)),))


def best_intensity(solution: Solution) -> float | None:
    """There is no best intensity where there is no key."""
    result = solution.result()
    return result.alpha2 if result.rate else None


def futile_trust(lookup: Lookup, settings: Settings) -> str:
    """A line if the trusted loss gains nothing at these settings."""
    if settings.eta >= 1:
        return "Without loss there is nothing to trust."
    if not settings.trusted_loss:
        return ""
    trusting, wary = lookup.fitted(settings), lookup.fitted(vary(settings, trusted_loss=0.0))
    if not (trusting and wary):
        return ""
    if (trusting.result().rate or 0) > (wary.result().rate or 0) * (1 + NO_GAIN):
        return ""
    return f"This gains nothing here under the {palette.proof_name(settings).lower()}."


def by_trusted_loss(
    lookup: Lookup, settings: Settings, alpha2: float | None = None
) -> tuple[Plot, Plot]:
    """The best rate and intensity against the trusted share, for both bounds."""
    rates, intensities = [], []
    for link in both_bounds(settings):
        found = lookup.curve([vary(link, trusted_loss=share) for share in TRUSTED_SHARES])
        x, style = [TRUSTED_SHARES[index] for index in found], palette.proof_style(link)
        slacks = [solution.settings.slack for solution in found.values()]
        rates.append(Series(style, x, [s.result().rate for s in found.values()], slacks))
        intensities.append(Series(style, x, [best_intensity(s) for s in found.values()], slacks))
    its_best, rate = baseline_optimum(settings)
    rates.append(Series(palette.BASELINE, [0, 1], [rate] * 2))
    intensities.append(Series(palette.BASELINE, [0, 1], [its_best if rate else None] * 2))
    chosen = lookup.fitted(settings)
    point = chosen.result(alpha2) if chosen else None
    empty = not lookup.missing and not any(value for each in rates for value in each.y)
    rates.append(here(settings.trusted_loss, point.rate if point else None))
    intensities.append(here(settings.trusted_loss, point.alpha2 if point and point.rate else None))
    made_with = record(settings, "flag_bound", "trusted_loss", alpha2=OPTIMISED)
    where = f"at η = {settings.eta:.3g}, κ = {settings.kappa:.3g}"

    def plot(name: str, title: str, label: str, series: list[Series]) -> Plot:
        axes = Axis(SHARE, span=(0, 1)), Axis(label, span=(0, 1) if empty else ())
        message = "No key, however much is trusted" * empty
        return Plot(name, f"{title} {where}", *axes, tuple(series), made_with, message=message)

    return (
        plot("rate-by-trusted-loss", "Best rate", RATE, rates),
        plot("intensity-by-trusted-loss", "Optimal intensity", BEST_INTENSITY, intensities),
    )
