"""The library's `count`: a block's table from Bob's log of clicks."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ubb84.arrays import Array
from ubb84.clicks.block_edges import BlockEdges, edges_of
from ubb84.clicks.click_gaps import ClickGaps
from ubb84.clicks.click_rows import ClickRows
from ubb84.clicks.counting_rules import CountingRules, rules_of
from ubb84.clicks.log_checks import (
    SURPRISING,
    DetectorMemory,
    detector_notes,
    memories,
    round_notes,
)
from ubb84.clicks.log_reading import ArrayLog, FileLog, Log, open_log
from ubb84.clicks.log_writing import kept_rows
from ubb84.clicks.rounds import rounds_of
from ubb84.clicks.sifting import RoundTally, Sifter
from ubb84.finite.key_length import verified_plan
from ubb84.finite.plans import PlanSource
from ubb84.notes import Kind, Note, condition, doubt, of_kind, reading
from ubb84.output import drafting
from ubb84.request.spec import SettingError
from ubb84.tables.count_tables import CountsError
from ubb84.version import __version__

Progress = Callable[[int, float | None], None]  # the rows so far, and their share if it is known
Keep = Callable[[Array, Array], None]  # takes some kept slots, and Bob's bits in them


@dataclass(frozen=True, kw_only=True, eq=False)
class ClickCount:
    """Only `table` may be announced. The other numbers depend on which detector clicked."""

    table: pd.DataFrame  # the totals, for `key_length`
    first: int  # the block's first slot
    last: int
    quiet_slots: int  # n: a round counts only after so many slots without a click
    rounds: RoundTally
    detectors: tuple[DetectorMemory, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    conditions: tuple[str, ...]
    sifted: pd.DataFrame | None = field(default=None, repr=False)  # slot and bob_bit, if asked for

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the command line prints."""
        return {
            "table": self.table.to_dict("records"),
            "first": self.first,
            "last": self.last,
            "quiet_slots": self.quiet_slots,
            "rounds": asdict(self.rounds),
            "detectors": [asdict(detector) for detector in self.detectors],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "conditions": list(self.conditions),
            "version": __version__,
        }


def count(
    plan: PlanSource,
    log: Log,
    *,
    first: int | None = None,
    last: int | None = None,
    sent: Iterable[int] | None = None,
    kept_slots: str | PathLike[str] | None = None,
    kept_bits: str | PathLike[str] | None = None,
    sift: bool = False,
    progress: Progress | None = None,
) -> ClickCount:
    """Count a log of clicks (docs/formats.md) by the plan's rules, in bounded memory.

    The block runs from the slot `first` to `last`; by default it leaves out a dead time at each end
    of the log. `sent` has the pulses of each intensity, the signal first.

    The file `kept_slots` gets the slots of the kept rounds, for Alice. The file `kept_bits` gets
    them with Bob's bits, which are secret; with `sift` the result holds those as `sifted`. A double
    click's bit is drawn afresh in each call, so take the table and the bits from the same one.

    Raises CountsError for a row that is out of order or out of range, and then writes no file.
    """
    rules = rules_of(verified_plan(plan))
    edges = edges_of(rules, first, last, sent)
    _check_apart([plan, log], [kept_slots, kept_bits])
    sifted: list[pd.DataFrame] = []
    with ExitStack() as stack:
        takers: list[Keep] = []
        if kept_slots is not None:
            takers.append(kept_rows(stack.enter_context(drafting(Path(kept_slots))), bits=False))
        if kept_bits is not None:
            write = stack.enter_context(drafting(Path(kept_bits), private=True))
            takers.append(kept_rows(write, bits=True))
        if sift:
            takers.append(lambda *kept: sifted.append(_sifted_frame(*kept)))
        reader = stack.enter_context(open_log(log, rules))
        sifter, gaps = _read(reader, rules, edges, takers, progress)
        first, last = _settled(edges, gaps, rules)
        table = sifter.table(edges.sent)
        _check_sent(table)

    notes = [
        *reader.notes(),
        *detector_notes(gaps, rules),
        *round_notes(sifter, gaps, rules),
        *_edge_notes(first, last, sifter.tally, gaps, rules),
        *_conditions(edges, rules),
    ]
    return ClickCount(
        table=table,
        first=first,
        last=last,
        quiet_slots=rules.quiet_slots,
        rounds=sifter.tally,
        detectors=memories(gaps, rules),
        warnings=of_kind(notes, Kind.DOUBT),
        notes=of_kind(notes, Kind.READING),
        conditions=of_kind(notes, Kind.CONDITION),
        sifted=pd.concat(sifted, ignore_index=True) if sift else None,
    )


def _sifted_frame(slots: Array, bits: Array) -> pd.DataFrame:
    return pd.DataFrame({"slot": slots, "bob_bit": bits.astype(np.uint8)})


