"""Solve the shipped terms afresh and write them to terms.json.gz."""

import gzip
import json
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ubb84.figures.lookup import Job, complete
from ubb84.output import write_whole
from ubb84.rates import store
from ubb84.rates.decoys import decoy_result
from ubb84.rates.solution import solve_many
from ubb84.rates.terms import Method
from ubb84.settings import Settings
from ubb84.workers import cpu_count, new_pool
from ubb84_precomputed.catalogue import opening_views, terms_of

CHUNK = 16


def _solve_all(
    pool: Executor, bar: "tqdm[Any]", kept: dict[str, Any], jobs: list[Job]
) -> list[Any]:
    plain = [job for job in jobs if isinstance(job, Settings)]
    chunks = [plain[at : at + CHUNK] for at in range(0, len(plain), CHUNK)]
    solving = [pool.submit(solve_many, chunk, cache=False) for chunk in chunks]
    joint = {
        job: pool.submit(partial(decoy_result, cache=False), *job.arguments, Method())
        for job in jobs
        if not isinstance(job, Settings)
    }
    bar.total += len(jobs)
    answers: dict[Job, Any] = {}
    for chunk, future in zip(chunks, solving, strict=True):
        answers.update(zip(chunk, future.result(), strict=True))
        bar.update(len(chunk))
    for job, result in joint.items():
        answers[job] = result.result()
        bar.update()
    for answer in answers.values():
        kept |= {key: store.encode(term) for key, term in terms_of(answer).items()}
    return [answers[job] for job in jobs]


def main() -> None:
    kept: dict[str, Any] = {}
    with new_pool(cpu_count()) as pool, tqdm(total=0, unit="point") as bar:
        complete(opening_views, partial(_solve_all, pool, bar, kept))
    path = Path(str(store.PRECOMPUTED))
    write_whole(path, gzip.compress(json.dumps(kept, sort_keys=True).encode(), mtime=0))
    print(f"Wrote {len(kept)} terms to {path} ({path.stat().st_size / 1e6:.2f} MB).")


if __name__ == "__main__":
    main()
