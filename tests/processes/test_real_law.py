"""The quadrature of laws on the line, against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import mmstats as mm
from mmstats.processes.real_law import RealLaw

KAPPA = 1.7
CASES = {
    "normal": (stats.norm(-0.1, 0.3), np.asarray, lambda q: -0.1 * q + 0.045 * q**2, [-40, -3, 1e-7, 2]),
    "new normal": (stats.Normal(mu=1, sigma=2), np.asarray, lambda q: q + 2 * q**2, [-1, 3]),
    "new lognormal": (stats.exp(stats.Normal(mu=-0.5)), np.log, lambda q: q * (q - 1) / 2, [-1, 3]),
    "laplace": (stats.laplace(0, 0.25), np.asarray, lambda q: -np.log1p(-(q**2) / 16), [-3.99, 1, 3.9]),
    "kinked": (
        stats.laplace_asymmetric(KAPPA),
        np.asarray,
        lambda q: -np.log((1 - q / KAPPA) * (1 + q * KAPPA)),
        [-0.5, 0.2, 1.6],
    ),
    "uniform": (stats.uniform(-1, 1), np.asarray, lambda q: np.log(-np.expm1(-q) / q), [-30, 0.5]),
    "poisson": (stats.poisson(3), np.asarray, lambda q: 3 * np.expm1(q), [-1, 2]),
    "geometric": (stats.geom(0.5), np.asarray, lambda q: -np.log(2 * np.exp(-q) - 1), [-3, 0.5, 0.69]),
    "constant": (-0.2, np.asarray, lambda q: -0.2 * q, [-5, 1e-9]),
    "log of chi-square": (
        stats.chi2(1),
        np.log,
        lambda q: q * np.log(2) + special.gammaln(q + 0.5) - special.gammaln(0.5),
        [-0.3, 2.4, 9],
    ),
    "log of beta prime": (
        stats.betaprime(2, 4.5),
        np.log,
        lambda q: special.betaln(2 + q, 4.5 - q) - special.betaln(2, 4.5),
        [-1, 2.4, 4.3],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_moment_generating_function(name):
    given, of, exact, powers = CASES[name]
    law = RealLaw(given, "x", of)
    for q in powers:
        assert law.log_mgf(q) == pytest.approx(exact(q), rel=1e-7)
    assert law.mean() == pytest.approx((exact(1e-5) - exact(-1e-5)) / 2e-5, abs=1e-7)


def test_heavy_tails_bound_the_domain():
    assert RealLaw(stats.laplace(0, 0.25), "x").domain == pytest.approx((-4, 4))
    assert RealLaw(stats.t(3), "x").log_mgf(0.01) == np.inf
    assert RealLaw(stats.geom(0.5), "x").log_mgf(0.7) == np.inf
    for law in (stats.lognorm(0.1), stats.weibull_min(0.9)):
        assert RealLaw(law, "x").log_mgf(1e-3) == np.inf
        assert RealLaw(law, "x").log_mgf(-1) == pytest.approx(np.log(law.expect(lambda x: np.exp(-x))))
    with pytest.raises(mm.InputError, match="too many values"):
        RealLaw(stats.zipf(3), "x").mean()
    assert RealLaw(stats.levy_l(), "x").mean() == -np.inf
    assert np.isnan(RealLaw(stats.cauchy(), "x").mean())


def test_a_law_survives_pickling():
    law = RealLaw(stats.norm(), "x")
    assert law.log_mgf(1) == pickle.loads(pickle.dumps(law)).log_mgf(1)


@pytest.mark.parametrize("given", ["a", np.nan, stats.gamma, stats.norm(0, -1), stats.norm([0, 1])])
def test_refusals_name_the_argument(given):
    with pytest.raises(mm.InputError, match="jump"):
        RealLaw(given, "jump")


@pytest.mark.parametrize(
    ("law", "limit", "exact"),
    [
        *((stats.gamma(k), 1, lambda q, k=k: -k * np.log1p(-q)) for k in (0.5, 1, 2, 5)),
        (stats.nbinom(3, 0.5), np.log(2), lambda q: -3 * np.log(2 - np.exp(q))),
    ],
)
def test_a_moment_near_its_limit_is_accurate_or_known_to_be_rough(law, limit, exact):
    law = RealLaw(law, "jump")
    assert law.mgf_error(0.9 * limit) < 1e-12
    for q in limit * np.array([0.97, 0.98, 0.99, 0.995, 0.999]):
        assert abs(law.log_mgf(q) - exact(q)) <= 2 * law.mgf_error(q) + 1e-11 or law.log_mgf(q) == np.inf
        assert law.log_mgf(q) < np.inf or law.mgf_error(q) > 1
