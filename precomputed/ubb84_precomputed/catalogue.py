"""Which terms ship: whatever the dashboard's views ask for when they open."""

from functools import cache
from typing import Any

from ubb84.figures.dark_count_maps import MAP_MODELS
from ubb84.figures.decoy_plots import DecoySearch
from ubb84.figures.lookup import Call, Job, Lookup
from ubb84.figures.plan_curves import Curve, make_plan, record_of
from ubb84.figures.trusted_shares import row_key
from ubb84.finite.plans import Plan
from ubb84.rates import stored_terms
from ubb84.rates.decoy_rate import joint_key
from ubb84.rates.results import Result
from ubb84.rates.solution import Solution, solve
from ubb84.rates.terms import Term
from ubb84.request.requests import PlanRequest
from ubb84.request.settings import Settings
from ubb84.store import record_store
from ubb84_dashboard.state.page_state import State
from ubb84_dashboard.views import VIEW_TYPES
from ubb84_dashboard.views.base_view import View


@cache
def _views() -> list[View]:
    """Every view in its opening state, and Dark counts with each model's maps."""
    states = [State(view=name) for name in VIEW_TYPES]
    states += [State(view="dark-counts", map=model) for model in MAP_MODELS]
    return [VIEW_TYPES[state.view](state, lambda: None) for state in states]


def opening_views(lookup: Lookup) -> None:
    for view in _views():
        view.draw(lookup)
    lookup.missing |= lookup.spare


def records_of(
    job: Job, answer: Solution | Result | DecoySearch | Curve | list[Any] | Plan
) -> dict[str, dict[str, Any]]:
    """What is stored of an answer. A whole plan is not."""
    if isinstance(answer, DecoySearch):
        return {
            key: record for each in answer.tried for key, record in records_of(job, each).items()
        }
    if isinstance(answer, dict):
        assert isinstance(job, Call) and isinstance(job.arguments[0], PlanRequest)
        return {record_store.request_key(job.arguments[0], job.arguments[1]): record_of(answer)}
    if isinstance(answer, list):
        assert isinstance(job, Call)
        arguments: Any = job.arguments
        return {row_key(*arguments): {"cells": answer}}
    terms = {} if isinstance(answer, Plan) else _terms_of(answer)
    return {key: stored_terms.encode(term) for key, term in terms.items()}


def _terms_of(answer: Solution | Result) -> dict[str, Term]:
    if isinstance(answer, Result):
        assert answer.alpha2 is not None and answer.decoys is not None
        key = joint_key(answer.settings, answer.alpha2, answer.decoys, answer.pulses)
        return {key: answer.terms[0]}
    own = {record_store.key_of(answer.settings, term.n): term for term in answer.terms[1:]}
    return own | (_terms_of(answer._bounded) if answer._bounded else {})


def solve_afresh(job: Job) -> Any:
    """Each point alone, and so as tight as a user's own solve."""
    if isinstance(job, Settings):
        return solve(job, cache=False)
    if job.function is make_plan:  # it has no record of its own
        return job.function(*job.arguments)
    return job.function(*job.arguments, cache=False)
