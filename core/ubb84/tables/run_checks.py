"""Counts against each other: sums of others, copies, and counters that were never reset."""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ubb84.arrays import Array
from ubb84.notes import Note, doubt, reading
from ubb84.tables.count_columns import TALLIES
from ubb84.tables.count_entries import Entries, Entry
from ubb84.tables.runs import Run, leaks_of

TELLING_CLICKS = 100  # fewer may well add up, or repeat, by chance
BY_CHANCE = 1e-6  # at most, that an honest run is so near the mean of the others
EVEN_STEPS = 1.25  # a counter's greatest step over its least, in runs of about one length
MANY_RUNS = 4  # so many seldom grow by chance

Namer = Callable[[Sequence[int]], str]  # from the numbers of rows to "rows 5 and 6"


@dataclass(frozen=True)
class _Summary:
    """Rows that add up others, and are left out."""

    name: str
    leak: float | None
    covers: list[Entry]


def checked_runs(runs: list[Run], entries: Entries, named: Namer) -> tuple[list[Run], list[Note]]:
    """The runs that are no sum or mean of others, with any leak that only a sum gave; and notes."""

    def name_of(run: Run) -> str:
        if run.label and not any(other.label == run.label for other in runs if other is not run):
            return f"the block {run.label[:40]!r}"
        return named([row.number for row in run.rows])

    sums = _sums_among([run for run in runs if run.tallies.size])
    left = [run for run in runs if run not in sums]
    notes = []
    if sums:
        first, *others = sums
        more = f" They leave out {len(others)} more such sums." if others else ""
        notes.append(reading(f"The counts leave out {name_of(first)}, as the sum of others.{more}"))
    for mean in _means_among(left):
        left.remove(mean)
        notes.append(reading(f"The counts leave out {name_of(mean)}, as the mean of the others."))
    notes += [
        doubt(
            f"There are more counts in {name_of(run)} than in all other readable blocks together. "
            "If those counts are the sum of the others, the key is counted twice; mend the bad "
            "rows, or remove the sum."
        )
        for run in _possible_sums(left)
    ]
    notes += [
        doubt(
            f"The counts in {name_of(run)} are the same as in rows above, and were added to those. "
            "If they are a copy, the key is too long; remove the copy."
        )
        for run in _copies(left)[:1]
    ]
    notes += [
        doubt(
            f"The counts only grow over {len(stretch)} runs in a row, as counters do that were "
            "never reset. If so, the same clicks are counted again and again, and the key is too "
            "long: give each run's differences instead."
        )
        for stretch in (_counters(runs) or _counters(left))[:1]
    ]

    summaries = [
        _Summary(name_of(run), run.leak, [row for part in parts for row in part.rows])
        for run, parts in sums.items()
        if run.leak is not None
    ]
    stated, wrong = _stated_sums(left, entries, named)
    if wrong:
        notes.append(
            doubt(
                f"The total in {named(wrong)} is not the sum of any rows. Rows may be "
                "missing, or a count may be wrong."
            )
        )
    return left, notes + _charge_leaks([*summaries, *stated], left, entries)


class _Tape:
    """Rows of numbers in turn, in which a stretch with a given sum is quick to find."""

    def __init__(self, width: int) -> None:
        self.sums, self.leeways = [np.zeros(width)], [np.zeros(width)]

    def add(self, values: Array, leeway: Array) -> None:
        self.sums.append(self.sums[-1] + values)
        self.leeways.append(self.leeways[-1] + leeway)

    def stretch(self, edge: int, step: int, total: Array, leeway: Array) -> slice | None:
        """The rows just before `edge`, or with a `step` of 1 those from it on, that add up to
        `total` wherever that is not NaN."""
        lead = int(np.nanargmax(total))
        wanted = self.sums[edge][lead] + step * total[lead]
        after = bisect_left(self.sums, wanted, key=lambda sums: sums[lead])
        for other in (after, after - 1):
            first, last = sorted((edge, other))
            if 0 <= first < last < len(self.sums):
                miss = np.abs(self.sums[last] - self.sums[first] - total)
                if not (miss > self.leeways[last] - self.leeways[first] + leeway).any():
                    return slice(first, last)
        return None


