"""Key rates with a few decoy intensities. The signal intensity is part of the problem here."""

import time
from dataclasses import replace

import numpy as np

from ubb84.optics.statistics import detector_efficiency, leak, middle_clicks
from ubb84.proof.decoys import JointClaim, Observations, exact_observations
from ubb84.proof.flags import efficiencies
from ubb84.rates import store
from ubb84.rates.baseline import baseline_optimum
from ubb84.rates.intervals import leak_limit, observations_of
from ubb84.rates.results import Result, infeasibility_of, net_rate, status_of
from ubb84.rates.solution import solutions
from ubb84.rates.terms import Method, Task, Term, prove
from ubb84.settings import SPECS, Settings
from ubb84.tables.simulate import expected_counts


def joint_term(settings: Settings, seen: Observations, p_pass: float, method: Method) -> Term:
    if p_pass == 0 and seen.simulated:
        return Term(None, 0.0, 0.0, 0.0, "ok")
    claims = tuple(JointClaim(settings, seen, eta_det) for eta_det in efficiencies(seen.eta_det))
    return prove([Task(None, p_pass, claims)], method)[0]


def joint_rate(settings: Settings, term: Term, leaked: float) -> float | None:
    """The rate before it is cut off at zero, or None if infeasible."""
    if term.pa is None:
        return None
    return float(net_rate(np.array(term.pa), np.array(settings.f_ec * leaked)))


def joint_key(
    settings: Settings, alpha2: float, decoys: tuple[float, ...], pulses: int | None
) -> str:
    return store.key_of(settings, settings.na, alpha2, decoys, pulses)


def decoy_result(
    settings: Settings,
    alpha2: float,
    decoys: tuple[float, ...],
    pulses: int | None,
    method: Method,
    *,
    cache: bool,
) -> Result:
    """One joint solve. With `pulses`, on the intervals that so many pulses would typically give."""
    started = time.perf_counter()
    terms: tuple[Term, ...] = ()
    if settings.dark_counts == "untrusted":
        # A few decoys may fail to expose that no state fits this link. The model is no less wrong.
        ideal = solutions([settings], Method(), cache=cache)[0]
        terms = () if ideal.feasible else ideal.terms

    intensities = (alpha2, *(decoy for decoy in decoys if decoy != alpha2))
    if pulses is None:
        seen, leaked = exact_observations(settings, intensities), float(leak(settings, alpha2))
    else:
        counts, epsilon = expected_counts(settings, intensities, pulses), SPECS["epsilon"].default
        seen = observations_of(intensities, counts, epsilon, detector_efficiency(settings))
        seen = replace(seen, simulated=True)
        leaked = leak_limit(counts, epsilon)
    net = bounded_rate = None
    if not terms:
        key = joint_key(settings, alpha2, decoys, pulses)
        use_cache = cache and method == Method()
        term = store.load([key]).get(key) if use_cache else None
        if term is None:
            term = joint_term(settings, seen, float(sum(middle_clicks(settings, alpha2))), method)
            if use_cache:
                store.save({key: term})
        terms, net = (term,), joint_rate(settings, term, leaked)
    if net is None:
        bounded = replace(settings, dark_counts="bounded")
        bounded_rate = decoy_result(bounded, alpha2, decoys, pulses, method, cache=cache).rate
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
