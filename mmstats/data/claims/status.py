"""The column that tells open claims from closed ones, and how much of the money is still an estimate."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.columns import measures_something, names_paid
from mmstats.data.columns.choice import content
from mmstats.data.columns.membership import Membership
from mmstats.data.parsing.names import words
from mmstats.data.parsing.numbers import Numbers, parse_numbers
from mmstats.data.table import Column, Table
from mmstats.wording.data import on_preparing
from mmstats.wording.options import option
from mmstats.wording.phrases import listed, quoted

OPEN, CLOSED, UNCLEAR = 1, 0, -1

# This matches a whole name without its spaces.
_STATUS = re.compile(
    r"(claim|clm|loss|file|case|current|schadens?|schade|skade)?"
    r"(status|state|statut|etat|estado|stato|open(or)?closed|(is)?(open|closed|settled))"
    r"(code|cd|desc|description|flag|ind|indicator|(de|du|del|do)?(sinistre|siniestro|sinistro|dossier))?"
)
_SETTLED = (
    r"(re ?)?closed?|settled|final(i[sz]ed)?|denied|declined|rejected|repudiated|withdrawn|cancell?ed|"
    r"(ab)?geschlossen|erledigt|reguliert|clos|cloture|ferme|regle|termine|sans suite|cerrad[oa]|chius[oa]|"
    r"liquidat[oa]|encerrad[oa]|fechad[oa]|gesloten|afgehandeld|afsluttet|avsluttet|avslutad|lukket"
)
_OPEN = re.compile(
    r"^(o|op|r|ro)$|^(re ?)?open(ed)?\b|^(outstanding|pending|active|in progress|reserved|rbns|offen|"
    r"wiedereroffnet|r?e?ouverte?|en cours|(re)?abiert[oa]|pendiente|(ri)?apert[oa]|(re)?abert[oa]|lopend|"
    rf"aben|apen|oppen)\b|^(un|non ?|not (yet )?|nicht |part(ial)?ly )({_SETTLED}|paid)\b"
)
_CLOSED = re.compile(rf"^(c|cl|cwp|cnp|paid|paid in full)$|^({_SETTLED})\b")
_YES = ("yes", "y", "true", "t", "1", "1 0")
_NO = ("no", "n", "false", "f", "0", "0 0")
_LARGE_SHARE = 0.25  # of the money, from which an estimate is worth a warning


def _state(cell: str, flagged: int) -> int:
    """`flagged` is what "yes" means in this column."""
    plain = words(cell)
    if flagged != UNCLEAR and plain in _YES + _NO:
        return flagged if plain in _YES else OPEN + CLOSED - flagged
    if _OPEN.search(plain):
        return OPEN
    return CLOSED if _CLOSED.search(plain) else UNCLEAR


def read_states(column: Column) -> np.ndarray:
    """`OPEN`, `CLOSED` or `UNCLEAR` for each cell."""
    name = words(column.name)
    says_open, says_closed = (
        "open" in name or "unsettled" in name,
        bool(re.search(r"closed|(?<!un)settled", name)),
    )
    flagged = UNCLEAR
    if says_open != says_closed:
        flagged = OPEN if says_open else CLOSED
    members = Membership(column)
    return np.array([_state(cell, flagged) for cell in members.names])[members.codes]


def find_status(table: Table, taken: Collection[int], indices: np.ndarray) -> int | None:
    """The one column that is plainly the status of the rows at `indices`, by its name and its values."""
    found = []
    sampled = indices[:: max(len(indices) // 300, 1)]
    for position in table.positions(taken):
        if _STATUS.fullmatch(words(table.names[position]).replace(" ", "")):
            sample = table.column(position, sampled)
            filled = sum(map(bool, sample.texts()))
            if np.sum(read_states(sample) != UNCLEAR) > 0.8 * filled:
                found.append(position)
    return found[0] if len(found) == 1 else None


def require_states(column: Column, states: np.ndarray) -> None:
    if np.all(states == UNCLEAR):
        values = listed(map(quoted, Membership(column).names), limit=8)
        raise InputError(
            f"{column.source}: the column {quoted(column.name)} does not tell open claims from closed ones: it has "
            f'{values}. {option("status")} takes words such as "open" and "closed", or yes and no under a name '
            'such as "Closed".'
        )


def paid_so_far(table: Table, parts: Sequence[Numbers], taken: Collection[int]) -> np.ndarray | None:
    """For each row, the payments among the amount's `parts`, or in the one column of payments beside them."""
    if len(parts) > 1:
        paid = [part.values for part in parts if names_paid(part.column.name)]
        return np.nansum(paid, axis=0) if paid else None
    named = [
        i for i in table.positions(taken) if names_paid(table.names[i]) and measures_something(table.names[i])
    ]
    numeric = [i for i in named if content(table.sample(i)) == "numbers"]
    if len(numeric) == 1:
        with suppress(InputError):  # A column that is not used need not be readable.
            payments = parse_numbers(table.column(numeric[0]).once(), None, parts[0].decimal)
            return np.where(payments.missing, 0, payments.values)
    return None


@dataclass(frozen=True)
class Status:
    """Whether claims are open. The arrays have a place for each row of the table, and a claim is in its leading row."""

    column: Column
    states: np.ndarray
    money: Numbers | None
    paid: np.ndarray | None  # the part of the money that has been paid, if that is known
    only_paid: bool  # whether the money is called payments
    summed: bool  # whether it is the sum of transactions, which may well be payments alone

    def report(self, claims: np.ndarray, unpaid: np.ndarray) -> tuple[list[str], list[str]]:
        """Lines for the summary, and notes. The claims at `unpaid` were left out for want of an amount."""
        name, states = self.column.name, self.states
        still_open = claims[states[claims] == OPEN]
        lines: list[str] = [on_preparing.open_count(name, len(still_open), len(claims))]
        notes: list[str] = []
        if len(unclear := claims[states[claims] == UNCLEAR]):
            example = self.column.text_of(unclear[0])
            lines.append(on_preparing.unclear_status(name, example, self.column.rows[unclear]))
        if self.money is None:
            return lines, notes
        if len(dropped := unpaid[states[unpaid] == OPEN]):
            notes.append(on_preparing.open_without_amount(name, self.column.rows[dropped]))
        if not len(still_open):
            return lines, notes
        amounts = self.money.values
        held, total = float(amounts[still_open].sum()), float(amounts[claims].sum())
        if self.only_paid:
            rows = self.column.rows[still_open]
            return lines, [on_preparing.payments_taken_as_final(name, rows, held, held / total), *notes]
        estimate = None
        if self.paid is not None and not np.isnan(self.paid[still_open]).any():
            estimate = float(np.maximum(amounts[still_open] - self.paid[still_open], 0).sum())
        said = on_preparing.estimated_money(len(still_open), held, estimate, total)
        large = (held if estimate is None else estimate) >= _LARGE_SHARE * total
        perhaps_only_paid = estimate == 0 or (estimate is None and self.summed)
        (notes if large or perhaps_only_paid else lines).append(said)
        return lines, notes
