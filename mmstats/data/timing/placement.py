"""Placing times in their window, at the resolution with which they were recorded."""

from dataclasses import dataclass, replace

import numpy as np

from mmstats._errors import InputError
from mmstats.data.parsing.dates import DAY, STAMP, Dates
from mmstats.data.parsing.midnights import zone_name
from mmstats.data.timing import tiling
from mmstats.data.timing.strays import check_strays
from mmstats.data.timing.window import (
    YEAR,
    YEAR_DAYS,
    Window,
    calendar_window,
    check_inside,
    date_of,
    numeric_window,
)
from mmstats.wording.options import WINDOW_OPTION

_RESOLUTIONS = {"D": "day", "M": "month", "Y": "year"}
_ONE_DAY = np.timedelta64(1, "D")
# This many distinct times show by themselves how they were recorded.
_TELLING = 12

# Which times lie outside a window, and its ends as a message shows them.
Outside = tuple[np.ndarray, tuple[str, str]]


@dataclass(frozen=True)
class Placement:
    """Times since the start of a window, in the order of the rows."""

    times: np.ndarray
    duration: float
    resolution: str
    periods: tiling.Periods | None
    window: tuple[str, str] | tuple[float, float]
    extremes: tuple[str, str] | tuple[float, float]
    assumptions: list[str]


@dataclass(frozen=True)
class Recording:
    """How finely the times of a whole file were recorded, which a few of its rows may not show."""

    clock: bool = False
    unit: tuple[str, str] = ("D", "")  # as from `_calendar_unit`
    whole_years: bool = False
    cell: float | None = None  # the width for which a tied time stands, in the unit of the values


def _has_clock(stamps: np.ndarray) -> bool:
    """Whether the times of day are real. Systems fill in midnight or noon where none was recorded."""
    _, counts = np.unique(stamps.view(np.int64) % DAY, return_counts=True)
    return len(counts) > 1 and not (counts.max() >= 5 and counts.max() > len(stamps) / 4)


def in_one_zone(dates: Dates, indices: np.ndarray) -> Dates:
    """With the stamps at `indices` in their commonest zone, which keeps the gaps true and most dates as written."""
    if dates.offsets is None or np.isnan(offsets := dates.offsets[indices]).all():
        return replace(dates, offsets=None)
    bare = indices[np.isnan(offsets)]
    dates.column.refuse(bare, "has no time zone, but other rows have one", "Give all or none a zone.")
    zones, counts = np.unique(offsets, return_counts=True)
    if len(zones) == 1:
        return dates
    usual = zones[counts.argmax()]
    values = dates.values.copy()
    values[indices] += np.rint((usual - offsets) * 60).astype(np.int64).astype("timedelta64[s]")
    return replace(dates, values=values, offsets=np.full(len(values), usual))


def _calendar_unit(days: np.ndarray) -> tuple[str, str]:
    """The period for which each date stands, and the reason if it is longer than a day."""
    days = np.unique(days)
    months = days.astype("datetime64[M]")
    day_of_month = (days - months).astype(np.int64)
    if not day_of_month.any():
        place = "the first"
    elif len(days) >= 3 and np.all((days + _ONE_DAY).astype(months.dtype) != months):
        place = "the last"
    elif len(days) >= 6 and np.ptp(day_of_month) == 0:
        place = "the same"
    else:
        return "D", ""
    month_of_year = months.view(np.int64) % 12
    if len(days) >= 3 and np.ptp(month_of_year) == 0:
        return "Y", "Every date is the same day of a year, so the data are yearly."
    return "M", f"Every date is {place} day of a month, so the data are monthly."


def recording_of(dates: Dates, indices: np.ndarray, like: Recording | None = None) -> Recording:
    """What the rows at `indices` show by themselves; or `like`, if they are too few for that."""
    values = dates.values[indices]
    if like and len(np.unique(values)) < _TELLING:
        return like
    if dates.kind != "calendar":
        return Recording(whole_years=dates.kind == "years" and not np.any(values % 1))
    if _has_clock(values):
        return Recording(clock=True)
    return Recording(unit=_calendar_unit(values.astype("datetime64[D]")))


def as_a_whole(dates: Dates, indices: np.ndarray) -> tuple[Dates, Recording]:
    """What any part of the rows at `indices` takes from them all: their zone and their resolution."""
    recording = recording_of(dates, indices)
    if recording.clock or dates.kind != "calendar":
        values = dates.values[indices]
        distinct, _ = tiling.runs(np.sort(values.view(np.int64) if recording.clock else values))
        if 1 < len(distinct) < len(values):
            recording = replace(recording, cell=tiling.cell_width(distinct)[0])
    return in_one_zone(dates, indices) if recording.clock else dates, recording


