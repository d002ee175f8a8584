"""The tagging analysis that the paper compares with: the standard decoy formula.

    R = e^(−μ) [p_pass|0 + μ p_pass|1 (1 − h(e₁))] − f_ec p_pass h(E)

A double click in the middle slot is given a random bit.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.link_statistics import (
    equivocation,
    middle_clicks,
    pass_probability,
    photon_clicks,
)
from ubb84.optics.source import poisson
from ubb84.rates.best_intensity import best_intensity
from ubb84.request.settings import Settings


def _error_cost(right: Array, wrong: Array, both: Array) -> Array:
    """p_pass·h(error rate)."""
    return equivocation(right + both / 2, wrong + both / 2)


def _formula(settings: Settings) -> Callable[[Array], Array]:
    cost = _error_cost(*photon_clicks(settings, 1))
    terms = np.array([pass_probability(settings, 0), pass_probability(settings, 1) - cost])
    return lambda alpha2: (
        poisson(settings.kappa, alpha2, 1) @ terms
        - settings.f_ec * _error_cost(*middle_clicks(settings, alpha2))
    )


def baseline_rate(settings: Settings, alpha2: Array) -> Array:
    return np.maximum(_formula(settings)(alpha2), 0)


def baseline_optimum(settings: Settings) -> tuple[float, float]:
    """The baseline's best |α|², and its rate there."""
    link = ("kappa", "eta", "p_dark", "visibility", "f_ec", "kappa_bob", "key_basis", "slots")
    return _optimum(Settings(**{name: getattr(settings, name) for name in link}))


@lru_cache(maxsize=4096)
def _optimum(settings: Settings) -> tuple[float, float]:
    alpha2 = best_intensity(_formula(settings))
    return alpha2, float(baseline_rate(settings, np.array(alpha2)))
