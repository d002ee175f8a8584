"""Check one photon number's dual point: the inequalities of "Certificates" in docs/proofs.md.

A receiver is a subclass of `Bob`. It says what each group of blocks is charged, and this module
checks that the linear bound on the entropy covers the charge.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from ubb84.arrays import Array
from ubb84.checker.balls import balls, exponential, positive_definite
from ubb84.checker.document import require
from ubb84.checker.link import Link
from ubb84.checker.outcomes import PASSES, SLACK_WIDTHS, dark_count_map

COSINE = np.array([1, 0, -1, 0], dtype=object)  # of so many quarter turns


@dataclass(frozen=True)
class Block:
    charge: Array  # what the multipliers charge it, as an operator
    kraus: list[tuple[int, Array]]  # (p, K): it adds K·block·Kᵀ to H_p


@dataclass(frozen=True)
class Group:
    sift: list[Any] | None  # the diagonal S, given a key basis; None if it gives no key
    blocks: list[Block]


class Bob:
    """Bob as one proof models him. Charges have the shape (families, 24)."""

    coarse: Array  # (his classes, 24): the classes that he tells apart
    own: Array  # for each of them, the class among the 24 that it takes its charge from

    def __init__(self, link: Link) -> None:
        self.link, self.dark_free, self.dark = link, False, dark_count_map(0.0)
        self.sectors = 4 // link.families  # a block holds the |q⟩|j⟩ of one q − j, modulo this

    def groups(self, y: Array, marginal: Array, state: dict[str, Any]) -> tuple[list[Group], arb]:
        """The groups as `y` and the state's own multipliers charge them, and the constant that
        his own inequalities add to the bound."""
        raise NotImplementedError

    def multipliers(self, values: Any, *shape: int) -> Array:
        """Numbers from the file, one for each of his classes. Shape (..., families, classes)."""
        families, count = self.link.families, len(self.coarse)
        return balls(values, *shape, families * count).reshape(*shape, families, count)

    def slack_cost(self, y: Array) -> arb:
        """The most that the slack can take off y·(his classes)."""
        return (np.abs(y) @ SLACK_WIDTHS[self.own]).sum() * arb(self.link.settings.slack)

    def before_dark_counts(self, y: Array) -> Array:
        return y if self.dark_free else y @ self.dark

    def in_both_families(self, y: Array) -> Array:
        """With one family, each of Alice's bases takes half of the charge."""
        return y if len(y) == 2 else np.vstack([y, y]) / 2

    def alice_operator(self, values: Any, rank: int) -> Array:
        """A symmetric matrix from its diagonal, and then its entries (q, q + 2) if they count."""
        places = [(q, q + d) for d in range(0, 4, self.sectors) for q in range(rank - d)]
        matrix = np.zeros((rank, rank), dtype=object)
        for (q, other), value in zip(places, balls(values, len(places)), strict=True):
            matrix[q, other] = matrix[other, q] = value
        return matrix

    def photon_group(self, elements: Array, y: Array, marginal: Array) -> Group:
        """Bob's m photons. `elements` (24, m + 1, m + 1) are those of Alice's phase 0; a quarter
        turn multiplies an entry by i to the difference of q − j."""
        size, rank = elements.shape[-1], len(marginal)
        first, second = np.tensordot(self.in_both_families(y), elements, 1)
        blocks = []
        for sector in range(self.sectors):
            held = [
                (q, j) for j in range(size) for q in range(rank) if (q - j) % self.sectors == sector
            ]
            if held:
                q, j = np.array(held).T
                turns, at = ((q - j)[:, None] - (q - j)) % 4, np.ix_(j, j)
                charge = first[at] + second[at] * COSINE[turns]
                charge = charge + np.where(j[:, None] == j, marginal[np.ix_(q, q)], 0)
                blocks.append(Block(charge, [(sector % 2, np.eye(size, dtype=object)[:, j])]))
        return Group(list(2 * (PASSES @ self.dark) @ elements.diagonal(axis1=1, axis2=2)), blocks)

    def state_bound(self, n: int, y: Array, state: dict[str, Any], weight: arb | None) -> arb:
        """A number below weight·f(ρ) − y·(class probabilities of ρ), for every allowed ρ.

        f is the entropy term given a key basis. With `weight` None it is left out.
        """
        alice = self.link.alice(n)
        marginal = self.alice_operator(state["marginal"], len(alice))
        groups, constant = self.groups(y, marginal, state)
        keyed = sum(group.sift is not None for group in groups)
        require(weight is None or len(state["logs"]) == keyed, "logarithms are missing")
        logs: Iterator[Any] = iter(state["logs"])
        for group in groups:
            slopes = []
            if weight is not None and group.sift is not None:
                roots = np.array([(weight * s).nonnegative_part().sqrt() for s in group.sift])
                scale = np.outer(roots, roots) / arb(2).log()
                slopes = [scale * log for log in _log_ratios(next(logs), len(roots))]
            for block in group.blocks:
                gain = sum(k.T @ slopes[p] @ k for p, k in block.kraus) if slopes else 0
                feasible = positive_definite(gain - block.charge)
                require(feasible, f"the {n}-photon dual point is not feasible")
        return marginal.diagonal() @ alice + constant


def _log_ratios(logs: Any, size: int) -> list[Array]:
    """L_p − M, once exp M ≻ (exp L_0 + exp L_1)/2 is proven."""
    first, second, mean = matrices = balls(logs, 3, size, size)
    require((matrices == matrices.transpose(0, 2, 1)).all(), "a logarithm is not symmetric")
    excess = exponential(mean) - (exponential(first) + exponential(second)) / 2
    require(positive_definite(excess), "exp M does not dominate the mean of exp L")
    return [first - mean, second - mean]
