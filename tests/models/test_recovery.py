"""Each kind of model, from simulated claims to its parameters, its ruin, its forecast and its file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from tests import simulated

pytestmark = [
    pytest.mark.xdist_group("models"),
    pytest.mark.filterwarnings("ignore::mmstats.DataWarning"),
]
GENERATOR = np.array([[-0.8, 0.8], [1.5, -1.5]])
QUICK = {"draws": 10, "progress": False}


def assert_recovered(fit, **truth):
    """Within four standard deviations, which are small beside the value."""
    for name, value in truth.items():
        draws = fit.idata.posterior[name]
        mean, spread = draws.mean(("chain", "draw")).values, draws.std(("chain", "draw")).values
        assert (np.abs(mean - value) < 4 * spread).all(), (name, mean, spread)
        assert (spread < 0.5 * np.abs(value).max()).all(), (name, mean, spread)


def assert_works_throughout(fit, tmp_path):
    """The fit reproduces its own data, and a saved copy gives the same answers."""
    again = mm.load(fit.save(tmp_path / "fit.nc"))
    assert repr(again) == repr(fit)
    checks = again.predictive_checks(draws=200).to_dataframe()
    assert not checks["poor_fit"].any(), checks
    bands = again.ruin(loading=0.1, **QUICK)
    assert_allclose(bands.probability, fit.ruin(loading=0.1, **QUICK).probability)
    # Two routes to the cost of a year's claims.
    assert_allclose(again.forecast(initial="stationary", paths=4000).mean(), bands.premium / 1.1, rtol=0.06)


def test_a_map_with_phase_type_amounts_under_mixed_limits(fit_claims, tmp_path):
    rng, process = np.random.default_rng(1), mm.MAP([[-12, 0.5], [2, -150]], [[9, 2.5], [18, 130]])
    times = simulated.map_times(process.D0, process.D1, 60, rng)
    limits = rng.choice([6, 15, np.inf], len(times))
    amounts = np.minimum(4 * simulated.in_series([0.3, 0.7], [1, 8], len(times), rng), limits)
    table = pd.DataFrame(
        {"time": times, "amount": amounts, "limit": np.where(limits < np.inf, limits, np.nan)}
    )
    claims = mm.read_claims(table, amount="amount", limit="limit", window=(0, 60))
    fit = fit_claims(claims, arrivals="map", severity="phase-type")
    gap = process.gap_law()
    assert_recovered(
        fit,
        mean_rate=process.mean_rate,
        gap_variation=gap.std() / gap.mean(),
        gap_correlation=process.gap_correlation(),
    )
    assert_recovered(fit, scale=4, entry=[0.3, 0.7], phase_ratio=np.log(8))
    assert_works_throughout(fit, tmp_path)


def test_a_renewal_process_by_day_with_a_trend_and_matrix_pareto_amounts(fit_claims, tmp_path):
    rng = np.random.default_rng(2)
    busy_time = np.cumsum(simulated.in_series([0.25, 0.75], [20, 200], 3000, rng))
    times = np.log1p(0.04 * busy_time) / 0.04  # the clock runs faster by 4 % a year
    times = times[times < 20]
    amounts = 1 + 3 * np.expm1(simulated.in_series([0.4, 0.6], [1, 12], len(times), rng) / 2.5)
    table, window = simulated.by_day(times, 20, amount=amounts)
    fit = fit_claims(
        mm.read_claims(table, threshold=1, **window), arrivals="renewal", trend=True, severity="matrix-pareto"
    )
    gap = mm.PhaseType([0.25, 0.75], [[-20, 20], [0, -200]])
    assert_recovered(
        fit, trend=0.04, gap_variation=gap.std() / gap.mean(), scale=3, tail_index=2.5, entry=[0.4, 0.6]
    )
    assert_works_throughout(fit, tmp_path)


def test_matrix_weibull_amounts(fit_claims, tmp_path):
    rng = np.random.default_rng(3)
    amounts = 50 * simulated.in_series([0.3, 0.7], [1, 15], 3000, rng) ** (1 / 0.8)
    table = pd.DataFrame({"time": rng.uniform(0, 10, 3000), "amount": amounts})
    fit = fit_claims(mm.read_claims(table, window=(0, 10)), regimes=1, severity="matrix-weibull")
    assert_recovered(fit, mean_rate=300, shape=0.8, scale=50, entry=[0.3, 0.7], phase_ratio=np.log(15))
    assert_works_throughout(fit, tmp_path)


def test_exposure_trend_season_a_covariate_inflation_and_a_limit(fit_claims, tmp_path):
    rng, changes = np.random.default_rng(4), np.arange(0, 16, 0.25)
    policies, rain = 1000 * (1.5 + np.sin(changes)), rng.normal(800, 100, len(changes))

    def level(t):
        at, angle = np.searchsorted(changes, t, side="right") - 1, 2 * np.pi * (t + 59 / 365.25)
        return (
            policies[at]
            / 1500
            * np.exp(-0.05 * t + 0.3 * np.cos(angle) - 0.2 * np.sin(angle) + 0.002 * (rain[at] - 800))
        )

    times, _ = simulated.mmpp(2 * GENERATOR, [120, 360], 16, rng, level)
    amounts = rng.lognormal(2 + 0.06 * (times - 16), 1)
    table, window = simulated.by_day(times, 16, amount=np.minimum(amounts, 25))
    when = pd.DatetimeIndex(simulated.dates(changes))
    fit = fit_claims(
        mm.read_claims(table, limit=25, **window),
        regimes=2,
        severity="lognormal",
        exposure=pd.Series(policies, when, name="policies"),
        covariates=pd.DataFrame({"rain": rain}, when),
        trend=True,
        season=1,
        inflation=True,
    )
    assert_recovered(
        fit,
        trend=-0.05,
        season=[0.3, -0.2],
        covariate_effect=0.002,
        log_ratio=np.log(3),
        generator=2 * GENERATOR,
    )
    assert_recovered(fit, mu=2, sigma=1, inflation=0.06)
    assert_works_throughout(fit, tmp_path)

    forecast = fit.forecast(exposure=3000, covariates={"rain": 900}, initial=0, horizon=1 / 12, paths=4000)
    month = np.linspace(16, 16 + 1 / 12, 50)
    ahead = (level(month) * 3000 / policies[-1] * np.exp(0.002 * (900 - rain[-1]))).mean()
    assert_allclose(
        forecast.mean(of="count"),
        ahead * mm.MMPP(2 * GENERATOR, [120, 360]).count_mean(1 / 12, initial=0),
        rtol=0.15,
    )
    assert "Exposure: 3,000 policies throughout, as given" in repr(forecast)
    text = " ".join(repr(fit.ruin(0, **QUICK)).split())
    assert f"Exposure: {policies[-1]:,.6g} policies throughout, the latest in the data" in text
    assert "claims follow their level and prices month by month" in text


def test_regimes_that_differ_in_their_amounts_alone(fit_claims, tmp_path):
    rng = np.random.default_rng(5)
    times, regimes = simulated.mmpp(GENERATOR, [100, 100], 20, rng)
    table, window = simulated.by_day(times, 20, amount=rng.exponential(np.take([1, 20], regimes)))
    fit = fit_claims(mm.read_claims(table, **window), severity="exponential", severity_by_regime=True)
    assert_recovered(fit, rates=[100, 100], scale=[1, 20], generator=GENERATOR)
    assert_works_throughout(fit, tmp_path)
    found = fit.likeliest_path(draws=20).sel(time=table["date"].to_numpy(), method="nearest")
    assert np.mean(found.values == regimes) > 0.97

    before, posterior = fit.ruin([0, 300], premium=900, **QUICK), fit.idata.posterior
    for array in posterior.data_vars.values():
        axes = [axis for axis, name in enumerate(array.dims) if name in ("regime", "to_regime")]
        array.values[::2] = np.flip(array.values[::2], axes).copy()
    assert (np.diff(posterior["scale"]) < 0).mean() == 0.5
    assert_allclose(fit.ruin([0, 300], premium=900, **QUICK).probability, before.probability, rtol=1e-6)


def test_the_unit_of_five_thousand_marked_claims_does_not_matter(fit_claims):
    rng = np.random.default_rng(6)
    times, regimes = (array[:5000] for array in simulated.mmpp(GENERATOR, [80, 200], 50, rng))
    amounts, summaries = rng.exponential(np.take([1, 4], regimes)), []
    for unit in (1e-6, 1e6):
        claims = mm.read_claims(pd.DataFrame({"time": times, "amount": unit * amounts}))
        fit = fit_claims(claims, severity="exponential", severity_by_regime=True)
        assert_recovered(fit, rates=[80, 200], scale=[unit, 4 * unit])
        draws = fit._posterior[["rates", "generator", "scale"]]
        draws = draws.assign(scale=draws["scale"] / unit).to_stacked_array("entry", ["chain", "draw"])
        summaries.append((draws.mean(("chain", "draw")).values, draws.std(("chain", "draw")).values))
    (small, spread), (large, other_spread) = summaries
    assert (np.abs(small - large) < 0.15 * spread).all()
    assert_allclose(spread, other_spread, rtol=0.15)


@pytest.mark.converges
def test_portfolios_are_partly_pooled(fit_claims, tmp_path):
    rng, portfolios = np.random.default_rng(7), {}
    truth = {
        "a/b": (1, 2.0, 15),
        "Ü": (2, 3.0, 12),
        "c": (0.6, 1.5, 20),
        "d": (1.3, 2.5, 10),
        "tiny": (1, 2.2, 0.08),
    }
    for name, (size, scale, duration) in truth.items():
        times, _ = simulated.mmpp(GENERATOR, [30 * size, 120 * size], duration, rng)
        table, window = simulated.by_day(times, duration, amount=rng.exponential(scale, len(times)))
        portfolios[name] = mm.read_claims(table, **window)
    fit = fit_claims(portfolios, regimes=2, severity="exponential")
    assert_recovered(fit, generator=GENERATOR, log_ratio=np.log(4))
    for name, (size, scale, _) in list(truth.items())[:-1]:
        assert_recovered(fit[name], rates=[30 * size, 120 * size], scale=scale)
    # The few claims of the last borrow from the others.
    alone = stats.invgamma(len(portfolios["tiny"]), scale=portfolios["tiny"].amounts.sum())
    assert (
        np.log(fit["tiny"].idata.posterior["scale"]).std()
        < 0.8 * np.log(alone.rvs(4000, random_state=rng)).std()
    )

    assert_works_throughout(fit["Ü"], tmp_path)
    again = mm.load(fit.save(tmp_path / "pooled.nc"))
    assert (list(again), repr(again)) == (list(truth), repr(fit))
    assert_allclose(again.ruin(5, portfolio="c", **QUICK).probability, fit["c"].ruin(5, **QUICK).probability)
    assert set(again.log_likelihood(draws=2)["portfolio"].values) == set(truth)
    with pytest.raises(mm.InputError, match="portfolio must be one of a/b, Ü"):
        fit.ruin()
    with pytest.raises(mm.InputError, match="one portfolio of a pooled fit"):
        _ = fit["c"].model


def test_a_table_of_large_counts(fit_claims):
    rng, days = np.random.default_rng(8), np.arange("2001-01", "2021-01", dtype="datetime64[M]")
    edges = (np.append(days, np.datetime64("2021-01")).astype("datetime64[D]") - days[0]).astype(int) / 365.25
    switches, regimes = simulated.regime_path(GENERATOR, 21, rng)
    integral = np.append(0, np.cumsum(np.diff(switches) * np.take([0.01, 0.016], regimes[:-1])))
    policies = rng.uniform(5e5, 1e6, len(days))
    counts = rng.poisson(policies * np.diff(np.interp(edges, switches, integral)))
    table = pd.DataFrame({"period": days.astype(str), "count": counts, "exposure": policies * np.diff(edges)})
    fit = fit_claims(mm.read_counts(table.drop(index=[50, 51])), regimes=2)
    assert_recovered(fit, log_ratio=np.log(1.6), generator=GENERATOR)
    assert fit.log_likelihood(draws=3).shape == (3, len(days))
    assert_allclose(fit.forecast(exposure=1e6, initial=0, horizon=0.01).mean(), 1e6 * 0.01 * 0.01, rtol=0.02)
    with pytest.raises(mm.InputError, match="without amounts"):
        fit.ruin()


def test_seatbelts_with_exposure_and_season(fit_claims, tmp_path):
    counts = mm.read_counts(
        mm.dataset("seatbelts"), count="DriversKilled", exposure="kms", covariates=["law"]
    )
    fit = fit_claims(counts, regimes=2, season=True, trend=True)
    assert "Season at its highest, in December" in repr(fit)
    assert fit.idata.posterior["trend"].quantile(0.99) < 0
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "proportional to the exposure" in page
    assert_allclose(fit.forecast().mean(), counts.periods()[0][-12:].sum(), rtol=0.15)


@pytest.mark.filterwarnings("ignore::mmstats.ConvergenceWarning")
def test_growth_is_no_regime_once_the_exposure_is_given(fit_claims):
    years = np.arange(12)
    policies = pd.Series(1.15**years, pd.DatetimeIndex(simulated.dates(years)), name="policies")
    times, _ = simulated.mmpp([[0]], [40], 12, np.random.default_rng(9), lambda t: 1.15 ** np.floor(t))
    table, window = simulated.by_day(times, 12)
    claims = mm.read_claims(table, **window)
    fit = fit_claims(claims, regimes="auto", exposure=policies)
    assert fit.regimes == 1
    assert list(fit.regime_comparison.index) == ["1 regime, exposure", "2 regimes, exposure"]
    table = mm.compare({"blind": fit_claims(claims, regimes=2), "told": fit})
    assert table["chosen"].to_dict() == {"told": True, "blind": False}
    assert table.loc["blind", "difference"] > 10


def test_two_clear_regimes_are_judged_two(fit_claims, tmp_path):
    times, _ = simulated.mmpp(GENERATOR, [20, 100], 15, np.random.default_rng(10))
    fit = fit_claims(mm.read_claims(pd.DataFrame({"time": times}), window=(0, 15)), regimes="auto")
    assert (fit.regimes, len(fit.regime_comparison)) == (2, 3)
    pd.testing.assert_frame_equal(
        mm.load(fit.save(tmp_path / "fit.nc")).regime_comparison, fit.regime_comparison
    )


@pytest.mark.filterwarnings("ignore::mmstats.ConvergenceWarning")
def test_four_regimes_on_thirty_events_say_what_they_are_worth(fit_claims):
    claims = mm.read_claims(
        pd.DataFrame({"time": np.random.default_rng(11).uniform(0, 3, 30)}), window=(0, 3)
    )
    with pytest.warns(mm.ModelWarning, match="little sign of 4 regimes|30 claims are too few"):
        fit = fit_claims(claims, regimes=4)
    assert len(fit.cautions) == 2
    assert "little sign of 4 regimes" in repr(fit)
    generators = fit.idata.posterior["generator"].values
    assert (generators[..., ~np.eye(4, dtype=bool)] > 0).all()
    assert_allclose(generators.sum(axis=-1), 0, atol=1e-9)


def test_pooled_portfolios_share_one_calendar(fit_claims):
    rng, portfolios, regions = np.random.default_rng(12), {}, {}
    for name, start in enumerate([0, 0, 0, 0, 19.94]):
        times, _ = simulated.mmpp([[0]], [15 * (1 + name % 2)], 20, rng, lambda t: np.exp(0.1 * t))
        times = times[times > start]
        table = pd.DataFrame({"time": times, "amount": rng.exponential(np.exp(0.1 * (times - 20)))})
        if start == 0:
            table = table[table["time"] < 12]
        portfolios[name] = mm.read_claims(table, window=(start, 20 if start else 12))
        regions[name] = pd.DataFrame({"time": [0.0], "north": [name % 2]})
    options = {"regimes": 1, "severity": "exponential", "trend": True, "inflation": True}
    fit = fit_claims(portfolios, covariates=regions, **options)
    assert_recovered(fit, trend=0.1, inflation=0.1)
    assert_allclose(fit.forecast(portfolio=4, paths=4000).mean(of="count"), 15 * np.exp(2.05), rtol=0.3)
    assert_recovered(fit[0], scale=np.exp(-0.8))
    assert_recovered(fit[4], scale=1)
