"""Checks of observed values that are known when the model is built, and the length of draws of events."""

import warnings
from typing import Any

import numpy as np
from pymc.pytensorf import convert_observed_data
from pytensor.graph import Constant, Variable, graph_inputs
from pytensor.tensor.sharedvar import TensorSharedVariable

from mmstats._checks import Floats, as_integer, require
from mmstats._errors import DataWarning, InputError
from mmstats.distributions.variables import length_in


def present_value(value: Any) -> Floats | None:
    """The numbers in an array, or in a tensor that depends on constants and `pm.Data` alone. Otherwise None."""
    if isinstance(value, Variable):
        roots = graph_inputs([value])
        if not all(isinstance(root, Constant | TensorSharedVariable) for root in roots):
            return None
        value = value.data if isinstance(value, Constant) else value.eval(mode="FAST_COMPILE")
    try:
        return None if value is None else np.ma.filled(np.ma.asarray(value, np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError("observed must be an array of numbers; `pad` makes one from unequal lists") from None


def check_counts(observed: Any) -> None:
    if (counts := present_value(observed)) is not None:
        whole = (counts >= 0) & (counts == np.floor(counts)) & (counts < np.inf)
        require(counts, whole | np.isnan(counts), "observed", "must be whole numbers, padded with 0")


def check_events(observed: Any, *, marked: bool, duration: Any = None, periods: int | None = None) -> None:
    """Events are times if there is a `duration`, and otherwise numbers of periods."""
    events = present_value(observed)
    if events is None:
        return
    if events.ndim < 1 + marked or (marked and events.shape[-1] != 2):
        raise InputError(
            f"observed must have the shape {'(..., n, 2)' if marked else '(..., n)'}, not {events.shape}"
        )
    require(events, ~np.isnan(events), "observed", "must have no missing value, and be padded with inf")
    times = events[..., 0] if marked else events
    real, before = times < np.inf, np.concatenate([np.zeros_like(times[..., :1]), times[..., :-1]], axis=-1)
    require(times, times >= before, "observed", "must be in increasing order, from 0 on")
    if marked:
        require(
            events,
            np.isfinite(events) | ~real[..., None],
            "observed",
            "must have a finite mark for each event",
        )
    if duration is None:
        inside = (times == np.floor(times)) & (times < (np.inf if periods is None else periods))
        require(
            times, inside | ~real, "observed", "must number each event's period, from 0 to the last of widths"
        )
        return
    if (ends := present_value(duration)) is not None:
        try:
            times, ends = np.broadcast_arrays(times, ends[..., None])
        except ValueError:
            raise InputError(
                f"duration has the shape {ends.shape}, but observed has {events.shape}"
            ) from None
        require(times, (times <= ends) | (times == np.inf), "observed", "must not exceed duration")
    if ties := int((real & (times == before))[..., 1:].sum()):
        warnings.warn(
            f"{ties} observed times are tied, which makes their likelihood unbounded. Times that are "
            "rounded belong in MMPPCounts or MAPCounts.",
            DataWarning,
            stacklevel=4,
        )


def with_room(options: dict[str, Any], core: int) -> dict[str, Any]:
    """The options of a model's variable, with room for predictive draws unless shape or dims fix their length."""
    if options.get("shape") is not None or (options.get("dims") is not None and options.get("size") is None):
        return options
    if options.get("observed") is None:
        if options.get("max_events") is None:
            raise InputError(
                "without observed events, give max_events, shape or dims for the length of a draw"
            )
        return options
    shape = tuple(convert_observed_data(options["observed"]).shape)
    defaults = {"max_events": 3 * length_in(shape, -core) + 100, "size": shape[:-core]}
    return options | {name: value for name, value in defaults.items() if options.get(name) is None}


def length_of_draw(max_events: Any, shape: Any, core: int) -> Any:
    """The length of the axis of events, or None if neither argument gives it."""
    if max_events is None:
        return length_in(shape, -core)
    if shape is not None:
        raise InputError("shape or dims already give the length of a draw, so leave out max_events")
    return max_events if isinstance(max_events, Variable) else as_integer(max_events, "max_events", 0)
