"""A local search for the best signal and decoy intensities."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from ubb84.arrays import Array
from ubb84.rates.decoy_rate import decoy_result
from ubb84.rates.results import Result
from ubb84.request.requests import RateRequest
from ubb84.request.setting_table import SPECS

FAINTEST = 1e-3  # every intensity but a vacuum decoy is kept above this
SIGNAL_SOLVES, JOINT_SOLVES = 12, 40


def _merit(result: Result) -> float:
    """The rate, or where there is none, how far short it falls for each bit that is sifted."""
    term = result.terms[-1]
    if result.rate is None or term.pa is None or not term.p_pass:
        return -1e9
    return result.rate or (term.pa - result.settings.f_ec * (result.leak or 0)) / term.p_pass


def search(
    request: RateRequest, ideal: Result, progress: Callable[[Result], None] | None, *, cache: bool
) -> Result:
    """The best result that is met. Each is proven, wherever the search ends.

    It starts from `ideal`, the optimum with infinitely many decoys. The signal moves if `alpha2`
    is None. The decoys move with `optimise_decoys`, except for a vacuum.
    """
    alpha2, decoys = request.alpha2, request.decoys or ()
    guess = max(ideal.alpha2 or ideal.baseline_alpha2 or 0, 10 * FAINTEST)
    moving = [decoy for decoy in decoys if decoy > 0] if request.optimise_decoys else []
    fixed = [decoy for decoy in decoys if decoy not in moving]
    tried: list[Result] = []

    def loss(logs: Array) -> float:
        values = [float(f"{value:.4g}") for value in np.exp(np.atleast_1d(logs))]
        signal = values.pop(0) if alpha2 is None else alpha2
        others = tuple(sorted({*values, *fixed}, reverse=True))
        tried.append(decoy_result(replace(request, alpha2=signal, decoys=others), cache=cache))
        if progress:
            progress(max(tried, key=_merit))
        return -float(_merit(tried[-1]))

    lowest, highest = np.log([FAINTEST, SPECS["alpha2"].high])
    first = np.clip(np.log([guess, *moving] if alpha2 is None else moving), lowest, highest)
    if ideal.status != "ok" or not len(first):  # a few decoys cannot beat infinitely many
        loss(first)
    elif not moving:
        span = (max(lowest, first[0] - 2.5), min(highest, first[0] + 0.3))
        options = {"xatol": 0.01, "maxiter": SIGNAL_SOLVES}
        minimize_scalar(loss, bounds=span, method="bounded", options=options)
    else:
        steps = np.full(len(first), 0.7)
        if alpha2 is None:
            steps[0] = 0.15  # the guess of the signal is better than that of a decoy
        steps *= np.where(first - steps < lowest, 1, -1)
        limits = {
            "initial_simplex": np.vstack([first, first + np.diag(steps)]),
            "maxfev": JOINT_SOLVES,
            "xatol": 0.1,
            "fatol": 1e-4 * (ideal.rate or 0),
        }
        bounds = [(lowest, highest)] * len(first)
        minimize(loss, first, method="Nelder-Mead", bounds=bounds, options=limits)
    return max(tried, key=_merit)
