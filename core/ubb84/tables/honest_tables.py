"""Count tables of an honest link."""

from dataclasses import replace

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import recorded_by
from ubb84.optics.honest_link import HonestLink, Profile
from ubb84.optics.link_statistics import TURNS, pulse_statistics, setting_chances
from ubb84.optics.protocol import BOTH_0, protocol_of
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import Settings, has_separate_dead_times
from ubb84.tables.class_counts import kept_of, totals_from
from ubb84.tables.count_tables import Counts, Table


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


def with_dead_time(chances: Array, shares: Array, recorded: Array, blind: float) -> Array:
    """The chances (intensities, 4, 2, 16) given each intensity, if Bob misses `blind` pulses
    after each of the `recorded` patterns."""
    live = 1 / (1 + blind * (shares @ chances[..., recorded].sum(axis=(1, 2, 3))))
    seen = live * chances
    seen[..., 0] += (1 - live) * chances.sum(axis=-1)
    return seen


def sample(
    settings: Settings,
    intensities: tuple[float, ...],
    pulses: Array | int,
    generator: np.random.Generator,
    *,
    blind: float = 0.0,
    channel: Profile | None = None,
) -> Table:
    """A table of `pulses` pulses at each intensity: of totals, if only the middle slot is seen."""
    sent, receiver = np.broadcast_to(pulses, len(intensities)).astype(float), receiver_of(settings)
    shares = np.maximum(sent, 1) / np.maximum(sent, 1).sum()

    def draw(cells: Array) -> Array:
        rows = zip(sent, cells.reshape(len(sent), -1), strict=True)
        return np.array([multinomial(int(rounds), row, generator) for rounds, row in rows])

    if receiver.outer_slots:
        chances = expected_counts(settings, intensities, 1.0)
        chances = with_dead_time(chances, shares, recorded_by(receiver), blind)
        return Counts(intensities, draw(chances).reshape(chances.shape))

    protocol = protocol_of(settings, intensities, shares)
    honest = HonestLink(settings, 0.0, blind, channel).chances(protocol)
    error_rate = honest.kept_errors / np.maximum(kept_of(honest.classes), 1e-300)
    kept, right, wrong, *others = honest.classes.T
    cells = [kept * (1 - error_rate), right, kept * error_rate, wrong, *others]
    drawn = draw(np.column_stack([*cells, shares - honest.classes.sum(axis=1)]))
    kept_right, right, kept_wrong, wrong, *others, _ = drawn.T
    clicks = np.column_stack([kept_right + kept_wrong, right, wrong, *others])
    in_both = clicks[:, BOTH_0:].sum(axis=1).astype(np.int64)
    errors = kept_wrong + generator.binomial(in_both, error_rate)
    totals = totals_from(intensities, sent, clicks, errors)
    if not has_separate_dead_times(settings):
        return totals
    share = np.minimum(honest.crowded / np.maximum(kept_of(honest.classes), 1e-300), 1)
    return replace(totals, crowded=generator.binomial(totals.kept.astype(np.int64), share) + 0.0)
