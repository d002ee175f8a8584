"""The columns of a log, and what their cells may hold (docs/formats.md)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pandas as pd

from ubb84.arrays import Array
from ubb84.clicks.click_rows import BASES, EMPTY, GATES, INSIDE, ClickRows
from ubb84.clicks.counting_rules import CountingRules
from ubb84.clicks.log_options import LAST_SLOT
from ubb84.notes import Note, doubt, reading
from ubb84.request.spec import shown
from ubb84.tables.count_tables import MU_TOLERANCE, CountsError, refuse, with_commas
from ubb84.tables.headers import letters_of, plain

VERSION = 1
_BITS = {"0": 0, "1": 1, "false": 0, "true": 1}
_NO_VALUE = ("", "na", "nan", "n/a", "-")
# For each column of words: their codes, and how a message lists them.
_WORDS: dict[str, tuple[Mapping[str, int], str]] = {
    "detector": (_BITS, "0 or 1"),
    "bob_bit": (_BITS, "0 or 1"),
    "gate": ({word: code for code, word in enumerate(GATES)}, "before, in or after"),
    "alice_basis": ({word: code for code, word in enumerate(BASES)}, "key or test"),
    "bob_basis": ({word: code for code, word in enumerate(BASES)}, "key or test"),
    "alice_bit": ({**_BITS, "-1": EMPTY}, "0, 1 or empty"),  # an array of integers has no NaN
    "tested": (_BITS, "0 or 1"),
    "format_version": ({f"{VERSION}": 0}, f"{VERSION} for this release"),
}
_INTENSITIES = ("mu", "alpha2")
_SPELLINGS = {letters_of(name): name for name in ("slot", *_INTENSITIES, *_WORDS)}
_SPELLINGS |= {"μ": "mu", "α2": "alpha2"}
# Columns that cannot bear on a count. Any other that is not read gets a warning.
_HARMLESS = ("", "index", "unnamed:0", "time", "timestamp", "timetag", "comment", "note")
_SINGLE_PRECISION = 1e-7  # relative: an intensity that is this near the plan's is the same


def column_of(cell: object) -> str | None:
    """The column that a header's cell names, in any letter case and with any spacing."""
    return _SPELLINGS.get(letters_of(plain(cell).lstrip("#% ")))


class LogColumns:
    """Turns a log's cells into codes, and remembers what there is to say of how it did."""

    def __init__(self, header: Sequence[object], rules: CountingRules) -> None:
        self.rules, self.header = rules, header
        self.places: dict[str, int] = {}
        for place, name in enumerate(map(column_of, header)):
            if name in self.places:
                raise CountsError(f"the log has the column {name} twice")
            if name:
                self.places[name] = place
        self._check_header()
        self._rounded: set[str] = set()

    def _check_header(self) -> None:
        needed = {
            "slot": "the round's number",
            "detector": "the physical one, 0 or 1",
            "alice_basis": "key or test",
            "bob_basis": "key or test",
        }
        if not self.places.keys() & _INTENSITIES:
            needed["mu"] = "or alpha2"
        if self.rules.settings.states == 4:
            needed["alice_bit"] = "for the test rounds"
        if self.rules.separate:
            needed["gate"] = "before, in or after, since separate dead times need every click"
        if self.rules.has_test_share:
            needed["tested"] = "1 for a round of the test share, else 0"
        lacks = [f"{name} ({why})" for name, why in needed.items() if name not in self.places]
        if lacks:
            raise CountsError(f"the log's header lacks {', '.join(lacks)}")
        if "tested" in self.places and not self.rules.has_test_share:
            raise CountsError("the log has the column tested, but the plan has no test_share")

    def decode(self, columns: Mapping[str, pd.Series], rows: Array) -> ClickRows:
        """Raises CountsError for the first row with a cell that is out of range."""
        codes, faults = {}, []
        for name, cells in columns.items():
            try:
                codes[name] = self._codes(name, cells, rows)
            except CountsError as fault:
                faults.append(fault)
        if faults:
            raise min(faults, key=lambda fault: fault.row or 0)
        empty = np.full(len(rows), EMPTY, np.int8)
        intensity, *others = (codes[name] for name in _INTENSITIES if name in codes)
        for other in others:
            refuse(other != intensity, rows, "mu and alpha2 are not of the same intensity")
        return ClickRows(
            row=rows,
            slot=codes["slot"],
            detector=codes["detector"],
            bob_bit=codes.get("bob_bit", codes["detector"]),
            gate=codes.get("gate", np.full(len(rows), INSIDE, np.int8)),
            intensity=intensity,
            alice_basis=codes["alice_basis"],
            bob_basis=codes["bob_basis"],
            alice_bit=codes.get("alice_bit", empty),
            tested=codes.get("tested", empty),
        )

    def _codes(self, name: str, cells: pd.Series, rows: Array) -> Array:
        if name == "slot":
            return _slots(cells, rows)
        read = self._intensity if name in _INTENSITIES else _word

        def code(cell: object) -> int:
            text = _text(cell)
            return EMPTY if text.lower() in _NO_VALUE else read(name, text)

        return _each_value(cells, rows, code, np.int8)

    def _intensity(self, name: str, text: str) -> int:
        """One of the plan's, in full or rounded to about three digits or more."""
        planned = self._planned(name)
        if (number := _number(text.replace(",", "."))) is not None:
            off = np.abs(planned - float(number))
            exact = np.flatnonzero(off <= _SINGLE_PRECISION * planned)
            if len(exact):
                return int(exact[np.argmin(off[exact])])
            half_digit = 0.5 * _last_digit(Decimal(repr(float(number)))) * (1 + 1e-9)
            rounded = np.flatnonzero(off <= np.minimum(half_digit, MU_TOLERANCE * planned))
            if len(rounded) == 1:
                self._rounded.add(name)
                return int(rounded[0])
        raise ValueError(
            f"{name} must be one of the plan's, {with_commas(planned)}, not {shown(text)}"
        )

    def _planned(self, name: str) -> Array:
        factor = 1 + self.rules.settings.kappa if name == "mu" else 1
        return self.rules.protocol.intensities * factor

    def notes(self) -> Iterator[Note]:
        for name in sorted(self._rounded):
            yield reading(
                f"The log's {name} is taken as the plan's intensities, rounded: "
                f"{with_commas(self._planned(name))}. The key is secret only if the plan's "
                "intensities were sent."
            )
        if "gate" not in self.places:
            yield reading("The log has no column gate, so every click counts as inside the gate.")
        for place, cell in enumerate(self.header):
            if place in self.places.values():
                continue
            text = f"Column {place + 1} of the log, {shown(str(cell))}, was not read."
            if letters_of(plain(cell).partition("(")[0]) in _HARMLESS:
                yield reading(text)
            else:
                yield doubt(f"{text} Each row counts as one click, whatever that column says.")


