"""The choices that fix a finite-key protocol, and the counts that are expected of it."""

from dataclasses import dataclass, replace
from math import ceil, log2
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.afterpulses import with_afterpulses
from ubb84.optics.clicks import MIDDLE, OUTER
from ubb84.optics.statistics import equivocation
from ubb84.proof.announcements import announcements_of
from ubb84.settings import Settings
from ubb84.tables.counts import Counts, Table, Totals, sent_of, totals_of
from ubb84.tables.simulate import expected_counts

RECORDED = {"middle": MIDDLE, "all": MIDDLE | OUTER}
LAMBDA_RANGE = (1e-9, 0.2)  # above it the bound on the Rényi entropy is not used


@dataclass(frozen=True)
class Protocol:
    intensities: tuple[float, ...]  # the signal first
    shares: tuple[float, ...]
    key_basis: float
    lam: float  # λ = (α − 1)/α


@dataclass(frozen=True, eq=False)
class Expectation:
    """What one pulse of a protocol is expected to give."""

    settings: Settings  # those of the proof
    frequencies: Array  # (intensities, announcements)
    totals: Totals
    leak: float  # in bits, with f_ec
    clicks: float  # the chance of any click that Bob records


@dataclass(frozen=True, eq=False)
class Task:
    """What a plan is made for: a link, or an earlier run of one."""

    settings: Settings
    block: int
    epsilon: float
    epsilon_correct: float
    afterpulse: float = 0.0
    earlier: Table | None = None  # the signal first
    nearest: Array | None = None  # in its place: the nearest attack's, given the intensity

    def overheads(self, lam: float) -> tuple[int, float]:
        return overheads(self.epsilon, self.epsilon_correct, lam)

    def expect(self, protocol: Protocol) -> Expectation:
        settings, shares = replace(self.settings, key_basis=protocol.key_basis), protocol.shares
        if self.earlier is None:
            settings = with_afterpulses(settings, protocol.intensities, shares, self.afterpulse)
            chances = expected_counts(settings, protocol.intensities, np.array(shares))
            table: Table = Counts(protocol.intensities, chances)
        else:
            table = scaled(self.earlier, shares / sent_of(self.earlier))
        totals = totals_of(table)
        if isinstance(table, Counts):
            clicks = table.counts[..., 1:] @ (np.arange(1, 16) & RECORDED[settings.slots] > 0)
        else:
            clicks = (totals.kept + totals.test_clicks) / (
                1 - 2 * protocol.key_basis * (1 - protocol.key_basis)
            )
        leak = settings.f_ec * shannon_leak(totals)
        return Expectation(settings, announced(table, settings.slots), totals, leak, clicks.sum())


def overheads(epsilon: float, epsilon_correct: float, lam: float) -> tuple[int, float]:
    """The bits that checking the correction costs, and those that secrecy does."""
    return ceil(-log2(epsilon_correct) * (1 + 1e-15)), -log2(epsilon) / lam


def scaled(table: Table, factors: Array) -> Table:
    """With each intensity's counts multiplied by its factor."""
    arrays: dict[str, Any] = {
        k: (v.T * factors).T for k, v in vars(table).items() if isinstance(v, np.ndarray)
    }
    return replace(table, **arrays)


def announced(table: Table, slots: str) -> Array:
    """How often each announcement was made. Shape (intensities, announcements).

    With the middle slot, a double click counts half as right and half as wrong.
    """
    if isinstance(table, Counts):
        return np.tensordot(table.counts, announcements_of(slots).values, ((1, 2, 3), (1, 2, 3)))
    right, other = (
        table.test_clicks - table.test_errors,
        sent_of(table) - table.kept - table.test_clicks,
    )
    return np.array([table.kept, right, table.test_errors, other]).T


def shannon_leak(totals: Totals) -> float:
    """kept·h(E), with one error rate over all kept rounds; the tests', if theirs is unknown."""
    errors = totals.kept_errors
    if errors is None:
        tested = totals.test_clicks > 0
        rates = np.where(tested, totals.test_errors / np.where(tested, totals.test_clicks, 1), 0.5)
        errors = totals.kept * rates
    wrong = min(errors.sum(), totals.kept.sum() / 2)
    return float(equivocation(totals.kept.sum() - wrong, wrong))
