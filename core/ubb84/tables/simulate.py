"""Count tables of an honest link."""

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.statistics import TURNS, pulse_statistics, setting_chances
from ubb84.settings import Settings
from ubb84.tables.counts import Counts, Table, Totals, totals_of


def expected_counts(
    settings: Settings, intensities: tuple[float, ...], pulses: Array | float
) -> Array:
    """The mean counts of `pulses` pulses at each intensity. Shape (intensities, 4, 2, 16)."""
    chances = pulse_statistics(settings, np.array(intensities))[:, TURNS]
    sent = np.asarray(pulses, float).reshape(-1, 1, 1, 1)
    return chances * sent * setting_chances(settings)[..., None]


def multinomial(rounds: int, chances: Array, generator: np.random.Generator) -> Array:
    # NumPy gives the last cell whatever is left over, so it must be one that is not rare.
    order, counts = np.argsort(chances, kind="stable"), np.zeros(len(chances))
    counts[order] = generator.multinomial(rounds, chances[order] / chances.sum())
    return counts


def sample(
    settings: Settings,
    intensities: tuple[float, ...],
    pulses: Array | int,
    generator: np.random.Generator,
) -> Table:
    """A table of `pulses` pulses at each intensity: of totals, if only the middle slot is seen."""
    chances = expected_counts(settings, intensities, 1.0)
    sent = np.broadcast_to(pulses, len(intensities)).astype(float)

    def draw(cells: Array) -> Array:
        rows = zip(sent, cells.reshape(len(sent), -1), strict=True)
        return np.array([multinomial(int(rounds), row, generator) for rounds, row in rows])

    if settings.slots == "all":
        return Counts(intensities, draw(chances).reshape(chances.shape))
    mean = totals_of(Counts(intensities, chances))
    assert mean.kept_errors is not None
    errors = np.array([mean.kept_errors, mean.test_errors])
    clicks = np.array([mean.kept, mean.test_clicks])
    cells = np.vstack([clicks - errors, errors, 1 - clicks.sum(axis=0)])
    kept_right, test_right, kept_wrong, test_wrong, _ = draw(cells.T).T
    kept, tested = kept_right + kept_wrong, test_right + test_wrong
    return Totals(intensities, sent, kept, tested, test_wrong, kept_wrong)
