from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from paper_outcomes import OUTCOMES, povm_of
from ubb84 import Settings
from ubb84.optics import link_statistics
from ubb84.optics.click_patterns import CROSS_CLICKS, MIDDLE, OUTER, PATTERNS
from ubb84.optics.source import poisson, poisson_range, poisson_tail, reduced_state, signal_state
from ubb84.optics.three_slot import ThreeSlot
from ubb84.proof.flag_bounds import least_probability

kappas, darks = st.floats(0.01, 1), st.floats(0, 0.01)
links = st.builds(
    Settings,
    kappa=kappas,
    kappa_bob=st.none() | kappas,
    eta=st.floats(1e-6, 1),
    p_dark=darks,
    visibility=st.floats(0.5, 1),
)


@pytest.mark.slow
@given(kappas, darks, st.floats(1e-6, 1), st.integers(0, 9))
def test_povm_is_positive_and_complete(kappa, p_dark, eta_det, photons):
    povm = povm_of(ThreeSlot(kappa, p_dark, eta_det), photons)
    assert len(povm) == 28
    assert np.linalg.eigvalsh(povm).min() > -1e-15
    assert_allclose(povm.sum(axis=0), np.eye(photons + 1), atol=1e-13)


@pytest.mark.parametrize("photons", range(5))
def test_povm_equals_the_papers_sums_over_creation_operators(photons):
    xi = 1 / 1.3
    for basis in (0, 1):
        turned = (-1j) ** basis * (xi / 2) ** 0.5
        middle = ((1 - xi) / 2) ** 0.5
        modes = [(xi**0.5, 0), (middle, turned), (middle, -turned), (0, (1 - xi) ** 0.5)]
        expected = np.zeros((16, photons + 1, photons + 1), complex)
        for way in product(range(photons + 1), repeat=4):
            if sum(way) == photons:
                state = np.ones(1)
                for mode in np.repeat(modes, way, axis=0):
                    state = np.convolve(state, mode)
                norms = [factorial(j) * factorial(photons - j) for j in range(photons + 1)]
                state = state * np.sqrt(np.array(norms) / prod(map(factorial, way)))
                expected[np.dot(np.sign(way), [8, 4, 2, 1])] += np.outer(state, state.conj())
        assert_allclose(ThreeSlot(0.3).patterns(photons)[basis], expected, atol=1e-14)


@given(kappas, darks, st.integers(1, 9))
def test_coarse_elements_equal_appendix_a(kappa, p, n):
    receiver, xi, i = ThreeSlot(kappa, p), 1 / (1 + kappa), np.arange(n, -1, -1)
    outside = (1 - p) ** 2 * xi**i * (1 - xi) ** (n - i)
    inside = (1 - p) ** 4 * xi ** (n - i) * (1 - xi) ** i
    for patterns, diagonal in (
        ((PATTERNS & MIDDLE == 0) & (PATTERNS > 0), outside),
        ((PATTERNS & OUTER == 0) & (PATTERNS > 0), inside),
        (CROSS_CLICKS, 1 - outside - inside),
    ):
        assert_allclose(
            receiver.patterns(n)[:, patterns].sum(axis=1).mean(axis=0),
            np.diag(diagonal),
            atol=1e-13,
        )
    least = 1 - (1 - p) ** 2 * xi**n - (1 - p) ** 4 * (1 - xi) ** n
    assert least_probability(receiver, CROSS_CLICKS, n) == pytest.approx(least, abs=1e-12)
    vacuum = 1 - (1 - p) ** 2 * (1 + p * (1 - p) ** 2 * (2 - p))
    assert least_probability(receiver, CROSS_CLICKS, 0) == pytest.approx(vacuum, abs=1e-14)


