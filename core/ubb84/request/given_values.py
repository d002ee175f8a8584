"""What may describe a link, and how a later description overrides an earlier one."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from ubb84.request.number_lists import LISTS
from ubb84.request.setting_table import LIMITS, tagged
from ubb84.request.spec import SettingError, Tag
from ubb84.request.units import DECOYS_AS_MU, RIVALS, check_once

Values = dict[str, Any]

KEYS = (*(name for name in LIMITS if name != "leak"), *LISTS, "channel")


def keys_tagged(tag: Tag) -> tuple[str, ...]:
    """The settings and the lists with that tag."""
    return (*tagged(tag), *(name for name, spec in LISTS.items() if tag in spec.tags))


# Those that say how a channel is used, and mean nothing without one.
OF_A_PASS = keys_tagged(Tag.PASS)
IDLE_WITHOUT_A_PASS = (*OF_A_PASS, "gate")  # in a request; a gate has by then given p_dark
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
        check_name(key, KEYS)
        if value is not None:
            found[key] = check_value(key, value)
    check_once(found)
    return found


def check_name(key: str, names: Sequence[str]) -> None:
    """Refuses a misspelt key, and says which of `names` is nearest."""
    if key in names:
        return
    word = key[:40].lower()
    within = [name for name in names if word and (name.startswith(word) or word.startswith(name))]
    close = get_close_matches(word, names, 1, 0.8) or get_close_matches(word, within or names, 1, 0)
    raise SettingError(f"{key[:40]!r} is no setting; the nearest is {close[0]}")


def check_value(name: str, value: Any) -> Any:
    """A setting or a list in its plain form, if it is in range. A file is checked by its reader."""
    if name in LISTS:
        return LISTS[name].check(value)
    return LIMITS[name].check(value) if name in LIMITS else value


def without_rivals(values: Mapping[str, Any], names: Iterable[str]) -> Values:
    """`values` without whatever gives the same quantity as one of `names`, or gives way to it."""
    given = set(names)
    beaten = {name for rivals in RIVALS if given.intersection(rivals) for name in rivals}
    if "channel" in beaten - given:
        beaten.update(OF_A_PASS)
    for name in given.intersection(_DISPLACES):
        beaten.update(_DISPLACES[name])
    return {name: value for name, value in values.items() if name not in beaten}


def overridden(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> Values:
    """Decoys are in the unit of the signal that is in force where they are given."""
    values = without_rivals(earlier, later) | dict(later)
    if "decoys" in later and "mu" in values:
        values[DECOYS_AS_MU] = values.pop("decoys")
    return values