def _sums_among(runs: list[Run]) -> dict[Run, list[Run]]:
    """Each run that adds up those just above it, those just below it, or all others; with them."""
    if len(runs) < 3:
        return {}
    sums = _sums_of_earlier(runs)
    sums |= _sums_of_earlier([run for run in reversed(runs) if run not in sums])
    others = [run for run in runs if run not in sums]
    largest = max(others, key=lambda run: run.clicks)
    others.remove(largest)
    return sums | _sums_of_earlier([*others, largest], only=largest)


def _sums_of_earlier(runs: list[Run], only: Run | None = None) -> dict[Run, list[Run]]:
    sums, parts, tape = {}, list[Run](), _Tape(runs[0].tallies.size)
    for run in runs:
        found = None
        if run.clicks >= TELLING_CLICKS and only in (None, run):
            found = tape.stretch(len(parts), -1, run.tallies, run.leeway)
        if found and len(parts[found]) > 1:
            sums[run] = parts[found]
        else:
            parts.append(run)
            tape.add(run.tallies, run.leeway)
    return sums


def _means_among(runs: list[Run]) -> list[Run]:
    """The first or the last run, if it is the others' mean with each row made a whole number."""
    if len(runs) < 3 or any(not run.tallies.size or run.leeway.any() for run in runs):
        return []
    tallies = np.array([run.tallies for run in runs])
    for at in (-1, 0):
        others, leeway = np.delete(tallies, at, axis=0), len(runs[at].rows)
        mean = others.mean(axis=0)
        chance = np.minimum((2 * leeway + 1) / np.sqrt(2 * np.pi * mean + 1), 1).prod()
        differ = np.ptp(others, axis=0).max() > 2 * leeway
        if differ and chance < BY_CHANCE and (np.abs(tallies[at] - mean) <= leeway).all():
            return [runs[at]]
    return []


def _possible_sums(runs: list[Run]) -> list[Run]:
    """Beside a run with a bad row no sum can be told for sure."""
    readable = [run for run in runs if run.tallies.size]
    if len(readable) == len(runs) or len(readable) < 3:
        return []
    clicks = sum(run.clicks for run in readable)
    return [run for run in (runs[0], runs[-1]) if run.clicks > clicks - run.clicks]


def _copies(runs: list[Run]) -> list[Run]:
    """Within one block. Rounded counts may agree by chance."""
    first: dict[Hashable, Run] = {}
    return [
        run
        for run in runs
        if run.clicks > 10 * TELLING_CLICKS
        and not run.leeway.any()
        and first.setdefault((run.label, run.tallies.tobytes()), run) is not run
    ]


def _counters(runs: list[Run]) -> list[list[Run]]:
    """The stretches whose totals run on: each holds the earlier runs, and their key, again."""
    runs = [run for run in runs if run.clicks >= TELLING_CLICKS]
    return [
        stretch
        for stretch in (*_growing(runs), *_growing(runs[::-1]))
        if _is_counter(stretch, is_whole=len(stretch) == len(runs))
    ]


def _growing(runs: list[Run]) -> list[list[Run]]:
    """The stretches in which no count falls, and the clicks rise by more than chance."""
    stretches = [runs[:1]]
    for earlier, later in pairwise(runs):
        rises = later.clicks - earlier.clicks > 7 * later.clicks**0.5
        if not (rises and (later.tallies >= earlier.tallies).all()):
            stretches.append([])
        stretches[-1].append(later)
    return [stretch for stretch in stretches if len(stretch) > 1]


