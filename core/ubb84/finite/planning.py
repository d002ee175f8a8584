"""Make a plan: check what was asked, search for the rest, and prove the scores."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ubb84.arrays import Array
from ubb84.finite.baseline import baseline_length
from ubb84.finite.budget import expected_length, spread_of
from ubb84.finite.choices import Choices
from ubb84.finite.consistency import Verdict, judge
from ubb84.finite.plans import NOT_REVIEWED, Plan, digest_of
from ubb84.finite.protocol import Task, announced
from ubb84.finite.request import choices_of, earlier_run, link_of
from ubb84.finite.scores import scores_of, solve
from ubb84.finite.search import best_protocol
from ubb84.proof.announcements import announcements_of
from ubb84.settings import SPECS, SettingError, Settings, signal_key_basis
from ubb84.tables.counts import Table, sent_of

if TYPE_CHECKING:
    import pandas as pd

PROMISED_GAP = 1e-3  # of the kept rounds


def plan(
    settings: Settings | None = None,
    *,
    block: int | None = None,
    slots: str = "middle",
    alpha2: float | None = None,
    decoys: Iterable[float] | None = None,
    shares: Iterable[float] | None = None,
    epsilon: float = SPECS["epsilon"].default,
    epsilon_correct: float = SPECS["epsilon_correct"].default,
    afterpulse: float = SPECS["afterpulse"].default,
    dead_time: float = SPECS["dead_time"].default,
    clock: float = SPECS["clock"].default,
    table: "str | PathLike[str] | bytes | pd.DataFrame | Table | None" = None,
    progress: Callable[[float], None] | None = None,
) -> Plan:
    """The plan for `block` pulses over the link of `settings`, with the receiver `slots`.

    Whatever of `alpha2`, `decoys`, `shares` and `settings.key_basis` is None is optimised, and
    `progress` is told the best rate after each solve. With `table`, an earlier run takes the place
    of the simulated link. It gives the intensities, and the block and shares if they are None.
    """
    started = time.perf_counter()
    epsilon = SPECS["epsilon"].check(epsilon)
    epsilon_correct = SPECS["epsilon_correct"].check(epsilon_correct)
    dead_time, clock = SPECS["dead_time"].check(dead_time), SPECS["clock"].check(clock)
    afterpulse = SPECS["afterpulse"].check(afterpulse)
    link, notes = link_of(settings or Settings(), slots, afterpulse)
    if table is None:
        if block is None:
            raise SettingError(f"block must be given: {SPECS['block'].range}")
        choices = choices_of(alpha2, decoys, shares, signal_key_basis(link))
        task = Task(link, SPECS["block"].check(block), epsilon, epsilon_correct, afterpulse)
        verdict = Verdict(False, False, (), None)
    else:
        if afterpulse:
            raise SettingError("afterpulse must be 0 with a table, whose counts already hold them")
        earlier, choices, remarks = earlier_run(table, link, alpha2, decoys, shares)
        link, notes = replace(link, key_basis=choices.key_basis), [*notes, *remarks]
        size = SPECS["block"].check(sent_of(earlier).sum() if block is None else block)
        verdict = judge(link, earlier.intensities, announced(earlier, link.slots), epsilon)
        # Scores fitted to what no attack explains would turn that misfit into key.
        task = Task(link, size, epsilon, epsilon_correct, 0.0, earlier, verdict.nearest)
    # Pulses of more than N_A photons give no key.
    choices = replace(choices, brightest=(link.na + 1) / (1 + link.kappa))
    if afterpulse or dead_time:
        notes.append("The proof takes the detectors to have no memory, unlike this link's.")
    found = _plan(task, choices, verdict, notes, dead_time, clock, _best_so_far(progress))
    return replace(found, solve_seconds=time.perf_counter() - started)


def _best_so_far(progress: Callable[[float], None] | None) -> Callable[[float], None]:
    rates = []

    def report(rate: float) -> None:
        rates.append(rate)
        if progress:
            progress(max(rates))

    return report


def _plan(
    task: Task,
    choices: Choices,
    verdict: Verdict,
    notes: list[str],
    dead_time: float,
    clock: float,
    progress: Callable[[float], None],
) -> Plan:
    protocol = best_protocol(task, choices, progress)
    solved = solve(task, protocol)
    (scores, proof), expected = scores_of(solved), solved.expected
    length, budget = expected_length(task, solved, scores)
    if verdict.strained:
        start = "No attack explains" if verdict.impossible else "The model barely explains"
        notes.append(f"{start} the earlier run: {'; '.join(verdict.faults)}.")
    if solved.bound.gap > PROMISED_GAP * solved.claim.ceiling and length:
        notes.append("The scores are valid, but the solver stopped short of the best ones.")
    length *= not verdict.impossible

    def rows(values: Array) -> tuple[dict[str, Any], ...]:
        names = ("alpha2", *announcements_of(task.settings.slots).names)
        table = np.column_stack([protocol.intensities, values]).tolist()
        return tuple(dict(zip(names, row, strict=True)) for row in table)

    return Plan(
        status="inconsistent" if verdict.impossible else "ok" if length else "no_key",
        length=length,
        spread=spread_of(task.block * expected.frequencies, scores),
        baseline_length=None if verdict.impossible else baseline_length(task, choices, protocol),
        block=task.block,
        alpha2=protocol.intensities[0],
        decoys=protocol.intensities[1:],
        shares=protocol.shares,
        key_basis=protocol.key_basis,
        lambda_=protocol.lam,
        epsilon=task.epsilon,
        epsilon_correct=task.epsilon_correct,
        scores=rows(scores),
        frequencies=rows(expected.frequencies),
        budget=budget,
        settings=expected.settings,
        afterpulse=task.afterpulse,
        dead_time=dead_time,
        clock=clock,
        # No pulse is counted while Bob is blind.
        block_seconds=task.block * (1e3 / clock + float(expected.clicks) * dead_time) / 1e9,
        solve_seconds=0.0,
        notes=(NOT_REVIEWED, *notes),
        made_from=None if task.earlier is None else digest_of(task.earlier),
        _proof=proof,
    )
