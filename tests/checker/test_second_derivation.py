"""The conditions on a plan with every flaw at once, derived again, and written in floats.

`verify` must draw its line just where they do, so that even a small term cannot be missing. Only
A, B and the limits of T/Y are borrowed, from the solver's side.
"""

import copy

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import poisson

import ubb84
from attacked_plans import planned
from ubb84.proof.tolerances import limits_of

LINK = {"eta": 0.003, "p_dark": 1e-8, "visibility": 0.995, "decoys": (0.04, 0.0005)}
FLAWS = {"intensity_error": (0.01, 0.05, 1), "state_intensities": "differ", "mismatch": 0.01}
PATTERNS, PHASES = {"intensity_memory": (0.004, 0.05, 1)}, {"phase_memory": 0.002}
THREE, PASSIVE = {"states": 3, "key_basis_bob": 0.5}, {"bob_choice": "passive"}
CASES = {
    "active": PATTERNS | {"leakage": 1e-11, "detector_memory": 0.02, "state_error": 0.5},
    "three states": THREE | PATTERNS | {"detector_memory": 0.02, "key_basis": (0.8, 0.5, 0.3)},
    "both arms": THREE | PASSIVE | PHASES | {"leakage": 1e-11, "basis_error": 0.01},
    "test share": PASSIVE | PHASES | {"key_basis": None, "test_share": 0.2},
}
N = np.arange(60)[:, None]  # photon numbers; the intensities run along the other axis


class Derivation:
    def __init__(self, plan):
        link, proof = plan.settings, plan.document()["proof"]
        self.plan, self.link, self.proof, self.mu = plan, link, proof, np.array(plan.mu)
        self.low, self.high = (self.mu * (1 + s * np.array(link.intensity_error)) for s in (-1, 1))
        self.least = np.minimum(poisson.pmf(N, self.low), poisson.pmf(N, self.high))
        self.most = poisson.pmf(N, np.clip(N, self.low, self.high))
        alice = 1 - plan.test_share if plan.test_share else np.array(plan.key_basis)
        self.groups = np.array([alice * np.array(plan.shares), (1 - alice) * np.array(plan.shares)])
        self.bob = 0.5 if plan.test_share else plan.key_basis_bob
        self.sigma = np.transpose(proof["sigma"]) if link.leakage else np.zeros((2, 3))
        self.agrees, self.errs = np.log2(2 * np.array([1 - proof["error"], proof["error"]]))
        self.names = [name for name in plan.scores[0] if name not in ("alpha2", "other")]
        self.factor = 1
        if link.intensity_memory:
            self._skew()

    def _skew(self):
        memory = np.array(self.link.intensity_memory) * self.mu
        self.top = np.argmax(2.0**64 * poisson.sf(N, self.high[0]) <= self.plan.epsilon / 1000)
        odds = self.groups / self.groups[:, :1]
        if self.link.leakage:
            odds *= np.maximum(1, self.sigma[:, :1] / self.sigma)
        slopes = np.maximum(self.most, np.vstack([np.zeros(3), self.most[:-1]])) / self.least[:, :1]
        self.delta = memory[0] / self.low[0]
        self.c = (memory * odds.max(axis=0) * slopes[: self.top + 1].max(axis=0))[1:].sum()
        beyond = self.delta * (self.proof["reach"] - self.low[0])
        self.factor = np.exp(beyond + self.c * np.exp(self.proof["skew"]))

    def gain(self, scores, name, entropy=0):
        plain = np.expm1(np.log(2) * self.plan.lambda_ * (scores[name] - entropy))
        return plain / np.maximum(
            1 - self.sigma[basis_of(name)] * plain, 1e-12
        )  # huge past the pole

    def worst(self, scores):
        """The greatest of the rows for 0 and for 1 photon, and of those for more."""
        link, most, limits = self.link, self.factor * self.most, limits_of(self.link)
        beta, trace = 4 * link.phase_memory / (1 - link.phase_memory) ** 2, link.detector_memory

        def part(name, entropy=0):
            bob = self.bob if name == "kept" else 1 - self.bob
            return self.groups[basis_of(name)] * bob * self.gain(scores, name, entropy)

        def total(name, parts):
            unbroken = beta * most * np.maximum(part(name), 0)
            return (np.maximum(self.least * parts, most * parts) + unbroken).sum(axis=1)

        sums = np.array([total(name, part(name)) for name in self.names[:5]])
        _, right, wrong, *cross = sums
        ratios, penalty = (
            self.least / self.most,
            part("kept", self.errs) - part("kept", self.agrees),
        )

        empty = total("kept", part("kept", np.log2(1 + ratios[0])))[0]
        if link.leakage:
            bias = most[0] * (1 - ratios[0] ** 0.5) ** 2 / 4
            empty = total("kept", part("kept", self.agrees))[0] + bias @ penalty
        tests = [right + cross[0], wrong + cross[1]] if cross else [(right + wrong) / 2]
        vacuum = max(empty / theta + row[0] for theta in limits.vacuum for row in tests)

        t, m = self.proof["split"], (1 - trace) * most[1] * penalty
        single = total("kept", (1 - trace) * part("kept", self.agrees) + trace * part("kept"))[1]
        single += (1 + 1 / t) * (limits.by_kept + (1 - ratios[1] ** 0.5) / 2) ** 2 @ m
        am = limits.by_tests**2 * (1 + t) * m.sum()
        tests = [right, wrong + am]
        if cross:
            tests = [2 * right + cross[0], 2 * wrong + cross[1] + am, cross[0] + am, cross[1]]
        one = max(single / theta + row[1] for theta in limits.single for row in tests)
        return max(vacuum, one, (sums[:, 2:] / self.most[2:, 0]).max())

    def excess(self, scores):
        """The least S."""
        needed = 0
        for name in self.names:
            gains = np.tile(self.gain(scores, name), (len(N), 1))
            if name == "kept":
                gains[0 if self.link.leakage else 1 : 2] = self.gain(scores, name, self.errs)
            group = self.groups[basis_of(name)]
            ratio = self.factor * (self.most * np.maximum(gains, 0)) @ group / (self.least @ group)
            needed = max(needed, ratio[: self.top + 1].max())
        return needed


