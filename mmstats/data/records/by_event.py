"""Records with and without their catastrophes."""

from dataclasses import replace

import numpy as np

from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Observed
from mmstats.data.records.event_labels import ORDINARY, EventLabels


def labels_of(record: Observed) -> EventLabels | None:
    """None unless a column of events was read, or a fit found some."""
    return record._events


def without_events(record: Observed) -> Observed:
    """The ordinary claims, in the same periods."""
    labels, periods = record._events, record._periods
    if labels is None:
        return record
    if not isinstance(record, Claims):
        return replace(
            record, _periods=(record._periods[0] - labels.excess, record._periods[1]), _events=None
        )
    kept = labels.numbers == ORDINARY
    if periods is not None:
        so_far = np.append(0, np.cumsum(kept))
        periods = np.diff(so_far[np.append(0, np.cumsum(periods[0]))]), periods[1]
    amounts, limits = (None if array is None else array[kept] for array in (record.amounts, record.limits))
    reports = None if record._reports is None else record._reports.take(kept)
    return replace(
        record,
        times=record.times[kept],
        amounts=amounts,
        limits=limits,
        _periods=periods,
        _events=None,
        _reports=reports,
    )


def date_at(record: Observed, time: float) -> str:
    """A time since the start of the window, for a sentence or a table."""
    return record._when(time)
