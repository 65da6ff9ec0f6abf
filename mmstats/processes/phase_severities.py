"""Amounts that are phase-type on some clock (Albrecher and Bladt, 2019).

The phases are in series, slowest first, and a claim may enter at any of them. Every
phase-type law whose chain has no cycle has one such form (Cumani, 1982).
"""

from abc import abstractmethod
from typing import Any

import numpy as np

from mmstats._checks import Floats
from mmstats.processes.phase_type import PhaseType
from mmstats.processes.severity import NUMPY, Excess

_PHASES = ("entry", "phase_ratio")


def rising(log_ratios: Any, size: int, m: Any = NUMPY) -> Any:
    """`size` values from 1 upward, with the given logs of each over the one before."""
    return m.exp((np.tri(size, size - 1, -1) * log_ratios).sum(axis=1))


def in_series(rates: Any, size: int) -> Any:
    """The rates between phases that are passed one after another."""
    return rates[:, None] * (np.eye(size, k=1) - np.eye(size))


class _OnAClock(Excess):
    """On its clock, the slowest phase has rate 1."""

    of_phases = _PHASES

    @abstractmethod
    def _clock(self, x: Any) -> Any:
        """The time that answers to an amount: 0 at the threshold."""

    @abstractmethod
    def _log_pace(self, x: Any) -> Any:
        """The log of the clock's derivative."""

    @abstractmethod
    def _amount(self, time: Floats) -> Floats:
        """The inverse of the clock."""

    def _chain(self) -> tuple[Any, Any]:
        entry, log_ratios = self.values[-2:]
        size = len(entry) if self.m is NUMPY else entry.type.shape[0]
        return entry, in_series(rising(log_ratios, size, self.m), size)

    def _log_density(self, x: Any) -> Any:
        return self.m.phase_type_logs(*self._chain(), self._clock(x), True) + self._log_pace(x)

    def _log_survival(self, x: Any) -> Any:
        return self.m.phase_type_logs(*self._chain(), self._clock(x), False)

    def sf(self, x: Floats) -> Floats:
        return super().sf(np.maximum(x, self.threshold))

    def simulate(self, size: int, rng: np.random.Generator) -> Floats:
        entry, T = self._chain()
        passed = np.arange(len(T)) >= rng.choice(len(T), (size, 1), p=entry)
        with np.errstate(over="ignore"):
            return self._amount((rng.standard_exponential(passed.shape) * passed) @ (-1 / T.diagonal()))


class PhaseTypeExcess(_OnAClock):
    """`scale` is the mean of the slowest phase."""

    name, title, parameters = "phase-type", "phase-type", ("scale", *_PHASES)

    def _clock(self, x: Any) -> Any:
        return (x - self.threshold) / self.values[0]

    def _log_pace(self, x: Any) -> Any:
        return -self.m.log(self.values[0])

    def _amount(self, time: Floats) -> Floats:
        return self.threshold + self.values[0] * time

    def mean(self) -> Any:
        entry, T = self._chain()
        return self._amount(np.cumsum(entry) @ (-1 / T.diagonal()))

    def is_heavy(self) -> Any:
        return False

    def excess(self) -> PhaseType:
        entry, T = self._chain()
        return PhaseType(entry, T / self.values[0])


class MatrixPareto(_OnAClock):
    """The clock is tail_index · log(1 + excess / scale)."""

    name, title, parameters = "matrix-pareto", "matrix-Pareto", ("scale", "tail_index", *_PHASES)

    def _clock(self, x: Any) -> Any:
        scale, index = self.values[:2]
        return index * self.m.log1p((x - self.threshold) / scale)

    def _log_pace(self, x: Any) -> Any:
        scale, index = self.values[:2]
        return self.m.log(index / (scale + (x - self.threshold)))

    def _amount(self, time: Floats) -> Floats:
        scale, index = self.values[:2]
        return self.threshold + scale * np.expm1(time / index)

    def mean(self) -> Any:
        (scale, index), (entry, T) = self.values[:2], self._chain()
        if index <= 1:
            return np.inf
        onward = np.cumsum(-np.log1p(1 / (index * T.diagonal()))[::-1])[::-1]  # log E[exp(time / index)]
        return self.threshold + scale * entry @ np.expm1(onward)


class MatrixWeibull(_OnAClock):
    """The clock is (x / scale)**shape, less its value at the threshold."""

    name, title, parameters = "matrix-weibull", "matrix-Weibull", ("shape", "scale", *_PHASES)

    def _power(self, x: Any) -> Any:
        shape, scale = self.values[:2]
        return self.m.exp(shape * (np.log(x) - self.m.log(scale)))

    def _start(self) -> Any:
        return self._power(self.threshold) if self.threshold else 0.0

    def _clock(self, x: Any) -> Any:
        return self._power(x) - self._start()

    def _log_pace(self, x: Any) -> Any:
        shape, scale = self.values[:2]
        return self.m.log(shape) + shape * (np.log(x) - self.m.log(scale)) - np.log(x)

    def _amount(self, time: Floats) -> Floats:
        shape, scale = self.values[:2]
        return scale * (time + self._start()) ** (1 / shape)

    def mean(self) -> Any:
        # In the log of the time the integrand is analytic, so the trapezoidal rule is exact to rounding.
        (entry, T), order = self._chain(), 1 / self.values[0] + len(self.values[-1])
        step = 0.2 / np.sqrt(order)
        logs = np.arange(-36 - np.log(-T[-1, -1]), np.log(50 + 4 * order), step)
        density = np.exp(logs + NUMPY.phase_type_logs(entry, T, np.exp(logs), True))
        return step * density @ self._amount(np.exp(logs))

    def is_heavy(self) -> Any:
        return self.values[0] < 1
