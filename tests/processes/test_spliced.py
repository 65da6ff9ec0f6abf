"""The spliced law against SciPy's laws and quadrature, and in each solver against the simulator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import mmstats as mm
from mmstats.processes.spliced import Spliced
from tests.laws import SPLICED, PiecedTogether


@pytest.mark.parametrize("shape", [-0.25, 0.0, 0.3])
@pytest.mark.parametrize("threshold", [0.0, 0.3, 3.0, 7.0])
def test_its_functions(threshold, shape):
    values = SPLICED | {"shape": shape}
    law, twin = Spliced(threshold, values), PiecedTogether(**values)
    x, kept = threshold + np.array([1e-3, 0.5, 2, 4.5, 6.5, 40]), twin.sf(threshold)
    assert_allclose(law.sf(x), twin.sf(x) / kept, rtol=1e-12)
    assert_allclose(np.exp(law.logpdf(x)), twin.pdf(x) / kept, rtol=1e-12)
    assert_allclose(law.isf(law.sf(x[:-1])), x[:-1], rtol=1e-9)
    assert law.support() == (threshold, twin.support()[1])
    near = integrate.quad(twin.sf, threshold, 14, points=[k for k in (0.6, 2.4, 6) if k > threshold])[0]
    assert_allclose(law.mean(), threshold + (near + integrate.quad(twin.sf, 14, np.inf)[0]) / kept, rtol=1e-7)


def test_prices_stretch_it_and_never_take_its_end_below_the_threshold():
    values, x = SPLICED | {"shape": -0.25}, np.array([1.5, 5, 20])
    factors, twin = np.array([[0.5], [2]]), PiecedTogether(**values)
    law = Spliced(1.0, values | Spliced.inflated(values, 1.0, np.log(factors)))
    assert_allclose(law.sf(x), twin.sf(x / factors) / twin.sf(1 / factors), rtol=1e-12)
    assert 1 < Spliced(1.0, values | Spliced.inflated(values, 1.0, -9.0)).mean() < 1.01


@pytest.mark.parametrize("shape", [-0.25, 0.3])
@pytest.mark.parametrize(
    "options", [{}, {"dividends": mm.Barrier(25)}, {"investment": mm.Investment(0.05, 0.2)}], ids=str
)
def test_the_solvers_agree_with_simulation(options, shape):
    process = mm.RiskProcess(mm.MMPP([[0]], [5]), Spliced(0.3, SPLICED | {"shape": shape}), 18, **options)
    exact = mm.ruin_probability(process, 10, horizon=1, rtol=0.005)
    simulated = mm.ruin_probability(process, 10, horizon=1, method="simulation", paths=40_000, seed=1)
    assert_allclose(float(exact), float(simulated), atol=4 * np.sqrt(float(exact) / 40_000))
