"""The law of an ordinary day's count, against which catastrophes stand out.

It is negative binomial. Its mean follows the neighbouring days, the exposure and the calendar of booking.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from mmstats._checks import Floats
from mmstats.models.claims.binning import distinct_rows
from mmstats.models.claims.occurrences.days import Days

_NEAR_DAYS, _WIDE_DAYS, _WIDE_CLAIMS = (10, 30), 30, 30  # to either side
_SPELL_DAYS = 14  # over which the busiest spell is measured
_BACKLOG = 6.0  # the expected claims of empty days, from which on they are taken to be booked later
_MOST_EVENT_DAYS = 0.02  # as a share of all days
_BETTER_WITH_EVENTS = 4.0  # in log likelihood


class Baseline(NamedTuple):
    """Arrays are by cell."""

    usual: Floats  # the mean, from the days on both sides
    high: Floats  # or from the days on one side, where those are evidently busier
    backlog: Floats  # the part of `high` that is left over from empty days
    doubt: Floats  # the squared relative error of the mean
    batching: float = 0.0  # but for that, the variance is mean * (1 + batching) + mean**2 * noise
    noise: float = 0.0

    @property
    def dispersion(self) -> float:
        """The variance of a typical day's count over its mean."""
        return 1 + self.batching + self.noise * float(self.usual.mean())

    def extra(self, mean: Floats) -> Floats:
        """The variance over the mean, less 1."""
        return np.maximum(self.batching + mean * (self.noise + self.doubt * (1 + self.batching)), 1e-7)

    def tail(self, counts: np.ndarray, mean: Floats) -> Floats:
        """The probability of so many claims or more."""
        extra = self.extra(mean)
        beyond = special.betainc(np.maximum(counts, 1), mean / extra, extra / (1 + extra))
        return np.where(counts > 0, beyond, 1.0)

    def critical(self, probability: float) -> np.ndarray:
        """The least count whose `tail` is below the probability."""
        ratio = 1 + self.extra(self.high)
        low, high = np.zeros(len(ratio)), np.ceil(self.high + 12 * (np.sqrt(self.high * ratio) + ratio))
        while np.any(high - low > 1):
            middle = np.ceil((low + high) / 2)
            rare = self.tail(middle, self.high) < probability
            low, high = np.where(rare, low, middle), np.where(rare, middle, high)
        return high


def local_levels(days: Days, sizes: Floats, calm: np.ndarray, dispersion: float) -> Baseline:
    """A Poisson baseline from the `calm` cells. `sizes` are in proportion to the means at an even level."""
    counts, times = days.counts * calm, sizes * calm
    overall = (counts.sum() + 0.5) / max(times.sum(), 1.0)
    reach = int(max(_WIDE_DAYS / days.length, 6, _WIDE_CLAIMS / overall))
    # The whole window counts as one more claim, so that a stretch without any has a level.
    seen = np.add(*_beside(counts, reach)) + 1.0
    usual = high = seen / (np.add(*_beside(times, reach)) + 1 / overall)
    for near in _NEAR_DAYS:
        for claims, time in _sides(counts, times, max(round(near / days.length), 3)):
            shrunk = np.maximum([claims, usual * time], 1e-9) / dispersion
            busier = (claims > 0) & (time > 0.5) & (special.gammainc(*shrunk) < 0.02)
            high = np.where(busier, np.maximum(high, claims / np.maximum(time, 0.5)), high)
    backlog = _backlog(days.counts, usual * sizes, dispersion)
    return Baseline(usual * sizes, high * sizes + backlog, backlog, 1 / seen)


def busiest_level(days: Days, sizes: Floats, calm: np.ndarray, dispersion: float) -> float:
    """That of the busiest spell of `calm` cells, less its standard error."""
    cells = max(round(_SPELL_DAYS / days.length), 4)
    claims, time = _sides(days.counts * calm, sizes * calm, cells)[0]
    whole = time >= min(cells / 2, time.max())
    return float(
        np.max(np.maximum(claims - np.sqrt(dispersion * claims), 0)[whole] / np.maximum(time[whole], 0.5))
    )


