"""The real blocks that an invariant state of Alice and Bob splits into (docs/proofs.md).

Alice's basis is |q⟩, q < r. Bob's squashed space is a list of *cells*: one for each photon number,
and one for each orbit of flags. The turns that fix a cell split it into sectors by q − j, and the
mirror makes each real. A flag's block is the sum over its orbit, so its trace is their weight.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ubb84.arrays import Array
from ubb84.optics.click_patterns import MIDDLE, MIDDLE_0, MIDDLE_1, OUTER
from ubb84.optics.povm import POWERS_OF_I
from ubb84.proof.outcome_classes import Classes
from ubb84.proof.symmetry import Outcome, mirrored, outcome_of, turned
from ubb84.solvers.packed_matrices import triangle
from ubb84.solvers.problem import Group

FULL_RANK = 4  # of Alice's state: she has four signals
FLAG = -1  # in place of a photon number
_FLAG_ORDER = (0, MIDDLE, MIDDLE_0, MIDDLE_1)


@dataclass(frozen=True)
class Cell:
    size: int  # of Bob's part
    sectors: int  # the blocks hold the |q⟩|j⟩ with equal q − j, modulo this
    gives_key: bool = True
    twist: int = 0  # the blocks are real in the basis i^(twist·q) |q⟩|j⟩
    flag: Outcome | None = None


@cache
def _flag_cells(classes: Classes) -> tuple[Cell, ...]:
    symmetry, cells = classes.symmetry, []
    outcomes = {outcome_of(b, k) for b in (0, 1) for k in classes.records.patterns}
    seen: set[Outcome] = set()
    for flag in sorted(
        outcomes, key=lambda o: (o[1] & OUTER, _FLAG_ORDER.index(o[1] & MIDDLE), o[0])
    ):
        if flag not in seen:
            images = [turned(flag, turn) for turn in symmetry.turns]
            seen.update(images)
            twist = symmetry.turns[images.index(mirrored(flag))] // 2
            gives_key = flag[0] in (None, *symmetry.key_bases)
            cells.append(Cell(1, images.count(flag), gives_key, twist, flag))
    return tuple(cells)


def blocks_of(size: int, sectors: int, rank: int) -> list[tuple[Array, Array]]:
    """The q and the j of each sector that is not empty."""
    j, q = np.divmod(np.arange(size * rank), rank)
    held = ((q - j) % sectors == sector for sector in range(sectors))
    return [(q[mask], j[mask]) for mask in held if mask.any()]


@cache
def _shape(size: int, sectors: int, gives_key: bool, rank: int) -> tuple[Group, Array]:
    """A cell's group, and q, q′, j and j′ for each of its packed entries."""
    blocks, kraus, entries = blocks_of(size, sectors, rank), [], []
    for index, (q, j) in enumerate(blocks):
        rows, columns, _ = triangle(len(q))
        entries.append([q[rows], q[columns], j[rows], j[columns]])
        if sectors > 1:  # the half turn fixes the cell, so G(ρ) splits by the parity of q − j
            kraus.append((int(q[0] - j[0]) % 2, index, np.eye(size)[:, j]))
        else:  # H_0 is G(ρ) itself, and H_1 the same with the key bit flipped
            parity = np.eye(2)[:, q % 2]
            kraus += [(0, index, parity), (1, index, parity[::-1])]
    sizes = tuple(len(q) for q, _ in blocks)
    return Group(sizes, tuple(kraus) if gives_key else ()), np.hstack(entries)


