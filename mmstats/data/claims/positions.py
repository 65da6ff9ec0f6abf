"""The use of each column of a loss run."""

from collections.abc import Sequence
from dataclasses import dataclass

from mmstats._errors import InputError
from mmstats.data.claims.added_columns import locate_amounts
from mmstats.data.claims.claim_ids import choose_claim_id
from mmstats.data.claims.columns import choose_columns
from mmstats.data.claims.combine import later_dates
from mmstats.data.claims.options import ClaimOptions
from mmstats.data.claims.report_columns import entry_columns, names_loss_date
from mmstats.data.columns.choice import find_column, is_none
from mmstats.data.columns.dates import choose_date
from mmstats.data.loading.reading import check_distinct
from mmstats.data.table import Table


@dataclass(frozen=True)
class Positions:
    """The columns that are used."""

    date: int
    amounts: tuple[int, ...]
    limit: int | None
    deductible: int | None
    portfolio: int | None
    claim_id: int | None
    event: int | None
    status: int | None
    reported: int | None  # if it was named

    @property
    def uses(self) -> list[tuple[str, int | None]]:
        """Each with the argument that names it."""
        others = [pair for pair in vars(self).items() if pair[0] not in ("date", "amounts")]
        return [("date", self.date), *(("amount", position) for position in self.amounts), *others]

    @property
    def used(self) -> list[int]:
        return [position for _, position in self.uses if position is not None]


def _named(table: Table, name: str | None, argument: str) -> int | None:
    return None if name is None or is_none(name) else find_column(table, name, argument)


def _only_date(table: Table, taken: Sequence[int]) -> int | None:
    try:
        return choose_date(table, taken)
    except InputError:  # The choice of all columns will say what is wrong.
        return None


def _beside_the_loss_date(table: Table, taken: Sequence[int]) -> list[int]:
    """The dates of report and settlement, if only they keep a plain date of loss from being chosen."""
    later = entry_columns(table, taken)
    if not later or _only_date(table, taken) is not None:
        return []
    left = _only_date(table, [*taken, *later])
    return later if left is not None and names_loss_date(table.names[left]) else []


def find_positions(
    table: Table, options: ClaimOptions, limit: int | None, deductible: int | None, portfolio: int | None
) -> Positions:
    status = _named(table, options.status, "status")
    event = _named(table, options.event, "event")
    reported = _named(table, options.reported, "reported")
    claim_id = _named(table, options.claim_id, "claim_id")
    if claim_id is None and options.combine:
        claim_id = choose_claim_id(table, (limit, portfolio, event))
    others = (portfolio, limit, deductible, claim_id, event, status, reported)
    taken = [position for position in others if position is not None]
    if options.combine and options.date is None:
        taken += later_dates(table, taken)
    named = locate_amounts(table, options.amounts) if options.amounts else None
    if options.date is None:
        taken += _beside_the_loss_date(table, [*taken, *(named or ())])
    date, amounts = choose_columns(table, options.date, named, taken)
    found = Positions(date, amounts, limit, deductible, portfolio, claim_id, event, status, reported)
    # Open and closed claims may be the portfolios.
    check_distinct(table, [use for use in found.uses if use != ("status", portfolio)])
    return found
