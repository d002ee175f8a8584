"""Explicit attacks beat the scores for ideal devices through a flaw, and never those that allow it.

An excess is in bits for each kept photon. The scores claim that it is never above 0.
"""

from functools import reduce

import numpy as np
import pandas as pd
import pytest

import flaws
import ubb84
from attacked_plans import PROTOCOL, planned
from flaws import active, cloner, gain, outcomes, passive, photons, strongest
from ubb84 import Settings


def excess_of(plan, states, bob, **options):
    def excess(attack):
        seen = outcomes(attack, states, bob, plan.lambda_, plan.settings.states == 3)
        total, kept = gain(plan, seen, **options)
        return total / kept

    return excess


def tight_cloner(plan):
    return cloner(plan.settings.kappa, plan.document()["proof"]["error"])


@pytest.mark.slow
@pytest.mark.parametrize(("kappa", "block"), [(1, 2e6), (0.5, 1e9)])
def test_on_ideal_devices_the_best_attack_just_reaches_the_scores(kappa, block):
    plan = planned(block, kappa=kappa)
    excess = excess_of(plan, photons(kappa), active(0.8))
    assert -1e-4 < strongest(excess, tight_cloner(plan)) <= 0


@pytest.mark.slow
def test_a_time_shift():
    early, late = ((1, 0.8), (0.8, 0.8)), ((0.8, 1), (0.8, 0.8))
    found = []
    for plan in (planned(), planned(mismatch=0.2)):
        # Eve picks the mode with a coin that she keeps.
        shifted = np.einsum("cm,eba->cemba", np.eye(2), cloner(1, 0.025)).reshape(4, 4, 2)
        excess = excess_of(plan, photons(1), active(0.8, (early, late)))
        found.append(strongest(excess, shifted, steps=8))
    assert found[0] > 0.008
    assert found[1] <= 0


@pytest.mark.slow
@pytest.mark.parametrize("kappa", [1, 0.5])
def test_tilted_states(kappa):
    tilts = np.radians(2) * np.array([[[0, 0, 1], [0, 0, -1]], [[1, 0, 0], [1, 0, 0]]])
    other = np.radians(2) * np.array([[[0, 1, 0], [0, -1, 0]], [[0, 0, 1], [0, 0, -1]]])
    ideal, ours = (
        max(
            strongest(excess_of(plan, photons(kappa, each), active(0.8)), cloner(kappa, 0.03))
            for each in (tilts, other)
        )
        for plan in (planned(kappa=kappa), planned(kappa=kappa, state_error=2))
    )
    assert ideal > 0.002
    assert ours <= 0


@pytest.mark.slow
def test_wrong_chances_of_the_bases():
    ideal, ours = (
        max(
            strongest(excess_of(plan, photons(1), active(0.8), factors=off), cloner(1, 0.03))
            for off in ((1.1, 0.9), (0.9, 1.1))
        )
        for plan in (planned(), planned(basis_error=0.1))
    )
    assert ideal > 0.008
    assert -1e-3 < ours <= 0


@pytest.mark.slow
def test_a_trojan_horse():
    ideal, ours = planned(1e9), planned(1e9, leakage=1e-6)
    charge = ours.budget.leakage / ours.block
    assert flaws.trojan_gain(ideal, leakage=1e-6, passed=0.1) > 1.5 * charge
    won = max(flaws.trojan_gain(ours, leakage=1e-6, passed=each) for each in (0.01, 0.02))
    assert charge / 3 < won <= charge  # so the charge is needed, and it is enough


def resending(basis, count):
    """Eve measures in one of the bases, and sends `count` photons in the state that she found."""
    states = photons(1)[basis]
    return np.array([np.outer(reduce(np.kron, [state] * count), state.conj()) for state in states])


@pytest.mark.slow
def test_bright_pulses_on_a_passive_receiver():
    ideal, ours = (
        max(
            excess_of(plan, photons(1), passive(0.8, count))(resending(basis, count))
            for basis in (0, 1)
            for count in (1, 2, 4, 7)
        )
        for plan in (planned(), planned(bob_choice="passive"))
    )
    assert ideal > 0.05
    assert ours <= 0
    excess = excess_of(planned(bob_choice="passive"), photons(1), passive(0.8, 2))
    assert strongest(excess, resending(1, 2), steps=15) <= 0


