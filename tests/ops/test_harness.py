"""Every op, for value, shape and gradient, on every backend and in another process."""

import importlib
import pickle
import pkgutil
import subprocess
import sys
from functools import cache

import cloudpickle
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.graph import vectorize_graph
from pytensor.graph.traversal import applys_between

import mmstats as mm
from mmstats import ops
from mmstats.ops.kernel_op import KernelOp
from tests.ops.cases import CASES, COUNTS, WIDTHS

pytestmark = pytest.mark.xdist_group("pytensor")
each_case = pytest.mark.parametrize("name", CASES)


@cache
def problem(name):
    """The inputs, their values, and the result followed by its gradients. The last input is the cotangent."""
    case = CASES[name]
    values = case.arguments(*case.free())
    inputs = [pt.tensor(shape=value.shape) for value in values]
    result = case.graph(*inputs)
    weights = np.asarray(np.random.default_rng(1).normal(size=np.shape(case.expected(*values))))
    cotangent = result.type()
    gradients = pytensor.grad(None, inputs, known_grads={result: cotangent})
    return [*inputs, cotangent], [*values, weights], [result, *gradients]


@cache
def in_python(name):
    inputs, _, outputs = problem(name)
    return pytensor.function(inputs, outputs, mode="FAST_COMPILE")


def all_together():
    """Compiling is slow, so the other backends get one graph."""
    inputs, values, outputs = ([x for name in CASES for x in problem(name)[part]] for part in range(3))
    return inputs, values, outputs, [x for name in CASES for x in in_python(name)(*problem(name)[1])]


def core_op(node):
    op = getattr(node.op, "core_op", node.op)
    return op if isinstance(op, KernelOp) else None


def kernel_nodes(inputs, outputs):
    return [node for node in applys_between(inputs, outputs) if core_op(node)]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert np.shape(one) == np.shape(other)
        assert_allclose(one, other, rtol=1e-12, atol=1e-14)


def test_every_op_has_a_case():
    defined = {
        value
        for module in pkgutil.iter_modules(ops.__path__, "mmstats.ops.")
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, type) and issubclass(value, KernelOp) and hasattr(value, "kernel")
    }
    assert defined == {type(core_op(node)) for name in CASES for node in kernel_nodes(*problem(name)[::2])}
    assert set(ops.__all__) <= set(CASES)


@each_case
def test_value(name):
    values = problem(name)[1]
    assert_allclose(in_python(name)(*values)[0], CASES[name].expected(*values[:-1]), rtol=1e-11)


@cache
def traced(name):
    """The nodes of the ops, and the value of each of their inputs and outputs."""
    inputs, values, outputs = problem(name)
    nodes = kernel_nodes(inputs, outputs)
    asked = list({x: None for node in nodes for x in (*node.inputs, *node.outputs)})
    function = pytensor.function(inputs, asked, mode="FAST_COMPILE", on_unused_input="ignore")
    return nodes, dict(zip(asked, function(*values), strict=True))


@each_case
def test_declared_shapes_and_types(name):
    nodes, found = traced(name)
    for node in nodes:
        op = core_op(node)
        batch = node.outputs[0].ndim - op.gives[0][1]
        declared = op.infer_shape(node, [found[x].shape[batch:] for x in node.inputs])
        assert declared == [found[x].shape[batch:] for x in node.outputs]
        assert all(x.type.is_valid_value(found[x]) for x in node.outputs)


@each_case
def test_gradient_against_finite_differences(name):
    case, weights = CASES[name], problem(name)[1][-1]
    gradients = in_python(name)(*problem(name)[1])[1:]
    for which, shape in enumerate(case.shapes):
        for place in np.ndindex(shape):
            sides = [case.free(), case.free()]
            sides[0][which][place] += 1e-5
            sides[1][which][place] -= 1e-5
            above, below = (case.arguments(*side) for side in sides)
            change = weights * (in_python(name)(*above, weights)[0] - in_python(name)(*below, weights)[0])
            predicted = sum((g * (a - b)).sum() for g, a, b in zip(gradients, above, below, strict=True))
            assert_allclose(predicted / 2e-5, change.sum() / 2e-5, rtol=1e-6, atol=1e-8)


@each_case
def test_a_batch_gives_the_same_values_and_gradients(name):
    inputs, values, outputs = problem(name)
    stacked = [pt.tensor(shape=(2, *x.type.shape)) for x in inputs]
    result = vectorize_graph(outputs[0], dict(zip(inputs, stacked, strict=True)))
    gradients = pytensor.grad(None, stacked[:-1], known_grads={result: stacked[-1]})
    function = pytensor.function(stacked, [result, *gradients], mode="FAST_COMPILE")
    others = [*CASES[name].arguments(*(x**0.5 for x in CASES[name].free())), values[-1]]
    found = function(*map(np.stack, zip(values, others, strict=True)))
    for at, point in enumerate((values, others)):
        assert_same([each[at] for each in found], in_python(name)(*point))


