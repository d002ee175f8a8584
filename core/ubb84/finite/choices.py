"""The choices of a protocol that a search may move, as a point in a box."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ubb84.arrays import Array
from ubb84.finite.protocol import LAMBDA_RANGE, Protocol
from ubb84.settings import SPECS

FAINTEST_SIGNAL = 1e-3
DECOY_RATIOS = (0.001, 0.9)  # of the next brighter intensity
LEAST_SHARE = 1e-5  # of the signal's
DIGITS = 3  # as many as a laboratory can set


@dataclass(frozen=True)
class Start:
    mean: float  # photons in the signal
    thrift: float  # how fast the rounds spent on tests and decoys fall as the block grows


# The length has two peaks. At one, all the signal's errors are put down to single photons, which
# needs few tests. At the other, the weak decoy's errors are counted well enough to tell them apart.
FEW_TESTS, MANY_TESTS = Start(0.65, 0.2), Start(0.65, 0.1)
FAINT = Start(0.25, 0.1)  # for a noisy link


@dataclass(frozen=True)
class Choices:
    """A field is None if it is free. Free decoys are weak; the last of several is the vacuum."""

    alpha2: float | None
    decoys: tuple[float, ...] | None
    shares: tuple[float, ...] | None
    key_basis: float | None
    brightest: float = SPECS["alpha2"].high  # that a free signal is tried at

    @property
    def count(self) -> int:
        """Of intensities."""
        return len(self.shares or ()) or 1 + len(self.decoys or (0, 0))

    @property
    def _weak(self) -> int:
        return 0 if self.decoys else max(1, self.count - 2)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """Of the signal, the decoys, the shares and the key basis where they are free; then λ."""
        lowest = max(FAINTEST_SIGNAL, max(self.decoys or [0]) / DECOY_RATIOS[1])
        signals = np.minimum([lowest, max(self.brightest, 2 * lowest)], SPECS["alpha2"].high)
        chances = np.array([SPECS["key_basis"].low, SPECS["key_basis"].high])
        boxes = [
            *[np.log(signals)] * (self.alpha2 is None),
            *[logit(np.array(DECOY_RATIOS))] * self._weak,
            *[np.log([LEAST_SHARE, 1 / LEAST_SHARE])] * (self.count - 1) * (self.shares is None),
            *[logit(chances)] * (self.key_basis is None),
            np.log(LAMBDA_RANGE),
        ]
        return [(float(low), float(high)) for low, high in boxes]

    def point(self, protocol: Protocol) -> Array:
        intensities, shares = np.array(protocol.intensities), np.array(protocol.shares)
        weak = intensities[: self._weak + 1] + 1e-300
        values = [
            *[np.log(weak[0])] * (self.alpha2 is None),
            *logit(np.clip(weak[1:] / weak[:-1], *DECOY_RATIOS)),
            *(np.log(shares[1:] / shares[0]) if self.shares is None else ()),
            *[logit(protocol.key_basis)] * (self.key_basis is None),
            np.log(protocol.lam),
        ]
        return np.clip(values, *np.transpose(self.bounds))

    def protocol(self, point: Array) -> Protocol:
        values = iter(np.clip(point, *np.transpose(self.bounds)).tolist())
        signal = (
            min(np.exp(next(values)), SPECS["alpha2"].high) if self.alpha2 is None else self.alpha2
        )
        weak = signal * np.cumprod([expit(next(values)) for _ in range(self._weak)])
        decoys = self.decoys or (*weak.tolist(), 0.0)[: self.count - 1]
        odds = np.array(self.shares or np.exp([0, *(next(values) for _ in decoys)]))
        key_basis = self.key_basis or min(float(expit(next(values))), SPECS["key_basis"].high)
        shares = self.shares or tuple((odds / odds.sum()).tolist())
        lam = min(float(np.exp(next(values))), LAMBDA_RANGE[1])
        return Protocol((float(signal), *decoys), shares, key_basis, lam)

    def rounded(self, protocol: Protocol) -> Protocol:
        """With few digits in all that was free."""

        def short(value: float) -> float:
            return float(f"{value:.{DIGITS}g}")

        signal, *decoys = map(short, protocol.intensities)
        shares, most = [short(share) for share in protocol.shares], int(np.argmax(protocol.shares))
        shares[most] = round(1 - (sum(shares) - shares[most]), 12)
        return replace(
            protocol,
            intensities=(signal if self.alpha2 is None else self.alpha2, *(self.decoys or decoys)),
            shares=self.shares or tuple(shares),
            key_basis=self.key_basis or round(1 - short(1 - protocol.key_basis), 12),
            lam=short(protocol.lam),
        )

    def guess(self, kappa: float, detections: float, start: Start) -> Protocol:
        """A protocol of about the best kind for a block with so many detections."""
        detections = max(detections, 1)
        scarcity = min(1.0, (1e4 / detections) ** start.thrift)
        signal = start.mean / (1 + kappa) if self.alpha2 is None else self.alpha2
        weak = signal * (0.35 * scarcity**0.7) ** np.arange(1, self._weak + 1)
        decoys = (self.decoys or (*weak, 0.0))[: self.count - 1]
        odds = (1.0, *((0.5 if decoy else 0.05) * scarcity for decoy in decoys))
        lam = float(np.clip(2 / detections**0.55, *LAMBDA_RANGE))
        return self.protocol(self.point(Protocol((signal, *decoys), odds, 1 - 0.3 * scarcity, lam)))
