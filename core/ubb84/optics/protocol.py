"""What Alice and Bob draw in each round, and the classes that the middle slot sorts rounds into.

A `Protocol` may be a stack of several: its arrays then have a further axis in front.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ubb84.arrays import Array
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, for_each, listed_by_intensity
from ubb84.request.spec import SettingError

KEPT, RIGHT, WRONG, CROSS_0, CROSS_1, BOTH_0, BOTH_1 = range(7)
_CLASSES = ("kept", "test_right", "test_wrong", "cross_0", "cross_1", "both_0", "both_1")
SILENT = "other"


def click_classes(settings: Settings) -> tuple[str, ...]:
    """No round is in two. One that is kept and a cross round at once is in `both_0` or `both_1`."""
    if settings.states == 4:
        return _CLASSES[:CROSS_0]
    return _CLASSES if settings.bob_choice == "passive" else _CLASSES[:BOTH_0]


@dataclass(frozen=True, eq=False)
class Protocol:
    """A test share S acts as Alice's chance 1 − S with Bob's 1/2, and is held in that way."""

    intensities: Array  # |α|², the signal first
    shares: Array
    alice: Array  # her key-basis chance at each intensity
    bob: Array  # his, as an array of one

    def __getitem__(self, which: int | None) -> "Protocol":
        """One of a stack; or with None, a stack of this one."""
        return Protocol(*(values[which] for values in vars(self).values()))

    @property
    def groups(self) -> Array:
        """The chance of each intensity with each of Alice's bases. Shape (..., intensities, 2)."""
        alice = self.alice[..., None]
        return self.shares[..., None] * np.concatenate([alice, 1 - alice], axis=-1)

    @property
    def key_rounds(self) -> Array:
        """k_i: the chance that a pulse has intensity i and is a key round."""
        return self.shares * self.alice * self.bob

    @property
    def test_rounds(self) -> Array:
        """x_i"""
        return self.shares * (1 - self.alice) * (1 - self.bob)

    @property
    def cross_rounds(self) -> Array:
        """c_i: she is in the key basis, and he in the test basis."""
        return self.shares * self.alice * (1 - self.bob)


def check_protocol(settings: Settings) -> None:
    """Refuses settings that contradict each other."""
    if settings.test_share is None:
        return
    if settings.states == 3:
        raise SettingError("test_share needs states 4: with three, the 90° basis holds no key")
    for name in ("key_basis", "key_basis_bob"):
        if getattr(settings, name) is not None:
            raise SettingError(f"{name} does not go with test_share, whose bases are even")


def protocol_of(
    settings: Settings, intensities: Sequence[float], shares: Sequence[float] | Array
) -> Protocol:
    """With the chances of `settings`, which must all be settled."""
    check_protocol(settings)
    count, share = len(intensities), settings.test_share
    if isinstance(share, str):
        raise SettingError(f"only a plan finds the best test_share; give {_numbers('test_share')}")
    if share is not None:
        alice, bob = np.full(count, 1 - share), 0.5
    elif settings.key_basis is None:
        raise SettingError(f"key_basis must be given, or test_share: {_numbers('key_basis')}")
    else:
        alice = np.array(for_each(settings, "key_basis", count))
        bob = settings.key_basis_bob or alice[0]
    return Protocol(np.array(intensities, float), np.array(shares, float), alice, np.array([bob]))


def in_order(settings: Settings, given: Sequence[float], wanted: Sequence[float]) -> Settings:
    """With its values for each of the intensities `given` in the order of `wanted`."""
    ordered: dict[str, Any] = {}
    for name in listed_by_intensity(settings):
        if len(set(given)) < len(given):
            raise SettingError(f"with {name} for each intensity, the intensities must all differ")
        values = dict(zip(given, for_each(settings, name, len(given)), strict=True))
        ordered[name] = tuple(values[alpha2] for alpha2 in wanted)
    return replace(settings, **ordered) if ordered else settings


def with_chances(settings: Settings, protocol: Protocol) -> Settings:
    """The settings that `protocol_of` takes back to this protocol's chances."""
    alice, bob = protocol.alice.tolist(), float(protocol.bob[0])
    if isinstance(settings.test_share, str):
        return replace(settings, test_share=1 - alice[0])
    if settings.test_share is not None:
        return settings
    return replace(
        settings,
        key_basis=alice[0] if len(set(alice)) == 1 else tuple(alice),
        key_basis_bob=None if bob == alice[0] else bob,
    )


def _numbers(name: str) -> str:
    return replace(SPECS[name], word="").range
