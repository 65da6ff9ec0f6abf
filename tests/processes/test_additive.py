"""Markov additive processes against closed forms, and against their own paths."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mmstats as mm

CYCLE = np.array([[-2, 2, 0], [0.2, -1.2, 1], [3, 0, -3]])
STILL = [[0]]


def joined(x, z):
    return 0.5 * x + z


RICH = mm.MarkovAdditive(
    CYCLE,
    [(0.4, 1), (-0.1, 0.5), (0.8, -2)],
    volatility=[(0.3, 1), (0, 0.5), (0.5, 0.2)],
    correlation=[0.7, 0, -1],
    jump_rate=[1, 0, 2],
    jump_size=(stats.norm(0.1, 0.3), stats.norm(-0.2, 0.4), joined),
    shocks={(0, 1): (stats.uniform(-0.5, 0.6), stats.expon(scale=0.3)), (2, 0): (0.2, -1)},
)


def jumping(*jump):
    return mm.MarkovAdditive(STILL, (0, 0), jump_rate=1, jump_size=jump)


def test_the_exponent_has_its_closed_form():
    a, b = 0.7, -1.3
    expected = CYCLE.astype(float)
    for i, ((m, n), (s, t), r) in enumerate(zip(RICH.drift, RICH.volatility, RICH.correlation, strict=True)):
        expected[i, i] += a * m + b * n + ((a * s) ** 2 + (b * t) ** 2) / 2 + r * a * s * b * t
    normal = np.exp(0.1 * (a + b / 2) - 0.2 * b + ((0.3 * (a + b / 2)) ** 2 + (0.4 * b) ** 2) / 2)
    expected += np.diag([1, 0, 2]) * (normal - 1)
    expected[0, 1] *= (np.exp(0.1 * a) - np.exp(-0.5 * a)) / (0.6 * a) / (1 - 0.3 * b)
    expected[2, 0] *= np.exp(0.2 * a - b)
    assert_allclose(RICH.exponent(a, b), expected, rtol=1e-9)
    assert_allclose(RICH.exponent(0, 0), CYCLE, atol=1e-15)


@pytest.mark.parametrize(
    ("process", "a", "b"),
    [(RICH, -0.5, 0.3), (RICH.reversed(), 0.5, -0.3), (RICH.to_sde(), -0.5, 0)],
    ids=["given", "dual", "sde"],
)
def test_increments_follow_the_exponent(process, a, b):
    path = process.simulate(30_000, steps=60_000, seed=1)
    weights, expected = (
        np.exp(np.diff(path.values, axis=0) @ [a, b]),
        scipy.linalg.expm(process.exponent(a, b) / 2),
    )
    for i, j in np.ndindex(3, 3):
        terms = (weights * (path.regimes[1:] == j))[path.regimes[:-1] == i]
        assert abs(terms.mean() - expected[i, j]) < 4 * stats.sem(terms)
    rises = np.diff(path.values[::200], axis=0) / 100
    assert (np.abs(rises.mean(axis=0) - process.long_run_mean) < 4 * stats.sem(rises)).all()


def test_the_long_run_mean_is_the_slope_of_the_perron_root():
    def root(a, b):
        return np.linalg.eigvals(RICH.exponent(a, b)).real.max()

    h = 1e-4
    slopes = (root(h, 0) - root(-h, 0)) / (2 * h), (root(0, h) - root(0, -h)) / (2 * h)
    assert_allclose(RICH.long_run_mean, slopes, atol=1e-7)


@settings(max_examples=4)
@given(st.floats(-2, 2), st.floats(-2, 2))
def test_reversal_transposes_the_exponent(a, b):
    law, dual = RICH.stationary, RICH.reversed()
    assert_allclose(dual.exponent(a, b), RICH.exponent(-a, -b).T * law / law[:, None], rtol=1e-9, atol=1e-12)
    assert_allclose(dual.reversed().exponent(a, b), RICH.exponent(a, b), rtol=1e-9, atol=1e-12)


def test_the_conversions_have_itos_terms():
    sde = mm.MarkovAdditive(
        STILL, (0.1, 2), volatility=(0.4, 3), correlation=0.5, jump_rate=1, jump_size=(-0.2, -4)
    )
    pair = sde.from_sde()
    assert_allclose(pair.drift, [[0.4**2 / 2 - 0.1, 2 - 0.5 * 0.4 * 3]])
    assert_allclose(pair.correlation, -0.5)
    assert_allclose(pair.long_run_mean - pair.drift[0], [-np.log(0.8), -4 / 0.8])
    assert_allclose(pair.to_sde().exponent(1, 0.3), sde.exponent(1, 0.3))
    assert_allclose(RICH.to_sde().from_sde().exponent(1, 0.3), RICH.exponent(1, 0.3), rtol=1e-13)


def test_converted_jumps_keep_their_dependence():
    sde = jumping(stats.norm(0.1, 0.3), stats.norm(-0.2, 0.4), joined).to_sde()
    factor = np.exp(-0.1 + 0.3**2 / 2)
    assert_allclose(sde.long_run_mean, [factor - 1, factor * (0.5 * (0.1 - 0.3**2) - 0.2)], rtol=1e-9)
    # A loss that is uniform up to the whole value has an exponential log.
    pair = jumping(stats.uniform(-1, 1), 1).from_sde()
    assert_allclose(pair.exponent(0.25, 0), 1 / 0.75 - 1, rtol=1e-6)
    assert pair.long_run_mean.tolist() == [pytest.approx(1), np.inf]


def test_missing_moments_are_infinite():
    assert np.isinf(RICH.exponent(0, 4)).tolist() == [[False, True, False], [False] * 3, [False] * 3]
    dependent = jumping(stats.expon(), stats.expon(scale=0.25), joined)
    assert_allclose(dependent.exponent(0.2, 1), 1 / 0.3 / 0.75 - 1, rtol=1e-8)
    assert dependent.exponent(0.2, 2) == dependent.exponent(1.5, 0) == np.inf
    assert RICH.to_sde().exponent(0.5, -0.3)[0, 0] == np.inf  # its jumps are lognormal
    assert jumping(0, stats.lomax(0.9)).long_run_mean[1] == np.inf
    assert np.isnan(jumping(stats.cauchy(), stats.cauchy()).long_run_mean).all()


def test_rough_quadrature_warns():
    with pytest.warns(mm.AccuracyWarning, match="not smooth"):
        mean = jumping(stats.norm(), 1, lambda x, z: z * (x > 0.3)).long_run_mean[1]
    assert abs(mean - stats.norm.sf(0.3)) < 0.03


def test_it_is_immutable_and_travels():
    copied = pickle.loads(pickle.dumps(RICH.to_sde()))
    assert_array_equal(copied.simulate(5, seed=1).values, RICH.to_sde().simulate(5, seed=1).values)
    assert "(2, 0): to_sde((0.2, -1.0))" in repr(copied)
    with pytest.raises(AttributeError):
        RICH.drift = 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generator": [[-1, 2], [1, -1]]}, "generator is no generator"),
        ({"drift": [1, 2, 3]}, "drift must be one pair"),
        ({"volatility": (1, -1)}, "volatility must not be negative"),
        ({"correlation": 1.1}, "correlation must lie"),
        ({"jump_rate": 1}, "needs jump_size"),
        ({"jump_size": (1, 1)}, "needs a positive jump_rate"),
        ({"jump_rate": 1, "jump_size": stats.norm()}, r"jump_size must be \(first, second\)"),
        ({"jump_rate": 1, "jump_size": [(1, 1)] * 3}, "one for each of 2 regimes"),
        ({"jump_rate": 1, "jump_size": (1, "a")}, r"jump_size\[1\] must be a finite number"),
        ({"shocks": {(0, 1): (1, 1, 1)}}, "must be a function"),
        ({"shocks": {(0, 1): (1, 1, lambda x: x)}}, "must take two arrays"),
        ({"shocks": {(0, 1): (-1, 1, lambda x, z: np.log(x))}}, "not finite"),
        ({"shocks": {(1, 0): (1, 1)}}, "never switches"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(mm.InputError, match=message):
        mm.MarkovAdditive(**{"generator": [[-1, 1], [0, 0]], "drift": (0, 0)} | options)


def test_what_does_not_exist_is_refused():
    with pytest.raises(mm.InputError, match="1 never leads to 0"):
        mm.MarkovAdditive([[-1, 1], [0, 0]], (0, 0)).reversed()
    for loss in (-1, stats.norm(0, 0.1)):
        with pytest.raises(mm.InputError, match="must be above -1"):
            jumping(loss, 0).from_sde()
