"""A table with one row for each claim: parsed once, and then made into the claims of any of its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.claim_ids import check_unique, choose_claim_id, repeat_notes
from mmstats.data.claims.columns import choose_columns, find_amounts, measures_something
from mmstats.data.claims.combine import Ledger, later_dates
from mmstats.data.claims.event_codes import EventCodes, unused_event_notes
from mmstats.data.claims.options import ClaimOptions
from mmstats.data.claims.other_columns import aggregated_notes, open_claim_notes, positive_sum
from mmstats.data.claims.policy_limits import cap, limits_of_claims, locate_limit, parse_limits
from mmstats.data.claims.rows import LAYOUT_REASONS, Selection, signed_amounts
from mmstats.data.columns.choice import find_column, is_none, unused_numbers
from mmstats.data.columns.currencies import find_currencies
from mmstats.data.columns.membership import Membership
from mmstats.data.columns.split_numbers import check_split_numbers
from mmstats.data.loading.reading import Reading, check_distinct
from mmstats.data.parsing.dates import Dates
from mmstats.data.parsing.numbers import Numbers, parse_numbers
from mmstats.data.records.claims import Claims
from mmstats.data.records.distortions import find_distortions
from mmstats.data.records.observations import LeftOut
from mmstats.data.rows.report_rows import RowNote, find_layout, ragged_notes
from mmstats.data.table import Cells, Table
from mmstats.data.timing.placement import Recording, as_a_whole, outside_window, place
from mmstats.data.timing.strays import stray_notes
from mmstats.data.timing.window import Window, parse_window
from mmstats.wording.data import on_claims, on_rows, on_times, under_portfolio
from mmstats.wording.options import WINDOW_OPTION, option
from mmstats.wording.phrases import quoted

# By the name of their portfolio, or under None the one window of all rows.
Windows = Mapping[str | None, Window | None]


@dataclass(frozen=True)
class _Positions:
    """The columns that are used."""

    date: int
    amount: int | None
    limit: int | None
    portfolio: int | None
    claim_id: int | None
    event: int | None

    @property
    def used(self) -> list[int]:
        return [position for position in vars(self).values() if position is not None]


def _positions(table: Table, options: ClaimOptions, limit: int | None, portfolio: int | None) -> _Positions:
    claim_id = event = None
    if options.event is not None and not is_none(options.event):
        event = find_column(table, options.event, "event")
    if options.claim_id is not None and not options.ignores_claim_ids:
        claim_id = find_column(table, options.claim_id, "claim_id")
    elif options.combine:
        claim_id = choose_claim_id(table, (limit, portfolio, event))
    taken = [position for position in (portfolio, limit, claim_id, event) if position is not None]
    if options.combine and options.date is None:
        taken += later_dates(table, taken)
    date, amount = choose_columns(table, options.date, options.amount, taken)
    found = _Positions(date, amount, limit, portfolio, claim_id, event)
    check_distinct(table, vars(found).items())
    return found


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
        self._at = at = _positions(table, options, limit, None if portfolio is None else portfolio[0])
        doubts = [note for i in (at.amount, limit) if i is not None for note in check_split_numbers(table, i)]
        self._dates = reading.dates(table.column(at.date))
        self._said = [*table.assumptions, self._dates.column.holds(self._dates.description)]
        self.remarks: list[str] = []
        self._written = self._read_amounts()
        self._money = self._written  # until rows are combined
        self._selection = Selection(table, options.skip)
        self._select(windows)
        self.kept, self.row_notes = self._selection.claims, self._selection.notes
        self._amounts: np.ndarray | None = None  # like the limits, for the kept rows alone
        self._limits: np.ndarray | None = None
        read = [self._dates.column]
        if (money := self._money) is not None:
            read.append(money.column)
            self._read_limits(money, common_limit)
            self._amounts = money.values[self.kept]
            if self._limits is not None:
                self._amounts = cap(money.column, self.kept, self._amounts, self._limits)
            if options.amount is None:
                others = [i for i in table.positions(at.used) if measures_something(table.names[i])]
                self._said += unused_numbers(table, others)
        if limit is not None:
            read.append(table.column(limit))
        self._events = self._read_events()
        if self._events is not None:
            read.append(self._events.column)
        self.remarks += ragged_notes(table, self._selection.rows) + aggregated_notes(table, self.kept)
        self.remarks += [*self._on_currencies(), *doubts, *table.notes_on(read), *self._dates.notes]
        self.remarks = list(dict.fromkeys(self.remarks))

    def _read_amounts(self) -> Numbers | None:
        table, options = self.table, self._options
        if (position := self._at.amount) is None:
            if options.threshold or options.limit is not None:
                name = "threshold" if options.threshold else "limit"
                raise InputError(f"{option(name)} was given, but no amounts are read from {table.source}.")
            self._said.append("There are no amounts." if options.amount is None else "Amounts are ignored.")
            return None
        column = table.column(position).once()
        parsed = parse_numbers(column, self._reading.decimal)
        sign = ", with losses negative" if options.sign == "negative" else ""
        self._said.append(column.holds(f"the amounts{parsed.with_mark}{sign}"))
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
        with dates.explaining_errors():
            self._leave_out_of(windows)
            rows.require_claims()
        if money is not None:
            rows.without_small(money, self._options.threshold)
            rows.require_claims()

        for note in rows.notes:
            if note.reason in ("outside_window", "missing_date", "unreadable_date"):
                entries = np.setdiff1d(entries, note.indices, assume_unique=True)
        self.remarks += self._on_repeats(entries)
        if money is not None and self._at.amount is not None and self._options.combine != "sum":
            still_open = open_claim_notes(table, self._at.amount, money, self._at.used, entries)
            # Whoever names the payments has chosen them, and needs no warning.
            if self._options.amount is None:
                self.remarks += still_open
            else:
                self._said += still_open

    def _combine(self) -> None:
        at, rows, money = self._at, self._selection, self._money
        assert at.claim_id is not None
        if money is not None:
            rows.without_unreadable(money)
        ids = self.table.column(at.claim_id)
        amounts = None if money is None else money.values
        ledger = Ledger(self.table, ids, rows.rows, self._dates.values, amounts, self._portfolios)
        if self._options.combine == "sum":
            ledger.add_up(at.used)
        else:
            ledger.take_last_valuation(at.used, self._reading)
        rows.leaders = ledger.leaders
        self._said.append(ledger.assumption)
        self.remarks += ledger.notes
        if money is not None:
            values = money.values.copy()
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

    def _read_limits(self, money: Numbers, common_limit: float | None) -> None:
        if common_limit is not None:
            self._limits = np.full(len(self.kept), common_limit)
        if self._at.limit is None:
            return
        rows = self._selection.rows if self._options.combine == "sum" else self.kept
        cells = self.table.column(self._at.limit, rows)
        threshold = self._options.threshold
        self._limits = parse_limits(cells, threshold, self._reading.decimal, money.decimal)
        if self._options.combine == "sum":
            claims = np.searchsorted(self.kept, self._selection.leaders[rows])
            self._limits = limits_of_claims(cells, self._limits, claims)
        self._said.append(cells.holds("the limits"))
        if np.isinf(self._limits).all():
            self.remarks.append(on_claims.empty_limits(cells.name))

    def _read_events(self) -> EventCodes | None:
        if self._at.event is None:
            if self._options.event is None:
                self.remarks += unused_event_notes(self.table, self._at.used, self.kept)
            return None
        rows, claims = self.kept, np.arange(len(self.kept))
        if self._options.combine == "sum":
            rows = self._selection.rows
            claims = np.searchsorted(self.kept, self._selection.leaders[rows])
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
        if (money := self._written) is None or self._at.amount is None:
            return []
        rows = self._selection.rows
        found = find_currencies(self.table, self._at.amount, money.column, rows)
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
        if whole := len(indices) == len(self.kept):
            placed = place(self._dates, indices, window)
        else:
            dates, recording = self._shared
            placed = place(dates, indices, window or self._whole_window, recording)
        said = self._said + placed.assumptions
        if window is None:
            start = "time 0" if self._dates.kind == "elapsed" else "the first claim"
            scope = "" if whole else " of any portfolio"
            # On average it lacks one wait at each end that a claim sets, unless whole periods cover those.
            ends = 1 if self._dates.kind == "elapsed" else 2
            excess = ends / max(len(self.kept) + 1 - ends, 1)
            bias = ""
            if excess >= 0.05 and placed.resolution not in ("month", "year"):
                bias = f" With so few claims, that overstates their rate by about {100 * excess:.0f} %."
            said.append(
                f"The window is assumed to run from {start} to the last claim{scope}.{bias} "
                f"Set it with {WINDOW_OPTION}."
            )
        picks = slice(None) if whole else np.searchsorted(self.kept, indices)
        amounts, limits = (None if array is None else array[picks] for array in (self._amounts, self._limits))
        codes = None if self._events is None else self._events.codes[picks]
        keys = [array for array in (codes, limits, amounts) if array is not None]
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
        )
        notes: list[str] = []
        if self._events is not None and codes is not None:
            labels, lines, notes = self._events.label(claims, codes[order])
            claims = replace(claims, _events=labels, _assumptions=(*said, *lines))
        strays = self._strays if window is None else []
        return replace(claims, notes=(*strays, *under_portfolio(portfolio, notes + find_distortions(claims))))
