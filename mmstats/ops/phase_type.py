"""The log density and log survival function of a phase-type law."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from mmstats._errors import InputError
from mmstats.kernels.phase_type import DENSITY, SURVIVAL, phase_type_sweep
from mmstats.ops.kernel_op import MATRIX, VECTOR, KernelOp
from mmstats.ops.likelihoods import _tensor


class PhaseTypePullback(KernelOp):
    """The logs again, with the gradient of their weighted sum. A Jacobian would cost far more."""

    kernel = phase_type_sweep
    takes = (VECTOR, MATRIX, VECTOR, ("int64", 0), VECTOR)
    gives = (VECTOR, VECTOR, MATRIX, VECTOR)


class PhaseTypeLogs(PhaseTypePullback):
    def _gradients(self, outputs: Sequence[Any], cotangent: Any) -> list[Any]:
        return PhaseTypePullback().outputs(*outputs[0].owner.inputs[:4], cotangent)[1:]


def phase_type_logpdf(alpha: Any, T: Any, x: Any) -> pt.TensorVariable:
    """The log density of a phase-type law."""
    return _logs(alpha, T, x, DENSITY)


def phase_type_logsf(alpha: Any, T: Any, x: Any) -> pt.TensorVariable:
    """The log of P(X > x) for a phase-type law."""
    return _logs(alpha, T, x, SURVIVAL)


def _logs(alpha: Any, T: Any, x: Any, kind: int) -> Any:
    alpha, T, x = _tensor(alpha, "alpha", (1,)), _tensor(T, "T", (2,)), _tensor(x, "x", (1,))
    if len({*alpha.type.shape, *T.type.shape} - {None}) > 1:
        shapes = f"alpha {alpha.type.shape}, T {T.type.shape}"
        raise InputError(f"T must be square, with one row for each entry of alpha: {shapes}")
    return PhaseTypeLogs().outputs(alpha, T, x, np.int64(kind), np.empty(0))[0]
