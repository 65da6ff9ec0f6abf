"""The bridge from a compiled kernel to a PyTensor op, on both generations of PyTensor."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from mmstats.kernels.jit import source_digest
from mmstats.kernels.linking import by_symbol

Slot = tuple[str, int]  # dtype and number of dimensions
NUMBER, VECTOR, MATRIX = ("float64", 0), ("float64", 1), ("float64", 2)


class KernelOp(Op):
    """An op that calls a kernel from arrays to a tuple of arrays.

    The first is its result; the others serve its gradient. Instances hold no state, so they
    pickle by name and equal ones merge in a graph.
    """

    __props__ = ()
    kernel: ClassVar[Callable[..., Any]]
    takes: ClassVar[tuple[Slot, ...]]
    gives: ClassVar[tuple[Slot, ...]]

    def make_node(self, *inputs: Any) -> Apply:
        variables = [pt.cast(value, dtype) for value, (dtype, _) in zip(inputs, self.takes, strict=True)]
        return Apply(self, variables, [pt.tensor(dtype=dtype, shape=(None,) * n) for dtype, n in self.gives])

    def outputs(self, *inputs: Any) -> list[Any]:
        return self.make_node(*inputs).outputs

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        results = type(self).kernel(*(np.array(value, order="C") for value in inputs))
        for output, result in zip(outputs, results, strict=True):
            output[0] = result

    def _gradients(self, outputs: Sequence[Any], cotangent: Any) -> list[Any]:
        """The gradient in each leading input, from the cotangent of the first output."""
        return []

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        twice = any(not isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:])
        gradients = [] if twice else self._gradients(outputs, cotangents[0])
        reason = "only first derivatives with respect to the parameters exist"
        missing = range(len(gradients), len(inputs))
        return [*gradients, *(grad_not_implemented(self, i, inputs[i], reason) for i in missing)]

    if not hasattr(Op, "pullback"):  # PyTensor 2
        L_op: Any = pullback


@register_funcify_default_op_cache_key(KernelOp)
def _compile(op: KernelOp, **_: Any) -> tuple[Callable[..., Any], int]:
    arrays = [numba.types.Array(numba.from_dtype(np.dtype(dtype)), n, "C") for dtype, n in op.takes]
    call = by_symbol(type(op).kernel, arrays)

    @numba_njit
    def kernel_op(*inputs: Any) -> Any:
        return call(inputs)

    return kernel_op, int(source_digest(type(op).kernel), 16)
