"""The rows below a header: which of them hold data, and how their cells line up with it."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from ubb84.notes import Note, reading
from ubb84.tables.cells import is_blank, is_number, text_of
from ubb84.tables.count_tables import CountsError
from ubb84.tables.headers import (
    COMMENT_MARKS,
    MOST_COLUMNS,
    Header,
    Row,
    is_comment,
    letters_of,
    plain,
)
from ubb84.tables.left_out import LeftOut

SAMPLE_ROWS = 50  # show how the rows line up with the header
_SPREADSHEET_ERROR = re.compile(r"#(N/?A|NV|[A-ZÄÖÜ¡¿/0]+[!?]|#+)")
_WORD = re.compile(r"[^\W\d_]{2}")
_BEGINS_AS_DATA = re.compile(r"\s*[+-]?\d\S*( \S+)?\s*")  # a date, or a number and its unit
_NOT_WORDS = re.compile(r"(?i)[+-]?(nan?|n/a|null|none|inf(inity)?)|#.*")


@dataclass
class Body:
    """The rows of data. `left_out` fills as they are read."""

    header: Header
    rows: Iterator[Row]
    delimiter: str | None  # that of a text file, whose rows must keep their width
    shift: int  # how many places to the right of its name each column stands
    left_out: LeftOut
    is_turned: bool  # the file has a row for each of our columns

    def cell(self, cells: Sequence[object], at: int) -> object:
        """The one below the header's cell `at`."""
        return cells[at + self.shift] if 0 <= at + self.shift < len(cells) else None

    def check_width(self, row: Row) -> None:
        """A row that is too long may have spilled over from the last column in use."""
        number, cells = row
        if self.delimiter and len(cells) > len(self.header.cells) + self.shift:
            spare = max(self.header.where.values()) + self.shift + 1
            if not all(map(is_blank, cells[spare:])):
                hint = f"is there a {self.delimiter!r} inside a number?"
                raise CountsError(f"the row has more cells than the header; {hint}", number)

    def named(self, numbers: Sequence[int]) -> str:
        """As in "rows 5, 6 and 9"."""
        listed = [str(number) for number in numbers[:3]]
        if len(numbers) > 3:
            listed.append(f"{len(numbers) - 3} more")
        noun = "column" if self.is_turned else "row"
        if len(listed) == 1:
            return f"{noun} {listed[0]}"
        return f"{noun}s {', '.join(listed[:-1])} and {listed[-1]}"

    def notes(self, also_used: Collection[int] = ()) -> Iterator[Note]:
        """How the file was read, once all rows have been. The reader may have used more columns
        than the header's own."""
        if self.is_turned:
            yield reading("The table was read sideways, with a row for each quantity.")
        names = dict(enumerate(map(text_of, self.header.cells[:MOST_COLUMNS])))
        spare = [
            names.get(at - self.shift, "")[:40] or f"number {at + 1}"
            for at in sorted(self.left_out.filled)
            if at - self.shift not in also_used
        ]
        yield from self.left_out.notes(spare, self.named, self.is_turned)


def body_of(header: Header, rows: Iterator[Row], delimiter: str | None, is_turned: bool) -> Body:
    left_out = LeftOut(header.layout)
    for row in header.above:
        left_out.add_row(row)
    data = _without_comments(rows, header, left_out)
    first = list(islice(data, 1))
    if first and (units := _units(header, first[0])):
        header, first = replace(header, units=units), []
    data = _without_prose(chain(first, data), header, left_out)
    sample = list(islice(data, SAMPLE_ROWS))
    shift = _shift(header, sample, delimiter)
    watched = left_out.watch(chain(sample, data), {at + shift for at in header.where.values()})
    return Body(header, watched, delimiter, shift, left_out, is_turned)


def _without_comments(rows: Iterator[Row], header: Header, left_out: LeftOut) -> Iterator[Row]:
    for row in rows:
        if _holds_data(row[1], header):
            yield row
        elif is_comment(row[1]):
            left_out.add_row(row)


