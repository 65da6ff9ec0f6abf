"""A model compiled for nutpie, whose callbacks jump to the machine code that PyTensor has cached.

nutpie's own callbacks contain the model, so Numba optimises and assembles all of it again in every
run, which takes longer than sampling. These do the same work and return the same codes.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numba
import numpy as np
import nutpie
import pymc as pm
from numba import types
from numba.core.compiler import Compiler
from numba.core.errors import NumbaError
from numba.extending import intrinsic

_POINT, _FLOATS = types.float64[::1], types.CPointer(types.float64)
_FAILED, _BAD_GRADIENT, _BAD_VALUE, _BAD_SIZE, _NOT_EXPANDED = 1, 3, 4, -1, -2


def compile_model(model: pm.Model, start: dict[str, Any], names: list[str]) -> Any:
    options: dict[str, Any] = {"initial_points": start, "var_names": names, "freeze_model": True}
    # This leans on the insides of nutpie, PyTensor and Numba. Where they differ, the slow way still works.
    with suppress(AttributeError, TypeError, ValueError, NumbaError):
        compiled = nutpie.compile_pymc_model(model, **options, pipeline_class=_Placeholder)
        if not compiled.shared_data:  # which only nutpie's callbacks can hand to the model
            return replace(
                compiled,
                compiled_logp_func=_density_callback(compiled.logp_func, compiled.n_dim),
                compiled_expand_func=_draw_callback(
                    compiled.expand_func, compiled.n_dim, compiled.n_expanded
                ),
            )
    return nutpie.compile_pymc_model(model, **options)


class _Placeholder(Compiler):
    """Whichever of nutpie's callbacks it is given, it compiles one that only fails."""

    def compile_extra(self, func: Any) -> Any:
        return super().compile_extra(lambda a, b, c, d, e: _BAD_SIZE)


def _density_callback(function: Any, size: int) -> Any:
    call = _by_address(function.vm.jit_fn)

    @numba.cfunc(types.int64(types.uint64, _FLOATS, _FLOATS, _FLOATS, types.voidptr))
    def density(length: int, point: Any, gradient: Any, logp: Any, _: Any) -> int:
        if length != size:
            return _BAD_SIZE
        failed, (value, slopes) = call(numba.carray(point, size))
        if failed:
            return _FAILED
        logp[0], finite = value.item(), True
        for i in range(size):
            gradient[i] = slopes[i]
            finite &= np.isfinite(slopes[i])
        if not finite:
            return _BAD_GRADIENT
        return 0 if np.isfinite(logp[0]) else _BAD_VALUE

    return density


def _draw_callback(function: Any, size: int, expanded: int) -> Any:
    call = _by_address(function.vm.jit_fn)

    @numba.cfunc(types.int64(types.uint64, types.uint64, _FLOATS, _FLOATS, types.voidptr))
    def draw(length: int, wanted: int, point: Any, out: Any, _: Any) -> int:
        if length != size or wanted != expanded:
            return _BAD_SIZE
        failed, (values,) = call(numba.carray(point, size))
        if failed or len(values) != expanded:
            return _NOT_EXPANDED
        for i in range(expanded):
            out[i] = values[i]
        return 0

    return draw


def _by_address(function: Any) -> Any:
    """For compiled code, a function from a point to whether `function` raised an error there, and its result."""
    # PyTensor's functions take *args, and the machine code takes a tuple of one array as it does the array.
    function.get_call_template((_POINT,), {})
    (compiled,) = function.overloads.values()
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    returns = compiled.signature.return_type

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.call_conv.get_function_type(returns, [_POINT]).as_pointer()
        callee = builder.inttoptr(context.get_constant(types.uintp, address), kind)
        status, result = context.call_conv.call_function(builder, callee, returns, [_POINT], args)
        return context.make_tuple(builder, signature.return_type, [status.is_error, result])

    return intrinsic(lambda _, point: (types.Tuple([types.boolean, returns])(_POINT), generate))
