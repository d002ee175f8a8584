"""What a plan is made for, and the counts that are expected of a protocol there."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log2

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.afterpulses import check_background, with_afterpulses
from ubb84.optics.click_patterns import recorded_by
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.protocol import KEPT, SILENT, Protocol, click_classes, with_chances
from ubb84.proof.announcements import announcements_of
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.settings import Settings, has_separate_dead_times
from ubb84.tables.class_counts import clicks_of, kept_errors_of, kept_of, shannon_leak
from ubb84.tables.count_tables import Counts, Table, scaled, sent_of, totals_of
from ubb84.tables.honest_tables import expected_counts, with_dead_time

LAMBDA_RANGE = (1e-9, 0.2)  # above it the bound on the Rényi entropy is not used


@dataclass(frozen=True, eq=False)
class Expectation:
    """What one pulse is expected to give, for each of a stack of protocols."""

    frequencies: Array  # (stack, intensities, announcements)
    kept: Array  # (stack,), like all the next
    leak: Array  # in bits, with f_ec
    p_dark: Array  # with the afterpulses
    crowded: Array  # 0 unless the dead times are separate, like the next
    announced: Array  # the bits that announcing a block's crowded rounds costs, in all


@dataclass(frozen=True, eq=False)
class PlanTask:
    """A link, or an earlier run of one."""

    link: HonestLink
    block: int
    epsilon: float
    epsilon_correct: float
    earlier: Table | None = None  # scaled to one pulse of each intensity, the signal first
    nearest: Array | None = None  # in its place: the nearest attack's chances, given the intensity

    @property
    def settings(self) -> Settings:
        return self.link.settings

    def with_settings(self, settings: Settings) -> "PlanTask":
        return replace(self, link=replace(self.link, settings=settings))

    def in_the_middle_slot(self) -> "PlanTask":
        """The same link, with a receiver that records nothing else."""
        if not receiver_of(self.settings).outer_slots:
            return self
        middle = self.with_settings(replace(self.settings, slots=MIDDLE_SLOT.name))
        return replace(middle, nearest=None)

    def overheads(self, lam: Array) -> Array:
        """The bits that checking the correction and secrecy cost together."""
        return checking_bits(self.epsilon_correct) - log2(self.epsilon) / lam

    def expect(self, protocols: Protocol) -> Expectation:
        """Raises SettingError if the first protocol's afterpulses are past their limit."""
        shares, p_dark = protocols.shares, np.full(len(protocols.shares), self.settings.p_dark)
        crowded = 0 * shares
        if self.earlier is not None:
            frequencies = self._seen_earlier[0] * shares[..., None]
            kept, errors, crowded = (column * shares for column in self._seen_earlier[1:])
        elif receiver_of(self.settings).outer_slots:
            each = [self._in_patterns(protocols[at]) for at in range(len(shares))]
            frequencies, kept, errors, p_dark = map(np.array, zip(*each, strict=True))
        else:
            honest = self.link.chances(protocols)
            frequencies, kept = with_silent(honest.classes, shares), kept_of(honest.classes)
            errors, p_dark, crowded = honest.kept_errors, honest.p_dark, honest.crowded
            check_background(p_dark[0], self.link.afterpulse)
        leak = self.settings.f_ec * shannon_leak(kept, errors)
        bits = np.log2(self.block * kept + 1) if has_separate_dead_times(self.settings) else crowded
        return Expectation(frequencies, kept.sum(-1), leak, p_dark, crowded.sum(-1), bits.sum(-1))

    def likely(self, protocols: Protocol, expected: Expectation) -> Array:
        """The frequencies to fit scores to. Fitted to what no attack explains, they would turn that
        misfit into key."""
        if self.nearest is None:
            return expected.frequencies
        return self.nearest * protocols.shares[..., None]

    @cached_property
    def _seen_earlier(self) -> tuple[Array, ...]:
        """The frequencies, and the kept rounds: all, the wrong ones and the crowded ones."""
        assert self.earlier is not None
        totals = totals_of(self.earlier)
        crowded = 0 * totals.kept if totals.crowded is None else totals.crowded
        return announced(self.earlier, self.settings), totals.kept, kept_errors_of(totals), crowded

    def _in_patterns(self, protocol: Protocol) -> tuple[Array, Array, Array, float]:
        settings, shares = with_chances(self.settings, protocol), protocol.shares
        intensities = tuple(protocol.intensities.tolist())
        settings = with_afterpulses(settings, intensities, shares, self.link.afterpulse)
        chances = expected_counts(settings, intensities, 1.0)
        recorded = recorded_by(receiver_of(settings))
        chances = with_dead_time(chances, shares, recorded, self.link.blind)
        table = scaled(Counts(intensities, chances), shares)
        frequencies = announced(table, settings)
        return frequencies, frequencies[:, KEPT], kept_errors_of(totals_of(table)), settings.p_dark


def checking_bits(epsilon_correct: float) -> int:
    return ceil(-log2(epsilon_correct) * (1 + 1e-15))


def announcement_names(settings: Settings) -> tuple[str, ...]:
    if receiver_of(settings).outer_slots:
        return announcements_of(settings.slots).names
    return (*click_classes(settings), SILENT)


def with_silent(clicks: Array, sent: Array) -> Array:
    return np.concatenate([clicks, (sent - clicks.sum(axis=-1))[..., None]], axis=-1)


def announced(table: Table, settings: Settings) -> Array:
    """How often each announcement was made. Shape (intensities, announcements)."""
    if isinstance(table, Counts) and receiver_of(settings).outer_slots:
        values = announcements_of(settings.slots).values
        return np.tensordot(table.counts, values, ((1, 2, 3), (1, 2, 3)))
    return with_silent(clicks_of(table, settings), sent_of(table))
