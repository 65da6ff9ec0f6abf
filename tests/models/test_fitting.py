"""Whole fits, on real and simulated claims."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from tests import laws

pytestmark = [pytest.mark.xdist_group("models"), pytest.mark.filterwarnings("ignore::mmstats.DataWarning")]
YEARLY = mm.read_counts(pd.DataFrame({"year": [2001, 2002, 2003], "count": [120, 110, 130]}))


DANISH = mm.read_claims(mm.dataset("danish"), threshold=1)
DATES = pd.DataFrame({"date": [2001.234, 2001.871, 2002.519]})
WHOLE = mm.read_claims(DATES.assign(amount=[1, 1, 2]), threshold=1)


def assert_recovered(fit, truth):
    for name, value in truth.items():
        draws = fit.idata.posterior[name]
        lower, upper = draws.quantile([0.001, 0.999], ("chain", "draw")).values
        assert ((lower <= value) & (value <= upper)).all(), name
        if name != "generator":
            assert_allclose(draws.median(("chain", "draw")), value, rtol=0.25)


@pytest.mark.converges
def test_coal_falls_around_1890(fit_claims):
    fit = fit_claims(mm.dataset("coal"), regimes=2)
    assert_recovered(fit, {"rates": [0.931, 3.135]})  # the maximum-likelihood rates
    high = fit.regime_probabilities().sel(regime=1)
    assert 1887 < high["time"][high < 0.5][0] < 1895
    assert high.sel(time=slice(1855, 1880)).min() > 0.9
    assert high.sel(time=slice(1900, 1925)).max() < 0.1
    with pytest.raises(mm.InputError, match="without amounts"):
        fit.ruin()


@pytest.mark.converges
def test_two_regimes_by_day_with_an_automatic_severity(fit_claims):
    generator, rates, rng = np.array([[-0.8, 0.8], [1.5, -1.5]]), [40, 160], np.random.default_rng(1)
    path = mm.MMPP(generator, rates).simulate(25, seed=rng)
    dates = np.datetime64("1990-01-01") + (path.times * 365.25).astype(int)
    table = pd.DataFrame({"date": dates, "amount": laws.sample("lognormal", 1, len(dates), rng)})
    fit = fit_claims(mm.read_claims(table, threshold=1), regimes=2)
    assert fit.severity == fit.severity_comparison.index[0] == "lognormal"
    assert_recovered(fit, {"rates": rates, "generator": generator, **laws.VALUES["lognormal"]})
    smoothed = fit.regime_probabilities(draws=20)
    years = (smoothed["time"].values - np.datetime64("1990-01-01")) / np.timedelta64(1, "D") / 365.25
    truth = path.switch_regimes[np.searchsorted(path.switch_times, years, side="right") - 1]
    assert np.mean(smoothed.values.argmax(axis=1) == truth) > 0.9


@pytest.mark.converges
def test_three_regimes_in_a_cycle_from_exact_times(fit_claims):
    generator, rates = 0.4 * np.array([[-1.1, 1, 0.1], [0.1, -1.1, 1], [1, 0.1, -1.1]]), [3, 15, 60]
    table = pd.DataFrame({"time": mm.MMPP(generator, rates).simulate(60, seed=2).times})
    claims = mm.read_claims(table, window=(0, 60))
    fit = fit_claims(claims, regimes=3)
    assert_recovered(fit, {"rates": rates, "generator": generator})


def test_one_regime_has_the_conjugate_posterior_and_a_short_run_warns(tmp_path):
    claims = mm.read_claims(pd.DataFrame({"time": np.arange(1, 13) / 3.1}), window=(0, 4))
    prior = mm.Prior("Gamma", alpha=30, beta=2)
    with pytest.warns(mm.ConvergenceWarning, match="NOT converged"):
        fit = mm.fit_claims(
            claims, regimes=1, priors={"mean_rate": prior}, draws=80, tune=200, seed=1, progress=False
        )
    assert_allclose(fit.idata.posterior["rates"].mean(), (30 + 12) / (2 + 4), rtol=0.05)
    assert mm.load(fit.save(tmp_path / "fit.nc")).priors == {"mean_rate": prior}
    assert "NOT converged" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regimes": 0}, "regimes must be a whole number from 1 to 10"),
        ({"regimes": 2.5}, "regimes must be"),
        ({"severity": "pareto"}, "severity must be one of auto, exponential"),
        ({"draws": 10**9}, "draws must be"),
        ({"seed": -1}, "seed must be"),
        ({"priors": {"rate": mm.Prior("Gamma")}}, "this model's parameters are mean_rate"),
        ({"priors": {"mean_rate": 3}}, "must be a Prior"),
        ({"priors": {"shape": mm.Prior("Gamma")}, "severity": "auto"}, "name the severity too"),
        ({"claims": mm.dataset("coal")}, "without amounts"),
        ({"regimes": "best"}, 'or "auto"'),
        ({"arrivals": "hawkes"}, "arrivals must be one of mmpp, map, renewal"),
        ({"arrivals": "renewal", "severity_by_regime": True}, "all come from one phase"),
        ({"severity": "auto", "severity_by_regime": True}, "name the severity too"),
        ({"severity_by_regime": ["mu"]}, "severity_by_regime must be one of shape, scale"),
        ({"severity_by_regime": True, "regimes": 10}, "too many ways"),
        ({"phases": 3}, "phases is for the severities phase-type"),
        ({"severity": "phase-type", "phases": 1}, "phases must be a whole number from 2 to 8"),
        ({"trend": "yes"}, "trend must be True or False"),
        ({"season": 12}, "season must be a whole number from 0 to 6"),
        ({"inflation": 3}, "for 3 % give 0.03"),
        ({"claims": pd.DataFrame({"time": [1.5, 2.25]}), "severity": "auto", "season": True}, "needs dates"),
        ({"claims": YEARLY, "severity": "auto", "season": True}, "too many for 1 period a year"),
        ({"claims": YEARLY, "severity": "auto", "arrivals": "map"}, "up to 100 claims a period"),
        ({"claims": YEARLY, "severity": "auto", "inflation": True}, "inflation was given, but"),
        ({"regimes": "auto", "priors": {"occupancy": mm.Prior("Dirichlet", a=[2, 2])}}, 'cannot be "auto"'),
        ({"claims": WHOLE, "severity": "phase-type"}, "too coarse for the severity phase-type"),
        ({"claims": DANISH, "severity": "matrix-pareto", "inflation": 0.03}, "cannot follow a known rate"),
        (
            {"claims": {"a": YEARLY, "b": mm.read_claims(DATES)}, "severity": "auto", "regimes": 2},
            "pooling with exact times",
        ),
        ({"claims": {"one": mm.dataset("danish")}}, "two or more portfolios"),
        ({"claims": {"a": mm.dataset("danish"), "b": YEARLY}}, "must agree in having amounts"),
        ({"claims": pd.DataFrame({"time": [1.5, 2.25], "amount": [3, 3]})}, "every amount"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(mm.InputError, match=message):
        mm.fit_claims(**{"claims": mm.dataset("danish"), "severity": "gpd", "progress": False} | options)
