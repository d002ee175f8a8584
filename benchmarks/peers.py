"""The same terms, posed for QICS: block-diagonal as in the paper, and fully reduced."""

from itertools import product

import numpy as np
import qics
import qics.quantum
from qics.vectorize import mat_to_vec
from scipy.linalg import qr

from paper_outcomes import OUTCOMES, povm_of
from ubb84 import Settings
from ubb84.arrays import Array
from ubb84.optics.click_patterns import CROSS_CLICKS, MIDDLE
from ubb84.optics.link_statistics import photon_statistics
from ubb84.optics.source import reduced_state
from ubb84.optics.three_slot import ThreeSlot
from ubb84.proof.flag_bounds import least_probability
from ubb84.solvers.packed_matrices import Packing, unpack
from ubb84.solvers.problem import Problem


def _entropy(matrix: Array) -> float:
    values = np.linalg.eigvalsh(matrix)
    return float(-values[values > 0] @ np.log(values[values > 0]))


# QICS 1.1.3 raises a casting error at its starting point when Kraus operators are complex.
qics.quantum.entropy = _entropy


def _independent(rows: Array, limits: Array) -> tuple[Array, Array]:
    _, r, order = qr(
        (rows / np.linalg.norm(rows, axis=1)[:, None]).T, mode="economic", pivoting=True
    )
    kept = np.sort(order[np.abs(np.diag(r)) > 1e-10])
    return rows[kept], limits[kept]


def block_diagonal(settings: Settings, photons: int) -> qics.Model:
    """Alice's support and Bob's photon number are used, and no symmetry. Trusted, paper bound."""
    receiver, weights = (
        ThreeSlot(settings.kappa, settings.p_dark),
        reduced_state(settings.kappa, photons),
    )
    rank = len(weights)
    bras = np.array([1j ** (-np.arange(rank) * x) for x in range(4)]) / 2 * np.sqrt(weights)
    flags = np.eye(28)[:, :, None, None]
    povms = [*(povm_of(receiver, m) for m in range(settings.nb + 1)), *flags]
    seen = photon_statistics(settings, photons)
    observed = np.array(
        [
            [
                (seen[x, k] + seen[x - 1, k]) / 8 if b is None else seen[x - b, k] / 8
                for b, k in OUTCOMES
            ]
            for x in range(4)
        ]
    )
    vacuum, least = (least_probability(receiver, CROSS_CLICKS, m) for m in (0, settings.nb + 1))
    flag_limits = (seen[:, CROSS_CLICKS].sum(axis=1).mean() - vacuum) / (least - vacuum) / 4
    units = [np.outer(a, b) for a, b in product(np.eye(rank), repeat=2)]
    marginals = [(u + u.T) / 2 + 0.5j * (u - u.T) for u in units]

    cones, columns, costs = [qics.cones.NonNegOrthant(4)], [], [np.zeros(4)]
    for index, povm in enumerate(povms):
        size, is_flag = len(povm[0]), index > settings.nb
        alice = [np.outer(bra.conj(), bra) for bra in bras]
        operators = [np.kron(a, element) for a in alice for element in povm]
        operators += [np.kron(m, np.eye(size)) for m in marginals]
        operators += [np.kron(a, np.eye(size)) * is_flag for a in alice]
        block = np.hstack([mat_to_vec(o.astype(complex)) for o in operators]).T
        kraus = []
        for basis in (0, 1):
            passing = sum(povm[i] for i, (b, k) in enumerate(OUTCOMES) if b == basis and k & MIDDLE)
            if passing.any():
                root = np.diag(np.sqrt(np.diag(passing).real))
                announced = np.eye(2)[:, [basis]]
                kraus.append(
                    np.vstack(
                        [np.kron(announced, np.kron(bras[[x]], root)) for x in (basis, basis + 2)]
                    )
                )
        if kraus:
            cones.append(qics.cones.QuantKeyDist(kraus, 2, iscomplex=True))
            block = np.pad(block, ((0, 0), (1, 0)))
        else:
            cones.append(qics.cones.PosSemidefinite(rank * size, iscomplex=True))
        columns.append(block)
        costs.append(np.eye(block.shape[1])[0] * bool(kraus) / np.log(2))
    slacks = np.eye(len(columns[0]))[:, -4:]
    limits = np.concatenate([observed.ravel(), np.eye(rank).ravel(), [flag_limits] * 4])
    rows, limits = _independent(np.hstack([slacks, *columns]), limits)
    return qics.Model(c=np.concatenate(costs)[:, None], A=rows, b=limits[:, None], cones=cones)


def reduced(problem: Problem) -> qics.Model:
    """Our own problem. Each group is one cone, whose matrix holds its blocks on the diagonal."""
    open_rows = np.isinf(problem.upper)
    cones = [qics.cones.NonNegOrthant(int(open_rows.sum()))]
    columns, costs = [-np.eye(len(open_rows))[:, open_rows]], [np.zeros(open_rows.sum())]
    entry = sifted = 0
    for group in problem.layout.groups:
        blocks, edges = Packing(group.sizes), np.cumsum((0, *group.sizes))
        order, size = blocks.order, group.dimension
        rows = np.zeros((len(open_rows), order, order))
        for i, n in enumerate(group.sizes):
            span, packed = slice(edges[i], edges[i + 1]), entry + blocks.starts[i : i + 2]
            rows[:, span, span] = unpack(problem.rows[:, slice(*packed)], n)
        root = np.sqrt(problem.sift[sifted : sifted + size])[:, None]
        entry, sifted = entry + group.length, sifted + size
        block = rows.reshape(len(rows), -1)
        if root.any():
            # H_0 ⊕ H_1 in the conjugate basis: pinching it gives their mean, twice.
            kraus = []
            for part, i, k in group.kraus:
                kraus.append(np.zeros((2 * size, order)))
                kraus[-1][:, edges[i] : edges[i + 1]] = np.kron([[1], [(-1) ** part]], root * k)
            cones.append(qics.cones.QuantKeyDist([k / np.sqrt(2) for k in kraus], 2))
            block = np.pad(block, ((0, 0), (1, 0)))
        else:
            cones.append(qics.cones.PosSemidefinite(order))
        columns.append(block)
        costs.append(np.eye(block.shape[1])[0] * root.any() / np.log(2))
    c, b = np.concatenate(costs)[:, None], problem.lower[:, None]
    return qics.Model(c=c, A=np.hstack(columns), b=b, cones=cones)


def solve(model: qics.Model) -> tuple[float, str]:
    """The dual value and the status, at QICS's default tolerance."""
    info = qics.Solver(model, verbose=0).solve()
    return float(info["d_obj"]), str(info["sol_status"])
