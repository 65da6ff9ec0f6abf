"""One lattice of capitals, on which the probability of survival is carried back in time.

Claims lie on the lattice, and the premium is earned continuously, so the recursion is exact for them. They keep the
higher moments of the true claims, and the mean that they lack is taken out of the premium. That makes the work
independent of the number of claims.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from mmstats._checks import Floats
from mmstats.kernels.ruin.lattice import Motion, carry_back, project, resample
from mmstats.ruin.lattice.course import Course

_DAMPING = 1e-5  # of the top cell: the relative error from wrapping round, and what magnifies rounding
_MOST_SWITCHES = 4000  # times at which the regime may change, at a fineness of 1


class Survival(NamedTuple):
    """The probability of surviving from some time to the horizon."""

    values: Floats  # (node, regime, cell), at the capitals (cell + phase) · width
    phases: Floats  # (node,)
    width: float

    def at(self, capital: Floats) -> Floats:
        """By (node, regime, capital). The capitals may be by (node, capital)."""
        points = np.empty((len(self.phases), capital.shape[-1]))
        points[:] = capital / self.width
        return resample(self.values, self.phases, points)


def rows(values: np.ndarray) -> Floats:
    """Complex vectors as the kernels keep them."""
    split = np.empty((*values.shape[:-1], 2, values.shape[-1]))
    split[..., 0, :], split[..., 1, :] = values.real, values.imag
    return split


@lru_cache(maxsize=64)
def _circle(cells: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The damping by cell; z, 1 / z; and the backward differences of second order, with the next term."""
    powers = _DAMPING ** (np.arange(cells) / cells)
    z = powers[1] * np.exp(-2j * np.pi * np.arange(cells // 2 + 1) / cells)
    return powers, rows(z), rows(1 / z), rows(np.array([1 - z + (1 - z) ** 2 / 2, (1 - z) ** 3 / 3]))


class Lattice:
    def __init__(self, course: Course, width: float, cells: float, fineness: float) -> None:
        self.course, self.width = course, width
        self.cells = 8 * fft.next_fast_len(int(np.ceil(cells / 8)), real=True)
        self.work = 0.0  # so far, in products of two numbers
        self._powers, *self._circle = _circle(self.cells)
        projected = [project(*table[:3], width, self.cells, True) for table in course.tables]
        masses = np.array([own for own, _ in projected])
        self._lacking, self._smallest = np.array([mean for _, mean in projected]), masses[:, 1]
        self._exponents = rows(np.fft.rfft(masses[:, : self.cells] * self._powers) - 1).reshape(
            len(masses), -1
        )
        fastest = -course.generators.diagonal(axis1=1, axis2=2).min()
        switches = np.clip(10 * fastest * course.horizon, 40, _MOST_SWITCHES)
        self._longest = course.horizon / (switches * fineness)

    def speeds(self, periods: slice, factors: Floats) -> Floats:
        """The premium that is left, in cells, by (node, period, regime)."""
        steady, yearly = self.course.steady[periods], self.course.yearly[periods]
        left = self.course.premium / self.width - steady @ self._lacking
        return left - factors[:, None, None] * (yearly @ self._lacking)

    def capitals(self, phases: Floats) -> Floats:
        return (np.arange(self.cells) + phases[:, None]) * self.width

    def carried(self, later: Survival, factors: Floats, start: float, end: float) -> Survival:
        """From `end` back to `start`, under each of the factors on the yearly claims."""
        if start == end:
            return later
        periods, durations = self.course.between(start, end)
        steady, yearly = self.course.steady[periods], self.course.yearly[periods]
        own = self.speeds(periods, factors)
        speeds = own.max(axis=2)
        drains = np.zeros((*own.shape, 2))
        if own.shape[2] > 1:
            # Half of the third difference is always stable, and all of it where small claims give enough noise.
            noise = steady @ self._smallest + factors[:, None, None] * (yearly @ self._smallest)
            drains[..., 0] = behind = speeds[..., None] - own
            drains[..., 1] = np.clip(behind / 2 + 0.8 * noise, behind / 2, behind)
        shape = (*own.shape[1:], 2, -1)
        z, inverse, differences = self._circle
        generators = np.ascontiguousarray(self.course.generators[periods])
        motion = Motion(
            durations,
            generators,
            speeds,
            factors,
            (steady @ self._exponents).reshape(shape),
            (yearly @ self._exponents).reshape(shape),
            drains,
            differences,
            z,
            inverse,
            _DAMPING,
            self._longest,
        )
        states, phases = rows(np.fft.rfft(later.values * self._powers)), later.phases.copy()
        carry_back(states, phases, motion)
        self.work += (
            (np.maximum(speeds, 0) @ durations + 30 * len(durations)).sum() * own.shape[2] ** 2 * self.cells
        )
        values = np.fft.irfft(states[..., 0, :] + 1j * states[..., 1, :], self.cells) / self._powers
        return Survival(values, phases, self.width)
