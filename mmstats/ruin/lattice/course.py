"""A book of business over a horizon, period by period."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.survival_table import SurvivalTable


class YearFactors(NamedTuple):
    """A random factor on the yearly claims of each year. Its log is a Gaussian AR(1) series about zero."""

    length: float = np.inf  # of a year
    latest: float = 0.0  # the log in the year before the first
    spread: float = 0.0  # its stationary standard deviation
    correlation: float = 0.0

    def moments(self, year: np.ndarray | int) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the log in a year, counted from 0."""
        decay = self.correlation ** (np.asarray(year) + 1.0)
        return self.latest * decay, self.spread * np.sqrt(1 - decay**2)


class Course(NamedTuple):
    """Premiums are earned evenly. Occurrences of several kinds arrive at rates that the period and the regime set.

    A rate may be negative, where kinds stand for prices between which the true ones are interpolated.
    """

    edges: Floats  # of the periods, from 0 to the horizon
    generators: Floats  # (period, regime, regime)
    start: Floats  # the law of the regime at time 0
    premium: Floats  # (regime,)
    tables: tuple[SurvivalTable, ...]  # of what is paid on an occurrence of each kind
    steady: Floats  # (period, regime, kind): rates
    yearly: Floats  # more rates, which the `years` multiply
    margin: (
        float  # the premium less the long-run cost of claims at their average level, which may be infinite
    )
    years: YearFactors = YearFactors()

    @property
    def horizon(self) -> float:
        return float(self.edges[-1])

    @property
    def year_edges(self) -> Floats:
        if not self.years.spread:
            return self.edges[[0, -1]]
        count = max(int(np.ceil(self.horizon / self.years.length - 1e-9)), 1)
        return np.append(self.years.length * np.arange(count), self.horizon)

    def lumped(self) -> "Course":
        """With one regime, if all are alike."""
        if np.ptp(self.premium) or np.ptp(self.steady, axis=1).any() or np.ptp(self.yearly, axis=1).any():
            return self
        first = self._replace(premium=self.premium[:1], steady=self.steady[:, :1], yearly=self.yearly[:, :1])
        return first._replace(generators=np.zeros((len(self.generators), 1, 1)), start=np.ones(1))

    def between(self, start: float, end: float) -> tuple[slice, Floats]:
        """The periods that overlap a stretch of time, and for how long."""
        first, last = self.edges.searchsorted(start, "right") - 1, self.edges.searchsorted(end)
        edges = self.edges[first : last + 1].copy()
        edges[0], edges[-1] = start, end
        return slice(first, last), edges[1:] - edges[:-1]
