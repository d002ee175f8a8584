"""The plots of one link: against intensity, by photon number, and against loss."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from ubb84.arrays import Array
from ubb84.figures import palette
from ubb84.figures.lookup import Lookup
from ubb84.figures.loss import LossAxis, loss_curve
from ubb84.figures.plot import Axis, Plot, Series, Style
from ubb84.optics.source import poisson
from ubb84.optics.statistics import leak
from ubb84.rates.baseline import baseline_rate
from ubb84.rates.solution import Solution
from ubb84.settings import SPECS, Settings

RATE = "Key rate (bits per pulse)"
INTENSITY, BEST_INTENSITY = "Intensity |α|²", "Optimal intensity |α|²"
BOUNDS = SPECS["flag_bound"].choices


def record(settings: Settings, *varied: str, **others: object) -> dict[str, object]:
    """The settings that a plot was made with."""
    return {**asdict(settings), **dict.fromkeys(varied, "varied"), **others}


def here(x: float | Array | None, y: float | None) -> Series:
    shown = x is not None and y is not None
    return Series(palette.HERE, np.array(x if shown else [], float, ndmin=1), [y] * shown)


def best_rate(lookup: Lookup, settings: Settings) -> float | None:
    solution = lookup.solution(settings)
    return solution.result().rate if solution else None


def intensity_grid(best: float, alpha2: float | None) -> Array:
    """Far enough to show the peak and the chosen point, in steps that seldom change."""
    reach = max(3 * best, alpha2 or 0)
    return np.linspace(
        0, next(end for end in (0.5, 1, 2, 3, 5, 10, 20) if end >= min(reach, 20)), 121
    )


def rate_by_intensity(lookup: Lookup, settings: Settings, alpha2: float | None) -> Plot | None:
    if (chosen := lookup.solution(settings)) is None:
        return None
    best = chosen.result()
    peak = (best.alpha2 if best.rate else best.baseline_alpha2 if best.baseline_rate else 0) or 0.6
    grid, series = intensity_grid(peak, alpha2), []
    for bound in BOUNDS:
        solution = lookup.solution(replace(settings, flag_bound=bound))
        rates = solution.rate(grid) if solution and solution.feasible else np.nan * grid
        series.append(Series(palette.proof_style(bound, settings.dark_counts), grid, rates))
    point = chosen.result(alpha2)
    series += [Series(palette.BASELINE, grid, baseline_rate(settings, grid))]
    return Plot(
        "rate-by-intensity",
        "Rate against intensity",
        Axis(INTENSITY),
        Axis(RATE),
        (*series, here(point.alpha2, point.rate)),
        record(settings, "flag_bound", marked=settings.flag_bound, alpha2=point.alpha2),
    )


def contributions(solution: Solution, alpha2: float | None) -> Plot:
    """What each photon number adds to the rate, and what error correction takes."""
    settings, result = solution.settings, solution.result(alpha2)
    gains: Array = np.zeros(0)
    costs, span = [], None
    if result.rate is not None and result.alpha2 is not None:
        terms = np.array([term.pa for term in result.terms])
        gains = poisson(settings.kappa, result.alpha2, settings.na) * terms
        costs = [-settings.f_ec * (result.leak or 0)]
        # The tallest that a bar gets at any intensity: n photons peak at a mean of n.
        peaks = poisson(0, np.arange(settings.na + 1), settings.na).diagonal() * terms
        span = (-settings.f_ec * float(leak(settings, 1.0)), float(peaks.max()))
    style = replace(palette.proof_style(settings.flag_bound), kind="bars")
    cost = Style("Error correction (EC)", palette.COST, kind="bars")
    return Plot(
        "contributions",
        "Where the key comes from",
        Axis("Photons sent", ticks=(*map(str, range(settings.na + 1)), "EC")),
        Axis("Bits per pulse"),
        (
            Series(style, np.arange(len(gains)), gains),
            Series(cost, [settings.na + 1] * len(costs), costs),
        ),
        record(settings, alpha2=result.alpha2),
        y_span=span,
    )


def rate_by_loss(
    lookup: Lookup,
    settings: Settings,
    axis: LossAxis,
    pins: Sequence[Settings] = (),
) -> tuple[Plot, float | None]:
    """The plot, and the least η with key under `settings`: None if not yet known, 0 if never."""
    point = best_rate(lookup, settings)
    curves = {
        bound: loss_curve(lookup, replace(settings, flag_bound=bound))
        for bound in sorted(BOUNDS, key=lambda bound: bound != settings.flag_bound)
    }
    styles = {b: palette.proof_style(b, settings.dark_counts) for b in BOUNDS}
    series = [curves[b].series(replace(styles[b], beneath=b == "paper"), axis) for b in BOUNDS]
    chosen = curves[settings.flag_bound]
    series.append(chosen.baseline(axis))
    pinned = {}
    for number, (pin, colour) in enumerate(zip(pins, palette.PIN_COLOURS, strict=False), 1):
        style = Style(f"Pin {number}", colour, palette.DASHES[pin.dark_counts])
        series.append(loss_curve(lookup, pin).series(style, axis))
        pinned[f"pin{number}"] = "/".join(f"{k}:{v}" for k, v in asdict(pin).items())
    plot = Plot(
        "rate-by-loss",
        "Best rate against loss",
        axis.axis,
        Axis(RATE, log=True),
        (*series, here(axis.place(settings.eta), point)),
        record(
            settings, "flag_bound", marked=settings.flag_bound, alpha2="optimised", **axis.record
        )
        | pinned,
    )
    return plot, (chosen.reach or 0.0) if chosen.complete else None
