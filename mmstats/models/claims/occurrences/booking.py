"""The calendar of booking: weekdays on which claims are entered, and dates that stand for a month or a year."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.models.claims.occurrences.days import Days, days_of
from mmstats.wording import on_events
from mmstats.wording.finding import Finding

_EVIDENT = 1e-4  # how often chance alone may show one of the patterns
_LEAST_PILE = 2.0  # times an ordinary day


class Calendar(NamedTuple):
    weights: Floats  # by cell, with a mean of 1
    weekdays: Floats | None  # each one's share of the claims, from Monday on
    piles: dict[str, float]  # by kind of date, its claims over those of another day
    piled: np.ndarray  # the cells of those kinds


def calendar_of(days: Days) -> Calendar:
    """Only what is evident, and would be so without the few busiest days."""
    weights, piled = np.ones(len(days.counts)), np.zeros(len(days.counts), dtype=bool)
    if days.dates is None:
        return Calendar(weights, None, {}, piled)
    weekday = (days.dates.view(np.int64) + 3) % 7
    kinds = _round_dates(days.dates)
    plain = (days.exposure > 0) & ~np.any(list(kinds.values()), axis=0)
    shares = _weekday_shares(days.counts[plain], weekday[plain])
    if shares is not None:
        weights = 7 * shares[weekday]
    expected = _level(days, weights, plain)
    piles = {}
    for kind, chosen in kinds.items():
        chosen = chosen & (days.exposure > 0)
        usual = expected * weights
        # A date that stands for a month is used on whatever weekday it falls.
        if added := _pile(days.counts, usual, expected, chosen, plain):
            piles[kind] = added + float(weights[chosen].mean())
            weights = weights + added * chosen
            piled |= chosen
    return Calendar(weights / weights.mean(), shares, piles, piled)


def _round_dates(dates: np.ndarray) -> dict[str, np.ndarray]:
    """The keys are those of `on_events.ROUND_DATES`."""
    months = dates.astype("datetime64[M]")
    day, month = (dates - months).astype(int) + 1, months.view(np.int64) % 12 + 1
    last = (dates + 1).astype(months.dtype) != months
    return {
        "first": day == 1,
        "middle": day == 15,
        "last": last,
        "new_year": (day == 1) & (month == 1),
        "mid_year": (day == 1) & (month == 7),
        "year_end": last & (month == 12),
    }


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
    cap = 2 * np.quantile(days.counts, 0.99) + 2
    claims = np.convolve(np.minimum(days.counts, cap) * plain, box, "same")
    time = np.convolve(weights * days.exposure * plain, box, "same")
    return days.exposure * (claims + 0.1) / np.maximum(time, 1.0)


def _pile(counts: np.ndarray, usual: Floats, level: Floats, chosen: np.ndarray, plain: np.ndarray) -> float:
    """What the chosen dates have beyond the `usual`, in average days; 0 unless that is evident."""
    if chosen.sum() < 3 or not plain.any():
        return 0.0
    # Neither a storm on such a date nor the pile of each New Year makes a pile of every month.
    spared = max(1, int(chosen.sum()) // 8)
    seen = np.minimum(counts[chosen], max(np.sort(counts[chosen])[-1 - spared], 1)).sum()
    others = np.minimum(counts[plain], 2 * np.quantile(counts[plain], 0.99) + 2)
    dispersion = max(np.sum((others - usual[plain]) ** 2) / usual[plain].sum(), 1.0)
    expected = usual[chosen].sum()
    if seen < _LEAST_PILE * expected or special.gammainc(seen / dispersion, expected / dispersion) > _EVIDENT:
        return 0.0
    return float((seen - expected) / level[chosen].sum())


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
    if calendar.piles:
        notes.append(on_events.piled_on_round_dates(calendar.piles))
    return tuple(notes)
