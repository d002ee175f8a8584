"""The asymptotic rate of each block in a file."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from time import perf_counter
from typing import Any

from ubb84.counts.analysis import RATE_UNIT, Analysis, analyse
from ubb84.counts.many_blocks import Blocks, Progress, attempt, collect, summed
from ubb84.tables.count_files import Block, read_file
from ubb84.tables.count_tables import CountsError, Table
from ubb84.tables.file_rows import Source

ALONE, WORTH_WORKERS = 1.0, 10.0  # seconds: of work to judge the pace by, and of work left
CHUNK = 4  # blocks
Work = Callable[[Table | CountsError], Analysis | CountsError]


def analyse_blocks(
    table: "Source | Table",
    *,
    by: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Blocks[Analysis]:
    """`analyse` with these `options`, for each block of the table. `by` names their column.

    The total's rate is the mean over all signal pulses. Raises CountsError only if no block can
    be used.
    """
    file = read_file(table, by)
    blocks = file.blocks
    work = partial(attempt, partial(analyse, **options))
    results, errors, notes = collect(blocks, _outcomes(work, blocks), progress)
    pulses = {label: result.intensities[0].pulses or 0 for label, result in results.items()}
    bits = sum(pulses[label] * (result.rate or 0) for label, result in results.items())
    total = {
        "blocks": len(results),
        "signal_pulses": sum(pulses.values()),
        "rate": bits / sum(pulses.values()) * (1 - 1e-12),  # covers the rounding of the sums
        "rate_unit": RATE_UNIT,
        "epsilon": summed(next(iter(results.values())).epsilon, blocks),
    }
    labels = tuple(label for label, _ in blocks)
    whole = partial(_as_one, work, file.whole)
    return Blocks(file.column, labels, results, errors, total, tuple(notes), _columns, whole)


def _as_one(work: Work, table: Table | CountsError) -> dict[str, Any]:
    """What a script that expects one block reads."""
    found = work(table)
    if isinstance(found, CountsError):
        error = f"the rows cannot be used as one block: {found}"
        return {"status": "error", "rate": None, "error": error}
    return found.to_dict()


def _outcomes(work: Work, blocks: Sequence[Block]) -> Iterator[Analysis | CountsError]:
    """In order. Once the first blocks show that it pays, the rest go to all cores."""
    from ubb84.workers import cpu_count, new_pool

    tables, started = [table for _, table in blocks], perf_counter()
    for done, table in enumerate(tables, 1):
        yield work(table)
        spent = perf_counter() - started
        left = spent / done * (len(tables) - done)
        if spent > ALONE and left > WORTH_WORKERS and cpu_count() > 1:
            pool = new_pool(min(cpu_count(), len(tables) - done))
            try:
                yield from pool.map(work, tables[done:], chunksize=CHUNK)
            finally:
                pool.stop()
            return


def _columns(result: Analysis) -> dict[str, Any]:
    signal = result.intensities[0]
    return {
        "status": result.status,
        "bits_per_signal_pulse": result.rate,
        "signal_pulses": signal.pulses,
        "gain": signal.gain,
        "error_rate": signal.error_rate,
        "epsilon": result.epsilon,
        "notes": " ".join(dict.fromkeys([*result.causes, *result.notes])),
    }
