"""The stationary law of a chain, as one node: PyTensor's own `solve` takes half a minute to compile."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt

from mmstats.kernels.stationary import stationary_law as _kernel
from mmstats.ops.kernel_op import MATRIX, VECTOR, KernelOp


class StationaryLaw(KernelOp):
    kernel = _kernel
    takes = (MATRIX,)
    gives = (VECTOR, MATRIX)

    def _gradients(self, outputs: Sequence[Any], cotangent: Any) -> list[Any]:
        law, inverse = outputs
        return [law[:, None] * (inverse * cotangent).sum(axis=1)]


def stationary_law(transitions: Any) -> Any:
    """The stationary law of an irreducible matrix of transition probabilities."""
    return pt.specify_shape(StationaryLaw().outputs(transitions)[0], transitions.type.shape[:1])
