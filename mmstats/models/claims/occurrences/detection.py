"""Catastrophes found in the dates: short runs of days with far more claims than the days around them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mmstats._checks import Floats
from mmstats.models.claims.occurrences.baseline import Baseline, busiest_level, dispersed, local_levels
from mmstats.models.claims.occurrences.booking import Calendar, calendar_of
from mmstats.models.claims.occurrences.days import Days

ANY_EVENT = 0.005  # the probability of finding events in a book that has none
EACH_EVENT = 1e-4  # once there are some, that of taking an ordinary day for one
_ADJOINING = 0.01  # and that of adding an ordinary day to an event beside it
_LEAST_RATIO = 1.5  # of an event's days to ordinary ones, however large the book
_PILED_RATIO = 5.0  # the same on a date on which claims pile up anyway
_SPANS = (1, 2, 3)  # the numbers of days that are tested together
_LONGEST_DAYS = 7  # a longer run is a regime
_VIOLENT_RATIO, _LONGEST_VIOLENT_DAYS = 25.0, 21  # unless it is so many times as busy, as a flood may be
_IN_SPELLS = 0.1  # the share of days that may be as busy as the busiest spell
_CLOSED = 0.1  # the weight in the calendar of a day without booking
_ROUNDS = 4


class Runs(NamedTuple):
    numbers: np.ndarray  # by cell, that of its event, or -1
    excess: np.ndarray  # by cell, the claims that are the event's
    fewest: int  # the smallest excess that is found on a typical day


def find_runs(days: Days) -> Runs | None:
    """None unless it is evident that there are events."""
    calendar = calendar_of(days)
    baseline, numbers = _settled(days, calendar)
    if not _are_evident(days, calendar, baseline, numbers):
        return None
    critical = np.maximum(baseline.critical(EACH_EVENT), np.floor(_LEAST_RATIO * baseline.high) + 1)
    gaps = (critical - np.rint(baseline.usual))[(days.exposure > 0) & (calendar.weights >= _CLOSED)]
    fewest = max(int(np.median(gaps)), 2)
    excess = np.zeros(len(numbers), dtype=np.int64)
    kept = np.full(len(numbers), -1)
    for (run,) in ndimage.find_objects(numbers + 1):
        ordinary = np.diff(np.rint(np.append(0, np.cumsum(baseline.usual[run]))))
        own = np.maximum(days.counts[run] - ordinary, 0)
        if own.sum() >= fewest:
            excess[run], kept[run] = own, kept.max() + 1
    return Runs(np.where(excess > 0, kept, -1), excess, fewest) if excess.any() else None


def _sizes(days: Days, calendar: Calendar) -> Floats:
    return np.maximum(calendar.weights * days.exposure, 1e-9)


def _settled(days: Days, calendar: Calendar) -> tuple[Baseline, np.ndarray]:
    """The baseline and the runs, each fitted without the other. The first round takes counts for Poisson."""
    sizes, plain = _sizes(days, calendar), (days.exposure > 0) & ~calendar.piled
    baseline = local_levels(days, sizes, plain & ~_plateaus(days), 1.0)
    numbers = _runs(days, calendar, baseline)
    for _ in range(_ROUNDS):
        calm = numbers < 0
        baseline = dispersed(days, local_levels(days, sizes, calm & plain, baseline.dispersion), plain)
        numbers = _runs(days, calendar, baseline)
        if np.array_equal(calm, numbers < 0):
            break
    return baseline, numbers


def _plateaus(days: Days) -> np.ndarray:
    """The cells of long and violent runs, which would hide each other if they were in the first baseline."""
    around = ndimage.median_filter(days.counts, 2 * round(45 / days.length) + 1, mode="mirror")
    return ndimage.binary_opening(days.counts > 5 * (around + 1), np.ones(4))


def _chances(days: Days, calendar: Calendar, baseline: Baseline) -> Floats:
    """By cell, the probability that chance would make it so busy, alone or with the cells beside it."""
    counts = _testable(days, calendar, baseline)
    takes_part = baseline.tail(counts, baseline.high) < 2 * _ADJOINING
    chances = np.ones(len(counts))
    for span in _SPANS:
        seen, mean = (np.convolve(values, np.ones(span))[: len(counts)] for values in (counts, baseline.high))
        law = baseline._replace(noise=baseline.noise / span)
        together = np.where(seen > _LEAST_RATIO * mean, law.tail(seen, mean), 1.0)
        if span > 1:  # so that they add few false alarms to those of single days
            together = together * 2 * len(_SPANS)
        for back in range(span):
            chances = np.minimum(chances, np.append(together[back:], np.ones(back)))
    return np.where(takes_part, chances, 1.0)


def _testable(days: Days, calendar: Calendar, baseline: Baseline) -> np.ndarray:
    explained = calendar.piled & (days.counts < _PILED_RATIO * baseline.high)
    return np.where(explained | (days.exposure == 0), 0, days.counts)


def _runs(days: Days, calendar: Calendar, baseline: Baseline) -> np.ndarray:
    """Each cell's run, or -1."""
    counts, rare = _testable(days, calendar, baseline), _chances(days, calendar, baseline) < EACH_EVENT
    raised = (baseline.tail(counts, baseline.usual) < _ADJOINING) & (counts > _LEAST_RATIO * baseline.usual)
    busy = raised | rare
    # A run goes on over a weekend without booking, and over one lull between two rare days.
    busy |= (calendar.weights < _CLOSED) & ndimage.binary_closing(busy, np.ones(3))
    if days.length < 2:
        busy |= ndimage.binary_closing(rare, np.ones(2))
    numbers, count = np.full(len(counts), -1), 0
    for (whole,) in ndimage.find_objects(ndimage.label(busy)[0]):
        if not rare[whole].any():
            continue
        part = _event_in(counts[whole], baseline.usual[whole], days.length)
        if rare[whole][part].any():
            numbers[whole][part] = count
            count += 1
    return numbers


