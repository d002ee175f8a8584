"""Explicit attacks on the real receiver, with their statistics and Eve's own states.

An attack maps each photon number n to a list of arrays (e, m + 1, n + 1): Kraus operators into m
photons. Eve learns n and which array acted, and keeps the index e coherently. Nothing here is
squashed or reduced, and Bob's dark counts are real.
"""

from functools import cache
from math import comb

import numpy as np

from ubb84.optics.click_patterns import MIDDLE, PATTERNS
from ubb84.optics.link_statistics import detector_efficiency, setting_chances, survival
from ubb84.optics.source import poisson, signal_state
from ubb84.optics.three_slot import ThreeSlot
from ubb84.request.settings import bob_kappa

MOST = 7  # photons; Eve blocks brighter pulses


def lossy(n, transmission, error=0.0):
    """Eve keeps the lost photons, and the sign of a phase error."""
    branches = []
    for m in range(n + 1):
        kraus = np.zeros((2, n - m + 1, m + 1, n + 1), complex)
        for sign, lost, j in np.ndindex(kraus.shape[:3]):
            ways = comb(j + lost, lost) * comb(n - j - lost, m - j)
            chance = ways * transmission**m * (1 - transmission) ** (n - m) / 2
            kraus[sign, lost, j, j + lost] = chance**0.5 * np.exp((-1) ** sign * 1j * error * j)
        branches.append(kraus.reshape(-1, m + 1, n + 1))
    return branches


def honest(link):
    transmission = survival(link) / detector_efficiency(link)
    return {n: lossy(n, transmission, np.arccos(link.visibility)) for n in range(MOST + 1)}


def complete(branches):
    """The nearest channel."""
    total = sum(np.einsum("emi,emj->ij", k.conj(), k) for k in branches)
    inverse_root = _power(total, -0.5)
    return [k @ inverse_root for k in branches]


def perturbed(attack, generator, strength, brightest=6):
    """With noise on every operator, and some pulses of up to `brightest` photons sent on."""

    def noise(*shape):
        return strength * (generator.normal(size=shape) + 1j * generator.normal(size=shape)) / 4

    return {
        n: complete(
            [k + noise(*k.shape) * np.abs(k).max() for k in branches]
            + [noise(2, m + 1, n + 1) / 10 for m in range(1, brightest + 1)]
        )
        for n, branches in attack.items()
    }


def mixed(first, second, share):
    return {
        n: [k * (1 - share) ** 0.5 for k in first[n]] + [k * share**0.5 for k in second[n]]
        for n in first
    }


def blocking():
    return {n: lossy(n, 0.0) for n in range(MOST + 1)}


def splitting():
    """Eve blocks single photons, and passes on exactly one of several."""
    return {n: complete(lossy(n, 0.5)[1:2]) if n > 1 else lossy(n, 0.0) for n in range(MOST + 1)}


def intercept_resend(link, resent=1):
    """Eve measures one photon in a random basis, and sends so many photons in that state."""
    attack = {0: lossy(0, 0.0)}
    for n in range(1, MOST + 1):
        (one,) = complete(lossy(n, 0.5)[1:2])
        states = ((signal_state(link.kappa, resent, x), signal_state(1, 1, x)) for x in range(4))
        attack[n] = [np.outer(sent, found.conj()) @ one / 2**0.5 for sent, found in states]
    return attack


def cloner(error):
    """The best attack on single photons at κ = 1: independent bit and phase errors."""
    x, y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
    paulis = [
        (1 - error) * np.eye(2),
        error * x @ y,
        *((error - error**2) ** 0.5 * p for p in (x, y)),
    ]
    return {**blocking(), 1: [np.array(paulis)]}


class Observed:
    """What an attack gives on a link's source and receiver."""

    def __init__(self, link, attack):
        self.link, self.attack = link, attack
        bob = ThreeSlot(bob_kappa(link), link.p_dark, detector_efficiency(link))
        self.elements = [bob.patterns(m) for m in range(MOST + 2)]
        self.statistics, self.renyi_weight = cache(self.statistics), cache(self.renyi_weight)

    def _outputs(self, n):
        signals = np.array([signal_state(self.link.kappa, n, x) for x in range(4)])
        for kraus in self.attack[n]:
            yield np.einsum("emi,xi->xem", kraus, signals), self.elements[kraus.shape[1] - 1]

    def statistics(self, n):
        """The chance of each pattern given the phases. Shape (4, 2, 16)."""
        parts = (np.einsum("xei,bkij,xej->xbk", v.conj(), f, v) for v, f in self._outputs(n))
        return np.maximum(sum(parts).real, 0)

    def weights(self, alpha2):
        """The chance of each photon number. The blocked ones look like the vacuum."""
        return poisson(self.link.kappa, alpha2, MOST)

    def counts(self, intensities):
        """The chance of each pair of phases and pattern. Shape (intensities, 4, 2, 16)."""
        each = np.array([self.statistics(n) for n in range(MOST + 1)])
        weights = self.weights(np.array(intensities))
        blocked = Observed(self.link, blocking()).statistics(0)
        seen = np.tensordot(weights, each, 1) + np.multiply.outer(1 - weights.sum(axis=1), blocked)
        return np.maximum(seen, 0) * setting_chances(self.link)[..., None]

    def eve(self, n, basis=0):
        """For each branch, her unnormalised states (2, e, e) when a round of that basis passes."""
        for v, f in self._outputs(n):
            passing = f[basis, PATTERNS & MIDDLE > 0].sum(axis=0)
            yield np.einsum("xfi,ij,xej->xef", v.conj(), passing, v)[basis::2] / 2

    def entropy(self, n):
        """p_pass·H(key | Eve), sifting included."""

        def bits(matrix):
            values = np.linalg.eigvalsh(matrix)
            return -values[values > 1e-300] @ np.log2(values[values > 1e-300])

        p = self.link.key_basis
        bases = {0: 0.25, 1: 0.25} if p is None else {0: p**2}
        return sum(
            chance * (bits(zero) + bits(one) - bits(zero + one))
            for basis, chance in bases.items()
            for zero, one in self.eve(n, basis)
        )

    def renyi_weight(self, n, order):
        """p(pass)·2^(−λH) in the key basis, for the sandwiched entropy H↑ of that order.

        Eve's reference state comes from a fixed-point iteration. One that is not the best only
        raises the weight, and so makes a test harder to pass.
        """
        total = 0.0
        for states in self.eve(n):
            values, vectors = np.linalg.eigh(states.sum(axis=0))
            if (chance := values.sum()) < 1e-100:
                continue
            support = vectors[:, values > 1e-13 * values[-1]]
            states = support.conj().T @ states @ support / chance
            reference, best = states.sum(axis=0), np.inf
            for _ in range(8):
                side = _power(reference, (1 - order) / (2 * order))
                moved = sum(_power(side @ state @ side, order) for state in states)
                best, reference = min(best, np.trace(moved).real), moved / np.trace(moved).real
            total += chance * best ** (1 / order)
        return total


def _power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-30) ** exponent @ vectors.conj().T
