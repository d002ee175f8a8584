"""The counts view's work, for the worker processes. Nothing here is stored on disk."""

from dataclasses import dataclass
from typing import Any

from ubb84.rates.analysis import Analysis, analyse
from ubb84.tables.files import read_counts
from ubb84.tables.table import Counts, CountsError, to_frame


@dataclass(eq=False)
class Upload:
    """A file's bytes, compared by identity so that a redraw never reads them."""

    data: bytes


def read(upload: Upload) -> Counts | str:
    """The table, or what is wrong with the file."""
    try:
        return read_counts(upload.data)
    except CountsError as error:
        return str(error)


def analyse_table(table: Counts, alpha2: float, given: tuple[tuple[str, Any], ...]) -> Analysis:
    return analyse(to_frame(table.intensities, table.counts), alpha2=alpha2, **dict(given))
