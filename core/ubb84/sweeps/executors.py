"""Work out chunks of points on all cores, or on Dask."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

from ubb84.request.spec import SettingError
from ubb84.sweeps.sweep_grid import Point
from ubb84.sweeps.sweep_rows import Row, failed_row, rows_of
from ubb84.workers import cpu_count, new_pool

CONNECT_SECONDS = 10
POLL_SECONDS = 0.25

# An executor, and a test of whether it can still be reached.
Connection = tuple[Executor, Callable[[], bool]]


class SchedulerLost(ConnectionError):
    def __init__(self) -> None:
        super().__init__("the Dask scheduler went away; the same command resumes a sweep to a file")


@contextmanager
def _local(chunks: int) -> Iterator[Connection]:
    pool = new_pool(min(cpu_count(), chunks))
    try:
        yield pool, lambda: True
    finally:
        pool.stop()


@contextmanager
def _dask(scheduler: str) -> Iterator[Connection]:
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
    try:
        yield client.get_executor(pure=False), lambda: client.status == "running"
    except Exception:  # Dask has many ways to say that it has no connection
        if client.status != "running":
            raise SchedulerLost from None
        raise
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_SECONDS if client.status == "running" else 1)


def compute(
    chunks: list[list[Point]], cache: bool, scheduler: str | None
) -> Generator[tuple[list[Point], list[Row]], None, None]:
    """Each chunk with its rows, as it finishes."""
    if scheduler is None and len(chunks) == 1:  # quicker than starting a process
        yield chunks[0], rows_of(chunks[0], cache)
        return
    for retries_left in (2, 1, 0):  # a worker that dies takes every waiting chunk with it
        if not chunks:
            return
        with _local(len(chunks)) if scheduler is None else _dask(scheduler) as (executor, alive):
            futures = {executor.submit(rows_of, chunk, cache): chunk for chunk in chunks}
            chunks = []
            for future in _as_completed(list(futures), alive):
                chunk, error = futures[future], future.exception()
                if error is None:
                    yield chunk, future.result()
                elif retries_left and isinstance(error, BrokenExecutor):
                    chunks.append(chunk)
                else:
                    yield chunk, [failed_row(point, error) for point in chunk]


def _as_completed(
    futures: list[Future[list[Row]]], alive: Callable[[], bool]
) -> Iterator[Future[list[Row]]]:
    """Without its scheduler Dask cancels some futures, fails some, and never answers for others."""
    done: SimpleQueue[Future[list[Row]]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    waiting = len(futures)
    while waiting:
        try:
            future = done.get(timeout=POLL_SECONDS)
        except Empty:
            if alive():
                continue
            raise SchedulerLost from None
        if future.cancelled() or (future.exception() and not alive()):
            raise SchedulerLost
        waiting -= 1
        yield future
