"""An honest link, photon by photon and click by click.

It shares no formula with the expected counts, so that each can test the other. Most slots stay
dark, so it draws the events and not the slots: only a slot with an event gets its settings.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from math import acos, log1p, pi, sqrt

import numpy as np

from ubb84.arrays import Array
from ubb84.clicks.click_rows import AFTER, BEFORE, EMPTY, GATES, INSIDE, TEST, ClickRows, Columns
from ubb84.clicks.counting_rules import CountingRules
from ubb84.optics.honest_link import Profile
from ubb84.request.settings import bob_kappa

EVENTS_AT_A_TIME = 200_000
AFTERPULSE_DELAY = 5  # slots, on average, from the end of the dead time
_PARTS, _DETECTORS = len(GATES), 4  # an event's number is (slot·3 + gate)·4 + detector


@dataclass(frozen=True, eq=False)
class ClickingLink:
    rules: CountingRules
    p_dark: float  # without afterpulses
    afterpulse: float  # the chance that a click is followed by a false one in the same detector
    stray: float = 0.0  # each detector's clicks outside the gate, for each slot
    channel: Profile | None = None  # in place of eta


@dataclass(frozen=True)
class _Stretch:
    """Slots in which the channel stays the same."""

    start: int
    end: int  # the slot after its last
    efficiency: float  # the chance that a photon which leaves Alice clicks in the gate
    background: float  # stray photons that click in the gate, for each slot


@dataclass(frozen=True, eq=False)
class _Choices(Columns):
    """What Alice, Bob and the interferometer drew in some slots."""

    slot: Array
    intensity: Array
    alice_basis: Array
    alice_bit: Array
    bob_basis: Array  # of an active receiver
    tested: Array
    phase_error: Array


def _path_amplitudes(rules: CountingRules) -> tuple[float, float]:
    """At either detector in the middle slot, for one photon and no other loss: of Alice's
    reference pulse through Bob's modulator, and of her modulated pulse through his plain arm."""
    kappa = rules.settings.kappa
    reference, modulated = sqrt(1 / (1 + kappa)), sqrt(kappa / (1 + kappa))
    return reference * sqrt(bob_kappa(rules.settings)) / 2, modulated / 2


