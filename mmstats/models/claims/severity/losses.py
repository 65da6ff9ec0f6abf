"""Amounts made ready for a flexible law: without ties, at the prices of one time, and in few classes."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.models.claims.binning import distinct_rows
from mmstats.models.claims.severity.likelihood import Amounts

_WIDEST_ROUNDING = 0.25  # to either side, as a share of the amount
_RANK_STEP, _SIZE_CLASSES, _ENTRY_CLASSES = 0.15, 60, 6


class Losses(NamedTuple):
    """In rising order. Each stands for `repeats` claims, which were recorded only because they passed its entry."""

    values: Floats
    censored: np.ndarray
    entries: Floats
    repeats: Floats
    tops: Floats  # where its class ends, midway to the next larger claim

    def take(self, index: np.ndarray) -> "Losses":
        return Losses(*(column[index] for column in self))

    @property
    def settled(self) -> float:
        """The number that are not censored."""
        return float(self.repeats @ ~self.censored)

    def cuts(self) -> tuple[Floats, Floats]:
        """The amounts that part the uncensored claims, and how many of those lie above each."""
        known = self.take(~self.censored)
        above = known.repeats.sum() - np.cumsum(known.repeats)[:-1]
        apart = (known.values[1:] > known.tops[:-1]) & (known.values[:-1] < known.tops[:-1])
        return known.tops[:-1][apart], above[apart]


def untied(amounts: Amounts) -> Amounts:
    """Equal amounts were rounded. They are spread evenly over the step of their rounding, which keeps their mean.

    That step reaches halfway to the nearest amount that is about as common. At the threshold it goes upward alone.
    """
    values = amounts.values.copy()
    shuffled = np.random.default_rng(0).permutation(len(values))  # lest the order of time become one of size
    for owner in np.unique(amounts.owners):
        own = shuffled[((amounts.owners == owner) & ~amounts.censored)[shuffled]]
        own = own[np.argsort(values[own], kind="stable")]
        distinct, firsts, counts = np.unique(values[own], return_index=True, return_counts=True)
        reach = np.minimum(_nearest_alike(distinct, counts) / 2, _WIDEST_ROUNDING * distinct)
        low = np.maximum(distinct - reach, amounts.threshold)
        kind = np.repeat(np.arange(len(distinct)), counts)
        places = (np.arange(len(own)) - firsts[kind] + 0.5) / counts[kind]
        spread = low[kind] + places * (distinct + reach - low)[kind]
        values[own] = np.where((counts[kind] > 1) | (values[own] <= amounts.threshold), spread, values[own])
    return amounts._replace(values=values)


def _nearest_alike(distinct: Floats, counts: np.ndarray) -> Floats:
    """The distance to the nearest other amount that has at least about a quarter as many claims."""
    distances, octaves = np.empty(len(distinct)), np.log2(counts).astype(int)
    for octave in np.unique(octaves):
        alike = octaves >= octave - 2
        gaps = np.diff(distinct[alike], prepend=-np.inf, append=np.inf)
        distances[octaves == octave] = np.minimum(gaps[1:], gaps[:-1])[octaves[alike] == octave]
    return distances


def losses_of(amounts: Amounts, inflation: float) -> Losses:
    """At the prices of the window's end. Classes are narrow in rank and in size, and the largest claims stand alone."""
    growth = np.exp(-inflation * amounts.ages)
    order = np.argsort(amounts.values * growth, kind="stable")
    amounts, growth = amounts.take(order), growth[order]
    values, entries = amounts.values * growth, amounts.threshold * growth
    ranks = special.logit((np.searchsorted(values, values) + 0.5) / len(values)) // _RANK_STEP
    ends = (np.diff(ranks) > 0) | (np.diff(_classes(np.log(values), _SIZE_CLASSES)) > 0)
    sizes, tops = np.append(0, np.cumsum(ends)), np.append(np.sqrt(values[1:] * values[:-1])[ends], np.inf)
    first, own = distinct_rows(sizes, _classes(entries, _ENTRY_CLASSES), amounts.censored)
    repeats = np.bincount(own, amounts.repeats).astype(float)
    values, entries = (np.bincount(own, amounts.repeats * x) / repeats for x in (values, entries))
    losses = Losses(values, amounts.censored[first], entries, repeats, tops[sizes[first]])
    return losses.take(np.argsort(values, kind="stable"))


def _classes(values: Floats, count: int) -> Floats:
    return (values - values.min()) // max(1.000001 * np.ptp(values) / count, 1e-100)
