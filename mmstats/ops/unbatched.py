"""Arguments of the ops that take no batch axes, and that treat every entry as free."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Constant, Variable

from mmstats._checks import as_nonnegative, require
from mmstats._errors import InputError


def as_parameters(initial: Any, D0: Any, D1: Any) -> list[Any]:
    named = {"initial": initial, "D0": D0, "D1": D1}
    tensors = [with_ndim(value, name, (1 if name == "initial" else 2,)) for name, value in named.items()]
    if len({length for tensor in tensors for length in tensor.type.shape} - {None}) > 1:
        shapes = ", ".join(f"{name} {tensor.type.shape}" for name, tensor in zip(named, tensors, strict=True))
        raise InputError(f"D0 and D1 must be square, with one row for each entry of initial: {shapes}")
    return tensors


def as_data(value: Any, name: str, ndim: tuple[int, ...]) -> Any:
    """Data as a tensor. Numbers that are known now are checked now."""
    if isinstance(value, Constant):
        value = value.data
    return with_ndim(value if isinstance(value, Variable) else as_nonnegative(value, name, ndim), name, ndim)


def with_ndim(value: Any, name: str, ndim: tuple[int, ...]) -> Any:
    try:
        tensor = pt.as_tensor(np.float64(value) if isinstance(value, float) else value)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be numbers or a tensor, not {value!r:.60}") from None
    if tensor.ndim not in ndim:
        raise InputError(f"{name} must have {' or '.join(map(str, ndim))} dimensions, but has {tensor.ndim}")
    if isinstance(tensor, Constant) and tensor.dtype != "float64":  # so that it can still be checked
        return pt.constant(tensor.data.astype(np.float64))
    return pt.cast(tensor, "float64")


def as_periods(counts: Any, widths: Any) -> tuple[Any, Any]:
    counts = as_data(counts, "counts", (1,))
    if isinstance(counts, Constant):
        require(counts.data, counts.data % 1 == 0, "counts", "must be whole numbers")
    return counts, for_each_period(as_data(widths, "widths", (0, 1)), "widths", counts)


def for_each_period(values: Any, name: str, counts: Any) -> Any:
    if values.ndim == 0:
        return pt.broadcast_to(values, counts.shape)
    if len({counts.type.shape[0], values.type.shape[0]} - {None}) > 1:
        raise InputError(f"counts has {counts.type.shape[0]} entries, but {name} has {values.type.shape[0]}")
    return values
