"""A record's catastrophes, whether a column names them or the dates show them, and its ordinary claims."""

from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.data import (
    ORDINARY,
    YEAR_DAYS,
    Claims,
    EventLabels,
    Observed,
    date_at,
    labels_of,
    with_labels,
    without_events,
)
from mmstats.models.claims.binning import period_edges
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.occurrences.days import Days, days_of, middle_times
from mmstats.models.claims.occurrences.detection import Runs, find_runs
from mmstats.models.claims.specification import Specification
from mmstats.wording import on_events

_FEWEST_ORDINARY = 5
_ORDINARY_OF: "WeakKeyDictionary[Observed, Observed]" = WeakKeyDictionary()


class PastEvents(NamedTuple):
    """In the order of time."""

    names: tuple[str, ...]  # of found events, their dates
    times: Floats  # of each one's middle claim, in the middle of its period
    counts: np.ndarray
    totals: Floats | None  # None without amounts
    found: bool
    fewest: int


def has_events(claims: Observed) -> bool:
    labels = labels_of(claims)
    return labels is not None and bool(labels.names)


def with_events(claims: Observed, wanted: bool | Literal["auto"]) -> Observed:
    """Labels from a column are kept, whatever is `wanted`. Any others are dropped, and sought afresh."""
    labels = labels_of(claims)
    if labels is not None and not labels.found:
        if wanted is True and not labels.names:
            raise InputError(on_events.none_named(claims.source))
        if wanted and labels.names and (left := len(claims) - labels.sizes().sum()) < _FEWEST_ORDINARY:
            raise InputError(on_events.too_few_ordinary(claims.source, int(left)))
        return claims
    days = days_of(claims) if wanted else None
    runs = None if days is None else find_runs(days)
    if days is not None and runs is not None and len(claims) - runs.excess.sum() >= _FEWEST_ORDINARY:
        return with_labels(claims, _labels(claims, days, runs))
    if wanted is True:
        raise InputError(on_events.none_found(claims.source, days is not None, isinstance(claims, Claims)))
    return with_labels(claims, None)


def ordinary_claims(claims: Observed, plan: Specification) -> Observed:
    """Those to which the rates and the severity of a fit refer."""
    if not (plan.catastrophes and has_events(claims)):
        return claims
    if claims not in _ORDINARY_OF:
        _ORDINARY_OF[claims] = without_events(claims)
    return _ORDINARY_OF[claims]


def events_of(claims: Observed) -> PastEvents:
    labels = labels_of(claims)
    if labels is None:
        return PastEvents(
            (), np.empty(0), np.empty(0, np.int64), None if claims.amounts is None else np.empty(0), False, 1
        )
    if isinstance(claims, Claims):
        times, weights = middle_times(claims), np.ones(len(claims))
    else:
        widths = claims.periods()[1]
        times, weights = period_edges(claims, widths)[:-1] + widths / 2, np.asarray(labels.excess)
    rows = np.flatnonzero(labels.numbers != ORDINARY)
    rows = rows[np.argsort(labels.numbers[rows], kind="stable")]
    counts = labels.sizes()
    middles = rows[np.searchsorted(np.cumsum(weights[rows]), np.cumsum(counts) - counts / 2)]
    totals = None if claims.amounts is None else labels.sums(claims.amounts)
    return PastEvents(labels.names, times[middles], counts, totals, labels.found, labels.fewest)


def log_timing(claims: Observed) -> Floats:
    """By event, the log density of when its claims came, given their number and a unit rate of events.

    With it, models that have events and models that have none give densities of the same things. An event lasts
    beyond x periods, or days if the times are exact, with probability 1 / (1 + x), and its claims fall anywhere in it.
    """
    labels, periods = labels_of(claims), claims.periods()
    assert labels is not None
    if isinstance(claims, Claims):
        times, widths = middle_times(claims), None if periods is None else np.repeat(periods[1], periods[0])
    else:
        widths = claims.periods()[1]
        times = period_edges(claims, widths)[:-1] + widths / 2
    rows = np.flatnonzero(labels.numbers != ORDINARY)
    owners, sizes = labels.numbers[rows], labels.sizes()
    first = rows[np.unique(owners, return_index=True)[1]]
    last = rows[::-1][np.unique(owners[::-1], return_index=True)[1]]
    spans, inner = times[last] - times[first], np.maximum(sizes - 2, 0)
    if widths is None:
        day = year_length(claims) / YEAR_DAYS
        between = special.gammaln(inner + 1) - inner * np.log(spans.clip(min=1e-9 * day))
        return np.where(sizes > 1, np.log(day / (day + spans) ** 2) + between, 0.0)
    cells = np.rint(spans / widths[first]) + 1
    ways = special.gammaln(inner + cells) - special.gammaln(inner + 1) - special.gammaln(cells)
    return np.log(widths[first]) - np.where(sizes > 1, np.log(cells * (cells + 1)) + ways, 0.0)


def _labels(claims: Observed, days: Days, runs: Runs) -> EventLabels:
    cells = np.flatnonzero(runs.excess)
    by_event = np.split(cells, np.flatnonzero(np.diff(runs.numbers[cells])) + 1)
    names = tuple(date_at(claims, days.edges[own[runs.excess[own].argmax()]]) for own in by_event)
    if not isinstance(claims, Claims):
        return EventLabels(runs.numbers, names, True, runs.fewest, runs.excess)
    numbers, starts = runs.numbers[days.of_claims()], np.cumsum(days.counts) - days.counts
    amounts = np.ones(len(claims)) if claims.amounts is None else claims.amounts
    usual = np.sort(np.log(amounts[numbers == ORDINARY]))
    # Each day's ordinary claims are the nearest to ordinary quantiles, which go round by the golden ratio.
    turn = 0
    for cell in cells if len(usual) else ():
        rows = starts[cell] + np.arange(days.counts[cell])
        logs = np.log(amounts[rows])
        for _ in range(days.counts[cell] - runs.excess[cell]):
            level = (0.5 + turn * (np.sqrt(5) - 1) / 2) % 1
            nearest = np.abs(logs - usual[int(level * len(usual))]).argmin()
            numbers[rows[nearest]], logs[nearest] = ORDINARY, np.inf
            turn += 1
    return EventLabels(numbers, names, True, runs.fewest)
