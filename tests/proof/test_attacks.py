"""No explicit attack leaves Eve less uncertain than a bound says."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import attacks
import ubb84
from attacks import Observed
from ubb84 import Settings
from ubb84.optics.link_statistics import TURNS, photon_statistics
from ubb84.proof.photon_term import PhotonClaim
from ubb84.solvers import interior_point
from ubb84.tables.count_tables import Counts, totals_of

LINK = Settings(kappa=0.56, kappa_bob=0.45, eta=0.6, p_dark=1e-4, visibility=0.99, na=2, nb=2)
PROOFS = [
    {},
    {"flag_bound": "sharp"},
    {"flag_bound": "sharp", "trusted_loss": 0.5},
    {"flag_bound": "sharp", "dark_counts": "bounded"},
    {"slots": "middle"},
]


def some_attacks(link, seed):
    generator, honest = np.random.default_rng(seed), attacks.honest(link)
    return [
        attacks.perturbed(honest, generator, 0.03),
        attacks.perturbed(honest, generator, 0.3),
        attacks.mixed(honest, attacks.intercept_resend(link, resent=4), 0.02),
        attacks.mixed(honest, attacks.splitting(), 0.3),
    ]


def test_the_honest_attack_gives_the_simulated_statistics():
    link = replace(LINK, trusted_loss=0.5)
    for n in range(4):
        seen = Observed(link, attacks.honest(link)).statistics(n)
        assert_allclose(seen, photon_statistics(link, n)[TURNS], atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("key_basis", [None, 0.9])
@pytest.mark.parametrize("proof", PROOFS, ids=str)
def test_a_term_is_below_the_true_entropy_of_any_attack_with_its_statistics(proof, key_basis):
    # The slack keeps trusted dark counts in the statistics.
    link, shares = replace(LINK, key_basis=key_basis, slack=1e-12, **proof), []
    for attack in some_attacks(link, 1):
        observed = Observed(link, attack)
        for n in (1, 2):
            claim = PhotonClaim(link, n, 1 - link.trusted_loss * (1 - link.eta))
            classes = claim.model.classes
            recorded = observed.statistics(n) @ classes.records.chances.T
            seen = np.tensordot(classes.members, recorded, 3) * classes.symmetry.step / 8
            vars(claim)["limits"] = seen - 1e-11, seen + 1e-11
            bound = interior_point.minimise(claim.problem)
            assert bound.value <= observed.entropy(n)
            shares.append(bound.value / observed.entropy(n))
    assert max(shares) > 0.9  # so the test has teeth


@pytest.mark.slow
@pytest.mark.parametrize("key_basis", [None, 0.9])
@pytest.mark.parametrize("proof", PROOFS[:2] + PROOFS[3:], ids=str)
def test_counts_prove_no_more_than_the_truth_with_intensities_anywhere_in_range(proof, key_basis):
    link, labels, shares = replace(LINK, key_basis=key_basis, **proof), (0.4, 0.08, 0.0), []
    corners = [(-1, 1), (1, -1), (-1, -1), (0.3, 1)]
    for attack, corner in zip(some_attacks(link, 2), corners, strict=True):
        observed, real = Observed(link, attack), labels * (1 + 0.05 * np.array([*corner, 0]))
        table = Counts(labels, np.round(1e14 * observed.counts(real)))
        if link.slots == "middle" and key_basis:
            totals = totals_of(table)
            rounded = {k: np.round(getattr(totals, k)) for k in ("test_errors", "kept_errors")}
            table = replace(totals, **rounded)
        names = ("kappa", "kappa_bob", "p_dark", "na", "nb", "key_basis", *proof)
        given = {name: getattr(link, name) for name in names}
        result = ubb84.analyse(table, alpha2=0.4, intensity_error=0.05, **given)
        truth = observed.weights(real[0]) @ [observed.entropy(n) for n in range(attacks.MOST + 1)]
        assert result.terms[0].pa <= truth
        assert ubb84.verify(ubb84.certificate(result)) == result.rate
        shares.append(result.terms[0].pa / truth)
    assert max(shares) > 0.6


def test_a_mislabelled_decoy_gives_too_much_key_unless_its_error_is_declared():
    link = Settings(kappa=1, eta=0.1, visibility=0.98, slots="middle")
    table = ubb84.simulate(link, pulses=10**13, alpha2=0.2, decoys=[0.0105, 0])
    table["alpha2"] = table["alpha2"].replace(0.0105, 0.01)
    ideal = ubb84.solve(replace(link, key_basis=0.5)).rate(0.2)
    trusting, wary = (
        ubb84.analyse(table, kappa=1, alpha2=0.2, key_basis=0.5, intensity_error=error).rate
        for error in (0, 0.05)
    )
    assert 0.75 * ideal < wary < ideal < trusting
