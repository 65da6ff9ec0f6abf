"""Reading a loss run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mmstats.data.claims.loss_run import LossRun
from mmstats.data.claims.options import ClaimOptions
from mmstats.data.loading.reading import Reading, warn
from mmstats.data.records.claims import Claims
from mmstats.data.timing.window import parse_window


def read_claims(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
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
    window: Sequence[Any] | None = None,
    date_order: str | None = None,
    date_numbers: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Claims:
    """Read a table that has one row for each claim, or rows that `combine` makes into claims.

    What the data leave in no doubt is found without options, and listed when the
    result is printed. Anything else raises an error that names the option to give.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A text table (CSV, TSV, or from R), an Excel or Parquet file, or a DataFrame.
    date : str, optional
        The column of dates or times.
    amount : str or list of str, optional
        The column of amounts, or "none" to read the dates alone. Several columns are
        added up: give them in a list, or as in "Paid+Reserve".
    threshold : float, optional
        The amount below which claims were not recorded. Claims may equal it.
    limit : float or str, optional
        The policy limit of all claims, or the column of each claim's limit, in which
        an empty cell or "unlimited" means none. An amount at its limit is censored.
    deductible : float or str, optional
        Beside `limit`, the deductible of all claims, or the column of each claim's. The
        amounts are payments, already net of it, and are censored at the limit less the
        deductible. Leave it out if the limit is itself the most that is paid.
    sign : {"positive", "negative"}, optional
        The sign with which losses are written. Amounts of the other sign are
        recoveries. Needed only if most amounts are negative.
    skip : {"nonclaims", "none", "unreadable", "outside", "below"}, default "nonclaims"
        The rows to leave out and report, with their money; any other bad row is an
        error. "nonclaims" are totals, repeated headers, the lines of pages, recoveries,
        zeros and missing amounts. "unreadable" adds missing dates and cells that cannot
        be read, "outside" the claims outside `window`, and "below" those below
        `threshold`. Give several in a list, or as in "unreadable,outside".
    claim_id : str, optional
        The column of claim numbers, or "none" if rows are separate claims whatever their
        numbers. A number that is repeated needs `combine`.
    combine : {"sum", "last"}, optional
        How the rows with one claim number become one claim. "sum" adds up payments,
        net of recoveries. "last" takes the last valuation, by a column that dates the
        valuations or else by the order of the rows. The threshold, the limit and the
        window apply to the combined claims.
    event : str, optional
        The column of catastrophe codes, or of yes and no. An empty cell, 0 or "none" in it
        marks an ordinary claim. Without it, or with "none", a fit seeks catastrophes in the dates.
    status : str, optional
        The column that says whether a claim is open or closed, or "none". It changes no claim,
        but tells how much of the money is an estimate. A plain one is found without being named.
    reported : str, optional
        The column of the dates on which claims were reported, or "none". With it a fit allows
        for the claims that are still to be reported. A plain one is found without being named.
        In a file of settled claims only, the dates of settlement take its place.
    valuation : date, str or number, optional
        The last day whose reports the file holds. By default, the later of the window's end and
        the last report. An earlier one gives the claims known then: later ones are left out.
    reported_from : date, str or number, optional
        The first day whose reports the file holds, if it lacks earlier ones. By default, that
        of the first report if losses began well before it.
    trim : bool, default False
        Without dates of report, cut a thin start or end off the window, where it begins. The
        claims there are left out and reported.
    where : mapping, optional
        The value, or the list of values, that a row must have in each of these columns, as
        in ``{"Line": "Motor"}``. Other rows are left out and reported, before any are combined.
    window : (start, end), optional
        When claims were observed: dates, ISO strings or numbers. For dated claims
        both days are included, and their whole months or years if the data are
        monthly or yearly. By default, from the first claim's period (or from an
        elapsed time of 0) to the last claim's, or to the valuation if delay explains the gap.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the fields in dates such as 01/02/03.
    date_numbers : str, optional
        What bare numbers in the date column mean: "excel", "excel1900", "excel1904", "sas",
        "stata", "r", "unix", "spss", "matlab", "years" or "elapsed".
    decimal : {"point", "comma"}, optional
        The decimal mark of numbers that are written as text.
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
        has one outside the window, below the threshold, above its limit, or
        reported before its loss according to the column that `reported` names.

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
    options = ClaimOptions(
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
    bounds = parse_window(window)
    options.skip.check_window(bounds is not None)
    reading = Reading.checked(date_order, date_numbers, decimal, sheet, encoding)
    table = reading.load(source, options.wanted, "claims")
    run = LossRun(table, options, reading, {None: bounds})
    notes, left_out = run.account_for(run.row_notes)
    claims = run.build(run.kept, bounds)
    left_out += claims._left_out or ()
    claims = replace(claims, notes=(*notes, *run.remarks, *claims.notes), _left_out=left_out)
    warn(claims.notes)
    return claims
