"""Which rows of a loss run are claims."""

import re

import numpy as np

from mmstats._errors import InputError
from mmstats.data.columns.rows import RowNote, labelled_total, ragged_notes, repeats_header
from mmstats.data.messages import counted, listed, option, quoted, row_list
from mmstats.data.parsing.dates import Dates
from mmstats.data.parsing.names import words
from mmstats.data.parsing.numbers import Numbers, parse_numbers
from mmstats.data.table import Column, Table

SKIPS = ("none", "nonclaims", "unreadable")
SIGNS = ("positive", "negative")

_LOOSE_TOTAL = re.compile(r"\b(sub|grand)?totals?\b(?! (loss|theft|write|fire loss|disability)\b)")


def _kept_totals(
    table: Table, labelled: np.ndarray, kept: np.ndarray, amounts: np.ndarray | None
) -> list[str]:
    """A note on rows that are called totals, but were read as claims."""
    suspects, largest = labelled & kept, ""
    if amounts is not None:
        top = np.array([np.where(kept, amounts, 0).argmax()])
        # A looser label, such as "Fire total", counts on a row that outweighs half of the rest.
        if amounts[top[0]] > amounts[kept].sum() / 3:
            cells = (table.column(position, top).cells.shown(0) for position in range(len(table.names)))
            suspects[top] |= any(_LOOSE_TOTAL.search(words(cell)) for cell in cells)
        if suspects[top[0]]:
            largest = f" Row {table.rows[top[0]]} is the largest claim."
    if not suspects.any():
        return []
    return [
        f"Kept {counted(int(suspects.sum()), 'row')} with a date and the label of a total: "
        f"{row_list(table.rows[suspects])}.{largest} Remove any that is not a claim."
    ]


def _find_totals(
    table: Table, labelled: np.ndarray, dated: np.ndarray, amounts: np.ndarray | None
) -> tuple[np.ndarray, list[str]]:
    """Rows without a date that are labelled as totals or equal a sum, and dated rows that do both."""
    totals = labelled & ~dated
    if amounts is None or dated.sum() < 2:
        return totals, []

    def equals(values: np.ndarray, sums: np.ndarray) -> np.ndarray:
        return np.isclose(values, sums, rtol=1e-6, atol=0)

    # A subtotal is the sum of the rows since the previous label.
    items = np.where(dated & ~labelled, np.nan_to_num(amounts), 0)
    labels = np.flatnonzero(labelled)
    sums = np.diff(np.cumsum(items)[labels], prepend=0)
    sizes = np.diff(labels, prepend=-1) - 1
    adds_up = equals(amounts[labels], sums)
    # "Total" may also be a kind of loss, whose amount repeats the row above by chance.
    if adds_up[sizes > 0].all():
        totals[labels] |= adds_up

    counted_rows = dated & ~totals
    total = np.nansum(amounts[counted_rows])
    totals |= ~dated & equals(amounts, total)
    halves = np.flatnonzero(counted_rows & equals(amounts, total / 2))
    if len(halves) == 1 and labelled[halves[0]]:
        totals[halves] = True
    elif len(halves) == 1 and counted_rows.sum() > 5:
        return totals, [
            f"The amount in row {table.rows[halves[0]]} is the sum of all the others. "
            "It has a date and was kept as a claim: remove it if it is a total."
        ]
    return totals, []


def signed_amounts(column: Column, numbers: Numbers, sign: str | None) -> np.ndarray:
    """The amounts, with losses positive."""
    values = numbers.values
    if sign is None and np.sum(values < 0) > np.sum(values > 0):
        raise column.error(
            np.flatnonzero(values < 0)[:1],
            "is negative, like most of the amounts",
            f"If losses are written as negative numbers, give {option('sign', 'negative')}. "
            f"If these are recoveries, give {option('sign', 'positive')}.",
        )
    # Later sums and squares must stay finite.
    if np.any(huge := np.abs(values) > 1e150):
        raise column.error(np.flatnonzero(huge), "is too large to be an amount")
    return -values if sign == "negative" else values


