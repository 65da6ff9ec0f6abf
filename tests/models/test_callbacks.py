"""The callbacks that the sampler is given, against nutpie's own."""

import ctypes

import numpy as np
import nutpie
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from pytensor.raise_op import Assert

from mmstats.models.callbacks import compile_model

pytestmark = pytest.mark.slow


def answers(compiled, point, length=2):
    arrays = np.array(point), np.zeros(2), np.zeros(1), np.zeros(compiled.n_expanded)
    x, gradient, logp, draw = (each.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for each in arrays)
    codes = [
        compiled.compiled_logp_func.ctypes(length, x, gradient, logp, None),
        compiled.compiled_expand_func.ctypes(length, compiled.n_expanded, x, draw, None),
    ]
    return np.concatenate([codes, *arrays])


def test_values_and_codes_of_failure_are_those_of_nutpie():
    with pm.Model() as model:
        mean, spread = pm.Normal("mean"), pm.HalfNormal("spread")
        checked = pm.Deterministic("checked", Assert()(mean, mean < 5))
        pm.Normal("y", checked, spread, observed=[0.3, 1.2])
        pm.Potential("wall", pm.math.switch(mean < -5, -np.inf, 0))
    names = ["mean", "spread", "checked"]
    ours, theirs = compile_model(model, {}, names), nutpie.compile_pymc_model(model, var_names=names)
    assert "density_callback" in ours.compiled_logp_func.native_name
    for name in ("compiled_logp_func", "compiled_expand_func"):
        assert getattr(ours, name).ctypes.argtypes == getattr(theirs, name).ctypes.argtypes
    cases = [([0.1, 0.2], 2), ([6.0, 0], 2), ([0, 800.0], 2), ([-6.0, 0], 2), ([0.1, 0.2], 3)]
    for case in cases:
        assert_allclose(answers(ours, *case), answers(theirs, *case), rtol=1e-14)
    assert [answers(ours, *case)[0] for case in cases] == [0, 1, 3, 4, -1]
