"""Columns of dates, timestamps, decimal years or elapsed times."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from mmstats._errors import InputError
from mmstats.data.parsing.date_numbers import (
    EPOCHS,
    doubts_of_elapsed,
    doubts_of_excel,
    epoch_of,
    find_months,
    likely_epochs,
)
from mmstats.data.parsing.date_shapes import DateShape, date_shape
from mmstats.data.parsing.midnights import find_midnights, zone_name
from mmstats.data.parsing.numbers import number_shape, parse_numbers
from mmstats.data.parsing.shapes import Group, filled_groups
from mmstats.data.table import Column
from mmstats.wording.data import on_times
from mmstats.wording.finding import among
from mmstats.wording.options import option
from mmstats.wording.phrases import listed

DATE_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
DATE_NUMBERS = ("excel", *EPOCHS, "years", "elapsed")
STAMP = "datetime64[us]"
DAY = 86_400_000_000  # in microseconds
_NO_DATE = np.datetime64("NaT", "us")


@dataclass(frozen=True)
class Dates:
    """A column read as times. A value is NaT or NaN where its cell is missing or unreadable."""

    column: Column
    kind: str  # "calendar", "years" or "elapsed"
    values: np.ndarray  # datetime64 on the local clock for "calendar", otherwise float64
    missing: np.ndarray
    description: str
    offsets: np.ndarray | None = None  # minutes east of UTC; NaN in a cell without a zone
    notes: tuple[str, ...] = ()
    step: tuple[str, int] | None = None  # the days ("D") or months ("M") of periods whose names show them
    eight_digits: bool = False  # whether they are written as 20150105, which `date_order` can turn round
    order: str | None = None  # that of the fields, where the text leaves it open

    @property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Add the notes to a refusal of these times, since a doubtful reading may be its cause."""
        try:
            yield
        except InputError as error:
            error.args = (" ".join([str(error), *self.notes]),)
            if among(self.notes, on_times.doubtful_excel_days, on_times.doubtful_elapsed_times):
                error.settled_by += ("date_numbers",)
            raise