def _text(cell: object) -> str:
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()


def _number(text: str) -> Decimal | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    return number if number.is_finite() and abs(number.adjusted()) < 100 else None


def _last_digit(number: Decimal) -> float:
    """What one unit of it is worth."""
    return 10.0 ** int(number.as_tuple().exponent)


def _word(name: str, text: str) -> int:
    codes, allowed = _WORDS[name]
    number = _number(text.replace(",", "."))
    word = str(int(number)) if number is not None and number == int(number) else text.lower()
    if word not in codes:
        raise ValueError(f"{name} must be {allowed}, not {shown(text)}")
    return codes[word]


def _each_value(cells: pd.Series, rows: Array, code: Callable[[Any], int], kind: type) -> Array:
    """The `code` of each cell, which is worked out once for each different value."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        which, values = cells.array.codes, cells.array.categories
    else:
        try:
            which, values = pd.factorize(cells)
        except TypeError:  # a cell holds a list
            which, values = pd.factorize(cells.map(str))
    codes: Array = np.full(len(values) + 1, EMPTY, kind)  # a missing value has the index −1
    errors = {}
    for at, value in enumerate(values.tolist()):
        try:
            codes[at] = code(value)
        except ValueError as error:
            errors[at] = str(error)
    if errors and (faulty := np.isin(which, list(errors))).any():
        first = np.argmax(faulty)
        raise CountsError(errors[which[first]], rows[first])
    return codes.take(which)


def _slots(cells: pd.Series, rows: Array) -> Array:
    values = cells.to_numpy()
    if values.dtype.kind not in "iuf":
        slots = _each_value(cells, rows, _slot, np.int64)
        refuse(slots == EMPTY, rows, _not_a_slot(""))
        return slots
    with np.errstate(invalid="ignore"):
        faulty = ~((values >= 0) & (values <= np.int64(LAST_SLOT)))
        if values.dtype.kind == "f":
            faulty |= values % 1 != 0
            coarse = ~faulty & (np.spacing(values) > 1)
            refuse(coarse, rows, f"a slot this large is rounded in {values.dtype}; use integers")
    refuse(faulty, rows, _not_a_slot(values[np.argmax(faulty)].item()))
    return values.astype(np.int64)


def _slot(cell: object) -> int:
    text = _text(cell)
    number = _number(text)
    if number is None or not 0 <= number <= LAST_SLOT or number != int(number):
        raise ValueError(_not_a_slot(text))
    if _last_digit(number) > 1:
        raise ValueError(f"the slot {shown(text)} may have been rounded; write all of its digits")
    return int(number)


def _not_a_slot(value: object) -> str:
    return f"slot must be a whole number from 0 to {LAST_SLOT:g}, not {shown(value)}"
