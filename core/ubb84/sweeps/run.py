"""Run a sweep on all cores or on Dask, keeping each finished point in a journal."""

import json
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import astuple
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ubb84.output import check_writable, write_whole
from ubb84.rates import store
from ubb84.rates.api import check_decoy_options
from ubb84.rates.terms import Method
from ubb84.settings import SPECS, SettingError, Settings
from ubb84.sweeps.grid import Point, points
from ubb84.sweeps.rows import COLUMNS, Options, Row, failed_row, rows_of
from ubb84.workers import cpu_count, new_pool

SETTINGS_PER_CHUNK = 8  # enough for batching to pay, and a third of a second to lose if killed
CONNECT_SECONDS = 10


def sweep(
    vary: Mapping[str, Iterable[Any]],
    settings: Settings | None = None,
    *,
    alpha2: float | None = None,
    decoys: Iterable[float] | None = None,
    pulses: int | None = None,
    optimise_decoys: bool = False,
    out: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    show_progress: bool = False,
    cache: bool = True,
    solver: str = "interior-point",
    max_iterations: int | None = None,
    time_limit: float = SPECS["time_limit"].default,
) -> pd.DataFrame:
    """A row for each combination of the values in `vary`, which names settings or alpha2.

    With `out` the table is also written there as CSV. Until then finished points are kept in
    `out` + ".partial", from which the same call resumes. `scheduler` is a Dask address.
    """
    method = Method(solver, max_iterations, time_limit)
    options = Options(
        *check_decoy_options(decoys, pulses, optimise_decoys, method), optimise_decoys, method
    )
    alpha2 = None if alpha2 is None else SPECS["alpha2"].check(alpha2)
    grid = points(vary, settings or Settings(), alpha2)
    shared = astuple(options)
    keys = {(s, a): store.key_of(s, s.na, s.f_ec, a, shared) for s, a in grid}

    with ExitStack() as stack:
        rows: dict[str, Row] = {}
        journal = None
        if out is not None:
            check_writable(Path(out))
            partial = Path(f"{out}.partial")
            rows = _read_journal(partial)
        missing = [point for point, key in keys.items() if key not in rows]
        finished = _compute(_chunks(missing, options), options, cache, scheduler)
        stack.callback(finished.close)
        done = len(keys) - len(missing)
        bar = tqdm(total=len(keys), initial=done, unit="point", disable=not show_progress)
        stack.enter_context(bar)
        for chunk, found in finished:
            new = {keys[point]: row for point, row in zip(chunk, found, strict=True)}
            rows |= new
            if out is not None:
                journal = journal or stack.enter_context(partial.open("a", encoding="ascii"))
                kept = {key: row for key, row in new.items() if row["status"] != "failed"}
                print(f"\n{json.dumps(kept)}", file=journal, flush=True)
            bar.update(len(chunk))

    table = pd.DataFrame([rows[keys[point]] for point in grid], columns=list(COLUMNS))
    numeric = COLUMNS[COLUMNS.index("alpha2") : COLUMNS.index("notes")]
    table = table.astype({name: float for name in numeric if name != "status"})
    if out is not None:
        write_whole(Path(out), table.to_csv(index=False).encode())
        partial.unlink(missing_ok=True)
    return table


def _read_journal(path: Path) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    with suppress(FileNotFoundError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, AttributeError, TypeError):  # the line that a kill cut short
                rows |= {k: row for k, row in json.loads(line).items() if set(row) == set(COLUMNS)}
    return rows


def _chunks(missing: list[Point], options: Options) -> list[list[Point]]:
    if options.decoys is not None:
        return [[point] for point in missing]
    alike: dict[str, list[Point]] = {}  # points that share their terms are solved once
    for point in missing:
        alike.setdefault(store.key_of(point[0]), []).append(point)
    groups = list(alike.values())
    size = SETTINGS_PER_CHUNK if options.method.solver == "interior-point" else 1
    return [
        [point for group in groups[at : at + size] for point in group]
        for at in range(0, len(groups), size)
    ]


@contextmanager
def _executor(scheduler: str | None, chunks: int) -> Iterator[Executor]:
    if scheduler is None:
        pool = new_pool(min(cpu_count(), chunks))
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
        return
    try:
        from distributed import Client
    except ImportError:
        raise SettingError("scheduler needs Dask: install ubb84 with its extra, [dask]") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise SettingError(
            f"scheduler must be the address of a running Dask scheduler, not {scheduler[:80]!r}"
        ) from None
    with client:
        yield client.get_executor(pure=False)


def _compute(
    chunks: list[list[Point]], options: Options, cache: bool, scheduler: str | None
) -> Generator[tuple[list[Point], list[Row]], None, None]:
    """Each chunk with its rows, as it finishes."""
    if scheduler is None and len(chunks) == 1:  # quicker than starting a process
        yield chunks[0], rows_of(chunks[0], options, cache)
        return
    for retries_left in (2, 1, 0):  # a worker that dies takes every waiting chunk with it
        if not chunks:
            return
        with _executor(scheduler, len(chunks)) as executor:
            futures = {executor.submit(rows_of, chunk, options, cache): chunk for chunk in chunks}
            chunks = []
            for future in as_completed(futures):
                chunk, error = futures[future], future.exception()
                if error is None:
                    yield chunk, future.result()
                elif retries_left and isinstance(error, BrokenExecutor):
                    chunks.append(chunk)
                else:
                    yield chunk, [failed_row(point, error) for point in chunk]