def _event_in(counts: np.ndarray, usual: Floats, length: float) -> slice:
    """The part of a run that is an event. A long run is a busy spell, unless it is violent or has a sharp peak."""
    if len(counts) <= max(_LONGEST_DAYS / length, 2):
        return slice(None)
    if len(counts) * length <= _LONGEST_VIOLENT_DAYS and counts.sum() > _VIOLENT_RATIO * usual.sum():
        return slice(None)
    level = float(np.quantile(counts[counts > 0], 0.5))
    peak = int(counts.argmax())
    if counts[peak] < 3 * level + 5 * np.sqrt(level):
        return slice(0)
    parts = ndimage.label(counts > 1.5 * level)[0]
    (part,) = ndimage.find_objects((parts == parts[peak]).astype(int))[0]
    # Beside a peak that has most of the claims, the rest are its stragglers.
    return slice(None) if counts[part].sum() > 0.75 * counts.sum() else part


def _are_evident(days: Days, calendar: Calendar, baseline: Baseline, numbers: np.ndarray) -> bool:
    """Whether the runs stand out even against the book's busiest spell, of which they might be short ones.

    It is Simes's test, which one large event passes, and so do several modest ones.
    """
    if (numbers < 0).all():
        return False
    sizes = _sizes(days, calendar)
    busiest = busiest_level(days, sizes, (numbers < 0) & ~calendar.piled, baseline.dispersion)
    in_spell = baseline._replace(high=busiest * sizes + 1e-9, batching=baseline.dispersion - 1, noise=0.0)
    by_cell = np.maximum(_chances(days, calendar, baseline), _IN_SPELLS * _chances(days, calendar, in_spell))
    chances = ndimage.minimum(by_cell, numbers, np.arange(numbers.max() + 1))
    tests = 2 * np.count_nonzero(days.exposure)  # single days, and the longer spans together
    return bool(np.any(np.sort(chances) * tests < ANY_EVENT * np.arange(1, len(chances) + 1)))
