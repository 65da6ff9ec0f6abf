"""Features of claims that would distort a fit.

Switching regimes make counts uneven by design. So each check compares a feature
with the unevenness of the data themselves, and not with a Poisson process.
"""

import numpy as np

from mmstats.data._messages import WINDOW_OPTION, listed, option
from mmstats.data._periods import runs
from mmstats.data._timeline import YEAR_DAYS, Timeline, to_axis

_PILE = 20


def _when(timeline: Timeline, time: float) -> str:
    start = timeline.window[0]
    value = to_axis(np.asarray(time), start)
    return str(value)[:10] if isinstance(start, str) else f"{float(value):.6g}"


def _bin_counts(timeline: Timeline, bins: int) -> np.ndarray:
    """Counts in equal parts of the window. A period's claims are spread over its width."""
    if timeline.periods is None:
        return np.histogram(timeline.times, bins, (0, timeline.duration))[0].astype(float)
    counts, ends = (np.append(0, np.cumsum(array)) for array in timeline.periods)
    return np.diff(np.interp(np.linspace(0, timeline.duration, bins + 1), ends, counts))


def _most_bins(timeline: Timeline) -> int:
    """Parts narrower than a period would only repeat its count."""
    if timeline.periods is None:
        return len(timeline.times)
    counts, widths = timeline.periods
    return round(timeline.duration / np.median(widths[counts > 0]))


def _piles(timeline: Timeline) -> str | None:
    if timeline.resolution in ("month", "year"):
        return None
    if isinstance(timeline.window[0], str):
        counts = np.bincount((timeline.times * YEAR_DAYS + 1e-9).astype(np.int64))
        times = np.arange(len(counts)) / YEAR_DAYS
        # A busy regime lasts for days, and a portfolio may be busy on every working day.
        around = np.lib.stride_tricks.sliding_window_view(np.pad(counts, 4, mode="reflect"), 9)
        usual = np.maximum(np.sort(around, axis=1)[:, 5], len(timeline.times) / timeline.duration / YEAR_DAYS)
    else:
        times, counts = runs(np.sort(timeline.times))
        usual = np.asarray(np.quantile(counts, 0.9, method="lower"))
    piles = np.flatnonzero((counts >= _PILE) & (counts > 4 * usual + 6 * np.sqrt(usual)))
    if len(piles) == 0:
        return None
    piles = piles[np.argsort(-counts[piles], kind="stable")]
    shown = listed((f"{counts[i]:,} at {_when(timeline, times[i])}" for i in piles), limit=3)
    return (
        f"Claims pile up on single dates: {shown}. One event or a default date would look like a brief, "
        "violent regime. Merge the claims of one event, or correct the dates."
    )


def _coarse_dates(timeline: Timeline) -> str | None:
    if timeline.resolution not in ("day", "month"):
        return None
    dates = to_axis(np.unique(timeline.times), timeline.window[0])
    unit, step, name = ("D", 7, "week") if timeline.resolution == "day" else ("M", 3, "quarter")
    if len(dates) < 6 or np.ptp(dates.astype(f"datetime64[{unit}]").view(np.int64) % step):
        return None
    return (
        f"The dates seem to be recorded by {name}, and the empty {timeline.resolution}s between them would "
        f"look like a regime. Give the times as numbers of {name}s, or as decimal years."
    )


def _long_silence(timeline: Timeline) -> str | None:
    if len(timeline.times) < 30 or _most_bins(timeline) < 8:
        return None
    edges = np.concatenate([[0], np.sort(timeline.times), [timeline.duration]])
    longest = np.diff(edges).argmax()
    start, end = edges[longest : longest + 2]
    if end - start <= timeline.duration / 2:
        return None
    return (
        f"There is no claim between {_when(timeline, start)} and {_when(timeline, end)}, which is most of "
        f"the window. Look for a mistyped date, and check {WINDOW_OPTION}."
    )


def _trend(timeline: Timeline) -> str | None:
    bins = min(24, _most_bins(timeline), len(timeline.times) // 5)
    if bins < 8:
        return None
    # Square roots give Poisson counts a variance of 1/4, whatever their mean.
    roots = np.sqrt(_bin_counts(timeline, bins) + 0.375)
    place = np.arange(bins) - (bins - 1) / 2
    slope = place @ roots / (place @ place)
    fitted = roots.mean() + slope * place
    scatter = np.sum((roots - fitted) ** 2)
    # One jump between two levels is what regimes are for.
    jump = min(k * roots[:k].var() + (bins - k) * roots[k:].var() for k in range(1, bins))
    error = np.sqrt(max(scatter / (bins - 2), 0.25) / (place @ place))
    early, late = np.maximum(fitted[[0, -1]], 0) ** 2 * bins / timeline.duration
    if abs(slope) < 5 * error or scatter > jump or max(early, late) < 1.25 * min(early, late):
        return None
    return (
        f"The claim rate shows a trend: it {'rises' if slope > 0 else 'falls'} from about {_rough(early)} to "
        f"{_rough(late)} over the window. A change in exposure would be mistaken for regimes."
    )


def _rough(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def _thin_end(timeline: Timeline) -> str | None:
    most = _most_bins(timeline)
    for bins in sorted({min(bins, most) for bins in (12, 24, 48, 96)} if most >= 8 else ()):
        counts = _bin_counts(timeline, bins)
        last, usual = counts[-1], np.median(counts[:-1])
        # The quietest earlier stretch shows how low a regime goes. Thinning may reach into the last quarter.
        quiet = counts[: -bins // 4].min()
        if last < 0.6 * quiet and 2 * (np.sqrt(quiet) - np.sqrt(last)) > 2.5 and usual >= 10:
            return (
                f"The last period is thin: {last:,.0f} claims from "
                f"{_when(timeline, timeline.duration * (1 - 1 / bins))} on, against a usual {usual:,.0f}. "
                "If claims are still to be reported, the fit will take this for a quiet regime today. "
                f"Remove the incomplete period, and end {WINDOW_OPTION} before it."
            )
    return None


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
    return (
        f"The amounts start abruptly at {smallest:,.10g}, as if smaller claims were not recorded. "
        f"If so, declare that threshold, as in {option('threshold', float(smallest))}."
    )


def _capped(ordered: np.ndarray) -> str | None:
    _, counts = runs(ordered)
    if len(counts) < 20 or counts[-1] < max(5, 3 * counts[-10:-1].max()):
        return None
    return (
        f"{counts[-1]:,} claims equal the largest amount, {ordered[-1]:,.10g}, as if capped by a limit. "
        "The fit takes them at face value, which understates the tail without that limit."
    )


def find_distortions(timeline: Timeline, amounts: np.ndarray | None, threshold: float) -> list[str]:
    """A note for each feature that is present."""
    notes = [check(timeline) for check in (_piles, _coarse_dates, _long_silence, _trend, _thin_end)]
    if amounts is not None:
        ordered = np.sort(amounts)
        notes += [_hidden_threshold(ordered, threshold), _capped(ordered)]
    return [note for note in notes if note]
