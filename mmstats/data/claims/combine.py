"""Making one claim of all the rows that have its number, and finding the column that puts them in order."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc

from mmstats._errors import InputError
from mmstats.data.claims.claim_ids import claim_keys
from mmstats.data.columns.choice import content, names_time
from mmstats.data.columns.keys import key_codes, key_text
from mmstats.data.loading.reading import Reading
from mmstats.data.parsing.names import names_date, words
from mmstats.data.parsing.period_labels import parse_labels
from mmstats.data.table import Column, Table
from mmstats.wording.data import on_claims
from mmstats.wording.phrases import counted, quoted

_VALUATION = re.compile(
    r"\b(e?valuation|valued|eval|val (date|dt|year)|as ?(of|at)|snapshot|extract|stichtag|bewertung|stand|"
    r"inventaire|arrete|valoracion|valutazione|avaliacao|peildatum|dev|development|maturity)|stichtag"
)
_TRANSACTION = re.compile(
    r"\b(trans|txn|trx|tran\b|movement|payment|paid|booking|booked|posting|posted|accounting|calendar|"
    r"updated?|modified|buchung|zahlung)"
)
_SEQUENCE = re.compile(r"\b(seq|sequence|version|revision|lag)\b")
_OF_MONEY = re.compile(
    r"\b(amount|amt|incurred|paid|reserve|loss|cost|value|factor|type|code|method|status)\b"
)
# An age with its unit, as in "12m", "24 months" and "Year 2".
_AGE = r"^(?P<before>\pL*)\W*(?P<number>\d{1,4})\W*(?P<after>\pL*)$"
COMBINATIONS = ("sum", "last")


def later_dates(table: Table, taken: Collection[int]) -> list[int]:
    """The columns that date valuations or transactions, if that leaves another to date the losses."""
    free = table.positions(taken)
    dated = [i for i in free if names_date(table.names[i]) or content(table.sample(i)) == "dates"]
    names = {i: words(table.names[i]) for i in dated}
    later = [i for i, name in names.items() if _VALUATION.search(name) or _TRANSACTION.search(name)]
    return later if len(later) < len(dated) else []


def _rank(table: Table, position: int) -> int | None:
    """How plainly a column orders valuations, from 0 for the plainest."""
    name = words(table.names[position])
    kind = content(table.sample(position))
    if kind != "dates" and _OF_MONEY.search(name):
        return None
    if _VALUATION.search(name):
        return 0 if kind == "dates" else 1
    if _TRANSACTION.search(name) and (kind == "dates" or names_time(name)):
        return 2 if kind == "dates" else 3
    if _SEQUENCE.search(name) or (_TRANSACTION.search(name) and re.search(r"\b(no|nr|number)\b", name)):
        return 4
    return 5 if kind == "dates" else None


def _ages(column: Column) -> np.ndarray | None:
    parts = pc.extract_regex(key_text(column), _AGE)
    if parts.null_count >= len(parts) / 2:
        return None
    units = pc.utf8_slice_codeunits(pc.struct_field(parts, "after"), 0, 1).drop_null()
    if len(units.unique()) > 1:
        return np.full(len(column), np.nan)
    return pc.struct_field(parts, "number").cast("float64").to_numpy(zero_copy_only=False)


def _order(column: Column, reading: Reading) -> np.ndarray:
    """The place in time of each cell, or NaN where it cannot be read."""
    kind = content(column)
    if kind == "text" and (labels := parse_labels(column)):
        values = labels.values
    elif kind != "dates" and (ages := _ages(column)) is not None:
        values = ages
    else:
        values = reading.dates(column).values
    if values.dtype.kind == "M":
        return np.where(np.isnat(values), np.nan, values.view(np.int64))
    return values


def _last_of_each(groups: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """For each group in turn, the place of its last member in the order of the keys, and then of the rows."""
    order = np.lexsort((*keys[::-1], groups))
    return order[np.diff(groups[order], append=-1) != 0]


def exact_sums(groups: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Sums without the dust of binary fractions, so that a payment and its reversal leave exactly 0."""
    known = np.nan_to_num(amounts)
    sums, gross = np.bincount(groups, known), np.bincount(groups, np.abs(known))
    terms = np.bincount(groups, ~np.isnan(amounts))
    added = (terms > 1) & (gross > 1e-9) & (gross < 1e13)
    scale = 10.0 ** (13 - np.ceil(np.log10(gross[added])))
    sums[added] = np.rint(sums[added] * scale) / scale
    return np.where(terms > 0, sums, np.nan)


