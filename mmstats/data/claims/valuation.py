"""From when and until when a loss run holds the claims that were reported."""

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.options import ClaimOptions
from mmstats.data.claims.report_dates import ReportDates
from mmstats.data.claims.rows import Selection
from mmstats.data.records.reports import Reports
from mmstats.data.timing.placement import Placement
from mmstats.data.timing.report_periods import place_reports
from mmstats.data.timing.window import Bound, Window
from mmstats.wording.data import on_reports
from mmstats.wording.options import option

# For the chance that a whole file would have no earlier report. Allowing for a cut costs little if there is none.
_POSSIBLE_CUT, _EVIDENT_CUT = 0.02, 1e-5
# The last losses may lie as long before the valuation as would bring this many reports.
_QUIET_REPORTS = 6
_MISSING_REPORTS = 12  # that the known losses would have brought, before a silence at the end is noted


class ReportingSpan:
    """The first and the last report that the file could hold. All its rows and portfolios have them in common."""

    def __init__(self, dates: ReportDates, options: ClaimOptions, claims: np.ndarray) -> None:
        self.dates, self._axis = dates, dates.axis
        self._first_given = first = self._given(options.reported_from, "reported_from")
        self._last_given = last = self._given(options.valuation, "valuation")
        if first is not None and last is not None and first > last:
            raise InputError(f"{option('reported_from')} must not lie after {option('valuation')}.")
        self._sound = claims[dates.sound[claims]]
        self.notes: list[str] = []

    def _given(self, bound: Bound | None, name: str) -> float | None:
        if bound is None:
            return None
        axis = self._axis
        if axis.kind == "elapsed" and isinstance(bound, np.datetime64):
            raise InputError(f"{option(name)} is a date, but the data are elapsed times. Give a number.")
        return axis.last_point(bound, name) if name == "valuation" else axis.first_point(bound, name)

    def leave_out_unknown(self, rows: Selection) -> None:
        """Leave out the claims that the file did not hold between the dates that were given."""
        dates, axis = self.dates, self._axis
        entered = on_reports.entered(dates.settled)
        if (last := self._last_given) is not None:
            before, valuation = len(rows.claims), axis.shown_end(last)
            for points, verb, reason in (
                (dates.losses, "that occurred", "occurred_later"),
                (dates.reports, entered, "reported_later"),
            ):
                later = axis.floor(points) > axis.floor(last)
                rows.without_claims(later, f"of claims {verb} after the valuation of {valuation}", reason)
            if len(rows.claims) < before:
                self.notes.append(on_reports.later_amounts(valuation))
        if (first := self._first_given) is not None:
            earlier = axis.floor(dates.reports) < axis.floor(first)
            rows.without_claims(
                earlier, f"of claims {entered} before {axis.shown(first)}", "reported_earlier"
            )

    def settle(self, rows: Selection) -> None:
        """Refuse or note the faulty dates of the claims that remain, and find the ends that were not given."""
        dates = self.dates
        if not dates.guessed:
            rows.without_unreported(dates.dates, dates.undated, dates.early)
            rows.require_claims()
        elif not dates.sound[rows.claims].all():
            self.notes.append(on_reports.borrowed_delays(dates.name, *dates.faults(rows.claims)))
        self._first = self._find_first() if self._first_given is None else self._first_given
        # Rows that are not wanted show as well as the others how late the file was made.
        self._last = float(dates.reports[dates.sound].max()) if self._last_given is None else self._last_given
        if self._last_given is None:
            self._note_lone_reports()
        self._note_unfinished_period()

    def _find_first(self) -> float | None:
        """The first report, if the losses before it would hardly all have been reported so late."""
        dates, axis = self.dates, self._axis
        first = float(dates.reports[self._sound].min())
        waited = axis.floor(first) - axis.floor(dates.losses[self._sound])
        waited = waited[waited > 0]
        delays = np.sort(dates.delays(self._sound))
        as_slow = 1 - np.searchsorted(delays, waited) / len(delays)
        chance = np.exp(np.log(as_slow).sum())
        if chance < _EVIDENT_CUT and len(waited) >= 3:
            self.notes.append(on_reports.cut_at_the_start(axis.shown(first), len(waited), dates.settled))
        return first if chance < _POSSIBLE_CUT else None

    def _note_lone_reports(self) -> None:
        """A few reports long after all others, though the file stops short of those that would have come between."""
        dates, axis = self.dates, self._axis
        dated = np.flatnonzero(dates.sound)
        ordered = dated[np.argsort(dates.reports[dated])]
        for lone in range(1, min(4, len(ordered) // 20 + 1)):
            others, next_one = dates.reports[ordered[[-lone - 1, -lone]]]
            # The chance that each claim's delay would have ended before the gap, or after it.
            delays = np.sort(dates.delays(ordered[:-lone]))
            losses = axis.floor(dates.losses[ordered[:-lone]])
            in_gap = np.searchsorted(delays, axis.floor(next_one) - losses) - np.searchsorted(
                delays, axis.floor(others) - losses, "right"
            )
            if next_one - others > axis.year / 12 and np.maximum(in_gap, 0).sum() / len(delays) > 8:
                rows = np.sort(dates.dates.column.rows[ordered[-lone:]])
                self.notes.append(
                    on_reports.lone_last_reports(rows, axis.shown(self._last), axis.shown(others))
                )
                return

    def _note_unfinished_period(self) -> None:
        """Where reports are dated more finely than losses, and stop well inside the last period of these."""
        axis, finer = self._axis, self.dates.own_unit != self._axis.unit
        start, end = float(axis.floor(self._last)), axis.end(self._last)
        if not finer or axis.unit not in ("month", "year") or self.dates.losses[self._sound].max() < start:
            return
        unfinished = (end - self._last) / (end - start)
        if unfinished > 0.25 and unfinished * np.sum(self.dates.reports[self._sound] >= start) > 10:
            self.notes.append(on_reports.unfinished_period(axis.unit, axis.shown(self._last)))

    def cut(self, window: Window) -> Window:
        """The window, which cannot go on after the valuation."""
        axis, last = self._axis, self._last_given
        if last is None or axis.last_point(window[1]) < axis.end(last):
            return window
        if axis.first_point(window[0]) > last:
            raise InputError(f"{option('valuation')} is {axis.shown(last)}, before the window starts.")
        return window[0], axis.closing(last)

    def continued(self, window: Window) -> Window | None:
        """The window of the claims up to the valuation, if delay explains why no later losses are known."""
        dates, axis = self.dates, self._axis
        start, end = axis.first_point(window[0]), axis.last_point(window[1])
        silence = axis.floor(self._last) - axis.floor(end)
        if self._last <= end:
            return None
        expected = np.maximum(silence - dates.delays(self._sound), 0).sum() / max(
            axis.end(end) - start, 1e-300
        )
        went_on = np.any(dates.losses[self._sound] > self._last)
        return (window[0], axis.closing(self._last)) if went_on or expected < _QUIET_REPORTS else None

    def silence_notes(self, reports: Reports, indices: np.ndarray) -> list[str]:
        """Where the reports of these rows stop well before the valuation, and not because few were left to come."""
        days = np.unique(reports.reported)
        if reports.last - days[-1] <= 1.5 * np.diff(days).max(initial=0):  # as when they come in batches
            return []
        delays = np.sort(reports.delays)
        by_last, by_final = (
            np.searchsorted(delays, end - reports.occurred, "right") for end in (reports.last, days[-1])
        )
        missing = (by_last - by_final).sum() / len(delays)
        if missing < _MISSING_REPORTS:
            return []
        final = self._axis.shown(float(self.dates.reports[indices].max()))
        return [on_reports.silent_before_valuation(final, missing, reports.settled)]

    def place(self, placed: Placement, indices: np.ndarray) -> tuple[Reports, list[str]]:
        """The reports of these rows, with lines for the summary."""
        dates, axis = self.dates, self._axis
        reports = place_reports(axis, placed, dates.reports[indices], self._first, self._last, dates.settled)
        said: list[str] = []
        closing = placed.window[1]
        end = axis.last_point(np.datetime64(closing) if isinstance(closing, str) else closing)
        if self._last_given is None:
            by_window = axis.floor(end) > self._last
            valuation = axis.shown_end(max(end, self._last))
            said.append(on_reports.assumed_valuation(valuation, dates.settled, bool(by_window)))
        return reports, said
