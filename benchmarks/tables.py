"""Files of 1,000 blocks, and channels of up to a million rows: python benchmarks/tables.py"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ubb84
from ubb84.tables.channel_files import read_channel

BLOCKS = 1000
LINK = ubb84.Link(kappa=1, loss_db=17, error_rate=0.01, key_basis=0.9, mu=0.5, decoys=[0.1, 0])
FLAGS = ("--kappa", "1", "--mu", "0.5", "--key-basis", "0.9")


def command(*words: object) -> float:
    """Seconds from start to end, as a user waits for them."""
    started = time.perf_counter()
    arguments = [sys.executable, "-m", "ubb84", *map(str, words), "--json"]
    subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def blocks(folder: Path) -> None:
    print(f"| {BLOCKS:,} blocks of totals | `length` | `analyse` |\n|---|---|---|")
    plan, table = folder / "plan.json", folder / "blocks.csv"
    for pulses, kind in ((1e10, "with key"), (1e6, "too short for any")):
        planned = LINK.plan(block=pulses, shares=[0.8, 0.15, 0.05])
        planned.save(plan)
        runs = [planned.simulate(seed).assign(block=seed) for seed in range(BLOCKS)]
        pd.concat(runs).to_csv(table, index=False)
        length, analyse = command("length", plan, table), command("analyse", table, *FLAGS)
        print(f"| {pulses:g} pulses each, {kind} | {length:.0f} s | {analyse:.0f} s |")


def channels() -> None:
    print("\n| Rows of a channel | Reading |\n|---|---|")
    for rows in (10**4, 10**5, 10**6):
        times = np.linspace(300, -300, rows)
        columns = {
            "time": times,
            "elevation (deg)": 90 - abs(times) / 4,
            "loss (dB)": 30 + times**2 / 5e3,
        }
        data = pd.DataFrame(columns).to_csv(index=False, float_format="%.4f").encode()
        started = time.perf_counter()
        read_channel(data)
        print(f"| {rows:,} | {time.perf_counter() - started:.2g} s |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        blocks(Path(scratch))
    channels()
