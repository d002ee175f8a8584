"""Lists of symmetric matrices packed into one vector, and worked on in stacks of equal size.

A matrix is packed as its upper triangle, with √2 on each entry off the diagonal. The dot product
of two packed vectors is then the trace inner product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ubb84.arrays import Array


def packed_length(size: int) -> int:
    return size * (size + 1) // 2


@cache
def triangle(size: int) -> tuple[Array, Array, Array]:
    """The row, column and factor of each packed entry."""
    rows, columns = np.nonzero(np.arange(size)[:, None] <= np.arange(size))
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


@cache
def square_places(size: int) -> tuple[Array, Array]:
    """The packed position and the factor of each matrix entry."""
    rows, columns, factors = triangle(size)
    position = np.empty((size, size), int)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    return position, 1 / factors[position]


def pack(matrices: Array) -> Array:
    rows, columns, factors = triangle(matrices.shape[-1])
    return matrices[..., rows, columns] * factors


def unpack(vectors: Array, size: int) -> Array:
    position, factors = square_places(size)
    return vectors[..., position] * factors


def eigh(matrices: Array) -> tuple[Array, Array]:
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones_like(matrices)
    return np.linalg.eigh(matrices)


def eigvalsh(matrices: Array) -> Array:
    if matrices.shape[-1] == 1:
        return matrices[..., 0]
    return np.linalg.eigvalsh(matrices)


@dataclass(frozen=True, eq=False)
class Stack:
    """All the blocks of one size."""

    entries: Array  # (blocks, packed length): where each lies in the vector
    square: Array  # (blocks, size, size): the same, for each matrix entry
    diagonal: Array  # (blocks, size)
    size: int

    def read(self, vectors: Array) -> Array:
        """The blocks of packed `vectors`. Shape (..., blocks, size, size)."""
        return vectors.take(self.square, axis=-1) * square_places(self.size)[1]


@dataclass(frozen=True, eq=False)
class PaddedStack:
    """Blocks of several sizes. Each is filled up along its diagonal with copies of its first entry,
    which leaves its least eigenvalue as it is."""

    square: Array  # (blocks, size, size): where each matrix entry lies in the vector
    factors: Array  # the same shape
    diagonal: Array  # (blocks, size)

    @classmethod
    def of(cls, stacks: Sequence[Stack]) -> "PaddedStack":
        size, squares, factors = max(stack.size for stack in stacks), [], []
        for stack in stacks:
            shape, own = (len(stack.square), size, size), np.s_[:, : stack.size, : stack.size]
            squares.append(np.broadcast_to(stack.square[:, :1, :1], shape).copy())
            factors.append(np.broadcast_to(np.eye(size), shape).copy())
            squares[-1][own], factors[-1][own] = stack.square, square_places(stack.size)[1]
        square = np.concatenate(squares)
        return cls(square, np.concatenate(factors), square.diagonal(0, 1, 2).copy())

    def read(self, vector: Array) -> Array:
        return vector[self.square] * self.factors


class Packing:
    """Where the blocks of the given sizes lie in a packed vector."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = np.array(sizes)
        self.starts = np.concatenate([[0], np.cumsum(self.sizes * (self.sizes + 1) // 2)])
        self.length = int(self.starts[-1])
        self.order = int(self.sizes.sum())
        self.stacks: list[Stack] = []
        # For each packed entry, the diagonal entries of its row and of its column.
        self.row, self.column = np.empty((2, self.length), int)
        for size in sorted(set(sizes)):
            entries = self.starts[:-1][self.sizes == size, None] + np.arange(packed_length(size))
            square = entries[:, square_places(size)[0]]
            diagonal = square[:, np.arange(size), np.arange(size)]
            self.stacks.append(Stack(entries, square, diagonal, size))
            rows, columns, _ = triangle(size)
            self.row[entries], self.column[entries] = diagonal[:, rows], diagonal[:, columns]
        self.identity = (self.row == self.column).astype(float)
        self.block_sizes = np.repeat(self.sizes, np.diff(self.starts))  # for each packed entry

    @cached_property
    def padded_stacks(self) -> list[PaddedStack]:
        """The scalars and the matrices: NumPy's time goes by the count of stacks."""
        scalars = [stack for stack in self.stacks if stack.size == 1]
        matrices = [stack for stack in self.stacks if stack.size > 1]
        return [PaddedStack.of(stacks) for stacks in (scalars, matrices) if stacks]