def _dated(dates: Dates, indices: np.ndarray, window: Window | None, recording: Recording) -> Placement:
    stamps = dates.values[indices]
    said = []
    if recording.clock and (zoned := in_one_zone(dates, indices)).offsets is not None:
        stamps = zoned.values[indices]
        said.append(f"Times are on the clock of {zone_name(float(zoned.offsets[indices[0]]))}.")
    if not recording.clock and (stamps.view(np.int64) % DAY).any():
        said.append("Many rows share one time of day, so only the dates are used.")
    unit, reason = recording.unit
    if reason:
        said.append(reason)
    extremes = stamps.min().astype("datetime64[D]"), stamps.max().astype("datetime64[D]")
    if window is None:
        check_strays(dates, indices)
        if extremes[1] < np.datetime64("1000") or extremes[0] >= np.datetime64("2200"):
            raise dates.column.error(
                indices[[stamps.argmin()]],
                f"was read as {extremes[0]}, and no date lies between the years 1000 and 2200",
                f"Correct the years. If they are right, give {WINDOW_OPTION}.",
            )
    start, stop = calendar_window(window or extremes, unit)
    ends = str(start), str(stop - _ONE_DAY)
    days = float((stop - start) / _ONE_DAY)

    periods = None
    if recording.clock:
        ticks = (stamps - start).astype(np.int64)
        times, resolution = ticks / YEAR, "exact"
        distinct, counts = tiling.runs(np.sort(ticks))
        # Over a century or more, microseconds can merge when they become floats.
        if len(tiling.runs(np.sort(times))[0]) < len(times):
            width, gaps = tiling.cell_width(distinct, recording.cell)
            before, after = float(distinct[0]), days * DAY - float(distinct[-1])
            lead = tiling.cell_lead(before, after, width)
            counts, widths = tiling.rounded_periods(counts, width, gaps, before - lead, after + lead - width)
            periods, resolution = (counts, widths / YEAR), "rounded"
            said.append(f"Some times are tied, so each stands for a period of {width / 1e6:.6g} s.")
    else:
        floored = stamps.astype(f"datetime64[{unit}]")
        times = (floored.astype("datetime64[D]") - start) / _ONE_DAY / YEAR_DAYS
        counts, widths = tiling.calendar_periods(
            np.sort(floored.view(np.int64)).view(floored.dtype), start, stop
        )
        periods, resolution = (counts, widths / YEAR_DAYS), _RESOLUTIONS[unit]
    first_last = str(extremes[0]), str(extremes[1])
    return Placement(times, days / YEAR_DAYS, resolution, periods, ends, first_last, said)


def _numeric(dates: Dates, indices: np.ndarray, window: Window | None, recording: Recording) -> Placement:
    column = dates.column
    values = dates.values[indices]
    years = dates.kind == "years"
    distinct, counts = tiling.runs(np.sort(values))
    first, last = float(values.min()), float(values.max())
    whole_years = recording.whole_years
    if window is not None:
        start, end = numeric_window(window, dates.kind, whole_years)
    elif years:
        check_strays(dates, indices)
        start, end = first, last + whole_years
    else:
        start, end = 0.0, last
        column.refuse(indices[values < 0], "is before time 0", f"If that is meant, give {WINDOW_OPTION}.")
        if last > first and first > (3 if len(values) >= 10 else 1000) * (last - first):
            problem = "is the earliest elapsed time, but lies far from 0, where the window would start"
            raise column.error(indices[[values.argmin()]], problem, f"Give {WINDOW_OPTION}.")

    periods, resolution = None, "exact"
    said = []
    if whole_years:
        gaps = np.append(distinct, end) - np.append(start, distinct + 1)
        periods, resolution = tiling.tile(counts, np.ones(len(counts)), gaps), "year"
        said.append("Every time is a whole year, so the data are yearly.")
    elif len(distinct) == 1 and len(values) > 1 and not recording.cell:
        raise column.error(indices[:1], "is the time of every row, so the times say nothing about a rate")
    elif len(distinct) < len(values) or len(tiling.runs(np.sort(values - start))[0]) < len(values):
        width, gaps = tiling.cell_width(distinct, recording.cell)
        if window is None and years:
            start, lead = first - width / 2, width / 2
        else:
            lead = tiling.cell_lead(first - start, None if window is None else end - last, width)
        end = last + width - lead if window is None else end
        before, after = first - start - lead, 0.0 if window is None else end - last + lead - width
        periods, resolution = tiling.rounded_periods(counts, width, gaps, before, after), "rounded"
        unit = "years" if years else "time units"
        said.append(f"Some times are tied, so each stands for a period of {width:.4g} {unit}.")
    if end <= start:
        raise InputError(f"{column.source}: one time alone does not show the window. Give {WINDOW_OPTION}.")
    extremes = (date_of(first), date_of(last)) if years else (first, last)
    ends = start, end - whole_years
    return Placement(values - start, end - start, resolution, periods, ends, extremes, said)


def _outside(dates: Dates, indices: np.ndarray, window: Window, recording: Recording) -> Outside:
    values = (in_one_zone(dates, indices) if recording.clock else dates).values[indices]
    if dates.kind == "calendar":
        first, stop = calendar_window(window, recording.unit[0])
        return (values < first) | (values >= stop), (str(first), str(stop - _ONE_DAY))
    start, end = numeric_window(window, dates.kind, recording.whole_years)
    last = end - recording.whole_years
    return (values < start) | (values > last), (f"{start:.15g}", f"{last:.15g}")


def outside_window(
    dates: Dates, indices: np.ndarray, window: Window, like: Recording | None = None
) -> Outside:
    """The rows at `indices` that `place` would refuse as outside the window."""
    return _outside(dates, indices, window, recording_of(dates, indices, like))


def place(
    dates: Dates, indices: np.ndarray, window: Window | None, like: Recording | None = None
) -> Placement:
    """Place the rows at `indices`, all of which have a time. If they are few, `like` sets the resolution."""
    recording = recording_of(dates, indices, like)
    with dates.explaining_errors():
        if window is not None:
            check_inside(dates.column, indices, *_outside(dates, indices, window, recording))
        return (_dated if dates.kind == "calendar" else _numeric)(dates, indices, window, recording)


def to_axis(times: np.ndarray, start: str | float) -> np.ndarray:
    """Undo `place`: from times since the window's start to dates or numbers."""
    if not isinstance(start, str):
        return start + times
    finite = np.isfinite(times)
    ticks = np.where(finite, times, 0) * YEAR
    # Rounding to milliseconds keeps midnight from falling into the day before.
    offsets = np.rint(ticks / 1000).astype(np.int64).astype("timedelta64[ms]")
    return np.where(finite, np.datetime64(start) + offsets, np.datetime64("NaT", "ms")).astype(STAMP)
