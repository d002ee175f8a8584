"""What a key rests on, as rows of a table. A result and `verify` print the same ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil
from typing import Any

from ubb84.checker.document import settings_of
from ubb84.checker.plan import ENTROPY, block_size_of, scoring_of
from ubb84.request.settings import (
    Settings,
    changed,
    for_each,
    has_separate_dead_times,
    keys_from_both_bases,
    states_differ,
)


@dataclass(frozen=True)
class Claim:
    """One condition of a key."""

    part: str  # of the devices or of the protocol
    text: str  # what is claimed of it
    setting: str | None = None  # the one that would relax that
    perfect: bool = False  # it allows no flaw at all, so no real device quite meets it

    @property
    def flag(self) -> str:
        return "--" + self.setting.replace("_", "-") if self.setting else ""

    @property
    def sentence(self) -> str:
        """The row as one line."""
        relaxed = f" ({self.setting})" if self.setting else ""
        return f"{self.part}{', taken as perfect' if self.perfect else ''}{relaxed}: {self.text}"


def _relaxable(settings: Settings, name: str, part: str, perfect: str, flawed: str) -> Claim:
    if changed(settings, [name]):
        return Claim(part, flawed, name)
    return Claim(part, perfect, name, perfect=True)


def _each(value: float | tuple[float, ...]) -> str:
    if isinstance(value, tuple):
        return f"{', '.join(map(repr, value))} (signal first)"
    return repr(value)


def plan_claims(plan: Mapping[str, Any]) -> list[Claim]:
    """Of a plan's file."""
    settings = settings_of(plan)
    return [
        *_source(settings),
        _patterns(settings),
        _phases(settings),
        *_receiver(settings),
        _afterpulses(settings),
        *_dead_time(plan, settings),
        _chances(settings),
        *_protocol(plan, settings),
    ]


def device_claims(settings: Settings) -> list[Claim]:
    """Of an asymptotic rate."""
    memory = "Each pulse is fully phase-randomised, and no device remembers another round."
    return [
        *_source(settings),
        *_receiver(settings),
        Claim("Memory", memory, perfect=True),
        _chances(settings),
    ]


def not_covered(memories: Sequence[str]) -> str:
    return (
        f"An asymptotic rate does not cover {' or '.join(memories)}. It is for devices without "
        "such a memory, and may be too high for these. A plan covers them."
    )


def source_doubts(settings: Settings, intensities: Sequence[float]) -> list[str]:
    """Tolerances that claim less than whoever gave them is likely to have meant."""
    errors, memories = (
        for_each(settings, name, len(intensities))
        for name in ("intensity_error", "intensity_memory")
    )
    each, doubts = list(zip(intensities, errors, memories, strict=True)), []
    if any(not alpha2 and error == 1 for alpha2, error, _ in each):
        doubts.append(
            "A decoy of 0 is taken as exactly dark, whatever its intensity_error. For a vacuum "
            "that lets through up to x, give the decoy x/2, with the error 1."
        )
    if any(alpha2 and memory > 2 * error for alpha2, error, memory in each):
        doubts.append(
            "An intensity_memory is more than twice its intensity_error. The error must cover "
            "every value that occurs, the patterns included."
        )
    if states_differ(settings) and not settings.intensity_error:
        doubts.append(
            "state_intensities differ allows nothing without an intensity_error, which must cover "
            "the intensity of every state."
        )
    return doubts


def dead_time_condition(plan: Mapping[str, Any]) -> str:
    """It stands beside the key: a laboratory that misses it loses secrecy without any attack."""
    return condition_on_dead_time(settings_of(plan), plan["dead_time"])


def condition_on_dead_time(settings: Settings, dead_time: float) -> str:
    if has_separate_dead_times(settings):
        return (
            f"The key is secret only if each detector recovers fully within {dead_time:g} "
            "ns, every click is recorded, and rounds are counted as `ubb84 count` does."
        )
    start = "The key is secret only if a click"
    if not dead_time:
        start = (
            "No dead time was given, so the key is secret only if each detector recovers by the "
            "next round, or if a click"
        )
    return (
        f"{start} switches all of Bob's detectors off together, in hardware. If each has its own "
        "dead time, even behind a time tagger's veto, Eve knows part of the key: plan with "
        "dead_time_kind separate."
    )


