"""Solve seeded random settings from the whole of their ranges: python benchmarks/robustness.py [N]

Of every twenty, ten have infinitely many decoys, two have a few, one is analysed from sampled
counts, and one is planned for a finite key and run. Four have real devices and other protocols: a
rate, an analysis, a plan, and a plan for a pass. Two more plans, one for a pass, have sources and
detectors with a memory. Names after N run those kinds alone.

Exits with 1 on any exception, warning, NaN, bound above its ceiling, certificate that does not
verify, or if under 99% of the feasible terms reach the promised gap.
"""

import json
import math
import sys
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import ubb84
from ubb84 import Settings
from ubb84.optics.link_statistics import equivocation, survival
from ubb84.optics.source import poisson
from ubb84.proof.tolerances import greatest_state_error
from ubb84.request.settings import COUNTS_SETTINGS, TOLERANCES, sifting, without
from ubb84.workers import cpu_count, new_pool

REQUIRED_SHARE = 0.99


class Dice:
    def __init__(self, *seed: int) -> None:
        self.generator = np.random.default_rng(seed)
        self.uniform = self.generator.uniform

    def spread(self, low: float, high: float) -> float:
        return float(np.exp(self.uniform(np.log(low), np.log(high))))

    def pick(self, *options: Any) -> Any:
        return options[self.generator.integers(len(options))]


def random_settings(seed: int) -> Settings:
    dice = Dice(seed)
    pick, spread, uniform = dice.pick, dice.spread, dice.uniform
    return Settings(
        kappa=pick(1, 0.01, spread(0.01, 1), spread(0.01, 1), uniform(0.01, 1)),
        eta=pick(1, 1e-6, spread(1e-6, 1), spread(1e-3, 1), uniform(0.01, 1)),
        p_dark=pick(0, 1e-2, 8.5e-7, spread(1e-12, 1e-2), spread(1e-8, 1e-4)),
        dark_counts=pick("trusted", "untrusted", "bounded"),
        trusted_loss=pick(0, 0, 1, uniform()),
        visibility=pick(1, 1, 1, 0.5, uniform(0.5, 1), 1 - spread(1e-6, 0.1)),
        flag_bound=pick("paper", "sharp"),
        na=pick(*range(1, 9)),
        nb=pick(*range(1, 9)),
        f_ec=uniform(1, 3),
        kappa_bob=pick(None, None, None, 1, spread(0.01, 1), uniform(0.01, 1)),
        key_basis=pick(None, None, None, None, 0.5, 0.999, uniform(0.5, 0.999)),
        slots=pick("all", "all", "all", "middle"),
    )


def random_protocol(dice: Dice, settings: Settings) -> tuple[Settings, dict[str, Any]]:
    """A link for a few decoys, with cutoffs that keep it quick, and their intensities."""
    error = dice.pick(0, 0, 0.5, dice.spread(1e-4, 0.2))
    link = replace(settings, intensity_error=error, na=min(settings.na, 4), nb=min(settings.nb, 4))
    alpha2 = float(f"{dice.spread(0.02, 3):.3g}")
    weak = [float(f"{alpha2 * dice.spread(0.005, 0.9):.3g}") for _ in range(dice.pick(1, 1, 1, 3))]
    return link, {"alpha2": alpha2, "decoys": [*set(weak), *dice.pick([], [0.0], [0.0])]}


def ceiling(settings: Settings, n: int) -> float:
    """What is left if Eve only keeps the lost photons. For V = 1, κ_B = κ and no trusted loss."""
    xi, t, total = 1 / (1 + settings.kappa), survival(settings), 0.0
    for m in range(n + 1):
        silent = 2 * math.log1p(-settings.p_dark) + m * math.log1p(-2 * xi * (1 - xi))
        overlap = abs(2 * xi - 1) ** (n - m)
        unknown = 1 - float(equivocation((1 + overlap) / 2, (1 - overlap) / 2))
        total -= math.comb(n, m) * t**m * (1 - t) ** (n - m) * math.expm1(silent) * unknown
    return total * sifting(settings)


def check(result: ubb84.Result) -> None:
    numbers = [result.rate, result.leak, result.baseline_rate, *(t.gap for t in result.terms)]
    assert all(math.isfinite(number) for number in numbers if number is not None), numbers
    assert all(term.pa is None or 0 <= term.pa <= term.p_pass for term in result.terms)
    assert ubb84.verify(ubb84.certificate(result)) == result.rate, "another rate is proven"


