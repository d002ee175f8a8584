"""A few decoys against infinitely many, and measured against expected clicks."""

from dataclasses import replace

import numpy as np

from ubb84.counts.analysis import Analysis
from ubb84.figures import palette
from ubb84.figures.lookup import PROGRESS, Lookup
from ubb84.figures.lookup import ideal as ideal_link
from ubb84.figures.plot import Axis, Plot, Series, Style
from ubb84.figures.rate_plots import INTENSITY, RATE, here, intensity_grid, record, why_empty
from ubb84.rates.decoy_rate import decoy_result
from ubb84.rates.decoy_search import search
from ubb84.rates.results import Result
from ubb84.rates.solution import solve
from ubb84.request.requests import RateRequest
from ubb84.request.settings import COUNTS_SETTINGS

SAMPLES = (0.3, 0.6, 0.8, 1.0, 1.25, 1.6, 2.1)  # times the optimum for infinitely many decoys


def search_decoys(request: RateRequest) -> Result:
    """It tells PROGRESS its best rate so far."""
    return search(request, solve(ideal_link(request.settings)).result(), _tell, cache=True)


def _tell(best: Result) -> None:
    if tell := PROGRESS.get():
        tell(best.rate or 0)


def rate_with_decoys(
    lookup: Lookup, request: RateRequest, marked: tuple[float | None, float | None]
) -> Plot | None:
    settings, decoys, pulses = request.settings, request.decoys or (), request.pulses
    if (ideal := lookup.solution(ideal_link(settings))) is None:
        return None
    best = ideal.result()
    peak = (best.alpha2 if best.rate else 0) or 0.6
    grid = intensity_grid(peak, marked[0])
    samples = [float(f"{min(20, factor * peak):.2g}") for factor in SAMPLES] if best.rate else []
    found = [r for a in samples if (r := lookup.call(decoy_result, replace(request, alpha2=a)))]
    style = palette.proof_style(settings)
    listed = ", ".join(f"{decoy:g}" for decoy in decoys)
    return Plot(
        "rate-with-decoys",
        f"Decoys {listed} against infinitely many",
        Axis(INTENSITY, span=(0, grid[-1])),
        Axis(RATE, span=(0,) if best.rate else (0, 1)),
        (
            Series(
                Style(f"{style.label}, infinitely many decoys", style.colour, style.dash),
                grid,
                ideal.rate(grid) if ideal.feasible else np.nan * grid,
                settings.slack,
            ),
            Series(
                Style("These decoys (each point is a solve)", palette.FINITE, kind="points"),
                [result.alpha2 or 0 for result in found],
                [result.rate for result in found],
                settings.slack,
            ),
            here(*marked),
        ),
        record(settings, decoys="/".join(f"{d:.12g}" for d in decoys), pulses=pulses or "infinite"),
        message=why_empty(best, "intensity"),
    )


def measured_clicks(analysis: Analysis) -> Plot:
    """Each outcome of each intensity. An honest link lies on the diagonal."""
    rows = [row for row in analysis.clicks if row.measured > 0 and row.expected > 0]
    ends = [min((row.expected for row in rows), default=1e-9), 1]
    series = [Series(Style("Measured = expected", palette.GREY, "dashed"), ends, ends)]
    for inside, label, colour in (
        (True, "Expected value within the interval", palette.FINITE),
        (False, "Outside it", palette.COST),
    ):
        kept = [row for row in rows if (row.lower <= row.expected <= row.upper) == inside]
        style = Style(label, colour, kind="points")
        series.append(Series(style, [r.expected for r in kept], [r.measured for r in kept]))
    return Plot(
        "measured-clicks",
        "Measured against expected clicks",
        Axis("Probability on the fitted honest link", log=True),
        Axis("Measured probability", log=True),
        tuple(series),
        {
            **{name: getattr(analysis.settings, name) for name in COUNTS_SETTINGS},
            **{name: getattr(analysis, name) for name in ("alpha2", "eta_det", "epsilon")},
            "fitted_eta": analysis.settings.eta,
            "fitted_visibility": analysis.settings.visibility,
            "note": "the analysis is asymptotic and gives no finite-key length",
        },
    )
