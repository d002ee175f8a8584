"""From a request to what its search starts from, with the verdict on any earlier run."""

from dataclasses import dataclass, field, replace

import numpy as np

from ubb84.counts.consistency import (
    Admitting,
    ClickTotals,
    Verdict,
    admitting_tolerances,
    judge_clicks,
    judge_rounds,
)
from ubb84.finite.crowded_counts import check_crowded
from ubb84.finite.earlier_run import earlier_run
from ubb84.finite.fixed_choices import choices_of, link_of
from ubb84.finite.plan_task import PlanTask, announced, with_silent
from ubb84.finite.plans import digest_of
from ubb84.finite.search.free_choices import Choices
from ubb84.finite.search.pass_window import Passes, passes_of
from ubb84.finite.table_matching import rounding_of
from ubb84.notes import Note
from ubb84.optics.dead_time import blind_pulses
from ubb84.optics.honest_link import HonestLink
from ubb84.optics.protocol import protocol_of
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings
from ubb84.request.spec import SettingError
from ubb84.tables.channel_files import read_channels
from ubb84.tables.class_counts import clicks_of
from ubb84.tables.count_tables import Table, scaled, sent_of


@dataclass(frozen=True, eq=False)
class PlanJob:
    request: PlanRequest
    task: PlanTask
    choices: Choices
    notes: tuple[Note, ...] = ()
    any_size: bool = False  # the plan must serve a block of any size
    passes: Passes | None = None
    counted: Table | None = None  # the earlier run
    verdict: Verdict = field(default_factory=Verdict)
    admitting: Admitting = field(default_factory=dict)

    @property
    def made_from(self) -> str | None:
        return None if self.counted is None else digest_of(self.counted)


def job_of(request: PlanRequest) -> PlanJob:
    link, notes = link_of(request)
    if request.table is None:  # a pass sets the block and the loss later
        blind = blind_pulses(request.dead_time, request.clock)
        honest = HonestLink(link, request.afterpulse, blind)
        task = PlanTask(honest, request.block or 0, request.epsilon, request.epsilon_correct)
        job = PlanJob(request, task, choices_of(request, link))
    else:
        job = _from_earlier(request, link)
    if request.ends == "clicks":
        _needs_the_middle_slot(link, "ends clicks", "needs a fixed size")
        job = replace(job, any_size=True)
    if request.channel is not None:
        job = _over_passes(job)
    # Pulses of more than N_A photons give no key.
    choices = replace(job.choices, brightest=(link.na + 1) / (1 + link.kappa))
    return replace(job, choices=choices, notes=(*notes, *job.notes))


def _needs_the_middle_slot(settings: Settings, name: str, why: str) -> None:
    if not receiver_of(settings).takes_devices:
        raise SettingError(
            f"{name} needs slots set to {MIDDLE_SLOT.name}: the proof for all three slots {why}"
        )


def _from_earlier(request: PlanRequest, link: Settings) -> PlanJob:
    """Its counts hold the dead time and the afterpulses already."""
    block, epsilon = request.block, request.epsilon
    earlier = earlier_run(request, link)
    table, settings, sent = earlier.table, earlier.settings, sent_of(earlier.table)
    check_crowded(table, settings)
    size = SPECS["block"].check(round(sent.sum()) if block is None else block)
    task = PlanTask(
        HonestLink(settings), size, epsilon, request.epsilon_correct, scaled(table, 1 / sent)
    )
    roughly = not earlier.counted_pulses or bool(rounding_of(table).any())
    job = PlanJob(request, task, earlier.choices, earlier.notes, any_size=roughly, counted=table)
    if not receiver_of(settings).takes_devices:
        return job
    protocol = protocol_of(settings, table.intensities, sent / sent.sum())
    run = ClickTotals(settings, protocol, clicks_of(table, settings), float(sent.sum()))
    verdict = judge_clicks(run, epsilon)
    assert verdict.nearest is not None
    nearest = with_silent(verdict.nearest / sent[:, None], np.ones(len(sent)))
    admitting = admitting_tolerances(run, epsilon) if verdict.impossible else {}
    return replace(job, task=replace(task, nearest=nearest), verdict=verdict, admitting=admitting)


def _over_passes(job: PlanJob) -> PlanJob:
    _needs_the_middle_slot(job.task.settings, "channel", "trusts a steady receiver")
    channels = read_channels(job.request.channel)
    notes = tuple(dict.fromkeys(note for each in channels for note in each.notes))
    return replace(job, passes=passes_of(channels, job.request), any_size=True, notes=notes)


def judged_in_full(job: PlanJob) -> PlanJob:
    """By the narrower model that scores from entropies rest on."""
    if (table := job.counted) is None:
        return job
    settings, epsilon = job.task.settings, job.task.epsilon
    verdict = judge_rounds(settings, table.intensities, announced(table, settings), epsilon)
    counts = verdict.nearest
    nearest = None if counts is None else counts / counts.sum(axis=1, keepdims=True)
    return replace(job, task=replace(job.task, nearest=nearest), verdict=verdict)
