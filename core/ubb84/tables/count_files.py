"""Count files, of one block or of many (docs/formats.md)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ubb84.notes import Note, reading
from ubb84.tables.block_labels import MAX_BLOCKS, Division, divide, label_columns
from ubb84.tables.block_sums import add_up
from ubb84.tables.count_columns import COUNT_TABLE, MAX_BYTES
from ubb84.tables.count_entries import Entries, read_entries
from ubb84.tables.count_tables import Counts, CountsError, Table, Totals
from ubb84.tables.file_rows import Source, in_columns, open_table
from ubb84.tables.run_checks import Namer, checked_runs
from ubb84.tables.runs import Run, runs_of

__all__ = ["MAX_BYTES", "Block", "CountFile", "read_blocks", "read_counts", "read_file"]

Block = tuple[str, Table | CountsError]  # its label, and its table or what is wrong with it


@dataclass(frozen=True)
class CountFile:
    """A file that was read, whose rows can be taken block by block or all together."""

    column: str | None  # that tells its blocks apart
    adds_up: bool  # they are only times or runs of one link, so they may be one block too
    _blocks: Callable[[], list[Block]]
    _whole: Callable[[], Table | CountsError]

    @cached_property
    def blocks(self) -> list[Block]:
        """In the file's order. Raises CountsError if there are too many, or the only one is bad."""
        return self._blocks()

    @cached_property
    def whole(self) -> Table | CountsError:
        """All blocks added up."""
        return self._whole()


def read_file(
    source: "Source | Table", by: str | None = None, *, may_add_up: bool = False
) -> CountFile:
    """`by` names the column that tells blocks apart; "none" adds up all rows. A file with no such
    column is one block, with an empty label. Raises CountsError for a fault of the whole file.

    A caller that `may_add_up` times and runs takes any number of those.
    """
    if isinstance(source, Counts | Totals):
        return CountFile(None, False, lambda: [("", source)], lambda: source)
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
    notes = (*entries.notes, *body.notes(division.places), *division.notes)
    rows = _FileRows(entries, division, notes, body.named, body.is_turned)
    return CountFile(division.name, division.adds_up, rows.blocks, rows.whole)


def _check_number(division: Division) -> None:
    if len(division.groups) > MAX_BLOCKS:
        raise CountsError(
            f"the file holds {len(division.groups)} blocks or more, and the limit is {MAX_BLOCKS}; "
            "split it, or add up all rows with --by none"
        )


@dataclass(frozen=True)
class _FileRows:
    entries: Entries
    division: Division
    notes: tuple[Note, ...]
    named: Namer
    is_turned: bool

    def blocks(self) -> list[Block]:
        _check_number(self.division)
        blocks = self._tables(as_one=False)
        if self.division.name is None and isinstance(error := blocks[0][1], CountsError):
            raise error
        return blocks

    def whole(self) -> Table | CountsError:
        return self._tables(as_one=True)[0][1]

    def _tables(self, *, as_one: bool) -> list[Block]:
        groups = self.division.groups
        runs = [
            run
            for labels, rows in groups.items()
            for run in runs_of("" if as_one else ", ".join(labels), rows, self.entries)
        ]
        runs, checks = checked_runs(runs, self.entries, self.named)
        by_label: dict[str, list[Run]] = {}
        for run in runs:
            by_label.setdefault(run.label, []).append(run)
        notes = (*self.notes, *([] if as_one else self.division.how), *checks)
        column = self.division.name if as_one and len(groups) > 1 else None
        return [
            (label, self._table(parts, (*notes, *_added_up(parts, column))))
            for label, parts in by_label.items()
        ]

    def _table(self, runs: list[Run], notes: tuple[Note, ...]) -> Table | CountsError:
        try:
            return add_up(runs, self.entries, notes)
        except CountsError as error:
            return in_columns(error) if self.is_turned else error


def _added_up(runs: list[Run], column: str | None) -> list[Note]:
    if len(runs) == 1:
        return []
    if column:
        return [
            reading(
                f"The rows differ in {column}, and were added up as one block. A key from it must "
                "be corrected and hashed as one."
            )
        ]
    sizes = [len(run.rows) for run in runs]
    return [
        reading(
            f"Repeated rows were added up as one block ({sum(sizes) - max(sizes)} of {sum(sizes)})."
            " If they are separate runs, number them in a column block."
        )
    ]


def read_blocks(source: "Source | Table", by: str | None = None) -> tuple[str | None, list[Block]]:
    """The column that tells the blocks of a file apart, and the blocks."""
    file = read_file(source, by)
    return file.column, file.blocks


def read_counts(source: "Source | Table", by: str | None = None) -> Table:
    """The one block in a file, in a file's bytes, or in a DataFrame. Times and runs add up."""
    file = read_file(source, by, may_add_up=True)
    if not file.adds_up and len(file.blocks) > 1:
        raise CountsError(
            f"the table holds {len(file.blocks)} blocks, told apart by the column {file.column}, "
            "and this is for one block. Keep one block's rows, or remove that column to add them "
            "all up. The commands length and analyse take many, as do key_lengths and "
            "analyse_blocks"
        )
    table = file.whole if file.adds_up else file.blocks[0][1]
    if isinstance(table, CountsError):
        raise table
    return table
