"""Which rows of a loss run are claims."""

from dataclasses import dataclass, replace

import numpy as np

from mmstats._errors import InputError
from mmstats.data.loading.reading import Skip
from mmstats.data.parsing.dates import Dates
from mmstats.data.parsing.numbers import Numbers
from mmstats.data.rows.report_rows import HEADER, PAGE, TOTAL, ReportRows, RowNote
from mmstats.data.table import Column, Table
from mmstats.wording.options import WINDOW_OPTION, option
from mmstats.wording.phrases import counted, listed

SIGNS = ("positive", "negative")
# The numbers in these rows are not money of their own.
LAYOUT_REASONS = ("total", "header", "page")


def signed_amounts(numbers: Numbers, sign: str | None) -> Numbers:
    """The amounts, with losses positive."""
    column, values = numbers.column, numbers.values
    if sign is None and np.sum(values < 0) > np.sum(values > 0):
        raise column.error(
            np.flatnonzero(values < 0)[:1],
            "is negative, like most of the amounts",
            f"If losses are written as negative numbers, give {option('sign', 'negative')}. "
            f"If these are recoveries, give {option('sign', 'positive')}.",
        )
    # Later sums and squares must stay finite.
    column.refuse(np.abs(values) > 1e150, "is too large to be an amount")
    return replace(numbers, values=-values) if sign == "negative" else numbers


@dataclass(frozen=True)
class _Reason:
    """Why rows are left out."""

    code: str
    description: str  # in a note, after "2 rows"
    problem: str  # in an error, after the cell
    rule: str = "nonclaims"  # the value of `skip` that allows it
    cure_for_all: str = ""  # for a column that is unreadable as a whole
    settled_by: str = ""  # the option on how the file is written that `cure_for_all` offers
    cure: str = "Correct it"


