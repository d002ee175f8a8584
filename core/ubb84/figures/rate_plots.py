"""The plots of one link: against intensity, by photon number, and against loss."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ubb84.arrays import Array
from ubb84.figures import palette
from ubb84.figures.labels import OPTIMISED, VARIED, Mark, differences, with_symbols
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.loss_axis import LossAxis, LossCurve, Value, loss_curve
from ubb84.figures.plot import Axis, Plot, Series, Style
from ubb84.optics.source import poisson
from ubb84.rates.results import Result, rounded_down
from ubb84.rates.solution import Solution
from ubb84.rates.tagging_baseline import baseline_rate
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, idle_settings

RATE = "Key rate (bits per pulse)"
INTENSITY = "Intensity |α|²"
# The ratio has no limit where the baseline's key ends first.
RATIO = Axis("Rate over the baseline's", span=(1,), most=3, trim=True)


def record(settings: Settings, *varied: str, **others: object) -> dict[str, object]:
    """The settings that a plot was made with."""
    return {**vars(settings), **dict.fromkeys(varied, VARIED), **others}


def here(x: float | Array | None, y: float | None) -> Series:
    shown = x is not None and y is not None
    return Series(palette.HERE, np.array(x if shown else [], float, ndmin=1), [y] if shown else [])


def best_rate(solution: Solution) -> float | None:
    return solution.result().rate


def series_of(
    style: Style, curve: Mapping[float, Solution], value: Callable[[Solution], float | None]
) -> Series:
    slacks = [solution.settings.slack for solution in curve.values()]
    return Series(style, list(curve), list(map(value, curve.values())), slacks)


def both_bounds(settings: Settings) -> list[Settings]:
    """The link under each flag bound; or as it is, if it needs none."""
    if "flag_bound" in idle_settings(settings):
        return [settings]
    return [vary(settings, flag_bound=bound) for bound in SPECS["flag_bound"].choices]


def baseline_beside(result: Result, alpha2: float | None) -> float:
    """The baseline's rate at the same intensity; or at its own best, if `result` is at its best."""
    if alpha2 is None:
        return result.baseline_rate or 0.0
    return float(baseline_rate(result.settings, np.array(alpha2)))


def over_baseline(result: Result, alpha2: float | None = None) -> float | None:
    baseline = baseline_beside(result, alpha2)
    return result.rate / baseline if result.rate and baseline else None


def why_empty(best: Result, what: str) -> str:
    return "" if best.rate else "No state fits" if best.rate is None else f"No key at any {what}"


def headline(result: Result) -> str:
    """The rate in a sentence, and its caveats."""
    rate = "Infeasible." if result.rate is None else "No key."
    if result.rate:
        proven = rounded_down(result.rate, 5)
        rate = f"Proven: {proven} bits per pulse at |α|² = {result.alpha2:.4g}."
    return with_symbols(" ".join([rate, *result.notes]))


def intensity_grid(best: float, alpha2: float | None) -> Array:
    """Far enough to show the peak and the chosen point, in steps that seldom change."""
    reach = max(3 * best, alpha2 or 0)
    end = next((end for end in (0.5, 1, 2, 3, 5, 10) if end >= reach), 20)
    return np.linspace(0, end, 121)


def _intensity_curves(lookup: Lookup, settings: Settings, end: float) -> list[Series]:
    grid, series = np.linspace(0, end, 121), []
    for link in both_bounds(settings):
        solution = lookup.fitted(link, urgent=True)
        rates = solution.rate(grid) if solution and solution.feasible else np.nan * grid
        slack = solution.settings.slack if solution else 0
        series.append(Series(palette.proof_style(link), grid, rates, slack))
    return [*series, Series(palette.BASELINE, grid, baseline_rate(settings, grid))]


def rate_by_intensity(lookup: Lookup, settings: Settings, alpha2: float | None) -> Plot | None:
    if (chosen := lookup.fitted(settings, urgent=True)) is None:
        return None
    best, point = chosen.result(), chosen.result(alpha2)
    peak = (best.alpha2 if best.rate else best.baseline_alpha2 if best.baseline_rate else 0) or 0.6
    series, _ = lookup.figure(_intensity_curves, settings, intensity_grid(peak, alpha2)[-1])
    marked = {"marked": Mark(settings.flag_bound), "marked_alpha2": Mark(point.alpha2)}
    any_key = any((np.array(each.y) > 0).any() for each in series)
    return Plot(
        "rate-by-intensity",
        "Key rate against intensity",
        Axis(INTENSITY),
        Axis(RATE, span=() if any_key else (0, 1)),
        (*series, here(point.alpha2, point.rate)),
        record(settings, "flag_bound", **marked),
        message="" if any_key else why_empty(best, "intensity"),
    )


