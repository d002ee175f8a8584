"""Solve in the background whatever a page lacks.

Nothing is queued. Each redraw says what is missing now, and a few of those jobs are started when
a worker is free. Work for settings that the user has left is therefore simply never started.
"""

import atexit
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any
from weakref import WeakSet

from ubb84.figures.lookup import Drawn, Job, Lookup, run
from ubb84.rates.solution import Solution, borrowed_solution, family_of, precomputed_solution
from ubb84.settings import SPECS, Settings
from ubb84.workers import cpu_count, new_pool

# Headlines have workers of their own, and all workers yield to the server, so no headline waits
# for a curve and no slider for a solve. Both pools serve all pages.
WORKERS = {True: 2, False: min(cpu_count(), 8)}  # by urgency
NICENESS = {True: 3, False: 15}
CHUNK = 12  # points of the default size in one job: a few tenths of a second
KEPT = 4000  # answers that a page remembers; a view that needs more keeps them all
KEPT_FIGURES = 200
KEPT_FAMILIES, KEPT_LENDERS = 16, 200  # of the solutions whose certificates stand in for others
# Each shipped point takes a millisecond to find its best intensity, once in the server's life. A
# redraw gives that so many seconds, and leaves the rest to the next.
UNPACKING = 0.07

_pools: dict[bool, Executor] = {}
_shipped: dict[Settings, Solution] = {}
_engines: "WeakSet[Engine]" = WeakSet()


def busy_pages() -> int:
    return sum(engine.busy for engine in _engines)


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


class Engine:
    """One page's answers and running jobs. `wake` is called, from any thread, when one ends."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._known: OrderedDict[Job, Any] = OrderedDict()
        self._figures: dict[Hashable, Drawn] = {}
        self._lenders: dict[Hashable, dict[Settings, Solution]] = {}  # the latest last
        self._borrowed: dict[Settings, Solution | None] = {}
        self._unshipped: set[Job] = set()
        self._running: dict[Future[list[Any]], tuple[list[Job], bool]] = {}
        self._ended: deque[Future[list[Any]]] = deque()
        self._failed_once: set[Job] = set()
        self._unpacking = 0.0
        self.errors: dict[Job, str] = {}
        _engines.add(self)

    @property
    def hurried(self) -> bool:
        """Whether the last lookup passed over points that may ship."""
        return self._unpacking > UNPACKING

    @property
    def urgent(self) -> bool:
        """Whether a headline is being solved."""
        return any(urgent for _, urgent in self._running.values())

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def collect(self) -> bool:
        """Take in the jobs that have ended. Returns whether a headline was waiting for one."""
        headline = False
        while self._ended:
            future = self._ended.popleft()
            jobs, urgent = self._running.pop(future)
            if future.cancelled():
                continue
            headline |= urgent
            if (error := future.exception()) is None:
                self._known.update(zip(jobs, future.result(), strict=True))
                for answer in future.result():
                    if isinstance(answer, Solution):
                        self._lend(answer)
            else:  # each gets a second try, alone
                self.errors |= dict.fromkeys(self._failed_once & set(jobs), type(error).__name__)
                self._failed_once.update(jobs)
        return headline

    def lookup(self) -> Lookup:
        self.collect()
        self._unpacking = 0.0
        self._borrowed.clear()
        return Lookup(self._answer, self._figures, self._borrow)

    def _lend(self, solution: Solution) -> None:
        family = family_of(solution.settings)
        self._lenders[family] = lenders = self._lenders.pop(family, {})
        lenders[solution.settings] = solution
        if len(lenders) > KEPT_LENDERS:
            del lenders[next(iter(lenders))]
        if len(self._lenders) > KEPT_FAMILIES:
            del self._lenders[next(iter(self._lenders))]

    def _borrow(self, settings: Settings) -> Solution | None:
        if settings not in self._borrowed:
            lenders = self._lenders.get(family_of(settings))
            found = borrowed_solution(settings, lenders.values()) if lenders else None
            self._borrowed[settings] = found
        return self._borrowed[settings]

    def trim(self, lookup: Lookup) -> None:
        """Forget the answers that have gone unused longest, but none while `lookup` fills in."""
        while len(self._known) > KEPT + lookup.asked:
            self._known.popitem(last=False)
        for key in list(self._figures)[:-KEPT_FIGURES]:
            del self._figures[key]
        if len(self._unshipped) > KEPT + lookup.asked:
            self._unshipped.clear()

    def _answer(self, job: Job) -> Any:
        if job in self._known:
            self._known.move_to_end(job)
            return self._known[job]
        # Another f_ec moves every optimum, and finding them all here would stall the server.
        if not isinstance(job, Settings) or job.f_ec != SPECS["f_ec"].default:
            return None
        if job not in _shipped and job not in self._unshipped and not self.hurried:
            if solution := precomputed_solution(job):
                started = time.thread_time()
                solution.result()
                _shipped[job] = solution
                self._unpacking += time.thread_time() - started
            else:
                self._unshipped.add(job)
        if solution := _shipped.get(job):
            self._known[job] = solution
            self._lend(solution)
        return solution

    def start(self, missing: dict[Job, bool]) -> None:
        """Start as much of `missing` as there are workers for: headlines first, then the rest."""
        wanted = {
            job: urgent
            for job, urgent in missing.items()
            if job not in self.errors and job not in self._known
        }
        for future, (jobs, _) in list(self._running.items()):
            if not any(job in wanted for job in jobs):
                future.cancel()  # if it still waits behind other pages' jobs
        urgent = any(wanted.values())
        if self.hurried and not urgent:
            return
        started = {job for jobs, kind in self._running.values() if kind == urgent for job in jobs}
        waiting = [job for job, kind in wanted.items() if kind == urgent and job not in started]
        busy = sum(kind == urgent for _, kind in self._running.values())
        while waiting and busy < WORKERS[urgent]:
            jobs = waiting[:1] if urgent else self._batch(waiting)
            waiting = waiting[len(jobs) :]
            future = submit(jobs, urgent)
            self._running[future] = jobs, urgent
            future.add_done_callback(self._on_end)
            busy += 1

    def _batch(self, waiting: list[Job]) -> list[Job]:
        """The first jobs of `waiting`, once the other losses of the first one's link follow it."""
        if isinstance(first := waiting[0], Settings):
            link = {**vars(first), "eta": None, "slack": None}
            waiting.sort(key=lambda job: {**vars(job), "eta": None, "slack": None} != link)
        count, room = 1, CHUNK - self._cost(first)
        while count < len(waiting) and (room := room - self._cost(waiting[count])) >= 0:
            count += 1
        return waiting[:count]

    def _cost(self, job: Job) -> float:
        if not isinstance(job, Settings) or job in self._failed_once:
            return CHUNK
        return max(1, job.na / 3 * (job.nb / 4) ** 3)

    def _on_end(self, future: "Future[list[Any]]") -> None:
        self._ended.append(future)
        self._wake()

    def close(self) -> None:
        self._wake = lambda: None
        _engines.discard(self)
        self._known.clear()
        self._figures.clear()
        self._lenders.clear()
