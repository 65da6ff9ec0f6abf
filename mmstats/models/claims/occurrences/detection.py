"""Catastrophes found in the dates: short runs of days with far more claims than the days around them.

An ordinary day's count is negative binomial. Its mean follows the neighbouring days, the exposure and the
calendar of booking, and its dispersion is fitted to the days that are no events.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, special

from mmstats._checks import Floats
from mmstats.models.claims.occurrences.booking import Calendar, calendar_of
from mmstats.models.claims.occurrences.days import Days

ANY_EVENT = 0.005  # the probability of finding events in a book that has none
EACH_EVENT = 1e-4  # once there are some, that of taking an ordinary day for one
_ADJOINING = 0.01  # and that of adding an ordinary day to an event beside it
_LEAST_RATIO = 1.5  # of an event's days to ordinary ones, however large the book
_PILED_RATIO = 5.0  # the same on a date on which claims pile up anyway
_SPANS = (1, 2, 3)  # the numbers of days that are tested together
_LONGEST_DAYS = 7  # a longer run is a regime
_NEAR_DAYS, _WIDE_DAYS, _WIDE_CLAIMS = (10, 30, 90), 30, 30  # to either side
_BACKLOG = 5.0  # the expected claims of empty days, from which on they are taken to be booked later
_ROUNDS = 6


class Runs(NamedTuple):
    numbers: np.ndarray  # by cell, that of its event, or -1
    excess: np.ndarray  # by cell, the claims that are the event's
    fewest: int  # the smallest excess that is found on a typical day


class Baseline(NamedTuple):
    """The law of each ordinary day's count."""

    usual: Floats  # the mean, from the days on both sides
    high: Floats  # or from the days on one side, where those are evidently busier
    doubt: Floats  # the squared relative error of the mean
    batching: float = 0.0  # the variance is mean * (1 + batching) + mean**2 * (noise + doubt)
    noise: float = 0.0

    def dispersion(self, mean: Floats) -> Floats:
        """The variance over the mean, less 1."""
        return np.maximum(self.batching + mean * (self.noise + self.doubt * (1 + self.batching)), 1e-7)

    def tail(self, counts: np.ndarray, mean: Floats) -> Floats:
        """The probability of so many claims or more."""
        extra = self.dispersion(mean)
        beyond = special.betainc(np.maximum(counts, 1), mean / extra, extra / (1 + extra))
        return np.where(counts > 0, beyond, 1.0)

    def critical(self, mean: Floats) -> np.ndarray:
        """The least count that makes an event of a single day."""
        low = np.floor(_LEAST_RATIO * mean)
        high = low + np.ceil(
            12 * np.sqrt(mean * (1 + self.dispersion(mean))) + 12 * (1 + self.dispersion(mean))
        )
        while np.any(high - low > 1):
            middle = np.ceil((low + high) / 2)
            rare = self.tail(middle, mean) < EACH_EVENT
            low, high = np.where(rare, low, middle), np.where(rare, middle, high)
        return high


def find_runs(days: Days) -> Runs | None:
    """None unless it is evident that there are events."""
    calendar = calendar_of(days)
    baseline, numbers, chances = _settled(days, calendar)
    tests = np.count_nonzero(days.exposure) * len(_SPANS)
    # Simes's test, which one large event passes, and so do several modest ones.
    if not np.any(np.sort(chances) * tests < ANY_EVENT * np.arange(1, len(chances) + 1)):
        return None
    gaps = baseline.critical(baseline.high) - np.rint(baseline.usual)
    fewest = max(int(np.median(gaps[(days.exposure > 0) & (calendar.weights > 0.1)])), 2)
    excess = np.zeros(len(numbers), dtype=np.int64)
    kept = np.full(len(numbers), -1)
    for (run,) in ndimage.find_objects(numbers + 1):
        ordinary = np.diff(np.rint(np.append(0, np.cumsum(baseline.usual[run]))))
        own = np.maximum(days.counts[run] - ordinary, 0)
        if own.sum() >= fewest:
            excess[run], kept[run] = own, kept.max() + 1
    return Runs(np.where(excess > 0, kept, -1), excess, fewest) if excess.any() else None


def ordinary_dispersion(days: Days) -> float:
    """The variance of an ordinary day's count over its mean, once the calendar and the level are allowed for."""
    baseline, _, _ = _settled(days, calendar_of(days))
    return 1 + baseline.batching + baseline.noise * float(baseline.usual.mean())


def _settled(days: Days, calendar: Calendar) -> tuple[Baseline, np.ndarray, Floats]:
    """The baseline and the runs, each fitted without the other. The first round takes counts for Poisson."""
    baseline = _levels(days, calendar, np.ones(len(days.counts), dtype=bool), 0.0)
    numbers, chances = _runs(days, calendar, baseline)
    for _ in range(_ROUNDS):
        calm, before = numbers < 0, baseline
        baseline = _levels(days, calendar, calm, before.batching + before.noise * before.usual.mean())
        baseline = baseline._replace(batching=before.batching, noise=before.noise)
        baseline = _dispersed(days, baseline, calm & ~calendar.piled)
        numbers, chances = _runs(days, calendar, baseline)
        if np.array_equal(calm, numbers < 0):
            break
    return baseline, numbers, chances


