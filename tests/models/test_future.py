"""Forecasts and ruin for known parameters, against closed forms and plain simulation."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mmstats as mm
from mmstats.models.claims.severity.likelihood import severity_at
from tests import fits, oracles, simulated

pytestmark = [pytest.mark.xdist_group("models"), pytest.mark.filterwarnings("ignore::mmstats.DataWarning")]
POISSON, MAP = mm.MMPP([[0]], [10]), mm.MAP([[-5, 1], [2, -30]], [[3, 1], [8, 20]])


def claims_with(limits=None, **options):
    rng = np.random.default_rng(0)
    table, window = simulated.by_day(rng.uniform(0, 4, 40), 4, amount=rng.uniform(1, 2, 40))
    if limits is not None:
        table, options = table.assign(limit=np.resize(limits, 40)), {"limit": "limit", "amount": "amount"}
    return mm.read_claims(table, **window, **options)


def test_var_and_tvar_of_a_compound_poisson_law():
    forecast = fits.known(claims_with(), POISSON, "exponential", {"scale": 2}, draws=50).forecast(horizon=2)
    n = np.arange(1, 90)
    weights = stats.poisson(20).pmf(n)
    quantile = optimize.brentq(lambda x: weights @ stats.gamma(n, scale=2).sf(x) - 0.005, 1, 500)
    tail = weights @ (2 * n * stats.gamma(n + 1, scale=2).sf(quantile)) / 0.005
    (row,) = forecast.to_dataframe([0.995]).to_dict(orient="records")
    assert abs(forecast.value_at_risk() - quantile) < 4 * row["value_at_risk_error"] < 0.03 * quantile
    assert abs(forecast.tail_value_at_risk() - tail) < 4 * row["tail_value_at_risk_error"] < 0.03 * tail

    count = stats.poisson(20).ppf(0.9)
    assert forecast.value_at_risk(0.9, of="count") == count
    beyond = count + weights @ np.maximum(n - count, 0) / 0.1
    assert_allclose(forecast.tail_value_at_risk(0.9, of="count"), beyond, rtol=0.005)
    assert "VaR at 99.5 %" in forecast.plot().get_legend().get_texts()[0].get_text()
    with pytest.raises(mm.InputError, match="too few for the probability"):
        forecast.value_at_risk(0.99999)


def test_tvar_counts_claims_too_rare_to_simulate():
    """With so low a rate, the worst totals are single claims. The tail index is 1.1."""
    fit = fits.known(claims_with(), mm.MMPP([[0]], [0.01]), "gpd", {"shape": 0.9, "scale": 1})
    forecast, law = fit.forecast(paths=400_000), stats.genpareto(0.9)
    quantile = law.isf(0.1)
    assert_allclose(forecast.mean(), 0.01 * law.mean(), rtol=0.03)
    assert_allclose(forecast.tail_value_at_risk(0.999), quantile + (1 + 0.9 * quantile) / 0.1, rtol=0.03)


def test_an_infinite_mean_is_said_and_a_retention_ends_it():
    fit = fits.known(claims_with(), POISSON, "gpd", {"shape": 1.2, "scale": 1})
    forecast = fit.forecast(paths=5000)
    assert forecast.mean() == forecast.tail_value_at_risk() == np.inf > forecast.value_at_risk()
    assert "The mean is infinite" in repr(forecast)
    retained = stats.genpareto(1.2).expect(lambda x: x, ub=30) + 30 * stats.genpareto(1.2).sf(30)
    assert_allclose(fit.forecast(retention=30).mean(), 10 * retained, rtol=0.01)


def test_counts_of_a_map_from_a_given_regime():
    counts = fits.known(claims_with(amount="none"), MAP).forecast(horizon=0.5, initial=1).count
    assert_allclose(
        [counts.mean(), counts.var()],
        [MAP.count_mean(0.5, initial=1), MAP.count_var(0.5, initial=1)],
        rtol=0.015,
    )


def test_trend_season_and_inflation_go_on():
    claims, values = claims_with(), {"scale": 2, "trend": 0.2, "season": [0.5, 0.0]}
    fit = fits.known(claims, POISSON, "exponential", values, trend=True, season=1, inflation=0.3)
    t = np.linspace(0, 0.5, 2001)
    rate = 10 * np.exp(
        0.2 * (claims.duration / 2 + t) + 0.5 * np.cos(2 * np.pi * (claims.duration + t + 59 / 365.25))
    )
    cost = rate * 2 * np.exp(0.3 * t)
    forecast = fit.forecast(horizon=0.5)
    # With a barrier, even one out of reach, the solver holds claims at their average.
    bands = fit.ruin([0, 10], horizon=0.5, loading=0.25, dividends=mm.Barrier(100), progress=False)
    assert_allclose(
        [forecast.mean(of="count"), forecast.mean()], [rate.mean() / 2, cost.mean() / 2], rtol=0.01
    )
    assert_allclose(bands.premium, 1.25 * cost.mean(), rtol=0.003)
    held = mm.RiskProcess(
        mm.MMPP([[0]], [rate.mean()]), stats.expon(scale=cost.mean() / rate.mean()), bands.premium
    )
    assert_allclose(bands.probability[0], mm.ruin_probability(held, [0, 10], horizon=0.5), rtol=0.01)
    said = re.search(r"too low by up to about ([\d.]+)\.", " ".join(repr(bands).split()))[1]
    assert_allclose(float(said), np.cumsum(cost - cost.mean()).max() * t[1], atol=0.02)
    assert "at the horizon's average level" in " ".join(repr(bands).split())
    assert "The trend stops" in repr(fit.ruin(0, horizon=None, progress=False))


class Capped:
    def __init__(self, law, limits):
        self.law, self.limits = law, limits

    def rvs(self, size, random_state):
        return np.minimum(self.law.rvs(size, random_state), random_state.choice(self.limits, size))


@pytest.mark.parametrize(
    ("limits", "retention"), [([3, 3, 6, np.inf], None), ([3, 6, 20, 20], 10), ([4], None)]
)
def test_ruin_under_policy_limits_with_amounts_by_regime(limits, retention):
    claims = claims_with(np.where(np.isinf(limits), np.nan, limits))
    fit = fits.known(claims, MAP, "gpd", {"shape": 0.3, "scale": [1, 2]}, severity_by_regime=("scale",))
    laws = [Capped(stats.genpareto(0.3, scale=scale), limits) for scale in (1, 2)]
    bands = fit.ruin([1, 15], loading=0.1, retention=retention, initial=1, progress=False)
    share, error = oracles.simulated_ruin(
        np.random.default_rng(1), MAP.D0, MAP.D1, laws, bands.premium, [1, 15], 1, 1, retention or np.inf
    )
    assert (np.abs(bands.probability[0] - share) < 4 * error).all()
    assert_allclose(
        fit.forecast(retention=retention, initial="stationary").mean(), bands.premium / 1.1, rtol=0.015
    )


def test_very_many_limits_are_rounded_up_and_that_is_said():
    rng = np.random.default_rng(2)
    table = pd.DataFrame(
        {"time": rng.uniform(0, 4, 400), "amount": 1 + rng.random(400), "limit": rng.uniform(5, 9, 400)}
    )
    fit = fits.known(
        mm.read_claims(table, amount="amount", limit="limit"), POISSON, "exponential", {"scale": 3}
    )
    bands = fit.ruin(5, loading=0, progress=False)
    assert "rounded up to 40 values" in " ".join(repr(bands).split())
    assert 1 < bands.premium / (30 * -np.expm1(-table["limit"] / 3).mean()) < 1.005


def test_phase_type_amounts_use_the_fluid_solver():
    values = {"scale": 2, "entry": [0.3, 0.7], "phase_ratio": [np.log(4)]}
    bands = fits.known(claims_with(), POISSON, "phase-type", values, phases=2).ruin(
        5, premium=15, progress=False
    )
    expected = mm.ruin_probability(
        mm.RiskProcess(POISSON, mm.PhaseType([0.3, 0.7], [[-0.5, 0.5], [0, -2]]), 15), 5, horizon=1
    )
    assert_allclose(bands.probability[0], expected, rtol=1e-6)
    assert bands._curves.methods == [expected.attrs["method"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": None}, "horizon must be real numbers"),
        ({"exposure": 5}, "fitted without one"),
        ({"covariates": {"rain": 1}}, "the fit has none"),
        ({"paths": 10}, "paths must be"),
        ({"horizon": 1e9}, "too many to simulate"),
    ],
)
def test_bad_input(saved_fit, options, message):
    with pytest.raises(mm.InputError, match=message):
        saved_fit.forecast(**options)


@pytest.mark.parametrize(("step", "unit", "periods"), [(3, "M", 4), (7, "D", 52)])
def test_a_season_is_forecast_in_the_steps_that_it_was_fitted_in(step, unit, periods):
    starts = np.datetime64("2001-01", unit) + np.arange(5 * periods + (unit == "D")) * np.timedelta64(
        step, unit
    )
    counts = mm.read_counts(pd.DataFrame({"period": starts.astype("datetime64[D]"), "count": 1000}))
    fit = fits.known(counts, mm.MMPP([[0]], [1e5]), values={"season": [0.5, 0, 1, 0.5]}, season=2)
    angles = 2 * np.pi * (np.arange(periods * 100) + 0.5).reshape(periods, 100) / (periods * 100)
    logs = (0.5 * np.cos(angles) + np.cos(2 * angles) + 0.5 * np.sin(2 * angles)).mean(axis=1)
    assert_allclose(fit.forecast().mean(), 1e5 * np.exp(logs).mean(), rtol=0.003)


def test_a_season_that_matters_is_a_caution():
    fit = fits.known(claims_with(), POISSON, "exponential", {"scale": 0.5, "season": [-1.0, 1.0]}, season=1)
    assert not any("even" in each for each in fit.ruin(1, loading=0.2, progress=False).cautions)
    cautions = fit.ruin(1, loading=0.2, horizon=mm.Erlang(2, mean=1), progress=False).cautions
    (caution,) = (each for each in cautions if "even" in each)
    assert "If the premium is even, capitals may be too low" in caution


def test_inflation_leaves_a_pareto_tail_above_a_fixed_threshold_as_it_is():
    claims, x = claims_with(threshold=1), np.array([1.5, 8.0])
    plan = fits.plan_for(claims, 1, "gpd", inflation=0.1)
    for scale in (0.5, 0.9):
        today, earlier = (
            stats.genpareto(0.5, 1, scale),
            severity_at(plan, {"shape": 0.5, "scale": scale}, 1, -7.0),
        )
        assert_allclose(earlier.sf(x), today.sf(x * np.exp(0.7)) / today.sf(np.exp(0.7)))
