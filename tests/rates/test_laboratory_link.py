"""Key from one basis, Bob's own modulator, the middle slot alone, and uncertain intensities."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest

import ubb84
from ubb84 import Settings
from ubb84.optics.link_statistics import equivocation, photon_clicks

LINK = Settings(kappa=0.56, kappa_bob=0.45, eta=0.3, p_dark=2e-6, visibility=0.99, key_basis=0.9)


def proven(settings, **options):
    result = ubb84.key_rate(settings, cache=False, **options)
    assert ubb84.verify(json.loads(json.dumps(ubb84.certificate(result)))) == result.rate
    return result


# From a separate implementation: pa_n/P² for the sharp bound and trusted dark counts.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("kappa", "kappa_bob", "eta", "p_dark", "visibility", "one", "two"),
    [
        (0.5, 0.5, 0.5, 8.5e-7, 1, 0.166667, 0.097222),
        (0.5, 0.5, 0.1, 8.5e-7, 0.98, 0.030640, 0.002850),
        (0.56, 0.45, 0.3, 2e-6, 0.99, 0.092527, 0.027857),
        (0.3, 0.4, 0.4, 1e-5, 0.98, 0.098518, 0.033183),
    ],
)
@pytest.mark.parametrize("chance", [0.5, 0.95])
def test_reference_terms_of_one_basis(kappa, kappa_bob, eta, p_dark, visibility, one, two, chance):
    link = Settings(kappa=kappa, kappa_bob=kappa_bob, eta=eta, p_dark=p_dark, visibility=visibility)
    terms = proven(replace(link, key_basis=chance, flag_bound="sharp")).terms[1:]
    for term, expected in zip(terms, (one, two, 0), strict=True):
        assert term.status == "ok"
        assert term.pa == pytest.approx(chance**2 * expected, abs=1e-4 * term.p_pass)


@pytest.mark.slow
@pytest.mark.parametrize("key_basis", [None, 0.5, 0.999])
@pytest.mark.parametrize(
    "changes", [{}, {"kappa": 1, "kappa_bob": None}, {"eta": 1e-4}, {"visibility": 1, "p_dark": 0}]
)
def test_the_middle_slots_single_photon_term_is_the_closed_form(changes, key_basis):
    link = replace(LINK, slots="middle", key_basis=key_basis, **changes)
    right, wrong, both = photon_clicks(link, 1)
    term = proven(link).terms[1]
    closed_form = term.p_pass - equivocation(right + both / 2, wrong + both / 2)
    assert closed_form - 2e-5 * term.p_pass <= term.pa <= closed_form


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["paper", "sharp"])
@pytest.mark.parametrize("model", ["trusted", "bounded", "untrusted"])
def test_every_model_takes_one_basis_and_its_rate_holds_p_squared(model, bound):
    link = replace(LINK, eta=0.9, nb=2, na=2, dark_counts=model, flag_bound=bound)
    if least := proven(link).infeasibility:
        link = replace(link, slack=1.5 * least.least_slack)
    high, low = (proven(replace(link, key_basis=chance)) for chance in (0.9, 0.6))
    assert high.rate == pytest.approx(low.rate * 1.5**2, rel=1e-4)
    assert high.baseline_rate == pytest.approx(low.baseline_rate * 1.5**2, rel=1e-9)
    few = proven(link, alpha2=high.alpha2, decoys=[0.1, 0])
    assert 0.7 * high.rate < few.rate < high.rate


@pytest.mark.slow
def test_bobs_modulator_is_alices_unless_given():
    assert proven(Settings(kappa_bob=0.5)).rate == proven(Settings()).rate
    assert proven(Settings(kappa_bob=0.3)).rate < 0.9 * proven(Settings()).rate


def test_settings_that_the_middle_slot_ignores_change_nothing_and_say_so():
    link = replace(LINK, slots="middle")
    other = replace(link, dark_counts="untrusted", flag_bound="sharp", nb=1, trusted_loss=0.9)
    assert proven(other).rate == proven(link).rate
    (note,) = proven(other).notes
    assert "no part in it: dark_counts, trusted_loss, flag_bound, nb" in note
    assert ubb84.infeasible_below(link) is None


@pytest.mark.slow
@pytest.mark.parametrize("pulses", [None, 10**11])
@pytest.mark.parametrize("slots", ["all", "middle"])
def test_an_intensity_error_costs_a_few_times_itself(slots, pulses):
    link, options = replace(LINK, slots=slots, na=2, nb=2), {"alpha2": 0.4, "decoys": [0.1, 0]}
    rates = [
        proven(replace(link, intensity_error=error), pulses=pulses, **options).rate
        for error in (0, 1e-9, 0.01, 0.05)
    ]
    assert rates[1] == pytest.approx(rates[0], rel=1e-4)
    assert all(a > b for a, b in pairwise(rates[1:]))
    assert 0.01 < 1 - rates[2] / rates[0] < 0.06


@pytest.mark.slow
def test_an_intensity_error_without_decoys_says_that_it_plays_no_part():
    result = proven(Settings(intensity_error=0.1))
    assert result.rate == proven(Settings()).rate
    assert "intensity_error plays no part" in result.notes[0]
