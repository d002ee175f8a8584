"""Whether any attack explains a block's counts.

The scores are linear in the counts, so counts that no attack can give may score absurdly high. The
theorem still holds, since such counts do not occur under the model; but the model is then wrong.
The test is N·D(counts ‖ nearest attack). It can only shorten a key, so no bound rests on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, floor, log, log10
from typing import Any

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
Admitting = dict[str, float | tuple[float, ...]]  # values of tolerances
Faults = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Verdict:
    strained: bool = False  # the counts fail at ε
    impossible: bool = False  # and do so with the allowance too
    faults: Faults = ()
    nearest: Array | None = None  # the nearest attack's counts


@dataclass(frozen=True, eq=False)
class ClickTotals:
    """A run as the scores from phase errors see it. Only the charges need `pulses`."""

    settings: Settings
    protocol: Protocol
    clicks: Array  # (intensities, click classes)
    pulses: float

    def widened(self, name: str, value: float) -> "ClickTotals":
        """With that tolerance at `value` or more."""
        given = getattr(self.settings, name)
        wider: Any = tuple(max(v, value) for v in given) if np.ndim(given) else max(given, value)
        return replace(self, settings=replace(self.settings, **{name: wider}))


def _limit(freedom: int, epsilon: float) -> float:
    """Under the model 2·N·D is about chi-squared or less."""
    return float(chdtri(freedom, min(epsilon, 1e-6))) / 2


def _without_entropy(run: ClickTotals, allowance: float) -> Conditions:
    """With every entropy at 0, and λ ln 2 = 1."""
    settings, protocol = run.settings, run.protocol
    tuning = Tuning(np.array([1 / log(2)]), np.array([0.5]), np.ones(1))
    if settings.intensity_memory:
        reach = np.array([ample_reach(settings, protocol, run.pulses)], float)
        tuning = replace(tuning, reach=reach, spread=np.ones(1) if settings.leakage else None)
    return Conditions(settings, protocol[None], tuning, 0, allowance)


def _nearest_in_clicks(run: ClickTotals, allowance: float) -> tuple[float, Array]:
    """The best total score is the distance."""
    clicks, pulses = np.maximum(run.clicks, EMPTY), run.pulses
    conditions = _without_entropy(run, allowance)
    least = PRECISION / max(pulses * run.settings.leakage, PRECISION)
    gap = PRECISION / clicks.sum()
    found = best_scores(conditions, clicks, pulses=pulses, gap=gap, least_pole=least)
    distance = (clicks * found.scores).sum() - pulses * charge(conditions, found)[0]
    return float(distance - found.gap), clicks * np.exp(-found.scores)


def judge_clicks(run: ClickTotals, epsilon: float) -> Verdict:
    """By the conditions of the scores from phase errors."""
    names, intensities = click_classes(run.settings), run.protocol.intensities.tolist()
    describe = partial(_faults, names, intensities, run.clicks)
    return _verdict(partial(_nearest_in_clicks, run), _limit(run.clicks.size, epsilon), describe)


def judge_rounds(
    settings: Settings, intensities: tuple[float, ...], counted: Array, epsilon: float
) -> Verdict:
    """By the full model of ideal devices. Each intensity is taken as often as it was sent."""
    limit, counts = _limit(counted.size - len(counted), epsilon), np.maximum(counted, EMPTY)
    announcements = announcements_of(settings.slots)
    block, clicks = counts.sum(), (counts * ~announcements.silent).sum()
    scale = (clicks + limit) ** -0.5  # so that the multipliers are near 1
    shares, ceiling = counts.sum(axis=1) / block, max(clicks, 100 * limit / scale) / block
    ceiling = min(ceiling, 1000 * limit / (scale * block))

    def nearest(allowance: float) -> tuple[float, Array | None]:
        claim = TiltedClaim(
            settings, intensities, shares, counts / block, scale, ceiling, False, allowance
        )
        bound = interior_point.minimise(claim.problem)
        attack = None if bound.point is None else block * claim.chances_at(bound.point)
        return bound.value * scale * block, attack

    return _verdict(nearest, limit, partial(_faults, announcements.names, intensities, counted))


def _verdict(nearest: Nearest, limit: float, describe: Callable[[Array], Faults]) -> Verdict:
    distance, attack = nearest(0.0)
    if distance <= limit:
        return Verdict(nearest=attack)
    allowed, other = nearest(ALLOWANCE)
    blamed = other if allowed > limit and other is not None else attack
    faults = () if blamed is None else describe(blamed)
    return Verdict(True, allowed > limit, faults, attack)


def _faults(names: Sequence[str], alpha2: Sequence[float], counts: Array, nearest: Array) -> Faults:
    nearest = np.maximum(nearest, 1e-300)
    parts = nearest - counts + counts * np.log(np.maximum(counts, 1e-300) / nearest)
    return tuple(
        f"'{names[at[1]]}' at alpha2 {alpha2[at[0]]:g} is too "
        f"{'frequent' if counts[at] > nearest[at] else 'rare'}: counted "
        f"{counts[at]:.6g}, where the nearest attack gives {nearest[at]:.6g}"
        for at in heaviest(parts, MOST_FAULTS, LEAST_SHARE)
    )


def admitting_tolerances(run: ClickTotals, epsilon: float, *, memories: bool = True) -> Admitting:
    """Each tolerance that would explain the clicks on its own, with its least value."""

    def admits(name: str, value: float) -> bool:
        return _nearest_in_clicks(run.widened(name, value), 0.0)[0] <= limit

    limit, found = _limit(run.clicks.size, epsilon), Admitting()
    for name, widest in _widest(run).items():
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
        found[name] = getattr(run.widened(name, least).settings, name)
    return found


def _widest(run: ClickTotals) -> dict[str, float]:
    """The most that a proof covers of each tolerance that allows further counts, beside others."""
    settings = run.settings
    widest = {name: SPECS[name].high for name in TOLERANCES if Tag.UNSEEN not in SPECS[name].tags}
    widest["state_error"] = greatest_state_error(settings.kappa) if settings.states == 4 else 0.0
    if settings.intensity_memory:
        del widest["phase_memory"]
    if settings.phase_memory:
        del widest["intensity_memory"]
    else:
        widest["intensity_memory"] = _strongest_memory(run)
    return widest


def _strongest_memory(run: ClickTotals) -> float:
    """About the greatest intensity memory for which this protocol has a skew X; or 0."""
    for value in SPECS["intensity_memory"].high / 1.5 ** np.arange(25):
        skew = _without_entropy(run.widened("intensity_memory", value), 0.0).skew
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
