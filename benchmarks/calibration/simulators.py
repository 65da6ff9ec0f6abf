"""Simulated data, and the true filter of the regime. None of it shares code with mmstats."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

START, YEAR = np.datetime64("2001-01-01"), 365.25


def two_regimes(first_share: float, switching_rate: float) -> np.ndarray:
    """The generator that spends this share of the time in regime 0."""
    up, down = switching_rate * (1 - first_share), switching_rate * first_share
    return np.array([[-up, up], [down, -down]])


def stationary(generator: np.ndarray) -> np.ndarray:
    return np.array([generator[1, 0], generator[0, 1]]) / -generator.trace()


class RegimePath(NamedTuple):
    edges: np.ndarray  # of the stays, from 0 to beyond the end
    regimes: np.ndarray

    @classmethod
    def draw(cls, generator: np.ndarray, days: int, rng: np.random.Generator) -> "RegimePath":
        edges, regimes = [0.0], [rng.choice(2, p=stationary(generator))]
        while edges[-1] <= days / YEAR:
            edges.append(edges[-1] + rng.exponential(-1 / generator[regimes[-1], regimes[-1]]))
            regimes.append(1 - regimes[-1])
        return cls(np.array(edges), np.array(regimes[:-1]))

    def between(self, values: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The integral of values[regime] from each of `days` to the next."""
        totals = np.append(0, np.cumsum(values[self.regimes] * np.diff(self.edges)))
        return np.diff(np.interp(days / YEAR, self.edges, totals))

    def daily_counts(self, rates: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(self.between(rates, np.arange(days + 1)))


def claims_table(counts: np.ndarray, amounts: np.ndarray) -> tuple[pd.DataFrame, tuple[str, str]]:
    """The claims by date, and their window."""
    dates = START + np.repeat(np.arange(len(counts)), counts)
    return pd.DataFrame({"date": dates, "amount": amounts}), (str(START), str(START + len(counts) - 1))


def prices_table(
    path: RegimePath, drift: np.ndarray, volatility: np.ndarray, days: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """Prices after so many days, each dated as the close of the day before."""
    means, variances = path.between(drift - volatility**2 / 2, days), path.between(volatility**2, days)
    logs = np.append(0, np.cumsum(rng.normal(means, np.sqrt(variances))))
    return pd.DataFrame({"date": START + days - 1, "price": 100 * np.exp(logs)})


def filtered_law(generator: np.ndarray, rates: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The law of the regime after these daily counts."""
    size = counts.max() + 1
    block = np.kron(np.eye(size), generator - np.diag(rates)) + np.kron(np.eye(size, k=1), np.diag(rates))
    by_count = np.split(linalg.expm(block / YEAR)[:2], size, axis=1)
    law = stationary(generator)
    for count in counts:
        law = law @ by_count[count]
        law /= law.sum()
    return law


def history(
    before: np.ndarray, after: np.ndarray, change: float, visits: np.ndarray, rng: np.random.Generator
) -> list[tuple[float, int]]:
    """A subject's times and states, from rates of moving that change once. The last state is death, which is timed."""
    time, state, rows = 0.0, 0, [(0.0, 0)]
    while time < visits[-1]:
        rates = (before if time < change else after)[state]
        end = time + rng.exponential(1 / rates.sum())
        moves = not time < change < end
        end = end if moves else change
        rows += [(visit, state) for visit in visits if time < visit <= end]
        time, state = end, rng.choice(len(rates), p=rates / rates.sum()) if moves else state
        if state == len(rates) - 1:
            return rows + [(time, state)] * bool(time < visits[-1])
    return rows
