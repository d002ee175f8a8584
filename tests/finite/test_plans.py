"""Plans: their lengths, their search, and their scores against explicit attacks."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import attacks
import ubb84
from attacks import Observed
from reference import DATA
from ubb84 import SettingError, Settings
from ubb84.finite.plan_task import PlanTask, announced
from ubb84.finite.search.by_entropy import Entropy, renyi_cost
from ubb84.finite.search.free_choices import Choices
from ubb84.finite.search.local_search import Found, climb
from ubb84.finite.search.search_strategy import Outcome
from ubb84.optics.honest_link import HonestLink
from ubb84.tables.count_tables import Counts

LINK = Settings(eta=0.1, visibility=0.98)
PROTOCOL = {"alpha2": 0.4, "decoys": (0.06, 0), "shares": (0.9, 0.09, 0.01)}
ROWS = list(csv.DictReader((DATA / "finite-reference.csv").read_text().splitlines()))


def fixed(link=LINK, **options):
    return ubb84.plan(replace(link, key_basis=0.9), **{**PROTOCOL, **options})


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['slots']}-{row['length']}")
def test_reference_lengths_and_baselines(row):
    names = ("kappa", "kappa_bob", "eta", "p_dark", "visibility", "key_basis")
    plan = ubb84.plan(
        Settings(**{name: float(row[name]) for name in names}),
        block=int(row["block"]),
        alpha2=float(row["alpha2"]),
        **{name: row[name] for name in ("slots", "decoys", "shares")},
    )
    if plan.scoring == "entropy":
        assert plan.length == pytest.approx(int(row["length"]), rel=0.01)
    else:  # the file's lengths are those of scores from entropies
        protocol = plan._found.protocol
        task = PlanTask(HonestLink(plan.settings), plan.block, plan.epsilon, plan.epsilon_correct)
        fixed = Choices(plan.alpha2, plan.decoys, plan.shares, plan.key_basis)
        start = Found(0.0, protocol, Entropy().first_tuning(task, protocol))
        found = climb(Entropy(), task, fixed, start)
        by_entropy = Outcome(task, found, Entropy().scores(task, found)).length
        assert by_entropy == pytest.approx(int(row["length"]), rel=0.01)
        assert 1.005 * plan.length >= by_entropy
    baseline = row["baseline_length"]
    assert plan.baseline_length == (pytest.approx(int(baseline), rel=0.01) if baseline else None)
    assert ubb84.verify(plan.document()) == plan.rate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("eta", "block", "ours", "baseline"),
    [
        (0.1, 5e5, 295 / 5e5, 0),
        (0.1, 1e6, 1239 / 1e6, 0),
        (0.1, 1e7, 34092 / 1e7, 7.0e-4),
        (0.1, 1e8, 508064 / 1e8, 2.54e-3),
        (0.1, 1e10, 6.80e-3, 5.45e-3),
        (0.001, 1e10, 4.26e-5, 1.56e-5),
    ],
)
def test_reference_optima(eta, block, ours, baseline):
    seen = []
    plan = ubb84.plan(replace(LINK, eta=eta), block=block, progress=seen.append)
    assert plan.rate == pytest.approx(ours, rel=0.01)
    assert plan.baseline_length / block == pytest.approx(baseline, rel=0.01)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(plan.rate, rel=0.01)


@pytest.mark.slow
def test_the_length_grows_and_its_rate_tends_to_the_asymptotic_one_from_below():
    limit = 4 * ubb84.solve(replace(LINK, slots="middle", key_basis=0.5)).optimum()[1]
    rates = [ubb84.plan(LINK, block=10**power).rate for power in (5, 7, 9, 12, 15)]
    assert rates[0] == 0
    assert (np.diff(rates) > 0).all()
    assert 0.94 * limit < rates[-1] < limit


def test_with_a_fixed_protocol_the_limit_is_that_of_its_decoys():
    link = replace(LINK, slots="middle", key_basis=0.9)
    limit = ubb84.key_rate(link, alpha2=0.4, decoys=(0.06, 0)).rate
    plan = fixed(block=1e15, shares=(0.998, 0.001, 0.001))
    assert 0.99 * limit < plan.rate < limit


@pytest.mark.slow
def test_doubt_and_imperfection_cost_key_and_dead_time_too():
    plain = fixed(block=1e9)
    for plan in (
        fixed(replace(LINK, intensity_error=0.02), block=1e9),
        fixed(block=1e9, afterpulse=0.02),
        fixed(block=1e9, epsilon=1e-20),
    ):
        assert 0.6 * plain.length < plan.length < plain.length
        assert ubb84.verify(plan.document()) == plan.rate
    slow = fixed(block=1e9, dead_time=100, clock=500)
    clicks = sum(row["kept"] for row in plain.frequencies) / 0.9**2
    live = 1 / (1 + 50 * clicks)  # each click blinds Bob for 50 pulses
    assert (plain.block_seconds, slow.block_seconds) == (1, 2)
    assert slow.length == pytest.approx(fixed(block=round(1e9 * live)).length, rel=1e-3)


@pytest.mark.slow
def test_without_key_the_protocol_is_an_ordinary_one_and_the_plan_verifies():
    for link, block in ((LINK, 3000), (LINK, 2e5), (Settings(eta=1e-6), 1e10)):
        plan = ubb84.plan(link, block=block)
        assert (plan.status, plan.length, ubb84.verify(plan.document())) == ("no_key", 0, 0)
        assert 0.2 < plan.alpha2 < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": None}, "block must be given"),
        ({"block": 2e15}, "block must be a whole number from 1000 to 1e"),
        ({"shares": (0.5, 0.2)}, "add up to 1"),
        ({"shares": (0.5, 0.5), "decoys": (0.1, 0)}, "shares must be 3 numbers"),
        ({"alpha2": 0.1, "decoys": (0.1, 0)}, "differ"),
        ({"alpha2": 0}, "alpha2 must be above 0"),
        ({"epsilon_correct": 0}, "epsilon_correct must be"),
        ({"settings": Settings(slack=1e-9)}, "slack must be 0"),
        ({"settings": Settings(dark_counts="untrusted"), "slots": "all"}, "trusted or bounded"),
    ],
)
def test_bad_requests_name_the_setting(options, message):
    with pytest.raises(SettingError, match=message):
        ubb84.plan(**{"block": 1e8, **options})


def excess(plan, observed, errors=0.0):
    """log₂(Σ ν 2^(λ(g − H)))/λ in bits a pulse, with the attack's own Rényi entropy. It must be
    at most 0. The intensities are off by the relative `errors`."""
    link, lam = plan.settings, plan.lambda_
    real = np.array([plan.alpha2, *plan.decoys]) * (1 + np.array(errors))
    order = 1 / (1 - lam)
    chances = announced(Counts(tuple(real), observed.counts(real)), link)
    weights = observed.weights(real)
    kept = weights @ [observed.renyi_weight(n, order) for n in range(attacks.MOST + 1)]
    kept += (1 - weights.sum(axis=1)) * Observed(link, attacks.blocking()).renyi_weight(0, order)
    kept *= link.key_basis**2
    scores = np.array([list(row.values())[1:] for row in plan.scores])
    parts = chances * np.expm1(lam * np.log(2) * scores)
    parts[:, 0] = kept * 2 ** (lam * scores[:, 0]) - chances[:, 0]
    return float(np.log1p(plan.shares @ parts.sum(axis=1)) / (lam * np.log(2)))


def some_attacks(link):
    generator, honest = np.random.default_rng(3), attacks.honest(link)
    return [
        honest,
        attacks.blocking(),
        attacks.splitting(),
        attacks.intercept_resend(link),
        attacks.perturbed(honest, generator, 0.03),
        attacks.mixed(honest, attacks.intercept_resend(link, resent=4), 0.02),
        attacks.mixed(attacks.blocking(), attacks.cloner(0.02), 0.5),
    ]


def test_the_cloners_renyi_entropy_is_the_closed_form():
    lam, error = 0.1, 0.03
    gamma = 1 / (1 + lam)
    entropy = 1 - np.log2(error**gamma + (1 - error) ** gamma) / (1 - gamma)
    observed = Observed(Settings(kappa=1, p_dark=0), attacks.cloner(error))
    assert observed.renyi_weight(1, 1 / (1 - lam)) == pytest.approx(2 ** (-lam * entropy) / 2)
    shannon = 1 + error * np.log2(error) + (1 - error) * np.log2(1 - error)
    assert shannon - renyi_cost(lam) < entropy < shannon


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slots", "block", "changes"),
    [
        ("middle", 3e5, {"kappa": 1, "kappa_bob": 1}),
        ("middle", 1e8, {}),
        ("middle", 1e7, {"intensity_error": 0.05}),
        ("all", 1e6, {}),
        ("all", 1e8, {"dark_counts": "bounded", "trusted_loss": 0.3, "intensity_error": 0.05}),
    ],
    ids=str,
)
def test_no_attack_beats_the_scores(slots, block, changes):
    link = Settings(kappa=0.56, kappa_bob=0.45, eta=0.6, p_dark=1e-5, visibility=0.99, na=2, nb=2)
    plan = fixed(replace(link, **changes), block=block, slots=slots)
    error = plan.settings.intensity_error
    corners = [(-1, 1, 0), (1, -1, 0), (-1, -1, 0), (1, 1, 0)] if error else [(0, 0, 0)]
    found = [
        excess(plan, observed, error * np.array(corner))
        for observed in (Observed(plan.settings, attack) for attack in some_attacks(plan.settings))
        for corner in corners
    ]
    assert plan.length > 0
    assert -0.3 * plan.rate < max(found) <= 0  # one comes near, so the test has teeth


@pytest.mark.slow
@pytest.mark.parametrize("slots", ["middle", "all"])
def test_intercept_resend_gives_no_key(slots):
    plan = fixed(replace(LINK, na=2, nb=2), block=1e9, slots=slots)
    link, intensities = plan.settings, (plan.alpha2, *plan.decoys)
    attack = attacks.mixed(attacks.blocking(), attacks.intercept_resend(link), 0.1)
    chances = Observed(link, attack).counts(intensities)
    table = Counts(intensities, np.round((chances.T * plan.shares).T * plan.block))
    key = ubb84.key_length(plan, table, leak=0)
    assert (key.status, key.length) == ("no_key", 0)
    assert key.budget.kept == pytest.approx(plan.budget.kept, rel=0.2)
