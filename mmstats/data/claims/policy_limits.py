"""Policy limits, at which amounts are censored."""

import numbers
from typing import Any

import numpy as np

from mmstats._errors import InputError
from mmstats.data.columns.choice import find_column, matches
from mmstats.data.parsing.names import same_name
from mmstats.data.parsing.numbers import parse_numbers
from mmstats.data.table import Column, Table
from mmstats.wording.options import option
from mmstats.wording.phrases import quoted

_UNLIMITED = r"(?i)^\s*(unlimited|unltd\.?|no limit|\+?inf|infinite|infinity|∞|unbegrenzt|illimité)\s*$"
# Elsewhere these stand for an empty cell, but a limit that is not known may well exist.
UNKNOWN = r"(?i)^\s*(\?|tb[dac]|unknown|pending|missing)\s*$"


def _floor(threshold: float) -> str:
    return f"the threshold of {threshold:.15g}" if threshold else "0"


def checked_limit(limit: object, threshold: float) -> float | str | None:
    """Check the argument, which is a number or the name of a column."""
    if limit is None or isinstance(limit, str):
        return limit
    value: Any = limit.item() if isinstance(limit, np.generic) else limit
    if isinstance(limit, bool) or not isinstance(limit, numbers.Real) or value != value:
        raise InputError(f"{option('limit')} must be a number or the name of a column, not {quoted(limit)}.")
    if value <= threshold:
        raise InputError(f"{option('limit')} must be above {_floor(threshold)}, not {quoted(limit)}.")
    return float(value) if value < 1e300 else np.inf


def locate_limit(
    table: Table, limit: float | str | None, threshold: float
) -> tuple[float | None, int | None]:
    """The limit of all claims, or the position of their limits. A command line gives numbers as text."""
    if not isinstance(limit, str):
        return limit, None
    if not any(same_name(limit, name) for name in table.names):
        try:
            number = float(limit)
        except ValueError:
            pass
        else:
            return locate_limit(table, checked_limit(number, threshold), threshold)
    return None, find_column(table, limit, "limit")


def parse_limits(column: Column, threshold: float, decimal: str | None, hint: str | None) -> np.ndarray:
    """The limits in a column, with inf for none."""
    parsed = parse_numbers(column, decimal, hint)
    unlimited = (parsed.missing & ~matches(column, UNKNOWN)) | matches(column, _UNLIMITED)
    if column.cells.numbers is not None:
        unlimited |= column.cells.numbers == np.inf
    if column.cells.uncomputed is not None:
        unlimited &= ~column.cells.uncomputed
    limits = np.where(unlimited, np.inf, parsed.values)
    remedy = 'For a claim without a limit, leave the cell empty or write "unlimited".'
    column.refuse(np.isnan(limits), "cannot be read as a limit", remedy)
    column.refuse(limits <= threshold, f"is a limit that is not above {_floor(threshold)}", remedy)
    return limits


def limits_of_claims(column: Column, limits: np.ndarray, claims: np.ndarray) -> np.ndarray:
    """Each claim's limit, from the limits of rows that belong to `claims`. It need stand on only one of them."""
    least = np.full(claims.max() + 1, np.inf)
    np.minimum.at(least, claims, limits)
    if (other := np.isfinite(limits) & (limits != least[claims])).any():
        problem = f"differs from the limit of {least[claims][other][0]:.15g} in another row of the same claim"
        raise column.error(np.flatnonzero(other), problem, "Give all the rows of a claim one limit.")
    return least


def rounding_of(limits: np.ndarray) -> np.ndarray:
    """Half a cent, unless the amounts are in so large a unit that this would be real money."""
    return np.maximum(1e-9 * limits, np.minimum(0.005, 1e-4 * limits))


def cap(column: Column, indices: np.ndarray, amounts: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The amounts, of which those that miss their limit only by rounding now equal it."""
    if (above := amounts > limits + rounding_of(limits)).any():
        remedy = f"Correct the row or {option('limit')}. Amounts that were not capped need no limit."
        raise column.error(indices[above], f"is above its limit of {limits[above][0]:.15g}", remedy)
    return np.where(amounts >= limits * (1 - 1e-9), limits, amounts)