def test_dark_counts_mix_the_elements_as_in_appendix_a():
    p, outer = 0.01, 1 - 0.99**2
    for m in range(4):
        f, noisy = ThreeSlot(0.4).patterns(m), ThreeSlot(0.4, p).patterns(m)
        for pattern, expected in {
            0: (1 - p) ** 6 * f[:, 0],
            8: (1 - p) ** 4 * (f[:, 8] + outer * f[:, 0]),
            2: (1 - p) ** 5 * (f[:, 2] + p * f[:, 0]),
            9: (1 - p) ** 2 * (f[:, 9] + outer * (f[:, 8] + f[:, 1]) + outer**2 * f[:, 0]),
            6: (1 - p) ** 4 * (f[:, 6] + p * (f[:, 2] + f[:, 4]) + p**2 * f[:, 0]),
        }.items():
            assert_allclose(noisy[:, pattern], expected, atol=1e-15)


@given(links, st.integers(0, 8), st.integers(0, 3))
def test_statistics_from_the_povm_equal_those_from_counting_photons(link, photons, x):
    # Loss commutes with the interferometer, so all of it may sit in the detectors.
    povm = povm_of(
        ThreeSlot(link.kappa_bob or link.kappa, link.p_dark, link_statistics.survival(link)),
        photons,
    )
    error = np.exp(1j * np.arccos(link.visibility) * np.arange(photons + 1))
    states = signal_state(link.kappa, photons, x) * np.array([error, error.conj()])
    found = np.einsum("si,kij,sj->k", states.conj(), povm, states).real / 2
    counted = link_statistics.photon_statistics(link, photons)
    expected = [counted[x - (b or 0), k] / (1 if b is None else 2) for b, k in OUTCOMES]
    assert_allclose(found, expected, atol=1e-13)


@pytest.mark.slow
@given(links, st.floats(0, 2))
def test_a_pulse_is_a_poisson_mixture_of_photon_numbers(link, alpha2):
    each = np.array([link_statistics.photon_statistics(link, n) for n in range(45)])
    mixture = np.tensordot(poisson(link.kappa, alpha2, 44), each, 1)
    assert_allclose(link_statistics.pulse_statistics(link, alpha2), mixture, rtol=1e-9, atol=1e-200)


def test_the_rarest_outcome_keeps_its_relative_precision():
    seen = link_statistics.photon_statistics(Settings(p_dark=1e-10), 0)
    assert seen[0, 15] == pytest.approx(4e-40, rel=1e-9, abs=0)


@given(kappas, st.integers(0, 8))
def test_alices_state_has_the_spectrum_of_the_signals_gram_matrix(kappa, photons):
    signals = np.array([signal_state(kappa, photons, x) for x in range(4)])
    spectrum, weights = (
        np.linalg.eigvalsh(signals @ signals.conj().T / 4),
        reduced_state(kappa, photons),
    )
    assert_allclose(spectrum[-len(weights) :], np.sort(weights), atol=1e-14)


def test_leak_is_the_entropy_of_the_key_given_the_whole_pattern():
    link = Settings(p_dark=1e-3, visibility=0.9)
    joint = link_statistics.pulse_statistics(link, 1.3)[::2, PATTERNS & MIDDLE > 0] / 4
    entropy = -(joint * np.log2(joint / joint.sum(axis=0))).sum()
    assert link_statistics.leak(link, 1.3) == pytest.approx(entropy, rel=1e-12)


@given(kappas, st.floats(0, 20), st.floats(0, 0.5))
def test_poisson_limits_hold_over_the_range_of_an_intensity(kappa, alpha2, error):
    inside = poisson(kappa, alpha2 * (1 + error * np.linspace(-1, 1, 201)), 250)
    least, most = poisson_range(kappa, np.array(alpha2), error, 250)
    assert_allclose(least, inside.min(axis=0), rtol=1e-11, atol=1e-300)
    assert (inside.max(axis=0) <= most * (1 + 1e-11)).all()
    assert_allclose(most, inside.max(axis=0), rtol=1e-3, atol=1e-300)
    beyond = np.cumsum(inside[100, :0:-1])[::-1]
    assert (beyond[:150] <= poisson_tail(kappa, alpha2, np.arange(150)) * (1 + 1e-12)).all()
