"""Between lists of unequal length and the padded arrays that PyMC's fixed shapes need."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmstats._checks import Floats, as_floats, as_integer
from mmstats._errors import InputError


def pad(portfolios: Iterable[ArrayLike], *, length: int | None = None, fill: float = np.inf) -> Floats:
    """Stack arrays of unequal length.

    Parameters
    ----------
    portfolios : iterable of array_like, each of shape (n,) or each of shape (n, 2)
    length : int, optional
        By default that of the longest. For predictive draws of the same shape, leave room.
    fill : float
        Infinity for events; 0 for counts, and for their widths and exposure.

    Returns
    -------
    ndarray, shape (portfolios, length) or (portfolios, length, 2)

    Examples
    --------
    >>> pad([[0.2, 0.7], [0.5]], length=3)
    array([[0.2, 0.7, inf],
           [0.5, inf, inf]])
    """
    if not isinstance(portfolios, Iterable):
        raise InputError(f"portfolios must be a list of arrays, not {portfolios!r:.60}")
    arrays = [as_floats(array, f"portfolios[{at}]", (1, 2)) for at, array in enumerate(portfolios)]
    rows = {array.shape[1:] for array in arrays if len(array)} or {array.shape[1:] for array in arrays[:1]}
    if len(rows) != 1:
        raise InputError("portfolios must hold at least one array, and all must have the same columns")
    longest = max(map(len, arrays))
    length = longest if length is None else as_integer(length, "length", longest)
    padded = np.full((len(arrays), length, *rows.pop()), fill, dtype=np.float64)
    for row, array in zip(padded, arrays, strict=True):
        if len(array):
            row[: len(array)] = array
    return padded


def unpad(events: ArrayLike, *, marked: bool = False) -> Any:
    """The events of each portfolio or draw, without the infinite padding.

    Parameters
    ----------
    events : array_like, shape (..., n), or (..., n, 2) if `marked`
    marked : bool
        Whether each event is a row of a time and a mark.

    Returns
    -------
    ndarray, or nested lists of them with one level for each leading axis

    Examples
    --------
    >>> unpad([[0.2, 0.7, np.inf], [0.5, np.inf, np.inf]])
    [array([0.2, 0.7]), array([0.5])]
    """
    try:
        array = np.asarray(events, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"events must be an array of numbers, not {events!r:.60}") from None
    if array.ndim < 1 + marked or (marked and array.shape[-1] != 2):
        raise InputError(
            f"events must have the shape {'(..., n, 2)' if marked else '(..., n)'}, not {array.shape}"
        )
    if array.ndim > 1 + marked:
        return [unpad(part, marked=marked) for part in array]
    return array[(array[:, 0] if marked else array) != np.inf]
