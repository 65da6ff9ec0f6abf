"""The observation window: what the user gave, and whether the times fit in it."""

import datetime
import numbers
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mmstats._errors import InputError
from mmstats.data import limits
from mmstats.data.parsing.dates import DAY, STAMP
from mmstats.data.table import Column
from mmstats.wording.options import SKIP_OUTSIDE_OPTION, WINDOW_OPTION, option
from mmstats.wording.phrases import quoted

Bound = float | np.datetime64  # a date keeps its unit: day, month or year
Window = tuple[Bound, Bound]

YEAR_DAYS = 365.25
YEAR = YEAR_DAYS * DAY
MINUTE = 2e-6  # in years. A window of dates names its last day, which is that of a minute before its end.
_NAME = option("window")


def parse_bound(value: object, name: str = "window") -> Bound:
    """A point in time, given for the argument `name`."""
    try:
        if isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] in "YM":
            value = str(value)
        if isinstance(value, str):
            text = value.strip()
            if re.fullmatch(r"[0-9]{4}-[0-9]{2}", text):
                return np.datetime64(text, "M")
            value = datetime.datetime.fromisoformat(text) if re.match(r"[0-9]{4}-", text) else float(text)
        if isinstance(value, datetime.date | np.datetime64) and not pd.isna(value):
            return np.datetime64(pd.Timestamp(value).date(), "D")
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and np.isfinite(float(value)):
            return float(value)
    except (NotImplementedError, OverflowError, TypeError, ValueError):
        pass
    raise InputError(
        f"{option(name)}: {quoted(value)} is neither a date such as 2014-01-07 nor a finite number."
    )


def parse_window(window: object) -> Window | None:
    """Check the argument, before any file is read."""
    if window is None:
        return None
    ordered = isinstance(window, Sequence | np.ndarray | pd.Index | pd.Series)
    ends = list(window) if ordered and getattr(window, "ndim", 1) == 1 else []  # type: ignore[call-overload]
    if isinstance(window, str | bytes) or len(ends) != 2:
        raise InputError(f"{_NAME} must be a start and an end, not {quoted(window)}.")
    return window_of(ends)


def window_of(ends: Sequence[object]) -> Window:
    """From a start and an end, such as those that a record keeps."""
    return parse_bound(ends[0]), parse_bound(ends[1])


def following(date: np.datetime64) -> np.datetime64:
    """The next day, month or year, whichever is the date's unit."""
    return date + np.timedelta64(1, np.datetime_data(date.dtype)[0])  # type: ignore[call-overload]


def as_date(bound: Bound, name: str = "window") -> np.datetime64:
    if isinstance(bound, np.datetime64):
        return bound
    if bound % 1 == 0 and 1000 <= bound <= 9999:
        return np.datetime64(f"{bound:.0f}", "Y")
    try:
        return np.datetime64(datetime.date.fromisoformat(f"{bound:.15g}"), "D")
    except ValueError:
        raise InputError(
            f"{option(name)}: the data are dated, so give a date such as 2014-01-07, not {bound:.15g}."
        ) from None


def calendar_window(window: Window, unit: str) -> tuple[np.datetime64, np.datetime64]:
    """The first day of a window of whole days, months or years, and the day after its last."""
    first = as_date(window[0]).astype("datetime64[D]")
    last = following(as_date(window[1])).astype("datetime64[D]") - np.timedelta64(1, "D")
    if last < first:
        raise InputError(f"{_NAME} ends on {last}, before it starts on {first}.")
    start, stop = first.astype(f"datetime64[{unit}]"), following(last.astype(f"datetime64[{unit}]"))
    start, stop = start.astype("datetime64[D]"), stop.astype("datetime64[D]")
    _check_length((stop - start) / np.timedelta64(1, "D") / YEAR_DAYS, first, last)
    return start, stop


def _check_length(years: float, start: object, end: object) -> None:
    if years > limits.MAX_WINDOW_YEARS + 0.01:
        raise InputError(
            f"{_NAME} from {start} to {end} is longer than the limit of {limits.MAX_WINDOW_YEARS} years."
        )


def clock_years(stamps: np.ndarray) -> np.ndarray:
    """Within two days of the decimal year, and with all years equally long."""
    return np.where(np.isnat(stamps), np.nan, 1970 + stamps.astype(STAMP).view(np.int64) / YEAR)


def decimal_years(stamps: np.ndarray) -> np.ndarray:
    """Each date's year, and the share of that year which has passed."""
    years = stamps.astype("datetime64[Y]")
    start, stop = years.astype(stamps.dtype), (years + np.timedelta64(1, "Y")).astype(stamps.dtype)
    return 1970 + years.view(np.int64) + (stamps - start) / (stop - start)


def year_of(date: np.datetime64) -> float:
    return float(decimal_years(np.array([date], "datetime64[D]"))[0])


def date_of(year: float) -> str:
    """The ISO date on which a decimal year falls."""
    start = np.datetime64(int(year) - 1970, "Y")
    days = np.arange(start, following(start), dtype="datetime64[D]")
    return str(days[min(int(year % 1 * len(days) + 1e-6), len(days) - 1)])


def numeric_window(window: Window, kind: str, whole_years: bool) -> tuple[float, float]:
    """The ends of a window on an axis of years or elapsed times."""
    start, end = window
    if kind == "elapsed" and (isinstance(start, np.datetime64) or isinstance(end, np.datetime64)):
        raise InputError(f"{_NAME} has dates, but the data are elapsed times. Give two numbers.")
    low = year_of(start) if isinstance(start, np.datetime64) else start
    high = year_of(following(end)) if isinstance(end, np.datetime64) else end
    if whole_years:
        low = np.floor(low)
        high = np.ceil(high) if isinstance(end, np.datetime64) else np.floor(high) + 1
    if high <= low:
        raise InputError(f"{_NAME} must end after it starts, but runs from {start} to {end}.")
    if not 1e-100 < high - low < 1e100:
        raise InputError(f"{_NAME} from {start} to {end} is too short or too long to compute with.")
    if kind == "years":
        _check_length(high - low, start, end)
    return float(low), float(high)


def check_inside(column: Column, indices: np.ndarray, outside: np.ndarray, ends: Sequence[object]) -> None:
    """Refuse times outside the window."""
    remedy = f"Correct the row, change {WINDOW_OPTION}, or leave such rows out with {SKIP_OUTSIDE_OPTION}."
    column.refuse(indices[outside], f"is outside the window from {ends[0]} to {ends[1]}", remedy)
