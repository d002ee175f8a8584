"""Problems of one shape, rewritten with equalities only and stacked for the interior-point method.

A row with lower < upper gains a slack s ≥ 0, with row·X − s = lower. If upper is finite it gains
a second slack and a second row, s + s′ = upper − lower.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ubb84.arrays import Array
from ubb84.solvers.problem import SCALAR, Layout, Problem, layout_of


@dataclass(frozen=True, eq=False)
class Batch:
    layout: Layout  # with the slacks, and sorted so that each family is one slice
    position: Array  # where each entry of the original X lies
    columns: Array  # (problems, length, rows + 1): Aᵀ, and the cost as a last column
    limits: Array  # (problems, rows)
    start: Array  # (problems, length)
    log_weights: Array  # (problems, length)
    images: list[Array]  # for each family, its sifted image

    def select(self, keep: Array) -> "Batch":
        return Batch(
            self.layout,
            self.position,
            self.columns[keep],
            self.limits[keep],
            self.start[keep],
            self.log_weights[keep],
            [image[keep] for image in self.images],
        )


def shape_of(problem: Problem) -> Hashable:
    """Problems of equal shape can share a batch."""
    kinds = (problem.lower < problem.upper).astype(int) + np.isinf(problem.upper)
    return problem.layout, kinds.tobytes()


@lru_cache(maxsize=64)
def _sorted(layout: Layout, slacks: int) -> tuple[Layout, Array, Array]:
    """The layout with slacks, sorted by family; the new place of each entry; the old of each S."""
    extended = Layout(layout.groups + (SCALAR,) * slacks)
    families = extended.families
    groups = tuple(extended.groups[index] for family in families for index in family.members)
    order = np.concatenate([family.entries.ravel() for family in families])
    sift_order = np.concatenate([family.sift_entries.ravel() for family in families])
    return layout_of(groups), np.argsort(order), sift_order


def standard_form(problems: Sequence[Problem]) -> Batch:
    first = problems[0]
    count, (rows, length) = len(problems), first.rows.shape
    ranged = np.flatnonzero(first.lower < first.upper)
    boxed = np.flatnonzero(np.isfinite(first.upper[ranged]))
    layout, position, sift_order = _sorted(first.layout, len(ranged) + len(boxed))
    original, below, above = np.split(position, [length, length + len(ranged)])
    box_rows = rows + np.arange(len(boxed))

    columns = np.zeros((count, len(position), rows + len(boxed) + 1))
    columns[:, below, ranged] = -1
    columns[:, below[boxed], box_rows] = columns[:, above, box_rows] = 1
    limits = np.empty((count, rows + len(boxed)))
    start = np.empty((count, len(position)))
    log_weights = np.zeros_like(start)
    for index, problem in enumerate(problems):
        log_weights[index, original[problem.logarithmic[0]]] = problem.logarithmic[1]
        columns[index, original, :rows] = problem.rows.T
        columns[index, original, -1] = problem.cost
        widths = (problem.upper - problem.lower)[ranged[boxed]]
        limits[index] = np.concatenate([problem.lower, widths])
        start[index, original] = problem.start
        reach = np.abs(problem.rows[ranged]) @ problem.start + np.abs(problem.lower[ranged])
        start[index, below] = reach
        start[index, below[boxed]] = start[index, above] = widths / 2
    sift = np.stack([problem.sift[sift_order] for problem in problems])
    images = [family.sifted_image(sift) for family in layout.families]
    return Batch(layout, original, columns, limits, start, log_weights, images)
