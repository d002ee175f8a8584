"""Count tables of an honest link."""

from typing import TYPE_CHECKING

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.statistics import pulse_statistics
from ubb84.settings import Settings
from ubb84.tables.table import to_frame

if TYPE_CHECKING:
    import pandas as pd


def expected_counts(settings: Settings, intensities: tuple[float, ...], pulses: float) -> Array:
    """The mean counts of `pulses` pulses at each intensity. Shape (intensities, 4, 2, 16)."""
    turns = (np.arange(4)[:, None] - np.arange(2)) % 4
    return pulse_statistics(settings, np.array(intensities))[:, turns] * pulses / 8


def sample(
    settings: Settings, intensities: tuple[float, ...], pulses: int, generator: np.random.Generator
) -> "pd.DataFrame":
    """A table with `pulses` pulses at each intensity."""
    chances = expected_counts(settings, intensities, 1.0).reshape(len(intensities), -1)
    # NumPy gives the last cell whatever is left over, so it must be one that is not rare.
    counts = np.zeros(chances.shape, np.int64)
    for row, chance in zip(counts, chances, strict=True):
        order = np.argsort(chance, kind="stable")
        row[order] = generator.multinomial(pulses, chance[order] / chance.sum())
    return to_frame(intensities, counts.reshape(-1, 4, 2, 16))
