"""Either kind of table as the few tallies that the checks need."""

from dataclasses import replace
from functools import cache

import numpy as np

from ubb84.arrays import Array
from ubb84.diagnosis.honest_ranges import rounds_of
from ubb84.diagnosis.tallies import MISS, Tally
from ubb84.optics.click_patterns import MIDDLE, PATTERNS
from ubb84.request.receivers import receiver_of
from ubb84.request.settings import Settings, devices_of
from ubb84.tables.count_tables import Counts, Table, totals_of
from ubb84.tables.rounded_counts import digits_left, half_unit

ANY = 15  # all locations


class Evidence:
    """Tallies have an entry for each intensity, and those by basis have the 0° basis first."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self.settings, self.alpha2 = settings, np.array(table.intensities)
        self.counts = table.counts if isinstance(table, Counts) else None
        self.has_outer = isinstance(table, Counts) and table.outer_slots
        self.uses_outer = self.has_outer and receiver_of(settings).outer_slots
        self.rounds = rounds_of(settings, len(self.alpha2))
        self.digits, rounding = _rounding(table)
        self.rounding = max(rounding, _known_rounding(table))
        self.rounding_is_charged = bool(table.rounding)  # results take its worse end

        self.totals = totals = totals_of(table)
        self.sifted = np.array([totals.kept, totals.test_clicks])
        self.has_sent = totals.sent is not None
        self.sent = 0 * totals.kept if totals.sent is None else totals.sent
        self.key_errors_known = totals.kept_errors is not None
        key_errors = 0 * totals.kept if totals.kept_errors is None else totals.kept_errors
        known = np.ones_like(self.sifted)
        known[0] = self.key_errors_known
        if totals.estimated_errors is not None:
            known[0] = ~totals.estimated_errors
        self.errors_by_basis = self.tally(
            known * [key_errors, totals.test_errors], known * self.sifted
        )
        wrong, bits = self.errors_by_basis.hits, self.errors_by_basis.rounds
        self.errors = self.tally(wrong.sum(axis=0), bits.sum(axis=0))
        self.pooled_errors = self.tally(wrong.sum(axis=1), bits.sum(axis=1))  # one for each basis
        self.clicks = cache(self._clicks)  # a tally's limits take most of a diagnosis's time
        if self.counts is None:
            self.middle = self._middle_of_totals()
            if totals.sent_rounding is not None:  # a frequency is highest at the fewest pulses
                doubt = totals.sent_rounding / (self.sent - totals.sent_rounding)
                self.middle = replace(self.middle, rounding=self.rounding + doubt)
        else:
            self.middle = self.clicks(MIDDLE)
        # All that the proof sees, and the number of detectors and slots behind it.
        self.gain, self.detectors = (self.clicks(ANY), 6) if self.uses_outer else (self.middle, 2)

        self.faint = int(np.argmin(self.alpha2))
        self.has_vacuum = self.alpha2[self.faint] == 0
        # The intensity that tells most about the light.
        self.bright = int(np.argmax(self.sent * (self.alpha2 - self.alpha2[self.faint]) ** 2))

    def tally(self, hits: Array, rounds: Array, scale: Array | float = 1.0) -> Tally:
        return Tally(np.asarray(hits, float), np.asarray(rounds, float), scale, self.rounding)

    def _middle_of_totals(self) -> Tally:
        """The chance of a click of the two detectors that give key."""
        chances, sifted = self.rounds.chances, self.sifted.sum(axis=1)
        # Where the two kinds of round mix differently at each intensity, so would their flaws.
        if self.rounds.arms_differ or isinstance(self.settings.key_basis, tuple):
            return self.tally(self.sifted[0], self.sent, chances[0] / self.rounds.light)
        scale = chances.sum(axis=0) / self.rounds.light
        # A wrong key_basis gives way to the totals, or more would seem wrong.
        shares = self.tally(sifted, sifted.sum())
        if not devices_of(self.settings) and shares.excludes(chances[:, 0] / scale[0]).any():
            scale = sifted.sum() / np.sqrt(sifted).sum() ** 2
        return self.tally(self.sifted.sum(axis=0), self.sent, scale)

    def _clicks(self, locations: int) -> Tally:
        """Of a click at any of them. On an honest link no whole slot depends on the phases."""
        assert self.counts is not None
        hits = self.counts[..., PATTERNS & locations > 0].sum(axis=(1, 2, 3))
        return self.tally(hits, self.sent)


def _rounding(table: Table) -> tuple[int | None, float]:
    """The digits that the largest counts were cut to, and how far that can move a frequency."""
    if isinstance(table, Counts):  # a setting's total may well be round
        cells = table.counts[table.counts < table.counts.sum(axis=-1, keepdims=True)]
    else:
        columns = (table.kept, table.test_clicks, table.test_errors, table.kept_errors)
        cells = np.concatenate([column for column in columns if column is not None])
    digits = digits_left(np.floor(cells), 2 - np.log10(MISS))
    if digits is None or 2 * half_unit(np.floor(cells.max()), digits) <= np.sqrt(cells.max()):
        return None, 0.0
    return digits, 10.0 ** (1 - digits)


def _known_rounding(table: Table) -> float:
    """The most that a count may be off by, relative to it, as its reader found."""
    shares = (off / np.maximum(getattr(table, name), 1) for name, off in table.rounding.items())
    return float(max((share.max() for share in shares), default=0))
