"""Key rates with a few decoy intensities. The signal intensity is part of the problem here."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ubb84.arrays import Array
from ubb84.notes import cause
from ubb84.optics.link_statistics import detector_efficiency, leak, middle_clicks
from ubb84.proof.joint_problem import JointClaim, exact_observations
from ubb84.proof.receiver_model import efficiencies
from ubb84.rates import stored_terms
from ubb84.rates.counted_events import Intervals, intervals_of, observations_of
from ubb84.rates.device_rates import device_result
from ubb84.rates.results import Result, infeasibility_of, net_rate, status_of
from ubb84.rates.solution import solutions, without_idle
from ubb84.rates.tagging_baseline import baseline_optimum
from ubb84.rates.terms import SolverOptions, Term, TermTask, prove, solver_of
from ubb84.request.receivers import MIDDLE_SLOT, check_devices, receiver_of
from ubb84.request.requests import RateRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, devices_of
from ubb84.store import record_store
from ubb84.tables.count_tables import Counts, Table, totals_of
from ubb84.tables.honest_tables import expected_counts

MORE_PULSES = tuple(10**power for power in range(1, 13))
TOO_FEW = "Too few pulses: the confidence intervals are too wide for any key."


def _proven(claims: list[JointClaim], p_pass: float, method: SolverOptions) -> Term:
    if p_pass == 0 and claims[0].observations.simulated:
        return Term(None, 0.0, 0.0, 0.0, "ok")
    return prove(TermTask(None, p_pass, tuple(claims)), method)


def exact_term(settings: Settings, intensities: tuple[float, ...], method: SolverOptions) -> Term:
    seen = exact_observations(settings, intensities)
    claims = [JointClaim(settings, seen, e) for e in efficiencies(detector_efficiency(settings))]
    return _proven(claims, float(sum(middle_clicks(settings, intensities[0]))), method)


def counted_term(
    settings: Settings, found: Intervals, eta_det: float, method: SolverOptions, *, simulated: bool
) -> Term:
    """The middle-slot proof holds for every receiver, and in a short run it may prove more."""
    middle = replace(settings, slots=MIDDLE_SLOT.name)
    claims = [JointClaim(middle, observations_of(middle, found, simulated=simulated))]
    if receiver_of(settings).outer_slots:
        seen = observations_of(settings, found, simulated=simulated)
        claims = [*(JointClaim(settings, seen, e) for e in efficiencies(eta_det)), *claims]
    return _proven(claims, found.kept, method)


def typical_table(
    settings: Settings, intensities: tuple[float, ...], pulses: Array | float
) -> Table:
    """The mean of the tables that `simulate` writes."""
    table = Counts(intensities, expected_counts(settings, intensities, pulses))
    has_totals = settings.key_basis and not receiver_of(settings).outer_slots
    return totals_of(table) if has_totals else table


def factor_for_key(net_with: Callable[[int], float | None], pulses: float) -> int | None:
    """The least power of ten by which more pulses give key. `net_with(factor)` is their
    `joint_rate`. No rate rests on the answer."""
    factors = [f for f in MORE_PULSES if f * pulses <= SPECS["pulses"].high]
    if not factors or ((at_most := net_with(factors[-1])) is not None and at_most <= 0):
        return None
    for factor in factors:
        if (rate := net_with(factor)) is None:  # no state fits, and narrower limits cannot cure it
            break
        if rate > 0:
            return factor
    return None


def joint_rate(settings: Settings, term: Term, leaked: float) -> float | None:
    """The rate before it is cut off at zero, or None if infeasible."""
    if term.pa is None:
        return None
    return float(net_rate(np.array(term.pa), np.array(settings.f_ec * leaked)))


def decoy_result(request: RateRequest, *, cache: bool = True) -> Result:
    """One joint solve. With `pulses`, on the intervals that so many pulses would typically give."""
    settings, alpha2, decoys = request.settings, request.alpha2, request.decoys
    assert alpha2 is not None and decoys is not None
    pulses, method = request.pulses, solver_of(request)
    if devices_of(settings):
        check_devices(settings)
        return device_result(settings, alpha2, decoys, pulses)
    started = time.perf_counter()
    terms: tuple[Term, ...] = ()
    if settings.dark_counts == "untrusted" and receiver_of(settings).trusts_detectors:
        # A few decoys may fail to expose that no state fits this link. The model is no less wrong.
        ideal = solutions([settings], SolverOptions(), cache=cache)[0]
        terms = () if ideal.feasible else ideal.terms

    intensities = (alpha2, *(decoy for decoy in decoys if decoy != alpha2))
    epsilon, found = SPECS["epsilon"].default, None
    if pulses is not None:
        found = intervals_of(settings, typical_table(settings, intensities, pulses), epsilon)
    leaked = found.leak if found else float(leak(settings, alpha2))
    net = bounded_rate = None
    if not terms:
        key = record_store.key_of(without_idle(settings), settings.na, alpha2, decoys, pulses)
        use_cache = cache and method == SolverOptions()
        term = stored_terms.load([key]).get(key) if use_cache else None
        if term is None:
            term = (
                counted_term(settings, found, detector_efficiency(settings), method, simulated=True)
                if found
                else exact_term(settings, intensities, method)
            )
            if use_cache:
                stored_terms.save({key: term})
        terms, net = (term,), joint_rate(settings, term, leaked)
    if net is None:
        bounded = replace(settings, dark_counts="bounded")
        bounded_rate = decoy_result(replace(request, settings=bounded), cache=cache).rate
    baseline_alpha2, baseline_rate = baseline_optimum(settings)
    return Result(
        status=status_of(net),
        rate=None if net is None else max(0.0, net),
        alpha2=alpha2,
        leak=leaked,
        baseline_rate=baseline_rate,
        baseline_alpha2=baseline_alpha2,
        solve_seconds=time.perf_counter() - started,
        terms=terms,
        settings=settings,
        decoys=decoys,
        pulses=pulses,
        infeasibility=infeasibility_of(settings, terms),
        bounded_rate=bounded_rate,
    )


def explained(result: Result) -> Result:
    """The result with a note, if too few pulses are why it has no key."""
    if result.status != "no_key" or not (pulses := result.pulses) or not result.decoys:
        return result
    link = replace(result.settings, slots=MIDDLE_SLOT.name, slack=0.0)
    request = RateRequest(link, result.alpha2, result.decoys)

    def rate_with(factor: int) -> float | None:
        return decoy_result(replace(request, pulses=pulses * factor), cache=False).rate

    if not (factor := factor_for_key(rate_with, pulses)):
        return result
    note = cause(f"{TOO_FEW} On a link like this one, {factor:,} times as many would give some.")
    return replace(result, _remarks=(note,))
