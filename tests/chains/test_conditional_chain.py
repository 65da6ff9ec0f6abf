"""The transition field, expected times and simulation, against closed forms, SciPy and mpmath."""

import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import mmstats as mm
from mmstats.data import as_factor
from tests.panels import FACTOR, ILLNESS, generator

EFFECT = np.array([[0, 0.7, -0.4], [-0.5, 0, 0.3], [0, 0, 0]])
CHAIN = mm.ConditionalChain(
    ILLNESS, effects={"f": EFFECT, "x": 0.2}, factor=FACTOR, states=["well", "ill", "dead"]
)
X = {"x": 1.5}


def test_a_rate_of_death_that_changes():
    life = mm.ConditionalChain(
        lambda v: [[-v["rate"], v["rate"]], [0, 0]], factor={"rate": {0: 0.1, 5: 0.5}}, states=[1, 2]
    )
    assert life.transition_matrix(0, 10).loc[1, 1] == pytest.approx(0.0497870684, abs=5e-11)
    alive = (1 - np.exp(-0.5)) / 0.1 + np.exp(-0.5) * (1 - np.exp(-2.5)) / 0.5
    assert_allclose(life.expected_time(10, initial=1), [alive, 10 - alive], rtol=1e-14)
    assert_allclose(life.expected_time(None, initial=1), [alive + np.exp(-3) / 0.5, np.inf], rtol=1e-14)
    assert life.expected_time(None, initial=2).values.tolist() == [0, np.inf]
    assert [life.intensity(t).loc[1, 2] for t in (4.9, 5)] == [0.1, 0.5]


def test_the_field_and_discounted_times_solve_kolmogorovs_equation():
    def slope(t, y):
        f = FACTOR["f"][max(s for s in FACTOR["f"] if s <= t)]
        return [*y[:3] @ generator(ILLNESS * np.exp(f * EFFECT + 0.3)), *np.exp(-0.1 * (t - 0.5)) * y[:3]]

    law, times = [0.25, 0.75, 0], [1.0, 1.5, 4.0]
    solved = integrate.solve_ivp(slope, (0.5, 4), [*law, 0, 0, 0], t_eval=times, rtol=1e-11, atol=1e-13).y
    assert_allclose(
        CHAIN.occupancy(times[::-1], initial=law, start=0.5, covariates=X), solved[:3].T[::-1], rtol=1e-7
    )
    assert_allclose(
        CHAIN.expected_time(4, initial=law, start=0.5, covariates=X, discount=0.1), solved[3:, -1], rtol=1e-7
    )
    for discount in (0, 0.1):
        limit, far = (
            CHAIN.expected_time(end, initial=law, covariates=X, discount=discount) for end in (None, 900)
        )
        assert_allclose(limit[: 3 if discount else 2], far[: 3 if discount else 2], rtol=1e-12)


@pytest.mark.parametrize("time", [1e-6, 1.0, 300.0])
def test_stiff_and_defective_generators_keep_every_entrys_digits(time):
    rates = np.diag([1, 1, 1e6, 1e-4], 1) + np.diag([0, 0, 1e5, 0], -1)
    with mpmath.workdps(220):
        exact = mpmath.matrix(rates.tolist())
        for i in range(5):
            exact[i, i] = -sum(exact[i, :])
        expected = np.array(mpmath.expm(exact * time).tolist(), dtype=float)
    assert_allclose(
        mm.ConditionalChain(generator(rates)).transition_matrix(0, time),
        expected,
        rtol=1e-6 if time > 1 else 1e-9,
    )


@settings(max_examples=25)
@given(st.lists(st.floats(0, 6), min_size=3, max_size=3))
def test_chapman_kolmogorov(times):
    s, t, u = sorted(times)
    first, second, whole = (
        CHAIN.transition_matrix(*span, covariates=X).values for span in [(s, t), (t, u), (s, u)]
    )
    assert_allclose(first @ second, whole, atol=1e-14)
    assert CHAIN.expected_time(u, start=s, initial="ill", covariates=X).sum() == pytest.approx(u - s)


