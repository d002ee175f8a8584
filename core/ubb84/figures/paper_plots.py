"""The paper's figures, computed at its parameters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ubb84.figures import palette
from ubb84.figures.labels import OPTIMISED
from ubb84.figures.lookup import Lookup
from ubb84.figures.plot import INK, Axis, Plot, Series, Style
from ubb84.figures.rate_plots import RATE, best_rate, record, series_of
from ubb84.figures.trust_plots import BEST_INTENSITY, best_intensity, by_trusted_loss
from ubb84.rates.solution import Solution
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings

KAPPAS = tuple(palette.KAPPA_COLOURS)
ETAS = (0.01, 0.02, 0.035, *(step / 20 for step in range(1, 21)))
R21_KAPPAS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
NUMBERS = ("3(a)", "3(b)", "4", "5", "6(a)", "6(b)")  # its figures 1 and 2 are drawings
TRUSTED_LOSS_LINK = Settings(kappa=1, eta=0.1)
_UNTRUSTED = Style("Untrusted", INK, "dotted")


def gain(solution: Solution, *, at_baseline: bool = False) -> float | None:
    """The percentage by which the rate beats the baseline's optimum."""
    best = solution.result()
    rate = solution.result(best.baseline_alpha2).rate if at_baseline else best.rate
    return 100 * (rate / best.baseline_rate - 1) if rate and best.baseline_rate else None


def r21(solution: Solution) -> float:
    return (solution.terms[2].pa or 0) / (solution.terms[1].pa or 1)


def by_eta(
    lookup: Lookup, kappa: float, dark_counts: str = "trusted", *, relax: bool = True
) -> dict[float, Solution]:
    return lookup.curve(Settings(kappa=kappa, dark_counts=dark_counts), "eta", ETAS, relax=relax)


def r21_by_kappa(lookup: Lookup, **changes: Any) -> dict[float, float]:
    found = lookup.curve(Settings(eta=1, na=2, **changes), "kappa", R21_KAPPAS)
    return {kappa: r21(solution) for kappa, solution in found.items()}


def _against_eta(
    lookup: Lookup, name: str, title: str, y: Axis, value: Callable[[Solution], float | None]
) -> Plot:
    series = []
    for model in ("trusted", "untrusted"):
        for kappa, colour in palette.KAPPA_COLOURS.items():
            found, entry = by_eta(lookup, kappa, model), f"κ = {kappa:g}"
            style = Style(entry, colour, palette.DASHES[model])
            if model == "untrusted":
                entries, label = (entry, _UNTRUSTED.label), f"{entry}, untrusted"
                style = replace(style, label=label, in_legend=False, goes_with=entries)
            series.append(series_of(style, found, value))
    series.append(Series(_UNTRUSTED, [], []))
    made_with = record(Settings(), "kappa", "eta", "dark_counts", alpha2=OPTIMISED)
    source = "Solid lines trust the dark counts; dotted ones, with their diamonds, do not."
    return Plot(name, title, Axis(SPECS["eta"].label), y, tuple(series), made_with, source=source)


def _r21(lookup: Lookup) -> Plot:
    series = []
    for nb, dash in ((4, "solid"), (2, "dashed"), (1, "dashdot")):
        ratios = r21_by_kappa(lookup, nb=nb)
        style = Style(f"N_B = {nb}", palette.BOUND_COLOURS["paper"], dash)
        series.append(Series(style, list(ratios), list(ratios.values())))
    return Plot(
        "r21-by-kappa",
        "In its text: two-photon over one-photon term",
        Axis(SPECS["kappa"].label),
        Axis("r₂₁"),
        tuple(series),
        record(Settings(eta=1, na=2), "kappa", "nb"),
        source="Li and Lütkenhaus discuss this ratio without a figure.",
    )


def paper_figures(lookup: Lookup) -> list[Plot]:
    percent, at_baseline = Axis("Gain over the baseline (%)"), partial(gain, at_baseline=True)
    panels: list[tuple[str, str, Axis, Callable[[Solution], float | None]]] = [
        ("rate-by-eta", "Optimal rate", Axis(RATE, log=True), best_rate),
        ("intensity-by-eta", "Optimal intensity", Axis(BEST_INTENSITY), best_intensity),
        ("gain-by-eta", "Gain at the proof's optimal intensity", percent, gain),
        ("gain-at-baseline-intensity", "Gain at the baseline's intensity", percent, at_baseline),
    ]
    plots = [_against_eta(lookup, *panel) for panel in panels]
    plots += [plot.unmarked() for plot in by_trusted_loss(lookup, TRUSTED_LOSS_LINK)]
    numbered = [
        replace(
            plot,
            title=f"Fig. {number}. {plot.title}",
            source=f"Fig. {number} of Li and Lütkenhaus, recomputed. {plot.source}".strip(),
        )
        for plot, number in zip(plots, NUMBERS, strict=True)
    ]
    return [*numbered, _r21(lookup)]
