"""Cholesky's method for symmetric matrices whose rows are zero up to some column.

The lower triangle is packed: entry (i, j) lies at ``origins[i] + j``, for j from ``firsts[i]`` to i.
The factor has no entries outside that envelope.
"""

from typing import NamedTuple

import numpy as np

from mmstats.kernels.jit import Array, loop


class Envelope(NamedTuple):
    firsts: Array
    origins: Array
    entries: int


def envelope_of(firsts: Array) -> Envelope:
    rows = np.arange(len(firsts))
    ends = np.cumsum(rows - firsts + 1)
    return Envelope(firsts, ends - 1 - rows, int(ends[-1]))


@loop
def factorise(shape: Envelope, packed: Array) -> float:
    """Overwrite the matrix with its lower factor L, and return log det L."""
    firsts, origins, _ = shape
    log_determinant = 0.0
    for i in range(len(firsts)):
        for j in range(firsts[i], i + 1):
            rest = packed[origins[i] + j]
            for k in range(max(firsts[i], firsts[j]), j):
                rest -= packed[origins[i] + k] * packed[origins[j] + k]
            packed[origins[i] + j] = np.sqrt(rest) if j == i else rest / packed[origins[j] + j]
        log_determinant += np.log(packed[origins[i] + i])
    return log_determinant


@loop
def solve_lower(shape: Envelope, factor: Array, vector: Array) -> None:
    """vector = L⁻¹ vector."""
    firsts, origins, _ = shape
    for i in range(len(firsts)):
        for j in range(firsts[i], i):
            vector[i] -= factor[origins[i] + j] * vector[j]
        vector[i] /= factor[origins[i] + i]


@loop
def solve_upper(shape: Envelope, factor: Array, vector: Array) -> None:
    """vector = L⁻ᵀ vector."""
    firsts, origins, _ = shape
    for i in range(len(firsts) - 1, -1, -1):
        vector[i] /= factor[origins[i] + i]
        for j in range(firsts[i], i):
            vector[j] -= factor[origins[i] + j] * vector[i]


@loop
def multiply_upper(shape: Envelope, factor: Array, vector: Array) -> None:
    """vector = Lᵀ vector."""
    firsts, origins, _ = shape
    for i in range(len(firsts)):
        for j in range(firsts[i], i):
            vector[j] += factor[origins[i] + j] * vector[i]
        vector[i] *= factor[origins[i] + i]
