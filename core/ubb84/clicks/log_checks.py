"""Where a log contradicts its plan. No doubt changes a count."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from scipy.special import kl_div

from ubb84.arrays import Array
from ubb84.clicks.click_gaps import EVERY_SET, ClickGaps, Followers
from ubb84.clicks.counting_rules import CountingRules
from ubb84.clicks.sifting import Sifter
from ubb84.notes import Note, doubt, reading

# Chernoff's bound on a count is exp(−surprise). With the 10⁴ spans of waits that are tried for
# each detector, an honest log then gets a doubt less than once in a million.
SURPRISING = 25.0
ALLOWED_LACK = 0.01  # a detector that is this near its full efficiency has recovered
CAUTION = 4  # standard deviations, taken off an excess before it is held against the plan
HARDLY_ANY = 0.1  # of the close clicks that are expected
NO_DEAD_TIME = 0.1  # a gap below this share of the dead time is not that of a slow recovery


@dataclass(frozen=True)
class DetectorMemory:
    """What the whole log shows of one detector."""

    name: str
    clicks: int  # the slots in which it clicked
    least_gap: int | None  # between two of its clicks, in slots
    excess: float | None  # its further clicks for each click, after the dead time: afterpulses
    excess_error: float | None  # one standard deviation


def memories(gaps: ClickGaps, rules: CountingRules) -> tuple[DetectorMemory, ...]:
    found = []
    for k, name in enumerate(rules.detectors):
        followers = gaps.followers(k)
        used = (followers.starts > rules.quiet_slots) & (followers.ends <= gaps.usual_wait())
        excess, variance = (float(values[used].sum()) for values in followers.excess())
        measured = (excess, variance**0.5) if variance else (None, None)
        found.append(DetectorMemory(name, gaps.slots_fired[k], gaps.least_gaps[k], *measured))
    return tuple(found)


def detector_notes(gaps: ClickGaps, rules: CountingRules) -> Iterator[Note]:
    for check in (_quick_repeats, _close_clicks, _long_silence, _slow_recovery, _afterpulses):
        yield from check(gaps, rules)


def _span(slots: float, rules: CountingRules) -> str:
    unit = "slot" if slots == 1 else "slots"
    return f"{slots:.12g} {unit} ({slots * 1e3 / rules.clock:.6g} ns)"


def _quick_repeats(gaps: ClickGaps, rules: CountingRules) -> Iterator[Note]:
    """Two clicks of one detector within the plan's dead time."""
    known = [(gap, k) for k, gap in enumerate(gaps.least_gaps) if gap is not None]
    gap, k = min(known, default=(np.inf, 0))
    if gap + 1 >= rules.dead_slots:
        return
    text = (
        f"Two clicks of {rules.detectors[k]} are {_span(gap, rules)} apart, though the plan's dead "
        f"time is {_span(rules.dead_slots, rules)}."
    )
    if gap <= max(1, NO_DEAD_TIME * rules.dead_slots):
        advice = (
            "Check that the column detector names the physical detector and not its bit, that no "
            "row is repeated, and that the plan's clock is right."
        )
        yield doubt(f"{text} {advice}")
    elif rules.separate:
        yield reading(f"{text} That is safe: a detector may click while it recovers.")


def _close_clicks(gaps: ClickGaps, rules: CountingRules) -> Iterator[Note]:
    if rules.separate or gaps.least_wait is None or gaps.least_wait >= floor(rules.dead_slots):
        return
    yield doubt(
        f"Two clicks are {_span(gaps.least_wait, rules)} apart, but the plan says that a click "
        f"switches all detectors off for {_span(rules.dead_slots, rules)}. Such rounds were "
        "left out, which does not make the key secret if each detector has its own dead time. "
        "In that case, plan with dead_time_kind separate."
    )


def _long_silence(gaps: ClickGaps, rules: CountingRules) -> Iterator[Note]:
    """Hardly any detector clicks soon after another, where the plan leaves it free to."""
    blanked = 0 if rules.separate else ceil(max(rules.dead_slots, rules.quiet_slots))
    is_free = gaps.edges[:-1] > blanked
    ended, watched = (np.cumsum(values * is_free) for values in gaps.waits_after(EVERY_SET))
    # Up to the end of each bin. The detector that fired may be dead, which halves the rate there.
    expected = ended[-1] * watched / np.maximum(2 * watched[-1] - watched, 1)
    surprise = np.where(ended < HARDLY_ANY * expected, kl_div(ended, expected), 0)
    if surprise.max() < SURPRISING:
        return
    silence = _span(int(gaps.edges[np.argmax(surprise) + 1]), rules)
    text = f"Hardly any two clicks are less than {silence} apart"
    if rules.separate:
        yield doubt(
            f"{text}, not even those of different detectors. If a veto has removed clicks from "
            "the log, too few rounds are counted as crowded, and the key is not secret."
        )
    else:
        yield doubt(
            f"{text}, but the plan's dead time is {_span(rules.dead_slots, rules)}. If the cause "
            "is a veto in the time tagger, and the detectors still fire, the key is not secret."
        )


