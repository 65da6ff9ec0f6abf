"""The fitted families against SciPy and quadrature."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from mmstats.processes.severities import FAMILIES
from tests.laws import VALUES, scipy_twin

CASES = pytest.mark.parametrize(("name", "threshold"), [(n, d) for n in VALUES for d in (0.0, 1.0, 7.0)])


@CASES
def test_density_and_survival(name, threshold):
    law, twin = FAMILIES[name](threshold, VALUES[name]), scipy_twin(name, threshold)
    x = threshold + np.array([1e-3, 0.5, 2, 9, 40])
    assert_allclose(law.logpdf(x), twin.logpdf(x) - np.log(twin.sf(threshold)), rtol=1e-10)
    assert_allclose(law.sf(x), twin.sf(x) / twin.sf(threshold), rtol=1e-10)
    assert_allclose(law.isf(law.sf(x[1:])), x[1:], rtol=1e-9)
    assert pickle.loads(pickle.dumps(law)).sf(np.array([threshold - 1, threshold])).tolist() == [1, 1]


@CASES
def test_mean(name, threshold):
    law = FAMILIES[name](threshold, VALUES[name])
    above = integrate.quad(lambda x: law.sf(np.array(x)), threshold, np.inf, epsrel=1e-11, limit=500)[0]
    assert_allclose(law.mean(), threshold + above, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "change"), [("gpd", "shape"), ("burr", "tail_index"), ("lognormal-pareto", "tail_index")]
)
def test_infinite_mean(name, change):
    assert FAMILIES[name](1.0, VALUES[name] | {change: 1.0}).mean() == np.inf


def test_thresholds_so_far_out_that_the_untruncated_tail_underflows():
    gamma = FAMILIES["gamma"](2000.0, {"shape": 2.5, "scale": 1.0})
    assert_allclose(
        gamma.sf(np.array(2003.0)), float(mp.gammainc(2.5, 2003) / mp.gammainc(2.5, 2000)), rtol=1e-11
    )
    assert_allclose(gamma.mean(), float(mp.gammainc(3.5, 2000) / mp.gammainc(2.5, 2000)), rtol=1e-11)
    lognormal = FAMILIES["lognormal"](1.0, {"mu": -50.0, "sigma": 1.0})
    assert_allclose(
        lognormal.sf(np.array(1.01)), stats.truncnorm(50, np.inf).sf(50 + np.log(1.01)), rtol=1e-9
    )
