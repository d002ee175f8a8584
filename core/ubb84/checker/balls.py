"""Ball arithmetic on NumPy arrays of python-flint's arb."""

import math
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from ubb84.arrays import Array
from ubb84.checker.document import require

BITS = 400  # inclusion-exclusion cancels down to the fourth power of a probability


_PRECISION = threading.Lock()  # python-flint's precision is global


@contextmanager
def precisely() -> Iterator[None]:
    with _PRECISION, ctx.workprec(BITS):
        yield


def ball(value: Any) -> arb:
    """A number from the file, exactly."""
    require(type(value) in (int, float) and math.isfinite(value), "a number in the file is damaged")
    return arb(value)


def balls(values: Any, *shape: int) -> Array:
    array = np.array(values, dtype=object)
    require(array.shape == shape, "a list in the file has the wrong length")
    return np.array([ball(value) for value in array.flat], dtype=object).reshape(shape)


def positive_definite(matrix: Array) -> bool:
    """Whether Gaussian elimination, as in a Cholesky factorisation, proves every pivot positive."""
    while len(matrix):
        pivot, column = matrix[0, 0], matrix[1:, 0]
        if not pivot > 0:
            return False
        matrix = matrix[1:, 1:] - np.outer(column, column) / pivot
    return True


def exponential(matrix: Array) -> Array:
    require(all(abs(entry) < 1000 for entry in matrix.flat), "a logarithm is absurdly large")
    return np.array(arb_mat(matrix.tolist()).exp().tolist(), dtype=object)


def least(values: Iterable[Any]) -> arb:
    return reduce(arb.min, map(arb, values))


def greatest(values: Iterable[Any]) -> arb:
    return reduce(arb.max, map(arb, values))


def equivocation(a: arb, b: arb) -> arb:
    """An upper bound on (a + b)·h(a/(a + b)). It rises with each, so upper ends are safe."""
    a, b = (p.upper().max(arb(2) ** -300) for p in (a, b))
    return (a * ((a + b) / a).log() + b * ((a + b) / b).log()) / arb(2).log()


def check_claim(document: Mapping[str, Any], proven: arb) -> float:
    """The last step of every certificate's check. Returns its rate."""
    rate, status = document["rate"], document["status"]
    require(status == ("ok" if ball(rate) > 0 else "no_key"), "the status does not fit the rate")
    require(
        rate == 0 or 0 < ball(rate) <= proven,
        f"the claimed rate {rate!r} is not between 0 and the proven {float(proven.lower()):.15g}",
    )
    return float(rate)
