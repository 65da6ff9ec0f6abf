"""The transform of a total of claims whose rates a chain of regimes sets."""

import cmath

import numpy as np

from mmstats.kernels.jit import Array, kernel, loop

_NEGLIGIBLE = -46.0  # the log of a transform that need not be found


@loop
def _apply_two(matrix: Array, vector: Array) -> None:
    """vector ← exp(matrix) · vector, from the eigenvalues."""
    mean, half = (matrix[0, 0] + matrix[1, 1]) / 2, (matrix[0, 0] - matrix[1, 1]) / 2
    square = half * half + matrix[0, 1] * matrix[1, 0]
    if square.real**2 + square.imag**2 < 1e-8:
        level = cmath.exp(mean)
        even, odd = level * (1 + square / 2 + square**2 / 24), level * (1 + square / 6 + square**2 / 120)
    else:
        root = cmath.sqrt(square)
        up, down = cmath.exp(mean + root), cmath.exp(mean - root)
        even, odd = (up + down) / 2, (up - down) / (2 * root)
    first = even * vector[0] + odd * (half * vector[0] + matrix[0, 1] * vector[1])
    vector[1] = even * vector[1] + odd * (matrix[1, 0] * vector[0] - half * vector[1])
    vector[0] = first


@loop
def _apply(matrix: Array, vector: Array, power: Array, work: Array) -> None:
    """Likewise for any size, by scaling and squaring."""
    size, norm, squarings = len(vector), 0.0, 0
    for k in range(size):
        row = 0.0
        for j in range(size):
            row += abs(matrix[k, j].real) + abs(matrix[k, j].imag)
            power[k, j] = 1.0 if j == k else 0.0
        norm = max(norm, row)
    scale = 1.0
    while norm * scale > 0.25 and squarings < 200:
        scale, squarings = scale / 2, squarings + 1
    for turn in range(11 + squarings):
        left, factor = (matrix, scale / (11 - turn)) if turn < 11 else (power, 1.0)
        for k in range(size):
            for j in range(size):
                total = 0j
                for i in range(size):
                    total += left[k, i] * power[i, j]
                work[k, j] = total * factor + (1.0 if turn < 11 and j == k else 0.0)
        for k in range(size):
            for j in range(size):
                power[k, j] = work[k, j]
    for k in range(size):
        work[0, k] = 0.0
        for j in range(size):
            work[0, k] += power[k, j] * vector[j]
    for k in range(size):
        vector[k] = work[0, k]


@kernel
def carry_transform(
    values: Array,
    changes: Array,
    factors: Array,
    durations: Array,
    generators: Array,
    after_claim: Array,
    steady: Array,
    yearly: Array,
) -> None:
    """From the end of the periods to their start, in place.

    `values` is (point, node, regime): the transform of the total from then on, under each of the `factors` on the
    yearly rates. `changes` is (point, kind): the transform of an occurrence, less 1. `after_claim` may be empty.
    """
    periods, size, kinds = steady.shape
    exponents, matrices = (
        np.empty((2, periods, size), np.complex128),
        np.empty((3, size, size), np.complex128),
    )
    matrix = matrices[0]
    for point in range(len(values)):
        for period in range(periods):
            for k in range(size):
                first = second = 0j
                for kind in range(kinds):
                    first += steady[period, k, kind] * changes[point, kind]
                    second += yearly[period, k, kind] * changes[point, kind]
                exponents[0, period, k], exponents[1, period, k] = first, second
        for node in range(len(factors)):
            vector, factor, bound = values[point, node], factors[node], 0.0
            for period in range(periods):
                highest = -np.inf
                for k in range(size):
                    highest = max(
                        highest, exponents[0, period, k].real + factor * exponents[1, period, k].real
                    )
                bound += highest * durations[period]
            if bound < _NEGLIGIBLE and not len(after_claim):
                for k in range(size):
                    vector[k] = 0.0
                continue
            for period in range(periods - 1, -1, -1):
                for k in range(size):
                    exponent = exponents[0, period, k] + factor * exponents[1, period, k]
                    for j in range(size):
                        matrix[k, j] = generators[period, k, j] + (exponent if j == k else 0j)
                    if len(after_claim):
                        claims = exponent + steady[period, k].sum()
                        for j in range(size):
                            matrix[k, j] += claims * (after_claim[k, j] - (1.0 if j == k else 0.0))
                    for j in range(size):
                        matrix[k, j] *= durations[period]
                if size == 1:
                    vector[0] *= cmath.exp(matrix[0, 0])
                elif size == 2:
                    _apply_two(matrix, vector)
                else:
                    _apply(matrix, vector, matrices[1], matrices[2])
