"""Whether any attack explains a block's counts.

The scores are linear in the counts, so counts that no attack can give may score absurdly high. The
theorem still holds, since such counts do not occur under the model; but the model is then wrong.
The test is N·D(counts ‖ nearest attack). It can only shorten a key, so no bound rests on it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ubb84.arrays import Array
from ubb84.proof.announcements import announcements_of
from ubb84.proof.tilted import TiltedClaim
from ubb84.rates.clicks import heaviest
from ubb84.settings import Settings
from ubb84.solvers import interior_point

ALLOWANCE = 0.01  # on each frequency: a real receiver is never quite its model
EMPTY = 1e-3  # counts in a class that had none, since a logarithm needs a weight
MOST_FAULTS, LEAST_SHARE = 5, 0.05  # of the largest part of the distance


@dataclass(frozen=True, eq=False)
class Verdict:
    strained: bool  # the counts fail at ε
    impossible: bool  # and do so with the allowance too
    faults: tuple[str, ...]
    nearest: Array | None  # the nearest attack's chances, given the intensity


def _nearest(
    settings: Settings,
    intensities: tuple[float, ...],
    counts: Array,
    limit: float,
    allowance: float,
) -> tuple[float, Array | None]:
    """A lower bound on N·D in nats, and the counts that the nearest attack would give."""
    counts = np.maximum(counts, EMPTY)
    block, clicks = counts.sum(), (counts * ~announcements_of(settings.slots).silent).sum()
    scale = (clicks + limit) ** -0.5  # so that the multipliers are near 1
    shares, ceiling = counts.sum(axis=1) / block, max(clicks, 100 * limit / scale) / block
    ceiling = min(ceiling, 1000 * limit / (scale * block))
    claim = TiltedClaim(
        settings, intensities, shares, counts / block, scale, ceiling, False, allowance
    )
    (bound,) = interior_point.minimise([claim.problem])
    nearest = None if bound.point is None else block * claim.chances_at(bound.point)
    return bound.value * scale * block, nearest


def _faults(
    slots: str, intensities: tuple[float, ...], counts: Array, nearest: Array
) -> tuple[str, ...]:
    names, nearest = announcements_of(slots).names, np.maximum(nearest, 1e-300)
    parts = nearest - counts + counts * np.log(np.maximum(counts, 1e-300) / nearest)
    return tuple(
        f"'{names[at[1]]}' at alpha2 {intensities[at[0]]:g} is too "
        f"{'frequent' if counts[at] > nearest[at] else 'rare'}: counted "
        f"{counts[at]:.6g}, where the nearest attack gives {nearest[at]:.6g}"
        for at in heaviest(parts, MOST_FAULTS, LEAST_SHARE)
    )


def judge(
    settings: Settings, intensities: tuple[float, ...], counts: Array, epsilon: float
) -> Verdict:
    """`counts` is (intensities, announcements). Each intensity is taken as often as it was sent."""
    # Under the model 2·N·D is about chi-squared or less.
    limit = float(chdtri(counts.size - len(counts), min(epsilon, 1e-6))) / 2
    distance, nearest = _nearest(settings, intensities, counts, limit, 0.0)
    chances = None if nearest is None else nearest / nearest.sum(axis=1, keepdims=True)
    if distance <= limit:
        return Verdict(False, False, (), chances)
    allowed, other = _nearest(settings, intensities, counts, limit, ALLOWANCE)
    if allowed > limit and other is not None:
        nearest = other
    faults = () if nearest is None else _faults(settings.slots, intensities, counts, nearest)
    return Verdict(True, allowed > limit, faults, chances)
