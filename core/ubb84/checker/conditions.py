"""What a key rests on, in words. A result and `verify` print the same lines."""

from collections.abc import Mapping, Sequence
from typing import Any

from ubb84.checker.document import settings_of
from ubb84.checker.plan import ENTROPY, block_size_of, scoring_of
from ubb84.request.settings import Settings, keys_from_both_bases

LEAK = (
    "The leak is agreed before error correction starts, and counts every bit of it in both "
    "directions: with Cascade, Bob's replies as well as Alice's parities."
)
KEPT = (
    "Kept bits of every intensity, the decoys' too, stay secret and are hashed into the key, by a "
    "two-universal hash. kept_errors must not come from a disclosed sample."
)
SHARED_DEAD_TIME = (
    "The key is secret only if a click switches all of Bob's detectors off together, in hardware. "
    "If each detector has its own dead time, Eve knows part of the key."
)
_ENDS = (
    "It may end by the clock or at a count of clicks or kept rounds, never by which detector "
    "clicked, and is not trimmed afterwards. A round's settings are announced only once Bob has "
    "measured it and all before it."
)


def plan_conditions(plan: Mapping[str, Any]) -> list[str]:
    """Of a plan's file."""
    settings, scoring, block = settings_of(plan), scoring_of(plan), f"{plan['block']:.15g}"
    sizes = {
        "fixed": f"The block has exactly {block} pulses, a size fixed beforehand. It must not end "
        "at a count of clicks. Settings are announced only once all rounds are measured.",
        "at most": f"The block has at most {block} pulses, and is charged for all of them. {_ENDS}",
        "any": f"The block may have any size. {_ENDS}",
    }
    by_entropy = scoring == ENTROPY
    theorem = "the Rényi uncertainty relation and leftover hashing"
    if by_entropy or settings.leakage:
        theorem = "marginal-constrained entropy accumulation"
    return [
        f"The scores come from {'entropies' if by_entropy else 'phase errors'}, and rest on "
        f"{theorem}. The plan is fixed before the block is sent.",
        sizes[block_size_of(scoring, settings)],
        LEAK,
        KEPT,
        *device_conditions(settings),
        "Every choice is random, independent and secret, and the classical channel authenticated.",
    ]


def device_conditions(settings: Settings) -> list[str]:
    """Every tolerance, and every assumption on the devices that is left."""
    return [_source(settings), _states(settings), *_receiver(settings), _chances(settings)]


def not_covered(memories: Sequence[str]) -> str:
    return (
        f"An asymptotic rate does not cover {' or '.join(memories)}. It is for devices without "
        "such a memory, and may be too high for these. A plan covers them."
    )


def _source(settings: Settings) -> str:
    error = settings.intensity_error
    known = f"within a relative {error!r} of those given" if error else "exact"
    return (
        f"The pulses are Poissonian and fully phase-randomised, with intensities that are {known} "
        "and do not depend on the bit, the basis or other rounds."
    )


def _states(settings: Settings) -> str:
    states = "Alice's states are exact"
    if settings.state_error:
        states = (
            f"Each of Alice's pulses is a pure state within {settings.state_error!r} degrees of "
            "its ideal (state_error), by an error that depends neither on the intensity nor on "
            "other rounds"
        )
    if not settings.leakage:
        return f"{states}. No other light tells of her choices."
    return (
        f"{states}. With all light that leaves beside it, a pulse has a squared fidelity of at "
        f"least 1 − {settings.leakage!r} with such a pulse (leakage), independently of the others."
    )


def _receiver(settings: Settings) -> list[str]:
    efficiencies = "are equally efficient in every mode"
    if settings.mismatch:
        efficiencies = (
            f"are, in every mode, at least 1 − {settings.mismatch!r} times as efficient as the "
            "best (mismatch)"
        )
    detectors = f"Bob's detectors {efficiencies}, and have no memory."
    if settings.slots == "middle":
        detectors += " A double click gets a random bit."
    if settings.bob_choice == "active":
        return [f"{detectors} His dark counts do not depend on his basis."]
    one, other = "The test arm's", "the key arm's"
    if keys_from_both_bases(settings):
        one, other = "Each arm's", "the other's"
    ratio = f"1 − {settings.mismatch!r} times" if settings.mismatch else "as high as"
    return [
        detectors,
        "Alice's basis says which of Bob's arms counts, and rounds in which both arms click are "
        f"not dropped. {one} dark counts over its share of the light are at least {ratio} {other}.",
    ]


def _chances(settings: Settings) -> str:
    if not settings.basis_error:
        return (
            "The shares and the chances of the bases are exact. What counts is the error relative "
            "to the rarer choice: at a key-basis chance of 0.995, one of 0.0005 gives 2% too much "
            "key."
        )
    whose = "each basis on its own" if keys_from_both_bases(settings) else "both sides together"
    if settings.states == 3:
        whose = "Bob's side only; Alice's chances are exact"
    alone = ", and so are Alice's own chances" * bool(settings.leakage and settings.states == 4)
    return (
        "The chances of key rounds, and those of test rounds, are each off by one factor within "
        f"1 ± {settings.basis_error!r} (basis_error, for {whose}){alone}. The intensities' shares "
        "are exact."
    )
