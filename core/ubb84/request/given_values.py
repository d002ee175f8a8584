"""What may describe a link, and how a later description overrides an earlier one."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

from ubb84.request.number_lists import check_shares, decoys_as_given
from ubb84.request.setting_table import LIMITS
from ubb84.request.spec import SettingError
from ubb84.request.units import DECOYS_AS_MU, RIVALS, check_once

Values = dict[str, Any]

KEYS = (*(name for name in LIMITS if name != "leak"), "decoys", "shares", "channel", "window")
# Those that say how a channel is used, and mean nothing without one.
OF_A_CHANNEL = ("window", "extra_loss", "min_elevation")
# Choices that replace others, though they are not the same quantity.
_DISPLACES = {
    "channel": ("block",),
    "test_share": ("key_basis", "key_basis_bob"),
    "key_basis": ("test_share",),
}


def checked(values: Mapping[str, Any]) -> Values:
    """Each value in its range, and no quantity given twice. Those that are None are left out."""
    found: Values = {}
    for key, value in values.items():
        if key not in KEYS:
            raise SettingError(f"{key[:40]!r} is no setting{nearest(key, KEYS)}")
        if value is not None:
            found[key] = _checked(key, value)
    check_once(found)
    return found


def nearest(word: str, options: Iterable[str]) -> str:
    """The end of a message about a misspelt word."""
    word, names = word[:40].lower(), list(options)
    within = [name for name in names if word and (name.startswith(word) or word.startswith(name))]
    ranked = get_close_matches(word, names, 1, 0.8) or get_close_matches(
        word, within or names, 1, 0
    )
    return f"; the nearest is {ranked[0]}"


def _checked(key: str, value: Any) -> Any:
    if key == "decoys":
        return tuple(decoys_as_given(value))
    if key == "shares":
        shares = _numbers(key, value)
        check_shares(shares)
        return shares
    if key == "window":
        return _numbers(key, value)
    return value if key == "channel" else LIMITS[key].check(value)


def _numbers(key: str, value: Any) -> tuple[float, ...]:
    items: list[Any] = list(value) if isinstance(value, Iterable) else [None]
    if not all(map(_is_finite, items)):
        raise SettingError(f"{key} must be a list of numbers, not {str(value)[:40]!r}")
    return tuple(map(float, items))


def _is_finite(item: Any) -> bool:
    is_number = isinstance(item, Real) and not isinstance(item, bool)
    return is_number and abs(item) < 1e300


def without_rivals(values: Mapping[str, Any], names: Iterable[str]) -> Values:
    """`values` without whatever gives the same quantity as one of `names`, or gives way to it."""
    given = set(names)
    beaten = {name for rivals in RIVALS if given.intersection(rivals) for name in rivals}
    if "channel" in beaten - given:
        beaten.update(OF_A_CHANNEL)
    for name in given.intersection(_DISPLACES):
        beaten.update(_DISPLACES[name])
    return {name: value for name, value in values.items() if name not in beaten}


def overridden(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> Values:
    """Decoys are in the unit of the signal that is in force where they are given."""
    values = without_rivals(earlier, later) | dict(later)
    if "decoys" in later and "mu" in values:
        values[DECOYS_AS_MU] = values.pop("decoys")
    return values