def _is_counter(stretch: list[Run], *, is_whole: bool) -> bool:
    """Honest runs may grow too: a few by chance, or a scan of sizes or of losses by design."""
    clicks = np.array([run.clicks for run in stretch])
    from_zero = np.diff(clicks, prepend=0)
    pulses_grow = all(
        a.sent is None or (b.sent or 0) > 1.001 * a.sent for a, b in pairwise(stretch)
    )

    def are_even(steps: Array) -> bool:
        return bool(steps.max() <= EVEN_STEPS * steps.min())

    if not is_whole:  # the counters were reset now and then
        return len(stretch) >= MANY_RUNS and are_even(from_zero)
    if not pulses_grow:
        return len(stretch) > 2 and are_even(from_zero)
    if len(stretch) >= MANY_RUNS:
        return bool(np.median(clicks[1:] / clicks[:-1]) < 2)
    return are_even(from_zero if len(stretch) == 2 else from_zero[1:])


def _stated_sums(
    runs: list[Run], entries: Entries, named: Namer
) -> tuple[list[_Summary], list[int]]:
    """What each row that calls itself a total adds up; and the numbers of those that do not."""
    rows = sorted((row for run in runs for row in run.rows), key=lambda row: row.number)
    readable = [row for row in rows if row.values] if entries.sums else []
    # A total is over rows of its own kind, over those of its intensity, or over any.
    kinds: list[Callable[[Entry], Hashable]] = [entries.key(), lambda r: r.values[0], lambda _: 0]
    families = [_Families(readable, kind, entries.places(TALLIES)) for kind in kinds]
    summaries, wrong = [], []
    for total in entries.sums:
        covers = next(filter(None, (family.summed_by(total) for family in families)), [])
        has_counts = any(total.values[at] > 0 for at in entries.places(TALLIES))
        if has_counts and not covers and len(readable) == len(rows):
            wrong.append(total.number)
        for leak in leaks_of([total], entries):
            summaries.append(_Summary(named([total.number]), leak, covers or readable))
    return summaries, wrong


class _Families:
    """The rows of each kind, in the file's order."""

    def __init__(
        self, rows: list[Entry], kind: Callable[[Entry], Hashable], places: list[int]
    ) -> None:
        self.kind, self.places = kind, places
        self.rows: dict[Hashable, list[Entry]] = {}
        self.tapes: dict[Hashable, _Tape] = {}
        for row in rows:
            self.rows.setdefault(kind(row), []).append(row)

    def _counts(self, row: Entry) -> tuple[Array, Array]:
        return np.take(row.values, self.places), np.take(row.roundings, self.places)

    def summed_by(self, total: Entry) -> list[Entry]:
        kind, (counts, leeway) = self.kind(total), self._counts(total)
        if kind not in self.rows or not (counts > 0).any():
            return []
        rows = self.rows[kind]
        if kind not in self.tapes:
            self.tapes[kind] = _Tape(len(counts))
            for values, rounding in map(self._counts, rows):
                self.tapes[kind].add(np.nan_to_num(values), rounding)
        at = bisect_left(rows, total.number, key=lambda row: row.number)
        for edge, step in ((at, -1), (at, 1), (len(rows), -1)):
            if found := self.tapes[kind].stretch(edge, step, counts, leeway):
                return rows[found]
        return []


def _charge_leaks(summaries: list[_Summary], runs: list[Run], entries: Entries) -> list[Note]:
    """A sum's leak counts if its rows give less. Between blocks it cannot be shared out."""
    run_of = {row.number: run for run in runs for row in run.rows} if summaries else {}
    unused = []
    for summary in sorted(summaries, key=lambda summary: len(summary.covers)):
        covers = [row for row in summary.covers if row.number in run_of]
        parts = list(dict.fromkeys(run_of[row.number] for row in covers))
        are_whole = sum(len(run.rows) for run in parts) == len(covers)
        given = [run.leak or 0 for run in parts] if are_whole else leaks_of(covers, entries)
        lacking = (summary.leak or 0) - sum(given)
        if lacking > 0 and are_whole and len({run.label for run in parts}) == 1:
            for run in parts:
                run.leak = (run.leak or 0) + lacking / len(parts)
        elif lacking > 0:
            unused.append(summary)
    return [
        doubt(
            f"The leak of {summary.leak:.0f} bits in {summary.name} is more than the parts of that "
            "sum give, and was not charged. Give each block its own leak in the column leak."
        )
        for summary in unused[:1]
    ]
