"""Lists of numbers as users type them: decoys, shares and a window."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

from ubb84.request.setting_table import SPECS
from ubb84.request.spec import MAX_DECOYS, SettingError, Tag, comma_hint, shown


def split_list(name: str, text: str) -> list[str]:
    """The items of "A,B,C". One like the 05 of 0,05 can only follow a decimal comma."""
    items = text.split(",")
    for left, right in pairwise(items):
        if left.strip().isdecimal() and re.fullmatch(r"0\d+([eE][-+]?\d+)?", right):
            raise SettingError(
                f"{name} holds {shown(f'{left.strip()},{right}')}, which looks like a decimal "
                "comma; write decimals with a point, as in 0.05"
            )
    return items


def doubtful_comma(name: str, text: str) -> str:
    """A warning if a valid list such as 0,5 may have been meant as one number."""
    pair = None if "." in text else re.search(r"(?:^|,)\s*0,(\d+)(?:,|$)", text)
    if pair is None or (pair[1] == "1" and name in SPECS and SPECS[name].high == 1):
        return ""
    return (
        f"{name} was read as holding 0 and {pair[1]}. If that was a decimal comma, write "
        f"0.{pair[1]}; if not, 0.0,{pair[1]} avoids this warning"
    )


def decoys_as_given(decoys: Iterable[float] | str) -> list[float]:
    """Decoy intensities, from numbers or from text such as "0.1,0", in the order of any shares."""
    spec = SPECS["alpha2"]
    message = f"decoys must be 1 to {MAX_DECOYS} values of alpha2, each {spec.range}"
    typed = split_list("decoys", decoys) if isinstance(decoys, str) else None
    try:
        values = list(map(spec.parse, typed) if typed else map(spec.check, decoys))
    except (SettingError, TypeError):
        hint = comma_hint(decoys) if isinstance(decoys, str) else ""
        raise SettingError(message, quote=f", not {shown(decoys)}{hint}") from None
    if not 1 <= len(values) <= MAX_DECOYS:
        raise SettingError(f"{message}, not {len(values)} values")
    return values


def check_decoys(decoys: Iterable[float] | str) -> tuple[float, ...]:
    """The same, distinct and brightest first."""
    return tuple(sorted(set(decoys_as_given(decoys)), reverse=True))


def check_shares(shares: Iterable[float] | str, count: int | None = None) -> tuple[float, ...]:
    """The chance of each of `count` intensities, from numbers or from text such as "0.8,0.2".

    A sum that misses 1 by rounding, as that of 0.33, 0.33, 0.33 does, is made good.
    """
    typed: Any = split_list("shares", shares) if isinstance(shares, str) else shares
    try:
        values = [float(value) for value in typed]
    except (TypeError, ValueError):
        values = []
    counts = [count] if count else range(2, MAX_DECOYS + 2)
    total = sum(values)
    if (
        len(values) not in counts
        or not all(v >= 1e-15 for v in values)
        or not abs(total - 1) < 0.011
    ):
        hint = comma_hint(",".join(f"{value:g}" for value in values))
        raise SettingError(
            f"shares must be {count or f'2 to {MAX_DECOYS + 1}'} numbers above 0 that add up to 1: "
            "the signal's and then each decoy's",
            quote=f", not {shown(values or shares)}{hint}",
        )
    return tuple(values if abs(total - 1) < 1e-13 else (value / total for value in values))


def _numbers(name: str, value: Any) -> tuple[float, ...]:
    def is_number(item: Any) -> bool:
        return isinstance(item, Real) and not isinstance(item, bool) and abs(float(item)) < 1e300

    typed = map(float, split_list(name, value)) if isinstance(value, str) else value
    with suppress(TypeError, ValueError, OverflowError):
        if all(map(is_number, items := list(typed))):
            return tuple(map(float, items))
    raise SettingError(f"{name} must be a list of numbers", quote=f", not {str(value)[:40]!r}")


def _shares_as_given(shares: Any) -> tuple[float, ...]:
    check_shares(numbers := _numbers("shares", shares))
    return numbers


def _window(window: Any) -> tuple[float, ...]:
    if len(times := _numbers("window", window)) != 2:
        raise SettingError("window must be START,END: two times in seconds")
    return times


@dataclass(frozen=True)
class ListSpec:
    help: str
    default: str  # in words
    check: Callable[[Any], tuple[float, ...]]
    metavar: str = "X,X"
    tags: Tag = Tag.NONE


LISTS = {
    "decoys": ListSpec(
        f"Up to {MAX_DECOYS} decoy values of |α|², or of μ with --mu, as in 0.1,0.",
        "infinitely many",
        lambda decoys: tuple(decoys_as_given(decoys)),
        tags=Tag.MEASURED,
    ),
    "shares": ListSpec(
        "The chance that a pulse has the signal's intensity, and then each decoy's, as in "
        "0.8,0.15,0.05.",
        "the best",
        _shares_as_given,
    ),
    "window": ListSpec(
        "Alice sends only between these two times of a pass, in s.",
        "the best",
        _window,
        "START,END",
        Tag.PASS,
    ),
}
