"""Records with and without their catastrophes."""

from dataclasses import replace

from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Observed
from mmstats.data.records.cutting import some_claims
from mmstats.data.records.event_labels import ORDINARY, EventLabels


def labels_of(record: Observed) -> EventLabels | None:
    """None unless a column of events was read, or a fit found some."""
    return record._events


def without_events(record: Observed) -> Observed:
    """The ordinary claims, in the same periods."""
    if (labels := record._events) is None:
        return record
    if not isinstance(record, Claims):
        return replace(
            record, _periods=(record._periods[0] - labels.excess, record._periods[1]), _events=None
        )
    return some_claims(record, labels.numbers == ORDINARY)


def date_at(record: Observed, time: float) -> str:
    """A time since the start of the window, for a sentence or a table."""
    return record._when(time)