class Ledger:
    """The rows at `indices`, grouped by their portfolio and claim number.

    Once they are combined, each claim is held by its leading row, which has its date and its portfolio.
    """

    leaders: np.ndarray  # for each row of the table, the index of its claim's leading row
    amounts: np.ndarray  # the claim's amount in its leading row, and 0 in its other rows
    assumption: str

    def __init__(
        self,
        table: Table,
        ids: Column,
        indices: np.ndarray,
        times: np.ndarray,
        amounts: np.ndarray | None,
        portfolios: np.ndarray | None,
    ) -> None:
        self._table, self._ids, self._indices = table, ids, indices
        codes = key_codes(ids)
        self._codes = codes[indices]
        self._has_portfolios = portfolios is not None
        self._numbers = claim_keys(codes, None)[indices]
        self._groups = np.unique(claim_keys(codes, portfolios)[indices], return_inverse=True)[1]
        self._dated = ~np.isnan(times[indices])
        self._times = times[indices].view(np.int64) if times.dtype.kind == "M" else times[indices]
        self._amounts = None if amounts is None else amounts[indices]
        self.notes: list[str] = []

    def add_up(self, taken: Collection[int | None]) -> None:
        """Add up each claim's rows, at the earliest of their dates."""
        leads = _last_of_each(self._groups, self._dated, -self._times, -self._indices)
        self._note_dates(leads, "the earliest")
        sums = None
        if self._amounts is not None:
            sums = exact_sums(self._groups, self._amounts)
            self._note_added_valuations(taken)
        self._finish(leads, sums, "by adding them up, net of recoveries")

    def take_last_valuation(self, taken: Collection[int | None], reading: Reading) -> None:
        """Take each claim as its latest row has it."""
        valuations = self._find_valuations(taken)
        if valuations is None:
            order = self._times if self._dated.all() else np.zeros(len(self._dated))
            how = "by taking the last in the table, as no column dates the valuations"
            if self._varies_within_claims(order):
                how = "by taking the one with the latest date, as no other column dates the valuations"
        else:
            order = self._checked_order(valuations, reading)
            how = f"by taking the last according to {quoted(valuations.name)}"
            self._follow_moves(order)
        leads = _last_of_each(self._groups, self._dated, order)
        self._note_dates(leads, "that of its last valuation")
        lasts = None if self._amounts is None else self._last_amounts(self._amounts, order, valuations)
        self._finish(leads, lasts, how)

    def latest_rows(self, known: np.ndarray, taken: Collection[int | None], reading: Reading) -> np.ndarray:
        """For each row of the table, the index of its claim's latest row in the mask `known`, if it has one."""
        order = np.zeros(len(self._indices))
        if (transactions := self._find_valuations(taken)) is not None:
            with suppress(InputError):  # The order of the rows will do.
                order = self._checked_order(transactions, reading)
        latest = np.arange(len(self._table.rows))
        lasts = _last_of_each(self._groups, known[self._indices], order)
        latest[self._indices] = self._indices[lasts[self._groups]]
        return latest

    def _varies_within_claims(self, values: np.ndarray) -> bool:
        return bool(np.any(values != values[_last_of_each(self._groups)[self._groups]]))

    def _tells_rows_apart(self, position: int) -> bool:
        return self._varies_within_claims(key_codes(self._table.column(position))[self._indices])

    def _find_valuations(self, taken: Collection[int | None]) -> Column | None:
        """The column that most plainly puts the rows of a claim in order of time."""
        table = self._table
        ranks = {i: rank for i in table.positions(taken) if (rank := _rank(table, i)) is not None}
        ranks = {i: rank for i, rank in ranks.items() if self._tells_rows_apart(i)}
        if not ranks:
            return None
        best, *rivals = (i for i, rank in ranks.items() if rank == min(ranks.values()))
        if rivals:
            self.notes.append(on_claims.rival_valuations(table.names[best], [table.names[i] for i in rivals]))
        return table.column(best)

    def _rows(self, mask: np.ndarray) -> np.ndarray:
        return self._table.rows[self._indices[mask]]

    def _note(self, words: Callable[..., str], mask: np.ndarray, *details: str) -> None:
        """A note on the claims to which these rows belong, if there are any."""
        if mask.any():
            self.notes.append(words(len(np.unique(self._groups[mask])), self._rows(mask), *details))

    def _checked_order(self, valuations: Column, reading: Reading) -> np.ndarray:
        order = _order(valuations, reading)[self._indices]
        several = np.bincount(self._groups)[self._groups] > 1
        unknown = self._indices[np.isnan(order) & several]
        remedy = "Write a date or a number there, in one form for the whole column."
        valuations.refuse(unknown, "does not tell which of its claim's rows is the last", remedy)
        return np.nan_to_num(order)

    def _follow_moves(self, order: np.ndarray) -> None:
        """Join the rows of a claim that one portfolio held at first, and another from then on."""
        if not self._has_portfolios:
            return
        numbers = np.unique(self._numbers, return_inverse=True)[1]
        newest = _last_of_each(numbers, order)[numbers]
        own_last = _last_of_each(self._groups, order)[self._groups]
        successor_first = _last_of_each(self._groups, -order)[self._groups[newest]]
        moved = (order[own_last] < order[successor_first]) & (self._times[own_last] == self._times[newest])
        if not moved.any():
            return
        joined = np.where(moved, self._groups[newest], self._groups)
        self._groups = np.unique(joined, return_inverse=True)[1]
        self._note(on_claims.moved_claims, moved)

    def _note_dates(self, leads: np.ndarray, which: str) -> None:
        differing = self._dated & (self._times != self._times[leads[self._groups]])
        self._note(on_claims.differing_dates, differing, which)

    def _last_amounts(self, amounts: np.ndarray, order: np.ndarray, valuations: Column | None) -> np.ndarray:
        """For each claim, the latest amount that it has."""
        valued = ~np.isnan(amounts)
        lasts = _last_of_each(self._groups, valued, order)
        last = lasts[self._groups]
        self._note(on_claims.empty_last_valuations, ~valued & (order > order[last]) & valued[last])
        if valuations is not None:
            tied = (order == order[last]) & (np.abs(amounts - amounts[last]) > 0)
            self._note(on_claims.tied_valuations, tied, valuations.name)
        else:
            earlier = amounts[_last_of_each(self._groups, valued, -self._indices)]
            if (falling := np.sum(amounts[lasts] < earlier)) > 2 * np.sum(amounts[lasts] > earlier):
                self.notes.append(on_claims.falling_valuations(int(falling)))
        return amounts[lasts]

    def _note_added_valuations(self, taken: Collection[int | None]) -> None:
        table = self._table
        for i in table.positions(taken):
            name = table.names[i]
            # Payments are often listed by their year of development.
            named = _VALUATION.search(words(name)) and not name.casefold().startswith("dev")
            if named and content(table.sample(i)) != "empty" and self._tells_rows_apart(i):
                self.notes.append(on_claims.added_valuations(name))
                return

    def _note_numbers(self, leads: np.ndarray) -> None:
        blank = self._codes < 0
        if self._amounts is not None:
            blank &= self._amounts > 0
        if blank.any():
            self.notes.append(on_claims.missing_claim_numbers(self._ids.name, self._rows(blank)))
        numbers = self._codes[leads]
        if len(shared := np.flatnonzero(np.bincount(numbers[numbers >= 0]) > 1)):
            rows = self._rows(np.isin(self._codes, shared))
            self.notes.append(on_claims.shared_claim_numbers(len(shared), rows))

    def _finish(self, leads: np.ndarray, amounts: np.ndarray | None, how: str) -> None:
        self.leaders = np.arange(len(self._table.rows))
        self.leaders[self._indices] = self._indices[leads[self._groups]]
        self.amounts = np.zeros(len(self.leaders))
        if amounts is not None:
            self.amounts[self._indices[leads]] = amounts
        self.assumption = (
            f"The column {quoted(self._ids.name)} numbers {counted(len(leads), 'claim')} in "
            f"{counted(len(self._indices), 'row')}. The rows of each were combined {how}."
        )
        self._note_numbers(leads)
