"""What a request fixes of a plan: the settings of its proof, and the choices of its protocol."""

from dataclasses import replace

from ubb84.finite.search.free_choices import UNTESTED, Choices
from ubb84.notes import Note, reading
from ubb84.optics.dead_time import check_dead_time
from ubb84.optics.protocol import check_protocol, in_order
from ubb84.proof.tolerances import limits_of
from ubb84.rates.solution import without_idle
from ubb84.request.number_lists import check_decoys, check_shares
from ubb84.request.receivers import check_devices, receiver_of
from ubb84.request.requests import PlanRequest
from ubb84.request.setting_table import SPECS
from ubb84.request.settings import BY_INTENSITY, Settings, changed, for_each
from ubb84.request.spec import MAX_DECOYS, SettingError

BOUNDED = (
    "The plan takes the dark counts as bounded, not trusted, since Eve's light can cause "
    "afterpulses and dead time."
)


def link_of(request: PlanRequest) -> tuple[Settings, list[Note]]:
    """The settings that the finite-key proof uses, and notes on what it changed."""
    settings, notes = request.settings, []
    receiver, has_memory = receiver_of(settings), request.afterpulse or request.dead_time
    if settings.slack:
        raise SettingError("slack must be 0 for a finite key: its proof needs no relaxation")
    check_devices(settings, with_memories=True)
    check_protocol(settings)
    check_dead_time(settings, request.dead_time)
    limits_of(settings)
    if request.decoys is not None:
        settings = in_order(settings, [-1, *request.decoys], [-1, *check_decoys(request.decoys)])
    if not receiver.trusts_detectors:
        if idle := ", ".join(changed(settings, receiver.idle)):
            notes.append(
                reading(f"With the middle slot alone, these settings play no part: {idle}.")
            )
        return without_idle(settings), notes
    if settings.dark_counts == "untrusted":
        raise SettingError("dark_counts must be trusted or bounded for a finite key with all slots")
    if has_memory and settings.dark_counts == "trusted":
        settings = replace(settings, dark_counts="bounded")
        notes.append(reading(BOUNDED))
    notes.append(reading("The plan uses the sharp flag bound."))
    return replace(settings, flag_bound="sharp"), notes


def choices_of(request: PlanRequest, settings: Settings) -> Choices:
    """The shares are the signal's, and then the decoys' in the order given. `settings` are those
    of `link_of`."""
    signal, typed, shares = request.alpha2, request.decoys, request.shares
    if signal == 0:
        raise SettingError(f"alpha2 must be above 0, and at most {SPECS['alpha2'].high:g}")
    if typed is None:
        chances = None if shares is None else check_shares(shares)
        return with_bases(Choices(signal, None, chances), settings)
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
    return with_bases(Choices(signal, ordered, chances), settings)


def _check_ranges(choices: Choices, settings: Settings) -> None:
    by_intensity = {name: for_each(settings, name, choices.count) for name in BY_INTENSITY}
    errors = by_intensity["intensity_error"]
    ordered = settings.intensity_memory or isinstance(settings.intensity_error, tuple)
    if not (ordered and choices.alpha2 and choices.decoys):
        return
    faintest = choices.alpha2 * (1 - errors[0])
    for decoy, error in zip(choices.decoys, errors[1:], strict=True):
        if decoy * (1 + error) >= faintest:
            raise SettingError(
                f"the signal's range must lie above the decoys', but with intensity_error alpha2 "
                f"may be as low as {faintest:.4g}, and a decoy as high as {decoy * (1 + error):.4g}"
            )


def with_bases(choices: Choices, settings: Settings) -> Choices:
    """With the chances that the settings fix. Bob's is searched apart from Alice's only where one
    chance for both is a poor choice, or none that can be bought."""
    _check_ranges(choices, settings)
    share, alice = settings.test_share, settings.key_basis
    if share is not None:
        untested = None if isinstance(share, str) else 1 - share
        return replace(choices, alice=untested, bob=0.5, alice_range=UNTESTED)
    apart = alice is None and (settings.bob_choice == "passive" or settings.states == 3)
    return replace(choices, alice=alice, bob=settings.key_basis_bob, tied=not apart)