def _source(settings: Settings) -> list[Claim]:
    return [
        _relaxable(
            settings,
            "intensity_error",
            "Intensities",
            "Each pulse is Poissonian, with exactly its intensity. A vacuum is dark.",
            f"Each pulse is Poissonian, within a relative {_each(settings.intensity_error)} of its "
            "intensity. An intensity of 0 is exactly dark.",
        ),
        _relaxable(
            settings,
            "state_intensities",
            "Lasers",
            "A pulse's intensity does not depend on its bit or basis.",
            "A pulse's intensity may depend on its bit and basis, within its error.",
        ),
        _relaxable(
            settings,
            "state_error",
            "States",
            "Alice's states are exact.",
            f"Each is pure and within {settings.state_error!r} degrees of its ideal, by an error "
            "that depends neither on the intensity nor on other rounds.",
        ),
        _relaxable(
            settings,
            "leakage",
            "Side channels",
            "No other light tells of Alice's choices.",
            f"With all light beside it, a pulse has a squared fidelity of at least "
            f"1 − {settings.leakage!r} with such a pulse, independently of the others."
            + _of_leaked_light(settings),
        ),
    ]


def _of_leaked_light(settings: Settings) -> str:
    if settings.intensity_memory:
        choices = "basis and bit"
    elif settings.phase_memory:
        choices = "intensity, basis and bit"
    else:
        return ""
    return f" That light is a separate system, which depends only on its own round's {choices}."


def _patterns(settings: Settings) -> Claim:
    return _relaxable(
        settings,
        "intensity_memory",
        "Patterns",
        "A pulse's intensity does not depend on other rounds.",
        "The worst relative changes that one round's intensity makes, at each distance after it, "
        f"add up to at most {_each(settings.intensity_memory)}. Bits and bases make none. Until "
        "Bob has measured the block, at most 2^64 pulses leave, all drawn as the plan says.",
    )


def _phases(settings: Settings) -> Claim:
    return _relaxable(
        settings,
        "phase_memory",
        "Phases",
        "Each pulse's phase is uniform, and independent of all else.",
        "The step from one pulse's phase to the next is independent of all else, with a density "
        f"within (1 ± {settings.phase_memory!r})/2π. The round after any click does not count, "
        "across blocks too.",
    )


def _receiver(settings: Settings) -> list[Claim]:
    efficiencies = _relaxable(
        settings,
        "mismatch",
        "Efficiencies",
        "Bob's detectors are equally efficient in every mode.",
        f"In every mode each detector is at least 1 − {settings.mismatch!r} times as efficient as "
        "the best.",
    )
    dark_counts = Claim("Dark counts", "They do not depend on Bob's basis.", perfect=True)
    rules = ["A double click gets a random bit."] if settings.slots == "middle" else []
    if settings.bob_choice == "passive":
        one, other = "The test arm's", "the key arm's"
        if keys_from_both_bases(settings):
            one, other = "Each arm's", "the other's"
        dark_counts = _relaxable(
            settings,
            "mismatch",
            "Dark counts",
            f"{one}, over its share of the light, are at least as high as {other}.",
            f"{one}, over its share of the light, are at least 1 − {settings.mismatch!r} times "
            f"{other}: mismatch includes them.",
        )
        rules.append(
            "Alice's basis says which arm counts. Rounds in which both click are not dropped."
        )
    return [
        efficiencies,
        dark_counts,
        *([Claim("Double clicks", " ".join(rules))] if rules else []),
    ]


def _afterpulses(settings: Settings) -> Claim:
    if settings.bob_choice == "passive":  # no setting relaxes it
        return Claim("Afterpulses", "There are none.", perfect=True)
    return _relaxable(
        settings,
        "detector_memory",
        "Afterpulses",
        "There are none.",
        f"Whatever the light, a click leaves a trace with a chance of at most "
        f"{settings.detector_memory!r}. A trace causes only dark counts, which depend on no later "
        "light or basis.",
    )


