"""A record as it stood at an earlier time."""

from dataclasses import replace
from typing import Any

import numpy as np

from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Observed
from mmstats.data.records.event_labels import ORDINARY, EventLabels
from mmstats.data.records.schedule import SAME_TIME, Schedule
from mmstats.data.timing.window import MINUTE


def claims_before(record: Observed, times: np.ndarray) -> np.ndarray:
    """How many claims came before each time. None of the times may split a period that has claims."""
    if (periods := record.periods()) is None:
        assert isinstance(record, Claims)
        slack = SAME_TIME * record.duration
        return np.where(
            times < record.duration - slack, np.searchsorted(record.times, times - slack), len(record)
        )
    counts, widths = periods
    return np.append(0, np.cumsum(counts))[np.searchsorted(np.cumsum(widths) - widths / 2, times)]


def some_claims(claims: Claims, kept: np.ndarray) -> Claims:
    """Those in the mask `kept`, in the same periods, and without labels of events."""
    if (periods := claims._periods) is not None:
        so_far = np.append(0, np.cumsum(kept))
        periods = np.diff(so_far[np.append(0, np.cumsum(periods[0]))]), periods[1]
    amounts, limits = (None if array is None else array[kept] for array in (claims.amounts, claims.limits))
    reports = None if claims._reports is None else claims._reports.take(kept)
    return replace(
        claims,
        times=claims.times[kept],
        amounts=amounts,
        limits=limits,
        _periods=periods,
        _events=None,
        _reports=reports,
    )


def _known_by(claims: Claims, time: float) -> Claims:
    """Valued at the end of the period of reports that reaches `time`."""
    reports = claims._reports
    assert reports is not None
    periods = int(np.searchsorted(reports.edges, time - SAME_TIME * claims.duration))
    if periods > reports.last:
        return claims
    if not (known := reports.reported < periods).any():
        entered = "settled" if reports.settled else "reported"
        raise claims._error(f"has no claims that were {entered} before {claims._when(time)}.")
    return replace(
        some_claims(claims, known),
        notes=(),
        _left_out=None,
        _events=_named_events(claims._events, known),
        _reports=replace(reports.take(known), edges=reports.edges[: periods + 1]),
    )


def until(record: Observed, time: float) -> Observed:
    """With its window ending at `time`, which must not split a period that has claims.

    It keeps no notes, no events that a fit found and no claims that were reported later, since all are hindsight.
    """
    if isinstance(record, Claims) and record._reports is not None:
        record = _known_by(record, time)
    if time >= record.duration * (1 - SAME_TIME):
        return record
    count = int(claims_before(record, np.array([time]))[0])
    if not count:
        raise record._error(f"has no claims before {record._when(time)}.")
    changes: dict[str, Any] = {"duration": time, "notes": (), "_left_out": None, "_events": None}
    if (periods := record.periods()) is not None:
        starts = np.cumsum(periods[1]) - periods[1]
        kept = starts < time - 1e-6 * periods[1]
        counts = np.diff(np.minimum(np.cumsum(periods[0][kept]), count), prepend=0)
        widths = periods[1][kept]
        if time - starts[kept][-1] < (1 - 1e-6) * widths[-1]:
            widths[-1] = time - starts[kept][-1]
        changes["_periods"] = counts, widths
    if isinstance(record, Claims):
        for name in ("times", "amounts", "limits"):
            changes[name] = None if (values := getattr(record, name)) is None else values[:count]
        changes["_events"] = _named_events(record._events, slice(count))
        changes["_reports"] = None if record._reports is None else record._reports.take(slice(count))
        last = record.times[count - 1]
    else:
        last = starts[np.flatnonzero(counts)[-1]]
    if isinstance(record._window[0], str):
        changes["_window"] = record._window[0], record._when(time - MINUTE)
        changes["_extremes"] = record._extremes[0], record._when(last)
    else:
        changes["_window"] = record._window[0], record._window[0] + time
        changes["_extremes"] = record._extremes[0], record._window[0] + float(last)
    if record._schedule is not None:
        changes["_schedule"] = _schedule_until(record._schedule, time)
    return replace(record, **changes)


def _named_events(labels: EventLabels | None, kept: np.ndarray | slice) -> EventLabels | None:
    """Those of some of the claims."""
    if labels is None or labels.found:
        return None
    numbers = labels.numbers[kept]
    present, sizes = np.unique(numbers[numbers != ORDINARY], return_counts=True)
    renumbered = np.where(numbers == ORDINARY, ORDINARY, np.searchsorted(present, numbers))
    names = tuple(labels.names[number] for number in present)
    return replace(labels, numbers=renumbered, names=names, fewest=int(sizes.min(initial=labels.fewest)))


def _schedule_until(schedule: Schedule, time: float) -> Schedule:
    pieces = int(np.searchsorted(schedule.edges, time - SAME_TIME * schedule.edges[-1]))
    exposure = None if schedule.exposure is None else schedule.exposure[:pieces]
    return replace(
        schedule,
        edges=np.append(schedule.edges[:pieces], time),
        exposure=exposure,
        covariates={name: values[:pieces] for name, values in schedule.covariates.items()},
        factors={name: values[:pieces] for name, values in schedule.factors.items()},
        latest_exposure=None if exposure is None else float(exposure[exposure > 0][-1]),
    )
