"""Features of the rate that would distort a fit: a silence, a trend, and a thin start or end.

Switching regimes make counts uneven by design. So each check compares a feature with the unevenness of
the data themselves, and not with a Poisson process. The rate is judged on a clock that runs in proportion
to the exposure, on which a constant rate for each unit of exposure looks constant.
"""

from typing import Any

import numpy as np

from mmstats.data.records.by_event import without_events
from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Observed
from mmstats.data.records.reports import Reports
from mmstats.data.timing.thin_ends import MOST_BINS, ThinEnd, find_thin_ends
from mmstats.data.timing.window import MINUTE, YEAR_DAYS
from mmstats.wording.data import on_times

RATE_NOTES = (
    on_times.long_silence,
    on_times.trend_in_rate,
    on_times.thin_end,
    on_times.thin_start,
    on_times.thin_throughout,
)


class _Clock:
    """The claims on a time axis from 0 to `duration`, without the unobserved stretches."""

    def __init__(self, observed: Observed) -> None:
        self.observed = observed
        self.duration = observed.duration
        self._edges = self._readings = np.array([0, observed.duration])
        self.exposed = False
        if (schedule := observed._schedule) is not None and schedule.exposure is not None:
            widths = np.diff(schedule.edges)
            totals = np.append(0, np.cumsum(schedule.exposure * widths))
            self.duration = float(widths[schedule.observed].sum())
            self._edges = schedule.edges
            self._readings = totals / totals[-1] * self.duration
            self.exposed = bool(schedule.exposure_unit)
        # Parts narrower than a period would only repeat its count.
        self.most_bins = len(observed)
        self._totals = None
        if (periods := observed.periods()) is not None:
            counts, widths = periods
            self.most_bins = round(self.duration / np.median(widths[counts > 0]))
            self._totals = self.read(np.append(0, np.cumsum(widths))), np.append(0, np.cumsum(counts))

    def read(self, times: np.ndarray) -> np.ndarray:
        same = self._edges is self._readings
        return times if same else np.interp(times, self._edges, self._readings)

    def time_at(self, readings: np.ndarray | float) -> np.ndarray:
        return np.interp(readings, self._readings, self._edges)

    def bin_counts(self, bins: int, start: float = 0.0, end: float | None = None) -> np.ndarray:
        """Counts in equal parts of the axis, or of a stretch of it. A period's claims are spread over its width."""
        end = self.duration if end is None else end
        if self._totals is not None:
            return np.diff(np.interp(np.linspace(start, end, bins + 1), *self._totals))
        assert isinstance(self.observed, Claims)
        return np.histogram(self.read(self.observed.times), bins, (start, end))[0].astype(float)


def _long_silence(clock: _Clock) -> str | None:
    claims = clock.observed
    # The zeros of a count table are stated, and cannot come from a mistyped date.
    if not isinstance(claims, Claims) or len(claims) < 30 or clock.most_bins < 8:
        return None
    edges = np.concatenate([[0], claims.times, [claims.duration]])
    gaps = np.diff(clock.read(edges))
    longest = gaps.argmax()
    if gaps[longest] <= clock.duration / 2:
        return None
    start, end = map(claims._when, edges[longest : longest + 2])
    return on_times.long_silence(start, end, clock.exposed)


