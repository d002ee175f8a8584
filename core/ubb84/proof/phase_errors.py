"""The conditions on scores from phase errors, and the programme for the best (docs/finite-key.md).

A *term* is U(g − H)/(λ ln 2) for one intensity, one class and one entropy H that its rounds may
have. Each condition is linear in the terms and in their positive parts. All arrays have an axis in
front for a stack of protocols: the first is solved, and the others give a search its slopes.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, log

import numpy as np
from scipy.special import expit

from ubb84.arrays import Array
from ubb84.optics.protocol import (
    BOTH_0,
    CROSS_0,
    CROSS_1,
    KEPT,
    RIGHT,
    WRONG,
    Protocol,
    click_classes,
)
from ubb84.optics.source import poisson_range
from ubb84.proof.tolerances import Limits, limits_of
from ubb84.request.settings import Settings, widest_intensity_error

# The entropies of a kept round: of many photons, of the vacuum, and of one photon without and with
# a phase error. A class's first term is that of NOTHING.
NOTHING, VACUUM, AGREES, ERRS = range(4)
MOST_PHOTONS = 40
NEGLIGIBLE = 1e-4  # of the brightest intensity's weight, at the last photon number in the list


@dataclass(frozen=True, eq=False)
class Tuning:
    """The proof's own numbers, each of the shape (stack,). Any values are sound."""

    lam: Array  # λ
    error: Array  # e: the phase-error rate at which the bound is tight
    split: Array  # t: shares a tolerance's cost between the test errors and the kept rounds


def tuning_bounds(settings: Settings) -> list[Array]:
    """Of ln(e − floor), and of ln t where a tolerance needs it."""
    return [np.log([1e-9, 0.5]), *[np.log([1e-9, 1e4])] * bool(limits_of(settings).by_kept)]


def first_tuning(settings: Settings, error: float) -> list[float]:
    """A point within those bounds, for tests that err at this rate."""
    limits = limits_of(settings)
    # Too low a start is much worse than too high a one, and three states show errors less clearly.
    least = 1e-3 if settings.states == 4 else 0.03
    by_tests = limits.by_tests * min(max(error, least), 0.5) ** 0.5
    phase_error = min((by_tests + limits.by_kept) ** 2, 0.4)
    return [log(phase_error), *([log(limits.by_kept / by_tests)] if limits.by_kept else [])]


def tuning_of(settings: Settings, protocols: Protocol, lam: Array, logarithms: Array) -> Tuning:
    """From a stack of points within `tuning_bounds`.

    A test error can take no more than all of its round's weight, so the tests can pay only for an e
    above a floor. Below it the key falls off a cliff. The points give e less that floor, which
    keeps a search away from the edge.
    """
    numbers = np.exp(logarithms)
    split = numbers[:, 1] if numbers.shape[1] > 1 else 0 * lam
    means = protocols.intensities * (1 + settings.kappa)
    single = means * np.exp(-means) + 1e-300
    tests = protocols.test_rounds if settings.states == 4 else protocols.cross_rounds
    ratio = (single * tests).sum(axis=1) / (single * protocols.key_rounds).sum(axis=1)
    floor = expit(-np.log1p(ratio / (limits_of(settings).by_tests ** 2 * (1 + split))) / lam)
    return Tuning(lam, np.minimum(floor + numbers[:, 0], 0.5), split)


@cache
def terms_of(classes: int) -> tuple[Array, Array]:
    """The class and the entropy of each of an intensity's terms. The first are the classes' own."""
    holds_key = [KEPT, *range(BOTH_0, classes)]
    pairs = [(c, NOTHING) for c in range(classes)]
    pairs += [(c, entropy) for c in holds_key for entropy in (VACUUM, AGREES, ERRS)]
    return tuple(np.array(pairs).T)  # type: ignore[return-value]


@cache
def _patterns(classes: int, limits: Limits) -> tuple[Array, Array, Array, Array]:
    """The rows for 0 and 1 photons, by their photon number, their multiples of each term's sum,
    and their multiples of aM and of bM."""
    term = np.eye(len(terms_of(classes)[0]))
    vacuum, agrees = term[classes], term[classes + 1]
    if classes == CROSS_0:  # four states
        of_vacuum = [(term[RIGHT] + term[WRONG]) / 2]
        of_one = [(term[RIGHT], 0), (term[WRONG], 1)]
    else:
        of_vacuum = [term[RIGHT] + term[CROSS_0], term[WRONG] + term[CROSS_1]]
        of_one = [(2 * term[RIGHT] + term[CROSS_0], 0), (2 * term[WRONG] + term[CROSS_1], 1)]
        of_one += [(term[CROSS_0], 1), (term[CROSS_1], 0)]
    rows = [(0, vacuum / ratio + tests, 0, 0.0) for ratio in limits.vacuum for tests in of_vacuum]
    rows += [
        (1, agrees / ratio + tests, errs, 1 / ratio)
        for ratio in limits.single
        for tests, errs in of_one
    ]
    return tuple(map(np.array, zip(*rows, strict=True)))  # type: ignore[return-value]


@cache
def _both_rows(classes: int) -> Array:
    """A round that is kept and a cross round may score no more than the two together."""
    of_class, entropies = terms_of(classes)
    term, rows = np.eye(len(of_class)), []
    for at in np.flatnonzero(of_class >= BOTH_0):
        (kept,) = term[(of_class == KEPT) & (entropies == entropies[at])]
        rows.append(term[at] - kept - term[of_class[at] - BOTH_0 + CROSS_0])
    return np.reshape(rows, (-1, len(of_class)))


