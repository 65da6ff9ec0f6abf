"""Reading a table that holds several portfolios."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mmstats._errors import InputError
from mmstats.data import limits
from mmstats.data.claims.claim_rows import Windows
from mmstats.data.claims.loss_run import LossRun
from mmstats.data.claims.options import ClaimOptions
from mmstats.data.columns.choice import find_column
from mmstats.data.columns.keys import alike, garbled_label_notes, rounded_key_notes
from mmstats.data.columns.membership import Membership, tidy_name
from mmstats.data.counts.columns import CountOptions
from mmstats.data.counts.read import CountTable
from mmstats.data.loading.reading import Reading, check_name, warn
from mmstats.data.parsing.names import same_name
from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Counts
from mmstats.data.records.observations import LeftOut
from mmstats.data.table import naming
from mmstats.data.timing.window import Window, parse_window
from mmstats.wording.data import on_files, under_portfolio
from mmstats.wording.options import option
from mmstats.wording.phrases import listed, quoted

OnError = Callable[[str, InputError], None]


def _windows(window: object) -> Windows:
    if not isinstance(window, Mapping):
        return {None: parse_window(window)}
    windows: dict[str | None, Window | None] = {}
    for name, ends in window.items():
        with naming(tidy_name(name)):
            windows[tidy_name(name)] = parse_window(ends)
    return windows


def _names(members: Membership, kept: np.ndarray) -> list[str]:
    column = members.column
    members.require_names(kept)
    names = [members.names[code] for code in np.unique(members.codes[kept])]
    if len(names) > limits.MAX_PORTFOLIOS:
        raise InputError(
            f"{column.source}: the column {quoted(column.name)} names {len(names):,} portfolios, more than the "
            f"limit of {limits.MAX_PORTFOLIOS}. Group them, or name another column with {option('portfolio')}."
        )
    return names


def _account_for(
    rows: LossRun | CountTable, which: np.ndarray, portfolio: str | None
) -> tuple[list[str], tuple[LeftOut, ...]]:
    """Tell of the rows in the mask `which` that were left out. Money is a share of their portfolio's, or of all."""
    narrowed = [replace(note, indices=note.indices[which[note.indices]]) for note in rows.row_notes]
    notes = [note for note in narrowed if len(note.indices)]
    if isinstance(rows, CountTable):
        return [note.about(rows.table) for note in notes], ()
    return rows.account_for(notes, slice(None) if portfolio is None else which, portfolio)


def _split(
    rows: LossRun | CountTable, members: Membership, windows: Windows, on_error: OnError | None
) -> dict[str, Claims | Counts]:
    names = _names(members, rows.kept)
    if unknown := [name for name in windows if name is not None and name not in members.places]:
        present = f"{rows.table.source} has {listed(map(quoted, names))}"
        raise InputError(f"window names the portfolio {quoted(unknown[0])}, but {present}.")
    # Rows that belong to no portfolio, such as a grand total, concern them all.
    owned = np.isin(members.codes, [members.places[name] for name in names])
    general, general_entries = _account_for(rows, ~owned, None)
    general += rows.remarks + members.column.notes() + rounded_key_notes(members.column)
    general += map(on_files.alike_portfolios, alike(names, lambda name: name.casefold().replace(" ", "")))
    general += garbled_label_notes(members.column.name, names)
    portfolios: dict[str, Claims | Counts] = {}
    for name in names:
        told, entries = _account_for(rows, members.codes == members.places[name], name)
        try:
            with naming(name):
                built = rows.build(members.of(name, rows.kept), windows.get(name, windows.get(None)), name)
        except InputError as error:
            if on_error is None:
                raise
            on_error(name, error)
        else:
            notes = (*under_portfolio(name, told), *general, *built.notes)
            left_out = (
                entries + general_entries + (built._left_out or ()) if isinstance(built, Claims) else None
            )
            portfolios[name] = replace(built, notes=notes, _left_out=left_out)
    return portfolios


