"""Matrices and vectors that carry the labels of their states."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mmstats.data import label_text


def _axes(value: Any) -> list[pd.Index]:
    if isinstance(value, xr.DataArray):
        return [value.get_index(name) for name in value.dims]
    return value.axes if isinstance(value, pd.DataFrame | pd.Series) else []


def own_labels(value: Any) -> list[Any] | None:
    """The labels on a pandas or xarray object, unless they only count from 0."""
    return next((list(axis) for axis in _axes(value) if list(axis) != list(range(len(axis)))), None)


def in_order(value: Any, states: Sequence[Any]) -> Any:
    """`value` in the order of the states, if they label it. An axis that they do not label follows the other."""
    wanted, orders = [label_text(state) for state in states], {}
    for at, axis in enumerate(_axes(value)):
        texts = [label_text(label) for label in axis]
        if sorted(texts) == sorted(wanted) and not axis.identical(pd.RangeIndex(len(axis), name=axis.name)):
            orders[at] = [texts.index(text) for text in wanted]
    if not orders or set(value.shape) != {len(states)}:
        return value
    usual = orders[min(orders)]
    return np.asarray(value)[np.ix_(*(orders.get(at, usual) for at in range(value.ndim)))]
