"""Privacy-amplification terms: from a claim to a proven bound, or to a proof that no state fits."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.link_statistics import Routes, detector_efficiency
from ubb84.proof.photon_term import PhotonClaim, Plane
from ubb84.proof.receiver_model import efficiencies
from ubb84.request.requests import RateRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings
from ubb84.request.spec import SettingError
from ubb84.solvers import feasibility, interior_point
from ubb84.solvers.problem import Bound, Problem, Witness

PROMISED_GAP = 1e-4  # of p_pass; a term with a wider gap is still a bound, and is marked loose
FITS = feasibility.PRECISION / 10  # of a slack: a point that needs only so much more fits


@dataclass(frozen=True)
class Term:
    """A lower bound on Eve's uncertainty, in bits per pulse of `n` photons.

    With a few decoys there is one joint term, for a whole signal pulse, and its `n` is None.
    """

    n: int | None
    pa: float | None  # None if infeasible
    p_pass: float
    gap: float | None  # how far below the true minimum `pa` may lie: an estimate
    status: str  # ok, loose, failed (pa is then 0) or infeasible
    seconds: float = field(default=0.0, compare=False)
    # If infeasible: how much more widening the constraints need.
    _widening: float | None = field(default=None, repr=False)
    _proof: dict[str, Any] | None = field(default=None, repr=False, compare=False)
    # With infinitely many decoys: one for each model that was solved, that of `_proof` first.
    _planes: Sequence[Plane] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True)
class SolverOptions:
    """Which solver to run, and its limits."""

    solver: str = SPECS["solver"].default
    max_iterations: int | None = None
    time_limit: float = SPECS["time_limit"].default

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or name != "max_iterations":
                object.__setattr__(self, name, SPECS[name].check(value))
        if self.solver == "frank-wolfe" and not (find_spec("picos") and find_spec("cvxopt")):
            raise SettingError(
                "solver frank-wolfe needs PICOS and CVXOPT: run `pip install picos cvxopt`, or "
                "`conda install -c conda-forge picos` where pip cannot build CVXOPT"
            )

    def minimise(self, problem: Problem) -> Bound:
        if self.solver == "interior-point":
            return interior_point.minimise(problem, self.max_iterations)
        from ubb84.solvers import frank_wolfe  # PICOS is slow to import

        return frank_wolfe.minimise(problem, self.max_iterations, self.time_limit)


def solver_of(request: RateRequest) -> SolverOptions:
    return SolverOptions(request.solver, request.max_iterations, request.time_limit)


class Claim(Protocol):
    @property
    def problem(self) -> Problem: ...
    @property
    def surely_feasible(self) -> bool: ...
    def feasibility(self) -> tuple[Problem, Array]: ...
    def describe(self, witness: Witness) -> dict[str, Any]: ...


@dataclass(frozen=True)
class TermTask:
    """A term to prove. Each claim is a valid model of it, so the best of their bounds counts."""

    n: int | None
    p_pass: float
    claims: tuple[Claim, ...]


def photon_task(settings: Settings, n: int, routes: Routes = ()) -> TermTask:
    trusted = efficiencies(detector_efficiency(settings))
    claims = tuple(PhotonClaim(settings, n, eta_det, routes) for eta_det in trusted)
    return TermTask(n, claims[0].p_pass, claims)


def prove(task: TermTask, method: SolverOptions) -> Term:
    """On infeasible data a dual bound climbs without limit, so none counts until a state fits.

    Under a slack the minimiser's own last point most often does, which saves a search for one.
    """
    hopeful = method.solver == "interior-point" and all(map(_is_relaxed, task.claims))
    bounds = [method.minimise(claim.problem) for claim in task.claims] if hopeful else []
    fitted = hopeful and all(map(_last_point_fits, task.claims, bounds))
    verdicts = [
        None if fitted or claim.surely_feasible else feasibility.decide(*claim.feasibility())
        for claim in task.claims
    ]
    seconds = sum(verdict.seconds for verdict in verdicts if verdict)
    judged = list(zip(task.claims, verdicts, strict=True))
    if not all(verdict.feasible for verdict in verdicts if verdict):
        return replace(_refuted(task, [(c, v) for c, v in judged if v]), seconds=seconds)
    bounds = bounds or [method.minimise(claim.problem) for claim in task.claims]
    found = [(c, _guarded(c, bound, v)) for (c, v), bound in zip(judged, bounds, strict=True)]
    return replace(_best(task, found), seconds=seconds + sum(bound.seconds for bound in bounds))


def _is_relaxed(claim: Claim) -> bool:
    return isinstance(claim, PhotonClaim) and claim.settings.slack > 0 and not claim.surely_feasible


def _last_point_fits(claim: Claim, bound: Bound) -> bool:
    assert isinstance(claim, PhotonClaim)
    if bound.point is None or not bound.gap <= PROMISED_GAP * claim.p_pass:
        return False
    excess = feasibility.excess(claim.problem, claim.widths, bound.point)
    return excess <= FITS * claim.settings.slack


def _guarded(claim: Claim, bound: Bound, verdict: feasibility.Feasibility | None) -> Bound:
    """Data that fit only up to rounding could lift an unconverged bound: take that lift off."""
    problem = claim.problem
    if verdict is None or bound.witness is None or bound.gap <= PROMISED_GAP * problem.ceiling:
        return bound
    lift = np.abs(bound.witness.multipliers).sum() * claim.feasibility()[1].max() * verdict.widening
    value = max(0.0, bound.value - float(lift))
    return replace(bound, value=value, gap=bound.gap + bound.value - value)


def _best(task: TermTask, found: list[tuple[Claim, Bound]]) -> Term:
    claim, best = max(found, key=lambda pair: pair[1].value)
    if all(bound.failed for _, bound in found):
        return _failed(task)
    pa = min(best.value, task.p_pass)
    gap = max(0.0, min(task.p_pass, max(bound.value + bound.gap for _, bound in found)) - pa)
    status = "ok" if gap <= PROMISED_GAP * task.p_pass else "loose"
    proof = claim.describe(best.witness) if best.witness and pa > 0 else None
    planes = tuple(
        each.plane(bound.witness)
        for each, bound in sorted(found, key=lambda pair: pair[0] is not claim)
        if isinstance(each, PhotonClaim) and bound.witness and status == "ok" and proof
    )
    return Term(task.n, pa, task.p_pass, gap, status, _proof=proof, _planes=planes)


def _refuted(task: TermTask, verdicts: list[tuple[Claim, feasibility.Feasibility]]) -> Term:
    proofs = [(v.widening, claim.describe(v.proof)) for claim, v in verdicts if v.proof]
    if not proofs:
        return _failed(task)
    widening, proof = max(proofs, key=lambda pair: pair[0])
    return Term(task.n, None, task.p_pass, None, "infeasible", _widening=widening, _proof=proof)


def _failed(task: TermTask) -> Term:
    """No key is counted for a term that the solver could not settle."""
    return Term(task.n, 0.0, task.p_pass, task.p_pass, "failed")
