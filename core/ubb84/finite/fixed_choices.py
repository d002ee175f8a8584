"""Check what a plan was asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ubb84.finite.search.free_choices import UNTESTED, Choices
from ubb84.optics.protocol import alice_chances, check_protocol, in_order
from ubb84.proof.tolerances import limits_of
from ubb84.rates.solution import without_idle
from ubb84.request.number_lists import check_decoys, check_shares, decoys_as_given
from ubb84.request.receivers import MIDDLE_SLOT, check_devices, receiver_of
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import Settings, changed
from ubb84.request.spec import MAX_DECOYS, SettingError


def link_of(settings: Settings, afterpulse: float, dead_time: float) -> tuple[Settings, list[str]]:
    """The settings that the finite-key proof uses, and notes on what it changed."""
    receiver, notes = receiver_of(settings), []
    if settings.slack:
        raise SettingError("slack must be 0 for a finite key: its proof needs no relaxation")
    check_devices(settings)
    check_protocol(settings)
    limits_of(settings)
    if afterpulse or dead_time:
        notes.append("The proof takes the detectors to have no memory, unlike this link's.")
    if not receiver.trusts_detectors:
        if idle := changed(settings, receiver.idle):
            notes.append(f"With the middle slot alone, these play no part: {', '.join(idle)}.")
        return without_idle(settings), notes
    if settings.dark_counts == "untrusted":
        raise SettingError("dark_counts must be trusted or bounded for a finite key with all slots")
    if (afterpulse or dead_time) and settings.dark_counts == "trusted":
        settings = replace(settings, dark_counts="bounded")
        notes.append(
            "Eve's light causes the detectors' memory, so the background is bounded, not trusted."
        )
    return replace(settings, flag_bound="sharp"), [*notes, "It uses the sharp bound."]


def needs_the_middle_slot(settings: Settings, name: str, reason: str) -> None:
    if not receiver_of(settings).takes_devices:
        raise SettingError(f"{name} needs slots set to {MIDDLE_SLOT.name}: {reason}")


def choices_of(
    settings: Settings,
    alpha2: float | None,
    decoys: Iterable[float] | None,
    shares: Iterable[float] | None,
) -> Choices:
    """`shares` and Alice's chances are the signal's, and then the decoys' in the order given."""
    signal = None if alpha2 is None else SPECS["alpha2"].check(alpha2)
    if signal == 0:
        raise SettingError(f"alpha2 must be above 0, and at most {SPECS['alpha2'].high:g}")
    if decoys is None:
        return with_bases(
            Choices(signal, None, None if shares is None else check_shares(shares)), settings
        )
    typed = decoys_as_given(decoys)
    ordered = check_decoys(typed)
    if (
        len(ordered) < len(typed)
        or signal in ordered
        or (not signal and ordered[0] == SPECS["alpha2"].high)
    ):
        raise SettingError(
            f"decoys must be 1 to {MAX_DECOYS} values that differ from each other and from alpha2"
        )
    chances = None
    if shares is not None:
        first, *rest = check_shares(shares, 1 + len(typed))
        chances = (first, *(rest[typed.index(decoy)] for decoy in ordered))
    settings = in_order(settings, [-1, *typed], [-1, *ordered])
    return with_bases(Choices(signal, ordered, chances), settings)


def with_bases(choices: Choices, settings: Settings) -> Choices:
    """With the chances that the settings fix. Bob's is searched apart from Alice's only where one
    chance for both is a poor choice, or none that can be bought."""
    share, alice = settings.test_share, settings.key_basis
    if share is not None:
        untested = None if isinstance(share, str) else 1 - share
        return replace(choices, alice=untested, bob=0.5, alice_range=UNTESTED)
    if alice is not None:
        alice_chances(alice, choices.count)
    apart = alice is None and (settings.bob_choice == "passive" or settings.states == 3)
    return replace(choices, alice=alice, bob=settings.key_basis_bob, tied=not apart)


def check_together(
    block: int | None, clock: float | None, table: object, channel: object, *of_a_pass: object
) -> None:
    if channel is None:
        names = ("extra_loss", "min_elevation", "window")
        if given := [name for name, v in zip(names, of_a_pass, strict=True) if v is not None]:
            raise SettingError(f"{given[0]} needs a channel: a file of the loss against time")
        if block is None and table is None:
            raise SettingError(f"block must be given: {SPECS['block'].range}")
    elif table is not None:
        raise SettingError("give either a channel or an earlier run's table, not both")
    elif block is not None:
        raise SettingError("block does not go with a channel: it follows from clock and window")
    elif clock is None:
        raise SettingError(f"clock must be given with a channel, in MHz: {SPECS['clock'].range}")


def window_of(window: Iterable[float] | None) -> Sequence[float] | None:
    if window is None:
        return None
    try:
        start, end = map(float, window)
    except (TypeError, ValueError):
        raise SettingError("window must be START,END: two times in seconds") from None
    return start, end