def most(settings: Settings, alpha2: float) -> float:
    """No few decoys prove more than infinitely many do for trusted detectors, up to the gaps."""
    ideal = replace(settings, slots="all", dark_counts="trusted", flag_bound="sharp")
    terms = ubb84.solve(ideal, cache=False).terms
    uppers = [t.p_pass if t.status != "ok" else t.pa + t.gap + 1e-4 * t.p_pass for t in terms]
    return float(poisson(settings.kappa, alpha2, settings.na) @ uppers)


def infinitely_many(settings: Settings, _: Dice) -> list[str]:
    result = ubb84.key_rate(settings, cache=False)
    check(result)
    plain = settings.visibility == 1 and not settings.trusted_loss and settings.kappa_bob is None
    if plain and (settings.dark_counts == "trusted" or not settings.p_dark):
        for n, term in enumerate(result.terms):
            assert (term.pa or 0) <= ceiling(settings, n) * (1 + 1e-12), f"pa_{n} is too high"
    return [term.status for term in result.terms[1:]]


def few_decoys(settings: Settings, dice: Dice) -> list[str]:
    link, protocol = random_protocol(dice, settings)
    pulses = dice.pick(None, round(dice.spread(1e3, 1e15)))
    result = ubb84.key_rate(link, **protocol, pulses=pulses, cache=False)
    check(result)
    if link.dark_counts == "trusted" and link.slots == "all":
        assert (result.terms[0].pa or 0) <= most(link, protocol["alpha2"]), "the term is too high"
    return [term.status for term in result.terms if term.n != 0]


def counts(settings: Settings, dice: Dice) -> list[str]:
    link, protocol = random_protocol(dice, settings)
    link = replace(link, key_basis=link.key_basis or (0.5 if link.slots == "middle" else None))
    table = ubb84.simulate(link, **protocol, pulses=round(dice.spread(1e8, 1e15)))
    given = {name: getattr(link, name) for name in COUNTS_SETTINGS}
    given["slots"] = None  # at high loss the outer slots may never have clicked
    result = ubb84.analyse(table, alpha2=protocol["alpha2"], **given)
    check(result)
    assert result.rate is not None or link.dark_counts == "untrusted", "honest counts must fit"
    return [result.terms[0].status]


def finite_key(settings: Settings, dice: Dice) -> list[str]:
    """With the middle slot the whole protocol may be free; with all three only λ is."""
    link, protocol = random_protocol(dice, settings)
    slots = dice.pick("middle", "middle", "middle", "middle", "all")
    if slots == "all":
        link = replace(
            link, na=min(link.na, 3), nb=min(link.nb, 2), key_basis=link.key_basis or 0.9
        )
        link = replace(link, dark_counts=link.dark_counts.replace("untrusted", "bounded"))
        protocol["shares"] = dice.generator.dirichlet([3, *[1] * len(protocol["decoys"])])
    elif dice.pick(False, True):
        protocol = {}
    block, epsilon = round(dice.spread(1e3, 1e15)), dice.pick(1e-10, dice.spread(1e-30, 0.1))
    plan = ubb84.plan(link, block=block, slots=slots, epsilon=epsilon, **protocol)
    intensities = zip((plan.alpha2, *plan.decoys), plan.shares, strict=True)
    assert not plan.length or plan.rate <= sum(s * most(plan.settings, a) for a, s in intensities)
    return run(plan)


def run(plan: ubb84.Plan) -> list[str]:
    assert ubb84.verify(json.loads(json.dumps(plan.document(), allow_nan=False))) == plan.rate
    if min(plan.shares) * plan.block > (30 if plan.settings.slots == "middle" else 1e9):
        key = ubb84.key_length(plan, plan.simulate())
        assert key.status != "inconsistent", "an honest block must fit"
        assert key.length <= key.budget.kept
    return ["loose" if any("stopped short" in note for note in plan.notes) else "ok"]


