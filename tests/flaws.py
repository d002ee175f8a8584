"""Explicit attacks on flawed devices, with Eve's exact Rényi entropy. No formula is the proof's.

A photon is a vector in the two pulse modes. An attack is an array (Eve, Bob, Alice): Eve keeps the
first index, and blocks the pulse with whatever weight is left. Bob's space may hold more photons,
or a mode of Eve's choosing.
"""

from functools import reduce

import numpy as np
from scipy.optimize import minimize
from scipy.stats import poisson

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# Bob's projectors, by basis and bit.
PROJECTORS = np.array([[(np.eye(2) + sign * axis) / 2 for sign in (1, -1)] for axis in (X, Y)])
NOT_KEPT = ("test_right", "test_wrong", "cross_0", "cross_1")


def photons(kappa, tilts=None):
    """Alice's states by basis and bit. `tilts` turn them by so many radians about each axis."""
    states = np.array([[[1, kappa**0.5 * 1j ** (b + 2 * bit)] for bit in (0, 1)] for b in (0, 1)])
    states = states / (1 + kappa) ** 0.5
    for at in np.ndindex(2, 2) if tilts is not None else ():
        angle = np.linalg.norm(tilts[at])
        axis = np.tensordot(tilts[at] / angle, [X, Y, Z], 1)
        states[at] = (np.cos(angle / 2) * np.eye(2) - 1j * np.sin(angle / 2) * axis) @ states[at]
    return states


def active(chance, efficiencies=(((1, 1), (1, 1)),)):
    """Bob's elements for one photon, in modes with these efficiencies by basis and detector."""

    def element(basis, bit):
        return np.kron(np.diag([mode[basis][bit] for mode in efficiencies]), PROJECTORS[basis, bit])

    tests = [(1 - chance) * element(1, bit) for bit in (0, 1)]
    return {
        "key": chance * (element(0, 0) + element(0, 1)),
        "test": tests,
        "both": [0 * tests[0]] * 2,
    }


def passive(share, count):
    """The same for `count` photons on a beam splitter. `both` is part of `key` and of `test`."""

    def dark(*detectors):
        return reduce(np.kron, [np.eye(2) - sum(detectors, np.zeros((2, 2)))] * count)

    arm, (first, second) = share * np.eye(2), (1 - share) * PROJECTORS[1]

    def gives(lit, other, *silent):  # a double click gets a random bit
        none, neither = dark(*silent), dark(lit, other, *silent)
        return (none - dark(lit, *silent) + dark(other, *silent) - neither) / 2

    pairs = (first, second), (second, first)
    return {
        "key": dark() - dark(arm),
        "test": [gives(*pair) for pair in pairs],
        "both": [gives(*pair) - gives(*pair, arm) for pair in pairs],
    }


def _power(matrix, exponent):
    """On its support. Like the functions below, it also takes a stack."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-14 * values[..., -1:]
    powers = np.where(kept, values, 1) ** exponent * kept
    return vectors * powers[..., None, :] @ vectors.conj().mT


def _trace(matrix):
    return np.einsum("...ii->...", matrix).real


def guessing_weight(views, lam):
    """P·2^(−λH↑) of Alice's bit, where `views` are Eve's states for its two values."""
    order, chance = 1 / (1 - lam), _trace(sum(views))
    if np.max(chance) < 1e-15:
        return np.maximum(chance, 0.0)
    views = np.array(views) / chance[..., None, None]
    guess = views.sum(axis=0)
    for _ in range(2 + int(60 * lam)):  # each step gains a factor of about λ
        side = _power(guess, -lam / 2)
        total = _power(side @ views @ side, order).sum(axis=0)
        half = _power(guess, (order - 1) / 2)
        guess = _power(half @ total @ half, 1 / order)
        guess /= _trace(guess)[..., None, None]
    return chance * _trace(total) ** (1 / order)


def outcomes(attack, states, bob, lam, three=False):
    """By Alice's basis, the chance of each class and, for a kept one, its guessing weight."""
    sent = np.einsum("...eba,xia->xi...eb", attack, states)

    def views(element):
        return [s @ element.T @ s.conj().mT / 2 for s in sent[0]]

    def chance(basis, bit, element):
        return _trace(sent[basis, bit].conj() @ element @ sent[basis, bit].mT)

    kept = {"kept": bob["key"] - three * sum(bob["both"])}
    key, test = {}, {}
    for k in (0, 1) if three else ():
        if bob["both"][k].any():
            kept[f"both_{k}"] = bob["both"][k]
        alone = sum(chance(0, bit, bob["test"][k] - bob["both"][k]) for bit in (0, 1)) / 2
        key[f"cross_{k}"] = alone, alone
    for name, element in kept.items():
        key[name] = _trace(sum(views(element))), guessing_weight(views(element), lam)
    bits = (0,) if three else (0, 1)
    for wrong, name in enumerate(("test_right", "test_wrong")):
        test[name] = (
            sum(chance(1, bit, bob["test"][bit ^ wrong]) for bit in bits) / len(bits),
        ) * 2
    return key, test


