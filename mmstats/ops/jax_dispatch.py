"""The ops under JAX, which calls back to their kernels. Loaded when a graph is first compiled for JAX."""

import importlib.util
from collections.abc import Callable
from functools import cache
from typing import Any

import pytensor.tensor as pt
from pytensor.graph import FunctionGraph, clone_replace

from mmstats.ops.kernel_op import KernelOp


def _register() -> None:
    import jax
    import jax.numpy as jnp
    from pytensor.link.jax.dispatch import jax_funcify

    @jax_funcify.register(KernelOp)
    def _compile(op: KernelOp, **_: Any) -> Callable[..., Any]:
        differentiable = differentiable_call(op)

        def kernel_op(*inputs: Any) -> Any:
            slots = zip(inputs, op.takes, strict=True)
            outputs = differentiable(*(jnp.asarray(value, dtype) for value, (dtype, _) in slots))
            return outputs if len(outputs) > 1 else outputs[0]

        return kernel_op

    @cache
    def differentiable_call(op: KernelOp) -> Callable[..., Any]:
        """NumPyro differentiates with JAX and not PyTensor, so the op's own gradient graph is translated too."""
        gradients = jax_funcify(_gradient_graph(op))

        @jax.custom_vjp
        def call(*inputs: Any) -> tuple[Any, ...]:
            shapes = zip(op._shapes([value.shape for value in inputs]), op.gives, strict=True)
            results = tuple(jax.ShapeDtypeStruct(shape, dtype) for shape, (dtype, _) in shapes)
            return jax.pure_callback(op.evaluate, results, *inputs, vmap_method="sequential")

        def forward(*inputs: Any) -> Any:
            outputs = call(*inputs)
            return outputs, (inputs, outputs)

        def backward(saved: Any, cotangents: Any) -> tuple[Any, ...]:
            # JAX asks for every derivative. Those that do not exist are NaN, which shows if it uses them.
            inputs, outputs = saved
            known = gradients(*inputs, *outputs, cotangents[0]) if _is_real(outputs[0]) else ()
            twice = sum(jnp.any(each != 0) for each in cotangents[1:] if _is_real(each))
            missing = [jnp.full_like(x, jnp.nan) if _is_real(x) else None for x in inputs[len(known) :]]
            return (*(jnp.where(twice > 0, jnp.nan, gradient) for gradient in known), *missing)

        call.defvjp(forward, backward)
        return call


def _is_real(array: Any) -> bool:
    return array.dtype == "float64"


def _gradient_graph(op: KernelOp) -> FunctionGraph:
    """From the op's inputs, its outputs and the first one's cotangent, to the gradients that exist."""
    node = op.make_node(*(pt.tensor(dtype=dtype, shape=(None,) * ndim) for dtype, ndim in op.takes))
    cotangent, outputs = node.outputs[0].type(), [output.type() for output in node.outputs]
    gradients = op._gradients(node.outputs, cotangent)
    gradients = clone_replace(gradients, dict(zip(node.outputs, outputs, strict=True))) if gradients else []
    return FunctionGraph([*node.inputs, *outputs, cotangent], gradients)


if importlib.util.find_spec("jax"):  # without the extra, this module can still be imported
    _register()
