"""Worker processes. They end with their parent, however it ends, and never make it wait."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from functools import cache
from multiprocessing import resource_tracker
from typing import Any
from weakref import WeakSet

import psutil
from loky import ProcessPoolExecutor, cpu_count

__all__ = ["Pool", "cpu_count", "new_pool"]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _wait_for_end_of(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's number
        psutil.Process(parent).wait()
        return
    while os.getppid() == parent:
        time.sleep(0.5)


def _give_way(niceness: int) -> None:
    if sys.platform == "win32":
        lower = psutil.BELOW_NORMAL_PRIORITY_CLASS if niceness < 10 else psutil.IDLE_PRIORITY_CLASS
        psutil.Process().nice(lower)
    else:
        os.nice(niceness)


def _start(parent: int, niceness: int) -> None:
    def exit_with_parent() -> None:  # a killed parent cannot tell its workers to stop
        try:
            _wait_for_end_of(parent)
        finally:  # a parent that has already gone cannot be waited for
            os._exit(1)

    if niceness:
        _give_way(niceness)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _signals_held() -> Iterator[None]:
    """A worker that is starting would answer Ctrl-C, or a parent that left, with a traceback."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    stops = (signal.SIGINT, signal.SIGTERM)
    handlers = {stop: signal.signal(stop, lambda number, _: held.append(number)) for stop in stops}
    resource_tracker.ensure_running()  # its start would clear the mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # workers inherit it
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for stop, handler in handlers.items():
            signal.signal(stop, signal.SIG_DFL if handler is None else handler)
        for number in held[:1]:
            signal.raise_signal(number)


class Pool(ProcessPoolExecutor):
    started = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with nullcontext() if self.started else _signals_held():  # the first job starts them all
            self.started = True
            future = super().submit(fn, *args, **kwargs)
            _POOLS.add(self)
            _stop_pools_at_exit()
            return future

    def stop(self) -> None:
        """Kill the workers. Jobs that have not ended fail with a RuntimeError."""
        for job in list(self._pending_work_items.values()):
            if job.future.cancelled():  # loky would trip over it, and leave the workers alive
                job.future = Future()
        self.shutdown(kill_workers=True)


_POOLS: WeakSet[Pool] = WeakSet()


@cache  # once
def _stop_pools_at_exit() -> None:
    """Python waits for running jobs before it calls `atexit`, so the pools are stopped earlier.

    loky registers its wait with the first job, and what is registered later runs first.
    """

    def stop_all() -> None:
        for pool in list(_POOLS):
            pool.stop()

    threading._register_atexit(stop_all)  # type: ignore[attr-defined]


def new_pool(workers: int, niceness: int = 0) -> Pool:
    """Fresh interpreters, each with one BLAS thread."""
    with _signals_held():
        return Pool(workers, initializer=_start, initargs=(os.getpid(), niceness), env=_ONE_THREAD)
