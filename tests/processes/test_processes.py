import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mmstats as mm
from tests import oracles

ERLANG = mm.PhaseType([1, 0, 0], 2 * (np.eye(3, k=1) - np.eye(3)))
CYCLIC = mm.PhaseType([0.6, 0.4], [[-3, 2], [0.5, -0.7]])
TWO = mm.MMPP([[-1, 1], [3, -3]], [10, 30])


@pytest.mark.parametrize("method", ["pdf", "sf", "cdf"])
def test_erlang_is_gamma_far_into_both_tails(method):
    x = [-1, 0, 1e-9, 0.3, 2, 40, 300, 1e300, np.inf]
    with np.errstate(all="ignore"):
        expected = np.nan_to_num(getattr(stats.gamma(3, scale=0.5), method)(x))
    assert_allclose(getattr(ERLANG, method)(x), expected, rtol=1e-11)


def test_phase_type_against_mpmath():
    def survival(x):
        return sum(mp.matrix([[0.6, 0.4]]) * mp.expm(mp.matrix(CYCLIC.T.tolist()) * x))

    assert_allclose(CYCLIC.sf([[0.1], [7.0]]), [[float(survival(0.1))], [float(survival(7))]], rtol=1e-13)
    assert_allclose(CYCLIC.mean(), float(mp.quad(survival, [0, 10, 200])), rtol=1e-10)
    assert_allclose([ERLANG.moment(3), ERLANG.std()], [stats.gamma(3, scale=0.5).moment(3), 0.75**0.5])


def test_phase_type_simulation():
    sample = CYCLIC.simulate(20_000, seed=1)
    assert stats.kstest(sample, CYCLIC.cdf).pvalue > 0.01
    assert_array_equal(sample, CYCLIC.simulate(20_000, seed=1))


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_stationary_law_balances(seed, size):
    process = mm.MAP(*oracles.random_map(np.random.default_rng(seed), size)[1:])
    assert_allclose(process.stationary @ process.generator, 0, atol=1e-13)
    assert_allclose([process.stationary.sum(), process.gap_law().mean() * process.mean_rate], 1)


def test_stationary_law_with_rare_and_transient_regimes():
    assert_allclose(mm.MMPP([[-1e-18, 1e-18], [1, -1]], [1, 2]).stationary, [1, 1e-18], rtol=1e-14)
    assert_array_equal(mm.MMPP([[-1, 1], [0, 0]], [1, 2]).stationary, [0, 1])
    with pytest.raises(mm.InputError, match="no single stationary law"):
        mm.MMPP(np.zeros((2, 2)), [1, 2]).simulate(1)


def test_count_moments_in_closed_form():
    t, spread, speed = 2.5, 0.75 * 0.25 * 20**2, 4
    variance = 15 * t + 2 * spread / speed * (t - (1 - np.exp(-speed * t)) / speed)
    assert_allclose([TWO.count_mean(t), TWO.count_var(t)], [15 * t, variance], rtol=1e-11)
    assert_allclose(TWO.count_mean(t, initial=1), 15 * t + 15 * (1 - np.exp(-speed * t)) / speed, rtol=1e-11)


def test_the_variance_survives_a_very_long_window():
    assert_allclose([TWO.count_mean(1e9), TWO.count_var(1e9)], [15e9, 52.5e9], rtol=1e-6)


def test_a_long_path_has_the_process_s_moments():
    process = mm.MAP([[-1.2, 0.1], [0.2, -8.5]], [[1.0, 0.1], [0.3, 8.0]])
    path = process.simulate(60_000, seed=2)
    gaps, stays = np.diff(path.times), np.diff(path.switch_times, append=path.duration)
    counts = np.bincount((path.times // 2).astype(int))
    assert_allclose(np.bincount(path.switch_regimes, stays) / path.duration, process.stationary, atol=0.01)
    assert_allclose(
        np.bincount(path.regimes) / np.bincount(path.switch_regimes, stays), process.rates, rtol=0.02
    )
    assert_allclose([counts.mean(), counts.var()], [process.count_mean(2), process.count_var(2)], rtol=0.03)
    assert_allclose(np.corrcoef(gaps[:-2], gaps[2:])[0, 1], process.gap_correlation(2), atol=0.01)
    assert stats.kstest(gaps[::40], process.gap_law().cdf).pvalue > 0.01


def test_a_path_may_be_empty():
    path = mm.MMPP([[0]], [0]).simulate(5, seed=0)
    assert (len(path.times), path.switch_times.tolist()) == (0, [0])


def test_objects_are_immutable_and_pickle():
    rates = np.array([1.0, 2.0])
    process = pickle.loads(pickle.dumps(mm.MMPP([[-1, 1], [1, -1]], rates)))
    rates[0] = 9
    assert process.rates[0] == 1
    with pytest.raises(AttributeError, match="cannot be changed"):
        process.rates = rates
    with pytest.raises(ValueError, match="read-only"):
        process.D0[0, 0] = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mm.MMPP([[-1, 2], [1, -1]], [1, 2]), "generator is no generator.*row 0 sums to 1"),
        (lambda: mm.MMPP([[1, -1], [1, -1]], [1, 2]), r"generator\[0, 1\] is -1"),
        (lambda: mm.MMPP([[-1, 1], [1, -1]], [1, -2]), r"rates\[1\] is -2"),
        (lambda: mm.MMPP([[-1, 1], [1, -1]], [1, np.nan]), r"rates\[1\] is NaN"),
        (lambda: mm.MMPP([[-1, 1], [1, -1]], [1]), "rates must have one entry for each"),
        (lambda: mm.MMPP([[-1, 1]], [1]), "generator must be a square"),
        (lambda: mm.MMPP([[-1, 1], [1]], [1]), "generator must be real numbers"),
        (lambda: mm.MMPP(np.zeros((201, 201)), np.ones(201)), "the limit is 200"),
        (lambda: mm.MAP([[-1]], [[2]]), r"D0 \+ D1 is no generator"),
        (lambda: mm.MAP([[-1]], np.eye(2)), "D1 must have the shape"),
        (lambda: mm.PhaseType([0.5], [[-1]]), "alpha must sum to 1"),
        (lambda: mm.PhaseType([1], [[1]]), "no row of T may sum to more"),
        (lambda: mm.PhaseType([1, 0], [[-1, 1], [1, -1]]), "T never absorbs"),
        (lambda: mm.PhaseType(np.eye(501)[0], -np.eye(501)), "the limit is 500"),
        (lambda: ERLANG.sf(np.nan), "x must not be NaN"),
        (lambda: TWO.simulate(-1), "duration must be positive"),
        (lambda: TWO.simulate(1e12), "the limit is"),
        (lambda: TWO.simulate(1, initial=2), "initial must be a whole number from 0 to 1"),
        (lambda: TWO.simulate(1, seed=-1), "seed must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mm.InputError, match=message):
        call()
