"""Books and programmes for the tests of reinsurance, each also as claims from the independent simulator."""

from functools import cache

import numpy as np
from scipy import stats

import mmstats as mm
from mmstats import Layer, QuotaShare
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.occurrences import Batch, Occurrence
from mmstats.contracts.programme import Programme
from mmstats.ruin.lattice.course import Course, YearFactors
from mmstats.ruin.reinsured.book import Book
from tests.reinsured import listed_claims, map_claims

PATHS = 12_000
D0, D1 = [[-6, 1], [1, -12]], [[4, 1], [2, 9]]  # some claims switch the regime
LAWS = [stats.lognorm(1.1), stats.lognorm(1.3, scale=1.2)]
MEMORYLESS = {
    "share and layer": [QuotaShare(0.3, commission=0.1), Layer(10, excess=4, share=0.7, premium=1)],
    "from the ground": [Layer(1.5, premium=8)],
}
WITH_MEMORY = {
    "reinstated": [Layer(10, excess=5, aggregate_deductible=3, reinstatements=[1, 0.5], premium=4)],
    "deductible": [Layer(None, excess=5, aggregate_deductible=8, premium=4)],
    "tower": [
        [
            Layer(10, excess=5, reinstatements=[1], premium=4),
            Layer(35, excess=15, reinstatements=[0.5], premium=3, share=0.8),
        ]
    ],
    "layer and stop loss": [
        Layer(20, excess=5, premium=5),
        Layer(20, excess=25, per="year", premium=2, share=0.9),
    ],
    "stop loss first": [Layer(30, excess=30, per="year", premium=2), QuotaShare(0.2)],
    "two with memory": [
        Layer(10, excess=5, reinstatements=[1], premium=4),
        Layer(25, excess=35, per="year", premium=2),
    ],
}

_SIZES = np.append(np.zeros(5), np.full(10, 0.1))  # an event has 5 to 14 claims
SINGLE = Occurrence(ClaimLaw(LAWS[0], None, "severity"))
CATASTROPHE = Occurrence(ClaimLaw(LAWS[1], None, "severity"), Batch(_SIZES, 9.5, is_event=True))
_HALVES, _EVENTS, _YEARS = np.array([4.0, 12.0, 5.0]), 0.6, YearFactors(1.0, 0.2, 0.3, 0.6)


def poisson(rate):
    return mm.MMPP([[0]], [rate])


@cache
def switching_claims(horizon):
    return map_claims(D0, D1, LAWS, [1, 0], horizon, PATHS, np.random.default_rng(horizon))


def changing_book(programme, halves=3):
    """Half years of different rates, with good and bad years, and catastrophes."""
    steady, yearly = np.zeros((2, halves, 1, 2))
    steady[:, 0, 1], yearly[:, 0, 0] = _EVENTS, _HALVES[:halves]
    edges, generators = np.arange(halves + 1) / 2, np.zeros((halves, 1, 1))
    course = Course(edges, generators, np.ones(1), np.full(1, 24.0), (), steady, yearly, 1.0, _YEARS)
    return Book(course, (SINGLE, CATASTROPHE), Programme.of(programme))


@cache
def changing_claims(halves=3):
    rng, horizon = np.random.default_rng(halves), halves / 2
    first = 0.6 * 0.2 + 0.3 * 0.8 * rng.standard_normal(PATHS)
    second = 0.6 * first + 0.3 * 0.8 * rng.standard_normal(PATHS)
    means = (np.exp([first, first, second]).T * _HALVES / 2)[:, :halves]
    path, half = np.divmod(np.repeat(np.arange(means.size), rng.poisson(means).ravel()), halves)
    struck = np.repeat(np.arange(PATHS), rng.poisson(_EVENTS * horizon, PATHS))
    event = np.repeat(np.arange(len(struck)), rng.integers(5, 15, len(struck)))
    times = np.append((half + rng.random(len(half))) / 2, rng.uniform(0, horizon, len(struck))[event])
    amounts = np.append(LAWS[0].rvs(len(path), random_state=rng), LAWS[1].rvs(len(event), random_state=rng))
    events = np.append(len(struck) + np.arange(len(path)), event)
    return listed_claims(np.append(path, struck[event]), times, amounts, events, PATHS, horizon)
