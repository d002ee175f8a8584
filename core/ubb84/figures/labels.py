"""Settings and numbers as a reader expects them, for legends, captions and messages."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ubb84.request.receivers import RECEIVERS
from ubb84.request.setting_table import SPECS, tagged
from ubb84.request.settings import NEED_DECOYS, SETTING_NAMES, Settings, idle_settings
from ubb84.request.spec import Tag

VARIED, OPTIMISED = "varied", "optimised"
SYMBOLS = {
    **{"kappa": "κ", "kappa_bob": "κ_B", "eta": "η", "p_dark": "p_d", "visibility": "V"},
    **{"na": "N_A", "nb": "N_B", "f_ec": "f_ec", "alpha2": "|α|²", "eta_det": "η_det"},
    **{"epsilon": "ε", "epsilon_correct": "ε_cor"},
}
_PHRASES = {
    "dark_counts": "{} dark counts",
    "trusted_loss": "trusted loss {}",
    "key_basis": "key-basis chance {}",
    "pulses": "{} pulses per intensity",
    "block": "blocks of {} pulses",
    "attenuation": "{} dB/km",
    "clock": "{} MHz",
    "dead_time": "dead time {} ns",
    "extra_loss": "{} dB of extra loss",
    "gate": "gate {} ns",
    "window": "window {} s",
    "state_error": "state error {}°",
    "min_elevation": "above {}°",
    "bob_choice": "{} receiver",
    "states": "{} states",
    "dead_time_kind": "{} dead times",
    "state_intensities": "intensities that {} between the states",
    "afterpulse": "afterpulsing {}",
    "ends": "blocks end by {}",
    "key_basis_bob": "Bob's key-basis chance {}",
    "eta_zero": "η = {} at 0 km",
    "fitted_eta": "fitted η = {}",
    "fitted_visibility": "fitted V = {}",
}
_SPECIAL: dict[tuple[str, object], str] = {
    ("flag_bound", "paper"): "published proof",
    ("flag_bound", "sharp"): "sharp bound",
    **{("slots", name): each.words.removeprefix("the ") for name, each in RECEIVERS.items()},
    ("kappa_bob", None): "κ_B = κ",
    ("key_basis", None): "key from both bases",
    ("alpha2", OPTIMISED): "|α|² optimised",
    ("key_basis", OPTIMISED): "key-basis chance optimised",
    ("pulses", "infinite"): "exact statistics",
}
_SILENT_AT_DEFAULT = (*NEED_DECOYS, *tagged(Tag.SELDOM_SET))
_EXPONENT = re.compile(r"\b(\d+(?:\.\d+)?e)(?:\+|(-))0*(\d+)\b(?!\.\w)")


@dataclass(frozen=True)
class Mark:
    """A setting of a plot's ring or of a pinned curve. Files record it, and captions do not."""

    value: object

    def __str__(self) -> str:
        return str(self.value)


def plain_exponents(text: str) -> str:
    """8.5e-7 for 8.5e-07, and 1e9 for 1e+09: as a user would type them."""
    return _EXPONENT.sub(r"\1\2\3", text)


def figure_text(value: object, digits: int = 6) -> str:
    if isinstance(value, tuple):
        return "/".join(figure_text(each, digits) for each in value)
    return plain_exponents(f"{value:.{digits}g}") if isinstance(value, int | float) else str(value)


def describe(name: str, value: object) -> str:
    if (name, value) in _SPECIAL:
        return _SPECIAL[name, value]
    if name in SYMBOLS:
        return f"{SYMBOLS[name]} = {figure_text(value)}"
    return _PHRASES.get(name, name.replace("_", " ") + " {}").format(figure_text(value))


def differences(settings: Settings, other: Settings, *, but: tuple[str, ...] = ()) -> str:
    """What `settings` has that `other` does not."""
    ours, theirs, skipped = vars(settings), vars(other), (*but, *idle_settings(settings))
    changed = (n for n in SETTING_NAMES if ours[n] != theirs[n] and n not in skipped)
    return ", ".join(describe(name, ours[name]) for name in changed)


def listed(record: Mapping[str, object]) -> str:
    """The settings that a plot holds fixed, and that bear on it."""
    receiver = RECEIVERS.get(str(record.get("slots")))
    idle = receiver.idle if receiver else ()
    return ", ".join(
        describe(name, value)
        for name, value in record.items()
        if value not in (None, VARIED)
        and not (name in idle or name == "note" or isinstance(value, Mark))
        and not (name in _SILENT_AT_DEFAULT and value == SPECS[name].default)
    )


def with_symbols(text: str) -> str:
    """A message of the library, with its argument names as they stand on the controls."""
    names = (
        rf"(?<![-\w])({'|'.join(n for n in SPECS if '_' in n or n in ('kappa', 'eta', 'nb'))})\b"
    )
    text = re.sub(r"`(ubb84 \w+)`", r"“\1”", text)
    return re.sub(names, lambda m: SYMBOLS.get(m[0]) or f"“{SPECS[m[0]].label}”", text)


def short_name(name: str) -> str:
    return SYMBOLS.get(name) or (SPECS[name].label if name in SPECS else name).lower()
