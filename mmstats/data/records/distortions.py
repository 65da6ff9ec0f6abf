"""Features of the dates and amounts of claims that would distort a fit."""

from dataclasses import replace

import numpy as np

from mmstats.data.records.by_event import without_events
from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Observed
from mmstats.data.records.event_labels import EventLabels
from mmstats.data.records.rate_checks import rate_notes
from mmstats.data.timing.tiling import runs
from mmstats.data.timing.window import YEAR_DAYS
from mmstats.wording.data import on_claims, on_times, under_portfolio

_PILE = 20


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
