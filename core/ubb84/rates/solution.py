"""Key rates with infinitely many decoys, in two stages: solve the terms, then pick an intensity.

R = Σ_{n ≤ N_A} Poisson(n; μ)·pa_n − f_ec·leak
"""

import time
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ubb84.arrays import Array
from ubb84.optics.link_statistics import detector_efficiency, leak, pass_probability
from ubb84.optics.source import poisson
from ubb84.proof.photon_term import PhotonClaim, heights
from ubb84.proof.receiver_model import efficiencies, model_of
from ubb84.rates import stored_terms
from ubb84.rates.best_intensity import best_intensity, check_intensities
from ubb84.rates.results import Result, infeasibility_of, net_rate, status_of
from ubb84.rates.tagging_baseline import baseline_optimum
from ubb84.rates.term_lines import lines_of, prove_line
from ubb84.rates.terms import SolverOptions, Term, photon_task, prove
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import MEMORIES, Settings, idle_settings, sifting, without
from ubb84.store import record_store

# Ends the key of a term that has another point's certificate. It may be looser than a solve of its
# own, so a single point never finds it in the cache.
BORROWED = " borrowed"
REFINING = "refining"  # the status of a term that stands in until its own solve ends


class InfeasibleError(ValueError):
    """A rate was asked of a model that no state fits. `Solution.result()` says why."""


@dataclass(frozen=True)
class Solution:
    """The terms of 0 to N_A photons. Nothing here solves again."""

    settings: Settings
    terms: tuple[Term, ...]
    solve_seconds: float = field(default=0.0, compare=False)
    _bounded: "Solution | None" = field(default=None, repr=False)  # stands in if infeasible

    @property
    def feasible(self) -> bool:
        return all(term.pa is not None for term in self.terms)

    def rate(self, alpha2: ArrayLike) -> Any:
        """The proven rate at one intensity (a float) or many (an array); 0 without key."""
        rates = np.maximum(self._net_rate(check_intensities(alpha2)), 0)
        return rates if rates.ndim else float(rates)

    def optimum(self) -> tuple[float, float]:
        """The best |α|², and the rate there."""
        return self._optimum

    def result(self, alpha2: float | None = None) -> Result:
        """The full report at `alpha2`, or at the optimum."""
        return self._best_result if alpha2 is None else self._result(SPECS["alpha2"].check(alpha2))

    @cached_property
    def _best_result(self) -> Result:
        return self._result(None)

    def _result(self, alpha2: float | None) -> Result:
        rate = None
        if self.feasible:
            alpha2, rate = self._optimum if alpha2 is None else (alpha2, self.rate(alpha2))
        baseline_alpha2, baseline_rate = baseline_optimum(self.settings)
        return Result(
            status=status_of(rate),
            rate=rate,
            alpha2=alpha2,
            leak=None if alpha2 is None else float(leak(self.settings, alpha2)),
            baseline_rate=baseline_rate,
            baseline_alpha2=baseline_alpha2,
            solve_seconds=self.solve_seconds,
            terms=self.terms,
            settings=self.settings,
            infeasibility=infeasibility_of(self.settings, self.terms),
            bounded_rate=self._bounded.result(alpha2).rate if self._bounded else None,
        )

    @cached_property
    def _optimum(self) -> tuple[float, float]:
        best = best_intensity(self._net_rate)
        return best, self.rate(best)

    def _net_rate(self, alpha2: Array) -> Array:
        if not self.feasible:
            raise InfeasibleError("no state fits these settings, so they have no rate")
        settings = self.settings
        gain = poisson(settings.kappa, alpha2, settings.na) @ np.array([t.pa for t in self.terms])
        return net_rate(gain, settings.f_ec * leak(settings, alpha2))


def solve(
    settings: Settings | None = None,
    *,
    cache: bool = True,
    solver: str = "interior-point",
    max_iterations: int | None = None,
    time_limit: float = SPECS["time_limit"].default,
) -> Solution:
    """Solve the privacy-amplification term of each photon number."""
    method = SolverOptions(solver, max_iterations, time_limit)
    return solutions([settings or Settings()], method, cache=cache)[0]


def solve_many(settings: Iterable[Settings], *, cache: bool = True) -> list[Solution]:
    """`solve` for each. Settings that differ only in loss or in visibility share certificates,
    so a term may lie below that of `solve`, by no more than its gap."""
    return solutions(list(settings), SolverOptions(), cache=cache)


