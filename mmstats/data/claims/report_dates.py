"""When each claim entered a loss run: at its report, or in a file of settled claims at its settlement."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.report_columns import entry_columns, names_settlement
from mmstats.data.claims.rows import Selection
from mmstats.data.loading.reading import Reading
from mmstats.data.parsing.dates import Dates
from mmstats.data.table import Table
from mmstats.data.timing.report_periods import Axis, unit_of
from mmstats.wording.data import on_reports
from mmstats.wording.phrases import quoted

_MOST_BORROWED = 0.2  # of the claims, in a column that was not named
_MOST_UNSETTLED = 0.02


@dataclass(frozen=True)
class ReportDates:
    """Arrays are by row of the table, and hold points on `axis`. A claim's leading row has the date of the claim."""

    position: int
    dates: Dates
    own_unit: str  # which may be finer than that of the axis
    axis: Axis
    losses: np.ndarray
    reports: np.ndarray  # NaN where there is no usable date
    undated: np.ndarray
    early: np.ndarray  # before the loss
    settled: bool
    guessed: bool
    varies: bool  # whether the rows of one claim differ

    @property
    def name(self) -> str:
        return self.dates.column.name

    @property
    def sound(self) -> np.ndarray:
        return ~(self.undated | self.early | np.isnan(self.losses))

    def delays(self, indices: np.ndarray) -> np.ndarray:
        return self.axis.floor(self.reports[indices]) - self.axis.floor(self.losses[indices])

    def faults(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the rows among these that are undated, and of those that are early."""
        rows = self.dates.column.rows[indices]
        return rows[self.undated[indices]], rows[self.early[indices]]


def _parse(table: Table, position: int, losses: Dates, reading: Reading) -> Dates:
    column = table.column(position)
    if losses.kind == "elapsed":
        reading = replace(reading, date_numbers="elapsed")
    try:
        dates = reading.dates(column)
    except InputError as error:
        if losses.order is None or "date_order" not in error.settled_by:
            raise
        dates = replace(reading, date_order=losses.order).dates(column)
    if dates.known.any() and (dates.kind == "elapsed") != (losses.kind == "elapsed"):
        problem = f"is in a column of {dates.description}, but the losses have {losses.description}"
        raise column.error(np.flatnonzero(dates.known)[:1], problem, "Write both in the same way.")
    return dates


def _read(
    table: Table, position: int, losses: Dates, rows: Selection, reading: Reading, guessed: bool
) -> ReportDates:
    dates, claims = _parse(table, position, losses, reading), rows.claims
    axis = Axis(losses.kind, "step")
    occurred, reports = axis.points(losses), axis.points(dates)
    if losses.kind != "elapsed":
        # Systems write such dates as 9999-12-31 where there is none.
        today = axis.first_point(np.datetime64("today"))
        latest_loss = occurred[claims].max()
        simulated = latest_loss > today + axis.year
        reports[reports > max(today, latest_loss) + (50 if simulated else 10) * axis.year] = np.nan
    dated = np.flatnonzero(~np.isnan(reports) & (reports >= occurred - axis.year))
    report_unit = unit_of(dates, dated) if len(dated) else "step"
    axis = Axis.shared(losses.kind, unit_of(losses, claims), report_unit)

    early = axis.floor(reports) < axis.floor(occurred)
    own = np.where(early, np.nan, reports)
    earliest = np.full(len(own), np.nan)
    np.fmin.at(earliest, rows.leaders, own)
    early = np.where(np.isnan(earliest), early, axis.floor(earliest) < axis.floor(occurred))
    undated = np.isnan(earliest) & ~early
    varies = bool(np.any(own > earliest[rows.leaders]))
    earliest[early] = np.nan
    settled = names_settlement(dates.column.name)
    return ReportDates(
        position, dates, report_unit, axis, occurred, earliest, undated, early, settled, guessed, varies
    )


def _all_settled(found: ReportDates, claims: np.ndarray) -> bool:
    """Whether the file lacks open claims, which would be among the latest."""
    unsettled = ~found.sound[claims]
    losses = found.losses[claims]
    if found.varies or unsettled.mean() > _MOST_UNSETTLED or _why_idle(found, claims):
        return False
    return not np.any(unsettled & (losses >= np.quantile(losses, 0.75)))


def _still_settling(found: ReportDates, claims: np.ndarray) -> bool:
    """Whether the settlements end too soon after the losses for all claims to have been settled."""
    sound = claims[found.sound[claims]]
    run_off = found.reports[sound].max() - found.losses[sound].max()
    return bool(run_off < np.quantile(found.delays(sound), 0.9))


def _why_idle(found: ReportDates, claims: np.ndarray) -> str:
    """Why a column says nothing about delay, if it does not."""
    sound = claims[found.sound[claims]]
    if len(sound) > 1 and np.ptp(found.reports[sound]) == 0 and found.axis.unit != "year":
        return "it has one date throughout"
    if len(sound) and not found.delays(sound).any():
        return "it repeats the dates of loss"
    return ""


def _with_borrowed_delays(found: ReportDates, claims: np.ndarray) -> ReportDates:
    """Give each claim without a usable date the delay of the nearest in time, which was cut short as its own was."""
    sound = found.sound[claims]
    if sound.all():
        return found
    lenders, borrowers = claims[sound], claims[~sound]
    lenders = lenders[np.argsort(found.losses[lenders], kind="stable")]
    times, wanted = found.losses[lenders], found.losses[borrowers]
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
    # Claims of one date take turns, or all would have the same delay.
    low, high = (np.searchsorted(times, times[nearest], side) for side in ("left", "right"))
    chosen = lenders[low + np.arange(len(borrowers)) * 7919 % (high - low)]
    borrowed = wanted + found.reports[chosen] - found.losses[chosen]
    reports = found.reports.copy()
    ends = found.reports[lenders].min(), found.reports[lenders].max()
    reports[borrowers] = np.maximum(np.clip(borrowed, *ends), wanted)
    return replace(found, reports=reports)


class ReportSearch:
    """Finds the column that tells when claims entered the file. `found` is None if none does."""

    def __init__(
        self, table: Table, losses: Dates, rows: Selection, reading: Reading, taken: Collection[int]
    ) -> None:
        self._table, self._losses, self._rows, self._reading = table, losses, rows, reading
        self._candidates = entry_columns(table, taken)
        self._claims = rows.claims
        self.assumptions: list[str] = []
        self.notes: list[str] = []

    def named(self, position: int) -> ReportDates:
        found = self._read(position, guessed=False)
        settlements = None if found.settled else self._settlements()
        if settlements is not None and _still_settling(settlements, self._claims):
            self.notes.append(on_reports.settlement_ignored(settlements.name))
        return self._announced(found)

    def guessed(self, needed: bool) -> ReportDates | None:
        """If dates are `needed`, those of settlement serve even where they cut nothing off the file."""
        found = settlements = self._settlements()
        if settlements is None or not _still_settling(settlements, self._claims):
            found = self._reports() or (settlements if needed else None)
        if found is None:
            return None
        self.assumptions, self.notes = [], [on_reports.settled_only(found.name)] if found.settled else []
        return self._announced(_with_borrowed_delays(found, self._claims))

    def _read(self, position: int, guessed: bool = True) -> ReportDates:
        return _read(self._table, position, self._losses, self._rows, self._reading, guessed)

    def _announced(self, found: ReportDates) -> ReportDates:
        form = found.dates.description
        self.assumptions.append(on_reports.report_column(found.name, found.settled, found.guessed, form))
        self.notes += [*found.dates.column.notes(), *found.dates.notes]
        return found

    def _settlements(self) -> ReportDates | None:
        for position in self._candidates:
            if names_settlement(self._table.names[position]):
                try:
                    found = self._read(position)
                except InputError:
                    continue
                if _all_settled(found, self._claims):
                    return found
        return None

    def _reports(self) -> ReportDates | None:
        claims = self._claims
        for position in self._candidates:
            if names_settlement(name := self._table.names[position]):
                continue
            try:
                found = self._read(position)
            except InputError:
                reason = f"it cannot be read like {quoted(self._losses.column.name)}"
                self.notes.append(on_reports.unusable_report_column(name, reason))
                continue
            faulty = np.sum(~found.sound[claims])
            if found.early[claims].mean() > 0.8:
                reason = f"it mostly comes before {quoted(self._losses.column.name)}"
                self.notes.append(on_reports.unusable_report_column(name, reason))
            elif faulty == len(claims) or faulty > max(_MOST_BORROWED * len(claims), 1):
                reason = on_reports.faulty_reports(*found.faults(claims))
                self.notes.append(on_reports.unusable_report_column(name, reason))
            elif reason := _why_idle(found, claims):
                self.assumptions.append(on_reports.idle_report_column(name, reason))
            else:
                return found
        return None