def _beside(values: Floats, reach: int) -> tuple[Floats, Floats]:
    """The sums over so many cells before each cell, and after it."""
    totals, cells = np.append(0, np.cumsum(values)), np.arange(len(values))
    before = totals[cells] - totals[np.maximum(cells - reach, 0)]
    return before, totals[np.minimum(cells + 1 + reach, len(values))] - totals[cells + 1]


def _sides(counts: np.ndarray, times: Floats, reach: int) -> list[tuple[Floats, Floats]]:
    """The claims and the time on each side of each cell. The busiest counts as the next, lest it be a storm."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(counts, reach), reach)
    second, first = np.partition(windows, -2, axis=1)[:, -2:].T
    peaks = (first - second)[: len(counts)], (first - second)[reach + 1 :]
    sides = zip(_beside(counts, reach), peaks, _beside(times, reach), strict=True)
    return [(claims - peak, time) for claims, peak, time in sides]


def _backlog(counts: np.ndarray, expected: Floats, dispersion: float) -> Floats:
    """What each day may take over from the days before it, if those were empty beyond chance, as holidays are."""
    totals = np.append(0, np.cumsum(expected))
    latest = np.maximum.accumulate(np.where(counts > 0, np.arange(1, len(counts) + 1), 0))
    waiting = totals[:-1] - totals[np.append(0, latest[:-1])]
    return np.where((counts > 0) & (waiting > _BACKLOG * dispersion), waiting, 0.0)


def dispersed(days: Days, baseline: Baseline, used: np.ndarray) -> Baseline:
    """With the dispersion of the `used` cells, by maximum likelihood.

    Where that fits evidently better, a few days get a lognormal number of further claims. So neither do storms
    pass for dispersion, nor batches for storms.
    """
    counts, means = days.counts[used], (baseline.usual + baseline.backlog)[used]
    if not counts.any():
        return baseline
    # Cells that are alike to some per cent are taken together.
    first, kind = distinct_rows(np.rint(50 * np.log1p(counts)), np.rint(10 * np.log(means)))
    repeats, typical = np.bincount(kind), float(means.mean())
    counts, means = counts[first], np.bincount(kind, means) / repeats
    doubt = np.bincount(kind, baseline.doubt[used]) / repeats

    def law(values: Floats) -> Baseline:
        return baseline._replace(
            batching=float(np.expm1(values[1])), noise=float(np.expm1(values[2]) / typical)
        )

    def misfit(values: Floats) -> float:
        mean = means * np.exp(values[0])
        extra = law(values)._replace(doubt=doubt).extra(mean)
        shape = mean / extra
        logs = counts * np.log(extra) - (shape + counts) * np.log1p(extra)
        logs -= special.betaln(shape, counts + 1) + np.log(shape + counts)
        if len(values) > 3:
            log_share, mu, sigma = values[3:]
            excess = np.maximum(counts - np.rint(means), 0)
            above = special.ndtr((mu - np.log(np.maximum([excess - 1, excess], 1e-300))) / sigma)
            of_events = log_share + np.log(np.maximum(above[0] - above[1], 1e-300))
            logs = np.logaddexp(logs + np.log1p(-np.exp(log_share)), of_events)
        return -float(repeats @ logs)

    def fit(start: list[float], bounds: list[tuple[float, float]]) -> optimize.OptimizeResult:
        return optimize.minimize(
            misfit, start, bounds=bounds, method="L-BFGS-B", options={"eps": 1e-5, "ftol": 1e-7}
        )

    bounds = [(-3.0, 8.0), (0.0, 9.0), (0.0, 9.0)]
    best = fit([0.0, 0.2, 0.1], bounds)
    least, most = np.log(2 + 3 * np.sqrt(typical)), np.log(min(_MOST_EVENT_DAYS * days.length, 0.1))
    mixed = fit(
        [0.0, 0.1, 0.1, most - 1.5, least + 1, 1.0], [*bounds, (-12.0, most), (least, 20.0), (0.5, 2.0)]
    )
    if mixed.fun < best.fun - _BETTER_WITH_EVENTS:
        best = mixed
    return law(best.x)