class ClickSimulation:
    """A log of one block, with a dead time before and after it. Iterate over it once."""

    def __init__(self, link: ClickingLink, block: int, seed: int) -> None:
        """Alice's bit is logged only where she discloses it."""
        self.link, self.rules = link, link.rules
        self.random, self.margin = np.random.default_rng(seed), link.rules.quiet_slots
        self.first, self.last = self.margin, self.margin + block - 1
        self.means = self.rules.protocol.intensities * (1 + self.rules.settings.kappa)
        self.sent = np.zeros(len(self.means), np.int64)  # of the block, so far
        self.share_done = 0.0
        self._detectors = _Detectors(link, self.random)

    def _stretches(self) -> list[_Stretch]:
        """The margins before and after the block are stretches of their own."""
        if (channel := self.link.channel) is None:
            efficiency = (
                2 * self.rules.settings.eta * sum(a**2 for a in _path_amplitudes(self.rules))
            )
            channel = Profile(np.ones(1), np.array([efficiency]), np.zeros(1))
        ends = np.rint(np.cumsum(channel.weights)[:-1] * (self.last + 1 - self.first))
        inner = [min(self.first + int(end), self.last + 1) for end in ends]
        edges = [0, self.first, *inner, self.last + 1, self.last + 1 + self.margin]
        levels = list(zip(channel.efficiency.tolist(), channel.background.tolist(), strict=True))
        levels = [levels[0], *levels, levels[-1]]
        return [_Stretch(edges[at], edges[at + 1], *level) for at, level in enumerate(levels)]

    def _events_in_a_slot(self, stretch: _Stretch) -> float:
        noise = len(self.rules.detectors) * (self.link.p_dark + self.link.stray)
        drawn = float(self.means.max()) * stretch.efficiency + stretch.background + noise
        return drawn / (1 - self.link.afterpulse)

    @property
    def events(self) -> float:
        """How many photons and false clicks it has to follow: somewhat more than the log's rows."""
        return sum(self._events_in_a_slot(s) * (s.end - s.start) for s in self._stretches())

    def __iter__(self) -> Iterator[ClickRows]:
        stretches = self._stretches()
        for whole in stretches:
            step = max(1, int(EVENTS_AT_A_TIME / max(self._events_in_a_slot(whole), 1e-12)))
            for start in range(whole.start, whole.end, step):
                end = min(start + step, whole.end)
                clicks = self._clicks(_Stretch(start, end, whole.efficiency, whole.background))
                self.share_done = end / stretches[-1].end
                yield clicks

    def _clicks(self, stretch: _Stretch) -> ClickRows:
        # Photons are drawn as if every pulse were the brightest, and then thinned.
        arrivals = self._slots_of(self.means.max() * stretch.efficiency, stretch)
        lit = self._choose(_each_once(arrivals))
        events = np.concatenate([self._photons(arrivals, lit), *self._noise(stretch)])
        fired = self._detectors.respond(_each_once(events), stretch.end)
        moment, detector = np.divmod(fired, _DETECTORS)
        slot, gate = np.divmod(moment, _PARTS)

        unlit = self._choose(np.setdiff1d(_each_once(slot), lit.slot, assume_unique=True))
        drawn = lit.followed_by(unlit)
        if self.first <= stretch.start <= self.last:
            others = stretch.end - stretch.start - len(drawn.slot)
            shares = self.rules.protocol.shares
            self.sent += np.bincount(drawn.intensity, minlength=len(shares))
            self.sent += self.random.multinomial(others, shares / shares.sum())

        order = np.argsort(drawn.slot, kind="stable")
        at = order[np.searchsorted(drawn.slot, slot, sorter=order)]
        is_disclosed = drawn.tested == 1 if self.rules.has_test_share else drawn.alice_basis == TEST
        codes = {
            "detector": detector % 2,
            "bob_bit": detector % 2,
            "gate": gate,
            "intensity": drawn.intensity[at],
            "alice_basis": drawn.alice_basis[at],
            "bob_basis": detector // 2 if self.rules.passive else drawn.bob_basis[at],
            "alice_bit": np.where(is_disclosed, drawn.alice_bit, EMPTY)[at],
            "tested": drawn.tested[at],
        }
        small = {name: column.astype(np.int8) for name, column in codes.items()}
        return ClickRows(row=np.arange(len(slot)), slot=slot, **small)

    def _slots_of(self, mean: float, stretch: _Stretch) -> Array:
        """Those of events that come independently, `mean` in each slot."""
        number = self.random.poisson(mean * (stretch.end - stretch.start))
        return np.sort(self.random.integers(stretch.start, stretch.end, number))

    def _happens(self, chance: Array | float, size: int) -> Array:
        return (self.random.random(size) < chance).astype(np.int64)

    def _choose(self, slots: Array) -> _Choices:
        settings, protocol, size = self.rules.settings, self.rules.protocol, len(slots)
        intensity = self.random.choice(
            len(self.means), size, p=protocol.shares / protocol.shares.sum()
        )
        if isinstance(settings.test_share, float):
            alice_basis, tested = self._happens(0.5, size), self._happens(settings.test_share, size)
        else:
            alice_basis = self._happens(1 - protocol.alice[intensity], size)
            tested = np.full(size, EMPTY)
        alice_bit = self._happens(0.5, size)
        if settings.states == 3:
            alice_bit[alice_basis == TEST] = 0
        bob_basis = self._happens(1 - protocol.bob[0], size)
        phase_error = acos(settings.visibility) * (2 * self._happens(0.5, size) - 1)
        return _Choices(slots, intensity, alice_basis, alice_bit, bob_basis, tested, phase_error)

    def _arms(self, size: int) -> Array:
        """The pair of detectors that each of so many photons goes to."""
        return self._happens(1 - self.rules.protocol.bob[0] if self.rules.passive else 0, size)

    def _photons(self, arrivals: Array, lit: _Choices) -> Array:
        at = np.searchsorted(lit.slot, arrivals)
        at = at[self.random.random(len(at)) * self.means.max() < self.means[lit.intensity[at]]]
        arm = self._arms(len(at))
        alice_phase = pi / 2 * lit.alice_basis[at] + pi * lit.alice_bit[at] + lit.phase_error[at]
        bob_phase = pi / 2 * (arm if self.rules.passive else lit.bob_basis[at])
        reference, modulated = _path_amplitudes(self.rules)
        paths = reference * np.exp(1j * bob_phase), modulated * np.exp(1j * alice_phase)
        at_0, at_1 = abs(paths[0] + paths[1]) ** 2, abs(paths[0] - paths[1]) ** 2
        detector = 2 * arm + self._happens(at_1 / (at_0 + at_1), len(at))
        return _event(lit.slot[at], INSIDE, detector)

    def _noise(self, stretch: _Stretch) -> Iterator[Array]:
        slots = self._slots_of(stretch.background, stretch)
        yield _event(slots, INSIDE, 2 * self._arms(len(slots)) + self._happens(0.5, len(slots)))
        for detector in range(len(self.rules.detectors)):
            yield _event(self._slots_of(-log1p(-self.link.p_dark), stretch), INSIDE, detector)
            slots = self._slots_of(self.link.stray, stretch)
            # A passive receiver's slot starts with its gate.
            is_early = self._happens(0 if self.rules.passive else 0.5, len(slots))
            yield _event(slots, np.where(is_early, BEFORE, AFTER), detector)