def _holds_data(cells: Sequence[object], header: Header) -> bool:
    if cells and str(cells[0]).lstrip("+- ")[:1].isdigit():
        return True
    if all(map(is_blank, cells)):
        return False
    first = cells[0].strip() if isinstance(cells[0], str) else ""
    if first == "```":  # closes a table that was pasted from Markdown
        return False
    if first.startswith("#"):
        # Beside numbers, "#N/A" is a damaged value, and "#7" in a spare column is a name.
        is_cell = _SPREADSHEET_ERROR.fullmatch(first) or 0 not in header.where.values()
        return bool(is_cell) and any(map(is_number, cells[1:]))
    name, at = next(iter(header.where.items()))
    labels = header.layout.labels
    if at < len(cells) and not is_number(cells[at]) and labels([cells[at]])[0][0] == name:
        return labels(cells) != labels(header.cells)  # as in files joined end to end
    return True


def _without_prose(rows: Iterator[Row], header: Header, left_out: LeftOut) -> Iterator[Row]:
    leading = next(iter(header.where.values()))
    for number, cells in rows:
        if (leading < len(cells) and is_number(cells[leading])) or not _is_prose(cells, header):
            yield number, cells
        else:
            left_out.add_row((number, cells))


def _is_prose(cells: Sequence[object], header: Header) -> bool:
    """A footnote has words. It is no damaged row of data, however divided, and no other header."""
    in_use = [cells[at] for at in header.where.values() if at < len(cells)]
    if not all(isinstance(cell, str | int | float | None) for cell in in_use):
        return False
    if in_use and _BEGINS_AS_DATA.fullmatch(str(in_use[0])[:1000]):
        return False
    tokens = [
        token
        for cell in cells
        if not is_blank(cell)
        for token in re.split(r"[\s;|]+|,(?=.*,)", str(cell)[:1000])
    ]
    words = [token for token in tokens if _WORD.search(token) and not _NOT_WORDS.fullmatch(token)]
    numbers, fewest = sum(map(is_number, tokens)), header.layout.fewest_columns
    is_sentence = numbers < len(words) and not any(map(is_number, in_use[1:]))
    return (
        bool(words)
        and (numbers < fewest - 1 or is_sentence)
        and header.layout.likeness(cells)[1] < 2
    )


def _units(header: Header, row: Row) -> dict[str, str] | None:
    """The units, if the row below the header holds them."""
    cells = dict(enumerate(row[1]))
    units = {name: cells.get(at) for name, at in header.where.items()}
    stated = {name: str(unit) for name, unit in units.items() if not is_blank(unit)}
    is_unit = header.layout.is_unit
    if all(map(is_number, stated.values())) or not all(map(is_unit, stated, stated.values())):
        return None
    stated = {name: unit for name, unit in stated.items() if letters_of(plain(unit))}
    for name, unit in stated.items():
        if letters_of(header.units[name]) not in ("", letters_of(plain(unit))):
            raise CountsError(
                f"the unit of {name} is {unit[:20]!r} here, and "
                f"{header.units[name]!r} in the header; keep one",
                row[0],
            )
    return header.units | stated


def _shift(header: Header, sample: list[Row], delimiter: str | None) -> int:
    """How many places to the right of its name each column stands."""
    spare = {len(cells) - len(header.cells) for _, cells in sample}
    if delimiter in (" ", "\t") and spare == {-1}:
        return -1 if not str(header.cells[0]).strip(COMMENT_MARKS) else 0
    if not delimiter or spare != {1} or any(is_blank(cells[-1]) for _, cells in sample):
        return 0
    # R labels each row, and gives that column no name. Labels differ, and are no fractions.
    labels = {str(cells[0]).strip() for _, cells in sample}
    if len(labels) < len(sample) or any(is_number(x) and not x.isdigit() for x in labels):
        return 0
    return 0 if delimiter == "," and "0" in labels and len(labels) < 3 else 1  # 0,5 is a half
