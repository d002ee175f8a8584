"""A checked request for a plan, with the verdict on its earlier run."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ubb84.counts.consistency import Verdict, admitting_tolerances, judge_clicks, judge_rounds
from ubb84.finite.earlier_run import Earlier
from ubb84.finite.fixed_choices import needs_the_middle_slot, window_of
from ubb84.finite.plan_task import PlanTask, announced, with_silent
from ubb84.finite.plans import digest_of
from ubb84.finite.search.free_choices import Choices
from ubb84.finite.search.pass_window import Passes, passes_of
from ubb84.finite.table_matching import rounding_of
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.protocol import protocol_of
from ubb84.request.receivers import receiver_of
from ubb84.request.setting_table import SPECS
from ubb84.tables.channel_files import read_channels
from ubb84.tables.class_counts import clicks_of
from ubb84.tables.count_tables import Table, scaled, sent_of


@dataclass(frozen=True, eq=False)
class PlanJob:
    task: PlanTask
    choices: Choices
    notes: tuple[str, ...] = ()
    any_size: bool = False  # the plan must serve a block of any size
    passes: Passes | None = None
    counted: Table | None = None  # the earlier run
    verdict: Verdict = field(default_factory=Verdict)
    admitting: dict[str, float] = field(default_factory=dict)

    @property
    def made_from(self) -> str | None:
        return None if self.counted is None else digest_of(self.counted)


def from_earlier(
    earlier: Earlier, block: int | None, epsilon: float, epsilon_correct: float
) -> PlanJob:
    """Its counts hold the dead time and the afterpulses already."""
    table, settings, sent = earlier.table, earlier.settings, sent_of(earlier.table)
    size = SPECS["block"].check(round(sent.sum()) if block is None else block)
    task = PlanTask(HonestLink(settings), size, epsilon, epsilon_correct, scaled(table, 1 / sent))
    roughly = not earlier.counted_pulses or bool(rounding_of(table).any())
    job = PlanJob(task, earlier.choices, earlier.notes, any_size=roughly, counted=table)
    if not receiver_of(settings).takes_devices:
        return job
    protocol = protocol_of(settings, table.intensities, sent / sent.sum())
    run = settings, protocol, clicks_of(table, settings), float(sent.sum()), epsilon
    verdict = judge_clicks(*run)
    assert verdict.nearest is not None
    nearest = with_silent(verdict.nearest / sent[:, None], np.ones(len(sent)))
    admitting = admitting_tolerances(*run) if verdict.impossible else {}
    return replace(job, task=replace(task, nearest=nearest), verdict=verdict, admitting=admitting)


def over_passes(
    job: PlanJob,
    channel: Any,
    clock: float,
    gate: float | None,
    extra_loss: float,
    min_elevation: float | None,
    window: Iterable[float] | None,
) -> PlanJob:
    """The arguments are those of `plan`."""
    settings = job.task.settings
    needs_the_middle_slot(settings, "channel", "the proof for all three trusts a steady receiver")
    gate = None if gate is None else SPECS["gate"].check(gate)
    lowest = None if min_elevation is None else SPECS["min_elevation"].check(min_elevation)
    loss, times = SPECS["extra_loss"].check(extra_loss), window_of(window)
    channels = read_channels(channel)
    notes = tuple(dict.fromkeys(note for each in channels for note in each.notes))
    passes = passes_of(channels, clock, gate, loss, lowest, times)
    return replace(job, passes=passes, any_size=True, notes=notes)


def judged_in_full(job: PlanJob) -> PlanJob:
    """By the narrower model that scores from entropies rest on."""
    if (table := job.counted) is None:
        return job
    settings = job.task.settings
    verdict = judge_rounds(
        settings, table.intensities, announced(table, settings), job.task.epsilon
    )
    counts = verdict.nearest
    nearest = None if counts is None else counts / counts.sum(axis=1, keepdims=True)
    return replace(job, task=replace(job.task, nearest=nearest), verdict=verdict)