def test_numba_agrees_without_object_mode():
    """Each op once, without the nodes around it, which would triple the time. Object mode would warn."""
    inputs, values, outputs, expected = [], [], [], []
    calls = {core_op(node): (node, traced(name)[1]) for name in CASES for node in traced(name)[0]}
    for op, (node, found) in calls.items():
        first = (0,) * (node.outputs[0].ndim - op.gives[0][1])
        fresh = [pt.tensor(dtype=dtype, shape=(None,) * ndim) for dtype, ndim in op.takes]
        inputs, outputs = inputs + fresh, outputs + op.outputs(*fresh)
        values += [np.array(found[x][first], order="F") for x in node.inputs]
        expected += [found[x][first] for x in node.outputs]
    assert_same(pytensor.function(inputs, outputs, mode="NUMBA")(*values), expected)


def test_jax_agrees_and_differentiates_for_itself():
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_graph

    inputs, values, outputs, expected = all_together()
    assert_same(pytensor.function(inputs, outputs, mode="JAX")(*values), expected)

    # As NumPyro does: PyTensor gives the value alone, and JAX takes the gradient.
    free = [x for name in CASES for x in problem(name)[0][:-1]]
    graph = get_jaxified_graph(free, [problem(name)[2][0] for name in CASES])
    point = [x for name in CASES for x in problem(name)[1][:-1]]
    weights = tuple(problem(name)[1][-1] for name in CASES)
    gradients = jax.jit(lambda *x: jax.vjp(graph, *x)[1](weights))(*point)
    assert_same(gradients, [x for name in CASES for x in in_python(name)(*problem(name)[1])[1:]])


def test_jax_gets_no_number_for_a_derivative_that_does_not_exist():
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_graph

    rate, gaps = pt.tensor(shape=(1, 1)), pt.tensor(shape=(1,))
    loglik = ops.map_loglik([1.0], -rate, rate, gaps)
    graph = get_jaxified_graph([rate, gaps], [loglik, pytensor.grad(loglik, rate).sum()])
    assert np.isnan(jax.grad(lambda *x: graph(*x)[0], 1)(np.ones((1, 1)), np.ones(1))).all()
    assert np.isnan(jax.grad(lambda *x: graph(*x)[1], 0)(np.ones((1, 1)), np.ones(1))).all()


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_a_pickled_function_runs_in_a_new_process_without_jax(mode):
    inputs, values, outputs, expected = all_together()
    function = pytensor.function(inputs, outputs, mode=mode)
    code = (
        "import pickle, sys; f, x = pickle.load(sys.stdin.buffer); import mmstats.ops; "
        "pickle.dump((f(*x), 'jax' in sys.modules), sys.stdout.buffer)"
    )
    payload = cloudpickle.dumps((function, values))  # as PyMC does; plain pickle refuses PyTensor's Blockwise
    result = subprocess.run([sys.executable, "-c", code], input=payload, capture_output=True, check=True)
    found, loaded_jax = pickle.loads(result.stdout)
    assert_same(found, expected)
    assert not loaded_jax


@pytest.mark.slow
def test_numba_reports_bad_shapes_and_reads_changing_data():
    initial, counts = pt.dvector(), pytensor.shared(COUNTS)
    D0, D1 = CASES["map_loglik"].arguments(*CASES["map_loglik"].free())[1:]
    loglik = ops.map_count_loglik(initial, D0, D1, counts, WIDTHS)
    function = pytensor.function([initial], loglik, mode="NUMBA")
    counts.set_value(20 * COUNTS)
    assert_allclose(function([0.5, 0.5]), CASES["map_count_loglik"].expected([0.5, 0.5], D0, D1), rtol=1e-11)
    with pytest.raises(mm.InputError, match="one row for each entry"):
        function(np.ones(3))


@pytest.mark.parametrize("name", [name for name in CASES if "loglik" in name or "batch" in name])
def test_value_and_gradient_come_from_one_pass(name):
    graph = in_python(name).maker.fgraph
    names = [type(core_op(node)).__name__ for node in kernel_nodes(graph.inputs, graph.outputs)]
    assert sum("Likelihood" in each for each in names) == 1


@each_case
def test_second_derivatives_are_refused(name):
    inputs, _, outputs = problem(name)
    with pytest.raises(pytensor.gradient.NullTypeGradError, match="only first derivatives"):
        pytensor.grad(outputs[1].sum(), inputs[0])


def test_derivatives_in_the_data_are_refused():
    gaps = pt.dvector()
    with pytest.raises(pytensor.gradient.NullTypeGradError, match="only first derivatives"):
        pytensor.grad(ops.map_loglik([1.0], [[-1.0]], [[1.0]], gaps), gaps)
