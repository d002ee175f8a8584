"""What the lossy modulator costs: the rate against κ."""

from ubb84.figures import palette
from ubb84.figures.labels import OPTIMISED, Mark
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.plot import Axis, Plot, Series
from ubb84.figures.rate_plots import RATE, best_rate, both_bounds, here, record, series_of
from ubb84.rates.tagging_baseline import baseline_optimum
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings

KAPPAS = (0.01, 0.05, *(step / 10 for step in range(1, 11)))


def _curves(lookup: Lookup, balanced: Settings) -> list[Series]:
    series = [
        series_of(palette.proof_style(link), lookup.curve(link, "kappa", KAPPAS), best_rate)
        for link in both_bounds(balanced)
    ]
    baseline = [baseline_optimum(vary(balanced, kappa=kappa))[1] for kappa in series[0].x]
    return [*series, Series(palette.BASELINE, series[0].x, baseline)]


def rate_by_kappa(lookup: Lookup, settings: Settings, alpha2: float | None) -> Plot | None:
    """None until a first point is solved. The ring is at the rate of `settings` and `alpha2`."""
    series, complete = lookup.figure(_curves, vary(settings, kappa=1))
    if not len(series[0].x):
        return None
    point = lookup.fitted(settings, urgent=True)
    empty = not any(value for each in series for value in each.y)
    marked = {"marked": Mark(settings.flag_bound), "marked_kappa": Mark(settings.kappa)}
    return Plot(
        "rate-by-kappa",
        "Key rate against κ, at the best intensity",
        Axis(SPECS["kappa"].label, span=(0, 1)),
        Axis(RATE, span=(0, 1) if empty else (0,)),
        (*series, here(settings.kappa, point.result(alpha2).rate if point else None)),
        record(settings, "flag_bound", "kappa", alpha2=OPTIMISED, **marked),
        message="No key at any κ" if empty and complete else "",
    )


def what_it_does(lookup: Lookup, settings: Settings) -> str:
    """In a sentence, with the price once that is solved."""
    if settings.kappa == 1:
        return "At κ = 1 the modulator passes all of its pulse; any loss there would cost key."
    text = f"The lossy modulator passes only κ = {settings.kappa:g} of its pulse"
    own, lossless = lookup.fitted(settings), lookup.fitted(vary(settings, kappa=1))
    if own and lossless and (whole := lossless.result().rate):
        share = (own.result().rate or 0) / whole
        return text + f", which leaves {share:.0%} of the key that κ = 1 gives."
    return text + "."
