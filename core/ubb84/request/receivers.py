"""What each receiver is. Code above `optics`, `proof` and `checker` asks here, and never compares
the setting `slots` with a name."""

from dataclasses import dataclass

from ubb84.request.settings import (
    TRUST_SETTINGS,
    Settings,
    devices_of,
    listed_by_intensity,
    memories_of,
)
from ubb84.request.spec import SettingError


@dataclass(frozen=True)
class Receiver:
    name: str  # its value of the setting `slots`
    label: str  # on a button
    words: str  # in a sentence, as in "Bob records ..."
    outer_slots: bool  # Bob records them too, so a table needs click patterns and not only totals
    trusts_detectors: bool  # its proof uses flags, p_dark and eta_det; else all that goes to Eve
    takes_devices: bool  # its proof covers the protocols and tolerances of DEVICE_SETTINGS

    @property
    def idle(self) -> tuple[str, ...]:
        """The settings that its proof ignores."""
        return () if self.trusts_detectors else TRUST_SETTINGS


THREE_SLOTS = Receiver(
    name="all",
    label="All three",
    words="three time slots",
    outer_slots=True,
    trusts_detectors=True,
    takes_devices=False,
)
MIDDLE_SLOT = Receiver(
    name="middle",
    label="Middle slot",
    words="the middle time slot alone",
    outer_slots=False,
    trusts_detectors=False,
    takes_devices=True,
)
RECEIVERS = {receiver.name: receiver for receiver in (THREE_SLOTS, MIDDLE_SLOT)}


def receiver_of(settings: Settings) -> Receiver:
    return RECEIVERS[settings.slots]


def check_devices(settings: Settings, *, with_memories: bool = False) -> None:
    """Refuses the protocols and tolerances that the receiver's proof does not cover.

    An asymptotic rate covers no memory with any receiver, and only warns of it.
    """
    receiver, names = receiver_of(settings), devices_of(settings)
    if with_memories:
        names += memories_of(settings)
    if names and not receiver.takes_devices:
        listed = names[0] in listed_by_intensity(settings)
        name = f"{names[0]} for each intensity" if listed else names[0]
        raise SettingError(
            f"{name} needs slots set to {MIDDLE_SLOT.name}: the proof for {receiver.words} holds "
            "only for ideal devices, with four states and one active choice of basis for both"
        )
