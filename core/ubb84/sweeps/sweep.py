"""Run a sweep on all cores or on Dask, keeping each finished point in a journal."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ubb84.output import check_writable, is_device, table_bytes, table_format, write_whole, writing
from ubb84.rates.term_lines import lines_of
from ubb84.rates.terms import SolverOptions, solver_of
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings
from ubb84.request.units import mu_of
from ubb84.store import record_store
from ubb84.sweeps.executors import compute
from ubb84.sweeps.sweep_grid import Point, points_of
from ubb84.sweeps.sweep_rows import MAY_BE_EMPTY, Row, check_first, columns_of
from ubb84.tables.channel_files import Channel, read_channels

# A chunk is a fraction of a second to lose if killed. Along a line most settings need no solve.
SETTINGS_PER_CHUNK, PER_CHUNK_OF_A_LINE = 8, 100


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
    solver: str = SPECS["solver"].default,
    max_iterations: int | None = None,
    time_limit: float = SPECS["time_limit"].default,
    block: int | None = None,
    slots: str | None = None,
    shares: Iterable[float] | None = None,
    epsilon: float | None = None,
    epsilon_correct: float | None = None,
    afterpulse: float | None = None,
    dead_time: float | None = None,
    clock: float | None = None,
    mu: float | str | None = None,
    loss_db: float | None = None,
    modulator_loss_db: float | None = None,
    error_rate: float | None = None,
    dark_rate: float | None = None,
    gate: float | None = None,
    ends: str | None = None,
    channel: Any = None,
    extra_loss: float | None = None,
    min_elevation: float | None = None,
    window: Iterable[float] | None = None,
) -> pd.DataFrame:
    """A row for each combination of the values in `vary`, which names settings, alpha2 or pulses.

    With `block`, given or varied, each row is a `plan`. The arguments after it are then the plan's,
    and all but `shares` can be varied too; `slots` is the middle one unless it is given.
    A `channel` takes the place of `block`; its `extra_loss` and `min_elevation` can be varied.

    Those from `mu` to `gate` replace the settings that they give, and can be varied as well.
    With `mu` the decoys are values of μ.

    With `out` the table is also written there, as CSV, TSV or xlsx by its suffix. Until then
    finished points are kept in `out` + ".partial", from which the same call resumes.
    `scheduler` is a Dask address; ConnectionError means that it went away.
    """
    shared = dict(locals())
    passes = None if channel is None else tuple(read_channels(channel))
    grid = points_of(shared | {"channel": passes}, vary)
    check_first(grid[0])
    columns, digest = columns_of(grid[0]), _digest_of(passes or ())
    keys = {point: record_store.request_key(point, digest) for point in grid}

    journal = None
    if out is not None:
        check_writable(Path(out))
        kind = table_format(Path(out))
        journal = None if is_device(Path(out)) else Path(f"{out}.partial")
    rows = _read_journal(journal, columns) if journal else {}
    missing = [point for point, key in keys.items() if key not in rows]
    done = len(keys) - len(missing)
    with (
        closing(compute(_chunks(missing), cache, scheduler)) as finished,
        tqdm(total=len(keys), initial=done, unit="point", disable=not show_progress) as bar,
    ):
        for chunk, found in finished:
            new = {keys[point]: row for point, row in zip(chunk, found, strict=True)}
            rows |= new
            if journal:
                _add_to_journal(journal, new)
            bar.update(len(chunk))

    table = pd.DataFrame([rows[keys[point]] for point in grid], columns=list(columns))
    for name in set(MAY_BE_EMPTY).intersection(columns):
        if not any(isinstance(cell, str) for cell in table[name]):
            table[name] = table[name].astype(float)
    table = table.assign(**{n: [point.data_sheet[n] for point in grid] for n in grid[0].data_sheet})
    if "mu" in table:  # it may have been optimised
        table["mu"] = list(map(mu_of, table["alpha2"], table["kappa"]))
    if out is not None:
        with writing(Path(out)):  # a workbook is drafted on disk too
            write_whole(Path(out), table_bytes(table, kind))
    if journal:
        journal.unlink(missing_ok=True)
    return table


def _digest_of(passes: Iterable[Channel]) -> str:
    digest = hashlib.sha256()
    for one in passes:
        for column in (one.time, one.efficiency, one.elevation, one.background):
            digest.update(b"none" if column is None else column.tobytes())
    return digest.hexdigest()


def _add_to_journal(path: Path, rows: dict[str, Row]) -> None:
    kept = {key: row for key, row in rows.items() if row["status"] != "failed"}
    with writing(path), path.open("a", encoding="ascii") as file:
        file.write(f"\n{json.dumps(kept)}\n")


def _read_journal(path: Path, columns: tuple[str, ...]) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    with suppress(FileNotFoundError):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, AttributeError, TypeError):  # the line that a kill cut short
                rows |= {k: row for k, row in json.loads(line).items() if set(row) == set(columns)}
    return rows


def _chunks(missing: list[Point]) -> list[list[Point]]:
    if not missing or isinstance(missing[0], PlanRequest) or missing[0].decoys is not None:
        return [[point] for point in missing]
    method = solver_of(missing[0])
    alike: dict[str, list[Point]] = {}  # points that share their terms are solved once
    for point in missing:
        alike.setdefault(record_store.key_of(point.settings), []).append(point)
    singles = {key: (group[0].settings, 1) for key, group in alike.items()}
    lines = [line for _, line in lines_of(singles)] if method == SolverOptions() else []
    parts = [part for line in lines for part in _split(line, PER_CHUNK_OF_A_LINE)]
    on_lines = {key for line in lines for key in line}
    size = SETTINGS_PER_CHUNK if method.solver == "interior-point" else 1
    parts += _split([key for key in alike if key not in on_lines], size)
    return [[point for key in part for point in alike[key]] for part in parts]


def _split(keys: list[str], size: int) -> list[list[str]]:
    return [keys[at : at + size] for at in range(0, len(keys), size)]
