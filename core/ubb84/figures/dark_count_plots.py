"""The three models of the dark counts side by side, against the loss and the dark counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.figures import palette
from ubb84.figures.grid_plots import Sample, setting_axis
from ubb84.figures.labels import OPTIMISED
from ubb84.figures.lookup import Lookup, complete, vary
from ubb84.figures.loss_axis import LossAxis, LossCurve, loss_curve
from ubb84.figures.plot import Axis, Plot, Series, padded
from ubb84.figures.rate_plots import against_loss, here, record, ringed
from ubb84.figures.trusted_shares import decades, kept_share, shares_along
from ubb84.request.settings import Settings

MODELS = tuple(palette.DASHES)
DARK_COUNTS = decades(-9, -2, 29)
OVER_TRUSTED = Axis("Rate over the trusted rate", span=(0.99, 1), trim=True)
DIFFERENT = 0.95  # of the trusted rate: below this, a model is seen to differ
TELLING = 0.7  # the share at which a difference is plain, and every model still has key

Shares = Mapping[float, list[Sample]]  # by the value of a setting, one for each of MODELS


@dataclass(frozen=True, eq=False)
class Comparison:
    """The models of one link at every loss."""

    curves: dict[str, LossCurve]
    shares: Shares  # by η, at the points of the trusted curve

    def telling_eta(self) -> float | None:
        """An η at which the models plainly differ, if there is one."""
        least = {
            eta: min(sample.value or 0.0 for sample in samples)
            for eta, samples in self.shares.items()
            if samples[0].value
        }
        differing = [eta for eta in least if least[eta] < DIFFERENT]
        return min(differing, key=lambda eta: abs(least[eta] - TELLING), default=None)


def compared(lookup: Lookup, lossless: Settings) -> Comparison:
    curves = {model: loss_curve(lookup, vary(lossless, dark_counts=model)) for model in MODELS}
    shares = {}
    for eta in curves["trusted"].results if curves["trusted"].complete else ():
        found = [kept_share(lookup, vary(lossless, eta=eta), model) for model in MODELS]
        shares[eta] = [sample for sample in found if sample]
    return Comparison(curves, shares)


def whole_comparison(lossless: Settings) -> Comparison:
    """One job, since each of its many rounds would otherwise wait for the page to be drawn."""
    return complete(lambda lookup: compared(lookup, lossless))


def comparison_of(lookup: Lookup, settings: Settings) -> Comparison | None:
    return lookup.call(whole_comparison, vary(settings, eta=1, dark_counts="trusted"))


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
    made_with = record(settings, "dark_counts", marked=settings.dark_counts)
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


def _plot_of_shares(
    settings: Settings, name: str, shares: Shares, places: Array, x: Axis, *, whole: bool
) -> Plot:
    series = [
        Series(
            palette.model_style(vary(settings, dark_counts=model)),
            places,
            [samples[index].value for samples in shares.values()],
            [samples[index].slack for samples in shares.values()],
        )
        for index, model in enumerate(MODELS)
    ]
    by = "loss" if name == "eta" else "dark counts"
    return Plot(
        f"share-of-trusted-by-{by.replace(' ', '-')}",
        f"Share of the trusted rate, against {by}",
        x,
        OVER_TRUSTED,
        tuple(series),
        record(settings, "dark_counts", name, alpha2=OPTIMISED),
        message="The trusted model gives no key" if whole and not any(series[0].y) else "",
    )


def _marked(
    lookup: Lookup, plot: Plot, settings: Settings, alpha2: float | None, x: float | Array
) -> Plot:
    point = kept_share(lookup, settings, settings.dark_counts, alpha2)
    return replace(plot, series=(*plot.series, here(x, point.value if point else None)))


def share_by_loss(lookup: Lookup, settings: Settings, axis: LossAxis, alpha2: float | None) -> Plot:
    shares = found.shares if (found := comparison_of(lookup, settings)) else {}
    places = axis.place(list(shares))
    plot = _plot_of_shares(settings, "eta", shares, places, axis.axis, whole=bool(found))
    plot = replace(plot, settings={**plot.settings, **axis.record})
    plot = replace(plot, x=axis.whole) if plot.message else plot
    return _marked(lookup, plot, settings, alpha2, axis.place(settings.eta))


def share_by_dark_counts(lookup: Lookup, settings: Settings, alpha2: float | None) -> Plot:
    x = replace(setting_axis("p_dark", DARK_COUNTS), span=(DARK_COUNTS[0], DARK_COUNTS[-1]))
    shares = shares_along(lookup, settings, MODELS, "p_dark", DARK_COUNTS[::2])
    if shares:  # every other point first
        shares |= shares_along(lookup, settings, MODELS, "p_dark", DARK_COUNTS[1::2])
        shares = dict(sorted(shares.items()))
    places = np.array(list(shares))
    plot = _plot_of_shares(settings, "p_dark", shares, places, x, whole=bool(shares))
    return _marked(lookup, plot, settings, alpha2, settings.p_dark)
