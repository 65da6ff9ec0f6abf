"""What the other columns of a loss run say against its amounts."""

import re
from collections.abc import Collection

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.columns import PAID, RESERVE, measures_something, name_parts, names_paid
from mmstats.data.columns.choice import content
from mmstats.data.parsing.names import words
from mmstats.data.parsing.numbers import Numbers, is_currency, parse_numbers
from mmstats.data.table import Table
from mmstats.wording.data import on_claims

_INCURRED = re.compile(r"incurred|ultimate|aufwand|schadelast|incurrido")
# These also name other things, as in "Total payroll" and "Service charge".
_PERHAPS_INCURRED = re.compile(r"\b(charges?|inc|incd|coste?|costo|custo|cout|totale?|final)\b")
_OF_A_CLAIM = re.compile(
    r"\b(claims?|loss(es)?|amount|amt|gross|net|expected|estimated?|sinistres?|siniestro|sinistro|"
    r"brute?|nette|finale|dossier|d[eiou]|del|of|in|\d+)\b"
)
_LARGER = 1.1


def aggregated_notes(table: Table, indices: np.ndarray) -> list[str]:
    """A note if a column counts the claims in each row."""
    for position, name in enumerate(table.names):
        if words(name) in ("count", "claim count", "number of claims", "no of claims"):
            column = table.column(position, indices)
            if np.any(parse_numbers(column, "point").values > 1):
                return [on_claims.column_of_counts(name)]
    return []


def _numbers(table: Table, position: int, indices: np.ndarray, decimal: str | None) -> np.ndarray | None:
    if not measures_something(table.names[position]) or content(table.sample(position)) != "numbers":
        return None
    try:
        return np.nan_to_num(parse_numbers(table.column(position).once(), None, decimal).values[indices])
    except InputError:  # A column that is not used need not be readable.
        return None


def positive_sum(amounts: np.ndarray) -> float:
    return float(amounts[amounts > 0].sum())


def _is_incurred(name: str, values: np.ndarray, paid: np.ndarray) -> bool:
    """Whether a column is the whole cost: by its name alone, or because closed claims have paid just that."""
    if _INCURRED.search(name):
        return True
    other_words = _OF_A_CLAIM.sub("", _PERHAPS_INCURRED.sub("", name)).split()
    closed = (paid > 0) & np.isclose(values, paid)
    return all(map(is_currency, other_words)) or bool(closed.mean() >= 0.1)


def open_claim_notes(
    table: Table, amount: str, money: Numbers, taken: Collection[int | None], indices: np.ndarray
) -> list[str]:
    """A note if the amounts are payments so far, and another column shows that much is still to be paid."""
    if not names_paid(amount):
        return []
    paid = np.nan_to_num(money.values[indices])
    names = {i: name_parts(name) for i, name in enumerate(table.names) if i not in taken}
    unpaid = {i: name for i, name in names.items() if not PAID.search(name)}
    totals = [i for i, name in unpaid.items() if _INCURRED.search(name) or _PERHAPS_INCURRED.search(name)]
    reserves = [i for i, name in names.items() if RESERVE.search(name)]
    for position in [i for i in totals if i not in reserves] + reserves:
        if (values := _numbers(table, position, indices, money.decimal)) is None:
            continue
        if np.sum(values < 0) > np.sum(values > 0):
            values = -values
        if position not in reserves and not _is_incurred(names[position], values, paid):
            continue
        incurred = paid + values if position in reserves else values
        if positive_sum(incurred) <= _LARGER * positive_sum(paid):
            continue
        rows = table.rows[indices[incurred > paid]]
        payments = amount, positive_sum(paid)
        other = table.names[position], positive_sum(values)
        return [on_claims.open_claims(*payments, *other, position in reserves, rows)]
    return []
