"""Our solver beside QICS and Frank-Wolfe; one core, no cache: python benchmarks/solver.py

With `plans` after that, and perhaps a channel's file, it times the finite key alone. With `point`
it times the default point beside QICS, and with `slots` the searches with all three slots.
"""

import cProfile
import pstats
import resource
import statistics
import sys
import time
import timeit
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import ubb84
from ubb84 import Settings
from ubb84.finite.plan_task import PlanTask
from ubb84.finite.search.by_entropy import Entropy
from ubb84.finite.search.by_phase_errors import PHASE
from ubb84.optics.dead_time import blind_pulses
from ubb84.optics.honest_link import HonestLink
from ubb84.proof.photon_term import PhotonClaim
from ubb84.request.settings_files import preset
from ubb84.solvers import interior_point
from ubb84.workers import new_pool

LINK = Settings(eta=0.1, visibility=0.98)
TOLERANCES = {"mismatch": 0.05, "state_error": 1, "leakage": 1e-8, "basis_error": 0.05}
TOLERANCES |= {"intensity_error": 0.02}
THREE_STATES = TOLERANCES | {"state_error": 0, "states": 3, "bob_choice": "passive"}
MEMORIES = TOLERANCES | {"intensity_error": (0.005, 0.12, 1), "state_intensities": "differ"}
MEMORIES |= {"detector_memory": 0.01, "dead_time_kind": "separate"}
LIT_VACUUM = {"decoys": (0.03, 0.0002), "dead_time": 10}
PHOTONS = (1, 2, 3)
CURVE = [Settings(eta=eta) for eta in np.geomspace(1e-3, 1, 200)]


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a new process with one BLAS thread, so that nothing is warm."""
    with new_pool(1) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def ours(settings: Settings, solver: str = "interior-point") -> tuple[float, list[float], float]:
    solution = ubb84.solve(settings, cache=False, solver=solver)
    return solution.solve_seconds, [term.pa or 0 for term in solution.terms[1:]], peak_megabytes()


def at_new_kappas() -> float:
    """As a slider or a sweep meets them: in a process that has solved before."""
    ubb84.solve(Settings(kappa=0.4), cache=False)
    kappas = np.linspace(0.451, 0.549, 21)
    return statistics.median(
        ubb84.solve(Settings(kappa=k), cache=False).solve_seconds for k in kappas
    )


def finite(link: Settings, options: dict[str, Any]) -> tuple[float, float, float, int]:
    """The seconds of a full search and of one solve with its scores, peak memory, and the key."""
    ubb84.plan(LINK, block=10**5)  # loads the modules
    plans = [ubb84.plan(link, **options) for _ in range(1 if "slots" in options else 5)]
    plan, method = plans[0], PHASE if plans[0].scoring == "phase-errors" else Entropy()
    honest = HonestLink(plan.settings, blind=blind_pulses(plan.dead_time, plan.clock))
    task = PlanTask(honest, plan.block, plan.epsilon, plan.epsilon_correct)
    one = timeit.repeat(lambda: method.scores(task, plan._found), number=1, repeat=len(plans))
    search = statistics.median(each.solve_seconds for each in plans)
    return search, statistics.median(one), peak_megabytes(), plan.length


def three_slots() -> None:
    for eta, powers in ((LINK.eta, (6, 9, 12, 15)), (1, (9,))):
        for power in powers:
            options = {"block": 10**power, "slots": "all"}
            search, one, megabytes, length = alone(finite, replace(LINK, eta=eta), options)
            print(f"Plan, all slots, eta {eta}, 1e{power} pulses: search {search:.1f} s,", end=" ")
            print(f"one solve {one:.2f} s, {megabytes:.0f} MB, {length} bits", flush=True)


def plans() -> None:
    """Beside scores from entropies on the same link, and on a pass if its file is named."""
    cases = {
        "middle": (LINK, {}),
        "middle, tolerances of one round": (replace(LINK, **TOLERANCES), {}),
        "three states, passive, tolerances": (replace(LINK, **THREE_STATES), {}),
        "all tolerances, phase memory": (replace(LINK, **MEMORIES, phase_memory=0.004), LIT_VACUUM),
        "all tolerances, intensity memory": (
            replace(LINK, **MEMORIES, intensity_memory=(0.008, 0.24, 2)),
            LIT_VACUUM,
        ),
        "middle, eta 1": (replace(LINK, eta=1), {}),
    }
    for name, (link, options) in cases.items():
        for power in (6, 9, 12, 15):
            search, one, megabytes, _ = alone(finite, link, {"block": 10**power, **options})
            print(f"Plan, {name}, 1e{power} pulses: search {search:.2f} s,", end=" ")
            print(f"one solve {1000 * one:.1f} ms, {megabytes:.0f} MB", flush=True)
    three_slots()
    link = Settings(kappa=1, p_dark=5e-7, visibility=0.989, f_ec=1.16)
    for channel in sys.argv[2:] or preset("satellite-downlink").values["channel"]:
        for loss in (0, 10):
            options = {"channel": channel, "clock": 100, "epsilon": 1e-9, "extra_loss": loss}
            print(f"Pass, {loss} dB more: search {alone(finite, link, options)[0]:.2f} s")


def where_the_time_goes() -> str:
    """Of the points at a new κ, by the profiler, which itself slows the Python parts."""
    at_new_kappas()
    profile = cProfile.Profile()
    profile.runcall(
        lambda: [ubb84.solve(Settings(kappa=k / 100), cache=False) for k in range(60, 90)]
    )
    times = {
        name: row.cumtime
        for name, row in pstats.Stats(profile).get_stats_profile().func_profiles.items()
    }
    parts = {"building": "_problem", "the compiled step": "step", "certifying": "certify"}
    return ", ".join(
        f"{label} {times[name] / times['solutions']:.0%}" for label, name in parts.items()
    )


def curve() -> tuple[float, float]:
    return ubb84.solve_many(CURVE, cache=False)[0].solve_seconds, peak_megabytes()


def qics(settings: Settings, reduced: bool) -> tuple[float, list[float], list[str]]:
    import peers

    def run(n: int) -> tuple[float, str]:
        problem = PhotonClaim(settings, n).problem
        return peers.solve(peers.reduced(problem) if reduced else peers.block_diagonal(settings, n))

    run(1)  # its compilation is not counted
    started = time.perf_counter()
    values, statuses = zip(*map(run, PHOTONS), strict=True)
    return time.perf_counter() - started, list(values), list(statuses)


def decoys(values: tuple[float, ...]) -> tuple[float, float]:
    result = ubb84.key_rate(alpha2=0.75, decoys=values, cache=False)
    return result.solve_seconds, (result.rate or 0) / ubb84.solve(cache=False).rate(0.75)


def one_rate() -> float:
    solution, started = ubb84.solve(cache=False), time.perf_counter()
    for _ in range(1000):
        solution.rate(0.5)
    return time.perf_counter() - started


def error(settings: Settings, values: list[float]) -> str:
    """The worst distance from a solve to a gap of 1e-7, over p_pass."""
    problems = [PhotonClaim(settings, n).problem for n in PHOTONS]
    best = [interior_point.minimise(problem, tolerance=1e-7) for problem in problems]
    misses = (abs(v - b.value) / p.ceiling for v, b, p in zip(values, best, problems, strict=True))
    return f"{max(misses):.0e}"


def frank_wolfe_on_references() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from reference import REFERENCE

    rows = [s for s in REFERENCE if s.flag_bound == "paper" and s.eta >= 0.1]
    misses, times = [], []
    for settings in rows:
        taken, values, _ = alone(ours, settings, "frank-wolfe")
        row = REFERENCE[settings]
        misses += [(values[n - 1] - row[f"pa_{n}"]) / row[f"p_pass_{n}"] for n in PHOTONS]
        times.append(taken)
    print(f"Frank-Wolfe on {len(rows)} reference rows: {min(misses):+.1e} to", end=" ")
    print(f"{max(misses):+.1e} of p_pass, in {min(times):.1f} to {max(times):.1f} s a row")


def point() -> float:
    """Beside QICS. Returns the seconds of a process's first solve."""
    default = Settings()
    runs, warm, peers = [], [], {"block-diagonal": [], "reduced": []}
    for _ in range(3):  # in turns, since a shared machine's speed drifts
        runs += [alone(ours, default) for _ in range(3)]
        for name, found in peers.items():
            warm.append(alone(at_new_kappas))
            found.append(alone(qics, default, name == "reduced"))
    first, later = statistics.median(run[0] for run in runs), statistics.median(warm)
    print(f"Default point, ubb84: {first:.4f} s, error {error(default, runs[0][1])}")
    print(f"  warm, at a new kappa: {later:.4f} s, of which {alone(where_the_time_goes)}")
    for name, found in peers.items():
        taken, values, statuses = sorted(found)[1]
        print(f"  QICS, {name}: {taken:.1f} s ({taken / later:.0f}x warm,", end=" ")
        print(f"{taken / first:.0f}x first), error {error(default, values)}, {statuses}")
    return first


