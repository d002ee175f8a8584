"""Which rows of a file make one block (docs/formats.md, "Many blocks")."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ubb84.notes import Note, reading
from ubb84.tables.cells import text_of
from ubb84.tables.count_entries import Entries, Entry
from ubb84.tables.count_tables import CountsError
from ubb84.tables.headers import MOST_COLUMNS, Header, letters_of, name_and_unit, plain

MAX_BLOCKS, MOST_LABELS = 10_000, 8
POOLED = "none"  # in place of a column's name: the whole file is one block

_SUFFIX = "(id|no|nr|num|number|index|name|label|#)?"
_BLOCKS = re.compile(f"block{_SUFFIX}")
_RUNS = re.compile(
    f"(run|batch|trial|measurement|session|pass|frame|dataset|experiment|file){_SUFFIX}"
)
_LINKS = re.compile("(fib(re|er)|link|channel)?(km|distance|length|loss|attenuation|db)(km|m|db)?")
_TIMES = re.compile("(start|end|unix)?(t|time|timestamp|date|datetime|utc|day|hour)(s|sec|min|h)?")
_STARTS_OVER = reading(
    "A new block was taken to begin wherever the intensities start over. If all rows are one "
    f"block, give --by {POOLED}."
)

Groups = dict[tuple[str, ...], list[Entry]]


@dataclass(frozen=True)
class Label:
    """A column that may tell blocks apart."""

    name: str
    at: int
    is_certain: bool  # it cannot be a mere stamp on each row
    is_time: bool = False
    adds_up: bool = False  # its blocks are of one link, and nobody called them blocks


@dataclass(frozen=True)
class Division:
    name: str | None  # of the columns that tell blocks apart
    groups: Groups  # each block's rows, by its labels
    adds_up: bool  # those columns are only times and runs
    places: list[int]  # of the columns that were used, or that `notes` name
    notes: list[Note]  # on columns that differ within a block
    how: list[Note]  # on where blocks begin, if no label said so


def label_columns(header: Header, by: str | None) -> list[Label]:
    """The one that `by` names, or all whose names suggest it, with times last."""
    spare = {
        at: text_of(cell).strip("# ")[:80]
        for at, cell in enumerate(header.cells[:MOST_COLUMNS])
        if at not in header.where.values() and text_of(cell).strip("# ")
    }
    if by is not None:
        return _asked_for(by, spare)
    stems = {at: name_and_unit(name)[0] for at, name in spare.items()}
    runs = [
        Label(spare[at], at, bool(_BLOCKS.fullmatch(stem)), adds_up=bool(_RUNS.fullmatch(stem)))
        for at, stem in stems.items()
        if any(names.fullmatch(stem) for names in (_BLOCKS, _RUNS, _LINKS))
    ]
    times = [
        Label(spare[at], at, is_certain=False, is_time=True, adds_up=True)
        for at, stem in stems.items()
        if _TIMES.fullmatch(stem)
    ]
    if len(runs + times) > MOST_LABELS:
        raise CountsError(
            f"more than {MOST_LABELS} columns may tell blocks apart; name one with --by"
        )
    return runs + times


def _asked_for(by: str, spare: dict[int, str]) -> list[Label]:
    for spelling in (lambda text: letters_of(plain(text)), lambda text: name_and_unit(text)[0]):
        for at, name in spare.items():
            if spelling(name) == letters_of(plain(by)):
                return [Label(name, at, is_certain=True)]
    if plain(by) == POOLED:
        return []
    options = ", ".join([*list(spare.values())[:20], f"{POOLED} to add up all rows"])
    raise CountsError(f"by must be a column that holds no counts ({options}), not {by[:40]!r}")


def divide(entries: Entries, columns: list[Label]) -> Division:
    used: list[int] = []
    stamps: list[int] = []
    groups: Groups = {(): entries.rows}
    for index, column in enumerate(columns):
        finer = _grouped(entries.rows, [*used, index])
        divides = len(finer) > len(groups)
        # Rows that make one table between them may well have been written at different times.
        is_needed = divides and (not column.is_time or _any_repeat(groups.values(), entries))
        if column.is_certain or (is_needed and _are_blocks(finer, entries)):
            used, groups = [*used, index], finer
        elif divides:
            stamps.append(index)
    how = []
    if stamps and _any_repeat(groups.values(), entries) and (cycles := _cycles(groups, entries)):
        # Each row has a stamp of its own, and a block is named by that of its first.
        naming = [*used, stamps[-1]]
        named = {tuple(rows[0].labels[i] for i in naming): rows for rows in cycles}
        if len(named) == len(cycles):
            used, groups, stamps, how = naming, named, [], [_STARTS_OVER]
    notes = [
        reading(
            f"The rows differ in {columns[index].name}, and were still read as one block. "
            f"If that column tells blocks apart, name it with --by."
        )
        for index in stamps
    ]
    return Division(
        name=", ".join(columns[index].name for index in used) or None,
        groups=groups,
        adds_up=bool(used) and all(columns[index].adds_up for index in used),
        places=[columns[index].at for index in (*used, *stamps)],
        notes=notes,
        how=how,
    )


def _grouped(rows: list[Entry], indices: list[int]) -> Groups:
    groups: Groups = {}
    for row in rows:
        groups.setdefault(tuple(row.labels[index] for index in indices), []).append(row)
    return groups


def _are_blocks(groups: Groups, entries: Entries) -> bool:
    """A block holds several intensities, if the file does. A stamp goes with just one."""
    if len({row.values[:1] for row in entries.rows if row.values}) < 2:
        return not entries.holds_patterns or _any_repeat([entries.rows], entries)
    several = sum(len({row.values[:1] for row in rows}) > 1 for rows in groups.values())
    return 2 * several >= len(groups)


def _any_repeat(groups: Iterable[list[Entry]], entries: Entries) -> bool:
    key = entries.key()
    return any(len(set(map(key, rows))) < len(rows) for rows in groups)


def _cycles(groups: Groups, entries: Entries) -> list[list[Entry]] | None:
    """Totals in runs of rows that each hold every intensity once, if the whole file is like that.

    A row that could not be read may stand for any intensity.
    """
    if entries.holds_patterns:
        return None
    cycles = []
    for rows in groups.values():
        period = len({row.values[0] for row in rows if row.values})
        if not period or len(rows) % period:
            return None
        cycles += [rows[start : start + period] for start in range(0, len(rows), period)]
    return None if _any_repeat(cycles, entries) else cycles
