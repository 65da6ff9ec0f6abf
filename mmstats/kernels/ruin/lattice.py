"""Claims on a lattice, and the probability of survival carried back in time as its generating function.

A complex vector is kept as its real and its imaginary row, so that the loops over it run in parallel lanes.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mmstats.kernels.jit import Array, kernel, loop, step

_POINTS, _WEIGHTS = legendre.leggauss(5)
_TERMS = 10  # of a panel's polynomial
_TO_POWERS = np.array([np.pad(legendre.leg2poly([0] * n + [1]), (0, _TERMS - 1 - n)) for n in range(_TERMS)])
_TAYLOR_RADIUS = 0.2  # within which seven terms of the exponential leave less than 3e-9
BINS_PER_OCTAVE = 32


@kernel
def project(
    left: Array, right: Array, coefficients: Array, width: float, cells: int, squared: bool
) -> tuple[Array, float]:
    """Signed masses at 0, 1, ... cells for a `SurvivalTable`, and the mean that they lack, in cells.

    Each amount is shared among three nodes by quadratic interpolation, which keeps its mean and variance. If
    `squared`, its square is shared, among nodes from 1 up: that keeps the second, third and fourth moments.
    Amounts beyond the lattice are put at its end.
    """
    masses, mean = np.zeros(cells + 3), 0.0
    powers = np.empty(_TERMS)
    for panel in range(len(left)):
        start, end = left[panel] / width, right[panel] / width
        if start >= cells:
            break
        for n in range(_TERMS):
            powers[n] = 0.0
            for degree in range(n, _TERMS, 2):
                powers[n] += coefficients[panel, degree] * _TO_POWERS[degree, n]
        middle, stretch = (start + end) / 2, 2 / (end - start)
        for cell in range(int(start), int(np.ceil(min(end, cells)))):
            low, high = max(start, cell), min(end, cell + 1)
            base = max(cell, 1) if squared else cell
            first = second = third = 0.0
            for point in range(len(_POINTS)):
                y = low + (high - low) * (_POINTS[point] + 1) / 2
                survival, place = 0.0, (y - middle) * stretch
                for n in range(_TERMS - 1, -1, -1):
                    survival = survival * place + powers[n]
                weight, t = _WEIGHTS[point] * (high - low) / 2 * survival, y - base
                power, slope = (y * y, 2 * y) if squared else (1.0, 0.0)
                mean += weight
                first += weight * (power * (t - 1.5) + slope * (t - 1) * (t - 2) / 2)
                second += weight * (power * (2 - 2 * t) + slope * t * (2 - t))
                third += weight * (power * (t - 0.5) + slope * t * (t - 1) / 2)
            masses[base] += first
            masses[base + 1] += second
            masses[base + 2] += third
    masses[0] = 1.0
    for node in range(1, len(masses)):
        masses[node] /= node * node if squared else 1
        masses[0] -= masses[node]
        mean -= node * masses[node]
    return masses, mean


@loop
def _multiply(values: Array, factor: Array) -> None:
    for f in range(values.shape[1]):
        real = values[0, f] * factor[0, f] - values[1, f] * factor[1, f]
        values[1, f] = values[0, f] * factor[1, f] + values[1, f] * factor[0, f]
        values[0, f] = real


@loop
def _square(values: Array) -> None:
    for f in range(values.shape[1]):
        real, imaginary = values[0, f], values[1, f]
        values[0, f], values[1, f] = real * real - imaginary * imaginary, 2 * real * imaginary


@kernel
def compound(single: Array, chances: Array) -> Array:
    """Σ P(N = n) · single**n, from the chance of each bin of N, within which it is uniform.

    The bins start at 0, 1, ..., and double in width from 2 · `BINS_PER_OCTAVE` on, once in each octave.
    """
    total, power, term = np.zeros(single.shape), np.zeros(single.shape), np.zeros(single.shape)
    stride = single.copy()
    for f in range(single.shape[1]):
        power[0, f] = 1.0  # the mean of single**n over the bin
    for position in range(len(chances)):
        if position >= 2 * BINS_PER_OCTAVE and position % BINS_PER_OCTAVE == 0:
            for f in range(single.shape[1]):
                term[0, f], term[1, f] = (1 + stride[0, f]) / 2, stride[1, f] / 2
            _multiply(power, term)
            _square(stride)
        for f in range(single.shape[1]):
            total[0, f] += chances[position] * power[0, f]
            total[1, f] += chances[position] * power[1, f]
            if abs(power[0, f]) + abs(power[1, f]) < 1e-100:  # subnormal numbers are slow
                power[0, f] = power[1, f] = 0.0
        _multiply(power, stride)
    return total


@kernel
def resample(values: Array, phases: Array, points: Array) -> Array:
    """Cubic interpolation of (node, regime, cell), which lie at cell + phase, at points by (node, point)."""
    nodes, regimes, cells = values.shape
    found = np.empty((nodes, regimes, points.shape[1]))
    for node in range(nodes):
        for point in range(points.shape[1]):
            place = min(points[node, point] - phases[node], cells - 1.0)
            first = min(max(int(place) - 1, 0), cells - 4)
            t = place - first
            for k in range(regimes):
                outer = t * values[node, k, first + 3] - (t - 3) * values[node, k, first]
                inner = (t - 2) * values[node, k, first + 1] - (t - 1) * values[node, k, first + 2]
                found[node, k, point] = (t - 1) * (t - 2) * outer / 6 + t * (t - 3) * inner / 2
    return found


class Motion(NamedTuple):
    """How the surplus moves over some periods, at points z on a circle. Money is in cells."""

    durations: Array  # (period,)
    generators: Array  # (period, regime, regime)
    speeds: Array  # (node, period): the premium that all regimes earn, of either sign
    factors: Array  # (node,): on the yearly claims
    steady: Array  # (period, regime, 2, point): Σ rate · (z**amount - 1)
    yearly: Array  # likewise
    drains: Array  # (node, period, regime, 2): the weights of the two `differences`
    differences: Array  # (2, 2, point), which move a regime down that earns less than `speeds`
    circle: Array  # (2, point): z
    inverse: Array  # 1 / z
    damping: float  # z**cells
    longest: float  # the longest time for which the regime is held


@loop
def _largest(values: Array) -> float:
    """A bound on the modulus, from (any, 2, point)."""
    real = imaginary = 0.0
    for k in range(len(values)):
        for f in range(values.shape[2]):
            real, imaginary = max(real, abs(values[k, 0, f])), max(imaginary, abs(values[k, 1, f]))
    return real + imaginary


@loop
def _exponential(exponent: Array, size: float, time: float, out: Array) -> None:
    """By scaling and squaring, given the exponent's `size`. The error is a power series, so damping leaves it small."""
    squarings = 0
    while size * time > _TAYLOR_RADIUS and squarings < 100:
        time, squarings = time / 2, squarings + 1
    for f in range(exponent.shape[1]):
        x, y = exponent[0, f] * time, exponent[1, f] * time
        real, imaginary = 1 / 120 + x / 720, y / 720
        for coefficient in (1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
            real, imaginary = coefficient + real * x - imaginary * y, real * y + imaginary * x
        out[0, f], out[1, f] = real, imaginary
    for _ in range(squarings):
        _square(out)


@loop
def _transitions(generator: Array, time: float, out: Array, work: Array) -> None:
    """exp(generator · time), likewise."""
    size, squarings = len(generator), 0
    for k in range(size):
        while -generator[k, k] * time > _TAYLOR_RADIUS / 2:
            time, squarings = time / 2, squarings + 1
        for j in range(size):
            out[k, j] = 1.0 if j == k else 0.0
    for turn in range(6 + squarings):
        for k in range(size):
            for j in range(size):
                work[k, j] = 1.0 if turn < 6 and j == k else 0.0
                for i in range(size):
                    work[k, j] += (generator[k, i] * time / (6 - turn) if turn < 6 else out[k, i]) * out[i, j]
        for k in range(size):
            for j in range(size):
                out[k, j] = work[k, j]


@loop
def _switch(state: Array, transitions: Array, work: Array) -> None:
    """Both arrays are (regime, all else)."""
    for k in range(len(state)):
        for f in range(state.shape[1]):
            work[k, f] = transitions[k, 0] * state[0, f]
        for j in range(1, len(state)):
            for f in range(state.shape[1]):
                work[k, f] += transitions[k, j] * state[j, f]
    for k in range(len(state)):
        for f in range(state.shape[1]):
            state[k, f] = work[k, f]


@loop
def _earn(values: Array, inverse: Array, damping: float) -> None:
    """Shift by a cell: drop the value at 0, which is the mean over the circle, and let the top cell be safe."""
    last = values.shape[1] - 1  # a multiple of 4
    a = b = c = d = 0.0
    for quarter in range(last // 4):
        f = 4 * quarter
        a, b, c, d = a + values[0, f], b + values[0, f + 1], c + values[0, f + 2], d + values[0, f + 3]
    change = damping - (2 * (a + b + c + d) - values[0, 0] + values[0, last]) / (2 * last)
    for f in range(last + 1):
        real, imaginary = values[0, f] + change, values[1, f]
        values[0, f] = real * inverse[0, f] - imaginary * inverse[1, f]
        values[1, f] = real * inverse[1, f] + imaginary * inverse[0, f]


@step
def _pass_time(
    state: Array,
    exponent: Array,
    size: float,
    generator: Array,
    motion: Motion,
    time: float,
    times: int,
    earns: bool,
) -> None:
    """Go back through `times` stretches of claims and switches, after each of which a cell may be earned."""
    regimes = len(state)
    pieces = max(int(np.ceil(time / motion.longest)), 1) if regimes > 1 else 1
    claims, chain = np.empty(state.shape), np.empty((3, regimes, regimes))
    flat, work = state.reshape((regimes, -1)), np.empty((regimes, 2 * state.shape[2]))
    for k in range(regimes):
        _exponential(exponent[k], size, time / pieces, claims[k])
    if regimes > 1:
        _transitions(generator, time / pieces / 2, chain[0], chain[2])
        _transitions(generator, time / pieces, chain[1], chain[2])
        _switch(flat, chain[0], work)
    for piece in range(1, times * pieces + 1):
        for k in range(regimes):
            _multiply(state[k], claims[k])
            if earns and piece % pieces == 0:
                _earn(state[k], motion.inverse, motion.damping)
        if regimes > 1:
            _switch(flat, chain[0 if piece == times * pieces else 1], work)


@kernel
def carry_back(states: Array, phases: Array, motion: Motion) -> None:
    """From the end of the periods to their start, in place.

    `states` is (node, regime, 2, point): the generating function of survival from the capitals cell + phase.
    """
    exponent = np.empty(states.shape[1:])
    regimes, points = states.shape[1], states.shape[3]
    for node in range(len(states)):
        state = states[node]
        for period in range(len(motion.durations) - 1, -1, -1):
            for k in range(regimes):
                second, third = motion.drains[node, period, k, 0], motion.drains[node, period, k, 1]
                for part in range(2):
                    for f in range(points):
                        claims = (
                            motion.steady[period, k, part, f]
                            + motion.factors[node] * motion.yearly[period, k, part, f]
                        )
                        drain = (
                            second * motion.differences[0, part, f] + third * motion.differences[1, part, f]
                        )
                        exponent[k, part, f] = claims - drain
            size = _largest(exponent)
            generator, duration = motion.generators[period], motion.durations[period]
            speed, phase = motion.speeds[node, period], phases[node]
            crossed = np.floor(phase - speed * duration)
            phases[node] = phase - speed * duration - crossed
            if crossed < 0:
                stretches = (
                    (phase / speed, 1),
                    (1 / speed, int(-crossed) - 1),
                    ((1 - phases[node]) / speed, 1),
                )
            else:
                stretches = (0.0, 0), (0.0, 0), (duration, 1)
            for position in range(3):
                time, times = stretches[position]
                if times:
                    _pass_time(state, exponent, size, generator, motion, time, times, position < 2)
            for _ in range(int(min(max(crossed, 0.0), 4.0 * points))):  # a negative premium
                for k in range(regimes):
                    _multiply(state[k], motion.circle)
