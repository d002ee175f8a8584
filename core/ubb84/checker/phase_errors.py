"""Check scores from phase errors: the conditions of docs/finite-key.md, as docs/devices.md,
docs/sources.md and docs/detectors.md change them."""

from dataclasses import dataclass

from flint import arb

from ubb84.checker.balls import ball
from ubb84.checker.devices import Devices
from ubb84.checker.document import require
from ubb84.checker.memory_charges import check_skew
from ubb84.checker.score_table import (
    KEPT,
    KEY,
    TEST,
    TESTS,
    ClickClass,
    ScoreTable,
    both_classes,
    cross_classes,
)
from ubb84.request.settings import states_differ

MOST_PHOTONS = 200
TOO_HIGH = "the scores are higher than their proof allows"


@dataclass(frozen=True)
class Charges:
    """The least that must come off each planned pulse, in bits."""

    leakage: arb
    intensity_memory: arb


def check_scores(table: ScoreTable, epsilon: float | None = None) -> Charges:
    """Only an intensity memory needs `epsilon`."""
    settings, factor, for_memory = table.settings, arb(1), arb(0)
    require(settings.slots == "middle", "scores from phase errors are for the middle slot")
    devices = Devices(settings)
    if settings.intensity_memory:
        factor, for_memory = check_skew(table, ball(epsilon))
    sums = _Sums(table, factor)
    _check_vacuum(sums, devices)
    _check_one_photon(sums, devices)
    for kind in (KEPT, *sums.tests):
        _check_many_photons(sums, kind)
    _check_both_arms(table)
    return Charges(_for_leakage(table), for_memory)


class _Sums:
    """Over the intensities, with each summand at its worse weight."""

    def __init__(self, table: ScoreTable, factor: arb) -> None:
        self.table, self.factor = table, factor  # R, on every greatest weight
        self.tests = (*TESTS, *cross_classes(table.settings))
        x = arb(table.settings.phase_memory)
        # What the rounds beside a remembered phase may add, for each unit of the greatest weight.
        self.unbroken = {
            kind: [4 * x / (1 - x) ** 2 * part.max(0) for part in self.parts(kind)]
            for kind in (KEPT, *self.tests)
        }

    def parts(self, kind: ClickClass) -> list[arb]:
        return [self.table.part(i, kind) for i in self.table.each]

    def greatest(self, n: int) -> list[arb]:
        return [self.factor * high for _, high in self.table.weights(n)]

    def summands(self, n: int, kind: ClickClass, parts: list[arb]) -> list[arb]:
        each = zip(self.table.weights(n), self.greatest(n), parts, self.unbroken[kind], strict=True)
        return [(low * x).max(high * x) + high * more for (low, _), high, x, more in each]

    def total(self, n: int, kind: ClickClass, parts: list[arb]) -> arb:
        return sum(self.summands(n, kind, parts), arb(0))

    def of_tests(self, n: int) -> list[arb]:
        """R_n, W_n, and with three states C_n0 and C_n1."""
        return [self.total(n, kind, self.parts(kind)) for kind in self.tests]


def _penalty(table: ScoreTable, i: int) -> arb:
    """k_i [U(g − H_w) − U(g − H_r)], which is not negative."""
    return table.part(i, KEPT, table.errs) - table.part(i, KEPT, table.agrees)


def _imbalance(table: ScoreTable, i: int, n: int) -> arb:
    """The least ratio of the chances of n photons in two of Alice's states."""
    if not (states_differ(table.settings) and table.errors[i] and table.intensities[i]):
        return arb(1)
    low, high = table.weights(n)[i]
    return low / high


def _vacuum_entropy(table: ScoreTable, i: int) -> arb:
    if table.settings.leakage:
        return table.agrees
    return (1 + _imbalance(table, i, 0)).log() / arb(2).log()


def _check_vacuum(sums: _Sums, devices: Devices) -> None:
    table = sums.table
    kept = sums.total(0, KEPT, [table.part(i, KEPT, _vacuum_entropy(table, i)) for i in table.each])
    if table.settings.leakage:  # a biased bit then shows as a phase error
        for i, weight in enumerate(sums.greatest(0)):
            bias = (1 - _imbalance(table, i, 0).sqrt()) / 2
            kept += weight * bias * bias * _penalty(table, i)
    right, wrong, *cross = sums.of_tests(0)
    tests = [right + cross[0], wrong + cross[1]] if cross else [(right + wrong) / 2]
    for ratio in devices.kept_per_test(0):
        require(all(kept * ratio + test <= 0 for test in tests), TOO_HIGH)


def _check_one_photon(sums: _Sums, devices: Devices) -> None:
    table, t = sums.table, ball(sums.table.proof["split"])
    require(t >= 0, "the proof's split is out of range")
    trace = arb(table.settings.detector_memory)  # with this chance a kept photon has H = 0
    parts = [
        (1 - trace) * table.part(i, KEPT, table.agrees) + trace * table.part(i, KEPT)
        for i in table.each
    ]
    kept, by_errors = sums.total(1, KEPT, parts), arb(0)  # K₁(H_r) + bM, and aM
    for i, weight in enumerate(sums.greatest(1)):
        penalty = (1 - trace) * weight * _penalty(table, i)  # M_i
        by_errors += devices.by_tests**2 * (1 + t) * penalty
        by_kept = devices.by_kept + (1 - _imbalance(table, i, 1).sqrt()) / 2  # B_i
        if not by_kept.is_zero():
            kept += by_kept * by_kept * (1 + 1 / t) * penalty
    right, wrong, *cross = sums.of_tests(1)
    tests = [right, wrong + by_errors]
    if cross:
        tests = [2 * right + cross[0], 2 * wrong + cross[1] + by_errors]
        tests += [cross[0] + by_errors, cross[1]]
    for ratio in devices.kept_per_test(1):
        require(all(kept * ratio + test <= 0 for test in tests), TOO_HIGH)


def _check_many_photons(sums: _Sums, kind: ClickClass) -> None:
    """Every sum from two photons on. Once the brightest intensity outweighs all that may be
    positive, it does so for each greater n, because their weights fall against its own."""
    table, parts = sums.table, sums.parts(kind)
    top = max(table.each, key=lambda i: table.intensities[i])
    positive = [i for i in table.each if i != top and not parts[i] <= 0]
    apart = all(table.ranges[i][1] < table.ranges[top][0] for i in positive)
    require(apart and parts[top] <= 0, TOO_HIGH)
    for n in range(2, MOST_PHOTONS):
        summands = sums.summands(n, kind, parts)
        if summands[top] + sum(summands[i] for i in positive) <= 0 or not positive:
            return
        require(sum(summands) <= 0, TOO_HIGH)
    require(False, TOO_HIGH)


def _check_both_arms(table: ScoreTable) -> None:
    settings = table.settings
    for both, cross in zip(both_classes(settings), cross_classes(settings), strict=False):
        for i in table.each:
            for entropy in (arb(0), _vacuum_entropy(table, i), table.agrees, table.errs):
                apart = table.gain(i, KEPT, entropy) + table.gain(i, cross)
                require(table.gain(i, both, entropy) <= apart, TOO_HIGH)


def _for_leakage(table: ScoreTable) -> arb:
    if table.sigma is None:
        return arb(0)
    settings = table.settings
    unlike = 2 * (1 - (1 - arb(settings.leakage)).sqrt()) * (1 + arb(settings.basis_error))
    total = sum(table.groups[i][b] / table.sigma[i, b] for i in table.each for b in (KEY, TEST))
    return (unlike * total).log1p() / table.scale
