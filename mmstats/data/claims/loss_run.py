"""A table with one row for each claim: parsed once, and then made into the claims of any of its rows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.added_columns import (
    add_columns,
    added_reserve_notes,
    lookalike_notes,
)
from mmstats.data.claims.claim_ids import check_unique, claim_keys, repeat_notes
from mmstats.data.claims.columns import find_amounts, measures_something, names_paid
from mmstats.data.claims.combine import Ledger
from mmstats.data.claims.deductibles import (
    ground_up_notes,
    locate_deductible,
    parse_deductibles,
    payment_limits,
    unused_deductible_notes,
)
from mmstats.data.claims.event_codes import EventCodes, unused_event_notes
from mmstats.data.claims.options import ClaimOptions
from mmstats.data.claims.other_columns import aggregated_notes, open_claim_notes, positive_sum
from mmstats.data.claims.policy_limits import cap, limits_of_claims, locate_limit, parse_limits
from mmstats.data.claims.positions import find_positions
from mmstats.data.claims.report_dates import ReportSearch
from mmstats.data.claims.row_filter import RowFilter
from mmstats.data.claims.rows import LAYOUT_REASONS, Selection, signed_amounts
from mmstats.data.claims.status import UNCLEAR, Status, find_status, paid_so_far, read_states, require_states
from mmstats.data.claims.valuation import ReportingSpan
from mmstats.data.columns.choice import is_none, unused_numbers
from mmstats.data.columns.currencies import find_currencies
from mmstats.data.columns.keys import key_codes
from mmstats.data.columns.measures import parse_measures
from mmstats.data.columns.membership import Membership
from mmstats.data.columns.split_numbers import check_split_numbers
from mmstats.data.loading.reading import Reading
from mmstats.data.parsing.dates import Dates
from mmstats.data.parsing.numbers import Numbers
from mmstats.data.records.claims import Claims
from mmstats.data.records.distortions import find_distortions
from mmstats.data.records.observations import LeftOut
from mmstats.data.rows.report_rows import RowNote, find_layout, ragged_notes
from mmstats.data.table import Cells, Column, Table
from mmstats.data.timing.placement import Recording, as_a_whole, outside_window, place
from mmstats.data.timing.strays import stray_notes
from mmstats.data.timing.window import Window, parse_window
from mmstats.wording.data import on_claims, on_preparing, on_rows, on_times, under_portfolio
from mmstats.wording.finding import among as findings_among
from mmstats.wording.options import WINDOW_OPTION, option
from mmstats.wording.phrases import quoted

# By the name of their portfolio, or under None the one window of all rows.
Windows = Mapping[str | None, Window | None]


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
        self.table, self._options, self._reading = table, options, reading
        self._members = None if portfolio is None else portfolio[1]
        self._portfolios = None if portfolio is None else portfolio[1].codes
        common_limit, limit = locate_limit(table, options.limit, options.threshold)
        common_deductible, deductible = locate_deductible(table, options.deductible)
        self._at = at = find_positions(
            table, options, limit, deductible, None if portfolio is None else portfolio[0]
        )
        doubts = [
            note
            for i in (*at.amounts, limit, deductible)
            if i is not None
            for note in check_split_numbers(table, i)
        ]
        self._dates = reading.dates(table.column(at.date))
        self._said = [*table.assumptions, self._dates.column.holds(self._dates.description)]
        self.remarks: list[str] = []
        self._parts = parse_measures([table.column(i).once() for i in at.amounts], reading.decimal)
        self._money = self._read_amounts()
        self._ledger: Ledger | None = None
        self._selection = Selection(table, options.skip)
        self._select(windows)
        self.kept, self.row_notes = self._selection.claims, self._selection.notes
        self._amounts: np.ndarray | None = None  # like the limits, for the kept rows alone
        self._limits: np.ndarray | None = None
        read = [self._dates.column]
        if (money := self._money) is not None:
            read += [part.column for part in self._parts]
            self._read_limits(money, common_limit)
            self._amounts = money.values[self.kept]
            if self._limits is not None:
                self._limits = self._less_deductibles(money, self._limits, common_deductible)
                self._amounts = cap(money.column, self.kept, self._amounts, self._limits)
            if not options.amounts:
                others = [i for i in table.positions(at.used) if measures_something(table.names[i])]
                self._said += unused_numbers(table, others)
        read += [table.column(i) for i in (limit, deductible) if i is not None]
        self._status = self._read_status()
        self._events = self._read_events()
        if self._events is not None:
            read.append(self._events.column)
        self.remarks += ragged_notes(table, self._selection.rows) + aggregated_notes(table, self.kept)
        self.remarks += [*self._on_currencies(), *doubts, *table.notes_on(read), *self._dates.notes]
        self.remarks = list(dict.fromkeys(self.remarks))

    def _read_amounts(self) -> Numbers | None:
        table, options = self.table, self._options
        if not self._parts:
            if options.threshold or options.limit is not None:
                name = "threshold" if options.threshold else "limit"
                raise InputError(f"{option(name)} was given, but no amounts are read from {table.source}.")
            self._said.append("Amounts are ignored." if options.amounts else "There are no amounts.")
            return None
        parsed = add_columns(self._parts)
        self.remarks += lookalike_notes(table, options.amounts)
        sign = ", with losses negative" if options.sign == "negative" else ""
        if len(self._parts) == 1:
            self._said.append(parsed.column.holds(f"the amounts{parsed.with_mark}{sign}"))
        else:
            names = [part.column.name for part in self._parts]
            self._said.append(on_preparing.added_columns(names, f"{parsed.with_mark}{sign}"))
        return signed_amounts(parsed, options.sign)

    def _select(self, windows: Windows) -> None:
        """Leave out the rows that are no claims, and combine those that are parts of one."""
        table, rows, dates = self.table, self._selection, self._dates
        # Amounts that are ignored still show which rows are totals.
        values = find_amounts(table, self._at.used) if self._money is None else self._money.values
        layout = find_layout(table, dates, values)
        self.remarks += layout.doubts
        rows.without_layout(layout, dates.column)
        rows.require_claims()
        self._keep_wanted()
        if self._options.combine:
            self._combine()
        entries = rows.claims
        if (money := self._money) is not None:
            rows.without_nonclaims(money, combined=bool(self._options.combine))
        rows.without_undated(dates)
        if money is not None:
            rows.without_unreadable(money)
            rows.require_claims(f" To count dates without amounts, give {option('amount', 'none')}.")
        rows.require_claims()
        self._span = span = self._find_reports()
        if span is not None:
            span.leave_out_unknown(rows)
            rows.require_claims()
        with dates.explaining_errors():
            self._leave_out_of(windows)
            rows.require_claims()
        if money is not None:
            rows.without_small(money, self._options.threshold)
            rows.require_claims()
        if span is not None:
            span.settle(rows)
            self.remarks += span.notes

        for note in rows.notes:
            if note.reason in ("outside_window", "missing_date", "unreadable_date"):
                entries = np.setdiff1d(entries, note.indices, assume_unique=True)
        self.remarks += self._on_repeats(entries)
        if money is not None and self._options.combine != "sum":
            name = "+".join(part.column.name for part in self._parts)
            still_open = open_claim_notes(table, name, money, self._at.used, entries)
            # Whoever names the payments has chosen them, and needs no warning.
            if not self._options.amounts:
                self.remarks += still_open
            else:
                self._said += still_open

    def _find_reports(self) -> ReportingSpan | None:
        options, rows = self._options, self._selection
        if is_none(options.reported):
            return None
        search = ReportSearch(self.table, self._dates, rows, self._reading, self._at.used)
        if self._at.reported is None:
            found = search.guessed(needed=options.needs_reports is not None)
        else:
            found = search.named(self._at.reported)
        if found is None and options.needs_reports:
            problem = (
                f"{option(options.needs_reports)} needs dates of report, but {self.table.source} shows none."
            )
            remedy = f"Name their column with {option('reported')}, or give {WINDOW_OPTION} instead."
            raise InputError(" ".join([problem, remedy, *search.assumptions, *search.notes]))
        self._said += search.assumptions
        self.remarks += search.notes
        return None if found is None else ReportingSpan(found, options, rows.claims)

    def _keep_wanted(self) -> None:
        for number, condition in enumerate(self._options.where):
            wanted = RowFilter(self.table, condition, self._selection.rows, narrowed=number > 0)
            self._selection.without_unwanted(wanted.fails, wanted.description)
            self._said.append(wanted.assumption)
            self.remarks += wanted.notes

    def _rows_left_out(self, *reasons: str) -> np.ndarray:
        found = [note.indices for note in self._selection.notes if note.reason in reasons]
        return np.sort(np.concatenate([np.empty(0, dtype=np.int64), *found]))

    def _value_unwanted(self, ids: Column, values: np.ndarray | None) -> None:
        """Note the claims that `where` divides, and in `values` count each claim that it removed once."""
        if not len(unwanted := self._rows_left_out("where")):
            return
        combine = str(self._options.combine)
        keys = claim_keys(key_codes(ids), self._portfolios)
        divided = np.isin(keys[unwanted], keys[self._selection.rows])
        if divided.any():
            count, rows = len(np.unique(keys[unwanted[divided]])), self.table.rows[unwanted[divided]]
            self.remarks.append(on_preparing.claims_partly_kept(count, rows, combine))
        if values is None or combine != "last":
            return
        removed = unwanted[~divided]
        ledger = Ledger(self.table, ids, removed, self._dates.values, values, self._portfolios)
        values[unwanted] = np.nan
        if len(removed):
            with suppress(InputError):  # Rows that are not wanted need not be in order.
                ledger.take_last_valuation(self._at.used, self._reading)
                values[removed] = ledger.amounts[removed]

    def _combine(self) -> None:
        at, rows, money = self._at, self._selection, self._money
        assert at.claim_id is not None
        if money is not None:
            rows.without_unreadable(money)
        ids = self.table.column(at.claim_id)
        values = None if money is None else money.values.copy()
        self._value_unwanted(ids, values)
        ledger = Ledger(self.table, ids, rows.rows, self._dates.values, values, self._portfolios)
        self._ledger = ledger
        if self._options.combine == "sum":
            ledger.add_up(at.used)
            if len(self._parts) > 1:
                self.remarks += added_reserve_notes(self._parts, rows.rows, ledger.leaders)
        else:
            ledger.take_last_valuation(at.used, self._reading)
        rows.leaders = ledger.leaders
        self._said.append(ledger.assumption)
        self.remarks += ledger.notes
        if money is not None and values is not None:
            values[rows.rows] = ledger.amounts[rows.rows]
            # From here on, an error shows the amount of the whole claim.
            column = replace(money.column, name=f"{money.column.name}, combined", cells=Cells(numbers=values))
            self._money = Numbers(column, values, np.isnan(values), money.decimal)

    def _leave_out_of(self, windows: Windows) -> None:
        # Without leave to skip its rows, a portfolio is refused by itself, as it is built.
        if self._portfolios is not None and "outside" not in self._options.skip:
            return
        claims = self._selection.claims
        dates, recording = self._dates, None
        if self._portfolios is not None:
            dates, recording = as_a_whole(self._dates, claims)
        for name, window in windows.items():
            indices = claims if name is None or self._members is None else self._members.of(name, claims)
            if window is not None and len(indices):
                outside, ends = outside_window(dates, indices, window, recording)
                self._selection.without_outside(self._dates.column, indices[outside], ends)

    def _rows_of_claims(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that may give the terms of a claim, and the place of each one's claim in `kept`."""
        if self._options.combine != "sum":
            return self.kept, np.arange(len(self.kept))
        rows = self._selection.rows
        return rows, np.searchsorted(self.kept, self._selection.leaders[rows])

    def _read_limits(self, money: Numbers, common_limit: float | None) -> None:
        if common_limit is not None:
            self._limits = np.full(len(self.kept), common_limit)
        if self._at.limit is None:
            return
        rows, claims = self._rows_of_claims()
        cells = self.table.column(self._at.limit, rows)
        threshold = self._options.threshold
        self._limits = parse_limits(cells, threshold, self._reading.decimal, money.decimal)
        if self._options.combine == "sum":
            self._limits = limits_of_claims(cells, self._limits, claims)
        self._said.append(cells.holds("the limits"))
        if np.isinf(self._limits).all():
            self.remarks.append(on_claims.empty_limits(cells.name))

    def _less_deductibles(self, money: Numbers, limits: np.ndarray, common: float | None) -> np.ndarray:
        """The limits of the payments."""
        table, amounts = self.table, money.values[self.kept]
        rows, claims = self._rows_of_claims()
        if self._at.deductible is not None:
            cells = table.column(self._at.deductible, rows)
            deductibles = parse_deductibles(cells, claims, self._reading.decimal, money.decimal)
            self._said.append(on_preparing.net_of_deductibles(cells.name))
        elif common:
            deductibles = np.full(len(limits), common)
            self._said.append(on_preparing.net_of_deductibles(common))
        else:
            if common is None:
                self.remarks += unused_deductible_notes(
                    table, self._at.used, rows, claims, amounts, limits, money.decimal
                )
            return limits
        self.remarks += ground_up_notes(amounts, deductibles, self._options.threshold)
        return payment_limits(money.column, self.kept, amounts, limits, deductibles, self._options.threshold)

    def _read_status(self) -> Status | None:
        table, at, rows = self.table, self._at, self._selection.rows
        position = find_status(table, at.used, rows) if self._options.status is None else at.status
        if position is None:
            return None
        column = table.column(position)
        states = read_states(column)
        if at.status is not None:
            require_states(table.column(position, rows), states[rows])
        paid = paid_so_far(table, self._parts, at.used) if self._parts else None
        if paid is not None and self._options.sign == "negative":
            paid = -paid
        if self._ledger is not None and self._options.combine == "sum":
            states = states[self._ledger.latest_rows(states != UNCLEAR, at.used, self._reading)]
            if paid is not None:
                paid = np.bincount(self._selection.leaders[rows], paid[rows], len(paid))
        only_paid = all(names_paid(part.column.name) for part in self._parts)
        return Status(column, states, self._money, paid, only_paid, self._options.combine == "sum")

    def _on_status(self, indices: np.ndarray, portfolio: str | None) -> tuple[list[str], list[str]]:
        """Lines for the summary, and notes."""
        if self._status is None:
            return [], []
        unpaid = self._rows_left_out("zero", "missing_amount")
        unpaid = unpaid[self._selection.leaders[unpaid] == unpaid]
        if portfolio is not None and self._members is not None:
            unpaid = self._members.of(portfolio, unpaid)
        return self._status.report(indices, unpaid)

    def _read_events(self) -> EventCodes | None:
        if self._at.event is None:
            if self._options.event is None:
                self.remarks += unused_event_notes(self.table, self._at.used, self.kept)
            return None
        rows, claims = self._rows_of_claims()
        events = EventCodes(self.table.column(self._at.event, rows), claims, self._dates.values[self.kept])
        self._said.append(events.assumption)
        self.remarks += events.notes
        return events

    def _on_repeats(self, entries: np.ndarray) -> list[str]:
        if self._options.combine or self._options.ignores_claim_ids:
            return []
        if self._money is not None:
            entries = entries[~np.isnan(self._money.values[entries])]
        if self._at.claim_id is not None:
            check_unique(self.table.column(self._at.claim_id), entries, self._portfolios)
            return []
        return repeat_notes(self.table, self._at.used, entries, self._dates.values, self._portfolios)

    def _on_currencies(self) -> list[str]:
        rows = self._selection.rows
        found = []
        for position, part in zip(self._at.amounts, self._parts, strict=True):
            found += find_currencies(self.table, position, part.column, rows)
        name = None if self._at.portfolio is None else self.table.names[self._at.portfolio]
        if name is not None and any(currencies.column == name for currencies in found):
            self._said.append(f"Each portfolio's amounts are in its own currency, that of {quoted(name)}.")
            return []
        notes = (currencies.note(self.table, rows) for currencies in found)
        return [note for note in notes if note][:1]

    def account_for(
        self, notes: Sequence[RowNote], among: np.ndarray | slice = slice(None), portfolio: str | None = None
    ) -> tuple[list[str], tuple[LeftOut, ...]]:
        """Rows that were left out, in words and in figures. Shares are of the money in the mask `among`."""
        if not notes:
            return [], ()
        values = np.full(len(self.table.rows), np.nan) if self._money is None else self._money.values.copy()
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
        return as_a_whole(self._dates, self.kept)

    @cached_property
    def _strays(self) -> list[str]:
        return stray_notes(self._dates, self.kept, on_times.STRAY_ADVICE)

    @cached_property
    def _whole_window(self) -> Window | None:
        return parse_window(place(self._dates, self.kept, None).window)

    def build(self, indices: np.ndarray, window: Window | None, portfolio: str | None = None) -> Claims:
        """The claims in some of the kept rows. Without a window they get that of all kept rows."""
        span, bounds = self._span, window
        if span is not None:
            bounds = span.continued(self._whole_window) if window is None else span.cut(window)
        if whole := len(indices) == len(self.kept):
            placed = place(self._dates, indices, bounds)
        else:
            dates, recording = self._shared
            placed = place(dates, indices, bounds or self._whole_window, recording)
        on_status, notes = self._on_status(indices, portfolio)
        said = self._said + on_status + placed.assumptions
        if window is None:
            start = "time 0" if self._dates.kind == "elapsed" else "the first claim"
            scope = "" if whole else " of any portfolio"
            # On average it lacks one wait at each end that a claim sets, unless whole periods cover those.
            ends = (self._dates.kind != "elapsed") + (bounds is None)
            excess = ends / max(len(self.kept) + 1 - ends, 1)
            bias = ""
            if excess >= 0.05 and placed.resolution not in ("month", "year"):
                bias = f" With so few claims, that overstates their rate by about {100 * excess:.0f} %."
            extent = (
                f"{start} to the last claim{scope}" if bounds is None else f"{start}{scope} to the valuation"
            )
            said.append(f"The window is assumed to run from {extent}.{bias} Set it with {WINDOW_OPTION}.")
        reports = None
        if span is not None:
            reports, lines, on_reports = span.place(placed, indices)
            said += lines
            notes += on_reports
        picks = slice(None) if whole else np.searchsorted(self.kept, indices)
        amounts, limits = (None if array is None else array[picks] for array in (self._amounts, self._limits))
        codes = None if self._events is None else self._events.codes[picks]
        keys = [array for array in (codes, limits, amounts) if array is not None]
        if reports is not None and reports.times is not None:
            keys.insert(0, reports.times)
        order = np.lexsort((*keys, placed.times)) if keys else np.argsort(placed.times)
        claims = Claims(
            times=placed.times[order],
            amounts=None if amounts is None else amounts[order],
            limits=None if limits is None else limits[order],
            threshold=self._options.threshold,
            duration=placed.duration,
            time_unit="time unit" if self._dates.kind == "elapsed" else "year",
            resolution=placed.resolution,
            source=self.table.source,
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
