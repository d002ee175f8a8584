"""Whether any attack explains a block's counts.

The scores are linear in the counts, so counts that no attack can give may score absurdly high. The
theorem still holds, since such counts do not occur under the model; but the model is then wrong.
The test is N·D(counts ‖ nearest attack). It can only shorten a key, so no bound rests on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, floor, log, log10

import numpy as np
from scipy.special import chdtri

from ubb84.arrays import Array
from ubb84.counts.click_comparison import heaviest
from ubb84.notes import Note, reading
from ubb84.optics.protocol import Protocol, click_classes
from ubb84.proof.announcements import announcements_of
from ubb84.proof.best_scores import best_scores, charge
from ubb84.proof.phase_errors import Conditions, Tuning
from ubb84.proof.tilted_problem import TiltedClaim
from ubb84.proof.tolerances import greatest_state_error
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import TOLERANCES, Settings
from ubb84.solvers import interior_point

ALLOWANCE = 0.01  # on each frequency: a real receiver is never quite its model
EMPTY = 1e-3  # counts in a class that had none, since a logarithm needs a weight
MOST_FAULTS, LEAST_SHARE = 5, 0.05  # of the largest part of the distance
PRECISION = 1e-3  # of the distance, in nats
DECADES, HALVINGS = 14, 11  # that a tolerance is looked for in, to 2%

# From an allowance to a lower bound on N·D in nats, and the counts of the nearest attack.
Nearest = Callable[[float], tuple[float, Array | None]]


@dataclass(frozen=True, eq=False)
class Verdict:
    strained: bool = False  # the counts fail at ε
    impossible: bool = False  # and do so with the allowance too
    faults: tuple[str, ...] = ()
    nearest: Array | None = None  # the nearest attack's counts


def _limit(freedom: int, epsilon: float) -> float:
    """Under the model 2·N·D is about chi-squared or less."""
    return float(chdtri(freedom, min(epsilon, 1e-6))) / 2


def _nearest_in_clicks(
    settings: Settings, protocol: Protocol, clicks: Array, pulses: float, allowance: float
) -> tuple[float, Array]:
    """With every entropy at 0 and λ ln 2 = 1, the best total score is the distance."""
    clicks = np.maximum(clicks, EMPTY)
    tuning = Tuning(np.array([1 / log(2)]), np.array([0.5]), np.ones(1))
    conditions = Conditions(settings, protocol[None], tuning, 0, allowance)
    least = PRECISION / max(pulses * settings.leakage, PRECISION)
    gap = PRECISION / clicks.sum()
    found = best_scores(conditions, clicks, pulses=pulses, gap=gap, least_pole=least)
    distance = (clicks * found.scores).sum() - pulses * charge(conditions, found)[0]
    return float(distance - found.gap), clicks * np.exp(-found.scores)


def _nearest_in_rounds(
    settings: Settings,
    intensities: tuple[float, ...],
    counts: Array,
    limit: float,
    allowance: float,
) -> tuple[float, Array | None]:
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


def judge_clicks(
    settings: Settings, protocol: Protocol, clicks: Array, pulses: float, epsilon: float
) -> Verdict:
    """By the conditions of the scores from phase errors. Only leakage needs `pulses`."""
    nearest = partial(_nearest_in_clicks, settings, protocol, clicks, pulses)
    names, limit = click_classes(settings), _limit(clicks.size, epsilon)
    return _verdict(nearest, limit, names, protocol.intensities.tolist(), clicks)


def judge_rounds(
    settings: Settings, intensities: tuple[float, ...], counts: Array, epsilon: float
) -> Verdict:
    """By the full model of ideal devices. Each intensity is taken as often as it was sent."""
    limit = _limit(counts.size - len(counts), epsilon)
    nearest = partial(_nearest_in_rounds, settings, intensities, counts, limit)
    return _verdict(nearest, limit, announcements_of(settings.slots).names, intensities, counts)


def _verdict(
    nearest: Nearest,
    limit: float,
    names: Sequence[str],
    intensities: Sequence[float],
    counts: Array,
) -> Verdict:
    distance, attack = nearest(0.0)
    if distance <= limit:
        return Verdict(nearest=attack)
    allowed, other = nearest(ALLOWANCE)
    blamed = other if allowed > limit and other is not None else attack
    faults = () if blamed is None else _faults(names, intensities, counts, blamed)
    return Verdict(True, allowed > limit, faults, attack)


def _faults(
    names: Sequence[str], intensities: Sequence[float], counts: Array, nearest: Array
) -> tuple[str, ...]:
    nearest = np.maximum(nearest, 1e-300)
    parts = nearest - counts + counts * np.log(np.maximum(counts, 1e-300) / nearest)
    return tuple(
        f"'{names[at[1]]}' at alpha2 {intensities[at[0]]:g} is too "
        f"{'frequent' if counts[at] > nearest[at] else 'rare'}: counted "
        f"{counts[at]:.6g}, where the nearest attack gives {nearest[at]:.6g}"
        for at in heaviest(parts, MOST_FAULTS, LEAST_SHARE)
    )


def admitting_tolerances(
    settings: Settings, protocol: Protocol, clicks: Array, pulses: float, epsilon: float
) -> dict[str, float]:
    """Each tolerance that would explain the clicks on its own, with its least value."""

    def admits(name: str, value: float) -> bool:
        if SPECS[name].since > 3:
            return False
        wider = replace(settings, **{name: value})  # type: ignore[arg-type]
        return _nearest_in_clicks(wider, protocol, clicks, pulses, 0.0)[0] <= limit

    limit, found = _limit(clicks.size, epsilon), {}
    widest = {name: SPECS[name].high for name in TOLERANCES}
    widest["state_error"] = greatest_state_error(settings.kappa) if settings.states == 4 else 0.0
    for name, high in widest.items():
        if not admits(name, high) or admits(name, getattr(settings, name)):
            continue
        low = max(getattr(settings, name), high / 10**DECADES)
        for _ in range(HALVINGS):
            middle = (low * high) ** 0.5
            low, high = (low, middle) if admits(name, middle) else (middle, high)
        unit = 10.0 ** (floor(log10(high)) - 1)
        found[name] = min(float(f"{ceil(high / unit) * unit:.2g}"), widest[name])
    return found


def admission_note(admitting: dict[str, float]) -> Note:
    if not admitting:
        return reading("No tolerance would admit these counts on its own.")
    listed = "; ".join(f"{name} {value:g}" for name, value in admitting.items())
    return reading(
        f"Each of these tolerances would admit the counts on its own: {listed}. That shows what to "
        "measure. It is no calibration: an attack can look like a smaller flaw than there is."
    )
