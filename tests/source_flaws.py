"""Explicit attacks on sources as they are measured. No formula is the proof's.

A pulse is a vector in Fock space, of up to two photons in the two pulse modes; Eve blocks larger
ones. An attack is an array (Eve, Bob, Fock space), as in `flaws`.
"""

import numpy as np
from scipy.stats import poisson

from flaws import X, Z, active, added, cloner, outcomes, photons

PHOTONS = np.array([0, 1, 1, 2, 2, 2])  # of |00⟩, |10⟩, |01⟩, |20⟩, |11⟩ and |02⟩
RANDOM_PHASE = np.eye(3)


def coherent(means):
    """Alice's pulses at the phase 0, for mean photon numbers (intensity, basis, bit)."""
    first, second = np.moveaxis(photons(1), -1, 0)
    modes = [first**0, first, second, first**2, 2**0.5 * first * second, second**2]
    return np.stack(modes, axis=-1) * poisson.pmf(PHOTONS, means[..., None]) ** 0.5


def coherences(density):
    """The means of exp(i(n − m)θ), where θ has this density at even steps round the circle."""
    waves = np.exp(2j * np.pi * np.outer(np.arange(3), np.arange(len(density))) / len(density))
    return waves * density @ waves.conj().T / density.sum()


def fock_excess(plan, means, coherence=RANDOM_PHASE):
    """What an attack has `added`, for each kept round. Nobody holds the system that purifies the
    phase, so it goes beside Bob's, and he does not look at it."""
    hidden = np.linalg.cholesky(coherence)[PHOTONS]
    pulses = (coherent(means)[..., None] * hidden).reshape(*means.shape, -1)
    bob = {name: np.kron(each, np.eye(3)) for name, each in active(plan.key_basis_bob).items()}
    lam, bases = plan.lambda_, (plan.key_basis, 1 - plan.key_basis)

    def excess(attack):
        total, kept, widened = 0.0, 0.0, np.kron(attack, np.eye(3))
        for share, states, row in zip(plan.shares, pulses, plan.scores, strict=True):
            seen = outcomes(widened, states, bob, lam)
            kept += share * bases[0] * seen[0]["kept"][0]
            total += share * np.dot(bases, [added(classes, row, lam) for classes in seen])
        return total / kept

    return excess


def interfering(flip, tilt, vacuum, pair):
    """A cloner that favours the first mode by `tilt`. Into that mode Eve also sends a photon for
    the vacuum, and for two photons in it, in superposition with the one that she passes."""
    attack = np.zeros((2, 2, len(PHOTONS)), complex)
    attack[..., PHOTONS == 1] = [np.eye(2) + tilt * Z, flip * X]
    attack[0, 0, 0], attack[0, 0, 3] = vacuum, pair
    return attack


def _moves(plan, most):
    """What each of Eve's moves adds to a round's mean factor: (move, photons, intensity)."""
    lam, alice, bob = plan.lambda_, plan.key_basis, plan.key_basis_bob

    def move(kept, errors):
        """`kept` is Eve's guessing weight of a kept round."""
        return [
            alice * bob * (kept * 2 ** (lam * row["kept"]) - 1)
            + (1 - alice) * (1 - bob) * (1 - errors) * (2 ** (lam * row["test_right"]) - 1)
            + (1 - alice) * (1 - bob) * errors * (2 ** (lam * row["test_wrong"]) - 1)
            for row in plan.scores
        ]

    moves = np.zeros((4, most + 1, len(plan.scores)))  # the first is to block the pulse
    moves[1, 0] = move(2**-lam, 0.5)  # a click for the vacuum
    for at, times in enumerate((0.8, 1, 1.25), start=1):
        error = times * plan.document()["proof"]["error"]
        chance, weight = outcomes(cloner(1, error), photons(1), active(bob), lam)[0]["kept"]
        moves[at, 1] = move(weight / chance, error)
    moves[1, 2:] = move(1, 0)  # she keeps a photon
    moves[2, 3:] = move(1, 1)  # from three she can learn the state, and send the wrong one
    return moves


def chain_excess(plan, mean_after, length=4, most=9):
    """log₂ of the mean of 2^(λΣ(g − H)), over λ, for each pulse of a chain. Eve counts the photons
    of all pulses first. She then makes the best move on each in turn, as she hears the intensities
    of those before it. `mean_after(earlier, i)` is the mean of a pulse of the intensity i."""
    moves, numbers = _moves(plan, most), np.arange(most + 1)

    def onward(earlier):
        """For each string of photon numbers from here on: its chance, and what Eve adds to that."""
        if len(earlier) == length:
            return np.ones(1), np.zeros(1)
        chances, gains = 0.0, 0.0
        for i, share in enumerate(plan.shares):
            here = share * poisson.pmf(numbers, mean_after(earlier, i))
            chance, gain = (np.outer(here, later) for later in onward((*earlier, i)))
            chances = chances + chance
            gains = gains + gain + (chance + gain) * moves[:, :, i, None]
        return chances.ravel(), gains.max(axis=0).ravel()

    return np.log1p(onward(())[1].sum()) / (plan.lambda_ * np.log(2) * length)
