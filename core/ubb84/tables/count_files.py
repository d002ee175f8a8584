"""Count files, of one block or of many (docs/formats.md)."""

from dataclasses import replace

from ubb84.tables.block_labels import divide, label_columns
from ubb84.tables.block_sums import add_up
from ubb84.tables.count_columns import COUNT_TABLE, MAX_BYTES
from ubb84.tables.count_entries import read_entries
from ubb84.tables.count_tables import Counts, CountsError, Table, Totals
from ubb84.tables.file_rows import Source, in_columns, open_table

__all__ = ["MAX_BYTES", "Block", "read_blocks", "read_counts"]

Block = tuple[str, Table | CountsError]  # its label, and its table or what is wrong with it


def read_blocks(source: "Source | Table", by: str | None = None) -> tuple[str | None, list[Block]]:
    """The column that tells the blocks of a file apart, and the blocks in the file's order.

    `by` names that column; "none" adds up all rows. A file with no such column is one block, with
    an empty label. Raises CountsError for a fault of the whole file, or of that one block.
    """
    if isinstance(source, Counts | Totals):
        return None, [("", source)]
    with open_table(source, COUNT_TABLE) as body:
        columns = label_columns(body.header, by)
        entries = read_entries(body, [column.at for column in columns])
        if not entries.rows:
            raise CountsError("the table holds no counts")
        name, groups, notes = divide(entries, columns)
        blocks: list[Block] = []
        for labels, rows in groups.items():
            block = replace(entries, rows=rows, notes=(*entries.notes, *notes))
            try:
                blocks.append((", ".join(labels), add_up(block)))
            except CountsError as error:
                if name is None:
                    raise
                blocks.append((", ".join(labels), in_columns(error) if body.is_turned else error))
    return name, blocks


def read_counts(source: "Source | Table") -> Table:
    """The table in a file, in a file's bytes, or in a DataFrame. Its header tells its kind."""
    column, blocks = read_blocks(source)
    if len(blocks) > 1:
        raise CountsError(
            f"the table holds {len(blocks)} blocks, told apart by the column {column}, and this "
            f"takes one. Keep one block's rows, or remove that column to add them all up. The "
            "commands length and analyse take many, as do key_lengths and analyse_blocks"
        )
    if isinstance(table := blocks[0][1], CountsError):
        raise table
    return table
