"""Rows that are no data, whatever the table holds: totals, repeated headers and rows without a date."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from mmstats._errors import InputError
from mmstats.data.columns.choice import matches
from mmstats.data.messages import counted, row_list
from mmstats.data.parsing.dates import Dates
from mmstats.data.parsing.numbers import Numbers
from mmstats.data.table import Column, Table

# "Total loss" and "Total theft" describe claims, so only a few words may follow.
_TOTAL = (
    r"(?i)^[^\pL]*((grand|sub|report|overall)[ -]?)?"
    r"(totals?|totaal|totalt|totale|sum|summe|summa|somme|gesamt|gesamtsumme|i alt)"
    r"([^\pL]+(for|of|all|year|n|claims?|losses|amounts?|paid|incurred|rows|records|général))*[^\pL]*$"
)


@dataclass(frozen=True)
class RowNote:
    """Rows that were left out for one reason. They keep their indices, so that each portfolio is told of its own."""

    indices: np.ndarray
    description: str

    def about(self, table: Table) -> str:
        rows = table.rows[self.indices]
        return f"Left out {counted(len(rows), 'row')} {self.description}: {row_list(rows)}."


def labelled_total(table: Table) -> np.ndarray:
    found = np.zeros(len(table.rows), dtype=bool)
    for position in range(len(table.names)):
        found |= matches(table.column(position), _TOTAL)
    return found


def repeats_header(column: Column, suspects: np.ndarray) -> np.ndarray:
    if column.cells.text is None or not suspects.any():
        return np.zeros(len(column), dtype=bool)
    return pc.equal(pc.utf8_trim_whitespace(column.cells.text), column.name).to_numpy(zero_copy_only=False)


def dated_rows(
    table: Table, date: Column, dates: Dates, measures: Sequence[Numbers]
) -> tuple[np.ndarray, list[RowNote]]:
    """The indices of the rows that hold a period's values, and notes on the others.

    Totals are recognised by their label, or by the sum of the first measure.
    """
    dated, labelled, values = dates.known, labelled_total(table), measures[0].values
    total = np.nansum(values[dated & ~labelled])
    totals = ~dated & labelled
    if len(values) > 3 and total:
        totals |= dates.missing & np.isclose(values, total, rtol=1e-9, atol=0)
        if np.isclose(np.nansum(values[dated & labelled]), total, rtol=1e-9, atol=0):
            totals |= labelled
    empty = ~dated & np.all([numbers.missing for numbers in measures], axis=0)
    kept, notes = np.ones(len(dated), dtype=bool), []
    for mask, description in (
        (totals, "with a total"),
        (repeats_header(date, ~dated), "repeating the header"),
        (empty, "with neither a date nor a number"),
    ):
        if len(indices := np.flatnonzero(mask & kept)):
            kept[indices] = False
            notes.append(RowNote(indices, description))
    forms = "Write it in a form such as 2015-01-05, 2015-01, 2015Q1, 2015-W01 or 2015, like the other rows."
    if (bad := kept & dates.missing).any():
        raise date.error(np.flatnonzero(bad), "is a missing date", "Fill it in, or remove the row.")
    if (bad := kept & ~dated).any():
        raise date.error(np.flatnonzero(bad), f"cannot be read in a column of {dates.description}", forms)
    if not kept.any():
        raise InputError(f"{table.source} has no row with a date.")
    return np.flatnonzero(kept), notes


def ragged_notes(table: Table, kept: np.ndarray) -> list[str]:
    """A note if any of the rows at `kept` has an unusual number of cells."""
    if not len(table.ragged) or not len(ragged := np.intersect1d(table.ragged, table.rows[kept])):
        return []
    return [
        f"The number of cells is unusual in {row_list(ragged)}. "
        "Check that none has slipped into another column."
    ]
