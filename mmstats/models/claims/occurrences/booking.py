"""The calendar of booking: weekdays on which claims are entered, and dates that stand for a month or a year."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.models.claims.occurrences.days import Days, days_of
from mmstats.wording import on_events
from mmstats.wording.finding import Finding

_EVIDENT = 1e-4  # how often chance alone may show each of the patterns
_LEAST_PILE = 2.0  # times an ordinary day
_LEAST_BATCHING = 2.0  # the variance of a day's count over its mean


class Calendar(NamedTuple):
    weights: Floats  # by cell, with a mean of 1
    weekdays: Floats | None  # each one's share of the claims, from Monday on
    piles: dict[str, float]  # by kind of date, its claims over those of another day
    piled: np.ndarray  # the cells of those kinds


def calendar_of(days: Days) -> Calendar:
    """Only what is evident, and would be so without the few busiest days."""
    piled = np.zeros(len(days.counts), dtype=bool)
    if days.dates is None:
        return Calendar(np.ones(len(piled)), None, {}, piled)
    weekday, observed = (days.dates.view(np.int64) + 3) % 7, days.exposure > 0
    kinds = {kind: dates & observed for kind, dates in _kinds_of_date(days.dates).items()}
    # The first round finds the piles, and the second measures everything without them.
    for _ in range(2):
        plain, piled = observed & ~piled, np.zeros(len(piled), dtype=bool)
        shares = _weekday_shares(days.counts[plain], weekday[plain])
        weights = np.ones(len(piled)) if shares is None else 7 * shares[weekday]
        level, piles = _level(days, weights, plain), dict[str, float]()
        usual, clipped = (level * weights)[plain], _clipped(days.counts[plain])
        dispersion = max(np.sum((clipped - usual) ** 2) / usual.sum(), 1.0)
        # Kinds overlap, so the most evident goes first, and the others must add to it.
        while found := _most_evident_pile(days.counts, level * weights, dispersion, kinds, piles):
            kind, excess = found
            # A date that stands for a month is used on whatever weekday it falls.
            weights = weights + kinds[kind] * excess / level[kinds[kind]].sum()
            piles[kind] = float(weights[kinds[kind]].mean())
            piled |= kinds[kind]
        if not piles:
            break
    return Calendar(weights / weights.mean(), shares, piles, piled)


def _kinds_of_date(dates: np.ndarray) -> dict[str, np.ndarray]:
    """By the keys of `on_events.KINDS_OF_DATE`, or by the day of the month."""
    months = dates.astype("datetime64[M]")
    firsts = months.astype(dates.dtype)
    lasts = (months + np.timedelta64(1, "M")).astype(dates.dtype) - np.timedelta64(1, "D")
    day, month = (dates - firsts).astype(int) + 1, months.view(np.int64) % 12 + 1
    return {
        **{str(number): day == number for number in range(1, 29)},
        "last": dates == lasts,
        "first_working": dates == np.busday_offset(firsts, 0, roll="forward"),
        "last_working": dates == np.busday_offset(lasts, 0, roll="backward"),
        "quarter_start": (day == 1) & (month % 3 == 1),
        "quarter_end": (dates == lasts) & (month % 3 == 0),
        "new_year": (day == 1) & (month == 1),
        "june_end": (dates == lasts) & (month == 6),
        "mid_year": (day == 1) & (month == 7),
        "year_end": (dates == lasts) & (month == 12),
    }


def _clipped(counts: np.ndarray) -> np.ndarray:
    return np.minimum(counts, 2 * np.quantile(counts, 0.99) + 2)


def _weekday_shares(counts: np.ndarray, weekday: np.ndarray) -> Floats | None:
    """By an analysis of variance, which batches do not mislead."""
    groups = [counts[weekday == day] for day in range(7)]
    if min(map(len, groups)) < 4:
        return None
    groups = [np.minimum(group, 2 * np.quantile(group, 0.95, method="lower") + 2) for group in groups]
    means, sizes = np.array([group.mean() for group in groups]), np.array([len(group) for group in groups])
    between = sizes @ (means - np.average(means, weights=sizes)) ** 2 / 6
    # Differences from week to week are free of trend and season.
    within = max(np.mean([np.mean(np.diff(group) ** 2) / 2 for group in groups]), means.mean())
    if not between or special.fdtrc(6, sizes.sum() / 2, between / within) > _EVIDENT:
        return None
    means += 0.5 / sizes
    return means / means.sum()


def _level(days: Days, weights: Floats, plain: np.ndarray) -> Floats:
    """The claims of an average day, from the plain days of the two months around it."""
    box = np.ones(57)
    claims = np.convolve(_clipped(days.counts * plain), box, "same")
    time = np.convolve(weights * days.exposure * plain, box, "same")
    return days.exposure * (claims + 0.1) / np.maximum(time, 1.0)


def _most_evident_pile(
    counts: np.ndarray, usual: Floats, dispersion: float, kinds: dict[str, np.ndarray], known: Container[str]
) -> tuple[str, float] | None:
    """Its kind of date, and the claims that those dates have beyond the `usual`."""
    found = []
    for kind, dates in kinds.items():
        if kind in known or dates.sum() < 3:
            continue
        # Neither a storm on such a date nor the pile of each New Year makes a pile of every month.
        own, expected = np.sort(counts[dates]), usual[dates].sum()
        seen = np.minimum(own, max(own[-2 - (len(own) - 1) // 4], 1)).sum()
        chance = special.gammainc(seen / dispersion, expected / dispersion)
        if seen > _LEAST_PILE * expected and chance < _EVIDENT:
            evidence = seen * np.log(seen / expected) - seen + expected
            found.append((evidence, kind, np.minimum(own, 2 * own[-2]).sum() - expected))
    return max(found)[1:] if found else None


def booked_time(claims: Observed, edges: Floats) -> Floats:
    """The length of each cell between `edges`, in which a day counts by the claims that its kind of date gets."""
    if (days := days_of(claims)) is None:
        return np.diff(edges)
    calendar = calendar_of(days)
    if calendar.weekdays is None and not calendar.piles:
        return np.diff(edges)
    elapsed = np.append(0, np.cumsum(calendar.weights * np.diff(days.edges)))
    return np.diff(np.interp(edges, days.edges, elapsed))


def booking_notes(claims: Observed) -> tuple[Finding, ...]:
    if (days := days_of(claims)) is None:
        return ()
    calendar, notes = calendar_of(days), []
    if calendar.weekdays is not None:
        notes.append(on_events.booked_by_weekday(calendar.weekdays.tolist()))
    if (dispersion := _dispersion(days, calendar)) >= _LEAST_BATCHING:
        notes.append(on_events.booked_in_batches(dispersion))
    if calendar.piles:
        notes.append(on_events.piled_on_round_dates(calendar.piles))
    return tuple(notes)


def _dispersion(days: Days, calendar: Calendar) -> float:
    """Of a day's count about that of its neighbours. Months that stand out are left out, for their storms."""
    used = (days.exposure > 0) & (calendar.weights > 0.5) & ~calendar.piled
    counts, sizes = days.counts[used], (calendar.weights * days.exposure)[used]
    # Given their sum, two Poisson counts are binomial.
    sums, shares = counts[1:] + counts[:-1], sizes[1:] / (sizes[1:] + sizes[:-1])
    squares, variances = (counts[1:] - sums * shares) ** 2, sums * shares * (1 - shares)
    starts = np.arange(0, len(sums) - 19, 20)
    if len(starts) < 6:
        return 1.0
    seen, expected = np.add.reduceat(squares, starts), np.add.reduceat(variances, starts)
    ratios = np.divide(seen, expected, out=np.ones(len(seen)), where=expected > 0)
    usual = ratios <= 3 * np.median(ratios)
    return float(seen[usual].sum() / max(expected[usual].sum(), 1.0))
