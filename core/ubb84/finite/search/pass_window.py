"""A channel that changes in time, and the part of it that a block is sent in (docs/passes.md)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol as Interface

import numpy as np

from ubb84.arrays import Array
from ubb84.finite.plan_task import PlanTask
from ubb84.finite.search.free_choices import Choices
from ubb84.finite.search.local_search import Found, ScoringMethod, climb
from ubb84.optics.honest_link import Profile
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.spec import SettingError
from ubb84.tables.channel_files import Channel

MOST_EDGES = 700  # of a pass, at which a window may start or end
LEVELS = 24  # of loss, that a window is summed up in
MOST_ROUNDS, SETTLED = 6, 1e-4
NARROWER = (0.3, 0.7)  # of the best efficiency: windows to try if the whole gives no key

# From a stack of clicks, kept errors, pulses and crowded rounds to lengths.
Lengths = Callable[[Array, Array, Array, Array], Array]
Edges = tuple[int, int]  # its first edge, and its last


class WithLengths(ScoringMethod, Interface):
    def lengths(self, task: PlanTask, found: Found) -> Lengths: ...


@dataclass(frozen=True, eq=False)
class Pass:
    """Cut into stretches. The weights of `profile` are their pulses."""

    edges: Array  # in seconds
    profile: Profile


@dataclass(frozen=True, eq=False)
class Passes:
    each: tuple[Pass, ...]
    fixed: bool  # the window was given, and the passes are cut to it

    def above(self, share: float) -> list[Edges]:
        """From where each pass's efficiency first reaches this share of the best, to the last."""
        levels = [one.profile.efficiency * (one.profile.weights > 0) for one in self.each]
        best = max(level.max() for level in levels)
        usable = [
            np.flatnonzero((level >= share * best) & (one.profile.weights > 0))
            for level, one in zip(levels, self.each, strict=True)
        ]
        return [(int(at[0]), int(at[-1]) + 1) if len(at) else (0, 0) for at in usable]

    def times(self, windows: list[Edges]) -> list[tuple[float, float]]:
        pairs = zip(self.each, windows, strict=True)
        return [(float(one.edges[first]), float(one.edges[last])) for one, (first, last) in pairs]

    def task(self, task: PlanTask, windows: list[Edges]) -> PlanTask:
        """With the block and the channel of these windows."""
        parts = [
            np.array(list(vars(one.profile).values()))[:, first:last]
            for one, (first, last) in zip(self.each, windows, strict=True)
        ]
        pulses, efficiency, background = np.concatenate(parts, axis=1)
        order = np.argsort(efficiency)
        order = order[pulses[order] > 0]
        starts = np.unique(np.linspace(0, len(order), LEVELS, endpoint=False).astype(int))
        levels = _merged(Profile(pulses[order], efficiency[order], background[order]), starts)
        block = float(pulses.sum())
        channel = replace(levels, weights=levels.weights / block)
        return replace(task, link=replace(task.link, channel=channel), block=round(block))


def _merged(profile: Profile, starts: Array) -> Profile:
    """With the stretches from each of `starts` on as one, at their mean."""
    pulses = np.add.reduceat(profile.weights, starts)
    means = (
        np.add.reduceat(profile.weights * values, starts) / np.maximum(pulses, 1e-300)
        for values in (profile.efficiency, profile.background)
    )
    return Profile(pulses, *means)


def _cut(channel: Channel, request: PlanRequest) -> Pass:
    """Between two rows the channel is their mean. No pulse is sent below the lowest elevation."""
    time, window, clock, gate = channel.time, request.window, request.clock, request.gate
    if window is not None:
        if not time[0] <= window[0] < window[1] <= time[-1]:
            raise SettingError(
                f"window must be START,END with START before END, from {time[0]:g} to "
                f"{time[-1]:g} s; not {window[0]:g},{window[1]:g}"
            )
        inside = time[(window[0] < time) & (time < window[1])]
        time = np.concatenate([window[:1], inside, window[1:]])

    def at_ends(values: Array) -> Array:
        there = np.interp(time, channel.time, values)
        return np.array([there[:-1], there[1:]])

    pulses = np.diff(time) * clock * 1e6
    if (lowest := request.min_elevation) is not None:
        if channel.elevation is None:
            raise SettingError("min_elevation needs a column elevation in the channel's file")
        pulses = pulses * (at_ends(channel.elevation).min(axis=0) >= lowest)
    efficiency = at_ends(channel.efficiency).mean(axis=0) * 10 ** (-request.extra_loss / 10)
    background = 0 * pulses if channel.background is None else at_ends(channel.background).mean(0)
    starts = np.unique(np.linspace(0, len(pulses), MOST_EDGES, endpoint=False).astype(int))
    starts = np.union1d(starts, 1 + np.flatnonzero(np.diff(pulses > 0))[:MOST_EDGES])
    open_seconds = min(1e-6 / clock, np.inf if gate is None else gate * 1e-9)
    profile = _merged(Profile(pulses, efficiency, background * open_seconds), starts)
    return Pass(np.append(time[starts], time[-1]), profile)


