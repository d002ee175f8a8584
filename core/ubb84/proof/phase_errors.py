"""The conditions on scores from phase errors, and the programme for the best (docs/finite-key.md).

A *term* is U(g − H)/(λ ln 2) for one intensity, one class and one entropy H that its rounds may
have. Each condition is linear in the terms and in their positive parts. All arrays have an axis in
front for a stack of protocols: the first is solved, and the others give a search its slopes.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil, log

import numpy as np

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
from ubb84.proof.intensity_memory import Skew, skew_of
from ubb84.proof.tolerances import Limits, limits_of
from ubb84.proof.tuning import Tuning
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, for_each, states_differ

# The entropies of a kept round: of many photons, of the vacuum, and of one photon without and with
# a phase error. A class's first term is that of NOTHING.
NOTHING, VACUUM, AGREES, ERRS = range(4)
MOST_PHOTONS = 40
NEGLIGIBLE = 1e-4  # of the brightest intensity's weight, at the last photon number in the list


@cache
def terms_of(classes: int) -> tuple[Array, Array]:
    """The class and the entropy of each of an intensity's terms. The first are the classes' own."""
    holds_key = [KEPT, *range(BOTH_0, classes)]
    pairs = [(c, NOTHING) for c in range(classes)]
    pairs += [(c, entropy) for c in holds_key for entropy in (VACUUM, AGREES, ERRS)]
    return tuple(np.array(pairs).T)  # type: ignore[return-value]


@cache
def _patterns(classes: int, limits: Limits) -> tuple[Array, Array]:
    """The rows for 0 and 1 photons, as multiples of each term's sum for 0 and for 1 photon, and of
    aM and bM. Shapes (2 · terms, rows) and (2, rows)."""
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
    photons, multiples, by_a, by_b = map(np.array, zip(*rows, strict=True))
    of_sums = np.eye(2)[photons, :, None] * multiples[:, None]
    return of_sums.reshape(len(rows), -1).T, np.array([by_a, by_b])


@cache
def _both_rows(classes: int) -> Array:
    """A round that is kept and a cross round may score no more than the two together."""
    of_class, entropies = terms_of(classes)
    term, rows = np.eye(len(of_class)), []
    for at in np.flatnonzero(of_class >= BOTH_0):
        (kept,) = term[(of_class == KEPT) & (entropies == entropies[at])]
        rows.append(term[at] - kept - term[of_class[at] - BOTH_0 + CROSS_0])
    return np.reshape(rows, (-1, len(of_class)))


@dataclass(frozen=True)
class _Tail:
    """Where the list of photon numbers ends."""

    last: int
    fainter: list[int]  # all intensities but the brightest
    rivals: list[int]  # those of them whose range reaches the brightest one's


def _tail_of(intensities: list[float], errors: list[float]) -> _Tail:
    top = intensities.index(max(intensities))
    low = intensities[top] * (1 - errors[top])
    highs = {i: alpha2 * (1 + errors[i]) for i, alpha2 in enumerate(intensities) if i != top}
    rivals = [i for i, high in highs.items() if high >= low]
    others = [high for high in highs.values() if 0 < high < low]
    last = 2
    if len(others) > 1 or rivals:
        ratio = max(others) / low if others else NEGLIGIBLE
        last = min(2 + ceil(log(NEGLIGIBLE) / log(ratio)), MOST_PHOTONS)
    return _Tail(last, list(highs), rivals)


@dataclass(frozen=True, eq=False)
class Conditions:
    settings: Settings
    protocol: Protocol  # a stack
    tuning: Tuning
    credited: int  # the kept rounds of so many intensities, signal first, count as key
    allowance: float = 0.0  # each chance of a click may be off by this share
    epsilon: float = SPECS["epsilon"].default  # only an intensity memory needs it

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.settings)

    @cached_property
    def classes(self) -> int:
        return len(click_classes(self.settings))

    @cached_property
    def skew(self) -> Skew | None:
        tuning = self.tuning
        if tuning.reach is None:
            return None
        return skew_of(self.settings, self.protocol, tuning.reach, tuning.spread, self.epsilon)

    @cached_property
    def scale(self) -> Array:
        """λ ln 2. Shape (stack, 1, 1)."""
        return log(2) * self.tuning.lam[:, None, None]

    @cached_property
    def entropies(self) -> Array:
        """H of each term. Shape (stack, intensities, terms)."""
        error = self.tuning.error[:, None]
        levels = np.zeros((*self.protocol.shares.shape, 4))
        levels[..., AGREES], levels[..., ERRS] = 1 + np.log2(1 - error), 1 + np.log2(error)
        if self.settings.leakage:  # Eve is then not told which pulses were empty
            levels[..., VACUUM] = levels[..., AGREES]
        elif states_differ(self.settings):
            levels[..., VACUUM] = np.log2(1 + self._balance[..., 0])
        else:
            levels[..., VACUUM] = 1
        levels[:, self.credited :] = 0
        return levels[..., terms_of(self.classes)[1]]

    @cached_property
    def charges(self) -> Array:
        """What leakage costs for each unit of 1/σ. Shape (stack, intensities, Alice's 2 bases)."""
        return self.limits.doubt * self._groups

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

    def summands(self, terms: Array) -> Array:
        """The terms as the sums take them. Where a click leaves a trace, a photon has H = 0."""
        if not (trace := self.settings.detector_memory):
            return terms
        mixed, agrees = terms.copy(), self._kept_term(AGREES)
        mixed[..., agrees] += trace * (terms[..., KEPT] - terms[..., agrees])
        return mixed

    def rows(self, terms: Array, positive: Array, *, of: slice = slice(None)) -> Array:
        """The conditions, each of which must be ≤ 0. Shape (stack, rows).

        `positive` is at least the positive part of the `summands`; with it each takes its worse
        weight. Both are (stack, intensities, terms). `of` picks from the stack of protocols.
        """
        least, most = (weights[of] for weights in self._weights)
        chances, classes = self._chances[of], self.classes
        gains = chances * positive
        # K_n(H), R_n, W_n and C_nk. Shape (stack, photon numbers, terms).
        sums = least @ (chances * self.summands(terms)) + (most - least) @ gains
        if self.limits.unbroken:
            sums += self.limits.unbroken * most @ gains[..., terms_of(classes)[0]]

        erring = terms[..., self._kept_term(ERRS)] - terms[..., self._kept_term(AGREES)]
        penalties = chances[..., KEPT] * erring
        if self.settings.leakage and states_differ(self.settings):
            # A vacuum's biased bit then shows as a phase error.
            of_vacua = most[:, 0] * self._bias[of, :, 0] ** 2 * penalties
            sums[:, 0, self._kept_term(VACUUM)] += of_vacua.sum(axis=-1)
        by_intensity = (most[:, 1] * penalties)[:, None]  # M_i, but for the detector memory
        phase_errors = (by_intensity @ self._phase_error_factors[of])[:, 0]  # aM and bM

        of_sums, of_errors = _patterns(classes, self.limits)
        few = sums[:, :2].reshape(len(sums), -1) @ of_sums + phase_errors @ of_errors
        many = sums[:, 2:, : min(classes, BOTH_0)]
        parts = [few, many.reshape(len(few), -1)]
        if classes > BOTH_0:
            parts.append((terms @ _both_rows(classes).T).reshape(len(few), -1))
        return np.concatenate(parts, axis=1)

    def excesses(self, positive: Array, most_photons: int, *, of: slice = slice(None)) -> Array:
        """With an intensity memory: what S/(λ ln 2) must be at least, for each photon number up to
        `most_photons` and each class. Shape (stack, rows)."""
        assert self.skew is not None
        least, most = (weights[of] for weights in self._ranges(most_photons))
        chances = self._groups[of][..., self.bases]
        skewed = self.skew.factor[of, None, None] * most @ (chances * positive)
        ratios = skewed / np.maximum(least @ chances, 1e-300)
        of_class, entropy = terms_of(self.classes)
        excesses, first = ratios[..., : self.classes], 0 if self.settings.leakage else 1
        erring = entropy == ERRS
        excesses[:, first:2, of_class[erring]] = ratios[:, first:2, erring]
        return excesses.reshape(len(excesses), -1)

    def _kept_term(self, entropy: int) -> int:
        return self.classes + entropy - VACUUM

    @cached_property
    def _errors(self) -> Array:
        return np.array(for_each(self.settings, "intensity_error", self.protocol.shares.shape[1]))

    @cached_property
    def _groups(self) -> Array:
        return self.protocol.groups

    def _ranges(self, cutoff: int) -> tuple[Array, Array]:
        """P⁻ and P⁺. Shape (stack, cutoff + 1, intensities)."""
        least, most = self._listed_ranges if cutoff <= self._tail.last else self._up_to(cutoff)
        return least[:, : cutoff + 1], most[:, : cutoff + 1]

    @cached_property
    def _listed_ranges(self) -> tuple[Array, Array]:
        return self._up_to(self._tail.last)

    def _up_to(self, cutoff: int) -> tuple[Array, Array]:
        kappa, intensities = self.settings.kappa, self.protocol.intensities
        least, most = poisson_range(kappa, intensities, self._errors, cutoff)
        return least.swapaxes(1, 2), most.swapaxes(1, 2)

    @cached_property
    def _balance(self) -> Array:
        """If the states' intensities differ: the least ratio of two states' chances of 0 photons,
        and of 1. Shape (stack, intensities, 2)."""
        least, most = (weights.swapaxes(1, 2) for weights in self._ranges(1))
        return np.divide(least, most, out=np.ones_like(most), where=most > 0)

    @cached_property
    def _bias(self) -> Array:
        """What that adds to the square root of the phase-error rate."""
        return (1 - np.sqrt(self._balance)) / 2

    @cached_property
    def _phase_error_factors(self) -> Array:
        """a and b of w ≤ a T_w + b Y, for the rounds that leave no trace in the detectors.
        Shape (stack, intensities, 2)."""
        limits, split = self.limits, self.tuning.split[:, None]
        factors = np.zeros((*self.protocol.shares.shape, 2))
        factors[..., 0] = limits.by_tests**2 * (1 + split)
        if limits.typical_by_kept:
            bias = self._bias[..., 1] if states_differ(self.settings) else 0
            factors[..., 1] = (limits.by_kept + bias) ** 2 * (1 + 1 / split)
        return factors * (1 - self.settings.detector_memory)

    @cached_property
    def _chances(self) -> Array:
        """k_i, x_i or c_i for each term. Shape (stack, intensities, terms)."""
        protocol, kinds = self.protocol, np.array([0, 1, 1, 2, 2, 0, 0])
        rounds = np.stack([protocol.key_rounds, protocol.test_rounds, protocol.cross_rounds], -1)
        return rounds[..., kinds[terms_of(self.classes)[0]]]

    @cached_property
    def _tail(self) -> _Tail:
        return _tail_of(self.protocol.intensities[0].tolist(), self._errors.tolist())

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """The least and the greatest P_in. Shape (stack, photon numbers, intensities).

        The last photon number stands for all greater ones: there only the brightest intensity's
        summand may be negative. After it, each intensity that may be as bright stands alone.
        """
        tail, (least, most) = self._tail, self._listed_ranges
        least, most = least * (1 - self.allowance), most * (1 + self.allowance)
        if self.skew:
            most = most * self.skew.factor[:, None, None]
        least[:, tail.last, tail.fainter] = 0
        if tail.rivals:
            alone = np.tile(np.eye(least.shape[2])[tail.rivals], (len(least), 1, 1))
            least, most = (np.concatenate([each, alone], axis=1) for each in (least, most))
        return least, most
