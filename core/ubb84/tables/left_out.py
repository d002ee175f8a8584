"""What a file holds besides its table. All of it is named, and what may matter is a warning."""

from collections.abc import Callable, Iterator, Sequence

from ubb84.notes import Note, doubt, reading
from ubb84.tables.cells import is_blank, text_of
from ubb84.tables.headers import MOST_COLUMNS, HeaderLayout, Row, letters_of, name_and_unit, plain

MOST_NAMED = 12  # columns or sheets, in one note
Remark = tuple[str, str | None]  # where it stands, and its words; None if they were not read


def words_of(cells: Sequence[object]) -> str:
    return " ".join(text_of(cell)[:300] for cell in cells[:20] if not is_blank(cell))


class LeftOut:
    """It fills as the file is read."""

    def __init__(self, layout: HeaderLayout) -> None:
        self.layout = layout
        self.rows: list[int] = []  # of titles, comments and footnotes
        self.bearing_rows: list[int] = []
        self.filled: set[int] = set()  # the places of columns that are not in use, and not empty
        self.elsewhere: list[Remark] = []  # outside the table's own rows

    def add_row(self, row: Row) -> None:
        if words := words_of(row[1]):
            (self.bearing_rows if self._bears(words) else self.rows).append(row[0])

    def _bears(self, words: str) -> bool:
        return bool(self.layout.bearing_remark.search(words.lower()))

    def watch(self, rows: Iterator[Row], in_use: set[int]) -> Iterator[Row]:
        """The same rows. Each place is looked at only until a cell there holds something."""
        empty, width = list[int](), 0
        for row in rows:
            cells = row[1]
            if len(cells) > width:
                empty += [
                    at for at in range(width, min(len(cells), MOST_COLUMNS)) if at not in in_use
                ]
                width = len(cells)
            if empty and (
                found := {at for at in empty if at < len(cells) and not is_blank(cells[at])}
            ):
                self.filled |= found
                empty = [at for at in empty if at not in found]
            yield row

    def notes(
        self, columns: list[str], named: Callable[[Sequence[int]], str], is_turned: bool
    ) -> Iterator[Note]:
        """`columns` are the names of those that were not used."""
        noun, advice = "row" if is_turned else "column", self.layout.if_it_bears
        harmless, bearing = list[str](), list[str]()
        for name in columns:
            spellings = letters_of(plain(name)), name_and_unit(name)[0]
            bears = any(map(self.layout.bearing_column.search, spellings))
            (bearing if bears else harmless).append(f"the {noun} {name!r}")
        for where, words in self.elsewhere:
            (bearing if words is None or self._bears(words) else harmless).append(where)
        if self.rows:
            yield reading(f"The text in {named(self.rows)} holds no data, and was left out.")
        if harmless:
            yield reading(f"These parts of the file were not used: {_listed(harmless)}.")
        if self.bearing_rows:
            rows = named(self.bearing_rows)
            yield doubt(f"The text in {rows} was not used, and may bear on the key. {advice}")
        if bearing:
            yield doubt(
                "These parts of the file were not used, and may bear on the key: "
                f"{_listed(bearing)}. {advice}"
            )


def _listed(names: list[str]) -> str:
    more = f", and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more