def _remedy(of_dates: bool, dates: Dates) -> str:
    """Advice for a column that is unreadable as a whole."""
    if not of_dates:
        return "Write the amounts as plain numbers, such as 1250.50, or name another column with amount (--amount)."
    order = (
        " If the year comes last, give date_order (--date-order)."
        if "eight digits" in dates.description
        else ""
    )
    return f"Write the dates in a form such as 2015-01-05, or name another column with date (--date).{order}"


def select_rows(
    table: Table, date: Column, dates: Dates, amount: tuple[Column, Numbers, np.ndarray] | None, skip: str
) -> tuple[np.ndarray, list[RowNote], list[str]]:
    """The indices of the claims, the rows that were left out, and notes on doubtful rows."""
    dated = dates.known
    labelled, amounts = labelled_total(table), None if amount is None else amount[2]
    totals, remarks = _find_totals(table, labelled, dated, amounts)
    # A rule: its rows, the column to blame, the words of a note and of an error, and whether it is a fault.
    rules = [
        (totals, date, "with a total", "belongs to a row of totals", False),
        (repeats_header(date, ~dated), date, "repeating the header", "repeats the header", False),
    ]
    if amount is not None:
        column, numbers, values = amount
        rules += [
            (numbers.missing, column, "with a missing amount", "is a missing amount", False),
            (values == 0, column, "with an amount of zero", "is zero", False),
            (values < 0, column, "with a recovery (an amount of the opposite sign)", "is a recovery", False),
        ]
    expected = f"cannot be read in a column of {dates.description}"
    rules += [
        (dates.missing, date, "with a missing date", "is a missing date", True),
        (~dated, date, "with an unreadable date", expected, True),
    ]
    if amount is not None:
        rules.append(
            (
                numbers.unreadable,
                column,
                "with an unreadable amount",
                f"is not a finite number{numbers.written}",
                True,
            )
        )

    kept, notes, reasons = np.ones(len(dated), dtype=bool), [], []
    for mask, blamed, description, problem, fault in rules:
        indices = np.flatnonzero(mask & kept)
        if len(indices) == 0:
            continue
        # Leaving out most of a file is no cure: the column or its form is wrong.
        remaining = int(kept.sum())
        if fault and (
            len(indices) == remaining or (skip != "unreadable" and len(indices) > max(remaining / 2, 5))
        ):
            raise blamed.error(indices, problem, _remedy(blamed is date, dates))
        if skip == "none" or (fault and skip != "unreadable"):
            setting = option("skip", "unreadable" if fault else "nonclaims")
            raise blamed.error(indices, problem, f"Correct it, or leave such rows out with {setting}.")
        kept[indices] = False
        reasons.append(f"{counted(len(indices), 'row')} {description}")
        notes.append(RowNote(indices, description))
    if not kept.any():
        hint = "" if amount is None else f" To count dates without amounts, give {option('amount', 'none')}."
        raise InputError(f"{table.source} has no claims, only {listed(reasons)}.{hint}")

    indices = np.flatnonzero(kept)
    remarks += ragged_notes(table, indices)
    remarks += _kept_totals(table, labelled, kept, amounts) + _aggregated(table, indices)
    return indices, notes, remarks + ([] if amount is None else _mixed_currencies(table, indices))


def _aggregated(table: Table, indices: np.ndarray) -> list[str]:
    for position, name in enumerate(table.names):
        if words(name) in ("count", "claim count", "number of claims", "no of claims"):
            column = table.column(position, indices)
            if np.any(parse_numbers(column, "point").values > 1):
                return [
                    f"The column {quoted(name)} seems to count claims, but each row was read as one claim."
                ]
    return []


def _mixed_currencies(table: Table, indices: np.ndarray) -> list[str]:
    for position, name in enumerate(table.names):
        if words(name) in ("currency", "currency code", "ccy", "wahrung", "valuta", "devise"):
            if (text := table.column(position, indices).cells.text) is None:
                continue
            codes = sorted({code.strip().upper() for code in text.unique().to_pylist()} - {""})
            if len(codes) > 1:
                return [
                    f"The column {quoted(name)} holds {listed(map(quoted, codes), limit=5)}, "
                    "but the amounts were taken to be in one currency."
                ]
    return []
