"""No false alarm under a loss that drifts, with any protocol, or within any tolerance."""

from dataclasses import replace

import numpy as np
import pytest

from ubb84 import Settings
from ubb84.diagnosis import diagnose
from ubb84.tables.count_tables import Counts, Totals, totals_of
from ubb84.tables.honest_tables import expected_counts

INTENSITIES = (0.4, 0.08, 0.0)
MIDDLE = Settings(slots="middle", kappa=1, eta=0.1, visibility=0.98, key_basis=0.9)
LOSSES = {
    "a pass": 1 / (1 + np.linspace(-4, 4, 41) ** 2),
    "fading": np.geomspace(0.03, 1, 20),
    "an outage": np.array([1e-5, 1e-5, 1]),
}


def found(table, link):
    return diagnose(table, link, eta_det=1, p_dark_given=link.slots == "all")


def drifting(link, losses, intensities=INTENSITIES):
    parts = [expected_counts(replace(link, eta=link.eta * t), intensities, 1e12) for t in losses]
    counts = Counts(INTENSITIES, np.random.default_rng(0).poisson(np.mean(parts, axis=0)) * 1.0)
    return counts if link.slots == "all" else totals_of(counts)


@pytest.mark.slow
@pytest.mark.parametrize("losses", LOSSES)
@pytest.mark.parametrize("eta", [1, 0.1, 3e-3])
@pytest.mark.parametrize("link", [MIDDLE, Settings(visibility=0.98)], ids=["totals", "patterns"])
def test_a_loss_that_drifts_raises_no_alarm(link, eta, losses):
    link = replace(link, eta=eta)
    diagnosis = found(drifting(link, LOSSES[losses]), link)
    assert diagnosis.warnings == ()
    assert diagnosis.notes or eta < 0.1


@pytest.mark.parametrize("weak", [0.078, 0.082])
def test_a_wrong_decoy_still_shows_during_a_pass(weak):
    link = replace(MIDDLE, eta=3e-3)
    (warning,) = found(drifting(link, LOSSES["a pass"], (0.4, weak, 0)), link).warnings
    assert warning.startswith("Check the intensities")


def honest_totals(link, random, pulses):
    """From each detector's own light and dark counts, with flaws as great as `link` allows."""
    passive, kappa = link.bob_choice == "passive", link.kappa
    alice = np.broadcast_to(link.key_basis or 0.5, 3)
    bob = link.key_basis_bob or float(alice[0])
    amplitude = np.sqrt(INTENSITIES) + random.choice([0, (link.leakage / (1 + kappa)) ** 0.5], 3)
    darks = link.p_dark * np.array([1, 2])
    efficiencies = random.choice([1, 1 - link.mismatch], (2, 2))  # by basis and detector
    clicks, errors = [], []
    for basis, (hers, his) in enumerate([(alice, bob), (1 - alice, 1 - bob)]):
        tilt = np.radians(link.state_error) * random.choice([-1, 1])
        strong = np.cos(np.arctan(kappa**0.5) + tilt / 2) ** 2  # Bob passes κ of that pulse
        light = amplitude**2 * (1 + kappa) * link.eta / 2 * (kappa * strong + 1 - strong)
        light = light * (his if passive else 1)
        shares = np.array([1 + link.visibility, 1 - link.visibility]) / 2
        click, error = 0, 0
        bits = [[0, 1]] if basis and link.states == 3 else [[0, 1], [1, 0]]
        for order in bits:
            events = np.outer(shares * efficiencies[basis, order], light) + darks[order, None]
            right, wrong = -np.expm1(-events)
            click += (right + wrong - right * wrong) / len(bits)
            error += (wrong - right * wrong / 2) / len(bits)
        chance = hers * (1 if passive else his) * (1 + link.basis_error * random.choice([-1, 1]))
        clicks.append(chance * click)
        errors.append(chance * error)
    if link.test_share:
        split = np.array([[1 - link.test_share], [link.test_share]])
        clicks, errors = split * sum(clicks), split * sum(errors)
    wrong = random.poisson(np.multiply(errors, pulses)) * 1.0
    total = wrong + random.poisson(np.subtract(clicks, errors) * pulses)
    return Totals(INTENSITIES, np.full(3, pulses), total[0], total[1], wrong[1], wrong[0])


PROTOCOLS = (
    {},
    {"key_basis_bob": 0.5},
    {"key_basis": (0.95, 0.5, 0.1), "key_basis_bob": 0.8},
    {"key_basis": None, "test_share": 0.1},
    {"states": 3, "key_basis_bob": 0.7},
)
TOLERANCES = {"mismatch": 0.2, "state_error": 3, "leakage": 1e-5, "basis_error": 0.05}


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS, ids=str)
@pytest.mark.parametrize("bob_choice", ["active", "passive"])
def test_an_honest_device_within_its_tolerances_raises_no_alarm(protocol, bob_choice):
    random = np.random.default_rng(0)
    for _ in range(12):
        flaws = {name: size * random.integers(2) for name, size in TOLERANCES.items()}
        link = replace(MIDDLE, bob_choice=bob_choice, **protocol, **flaws)
        link = replace(link, kappa=random.choice([1, 0.4]), eta=10 ** random.uniform(-4, 0.3))
        table = honest_totals(link, random, 10 ** random.uniform(7, 14) // 1)
        assert found(table, link).warnings == (), link


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PROTOCOLS[1:], ids=str)
@pytest.mark.parametrize("bob_choice", ["active", "passive"])
def test_each_protocol_is_fitted_and_missing_test_rounds_show(protocol, bob_choice):
    link = replace(MIDDLE, bob_choice=bob_choice, **protocol)
    table = honest_totals(link, np.random.default_rng(0), 1e12)
    assert found(table, link).link.eta == pytest.approx(link.eta, rel=1e-3)
    fewer = replace(table, test_clicks=table.test_clicks * 0.9, test_errors=table.test_errors * 0.9)
    assert "Check the chances of the bases" in " ".join(found(fewer, link).warnings)
    assert found(fewer, replace(link, basis_error=0.06)).warnings == ()