def _dead_time(plan: Mapping[str, Any], settings: Settings) -> list[Claim]:
    if not has_separate_dead_times(settings):
        shared = (
            "click switches all detectors off together, in hardware, for whole rounds, and before "
            "Bob's next basis acts on any light."
        )
        if plan["dead_time"]:
            return [Claim("Dead time", f"A {shared}", "dead_time_kind")]
        none = f"None was given: each detector recovers by the next round, or a {shared}"
        return [Claim("Dead time", none, "dead_time_kind", perfect=True)]
    slots = ceil(Fraction(str(plan["dead_time"])) * Fraction(str(plan["clock"])) / 1000)
    return [
        Claim(
            "Dead time",
            f"A detector is as good as new {plan['dead_time']:.15g} ns after its click. "
            "Until then it may miss clicks, but adds none. It is not blinded.",
            "dead_time",
        ),
        Claim(
            "Bob's bases",
            "They are unbiased within 5 degrees, for all light that passes. A basis's two "
            "detectors click without light in at most 5% of slots, whatever came before.",
        ),
        Claim(
            "Counting",
            "A slot starts before Bob's modulator moves. Every click is recorded; one before the "
            f"gate is a double click. With n = {slots}, a round counts only after n slots without "
            "a click, across blocks too. A kept one is crowded if both its physical detectors "
            "click in it or the next n. Only each row's total is announced.",
        ),
    ]


def _chances(settings: Settings) -> Claim:
    whose = "for each basis on its own" if keys_from_both_bases(settings) else "both sides together"
    if settings.states == 3:
        whose = "on Bob's side only: with three states Alice's chances must be exact"
    elif settings.leakage:
        whose += ", and so are Alice's own chances"
    exact = "The shares and the chances of the bases are exact, relative to the rarer choice."
    if settings.states == 3:
        exact += " With three states basis_error relaxes only Bob's."
    return _relaxable(
        settings,
        "basis_error",
        "Chances",
        exact,
        "Those of key rounds, and those of test rounds, are each off by one factor within "
        f"1 ± {settings.basis_error!r}, {whose}. The intensities' shares are exact.",
    )


def _protocol(plan: Mapping[str, Any], settings: Settings) -> list[Claim]:
    scoring, block = scoring_of(plan), f"{plan['block']:.15g}"
    ends = (
        "It ends by the clock or at a count of rounds that clicked or were kept, never by which "
        "detector clicked, and is not trimmed. A round's settings are announced only once Bob has "
        "measured it and all before it."
    )
    sizes = {
        "fixed": f"It has exactly {block} pulses, a size fixed beforehand. It must not end at a "
        "count of clicks. Settings are announced only once all rounds are measured.",
        "at most": f"It has at most {block} pulses, and is charged for all of them. {ends}",
        "any": f"It may have any size. {ends}",
    }
    basis = "phase errors, and rest on the Rényi uncertainty relation and leftover hashing"
    if scoring == ENTROPY:
        basis = "entropies, and rest on marginal-constrained entropy accumulation"
    return [
        Claim("Scores", f"They come from {basis}. The plan is fixed before the block is sent."),
        Claim("Block", sizes[block_size_of(scoring, settings)], _ends(scoring, settings)),
        Claim(
            "Leak",
            "It is agreed before error correction starts, and counts every bit in both directions: "
            "with Cascade, Bob's replies as well as Alice's parities.",
        ),
        Claim(
            "Kept bits",
            "All stay secret, the decoys' too, and go into a two-universal hash. kept_errors must "
            "not come from a disclosed sample.",
        ),
        Claim(
            "Channel",
            "The classical one is authenticated. Every choice is random, independent and secret.",
        ),
    ]


def _ends(scoring: str, settings: Settings) -> str | None:
    return "ends" if scoring == ENTROPY and settings.slots == "middle" else None
