"""The phase-type distribution, alone and inside PyMC's own wrappers."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc.distributions.distribution import support_point
from pymc.logprob.basic import logccdf
from scipy import stats

import mmstats as mm
from mmstats.distributions import PhaseType

pytestmark = [
    pytest.mark.xdist_group("pytensor"),
    pytest.mark.filterwarnings("ignore:Scan return signature:DeprecationWarning"),  # from PyMC 5's Truncated
]

ALPHA, T = np.array([0.2, 0.5, 0.3]), np.array([[-3, 1, 0.5], [0.25, -1, 0.5], [2, 0.125, -2.5]])


def erlang(rate, **options):
    return PhaseType.dist([1, 0], rate[..., None, None] * np.array([[-1, 1], [0, -1]]), **options)


@pytest.mark.parametrize(
    ("laws", "values"),
    [((), ()), ((), (3,)), ((), (2, 3)), ((3,), ()), ((3,), (2, 3)), ((2, 1, 1), (2, 3, 4))],
)
def test_parameters_broadcast_against_values(laws, values):
    rng = np.random.default_rng(0)
    rate, x = np.asarray(rng.lognormal(size=laws)), np.asarray(rng.lognormal(0, 2, size=values))
    law = stats.gamma(2, scale=1 / rate)
    found = pytensor.function([], [f(erlang(rate), x) for f in (pm.logp, pm.logcdf, logccdf)])()
    assert_allclose(found, [law.logpdf(x), law.logcdf(x), law.logsf(x)], rtol=1e-11, atol=1e-14, strict=True)


def test_draws_agree_with_the_distribution_function():
    law = PhaseType.dist(ALPHA, np.array([T, 100 * T]), size=(3000, 2))
    draws = pm.draw(law, random_seed=1)
    for levels in np.exp(pm.logcdf(law, draws).eval()).T:
        assert stats.kstest(levels, "uniform").pvalue > 0.01
    assert np.isfinite(pm.logp(law, support_point(law).eval()).eval()).all()


def test_censoring_and_truncation_with_their_gradients():
    rate, x = pt.dscalar(), np.array([1.0, 2.0, 300.0])
    wrapped = [pm.Censored.dist(erlang(rate), 1, 300), pm.Truncated.dist(erlang(rate), 1, None)]
    logs = pt.stack([pm.logp(law, x) for law in (*wrapped, pm.Truncated.dist(erlang(rate), 0.5, 300))])

    def expected(rate):
        law = stats.gamma(2, scale=1 / rate)
        censored = [law.logcdf(1), law.logpdf(2), law.logsf(300)]
        return np.array([censored, law.logpdf(x) - law.logsf(1), law.logpdf(x) - law.logsf(0.5)])

    found, slope = pytensor.function([rate], [logs, pt.grad(logs.sum(), rate)])(1.5)
    assert_allclose(found, expected(1.5), rtol=1e-12)
    assert_allclose(slope, (expected(1.5 + 1e-5) - expected(1.5 - 1e-5)).sum() / 2e-5, rtol=1e-8)


def test_truncated_draws():
    draws = pm.draw(pm.Truncated.dist(PhaseType.dist([1], [[-2]]), 0.5, None, size=500), random_seed=1)
    assert stats.kstest(draws, stats.expon(0.5, 0.5).cdf).pvalue > 0.01


def test_impossible_values_and_parameters():
    assert pm.logp(PhaseType.dist(ALPHA, T), -1.0).eval() == -np.inf
    for law in (PhaseType.dist(pytensor.shared(ALPHA / 2), T), PhaseType.dist(ALPHA, pytensor.shared(-T))):
        assert pm.logp(law, 1.0).eval() == -np.inf
        with pytest.raises(mm.InputError, match="alpha must be a law"):
            pm.draw(law)
    with pytest.raises(mm.InputError, match="T never absorbs"):
        PhaseType.dist([1, 0], [[-1, 1], [1, -1]])