def _trend(clock: _Clock, start: float, end: float) -> str | None:
    """Between two readings of the clock."""
    bins = min(24, round(clock.most_bins * (end - start) / clock.duration), len(clock.observed) // 5)
    if bins < 8:
        return None
    # Square roots give Poisson counts a variance of 1/4, whatever their mean.
    roots = np.sqrt(clock.bin_counts(bins, start, end) + 0.375)
    place = np.arange(bins) - (bins - 1) / 2
    slope = place @ roots / (place @ place)
    fitted = roots.mean() + slope * place
    scatter = np.sum((roots - fitted) ** 2)
    # One jump between two levels is what regimes are for.
    jump = min(k * roots[:k].var() + (bins - k) * roots[k:].var() for k in range(1, bins))
    error = np.sqrt(max(scatter / (bins - 2), 0.25) / (place @ place))
    early, late = np.maximum(fitted[[0, -1]], 0) ** 2 * bins / (end - start)
    if abs(slope) < 5 * error or scatter > jump or max(early, late) < 1.25 * min(early, late):
        return None
    return on_times.trend_in_rate(slope > 0, early, late, clock.exposed)


def _thin_ends(clock: _Clock) -> tuple[ThinEnd | None, ThinEnd | None]:
    observed = clock.observed
    bins = min(MOST_BINS, clock.most_bins)
    if observed._reports is not None or bins < 8:
        return None, None
    if clock.most_bins <= 4 * MOST_BINS and observed.periods() is not None:  # whole periods, as far as may be
        bins = round(clock.most_bins / np.ceil(clock.most_bins / MOST_BINS))
    times = clock.time_at(np.linspace(0, clock.duration, bins + 1))
    return find_thin_ends(clock.bin_counts(bins), times if observed.time_unit == "year" else None)


def _round_time(observed: Observed, time: float, slack: float) -> float:
    """The nearest time that splits no period: the start of a year or a month, if one lies within the slack."""
    start, moment = observed.calendar([0.0, time])
    if isinstance(moment, np.datetime64) and observed.resolution in ("day", "month", "year", "exact"):
        for unit in ("Y", "M", "D"):
            around = moment.astype(f"datetime64[{unit}]") + np.arange(2).astype(f"timedelta64[{unit}]")
            for rounded in sorted(
                (around - start) / np.timedelta64(1, "D") / YEAR_DAYS, key=lambda at: abs(at - time)
            ):
                if (abs(rounded - time) <= slack or unit == "D") and _splits_no_period(observed, rounded):
                    return float(rounded)
    if (periods := observed.periods()) is None:
        digits = 1 - int(np.floor(np.log10(slack)))
        return round(float(moment), digits) - float(start)
    edges = np.append(0, np.cumsum(periods[1]))
    return float(edges[np.abs(edges - time).argmin()])


def _splits_no_period(observed: Observed, time: float) -> bool:
    if (periods := observed.periods()) is None or (
        observed.resolution == "day" and isinstance(observed, Claims)
    ):
        return True
    return bool(np.abs(np.cumsum(periods[1]) - time).min() < MINUTE)


def _trusted_times(clock: _Clock, start: ThinEnd | None, end: ThinEnd | None) -> tuple[float, float]:
    observed, times = clock.observed, [0.0, clock.observed.duration]
    for side, thin in enumerate((start, end)):
        if thin is not None:
            length = thin.share * clock.duration
            time = float(clock.time_at(clock.duration - length if side else length))
            times[side] = _round_time(observed, time, length / 8)
    return times[0], times[1]


def _as_window(observed: Observed, start: float, end: float) -> tuple[Any, Any]:
    """As the option takes it."""
    opening, closing = observed._window
    if isinstance(opening, str):
        return observed._when(start), observed._when(end - MINUTE)
    if end < observed.duration:
        closing = opening + end - (observed.resolution == "year")
    return opening + start, closing


def trusted_window(observed: Observed) -> tuple[Any, Any] | None:
    """The window without its thin start and end, or None if it has neither."""
    clock = _Clock(without_events(observed))
    thin = _thin_ends(clock)
    return _as_window(observed, *_trusted_times(clock, *thin)) if any(thin) else None


def _nearly_complete(reports: Reports, duration: float) -> tuple[float, float]:
    """The times between which the file holds all but the slowest claims."""
    slow = int(np.quantile(reports.delays, 0.95))
    return float(reports.edges[reports.first]), min(
        float(reports.edges[max(reports.last + 1 - slow, 0)]), duration
    )


def rate_notes(observed: Observed) -> list[str]:
    """A note for each feature that is present. Each is one of `RATE_NOTES`."""
    clock, reports = _Clock(observed), observed._reports
    if reports is not None:
        notes = [None if reports.first else _long_silence(clock)]
        start, end = _nearly_complete(reports, observed.duration)
    elif silence := _long_silence(clock):
        notes, start, end = [silence], 0.0, observed.duration
    else:
        ordinary = without_events(observed)
        notes, start, end = _thin_notes(_Clock(ordinary)) if len(ordinary) else ([], 0.0, observed.duration)
    if end - start > observed.duration / 2:
        notes.append(_trend(clock, *clock.read(np.array([start, end]))))
    return [note for note in notes if note]


def _thin_notes(clock: _Clock) -> tuple[list[str | None], float, float]:
    """With the times between which the claims seem complete."""
    observed, (first, last) = clock.observed, _thin_ends(clock)
    start, end = _trusted_times(clock, first, last)
    # Trimming is done as the claims are read, which is before they have an exposure.
    advice = (
        clock.exposed,
        _as_window(observed, start, end),
        isinstance(observed, Claims) and not clock.exposed,
    )
    readings = clock.read(np.array([0, start, end, observed.duration]))
    notes: list[str | None] = []
    for thin, words, edge, ends in (
        (last, on_times.thin_end, end, readings[2:]),
        (first, on_times.thin_start, start, readings[:2]),
    ):
        if thin is not None:
            usual = thin.usual * np.ptp(ends) / (thin.share * clock.duration)
            notes.append(words(observed._when(edge), float(clock.bin_counts(1, *ends)[0]), usual, *advice))
    if first and last and 1 - first.share - last.share < min(first.share, last.share):
        notes.append(on_times.thin_throughout())
    return notes, start, end