def main() -> None:
    default, seconds = Settings(), point()
    taken, values, _ = alone(ours, default, "frank-wolfe")
    print(f"  Frank-Wolfe: {taken:.1f} s ({taken / seconds:.0f}x), error {error(default, values)}")

    each, megabytes = sorted(alone(curve) for _ in range(3))[1]
    peer = statistics.mean(alone(qics, settings, False)[0] for settings in CURVE[::66])
    print(f"200-point curve: {1000 * each:.2f} ms a point, {megabytes:.0f} MB;", end=" ")
    print(f"QICS on 4 of its points: {peer:.1f} s a point ({peer / each:.0f}x)")
    print(f"One rate from solved terms: {alone(one_rate):.2f} ms")

    for na, nb in ((3, 1), (3, 2), (3, 4), (3, 6), (3, 8), (1, 4), (5, 4), (8, 4), (8, 8)):
        taken, _, megabytes = sorted(alone(ours, Settings(na=na, nb=nb)) for _ in range(3))[1]
        print(f"na {na}, nb {nb}: {taken:.3f} s, {megabytes:.0f} MB", flush=True)
    for values in ((0.1, 0), (0.3, 0.1, 0.02, 0), (0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.02, 0)):
        taken, share = sorted(alone(decoys, values) for _ in range(3))[1]
        print(f"Decoys {values}: {taken:.3f} s, {share:.1%} of the infinite-decoy rate")
    plans()
    frank_wolfe_on_references()


if __name__ == "__main__":
    parts = {"plans": plans, "point": point, "slots": three_slots}
    (parts[sys.argv[1]] if sys.argv[1:] else main)()
