"""The group that leaves the protocol as it is, and how it moves outcomes (docs/proofs.md).

A quarter turn advances Alice's x by one and turns the second pulse by 90°. The mirror is complex
conjugation. If both bases give key every turn is a symmetry; if one does, only the half turn is.
"""

from dataclasses import dataclass

from ubb84.optics.click_patterns import MIDDLE, SWAPPED
from ubb84.request.settings import Settings

# Bob's (basis, pattern). Without a middle click his basis plays no part, and is None.
Outcome = tuple[int | None, int]


def outcome_of(basis: int, pattern: int) -> Outcome:
    return (basis if pattern & MIDDLE else None), pattern


def turned(outcome: Outcome, quarters: int) -> Outcome:
    basis, pattern = outcome
    if basis is None:
        return outcome
    half_turns, basis = divmod(basis + quarters, 2)
    return basis, int(SWAPPED[pattern]) if half_turns % 2 else pattern


def mirrored(outcome: Outcome) -> Outcome:
    """Conjugation takes 90° to 270°, which is half a turn on."""
    return turned(outcome, 2) if outcome[0] == 1 else outcome


@dataclass(frozen=True)
class Symmetry:
    step: int  # the least turn in the group, in quarters

    @property
    def turns(self) -> range:
        return range(0, 4, self.step)

    @property
    def key_bases(self) -> tuple[int, ...]:
        return (0, 1) if self.step == 1 else (0,)

    def orbit(self, x: int, outcome: Outcome) -> set[tuple[int, Outcome]]:
        """Everything that the group makes of Alice's x with an outcome of Bob's."""
        return {
            ((start + turn) % 4, turned(seen, turn))
            for start, seen in ((x, outcome), (-x, mirrored(outcome)))
            for turn in self.turns
        }


BOTH_BASES, ONE_BASIS = Symmetry(1), Symmetry(2)


def symmetry_of(settings: Settings) -> Symmetry:
    return BOTH_BASES if settings.key_basis is None else ONE_BASIS
