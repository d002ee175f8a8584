"""What the Key rate view shows at each step of the intensity's slider, worked out in advance.

The terms do not depend on the intensity, so each of these rates is proven as the headline is.
`assets/intensity.js` only looks them up: it calculates nothing, and waits for no server.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ubb84.rates.solution import Solution
from ubb84.rates.tagging_baseline import baseline_rate
from ubb84.request.units import mu_of
from ubb84_dashboard.parts import markup
from ubb84_dashboard.state.control_table import CONTROLS, exact

INTENSITIES = slider.steps if (slider := CONTROLS["alpha2"].slider) else []


@dataclass(frozen=True)
class Ring:
    source: str  # the id of its Bokeh model
    x: float | None = None  # None: at the intensity
    ratio: bool = False  # whether its height is the rate over the baseline's
    needs_key: bool = False  # its axis has no place for a rate of 0


def intensity_text(alpha2: float | None) -> str:
    if alpha2 is None:
        return "Each rate is at its own best intensity."
    return f"Each rate is at |α|² = {alpha2:g}."


def gain_text(rate: float | None, baseline: float) -> str:
    return f"{rate / baseline - 1:+z,.1%}" if rate and baseline else "–"


def mean_text(alpha2: float | None, kappa: float) -> str:
    return "–" if alpha2 is None else f"{mu_of(alpha2, kappa):.3g}"


def steps_json(
    solutions: Mapping[str, Solution], chosen: str, clock: float, rings: list[Ring]
) -> str:
    """`solutions` are by the keys of their tiles, and the rings follow the one that is `chosen`."""
    settings, grid = solutions[chosen].settings, np.array(INTENSITIES)
    rates = {key: solution.rate(grid).tolist() for key, solution in solutions.items()}
    rates["baseline"] = baseline_rate(settings, grid).tolist()
    pairs = list(zip(rates[chosen], rates["baseline"], strict=True))
    texts = {
        "intensity": [intensity_text(alpha2) for alpha2 in INTENSITIES],
        "gain": [gain_text(*pair) for pair in pairs],
        "mean": [mean_text(alpha2, settings.kappa) for alpha2 in INTENSITIES],
    }
    for key, values in rates.items():
        texts[key] = [markup.rate_text(rate) for rate in values]
        texts[f"{key}-detail"] = [markup.rate_detail(rate, clock) for rate in values]
    fields = {
        "alpha2": [exact(alpha2) for alpha2 in INTENSITIES],
        "mu": [f"{mu_of(alpha2, settings.kappa):.6g}" for alpha2 in INTENSITIES],
    }
    table = {
        "intensities": INTENSITIES,
        "rates": rates[chosen],
        "ratios": [rate / baseline if baseline else 0 for rate, baseline in pairs],
        "rings": [vars(ring) for ring in rings],
        "texts": texts,
        "fields": fields,
    }
    return json.dumps(table, ensure_ascii=False, separators=(",", ":"))
