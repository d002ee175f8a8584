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
from ubb84.solvers.packed_matrices import Packing, packed_length, square_places


@dataclass(frozen=True, eq=False)
class Group:
    """Blocks that share one entropy term."""

    sizes: tuple[int, ...]
    kraus: tuple[tuple[int, int, Array], ...] = ()  # (p, block, K)

    def __post_init__(self) -> None:
        for part, block, k in self.kraus:
            known = part in (0, 1) and 0 <= block < len(self.sizes)
            if not known or k.shape != (self.dimension, self.sizes[block]):
                raise ValueError(f"a Kraus operator of shape {k.shape} does not fit its group")

    @property
    def dimension(self) -> int:
        """The size of H_p, or 0 if the group has no entropy term."""
        return len(self.kraus[0][2]) if self.kraus else 0

    @cached_property
    def length(self) -> int:
        return sum(map(packed_length, self.sizes))


SCALAR = Group((1,))


class Entropies:
    """The groups that have an entropy term. Their Kraus operators are padded with zeros to one
    shape and stacked, so every H is padded with zeros too."""

    def __init__(self, layout: "Layout") -> None:
        members = [index for index, group in enumerate(layout.groups) if group.dimension]
        self.dimensions = [layout.groups[member].dimension for member in members]
        listed = [
            (2 * place + part, member, layout.first_blocks[member] + block, k)
            for place, member in enumerate(members)
            for part, block, k in layout.groups[member].kraus
        ]
        tallest, widest = np.max([k.shape for *_, k in listed], axis=0)
        self.kraus = np.zeros((len(listed), tallest, widest))
        self.sift_entries = np.zeros((len(listed), tallest, 1), int)
        self.entries = np.zeros((len(listed), widest, widest), int)  # where each block lies in X
        for index, (_, member, block, k) in enumerate(listed):
            dimension, size = k.shape
            self.kraus[index, :dimension, :size] = k
            self.sift_entries[index, :dimension, 0] = range(*layout.sift_starts[member:][:2])
            self.entries[index, :size, :size] = layout.blocks.starts[block] + square_places(size)[0]
        self.diagonal_entries = self.entries.diagonal(0, 1, 2).ravel()
        self.factors = square_places(widest)[1]
        self.owners = np.array([owner for owner, *_ in listed])  # the H that each adds to
        self.sums = 1.0 * (self.owners == np.arange(2 * len(members))[:, None])
        # The identity on each group's own H, and on its padding. Shape (groups, 1, size, size).
        own = np.arange(tallest) < np.array(self.dimensions)[:, None, None, None]
        self.identity, self.padding = np.eye(tallest) * own, np.eye(tallest) * ~own

    def sifted(self, sift: Array) -> Array:
        """√S K for each operator. Shape (operators, tallest, widest)."""
        return np.sqrt(sift)[self.sift_entries] * self.kraus

    def parts(self, kraus: Array, x: Array, lift: float) -> Array:
        """H_0 and H_1 of each group, for `sifted` operators, with `lift` added to their diagonals.
        Shape (groups, 2, size, size)."""
        each = kraus @ (x[self.entries] * self.factors) @ kraus.mT
        parts = (self.sums @ each.reshape(len(each), -1)).reshape(-1, 2, *each.shape[1:])
        return parts + lift * self.identity if lift else parts

    def adjoint(self, kraus: Array, matrices: Array, length: int) -> Array:
        """The coefficients of X ↦ Σ tr(matrices·H), for matrices of the shape of `parts`."""
        each = kraus.mT @ matrices.reshape(-1, *matrices.shape[2:])[self.owners] @ kraus
        return np.bincount(self.entries.ravel(), (each * self.factors).ravel(), length)


class Layout:
    """The shape of a problem. Get one from `layout_of`, so that equal shapes are one object."""

    def __init__(self, groups: tuple[Group, ...]) -> None:
        self.groups = groups
        self.blocks = Packing([size for group in groups for size in group.sizes])
        self.first_blocks = np.cumsum([0] + [len(group.sizes) for group in groups])
        self.sift_starts = np.cumsum([0] + [group.dimension for group in groups])

    @cached_property
    def entropies(self) -> Entropies | None:
        return Entropies(self) if self.sift_starts[-1] else None

    @cached_property
    def scalars(self) -> Array:
        """Which entries of X are groups like SCALAR."""
        alone = [group.length == 1 and not group.kraus for group in self.groups]
        return np.repeat(alone, [group.length for group in self.groups])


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
    # (directions, rows): multipliers u ≥ 0 for which u·rows is diagonal and ⪰ 0, logarithms aside.
    # Between them they cover every block, so moving against them can repair any dual point.
    repairs: Array
    ceiling: float  # no feasible X gives more, logarithms aside; gaps are measured against it
    vanishing: Vanishing | None = None
    log_weights: Array | None = None  # (length,): w, which is 0 except on SCALAR groups

    @cached_property
    def logarithmic(self) -> tuple[Array, Array]:
        """The entries that have a logarithm, and their weights."""
        if self.log_weights is None:
            return np.zeros(0, int), np.zeros(0)
        entries = np.flatnonzero(self.log_weights)
        return entries, self.log_weights[entries]

    @cached_property
    def repair_effects(self) -> tuple[Array, Array]:
        """For a unit of each repair: what it adds to the dual slack, and about what it costs."""
        entries, weights = self.logarithmic
        moves = np.einsum("dr,rn->dn", self.repairs, self.rows)  # wakes no BLAS threads
        prices = self.repairs @ np.where(np.isinf(self.upper), 0, self.upper)
        return moves, prices - moves[:, entries] @ weights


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
