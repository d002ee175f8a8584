"""Sort the rounds that count into the plan's classes, and add them up."""

import secrets
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ubb84.arrays import Array
from ubb84.clicks.click_rows import EMPTY, KEY, TEST, label_of
from ubb84.clicks.counting_rules import CountingRules
from ubb84.clicks.rounds import BOTH, ClickedRounds
from ubb84.tables.count_tables import refuse


@dataclass
class RoundTally:
    """What became of a log's rows. Each slot of the block with a click is in one of the four
    numbers from `in_table` to `too_soon`."""

    rows: int = 0
    rows_outside: int = 0  # of the block
    in_table: int = 0
    other_basis: int = 0  # the bases differ, and the protocol has no use for that
    after_gate: int = 0  # every click came after the gate
    too_soon: int = 0  # a detector had clicked in the n slots before
    double_clicks: int = 0  # among the rounds that count, those by a click before the gate too
    kept_with_bit: int = 0  # kept rounds that have an alice_bit


def random_bits(count: int) -> Array:
    """From the system's secure source. They become key, so there is no seed."""
    drawn = np.frombuffer(secrets.token_bytes(-(-count // 8)), np.uint8)
    return np.unpackbits(drawn, count=count)


class Sifter:
    """Takes a block's rounds in any number of lots."""

    def __init__(self, rules: CountingRules) -> None:
        self.rules, self.tally = rules, RoundTally()
        self.unequal_bases = 0  # rounds that count, with a click in the basis that is not Alice's
        self._size = len(rules.protocol.intensities)
        self._columns: dict[str, Array] = defaultdict(lambda: np.zeros(self._size, np.int64))

    def add(self, rounds: ClickedRounds) -> tuple[Array, Array]:
        """Returns the slots of the kept rounds, and Bob's bits in them."""
        rules, tally = self.rules, self.tally
        has_outcome = (rounds.in_gate > 0) | rounds.early
        tally.too_soon += _number(~rounds.counts)
        tally.after_gate += _number(rounds.counts & ~has_outcome)
        rounds = rounds[np.flatnonzero(rounds.counts & has_outcome)]
        _need(rounds, "alice_basis", True, "a round that counts")
        if not rules.passive:
            _need(rounds, "bob_basis", True, "a round that counts")

        alice = rounds.alice_basis
        clicked, bit, is_double = self._outcome(rounds, alice)
        clicked_other, other_bit, other_is_double = self._outcome(rounds, 1 - alice)
        if rules.has_test_share:
            _need(rounds, "tested", clicked, "a round in equal bases")
            is_test = rounds.tested == 1
        else:
            is_test = alice == TEST
        kept, test = clicked & ~is_test, clicked & is_test
        cross = clicked_other & (alice == KEY) & (rules.settings.states == 3)
        in_table = kept | test | cross
        _need(rounds, "intensity", in_table, "a round that goes into the table")
        is_wrong = bit != self._alice_bits(rounds, test)

        of_each = [rounds.intensity == index for index in range(self._size)]

        def add(column: str, which: Array) -> None:
            self._columns[column] += [np.count_nonzero(which & own) for own in of_each]

        add("kept", kept)
        add("test_clicks", test)
        add("test_errors", test & is_wrong)
        add("kept_errors", kept & is_wrong)
        if rules.settings.states == 3:
            for k in (0, 1):
                add(f"cross_{k}", cross & (other_bit == k))
            for k in (0, 1) if rules.passive else ():
                add(f"both_{k}", cross & kept & (other_bit == k))
        if rules.separate:
            add("crowded", kept & (self._pair(rounds.in_window, alice) == BOTH))

        tally.in_table += _number(in_table)
        tally.other_basis += _number(~in_table)
        tally.double_clicks += _number(is_double | other_is_double)
        tally.kept_with_bit += _number(kept & (rounds.alice_bit != EMPTY))
        self.unequal_bases += _number(clicked_other)
        return rounds.slot.compress(kept), bit.compress(kept)

    def _pair(self, detectors: Array, basis: Array) -> Array:
        """Of a set of detectors, the two that measure in that basis."""
        return (detectors >> 2 * basis) & BOTH if self.rules.passive else detectors

    def _outcome(self, rounds: ClickedRounds, basis: Array) -> tuple[Array, Array, Array]:
        """Whether Bob had a click in that basis, its bit, and whether it was a double click."""
        in_gate, bits = self._pair(rounds.in_gate, basis), self._pair(rounds.bits, basis)
        clicked = (in_gate > 0) | rounds.early
        if not self.rules.passive:
            clicked &= rounds.bob_basis == basis
        is_double = clicked & ((in_gate == BOTH) | (bits == BOTH) | rounds.early)
        bit = bits >> 1
        bit[is_double] = random_bits(_number(is_double))
        return clicked, bit, is_double

    def _alice_bits(self, rounds: ClickedRounds, test: Array) -> Array:
        if self.rules.settings.states == 4:
            _need(rounds, "alice_bit", test, "a test round")
            return rounds.alice_bit
        refuse(
            test & (rounds.alice_bit == 1),
            rounds.row,
            "alice_bit is 1 in a test round, but with three states the one test state is bit 0; "
            "if that state lights detector 1, give Bob's bits in a column bob_bit",
        )
        return np.where(test, 0, rounds.alice_bit)

    @property
    def kept(self) -> int:
        return int(self._columns["kept"].sum())

    def table(self, sent: tuple[int, ...] | None) -> pd.DataFrame:
        """The block's totals. They have kept_errors only if every kept round had Alice's bit."""
        columns: dict[str, object] = {"alpha2": self.rules.protocol.intensities}
        if sent is not None:
            columns["sent"] = sent
        columns |= self._columns
        if not 0 < self.kept == self.tally.kept_with_bit:
            del columns["kept_errors"]
        return pd.DataFrame(columns)


def _number(which: Array) -> int:
    return int(np.count_nonzero(which))


def _need(rounds: ClickedRounds, name: str, where: Array | bool, kind: str) -> None:
    empty = where & (getattr(rounds, name) == EMPTY)
    refuse(empty, rounds.row, f"{label_of(name)} is empty, and {kind} needs it")
