"""What trusting the detectors' loss gains."""

from ubb84.figures import palette
from ubb84.figures.labels import OPTIMISED
from ubb84.figures.lookup import Lookup, vary
from ubb84.figures.plot import Axis, Plot, Series
from ubb84.figures.rate_plots import RATE, best_rate, both_bounds, here, record, series_of
from ubb84.rates.solution import Solution
from ubb84.rates.tagging_baseline import baseline_optimum
from ubb84.request.settings import Settings

TRUSTED_SHARES = (*(step / 10 for step in range(9)), 0.85, 0.9, 0.93, 0.96, 0.98, 1.0)
SHARE, BEST_INTENSITY = "Trusted share of the loss", "Optimal intensity |α|²"
NO_GAIN = 1e-4  # of the rate: about the solver's gap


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
        found, style = lookup.curve(link, "trusted_loss", TRUSTED_SHARES), palette.proof_style(link)
        rates.append(series_of(style, found, best_rate))
        intensities.append(series_of(style, found, best_intensity))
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
        message = "No key, however much is trusted" if empty else ""
        return Plot(name, f"{title} {where}", *axes, tuple(series), made_with, message=message)

    return (
        plot("rate-by-trusted-loss", "Best rate", RATE, rates),
        plot("intensity-by-trusted-loss", "Optimal intensity", BEST_INTENSITY, intensities),
    )
