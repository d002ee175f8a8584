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
from ubb84.proof.intensity_memory import ample_reach
from ubb84.proof.phase_errors import Conditions
from ubb84.proof.tilted_problem import TiltedClaim
from ubb84.proof.tolerances import greatest_state_error
from ubb84.proof.tuning import Tuning
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import MEMORIES, TOLERANCES, Settings
from ubb84.request.spec import Tag
from ubb84.solvers import interior_point

ALLOWANCE = 0.01  # on each frequency: a real receiver is never quite its model
EMPTY = 1e-3  # counts in a class that had none, since a logarithm needs a weight
MOST_FAULTS, LEAST_SHARE = 5, 0.05  # of the largest part of the distance
PRECISION = 1e-3  # of the distance, in nats
DECADES, HALVINGS = 14, 11  # that a tolerance is looked for in, to 2%

# From an allowance to a lower bound on N·D in nats, and the counts of the nearest attack.
Nearest = Callable[[float], tuple[float, Array | None]]
Value = float | tuple[float, ...]  # of a tolerance
Admitting = dict[str, Value]


@dataclass(frozen=True, eq=False)
class Verdict:
    strained: bool = False  # the counts fail at ε
    impossible: bool = False  # and do so with the allowance too
    faults: tuple[str, ...] = ()
    nearest: Array | None = None  # the nearest attack's counts


def _limit(freedom: int, epsilon: float) -> float:
    """Under the model 2·N·D is about chi-squared or less."""
    return float(chdtri(freedom, min(epsilon, 1e-6))) / 2


def _without_entropy(
    settings: Settings, protocol: Protocol, pulses: float, allowance: float
) -> Conditions:
    """With every entropy at 0, and λ ln 2 = 1."""
    tuning = Tuning(np.array([1 / log(2)]), np.array([0.5]), np.ones(1))
    if settings.intensity_memory:
        reach = np.array([ample_reach(settings, protocol, pulses)], float)
        tuning = replace(tuning, reach=reach, spread=np.ones(1) if settings.leakage else None)
    return Conditions(settings, protocol[None], tuning, 0, allowance)


def _nearest_in_clicks(
    settings: Settings, protocol: Protocol, clicks: Array, pulses: float, allowance: float
) -> tuple[float, Array]:
    """The best total score is the distance."""
    clicks = np.maximum(clicks, EMPTY)
    conditions = _without_entropy(settings, protocol, pulses, allowance)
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
    """By the conditions of the scores from phase errors. Only the charges need `pulses`."""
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
    settings: Settings,
    protocol: Protocol,
    clicks: Array,
    pulses: float,
    epsilon: float,
    *,
    memories: bool = True,
) -> Admitting:
    """Each tolerance that would explain the clicks on its own, with its least value."""

    def admits(name: str, value: float) -> bool:
        wider = replace(settings, **{name: _at_least(getattr(settings, name), value)})  # type: ignore[arg-type]
        return _nearest_in_clicks(wider, protocol, clicks, pulses, 0.0)[0] <= limit

    limit, found = _limit(clicks.size, epsilon), Admitting()
    for name, widest in _widest(settings, protocol, pulses).items():
        if name in MEMORIES and not memories:
            continue
        if not admits(name, widest) or admits(name, 0.0):
            continue
        low, high = widest / 10**DECADES, widest
        for _ in range(HALVINGS):
            middle = (low * high) ** 0.5
            low, high = (low, middle) if admits(name, middle) else (middle, high)
        unit = 10.0 ** (floor(log10(high)) - 1)
        least = min(float(f"{ceil(high / unit) * unit:.2g}"), widest)
        found[name] = _at_least(getattr(settings, name), least)
    return found


def _widest(settings: Settings, protocol: Protocol, pulses: float) -> dict[str, float]:
    """The most that a proof covers of each tolerance that allows further counts, beside others."""
    widest = {name: SPECS[name].high for name in TOLERANCES if Tag.UNSEEN not in SPECS[name].tags}
    widest["state_error"] = greatest_state_error(settings.kappa) if settings.states == 4 else 0.0
    if settings.intensity_memory:
        del widest["phase_memory"]
    if settings.phase_memory:
        del widest["intensity_memory"]
    else:
        widest["intensity_memory"] = _strongest_memory(settings, protocol, pulses)
    return widest


def _at_least(given: Value, value: float) -> Value:
    if isinstance(given, tuple):
        return tuple(max(each, value) for each in given)
    return max(given, value)


def _strongest_memory(settings: Settings, protocol: Protocol, pulses: float) -> float:
    """About the greatest intensity memory for which this protocol has a skew X; or 0."""
    for value in SPECS["intensity_memory"].high / 1.5 ** np.arange(25):
        wider = replace(settings, intensity_memory=_at_least(settings.intensity_memory, value))
        skew = _without_entropy(wider, protocol, pulses, 0.0).skew
        if skew and np.isfinite(skew.bound[0]):
            return float(f"{value * 0.95:.2g}")
    return 0.0


def admission_note(admitting: Admitting) -> Note:
    if not admitting:
        return reading("No tolerance would admit these counts on its own.")
    listed = "; ".join(
        f"{name} {','.join(f'{each:g}' for each in np.ravel(value))}"
        for name, value in admitting.items()
    )
    return reading(
        f"Each of these tolerances would admit the counts on its own: {listed}. This list shows "
        "what to measure. Its values are no calibration: an attack can look like a smaller flaw "
        "than there is."
    )
