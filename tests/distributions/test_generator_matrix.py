"""The prior for generators."""

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mmstats as mm
from mmstats.distributions import GeneratorMatrix

pytestmark = pytest.mark.xdist_group("pytensor")

ALLOWED = np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0]], bool)
SHAPES = np.arange(1.0, 10).reshape(3, 3)


def test_draws_agree_with_the_density():
    prior = GeneratorMatrix.dist(pm.Gamma.dist(SHAPES, np.full(3, 2.0)), allowed=ALLOWED, size=1000)
    draws, law = pm.draw(prior, random_seed=1), stats.gamma(SHAPES[ALLOWED], scale=0.5)
    assert_array_equal(np.sign(draws), np.broadcast_to(ALLOWED - np.eye(3), (1000, 3, 3)))
    assert_allclose(draws.sum(axis=-1), 0, atol=1e-14)
    assert stats.kstest(law.cdf(draws[:, ALLOWED]).ravel(), "uniform").pvalue > 0.01
    assert_allclose(pm.logp(prior, draws).eval(), law.logpdf(draws[:, ALLOWED]).sum(axis=1), rtol=1e-9)


def test_other_matrices_are_impossible():
    prior = GeneratorMatrix.dist(pm.Exponential.dist(1), allowed=[[0, 1], [0, 0]])
    values = np.array([[[-2, 2], [0, 0]], [[-2, 2], [1, -1]], [[-1, 2], [0, 0]], [[2, -2], [0, 0]]], float)
    assert_allclose(pm.logp(prior, values).eval(), [-2, -np.inf, -np.inf, -np.inf])


def test_a_sampler_sees_the_logs_of_the_allowed_rates():
    with pm.Model(coords={"portfolio": ["a", "b"], "from": range(3), "to": range(3)}) as model:
        centre = pm.Normal("centre", shape=(2, 1, 1))
        GeneratorMatrix(
            "Q", pm.LogNormal.dist(centre, 0.5), allowed=ALLOWED, dims=("portfolio", "from", "to")
        )
    assert_allclose(model.initial_point()["Q_log__"], np.full((2, 4), 0.125))
    logs = np.random.default_rng(0).normal(size=(2, 4))
    point = {"centre": np.array([1.0, -1.0]).reshape(2, 1, 1), "Q_log__": logs}
    assert_allclose(model.compile_logp(model["Q"])(point), stats.norm.logpdf(logs, [[1], [-1]], 0.5).sum())
    assert_allclose(model.compile_dlogp(model["Q"])(point), (([[1], [-1]] - logs) / 0.25).ravel())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GeneratorMatrix.dist(pm.Normal.dist(), shape=(2, 2)), "of positive numbers"),
        (lambda: GeneratorMatrix.dist(pm.Poisson.dist(1), shape=(2, 2)), "of positive numbers"),
        (lambda: pm.draw(GeneratorMatrix.dist(pm.Uniform.dist(-2, -1), shape=(2, 2))), "of positive numbers"),
        (lambda: GeneratorMatrix.dist(1.0, shape=(2, 2)), "switching must be a distribution"),
        (lambda: GeneratorMatrix.dist(pm.HalfNormal.dist()), "one number of regimes"),
        (lambda: GeneratorMatrix.dist(pm.HalfNormal.dist(), allowed=ALLOWED, shape=(2, 2)), r"not \[2, 3\]"),
        (lambda: GeneratorMatrix.dist(pm.HalfNormal.dist(), allowed=SHAPES), "allowed must be true or false"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mm.InputError, match=message):
        call()
