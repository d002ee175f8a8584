"""Solve in the background whatever a page lacks.

Nothing is queued. Each redraw says what is missing now, and a few of those jobs are started when
a worker is free. Work for settings that the user has left is therefore never started, and what has
started is withdrawn.
"""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakSet

from ubb84.figures.lookup import Drawn, Job, Lookup
from ubb84.rates.solution import Solution, borrowed_solution, family_of, precomputed_solution
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings
from ubb84.request.spec import SettingError
from ubb84_dashboard.work import worker_crew

CHUNK = 12  # points of the default size in one job: a few tenths of a second
KEPT = 4000  # answers that a page remembers; a view that needs more keeps them all
KEPT_FIGURES = 200
KEPT_FAMILIES, KEPT_LENDERS = 128, 100  # of the solutions whose certificates stand in for others
# Each shipped point takes a millisecond to find its best intensity, once in the server's life. A
# redraw gives that so many seconds, and leaves the rest to the next.
UNPACKING = 0.07

_LOG = logging.getLogger(__name__)
_shipped: dict[Settings, Solution] = {}
_engines: "WeakSet[Engine]" = WeakSet()


def busy_pages() -> int:
    return sum(engine.busy for engine in _engines)


class Engine:
    """One page's answers and running jobs. `wake` is called, from any thread, when one ends."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._known: OrderedDict[Job, Any] = OrderedDict()
        self._figures: dict[Hashable, Drawn] = {}
        self._lenders: dict[Hashable, dict[Settings, Solution]] = {}  # the latest last
        self._borrowed: dict[Settings, Solution | None] = {}
        self._unshipped: set[Job] = set()
        self._running: list[worker_crew.Order] = []
        self._failed_once: set[Job] = set()
        self._unpacking = 0.0
        self.errors: dict[Job, BaseException] = {}
        _engines.add(self)

    @property
    def hurried(self) -> bool:
        """Whether the last lookup passed over points that may ship."""
        return self._unpacking > UNPACKING

    @property
    def urgent(self) -> bool:
        """Whether a headline is being solved."""
        return any(order.urgent for order in self._running)

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def collect(self) -> tuple[bool, bool]:
        """Take in the jobs that have ended. Returns whether any had, and any of a headline."""
        ended, headline = [order for order in self._running if order.future.done()], False
        for order in ended:
            self._running.remove(order)
            jobs, future = order.jobs, order.future
            if future.cancelled():
                continue
            headline |= order.urgent and not order.withdrawn
            if (error := future.exception()) is None:
                self._known.update(zip(jobs, future.result(), strict=False))  # none, if stopped
                for answer in future.result():
                    if isinstance(answer, Solution):
                        self._lend(answer)
            elif isinstance(error, SettingError) and len(jobs) == 1:
                self.errors[jobs[0]] = error
            else:  # each gets a second try, alone
                _LOG.error("a job failed", exc_info=error)
                self.errors |= dict.fromkeys(self._failed_once & set(jobs), error)
                self._failed_once.update(jobs)
        return bool(ended), headline

    def lookup(self) -> Lookup:
        self.collect()
        self._unpacking = 0.0
        self._borrowed.clear()
        return Lookup(self._answer, self._figures, self._borrow, self._progress)

    def _progress(self, job: Job) -> float | None:
        return next((order.best for order in self._running if order.jobs == [job]), None)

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

    def start(self, missing: dict[Job, bool], *, at_once: bool = False) -> None:
        """Start as much of `missing` as there are workers for: headlines first, then the rest,
        or both `at_once`."""
        wanted = {
            job: urgent
            for job, urgent in missing.items()
            if job not in self.errors and job not in self._known
        }
        for order in self._running:
            if not any(job in wanted for job in order.jobs):
                order.withdraw()
        headlines = any(wanted.values())
        if headlines:
            self._fill_workers(wanted, urgent=True)
        if (at_once or not headlines) and not self.hurried:
            self._fill_workers(wanted, urgent=False)

    def _fill_workers(self, wanted: dict[Job, bool], *, urgent: bool) -> None:
        out = [order for order in self._running if order.urgent == urgent]
        started = {job for order in out if not order.withdrawn for job in order.jobs}
        waiting = [job for job, kind in wanted.items() if kind == urgent and job not in started]
        for _ in range(worker_crew.WORKERS[urgent] - len(out)):
            if not waiting:
                break
            jobs = waiting[:1] if urgent else self._batch(waiting)
            waiting = waiting[len(jobs) :]
            self._running.append(order := worker_crew.submit(jobs, urgent))
            order.future.add_done_callback(lambda _: self._wake())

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

    def close(self) -> None:
        self._wake = lambda: None
        self.start({})
        _engines.discard(self)
        self._known.clear()
        self._figures.clear()
        self._lenders.clear()
