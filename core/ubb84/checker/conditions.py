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
        f"An asymptotic rate does not cover {' or '.join(memories)}. The rate is for devices "
        "without such a memory, and may be too high for yours. A plan covers the memories."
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
            "A decoy of 0 is taken as exactly dark, whatever its intensity_error. If your vacuum "
            "lets through an intensity of up to x, give the decoy as x/2, with the error 1."
        )
    if any(alpha2 and memory > 2 * error for alpha2, error, memory in each):
        doubts.append(
            "An intensity_memory is more than twice its intensity_error. The error must cover "
            "every intensity that occurs, with the changes that earlier rounds cause."
        )
    if states_differ(settings) and not settings.intensity_error:
        doubts.append(
            "state_intensities is set to differ, but allows no difference without an "
            "intensity_error, which must cover the intensity of every state."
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
        f"{start} switches all of Bob's detectors off together, in hardware. If each detector has "
        "its own dead time, even behind a time tagger's veto, Eve knows part of the key: plan with "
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
            f"Each state is pure, and within {settings.state_error!r} degrees of its ideal. The "
            "error depends neither on the intensity nor on other rounds.",
        ),
        _relaxable(
            settings,
            "leakage",
            "Side channels",
            "No other light tells of Alice's choices.",
            f"A pulse with all its side channels has a squared fidelity of at least "
            f"1 − {settings.leakage!r} with a pulse as claimed above whose side channels are in "
            "one fixed state, independently of other pulses." + _of_leaked_light(settings),
        ),
    ]


def _of_leaked_light(settings: Settings) -> str:
    if settings.intensity_memory:
        choices = "basis and bit"
    elif settings.phase_memory:
        choices = "intensity, basis and bit"
    else:
        return ""
    return f" The leaked light is a separate system, and depends only on its round's {choices}."


def _patterns(settings: Settings) -> Claim:
    return _relaxable(
        settings,
        "intensity_memory",
        "Patterns",
        "A pulse's intensity does not depend on other rounds.",
        "One round's intensity may change those of later pulses. The worst relative changes, one "
        f"for each distance, add up to at most {_each(settings.intensity_memory)}. Bits and bases "
        "change no later pulse. Until Bob has measured the block, Alice sends at most 2^64 pulses, "
        "all drawn as the plan says.",
    )


def _phases(settings: Settings) -> Claim:
    return _relaxable(
        settings,
        "phase_memory",
        "Phases",
        "Each pulse's phase is uniform, and independent of all else.",
        "The step from one pulse's phase to the next is independent of all else, with a density "
        f"within (1 ± {settings.phase_memory!r})/2π. The round after any click does not count, "
        "even if it lies in the next block.",
    )


def _receiver(settings: Settings) -> list[Claim]:
    efficiencies = _relaxable(
        settings,
        "mismatch",
        "Efficiencies",
        "Bob's detectors are equally efficient in every mode.",
        f"In every mode each detector is at least 1 − {settings.mismatch!r} times as efficient as "
        "the best one.",
    )
    dark_counts = Claim("Dark counts", "Dark counts do not depend on Bob's basis.", perfect=True)
    rules = ["A double click gets a random bit."] if settings.slots == "middle" else []
    if settings.bob_choice == "passive":
        one, other = "The test arm's", "the key arm's"
        if keys_from_both_bases(settings):
            one, other = "Each arm's", "the other's"
        dark_counts = _relaxable(
            settings,
            "mismatch",
            "Dark counts",
            f"{one} dark counts, divided by its share of the light, are no lower than {other}.",
            f"{one} dark counts, divided by its share of the light, are at least "
            f"1 − {settings.mismatch!r} times {other}: mismatch covers the dark counts too.",
        )
        rules.append(
            "Alice's basis says which arm counts. Rounds in which both arms click are not dropped."
        )
    double_clicks = [Claim("Double clicks", " ".join(rules))] if rules else []
    return [efficiencies, dark_counts, *double_clicks]