def basis_of(name):
    return 1 if name in ("test_right", "test_wrong") else 0


def scores_of(plan):
    return {name: np.array([row[name] for row in plan.scores]) for name in plan.scores[0]}


def accepts(plan, scores, **proof):
    document = copy.deepcopy(plan.document()) | {"status": "no_key"}
    document |= dict.fromkeys(["length", "rate", "bits_per_second"], 0)
    document["scores"] = [{name: float(row[i]) for name, row in scores.items()} for i in range(3)]
    document["proof"] |= {name: float(value) for name, value in proof.items()}
    try:
        return ubb84.verify(document) == 0
    except ubb84.VerificationError:
        return False


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_score_may_rise_just_as_far_as_the_conditions_allow(case):
    plan = planned(1e14, **LINK | FLAWS | CASES[case])
    derived, generator = Derivation(plan), np.random.default_rng(0)
    generous = {"excess": 1, "memory_charge": 1e9} if plan.settings.intensity_memory else {}
    for name, i in ((name, i) for name in derived.names[:5] for i in range(3)):
        scores = scores_of(plan)
        for each in derived.names:  # room in every row; `both` gets so much that it never binds
            room = generator.uniform(0.01, 0.05, 3) * (1 + np.abs(scores[each]))
            scores[each] -= room if each in derived.names[:5] else 1e4

        def moved(by, name=name, i=i, scores=scores):
            return scores | {name: scores[name] + by * np.eye(3)[i]}

        step = 1e-3
        while derived.worst(moved(step)) < 0:
            step *= 1.5
        edge = brentq(lambda by: derived.worst(moved(by)), 0, step)
        assert accepts(plan, moved(edge * (1 - 1e-6)), **generous), (name, i)
        assert not accepts(plan, moved(edge * (1 + 1e-6)), **generous), (name, i)


@pytest.mark.parametrize("case", ["active", "three states"])
def test_the_numbers_of_an_intensity_memory_may_fall_just_as_far(case):
    plan = planned(1e14, **LINK | FLAWS | CASES[case])
    derived, scores = Derivation(plan), scores_of(plan)
    delta, proof = derived.delta, derived.proof
    beyond = np.expm1(delta * np.maximum(0, N - proof["reach"])) * poisson.pmf(N, derived.high[0])
    least = {
        "skew": brentq(lambda x: delta * derived.top + derived.c * np.exp(x) - x, 0, 1),
        "excess": derived.excess(scores),
        "memory_charge": np.log1p(proof["excess"] * beyond.sum()) / (plan.lambda_ * np.log(2)),
    }
    for name, value in least.items():
        assert accepts(plan, scores, **{"memory_charge": 1e9, name: value * (1 + 1e-9)}), name
        assert not accepts(plan, scores, **{name: value * (1 - 1e-6)}), name