class Selection:
    """The rows that are still taken for claims, and those that were left out.

    Once rows are combined, each claim is judged by its leading row, and the others share its fate.
    """

    def __init__(self, table: Table, skip: Skip) -> None:
        self._table, self._skip = table, skip
        self._remaining = np.ones(len(table.rows), dtype=bool)
        self.leaders = np.arange(len(table.rows))  # for each row, the one whose fate it shares
        self.notes: list[RowNote] = []

    @property
    def rows(self) -> np.ndarray:
        """The indices of all remaining rows."""
        return np.flatnonzero(self._remaining)

    @property
    def claims(self) -> np.ndarray:
        """The index of one row for each remaining claim."""
        rows = self.rows
        return rows[self.leaders[rows] == rows]

    def _leave_out(self, mask: np.ndarray, blamed: Column, reason: _Reason) -> None:
        if not mask.any():
            return
        claims = self.claims
        faulty = claims[mask[claims]]
        if len(faulty) == 0:
            return
        allowed = reason.rule in self._skip
        # Leaving out most of a file is no cure: the column or its form is wrong.
        most = len(faulty) == len(claims) or (not allowed and len(faulty) > max(len(claims) / 2, 5))
        if reason.cure_for_all and most:
            raise blamed.error(faulty, reason.problem, reason.cure_for_all, reason.settled_by)
        if not allowed:
            remedy = f"{reason.cure}, or leave such rows out with {self._skip.option_with(reason.rule)}."
            raise blamed.error(faulty, reason.problem, remedy)
        indices = np.flatnonzero(self._remaining & mask[self.leaders])
        self._remaining[indices] = False
        self.notes.append(RowNote(indices, reason.description, reason.code))

    def without_layout(self, layout: ReportRows, date: Column) -> None:
        self._leave_out(layout.totals, date, _Reason("total", TOTAL, "belongs to a row of totals"))
        self._leave_out(layout.headers, date, _Reason("header", HEADER, "repeats the header"))
        self._leave_out(layout.pages, date, _Reason("page", PAGE, "belongs to the heading or foot of a page"))

    def without_unwanted(self, mask: np.ndarray, description: str) -> None:
        """Leave out rows that the user did not ask for, which needs no leave of `skip`."""
        if len(indices := np.flatnonzero(self._remaining & mask)):
            self._remaining[indices] = False
            self.notes.append(RowNote(indices, description, "where"))

    def without_claims(self, mask: np.ndarray, description: str, reason: str) -> None:
        """Leave out all rows of the claims whose leading rows are marked, as an option asked."""
        if len(indices := np.flatnonzero(self._remaining & mask[self.leaders])):
            self._remaining[indices] = False
            self.notes.append(RowNote(indices, description, reason))

    def without_nonclaims(self, money: Numbers, combined: bool) -> None:
        column, amounts = money.column, money.values
        recovery = "with a recovery (an amount of the opposite sign)"
        if combined:
            recovery = "of claims whose recoveries exceed their payments"
        missing = _Reason("missing_amount", "with a missing amount", "is a missing amount")
        self._leave_out(money.missing, column, missing)
        self._leave_out(amounts == 0, column, _Reason("zero", "with an amount of zero", "is zero"))
        self._leave_out(amounts < 0, column, _Reason("recovery", recovery, "is a recovery"))

    def without_undated(self, dates: Dates) -> None:
        cure = f"Write the dates in a form such as 2015-01-05, or name another column with {option('date')}."
        settled_by = ""
        if dates.eight_digits:
            settled_by = "date_order"
            cure += f" If the year comes last, give {option('date_order')}."
        unreadable = f"cannot be read in a column of {dates.description}"
        for mask, code, description, problem in (
            (dates.missing, "missing_date", "with a missing date", "is a missing date"),
            (~dates.known, "unreadable_date", "with an unreadable date", unreadable),
        ):
            reason = _Reason(code, description, problem, "unreadable", cure, settled_by)
            self._leave_out(mask, dates.column, reason)

    def without_unreported(self, reports: Dates, undated: np.ndarray, early: np.ndarray) -> None:
        """Leave out the claims without a usable date of report."""
        cure = f"Name another column with {option('reported')}, or none with {option('reported', 'none')}."
        for mask, code, description, problem in (
            (
                undated & reports.missing,
                "missing_report",
                "with a missing date of report",
                "is a missing date",
            ),
            (
                undated,
                "unreadable_report",
                "with an unreadable date of report",
                "is not a possible date of report",
            ),
            (early, "early_report", "with a report before the loss", "is before the date of its loss"),
        ):
            self._leave_out(mask, reports.column, _Reason(code, description, problem, "unreadable", cure))

    def without_unreadable(self, numbers: Numbers) -> None:
        problem = f"is not a finite number{numbers.written}"
        cure = f"Write the amounts as plain numbers, such as 1250.50, or name another column with {option('amount')}."
        reason = _Reason("unreadable_amount", "with an unreadable amount", problem, "unreadable", cure)
        self._leave_out(numbers.unreadable, numbers.column, reason)

    def without_outside(self, date: Column, indices: np.ndarray, ends: tuple[str, str]) -> None:
        """Leave out the claims at `indices`, which lie outside a window."""
        outside = np.zeros(len(date), dtype=bool)
        outside[indices] = True
        where = f"outside the window from {ends[0]} to {ends[1]}"
        cure = f"Correct the row, change {WINDOW_OPTION}"
        self._leave_out(outside, date, _Reason("outside_window", where, f"is {where}", "outside", cure=cure))

    def without_small(self, money: Numbers, threshold: float) -> None:
        where = f"below the threshold of {threshold:.15g}"
        cure = f"The smallest is {money.values[self.claims].min():.15g}. Lower {option('threshold')}"
        reason = _Reason("below_threshold", where, f"is {where}", "below", cure=cure)
        self._leave_out(money.values < threshold, money.column, reason)

    def require_claims(self, hint: str = "") -> None:
        if not self._remaining.any():
            reasons = (f"{counted(len(note.indices), 'row')} {note.description}" for note in self.notes)
            raise InputError(f"{self._table.source} has no claims, only {listed(reasons)}.{hint}")
