"""A proven length with no search, to show while the search runs."""

from dataclasses import replace
from typing import Any

from ubb84.finite.plan_job import job_of
from ubb84.finite.plans import Plan
from ubb84.finite.search.by_phase_errors import PHASE
from ubb84.finite.search.search_strategy import Outcome
from ubb84.request.requests import PlanRequest


def length_near(earlier: Plan, request: PlanRequest) -> tuple[int, int]:
    """The length and the block, with whatever is free as `earlier` chose it. It is for the middle
    slot, takes one solve, and may raise SettingError."""
    if request.channel is not None:
        window: Any = request.window or earlier.window
        request = replace(request, window=window)
    job = job_of(request)
    task, choices = job.task, job.choices
    if job.passes:
        task = job.passes.task(task, job.passes.above(0))
    if len(earlier.shares) != choices.count:
        return 0, task.block
    protocol = choices.protocols(choices.point(earlier._found.protocol)[None])[0]
    found = PHASE.adapted(task, replace(earlier._found, protocol=protocol))
    return Outcome(task, found, PHASE.scores(task, found)).length, task.block