def random_devices(dice: Dice, settings: Settings) -> tuple[Settings, dict[str, Any]]:
    """Half of the links are good ones, since most random ones give no key."""
    pick, spread = dice.pick, dice.spread
    link, protocol = random_protocol(dice, replace(settings, slots="middle"))
    if pick(False, True):
        good = {"kappa": dice.uniform(0.3, 1), "kappa_bob": None, "eta": spread(1e-3, 1)}
        good |= {
            "p_dark": pick(0, spread(1e-9, 1e-6)),
            "visibility": pick(1, dice.uniform(0.96, 1)),
        }
        link = replace(link, **good, f_ec=1.2, intensity_error=pick(0, spread(1e-4, 0.03)))
    states, widest = pick(3, 4, 4), greatest_state_error(link.kappa)
    each = (dice.uniform(0.5, 0.999), *(dice.uniform(0.001, 0.999) for _ in protocol["decoys"]))
    bases = pick(
        {"key_basis": dice.uniform(0.5, 0.999)},
        {"key_basis": each, "key_basis_bob": pick(0.5, 0.999, dice.uniform(0.5, 0.999))},
        {"key_basis": None, "test_share": spread(1e-4, 0.9)} if states == 4 else {"key_basis": 0.5},
    )
    flaws = {
        "mismatch": pick(0, 0, 0.9, spread(1e-6, 0.3), spread(0.01, 0.3)),
        "state_error": pick(0, 0, widest, spread(1e-4, 0.3) * widest) if states == 4 else 0,
        "leakage": pick(0, 0, 0.01, spread(1e-16, 1e-5), spread(1e-12, 1e-7)),
        "basis_error": pick(0, 0, 0.5, spread(1e-6, 0.2), spread(1e-3, 0.1)),
    }
    choice = pick("active", "passive")
    flaws["state_intensities"] = pick("same", "differ")
    if pick(False, False, True):
        weak = (pick(0, 1, spread(1e-3, 0.3), spread(1e-3, 0.3)) for _ in protocol["decoys"])
        flaws["intensity_error"] = (link.intensity_error, *weak)
    return replace(link, states=states, bob_choice=choice, **bases, **flaws), protocol


def random_memories(dice: Dice, link: Settings, count: int) -> tuple[Settings, dict[str, Any]]:
    """For a source of `count` intensities, and the dead time that goes with them."""
    pick, spread = dice.pick, dice.spread
    each = (spread(1e-4, 0.02), *(pick(0, 10, spread(1e-3, 2)) for _ in range(count - 1)))
    source = pick(
        {},
        {"phase_memory": pick(0.5, spread(1e-9, 0.05), spread(1e-4, 0.05))},
        {"intensity_memory": pick(0.5, spread(1e-9, 0.03), spread(1e-3, 0.03))},
        {"intensity_memory": each},
    )
    traces = (
        pick(0, 0.5, spread(1e-6, 0.2), spread(1e-3, 0.1)) if link.bob_choice == "active" else 0
    )
    kind, dead_time = pick(
        ("shared", pick(0, 0.5, spread(1, 1e4))),
        ("separate", pick(1e-3, 1e6, spread(1, 100), spread(1, 100), spread(1, 1e4))),
    )
    link = replace(link, **source, detector_memory=traces, dead_time_kind=kind)
    afterpulse = min(traces, 0.005) if link.p_dark < 1e-3 else 0  # they add to p_dark, up to 0.01
    return link, {"dead_time": dead_time, "afterpulse": pick(0, 0, afterpulse)}


def ideal(link: Settings) -> Settings:
    return without(link, TOLERANCES)


def device_rate(settings: Settings, dice: Dice) -> list[str]:
    link, protocol = random_devices(dice, settings)
    result = ubb84.key_rate(link, **protocol, pulses=dice.pick(None, round(dice.spread(1e3, 1e15))))
    check(result)
    term, best = result.terms[0], ubb84.key_rate(ideal(link), **protocol, cache=False).terms[0]
    assert best.status != "ok" or term.pa <= best.pa + 2e-4 * best.p_pass, "a flaw gives more key"
    return [term.status]


def device_counts(settings: Settings, dice: Dice) -> list[str]:
    link, protocol = random_devices(dice, settings)
    protocol["decoys"].sort(reverse=True)  # a table's chances go by brightness
    table = ubb84.simulate(link, **protocol, pulses=round(dice.spread(1e8, 1e15)))
    given = {name: getattr(link, name) for name in COUNTS_SETTINGS}
    result = ubb84.analyse(table, alpha2=protocol["alpha2"], **given)
    check(result)
    assert result.rate is not None, "honest counts must fit"
    return [result.terms[0].status]


def _apart(link: Settings, protocol: dict[str, Any]) -> dict[str, Any]:
    """A plan refuses such a source unless its signal's range lies above the decoys'."""
    if not protocol or not (link.intensity_memory or isinstance(link.intensity_error, tuple)):
        return protocol
    decoys, brightest = protocol["decoys"], protocol["alpha2"] / 4.1  # for errors of 0.5 and 1
    scale = min(1, brightest / max(decoys))
    return protocol | {"decoys": [scale * alpha2 for alpha2 in decoys]}


def _free_protocol(settings: Settings, dice: Dice) -> tuple[Settings, dict[str, Any]]:
    link, protocol = random_devices(dice, settings)
    if dice.pick(False, True):
        return link, _apart(link, protocol)
    share, errors = link.test_share and "best", link.intensity_error
    if isinstance(errors, tuple):  # a free protocol has three intensities
        link = replace(link, intensity_error=(*errors, 0)[:3])
    return replace(link, key_basis=None, key_basis_bob=None, test_share=share), {}


