"""The claims still to come, where the posterior is given and so their law is known."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mmstats as mm
from mmstats.contracts.policy_limits import Limits
from mmstats.fits.base import posterior_of, record_of
from mmstats.models.claims.reporting import TruncatedDelays, delay_design
from mmstats.posterior.draws import flat_draws
from mmstats.projection.unreported import simulate_unreported
from tests import loss_runs
from tests.fits import plan_for
from tests.loss_runs import exponential, large_ones_slow

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning", "ignore::mmstats.ConvergenceWarning")
RATE, YEARS = 6000, 4


def late_claims(claims, rates, paths, generator=((0.0,),), limits=None, values=None, **options):
    """Under the likeliest law of delay, which so many claims fix closely, and lognormal(7, 1) amounts."""
    size = len(rates)
    draws = xr.Dataset(
        {
            "rates": (("draw", "regime"), [rates]),
            "occupancy": (("draw", "regime"), [np.full(size, 1 / size)]),
            "generator": (("draw", "regime", "to_regime"), [generator]),
            "delay_effect": (("draw", "delay_term"), [TruncatedDelays(delay_design(claims)).likeliest()]),
            **{name: ("draw", [x]) for name, x in {"mu": 7.0, "sigma": 1.0, **(values or {})}.items()},
        }
    )
    plan = plan_for(claims, size, "lognormal", **options)
    late = simulate_unreported(
        claims, plan, draws, limits or Limits.of(claims), paths, np.random.default_rng(0)
    )
    return late.years, late.counts[0], late.costs[0]


@pytest.fixture(scope="module")
def steady():
    return loss_runs.read(exponential(0.5), RATE, YEARS, 1)[0]


def test_the_count_of_each_year_is_poisson_with_the_mean_of_the_closed_form(steady):
    years, counts, costs = late_claims(steady, [RATE], 400)
    expected = RATE * 0.5 * np.diff(np.exp(np.arange(-YEARS, 1) / 0.5))
    assert years == ["2021", "2022", "2023", "2024"]
    assert counts.mean(axis=0)[2:] == pytest.approx(expected[2:], rel=0.1)
    assert counts.sum(axis=1).mean() == pytest.approx(expected.sum(), rel=0.05)
    assert counts[:, -1].var() == pytest.approx(counts[:, -1].mean(), rel=0.25)
    assert costs.sum() / counts.sum() == pytest.approx(np.exp(7.5), rel=0.04)


def test_clusters_widen_the_count_and_a_retention_caps_the_cost(steady):
    options = {"clustering": True, "values": {"cluster_dispersion": 3.0}, "limits": Limits.of(steady, 1000.0)}
    _, counts, costs = late_claims(steady, [RATE / 30], 2000, **options)
    assert counts.sum(axis=1).var() == pytest.approx(4 * counts.sum(axis=1).mean(), rel=0.12)
    capped = stats.lognorm(1, scale=np.exp(7)).expect(lambda x: x, ub=1000) + 1000 * stats.norm.sf(
        np.log(1000) - 7
    )
    assert costs.sum() / counts.sum() == pytest.approx(capped, rel=0.02)


def test_the_claims_that_wait_are_the_large_ones():
    claims, _ = loss_runs.read(large_ones_slow, RATE, YEARS, 2)
    late = loss_runs.simulate(large_ones_slow, 5 * RATE, YEARS, 3)[1]
    _, counts, costs = late_claims(claims, [RATE], 50)
    assert late.mean() > 1.6 * np.exp(7.5)
    assert counts.sum(axis=1).mean() == pytest.approx(len(late) / 5, rel=0.06)
    assert costs.sum() / counts.sum() == pytest.approx(late.mean(), rel=0.06)


def test_a_busy_regime_at_the_end_has_more_claims_waiting():
    busy = -np.random.default_rng(4).random(4000)
    claims, late = loss_runs.read(exponential(0.2), 2000, YEARS, 4, "%Y-%m", busy)
    counts = late_claims(claims, [2000.0, 6000.0], 50, ((-0.3, 0.3), (0.3, -0.3)))[1]
    assert counts.sum(axis=1).mean() == pytest.approx(len(late), rel=0.1)


def test_a_recent_catastrophe_has_claims_to_come_and_is_not_taken_for_a_small_one():
    storms = np.repeat([-3.5, -2.7, -1.9, -1.2, -0.05], 400)
    claims, late = loss_runs.read(exponential(0.1), 300, YEARS, 5, extra=storms)
    with pytest.warns(mm.ModelWarning):
        fit = mm.fit_claims(
            claims, severity="lognormal", chains=2, draws=200, tune=200, seed=1, progress=False
        )
    assert record_of(fit).specification.catastrophes
    assert len(late) > 250
    assert fit.unreported(paths=2000, seed=1).value_at_risk(0.5, of="count") == pytest.approx(
        len(late), rel=0.2
    )
    draws = flat_draws(posterior_of(fit))
    assert np.exp(float(draws["catastrophe_count_mu"].median())) == pytest.approx(400, rel=0.1)


@pytest.fixture(scope="module")
def fit():
    claims, _ = loss_runs.read(exponential(0.4), 150, 3, 6)
    return mm.fit_claims(claims, severity="lognormal", chains=2, draws=200, tune=200, seed=1, progress=False)


def test_the_years_add_up_to_the_file_and_to_the_forecast(fit):
    unreported = fit.unreported(paths=2000, seed=1)
    table, known = unreported.by_year(), fit.claims.to_dataframe()
    by_year = known.groupby(known["date"].dt.year.astype(str))["amount"]
    assert isinstance(unreported, mm.Forecast)
    assert table["reported_count"].drop("total").to_dict() == by_year.size().to_dict()
    assert table["reported_cost"].drop("total").to_numpy() == pytest.approx(by_year.sum().to_numpy())
    assert table["cost_mean"].drop("total").sum() == pytest.approx(unreported.mean())
    assert table.loc["total", "count_upper"] == unreported.value_at_risk(0.95, of="count")
    assert "pure IBNR" in str(unreported)
    assert "not reported by 2024-12-31" in " ".join(unreported.assumptions)


def test_the_table_of_delays_sets_the_file_beside_the_law_of_all_claims(fit):
    table = fit.unreported(paths=200, seed=1).delays(level=0.99)
    truth = -np.expm1(-(table["delay"] + 0.5) / 365.25 / 0.4)
    known = fit.claims.to_dataframe()
    waits = (known["reported"] - known["date"]).dt.days.to_numpy()
    assert table.attrs["unit"] == "day"
    assert table["observed"].to_numpy() == pytest.approx(
        [np.mean(waits <= delay) for delay in table["delay"]]
    )
    assert np.abs(table["observed"] - table["expected"]).max() < 0.03
    assert (table["observed"] - table["median"]).max() > 0.04
    assert truth[10:45].between(table["lower"][10:45], table["upper"][10:45]).mean() > 0.9


def test_a_saved_fit_gives_the_same_unreported_claims(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = mm.load(tmp_path / "fit.nc")
    assert again.unreported(paths=400, seed=1).by_year().equals(fit.unreported(paths=400, seed=1).by_year())