class Space:
    """The groups for one rank of Alice's state, and what each packed entry is.

    It has cells for 0 to `cutoff` photons (none for −1), and then flags if `has_flags`.
    """

    def __init__(self, classes: Classes, rank: int, cutoff: int, has_flags: bool) -> None:
        self.classes, self.rank, symmetry = classes, rank, classes.symmetry
        flags = _flag_cells(classes) if has_flags else ()
        self.cells = (*(Cell(m + 1, len(symmetry.turns)) for m in range(cutoff + 1)), *flags)
        shapes = [_shape(cell.size, cell.sectors, cell.gives_key, rank) for cell in self.cells]
        self.groups = tuple(group for group, _ in shapes)
        q, other_q, j, other_j = np.hstack([entries for _, entries in shapes])
        cell = np.repeat(np.arange(len(shapes)), [entries.shape[1] for _, entries in shapes])
        sizes, twists = np.array([(c.size, c.twist) for c in self.cells]).T
        starts = np.cumsum(sizes**2) - sizes**2

        self.length = len(cell)
        self.photons = np.where(cell <= cutoff, cell, FLAG)
        self.labels = np.array([cell, q, other_q, j, other_j]).T  # they name each packed entry
        # Where each lies among the operators (q − q′, entry of Bob's).
        source = starts[cell] + j * sizes[cell] + other_j
        self._source = (q - other_q) % 4 * int((sizes**2).sum()) + source
        packing = np.where((q == other_q) & (j == other_j), 1, np.sqrt(2))
        self._factor = packing * POWERS_OF_I[twists[cell] * (other_q - q) % 4]

        # Alice's marginal: its diagonal, then the other entries that the group does not remove.
        pairs = [(a, a + d) for d in range(0, 4, len(symmetry.turns)) for a in range(rank - d)]
        first, second = np.array(pairs).T[..., None]
        picked = (np.minimum(q, other_q) == first) & (np.maximum(q, other_q) == second)
        self.marginals = (picked & (j == other_j)) * self._factor.real

        # A flag's elements given the basis. It is raised in one basis, which has the chance 1/2.
        self.flag_elements = np.zeros((2, 16, len(flags)))
        sides = np.zeros((16, len(self.cells)))
        for index, (basis, pattern) in enumerate(c.flag for c in flags if c.flag):
            if basis is None:
                self.flag_elements[:, pattern, index] = 1
            else:
                self.flag_elements[basis, pattern, index] = 2
                sides[pattern & OUTER, cutoff + 1 + index] = 1 - 2 * basis
        # Passing does not depend on Bob's basis: for each pattern of outer clicks, the flags of
        # both bases leave Alice in the same state. The quarter turn does that job if it is there.
        sides = sides[sides.any(axis=1) & (symmetry.step > 1)]
        self.balances = (sides[:, None, cell] * self.marginals).reshape(-1, self.length)

        # Where the diagonal S of each group lies among the elements, and its factor.
        keyed = [(s, c) for s, c in zip(starts, self.cells, strict=True) if c.gives_key]
        diagonals = [
            [(start + i * (c.size + 1), 1.0) for i in range(c.size)]
            if c.sectors > 1
            else [(start, 0.5)] * 2
            for start, c in keyed
        ]
        places, self._sift_factor = np.concatenate(diagonals).T
        self._sift_source = places.astype(int)
        bases = np.isin((0, 1), symmetry.key_bases) / len(symmetry.key_bases)
        self._passing = np.outer(bases, np.arange(16) & MIDDLE > 0).ravel()

    def rows(self, elements: Array) -> Array:
        """Re(V† O_c V) for each class c and block V. Shape (classes, length).

        `elements` (2, 16, entries) holds Bob's matrices on each cell, flattened and end to end.
        """
        operators = self.classes.operators @ elements.reshape(32, -1)  # wakes no BLAS threads
        picked = operators.reshape(self.classes.count, -1).take(self._source, axis=1)
        return (picked * self._factor).real

    def sift(self, elements: Array) -> Array:
        """The diagonals S of all groups, for each pulse sent and measured in a key basis."""
        passing = self._passing @ elements.real.reshape(32, -1)
        return passing[self._sift_source] * self._sift_factor


space_of = cache(Space)


@cache
def entries_within(space: Space, larger: Space) -> Array:
    """Where each packed entry lies in the space of a higher rank."""
    places = {tuple(label): place for place, label in enumerate(larger.labels.tolist())}
    return np.array([places[tuple(label)] for label in space.labels.tolist()])
