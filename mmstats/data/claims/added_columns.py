"""An amount that is the sum of several columns, such as paid and reserve."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mmstats._errors import InputError
from mmstats.data.claims.columns import names_reserve
from mmstats.data.claims.combine import exact_sums
from mmstats.data.claims.policy_limits import UNKNOWN
from mmstats.data.columns.choice import find_column, is_none, matches
from mmstats.data.loading.reading import check_name
from mmstats.data.parsing.names import same_name
from mmstats.data.parsing.numbers import Numbers, number_shape
from mmstats.data.parsing.shapes import filled_groups
from mmstats.data.table import Cells, Column, Table
from mmstats.wording.data import on_preparing
from mmstats.wording.options import option
from mmstats.wording.phrases import quoted


def checked_amount(amount: object) -> tuple[str, ...]:
    """The names in the argument, which is None, a name or a list of names."""
    if not isinstance(amount, list | tuple):
        name = check_name("amount", amount)
        return () if name is None else (name,)
    if not amount or any(name is None for name in amount):
        raise InputError(f"{option('amount')} must name one column or more, not {quoted(amount)}.")
    return tuple(str(check_name("amount", name)) for name in amount)


def _has_column(table: Table, name: str) -> bool:
    return any(same_name(name, other) for other in (*table.names, *table.aliases.values()))


def _terms(table: Table, text: str) -> list[str]:
    """The names between plus signs. A column whose own name has one is kept whole."""
    with_plus = [name for name in table.names if "+" in name]
    pieces, terms = text.split("+"), []
    while pieces:
        size = 1
        for longer in range(2, len(pieces) + 1):
            joined = "+".join(pieces[:longer])
            if any(same_name(joined, name) and name.count("+") == longer - 1 for name in with_plus):
                size = longer
        terms.append("+".join(pieces[:size]))
        pieces = pieces[size:]
    return terms


def locate_amounts(table: Table, names: Sequence[str]) -> tuple[int, ...]:
    """The positions of the columns that the user named."""
    if len(names) == 1 and is_none(names[0]):
        return ()
    if len(names) == 1 and not _has_column(table, names[0]):
        names = _terms(table, names[0])
    return tuple(find_column(table, name, "amount") for name in names)


def lookalike_notes(table: Table, names: Sequence[str]) -> list[str]:
    """A note if "Paid+Expense" found a column "Paid Expense", though both terms are columns too."""
    if len(names) != 1 or not _has_column(table, names[0]):
        return []
    terms = _terms(table, names[0])
    if len(terms) < 2 or not all(_has_column(table, term) for term in terms):
        return []
    return [on_preparing.sum_or_column(table.names[find_column(table, names[0], "amount")], terms)]


def _check_one_currency(parts: Sequence[Numbers]) -> None:
    owners: dict[str, Column] = {}
    for part in parts:
        for group in filled_groups(part.column)[1]:
            if (form := number_shape(group.shape)) and form.currency:
                owners.setdefault(form.currency, part.column)
    if len(owners) > 1:
        (one, first), (other, second), *_ = owners.items()
        raise InputError(
            f"{first.source}: the column {quoted(first.name)} is in {quoted(one)} and {quoted(second.name)} in "
            f"{quoted(other)}, so they cannot be added. Convert the amounts to one currency."
        )


def add_columns(parts: Sequence[Numbers]) -> Numbers:
    """Each row's sum. An empty cell adds nothing, but one that is unreadable or not yet known spoils the sum."""
    if len(parts) == 1:
        return parts[0]
    _check_one_currency(parts)
    first = parts[0].column
    rows = np.tile(np.arange(len(first)), len(parts))
    values = exact_sums(rows, np.concatenate([part.values for part in parts]))
    missing = np.all([part.missing for part in parts], axis=0)
    text = pa.repeat(pa.scalar("", pa.large_string()), len(first))
    for part in parts:
        spoilt = ~missing & (part.unreadable | matches(part.column, UNKNOWN))
        values[spoilt] = np.nan
        if part.column.cells.text is not None:
            text = pc.if_else(spoilt, part.column.cells.text, text)
    name = "+".join(part.column.name for part in parts)
    column = Column(first.source, name, first.rows, Cells(text, values), first.owner)
    return Numbers(column, values, missing, next((part.decimal for part in parts if part.decimal), None))


def added_reserve_notes(parts: Sequence[Numbers], rows: np.ndarray, leaders: np.ndarray) -> list[str]:
    """A note if the reserves that were added over a claim's rows look like balances: none is ever released."""
    for part in parts:
        values = part.values[rows]
        held = leaders[rows[np.abs(values) > 0]]
        one_sign = not (np.any(values < 0) and np.any(values > 0))
        if names_reserve(part.column.name) and one_sign and len(np.unique(held)) < len(held):
            return [on_preparing.added_reserves(part.column.name)]
    return []
