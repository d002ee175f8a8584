"""Which slots of a log are the block, and how many pulses it had."""

from collections.abc import Iterable
from dataclasses import dataclass

from ubb84.clicks.counting_rules import CountingRules
from ubb84.clicks.log_options import FIRST, LAST, SENT
from ubb84.request.spec import SettingError


@dataclass(frozen=True)
class BlockEdges:
    """As they were given. None leaves out a dead time at that end of the log."""

    first: int | None
    last: int | None
    sent: tuple[int, ...] | None

    def check_span(self, first: int, last: int, rules: CountingRules) -> None:
        """Against the slots that the block has, or has so far."""
        slots = last - first + 1
        block = f"the block has {slots} slots, from {first} to {last}"
        if rules.block_size != "any" and slots > rules.block:
            raise SettingError(f"{block}, but the plan serves at most {rules.block} pulses")
        if self.sent is None:
            return
        # Without both edges the pulses may be those of the whole log. More of them is safe.
        has_edges = self.first is not None and self.last is not None
        if sum(self.sent) < slots or (has_edges and sum(self.sent) > slots):
            raise SettingError(
                f"sent adds up to {sum(self.sent)} pulses, but {block}; sent counts every pulse of "
                "the block, those in a dead time too"
            )


def edges_of(
    rules: CountingRules, first: int | None, last: int | None, sent: Iterable[int] | None
) -> BlockEdges:
    """Refuses what can be refused before the log is read."""
    edges = BlockEdges(
        None if first is None else FIRST.check(first),
        None if last is None else LAST.check(last),
        None if sent is None else _checked_sent(sent, len(rules.protocol.intensities)),
    )
    if rules.block_size == "fixed" and None in (edges.first, edges.last, edges.sent):
        raise SettingError(
            f"this plan serves a block of exactly {rules.block} pulses, so give first, last and "
            "sent; a plan made with ends set to clicks needs none of them"
        )
    if rules.block_size != "any" and edges.sent is None:
        raise SettingError(
            f"this plan serves a block of at most {rules.block} pulses, so give sent: the pulses "
            "of each intensity, the signal first"
        )
    if edges.first is not None and edges.last is not None:
        if edges.last < edges.first:
            raise SettingError(
                f"last must be {edges.first} or more, which is the first slot; not {edges.last}"
            )
        edges.check_span(edges.first, edges.last, rules)
    if edges.sent is not None and rules.block_size != "any":
        pulses = sum(edges.sent)
        if pulses > rules.block or (rules.block_size == "fixed" and pulses < rules.block):
            raise SettingError(
                f"sent adds up to {pulses} pulses, but the plan's block is {rules.block}"
            )
    return edges


def _checked_sent(sent: Iterable[int], count: int) -> tuple[int, ...]:
    values = tuple(sent) if isinstance(sent, Iterable) and not isinstance(sent, str) else (sent,)
    if len(values) != count:
        raise SettingError(
            f"sent must be {count} numbers, the pulses of the signal and then of each decoy; not "
            f"{len(values)}"
        )
    return tuple(map(SENT.check, values))
