"""The events whose chances a table confines, and their limits (docs/proofs.md, "Counts").

An event gives each pair of phases and each click pattern a value from 0 to 1, and its chance is the
mean value for each pulse. A few *pooled* events gather many counts and get most of ε: they carry a
short run. The *fine* ones, a class each, bound Bob's flags.
"""

from dataclasses import dataclass, replace

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import INCREASING, MIDDLE, MIDDLE_0, MIDDLE_1, PATTERNS, SWAPPED
from ubb84.optics.link_statistics import TURNS, equivocation, setting_chances
from ubb84.proof.joint_problem import Observations
from ubb84.proof.receiver_model import model_of
from ubb84.rates.confidence_limits import limits
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import Settings, basis_chances
from ubb84.tables.count_tables import Table, Totals, sent_of
from ubb84.tables.rounded_counts import extremes

# The shares of ε. They are fixed, since the union bound must not depend on the counts.
POOLED_SHARE, LEAK_SHARE, FINE_SHARE = 0.75, 0.15, 0.1
# The two bases' gains never agree exactly in a laboratory. Widening a limit is always safe.
GAIN_ALLOWANCE = 0.01

_MIDDLE = np.where(TURNS[..., None] >= 2, SWAPPED, PATTERNS) & MIDDLE  # as if at most one turn
_CLICK, _RIGHT, _WRONG = (_MIDDLE > 0) * 1.0, _MIDDLE == MIDDLE_0, _MIDDLE == MIDDLE_1
_DOUBLE = (_MIDDLE == MIDDLE) * 1.0
_EQUAL = (TURNS % 2 == 0)[..., None]
_BOTH_IN = [_EQUAL & (np.arange(2) == basis)[:, None] for basis in (0, 1)]


def _sifted(settings: Settings) -> tuple[Array, Array]:
    """The pairs of phases that give key, and those that test it."""
    return (_EQUAL, _EQUAL) if settings.key_basis is None else (_BOTH_IN[0], _BOTH_IN[1])


def pooled_events(settings: Settings, table: Table) -> dict[str, Array]:
    key, test = _sifted(settings)
    events = (
        {"sifted click": _CLICK * _EQUAL} if isinstance(table, Totals) else {"middle click": _CLICK}
    )
    events["test error"] = (_WRONG + _DOUBLE / 2) * test
    if settings.key_basis is not None:
        events |= {"kept": _CLICK * key, "test click": _CLICK * test}
    return events


def fine_events(settings: Settings) -> dict[str, Array]:
    """Each class, with any click in place of no click, and then each increasing set."""
    if not receiver_of(settings).outer_slots:
        return {}
    classes = model_of(settings).classes
    names = np.array(classes.names, object)
    names[~classes.clicks] = classes.any_click_names
    events = dict(zip(names, np.tensordot(classes.with_any_click, classes.members, 1), strict=True))
    return events | {name: np.ones((4, 2, 1)) * mask for name, mask in INCREASING.items()}


def _leak_events(settings: Settings, table: Table) -> tuple[dict[str, Array], float]:
    """Right and wrong bits and double clicks; and the kept rounds for each round that they see."""
    key, test = _sifted(settings)
    first, second = basis_chances(settings)
    if isinstance(table, Totals) and table.kept_errors is None:
        name, rounds, scale = "test", test, (first / second) ** 2
    else:
        name, rounds, scale = "kept", key, 1.0
    keeps_doubles = receiver_of(settings).outer_slots  # else a double click gets a random bit
    guessed = _DOUBLE / 2 * (not keeps_doubles)
    events = {f"{name} right": _RIGHT + guessed, f"{name} error": _WRONG + guessed}
    if keeps_doubles:
        events["kept double"] = _DOUBLE
    return {name: values * rounds for name, values in events.items()}, scale


def _total(table: Totals, name: str) -> Array:
    errors = 0 * table.kept if table.kept_errors is None else table.kept_errors
    return {
        "sifted click": table.kept + table.test_clicks,
        "kept": table.kept,
        "kept right": table.kept - errors,
        "kept error": errors,
        "test click": table.test_clicks,
        "test right": table.test_clicks - table.test_errors,
        "test error": table.test_errors,
    }[name]


