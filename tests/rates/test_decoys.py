from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import ubb84
from ubb84 import Settings
from ubb84.optics.link_statistics import leak
from ubb84.proof.joint_problem import JointClaim, exact_observations
from ubb84.rates.decoy_rate import joint_rate
from ubb84.rates.terms import SolverOptions, TermTask, prove

SMALL = Settings(na=2, nb=2)


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["paper", "sharp"])
@pytest.mark.parametrize("model", ["trusted", "bounded", "untrusted"])
def test_more_decoys_give_more_key_up_to_infinitely_many(model, bound):
    link = Settings(eta=0.8, nb=3, visibility=0.99, dark_counts=model, flag_bound=bound)
    if (model, bound) == ("untrusted", "sharp"):  # infeasible unless relaxed
        assert ubb84.key_rate(link, alpha2=0.6, decoys=[0.1, 0]).status == "infeasible"
        link = replace(link, slack=1e-7)
    results = [ubb84.key_rate(link, alpha2=0.6, decoys=d) for d in ([0], [0.1, 0], [0.3, 0.1, 0])]
    gap = 1e-4 * results[0].terms[0].p_pass
    rates = [*(result.rate for result in results), ubb84.solve(link).rate(0.6)]
    assert all(fewer <= more + gap for fewer, more in pairwise(rates))
    assert rates[2] > 0.9 * rates[3]
    for result in results:
        assert result.terms[0].status == "ok"
        assert ubb84.verify(ubb84.certificate(result)) == result.rate


@pytest.mark.slow
@pytest.mark.parametrize(("decoys", "percent"), [((0.1, 0), 91), ((0.3, 0.1, 0.02, 0), 98)])
def test_share_of_the_infinite_decoy_rate_with_seven_sigma_intervals(decoys, percent):
    link, ideal = Settings(), ubb84.solve().result(0.75)
    exact = exact_observations(link, (0.75, *decoys))
    spread = 7 * np.sqrt(exact.upper / 8e11)
    seen = replace(exact, lower=exact.lower - spread, upper=exact.upper + spread)
    term = prove(TermTask(None, 0.0855, (JointClaim(link, seen),)), SolverOptions())
    rate = joint_rate(link, term, float(leak(link, 0.75)))
    assert round(100 * rate / ideal.rate) >= percent
    assert ideal.baseline_rate < rate < ideal.rate


@pytest.mark.slow
def test_trusted_loss_and_finite_pulses_have_certificates_too():
    link = replace(SMALL, eta=0.1, trusted_loss=0.9, flag_bound="sharp")
    result = ubb84.key_rate(link, alpha2=0.6, decoys=[0.1, 0], pulses=10**12)
    untrusting = ubb84.key_rate(replace(link, trusted_loss=0), alpha2=0.6, decoys=[0.1, 0])
    assert untrusting.rate < result.rate < ubb84.solve(link).rate(0.6)
    assert ubb84.verify(ubb84.certificate(result)) == result.rate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "alpha2", "decoys"),
    [
        (replace(SMALL, p_dark=0), 0, [0]),
        (SMALL, 0, [0.1]),
        (SMALL, 20, [0]),
        (replace(SMALL, eta=0.1), 0.5, [0.5]),
        (replace(SMALL, eta=1e-6, kappa=0.01), 1e-9, [5, 0]),
    ],
)
def test_useless_intensities_give_no_key(link, alpha2, decoys):
    result = ubb84.key_rate(link, alpha2=alpha2, decoys=decoys)
    assert (result.status, ubb84.verify(ubb84.certificate(result))) == ("no_key", 0)


@pytest.mark.slow
def test_a_witness_survives_cancellation_in_the_double_click_flags():
    link = Settings(kappa=1, eta=1, p_dark=7e-12, dark_counts="bounded", flag_bound="sharp", na=4)
    result = ubb84.key_rate(link, alpha2=0.158, decoys=[3, 1e-4])
    assert ubb84.verify(ubb84.certificate(result)) == result.rate > 0


@pytest.mark.slow
def test_the_search_improves_on_its_start_and_reports_progress():
    link, seen = Settings(na=2, nb=1), []
    options = {"decoys": [0.4, 0], "pulses": 10**10}
    signal = ubb84.key_rate(link, **options)
    both = ubb84.key_rate(link, optimise_decoys=True, progress=seen.append, **options)
    assert ubb84.key_rate(link, alpha2=0.9, **options).rate < signal.rate < both.rate
    assert both.decoys[0] < 0.4
    assert both.decoys[1] == 0
    assert [result.rate for result in seen] == sorted(result.rate for result in seen)
    assert seen[-1].rate == both.rate