@pytest.mark.slow
def test_three_states_with_both_arms_clicking():
    plan = planned(states=3, bob_choice="passive", key_basis_bob=0.5)
    as_kept = [row | {"both_0": row["kept"], "both_1": row["kept"]} for row in plan.scores]

    def best(scores):
        return max(
            strongest(
                excess_of(plan, photons(1), passive(0.5, count), scores=scores), start, steps=12
            )
            for count, start in ((1, cloner(1, 0.03)), (2, resending(1, 2)))
        )

    assert best(as_kept) > 0.1
    assert -1e-3 < best(None) <= 0


@pytest.mark.slow
def test_three_states_on_an_active_receiver():
    plan = planned(1e9, states=3, key_basis_bob=0.6)
    assert -1e-3 < strongest(excess_of(plan, photons(1), active(0.6)), tight_cloner(plan)) <= 0


def failures(plan, bonus, blocks=1500, clicks=4000):
    """The share of blocks, each ended at a count of clicks, whose key is longer than Eve's Rényi
    entropy less the margin that secrecy needs. She sees every class at once. She risks more errors
    while she is behind, and once she is ahead she blocks the line until the clock ends it."""
    generator, margin = np.random.default_rng(1), np.log2(1 / plan.epsilon) / plan.lambda_
    games = []
    for error in np.array([1.1, 1]) * plan.document()["proof"]["error"]:
        key, test = outcomes(cloner(1, error), photons(1), active(0.8), plan.lambda_)
        chances, steps = [], []
        for share, mu, row in zip(plan.shares, plan.mu, plan.scores, strict=True):
            for part, classes in ((0.8, key), (0.2, test)):
                for name, (chance, weight) in classes.items():
                    chances.append(share * mu * np.exp(-mu) * part * chance)
                    entropy = -np.log2(weight / chance) / plan.lambda_
                    steps.append(row[name] + bonus * (name == "kept") - entropy)
        games.append((np.array(steps), np.array(chances) / sum(chances)))
    ahead = np.zeros(blocks)
    for _ in range(clicks):
        bold, safe = (generator.choice(steps, blocks, p=chances) for steps, chances in games)
        ahead += np.where(ahead > margin, 0, np.where(ahead < 0, bold, safe))
    return np.mean(ahead > margin)


@pytest.mark.slow
def test_a_block_that_ends_at_a_count_of_clicks_fails_no_more_often_than_epsilon():
    link = Settings(kappa=1, eta=1, visibility=0.99, key_basis=0.8)
    plan = ubb84.plan(link, block=30_000, epsilon=0.1, **PROTOCOL)
    assert plan.length > 0
    assert 0.01 < failures(plan, bonus=0) <= 0.1 < failures(plan, bonus=0.05)