def _measure(
    settings: Settings, table: Table, events: dict[str, Array]
) -> tuple[Array, Array, Array]:
    """For each intensity and event: its frequency among the rounds that can show it, how many
    rounds that is worth, and the chance of such a round.

    Each pair of phases counts with the chance that the protocol gives it, however often it was
    chosen, so uneven choices bias nothing. The pair that is shortest of pulses sets the worth.
    """
    if isinstance(table, Totals):
        hits = np.array([_total(table, name) for name in events]).T
        sent = sent_of(table)[:, None]
        return hits / sent, sent + 0 * hits, np.ones(len(events))
    values, pulses = np.array(list(events.values())), table.counts.sum(axis=-1)
    weights = setting_chances(settings) * values.any(axis=-1)
    share = weights.sum(axis=(1, 2))
    weights = weights / share[:, None, None]
    frequency = np.einsum("ixbk,exbk,exb->ie", table.counts / pulses[..., None], values, weights)
    return frequency, 1 / (weights / pulses[:, None]).max(axis=(2, 3)), share


@dataclass(frozen=True, eq=False)
class Intervals:
    """Limits that all hold except with probability ε. Arrays are (intensities, events)."""

    intensities: tuple[float, ...]
    events: dict[str, Array]  # the pooled ones, then the fine ones
    pooled: int
    classes: int  # how many of the fine ones are classes; they come first
    measured: Array
    lower: Array
    upper: Array
    leak_limits: Array  # upper limits on the signal's leak events
    leak: float  # an upper limit on p_pass·H(key | what Bob records) at the signal intensity
    kept: float  # the measured p_pass there


def intervals_of(settings: Settings, table: Table, epsilon: float) -> Intervals:
    """The signal comes first in `table`. The limits hold wherever a rounded count may lie."""
    each = [_intervals(settings, counts, epsilon) for counts in (table, *extremes(table))]
    return replace(
        each[0],
        lower=np.min([found.lower for found in each], axis=0),
        upper=np.max([found.upper for found in each], axis=0),
        leak_limits=np.max([found.leak_limits for found in each], axis=0),
        leak=max(found.leak for found in each),
    )


def _intervals(settings: Settings, table: Table, epsilon: float) -> Intervals:
    pooled, fine = pooled_events(settings, table), fine_events(settings)
    events = pooled | fine
    shares = [POOLED_SHARE / len(pooled)] * len(pooled) + [FINE_SHARE / max(len(fine), 1)] * len(
        fine
    )
    tails = epsilon * np.array(shares) / (2 * len(table.intensities))
    frequency, rounds, chance = _measure(settings, table, events)
    leaking, scale = _leak_events(settings, table)
    seen, worth, sifted = _measure(settings, table, leaking)
    least, most, most_leaking = limits(
        (frequency, rounds, tails, False),
        (frequency, rounds, tails, True),
        (seen[0], worth[0], epsilon * LEAK_SHARE / len(leaking), True),
    )
    allowance = GAIN_ALLOWANCE * np.isin(list(events), ("kept", "test click"))
    lower, upper = chance * least * (1 - allowance), chance * most * (1 + allowance)
    leak_limits = sifted * most_leaking
    leak = scale * float(equivocation(leak_limits[0], leak_limits[1]) + leak_limits[2:].sum())
    kept, _, key = _measure(settings, table, {"kept": _CLICK * _sifted(settings)[0]})
    return Intervals(
        table.intensities,
        events,
        len(pooled),
        max(len(fine) - len(INCREASING), 0),
        chance * frequency,
        lower,
        upper,
        leak_limits,
        leak,
        float(kept[0, 0] * key[0]),
    )


def observations_of(settings: Settings, found: Intervals, *, simulated: bool) -> Observations:
    """What the proof of `settings.slots` is told. The middle slot's gets the pooled events."""
    classes = model_of(settings).classes
    has_classes = receiver_of(settings).outer_slots
    count = len(found.events) if has_classes else found.pooled
    names, values = list(found.events)[:count], np.array(list(found.events.values())[:count])
    rows = classes.row(values, setting_chances(settings))
    lower, upper = found.lower[:, :count], found.upper[:, :count]

    # In each family, the event that is any click, or that stands for it.
    stand_ins = ("middle click",) if settings.key_basis is None else ("kept", "test click")
    chosen = np.isin(names, classes.any_click_names if has_classes else stand_ins)
    passing = "middle click" if settings.key_basis is None else "kept"
    return Observations(
        found.intensities,
        rows,
        lower,
        upper,
        slack_widths=rows @ classes.slack_widths,
        widths=(upper - lower) / 2,
        any_click=chosen / rows.max(axis=1) * (1 if has_classes else len(stand_ins)),
        passes=float(upper[0, names.index(passing)]) / (2 if settings.key_basis is None else 1),
        simulated=simulated,
        as_classes=rows if simulated else None,
    )
