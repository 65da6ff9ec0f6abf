"""The lattices against the exact solvers, where the claims do not change."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats.contracts.batches import BatchTotal, count_edges
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.contracts.survival_table import whole_table
from mmstats.ruin.lattice.course import Course
from mmstats.ruin.lattice.solver import solve_course
from mmstats.ruin.query import Tolerance
from mmstats.ruin.surplus_process import surplus_of, with_stages

LOGNORMAL, PARETO = stats.lognorm(1), stats.genpareto(0.6, 1, 1)
TOLERANCE = Tolerance(0.02, 1e-5)


def poisson(rate):
    return mm.MMPP([[0]], [rate])


def course_of(process, horizon):
    """In twelve periods that are all alike."""
    surplus, arrivals = surplus_of(process), process.arrivals
    tables = tuple(whole_table(law, process.premium.max() * horizon) for law in surplus.laws)
    rates = np.tile(arrivals.rates[:, None] * np.eye(len(tables))[surplus.law_of], (12, 1, 1))
    edges, generators = np.linspace(0, horizon, 13), np.tile(arrivals.generator, (12, 1, 1))
    return Course(edges, generators, arrivals.stationary, process.premium, tables, rates, 0 * rates, 1.0)


# The capital is about that for 0.5 %.
@pytest.mark.parametrize(
    ("arrivals", "severity", "premium", "retention", "horizon", "capital"),
    [
        (poisson(0.05), LOGNORMAL, 0.1, None, 1.0, 3.5),
        (poisson(3), LOGNORMAL, 6, None, 1.0, 20),
        (poisson(5), PARETO, 14, 3, 1.0, 13),
        (poisson(300), LOGNORMAL, 545, None, 1.0, 105),
        (poisson(300), LOGNORMAL, 520, None, 10.0, 290),
        (poisson(200), PARETO, 840, None, 1.0, 950),
        (poisson(200), stats.genpareto(1.3), 2500, None, 1.0, 750_000),
        (poisson(9000), LOGNORMAL, 13_400, None, 3.0, 5500),
        (poisson(500_000), LOGNORMAL, 990_000, None, 1.0, 75),
        (poisson(500_000), LOGNORMAL, 826_000, None, 1.0, 4000),
        (mm.MMPP([[-1, 1], [3, -3]], [250, 450]), LOGNORMAL, 545, None, 1.0, 260),
        (mm.MMPP([[-2, 2], [200, -200]], [250, 6000]), LOGNORMAL, 560, None, 1.0, 450),
        (
            mm.MMPP([[-1, 1, 0], [1, -2, 1], [0, 3, -3]], [5, 10, 30]),
            [LOGNORMAL, stats.gamma(3), stats.expon()],
            [12, 25, 40],
            None,
            3.0,
            55,
        ),
    ],
)
def test_the_error_estimate_covers_the_error(arrivals, severity, premium, retention, horizon, capital):
    process = mm.RiskProcess(arrivals, severity, premium, retention=retention)
    capitals = capital * np.array([0, 0.01, 0.1, 0.4, 0.8, 1, 1.3, 2.5, 20])
    exact = mm.ruin_probability(process, capitals, horizon=horizon, rtol=1e-3)
    answer = solve_course(course_of(process, horizon), capitals, TOLERANCE)
    value, error = answer.value.ravel(), answer.error.ravel()
    assert 0.001 < exact[5] < 0.02
    assert (np.abs(value - exact) <= error + exact["error"]).all()
    assert (error <= TOLERANCE.at(value) * 1.01).all()
    assert_allclose(value, exact, rtol=0.012, atol=1e-5)


def test_the_generator_may_change():
    early, late = np.array([[-6.0, 6], [1, -1]]), np.array([[-0.5, 0.5], [4, -4]])
    process = mm.RiskProcess(mm.MMPP(late, [5, 30]), LOGNORMAL, 25)
    course = course_of(process, 1.0)
    course.generators[:4] = early
    exact = mm.ruin_probability(with_stages(process, ((1 / 3, early),)), [0, 10, 40], horizon=1)
    assert_allclose(solve_course(course, np.array([0.0, 10, 40]), TOLERANCE).value.ravel(), exact, rtol=0.01)


def test_a_capital_beyond_all_claims():
    course = course_of(mm.RiskProcess(poisson(10), PARETO, 50), 1.0)
    answer = solve_course(course, np.array([1e6, 1e300]), TOLERANCE)
    assert_allclose(answer.value.ravel(), [10 * PARETO.sf(1e6), 0], atol=1e-9)


@pytest.mark.parametrize("mean", [3.0, 40.0, 5000.0])
def test_a_geometric_number_of_exponential_claims_is_exponential(mean):
    claim = ClaimLaw(stats.expon(), None, "severity")
    chances = -np.diff((1 - 1 / mean) ** np.maximum(count_edges(30 * mean) - 1, 0))
    total = BatchTotal(claim, whole_table(claim, 1.0), chances, mean)
    x = mean * np.array([0.01, 0.3, 1, 3, 7])
    assert_allclose(total.sf(x), np.exp(-x / mean), rtol=0.005)
    assert_allclose([total.table.integral(), total.table.second_moment()], [mean, 2 * mean**2], rtol=0.001)


def test_the_sum_of_stable_claims_is_stable():
    claim = ClaimLaw(stats.levy(), None, "severity")
    total = BatchTotal(claim, whole_table(claim, 1.0), np.eye(8)[7], 7.0)
    x = np.geomspace(10, 1e14, 14)
    assert_allclose(total.sf(x), stats.levy(scale=49).sf(x), rtol=0.005)
    assert total.mean() == np.inf
