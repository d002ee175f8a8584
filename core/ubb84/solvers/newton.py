"""One predictor-corrector step of the primal-dual method, for a batch of problems of one shape.

The iterate is kept in Nesterov–Todd form: X = R Λ Rᵀ and Z = R⁻ᵀ Λ R⁻¹ with Λ diagonal. All the
algebra happens in the frame of R, where both are Λ, so blocks of size 1 and 1e-20 are treated
alike. With T the packed form of X ↦ R X Rᵀ, a step solves

    (1 + Tᵀ ∇²f T) dx − (A T)ᵀ dy = r_c − r_d,     A T dx = r_p,     dx + dz = r_c.

The first matrix is block-diagonal in the groups. The rest is a least-squares problem, solved by
QR because the normal equations would lose half the digits.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from ubb84.arrays import Array
from ubb84.solvers.blocks import congruence, eigh, eigvalsh, pack
from ubb84.solvers.entropy import derivatives, divergence
from ubb84.solvers.problem import Layout
from ubb84.solvers.standard_form import Batch

STEP_FRACTION = 0.98  # of the way to the boundary of the cone
ROW_DAMPING = 1e-15  # keeps rows that have become dependent from dividing by zero


@dataclass(frozen=True, eq=False)
class Iterate:
    frames: list[Array]  # R, for each stack: (problems, blocks, size, size)
    spectrum: Array  # Λ, packed: (problems, length)
    y: Array  # (problems, rows)

    def select(self, keep: Array) -> "Iterate":
        return Iterate([frame[keep] for frame in self.frames], self.spectrum[keep], self.y[keep])

    def point(self, layout: Layout, index: int) -> Array:
        """The packed X of one problem."""
        x = np.empty(layout.blocks.length)
        for stack, frames in zip(layout.blocks.stacks, self.frames, strict=True):
            spectrum = self.spectrum[index, stack.diagonal][:, None, :]
            x[stack.entries] = pack((frames[index] * spectrum) @ frames[index].mT)
        return x


def starting_point(batch: Batch, mu: Array) -> Iterate:
    """X = `batch.start` and Z = μ X⁻¹: centred, and infeasible on both sides."""
    blocks, root = batch.layout.blocks, np.sqrt(mu[:, None] + batch.log_weights)
    scales = np.sqrt(batch.start / root)
    frames = [scales[:, stack.diagonal, None] * np.eye(stack.size) for stack in blocks.stacks]
    return Iterate(frames, root * blocks.identity, np.zeros_like(batch.limits))


@lru_cache(maxsize=64)
def _frame_plan(layout: Layout) -> tuple[list[Array], list[slice], int]:
    """Where each block's T goes in a buffer that holds the T of every group, family by family."""
    row_start, column = np.empty((2, layout.blocks.length), int)
    spans, end = [], 0
    for family in layout.families:
        count, length = family.entries.shape
        row_start[family.entries] = end + length * np.arange(count * length).reshape(count, length)
        column[family.entries] = np.arange(length)
        spans.append(slice(end, end := end + count * length**2))
    targets = [
        row_start[stack.entries][:, :, None] + column[stack.entries][:, None, :]
        for stack in layout.blocks.stacks
    ]
    return targets, spans, end


def _inverse_cholesky(matrices: Array) -> Array:
    """L⁻¹ for each L Lᵀ. NumPy has no triangular inverse, so large ones go to LAPACK singly."""
    size = matrices.shape[-1]
    if size < 12:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    flat = matrices.reshape(-1, size, size)
    for matrix in flat:
        factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the scaled Hessian is not positive definite")
        matrix[...] = lapack.dtrtri(factor, overwrite_c=True)[0].T
    return flat.reshape(matrices.shape)


