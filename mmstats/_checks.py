"""Checks of numeric arguments, whose errors name the argument and the entry."""

import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mmstats._errors import InputError

Floats = NDArray[np.float64]
Seed = int | np.random.Generator | None
Function = TypeVar("Function", bound=Callable[..., Any])


def as_floats(value: Any, name: str, ndim: int | tuple[int, ...]) -> Floats:
    """A read-only copy of `value` as finite floats, with one of the given numbers of dimensions."""
    try:
        array = np.array(value, order="C")
        if value is None or array.dtype.kind == "c":
            raise TypeError
        if array.dtype != np.float64:
            array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers, not {value!r:.60}") from None
    allowed = (ndim,) if isinstance(ndim, int) else ndim
    if array.ndim not in allowed:
        kinds = " or ".join(("a number", "a vector", "a matrix")[n] for n in allowed)
        raise InputError(f"{name} must be {kinds}, but has shape {array.shape}")
    require(array, np.isfinite(array), name, "must be finite")
    return frozen(array)


def require(array: NDArray[Any], holds: Any, name: str, rule: str) -> None:
    """Raise an error that shows the first entry of `array` where `holds` is false."""
    if np.count_nonzero(holds) < holds.size:  # several times as fast as `all` on a few entries
        place = tuple(int(i) for i in np.argwhere(~np.asarray(holds))[0])
        entry = f"{name}[{', '.join(map(str, place))}]" if place else "it"
        found = "NaN" if np.isnan(array[place]) else f"{array[place]:g}"
        raise InputError(f"{name} {rule}, but {entry} is {found}")


def as_nonnegative(value: Any, name: str, ndim: int | tuple[int, ...]) -> Floats:
    array = as_floats(value, name, ndim)
    require(array, array >= 0, name, "must not be negative")
    return array


def as_positive(value: Any, name: str) -> float:
    array = as_floats(value, name, 0)
    require(array, array > 0, name, "must be positive")
    return float(array)


def as_fraction(value: Any, name: str) -> float:
    array = as_floats(value, name, 0)
    if 1 < array < 100:
        raise InputError(
            f"{name} must lie between 0 and 1, but it is {array:g}; for that percentage give {array / 100:g}"
        )
    require(array, (array > 0) & (array < 1), name, "must lie between 0 and 1")
    return float(array)


def as_integer(value: Any, name: str, least: int, most: int | None = None, *, otherwise: str = "") -> int:
    """`otherwise` is what else the caller takes, for the message."""
    whole = isinstance(value, (int, numbers.Integral)) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        span += f", or {otherwise};" if otherwise else ","
        raise InputError(f"{name} must be a whole number {span} not {value!r:.60}")
    return int(value)


def as_choice(value: Any, name: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r:.60}")
    return value


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def require_options(given: Iterable[str], known: Iterable[str], whose: str) -> None:
    """Refuse what a function's ``**options`` caught, if it is none of those that are `known`."""
    known = list(known)
    for name in (name for name in given if name not in known):
        guess = "".join(f" (did you mean {near!r}?)" for near in get_close_matches(name, known, 1))
        raise InputError(f"there is no option {name!r:.60}{guess}; those of {whose} are {', '.join(known)}")


def showing_defaults(defaults: Mapping[str, Any]) -> Callable[[Function], Function]:
    """For a function that must know which options were named: it gets None for the others, and shows `defaults`."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        shown = [
            each.replace(default=defaults.get(name, each.default))
            for name, each in signature.parameters.items()
        ]
        function.__signature__ = signature.replace(parameters=shown)  # type: ignore[attr-defined]
        return function

    return decorate


def options_of(function: Callable[..., Any]) -> list[str]:
    """The names of its keyword-only arguments."""
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def as_probabilities(value: Any, name: str, size: int) -> Floats:
    """A probability vector of the given length, with its rounding error removed."""
    array = as_nonnegative(value, name, 1)
    if len(array) != size:
        raise InputError(f"{name} must have {size} entries, but has {len(array)}")
    if abs((total := array.sum()) - 1) > 1e-8:
        raise InputError(f"{name} must sum to 1, but sums to {total:.10g}")
    return frozen(array / total)


def as_generator(seed: Seed) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(as_integer(seed, "seed", 0))


def frozen(array: Floats) -> Floats:
    array.setflags(write=False)
    return array
