"""Which columns of a loss run hold the date and the amount."""

import re

from mmstats._errors import InputError
from mmstats.data._columns import (
    choose_date,
    content,
    find_column,
    has_digits,
    names_date,
    names_label,
    names_time,
    undecided,
    words,
)
from mmstats.data._messages import option, quoted
from mmstats.data._table import Table

NO_AMOUNTS = "none"

_AMOUNT = re.compile(
    r"amount|incurred|betrag|bedrag|belopp|beløb|beløp|schadenhohe|"
    r"\b(amt|loss|losses|paid|payments?|payout|costs?|severity|indemnity|claim ?size|"
    r"montant|cout|importe|importo)\b"
)
# These may be the amount, but as often stand beside it.
_PERHAPS = re.compile(r"\b(total|value|size|sum|damages?|gross|net|ultimate|reserves?|outstanding)\b")
_OTHER = re.compile(
    r"\b(count|ratio|rate|percent|pct|type|cause|class|status|flag|description|state|location|currency|"
    r"limit|deductible|excess|retention|premium|insured|year|month|day|time)\b"
)


def _measures(name: str) -> bool:
    return not (names_label(name) or names_date(name) or _OTHER.search(words(name)))


def names_amount(name: str) -> bool:
    """Whether a name promises the amount of a claim."""
    return bool(_AMOUNT.search(words(name))) and _measures(name)


def _choose_amount(table: Table, date: int) -> int | None:
    kinds = {i: content(table.sample(i)) for i in range(len(table.names)) if i != date}
    numeric = [i for i, kind in kinds.items() if kind == "numbers"]
    measures = [i for i in numeric if _measures(table.names[i]) and not names_time(table.names[i])]
    named = [i for i, kind in kinds.items() if kind != "dates" and names_amount(table.names[i])]
    named = [i for i in named if i in numeric] or named
    perhaps = [i for i in measures if i not in named and _PERHAPS.search(words(table.names[i]))]
    candidates = sorted(named + perhaps) if named else measures
    if len(candidates) == 1 and (named or perhaps):
        return candidates[0]
    # Only when no other column could hold an amount at all are the claims dates alone.
    if not named and not any(kind != "dates" and has_digits(table.column(i)) for i, kind in kinds.items()):
        return None
    problem = "several columns could be the amount"
    if len(candidates) < 2:
        problem, candidates = "no column was recognised as the amount among", numeric or list(kinds)
    more = f", or read the dates alone with {option('amount', NO_AMOUNTS)}"
    raise undecided(table, problem, candidates, "amount", more)


def choose_columns(table: Table, date: str | None, amount: str | None) -> tuple[int, int | None]:
    """The positions of the date and of the amount, if there is one."""
    ignored = amount is not None and amount.lower() == NO_AMOUNTS
    amounts = None if amount is None or ignored else find_column(table, amount, "amount")
    if date is None:
        dates = choose_date(table, () if amounts is None else (amounts,))
    else:
        dates = find_column(table, date, "date")
    if dates == amounts:
        raise InputError(
            f"{table.source}: date and amount both name the column {quoted(table.names[dates])}."
        )
    return dates, _choose_amount(table, dates) if amount is None else amounts
