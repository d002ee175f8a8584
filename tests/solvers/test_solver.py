from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import robustness
import ubb84
from reference import REFERENCE, label
from ubb84 import Settings
from ubb84.proof.photon_term import PhotonClaim
from ubb84.solvers import certify, frank_wolfe, interior_point
from ubb84.solvers.entropy import objective

UNTRUSTED = Settings(eta=0.1, dark_counts="untrusted")


def rate(settings, **options):
    return ubb84.key_rate(settings, cache=False, **options).rate


@pytest.mark.slow
def test_random_settings_give_verified_bounds_below_their_ceilings():
    trials = [robustness.trial(seed) for seed in [*range(20), 47, 476]]
    assert [fault for _, faults in trials for fault in faults] == []
    assert {status for statuses, _ in trials for status in statuses} == {"ok", "infeasible"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 108))
def test_sharp_is_at_least_paper_and_trusted_at_least_bounded(seed):
    link = replace(robustness.random_settings(seed), na=3, nb=1 + seed % 4)
    modes = [(d, b) for d in ("trusted", "bounded") for b in ("paper", "sharp")]
    many = [replace(link, dark_counts=d, flag_bound=b) for d, b in modes]
    for terms in zip(*(s.terms for s in ubb84.solve_many(many, cache=False)), strict=True):
        paper, sharp, bounded_paper, bounded_sharp = (term.pa for term in terms)
        gap = 1e-4 * terms[0].p_pass
        assert sharp >= max(paper, bounded_sharp) - gap
        assert min(paper, bounded_sharp) >= bounded_paper - gap


def test_sharp_rises_with_trusted_loss():
    link = Settings(kappa=1, eta=0.1, flag_bound="sharp")
    rates = [rate(replace(link, trusted_loss=share)) for share in (0, 0.3, 0.6, 0.9, 1)]
    assert all(a < b for a, b in pairwise(rates))
    assert (rates[0], rates[-1]) == pytest.approx((0.00990, 0.0207), rel=2e-3)


@pytest.mark.slow
def test_flags_that_cannot_occur_cost_nothing_even_behind_very_lossy_detectors():
    # Two photons never give three clicks, so the cutoff has nothing to bite on.
    link = Settings(kappa=0.9, eta=1e-6, trusted_loss=1, flag_bound="sharp", na=2, p_dark=1e-8)
    low, high = (ubb84.key_rate(replace(link, nb=nb), cache=False) for nb in (2, 6))
    assert low.terms[2].pa == pytest.approx(high.terms[2].pa, rel=1e-5)
    assert low.terms[2].pa > 0.9 * low.terms[2].p_pass
    assert ubb84.verify(ubb84.certificate(high)) == high.rate


@pytest.mark.slow
def test_a_result_depends_on_neither_batch_nor_order_nor_cache():
    many = [Settings(eta=eta, kappa=0.41) for eta in (0.9, 0.03, 1e-4, 0.5)]
    singly = [ubb84.solve(settings, cache=False) for settings in many]
    ubb84.solve_many(many)
    for others in (ubb84.solve_many(many[::-1], cache=False)[::-1], ubb84.solve_many(many)):
        for one, other in zip(singly, others, strict=True):
            for a, b in zip(one.terms, other.terms, strict=True):
                assert a.pa == pytest.approx(b.pa, abs=1e-5 * a.p_pass)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [1, 5, 11])
def test_an_early_stop_is_loose_and_still_proven(limit):
    result = ubb84.key_rate(max_iterations=limit)
    assert result.terms[2].status == "loose"
    assert result.rate < rate(Settings())
    assert ubb84.verify(ubb84.certificate(result)) == result.rate
    assert ubb84.key_rate(UNTRUSTED, max_iterations=limit).status == "infeasible"
    assert ubb84.solve().terms[2].status == "ok"  # nothing loose was stored


def test_any_point_and_any_multipliers_certify_only_a_true_bound():
    generator, problem = np.random.default_rng(1), PhotonClaim(Settings(), 2).problem
    best = interior_point.minimise(problem)
    for noise in (1e-9, 1e-6, 1e-3, 1):
        y = best.witness.multipliers + noise * generator.normal(size=len(problem.rows))
        x = problem.start * generator.uniform(0.1, 1, size=len(problem.start))
        assert certify.certify(problem, x, y)[0] <= best.value + best.gap


