"""Explicit attacks on detectors that remember. No formula is the proof's.

An attack on one photon is an array (Eve, Bob, Alice), as in `flaws`.
"""

from functools import reduce

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.stats import poisson

from flaws import PROJECTORS, X, Y, active, gain, outcomes, photons


def burst_log(plan, length, pause, bursts, seed=0):
    """The clicks of two detectors that are each dead for `pause` slots, if Eve passes the light for
    `length` slots and blocks it for `pause`. A detector then fires at most once in a burst. She
    replaces the link with one that has no loss."""
    assert length <= pause
    generator, link, shape = np.random.default_rng(seed), plan.settings, (bursts, length)
    mu = generator.choice(plan.mu, shape, p=plan.shares)
    alice, bob = (generator.random(shape) < p for p in (plan.key_basis, plan.key_basis_bob))
    bit = generator.integers(2, size=shape)
    to_first = (1 + (alice == bob) * (1 - 2 * bit) * link.visibility) / 2
    clicks = []
    for detector, share in enumerate((to_first, 1 - to_first)):
        lit = generator.random(shape) > np.exp(-mu * share / 2)
        burst = np.flatnonzero(lit.any(axis=1))
        at = burst, lit[burst].argmax(axis=1)
        columns = {"slot": burst * (length + pause) + at[1], "detector": detector, "burst": burst}
        columns |= {"mu": mu[at], "alice_key": alice[at], "bob_key": bob[at], "bit": bit[at]}
        clicks.append(pd.DataFrame(columns))
    return pd.concat(clicks).sort_values("slot", ignore_index=True)


def rounds_of(log, drop_close):
    """A row for each round with a click. With `drop_close`, only for the first of each burst."""
    log = log.assign(
        double=log.duplicated("slot", keep=False),
        crowded=log.duplicated("burst", keep=False),
        kept=log.alice_key & log.bob_key,
        tested=~log.alice_key & ~log.bob_key,
    )
    shown = np.where(log.double, np.random.default_rng(0).integers(2, size=len(log)), log.detector)
    return log.assign(wrong=shown != log.bit).drop_duplicates("burst" if drop_close else "slot")


def table_of(plan, rounds):
    columns = {
        "kept": rounds.kept,
        "kept_errors": rounds.kept & rounds.wrong,
        "crowded": rounds.kept & rounds.crowded,
        "test_clicks": rounds.tested,
        "test_errors": rounds.tested & rounds.wrong,
    }
    return (
        pd.DataFrame(columns).groupby(rounds.mu).sum().reindex(plan.mu, fill_value=0).reset_index()
    )


def as_logged(log):
    """For `ubb84.count`."""
    names = np.array(["test", "key"])
    bases = {f"{who}_basis": names[log[f"{who}_key"].astype(int)] for who in ("alice", "bob")}
    bit = log.bit.where(~log.alice_key)
    return log[["slot", "detector", "mu"]].assign(gate="in", alice_bit=bit, **bases)


def hidden_bits(log, rounds):
    """How many bits fix Bob's raw key, for an Eve who hears all about the rounds that are not kept.
    Two clicks of a burst come from different detectors, so either tells the other."""
    kept = rounds[rounds.kept]
    told = log.burst[~log.slot.isin(kept.slot)]
    return kept.burst[~kept.burst.isin(told)].nunique() + int(kept.double.sum())


def _told(attack, plan, bob):
    """The chance and the guessing weight of a kept round, if Eve learns which detector fired."""
    ports = (bob | {"key": plan.key_basis_bob * port} for port in PROJECTORS[0])
    return np.array([outcomes(attack, photons(1), each, plan.lambda_)[0]["kept"] for each in ports])


def probe_excess(plan, charge):
    """An attack's excess for each kept photon, if a crowded round costs `charge` bits.

    After each click Eve sends bright light in the first key state. If Bob is then in the key basis,
    it clicks just if the second detector had fired, and she sees that from the rounds that count.
    If he is in the test basis it always clicks, and tells her nothing.
    """
    bob, aligned = active(plan.key_basis_bob), plan.key_basis_bob
    crowded = ("kept_by_second", "kept_unseen")
    scores = [row | dict.fromkeys(crowded, row["kept"] - charge) for row in plan.scores]

    def excess(attack):
        key, test = outcomes(attack, photons(1), bob, plan.lambda_)
        first, second = aligned * _told(attack, plan, bob)
        unseen = (1 - aligned) * np.array(key["kept"])
        key = {"kept": first, "kept_by_second": second, "kept_unseen": unseen}
        total, kept = gain(plan, (key, test), scores=scores)
        return total / kept

    return excess


def afterpulse_excess(plan, chance):
    """The same, if a click comes again in its detector in the next round, with that chance.

    Eve passes a photon only if the next pulse is empty, and sends nothing for that one. Unless the
    afterpulse is kept too, Bob announces its detector.
    """
    lam, bob = plan.lambda_, active(plan.key_basis_bob)
    empty = np.array(plan.shares) * poisson.pmf(0, plan.mu)

    def factor(name, entropy=0):
        factors = [2 ** (lam * (row[name] - entropy)) for row in plan.scores]
        return np.average(factors, weights=empty)

    keys = plan.key_basis * plan.key_basis_bob
    tests = (1 - plan.key_basis) * (1 - plan.key_basis_bob)
    secret = 1 - chance + chance * keys * factor("kept", entropy=1)
    public = chance * (1 - keys - tests + tests * (factor("test_right") + factor("test_wrong")) / 2)

    def excess(attack):
        key, test = outcomes(attack, photons(1), bob, lam)
        clicks, weight = key["kept"]
        key = {"kept": (clicks, secret * weight + public * _told(attack, plan, bob)[:, 1].sum())}
        test = {name: (each, each * (secret + public)) for name, (each, _) in test.items()}
        total, kept = gain(plan, (key, test))
        return total / kept

    return excess


def held_light(generator, count, least):
    """A random receiver's operators on `count` photons in two modes, given a key-basis click: that
    the second detector fired, and that a test measurement gives the second bit.

    Each efficiency is from `least` to 1, the bases are unbiased within 5°, and the two detectors
    together click without light in up to 5% of the rounds.
    """

    def within(low, high, size=None):  # mostly at the ends, where the worst cases lie
        return low + (high - low) * np.clip(generator.uniform(-1, 2, size), 0, 1)

    one, share = np.eye(4), within(0, 1)
    quiet = within(0.95, 1) ** np.array([share, 1 - share])  # no dark count, in each detector

    def silent(ports, *detectors):
        missed = one - sum((ports[k] for k in detectors), 0 * one)
        return quiet[list(detectors)].prod() * reduce(np.kron, [missed] * count)

    key = [np.kron(np.diag(within(least, 1, 2)), port) for port in PROJECTORS[0]]
    clicked, fired = silent(key) - silent(key, 0, 1), silent(key) - silent(key, 1)
    axis = block_diag(
        *(np.cos(tilt) * Y + np.sin(tilt) * X for tilt in np.radians(within(-5, 5, 2)))
    )
    test = (one + axis) / 2, (one - axis) / 2
    second = (silent(test) + silent(test, 0) - silent(test, 1)) / 2  # a double click gets either
    return np.linalg.solve(clicked, fired), second  # the first two commute
