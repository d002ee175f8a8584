"""What trusting the detectors gains: their dark counts, and their loss."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ubb84.arrays import Array
from ubb84.figures import palette
from ubb84.figures.grids import Sample, Varied, setting_axis, surface
from ubb84.figures.key_rate import BEST_INTENSITY, RATE, against_loss, both_bounds, here, record
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.loss import LossAxis, loss_curve
from ubb84.figures.plot import Axis, Plot, Series
from ubb84.figures.words import OPTIMISED
from ubb84.rates.baseline import baseline_optimum
from ubb84.rates.solution import Solution
from ubb84.settings import Settings


def _decades(first: int, last: int, count: int) -> tuple[float, ...]:
    return tuple(float(f"{value:.3g}") for value in np.logspace(first, last, count))


MAP_VALUES = {
    "eta": _decades(-4, 0, 17),
    "p_dark": _decades(-8, -2, 13),
    "kappa": _decades(-2, 0, 9),
}
DARK_COUNTS = _decades(-9, -2, 29)
MAP_MODELS = {
    "untrusted": ("untrusted",),
    "bounded": ("bounded",),
    "best": ("untrusted", "bounded"),
}
TRUSTED_SHARES = (*(step / 10 for step in range(9)), 0.85, 0.9, 0.93, 0.96, 0.98, 1.0)
SHARE = "Trusted share of the loss"
OVER_TRUSTED = Axis("Rate over the trusted rate", span=(0.99, 1))


def dark_count_models(
    lookup: Lookup,
    settings: Settings,
    axis: LossAxis,
    ratio: bool = False,
    alpha2: float | None = None,
) -> Plot:
    curves = []
    for model in palette.DASHES:
        link = vary(settings, dark_counts=model)
        style = replace(palette.model_style(link), beneath=model == "trusted")
        curves.append((style, loss_curve(lookup, link)))
    made_with = record(settings, "dark_counts", marked=settings.dark_counts)
    return against_loss(
        lookup, "dark-count-models", settings, curves, axis, ratio, made_with, alpha2
    )


def _over_trusted(lookup: Lookup, link: Settings, model: str) -> Sample | None:
    """The other models are solved only where the trusted one gives key."""
    if (trusted := lookup.solution(vary(link, dark_counts="trusted"))) is None:
        return None
    if not (whole := trusted.result().rate):
        return Sample(None)
    if (other := lookup.fitted(vary(link, dark_counts=model))) is None:
        return None
    rate = other.result().rate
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


def _marked(lookup: Lookup, plot: Plot, settings: Settings, x: float | Array) -> Plot:
    point = _over_trusted(lookup, settings, settings.dark_counts)
    return replace(plot, series=(*plot.series, here(x, point.value if point else None)))


def share_by_loss(lookup: Lookup, settings: Settings, axis: LossAxis) -> Plot:
    etas = list(loss_curve(lookup, vary(settings, dark_counts="trusted")).results)
    plot = _ratios(lookup, settings, "eta", etas, axis.place(etas), axis.axis)
    plot = replace(plot, settings={**plot.settings, **axis.record})
    plot = replace(plot, x=axis.whole) if plot.message else plot
    return _marked(lookup, plot, settings, axis.place(settings.eta))


def share_by_dark_counts(lookup: Lookup, settings: Settings) -> Plot:
    x = replace(setting_axis("p_dark", DARK_COUNTS), span=(DARK_COUNTS[0], DARK_COUNTS[-1]))
    plot = _ratios(lookup, settings, "p_dark", DARK_COUNTS, np.array(DARK_COUNTS), x)
    return _marked(lookup, plot, settings, settings.p_dark)


def _trust_map(lookup: Lookup, settings: Settings, name: str, model: str) -> Plot:
    def lost(eta: float, value: float) -> Sample | None:
        link = vary(settings, eta=eta, **{name: value})
        found = [_over_trusted(lookup, link, each) for each in MAP_MODELS[model]]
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


def by_trusted_loss(lookup: Lookup, settings: Settings) -> tuple[Plot, Plot]:
    """The best rate and intensity against the trusted share, for both bounds."""
    rates, intensities = [], []
    for link in both_bounds(settings):
        found = lookup.curve([vary(link, trusted_loss=share) for share in TRUSTED_SHARES])
        x, style = [TRUSTED_SHARES[index] for index in found], palette.proof_style(link)
        slacks = [solution.settings.slack for solution in found.values()]
        rates.append(Series(style, x, [s.result().rate for s in found.values()], slacks))
        intensities.append(Series(style, x, [best_intensity(s) for s in found.values()], slacks))
    alpha2, rate = baseline_optimum(settings)
    rates.append(Series(palette.BASELINE, [0, 1], [rate] * 2))
    intensities.append(Series(palette.BASELINE, [0, 1], [alpha2 if rate else None] * 2))
    chosen = lookup.fitted(settings)
    empty = not lookup.missing and not any(value for each in rates for value in each.y)
    rates.append(here(settings.trusted_loss, chosen.result().rate if chosen else None))
    intensities.append(here(settings.trusted_loss, best_intensity(chosen) if chosen else None))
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
