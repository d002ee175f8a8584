"""A table's events beside those of the fitted link, and which conflict. No proof is here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.rates.counted_events import Intervals
from ubb84.request.settings import Settings
from ubb84.tables.honest_tables import expected_counts

MOST_CONFLICTS, LEAST_WEIGHT = 5, 0.02


@dataclass(frozen=True)
class Clicks:
    """The chance of one outcome for each pulse: measured, its interval, and on the fitted link."""

    alpha2: float
    outcome: str
    measured: float
    lower: float
    upper: float
    expected: float


def _expected(link: Settings, found: Intervals) -> Array:
    values = np.array(list(found.events.values()))
    return np.einsum("ixbk,exbk->ie", expected_counts(link, found.intensities, 1.0), values)


def compare(link: Settings, found: Intervals) -> tuple[Clicks, ...]:
    """The classes of the three-slot receiver, or the pooled events of the middle slot."""
    columns = np.stack([found.measured, found.lower, found.upper, _expected(link, found)], axis=-1)
    shown = slice(found.pooled, found.pooled + found.classes) if found.classes else slice(None)
    return side_by_side(found.intensities, list(found.events)[shown], columns[:, shown])


def side_by_side(
    intensities: Sequence[float], names: Sequence[str], columns: Array
) -> tuple[Clicks, ...]:
    """`columns` has the shape (intensities, names, the four numbers of Clicks)."""
    return tuple(
        Clicks(alpha2, name, *numbers)
        for alpha2, row in zip(intensities, columns.tolist(), strict=True)
        for name, numbers in zip(names, row, strict=True)
    )


def conflicts(link: Settings, found: Intervals, proof: dict[str, Any]) -> tuple[str, ...]:
    """The events that weigh most in the proof of infeasibility."""
    y, expected, names = np.array(proof["outcomes"]), _expected(link, found), list(found.events)
    weights = np.abs(y) * (found.upper - found.lower)[:, : y.shape[1]]
    return tuple(
        f"'{names[at[1]]}' at alpha2 {found.intensities[at[0]]:g} is too "
        f"{'frequent' if y[at] > 0 else 'rare'} for the other outcomes: measured "
        f"{found.measured[at]:.4g}, expected {expected[at]:.4g}"
        for at in heaviest(weights, MOST_CONFLICTS, LEAST_WEIGHT)
    )


def heaviest(weights: Array, most: int, share: float) -> list[tuple[int, int]]:
    """The rows and columns of up to `most` weights, the greatest first, down to `share` of it."""
    order = np.argsort(-weights, axis=None)[:most]
    places = (divmod(int(flat), weights.shape[1]) for flat in order)
    return [at for at in places if weights[at] >= share * weights.max()]
