"""What a result says besides its numbers. A note is its text, and has a kind."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Self


class Kind(StrEnum):
    CONDITION = "condition"  # what the result rests on, whatever the counts are
    READING = "reading"  # how the input was read, or how to read the result
    DOUBT = "doubt"  # something in this very input may make the result wrong: a warning
    CAUSE = "cause"  # why there is no key, or less than there could be


class Note(str):
    """Programs see a plain string. Reports place it by its kind, and never by its words."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[str, Kind]]:
        return type(self), (str(self), self.kind)


def condition(text: str) -> Note:
    return Note(text, Kind.CONDITION)


def reading(text: str) -> Note:
    return Note(text, Kind.READING)


def doubt(text: str) -> Note:
    return Note(text, Kind.DOUBT)


def cause(text: str) -> Note:
    return Note(text, Kind.CAUSE)


def of_kind(notes: Iterable[Note], *kinds: Kind) -> tuple[Note, ...]:
    """Each once, in their order."""
    return tuple(dict.fromkeys(note for note in notes if note.kind in kinds))