def _afterpulses(settings: Settings) -> Claim:
    if settings.bob_choice == "passive":  # no setting relaxes it
        return Claim("Afterpulses", "No detector has afterpulses.", perfect=True)
    return _relaxable(
        settings,
        "detector_memory",
        "Afterpulses",
        "No detector has afterpulses.",
        f"Whatever the light, a click leaves a trace in the detectors with a chance of at most "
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
        none = f"No dead time was given: each detector recovers by the next round, or a {shared}"
        return [Claim("Dead time", none, "dead_time_kind", perfect=True)]
    slots = ceil(Fraction(str(plan["dead_time"])) * Fraction(str(plan["clock"])) / 1000)
    return [
        Claim(
            "Dead time",
            f"A detector is as good as new {plan['dead_time']:.15g} ns after its click. "
            "Until then it may miss clicks, but adds none. No detector is blinded.",
            "dead_time",
        ),
        Claim(
            "Bob's bases",
            "Bob's two bases are mutually unbiased within 5 degrees, for all light that passes. A "
            "basis's two detectors click without light in at most 5% of slots, whatever came "
            "before.",
        ),
        Claim(
            "Counting",
            "A slot starts before Bob's modulator moves. Every click is recorded; a click before "
            f"the gate is a double click. With n = {slots}, a round counts only after n slots "
            "without a click, across blocks too. A kept round is crowded if both physical "
            "detectors of its basis click within its slot and the next n. Of the crowded rounds, "
            "only the total in each row of the table is announced.",
        ),
    ]


def _chances(settings: Settings) -> Claim:
    whose = "for each basis on its own" if keys_from_both_bases(settings) else "both sides together"
    if settings.states == 3:
        whose = "on Bob's side only: with three states Alice's chances must be exact"
    elif settings.leakage:
        whose += ", and so are Alice's own chances"
    exact = "The chances of the intensities and bases are exact, relative to the rarer choice."
    if settings.states == 3:
        exact += " With three states basis_error relaxes only Bob's chances."
    return _relaxable(
        settings,
        "basis_error",
        "Chances",
        exact,
        "The chances of key rounds, and those of test rounds, are each off by one factor within "
        f"1 ± {settings.basis_error!r}, {whose}. The intensities' shares are exact.",
    )


def _protocol(plan: Mapping[str, Any], settings: Settings) -> list[Claim]:
    scoring, block = scoring_of(plan), f"{plan['block']:.15g}"
    ends = (
        "The block ends by the clock or at a count of rounds that clicked or were kept, never by "
        "which detector clicked, and is not trimmed afterwards. A round's settings are announced "
        "only once Bob has measured that round and all earlier ones."
    )
    sizes = {
        "fixed": f"The block has exactly {block} pulses, a size fixed beforehand, and must not "
        "end at a count of clicks. Settings are announced only once all rounds are measured.",
        "at most": f"A block has at most {block} pulses, and is charged for that many. {ends}",
        "any": f"A block may have any size. {ends}",
    }
    when = "The plan is fixed before the block is sent."
    basis = "phase errors, and rest on the Rényi uncertainty relation and leftover hashing"
    if scoring == ENTROPY:
        basis = "entropies, and rest on marginal-constrained entropy accumulation"
    return [
        Claim("Scores", f"The scores come from {basis}. {when}"),
        Claim("Block", sizes[block_size_of(scoring, settings)], _ends(scoring, settings)),
        Claim(
            "Leak",
            "The leak is agreed before error correction starts, and counts every bit that is "
            "disclosed, in both directions: with Cascade, Bob's replies as well as Alice's "
            "parities.",
        ),
        Claim(
            "Kept bits",
            "All kept bits stay secret, the decoys' too, and go into a two-universal hash. The "
            "column kept_errors must not come from a disclosed sample.",
        ),
        Claim(
            "Channel",
            "The classical channel is authenticated. Every choice of Alice and Bob is random, "
            "independent and secret.",
        ),
    ]


def _ends(scoring: str, settings: Settings) -> str | None:
    return "ends" if scoring == ENTROPY and settings.slots == "middle" else None
