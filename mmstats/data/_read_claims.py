"""Reading a loss run."""

import numbers
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mmstats._errors import DataWarning, InputError
from mmstats.data._bundled import bundled_stand_in
from mmstats.data._claim_columns import choose_columns, names_amount, passed_over
from mmstats.data._claim_rows import SIGNS, SKIPS, select_rows, signed_amounts
from mmstats.data._claims import Claims
from mmstats.data._columns import names_date, names_time, same_name
from mmstats.data._dates import DATE_NUMBERS, DATE_ORDERS, parse_dates
from mmstats.data._distortions import find_distortions
from mmstats.data._load import load_table
from mmstats.data._messages import WINDOW_OPTION, check_choice, quoted
from mmstats.data._numbers import DECIMAL_MARKS, parse_numbers
from mmstats.data._split_numbers import check_split_numbers
from mmstats.data._table import Column
from mmstats.data._timeline import place
from mmstats.data._window import parse_window


def _check_threshold(threshold: object) -> float:
    if threshold is None:
        return 0.0
    if isinstance(threshold, numbers.Real) and not isinstance(threshold, bool):
        value: Any = threshold
        if 0 <= value < 1e300:
            return float(value)
    raise InputError(f"threshold (--threshold) must be a finite number, 0 or more, not {quoted(threshold)}.")


def _check_name(argument: str, name: object) -> str | None:
    """A name as text. The columns of a DataFrame may be labelled by integers."""
    if name is not None and (isinstance(name, bool) or not isinstance(name, str | numbers.Integral)):
        raise InputError(f"{argument} must be a name, not {quoted(name)}.")
    return None if name is None else str(name)


def _check_above(column: Column, indices: np.ndarray, amounts: np.ndarray, threshold: float) -> None:
    if (below := amounts < threshold).any():
        raise column.error(
            indices[below],
            f"is below the threshold of {threshold:.15g}",
            f"Remove such rows, or lower threshold (--threshold). The smallest is {amounts.min():.15g}.",
        )


