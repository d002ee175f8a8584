"""The three models of the dark counts side by side, against the loss and the dark counts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.figures import palette
from ubb84.figures.grid_plots import Sample, setting_axis
from ubb84.figures.labels import OPTIMISED, Mark
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.loss_axis import LossAxis, LossCurve
from ubb84.figures.model_curves import DIFFERENT, MODELS, comparison_of
from ubb84.figures.plot import Axis, Plot, Series, padded
from ubb84.figures.rate_plots import against_loss, here, record, ringed
from ubb84.figures.trusted_shares import decades, kept_share, shares_along
from ubb84.request.settings import Settings

DARK_COUNTS = decades(-9, -2, 29)
OVER_TRUSTED = Axis("Rate over the trusted rate", span=(0.99, 1), trim=True)
TWO_DECADES = 10**2.05  # on a shorter logarithmic axis Bokeh spaces its ticks as on a linear one

Shares = Mapping[str, Mapping[float, Sample]]  # by model, and by the value of a setting


def dark_count_models(
    lookup: Lookup,
    settings: Settings,
    axis: LossAxis,
    ratio: bool = False,
    alpha2: float | None = None,
) -> Plot:
    found, curves = comparison_of(lookup, settings), {}
    for model in MODELS:
        style = palette.model_style(vary(settings, dark_counts=model))
        curve = found.curves[model] if found else LossCurve({}, complete=False)
        curves[model] = replace(style, beneath=model == "trusted"), curve
    made_with = record(settings, "dark_counts", marked=Mark(settings.dark_counts))
    _, own = curves[settings.dark_counts]
    plot = against_loss("dark-count-models", list(curves.values()), own, axis, ratio, made_with)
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
    low, high = padded(shares.x, x[max(0, inside[0] - 1) :])
    return (min(low, high / TWO_DECADES) if shares.x.log else low), high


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


def _plot_of_shares(
    settings: Settings, name: str, shares: Shares, place: Callable[[list[float]], Array], x: Axis
) -> Plot:
    series = [
        Series(
            palette.model_style(vary(settings, dark_counts=model)),
            place(list(samples)),
            [sample.value for sample in samples.values()],
            [sample.slack for sample in samples.values()],
        )
        for model, samples in shares.items()
    ]
    keyless = shares["trusted"] and not any(series[0].y)
    by = "loss" if name == "eta" else "dark counts"
    return Plot(
        f"share-of-trusted-by-{by.replace(' ', '-')}",
        f"Share of the trusted rate, against {by}",
        x,
        OVER_TRUSTED,
        tuple(series),
        record(settings, "dark_counts", name, alpha2=OPTIMISED),
        message="The trusted model gives no key" if keyless else "",
    )


def _marked(
    lookup: Lookup, plot: Plot, settings: Settings, alpha2: float | None, x: float | Array
) -> Plot:
    point = kept_share(lookup, settings, settings.dark_counts, alpha2)
    return replace(plot, series=(*plot.series, here(x, point.value if point else None)))


def share_by_loss(lookup: Lookup, settings: Settings, axis: LossAxis, alpha2: float | None) -> Plot:
    found = comparison_of(lookup, settings)
    shares = {model: found.shares(model) if found else {} for model in MODELS}
    plot = _plot_of_shares(settings, "eta", shares, axis.place, axis.axis)
    plot = replace(plot, settings={**plot.settings, **axis.record})
    plot = replace(plot, x=axis.whole) if plot.message else plot
    return _marked(lookup, plot, settings, alpha2, axis.place(settings.eta))


def share_by_dark_counts(lookup: Lookup, settings: Settings, alpha2: float | None) -> Plot:
    x = replace(setting_axis("p_dark", DARK_COUNTS), span=(DARK_COUNTS[0], DARK_COUNTS[-1]))
    cells = shares_along(lookup, settings, MODELS, "p_dark", DARK_COUNTS[::4])
    if cells:  # a point in each decade first
        for part in (DARK_COUNTS[2::4], DARK_COUNTS[1::2]):
            cells |= shares_along(lookup, settings, MODELS, "p_dark", part)
    shares = {
        model: {p_dark: cells[p_dark][index] for p_dark in sorted(cells)}
        for index, model in enumerate(MODELS)
    }
    plot = _plot_of_shares(settings, "p_dark", shares, np.array, x)
    return _marked(lookup, plot, settings, alpha2, settings.p_dark)