class Linearisation:
    """The residuals and the Newton system at one iterate."""

    def __init__(self, batch: Batch, iterate: Iterate) -> None:
        self.batch, self.iterate = batch, iterate
        layout, spectrum = batch.layout, iterate.spectrum
        count = len(spectrum)
        targets, spans, total = _frame_plan(layout)
        buffer = np.zeros((count, total))
        for target, frames in zip(targets, iterate.frames, strict=True):
            buffer[:, target] = congruence(frames)
        scaled = np.empty_like(batch.columns)  # (problems, length, rows + 1): Tᵀ [Aᵀ, cost]
        gradient = np.zeros_like(spectrum)
        self.hessians: list[tuple[slice, Array]] = []
        for family, span, image in zip(layout.families, spans, batch.images, strict=True):
            groups, length = family.entries.shape
            part = slice(family.entries[0, 0], family.entries[-1, -1] + 1)
            frame = buffer[:, span].reshape(count, groups, length, length)
            shape = (count, groups, length, -1)
            multiply = np.multiply if length == 1 else np.matmul
            multiply(
                frame.mT, batch.columns[:, part].reshape(shape), scaled[:, part].reshape(shape)
            )
            if family.dimension:
                point = spectrum[:, part].reshape(shape[:3])
                slope, hessian = derivatives(image @ frame[:, :, None], point, family.dimension)
                gradient[:, part] = slope.reshape(count, -1)
                self.hessians.append((part, hessian))
        gradient += scaled[..., -1]
        self.columns = scaled[..., :-1]
        self.conic = batch.log_weights == 0
        # f is homogeneous, so f(X) = ⟨∇f, X⟩
        self.value = np.vecdot(gradient, spectrum * self.conic)
        self.log_gap = np.zeros(count)
        for index in np.flatnonzero(~self.conic.all(axis=1)).tolist():
            at = ~self.conic[index]
            x, weights = iterate.point(layout, index)[at], batch.log_weights[index, at]
            self.value[index] += (batch.columns[index, at, -1] - 1) @ x
            self.value[index] += divergence(x, weights).sum()
            self.log_gap[index] = divergence(spectrum[index, at] ** 2, weights).sum()
        self.primal_residual = batch.limits - (spectrum[:, None] @ self.columns)[:, 0]
        self.dual_residual = gradient - (self.columns @ iterate.y[..., None])[..., 0] - spectrum
        self.complementarity = np.vecdot(spectrum, spectrum * self.conic)

    def step(self, hold: Array) -> Iterate:
        """The next iterate. Problems marked in `hold` are only centred, at their present μ.

        Raises LinAlgError or FloatingPointError if precision has run out.
        """
        blocks, spectrum = self.batch.layout.blocks, self.iterate.spectrum
        self._factorise()
        left, right = spectrum[:, blocks.row], spectrum[:, blocks.column]
        relative = 1 / np.sqrt(left * right)
        mu = self.complementarity / (blocks.order - (~self.conic).sum(axis=1))
        weights = self.batch.log_weights

        centre = weights * relative - spectrum
        dx, _ = self._solve(centre, np.ones(len(mu)))
        dz = centre - dx
        lowest = self._extremes(np.stack([dx, dz]) * relative)[0].min(axis=0)
        reach = 1 / np.maximum(1, -lowest)[:, None]
        predicted = np.vecdot(spectrum + reach * dx, (spectrum + reach * dz) * self.conic)
        centring = np.clip(predicted / self.complementarity, 1e-2, 1) ** 2
        centring[hold], reach[hold] = 1, 0

        product = np.empty_like(dx)
        for stack in blocks.stacks:
            half = stack.read(dx) @ stack.read(dz)
            product[:, stack.entries] = pack(half + half.mT)
        target = 2 * (centring * mu)[:, None] * blocks.identity + 2 * weights - reach * product
        centre = target / (left + right) - spectrum
        # The residual falls no faster than μ. If it did, y would diverge wherever the feasible set
        # has no interior.
        dx, dy = self._solve(centre, 1 - centring)
        both = np.stack([dx, centre - dx])
        lowest = self._extremes(both * relative)[0].min(axis=0)
        length = (STEP_FRACTION / np.maximum(STEP_FRACTION, -lowest))[:, None]
        return self._rescale(spectrum + length * both, self.iterate.y + length * dy)

    def _factorise(self) -> None:
        self.whiteners = [
            (part, _inverse_cholesky(hessian + np.eye(hessian.shape[-1])))
            for part, hessian in self.hessians
        ]
        columns = self._whiten(self.columns)
        self.norms = np.sqrt(np.einsum("pnr,pnr->pr", columns, columns))
        count, length, rows = columns.shape
        damped = np.empty((count, length + rows, rows))
        np.divide(columns, self.norms[:, None], damped[:, :length])
        damped[:, length:] = ROW_DAMPING * np.eye(rows)
        q, r = np.linalg.qr(damped)
        self.q, self.r_inverse = q[:, :length], np.linalg.inv(r)
        self.particular = (self.primal_residual / self.norms)[:, None] @ self.r_inverse

    def _whiten(self, columns: Array, *, transpose: bool = False) -> Array:
        """L⁻¹ (or its transpose) times `columns` (problems, length, k), for L Lᵀ = 1 + Tᵀ ∇²f T."""
        result = columns.copy()
        for part, whitener in self.whiteners:
            shape = (*whitener.shape[:3], -1)
            matrix = whitener.mT if transpose else whitener
            np.matmul(matrix, columns[:, part].reshape(shape), result[:, part].reshape(shape))
        return result

    def _solve(self, centre: Array, share: Array) -> tuple[Array, Array]:
        """dx and dy for r_c = `centre`, removing `share` of the primal residual."""
        free = self._whiten((centre - self.dual_residual)[..., None])
        along = (share[:, None, None] * self.particular - free.mT @ self.q).mT
        dx = self._whiten(free + self.q @ along, transpose=True)
        return dx[..., 0], (self.r_inverse @ along)[..., 0] / self.norms

    def _extremes(self, packed: Array) -> tuple[Array, Array]:
        """The least and greatest eigenvalue over all blocks."""
        values = np.concatenate(
            [
                eigvalsh(stack.read(packed)).reshape(*packed.shape[:-1], -1)
                for stack in self.batch.layout.blocks.stacks
            ],
            axis=-1,
        )
        return values.min(axis=-1), values.max(axis=-1)

    def _rescale(self, both: Array, y: Array) -> Iterate:
        """Move to the frame in which the new X and Z (stacked in `both`) are equal and diagonal."""
        frames, spectrum = [], np.zeros_like(both[0])
        for stack, frame in zip(self.batch.layout.blocks.stacks, self.iterate.frames, strict=True):
            x, z = stack.read(both)
            root = np.sqrt(x) if stack.size == 1 else np.linalg.cholesky(x)
            squares, vectors = eigh(root.mT @ z @ root)
            spectrum[:, stack.diagonal] = values = np.sqrt(squares)
            frames.append(frame @ (root @ vectors) / np.sqrt(values)[..., None, :])
        return Iterate(frames, spectrum, y)
