"""From the rows of a loss run to claims: their dates and amounts, which rows are left out, and which are combined."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.added_columns import (
    add_columns,
    added_reserve_notes,
    lookalike_notes,
)
from mmstats.data.claims.claim_ids import check_unique, claim_keys, repeat_notes
from mmstats.data.claims.columns import find_amounts
from mmstats.data.claims.combine import Ledger
from mmstats.data.claims.options import ClaimOptions
from mmstats.data.claims.other_columns import open_claim_notes
from mmstats.data.claims.positions import Positions
from mmstats.data.claims.report_dates import ReportSearch
from mmstats.data.claims.row_filter import RowFilter
from mmstats.data.claims.rows import Selection, signed_amounts
from mmstats.data.claims.valuation import ReportingSpan
from mmstats.data.columns.choice import is_none
from mmstats.data.columns.keys import key_codes
from mmstats.data.columns.measures import parse_measures
from mmstats.data.columns.membership import Membership
from mmstats.data.loading.reading import Reading
from mmstats.data.parsing.numbers import Numbers
from mmstats.data.rows.report_rows import find_layout
from mmstats.data.table import Cells, Column, Table
from mmstats.data.timing.placement import as_a_whole, outside_window
from mmstats.data.timing.window import Window
from mmstats.wording.data import on_preparing
from mmstats.wording.options import WINDOW_OPTION, option

# By the name of their portfolio, or under None the one window of all rows.
Windows = Mapping[str | None, Window | None]


class ClaimRows:
    """Arrays are by row of the table. `kept` has the index of one row for each claim.

    Each step adds its lines for the summary to `said`, and its notes to `remarks`.
    """

    def __init__(
        self,
        table: Table,
        at: Positions,
        options: ClaimOptions,
        reading: Reading,
        windows: Windows,
        members: Membership | None,
    ) -> None:
        self.table, self.at, self.options, self.reading, self.members = table, at, options, reading, members
        self._portfolios = None if members is None else members.codes
        self.dates = reading.dates(table.column(at.date))
        self.said = [*table.assumptions, self.dates.column.holds(self.dates.description)]
        self.remarks: list[str] = []
        self.parts = parse_measures([table.column(i).once() for i in at.amounts], reading.decimal)
        self.money = self._read_amounts()
        self.ledger: Ledger | None = None
        self.span: ReportingSpan | None = None
        self.selection = Selection(table, options.skip)
        self._select(windows)
        self.kept = self.selection.claims

    @property
    def report_columns(self) -> list[int]:
        """The position of the dates of report, if any were read."""
        return [] if self.span is None else [self.span.dates.position]

    def _read_amounts(self) -> Numbers | None:
        table, options = self.table, self.options
        if not self.parts:
            if options.threshold or options.limit is not None:
                name = "threshold" if options.threshold else "limit"
                raise InputError(f"{option(name)} was given, but no amounts are read from {table.source}.")
            self.said.append("Amounts are ignored." if options.amounts else "There are no amounts.")
            return None
        parsed = add_columns(self.parts)
        self.remarks += lookalike_notes(table, options.amounts)
        sign = ", with losses negative" if options.sign == "negative" else ""
        if len(self.parts) == 1:
            self.said.append(parsed.column.holds(f"the amounts{parsed.with_mark}{sign}"))
        else:
            names = [part.column.name for part in self.parts]
            self.said.append(on_preparing.added_columns(names, f"{parsed.with_mark}{sign}"))
        return signed_amounts(parsed, options.sign)

    def _select(self, windows: Windows) -> None:
        """Leave out the rows that are no claims, and combine those that are parts of one."""
        table, rows, dates = self.table, self.selection, self.dates
        # Amounts that are ignored still show which rows are totals.
        values = find_amounts(table, self.at.used) if self.money is None else self.money.values
        layout = find_layout(table, dates, values)
        self.remarks += layout.doubts
        rows.without_layout(layout, dates.column)
        rows.require_claims()
        self._keep_wanted()
        if self.options.combine:
            self._combine()
        entries = rows.claims
        if (money := self.money) is not None:
            rows.without_nonclaims(money, combined=bool(self.options.combine))
        rows.without_undated(dates)
        if money is not None:
            rows.without_unreadable(money)
            rows.require_claims(f" To count dates without amounts, give {option('amount', 'none')}.")
        rows.require_claims()
        self.span = span = self._find_reports()
        if span is not None:
            span.leave_out_unknown(rows)
            rows.require_claims()
        with dates.explaining_errors():
            self._leave_out_of(windows)
            rows.require_claims()
        if money is not None:
            rows.without_small(money, self.options.threshold)
            rows.require_claims()
        if span is not None:
            span.settle(rows)
            self.remarks += span.notes

        for note in rows.notes:
            if note.reason in ("outside_window", "missing_date", "unreadable_date"):
                entries = np.setdiff1d(entries, note.indices, assume_unique=True)
        self.remarks += self._on_repeats(entries)
        if money is not None and self.options.combine != "sum":
            name = "+".join(part.column.name for part in self.parts)
            still_open = open_claim_notes(table, name, money, self.at.used, entries)
            # Whoever names the payments has chosen them, and needs no warning.
            if not self.options.amounts:
                self.remarks += still_open
            else:
                self.said += still_open

    def _find_reports(self) -> ReportingSpan | None:
        options, rows = self.options, self.selection
        if is_none(options.reported):
            return None
        search = ReportSearch(self.table, self.dates, rows, self.reading, self.at.used)
        if self.at.reported is None:
            found = search.guessed(needed=options.needs_reports is not None)
        else:
            found = search.named(self.at.reported)
        if found is None and options.needs_reports:
            problem = (
                f"{option(options.needs_reports)} needs dates of report, but {self.table.source} shows none."
            )
            remedy = f"Name their column with {option('reported')}, or give {WINDOW_OPTION} instead."
            raise InputError(" ".join([problem, remedy, *search.assumptions, *search.notes]))
        self.said += search.assumptions
        self.remarks += search.notes
        return None if found is None else ReportingSpan(found, options, rows.claims)

    def _keep_wanted(self) -> None:
        for number, condition in enumerate(self.options.where):
            wanted = RowFilter(self.table, condition, self.selection.rows, narrowed=number > 0)
            self.selection.without_unwanted(wanted.fails, wanted.description)
            self.said.append(wanted.assumption)
            self.remarks += wanted.notes

    def left_out(self, *reasons: str) -> np.ndarray:
        found = [note.indices for note in self.selection.notes if note.reason in reasons]
        return np.sort(np.concatenate([np.empty(0, dtype=np.int64), *found]))

    def _value_unwanted(self, ids: Column, values: np.ndarray | None) -> None:
        """Note the claims that `where` divides, and in `values` count each claim that it removed once."""
        if not len(unwanted := self.left_out("where")):
            return
        combine = str(self.options.combine)
        keys = claim_keys(key_codes(ids), self._portfolios)
        divided = np.isin(keys[unwanted], keys[self.selection.rows])
        if divided.any():
            count, rows = len(np.unique(keys[unwanted[divided]])), self.table.rows[unwanted[divided]]
            self.remarks.append(on_preparing.claims_partly_kept(count, rows, combine))
        if values is None or combine != "last":
            return
        removed = unwanted[~divided]
        ledger = Ledger(self.table, ids, removed, self.dates.values, values, self._portfolios)
        values[unwanted] = np.nan
        if len(removed):
            with suppress(InputError):  # Rows that are not wanted need not be in order.
                ledger.take_last_valuation(self.at.used, self.reading)
                values[removed] = ledger.amounts[removed]

    def _combine(self) -> None:
        at, rows, money = self.at, self.selection, self.money
        assert at.claim_id is not None
        if money is not None:
            rows.without_unreadable(money)
        ids = self.table.column(at.claim_id)
        values = None if money is None else money.values.copy()
        self._value_unwanted(ids, values)
        ledger = Ledger(self.table, ids, rows.rows, self.dates.values, values, self._portfolios)
        self.ledger = ledger
        if self.options.combine == "sum":
            ledger.add_up(at.used)
            if len(self.parts) > 1:
                self.remarks += added_reserve_notes(self.parts, rows.rows, ledger.leaders)
        else:
            ledger.take_last_valuation(at.used, self.reading)
        rows.leaders = ledger.leaders
        self.said.append(ledger.assumption)
        self.remarks += ledger.notes
        if money is not None and values is not None:
            values[rows.rows] = ledger.amounts[rows.rows]
            # From here on, an error shows the amount of the whole claim.
            column = replace(money.column, name=f"{money.column.name}, combined", cells=Cells(numbers=values))
            self.money = Numbers(column, values, np.isnan(values), money.decimal)

    def _leave_out_of(self, windows: Windows) -> None:
        # Without leave to skip its rows, a portfolio is refused by itself, as it is built.
        if self._portfolios is not None and "outside" not in self.options.skip:
            return
        claims = self.selection.claims
        dates, recording = self.dates, None
        if self._portfolios is not None:
            dates, recording = as_a_whole(self.dates, claims)
        for name, window in windows.items():
            indices = claims if name is None or self.members is None else self.members.of(name, claims)
            if window is not None and len(indices):
                outside, ends = outside_window(dates, indices, window, recording)
                self.selection.without_outside(self.dates.column, indices[outside], ends)

    def of_claims(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that may give the terms of a claim, and the place of each one's claim in `kept`."""
        if self.options.combine != "sum":
            return self.kept, np.arange(len(self.kept))
        rows = self.selection.rows
        return rows, np.searchsorted(self.kept, self.selection.leaders[rows])

    def _on_repeats(self, entries: np.ndarray) -> list[str]:
        if self.options.combine or self.options.ignores_claim_ids:
            return []
        if self.money is not None:
            entries = entries[~np.isnan(self.money.values[entries])]
        if self.at.claim_id is not None:
            check_unique(self.table.column(self.at.claim_id), entries, self._portfolios)
            return []
        return repeat_notes(self.table, self.at.used, entries, self.dates.values, self._portfolios)
