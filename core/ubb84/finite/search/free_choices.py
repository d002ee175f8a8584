"""The choices of a protocol that a search may move, as a point in a box."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, log2

import numpy as np
from scipy.special import expit, logit

from ubb84.arrays import Array
from ubb84.optics.protocol import Protocol
from ubb84.request.setting_table import SPECS

FAINTEST_SIGNAL = 1e-3
DECOY_RATIOS = (0.001, 0.9)  # of the next brighter intensity
DIGITS = 3  # of an intensity: as many as a laboratory can set
DRAWS = 2**16  # every chance that the search picks is a whole number of these draws
BITS = 8  # that it keeps of a rare choice's chance
KEY_BASES = (SPECS["key_basis"].low, floor(SPECS["key_basis"].high * DRAWS) / DRAWS)
UNTESTED = (
    ceil((1 - SPECS["test_share"].high) * DRAWS) / DRAWS,
    floor((1 - SPECS["test_share"].low) * DRAWS) / DRAWS,
)


@dataclass(frozen=True)
class Start:
    mean: float  # photons in the signal
    thrift: float  # how fast the rounds spent on tests and decoys fall as the block grows


# The length has two peaks. At one, all the signal's errors are put down to single photons, which
# needs few tests. At the other, the weak decoy's errors are counted well enough to tell them apart.
FEW_TESTS, MANY_TESTS = Start(0.65, 0.2), Start(0.65, 0.1)
FAINT = Start(0.25, 0.1)  # for a noisy link


def drawable(chance: float) -> float:
    """The nearest chance with few bits that a generator of 16 bits can draw."""
    steps = min(DRAWS, 2 ** (BITS - 1 - floor(log2(chance))))
    return max(round(chance * steps), 1) / steps


@dataclass(frozen=True)
class Choices:
    """A field is None if it is free. Free decoys are weak; the last of several is the vacuum."""

    alpha2: float | None
    decoys: tuple[float, ...] | None
    shares: tuple[float, ...] | None
    alice: tuple[float, ...] | float | None = None
    bob: float | None = None
    tied: bool = True  # a free chance of Bob's is Alice's for the signal
    alice_range: tuple[float, float] = KEY_BASES
    brightest: float = SPECS["alpha2"].high  # that a free signal is tried at

    @property
    def count(self) -> int:
        """Of intensities."""
        return len(self.shares or ()) or 1 + len(self.decoys or (0, 0))

    @property
    def frees_bob(self) -> bool:
        return self.bob is None and not self.tied

    @property
    def _weak(self) -> int:
        return 0 if self.decoys else max(1, self.count - 2)

    @cached_property
    def bounds(self) -> Array:
        """Of the signal, the decoys, the shares and the two key bases where they are free."""
        lowest = max(FAINTEST_SIGNAL, max(self.decoys or [0]) / DECOY_RATIOS[1])
        signals = np.minimum([lowest, max(self.brightest, 2 * lowest)], SPECS["alpha2"].high)
        boxes = [np.log(signals)] if self.alpha2 is None else []
        boxes += [logit(np.array(DECOY_RATIOS))] * self._weak
        if self.shares is None:
            boxes += [np.log([1 / DRAWS, DRAWS])] * (self.count - 1)
        if self.alice is None:
            boxes.append(logit(np.array(self.alice_range)))
        if self.frees_bob:
            boxes.append(logit(np.array(KEY_BASES)))
        return np.reshape(boxes, (-1, 2))

    def point(self, protocol: Protocol) -> Array:
        weak, shares = protocol.intensities[: self._weak + 1] + 1e-300, protocol.shares
        values = [np.log(weak[0])] if self.alpha2 is None else []
        values.extend(logit(np.clip(weak[1:] / weak[:-1], *DECOY_RATIOS)))
        if self.shares is None:
            values.extend(np.log(shares[1:] / shares[0]))
        if self.alice is None:
            values.append(logit(protocol.alice[0]))
        if self.frees_bob:
            values.append(logit(protocol.bob[0]))
        return np.clip(np.array(values), *self.bounds.T)

    def protocols(self, points: Array) -> Protocol:
        """The stack for points (stack, free choices)."""
        columns = iter(points.T)
        intensities, odds, alice = np.zeros((3, len(points), self.count))
        if self.alpha2 is None:
            intensities[:, 0] = np.minimum(np.exp(next(columns)), SPECS["alpha2"].high)
        else:
            intensities[:, 0] = self.alpha2
        intensities[:, 1:] = self.decoys or 0
        for at in range(self._weak):
            intensities[:, at + 1] = intensities[:, at] * expit(next(columns))
        if self.shares is None:
            odds[:, 0] = 1
            for at in range(1, self.count):
                odds[:, at] = np.exp(next(columns))
            odds /= odds.sum(axis=1, keepdims=True)
        else:
            odds[:] = self.shares
        alice[:] = _chance(next(columns), self.alice_range) if self.alice is None else self.alice
        bob = alice[:, :1] if self.bob is None else np.full((len(points), 1), self.bob)
        return Protocol(
            intensities, odds, alice, _chance(next(columns), KEY_BASES) if self.frees_bob else bob
        )

    def settled(self, protocol: Protocol) -> "Choices":
        """With nothing left free: few digits in the intensities, and chances that can be drawn."""
        signal, *decoys = (float(f"{value:.{DIGITS}g}") for value in protocol.intensities)
        shares, most = list(map(drawable, protocol.shares)), int(np.argmax(protocol.shares))
        shares[most] = 1 - (sum(shares) - shares[most])
        alice, bob = (1 - drawable(1 - chance[0]) for chance in (protocol.alice, protocol.bob))
        return Choices(
            alpha2=signal if self.alpha2 is None else self.alpha2,
            decoys=self.decoys or tuple(decoys),
            shares=self.shares or tuple(shares),
            alice=self.alice or float(np.clip(alice, *self.alice_range)),
            bob=min(bob, KEY_BASES[1]) if self.frees_bob else self.bob,
        )

    def guess(self, kappa: float, detections: float, start: Start) -> Protocol:
        """A protocol of about the best kind for a block with so many detections."""
        scarcity = min(1.0, (1e4 / max(detections, 1)) ** start.thrift)
        signal = start.mean / (1 + kappa) if self.alpha2 is None else self.alpha2
        weak = signal * (0.35 * scarcity**0.7) ** np.arange(1, self._weak + 1)
        decoys = (self.decoys or (*weak, 0.0))[: self.count - 1]
        odds = np.array([1.0, *((0.5 if decoy else 0.05) * scarcity for decoy in decoys)])
        chance = np.array([1 - 0.3 * scarcity])
        rough = Protocol(np.array([signal, *decoys]), odds, chance, chance)
        return self.protocols(self.point(rough)[None])[0]


def _chance(odds: Array, limits: tuple[float, float]) -> Array:
    return np.minimum(np.maximum(expit(odds), limits[0]), limits[1])[:, None]
