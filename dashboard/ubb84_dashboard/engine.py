"""Solve in the background whatever a page lacks.

Nothing is queued. Each redraw says what is missing now, and a few of those jobs are started when
a worker is free. Work for settings that the user has left is therefore simply never started.
"""

import atexit
from collections import OrderedDict, deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import lru_cache
from typing import Any

from ubb84.figures.lookup import Job, Lookup, run
from ubb84.rates.solution import Solution, precomputed_solution
from ubb84.settings import SPECS, Settings
from ubb84.workers import cpu_count, new_pool

# Headlines have workers of their own, and all workers yield to the server, so no headline waits
# for a curve and no slider for a solve. Both pools serve all pages.
WORKERS = {True: 2, False: min(cpu_count(), 8)}  # by urgency
NICENESS = {True: 3, False: 15}
CHUNK = 8  # points of the default size in one job: about a quarter of a second
KEPT = 2500  # answers that a page remembers; the largest view needs under 1000

_pools: dict[bool, Executor] = {}


def submit(jobs: list[Job], urgent: bool) -> "Future[list[Any]]":
    if urgent in _pools:
        try:
            return _pools[urgent].submit(run, jobs)
        except BrokenExecutor:  # a worker was killed
            pass
    _pools[urgent] = pool = new_pool(WORKERS[urgent], NICENESS[urgent])
    atexit.register(pool.shutdown, kill_workers=True)
    return pool.submit(run, jobs)


def warm_up() -> None:
    """Start the workers before the first slider moves."""
    for urgent, count in WORKERS.items():
        for _ in range(0 if urgent in _pools else count):
            submit([], urgent)


@lru_cache(maxsize=4000)
def _precomputed(settings: Settings) -> Solution:
    if (solution := precomputed_solution(settings)) is None:
        raise KeyError(settings)  # and so is not remembered
    return solution


class Engine:
    """One page's answers and running jobs. `wake` is called, from any thread, when one ends."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._known: OrderedDict[Job, Any] = OrderedDict()
        self._running: dict[Future[list[Any]], tuple[list[Job], bool]] = {}
        self._ended: deque[Future[list[Any]]] = deque()
        self._failed_once: set[Job] = set()
        self.errors: dict[Job, str] = {}

    def lookup(self) -> Lookup:
        while self._ended:
            future = self._ended.popleft()
            jobs, _ = self._running.pop(future)
            if (error := future.exception()) is None:
                self._known.update(zip(jobs, future.result(), strict=True))
            else:  # each gets a second try, alone
                self.errors |= dict.fromkeys(self._failed_once & set(jobs), type(error).__name__)
                self._failed_once.update(jobs)
        while len(self._known) > KEPT:
            self._known.popitem(last=False)
        return Lookup(self._answer)

    def _answer(self, job: Job) -> Any:
        if job in self._known:
            self._known.move_to_end(job)
            return self._known[job]
        # Another f_ec moves every optimum, and finding them all here would stall the server.
        if isinstance(job, Settings) and job.f_ec == SPECS["f_ec"].default:
            try:
                return _precomputed(job)
            except KeyError:
                pass
        return None

    def start(self, missing: dict[Job, bool]) -> None:
        """Start as much of `missing` as there are workers for: headlines first, then the rest."""
        wanted = {job: urgent for job, urgent in missing.items() if job not in self.errors}
        urgent = any(wanted.values())
        started = {job for jobs, kind in self._running.values() if kind == urgent for job in jobs}
        waiting = deque(
            job for job, kind in wanted.items() if kind == urgent and job not in started
        )
        busy = sum(kind == urgent for _, kind in self._running.values())
        while waiting and busy < WORKERS[urgent]:
            jobs = [waiting.popleft()]
            room = 0 if urgent else CHUNK - self._cost(jobs[0])
            while waiting and (room := room - self._cost(waiting[0])) >= 0:
                jobs.append(waiting.popleft())
            future = submit(jobs, urgent)
            self._running[future] = jobs, urgent
            future.add_done_callback(self._on_end)
            busy += 1

    def _cost(self, job: Job) -> float:
        if not isinstance(job, Settings) or job in self._failed_once:
            return CHUNK
        return max(1, job.na / 3 * (job.nb / 4) ** 3)

    def _on_end(self, future: "Future[list[Any]]") -> None:
        self._ended.append(future)
        self._wake()

    def close(self) -> None:
        self._wake = lambda: None
        self._known.clear()
