"""What a round announces besides its intensity, for scores from entropies."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.middle_slot import MiddleSlot
from ubb84.optics.three_slot import ThreeSlot
from ubb84.proof.outcome_classes import classes_of
from ubb84.proof.symmetry import ONE_BASIS


@dataclass(frozen=True, eq=False)
class Announcements:
    """They split the rounds. A *silent* one is the rest of a group of rounds, whose chance Eve
    cannot change; each of the others needs a click."""

    names: tuple[str, ...]
    values: Array  # (announcements, 4, 2, 16): the share of each outcome that goes to each
    groups: Array  # (groups, announcements)
    silent: Array  # a mask, with one announcement in each group


@cache
def announcements_of(slots: str) -> Announcements:
    records = (MiddleSlot if slots == "middle" else ThreeSlot).records
    classes = classes_of(records, ONE_BASIS)
    members = classes.members @ records.chances
    kept = members[classes.passes].sum(axis=0)
    if slots == "middle":
        tested = ("right detector (test basis sent)", "wrong detector (test basis sent)")
        counted = [kept, *(members[classes.names.index(name)] for name in tested)]
        names = ("kept", "test_right", "test_wrong", "other")
        values = np.array([*counted, 1 - sum(counted)])
        return Announcements(names, values, np.ones((1, 4), bool), np.arange(4) == 3)
    rest = np.flatnonzero(~classes.passes)
    return Announcements(
        ("kept", *(classes.names[index] for index in rest)),
        np.array([kept, *members[rest]]),
        classes.families[:, [0, *rest]],  # kept rounds are of the first family
        np.append(False, ~classes.clicks[rest]),
    )