def _compose(year: np.ndarray, month: np.ndarray | int, day: np.ndarray | int) -> np.ndarray:
    """Dates from their fields, with NaT where the calendar has no such day."""
    months = ((year.astype(np.int64) - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.asarray(day - 1).astype("timedelta64[D]")
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12)
    return np.where(valid & (days.astype(months.dtype) == months), days.astype(STAMP), _NO_DATE)


def _latest_year() -> int:
    return datetime.date.today().year + 1


def full_year(short: np.ndarray) -> np.ndarray:
    """The latest years that end in these two digits and are not after next year."""
    return _latest_year() - (_latest_year() - short) % 100


class _Fields:
    """The numeric fields of a group of dates."""

    def __init__(self, group: Group, form: DateShape) -> None:
        self.indices = group.indices
        self.form = form
        self.numbers = group.integers(form.spans)
        self.short_year = len(form.words["year"]) == 2

    def days(self, order: str | None) -> np.ndarray:
        numbers = self.numbers
        year = numbers["year"]
        month, day = self.form.month or numbers.get("month", 1), numbers.get("day", 1)
        if self.form.kind == "open":
            day, month = numbers["first"], numbers["middle"]
            if order == "mdy":
                day, month = month, day
            elif order == "ymd" and not self.short_year:
                return np.full(len(year), _NO_DATE)
        if order == "ymd" and self.short_year:
            year, day = np.asarray(day), year
        if self.short_year:
            year = full_year(year)
        return _compose(year, month, day)

    def stamps(self, order: str | None) -> np.ndarray:
        days = self.days(order)
        numbers = self.numbers
        words = self.form.words
        if "hour" not in numbers:
            return days
        hour, minute, second = numbers["hour"].astype(np.int64), numbers["minute"], numbers.get("second", 0)
        valid = (hour <= (12 if "half" in words else 23)) & (minute < 60) & (second < 60)
        valid &= (numbers.get("zone_hour", 0) <= 14) & (numbers.get("zone_minute", 0) < 60)
        if "half" in words:
            hour = hour % 12 + (12 if words["half"].startswith("p") else 0)
        fraction = numbers.get("fraction", 0) * 10 ** (6 - len(words.get("fraction", "")))
        clock = ((hour * 60 + minute) * 60 + second) * 10**6 + fraction
        return np.where(valid, days + clock.astype("timedelta64[us]"), _NO_DATE)

    def offsets(self) -> np.ndarray | int | None:
        if "sign" not in self.form.words:
            return 0 if "utc" in self.form.words else None
        minutes = self.numbers["zone_hour"] * 60 + self.numbers.get("zone_minute", 0)
        return -minutes if self.form.words["sign"] == "-" else minutes


def _find_order(column: Column, groups: list[_Fields]) -> str:
    """The order of fields under which most cells are dates, if it has no rival."""
    indices = np.concatenate([fields.indices for fields in groups])
    orders = list(DATE_ORDERS) if all(fields.short_year for fields in groups) else ["dmy", "mdy"]
    readings = {order: np.concatenate([fields.days(order) for fields in groups]) for order in orders}
    valid = {order: ~np.isnat(days) for order, days in readings.items()}
    counts = {order: int(mask.sum()) for order, mask in valid.items()}
    usual = max(("dmy", "mdy"), key=lambda order: counts[order])
    if counts.get("ymd") and counts[usual] > len(indices) / 2:
        # Almost any 18/03/14 can be read year first, but its days then scatter over thirty years.
        spans = {order: np.ptp(readings[order][valid[order]].view(np.int64)) for order in (usual, "ymd")}
        if spans["ymd"] > spans[usual]:
            del counts["ymd"]
    rivals = [order for order, count in counts.items() if count == max(counts.values())]
    ticks = [readings[order].view(np.int64) for order in rivals]
    differ = np.flatnonzero(np.any([other != ticks[0] for other in ticks], axis=0))
    if len(differ) == 0:
        return rivals[0]
    cell = differ[np.argmin(indices[differ])]
    choices = (
        f"{str(readings[order][cell])[:10].replace('NaT', 'no date')} with {option('date_order', order)}"
        for order in rivals
    )
    problem = "could be read in more than one way, and the other rows do not settle it"
    raise column.error(indices[[cell]], problem, f"It is {', or '.join(choices)}.", settled_by="date_order")


def _from_text(column: Column, groups: list[_Fields], missing: np.ndarray, order: str | None) -> Dates:
    # Among days, a bare month is a heading or a subtotal, and not a claim on its first day.
    groups = [fields for fields in groups if fields.form.kind != "month"] or groups
    unmarked = [fields for fields in groups if fields.form.kind == "open"]
    if unmarked and order is None:
        order = _find_order(column, unmarked)
    values = np.full(len(column), _NO_DATE)
    offsets = None
    for fields in groups:
        values[fields.indices] = fields.stamps(order)
        if (minutes := fields.offsets()) is not None:
            offsets = np.full(len(column), np.nan, dtype=np.float32) if offsets is None else offsets
            offsets[fields.indices] = minutes
    description = f"dates in the order {DATE_ORDERS[order]}" if unmarked and order else "dates"
    if any(fields.short_year for fields in groups):
        description += f", with two-digit years from {_latest_year() - 99} to {_latest_year()}"
    notes = []
    if unmarked and len(unmarked) < len(groups):
        marked = next(fields for fields in groups if fields.form.kind != "open")
        examples = (unmarked[0].indices[0], marked.indices[0])
        notes.append(on_times.mixed_date_forms({column.rows[i]: column.cells.shown(i) for i in examples}))
    return Dates(column, "calendar", values, missing, description, offsets, tuple(notes), order=order)


def _from_digits(values: np.ndarray, order: str | None) -> np.ndarray:
    """Dates from integers such as 19800410."""
    digits = np.where((values % 1 == 0) & (values > 0) & (values < 1e8), values, 0).astype(np.int64)
    year_first = _compose(np.where(digits < 10**7, 0, digits // 10**4), digits // 100 % 100, digits % 100)
    if order not in ("dmy", "mdy"):
        return year_first
    first, middle = digits // 10**6, digits // 10**4 % 100
    month, day = (middle, first) if order == "dmy" else (first, middle)
    year_last = _compose(digits % 10**4, month, day)
    # 20120105 is also the 20th of December in the year 105.
    return np.where(np.isnat(year_last) | (digits % 10**4 < 1300), year_first, year_last)


def _from_century_digits(values: np.ndarray) -> np.ndarray:
    """Dates from IBM's CYYMMDD, which counts years from 1900: 1150105 is 2015-01-05."""
    return _from_digits(np.where((values > 0) & (values < 2e6), values + 19_000_000, 0), None)


def holds_digit_dates(values: np.ndarray) -> bool:
    """Whether nearly all of these numbers are dates such as 20150105."""
    known = values[~np.isnan(values)]
    dated = (known > 1.8e7) & (known < 2.2e7) & ~np.isnat(_from_digits(known, None))
    return bool(dated.sum() > 0.8 * len(known))


def _guess_numbers(column: Column, values: np.ndarray, named_date: bool) -> str:
    known = values[~np.isnan(values)]

    def share(low: float, high: float, where: np.ndarray | bool = True) -> float:
        return float(np.sum((known >= low) & (known < high) & where)) / max(len(known), 1)

    # A majority decides, so that a typing slip is reported and does not change the reading of the rest.
    whole = known % 1 == 0
    # 1012015 is no such date, since the century of a year at the end is no month.
    if named_date and share(1e6, 1.5e6) and share(5e5, 1.5e6, ~np.isnat(_from_century_digits(known))) > 0.5:
        return "century"
    if share(1e6 if named_date else 1.5e7, 1e8 if named_date else 2.2e7, whole) > 0.5:
        return "digits"
    if share(1800_00, 2200_00, whole & (known % 100 >= 1) & (known % 100 <= 12)) > 0.5:
        return "months"
    if share(1500, 2200) > (0.5 if named_date else 0.8):
        return "years"
    if named_date and share(10_000, 75_000) > 0.5:
        return "excel"
    if share(20_000, 60_000) == 1:
        meanings = ("excel", *likely_epochs(values), "elapsed")
        choices = (option("date_numbers", name, prefix=column.prefix) for name in meanings)
        first = np.flatnonzero(~np.isnan(values))[:1]
        remedy = f"Choose {listed(choices, 'or')}."
        raise column.error(first, "could be an Excel date or an elapsed time", remedy, "date_numbers")
    return "elapsed"


def _from_numbers(
    column: Column, values: np.ndarray, missing: np.ndarray, meaning: str, order: str | None
) -> Dates:
    if epoch := epoch_of(column, meaning):
        zoned = epoch.in_utc and epoch.unit_of(values) != "days"
        offsets = np.zeros(len(values), dtype=np.float32) if zoned else None
        return Dates(column, "calendar", epoch.stamps(values), missing, epoch.describe(values), offsets)
    if meaning == "digits":
        days = _from_digits(values, order)
        return Dates(column, "calendar", days, missing, "dates written as eight digits", eight_digits=True)
    if meaning == "century":
        description = "dates written as CYYMMDD (1150105 is 2015-01-05)"
        return Dates(column, "calendar", _from_century_digits(values), missing, description)
    if meaning == "months":
        days = _from_digits(np.where(values % 1 == 0, values * 100 + 1, 0), None)
        return Dates(column, "calendar", days, missing, "months written as six digits")
    if meaning == "years":
        years = np.where((values >= 1) & (values < 9999), values, np.nan)
        return Dates(column, "years", years, missing, "calendar years")
    # Beyond these sizes, ratios of gaps would overflow.
    values = np.where((values == 0) | ((np.abs(values) > 1e-100) & (np.abs(values) < 1e100)), values, np.nan)
    return Dates(column, "elapsed", values, missing, "elapsed times")


def _as_local_dates(dates: Dates) -> Dates:
    """Read local midnights that are written in UTC as the dates for which they stand."""
    found = find_midnights(dates.values, dates.offsets) if dates.kind == "calendar" else None
    if found is None:
        return dates
    zone = listed(map(zone_name, found.offsets), "or")
    cell = dates.column.cited(found.example)
    day = found.local[found.example].astype("datetime64[D]")
    if not found.sure:
        note = on_times.possible_midnights(dates.column.name, zone, cell, str(day))
        return replace(dates, notes=(*dates.notes, note))
    description = f"{dates.description} (local midnights of {zone}, so {cell} is {day})"
    return replace(dates, values=found.local, offsets=None, description=description)


def parse_dates(
    column: Column,
    *,
    order: str | None = None,
    numbers: str | None = None,
    decimal: str | None = None,
    named_date: bool = True,
) -> Dates:
    """Read a column of times.

    `numbers` says what bare numbers mean. Without it their size decides, and
    whether the column's name promises dates (`named_date`).
    """
    return _as_local_dates(_as_written(column, order, numbers, decimal, named_date))


def _as_written(
    column: Column, order: str | None, numbers: str | None, decimal: str | None, named_date: bool
) -> Dates:
    cells = column.cells
    if cells.stamps is not None:
        local = cells.stamps.tz_localize(None).to_numpy().astype(STAMP)
        offsets = None
        if cells.stamps.tz is not None:
            in_utc = cells.stamps.tz_convert(None).to_numpy().astype(STAMP)
            offsets = (local - in_utc) / np.timedelta64(1, "m")
        missing = np.isnat(local)
        local[(local < np.datetime64("0001-01-01")) | (local > np.datetime64("9999-12-31"))] = _NO_DATE
        return Dates(column, "calendar", local, missing, "dates", offsets)

    missing, filled = filled_groups(column)
    numeric = cells.numbers is not None and not np.isnan(cells.numbers).all()
    groups = []
    for group in filled:
        if form := date_shape(group.shape):
            groups.append(_Fields(group, form))
        elif number_shape(group.shape):
            numeric = True
    if not numeric:
        return _from_text(column, groups, missing, order)

    if groups:
        # Among written dates, a number counts only if it cannot be anything but a date.
        values = parse_numbers(column, decimal or "point").values
        dates = _from_text(column, groups, missing, order)
        epoch = epoch_of(column, numbers)
        extra = epoch.stamps(values) if epoch else _from_digits(values * (values > 1.5e7), None)
        return replace(dates, values=np.where(dates.known, dates.values, extra))
    values = parse_numbers(column, decimal).values
    if numbers is not None:
        return _from_numbers(column, values, missing, numbers, order)
    if months := find_months(column, values):
        days = _from_digits(months[0] * 100.0 + 1, None)
        return Dates(column, "calendar", days, missing, f"months written as {months[1]}")
    meaning = _guess_numbers(column, values, named_date)
    dates = _from_numbers(column, values, missing, meaning, order)
    if meaning == "excel":
        return replace(dates, notes=doubts_of_excel(column, values))
    if meaning == "elapsed":
        return replace(dates, notes=doubts_of_elapsed(column, values, named_date))
    return dates
