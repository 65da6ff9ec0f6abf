"""A record's catastrophes, whether a column names them or the dates show them, and its ordinary claims."""

from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.data import (
    ORDINARY,
    Claims,
    EventLabels,
    Observed,
    date_at,
    labels_of,
    with_labels,
    without_events,
)
from mmstats.models.claims.binning import period_edges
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
