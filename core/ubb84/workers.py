"""Worker processes."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from multiprocessing import resource_tracker
from typing import Any

from loky import ProcessPoolExecutor, cpu_count

__all__ = ["cpu_count", "new_pool"]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _start(parent: int, niceness: int) -> None:
    def exit_with_parent() -> None:  # a killed parent cannot tell its workers to stop
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        os.nice(niceness)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
        threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _signals_held() -> Iterator[None]:
    """A worker that is starting would answer Ctrl-C, or a parent that left, with a traceback."""
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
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


class _Pool(ProcessPoolExecutor):
    started = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with nullcontext() if self.started else _signals_held():  # the first job starts them all
            self.started = True
            return super().submit(fn, *args, **kwargs)


def new_pool(workers: int, niceness: int = 0) -> ProcessPoolExecutor:
    """Fresh interpreters, each with one BLAS thread."""
    with _signals_held():
        return _Pool(workers, initializer=_start, initargs=(os.getpid(), niceness), env=_ONE_THREAD)
