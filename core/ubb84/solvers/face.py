"""Take out the groups that every feasible point leaves empty, and put them back in the witness.

Left in, they stay slightly filled at every iterate. The minimum can be so sensitive to that that
the method settles on a plateau well below it.
"""

import numpy as np
from scipy.linalg import qr

from ubb84.arrays import Array
from ubb84.solvers.packed_matrices import eigvalsh
from ubb84.solvers.problem import Problem, layout_of

DEPENDENT = 1e-9  # a unit row this near to the span of the others is dropped, which is always safe
SLOPE_LIMIT = 100.0  # bits: more than any log ratio of a starting point


class Face:
    """`problem` is what the solver iterates on; `extend` maps its iterates to the original."""

    def __init__(self, original: Problem) -> None:
        self.original = self.problem = original
        self.rows = np.arange(len(original.rows))
        if original.vanishing is None:
            return
        groups = original.layout.groups[: original.vanishing.first_group]
        length, sifted = sum(g.length for g in groups), sum(g.dimension for g in groups)
        rows = original.rows[:, :length]
        norms = np.linalg.norm(rows, axis=1)
        exact = np.flatnonzero((norms > 0) & (original.lower == original.upper))
        r, order = qr((rows[exact] / norms[exact, None]).T, mode="r", pivoting=True)
        self.rows = np.sort(exact[order[: (np.abs(r.diagonal()) > DEPENDENT).sum()]])
        self.problem = Problem(
            layout=layout_of(groups),
            sift=original.sift[:sifted],
            cost=original.cost[:length],
            rows=rows[self.rows],
            lower=original.lower[self.rows],
            upper=original.upper[self.rows],
            start=original.start[:length],
            repairs=original.repairs[:, self.rows],
            ceiling=original.ceiling,
            log_weights=None if original.log_weights is None else original.log_weights[:length],
        )

    def extend(self, x: Array, y: Array) -> tuple[Array, Array]:
        original = self.original
        full = np.zeros(len(original.rows))
        full[self.rows] = y[: len(self.rows)]
        if original.vanishing is None:
            return x, full
        # Moving against the direction costs nothing, so go far enough for every emptied block.
        direction = original.vanishing.direction
        gains = direction @ original.rows
        least = min(
            eigvalsh(stack.read(gains)[emptied]).min()
            for stack in original.layout.blocks.stacks
            if (emptied := stack.entries[:, 0] >= len(x)).any()
        )
        deficit = SLOPE_LIMIT + np.linalg.norm(np.abs(full) @ np.abs(original.rows[:, len(x) :]))
        return np.concatenate([x, original.start[len(x) :]]), full - 2 * deficit / least * direction