def test_visits_to_simulated_paths_follow_the_field_for_each_covariate():
    x, visits = np.repeat([-2.0, 3.0], 10_000), [0, 0.8, 1.7, 3]
    seen = CHAIN.simulate(3, initial="well", covariates={"x": x}, visits=visits, seed=1).to_dataframe()
    for (value, time), rows in seen[seen["time"] > 0].groupby(["x", "time"]):
        expected = len(rows) * CHAIN.occupancy(time, initial="well", covariates={"x": value})
        assert stats.chisquare(rows["state"].value_counts()[list(CHAIN.states)], expected).pvalue > 1e-3
    paths = CHAIN.simulate(3, initial="well", covariates={"x": x}, seed=1).to_dataframe()
    assert (
        paths[paths["time"] <= 1.7].groupby("subject")["state"].last().tolist()
        == seen["state"][2::4].tolist()
    )


def test_the_time_changed_chain_is_a_discrete_chain_at_a_cox_count():
    P = np.array([[0.5, 0.5, 0], [0.1, 0.2, 0.7], [1, 0, 0]])
    chain = mm.ConditionalChain.time_changed(
        P, "pace", factor=pd.Series({0: 2.0, 1: 0.0, 2: 0.5}, name="pace")
    )
    mixture = sum(stats.poisson.pmf(n, 2.5) * np.linalg.matrix_power(P, n) for n in range(40))
    assert_allclose(pickle.loads(pickle.dumps(chain)).transition_matrix(0, 3), mixture, rtol=1e-13)
    paths = chain.simulate(3, initial=0, subjects=5000, seed=2)
    assert not ((paths.times > 1) & (paths.times < 2)).any()
    assert stats.chisquare(np.bincount(paths.codes[paths.times == 3]), 5000 * mixture[0]).pvalue > 1e-3


def test_tuples_label_states_and_dates_are_times(tmp_path):
    (tmp_path / "factor.csv").write_text("date;f\n2021-01-01;1,5\n2020-01-01;0\n")
    pairs = [(0, 0), (0, 1), (1, 1)]
    chain = mm.ConditionalChain(
        ILLNESS, effects={"f": 1}, baseline={"f": 1.5}, factor=tmp_path / "factor.csv", states=pairs
    )
    expected = linalg.expm(ILLNESS * (366 * np.exp(-1.5) + 31) / 365.25)
    found = chain.occupancy("2021-02-01", initial=(0, 1))
    assert_allclose(found, expected[1], rtol=1e-11)
    assert found.sel(state=(1, 1)) == pytest.approx(expected[1, 2])
    assert chain.simulate("2022-01-01", initial=(0, 0), seed=1).to_dataframe()["state"][0] == (0, 0)


@pytest.mark.parametrize("fast", [1e4, 1e7, 1e9])
def test_times_for_ever_keep_a_slow_loss_beside_fast_moves(fast):
    chain = mm.ConditionalChain(generator(np.array([[0, fast, 0], [fast, 0, 1 / fast], [0, 0, 0]])))
    assert_allclose(chain.expected_time(None, initial=0), [fast + 1 / fast, fast, np.inf], rtol=1e-14)
    assert chain.expected_time(None, initial=0, discount=1e-15).sum() == pytest.approx(1e15, rel=1e-14)


def test_discounted_times_for_ever_are_the_resolvent():
    rates = generator(np.random.default_rng(1).random((5, 5)))
    found = mm.ConditionalChain(rates).expected_time(None, initial=3, discount=0.1)
    assert_allclose(found, linalg.inv(0.1 * np.eye(5) - rates)[3], rtol=1e-13)


def test_labels_on_matrices_and_vectors_are_followed():
    names, others = ["well", "ill", "dead"], ["dead", "well", "ill"]
    rates, effect = (pd.DataFrame(matrix, names, names) for matrix in (ILLNESS, EFFECT))
    expected = np.array([0.7, 0.3, 0]) @ linalg.expm(generator(ILLNESS * np.exp(1.5 * EFFECT)))
    for states in None, others:
        chain = mm.ConditionalChain(rates[others], effects={"x": effect.loc[others]}, states=states)
        found = chain.occupancy(1, initial=pd.Series({"ill": 0.3, "dead": 0, "well": 0.7}), covariates=X)
        assert_allclose(found.sel(state=names), expected)
    assert_allclose(mm.ConditionalChain(pd.DataFrame(ILLNESS), states=[2, 1, 0]).intensity(), ILLNESS)