def _beside(values: Floats, reach: int) -> tuple[Floats, Floats]:
    """The sums over so many cells before each cell, and after it."""
    totals, cells = np.append(0, np.cumsum(values)), np.arange(len(values))
    before = totals[cells] - totals[np.maximum(cells - reach, 0)]
    return before, totals[np.minimum(cells + 1 + reach, len(values))] - totals[cells + 1]


def _levels(days: Days, calendar: Calendar, calm: np.ndarray, dispersion: float) -> Baseline:
    size = np.maximum(calendar.weights * days.exposure, 1e-9)
    used = calm & ~calendar.piled if days.counts[calm & ~calendar.piled].any() else calm
    counts, sizes = days.counts * used, size * used
    overall = (counts.sum() + 0.5) / max(sizes.sum(), 1.0)
    reach = int(max(_WIDE_DAYS / days.length, 6, _WIDE_CLAIMS / overall))
    # The whole window counts as one more claim, so that a stretch without any has a level.
    seen = sum(_beside(counts, reach)) + 1.0
    usual = high = seen / (sum(_beside(sizes, reach)) + 1 / overall)
    for near in _NEAR_DAYS:
        cells = max(round(near / days.length), 3)
        for claims, time in zip(_beside(counts, cells), _beside(sizes, cells), strict=True):
            shrunk = np.maximum([claims, usual * time], 1e-9) / (1 + dispersion)
            busier = (claims > 0) & (time > 0.5) & (special.gammainc(*shrunk) < 0.02)
            high = np.where(busier, np.maximum(high, claims / np.maximum(time, 0.5)), high)
    return Baseline(usual * size, high * size + _backlog(days.counts, usual * size), 1 / seen)


def _backlog(counts: np.ndarray, expected: Floats) -> Floats:
    """What each day may take over from the days before it, if those were empty beyond chance, as holidays are."""
    totals = np.append(0, np.cumsum(expected))
    latest = np.maximum.accumulate(np.where(counts > 0, np.arange(1, len(counts) + 1), 0))
    waiting = totals[:-1] - totals[np.append(0, latest[:-1])]
    return np.where((counts > 0) & (waiting > _BACKLOG), waiting, 0.0)


def _dispersed(days: Days, baseline: Baseline, calm: np.ndarray) -> Baseline:
    """By maximum likelihood, given that a calm day has fewer claims than would have made an event of it."""
    limits = baseline.critical(baseline.high)
    used = calm & (days.exposure > 0) & (days.counts < limits)
    counts, mean, limits = days.counts[used], baseline.usual[used], limits[used]
    if not counts.any():
        return baseline
    scale, own = float(mean.mean()), baseline._replace(doubt=baseline.doubt[used])

    def misfit(log_size: float, of_batches: bool) -> float:
        law = sized(own, log_size, of_batches)
        extra = law.dispersion(mean)
        shape = mean / extra
        logs = special.gammaln(counts + shape) - special.gammaln(shape) - (shape + counts) * np.log1p(extra)
        return -float(np.sum(logs + counts * np.log(extra) - np.log1p(-law.tail(limits, mean))))

    def sized(law: Baseline, log_size: float, of_batches: bool) -> Baseline:
        size = float(np.expm1(log_size))
        return law._replace(batching=size * of_batches, noise=0.0 if of_batches else size / scale)

    fits = {
        kind: optimize.minimize_scalar(
            misfit, bounds=(0, 7), args=(kind,), method="bounded", options={"xatol": 0.01}
        )
        for kind in (True, False)
    }
    best = min(fits, key=lambda kind: fits[kind].fun)
    return sized(baseline, fits[best].x, best)


def _runs(days: Days, calendar: Calendar, baseline: Baseline) -> tuple[np.ndarray, Floats]:
    """Each cell's run, or -1, and the probability that chance would give each run."""
    counts = days.counts * (days.exposure > 0)
    longest = max(round(_LONGEST_DAYS / days.length), 2)
    counts = np.where(calendar.piled & (counts < _PILED_RATIO * baseline.high), 0, counts)
    alone = baseline.tail(counts, baseline.high)
    chances = np.ones(len(counts))
    for span in _SPANS[:longest]:
        seen, mean = (np.convolve(values, np.ones(span))[: len(counts)] for values in (counts, baseline.high))
        together = np.where(seen > _LEAST_RATIO * mean, baseline.tail(seen, mean), 1.0)
        # Several days are held to the same rate of false alarms as one, and each must do its part.
        together = np.minimum(together * (1 if span == 1 else 2 * len(_SPANS)), 1.0)
        for back in range(span):
            of_day = np.append(together[back:], np.ones(back))
            chances = np.where(alone < 5 * _ADJOINING, np.minimum(chances, of_day), chances)
    raised = (baseline.tail(counts, baseline.usual) < _ADJOINING) & (counts > _LEAST_RATIO * baseline.usual)
    busy = raised | (chances < EACH_EVENT)
    closed = (calendar.weights < 0.1) & (counts == 0)
    weekend = closed & ndimage.binary_closing(busy, np.ones(3))
    labels, _ = ndimage.label(busy | weekend)
    numbers, found = np.full(len(counts), -1), []
    for (run,) in ndimage.find_objects(labels):
        if run.stop - run.start <= longest and (chance := chances[run].min()) < EACH_EVENT:
            numbers[run] = len(found)
            found.append(chance)
    return numbers, np.array(found)
