"""Means and quantiles from weighted years, with errors that carry over to sums and differences."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats

BATCHES = 20
# A quantile's slope is read this far to either side in the log of the chance: more if few years lie beyond it.
_WIDTHS, _YEARS_APART = (0.25, 1.0), 4.0


class Simulated(NamedTuple):
    """A figure, and by how much each batch of the years would move it.

    A batch holds consecutive draws, so the error counts the sampling of the posterior too.
    """

    value: float
    moves: Floats

    @classmethod
    def certain(cls, value: float) -> "Simulated":
        return cls(value, np.zeros(BATCHES))

    @property
    def error(self) -> float:
        return float(np.std(self.moves, ddof=1) / np.sqrt(BATCHES)) if np.isfinite(self.value) else np.nan

    def plus(self, other: "Simulated", times: float = 1.0) -> "Simulated":
        """Figures from the same years share their luck, and much of it cancels in a difference."""
        return Simulated(self.value + times * other.value, self.moves + times * other.moves)

    def times(self, other: "Simulated") -> "Simulated":
        return Simulated(self.value * other.value, self.moves * other.value + self.value * other.moves)

    def shifted(self, by: float) -> "Simulated":
        return Simulated(self.value + by, self.moves)


class YearWeights(NamedTuple):
    """By simulated year."""

    chance: Floats  # their sum has the expectation 1
    batch: np.ndarray

    def total(self, values: Floats) -> Simulated:
        """The expectation of values that are 0 in most years."""
        by_batch = np.bincount(self.batch, self.chance * values, BATCHES).astype(np.float64)
        total = float(by_batch.sum())
        return (
            Simulated(total, BATCHES * by_batch - total) if np.isfinite(total) else Simulated.certain(total)
        )

    def mean(self, values: Floats) -> Simulated:
        """The expectation, free of the luck in the sum of the weights."""
        centre = float(values @ self.chance / self.chance.sum())
        return (
            self.total(values - centre).shifted(centre) if np.isfinite(centre) else Simulated.certain(centre)
        )

    def exceeded(self, values: Floats, chances: Floats) -> Floats:
        """The least values that are exceeded with at most these chances."""
        order = np.argsort(-values)
        places = np.searchsorted(np.cumsum(self.chance[order]), chances, "right")
        return values[order[places.clip(max=len(values) - 1)]]

    def quantile(self, values: Floats, chance: float) -> Simulated:
        """The value that is exceeded with this chance."""
        return self.quantiles(values, np.array([chance]))[0]

    def quantiles(self, values: Floats, chances: Floats) -> list[Simulated]:
        widths = np.clip(_YEARS_APART / np.sqrt(len(values) * chances), *_WIDTHS)
        around = chances[:, None] * np.exp(widths[:, None] * [-1, 0, 1])
        found = []
        for chance, width, (higher, value, lower) in zip(
            chances, widths, self.exceeded(values, around), strict=True
        ):
            slope = (higher - lower) / (2 * width * chance)
            found.append(Simulated(float(value), slope * self.total(1.0 * (values > value)).moves))
        return found

    def in_worst(self, values: Floats, chance: float) -> Floats:
        """By year, how far it is among the worst that together have this chance: 1, 0, or between at a tie."""
        bound = self.exceeded(values, np.array([chance]))[0]
        above, tied = values > bound, values == bound
        return above + tied * (chance - self.chance @ above) / (self.chance @ tied)
