"""Make a plan: check what was asked, search for the rest, and prove the scores."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.counts.consistency import admission_note
from ubb84.finite.key_budget import expected_length, spread_of
from ubb84.finite.lim_baseline import baseline_length, obstacle
from ubb84.finite.memory_notes import afterpulse_notes, source_notes
from ubb84.finite.plan_job import PlanJob, job_of, judged_in_full
from ubb84.finite.plan_task import PlanTask, announcement_names
from ubb84.finite.plans import NOT_REVIEWED, Plan
from ubb84.finite.search import search_strategy
from ubb84.finite.search.by_phase_errors import PHASE
from ubb84.finite.search.local_search import Found, Progress, climb
from ubb84.finite.search.pass_window import Edges, best_window
from ubb84.finite.search.search_strategy import Outcome
from ubb84.notes import Note, cause, condition, doubt, reading
from ubb84.optics.protocol import with_chances
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import (
    PLAN_OPTIONS,
    Settings,
    has_separate_dead_times,
    needs_phase_errors,
)
from ubb84.tables.count_tables import Table
from ubb84.tables.file_rows import Source

PROMISED_GAP = 1e-3  # of the kept rounds


@dataclass(frozen=True)
class Effort:
    """What a caller that makes many plans may save on. Every length is proven all the same."""

    start: Plan | None = None  # the search climbs from this one alone, if that gives key
    costs: bool = True  # whether to find `tolerance_costs`
    baseline: bool = True


def plan(
    settings: Settings | None = None,
    *,
    block: int | None = None,
    slots: str = MIDDLE_SLOT.name,
    alpha2: float | None = None,
    decoys: Iterable[float] | None = None,
    shares: Iterable[float] | None = None,
    epsilon: float = SPECS["epsilon"].default,
    epsilon_correct: float = SPECS["epsilon_correct"].default,
    afterpulse: float = SPECS["afterpulse"].default,
    dead_time: float = SPECS["dead_time"].default,
    clock: float | None = None,
    table: "Source | Table | None" = None,
    ends: str = SPECS["ends"].default,
    channel: Any = None,
    extra_loss: float = SPECS["extra_loss"].default,
    min_elevation: float | None = None,
    window: Iterable[float] | None = None,
    gate: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Plan:
    """The plan for `block` pulses over the link of `settings`, with the receiver `slots`.

    Whatever of `alpha2`, `decoys`, `shares` and `settings.key_basis` is None is optimised, and
    `progress` is told the best proven rate so far. With `ends` "clicks" the plan always serves a
    block of any size.

    With `table`, an earlier run takes the place of the simulated link. It gives the intensities,
    and the block and shares if they are None. With `channel` (a path or a DataFrame, or a list of
    them) the loss changes in time, and the block follows from `clock` and the best `window`.
    Its background counts only within the `gate`, in ns, if that is given.
    """
    return plan_of(PlanRequest.of(locals()), progress)


def plan_of(
    request: PlanRequest, progress: Progress | None = None, effort: Effort | None = None
) -> Plan:
    started, effort = time.perf_counter(), effort or Effort()
    job, outcome, windows = _search(job_of(request), effort, _best_so_far(progress))
    found = _plan(job, outcome, windows, effort)
    return replace(found, solve_seconds=time.perf_counter() - started)


def _best_so_far(progress: Progress | None) -> Progress | None:
    rates = []

    def report(rate: float) -> None:
        rates.append(rate)
        if progress:
            progress(max(rates))

    return progress and report


def _search(
    job: PlanJob, effort: Effort, progress: Progress | None
) -> tuple[PlanJob, Outcome, list[Edges]]:
    """The job comes back with the verdict of the proof that was chosen."""
    choices, settings = job.choices, job.task.settings

    def search(task: PlanTask) -> Found:
        if effort.start and effort.start.length and len(effort.start.shares) == choices.count:
            start = PHASE.adapted(task, effort.start._found)
            if (found := climb(PHASE, task, choices, start)).merit > 0:
                return found
        return search_strategy.from_scratch(PHASE, task, choices)

    middle = job.task.in_the_middle_slot()
    middle, found, windows = best_window(PHASE, middle, choices, job.passes, search)
    if receiver_of(settings).outer_slots:
        job = judged_in_full(job)
        outcome = search_strategy.with_outer_slots(job.task, choices, found, progress)
        alone = search_strategy.by_phase_errors(middle, choices, found).length
        if alone > outcome.length and not job.verdict.impossible:
            note = f"A plan for the middle slot alone gives more key here: {alone} bits."
            job = replace(job, notes=(*job.notes, reading(note)))
        return job, outcome, windows

    settled = choices
    if settings.bob_choice == "passive" and choices.frees_bob:
        settled, found = search_strategy.with_a_splitter(middle, choices, found)
    phase = search_strategy.by_phase_errors(middle, settled, found)
    if progress:
        progress(phase.length / middle.block)
    if job.any_size or needs_phase_errors(settings) or job.verdict.strained:
        return replace(job, choices=settled), phase, windows
    if (full := judged_in_full(job)).verdict.strained:
        return job, phase, windows
    return job, search_strategy.or_by_entropy(phase, full.task, choices, progress), windows


def _plan(job: PlanJob, outcome: Outcome, windows: list[Edges], effort: Effort) -> Plan:
    task, protocol, scores = outcome.task, outcome.found.protocol, outcome.scores
    expected, impossible = task.expect(protocol[None]), job.verdict.impossible
    length, budget = expected_length(task, protocol, scores)
    if impossible:
        length = 0
    settings = with_chances(task.settings, protocol)
    if task.link.afterpulse:
        settings = replace(settings, p_dark=float(expected.p_dark[0]))

    def rows(values: Array) -> tuple[dict[str, Any], ...]:
        table = np.column_stack([protocol.intensities, values]).tolist()
        names = ("alpha2", *announcement_names(settings))
        return tuple(dict(zip(names, row, strict=True)) for row in table)

    baseline, costs = None, {}
    why_not = obstacle(settings, protocol.intensities)
    if impossible:
        why_not = "no attack explains the earlier run"
    if effort.baseline and not why_not:
        baseline = baseline_length(job.task, job.choices, protocol, job.passes)
    if effort.costs and receiver_of(settings).takes_devices and not impossible:
        costs = search_strategy.tolerance_costs(outcome, job.choices)
    notes = [*job.notes, *afterpulse_notes(outcome, job.choices, with_cost=effort.costs)]
    notes += [*source_notes(outcome), *_remarks(job, outcome, length, budget.kept)]
    times = job.passes.times(windows) if job.passes else [None]
    channel, share = task.link.channel, settings.test_share
    crowded = task.block * float(expected.crowded[0])
    return Plan(
        status="inconsistent" if impossible else "ok" if length else "no_key",
        length=length,
        spread=spread_of(task.block * expected.frequencies[0], scores.values),
        baseline_length=baseline,
        baseline_obstacle=why_not,
        block=task.block,
        alpha2=float(protocol.intensities[0]),
        decoys=tuple(protocol.intensities[1:].tolist()),
        shares=tuple(protocol.shares.tolist()),
        key_basis=settings.key_basis,
        key_basis_bob=None if share else float(protocol.bob[0]),
        test_share=float(share) if share else None,
        lambda_=scores.lam,
        scoring=scores.scoring,
        scores=rows(scores.values),
        frequencies=rows(expected.frequencies[0]),
        crowded=crowded if has_separate_dead_times(settings) else None,
        crowded_charge=scores.crowded_charge,
        budget=budget,
        tolerance_costs=costs,
        admitted_by=job.admitting,
        settings=settings,
        window=times[0] if len(times) == 1 else tuple(times),  # type: ignore[arg-type]
        channel={k: v.tolist() for k, v in vars(channel).items()} if channel else None,
        block_seconds=task.block / (job.request.clock * 1e6),
        solve_seconds=0.0,
        notes=(condition(NOT_REVIEWED), *notes),
        made_from=job.made_from,
        _proof=scores.proof,
        _found=outcome.found,
        **{name: getattr(job.request, name) for name in PLAN_OPTIONS},
    )


def _remarks(job: PlanJob, outcome: Outcome, length: int, kept: float) -> list[Note]:
    notes, verdict, settings = [], job.verdict, job.task.settings
    if verdict.strained:
        start = "No attack explains" if verdict.impossible else "The model barely explains"
        notes.append(doubt(f"{start} the earlier run: {'; '.join(verdict.faults)}."))
    if verdict.impossible and receiver_of(settings).takes_devices:
        notes.append(cause(admission_note(job.admitting)))
    if outcome.scores.gap * outcome.task.block > PROMISED_GAP * kept and length:
        notes.append(
            reading("The scores are valid, but the solver stopped short of the best scores.")
        )
    if settings.bob_choice == "passive" and settings.key_basis_bob is None and not job.made_from:
        share = 100 * float(outcome.found.protocol.bob[0])
        larger = ", with the larger share to the key arm" if share > 50 else ""
        notes.append(condition(f"Bob needs a beam splitter of {share:g}:{100 - share:g}{larger}."))
    return notes
