import json
from dataclasses import replace

import pytest

import ubb84
from reference import REFERENCE, label
from robustness import ceiling
from ubb84 import Settings
from ubb84.figures.lookup import complete
from ubb84.figures.paper_plots import gain, r21
from ubb84.figures.paper_statements import statements


def fresh(*many):
    return ubb84.solve_many(many, cache=False)


@pytest.fixture(scope="module")
def solved():
    return dict(zip(REFERENCE, fresh(*REFERENCE), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("settings", REFERENCE, ids=label)
def test_reference_row_is_reproduced_and_verifies(solved, settings):
    expected, solution = REFERENCE[settings], solved[settings]
    for n, term in enumerate(solution.terms[1:], 1):
        assert term.status == "ok"
        assert term.p_pass == pytest.approx(expected[f"p_pass_{n}"], rel=1e-6, abs=0)
        assert term.pa == pytest.approx(expected[f"pa_{n}"], abs=1e-4 * term.p_pass)
    result = solution.result()
    assert solution.result(0.5).leak == pytest.approx(expected["leak_at_half"], rel=1e-6, abs=0)
    assert result.baseline_rate == pytest.approx(expected["baseline_rate"], rel=1e-6, abs=0)
    assert result.rate == pytest.approx(expected["rate"], rel=1e-3, abs=0)
    assert result.alpha2 == pytest.approx(expected["alpha2"], abs=0.01)
    assert result.baseline_alpha2 == pytest.approx(expected["baseline_alpha2"], abs=0.01)
    assert ubb84.verify(json.loads(json.dumps(ubb84.certificate(result)))) == result.rate


def test_no_bound_exceeds_what_eve_leaves_by_keeping_the_lost_photons(solved):
    plain = [
        s for s in solved if (s.dark_counts, s.visibility, s.trusted_loss) == ("trusted", 1, 0)
    ]
    assert len(plain) > 20
    for settings in plain:
        for n, term in enumerate(solved[settings].terms):
            assert term.pa <= ceiling(settings, n) * (1 + 1e-12)


KAPPAS = (0.1, 0.2, 0.3, 0.4, 0.5, 1)


def ratios(**changes):
    return [r21(s) for s in fresh(*(Settings(kappa=k, eta=1, na=2, **changes) for k in KAPPAS))]


@pytest.mark.slow
def test_two_photons_are_worth_least_at_kappa_0_3():
    assert ratios() == pytest.approx([0.649, 0.487, 0.443, 0.456, 0.500, 0.700], abs=6e-4)
    for changes in ({"p_dark": 0}, {"p_dark": 1e-4}, {"nb": 3}):
        found = ratios(**changes)
        assert KAPPAS[found.index(min(found))] == 0.3


def test_low_cutoffs_move_the_least_two_photon_ratio():
    two, one = ratios(nb=2), ratios(nb=1)
    assert KAPPAS[two.index(min(two))] == 0.2
    assert min(one[:2]) > 1e-3
    assert max(one[2:]) < 1e-4


def test_gain_over_the_baseline_without_loss():
    gains = [gain(s) for s in fresh(*(Settings(kappa=k, eta=1) for k in (0.05, 0.3, 0.5, 1)))]
    assert gains == pytest.approx([58, 24, 28, 40], abs=0.5)


def test_more_than_three_photons_add_a_little_only_at_low_kappa():
    for kappa, expected in ((0.05, 1e-3), (0.3, 0), (1, 0)):
        few, many = fresh(Settings(kappa=kappa, eta=1), Settings(kappa=kappa, eta=1, na=6))
        assert many.optimum()[1] / few.optimum()[1] - 1 == pytest.approx(expected, abs=2e-4)


@pytest.mark.slow
def test_all_seven_statements_of_the_paper_hold():
    found = complete(statements)
    assert len(found) == 7
    assert [statement.claim for statement in found if not statement.holds] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kappa", "eta"), [(0.05, 0.2), (0.3, 0.2), (0.5, 0.2), (1, 0.2), (0.5, 0.5), (1, 0.4)]
)
def test_untrusted_dark_counts_fit_at_low_loss_only(kappa, eta):
    link = Settings(kappa=kappa, eta=eta, dark_counts="untrusted")
    lossy, clear, trusted = fresh(link, replace(link, eta=0.7), Settings(kappa=kappa, eta=0.7))
    assert not lossy.feasible
    assert 0 < clear.optimum()[1] <= trusted.optimum()[1]
