"""Counting a log of clicks, beside only reading it with pandas: python benchmarks/clicks.py

Each runs in a process of its own, so that its peak memory is its own. Speeds are by CPU time.
It needs Unix.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import ubb84

LINK = ubb84.Link(
    kappa=1, loss_db=20, error_rate=0.01, mu=0.5, decoys=[0.1, 0], shares=[0.8, 0.15, 0.05]
)
BLOCKS = (2.6e8, 1.3e9)  # about 1e6 and 5e6 clicks
JOBS = {
    "`ubb84.count`": "ubb84.count(plan, log)",
    "the same, writing the kept bits": "ubb84.count(plan, log, kept_bits=log + '.bits.csv')",
    "`pandas.read_csv` alone": "pandas.read_csv(log)",
}
TIMED = """
import resource, sys, time, pandas, ubb84, ubb84.clicks.counting
plan, log = sys.argv[1:]
started = time.process_time()
{job}
seconds, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak * (1 if sys.platform == "darwin" else 1024))
"""


def python(*words: object) -> str:
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def main(folder: Path) -> None:
    plan, log = folder / "plan.json", folder / "clicks.csv"
    LINK.plan(block=1e10, key_basis=0.9, dead_time=20, dead_time_kind="separate").save(plan)
    print("| Rows | Job | Million rows a second | Peak memory |\n|---|---|---|---|")
    for block in BLOCKS:
        flags = "--plan", plan, "--block", block, "--stray-rate", 1e4, "--out", log
        started = os.times().children_user
        python("-m", "ubb84", "simulate", "--clicks", *flags)
        seconds = os.times().children_user - started
        with log.open("rb") as file:
            rows = sum(1 for _ in file) - 1
        print(f"| {rows:.2g} | `ubb84 simulate --clicks` | {rows / seconds / 1e6:.2f} | |")
        for name, job in JOBS.items():
            seconds, peak = map(float, python("-c", TIMED.format(job=job), plan, log).split())
            print(f"| {rows:.2g} | {name} | {rows / seconds / 1e6:.2f} | {peak / 1e6:.0f} MB |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
