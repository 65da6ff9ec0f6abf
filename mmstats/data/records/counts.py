"""The counts of claims in the periods of one portfolio."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mmstats.data.records.claims import Claims
from mmstats.data.records.observations import Observations
from mmstats.data.timing.window import YEAR_DAYS


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Counts(Observations):
    """Numbers of claims in consecutive periods, without their times or amounts.

    Make one with `read_counts`. It cannot be changed, and ``len`` is the total number of claims.

    Attributes
    ----------
    duration : float
        The length of the window, in `time_unit`.
    time_unit : {"year", "time unit"}
        Years of 365.25 days, or the unit of plainly numbered periods.
    resolution : {"day", "month", "year", "rounded"}
        The unit of which the periods are made: "day" also for weeks, "month" also
        for quarters, and "rounded" for numbered periods and fractions of years.
    source : str
        The file's name without its folders, or "DataFrame".
    notes : tuple of str
        The rows that were left out, and the features that could distort a fit.
    amounts, limits : None
    threshold : float
        Always 0.0.
    """

    _periods: tuple[np.ndarray, np.ndarray]
    _period: str  # such as "quarter"

    def __len__(self) -> int:
        return int(self._periods[0].sum())

    def periods(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the counts in all the periods of the window.

        Returns
        -------
        counts : ndarray of int64, shape (periods,)
            Claims in each period; 0 in one that was not observed.
        widths : ndarray of float64, shape (periods,)
            The periods' lengths, which add up to `duration`.
        """
        return self._periods

    def to_dataframe(self) -> pd.DataFrame:
        """Return the periods as a new table.

        Returns
        -------
        pandas.DataFrame
            The columns ``date`` (``time`` for numbered periods), which starts the period, and
            ``count``; then ``exposure``, the period's total, and the covariates, if there are any.
            A period that was not observed has an exposure of 0. The counts of a fit that found
            catastrophes also have ``event``, its name, and ``event_count``, its part of the count.
        """
        counts, widths = self._periods
        columns = self._time_column(self._edges()[:-1])
        columns["count"] = counts
        if (labels := self._events) is not None and labels.excess is not None:
            columns |= {"event": labels.spelled(), "event_count": labels.excess}
        if (schedule := self._schedule) is not None:
            if schedule.exposure is not None:
                columns["exposure"] = schedule.exposure * widths
            for name, values in schedule.covariates.items():
                columns[f"{name} (covariate)" if name in columns else name] = values
        return pd.DataFrame(columns, copy=True)

    def _edges(self) -> np.ndarray:
        """The bounds of the periods, from exactly 0 to exactly `duration`."""
        widths = self._periods[1]
        if isinstance(self._window[0], str):
            return np.append(0, np.cumsum(np.rint(widths * YEAR_DAYS))) / YEAR_DAYS
        return np.arange(len(widths) + 1) * widths[0]

    def _recorded(self) -> str:
        return f"counted by {self._period}"

    def _own_facts(self) -> list[str]:
        counts = self._periods[0]
        seen = counts if self._schedule is None else counts[self._schedule.observed]
        unseen = f", and {len(counts) - len(seen):,} unobserved" if len(seen) < len(counts) else ""
        return [f"Periods: {len(seen):,} with {seen.min():,} to {seen.max():,} claims{unseen}"]


Observed = Claims | Counts
