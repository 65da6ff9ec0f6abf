"""Forecasts with year effects, clusters and catastrophes, against closed forms and a plain simulator."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mmstats as mm
from mmstats.data import with_schedule
from mmstats.models.claims import simulation
from tests.fits import known

STORMS = {
    "catastrophe_rate": 0.8,
    "catastrophe_count_mu": 3.0,
    "catastrophe_count_sigma": 1.3,
    "catastrophe_fewest": 5,
    "catastrophe_most": 5000,
    "catastrophe_mu": 1.0,
    "catastrophe_sigma": 1.2,
}


def poisson(rate):
    return mm.MMPP([[0.0]], [rate])


def years(latest, spread, correlation, count=5):
    effects = [0.0] * (count - 1) + [latest]
    return {"year_effect": effects, "year_spread": spread, "year_correlation": correlation}


def event_sizes(log_exposure=0.0):
    """Their numbers of claims, and the probability of each."""
    sizes = np.arange(5, 5001)
    law = stats.lognorm(1.3, scale=np.exp(3 + log_exposure))
    weights = law.cdf(sizes) - law.cdf(sizes - 1)
    return sizes, weights / weights.sum()


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(1)
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1826, 200), "D")
    table = pd.DataFrame({"date": dates, "amount": rng.exponential(size=200)})
    return mm.read_claims(table, window=("2020-01-01", "2024-12-31"))


def test_clusters_make_the_count_negative_binomial(claims):
    fit = known(claims, poisson(12.0), values={"cluster_dispersion": 3.0})
    counts = fit.forecast(paths=40_000).count.values
    grid = np.arange(60)
    found = np.searchsorted(np.sort(counts), grid, "right") / len(counts)
    assert found == pytest.approx(stats.nbinom(12 / 3, 1 / 4).cdf(grid), abs=0.008)


def test_clusters_add_their_variance_to_that_of_the_regimes(claims):
    process = mm.MMPP([[-1.0, 1.0], [2.0, -2.0]], [10.0, 40.0])
    fit = known(claims, process, values={"cluster_dispersion": 2.0})
    counts = fit.forecast(paths=60_000, initial="stationary").count.values
    of_regimes = 2 * (2 / 9) * 30**2 * (1 / 3 - (1 - np.exp(-3)) / 9)
    assert counts.mean() == pytest.approx(20, rel=0.01)
    assert counts.var() == pytest.approx(3 * 20 + of_regimes, rel=0.03)


@pytest.mark.parametrize("horizon", [0.5, 2.5])
def test_each_path_has_its_own_year_effects_onward_from_the_latest(claims, horizon):
    fit = known(claims, poisson(100.0), values=years(0.5, 0.3, 0.6))
    counts = fit.forecast(horizon=horizon, paths=60_000).count.values
    lags = np.arange(1, 4)
    covariance = 0.3**2 * (0.6 ** np.abs(lags - lags[:, None]) - 0.6 ** (lags + lags[:, None]))
    means = 100 * np.clip(horizon - lags + 1, 0, 1) * np.exp(0.5 * 0.6**lags + np.diag(covariance) / 2)
    assert counts.mean() == pytest.approx(means.sum(), rel=0.005)
    assert counts.var() == pytest.approx(means.sum() + means @ np.expm1(covariance) @ means, rel=0.03)


def test_year_effects_change_the_pace_of_other_arrivals(claims):
    process = mm.MAP([[-100.0, 100.0], [0.0, -100.0]], [[0.0, 0.0], [100.0, 0.0]])
    fit = known(claims, process, values=years(0.0, 0.2, 0.0))
    counts = fit.forecast(paths=8000, initial="stationary").count.values
    mean = 50 * np.exp(0.02)
    assert counts.mean() == pytest.approx(mean, rel=0.01)
    assert counts.var() == pytest.approx(mean / 2 + 1 / 8 + mean**2 * np.expm1(0.04), rel=0.06)


@pytest.mark.parametrize("retention", [None, 4.0])
def test_catastrophes_agree_with_a_plain_simulator(claims, retention):
    fit = known(claims, poisson(10.0), "exponential", {"scale": 2.0, **STORMS})
    forecast = fit.forecast(retention=retention, paths=60_000)
    rng, paths, cap = np.random.default_rng(2), 150_000, retention or np.inf
    sizes, weights = event_sizes()
    path = np.repeat(np.arange(paths), rng.poisson(0.8, paths))
    path = np.repeat(path, rng.choice(sizes, len(path), p=weights))
    totals = np.bincount(path, rng.lognormal(1.0, 1.2, len(path)).clip(max=cap), paths)
    path = np.repeat(np.arange(paths), rng.poisson(10, paths))
    totals += np.bincount(path, rng.exponential(2.0, len(path)).clip(max=cap), paths)

    claim = stats.lognorm(1.2, scale=np.e).expect(lambda x: min(x, cap))
    assert forecast.mean(of="count") == pytest.approx(10 + 0.8 * sizes @ weights, rel=0.02)
    assert forecast.mean() == pytest.approx(
        -20 * np.expm1(-cap / 2) + 0.8 * sizes @ weights * claim, rel=0.02
    )
    assert forecast.value_at_risk(0.99) == pytest.approx(np.quantile(totals, 0.99), rel=0.06)
    assert forecast.tail_value_at_risk(0.99) == pytest.approx(np.sort(totals)[-1500:].mean(), rel=0.06)


def test_catastrophes_follow_the_exposure_and_inflation(claims):
    exposure = pd.DataFrame({"year": range(2020, 2025), "exposure": 100.0})
    fit = known(with_schedule(claims, exposure), poisson(1e-3), "exponential", STORMS, inflation=0.3)
    forecast = fit.forecast(horizon=2, exposure=300, paths=15_000)
    sizes, weights = event_sizes(np.log(3))
    count = 1.6 * sizes @ weights
    assert forecast.mean(of="count") == pytest.approx(count, rel=0.03)
    assert forecast.mean() / forecast.mean(of="count") == pytest.approx(
        np.exp(1 + 1.2**2 / 2) * np.expm1(0.6) / 0.6, rel=0.01
    )


def test_the_luck_of_large_events_and_their_claims_has_mean_zero_and_steadies_the_mean(claims):
    fit = known(claims, poisson(1.0), "exponential", STORMS | {"catastrophe_sigma": 2.0})
    forecasts = [fit.forecast(paths=1000, seed=seed) for seed in range(60)]
    sizes, weights = event_sizes()
    means = np.array([forecast.mean() for forecast in forecasts])
    assert means.mean() == pytest.approx(1 + 0.8 * sizes @ weights * np.exp(3), rel=0.03)
    assert means.std() < 0.8 * np.std([forecast.loss.mean() for forecast in forecasts])


def test_large_events_count_as_work(claims):
    huge = STORMS | {"catastrophe_count_mu": 16.0, "catastrophe_most": 1e9}
    with pytest.raises(mm.InputError, match="too many to simulate"):
        known(claims, poisson(1.0), "exponential", huge).forecast()
    assert known(claims, poisson(1.0), values=huge).forecast(paths=1000).mean() > 1e7
    with pytest.raises(mm.InputError, match="year effects, too many"):
        known(claims, poisson(1.0), values=years(0.0, 0.1, 0.0)).forecast(horizon=1e9)


def test_portions_are_small_and_add_up():
    counts = np.array([[3, 0], [25_000_001, 7]])
    portions = list(simulation.in_portions(counts))
    assert (sum(portions) == counts).all()
    assert max(portion.sum() for portion in portions) < 2.1 * simulation.CLAIMS_AT_ONCE