def test_the_linearisation_touches_the_objective_and_stays_below_it():
    generator, problem = np.random.default_rng(2), PhotonClaim(Settings(), 3).problem
    x, *others = problem.start * generator.uniform(size=(9, len(problem.start))) ** 4
    slope = certify.linearise(problem, x)[0]
    assert slope @ x == pytest.approx(objective(problem, x), abs=1e-6)
    assert all(slope @ other <= objective(problem, other) for other in others)


def test_a_breakdown_of_one_problem_gives_the_bound_0_and_spares_the_next():
    problems = [PhotonClaim(Settings(eta=eta), 2).problem for eta in (0.5, 0.3)]
    problems[0] = replace(problems[0], start=0 * problems[0].start)
    broken, sound = map(interior_point.minimise, problems)
    assert (broken.value, broken.gap) == (0, problems[0].ceiling)
    assert sound.value > 0
    assert sound.gap < 1e-4 * problems[1].ceiling


def test_an_infeasible_result_explains_itself():
    solution = ubb84.solve(UNTRUSTED, cache=False)
    result = solution.result()
    assert (result.status, result.rate, result.infeasibility.photons) == ("infeasible", None, 1)
    assert result.bounded_rate == pytest.approx(6.25277e-03, rel=1e-3)
    assert ubb84.verify(ubb84.certificate(result)) is None
    with pytest.raises(ubb84.InfeasibleError):
        solution.rate(0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("kappa", "eta"), [(0.5, 0.1), (1, 0.4), (0.05, 1e-6)])
def test_the_least_slack_is_enough_and_a_little_less_is_not(kappa, eta):
    link = replace(UNTRUSTED, kappa=kappa, eta=eta)
    least = ubb84.key_rate(link, cache=False).infeasibility.least_slack
    relaxed = ubb84.key_rate(replace(link, slack=least), cache=False)
    assert relaxed.rate is not None
    assert relaxed.relaxed
    assert "Relaxed" in relaxed.notes[0]
    assert ubb84.verify(ubb84.certificate(relaxed)) == relaxed.rate
    assert rate(replace(link, slack=0.99 * least)) is None


@pytest.mark.slow
def test_the_threshold_separates_feasible_from_infeasible():
    eta = ubb84.infeasible_below()
    assert 0.5 < eta < 0.7
    assert rate(replace(UNTRUSTED, eta=eta)) is None
    assert rate(replace(UNTRUSTED, eta=1.002 * eta)) > 0
    assert ubb84.infeasible_below(Settings(p_dark=0)) is None
    assert ubb84.infeasible_below(Settings(flag_bound="sharp")) == 1


def test_rates_follow_the_intensity_without_a_solve(monkeypatch):
    solution = ubb84.solve(cache=False)
    monkeypatch.setattr(interior_point, "follow", None)
    grid = np.linspace(0, 20, 2001)
    rates, (alpha2, best) = solution.rate(grid), solution.optimum()
    assert rates[50] == pytest.approx(solution.rate(0.5), rel=1e-14)
    assert rates.max() <= best
    assert grid[rates.argmax()] == pytest.approx(alpha2, abs=0.01)
    assert solution.result(0).status == "no_key"


FRANK_WOLFE_ROWS = [s for s in REFERENCE if s.flag_bound == "paper" and s.eta >= 0.7]


@pytest.mark.slow
@pytest.mark.parametrize("settings", FRANK_WOLFE_ROWS, ids=label)
def test_frank_wolfe_gives_the_same_answer_within_one_percent(settings):
    result = ubb84.key_rate(settings, solver="frank-wolfe")
    for n, term in enumerate(result.terms[1:], 1):
        assert -0.01 <= (term.pa - REFERENCE[settings][f"pa_{n}"]) / term.p_pass <= 1e-4
    assert ubb84.verify(ubb84.certificate(result)) == result.rate


@pytest.mark.slow
def test_frank_wolfe_obeys_its_limits_and_reports_failure(monkeypatch):
    for limit in ({"max_iterations": 1}, {"time_limit": 0.001}):
        assert ubb84.key_rate(solver="frank-wolfe", **limit).terms[2].status == "loose"
    monkeypatch.setattr(frank_wolfe, "SUBPROBLEM_ITERATIONS", 1)
    monkeypatch.setattr(frank_wolfe.picos.Problem, "solve", lambda *_, **__: 1 / 0)
    result = ubb84.key_rate(solver="frank-wolfe")
    assert [(term.status, term.pa) for term in result.terms[1:]] == [("failed", 0)] * 3
    assert result.status == "no_key"
