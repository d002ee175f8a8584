"""How a figure asks for results without waiting for them.

A figure is a plain function of a Lookup. It draws what is known and leaves the rest out, and the
Lookup notes what was missing. Whoever called it then solves those jobs, and calls it again. So a
figure can never show a number that belongs to other settings.
"""

from collections.abc import Callable, Hashable, MutableMapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

from ubb84.proof.receiver_model import model_of
from ubb84.rates import stored_terms
from ubb84.rates.results import infeasibility_of
from ubb84.rates.solution import Solution, solve_many, without_idle
from ubb84.rates.terms import Term
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import NEED_DECOYS, Settings, signal_key_basis

T = TypeVar("T")
# A certificate from V = 1 is too steep to serve any other visibility.
LENDING = (0.999, 0.995, 0.985, 0.96, 0.92, 0.86)
# A job that searches tells this its best proven value so far.
PROGRESS: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)


@dataclass(frozen=True)
class Call:
    """A job other than solving one Settings. It can be sent to a worker process."""

    function: Callable[..., Any]
    arguments: tuple[Hashable, ...]


Job = Settings | Call


@dataclass(frozen=True)
class Drawn:
    """What a figure gave, and what it asked for."""

    value: Any
    asked: int
    missing: dict[Job, bool]


Memo = MutableMapping[Hashable, Drawn]


class Lookup:
    def __init__(
        self,
        known: Callable[[Job], Any],
        memo: Memo | None = None,
        borrow: Callable[[Settings], Solution | None] = lambda _: None,
        progress: Callable[[Job], float | None] = lambda _: None,
    ) -> None:
        """`borrow` gives a proven stand-in for a solution that a headline is waiting for, and
        `progress` what a running job has told PROGRESS."""
        self.progress = progress
        self._known, self._memo, self._borrow = known, {} if memo is None else memo, borrow
        self.asked = 0
        self.missing: dict[Job, bool] = {}  # in the order asked; True if a headline waits for it
        self.spare: dict[Job, bool] = {}  # solved if there is nothing else to do

    def figure(self, make: Callable[..., T], *arguments: Hashable) -> tuple[T, bool]:
        """`make(lookup, *arguments)`, and whether it had all that it asked for.

        It is worked out again only if something that it lacked has become known.
        """
        drawn = self._memo.get((make, arguments))
        if drawn is None or any(self._known(job) is not None for job in drawn.missing):
            inner = Lookup(self._known, self._memo, self._borrow)
            value = make(inner, *arguments)
            drawn = self._memo[make, arguments] = Drawn(value, inner.asked, inner.missing)
        self.asked += drawn.asked
        for job, urgent in drawn.missing.items():
            self.missing[job] = urgent or self.missing.get(job, False)
        return drawn.value, not drawn.missing

    def last_in_line(self) -> "Lookup":
        """For a figure that draws what is known, but asks for more only if nothing else does."""
        return Lookup(self._known, self._memo, self._borrow) if self.missing else self

    def _get(self, job: Job, urgent: bool) -> Any:
        self.asked += 1
        if (found := self._known(job)) is None:
            self.missing[job] = urgent or self.missing.get(job, False)
        return found

    def solution(self, settings: Settings, *, urgent: bool = False) -> Solution | None:
        """If `urgent`, a stand-in will do. The solution itself then still counts as missing."""
        found: Solution | None = self._get(settings, urgent)
        return self._borrow(settings) if urgent and found is None else found

    def prepare(self, settings: Settings) -> None:
        """Have certificates at hand that can stand in when the loss or the visibility moves."""
        for visibility in LENDING if model_of(settings).fits_honest_data else ():
            lender = vary(settings, eta=SPECS["eta"].default, visibility=visibility)
            if self._known(lender) is None:
                self.spare[lender] = False

    def call(
        self, function: Callable[..., T], *arguments: Hashable, urgent: bool = False
    ) -> T | None:
        found: T | None = self._get(Call(function, arguments), urgent)
        return found

    def fitted(self, settings: Settings, *, urgent: bool = False) -> Solution | None:
        """The solution; or where no state fits, the one with the least slack that lets one fit.

        That is the paper's relaxation. The slack stands in the settings of what is returned.
        """
        if not (urgent or model_of(settings).fits_honest_data or self._known(settings)):
            # Single photons nearly always need the widest slack, and are the quickest to solve.
            if (single := self.solution(vary(settings, na=1))) is None:
                return None
            if slack := _least_slack(single):
                relaxed = self.solution(vary(settings, slack=slack))
                if relaxed is None or relaxed.feasible:
                    return relaxed
        exact = self.solution(settings, urgent=urgent)
        if exact and (slack := _least_slack(exact)):
            return self.solution(vary(settings, slack=slack), urgent=urgent)
        return exact

    def curve(
        self, link: Settings, name: str, values: Sequence[float], *, relax: bool = True
    ) -> dict[float, Solution]:
        """The known solutions, by the value of the setting `name`. Every fourth is asked for
        first, for a quick outline."""
        order = sorted(range(len(values)), key=lambda index: (index % 4 > 0, index % 2))
        ask = self.fitted if relax else self.solution
        found = {values[index]: ask(vary(link, **{name: values[index]})) for index in order}
        return {value: solution for value in values if (solution := found[value])}


def _least_slack(solution: Solution) -> float | None:
    """None if it needs no more than it has, or more than a slack may be."""
    fault = infeasibility_of(solution.settings, solution.terms)
    slack = fault.least_slack if fault else None
    return slack if slack and slack <= SPECS["slack"].high else None


@lru_cache(maxsize=8192)
def vary(settings: Settings, **changes: Any) -> Settings:
    """`replace`, remembered, and with the settings that then play no part at their defaults."""
    return without_idle(replace(settings, **changes))


_IDEAL = {name: SPECS[name].default for name in NEED_DECOYS}


def ideal(settings: Settings) -> Settings:
    """As infinitely many decoys need it: exact intensities, and ideal devices."""
    return vary(settings, key_basis=signal_key_basis(settings), **_IDEAL)


def _without_witnesses(solution: Solution) -> Solution:
    """As from the cache: they are large, and a certificate finds them again."""
    terms = (Term(**stored_terms.encode(term)) for term in solution.terms)
    return replace(solution, terms=tuple(terms))


def run(jobs: Sequence[Job]) -> list[Any]:
    """The answer to each job."""
    links = (job for job in jobs if isinstance(job, Settings))
    solved = map(_without_witnesses, solve_many(links))
    answers = [
        next(solved) if isinstance(job, Settings) else job.function(*job.arguments) for job in jobs
    ]
    for answer in answers:
        if isinstance(answer, Solution):
            answer.result()  # finds the optimum here, in the worker, and keeps it
    return answers


def complete(
    figure: Callable[[Lookup], T],
    solve: Callable[[list[Job]], list[Any]] = run,
    known: dict[Job, Any] | None = None,
) -> T:
    """Call `figure`, solving what it lacks, until it lacks nothing. Answers stay in `known`."""
    known = {} if known is None else known
    while True:
        lookup = Lookup(known.get)
        drawn = figure(lookup)
        if not lookup.missing:
            return drawn
        known.update(zip(lookup.missing, solve(list(lookup.missing)), strict=True))
