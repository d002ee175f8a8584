"""Finding the header of any kind of table, however it is spelt and wherever it stands."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from ubb84.tables.count_tables import CountsError

HEADER_WITHIN = 100  # rows
COMMENT_MARKS = "#%/!"
MOST_COLUMNS = 1000  # of a header; those beyond are spare ones
NAMES_WITHIN = 3  # columns, in a table that was written sideways

Row = tuple[int, Sequence[object]]  # its number in the file, and its cells

_UNIT_APART = re.compile(r"(.+?)\s*(?:[(\[{<](.*)[)\]}>]|(?:[/,:\n]|\sin\s)(.*))", re.DOTALL)


@dataclass(frozen=True, kw_only=True)
class HeaderLayout:
    """What one kind of file calls its columns. The functions take the cells of a row."""

    noun: str
    needs: str  # the columns that a header must name
    fewest_columns: int
    max_bytes: int
    max_rows: int
    to_shorten: str  # advice for a file that is larger or longer
    labels: Callable[[Sequence[object]], list[tuple[str | None, str]]]  # columns, and units
    is_unit: Callable[[str, object], bool]  # of the column with that name
    likeness: Callable[[Sequence[object]], tuple[bool, int]]  # a whole header? columns named
    complaint: Callable[[Sequence[object]], str]  # about a row that is not quite a header
    places: Callable[[Sequence[object]], dict[str, int]]  # of the columns in use
    # What must not be left out without a warning: by a column's letters, or by a remark's words.
    bearing_column: re.Pattern[str]
    bearing_remark: re.Pattern[str]
    if_it_bears: str  # what that warning advises


@dataclass(frozen=True)
class Header:
    layout: HeaderLayout
    number: int
    cells: Sequence[object]
    where: dict[str, int]
    units: dict[str, str]
    above: list[Row]  # what stands before it


def plain(cell: object) -> str:
    text = str(cell)[:80].replace("º", "°").replace("˚", "°")
    return unicodedata.normalize("NFKC", text).lower().strip()


def letters_of(text: str) -> str:
    return re.sub(r"[\s_\-−–—./|^*$\\\"'()\[\]{}<>]+", "", text)


def name_and_unit(text: str) -> tuple[str, str]:
    """The letters of a column's name, and the unit that is set apart from it."""
    text = plain(text).lstrip("\ufeff " + COMMENT_MARKS)
    if (apart := _UNIT_APART.fullmatch(text)) and not apart[1].endswith("_"):  # not LaTeX's n_{Z}
        return letters_of(apart[1]), (apart[2] or apart[3] or "").strip()
    return letters_of(text), ""


def turned(rows: Sequence[Row]) -> Iterator[Row]:
    """The columns of a table as rows, without its comments."""
    lines = (cells for _, cells in rows if cells and not is_comment(cells))
    return enumerate(zip_longest(*lines), 1)


def is_comment(cells: Sequence[object]) -> bool:
    return bool(cells) and str(cells[0]).lstrip().startswith("#")


def best_likeness(head: Sequence[Row], layout: HeaderLayout) -> tuple[bool, int]:
    """That of the likeliest header, across the first rows or down the first columns."""
    lines = [*head, *islice(turned(head), NAMES_WITHIN)]
    return max((layout.likeness(cells) for _, cells in lines), default=(False, 0))


def find_header(rows: Iterator[Row], layout: HeaderLayout) -> Header:
    """Skip whatever stands above the header."""
    fault = CountsError(f"the file has no header: one of its first rows must name {layout.needs}")
    most = 0  # the columns that the likeliest row so far names
    above: list[Row] = []
    for number, cells in rows:
        whole, named = layout.likeness(cells)
        if whole:
            try:
                where = layout.places(cells)
            except CountsError as error:
                raise CountsError(error.text, number) from None
            labels = layout.labels(cells)
            units = {name: labels[at][1] for name, at in where.items()}
            return Header(layout, number, cells, where, units, above)
        if named > most:
            most, fault = named, CountsError(layout.complaint(cells), number)
        if number >= HEADER_WITHIN:
            break
        above.append((number, cells))
    raise fault
