"""Parameters as tensors, with any leading batch axes. What is known when the graph is built is checked then."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Constant

from mmstats._checks import Floats, as_integer, as_probabilities, require
from mmstats._errors import InputError
from mmstats.processes import MAP, MMPP, PhaseType, markov


def as_tensor(value: Any, name: str, core: int) -> Any:
    """`value` as a tensor of floats with at least `core` dimensions."""
    try:
        tensor = _stacked(value)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must be numbers or a tensor, not {value!r:.60}") from None
    if tensor.ndim < core:
        raise InputError(f"{name} must have at least {core} dimensions, but has {tensor.ndim}")
    return (
        pt.constant(tensor.data.astype(np.float64))
        if isinstance(tensor, Constant)
        else pt.cast(tensor, "float64")
    )


def _stacked(value: Any) -> Any:
    """Lists may hold tensors at any depth, as in ``[[-a, a], [b, -b]]``."""
    if _holds_only_numbers(value):
        return pt.as_tensor(np.asarray(value, np.float64))
    return (
        pt.stack([_stacked(part) for part in value])
        if isinstance(value, list | tuple)
        else pt.as_tensor(value)
    )


def _holds_only_numbers(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_holds_only_numbers, value))
    return isinstance(value, numbers.Real | np.ndarray) or hasattr(value, "to_numpy")


def known(tensor: Any) -> Floats | None:
    return np.asarray(tensor.data) if isinstance(tensor, Constant) else None


def as_amounts(value: Any, name: str, core: int = 0) -> Any:
    """A tensor whose entries are finite and not negative."""
    tensor = as_tensor(value, name, core)
    if (array := known(tensor)) is not None:
        require(array, np.isfinite(array), name, "must be finite")
        require(array, array >= 0, name, "must not be negative")
    return tensor


def as_map(D0: Any, D1: Any) -> tuple[Any, Any]:
    D0, D1 = as_tensor(D0, "D0", 2), as_amounts(D1, "D1", 2)
    require_one_size("D0 and D1 must be square and of one size", D0=(D0, 2), D1=(D1, 2))
    for (quiet,) in known_cores((D0, 2)):
        markov.as_rate_matrix(quiet, "D0", markov.MOST_REGIMES)
    for matrices in known_cores((D0, 2), (D1, 2)):
        MAP(*matrices)
    return D0, D1


def as_mmpp(generator: Any, rates: Any) -> tuple[Any, Any]:
    generator, rates = as_tensor(generator, "generator", 2), as_amounts(rates, "rates", 1)
    rule = "generator must be square, with one row for each entry of rates"
    require_one_size(rule, generator=(generator, 2), rates=(rates, 1))
    for (switches,) in known_cores((generator, 2)):
        MMPP(switches, np.ones(len(switches)))
    return generator, rates


def as_claim_law(alpha: Any, T: Any) -> tuple[Any, Any]:
    alpha, T = as_tensor(alpha, "alpha", 1), as_tensor(T, "T", 2)
    require_one_size("T must be square, with one row for each entry of alpha", alpha=(alpha, 1), T=(T, 2))
    for (law,) in known_cores((alpha, 1)):
        as_probabilities(law, "alpha", len(law))
    for (rates,) in known_cores((T, 2)):
        PhaseType(np.eye(len(rates))[0], rates)
    return alpha, T


def as_initial(initial: Any, *parts: Any) -> Any:
    """The regime's first law, or an empty vector for the stationary one. `parts` sum to the generator."""
    size = parts[0].type.shape[-1]
    if initial is None:
        for matrices in known_cores(*((part, 2) for part in parts)):
            if len(markov.stationary_laws(markov.generator_from(np.sum(matrices, axis=0)))) > 1:
                raise InputError("some regimes never reach each other, so there is no single stationary law")
        return pt.constant(np.empty(0))
    if isinstance(initial, numbers.Number):
        regime = as_integer(initial, "initial", 0, size and size - 1)
        return (
            pt.constant(np.eye(size)[regime]) if size else pt.eye(parts[0].shape[-1], dtype="float64")[regime]
        )
    law = as_tensor(initial, "initial", 1)
    require_one_size("initial must have one entry for each regime", initial=(law, 1), rates=(parts[0], 2))
    for (shares,) in known_cores((law, 1)):
        as_probabilities(shares, "initial", len(shares))
    return law


def require_one_size(rule: str, **named: tuple[Any, int]) -> None:
    if len({length for tensor, core in named.values() for length in tensor.type.shape[-core:]} - {None}) > 1:
        shapes = ", ".join(f"{name} {tensor.type.shape}" for name, (tensor, _) in named.items())
        raise InputError(f"{rule}: {shapes}")


def known_cores(*tensors: tuple[Any, int]) -> Iterator[list[Floats]]:
    """The tensors' values at each place in their batch, if all are known."""
    if all(isinstance(tensor, Constant) for tensor, _ in tensors):
        batch = batch_shape(*tensors)
        arrays = [np.broadcast_to(x.data, batch + x.data.shape[-core:]) for x, core in tensors]
        for place in np.ndindex(batch):
            yield [array[place] for array in arrays]


def batch_shape(*tensors: tuple[Any, int]) -> tuple[int, ...]:
    """The broadcast of the axes before each tensor's core, where an unknown length counts as 1."""
    shapes = [tensor.type.shape[: tensor.ndim - core] for tensor, core in tensors]
    try:
        return np.broadcast_shapes(*(tuple(1 if n is None else n for n in shape) for shape in shapes))
    except ValueError:
        raise InputError(
            f"the parameters' leading axes do not match: {', '.join(map(str, shapes))}"
        ) from None
