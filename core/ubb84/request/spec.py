"""What one setting means, which values it takes, and how a typed one is read."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Flag, auto
from numbers import Real
from typing import Any

MAX_DECOYS = 8


class SettingError(ValueError):
    """Bad input. The message is one line that names the setting and its range.

    It is the `rule`, and then any `quote` of the input, which a page must not reword.
    """

    def __init__(self, rule: str = "", *, quote: str = "") -> None:
        super().__init__(f"{rule}{quote}")
        self.rule, self.quote = rule, quote


class Tag(Flag):
    """What a setting is for. Every list of settings' names follows from these."""

    NONE = 0
    SIMULATED = auto()  # it describes a simulated link; measured counts show it by themselves
    TRUST = auto()  # only the proof for all three slots uses it
    DEVICE = auto()  # away from its default, it needs scores from phase errors
    BASES = auto()  # it says how often a basis is chosen or tested, and a plan may search for it
    TOLERANCE = auto()  # how far a device may be from ideal
    UNSEEN = auto()  # a tolerance that only costs entropy, and allows no further counts
    MEMORY = auto()  # it ties rounds to each other: only a plan covers it, and no asymptotic rate
    PLAN = auto()  # a plan records it beside its Settings
    AFTER_A_CLICK = auto()  # it costs a simulated link key, and an asymptotic rate leaves it out
    PASS = auto()  # it says how a channel's file is used, and means nothing without one
    MEASURED = auto()  # an earlier run's table shows it, so a plan from one has no use for it
    SELDOM_SET = auto()  # a caption names it only away from its default


@dataclass(frozen=True)
class Spec:
    """What one setting means and which values it takes."""

    name: str
    label: str
    unit: str
    help: str
    default: Any
    low: float = 0
    high: float = 0
    integer: bool = False
    choices: tuple[str, ...] = ()
    word: str = ""  # is accepted in place of a number
    decoy_low: float | None = None  # if set, a value for each decoy may follow, from this on
    decoy_high: float | None = None  # up to this, if that is not `high`
    tags: Tag = Tag.NONE
    gives: str = ""  # for a data sheet's quantity: the setting that it stands in for
    since: int = 1  # it joined Settings in release 0.<since>; earlier files mean its default

    @property
    def range(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        kind = "a whole number" if self.integer else "a number"
        text = f"{kind} from {self.low:g} to {self.high:g}".replace("e-0", "e-")
        return f"{text}, or {self.word}" if self.word else text

    @property
    def by_intensity(self) -> bool:
        """Whether it also takes a tuple, with a value for each intensity and the signal first."""
        return self.decoy_low is not None

    def check(self, value: object) -> Any:
        """`value` as a plain str, int, float or tuple of floats, if it is in range."""
        if self.decoy_low is not None and isinstance(value, list | tuple) and value:
            return self._check_each(value, self.decoy_low)
        if self.word and isinstance(value, str) and value == self.word:
            return self.word
        if self.choices:
            if isinstance(value, str) and value in self.choices:
                return str(value)
        elif isinstance(value, Real) and not isinstance(value, bool):
            number: Any = value
            if self.low <= number <= self.high and not (self.integer and number % 1):
                return int(number) if self.integer else float(number) + 0.0  # no negative zero
        raise SettingError(f"{self.name} must be {self.range}", quote=f", not {shown(value)}")

    def _check_each(self, values: Sequence[object], decoy_low: float) -> Any:
        if len(values) > 1 + MAX_DECOYS:
            raise SettingError(f"{self.name} must be 1 to {1 + MAX_DECOYS} values, signal first")
        signal = replace(self, decoy_low=None)
        high = self.decoy_high or self.high
        decoy = replace(signal, name=f"a decoy's {self.name}", low=decoy_low, high=high)
        checked = (signal.check(values[0]), *map(decoy.check, values[1:]))
        return checked if len(checked) > 1 and any(checked) else checked[0]

    def parse(self, text: str) -> Any:
        """The value that a user typed."""
        try:
            value: object = text.strip() if self.choices else float(text)
        except ValueError:
            value = text.strip() if text.strip() == self.word else text
            if self.by_intensity and not _may_hold_a_decimal_comma(text):
                with suppress(ValueError):
                    value = [float(item) for item in text.split(",")]
        try:
            return self.check(value)
        except SettingError as error:
            raise SettingError(error.rule, quote=error.quote + comma_hint(text)) from None


def _may_hold_a_decimal_comma(text: str) -> bool:
    """As 0,5 and 0,05,0,1 may, but neither 0.0,5 nor 0,0,1."""
    return "." not in text and bool(re.fullmatch(r"\s*\d+,[^,]*|.*,0\d.*", text))


def comma_hint(text: str) -> str:
    """For the message about a text that was refused, if a comma in a number may be why."""
    inside = re.search(r"(?<![\d.])(?<![eE][-+])\d+,\d(?![\d]*\.)", text[:200])
    return "; write no decimal comma or thousands mark, as in 0.05 or 1e6" if inside else ""


def shown(value: object) -> str:
    text = repr(float(value)).removesuffix(".0") if isinstance(value, float) else repr(value)
    text = " ".join(text.split())
    return text if len(text) <= 40 else text[:37] + "..."