def device_plan(settings: Settings, dice: Dice) -> list[str]:
    link, protocol = _free_protocol(settings, dice)
    block = round(dice.spread(1e3, 1e15))
    return _for_a_block(
        link, block, protocol | dice.pick({}, {}, {"dead_time": dice.spread(1, 1e5)})
    )


def _for_a_block(link: Settings, block: int, protocol: dict[str, Any]) -> list[str]:
    plan, flawless = (
        ubb84.plan(each, block=block, ends="clicks", **protocol) for each in (link, ideal(link))
    )
    assert plan.length <= 1.005 * flawless.length + 5, "a flaw gives key"
    return run(plan)


def _with_memories(settings: Settings, dice: Dice) -> tuple[Settings, dict[str, Any]]:
    """Two of three have a good link and no other flaw, so that most give key."""
    link, protocol = _free_protocol(settings, dice)
    if dice.pick(False, True, True):
        link = without(link, ["mismatch", "state_error", "basis_error", "kappa_bob"])
        link = replace(link, eta=dice.spread(1e-3, 0.3), p_dark=dice.spread(1e-9, 1e-6), f_ec=1.2)
        link = replace(link, kappa=dice.uniform(0.5, 1), visibility=dice.uniform(0.97, 1))
        link = replace(link, leakage=min(link.leakage, 1e-9))
    link, detectors = random_memories(dice, link, 1 + len(protocol["decoys"]) if protocol else 3)
    return link, _apart(link, protocol) | detectors


def memory_plan(settings: Settings, dice: Dice) -> list[str]:
    link, protocol = _with_memories(settings, dice)
    return _for_a_block(link, round(dice.pick(dice.spread(1e3, 1e15), 1e12)), protocol)


def memory_pass(settings: Settings, dice: Dice) -> list[str]:
    return _for_a_pass(*_with_memories(settings, dice), dice)


def pass_plan(settings: Settings, dice: Dice) -> list[str]:
    return _for_a_pass(*_free_protocol(settings, dice), dice)


def _for_a_pass(link: Settings, protocol: dict[str, Any], dice: Dice) -> list[str]:
    time = np.linspace(-300, 300, dice.pick(2, 61, 2000))
    efficiency = dice.spread(1e-6, 0.5) / (1 + (time / dice.spread(20, 300)) ** 2)
    background = dice.pick(0, dice.spread(1, 1e4)) * (1 + time / 400)
    channel = pd.DataFrame({"time": time, "efficiency": efficiency, "background": background})
    options = {"channel": [channel] * dice.pick(1, 1, 3), "clock": dice.spread(1, 1e4), **protocol}
    plan, whole = (ubb84.plan(link, **options, window=each) for each in (None, (-300, 300)))
    assert plan.length >= 0.995 * whole.length - 5, "the best window is worse than the whole"
    return run(plan)


KINDS = (
    *[infinitely_many] * 10,
    *(memory_plan, memory_pass),
    *(device_rate, device_counts, device_plan, pass_plan),
    *(few_decoys, few_decoys, counts, finite_key),
)


def trial(seed: int) -> tuple[list[str], list[str]]:
    """The status of each solved term, and what went wrong."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return KINDS[seed % len(KINDS)](random_settings(seed), Dice(seed, 1)), []
    except Exception as error:
        return [], [f"seed {seed}: {error!r}"]


def main() -> int:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    by_kind: dict[str, Counter[str]] = {kind.__name__: Counter() for kind in KINDS}
    names = sys.argv[2:] or by_kind
    seeds = [seed for seed in range(count) if KINDS[seed % len(KINDS)].__name__ in names]
    faults, unsettled = [], []
    with new_pool(cpu_count()) as pool:
        outcomes = tqdm(pool.map(trial, seeds), total=len(seeds), disable=None)
        for seed, (found, wrong) in zip(seeds, outcomes, strict=True):
            by_kind[KINDS[seed % len(KINDS)].__name__].update(found)
            faults += wrong
            if {"loose", "failed"} & set(found):
                unsettled.append(seed)
            for fault in wrong:
                tqdm.write(fault)
    statuses = sum(by_kind.values(), Counter[str]())
    share = statuses["ok"] / (statuses.total() - statuses["infeasible"])
    for name, found_statuses in by_kind.items():
        print(f"{name}: {dict(found_statuses)}")
    print(f"{len(seeds)} settings, {statuses.total()} terms: {dict(statuses)}")
    print(f"{share:.2%} of the feasible terms are within the promised gap")
    print("Seeds with a loose or failed term:", *unsettled)
    print(f"{len(faults)} faults")
    return int(bool(faults) or share < REQUIRED_SHARE)


if __name__ == "__main__":
    sys.exit(main())
