"""Confidence limits from the Chernoff–Hoeffding bound, with no library's inverse function.

If N independent rounds each give a value from 0 to 1, and p is the mean of their expectations, then
their average reaches t on either side of p with a chance of at most exp(−N·D(t ‖ p)). A limit is
found by bisection, and only a p for which that bound was evaluated, and held, is ever returned.
"""

import numpy as np

from ubb84.arrays import Array

# N·D must exceed ln(1/tail) by this share. At N = 1e15 its rounding error is below 1e-8.
EXPONENT_MARGIN = 1e-6
ROUNDING = 1e-14  # relative, on each limit: the frequency is itself a rounded sum
BISECTIONS = 48
NEAREST = -45.0  # ln of the least distance to try, as a share of the way to 0 or 1


def _part(t: Array, p: Array, excess: Array) -> Array:
    """t·ln(t/p) + p − t, which is never negative, with `excess` = p − t."""
    near = np.abs(excess) < t / 2
    ratio = np.divide(excess, t, out=np.zeros_like(excess), where=near)
    far = t * (np.log(np.maximum(t, 1e-300)) - np.log(np.maximum(p, 1e-300))) + excess
    return np.where(near, t * (ratio - np.log1p(ratio)), far)


def divergence(t: Array, p: Array) -> Array:
    """D(t ‖ p) of two coins in nats, as two terms that do not cancel."""
    return _part(t, p, p - t) + _part(1 - t, 1 - p, t - p)


def limit(frequency: Array, rounds: Array, tail: Array | float, *, upper: Array | bool) -> Array:
    """A limit on the expectation that is wrong with a chance of at most `tail`."""
    t = np.clip(np.asarray(frequency, float), 0, 1)
    needed, end = -np.log(tail) * (1 + EXPONENT_MARGIN), np.asarray(upper, float)
    proven, inner, outer = end + np.zeros_like(t), np.full_like(t, NEAREST), np.zeros_like(t)
    for _ in range(BISECTIONS):
        middle = (inner + outer) / 2
        p = t + (end - t) * np.exp(middle)
        holds = rounds * divergence(t, p) >= needed
        proven = np.where(holds, p, proven)
        inner, outer = np.where(holds, inner, middle), np.where(holds, middle, outer)
    return np.where(upper, np.minimum(proven * (1 + ROUNDING), 1), proven * (1 - ROUNDING))


def limits(*wanted: tuple[Array, Array, Array | float, bool]) -> list[Array]:
    """`limit` of each (frequency, rounds, tail, upper). One bisection for all costs no more."""
    parts = [np.broadcast_arrays(*arguments) for arguments in wanted]
    frequency, rounds, tail, upper = (
        np.concatenate([array.ravel() for array in arrays]) for arrays in zip(*parts, strict=True)
    )
    ends = np.cumsum([part[0].size for part in parts])
    found = np.split(limit(frequency, rounds, tail, upper=upper), ends[:-1])
    return [flat.reshape(part[0].shape) for flat, part in zip(found, parts, strict=True)]
