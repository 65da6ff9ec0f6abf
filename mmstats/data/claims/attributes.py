"""What the other columns of a loss run say of its claims: limits, status, catastrophes and currencies."""

import numpy as np

from mmstats.data.claims.claim_rows import ClaimRows
from mmstats.data.claims.columns import names_paid
from mmstats.data.claims.deductibles import (
    ground_up_notes,
    parse_deductibles,
    payment_limits,
    unused_deductible_notes,
)
from mmstats.data.claims.event_codes import EventCodes, unused_event_notes
from mmstats.data.claims.policy_limits import limits_of_claims, parse_limits
from mmstats.data.claims.status import UNCLEAR, Status, find_status, paid_so_far, read_states, require_states
from mmstats.data.columns.currencies import find_currencies
from mmstats.data.parsing.numbers import Numbers
from mmstats.wording.data import on_claims, on_preparing
from mmstats.wording.phrases import quoted


def read_limits(run: ClaimRows, money: Numbers, common_limit: float | None) -> np.ndarray | None:
    """By claim."""
    if run.at.limit is None:
        return None if common_limit is None else np.full(len(run.kept), common_limit)
    rows, claims = run.of_claims()
    cells = run.table.column(run.at.limit, rows)
    threshold = run.options.threshold
    limits = parse_limits(cells, threshold, run.reading.decimal, money.decimal)
    if run.options.combine == "sum":
        limits = limits_of_claims(cells, limits, claims)
    run.said.append(cells.holds("the limits"))
    if np.isinf(limits).all():
        run.remarks.append(on_claims.empty_limits(cells.name))
    return limits


def less_deductibles(run: ClaimRows, money: Numbers, limits: np.ndarray, common: float | None) -> np.ndarray:
    """The limits of the payments."""
    table, amounts = run.table, money.values[run.kept]
    rows, claims = run.of_claims()
    if run.at.deductible is not None:
        cells = table.column(run.at.deductible, rows)
        deductibles = parse_deductibles(cells, claims, run.reading.decimal, money.decimal)
        run.said.append(on_preparing.net_of_deductibles(cells.name))
    elif common:
        deductibles = np.full(len(limits), common)
        run.said.append(on_preparing.net_of_deductibles(common))
    else:
        if common is None:
            run.remarks += unused_deductible_notes(
                table, run.at.used, rows, claims, amounts, limits, money.decimal
            )
        return limits
    run.remarks += ground_up_notes(amounts, deductibles, run.options.threshold)
    return payment_limits(money.column, run.kept, amounts, limits, deductibles, run.options.threshold)


def read_status(run: ClaimRows) -> Status | None:
    table, at, rows = run.table, run.at, run.selection.rows
    position = find_status(table, at.used, rows) if run.options.status is None else at.status
    if position is None:
        return None
    column = table.column(position)
    states = read_states(column)
    if at.status is not None:
        require_states(table.column(position, rows), states[rows])
    paid = paid_so_far(table, run.parts, at.used) if run.parts else None
    if paid is not None and run.options.sign == "negative":
        paid = -paid
    if run.ledger is not None and run.options.combine == "sum":
        states = states[run.ledger.latest_rows(states != UNCLEAR, at.used, run.reading)]
        if paid is not None:
            paid = np.bincount(run.selection.leaders[rows], paid[rows], len(paid))
    only_paid = all(names_paid(part.column.name) for part in run.parts)
    return Status(column, states, run.money, paid, only_paid, run.options.combine == "sum")


def read_events(run: ClaimRows) -> EventCodes | None:
    if run.at.event is None:
        if run.options.event is None:
            run.remarks += unused_event_notes(run.table, run.at.used, run.kept)
        return None
    rows, claims = run.of_claims()
    events = EventCodes(run.table.column(run.at.event, rows), claims, run.dates.values[run.kept])
    run.said.append(events.assumption)
    run.remarks += events.notes
    return events


def currency_notes(run: ClaimRows) -> list[str]:
    rows = run.selection.rows
    found = []
    for position, part in zip(run.at.amounts, run.parts, strict=True):
        found += find_currencies(run.table, position, part.column, rows)
    name = None if run.at.portfolio is None else run.table.names[run.at.portfolio]
    if name is not None and any(currencies.column == name for currencies in found):
        run.said.append(f"Each portfolio's amounts are in its own currency, that of {quoted(name)}.")
        return []
    notes = (currencies.note(run.table, rows) for currencies in found)
    return [note for note in notes if note][:1]