def solutions(
    many: Sequence[Settings], method: SolverOptions, *, cache: bool, fall_back: bool = True
) -> list[Solution]:
    """With `fall_back`, settings that no state fits are also solved with bounded dark counts."""
    started = time.perf_counter()
    found = _terms(many, method, cache=cache and method == SolverOptions())
    unfit = [s for s in many if fall_back and not Solution(s, found[s]).feasible]
    fallbacks = [replace(s, dark_counts="bounded") for s in unfit]
    solved = solutions(fallbacks, method, cache=cache) if unfit else []
    bounded = dict(zip(unfit, solved, strict=True))
    seconds = (time.perf_counter() - started) / max(1, len(many))
    return [Solution(s, found[s], seconds, bounded.get(s)) for s in many]


def without_idle(settings: Settings, *others: str) -> Settings:
    """The settings with those that play no part, and `others`, at their defaults."""
    return without(settings, (*idle_settings(settings), *others))


def term_key(settings: Settings, n: int) -> str:
    return record_store.key_of(without_idle(settings, "intensity_error", *MEMORIES), n)


def precomputed_solution(settings: Settings) -> Solution | None:
    """The solution if all its terms ship with ubb84."""
    if term_key(settings, 1) not in record_store.precomputed():
        return None
    keys = [term_key(settings, n) for n in range(1, settings.na + 1)]
    found = {key: Term(**fields) for key, fields in record_store.shipped(keys).items()}
    if len(found) < len(keys):
        return None
    solution = Solution(settings, (vacuum_term(settings), *(found[key] for key in keys)))
    if solution.feasible:
        return solution
    bounded = precomputed_solution(replace(settings, dark_counts="bounded"))
    return replace(solution, _bounded=bounded) if bounded else None


def family_of(settings: Settings) -> Hashable:
    """It is equal for the settings that can lend each other certificates."""
    return tuple({**vars(settings), "eta": None, "visibility": None, "f_ec": None}.values())


def borrowed_solution(settings: Settings, lenders: Collection[Solution]) -> Solution | None:
    """What the certificates of others in its family prove here, with no solve. It may be far from
    tight. None if they prove nothing, or if no state may fit: any bound would then hold."""
    if not model_of(settings).fits_honest_data:
        return None
    trusted, terms = efficiencies(detector_efficiency(settings)), [vacuum_term(settings)]
    for n in range(1, settings.na + 1):
        claim = PhotonClaim(settings, n)
        planes = [p for other in lenders for p in other.terms[n]._planes if p[0] in trusted]
        pa = float(heights(planes, *claim.limits).max(initial=0)) if planes else 0.0
        pa = min(pa, claim.p_pass)
        terms.append(Term(n, pa, claim.p_pass, claim.p_pass - pa, REFINING))
    return Solution(settings, tuple(terms)) if any(term.pa for term in terms[1:]) else None


def vacuum_term(settings: Settings) -> Term:
    """Eve learns nothing from the vacuum, so pa_0 = p_pass."""
    p_pass = pass_probability(settings, 0)
    classes = model_of(settings).classes
    widening = 2 * sifting(settings) * settings.slack * float(classes.slack_widths @ classes.passes)
    return Term(0, max(0.0, p_pass - widening), p_pass, 0.0, "ok")


def _terms(
    many: Sequence[Settings], method: SolverOptions, *, cache: bool
) -> dict[Settings, tuple[Term, ...]]:
    keys = {s: [term_key(s, n) for n in range(1, s.na + 1)] for s in many}
    wanted = {key: (s, n) for s in keys for n, key in enumerate(keys[s], 1)}
    found = stored_terms.load(wanted) if cache else {}
    missing = [key for key in wanted if key not in found]
    new: dict[str, Term] = {}
    for axis, line in lines_of({key: wanted[key] for key in missing if method == SolverOptions()}):
        stored = stored_terms.load([key + BORROWED for key in line]) if cache else {}
        found |= {key.removesuffix(BORROWED): term for key, term in stored.items()}
        left = [key for key in line if key not in found]
        terms, solved = prove_line([wanted[key][0] for key in left], wanted[line[0]][1], axis)
        for place, (key, term) in enumerate(zip(left, terms, strict=True)):
            found[key] = new[key if place in solved else key + BORROWED] = term
    for key in missing:
        if key not in found:
            found[key] = new[key] = prove(photon_task(*wanted[key]), method)
    if cache:
        stored_terms.save(new)
    return {s: (vacuum_term(s), *(found[key] for key in keys[s])) for s in keys}