def read_claims(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    date: str | None = None,
    amount: str | None = None,
    threshold: float | None = None,
    window: Sequence[Any] | None = None,
    date_order: str | None = None,
    date_numbers: str | None = None,
    decimal: str | None = None,
    sign: str | None = None,
    skip: str = "nonclaims",
    sheet: str | None = None,
    encoding: str | None = None,
) -> Claims:
    """Read a table that has one row for each claim.

    What the data leave in no doubt is found without options, and listed when the
    result is printed. Anything else raises an error that names the option to give.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A CSV, TSV, Excel or Parquet file, or a DataFrame.
    date : str, optional
        The column of dates or times.
    amount : str, optional
        The column of amounts, or "none" to read the dates alone.
    threshold : float, optional
        The amount below which claims were not recorded. Claims may equal it.
    window : (start, end), optional
        When claims were observed: dates, ISO strings or numbers. For dated claims
        both days are included, and their whole months or years if the data are
        monthly or yearly. By default, from the first claim's period (or from an
        elapsed time of 0) to the last claim's.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the fields in dates such as 01/02/03.
    date_numbers : {"excel", "years", "elapsed"}, optional
        What bare numbers in the date column mean.
    decimal : {"point", "comma"}, optional
        The decimal mark of numbers that are written as text.
    sign : {"positive", "negative"}, optional
        The sign with which losses are written. Amounts of the other sign are
        recoveries. Needed only if most amounts are negative.
    skip : {"nonclaims", "none", "unreadable"}, default "nonclaims"
        The rows to leave out and report; any other bad row is an error.
        "nonclaims" are totals, repeated headers, recoveries, zeros and missing
        amounts. "unreadable" adds missing dates and cells that cannot be read.
    sheet : str, optional
        The name of the sheet in a workbook.
    encoding : str, optional
        The encoding of a text file that is not Unicode or Windows-1252.

    Returns
    -------
    Claims

    Raises
    ------
    InputError
        If the source is unreadable, ambiguous or past a limit, has no claims, or
        has one outside the window or below the threshold.

    Warns
    -----
    DataWarning
        Once for each of the result's ``notes``.

    Examples
    --------
    >>> table = pd.DataFrame({"Loss date": ["18/03/1997", "02/01/1997"], "Paid": ["$1,250.00", "$80.50"]})
    >>> claims = read_claims(table, window=("1997-01-01", "1997-12-31"))
    >>> claims.amounts.tolist(), claims.resolution
    ([80.5, 1250.0], 'day')
    """
    floor, bounds = _check_threshold(threshold), parse_window(window)
    date, amount = _check_name("date", date), _check_name("amount", amount)
    sheet, encoding = _check_name("sheet", sheet), _check_name("encoding", encoding)
    check_choice("date_order", date_order, list(DATE_ORDERS))
    check_choice("date_numbers", date_numbers, DATE_NUMBERS)
    check_choice("decimal", decimal, list(DECIMAL_MARKS))
    check_choice("sign", sign, SIGNS)
    check_choice("skip", skip, SKIPS, optional=False)

    def wanted(name: str) -> bool:
        given = any(same_name(name, other) for other in (date, amount) if other)
        return given or names_time(name) or names_amount(name)

    stand_in: Path | None = bundled_stand_in(source)
    table = load_table(stand_in or source, wanted, sheet=sheet, encoding=encoding)
    said = [f"There is no datasets/{stand_in.name} here, so the bundled copy was read."] if stand_in else []
    said += table.assumptions
    if len(table.rows) == 0 or not table.names:
        raise InputError(f"{table.source} has no claims: there are no rows of data.")

    date_position, amount_position = choose_columns(table, date, amount)
    doubts = [] if amount_position is None else check_split_numbers(table, amount_position)
    date_column = table.column(date_position)
    dates = parse_dates(
        date_column,
        order=date_order,
        numbers=date_numbers,
        decimal=decimal,
        named_date=names_date(date_column.name),
    )
    said.append(f"The column {quoted(date_column.name)} holds {dates.description}.")

    amounts = None
    if amount_position is None:
        if floor:
            raise InputError(
                f"threshold (--threshold) was given, but no amounts are read from {table.source}."
            )
        said.append("There are no amounts." if amount is None else "Amounts are ignored.")
        indices, notes = select_rows(table, date_column, dates, None, skip)
    else:
        column = table.column(amount_position)
        parsed = parse_numbers(column, decimal)
        amounts = signed_amounts(column, parsed, sign)
        indices, notes = select_rows(table, date_column, dates, (column, parsed, amounts), skip)
        amounts = amounts[indices]
        _check_above(column, indices, amounts, floor)
        said.append(
            f"The column {quoted(column.name)} holds the amounts"
            + (f", with a decimal {parsed.decimal}" if parsed.decimal else "")
            + (", with losses negative." if sign == "negative" else ".")
        )
        if amount is None:
            said += passed_over(table, date_position, amount_position)

    timeline = place(date_column, indices, dates, bounds)
    said += timeline.assumptions
    if bounds is None:
        start = "time 0" if dates.kind == "elapsed" else "the first claim"
        said.append(
            f"The window is assumed to run from {start} to the last claim. Set it with {WINDOW_OPTION}."
        )
    order = np.argsort(timeline.times) if amounts is None else np.lexsort((amounts, timeline.times))
    amounts = None if amounts is None else amounts[order]
    notes += [*doubts, *dates.notes, *find_distortions(timeline, amounts, floor)]
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return Claims(
        times=timeline.times[order],
        amounts=amounts,
        threshold=floor,
        duration=timeline.duration,
        time_unit="time unit" if dates.kind == "elapsed" else "year",
        resolution=timeline.resolution,
        source=table.source,
        notes=tuple(notes),
        _assumptions=tuple(said),
        _window=timeline.window,
        _extremes=timeline.extremes,
        _periods=timeline.periods,
    )
