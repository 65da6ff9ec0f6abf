"""Keeping the rows that have given values in given columns."""

import datetime
import numbers
from collections.abc import Collection, Mapping
from decimal import Decimal, InvalidOperation

import numpy as np
import pandas as pd

from mmstats._errors import InputError
from mmstats.data.columns.choice import find_column
from mmstats.data.columns.membership import Membership, tidy_name
from mmstats.data.loading.reading import check_name
from mmstats.data.parsing.names import words
from mmstats.data.table import Table
from mmstats.wording.data import on_preparing
from mmstats.wording.options import option
from mmstats.wording.phrases import listed, quoted

Condition = tuple[str, tuple[str, ...]]  # a column, and the values that it may have
_SEVERAL = list | tuple | set | frozenset | range | np.ndarray | pd.Series | pd.Index


def _as_text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, datetime.date | np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    if not isinstance(value, str | numbers.Number | np.bool_):
        raise InputError(f"{option('where')} takes text, numbers and dates as values, not {quoted(value)}.")
    return tidy_name(value)


def checked_where(where: object) -> tuple[Condition, ...]:
    """Check the argument, which maps each column to a value or to several."""
    if where is None:
        return ()
    if not isinstance(where, Mapping) or None in where:
        example = '{"Line": "Motor"}'
        raise InputError(f"where must map columns to values, as in {example}, not {quoted(where)}.")
    conditions = []
    for column, given in where.items():
        values = [_as_text(value) for value in (given if isinstance(given, _SEVERAL) else [given])]
        if not values:
            raise InputError(f"{option('where')} gives no value for the column {quoted(column)}.")
        conditions.append((str(check_name("where", column)), tuple(sorted(set(values)))))
    return tuple(conditions)


def _number(text: str) -> Decimal | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def _spellings(value: str, names: Collection[str]) -> list[str]:
    """The names that are the value in any case; failing those, the ones that are the same number."""
    found = [name for name in names if name.casefold() == value.casefold()]
    if found or (number := _number(value)) is None:
        return found
    return [name for name in names if _number(name) == number]


class RowFilter:
    """One condition, tried on the rows at `indices`. `fails` marks the rows of the table that do not meet it."""

    def __init__(self, table: Table, condition: Condition, indices: np.ndarray, narrowed: bool) -> None:
        name, values = condition
        column = table.column(find_column(table, name, "where"))
        members = Membership(column)
        present = [members.names[code] for code in np.unique(members.codes[indices])]
        found = {value: _spellings(value, present) for value in values}
        absent = [value for value in values if not found[value]]
        wanted = listed(map(quoted, values), "or", limit=5)
        if len(absent) == len(values):
            among = f" that the rest of {option('where')} keeps" if narrowed else ""
            raise InputError(
                f"{table.source}: no row{among} has {wanted} in the column {quoted(column.name)}. "
                f"Give {option('where')} one of the values there: {listed(map(quoted, present), 'or', limit=30)}."
            )
        kept = {spelling for spellings in found.values() for spelling in spellings}
        self.fails = ~np.isin(members.codes, [members.places[spelling] for spelling in kept])
        self.description = f"whose {quoted(column.name)} is not {wanted}"
        self.assumption = f"Only rows whose {quoted(column.name)} is {wanted} are read."
        self.notes = column.notes()
        if absent:
            self.notes.append(on_preparing.absent_values(column.name, absent, present))
        plain = {words(value) for value in values if _number(value) is None} - {""}
        if plain and (near := [other for other in present if other not in kept and words(other) in plain]):
            self.notes.append(on_preparing.near_values(column.name, near))
