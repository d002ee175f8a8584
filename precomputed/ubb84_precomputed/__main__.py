"""Solve the shipped terms afresh and write them to terms.json.gz."""

from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ubb84.figures.lookup import Job, complete
from ubb84.output import write_whole
from ubb84.store import record_store
from ubb84.workers import cpu_count, new_pool
from ubb84_precomputed.catalogue import opening_views, records_of, solve_afresh


def _solve_all(
    pool: Executor, bar: "tqdm[Any]", kept: dict[str, Any], jobs: list[Job]
) -> list[Any]:
    solving = {job: pool.submit(solve_afresh, job) for job in jobs}
    bar.total += len(jobs)
    answers: dict[Job, Any] = {}
    for job, future in solving.items():
        answers[job] = future.result()
        kept |= records_of(job, answers[job])
        bar.update()
    return [answers[job] for job in jobs]


def main() -> None:
    kept: dict[str, Any] = {}
    with new_pool(cpu_count()) as pool, tqdm(total=0, unit="point", disable=None) as bar:
        complete(opening_views, partial(_solve_all, pool, bar, kept))
    path = Path(str(record_store.PRECOMPUTED))
    write_whole(path, record_store.packed(kept))
    print(f"Wrote {len(kept)} records to {path} ({path.stat().st_size / 1e6:.2f} MB).")


if __name__ == "__main__":
    main()