def _each_once(numbers: Array) -> Array:
    """`np.unique`, which takes ten times as long."""
    ordered = np.sort(numbers)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _event(slot: Array, gate: Array | int, detector: Array | int) -> Array:
    """Numbers that sort by time."""
    return (slot * _PARTS + gate) * _DETECTORS + detector


class _Detectors:
    """They decide which events click, and remember it from one stretch to the next."""

    def __init__(self, link: ClickingLink, random: np.random.Generator) -> None:
        self.link, self.random = link, random
        self.ready = [0] * _DETECTORS  # the first moment, slot·3 + gate, at which each can click
        self.switched_off = (0, 0)  # a shared dead time: from one moment until before the other
        self.afterpulses: list[int] = []  # a heap of the events to come

    def _draws(self, size: int) -> Iterator[tuple[int, int]]:
        """For each click: the whole slots that it blinds, and its afterpulse's delay or 0.

        A separate dead time lasts its n slots. If a shared one ends in a fraction of a period, it
        blinds a further slot with that chance.
        """
        rules = self.link.rules
        dead_slots = rules.quiet_slots if rules.separate else rules.dead_slots
        while True:
            blind = np.floor(dead_slots + self.random.random(size)).astype(np.int64)
            delays = self.random.geometric(1 / AFTERPULSE_DELAY, size)
            delays[self.random.random(size) >= self.link.afterpulse] = 0
            yield from zip(blind.tolist(), delays.tolist(), strict=True)

    def _in_order(self, events: Array, end: int) -> Iterator[int]:
        """With the afterpulses, which are added as this runs, up to the slot `end`."""
        waiting = self.afterpulses
        for event in events.tolist():
            while waiting and waiting[0] < event:
                yield heappop(waiting)
            yield event
        while waiting and waiting[0] < end * _PARTS * _DETECTORS:
            yield heappop(waiting)

    def respond(self, events: Array, end: int) -> Array:
        ready, draws = self.ready, self._draws(len(events) + 1)
        is_shared, fired = not self.link.rules.separate, []
        off_from, off_until = self.switched_off
        for event in self._in_order(events, end):
            moment, detector = divmod(event, _DETECTORS)
            if moment < ready[detector] or off_from <= moment < off_until:
                continue
            fired.append(event)
            slot, gate = divmod(moment, _PARTS)
            blind, delay = next(draws)
            ready[detector] = (slot + blind + 1) * _PARTS if blind else moment + 1
            if is_shared and moment >= off_until:  # the gate stays open to its end
                off_from, off_until = slot * _PARTS + max(gate, INSIDE) + 1, ready[detector]
            elif is_shared:  # a second click in that gate does not prolong the dead time
                ready[detector], blind = moment + 1, max(off_until // _PARTS - slot - 1, 0)
            if delay:
                later = (slot + blind + delay) * _PARTS + INSIDE
                heappush(self.afterpulses, later * _DETECTORS + detector)
        self.switched_off = off_from, off_until
        return np.array(fired, np.int64)