@pytest.mark.parametrize(
    "times",
    [
        ["0", "2", "5", "10"],
        ["13.01.2020", "15.02.2020", "20.02.2020", "02.03.2020"],
        [pd.Timestamp("2020-01-01"), "2020-06-01", "2021-01-01", "2022-01-01"],
    ],
)
def test_paths_are_joined_in_the_order_of_time_and_not_of_text(times):
    factor = as_factor({"a": {times[0]: 0, times[1]: 1, times[3]: 2}, "b": {times[0]: 0, times[2]: 1}})
    assert factor.values.tolist() == [[0, 0], [1, 0], [1, 1], [2, 1]]


def test_a_factor_by_quarters():
    factor = as_factor(pd.DataFrame({"quarter": ["2021Q1", "2020Q4"], "f": [2, 1]}, [7, 3]))
    assert (factor.names, factor.values.tolist()) == (("f",), [[1], [2]])
    assert np.diff(factor.times) * 365.25 == pytest.approx(92)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mm.ConditionalChain([[-1, 2], [0, 0]]), "row 0 sums to 1"),
        (lambda: mm.ConditionalChain(ILLNESS, states=[1, 2]), "2 labels"),
        (lambda: mm.ConditionalChain(ILLNESS, states=[1, "1", 2]), "must differ"),
        (lambda: mm.ConditionalChain(ILLNESS, effects={"x": np.ones((2, 2))}), "must have the shape"),
        (lambda: mm.ConditionalChain(ILLNESS, factor=FACTOR), "effects has no entry"),
        (lambda: mm.ConditionalChain(ILLNESS, factor={"f": [1, 2]}), "each name to its path"),
        (lambda: mm.ConditionalChain(ILLNESS, factor={"f": {0: 1}, "g": {1: 1}}), "missing value"),
        (lambda: mm.ConditionalChain(lambda _: ILLNESS), "give states"),
        (lambda: mm.ConditionalChain(lambda _: -ILLNESS, states=range(3)).intensity(), "negative rate"),
        (lambda: mm.ConditionalChain.time_changed([[1, 1], [0, 1]], "f"), "must be 1"),
        (lambda: as_factor({"f": pd.Series([1, 2], [0, 0])}), "repeats a time"),
        (lambda: as_factor({"f": {0: 1}, "g": {"2020-01-01": 1}}), "must be dates or calendar years"),
        (lambda: mm.ConditionalChain(ILLNESS).expected_time("2025-01-01", initial=0), "start must be a date"),
        (lambda: mm.ConditionalChain(ILLNESS).occupancy(["2025-01-01"], initial=0), "start must be a date"),
        (lambda: mm.ConditionalChain(ILLNESS).simulate("2025-01-01", initial=0), "start must be a date"),
        (lambda: mm.ConditionalChain(ILLNESS).occupancy(np.timedelta64(5, "D"), initial=0), "or dates"),
        (lambda: CHAIN.occupancy([1, np.datetime64("2020-01-01")], initial="ill"), "or dates"),
        (lambda: CHAIN.intensity("2025-01-01", covariates=X), "factor's times must be dates"),
        (lambda: CHAIN.intensity(), 'covariate "x"'),
        (lambda: CHAIN.intensity(covariates={"x": 1, "f": 1}), "path of its own"),
        (lambda: CHAIN.intensity(covariates={"x": 1e5}), "overflow"),
        (lambda: CHAIN.transition_matrix(-1, 1, covariates=X), "begins at 0"),
        (lambda: CHAIN.transition_matrix(2, [1, 3], covariates=X), "before start"),
        (lambda: CHAIN.occupancy(1, initial="sick", covariates=X), 'the state "sick"'),
        (lambda: CHAIN.simulate(1, initial="ill", subjects=3, covariates={"x": [1, 2]}), "each of the 3"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(mm.InputError, match=message):
        call()