def contributions(lookup: Lookup, settings: Settings, alpha2: float | None) -> Plot | None:
    """What each photon number adds to the rate, and what error correction takes."""
    if (solution := lookup.fitted(settings, urgent=True)) is None:
        return None
    settings, result = solution.settings, solution.result(alpha2)
    gains: Array = np.zeros(0)
    costs: list[float] = []
    span: tuple[float, ...] = (0,)
    if result.rate is not None and result.alpha2 is not None:
        terms = np.array([term.pa for term in result.terms])
        gains = poisson(settings.kappa, result.alpha2, settings.na) * terms
        costs = [-settings.f_ec * (result.leak or 0)]
        # The tallest that a bar gets at any intensity: n photons peak at a mean of n.
        peaks = poisson(0, np.arange(settings.na + 1), settings.na).diagonal() * terms
        span = (0, -settings.f_ec * (solution.result(1.0).leak or 0), float(peaks.max()))
    style = replace(palette.proof_style(settings), kind="bars")
    cost = Style("Error correction (EC)", palette.COST, kind="bars")
    return Plot(
        "contributions",
        "Where the key comes from",
        Axis("Photons sent", ticks=(*map(str, range(settings.na + 1)), "EC")),
        Axis("Bits per pulse", span=span),
        (
            Series(style, np.arange(len(gains)), gains, settings.slack),
            Series(cost, [settings.na + 1] * len(costs), costs),
        ),
        record(settings, alpha2=result.alpha2),
        message="No state fits" if result.rate is None else "",
    )


def against_loss(
    name: str,
    curves: Sequence[tuple[Style, LossCurve]],
    baseline: LossCurve,
    axis: LossAxis,
    ratio: bool,
    made_with: dict[str, object],
) -> Plot:
    """Best rates beside the baseline, or with `ratio` over it."""
    value: Value = over_baseline if ratio else lambda result: result.rate
    series = [curve.series(style, axis, value) for style, curve in curves]
    series.append(baseline.baseline(axis, ratio=ratio))
    empty = not any((np.isfinite(s.x) & (np.array(s.y, float) > 0)).any() for s in series)
    message = "The baseline gives no key" if ratio else "No key at any loss"
    return Plot(
        f"{name}-over-baseline" if ratio else name,
        "Key rate over the baseline" if ratio else "Key rate against loss",
        axis.whole if empty else axis.axis,
        RATIO if ratio else Axis(RATE, log=True, trim=True),
        tuple(series),
        made_with | {"eta": VARIED, "alpha2": OPTIMISED, **axis.record},
        message=message if empty and all(curve.complete for _, curve in curves) else "",
    )


def ringed(
    lookup: Lookup,
    plot: Plot,
    settings: Settings,
    alpha2: float | None,
    axis: LossAxis,
    ratio: bool,
) -> Plot:
    """A plot `against_loss` with a ring at the user's own rate, which lies below the curve unless
    `alpha2` is the best."""
    height = None
    if solution := lookup.fitted(settings, urgent=True):
        point = solution.result(alpha2)
        height = over_baseline(point, alpha2) if ratio else point.rate
    return replace(
        plot,
        series=(*plot.series, here(axis.place(settings.eta), height)),
        settings={**plot.settings, "marked_eta": Mark(settings.eta)},
    )


def pin_name(pin: Settings, settings: Settings) -> str:
    """A curve against loss does not depend on η."""
    return differences(pin, settings, but=("eta",)) or "pinned, as set now"


def rate_by_loss(
    lookup: Lookup,
    settings: Settings,
    axis: LossAxis,
    pins: Sequence[Settings] = (),
    ratio: bool = False,
    alpha2: float | None = None,
) -> Plot:
    plot, _ = lookup.figure(_rate_by_loss, settings, axis, tuple(pins), ratio)
    return ringed(lookup, plot, settings, alpha2, axis, ratio)


def _rate_by_loss(
    lookup: Lookup, settings: Settings, axis: LossAxis, pins: Sequence[Settings], ratio: bool
) -> Plot:
    own = loss_curve(lookup, settings)  # asked for first
    links = both_bounds(settings)
    curves = [
        (replace(palette.proof_style(link), beneath=link != links[-1]), loss_curve(lookup, link))
        for link in links
    ]
    made_with = record(settings, "flag_bound", marked=Mark(settings.flag_bound))
    for number, (pin, colour) in enumerate(zip(pins, palette.PIN_COLOURS, strict=False), 1):
        style = Style(pin_name(pin, settings), colour, palette.DASHES[pin.dark_counts])
        curves.append((style, loss_curve(lookup, pin)))
        made_with[f"pin{number}"] = Mark("/".join(f"{k}:{v}" for k, v in vars(pin).items()))
    return against_loss("rate-by-loss", curves, own, axis, ratio, made_with)
