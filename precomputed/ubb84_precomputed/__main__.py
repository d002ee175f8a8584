"""Solve the shipped terms afresh and write them to terms.json.gz."""

from pathlib import Path
from typing import Any

from tqdm import tqdm

from ubb84.figures.lookup import Job, complete
from ubb84.output import write_whole
from ubb84.store import record_store
from ubb84.workers import cpu_count, new_pool
from ubb84_precomputed.catalogue import opening_views, solve_afresh


def main() -> None:
    kept = record_store.Records()

    def solve_all(jobs: list[Job]) -> list[Any]:
        answers = []
        bar.total += len(jobs)
        for answer, records in pool.map(solve_afresh, jobs):
            answers.append(answer)
            kept.update(records)
            bar.update()
        return answers

    with new_pool(cpu_count()) as pool, tqdm(total=0, unit="point", disable=None) as bar:
        complete(opening_views, solve_all)
    path = Path(str(record_store.PRECOMPUTED))
    write_whole(path, record_store.packed(kept))
    print(f"Wrote {len(kept)} records to {path} ({path.stat().st_size / 1e6:.2f} MB).")


if __name__ == "__main__":
    main()
