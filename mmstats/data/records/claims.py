"""The claims of one portfolio."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mmstats.data.records.observations import Observations
from mmstats.wording.phrases import counted

_RECORDED = {"day": "by day", "month": "by month", "year": "by year", "rounded": "at rounded times"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Claims(Observations):
    """Claims in a window of observation, sorted by time, then by amount and then by limit.

    Make one with `read_claims`. It cannot be changed, and ``len`` counts its claims.

    Attributes
    ----------
    times : ndarray of shape (claims,)
        Time since the start of the window, in `time_unit`. A claim dated by day,
        month or year lies at the start of that period.
    amounts : ndarray of shape (claims,), or None
        Positive amounts in the user's units.
    limits : ndarray of shape (claims,), or None
        Each claim's policy limit, with inf for none; None if no limit was given.
    censored : ndarray of bool, shape (claims,)
        Which amounts are at their limit, so that the loss was at least as large.
    events : ndarray of str, shape (claims,), or None
        The name of each claim's catastrophe, and "" for an ordinary claim. None unless a
        column of events was read, or these are the claims of a fit that found some.
    reported : ndarray of shape (claims,), or None
        When each claim was reported, or in a file of settled claims when it was settled, on
        the axis of `times`. It may lie after the window. None unless such dates were read.
    threshold : float
        The amount below which claims were not recorded; 0.0 if there is none.
    duration : float
        The length of the window, in `time_unit`.
    time_unit : {"year", "time unit"}
        Years of 365.25 days, or the unit of plain elapsed times.
    resolution : {"exact", "day", "month", "year", "rounded"}
        How finely the times were recorded. Only exact times are free of ties.
    source : str
        The file's name without its folders, or "DataFrame".
    notes : tuple of str
        The rows that were left out, and the features that could distort a fit.
    """

    times: np.ndarray

    def __len__(self) -> int:
        return len(self.times)

    @property
    def censored(self) -> np.ndarray:
        """Which amounts are at their limit."""
        if self.amounts is None or self.limits is None:
            return np.zeros(len(self), dtype=bool)
        return self.amounts >= self.limits

    @property
    def events(self) -> np.ndarray | None:
        """The name of each claim's catastrophe."""
        return None if self._events is None else self._events.spelled()

    @property
    def reported(self) -> np.ndarray | None:
        """When each claim was reported."""
        if (reports := self._reports) is None:
            return None
        return reports.edges[reports.reported] if reports.times is None else reports.times

    def periods(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the counts in consecutive periods that tile the window, or None if times are exact.

        Returns
        -------
        counts : ndarray of int64, shape (periods,)
            Claims in each period. A run of empty periods is merged into one.
        widths : ndarray of float64, shape (periods,)
            The periods' lengths, which add up to `duration`.
        """
        return self._periods

    def to_dataframe(self) -> pd.DataFrame:
        """Return the claims as a new table.

        Returns
        -------
        pandas.DataFrame
            The column ``date`` (``time`` for elapsed times) on the axis of the source,
            ``amount`` if there are amounts, ``limit`` if there are limits, ``event`` if
            there are `events`, and ``reported`` if there are dates of report.
        """
        columns = self._time_column(self.times)
        if self.amounts is not None:
            columns["amount"] = self.amounts
        if self.limits is not None:
            columns["limit"] = self.limits
        if (events := self.events) is not None:
            columns["event"] = events
        if (reported := self.reported) is not None:
            columns["reported"] = self.calendar(reported)
        return pd.DataFrame(columns, copy=True)

    def _recorded(self) -> str:
        return f"recorded {_RECORDED.get(self.resolution, 'at exact times')}"

    def _censored_count(self) -> int:
        return int(self.censored.sum())

    def _own_facts(self) -> list[str]:
        if self.amounts is None:
            return []
        above = f", threshold {self.threshold:,.10g}" if self.threshold else ""
        facts = [
            f"Amounts: {self.amounts.min():,.10g} to {self.amounts.max():,.10g}, "
            f"total {self.amounts.sum():,.12g}{above}"
        ]
        if self.limits is not None:
            ends = dict.fromkeys((self.limits.min(), self.limits.max()))
            extent = " to ".join("unlimited" if np.isinf(end) else f"{end:,.10g}" for end in ends)
            facts.append(f"Limits: {extent}, with {counted(self._censored_count(), 'claim')} censored")
        return facts