def _check_apart(inputs: list[Any], outputs: list[Any]) -> None:
    taken = {Path(name).resolve() for name in inputs if isinstance(name, str | PathLike)}
    for name in filter(None, outputs):
        if Path(name).resolve() in taken:
            raise SettingError(
                f"writing {os.fspath(name)!r} would replace another of the files; give each of "
                "them its own name"
            )
        taken.add(Path(name).resolve())


def _read(
    reader: ArrayLog | FileLog,
    rules: CountingRules,
    edges: BlockEdges,
    takers: list[Keep],
    progress: Progress | None,
) -> tuple[Sifter, ClickGaps]:
    sifter, gaps = Sifter(rules), ClickGaps(rules)

    def pieces() -> Iterator[ClickRows]:
        for piece in reader:
            sifter.tally.rows += len(piece)
            yield piece
            if progress:
                progress(sifter.tally.rows, reader.share_read)

    for rounds, is_last in rounds_of(pieces(), rules):
        gaps.add(rounds)
        first, last = _span(edges, gaps, rules)
        if edges.last is None and not is_last:  # this lot ends a dead time before the log does
            last = gaps.last_slot
        inside = rounds[slice(*np.searchsorted(rounds.slot, [first, last + 1]))]
        sifter.tally.rows_outside += int(rounds.rows.sum() - inside.rows.sum())
        kept = sifter.add(inside)
        for take in takers:
            take(*kept)
    return sifter, gaps


def _span(edges: BlockEdges, gaps: ClickGaps, rules: CountingRules) -> tuple[int, int]:
    first = gaps.first_slot + rules.quiet_slots if edges.first is None else edges.first
    last = gaps.last_slot - rules.quiet_slots if edges.last is None else edges.last
    return first, last


def _settled(edges: BlockEdges, gaps: ClickGaps, rules: CountingRules) -> tuple[int, int]:
    """The block's first and last slot, once the whole log is read."""
    if not any(gaps.slots_fired):
        raise CountsError("the log holds no clicks")
    first, last = _span(edges, gaps, rules)
    if last < first or last < gaps.first_slot or first > gaps.last_slot:
        raise CountsError(
            f"the log's clicks lie in the slots {gaps.first_slot} to {gaps.last_slot}, which "
            f"leaves nothing of a block from {first} to {last}; check first and last"
        )
    edges.check_span(first, last, rules)
    return first, last


def _check_sent(table: pd.DataFrame) -> None:
    if "sent" not in table:
        return
    for row in table[table["kept"] + table["test_clicks"] > table["sent"]].itertuples():
        raise SettingError(
            f"sent has {row.sent} pulses of alpha2 {row.alpha2:g}, fewer than its rounds in the "
            "log; give the signal's first, and then the decoys' in the plan's order"
        )


def _edge_notes(
    first: int, last: int, tally: RoundTally, gaps: ClickGaps, rules: CountingRules
) -> Iterator[Note]:
    if not tally.in_table:
        yield doubt("No round of the block went into the table.")
    if tally.rows_outside:
        yield reading(
            f"Of the log's rows, {tally.rows_outside:,} lie outside the block. Those rows only "
            "tell which rounds count or are crowded, and how the detectors behave."
        )
    mean_wait = (gaps.last_slot - gaps.first_slot) / max(gaps.waits, 1)
    for end, silent in (("first", gaps.first_slot - first), ("last", last - gaps.last_slot)):
        if gaps.waits > SURPRISING and silent > 2 * SURPRISING * mean_wait:
            yield doubt(
                f"The block's {end} {silent:,} slots have no click, where a click comes every "
                f"{mean_wait:,.0f} slots elsewhere. Check that the log is not cut off."
            )


def _conditions(edges: BlockEdges, rules: CountingRules) -> list[Note]:
    holds = "The log holds every click, each under the physical detector that fired."
    if rules.separate:
        holds = (
            "The log holds every click, in or out of the gate, each under the physical detector "
            "that fired. No veto or filter has removed any."
        )
    if rules.passive:
        slots = "Each slot starts when its gate opens."
    else:
        slots = (
            "Each slot starts before Bob's modulator begins to move to that round's setting. A "
            "click from then until the gate is logged with the gate 'before', and counts as a "
            "double click."
        )
    texts = [holds, slots]
    if rules.quiet_slots and (edges.first is not None or edges.last is not None):
        margin = "1 slot" if rules.quiet_slots == 1 else f"{rules.quiet_slots:,} slots"
        texts.append(f"The log was recorded from {margin} before the block to {margin} after it.")
    texts += [
        "The block's ends were not chosen by what the log shows, and the block is counted once: "
        "each count draws new bits for the double clicks.",
        "Bob announces only the table, the kept slots, and each slot with a click, once. The log, "
        "his kept bits and this report stay with him.",
    ]
    return list(map(condition, texts))
