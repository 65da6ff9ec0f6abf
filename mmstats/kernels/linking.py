"""Calling a kernel from other compiled code without compiling it again."""

from collections.abc import Sequence
from typing import Any

import llvmlite.binding
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def by_symbol(kernel: Any, arrays: Sequence[types.Array]) -> Any:
    """A function for compiled code that copies a tuple of arrays to the types `arrays`, and calls `kernel`.

    A plain call makes Numba optimise the kernel's code anew inside every function
    above it, which costs each model many seconds. This one leaves only a symbol,
    which each process binds to the cached machine code.
    """
    kernel.compile(tuple(arrays))
    compiled = kernel.overloads[tuple(arrays)]
    symbol = f"mmstats_{kernel.py_func.__qualname__}"
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    llvmlite.binding.add_symbol(symbol, address)
    returns = compiled.signature.return_type

    @intrinsic
    def call(_: Any, inputs: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            copies = [
                context.compile_internal(builder, lambda array: array.copy(), wanted(given), [value])
                for wanted, given, value in zip(
                    arrays, inputs, cgutils.unpack_tuple(builder, args[0]), strict=True
                )
            ]
            convention = context.call_conv
            callee = cgutils.get_or_insert_function(
                builder.module, convention.get_function_type(returns, arrays), symbol
            )
            status, result = convention.call_function(builder, callee, returns, arrays, copies)
            for wanted, copy in zip(arrays, copies, strict=True):
                context.nrt.decref(builder, wanted, copy)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return returns(inputs), generate

    return call
