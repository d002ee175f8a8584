"""The worker processes, which all pages share, and how a job that nobody wants is stopped.

The server and its workers map one small file. Each job has a row there: the server clears its
ticket to withdraw it, and a search writes its best value so far. So a worker outlives its job, and
the next one waits for no new process.
"""

import _thread
import atexit
import itertools
import os
import signal
import tempfile
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from types import FrameType
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.figures.lookup import PROGRESS, Job, run
from ubb84.workers import cpu_count, new_pool

# Headlines have workers of their own, and all workers yield to the server, so no headline waits
# for a curve and no slider for a solve.
WORKERS = {True: 2, False: min(cpu_count(), 8)}  # by urgency
NICENESS = {True: 3, False: 15}
ROWS = 2**12  # far more jobs than are ever out at once
TICKET, BEST = 0, 1
WATCH_SECONDS = 0.05
# A job is stopped only while it is in pure arithmetic: not in the cache, a library or an import.
_ARITHMETIC = tuple(f"ubb84.{layer}." for layer in ("solvers", "proof", "optics", "finite"))
_INTERRUPT = getattr(signal, "SIGUSR1", signal.SIGTERM)  # simulated, and never sent

_pools: dict[bool, Executor] = {}
_tickets = itertools.count(1)


class Withdrawn(BaseException):
    """Ends a job that no page wants. No handler of ordinary errors may take it for a failure."""


@cache
def _ledger_path() -> str:
    handle, path = tempfile.mkstemp(prefix="ubb84-jobs-")
    with os.fdopen(handle, "wb") as file:
        file.write(np.zeros((ROWS, 2)).tobytes())

    @atexit.register
    def remove() -> None:
        _ledger.cache_clear()  # Windows keeps a file that is still mapped
        with suppress(OSError):
            os.unlink(path)

    return path


@cache
def _ledger(path: str) -> Array:
    return np.memmap(path, float, "r+", shape=(ROWS, 2))


@dataclass(frozen=True, eq=False)
class Order:
    """Jobs that were handed to a worker."""

    jobs: list[Job]
    urgent: bool
    future: "Future[list[Any]]"
    row: Array

    @property
    def best(self) -> float | None:
        """What its search has proven so far, if anything."""
        return float(self.row[BEST]) or None

    @property
    def withdrawn(self) -> bool:
        return not self.row[TICKET]

    def withdraw(self) -> None:
        self.row[TICKET] = 0
        self.future.cancel()  # if it still waits behind other pages' jobs


def submit(jobs: list[Job], urgent: bool) -> Order:
    path, ticket = _ledger_path(), next(_tickets)
    row = _ledger(path)[ticket % ROWS]
    row[:] = ticket, 0
    if urgent in _pools:
        with suppress(BrokenExecutor):  # a worker has died
            return Order(jobs, urgent, _pools[urgent].submit(_work, jobs, path, ticket), row)
    _pools[urgent] = pool = new_pool(WORKERS[urgent], NICENESS[urgent])
    return Order(jobs, urgent, pool.submit(_work, jobs, path, ticket), row)


def warm_up() -> None:
    """Start the workers before the first slider moves."""
    for urgent, count in WORKERS.items():
        for _ in range(0 if urgent in _pools else count):
            submit([], urgent)


def _may_stop(frame: FrameType | None) -> bool:
    modules = []
    while frame:
        modules.append(frame.f_globals.get("__name__", ""))
        frame = frame.f_back
    importing = any(name.startswith(("importlib", "_frozen_importlib")) for name in modules)
    return bool(modules) and modules[0].startswith(_ARITHMETIC) and not importing


def _work(jobs: list[Job], path: str, ticket: int) -> list[Any]:
    """In a worker: the answers, or none if the order is withdrawn meanwhile."""
    row, ended = _ledger(path)[ticket % ROWS], threading.Event()

    def stop(_: int, frame: FrameType | None) -> None:
        if row[TICKET] != ticket and _may_stop(frame):
            raise Withdrawn

    def watch() -> None:
        while not ended.wait(WATCH_SECONDS):
            while row[TICKET] != ticket and not ended.is_set():
                _thread.interrupt_main(_INTERRUPT)
                time.sleep(WATCH_SECONDS / 10)

    def note(best: float) -> None:
        if row[TICKET] != ticket:
            raise Withdrawn
        row[BEST] = best

    if row[TICKET] != ticket:
        return []
    signal.signal(_INTERRUPT, stop)
    PROGRESS.set(note)
    threading.Thread(target=watch, daemon=True).start()
    try:
        return run(jobs)
    except Withdrawn:
        return []
    finally:
        ended.set()
