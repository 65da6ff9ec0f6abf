"""A table with one row for each claim: parsed once, and then made into the claims of any of its rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mmstats.data.claims import attributes
from mmstats.data.claims.claim_rows import ClaimRows, Windows
from mmstats.data.claims.columns import measures_something
from mmstats.data.claims.deductibles import (
    locate_deductible,
)
from mmstats.data.claims.options import ClaimOptions
from mmstats.data.claims.other_columns import aggregated_notes, positive_sum
from mmstats.data.claims.policy_limits import cap, locate_limit
from mmstats.data.claims.positions import find_positions
from mmstats.data.claims.rows import LAYOUT_REASONS
from mmstats.data.columns.choice import unused_numbers
from mmstats.data.columns.membership import Membership
from mmstats.data.columns.split_numbers import check_split_numbers
from mmstats.data.loading.reading import Reading
from mmstats.data.parsing.dates import Dates
from mmstats.data.records.claims import Claims
from mmstats.data.records.distortions import find_distortions
from mmstats.data.records.observations import LeftOut
from mmstats.data.records.rate_checks import trusted_window
from mmstats.data.rows.report_rows import RowNote, ragged_notes
from mmstats.data.table import Table
from mmstats.data.timing.placement import Placement, Recording, as_a_whole, outside_window, place
from mmstats.data.timing.strays import stray_notes
from mmstats.data.timing.window import Window, window_of
from mmstats.wording.data import on_claims, on_preparing, on_rows, on_times, under_portfolio
from mmstats.wording.finding import among as findings_among


class LossRun:
    """The parsed columns. `kept` has the index of one row for each claim."""

    def __init__(
        self,
        table: Table,
        options: ClaimOptions,
        reading: Reading,
        windows: Windows,
        portfolio: tuple[int, Membership] | None = None,
    ) -> None:
        common_limit, limit = locate_limit(table, options.limit, options.threshold)
        common_deductible, deductible = locate_deductible(table, options.deductible)
        position, members = portfolio or (None, None)
        at = find_positions(table, options, limit, deductible, position)
        numeric = [i for i in (*at.amounts, limit, deductible) if i is not None]
        doubts = [note for i in numeric for note in check_split_numbers(table, i)]
        self._rows = rows = ClaimRows(table, at, options, reading, windows, members)
        self.table, self.kept, self.row_notes = table, rows.kept, rows.selection.notes
        self._amounts: np.ndarray | None = None  # like the limits, for the kept rows alone
        self._limits: np.ndarray | None = None
        if (money := rows.money) is not None:
            self._amounts = money.values[self.kept]
            if (limits := attributes.read_limits(rows, money, common_limit)) is not None:
                self._limits = attributes.less_deductibles(rows, money, limits, common_deductible)
                self._amounts = cap(money.column, self.kept, self._amounts, self._limits)
            if not options.amounts:
                used = [*at.used, *rows.report_columns]
                others = [i for i in table.positions(used) if measures_something(table.names[i])]
                rows.said += unused_numbers(table, others)
        self._status = attributes.read_status(rows)
        self._events = attributes.read_events(rows)
        read = [rows.dates.column, *(part.column for part in rows.parts)]
        read += [table.column(i) for i in (limit, deductible) if i is not None]
        if self._events is not None:
            read.append(self._events.column)
        remarks = rows.remarks + ragged_notes(table, rows.selection.rows) + aggregated_notes(table, self.kept)
        remarks += [*attributes.currency_notes(rows), *doubts, *table.notes_on(read), *rows.dates.notes]
        self.remarks = list(dict.fromkeys(remarks))

    def _on_status(self, indices: np.ndarray, portfolio: str | None) -> tuple[list[str], list[str]]:
        """Lines for the summary, and notes."""
        if self._status is None:
            return [], []
        unpaid = self._rows.left_out("zero", "missing_amount")
        unpaid = unpaid[self._rows.selection.leaders[unpaid] == unpaid]
        if portfolio is not None and self._rows.members is not None:
            unpaid = self._rows.members.of(portfolio, unpaid)
        return self._status.report(indices, unpaid)

    def account_for(
        self, notes: Sequence[RowNote], among: np.ndarray | slice = slice(None), portfolio: str | None = None
    ) -> tuple[list[str], tuple[LeftOut, ...]]:
        """Rows that were left out, in words and in figures. Shares are of the money in the mask `among`."""
        if not notes:
            return [], ()
        values = (
            np.full(len(self.table.rows), np.nan)
            if self._rows.money is None
            else self._rows.money.values.copy()
        )
        for note in self.row_notes:
            if note.reason in LAYOUT_REASONS:
                values[note.indices] = np.nan
        whole = positive_sum(values[among])
        told, entries = [], []
        for note in notes:
            amount = share = None
            if note.reason != "missing_amount" and not np.isnan(values[note.indices]).all():
                amount = float(np.nansum(values[note.indices]))
                share = abs(amount) / whole
            told.append(note.about(self.table, on_rows.money_held(amount, share)))
            entries.append(LeftOut(note.reason, len(note.indices), amount, share, portfolio))
        return told, tuple(entries)

    @cached_property
    def _shared(self) -> tuple[Dates, Recording]:
        """What all portfolios take from the whole table."""
        return as_a_whole(self._rows.dates, self.kept)

    @cached_property
    def _strays(self) -> list[str]:
        return stray_notes(self._rows.dates, self.kept, on_times.STRAY_ADVICE)

    @cached_property
    def _whole_window(self) -> Window:
        return window_of(place(self._rows.dates, self.kept, None).window)

    def build(self, indices: np.ndarray, window: Window | None, portfolio: str | None = None) -> Claims:
        """The claims in some of the kept rows. Without a window they get that of all kept rows.

        They tell of the rows that were trimmed off, but not of those in `row_notes`.
        """
        claims = self._claims(indices, window, portfolio)
        if not self._rows.options.trim:
            return claims
        trusted = trusted_window(claims)
        line = on_times.trimmed(claims._window, trusted, dated_reports=self._rows.span is not None)
        if trusted is None:
            return replace(claims, _assumptions=(*claims._assumptions, line))
        dates, recording = self._shared
        outside, ends = outside_window(dates, indices, window_of(trusted), recording)
        selection, members = self._rows.selection, self._rows.members
        cut = selection.rows[np.isin(selection.leaders[selection.rows], indices[outside])]
        removed = [RowNote(cut, f"outside the trimmed window from {ends[0]} to {ends[1]}", "trimmed")]
        own = (
            slice(None)
            if members is None or portfolio is None
            else members.codes == members.places[portfolio]
        )
        told, left_out = self.account_for(removed if len(cut) else [], own, portfolio)
        claims = self._claims(indices[~outside], window_of(trusted), portfolio)
        notes = (*under_portfolio(portfolio, told), *claims.notes)
        return replace(claims, notes=notes, _left_out=left_out, _assumptions=(*claims._assumptions, line))

    def _place(self, indices: np.ndarray, window: Window | None) -> Placement:
        """With a line on the window, if that is assumed."""
        dates, span, bounds = self._rows.dates, self._rows.span, window
        if span is not None:
            bounds = span.continued(self._whole_window) if window is None else span.cut(window)
        if whole := len(indices) == len(self.kept):
            placed = place(dates, indices, bounds)
        else:
            dates, recording = self._shared
            placed = place(dates, indices, bounds or self._whole_window, recording)
        if window is not None:
            return placed
        # On average it lacks one wait at each end that a claim sets, unless whole periods cover those.
        ends = (dates.kind != "elapsed") + (bounds is None)
        excess = 0.0 if placed.resolution in ("month", "year") else ends / max(len(self.kept) + 1 - ends, 1)
        line = on_times.assumed_window(dates.kind == "elapsed", bounds is not None, not whole, excess)
        return replace(placed, assumptions=[*placed.assumptions, line])

    def _claims(self, indices: np.ndarray, window: Window | None, portfolio: str | None) -> Claims:
        rows, placed = self._rows, self._place(indices, window)
        on_status, notes = self._on_status(indices, portfolio)
        said = rows.said + on_status + placed.assumptions
        reports = None
        if rows.span is not None:
            reports, lines = rows.span.place(placed, indices)
            said += lines
            notes += rows.span.silence_notes(reports, indices)
        picks = slice(None) if len(indices) == len(self.kept) else np.searchsorted(self.kept, indices)
        amounts, limits = (None if array is None else array[picks] for array in (self._amounts, self._limits))
        codes = None if self._events is None else self._events.codes[picks]
        reported = None if reports is None else reports.times
        keys = [array for array in (reported, codes, limits, amounts) if array is not None]
        order = np.lexsort((*keys, placed.times)) if keys else np.argsort(placed.times)
        claims = Claims(
            times=placed.times[order],
            amounts=None if amounts is None else amounts[order],
            limits=None if limits is None else limits[order],
            threshold=rows.options.threshold,
            duration=placed.duration,
            time_unit="time unit" if rows.dates.kind == "elapsed" else "year",
            resolution=placed.resolution,
            source=rows.table.source,
            notes=(),
            _assumptions=tuple(said),
            _window=placed.window,
            _extremes=placed.extremes,
            _periods=placed.periods,
            _portfolio=portfolio,
            _reports=None if reports is None else reports.take(order),
        )
        if self._events is not None and codes is not None:
            labels, lines, on_events = self._events.label(claims, codes[order])
            notes += on_events
            claims = replace(claims, _events=labels, _assumptions=(*said, *lines))
        notes += find_distortions(claims)
        if findings_among(self.remarks, on_preparing.hidden_deductible):  # It explains the pile at the top.
            notes = [note for note in notes if not findings_among([note], on_claims.hidden_limit)]
        strays = self._strays if window is None else []
        return replace(claims, notes=(*strays, *under_portfolio(portfolio, notes)))
