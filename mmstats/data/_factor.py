"""The path of an observed factor, and the clock that it shares with panels."""

import datetime
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._checks import Floats, as_floats
from mmstats._errors import InputError
from mmstats.data._columns import content, names_date, names_time
from mmstats.data._date_column import choose_date
from mmstats.data._dates import STAMP, holds_digit_dates, parse_dates
from mmstats.data._measures import checked_values, numbers_rows, parse_measures, with_flags
from mmstats.data._numbers import parse_numbers
from mmstats.data._reading import Reading
from mmstats.data._table import Column
from mmstats.data._timeline import YEAR, in_one_zone

_UNSTATED = Reading(None, None, None, None, None)


def _years(stamps: np.ndarray) -> Floats:
    """Within two days of the decimal year, and with all years equally long."""
    return np.where(np.isnat(stamps), np.nan, 1970 + stamps.astype(STAMP).view(np.int64) / YEAR)


def as_times(value: Any, name: str, ndim: int | tuple[int, ...]) -> Floats:
    """Numbers as they are, and dates as years."""
    given = np.asarray(value, dtype=object) if isinstance(value, list | tuple) else np.asarray(value)
    if given.size and isinstance(given.flat[0], str | datetime.date | np.datetime64):
        try:
            stamps = pd.to_datetime(given.ravel(), format="ISO8601").tz_localize(None).to_numpy()
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be numbers, or dates such as 2015-01-05; not {value!r:.60}"
            ) from None
        value = _years(stamps).reshape(given.shape)
    return as_floats(value, name, ndim)


def read_times(column: Column, reading: Reading, decimal: str | None) -> tuple[Floats, bool, list[str]]:
    """The times, NaN where there is none; whether they were dates; and what to tell of the reading."""
    meaning, named = reading.date_numbers, names_date(column.name)
    # Times since entry take any size, so only the column's name or eight digits make dates of numbers.
    if meaning is None and not named and content(column) == "numbers":
        meaning = None if holds_digit_dates(parse_numbers(column, decimal).values) else "elapsed"
    dates = parse_dates(column, order=reading.date_order, numbers=meaning, decimal=decimal, named_date=named)
    if dates.kind != "calendar":
        return dates.values, False, [dates.description]
    stamps = in_one_zone(column, np.flatnonzero(dates.known), dates).values
    return _years(stamps), True, [dates.description, *dates.notes]


@dataclass(frozen=True, eq=False)
class Factor:
    """Step functions: ``values[i]`` hold from ``times[i]`` to the next, and the last ones for ever."""

    names: tuple[str, ...]
    times: Floats
    values: Floats
    dated: bool = False

    def __post_init__(self) -> None:
        self.times.flags.writeable = self.values.flags.writeable = False

    def piece(self, times: Any, side: Any = "right") -> Any:
        """The piece that holds at each time, or with the side "left", just before it."""
        return np.searchsorted(self.times, times, side=side) - 1

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {"factor_times": ("piece", self.times), "factor": (("piece", "factor_name"), self.values)},
            attrs={"names": json.dumps(self.names), "dated": int(self.dated)},
        )

    @classmethod
    def from_dataset(cls, saved: xr.Dataset) -> "Factor":
        names, dated = tuple(json.loads(saved.attrs["names"])), bool(saved.attrs["dated"])
        return cls(names, saved["factor_times"].values, saved["factor"].values, dated)


NO_FACTOR = Factor((), np.array([-np.inf]), np.empty((1, 0)))


def as_factor(source: Any, reading: Reading = _UNSTATED) -> Factor:
    """From None, a file, a DataFrame, a Series, or a mapping from names to {time: value}."""
    if source is None or isinstance(source, Factor):
        return source or NO_FACTOR
    if isinstance(source, pd.Series):
        source = source.to_frame("factor" if source.name is None else source.name).rename_axis("time")
    elif isinstance(source, Mapping):
        if not all(isinstance(path, Mapping | pd.Series) for path in source.values()):
            raise InputError('factor must map each name to its path, as in {"rate": {0: 4.5, 2: 6.0}}')
        paths = {name: pd.Series(path).sort_index() for name, path in source.items()}
        times = sorted({time for path in paths.values() for time in path.index})
        source = pd.DataFrame({n: p.reindex(times, method="ffill") for n, p in paths.items()}).rename_axis(
            "time"
        )
    elif not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"factor must be a file, a DataFrame, a Series or a mapping, not {source!r:.60}")
    try:
        return _read_factor(source, reading)
    except InputError as error:
        raise InputError(f"factor: {error}") from None


def _read_factor(source: Any, reading: Reading) -> Factor:
    indexed = isinstance(source, pd.DataFrame) and source.index.nlevels == 1
    if indexed and source.index.name is None and not any(names_time(str(name)) for name in source.columns):
        source = source if isinstance(source.index, pd.RangeIndex) else source.rename_axis("time")
    table = reading.load(source, names_time, "values")
    indexed = indexed and names_time(str(source.index.name)) and len(table.names) > source.shape[1]
    when = len(table.names) - 1 if indexed else choose_date(table)
    others = [i for i in range(len(table.names)) if i != when and not numbers_rows(table, i)]
    if not others:
        raise InputError(f"{table.source} has no column of values beside its times.")
    clock, columns = table.column(when), [table.column(i) for i in others]
    parsed, everything = parse_measures(columns, reading.decimal), np.arange(len(clock))
    values = [
        checked_values(column, with_flags(column, numbers), everything, "value")
        for column, numbers in zip(columns, parsed, strict=True)
    ]
    times, dated, _ = read_times(clock, reading, reading.decimal)
    if np.isnan(times).any():
        raise clock.error(np.flatnonzero(np.isnan(times)), "is not a time")
    order = np.argsort(times, kind="stable")
    if len(repeats := order[1:][np.diff(times[order]) == 0]):
        raise clock.error(repeats, "repeats a time", "Give each time one row.")
    return Factor(
        tuple(column.name for column in columns), times[order], np.column_stack(values)[order], dated
    )