def honest_table(plan, generator, mu=None, part=1):
    """Of devices that are off by as much as each tolerance allows, in random directions. It is for
    that part of the block, in which the source sends `mu`, by intensity, basis and bit."""
    link, count = plan.settings, len(plan.shares)

    def off(size, *shape):
        return 1 + size * generator.choice([-1, 1], shape)

    tilts = generator.normal(size=(2, 2, 3))
    tilts *= np.radians(link.state_error + 1e-9) / np.linalg.norm(tilts, axis=-1, keepdims=True)
    at_bob = photons(link.kappa, tilts) * [link.kappa**0.5, 1] * (link.eta / 2) ** 0.5
    light = np.einsum("xia,ykab,xib->xiyk", at_bob.conj(), flaws.PROJECTORS, at_bob).real
    efficiency = 1 - link.mismatch * generator.integers(2, size=(2, 2))
    arms = np.array([plan.key_basis_bob, 1 - plan.key_basis_bob]) * off(link.basis_error, 2)
    split = link.bob_choice == "passive"
    if mu is None:
        mu = (plan.mu * off(link.intensity_error, count))[:, None, None]
    means = mu[..., None, None] * light * efficiency
    lit = 1 - (1 - link.p_dark) * np.exp(-means * (arms[:, None] if split else 1))
    gives = lit * (1 - lit[..., ::-1] / 2) * (1 if split else arms[:, None])
    sent = np.round(part * plan.block * np.array(plan.shares)).astype(np.int64)
    key, test = sent * [[plan.key_basis], [1 - plan.key_basis]]
    bits = (0,) if link.states == 3 else (0, 1)
    kept = gives[:, 0, :, 0].sum(axis=-1)
    columns = {
        "kept": key * kept.mean(axis=1),
        "test_clicks": test * np.mean([gives[:, 1, bit, 1, bit] for bit in bits], axis=0),
        "test_errors": test * np.mean([gives[:, 1, bit, 1, 1 - bit] for bit in bits], axis=0),
    }
    for k in (0, 1) if link.states == 3 else ():
        both = key * (gives[:, 0, :, 1, k] * kept).mean(axis=1) * split
        columns |= {f"cross_{k}": key * gives[:, 0, :, 1, k].mean(axis=1) - both, f"both_{k}": both}
        columns["kept"] = columns["kept"] - both
    table = pd.DataFrame({name: generator.poisson(mean) for name, mean in columns.items()})
    table["test_clicks"] += table["test_errors"]
    for k in (0, 1) if link.states == 3 else ():
        table[["kept", f"cross_{k}"]] += table[[f"both_{k}"]].to_numpy()
    return table.assign(alpha2=[plan.alpha2, *plan.decoys], sent=sent)


@pytest.mark.slow
@pytest.mark.parametrize("bob_choice", ["active", "passive"])
@pytest.mark.parametrize("states", [4, 3])
def test_an_honest_block_of_any_device_within_the_tolerances_is_consistent(states, bob_choice):
    wide = {"mismatch": 0.1, "basis_error": 0.05, "intensity_error": 0.03, "leakage": 1e-10}
    wide |= {"state_error": 2} if states == 4 else {}
    protocol = {
        "kappa": 0.6,
        "states": states,
        "visibility": 0.995,
        "bob_choice": bob_choice,
        "key_basis_bob": 0.6,
    }
    plan, generator = planned(1e12, **protocol, **wide), np.random.default_rng(states)
    tables = [honest_table(plan, generator) for _ in range(8)]
    assert not any(ubb84.key_length(plan, table).faults for table in tables)
    if (states, bob_choice) == (3, "active"):  # elsewhere some attack may explain such flaws
        assert any(ubb84.key_length(planned(1e12, **protocol), table).faults for table in tables)


def patterned_table(plan, generator):
    """Each pulse lies at an end of its range. The intensity before it decides which, together with
    its own intensity, basis and bit: the greatest patterns that the ranges allow."""
    errors = np.reshape(plan.settings.intensity_error, (-1, 1, 1))
    ends = generator.choice([-1, 1], (len(plan.shares), len(plan.shares), 2, 2))
    parts = [
        honest_table(plan, generator, np.reshape(plan.mu, (-1, 1, 1)) * (1 + errors * end), share)
        for share, end in zip(plan.shares, ends, strict=True)
    ]
    return pd.concat(parts).groupby("alpha2", as_index=False).sum()


@pytest.mark.slow
@pytest.mark.parametrize("bob_choice", ["active", "passive"])
@pytest.mark.parametrize("states", [4, 3])
def test_an_honest_block_of_a_source_with_patterns_is_consistent(states, bob_choice):
    protocol = {"states": states, "bob_choice": bob_choice, "key_basis_bob": 0.6}
    protocol |= {"visibility": 0.995, "decoys": (0.03, 0.0002)}
    source = {"intensity_error": (0.005, 0.12, 1), "intensity_memory": (0.01, 0.24, 2)}
    plan = planned(1e12, **protocol, **source, state_intensities="differ")
    generator = np.random.default_rng(states)
    tables = [patterned_table(plan, generator) for _ in range(6)]
    assert not any(ubb84.key_length(plan, table).faults for table in tables)
    assert any(ubb84.key_length(planned(1e12, **protocol), table).faults for table in tables)