def added(classes, row, lam):
    """Σ ν (2^(λ(g − H)) − 1)/(λ ln 2) over the outcomes of one basis, with this row of scores."""
    terms = (weight * 2 ** (lam * row[name]) - chance for name, (chance, weight) in classes.items())
    return sum(terms) / (lam * np.log(2))


def gain(plan, seen, factors=(1, 1), scores=None):
    """What is `added` for each pulse, and the chance of a kept round, if Eve passes single photons
    alone. `factors` multiply the chances of Alice's two bases, for each intensity."""
    lam, total, kept = plan.lambda_, 0.0, 0.0
    alice = np.broadcast_to(plan.key_basis, len(plan.shares))
    factors = np.broadcast_to(factors, (len(alice), 2))
    for i, (row, mu) in enumerate(zip(scores or plan.scores, plan.mu, strict=True)):
        single = plan.shares[i] * mu * np.exp(-mu)
        for classes, part in zip(seen, single * factors[i] * [alice[i], 1 - alice[i]], strict=True):
            total += part * added(classes, row, lam)
            kept += part * sum(classes[name][0] for name in classes if name not in NOT_KEPT)
    return total, kept


def cloner(kappa, error):
    """It evens the two modes out, and flips the test basis's bit with the chance `error`."""
    return np.array([(1 - error) ** 0.5 * np.eye(2), error**0.5 * X]) @ np.diag([kappa**0.5, 1])


def trojan_gain(plan, leakage, passed):
    """`gain` for each pulse, from a reflection that comes back with the single photons.

    It is cos θ|0⟩ + sin θ (cos φ|1⟩ + sin φ|2⟩), where φ tells of the intensity and the basis. On
    |0⟩ Eve clones the share `passed` of the photons. With the weight that this leaves she passes
    the photon on |1⟩, and flips it on |2⟩. The three interfere. Each φ is the best one for her.
    """
    lam, total, devices = plan.lambda_, 0.0, (photons(1), active(plan.key_basis_bob))
    cloned = passed**0.5 * cloner(1, plan.document()["proof"]["error"])
    for share, single, row in zip(plan.shares, poisson.pmf(1, plan.mu), plan.scores, strict=True):
        if single == 0:
            continue
        steady = 1 - (1 - (1 - leakage) ** 0.5) / single  # cos θ: the whole pulse's fidelity is met
        by_angle = []
        for angle in np.linspace(0, 2 * np.pi, 16, endpoint=False):
            steered = np.array([np.cos(angle) * np.eye(2), np.sin(angle) * X])
            attack = steady * cloned + ((1 - steady**2) * (1 - passed)) ** 0.5 * steered
            by_angle.append([added(each, row, lam) for each in outcomes(attack, *devices, lam)])
        total += share * single * np.max(by_angle, axis=0) @ [plan.key_basis, 1 - plan.key_basis]
    return total


def strongest(excess, start, seed=0, steps=25):
    """The greatest `excess` of an attack that a local search finds near `start`. It is given a
    stack of attacks: one, and its neighbours for the slopes."""
    noise, step = np.random.default_rng(seed).normal(size=2 * start.size) * 0.01, 1.5e-8

    def loss(point):
        points = np.vstack([point, point + step * np.eye(len(point))])
        here, *moved = -excess(start + points.view(complex).reshape(-1, *start.shape))
        return here, (np.array(moved) - here) / step

    found = minimize(loss, noise, jac=True, method="BFGS", options={"maxiter": steps})
    return max(excess(start), -found.fun)
