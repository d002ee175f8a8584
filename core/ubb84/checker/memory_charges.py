"""Check the charges for separate dead times (docs/detectors.md) and for an intensity memory
(docs/sources.md)."""

from flint import arb

from ubb84.checker.balls import ball, greatest
from ubb84.checker.document import require
from ubb84.checker.score_table import (
    KEPT,
    KEY,
    TEST,
    TESTS,
    ScoreTable,
    both_classes,
    cross_classes,
)
from ubb84.request.settings import for_each

MOST_PHOTONS = 400  # of n_max and of m
EPSILON_PARTS = 1000  # one of them is the chance that a pulse holds more than n_max photons


def least_crowded_charge(table: ScoreTable) -> arb:
    """c, in bits for each crowded round."""
    error = ball(table.proof["error"])
    require(error <= 0.15, "with separate dead times the proof's error must be at most 0.15")
    u, v = 1 - (-table.scale * table.agrees).exp(), (-table.scale * table.errs).exp() - 1
    room = (1 - arb(table.settings.mismatch)) * (9 * v - 11 * u) / 20
    require(room > u * v, "no charge for a crowded round is high enough at this lambda")
    return (room / (room - u * v)).log() / table.scale


def check_skew(table: ScoreTable, epsilon: arb) -> tuple[arb, arb]:
    """Checks X, m and S. Returns R, and the least charge for each pulse, in bits."""
    skew, reach, excess = (ball(table.proof[name]) for name in ("skew", "reach", "excess"))
    (faintest, brightest), *others = table.ranges
    require(
        all(high < faintest for _, high in others),
        "with an intensity memory the signal's range must lie above the decoys'",
    )
    memories = list(map(arb, for_each(table.settings, "intensity_memory", len(table.means))))
    most_photons = _most_photons(brightest, epsilon)
    delta = memories[0] * table.means[0] / faintest
    by_decoys = _by_decoys(table, memories, most_photons) * skew.exp()  # c·e^X
    require(delta * most_photons + by_decoys <= skew, "the proof's skew X is too low")
    require(2 * faintest <= reach <= MOST_PHOTONS, "the proof's reach m is out of range")
    factor = (delta * (reach - faintest) + by_decoys).exp()
    require(0 <= excess <= 1, "the proof's excess S must be from 0 to 1")
    _check_excess(table, factor, excess, most_photons)
    return factor, (excess * _overreach(brightest, delta, reach)).log1p() / table.scale


def _most_photons(mean: arb, epsilon: arb) -> int:
    """n_max"""
    chance, tail = (-mean).exp(), arb(1)
    for n in range(MOST_PHOTONS):
        tail -= chance
        if 2**64 * tail <= epsilon / EPSILON_PARTS:
            return n
        chance *= mean / (n + 1)
    raise ArithmeticError


def _by_decoys(table: ScoreTable, memories: list[arb], most_photons: int) -> arb:
    """c"""
    total, weights = arb(0), [table.weights(n) for n in range(most_photons + 1)]
    for i in table.each[1:]:
        odds = []
        for basis in (KEY, TEST):
            leaks = arb(1) if table.sigma is None else table.sigma[0, basis] / table.sigma[i, basis]
            odds.append(table.groups[i][basis] / table.groups[0][basis] * leaks.max(1))
        slopes = (
            weights[n][i][1].max(weights[max(n - 1, 0)][i][1]) / weights[n][0][0]
            for n in range(most_photons + 1)
        )
        total += memories[i] * table.means[i] * greatest(odds) * greatest(slopes)
    return total


def _check_excess(table: ScoreTable, factor: arb, excess: arb, most_photons: int) -> None:
    settings = table.settings
    holds_key = (KEPT, *both_classes(settings))
    may_err = (0, 1) if settings.leakage else (1,)  # photon numbers whose kept rounds take H_w
    sent = [  # the least chance of n photons in each of Alice's bases
        [
            sum(table.groups[i][basis] * table.weights(n)[i][0] for i in table.each)
            for n in range(most_photons + 1)
        ]
        for basis in (KEY, TEST)
    ]
    for kind in (*holds_key, *TESTS, *cross_classes(settings)):
        plain, erring = (
            [
                factor * table.groups[i][kind.alice] * table.gain(i, kind, entropy).max(0)
                for i in table.each
            ]
            for entropy in (arb(0), table.errs if kind in holds_key else arb(0))
        )
        for n in range(most_photons + 1):
            gains, weights = erring if n in may_err else plain, table.weights(n)
            most = sum(gain * high for gain, (_, high) in zip(gains, weights, strict=True))
            require(most <= excess * sent[kind.alice][n], "the proof's excess S is too low")


def _overreach(mean: arb, delta: arb, reach: arb) -> arb:
    """Σ_n P(n)(exp(δ max(0, n − m)) − 1): the sum over all n in closed form, less that up to m."""
    total, chance = (mean * delta.expm1() - delta * reach).expm1(), (-mean).exp()
    for n in range(MOST_PHOTONS + 1):
        if n >= reach:
            break
        total -= chance * (delta * (n - reach)).expm1()
        chance *= mean / (n + 1)
    return total