@dataclass(frozen=True, eq=False)
class Conditions:
    settings: Settings
    protocol: Protocol  # a stack
    tuning: Tuning
    credited: int  # the kept rounds of so many intensities, signal first, count as key
    allowance: float = 0.0  # each chance of a click may be off by this share

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.settings)

    @cached_property
    def classes(self) -> int:
        return len(click_classes(self.settings))

    @cached_property
    def scale(self) -> Array:
        """λ ln 2. Shape (stack, 1, 1)."""
        return log(2) * self.tuning.lam[:, None, None]

    @cached_property
    def entropies(self) -> Array:
        """H of each term. Shape (stack, intensities, terms)."""
        error = self.tuning.error
        levels = np.zeros((len(error), 4))
        levels[:, AGREES], levels[:, ERRS] = 1 + np.log2(1 - error), 1 + np.log2(error)
        # With leakage Eve is not told which pulses were empty.
        levels[:, VACUUM] = levels[:, AGREES] if self.settings.leakage else 1
        counts = np.arange(self.protocol.shares.shape[1]) < self.credited
        return levels[:, None, terms_of(self.classes)[1]] * counts[:, None]

    @cached_property
    def charges(self) -> Array:
        """What leakage costs for each unit of 1/σ. Shape (stack, intensities, Alice's 2 bases)."""
        alice = self.protocol.alice[..., None]
        chances = self.protocol.shares[..., None] * np.concatenate([alice, 1 - alice], axis=-1)
        return self.limits.doubt * chances

    @cached_property
    def bases(self) -> Array:
        """Alice's basis in each term's rounds."""
        of_class = terms_of(self.classes)[0]
        return ((of_class == RIGHT) | (of_class == WRONG)).astype(int)

    def terms(self, scores: Array, poles: Array | None) -> Array:
        """For scores (intensities, classes) and, with leakage, poles 1/(σ λ ln 2)."""
        gains = scores[:, terms_of(self.classes)[0]] - self.entropies
        plain = np.expm1(self.scale * gains) / self.scale
        return plain if poles is None else plain / (1 - plain / poles[:, self.bases])

    def rows(self, terms: Array, positive: Array, *, of: slice = slice(None)) -> Array:
        """The conditions, each of which must be ≤ 0. Shape (stack, rows).

        `positive` is at least the positive part of `terms`; with it each summand takes its worse
        weight. Both are (stack, intensities, terms). `of` picks from the stack of protocols.
        """
        least, most = (weights[of] for weights in self._weights)
        chances, classes = self._chances[of], self.classes
        weighted = chances * terms
        # K_n(H), R_n, W_n and C_nk. Shape (stack, photon numbers, terms).
        sums = least @ weighted + (most - least) @ (chances * positive)
        penalty = weighted[..., classes + 2] - weighted[..., classes + 1]
        phase_error = (most[:, 1] * penalty).sum(axis=-1, keepdims=True)  # M

        photons, multiples, by_a, by_b = _patterns(classes, self.limits)
        a, b = (factor[of, None] for factor in self._phase_error_factors)
        few = (sums[:, photons] * multiples).sum(axis=-1) + (a * by_a + b * by_b) * phase_error
        many = sums[:, 2:, : min(classes, BOTH_0)]
        both = terms @ _both_rows(classes).T
        return np.concatenate([few, *(part.reshape(len(few), -1) for part in (many, both))], axis=1)

    @cached_property
    def _phase_error_factors(self) -> tuple[Array, Array]:
        """a and b of w ≤ a T_w + b Y."""
        by_tests, by_kept, split = self.limits.by_tests, self.limits.by_kept, self.tuning.split
        return by_tests**2 * (1 + split), by_kept**2 * (1 + 1 / split) if by_kept else 0 * split

    @cached_property
    def _chances(self) -> Array:
        """k_i, x_i or c_i for each term. Shape (stack, intensities, terms)."""
        protocol, kinds = self.protocol, np.array([0, 1, 1, 2, 2, 0, 0])
        rounds = np.stack([protocol.key_rounds, protocol.test_rounds, protocol.cross_rounds], -1)
        return rounds[..., kinds[terms_of(self.classes)[0]]]

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """The least and the greatest P_in. Shape (stack, photon numbers, intensities).

        The last photon number stands for all greater ones: there only the brightest intensity's
        summand may be negative. After it, each intensity that may be as bright stands alone.
        """
        settings, intensities = self.settings, self.protocol.intensities
        first, error = intensities[0], widest_intensity_error(settings)
        brightest = first == first.max()
        rivals = ~brightest & (first * (1 + error) >= first.max() * (1 - error))
        others = first[~brightest & ~rivals & (first > 0)] * (1 + error) / (1 - error)
        last = 2
        if len(others) > 1 or rivals.any():
            ratio = others.max() / first.max() if len(others) else NEGLIGIBLE
            last = min(2 + ceil(log(NEGLIGIBLE) / log(ratio)), MOST_PHOTONS)
        ranges = poisson_range(settings.kappa, intensities, error, last)
        least, most = (np.swapaxes(weights, 1, 2) for weights in ranges)
        least, most = least * (1 - self.allowance), most * (1 + self.allowance)
        least[:, last] *= brightest
        if rivals.any():
            alone = np.tile(np.eye(len(first))[rivals], (len(intensities), 1, 1))
            least, most = (np.concatenate([each, alone], axis=1) for each in (least, most))
        return least, most
