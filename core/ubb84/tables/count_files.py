"""Count files, of one block or of many (docs/formats.md)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from ubb84.notes import Note, reading
from ubb84.tables.block_labels import MAX_BLOCKS, Division, divide, label_columns
from ubb84.tables.block_sums import add_up
from ubb84.tables.count_columns import COUNT_TABLE, MAX_BYTES
from ubb84.tables.count_entries import Entries, read_entries
from ubb84.tables.count_tables import Counts, CountsError, Table, Totals
from ubb84.tables.data_rows import Body
from ubb84.tables.file_rows import SIDEWAYS, Source, open_table
from ubb84.tables.run_checks import checked_runs
from ubb84.tables.runs import Run, runs_of

__all__ = ["MAX_BYTES", "Block", "CountFile", "read_counts", "read_file"]

Block = tuple[str, Table | CountsError]  # its label, and its table or what is wrong with it


@dataclass(frozen=True)
class CountFile:
    """A file that was read, whose rows can be taken block by block or all together."""

    column: str | None  # that tells its blocks apart
    adds_up: bool  # they are only times or runs of one link, so they may be one block too
    _tables: Callable[[bool], list[Block]]  # takes whether all rows are one block

    @cached_property
    def blocks(self) -> list[Block]:
        """In the file's order. Raises CountsError if there are too many, or the only one is bad."""
        blocks = self._tables(False)
        if self.column is None and isinstance(error := blocks[0][1], CountsError):
            raise error
        return blocks

    @cached_property
    def whole(self) -> Table | CountsError:
        """All blocks added up."""
        return self._tables(True)[0][1]


def read_file(
    source: "Source | Table", by: str | None = None, *, may_add_up: bool = False
) -> CountFile:
    """`by` names the column that tells blocks apart; "none" adds up all rows. A file with no such
    column is one block, with an empty label. Raises CountsError for a fault of the whole file.

    A caller that `may_add_up` times and runs takes any number of those.
    """
    if isinstance(source, Counts | Totals):
        return CountFile(None, False, lambda _: [("", source)])
    with open_table(source, COUNT_TABLE) as body:
        columns = label_columns(body.header, by)

        def check_so_far(first: Entries) -> None:
            so_far = divide(first, columns)
            if not (may_add_up and so_far.adds_up):
                _check_number(so_far)

        entries = read_entries(body, [column.at for column in columns], check_so_far)
        if not entries.rows:
            raise CountsError("the table holds no counts")
        division = divide(entries, columns)
    return CountFile(division.name, division.adds_up, partial(_tables, body, entries, division))


def _check_number(division: Division) -> None:
    if len(division.groups) > MAX_BLOCKS:
        raise CountsError(
            f"the file holds {len(division.groups)} blocks or more, and the limit is {MAX_BLOCKS}; "
            "split it, or add up all rows with --by none"
        )


def _tables(body: Body, entries: Entries, division: Division, as_one: bool) -> list[Block]:
    notes = [*entries.notes, *body.notes(division.places), *division.notes]
    if not as_one:
        _check_number(division)
        notes += division.how
    runs = [
        run
        for labels, rows in division.groups.items()
        for run in runs_of("" if as_one else ", ".join(labels), rows, entries)
    ]
    runs, checks = checked_runs(runs, entries, body.named)
    by_label: dict[str, list[Run]] = {}
    for run in runs:
        by_label.setdefault(run.label, []).append(run)
    column = division.name if as_one and len(division.groups) > 1 else None

    def table_of(parts: list[Run]) -> Table | CountsError:
        try:
            return add_up(parts, entries, (*notes, *checks, *_added_up(parts, column)))
        except CountsError as error:
            return error.placed(SIDEWAYS) if body.is_turned else error

    return [(label, table_of(parts)) for label, parts in by_label.items()]


def _added_up(runs: list[Run], column: str | None) -> Iterator[Note]:
    sizes = [len(run.rows) for run in runs]
    if len(runs) > 1 and column:
        yield reading(
            f"The rows differ in {column}, and were added up as one block. That block's key must "
            "be corrected and hashed as one."
        )
    elif len(runs) > 1:
        yield reading(
            f"Repeated rows were added up as one block ({sum(sizes) - max(sizes)} of {sum(sizes)} "
            "rows). If they are separate runs, number them in a column named block."
        )


def read_counts(source: "Source | Table", by: str | None = None) -> Table:
    """The one block in a file, in a file's bytes, or in a DataFrame. Times and runs add up."""
    file = read_file(source, by, may_add_up=True)
    if not file.adds_up and len(file.blocks) > 1:
        raise CountsError(
            f"the table holds {len(file.blocks)} blocks, told apart by the column {file.column}, "
            "but only one block can be used here. Keep one block's rows, or remove that column to "
            "add them all up. The commands length and analyse take many, as do key_lengths and "
            "analyse_blocks"
        )
    table = file.whole if file.adds_up else file.blocks[0][1]
    if isinstance(table, CountsError):
        raise table
    return table
