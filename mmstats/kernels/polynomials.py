"""Matrix polynomials in a flat table, in vector instructions when the size is known at compile time.

Numba's vectoriser passes over loops short enough to unroll, which are the ones that
matter here, so the vector code is written out.
"""

from collections.abc import Callable, Sized
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from mmstats.kernels.jit import Array

# A polynomial has this many terms plus one per regime: the longest path between two
# regimes first appears in the term of order K - 1.
EXTRA_TERMS = 8

_FUSE = ("contract",)


def evaluate(regimes: Sized, table: Array, slot: int, x: float, matrix: Array) -> None:
    """matrix = Σ_j table[slot, j] · x**j, with each K × K matrix flattened."""
    terms = table.shape[1]
    for e in range(len(matrix)):
        matrix[e] = table[slot, terms - 1, e]
    for term in range(terms - 2, -1, -1):
        for e in range(len(matrix)):
            matrix[e] = matrix[e] * x + table[slot, term, e]


def accumulate(regimes: Sized, table: Array, slot: int, x: float, matrix: Array) -> None:
    """table[slot, j] += matrix · x**j for each j: the adjoint of `evaluate`."""
    power = 1.0
    for term in range(table.shape[1]):
        for e in range(len(matrix)):
            table[slot, term, e] += matrix[e] * power
        power *= x


def _emit_evaluate(builder: Any, coefficients: list[Any], x: Any, matrix: Any) -> None:
    total = builder.load(coefficients[-1], align=8)
    for coefficient in coefficients[-2::-1]:
        total = builder.fmul(total, x, flags=_FUSE)
        total = builder.fadd(total, builder.load(coefficient, align=8), flags=_FUSE)
    builder.store(total, matrix, align=8)


def _emit_accumulate(builder: Any, coefficients: list[Any], x: Any, matrix: Any) -> None:
    weight = builder.load(matrix, align=8)
    for coefficient in coefficients:
        builder.store(builder.fadd(builder.load(coefficient, align=8), weight), coefficient, align=8)
        weight = builder.fmul(weight, x)


def _compile_as(plain: Callable[..., None], emit: Callable[..., None]) -> None:
    """In kernels, run `emit`'s code for `plain` when `regimes` is a tuple."""

    def typed(_: Any, regimes: Any, table: Any, slot: Any, x: Any, matrix: Any) -> Any:
        width, count = regimes.count**2, regimes.count + EXTRA_TERMS
        vector = ir.VectorType(ir.DoubleType(), width)

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def pointer(array_type: Any, array: Any, offset: Any) -> Any:
                data = context.make_array(array_type)(context, builder, array).data
                return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

            def constant(value: int) -> Any:
                return context.get_constant(types.intp, value)

            start = builder.mul(args[2], constant(count * width))
            entries = [pointer(table, args[1], builder.add(start, constant(j * width))) for j in range(count)]
            repeated = ir.Constant(vector, ir.Undefined)
            for lane in range(width):
                repeated = builder.insert_element(repeated, args[3], constant(lane))
            emit(builder, entries, repeated, pointer(matrix, args[4], constant(0)))
            return context.get_dummy_value()

        return types.none(regimes, table, types.intp, types.float64, matrix), generate

    vectorized: Any = intrinsic(typed)
    options: Any = {"fastmath": set(_FUSE), "_nrt": False}

    def call(regimes: Sized, table: Array, slot: int, x: float, matrix: Array) -> None:
        vectorized(regimes, table, slot, x, matrix)

    @overload(plain, strict=False, jit_options=options)
    def choose(regimes: Any, table: Any, slot: Any, x: Any, matrix: Any) -> Callable[..., None]:
        return call if isinstance(regimes, types.UniTuple) else plain


_compile_as(evaluate, _emit_evaluate)
_compile_as(accumulate, _emit_accumulate)
