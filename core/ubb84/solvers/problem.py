"""The problems that the solvers take, and the bounds that they return.

    minimise    cost·X + Σ_groups Σ_{p=0,1} D(H_p ‖ (H_0 + H_1)/2)      (in bits)
    subject to  lower ≤ rows·X ≤ upper,  every block of X ⪰ 0,

where H_p = √S (Σ K X_block Kᵀ) √S for the group's Kraus operators K and a diagonal S ⪰ 0.
A scalar x with a logarithmic weight w > 0 adds −w ln(x/w) − w. The minimum must not be negative.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.blocks import Blocks, congruence, packed_length, triangle


@dataclass(frozen=True, eq=False)
class Group:
    """Blocks that share one entropy term."""

    sizes: tuple[int, ...]
    kraus: tuple[tuple[int, int, Array], ...] = ()  # (p, block, K)

    @property
    def dimension(self) -> int:
        """The size of H_p, or 0 if the group has no entropy term."""
        return len(self.kraus[0][2]) if self.kraus else 0

    @cached_property
    def length(self) -> int:
        return sum(map(packed_length, self.sizes))

    @cached_property
    def image(self) -> Array:
        """From the blocks to H_0, H_1 and their mean, at S = 1. Shape (3, packed, length)."""
        starts = Blocks(self.sizes).starts
        image = np.zeros((3, packed_length(self.dimension), self.length))
        for part, block, k in self.kraus:
            image[part, :, starts[block] : starts[block + 1]] += congruence(k)
        image[2] = (image[0] + image[1]) / 2
        return image


SCALAR = Group((1,))


@dataclass(frozen=True, eq=False)
class Family:
    """Groups of one shape, which are worked on together."""

    members: list[int]
    dimension: int
    entries: Array  # (groups, length): where each lies in X
    sift_entries: Array  # (groups, dimension): where its S lies in `Problem.sift`
    image: Array  # (groups, 3, packed, length)

    def sifted_image(self, sift: Array) -> Array:
        """`image` with S applied. Shape (..., groups, 3, packed, length)."""
        rows, columns, _ = triangle(self.dimension)
        roots = np.sqrt(sift[..., self.sift_entries])
        return (roots[..., rows] * roots[..., columns])[..., None, :, None] * self.image


class Layout:
    """The shape of a problem. Get one from `layout_of`, so that equal shapes are one object."""

    def __init__(self, groups: tuple[Group, ...]) -> None:
        self.groups = groups
        self.blocks = Blocks([size for group in groups for size in group.sizes])
        starts = np.cumsum([0] + [group.length for group in groups])
        sift_starts = np.cumsum([0] + [group.dimension for group in groups])
        self.sift_length = int(sift_starts[-1])
        self.scalars = np.repeat([g.length == 1 and not g.kraus for g in groups], np.diff(starts))
        shapes: dict[tuple[int, int], list[int]] = {}
        for index, group in enumerate(groups):
            shapes.setdefault((group.length, group.dimension), []).append(index)
        self.families = [
            Family(
                members,
                dimension,
                starts[members, None] + np.arange(length),
                sift_starts[members, None] + np.arange(dimension),
                np.stack([groups[index].image for index in members]),
            )
            for (length, dimension), members in shapes.items()
        ]


layout_of = lru_cache(maxsize=64)(Layout)


@dataclass(frozen=True, eq=False)
class Vanishing:
    """Why the groups from `first_group` on are empty in every feasible X.

    direction·rows is positive definite on them and 0 on the others, and it cannot exceed 0.
    """

    first_group: int
    direction: Array  # (rows,)


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    sift: Array  # the diagonals S of all groups, end to end
    cost: Array  # (length,)
    rows: Array  # (rows, length), linearly independent where lower == upper
    lower: Array  # (rows,), finite
    upper: Array  # (rows,), may be infinite
    start: Array  # (length,): a diagonal X of about the solution's size
    # (directions, rows): multipliers u ≥ 0 for which u·rows is diagonal and ⪰ 0. Between them they
    # cover every block, so moving against them can repair any dual point.
    repairs: Array
    ceiling: float  # no feasible X gives more, logarithms aside; gaps are measured against it
    vanishing: Vanishing | None = None
    log_weights: Array | None = None  # (length,): w, which is 0 except on SCALAR groups

    @cached_property
    def logarithmic(self) -> tuple[Array, Array]:
        """The entries that have a logarithm, and their weights."""
        weights = np.zeros(0) if self.log_weights is None else self.log_weights
        entries = np.flatnonzero(weights)
        return entries, weights[entries]


@dataclass(frozen=True, eq=False)
class Witness:
    """A dual point: what a checker needs, besides the problem, to confirm a bound."""

    multipliers: Array  # y, one for each row
    logs: tuple[Array, ...] = ()  # for each group with entropy: L_0, L_1 and M, (3, size, size)


@dataclass(frozen=True, eq=False)
class Bound:
    """A proven lower bound. `gap` estimates how far below the minimum it lies."""

    value: float
    gap: float
    witness: Witness | None  # None for the bound 0, which needs no proof
    seconds: float = 0.0
    failed: bool = False  # the solver broke down before it proved anything
    point: Array | None = None  # the last X: nearly feasible and nearly optimal, but proves nothing
