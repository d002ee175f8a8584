"""What a plan says about counting its block."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor
from typing import Any

from ubb84.checker.document import settings_of
from ubb84.checker.plan import block_size_of, scoring_of
from ubb84.optics.dead_time import blind_pulses
from ubb84.optics.protocol import Protocol, protocol_of
from ubb84.request.receivers import MIDDLE_SLOT, receiver_of
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, has_separate_dead_times
from ubb84.request.spec import SettingError


@dataclass(frozen=True, eq=False)
class CountingRules:
    settings: Settings
    protocol: Protocol
    dead_time: float  # in ns
    clock: float  # in MHz
    block: int
    block_size: str  # any, at most or fixed

    @property
    def separate(self) -> bool:
        """Whether each detector has its own dead time."""
        return has_separate_dead_times(self.settings)

    @property
    def passive(self) -> bool:
        return self.settings.bob_choice == "passive"

    @property
    def has_test_share(self) -> bool:
        return self.settings.test_share is not None

    @cached_property
    def dead_slots(self) -> float:
        """The dead time in periods."""
        return blind_pulses(self.dead_time, self.clock)

    @property
    def quiet_slots(self) -> int:
        """n: a round counts only if no detector clicked in so many slots before it.

        A shared dead time blanks those slots anyway. With a phase memory the round after a click
        never counts.
        """
        whole = ceil(self.dead_slots) if self.separate else floor(self.dead_slots)
        return max(whole, 1) if self.settings.phase_memory else whole

    @property
    def detectors(self) -> tuple[str, ...]:
        """Their names. A passive receiver's test arm has the detectors number 2 and 3."""
        if not self.passive:
            return ("detector 0", "detector 1")
        return tuple(f"detector {k} of the {arm} arm" for arm in ("key", "test") for k in (0, 1))


def rules_of(plan: Mapping[str, Any]) -> CountingRules:
    """Of a plan's file that was verified."""
    settings = settings_of(plan)
    if receiver_of(settings).outer_slots:
        raise SettingError(
            "a log of clicks needs a plan for the middle slot, and this plan is for all three "
            f"slots; plan with slots set to {MIDDLE_SLOT.name}"
        )
    return CountingRules(
        settings,
        protocol_of(settings, [plan["alpha2"], *plan["decoys"]], plan["shares"]),
        dead_time=SPECS["dead_time"].check(plan.get("dead_time")),
        clock=SPECS["clock"].check(plan.get("clock")),
        block=int(plan["block"]),
        block_size=block_size_of(scoring_of(plan), settings),
    )
