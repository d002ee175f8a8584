"""A problem's rows, each set under a name by which its multipliers are found again."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ubb84.arrays import Array


class Rows:
    def __init__(self, length: int) -> None:
        self.length, self.count = length, 0
        self._spans: dict[Hashable, slice] = {}
        self._parts: list[tuple[Array, int, Array | float, Array | float]] = []

    def add(
        self,
        name: Hashable,
        matrix: Array,
        lower: Array | float,
        upper: Array | float | None = None,
        at: int = 0,
    ) -> None:
        """lower ≤ matrix·X[at:] ≤ upper; an equality if there is no `upper`."""
        self._spans[name] = slice(self.count, self.count + len(matrix))
        self._parts.append((matrix, at, lower, lower if upper is None else upper))
        self.count += len(matrix)

    def assemble(self) -> dict[str, Any]:
        """The `rows`, `lower` and `upper` of a Problem."""
        rows, (lower, upper) = np.zeros((self.count, self.length)), np.empty((2, self.count))
        for span, (matrix, at, low, high) in zip(self._spans.values(), self._parts, strict=True):
            rows[span, at : at + matrix.shape[1]] = matrix
            lower[span], upper[span] = low, high
        return {"rows": rows, "lower": lower, "upper": upper}

    def vector(self, values: Mapping[Hashable, Array | float]) -> Array:
        """A number for each row: 0 unless its set is named."""
        vector = np.zeros(self.count)
        for name, value in values.items():
            vector[self._spans[name]] = value
        return vector

    def split(self, vector: Array) -> dict[Hashable, Array]:
        return {name: vector[span] for name, span in self._spans.items()}
