"""How a figure asks for results without waiting for them.

A figure is a plain function of a Lookup. It draws what is known and leaves the rest out, and the
Lookup notes what was missing. Whoever called it then solves those jobs, and calls it again. So a
figure can never show a number that belongs to other settings.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ubb84.rates.solution import Solution, solve_many
from ubb84.settings import Settings

T = TypeVar("T")


@dataclass(frozen=True)
class Call:
    """A job other than solving one Settings. It can be sent to a worker process."""

    function: Callable[..., Any]
    arguments: tuple[Hashable, ...]


Job = Settings | Call


class Lookup:
    def __init__(self, known: Callable[[Job], Any]) -> None:
        self._known = known
        self.asked = 0
        self.missing: dict[Job, bool] = {}  # in the order asked; True if a headline waits for it
        self.misses = 0

    def _get(self, job: Job, urgent: bool) -> Any:
        self.asked += 1
        if (found := self._known(job)) is None:
            self.misses += 1
            self.missing[job] = urgent or self.missing.get(job, False)
        return found

    def solution(self, settings: Settings, *, urgent: bool = False) -> Solution | None:
        found: Solution | None = self._get(settings, urgent)
        return found

    def call(self, function: Callable[..., T], *arguments: Hashable) -> T | None:
        found: T | None = self._get(Call(function, arguments), False)
        return found

    def curve(self, many: Sequence[Settings]) -> dict[int, Solution]:
        """The known solutions by position. Every fourth is asked for first, for a quick outline."""
        order = sorted(range(len(many)), key=lambda index: (index % 4 > 0, index % 2))
        found = {index: self.solution(many[index]) for index in order}
        return {index: s for index in range(len(many)) if (s := found[index]) is not None}


def run(jobs: Sequence[Job], cache: bool = True) -> list[Any]:
    """The answer to each job."""
    solved = iter(solve_many((job for job in jobs if isinstance(job, Settings)), cache=cache))
    answers = [
        next(solved) if isinstance(job, Settings) else job.function(*job.arguments) for job in jobs
    ]
    for answer in answers:
        if isinstance(answer, Solution):
            answer.result()  # finds the optimum here, in the worker, and keeps it
    return answers


def complete(figure: Callable[[Lookup], T], solve: Callable[[list[Job]], list[Any]] = run) -> T:
    """Call `figure`, solving what it lacks, until it lacks nothing."""
    known: dict[Job, Any] = {}
    while True:
        lookup = Lookup(known.get)
        drawn = figure(lookup)
        if not lookup.missing:
            return drawn
        known.update(zip(lookup.missing, solve(list(lookup.missing)), strict=True))
