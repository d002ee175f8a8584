"""What trusting the detectors gains: their dark counts, and their loss."""

from dataclasses import replace
from itertools import groupby, product
from typing import Any

import numpy as np

from ubb84.figures import palette
from ubb84.figures.key_rate import BEST_INTENSITY, BOUNDS, RATE, best_rate, here, record
from ubb84.figures.lookup import Lookup
from ubb84.figures.loss import LossAxis, loss_curve
from ubb84.figures.plot import Axis, Band, Cells, Plot, Series
from ubb84.rates.baseline import baseline_optimum
from ubb84.rates.solution import Solution
from ubb84.settings import SPECS, Settings

MAP_VALUES = {
    "eta": (0.001, 0.01, 0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0),
    "p_dark": (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2),
    "kappa": (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0),
}
TRUSTED_SHARES = (*(step / 10 for step in range(9)), 0.85, 0.9, 0.93, 0.96, 0.98, 1.0)
SHARE = "Trusted share of the loss"


def dark_count_models(lookup: Lookup, settings: Settings, axis: LossAxis) -> Plot:
    curves = {m: loss_curve(lookup, replace(settings, dark_counts=m)) for m in palette.DASHES}
    series = [
        curve.series(replace(palette.proof_style(settings.flag_bound, m), label=m.title()), axis)
        for m, curve in curves.items()
    ]
    series.append(curves["trusted"].baseline(axis))
    # The band ends with the curves, so that it does not stretch the axis.
    untrusted, reach = curves["untrusted"].results, curves["trusted"].reach or SPECS["eta"].low
    spans = []
    for refuted, run in groupby(untrusted, lambda eta: untrusted[eta].rate is None):
        places = axis.place([max(eta, reach) for eta in run])
        if refuted and np.isfinite(places[-1]):
            spans.append((float(np.nan_to_num(places[0])), float(places[-1])))
    return Plot(
        "dark-count-models",
        f"Best rate: {palette.BOUND_NAMES[settings.flag_bound].lower()}",
        axis.axis,
        Axis(RATE, log=True),
        (*series, here(axis.place(settings.eta), best_rate(lookup, settings))),
        record(
            settings, "dark_counts", marked=settings.dark_counts, alpha2="optimised", **axis.record
        ),
        band=Band("Untrusted is infeasible", tuple(spans)),
    )


def _position(name: str, value: float) -> float:
    values = np.log(MAP_VALUES[name])
    places = np.arange(len(values))
    return float(np.interp(np.log(max(value, 1e-300)), values, places, np.nan, np.nan))


def trust_map(lookup: Lookup, settings: Settings, name: str) -> Plot:
    """Over η and `name`: the share of the trusted rate that needs the trust."""
    shape = len(MAP_VALUES[name]), len(MAP_VALUES["eta"])
    shares, infeasible = np.full(shape, np.nan), np.zeros(shape, bool)
    for (row, value), (column, eta) in product(*(enumerate(MAP_VALUES[n]) for n in (name, "eta"))):
        changes: dict[str, Any] = {name: value, "eta": eta}
        found = [
            lookup.solution(replace(settings, dark_counts=m, **changes)) for m in palette.DASHES
        ]
        if all(found):
            trusted, bounded, untrusted = (s.result().rate for s in found if s)
            infeasible[row, column] = untrusted is None
            if trusted:
                shares[row, column] = 100 * max(0, 1 - max(bounded or 0, untrusted or 0) / trusted)

    def axis(setting: str) -> Axis:
        ticks = tuple(f"{value:g}".replace("e-0", "e-") for value in MAP_VALUES[setting])
        return Axis(SPECS[setting].label, ticks=ticks)

    label = "Key that needs the trust (%)"
    return Plot(
        f"trust-by-eta-and-{name.replace('_', '-')}",
        f"What trust gains, by η and {'κ' if name == 'kappa' else 'dark counts'}",
        axis("eta"),
        axis(name),
        (here(_position("eta", settings.eta), _position(name, getattr(settings, name))),),
        record(settings, "dark_counts", alpha2="optimised", map_over=f"eta/{name}"),
        cells=Cells(label, (0.001, 100), shares, infeasible, "Untrusted is infeasible"),
    )


def best_intensity(solution: Solution) -> float | None:
    """There is no best intensity where there is no key."""
    result = solution.result()
    return result.alpha2 if result.rate else None


def by_trusted_loss(lookup: Lookup, settings: Settings, *, mark: bool = True) -> tuple[Plot, Plot]:
    """The best rate and intensity against the trusted share, for both bounds."""
    rates, intensities = [], []
    for bound in BOUNDS:
        found = lookup.curve(
            [replace(settings, flag_bound=bound, trusted_loss=share) for share in TRUSTED_SHARES]
        )
        x, style = (
            [TRUSTED_SHARES[i] for i in found],
            palette.proof_style(bound, settings.dark_counts),
        )
        rates.append(Series(style, x, [solution.result().rate for solution in found.values()]))
        intensities.append(Series(style, x, [best_intensity(s) for s in found.values()]))
    alpha2, rate = baseline_optimum(settings)
    rates.append(Series(palette.BASELINE, [0, 1], [rate] * 2))
    intensities.append(Series(palette.BASELINE, [0, 1], [alpha2 if rate else None] * 2))
    if mark:
        chosen = lookup.solution(settings)
        rates.append(here(settings.trusted_loss, best_rate(lookup, settings)))
        intensities.append(here(settings.trusted_loss, best_intensity(chosen) if chosen else None))
    made_with = record(settings, "flag_bound", *["trusted_loss"] * (not mark), alpha2="optimised")
    where = f"at η = {settings.eta:.3g}, κ = {settings.kappa:.3g}"
    x_axis, y_axis = Axis(SHARE), Axis(BEST_INTENSITY)
    return (
        Plot(
            "rate-by-trusted-loss",
            f"Best rate {where}",
            x_axis,
            Axis(RATE),
            tuple(rates),
            made_with,
        ),
        Plot(
            "intensity-by-trusted-loss",
            f"Optimal intensity {where}",
            *(x_axis, y_axis, tuple(intensities), made_with),
        ),
    )
