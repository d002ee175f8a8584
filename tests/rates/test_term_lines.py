"""One certificate serves many losses and visibilities, and is no looser than is promised."""

from dataclasses import replace

import numpy as np
import pytest

import ubb84
from robustness import random_settings
from ubb84 import Settings
from ubb84.optics.link_statistics import mixed_statistics, photon_statistics
from ubb84.rates.solution import borrowed_solution
from ubb84.rates.term_lines import prove_line
from ubb84.rates.terms import PROMISED_GAP


def check(solutions, step):
    for solution in solutions[1::step]:
        fresh = ubb84.solve(solution.settings, cache=False)
        for term, own in zip(solution.terms, fresh.terms, strict=True):
            assert (term.pa is None) == (own.pa is None)
            if term.status == "ok":
                assert own.pa - term.pa <= term.gap + 1e-5 * own.p_pass
                assert term.gap <= PROMISED_GAP * own.p_pass
        result = solution.result()
        document = ubb84.certificate(result)
        assert [term["pa"] for term in document["terms"]] == [term.pa for term in result.terms]
        assert ubb84.verify(document) == result.rate


def test_between_two_losses_the_statistics_are_a_mixture_of_the_corners():
    low, between, high = (Settings(eta=eta, visibility=0.9) for eta in (0.2, 0.35, 0.8))
    corners = [mixed_statistics(low, ((low, 3 - k), (high, k)), dark=True) for k in range(4)]
    mixture = np.tensordot(np.array([27, 27, 9, 1]) / 64, corners, 1)
    np.testing.assert_allclose(mixture, photon_statistics(between, 3), rtol=1e-12)


@pytest.mark.slow
def test_a_loss_curve_takes_few_solves_and_a_second_one_none(solves):
    links = [Settings(kappa=0.45, eta=eta) for eta in np.geomspace(1e-3, 1, 200)]
    first = ubb84.solve_many(links)
    assert len(solves) < 60
    solves.clear()
    assert ubb84.solve_many(links) == first
    assert not solves
    ubb84.solve(links[7])  # a single point never gets a borrowed term from the cache
    assert len(solves) == 3
    check(first, 20)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_random_curves_are_as_tight_as_fresh_solves_and_verify(seed):
    generator, link = np.random.default_rng(seed), random_settings(seed)
    link = replace(link, na=min(link.na, 3), nb=min(link.nb, 3))
    if seed % 4:
        link = replace(link, trusted_loss=0)
        links = [replace(link, eta=eta) for eta in 10 ** generator.uniform(-(seed % 4) * 2, 0, 40)]
    else:
        links = [replace(link, visibility=v) for v in np.linspace(0.96, 0.98, 24)]
    check(ubb84.solve_many(links, cache=False), 6)


@pytest.mark.slow
def test_a_bump_is_found_that_is_0_at_both_ends_and_in_the_middle():
    link = Settings(kappa=0.3135, p_dark=0, nb=3, flag_bound="sharp")
    links = [replace(link, eta=eta) for eta in np.linspace(0.05, 1, 120)]
    terms, solved = prove_line(links, 3, "eta")
    fresh = [prove_line([link], 3, "eta")[0][0] for link in links]
    shares, true = (np.array([t.pa / t.p_pass for t in each]) for each in (terms, fresh))
    assert true[0] == true[-1] == true[60] == 0 < PROMISED_GAP < true.max()
    assert (true - shares).max() <= PROMISED_GAP / 2
    assert len(solved) < 40


@pytest.mark.slow
def test_a_sweep_borrows_along_its_longer_axis(solves):
    table = ubb84.sweep({"eta": np.linspace(0.1, 0.5, 80)}, Settings(kappa=0.4), cache=False)
    assert len(solves) < 30
    assert table.relative_gap.max() < PROMISED_GAP
    assert table.rate[40] == pytest.approx(
        ubb84.key_rate(Settings(kappa=0.4, eta=table.eta[40])).rate, rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [{}, {"flag_bound": "sharp", "trusted_loss": 0.5}, {"slots": "middle", "key_basis": 0.9}],
    ids=str,
)
def test_a_stand_in_is_below_the_solve_that_replaces_it(changes):
    link = Settings(kappa=0.4, visibility=0.98, **changes)
    lenders = ubb84.solve_many([link, replace(link, eta=0.01)])
    for eta, visibility, share in (
        (0.45, 0.98, 0.7),
        (0.5, 0.979, 0.7),
        (1e-3, 0.9, 0),
        (1, 1, 0),
    ):
        other = replace(link, eta=eta, visibility=visibility)
        stand_in, own = borrowed_solution(other, lenders), ubb84.solve(other)
        for term, solved in zip(stand_in.terms, own.terms, strict=True):
            assert term.pa <= solved.pa + solved.gap
        assert stand_in.optimum()[1] >= share * own.optimum()[1]


def test_untrusted_dark_counts_get_no_stand_in_since_no_state_may_fit():
    link = Settings(dark_counts="untrusted", eta=1)
    assert borrowed_solution(replace(link, eta=0.01), [ubb84.solve(link)]) is None
