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


CHAIN = {"entry": np.array([0.2, 0.3, 0.5]), "phase_ratio": np.log([3.0, 1.0])}
OF_PHASES = {
    "phase-type": ({"scale": 2.0}, lambda x, d: (x - d) / 2),
    "matrix-pareto": ({"scale": 2.0, "tail_index": 2.5}, lambda x, d: 2.5 * mp.log(1 + (x - d) / 2)),
    "matrix-weibull": ({"shape": 0.6, "scale": 2.0}, lambda x, d: (x / 2) ** 0.6 - (d / 2) ** 0.6),
}
ALL_VALUES = VALUES | {name: values | CHAIN for name, (values, _) in OF_PHASES.items()}
ALL_CASES = pytest.mark.parametrize(
    ("name", "threshold"), [(n, d) for n in ALL_VALUES for d in (0.0, 1.0, 7.0)]
)


@pytest.mark.parametrize("threshold", [0.0, 1.5])
@pytest.mark.parametrize("name", OF_PHASES)
def test_phases_on_a_clock(name, threshold):
    def survival(x):
        decay = mp.expm(mp.matrix([[-1, 1, 0], [0, -3, 3], [0, 0, -3]]) * OF_PHASES[name][1](x, threshold))
        return sum(mp.matrix([CHAIN["entry"].tolist()]) * decay)

    law, x = FAMILIES[name](threshold, ALL_VALUES[name]), threshold + np.array([0.01, 2, 300])
    assert_allclose(law.sf(x), [float(survival(mp.mpf(at))) for at in x], rtol=1e-10)
    assert_allclose(law.logpdf(x), [float(mp.log(-mp.diff(survival, at))) for at in x], rtol=1e-9)
    assert_allclose(law.isf(law.sf(x[1:])), x[1:], rtol=1e-9)
    assert law.sf(np.array([0, threshold])).tolist() == [1, 1]


@ALL_CASES
def test_mean(name, threshold):
    law = FAMILIES[name](threshold, ALL_VALUES[name])
    above = integrate.quad(lambda x: law.sf(np.array(x)), threshold, np.inf, epsrel=1e-11, limit=500)[0]
    assert_allclose(law.mean(), threshold + above, rtol=1e-7)


@ALL_CASES
def test_simulated_amounts_have_the_law(name, threshold):
    law = FAMILIES[name](threshold, ALL_VALUES[name])
    assert stats.kstest(law.sf(law.simulate(20_000, np.random.default_rng(0))), "uniform").pvalue > 0.01


@pytest.mark.parametrize(("shape", "threshold"), [(0.5, 1.0), (0.01, 1e-3), (30.0, 58.0), (3.0, 2000.0)])
def test_truncated_gamma_amounts_by_rejection(shape, threshold):
    law = FAMILIES["gamma"](threshold, {"shape": shape, "scale": 2.0})
    assert stats.kstest(law.sf(law.simulate(20_000, np.random.default_rng(1))), "uniform").pvalue > 0.01