def read_portfolios(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    portfolio: str,
    date: str | None = None,
    amount: str | Sequence[str] | None = None,
    threshold: float | None = None,
    limit: float | str | None = None,
    deductible: float | str | None = None,
    sign: str | None = None,
    skip: str | Sequence[str] = "nonclaims",
    claim_id: str | None = None,
    combine: str | None = None,
    event: str | None = None,
    status: str | None = None,
    reported: str | None = None,
    valuation: Any = None,
    reported_from: Any = None,
    trim: bool = False,
    where: Mapping[str, Any] | None = None,
    count: str | None = None,
    exposure: str | None = None,
    covariates: str | Sequence[str] = (),
    window: Sequence[Any] | Mapping[Any, Sequence[Any]] | None = None,
    date_order: str | None = None,
    date_numbers: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    on_error: OnError | None = None,
) -> dict[str, Claims | Counts]:
    """Read a list of claims or a count table that holds several portfolios.

    The columns, the order of dates and the decimal mark are decided once, for the whole table.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A text table (CSV, TSV, or from R), an Excel or Parquet file, or a DataFrame.
    portfolio : str
        The column that names each row's portfolio. There may be up to 200.
    date : str, optional
        The column of dates, times or periods.
    amount, threshold, limit, deductible, sign, claim_id, combine, event, status, where : optional
        For a list of claims, as for `read_claims`. Rows are combined within their portfolio.
    reported, valuation, reported_from : optional
        Likewise. The portfolios share the valuation, unless their windows end later.
    trim : bool, default False
        Likewise. Each portfolio is cut where its own claims thin out.
    skip : str, default "nonclaims"
        As for `read_claims`, or for `read_counts`.
    count : str, optional
        The column of counts. With it the source is a count table, and without it a list of claims.
    exposure, covariates : optional
        For a count table, as for `read_counts`.
    window : (start, end) or mapping of name to (start, end), optional
        When all portfolios were observed, or some of them. By default, lists of claims
        get the window of the whole table, and counts span their own periods.
    date_order, date_numbers, decimal, sheet, encoding : str, optional
        As for `read_claims`.
    on_error : callable, optional
        Gets the name and the `InputError` of each portfolio that cannot be built, which is then left out.

    Returns
    -------
    dict of str to Claims or Counts
        In the order of the names.

    Raises
    ------
    InputError
        As `read_claims` and `read_counts` do, and if a row names no portfolio.

    Warns
    -----
    DataWarning
        Once for each distinct note.

    Examples
    --------
    >>> table = pd.DataFrame({"line": ["fire", "motor", "fire"], "time": [0.5, 1.2, 3.0], "paid": [8, 2, 5]})
    >>> {name: (len(claims), claims.duration) for name, claims in read_portfolios(table, portfolio="line").items()}
    {'fire': (2, 3.0), 'motor': (1, 3.0)}
    """
    if (column := check_name("portfolio", portfolio)) is None:
        raise InputError("portfolio must be the name of a column, not None.")
    listing = ClaimOptions(
        date,
        amount,
        threshold,
        limit,
        sign,
        skip,
        claim_id,
        combine,
        event,
        where=where,
        deductible=deductible,
        status=status,
        reported=reported,
        valuation=valuation,
        reported_from=reported_from,
        trim=trim,
    )
    of_counts = set(listing.skip.rules) <= {"nonclaims", "outside"}
    counting = CountOptions(date, count, exposure, covariates, skip if of_counts else "nonclaims")
    if count is None:
        misplaced: dict[str, object] = {"exposure": exposure, "covariates": counting.covariates or None}
        reason = f"names a column of a count table, so it needs {option('count')}"
    else:
        misplaced = {"amount": amount, "threshold": threshold, "limit": limit, "sign": sign}
        misplaced |= {"skip": None if of_counts else skip, "claim_id": claim_id, "combine": combine}
        misplaced |= {"event": event, "deductible": deductible, "status": status, "where": where}
        misplaced |= {"reported": reported, "valuation": valuation, "reported_from": reported_from}
        misplaced |= {"trim": trim or None}
        reason = f"is for a list of claims, but {option('count')} makes this a count table"
    for name, value in misplaced.items():
        if value is not None:
            raise InputError(f"{option(name)} {reason}.")
    windows = _windows(window)
    listing.skip.check_window(any(windows.values()))
    reading = Reading.checked(date_order, date_numbers, decimal, sheet, encoding)

    def wanted(name: str) -> bool:
        return same_name(name, column) or (listing if count is None else counting).wanted(name)

    table = reading.load(source, wanted, "claims")
    position = find_column(table, column, "portfolio")
    members = Membership(table.column(position))
    table = members.attach(table)
    rows: LossRun | CountTable
    if count is None:
        rows = LossRun(table, listing, reading, windows, (position, members))
    else:
        rows = CountTable(table, counting, reading, position, windows.get(None))
    portfolios = _split(rows, members, windows, on_error)
    warn(note for observed in portfolios.values() for note in observed.notes)
    return portfolios
