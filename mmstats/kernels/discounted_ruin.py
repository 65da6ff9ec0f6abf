"""The discounted ruin probability φ(u) = E[exp(-q·τ)] for any claim law.

With F and Ŝ as in `roots`, its transform in the capital u solves

    F(s) φ̂(s) = diag(premium) φ(0) - rates∘Ŝ(s) - killing / s.

φ̂ has no pole with Re s > 0, so each root of det F there gives one equation for φ(0).
"""

import numpy as np

from mmstats.kernels.jit import Array, kernel, loop
from mmstats.kernels.laplace import Panels
from mmstats.kernels.matrices import largest, magnitude, solve_in_place
from mmstats.kernels.roots import Model, find_roots, survival_transforms


@kernel
def at_zero(model: Model, panels: Panels, discounts: Array) -> tuple[Array, Array]:
    """φ(0) by discount rate and regime, and the condition of each solve (infinite where it failed)."""
    size = len(model.premium)
    found, condition = np.zeros((len(discounts), size), np.complex128), np.full(len(discounts), np.inf)
    roots, values = np.zeros(size, np.complex128), np.zeros(size, np.complex128)
    vectors, system = np.zeros((size, size), np.complex128), np.zeros((size, size), np.complex128)
    for k in range(len(discounts)):
        if not find_roots(model, panels, discounts[k], roots, vectors, k > 0):
            break
        for a in range(size):
            survival_transforms(model, panels, roots[a], values)
            for i in range(size):
                system[a, i] = vectors[a, i]
                if vectors[a, i] != 0 and model.rates[i] > 0:
                    found[k, a] += vectors[a, i] * model.rates[i] * values[i]
                if roots[a] != 0:
                    found[k, a] += vectors[a, i] * model.killing[i] / roots[a]
        condition[k] = 1 / solve_in_place(system, found[k])
        for i in range(size):
            found[k, i] /= model.premium[i]
    return found, condition


@kernel
def invert_in_capital(
    model: Model,
    panels: Panels,
    discounts: Array,
    zero: Array,
    initial: Array,
    capital: Array,
    nodes: Array,
    weights: Array,
) -> tuple[Array, Array]:
    """initial @ φ(u) by rule, discount rate and positive capital, and the size of its rounding noise.

    Each of the two rows of `weights` is a rule f(u) ≈ Re Σ weights · f̂(nodes / u) / u
    for real functions. φ is complex, so each node also serves as its conjugate.
    """
    size = len(initial)
    sums = np.zeros((2, len(discounts), len(capital)), np.complex128)
    noise = np.zeros((len(discounts), len(capital)))
    values, source, vector = (
        np.empty(size, np.complex128),
        np.empty(size, np.complex128),
        np.empty(size, np.complex128),
    )
    undiscounted, matrix = np.empty((size, size), np.complex128), np.empty((size, size), np.complex128)
    for u in range(len(capital)):
        for node in range(len(nodes)):
            s = nodes[node] / capital[u]
            fine, coarse = weights[0, node] / (2 * capital[u]), weights[1, node] / (2 * capital[u])
            survival_transforms(model, panels, s, values)
            for _ in range(2):
                for i in range(size):
                    source[i] = model.rates[i] * values[i] + model.killing[i] / s
                    for j in range(size):
                        undiscounted[i, j] = model.generator[i, j] - s * values[i] * model.D1[i, j]
                    undiscounted[i, i] += s * model.premium[i]
                norm = largest(model.generator) + magnitude(s) * model.premium[0]
                for k in range(len(discounts)):
                    scale = 0.0
                    for i in range(size):
                        vector[i] = model.premium[i] * zero[k, i] - source[i]
                        scale += magnitude(vector[i]) + magnitude(source[i])
                    value, gain = _solve(undiscounted, discounts[k], vector, initial, matrix)
                    sums[0, k, u] += fine * value
                    sums[1, k, u] += coarse * value
                    noise[k, u] += (magnitude(fine) * (scale + norm * magnitude(value)) * gain) ** 2
                s, fine, coarse = s.conjugate(), fine.conjugate(), coarse.conjugate()
                for i in range(size):
                    values[i] = values[i].conjugate()
    return sums, noise


@loop
def _solve(matrix: Array, q: complex, vector: Array, initial: Array, work: Array) -> tuple[complex, float]:
    """initial @ (matrix - q·I)⁻¹ @ vector, and roughly the norm of that inverse."""
    if len(vector) == 2:
        a, b, c, d = matrix[0, 0] - q, matrix[0, 1], matrix[1, 0], matrix[1, 1] - q
        determinant = a * d - b * c
        inverse = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
        first, second = initial[0] * d - initial[1] * c, initial[1] * a - initial[0] * b
        gain = (magnitude(first) + magnitude(second)) * magnitude(inverse)
        return (first * vector[0] + second * vector[1]) * inverse, gain
    for i in range(len(vector)):
        for j in range(len(vector)):
            work[i, j] = matrix[i, j]
        work[i, i] -= q
    gain = 1 / solve_in_place(work, vector)
    value = 0j
    for i in range(len(vector)):
        value += initial[i] * vector[i]
    return value, gain
