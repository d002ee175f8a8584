"""The confidence limits against exact binomial tails, and short runs against the textbook."""

import json

import numpy as np
import pytest
from flint import arb, ctx
from scipy.stats import beta

import ubb84
from reference import DATA
from ubb84 import Settings
from ubb84.optics.link_statistics import equivocation
from ubb84.rates.confidence_limits import limit
from ubb84.rates.decoy_rate import typical_table
from ubb84.tables.count_files import read_counts
from ubb84.tables.count_tables import signal_first, totals_of


def tail_above(hits, rounds, p):
    """An upper bound on Pr(at least `hits`), in ball arithmetic: the exact first term, and then a
    geometric series, since the terms fall faster and faster."""
    k, n = arb(hits), arb(rounds)
    ways = (n + 1).lgamma() - (k + 1).lgamma() - (n - k + 1).lgamma()
    ratio = (n - k) * p / ((k + 1) * (1 - p))
    assert ratio < 1
    return (ways + k * p.log() + (n - k) * (1 - p).log()).exp() / (1 - ratio)


@pytest.mark.slow
@pytest.mark.parametrize("tail", [0.05, 1e-5, 1e-13, 1e-30, 1e-34])
@pytest.mark.parametrize("rounds", [1, 7, 10**3, 10**6, 1_250_000_000, 10**12, 3 * 10**13, 10**15])
def test_each_limit_keeps_its_tail_and_is_not_wasteful(rounds, tail):
    generator = np.random.default_rng(rounds)
    few = [0, 1, 2, 30, 999, 1000, 1001, *(rounds ** generator.uniform(size=40)).astype(int)]
    hits = sorted(
        {int(k) for f in few for k in (f, rounds - f) if 0 <= k <= rounds} | {rounds // 2}
    )
    shares = np.array(hits) / rounds
    lower, upper = (limit(shares, rounds, tail, upper=side) for side in (False, True))
    assert ((lower >= 0) & (lower <= shares) & (shares <= upper) & (upper <= 1)).all()
    with ctx.workprec(300):
        for k, low, high in zip(hits, lower, upper, strict=True):
            for count, p in ((k, arb(low)), (rounds - k, 1 - arb(high))):
                if p > 0:
                    assert tail_above(count, rounds, p) <= tail
                    if 1000 <= k <= rounds / 2:  # near 1, floats are too coarse for that
                        assert tail_above(count, rounds, p) > tail / 50


@pytest.mark.slow
def test_one_count_more_changes_the_rate_by_little():
    first, second = (
        ubb84.analyse(DATA / f"faults/count-{n}.csv", kappa=0.5, p_dark=1e-9, alpha2=0.5)
        for n in (1000, 1001)
    )
    assert first.rate == pytest.approx(second.rate, rel=1e-3)
    assert 0 < first.rate < ubb84.solve(first.settings).rate(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 15))
def test_honest_tables_fit_and_lie_within_their_limits(seed):
    table = ubb84.simulate(pulses=10 ** (10 if seed == 5 else seed + 1), seed=seed, alpha2=0.75)
    result = ubb84.analyse(table, kappa=0.5, p_dark=8.5e-7, alpha2=0.75, na=2)
    assert result.status == "ok" or "Too few pulses" in result.causes[0]
    assert all(row.lower <= row.measured <= row.upper for row in result.clicks)


def textbook(table, kappa, epsilon=1e-10, f_ec=1.22):
    """The vacuum and weak decoy formula of Ma, Qi, Zhao and Lo (2005) on the sifted counts, with
    Clopper-Pearson limits. Only the seven tails that it needs share ε, two of them the leak's."""
    totals, (mu, nu, _) = totals_of(table), np.array(table.intensities) * (1 + kappa)
    clicks, errors = totals.kept + totals.test_clicks, totals.kept_errors + totals.test_errors
    sent = totals.sent / 2

    def low(k, n):
        return beta.ppf(epsilon / 7, k, n - k + 1) if k > 0 else 0

    def high(k, n):
        return beta.isf(epsilon / 7, k + 1, n - k)

    terms = (
        low(clicks[1], sent[1]) * np.exp(nu)
        - high(clicks[0], sent[0]) * np.exp(mu) * nu**2 / mu**2
        - high(clicks[2], sent[2]) * (1 - nu**2 / mu**2)
    )
    single = mu / (mu * nu - nu**2) * terms
    wrong = (high(errors[1], sent[1]) * np.exp(nu) - low(clicks[2], sent[2]) / 2) / nu
    if not 0 < wrong < single / 2:
        return 0
    leak = equivocation(high(clicks[0] - errors[0], sent[0]), high(errors[0], sent[0])) / 2
    return mu * np.exp(-mu) * (single - equivocation(single - wrong, wrong)) / 2 - f_ec * leak


@pytest.mark.slow
def test_the_short_run_reaches_the_textbook_formula():
    path = DATA / "faults/short-run.csv"
    formula = textbook(signal_first(read_counts(path), 0.5, 0.35)[0], 0.5)
    assert formula > 2.3e-4
    for slots in ("all", "middle"):
        result = ubb84.analyse(path, kappa=0.5, p_dark=8.5e-7, alpha2=0.35, slots=slots)
        assert formula < result.rate < ubb84.solve(result.settings).rate(0.35)
        assert ubb84.verify(json.loads(json.dumps(ubb84.certificate(result)))) == result.rate


@pytest.mark.slow
@pytest.mark.parametrize("pulses", [10**6, 10**7, 10**8, 10**10])
@pytest.mark.parametrize(("eta", "visibility"), [(0.5, 1), (0.1, 0.98), (0.01, 0.96), (0.001, 1)])
def test_typical_runs_reach_the_textbook_formula(eta, visibility, pulses):
    link = Settings(eta=eta, visibility=visibility)
    formula = textbook(typical_table(link, (0.35, 0.08, 0.0), pulses), link.kappa)
    result = ubb84.key_rate(link, alpha2=0.35, decoys=[0.08, 0], pulses=pulses)
    assert result.rate >= formula
    assert ("Too few pulses" in " ".join(result.notes)) == (result.status == "no_key")


def test_too_few_pulses_are_not_blamed_where_more_would_not_help():
    result = ubb84.key_rate(Settings(visibility=0.7), alpha2=0.35, decoys=[0.08, 0], pulses=10**5)
    assert (result.status, result.notes) == ("no_key", [])
