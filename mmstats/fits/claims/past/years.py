"""The years into which a record is divided, to set what came beside what a model expects."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.data import YEAR_DAYS, Observed, claims_before, schedule_of
from mmstats.models.claims.binning import averaged, snapped
from mmstats.models.claims.intensity.years import year_length

_SLACK = 0.085  # of a year: a stub that joins its neighbour, and what a whole year may lack
_DAY = np.timedelta64(1, "D")


class PastYears(NamedTuple):
    """Calendar years if the window ends within a month of one, or else years that count back from its end.

    Elapsed times have no years, so tenths of the window stand for them.
    """

    edges: Floats
    numbers: np.ndarray  # the year of the calendar in which each ends; for elapsed times, from 1 on
    labels: list[str]
    seen: np.ndarray  # whether any of it was observed
    whole: np.ndarray  # whether nearly all was

    @classmethod
    def of(cls, claims: Observed) -> "PastYears":
        length = year_length(claims)
        ends, on_calendar = _ends_of_years(claims)
        edges = snapped(claims, ends[(ends > _SLACK * length) & (ends < claims.duration - _SLACK * length)])
        watched = watched_time(claims, edges)
        whole = watched > (1 - _SLACK) * length
        closes = claims.calendar(edges[1:])
        if claims.time_unit != "year":
            return cls(
                edges, 1 + np.arange(len(whole)), [f"to {end:.4g}" for end in closes], watched > 0, whole
            )
        if closes.dtype.kind == "M":
            closes = (closes - np.timedelta64(1, "m")).astype("datetime64[D]")
            inside = claims.calendar((edges[1:] + edges[:-1]) / 2) if on_calendar else closes
            numbers = 1970 + inside.astype("datetime64[Y]").astype(int)
            labels = [f"to {end}" for end in closes]
        else:
            numbers = np.floor(closes - np.diff(edges) / 2 if on_calendar else closes).astype(int)
            labels = [f"to {end:.2f}" for end in closes]
        if on_calendar and np.diff(edges).max() < 1.5:
            labels = list(map(str, numbers))
        labels = [label if full else f"{label} (part)" for label, full in zip(labels, whole, strict=True)]
        return cls(edges, numbers, labels, watched > 0, whole)


def by_year(claims: Observed, edges: Floats, values: np.ndarray | None = None) -> Floats:
    """The sums of the claims' values between the edges, or else their counts."""
    counts = np.diff(claims_before(claims, edges))
    if values is None:
        return counts.astype(float)
    first = int(claims_before(claims, edges[:1])[0])
    years = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(years, values[first : first + len(years)], len(counts)).astype(float)


def _ends_of_years(claims: Observed) -> tuple[Floats, bool]:
    """As times in the window and around it, and whether they are those of calendar years."""
    length = year_length(claims)
    back = np.arange(int(claims.duration / length) + 2)
    start, end = claims.calendar([0.0, claims.duration])
    if not isinstance(end, np.datetime64):
        beyond = end - round(end)
        on_calendar = claims.time_unit == "year" and abs(beyond) <= _SLACK
        return claims.duration - length * back - (beyond if on_calendar else 0), on_calendar
    new_year = (end + 183 * _DAY).astype("datetime64[Y]").astype(end.dtype)
    on_calendar = bool(abs(end - new_year) / _DAY <= _SLACK * YEAR_DAYS)
    end = new_year if on_calendar else end
    month = end.astype("datetime64[M]")
    return (
        month - (12 * back).astype("timedelta64[M]") + (end - month) - start
    ) / _DAY / YEAR_DAYS, on_calendar


def watched_time(claims: Observed, edges: Floats) -> Floats:
    """The time between the edges in which there was any exposure."""
    schedule = schedule_of(claims)
    if schedule is None:
        return np.diff(edges)
    watched = averaged(schedule.edges, schedule.observed.astype(float), edges)
    return np.where(watched > 1e-6, watched, 0) * np.diff(edges)
