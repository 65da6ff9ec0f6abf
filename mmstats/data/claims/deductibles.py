"""Deductibles. The amounts are payments, net of them, so a payment stops at its limit less its deductible."""

import numbers
import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from mmstats._errors import InputError
from mmstats.data.claims.policy_limits import UNKNOWN, rounding_of
from mmstats.data.columns.choice import find_column, is_none, matches
from mmstats.data.parsing.names import same_name, words
from mmstats.data.parsing.numbers import parse_numbers
from mmstats.data.table import Column, Table
from mmstats.wording.data import on_preparing
from mmstats.wording.options import option
from mmstats.wording.phrases import quoted

_DEDUCTIBLE = re.compile(
    r"deduct|selbstbe|franchi[sg]|franquicia|franquia|deducible|eigen ?risico|selvrisiko|sjalvrisk|egenandel|"
    r"\b(ded|excess|xs|sir|retention)\b"
)
_PILE = 5  # claims that stop equally short of their limits
_JUST_ABOVE = 10  # claims between their deductible and twice that


def checked_deductible(deductible: object) -> float | str | None:
    """Check the argument, which is a number or the name of a column."""
    if deductible is None:
        return None
    if isinstance(deductible, str):
        return 0.0 if is_none(deductible) else deductible
    if isinstance(deductible, numbers.Real) and not isinstance(deductible, bool):
        with suppress(OverflowError):
            if 0 <= float(deductible) < 1e300:
                return float(deductible)
    raise InputError(
        f"{option('deductible')} must be a finite number, 0 or more, or the name of a column, "
        f"not {quoted(deductible)}."
    )


def locate_deductible(table: Table, deductible: float | str | None) -> tuple[float | None, int | None]:
    """The deductible of all claims, or the position of theirs. A command line gives numbers as text."""
    if not isinstance(deductible, str):
        return deductible, None
    if not any(same_name(deductible, name) for name in table.names):
        try:
            number = float(deductible)
        except ValueError:
            pass
        else:
            return locate_deductible(table, checked_deductible(number))
    return None, find_column(table, deductible, "deductible")


def parse_deductibles(
    column: Column, claims: np.ndarray, decimal: str | None, hint: str | None
) -> np.ndarray:
    """Each claim's deductible, from cells that belong to `claims`. It need stand in only one of them."""
    parsed = parse_numbers(column, decimal, hint)
    unknown = parsed.unreadable | matches(column, UNKNOWN)
    if column.cells.uncomputed is not None:
        unknown |= column.cells.uncomputed
    remedy = "Write it as an amount, 0 or more. For a claim without one, leave the cell empty."
    column.refuse(unknown | (parsed.values < 0), "cannot be read as a deductible", remedy)
    values = np.nan_to_num(parsed.values)
    greatest = np.zeros(claims.max() + 1)
    np.maximum.at(greatest, claims, values)
    problem = "differs from the deductible in another row of the same claim"
    other = (values > 0) & (values != greatest[claims])
    column.refuse(other, problem, "Give all the rows of a claim one deductible.")
    return greatest


def payment_limits(
    money: Column,
    indices: np.ndarray,
    amounts: np.ndarray,
    limits: np.ndarray,
    deductibles: np.ndarray,
    threshold: float,
) -> np.ndarray:
    """The most that can be paid on each of the claims at `indices`."""
    most = limits - deductibles
    for faulty, problem in (
        (most <= threshold, "belongs to a claim on which nothing above the threshold can be paid, with"),
        ((amounts > most + rounding_of(most)) & (deductibles > 0), "is above what can be paid with"),
    ):
        if faulty.any():
            terms = f"a limit of {limits[faulty][0]:.15g} and a deductible of {deductibles[faulty][0]:.15g}"
            remedy = (
                "The amounts must be payments, net of the deductible. "
                f"If the limit is itself the most that is paid, leave out {option('deductible')}."
            )
            raise money.error(indices[faulty], f"{problem} {terms}", remedy)
    return most


def ground_up_notes(amounts: np.ndarray, deductibles: np.ndarray, threshold: float) -> list[str]:
    """A note if the amounts start at their deductibles, where payments would start at the threshold."""
    seen = deductibles > threshold
    ratios = amounts[seen] / deductibles[seen]
    if np.sum(ratios < 2) >= _JUST_ABOVE and ratios.min() >= 1:
        return [on_preparing.amounts_before_deductible()]
    return []


def unused_deductible_notes(
    table: Table,
    taken: Collection[int],
    rows: np.ndarray,
    claims: np.ndarray,
    amounts: np.ndarray,
    limits: np.ndarray,
    decimal: str | None,
) -> list[str]:
    """A note if payments stop short of their limits, by a column of deductibles or by one amount."""
    gaps, slack = limits - amounts, rounding_of(amounts)
    for position in table.positions(taken):
        if not _DEDUCTIBLE.search(words(table.names[position])):
            continue
        with suppress(InputError):  # A column that is not used need not be readable.
            deductibles = parse_deductibles(table.column(position, rows), claims, None, decimal)
            stopped = int(np.sum((deductibles > 0) & (np.abs(gaps - deductibles) <= slack)))
            if stopped > np.sum(gaps < deductibles - slack):
                return [on_preparing.hidden_deductible(stopped, table.names[position])]
    least = float(gaps.min())
    if not 0 < least < limits.min() / 2:
        return []
    stopped_short = gaps <= least + slack
    # Round amounts tie anyway.
    ties = np.unique(gaps[~stopped_short & (gaps < np.inf)], return_counts=True)[1][:9]
    if len(ties) and stopped_short.sum() >= max(_PILE, 3 * ties.max()):
        return [on_preparing.hidden_deductible(int(stopped_short.sum()), float(f"{least:.10g}"))]
    return []
