"""The periods in which the dates of loss and of report are both counted."""

from dataclasses import dataclass, replace

import numpy as np

from mmstats.data.parsing.dates import Dates
from mmstats.data.records.reports import Reports
from mmstats.data.timing.placement import Placement, recording_of
from mmstats.data.timing.window import YEAR_DAYS, Bound, as_date, decimal_years, following, year_of

_UNITS = {"day": "D", "month": "M", "year": "Y"}  # from the finest
_MOST_STEPS = 3000
_DAY = np.timedelta64(1, "D")


def _coarsest(*units: str) -> str:
    return max((unit for unit in units if unit in _UNITS), key=list(_UNITS).index, default="step")


def unit_of(dates: Dates, indices: np.ndarray) -> str:
    """The period for which each of these dates stands, or "step" if they are numbers that stand for none."""
    recording = recording_of(dates, indices)
    if dates.kind != "calendar":
        return "year" if recording.whole_years else "step"
    return next(name for name, code in _UNITS.items() if code == recording.unit[0])


def _days(dates: np.ndarray | np.datetime64) -> np.ndarray:
    return np.asarray((dates.astype("datetime64[D]") - np.datetime64("1970-01-01")) / _DAY)


def _dates(days: np.ndarray | float) -> np.ndarray:
    return np.asarray(days, dtype=float).astype("datetime64[D]")


def _date(day: float) -> np.datetime64:
    return np.datetime64(int(day), "D")


@dataclass(frozen=True)
class Axis:
    """That of the losses. A point on it is a number: for a date, its day counted from 1970."""

    kind: str  # as in `Dates`
    unit: str  # as in `Reports`

    @classmethod
    def shared(cls, kind: str, loss_unit: str, report_unit: str) -> "Axis":
        unit = _coarsest(loss_unit, report_unit)
        return cls(kind, unit if kind == "calendar" or unit == "year" else "step")

    @property
    def year(self) -> float:
        """The length of a year, or of the unit of elapsed times."""
        return YEAR_DAYS if self.kind == "calendar" else 1.0

    def points(self, dates: Dates) -> np.ndarray:
        """NaN where there is no date. Dates and decimal years are turned into each other."""
        if dates.kind == "calendar":
            if self.kind == "calendar":
                return _days(dates.values)
            return np.where(dates.known, decimal_years(dates.values), np.nan)
        if self.kind != "calendar":
            return dates.values.copy()
        years = np.floor(dates.values)
        return _days((years - 1970).astype("datetime64[Y]")) + np.floor((dates.values - years) * YEAR_DAYS)

    def floor(self, points: np.ndarray | float) -> np.ndarray:
        """The start of each point's period."""
        if self.kind == "calendar":
            return _days(_dates(points).astype(f"datetime64[{_UNITS[self.unit]}]"))
        return np.floor(points) if self.unit == "year" else np.asarray(points)

    def end(self, point: float) -> float:
        """The end of a point's period."""
        if self.kind == "calendar":
            return float(_days(following(_date(point).astype(f"datetime64[{_UNITS[self.unit]}]"))))
        return float(np.floor(point) + 1) if self.unit == "year" else point

    def first_point(self, bound: Bound, name: str = "window") -> float:
        """Where a window starts that is given so. `name` is the argument to blame."""
        if self.kind == "calendar":
            return float(_days(as_date(bound, name)))
        return year_of(bound) if isinstance(bound, np.datetime64) else bound

    def last_point(self, bound: Bound, name: str = "window") -> float:
        """The last that lies in a window which ends so."""
        if self.kind == "calendar":
            return float(_days(following(as_date(bound, name)))) - 1
        if not isinstance(bound, np.datetime64):
            return bound
        return (
            year_of(following(bound).astype("datetime64[D]") - _DAY)
            if self.unit == "year"
            else year_of(following(bound))
        )

    def closing(self, point: float) -> Bound:
        """The bound of a window that ends with this point's period."""
        if self.kind == "calendar":
            return _date(self.end(point) - 1)
        if self.unit == "year":
            return np.datetime64(int(point) - 1970, "Y")
        return point

    def shown(self, point: float) -> str:
        return str(_date(point)) if self.kind == "calendar" else f"{point:.8g}"

    def shown_end(self, point: float) -> str:
        """The last day of a point's period."""
        bound = self.closing(point)
        return str(bound) if isinstance(bound, np.datetime64) else self.shown(bound)


def _whole_periods(axis: Axis, start: float, stop: float) -> np.ndarray:
    """The edges of the days, months or years from one point to another."""
    if axis.kind != "calendar":
        return np.append(start, np.arange(np.floor(start) + 1, stop + 0.5))
    first, last = _dates(np.array([start, stop])).astype(f"datetime64[{_UNITS[axis.unit]}]")
    return np.append(start, _days(np.arange(following(first), following(last))))


def _steps(placed: Placement, last_report: float) -> tuple[np.ndarray, float]:
    """Edges of equal steps up to the valuation, and what moves a rounded time to the middle of its cell."""
    valuation, shift = max(placed.duration, last_report), 0.0
    step = valuation / _MOST_STEPS
    if placed.periods is not None:
        counts, widths = placed.periods
        cell = float(widths[counts > 0].max())
        edge = float(np.cumsum(widths)[np.argmax(counts > 0)])
        shift = edge - cell / 2 - float(placed.times.min())
        if last_report + shift > placed.duration:
            valuation = edge + cell * np.ceil((last_report + shift - edge) / cell)
        else:
            valuation = placed.duration
        step = cell * np.ceil(valuation / cell / _MOST_STEPS)
    edges = valuation - step * np.arange(np.ceil(valuation / step - 1e-6), -1, -1)
    edges[0] = 0.0
    return edges, shift


def place_reports(
    axis: Axis, placed: Placement, reports: np.ndarray, first: float | None, last: float, settled: bool
) -> Reports:
    """Count losses and reports in periods. The file holds the reports from the point `first` to `last`."""
    axis = replace(axis, unit=_coarsest(axis.unit, placed.resolution))
    opening = placed.window[0]
    start = axis.first_point(np.datetime64(opening)) if isinstance(opening, str) else opening
    if axis.unit == "step":
        edges, shift = _steps(placed, last - start)
    else:
        # Half a day, or as little of a year, keeps a point clear of the edge on which it lies.
        shift = 0.5 / YEAR_DAYS if axis.kind == "calendar" else 1e-9
        window_end = start + placed.duration * axis.year
        inside = np.rint(window_end) - 1 if axis.kind == "calendar" else window_end - 1e-6
        edges = (_whole_periods(axis, start, axis.end(max(last, inside))) - start) / axis.year

    def period(times: np.ndarray | float) -> np.ndarray:
        return np.clip(np.searchsorted(edges, times, "right") - 1, 0, len(edges) - 2)

    times = np.maximum((reports - start) / axis.year, 0.0)
    occurred = period(placed.times + (1e-11 if axis.kind == "calendar" else shift))
    reported = np.maximum(period(times + shift), occurred)
    earliest = 0 if first is None else min(period((first - start) / axis.year + shift), reported.min())
    return Reports(occurred, reported, edges, int(earliest), axis.unit, settled, times)