def passes_of(channels: Sequence[Channel], request: PlanRequest) -> Passes:
    """A given `window` is in each file's own time."""
    each = tuple(_cut(channel, request) for channel in channels)
    pulses, spec = sum(one.profile.weights.sum() for one in each), SPECS["block"]
    if not pulses and request.min_elevation is not None:
        top = max(channel.elevation.max() for channel in channels if channel.elevation is not None)
        raise SettingError(
            f"min_elevation {request.min_elevation:g} leaves no time to send in; the channel "
            f"reaches {top:.4g} degrees"
        )
    if not spec.low <= pulses <= spec.high:
        raise SettingError(
            f"clock and window give {pulses:.3g} pulses, but a block must be {spec.range}"
        )
    return Passes(each, fixed=request.window is not None)


def best_window(
    method: WithLengths,
    task: PlanTask,
    choices: Choices,
    passes: Passes | None,
    search: Callable[[PlanTask], Found],
) -> tuple[PlanTask, Found, list[Edges]]:
    """Improves the windows and the protocol in turn. Without passes it is just the `search`."""
    if passes is None:
        return task, search(task), []
    windows = passes.above(0)
    found = search(best := passes.task(task, windows))
    if passes.fixed:
        return best, found, windows
    for narrower in map(passes.above, NARROWER):
        other = passes.task(task, narrower)
        if found.merit <= 0 and _is_a_block(other) and (there := search(other)).merit > 0:
            best, found, windows = other, there, narrower
    for _ in range(MOST_ROUNDS if found.merit > 0 else 0):
        moved = _moved(method.lengths(best, found), best, found, passes, windows)
        if moved == windows or not _is_a_block(other := passes.task(task, moved)):
            break
        there = climb(method, other, choices, found)
        gain = there.merit * other.block / (found.merit * best.block) - 1
        if gain > 0:
            best, found, windows = other, there, moved
        if gain < SETTLED:
            break
    return best, found, windows


def _is_a_block(task: PlanTask) -> bool:
    return task.block >= SPECS["block"].low


def _moved(
    lengths: Lengths, task: PlanTask, found: Found, passes: Passes, windows: list[Edges]
) -> list[Edges]:
    """Each edge in turn at its best place, for this protocol."""
    sums = [_running_sums(task, found, one) for one in passes.each]
    windows, intensities = list(windows), len(found.protocol.shares)

    def best(counts: Array) -> int:
        totals, errors, clicks = np.split(np.maximum(counts, 0), [2, 2 + intensities], axis=1)
        pulses, crowded = totals.T
        values = lengths(clicks.reshape(len(counts), intensities, -1), errors, pulses, crowded)
        return int(np.argmax(np.where(pulses >= SPECS["block"].low, values, -np.inf)))

    total = sum(
        running[last] - running[first] for running, (first, last) in zip(sums, windows, strict=True)
    )
    for at, (running, (first, last)) in enumerate(zip(sums, windows, strict=True)):
        others = total - (running[last] - running[first])
        first = best(others + running[last] - running[: last + 1])
        last = first + best(others + running[first:] - running[first])
        used = first + np.flatnonzero(passes.each[at].profile.weights[first:last])
        windows[at] = (int(used[0]), int(used[-1]) + 1) if len(used) else (first, first)
        total = others + running[last] - running[first]
    return windows


def _running_sums(task: PlanTask, found: Found, one: Pass) -> Array:
    """The pulses, crowded rounds, kept errors and clicks up to each edge, side by side."""
    each = replace(task.link, channel=one.profile).by_stretch(found.protocol)
    clicks = np.swapaxes(each.classes, 0, 1).reshape(len(one.profile.weights), -1)
    columns = np.ones(len(clicks)), each.crowded.sum(0), each.kept_errors.T, clicks
    counts = np.column_stack(columns) * one.profile.weights[:, None]
    return np.concatenate([0 * counts[:1], counts.cumsum(axis=0)])