def _over_spans(values: Array) -> Array:
    """Entry (a, b) is the sum over the bins a to b, and 0 if b < a."""
    return np.cumsum(np.triu(np.tile(values, (len(values), 1))), axis=1)


def _surprise(followers: Followers, used: Array) -> tuple[Array, Array, Array]:
    """For each span of the `used` bins: the clicks seen, those expected, and the surprise."""
    seen, expected = _over_spans(followers.clicks[0] * used), _over_spans(followers.expected * used)
    return seen, expected, kl_div(seen, expected)


def _slow_recovery(gaps: ClickGaps, rules: CountingRules) -> Iterator[Note]:
    """A detector that remembers its own click after the plan's dead time is over."""
    lacks = []
    for k in range(len(rules.detectors)):
        followers = gaps.followers(k)
        seen, expected, surprise = _surprise(followers, followers.starts > rules.quiet_slots)
        surprise = np.where(seen < (1 - ALLOWED_LACK) * expected, surprise, 0)
        if surprise.max() > SURPRISING:
            _, last_bin = np.unravel_index(np.argmax(surprise), surprise.shape)
            never_before = (gaps.least_gaps[k] or 1) - 1
            lacks.append((max(int(followers.ends[last_bin]), never_before), k))
    if not lacks:
        return
    until, k = max(lacks)
    text = (
        f"For {_span(until, rules)} or more after its own click, {rules.detectors[k]} clicks less "
        "often than after another detector's."
    )
    if rules.separate:
        planned = _span(rules.dead_slots, rules)
        advice = f"The plan's dead time of {planned} is too short, so the key is not secret."
    else:
        advice = (
            "So that detector has a dead time of its own, and this plan's key is not secret. Plan "
            "with dead_time_kind separate."
        )
    yield doubt(f"{text} {advice} The dead time must last until a detector has fully recovered.")


def _afterpulses(gaps: ClickGaps, rules: CountingRules) -> Iterator[Note]:
    """detector_memory must cover the excesses of all detectors, added up."""
    allowed, least, likely = rules.settings.detector_memory, 0.0, 0.0
    for k in range(len(rules.detectors)):
        followers = gaps.followers(k)
        used = followers.ends <= gaps.usual_wait()
        seen, expected, surprise = _surprise(followers, used)
        excess, variance = (_over_spans(values * used) for values in followers.excess())
        is_sure = (seen > expected) & (surprise > SURPRISING)
        lower = np.where(is_sure, excess - CAUTION * np.sqrt(variance), 0)
        if lower.max() > 0:
            least += lower.max()
            likely += excess.flat[np.argmax(lower)]
    if least <= allowed:
        return
    advice = "Plan with a detector_memory of at least that sum."
    if rules.passive:
        advice = "No proof covers afterpulses in a passive receiver."
    yield doubt(
        f"The detectors have afterpulses: their chances of a further click after a click add up to "
        f"about {likely:.2g}, but the plan's detector_memory is {allowed:g}. {advice}"
    )


def round_notes(sifter: Sifter, gaps: ClickGaps, rules: CountingRules) -> Iterator[Note]:
    """Signs that rows were taken out of the log, and bits of Alice's that should not be in it."""
    tally, protocol = sifter.tally, rules.protocol
    counted = tally.in_table + tally.other_basis
    unequal = protocol.alice * (1 - protocol.bob) + (1 - protocol.alice) * protocol.bob
    expected = counted * unequal.min() / 2  # half: the arms need not be equally efficient
    is_lacking = sifter.unequal_bases < expected
    if rules.quiet_slots and is_lacking and kl_div(sifter.unequal_bases, expected) > SURPRISING:
        yield doubt(
            f"Only {sifter.unequal_bases:,} of {counted:,} rounds have a click in the basis "
            f"that Alice did not choose, where the plan expects {2 * expected:,.0f} or more. "
            "The log must not be sifted: every click decides whether later rounds count."
        )

    # In unequal bases the light splits evenly, so a click is double with a quarter of its chance.
    click_chance = gaps.waits / max(gaps.last_slot - gaps.first_slot, 1)
    weakest_arm = 1 - protocol.bob[0] if rules.passive else 1
    doubles = sifter.unequal_bases * click_chance * weakest_arm / 4
    if not tally.double_clicks and doubles > SURPRISING:
        yield doubt(
            f"The log has no double click, where its rate of clicks implies {doubles:,.0f} or "
            "more. If they were dropped, or cut to their first click, the key is not secret. "
            "Give each of the two clicks a row."
        )

    if tally.kept_with_bit:
        unused = ""
        if tally.kept_with_bit < sifter.kept:
            unused = " Those bits were not used, since other kept rounds have none."
        yield doubt(
            f"The log has Alice's bit in {tally.kept_with_bit:,} of the {sifter.kept:,} kept "
            "rounds. The key is secret only if Alice and Bob share one secure room, so that "
            f"those bits never crossed a channel.{unused}"
        )
