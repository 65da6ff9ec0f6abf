"""The ops inside compiled graphs and other processes."""

import pickle
import subprocess
import sys

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats import ops
from tests import oracles

pytestmark = pytest.mark.xdist_group("pytensor")

PARAMETERS = oracles.random_map(np.random.default_rng(0), 2)


def graph():
    inputs = [pt.dvector(), pt.dmatrix(), pt.dmatrix()]
    observed = pytensor.shared(np.array([0, 3, 90]))
    loglik = 2 * ops.map_loglik(*inputs, [0.2, 1.5], tail=0.3) + ops.map_count_loglik(*inputs, observed, 0.7)
    return inputs, [loglik, *pytensor.grad(loglik, inputs)]


def test_numba_agrees_without_object_mode():
    # Falling back to object mode would warn, and warnings are errors here.
    function = pytensor.function(*graph(), mode="NUMBA")
    expected = pytensor.function(*graph(), mode="FAST_COMPILE")(*PARAMETERS)
    strided = PARAMETERS[0], np.asfortranarray(PARAMETERS[1]), PARAMETERS[2]
    for found, wanted in zip(function(*strided), expected, strict=True):
        assert_allclose(found, wanted, rtol=1e-12)
    with pytest.raises(mm.InputError, match="one row for each entry"):
        function(np.ones(3), *PARAMETERS[1:])


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_a_pickled_function_runs_in_a_new_process(mode):
    function = pytensor.function(*graph(), mode=mode)
    code = "import pickle, sys; f, x = pickle.load(sys.stdin.buffer); print(float(f(*x)[0]))"
    payload = pickle.dumps((function, PARAMETERS))
    result = subprocess.run([sys.executable, "-c", code], input=payload, capture_output=True, check=True)
    assert_allclose(float(result.stdout), function(*PARAMETERS)[0], rtol=1e-14)


def test_value_and_gradient_come_from_one_pass():
    function = pytensor.function(*graph(), mode="FAST_COMPILE")
    names = [type(node.op).__name__ for node in function.maker.fgraph.apply_nodes]
    assert names.count("EventLikelihood") == names.count("CountLikelihood") == 1


def test_derivatives_that_do_not_exist_are_refused():
    inputs, (_, gradient, *_) = graph()
    gaps = pt.dvector()
    for cost, variable in ((gradient.sum(), inputs[0]), (ops.map_loglik(*PARAMETERS, gaps), gaps)):
        with pytest.raises(pytensor.gradient.NullTypeGradError, match="only first derivatives"):
            pytensor.grad(cost, variable)
