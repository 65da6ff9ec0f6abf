"""The observations of a tail fit, in order of time."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mmstats._checks import Floats, as_floats
from mmstats._errors import InputError
from mmstats.data import Claims, Counts


class Sample(NamedTuple):
    values: Floats
    limits: Floats  # a value at its limit is censored; infinite for none
    ranks: NDArray[np.int64]  # the number of earlier observations, so that those of one date share it
    floor: float  # nothing smaller was recorded; zero if there is no such level

    @property
    def is_sorted(self) -> bool:
        """Whether it comes in order of size, and so shows nothing of its order in time."""
        changes = np.diff(self.values)
        return bool((changes >= 0).all() or (changes <= 0).all())

    @property
    def cap(self) -> float | None:
        """The largest uncensored value, if it is so much commoner than the next few that it must be a limit."""
        distinct, repeats = np.unique(self.values[self.values < self.limits], return_counts=True)
        if len(distinct) < 6 or distinct[-1] < self.values.max():
            return None
        return float(distinct[-1]) if repeats[-1] > max(2 * repeats[-6:-1].max(), 4) else None

    def survival(self) -> tuple[Floats, Floats]:
        """Each uncensored value, rising, with Kaplan and Meier's share above it, at the middle of its step."""
        order = np.lexsort((self.values >= self.limits, self.values))
        values, seen = self.values[order], (self.values < self.limits)[order]
        after = np.cumprod(1 - seen / np.arange(len(values), 0, -1))
        return values[seen], ((after + np.append(1, after[:-1])) / 2)[seen]

    def to_dataset(self) -> xr.Dataset:
        columns = {"value": self.values, "limit": self.limits, "rank": self.ranks}
        variables = {name: ("observation", column) for name, column in columns.items()}
        return xr.Dataset(variables, attrs={"floor": self.floor})

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> Self:
        values, limits, ranks = (stored[name].values for name in ("value", "limit", "rank"))
        return cls(values, limits, ranks, float(stored.attrs["floor"]))


def as_sample(given: Any) -> Sample:
    limits, times, floor = None, None, 0.0
    if isinstance(given, Claims | Counts):
        if not isinstance(given, Claims) or given.amounts is None:
            raise InputError(f"sample has no amounts: {given.source} was read without them")
        given, limits, times, floor = given.amounts, given.limits, given.times, float(given.threshold)
    elif isinstance(given, pd.DataFrame):
        raise InputError(
            "sample must be one column of a DataFrame, or the claims that read_claims finds in it"
        )
    elif getattr(getattr(given, "dtype", None), "kind", None) in ("m", "M"):
        raise InputError("sample must be real numbers, not dates")
    elif isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        raise InputError("sample has masked values; leave them out with compressed()")
    elif isinstance(given, pd.Series):
        if given.hasnans:
            raise InputError(
                f"sample has no value at {given.index[given.isna()][0]}; leave it out with dropna()"
            )
        if isinstance(given.index, pd.DatetimeIndex | pd.PeriodIndex):
            if given.index.hasnans:
                raise InputError("sample has a missing date in its index")
            given = given.sort_index(kind="stable")
            times = pd.factorize(given.index)[0]
    values = as_floats(given, "sample", 1)
    ranks = np.arange(len(values)) if times is None else np.searchsorted(times, times)
    return Sample(values, np.full(len(values), np.inf) if limits is None else limits, ranks, floor)
