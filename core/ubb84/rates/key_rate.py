"""The one-call entry points of the library."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ubb84.optics.protocol import in_order
from ubb84.proof.receiver_model import check_ordinary
from ubb84.rates.results import Result
from ubb84.rates.solution import solutions
from ubb84.rates.terms import SolverOptions, photon_task, solver_of
from ubb84.request.number_lists import check_decoys
from ubb84.request.receivers import check_devices, receiver_of
from ubb84.request.requests import RateRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, without_devices
from ubb84.solvers import feasibility


def key_rate(
    settings: Settings | None = None,
    *,
    alpha2: float | None = None,
    decoys: Iterable[float] | None = None,
    pulses: int | None = None,
    optimise_decoys: bool = False,
    progress: Callable[[Result], None] | None = None,
    cache: bool = True,
    solver: str = "interior-point",
    max_iterations: int | None = None,
    time_limit: float = SPECS["time_limit"].default,
) -> Result:
    """The proven rate at `alpha2`, or at the best intensity.

    With `decoys` (values of |α|²) only those and the signal are observed: exactly, or within the
    intervals of `pulses` pulses each. A search then calls `progress` with its best result so far.
    """
    return rate_of(RateRequest.of(locals()), progress, cache=cache)


def rate_of(
    request: RateRequest, progress: Callable[[Result], None] | None = None, *, cache: bool
) -> Result:
    check_proof(request)
    if request.decoys is None:
        solution = solutions([request.settings], solver_of(request), cache=cache)[0]
        return solution.result(request.alpha2)

    # SciPy's optimisers load slowly.
    from ubb84.rates.decoy_rate import decoy_result, explained
    from ubb84.rates.decoy_search import search

    chosen = check_decoys(request.decoys)
    settings = in_order(request.settings, [-1, *request.decoys], [-1, *chosen])
    request = replace(request, settings=settings, decoys=chosen)
    if request.alpha2 is not None and not request.optimise_decoys:
        return explained(decoy_result(request, cache=cache))
    started = time.perf_counter()
    ideal = solutions([without_devices(settings)], SolverOptions(), cache=cache)[0].result()
    best = search(request, ideal, progress, cache=cache)
    return replace(explained(best), solve_seconds=time.perf_counter() - started)


def check_proof(request: RateRequest) -> None:
    """Refuses the devices and protocols that the request's proof does not cover."""
    check_devices(request.settings)
    if request.decoys is None:
        check_ordinary(request.settings)


def infeasible_below(settings: Settings | None = None) -> float | None:
    """The η at which the untrusted model turns infeasible as loss grows, within 0.1%.

    It is proven infeasible at the η returned: 1 if it already is without loss, None if it never
    is. The search steps down from η = 1 by factors of two, then bisects.
    """
    base = replace(settings or Settings(), dark_counts="untrusted")
    if base.p_dark == 0 or not receiver_of(base).trusts_detectors:
        return None

    def refuted(eta: float) -> bool:
        tasks = (photon_task(replace(base, eta=eta), n) for n in range(1, base.na + 1))
        claims = (claim for task in tasks for claim in task.claims)
        return any(feasibility.decide(*claim.feasibility()).proof for claim in claims)

    high = None
    for low in np.geomspace(1, SPECS["eta"].low, 21).tolist():
        if refuted(low):
            break
        high = low
    else:
        return None
    while high is not None and high > 1.001 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if refuted(middle) else (low, middle)
    return float(low)
