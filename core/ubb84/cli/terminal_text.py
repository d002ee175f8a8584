"""Tables and paragraphs for a terminal."""

import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any


def as_text(text: str, keep: str = "") -> str:
    """With each character that a terminal would obey written as its escape, but those to `keep`."""
    controls = ("Cc", "Cf", "Cs", "Zl", "Zp")
    obeyed = (c for c in set(text) - set(keep) if unicodedata.category(c) in controls)
    return text.translate({ord(c): repr(c)[1:-1] for c in obeyed})


def number(value: object) -> str:
    if isinstance(value, tuple):  # as its flag takes it
        return ",".join(map(number, value))
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def table(rows: Sequence[Sequence[object]]) -> str:
    cells = [[number(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text,
        100,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_on_hyphens=False,
    )


def other_notes(result: Any) -> list[str]:
    """A result's notes, without those that a report prints under a heading of their own."""
    headed = {*getattr(result, "warnings", ()), *getattr(result, "causes", ())}
    return [note for note in result.notes if note not in headed]


def bullets(title: str, lines: Sequence[str]) -> str:
    return "\n".join([title, *(wrapped(line, "- ") for line in lines)]) if lines else ""
