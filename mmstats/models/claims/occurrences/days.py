"""Claims counted by day, or in the shortest cells that their record allows."""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.data import YEAR_DAYS, Claims, Observed
from mmstats.models.claims.binning import period_edges
from mmstats.models.claims.intensity.exposure import exposure_between
from mmstats.models.claims.intensity.years import year_length

_LONGEST_DAYS = 7.5  # in a longer cell, a storm looks like a busy spell
_FEWEST_CELLS = 60


class Days(NamedTuple):
    """Cells that tile the window."""

    edges: Floats
    counts: np.ndarray
    exposure: Floats  # over its mean, and 0 where nothing was observed
    length: float  # of a cell, in days
    dates: np.ndarray | None  # if each cell is a day of the calendar

    def of_claims(self) -> np.ndarray:
        """The cell of each claim."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


def middle_times(claims: Claims) -> Floats:
    """Each claim's time, or the middle of its period."""
    if (periods := claims.periods()) is None:
        return claims.times
    counts, widths = periods
    return np.repeat(period_edges(claims, widths)[:-1] + widths / 2, counts)


def days_of(claims: Observed) -> Days | None:
    """None if the record is too coarse or too short. Elapsed times have 365 days to their `year_length`."""
    day, start = year_length(claims) / YEAR_DAYS, claims.calendar([0.0])[0]
    dated = isinstance(start, np.datetime64)
    if isinstance(claims, Claims):
        width = day
        if (periods := claims.periods()) is not None and len(claims):
            width = max(day, float(np.median(periods[1][periods[0] > 0])))
        edges = np.linspace(0, claims.duration, max(round(claims.duration / width), 1) + 1)
        # A time of day stays on its date, wherever the period around it may lie.
        times = claims.times + 1e-9 * day if dated and width < 1.001 * day else middle_times(claims)
        cells = np.searchsorted(edges[1:-1], times, side="right")
        counts = np.bincount(cells, minlength=len(edges) - 1)
    else:
        counts, widths = claims.periods()
        edges = period_edges(claims, widths)
    length = claims.duration / len(counts) / day
    if length > _LONGEST_DAYS or len(counts) < _FEWEST_CELLS or not counts.any():
        return None
    exposure = exposure_between(claims, edges)
    dates = None
    if dated and length < 1.001:
        dates = start.astype("datetime64[D]") + np.arange(len(counts)).astype("timedelta64[D]")
    return Days(edges, counts, exposure / exposure[exposure > 0].mean(), length, dates)
