"""Claims that are not phase-type on the space grid, against the solver that takes any law as it is."""

import warnings

import numpy as np
import pytest
from scipy import stats

import mmstats as mm
from mmstats.processes.severities import FAMILIES

DANISH = mm.MMPP([[-0.25, 0.25], [0.25, -0.25]], [165, 225])
FEW = mm.MMPP([[0]], [10])
GPD = FAMILIES["gpd"](1.0, {"shape": 0.61, "scale": 0.93})
NO_DIVIDENDS = mm.Refraction(1, 0)  # changes nothing but the solver

# arrivals, severity, premium, retention, capital, horizon, the relative error to be reached
CASES = {
    "Danish": (DANISH, GPD, 800, None, [0, 10, 100, 1000, 3000], 1, 1e-3),
    "Danish, no horizon": (DANISH, GPD, 800, None, [0, 100, 30_000], None, 1e-3),
    "Danish, retention": (DANISH, GPD, 720, 50, [0, 10, 50, 100, 300], 1, 3e-3),
    "lognormal": (FEW, FAMILIES["lognormal"](1.0, {"mu": 0, "sigma": 1.5}), 80, None, [0, 20, 500], 1, 1e-3),
    "Burr": (
        FEW,
        FAMILIES["burr"](0.0, {"shape": 2, "scale": 1, "tail_index": 1.3}),
        40,
        None,
        [0, 20, 500],
        1,
        1e-4,
    ),
    "Weibull": (FEW, stats.weibull_min(0.4), 40, None, [0, 10, 500], 1, 1e-4),
    "gamma": (FEW, stats.gamma(5), 60, None, [0, 5, 60], 2, 1e-4),
    "infinite mean": (FEW, stats.lomax(0.9), 60, None, [0, 20, 1e4], 1, 1e-4),
    "barely a mean": (FEW, stats.lomax(1.1), 120, None, [0, 20, 1500], None, 1e-4),
    "lattice": (FEW, stats.poisson(3), 36.5, None, [0, 2.5, 10], 1, 2e-2),
    "one size": (FEW, stats.uniform(1, 1), 11.7, 1, [0, 0.5, 2.5], 1, 0.1),
}


@pytest.mark.parametrize("name", CASES)
def test_the_reported_error_covers_the_true_one(name):
    arrivals, severity, premium, retention, capital, horizon, rtol = CASES[name]
    plain, routed = (
        mm.RiskProcess(arrivals, severity, premium, retention=retention, dividends=rule)
        for rule in (None, NO_DIVIDENDS)
    )
    with warnings.catch_warnings(action="ignore", category=mm.AccuracyWarning):
        exact = mm.ruin_probability(plain, capital, horizon=horizon, rtol=1e-6)
    found = mm.ruin_probability(routed, capital, horizon=horizon, rtol=rtol, atol=1e-6)
    assert "phase-type approximation" in found.attrs["method"]
    # An estimate, not a bound: it may fall short by a small factor.
    assert (np.abs(found.values - exact.values) <= 3 * found["error"].values + exact["error"].values).all()
    np.testing.assert_allclose(found, exact, rtol=rtol, atol=1e-6)


def test_a_rough_approximation_warns_and_names_itself():
    process = mm.RiskProcess(FEW, stats.uniform(1, 1), 12, retention=1)
    with pytest.warns(mm.AccuracyWarning, match="phase-type approximation"):
        mm.ruin_probability(process, 1, horizon=1, criterion=mm.Poissonian(5))


@pytest.mark.parametrize(
    "criterion", [mm.Parisian(0.1), mm.Omega(lambda x: -x / 20)], ids=["Parisian", "Omega"]
)
@pytest.mark.parametrize(("premium", "retention"), [(800, None), (700, 50)])
def test_danish_ruin_agrees_with_simulation(criterion, premium, retention):
    process = mm.RiskProcess(DANISH, GPD, premium, retention=retention)
    options = {"horizon": 1, "criterion": criterion, "rtol": 1e-2}
    solved = mm.ruin_probability(process, [0, 100], **options)
    simulated = mm.ruin_probability(process, [0, 100], **options, method="simulation", paths=15_000, seed=1)
    assert (np.abs(solved.values - simulated.values) < 4 * simulated["error"].values).all()


def test_two_approximations_that_agree_by_chance_do_not_hide_the_error():
    law = stats.lognorm(1.5)
    process = mm.RiskProcess(mm.MMPP([[0]], [1]), law, 1.2 * law.mean())
    capital = np.array([0, 0.3]) * law.mean()
    found = mm.ruin_descriptor(process, capital, "ruin", horizon=10).squeeze(drop=True)
    expected = mm.ruin_probability(process, capital, horizon=10, rtol=1e-6)
    assert (abs(found.values - expected.values) < found["error"].values).all()
