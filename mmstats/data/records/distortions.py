"""Features of claims and counts that would distort a fit.

Switching regimes make counts uneven by design. So each check compares a feature with the unevenness of
the data themselves, and not with a Poisson process. The rate is judged on a clock that runs in proportion
to the exposure, on which a constant rate for each unit of exposure looks constant.
"""

from dataclasses import replace

import numpy as np

from mmstats.data.records.by_event import without_events
from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Observed
from mmstats.data.records.event_labels import EventLabels
from mmstats.data.timing.tiling import runs
from mmstats.data.timing.window import YEAR_DAYS
from mmstats.wording.data import on_claims, on_times, under_portfolio

RATE_NOTES = (on_times.long_silence, on_times.trend_in_rate, on_times.thin_end)
_PILE = 20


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

    def when(self, reading: float) -> str:
        return self.observed._when(float(np.interp(reading, self._readings, self._edges)))

    def bin_counts(self, bins: int) -> np.ndarray:
        """Counts in equal parts of the axis. A period's claims are spread over its width."""
        if self._totals is not None:
            return np.diff(np.interp(np.linspace(0, self.duration, bins + 1), *self._totals))
        assert isinstance(self.observed, Claims)
        return np.histogram(self.read(self.observed.times), bins, (0, self.duration))[0].astype(float)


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


def _trend(clock: _Clock) -> str | None:
    bins = min(24, clock.most_bins, len(clock.observed) // 5)
    if bins < 8:
        return None
    # Square roots give Poisson counts a variance of 1/4, whatever their mean.
    roots = np.sqrt(clock.bin_counts(bins) + 0.375)
    place = np.arange(bins) - (bins - 1) / 2
    slope = place @ roots / (place @ place)
    fitted = roots.mean() + slope * place
    scatter = np.sum((roots - fitted) ** 2)
    # One jump between two levels is what regimes are for.
    jump = min(k * roots[:k].var() + (bins - k) * roots[k:].var() for k in range(1, bins))
    error = np.sqrt(max(scatter / (bins - 2), 0.25) / (place @ place))
    early, late = np.maximum(fitted[[0, -1]], 0) ** 2 * bins / clock.duration
    if abs(slope) < 5 * error or scatter > jump or max(early, late) < 1.25 * min(early, late):
        return None
    return on_times.trend_in_rate(slope > 0, early, late, clock.exposed)


def _thin_end(clock: _Clock) -> str | None:
    most = clock.most_bins
    for bins in sorted({min(bins, most) for bins in (12, 24, 48, 96)} if most >= 8 else ()):
        counts = clock.bin_counts(bins)
        last, usual = counts[-1], np.median(counts[:-1])
        # The quietest earlier stretch shows how low a regime goes. Thinning may reach into the last quarter.
        quiet = counts[: -bins // 4].min()
        if last < 0.6 * quiet and 2 * (np.sqrt(quiet) - np.sqrt(last)) > 2.5 and usual >= 10:
            return on_times.thin_end(clock.when(clock.duration * (1 - 1 / bins)), last, usual, clock.exposed)
    return None


def rate_notes(observed: Observed) -> list[str]:
    """A note for each feature that is present. Each is one of `RATE_NOTES`."""
    if observed._reports is not None:
        return []
    clock = _Clock(observed)
    return [note for check in (_long_silence, _trend, _thin_end) if (note := check(clock))]


def _piles(claims: Claims) -> str | None:
    """Among the claims that no event explains."""
    ordinary = without_events(claims)
    if claims.resolution in ("month", "year") or not len(ordinary):
        return None
    assert isinstance(ordinary, Claims)
    claims = ordinary
    if isinstance(claims._window[0], str):
        counts = np.bincount((claims.times * YEAR_DAYS + 1e-9).astype(np.int64))
        times = np.arange(len(counts)) / YEAR_DAYS
        # A busy regime lasts for days, and a portfolio may be busy on every working day.
        around = np.lib.stride_tricks.sliding_window_view(np.pad(counts, 4, mode="reflect"), 9)
        usual = np.maximum(np.sort(around, axis=1)[:, 5], len(claims.times) / claims.duration / YEAR_DAYS)
    else:
        times, counts = runs(claims.times)
        usual = np.asarray(np.quantile(counts, 0.9, method="lower"))
    piles = np.flatnonzero((counts >= _PILE) & (counts > 4 * usual + 6 * np.sqrt(usual)))
    if len(piles) == 0:
        return None
    piles = piles[np.argsort(-counts[piles], kind="stable")]
    return on_times.piles_of_claims([(counts[i], claims._when(times[i])) for i in piles])


def _coarse_dates(claims: Claims) -> str | None:
    if claims.resolution not in ("day", "month"):
        return None
    dates = claims.calendar(np.unique(claims.times))
    unit, step, name = ("D", 7, "week") if claims.resolution == "day" else ("M", 3, "quarter")
    if len(dates) < 6 or np.ptp(dates.astype(f"datetime64[{unit}]").view(np.int64) % step):
        return None
    return on_times.coarse_dates(name, claims.resolution)


def _hidden_threshold(ordered: np.ndarray, threshold: float) -> str | None:
    """Amounts that start abruptly, well above the declared threshold, where a natural law would taper."""
    if len(ordered) < 50:
        return None
    step = max(15, min(len(ordered) // 8, 50), len(ordered) // 20)
    smallest = ordered[0]
    edge, beyond = ordered[step] - smallest, ordered[2 * step] - ordered[step]
    if ordered[-1] == smallest or edge > 0.5 * (smallest - threshold) or edge > 1.5 * beyond:
        return None
    if edge > 0.15 * (ordered[-max(2, len(ordered) // 20)] - smallest) or smallest < 1.05 * threshold:
        return None
    return on_claims.hidden_threshold(float(smallest))


def _capped(ordered: np.ndarray) -> str | None:
    if len(ordered) == 0:
        return None
    _, counts = runs(ordered)
    if len(counts) < 20 or counts[-1] < max(5, 3 * counts[-10:-1].max()):
        return None
    return on_claims.hidden_limit(int(counts[-1]), float(ordered[-1]))


def find_distortions(claims: Claims) -> list[str]:
    """A note for each feature that is present."""
    notes = [_piles(claims), _coarse_dates(claims), *rate_notes(claims)]
    if claims.amounts is not None:
        ordered = np.sort(claims.amounts)
        uncensored = ordered if claims.limits is None else np.sort(claims.amounts[~claims.censored])
        notes += [_hidden_threshold(ordered, claims.threshold), _capped(uncensored)]
    return [note for note in notes if note]


def with_labels(record: Observed, labels: EventLabels | None) -> Observed:
    """The record with these events, and a note only on the piles of claims that they do not explain."""
    if labels is record._events:
        return record
    record = replace(record, _events=labels, notes=record._notes_without(on_times.piles_of_claims))
    if isinstance(record, Claims) and (note := _piles(record)):
        return replace(record, notes=(*record.notes, *under_portfolio(record._portfolio, [note])))
    return record
