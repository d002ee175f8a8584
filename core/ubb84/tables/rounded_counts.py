"""Counts that may have been rounded: how to tell, and the ends of what they may stand for."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.tables.count_tables import AnyTable, Counts, Table, Totals, sent_of

TELLING_ZEROS = 6  # exact counts end in that many zeros, between them, about once in a million
IN_FULL = "with every digit: as a whole number, or as 1.250000000e9 if it ends in many zeros"


def digits_left(counts: Iterable[float], zeros: float = TELLING_ZEROS) -> int | None:
    """The digits that the largest counts were cut to; None unless they end in so many `zeros`.

    If the k largest have d digits at most, all their other digits are zeros by chance.
    """
    texts = [f"{count:.0f}" for count in sorted(set(counts), reverse=True) if count >= 1]
    most, found, digits = 0, None, 0
    for k, text in enumerate(texts, 1):
        digits = max(digits, len(text.rstrip("0")))
        if len(text) > digits:
            by_chance = sum(len(larger) - digits for larger in texts[:k])
            if by_chance > most:
                most, found = by_chance, digits
    return found if most >= zeros else None


def half_unit(count: float, digits: int) -> float:
    """How far a count may be off if it was cut to so many digits. One that has more was not."""
    text = f"{count:.0f}"
    is_cut = len(text.rstrip("0")) <= digits < len(text)
    return 10.0 ** (len(text) - digits) / 2 if is_cut else 0.0


def spread_of(table: AnyTable, linear: Callable[[AnyTable], Array]) -> Array:
    """How far rounding may move each entry of `linear`, which sorts each intensity's counts into
    classes: as sums of click patterns, or as sums and differences of totals."""
    roundings = dict(table.rounding)
    if isinstance(table, Totals) and table.sent_rounding is not None:
        roundings["sent"] = table.sent_rounding
    written = linear(table)
    spread = np.zeros_like(written)
    for name, rounding in roundings.items():
        moved: dict[str, Any] = {name: getattr(table, name) + rounding}
        spread += np.abs(linear(replace(table, **moved)) - written)
    return spread


def extremes(table: Table) -> list[Table]:
    """The table with every frequency of clicks at its least, and at its greatest. Neither if
    nothing is rounded."""
    if isinstance(table, Counts):
        return [_moved_patterns(table, sign) for sign in (-1, 1)] if table.rounding else []
    if not table.rounding and table.sent_rounding is None:
        return []
    return [_moved_totals(table, sign) for sign in (-1, 1)]


def _moved_patterns(table: Counts, sign: int) -> Counts:
    rounding = table.rounding["counts"]
    counts = table.counts + sign * rounding
    pulses = table.counts.sum(axis=-1) - sign * rounding.sum(axis=-1)
    counts[..., 0] = np.maximum(pulses - counts[..., 1:].sum(axis=-1), 0)
    return replace(table, counts=counts, rounding={})


def _moved_totals(table: Totals, sign: int) -> Totals:
    """Of four states. The right bits are the clicks less the errors, so both move them."""
    moved: dict[str, Any] = {}
    for clicks, errors in (("kept", "kept_errors"), ("test_clicks", "test_errors")):
        of_clicks, of_errors = (table.rounding.get(name, 0) for name in (clicks, errors))
        right, wrong = getattr(table, clicks), 0
        if (counted := getattr(table, errors)) is not None:
            right, wrong = right - counted, counted + sign * of_errors
            moved[errors] = wrong
        moved[clicks] = np.maximum(right + sign * (of_clicks + of_errors), 0) + wrong
    sent = sent_of(table) - sign * (0 if table.sent_rounding is None else table.sent_rounding)
    sent = np.maximum(sent, moved["kept"] + moved["test_clicks"])
    return replace(table, sent=sent, sent_rounding=None, rounding={}, **moved)
