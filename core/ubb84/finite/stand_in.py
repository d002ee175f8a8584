"""A proven length with no search, to show while the search runs."""

from dataclasses import replace

from ubb84.finite.fixed_choices import choices_of, link_of
from ubb84.finite.plan_task import PlanTask
from ubb84.finite.plans import Plan
from ubb84.finite.search.by_phase_errors import PHASE
from ubb84.finite.search.pass_window import Passes
from ubb84.finite.search.search_strategy import Outcome
from ubb84.optics.honest_link import HonestLink, blind_pulses
from ubb84.request.settings import Settings


def length_near(
    earlier: Plan,
    settings: Settings,
    *,
    block: int | None,
    passes: Passes | None,
    alpha2: float | None,
    decoys: tuple[float, ...] | None,
    shares: tuple[float, ...] | None,
    epsilon: float,
    epsilon_correct: float,
    afterpulse: float,
    dead_time: float,
    clock: float,
) -> tuple[int, int]:
    """The length and the block, with whatever is free as `earlier` chose it. The arguments are
    those of `plan`, for the middle slot. It takes one solve, and may raise SettingError."""
    link, _ = link_of(settings, afterpulse, dead_time)
    choices = choices_of(link, alpha2, decoys, shares)
    honest = HonestLink(link, afterpulse, blind_pulses(dead_time, clock))
    task = PlanTask(honest, block or 0, epsilon, epsilon_correct)
    if passes:
        task = passes.task(task, passes.above(0))
    if len(earlier.shares) != choices.count:
        return 0, task.block
    protocol = choices.protocols(choices.point(earlier._found.protocol)[None])[0]
    found = PHASE.adapted(task, replace(earlier._found, protocol=protocol))
    return Outcome(task, found, PHASE.scores(task, found)).length, task.block
