"""The past years beside the model's, and the alarms on a model, a premium and a capital."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mmstats as mm
from mmstats.contracts.policy_limits import Limits
from mmstats.data import with_schedule
from mmstats.fits.claims.checks import cautions_of
from mmstats.fits.claims.past import contradictions
from mmstats.fits.claims.past.history import history_section, history_summary
from mmstats.fits.claims.past.yearly_totals import AmountGrid, Yearly
from mmstats.processes.severities import Lognormal
from mmstats.wording.finding import among
from mmstats.wording.history import ALARMS
from tests.dated_books import SIZES, STORMS, loss_run, poisson, read, year_effects
from tests.fits import known

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
COST = 100 * np.exp(0.5)


def fitted(claims, rate=100.0, values=None, **options):
    return known(claims, poisson(rate), "lognormal", SIZES | (values or {}), **options)


def codes(cautions):
    return [caution.code for caution in among(cautions, *ALARMS)]


def alarms(fit, **terms):
    cautions = fit.ruin(progress=False, **terms).cautions
    found = among(cautions, *ALARMS)
    assert list(cautions[: len(found)]) == found
    return codes(found)


@pytest.fixture(scope="module")
def table():
    return loss_run(1)


@pytest.fixture(scope="module")
def plain(table):
    return fitted(read(table))


def test_a_poisson_book_has_its_own_sums_and_the_poisson_intervals(table, plain):
    history = plain.history()
    frame, came = history.to_dataframe(), table.groupby(table["date"].dt.year)["amount"]
    assert list(frame["year"]) == list(range(2015, 2026))
    assert list(frame["count"][:-1]) == list(came.size())
    assert list(frame["total"][:-1]) == pytest.approx(list(came.sum()))
    assert frame.iloc[-1][["count", "total", "count_rank"]].isna().all()
    for column, share in (("count_lower", 0.05), ("count_upper", 0.95)):
        assert frame[column].mean() == pytest.approx(stats.poisson(100).ppf(share), abs=1)
    assert history.cautions == ()
    assert "2015" in str(history)
    assert [row[0] for row in history_section(history, 2).parts[0].rows] == ["2023", "2024", "Next"]
    assert json.loads(json.dumps(history_summary(history), allow_nan=False))["next"]["start"] == "2025-01-01"
    assert plain.history(seed=3).to_dataframe().equals(plain.history(seed=3).to_dataframe())


def test_the_figure_has_a_bar_for_each_year(plain):
    import matplotlib.pyplot as plt

    panels = plain.history().plot()
    assert [len(ax.patches) for ax in panels] == [11, 11]
    plt.close(panels[0].figure)


def test_the_intervals_of_every_part_agree_with_plain_books_and_with_the_forecast():
    features = {"inflation": 0.1, "noise": 0.2, "dispersion": 2.0, "storms": 1.0, "years": 3}
    values = STORMS | year_effects(0.2, [0.5, -0.5, 0.3]) | {"cluster_dispersion": 2.0}
    fit = fitted(read(loss_run(0, **features)), values=values, inflation=0.1)
    frame, forecast = fit.history().to_dataframe(level=0.8), fit.forecast(paths=10_000)
    books = [loss_run(seed, **features) for seed in range(400)]
    first = [book["amount"][book["date"].dt.year == 2022] for book in books]
    for of, name, came in (("count", "count", map(len, first)), ("total", "loss", map(np.sum, first))):
        ends = frame[[f"{of}_lower", f"{of}_median", f"{of}_upper"]].to_numpy()
        assert ends[0] == pytest.approx(np.quantile(list(came), [0.1, 0.5, 0.9]), rel=0.07)
        assert ends[-1] == pytest.approx(np.quantile(getattr(forecast, name), [0.1, 0.5, 0.9]), rel=0.04)


@pytest.mark.parametrize("retention", [None, 3.0])
def test_the_grid_keeps_the_mean_claim_and_nearly_its_variance(plain, retention):
    grid, cap = AmountGrid.of(plain.claims, Limits.of(plain.claims, retention)), retention or np.inf
    masses = grid.masses(Lognormal(0.0, SIZES))
    moments = [stats.lognorm(1).expect(lambda x, power=power: min(x, cap) ** power) for power in (1, 2)]
    assert masses @ grid.points == pytest.approx(moments[0], rel=1e-4)
    assert masses @ grid.points**2 == pytest.approx(moments[1], rel=0.015)


@pytest.mark.parametrize(
    ("window", "labels"),
    [
        (("2021-07-01", "2024-12-20"), ["2021 (part)", "2022", "2023", "2024"]),
        (("2021-12-20", "2024-01-10"), ["2022", "2023"]),
        (("2022-01-01", "2024-06-30"), ["to 2022-06-30 (part)", "to 2023-06-30", "to 2024-06-30"]),
        (("2024-03-01", "2024-08-31"), ["to 2024-08-31 (part)"]),
    ],
)
def test_years_follow_the_calendar_or_count_back(table, window, labels):
    history = fitted(read(table, window, skip="outside")).history()
    assert [row[0] for row in history_section(history).parts[1].rows] == [*labels, "Next"]
    for row in history.to_dataframe()[:-1].itertuples():
        assert row.count == table["date"].between(row.start, row.end, inclusive="left").sum()
        assert row.count_median == pytest.approx(100 * (row.end - row.start).days / 365.25, abs=1.5)


def test_a_table_of_counts_with_exposure_and_a_gap():
    exposure = np.array([100, 200, 300, 500, 600])
    table = pd.DataFrame({"year": [2019, 2020, 2021, 2023, 2024], "count": exposure, "exposure": exposure})
    history = known(mm.read_counts(table), poisson(340.0)).history()
    frame = history.to_dataframe()
    assert list(frame["year"]) == [2019, 2020, 2021, 2023, 2024, 2025]
    assert list(frame["count_median"]) == pytest.approx([*exposure, 600], rel=0.02)
    assert "total" not in frame
    assert history.cautions == ()


def test_elapsed_times_are_taken_in_tenths():
    times = np.random.default_rng(0).uniform(0, 500, 400)
    claims = mm.read_claims(pd.DataFrame({"time": times}), window=(0, 500))
    frame = known(claims, poisson(0.8)).history().to_dataframe()
    assert list(frame["count"][:-1]) == list(np.histogram(times, 10, (0, 500))[0])
    assert list(frame["count_median"]) == pytest.approx([40] * 11, abs=1)


def test_growth_is_caught_behind_two_regimes_but_not_under_a_trend():
    claims = read(loss_run(2, 300, growth=0.1))
    fit = known(claims, mm.MMPP([[-0.2, 0.2], [0.2, -0.2]], [140.0, 240.0]), "lognormal", SIZES)
    (caution,) = fit.history().cautions
    assert caution.code == "counts_drift"
    assert "too low" in caution
    assert "trend=True" in caution
    assert alarms(fit)[-1] == "counts_drift"
    assert alarms(fitted(claims, 300 * np.exp(-0.5), {"trend": 0.1}, trend=True)) == []


@pytest.mark.parametrize(("inflation", "error"), [(0.07, "too low"), (-0.07, "too high")])
def test_inflation_is_caught_unless_the_model_has_it(inflation, error):
    claims = read(loss_run(3, inflation=inflation))
    (caution,) = fitted(claims, values={"mu": -5 * inflation}).history().cautions
    assert caution.code == "sizes_drift"
    assert error in caution
    assert "inflation=True" in caution
    assert alarms(fitted(claims, inflation=inflation)) == []


def test_the_past_is_replicated_with_new_year_effects():
    table = loss_run(4)
    extra = loss_run(5, 150)
    claims = read(pd.concat([table, extra[extra["date"].dt.year == 2019]]))
    effects = np.log(2.5) * (np.arange(10) == 4)
    (caution,) = fitted(claims, values=year_effects(0.05, effects)).history().cautions
    assert (caution.code, caution.values["year"]) == ("year_far_outside", "2019")
    assert fitted(claims, values=year_effects(0.4, effects)).history().cautions == ()


def test_a_threshold_that_fell_is_not_taken_for_shrinking_claims():
    table = loss_run(1, 400)
    floor = np.interp(table["date"].dt.year, [2015, 2024], [1.0, 0.5])
    claims = read(table[table["amount"] > floor], threshold=0.5)
    assert "sizes_drift" not in codes(fitted(claims, len(claims) / 10).history().cautions)
    shrinking = loss_run(1, 400, inflation=-0.08)
    claims = read(shrinking[shrinking["amount"] > 0.5], threshold=0.5)
    assert "sizes_drift" in codes(fitted(claims, len(claims) / 10).history().cautions)


def test_a_thin_end_makes_the_forecast_absurd(table):
    claims = read(table[table["date"] < "2024-09-01"])
    fit = known(claims, mm.MMPP([[-0.2, 0.2], [0.1, -0.1]], [5.0, 100.0]), "lognormal", SIZES)
    (caution,) = fit.history().cautions
    assert caution.code == "forecast_far_from_recent"
    assert "too low" in caution


def test_a_return_to_an_earlier_quiet_regime_is_no_fault(table):
    quiet = (table["date"] < "2017") | (table["date"] > "2024-08")
    claims = read(table[~quiet | (table.index % 5 == 0)])
    fit = known(claims, mm.MMPP([[-0.1, 0.1], [0.1, -0.1]], [20.0, 100.0]), "lognormal", SIZES)
    assert alarms(fit, loading=0.1) == []


def test_books_of_the_model_itself_seldom_raise_an_alarm():
    rng = np.random.default_rng(0)
    counts = rng.poisson(100 * np.exp(0.2 * rng.normal(size=(1200, 10))))
    books = counts, rng.gamma(counts), rng.binomial(counts, 0.5) / counts
    replicated, labels = Yearly(*(each[200:] for each in books)), list("0123456789")
    found = [
        list(contradictions.contradictions(Yearly(*book), replicated, labels, "year", frozenset()))
        for book in zip(*(each[:200] for each in books), strict=True)
    ]
    assert np.mean(list(map(bool, found))) <= 0.03


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, []),
        ({"premium": 23 * COST}, ["premium_far_above_history"]),
        ({"premium": COST / 1000}, ["premium_far_below_history"]),
        ({"retention": 0.2}, []),
        ({"retention": 0.2, "premium": COST}, ["premium_far_above_history"]),
        ({"horizon": 0.05}, []),
        ({"horizon": 5.0, "loading": 0.05}, []),
    ],
)
def test_a_premium_is_held_against_the_past_cost(plain, terms, expected):
    assert alarms(plain, **terms) == expected


def test_an_absurd_loading_is_named(plain):
    assert "Check loading" in plain.ruin(loading=9, progress=False).cautions[0]


@pytest.mark.parametrize("exposure", [5.0, 2000.0])
def test_the_past_is_restated_at_the_future_exposure(plain, exposure):
    fit = fitted(with_schedule(plain.claims, pd.DataFrame({"year": [2015, 2020], "exposure": 100.0})))
    assert alarms(fit, exposure=exposure, loading=0.05) == []
    side = "above" if exposure < 100 else "below"
    assert alarms(fit, exposure=exposure, premium=COST) == [f"premium_far_{side}_history"]


def test_a_capital_far_above_the_worst_year(plain):
    fit = known(plain.claims, poisson(100.0), "gpd", {"shape": 1.3, "scale": 0.3})
    assert alarms(fit, premium=1.2 * COST)[0] == "capital_far_above_history"
    assert "capital_far_above_history" not in alarms(fit, premium=1.2 * COST, retention=30)


def test_a_capital_that_past_years_would_have_exhausted(table):
    table = table.copy()
    table.loc[table["date"].dt.year == 2018, "amount"] *= 3
    bands = fitted(read(table)).ruin(premium=1.1 * COST, progress=False)
    year = table[table["date"].dt.year == 2018]
    need = (year["amount"].cumsum() - 1.1 * COST * year["date"].dt.day_of_year / 365.25).max()
    caution = bands.cautions[0]
    assert (caution.code, caution.values["worst"]) == ("capital_far_below_history", "2018")
    assert caution.values["need"] == pytest.approx(need)
    assert pickle.loads(pickle.dumps(bands)).cautions == bands.cautions


def test_checks_take_the_pasts_own_years_its_clusters_and_its_storms_apart():
    table = loss_run(6, 200, noise=0.4, dispersion=2.0, storms=1.0)
    ordinary = table[table["storm"] == ""]
    effects = np.log(ordinary.groupby(ordinary["date"].dt.year).size().to_numpy() / 200)
    values = STORMS | year_effects(0.4, effects) | {"cluster_dispersion": 2.0}
    checks = fitted(read(table), 200, values, draws=300).predictive_checks()
    frame, storms = checks.to_dataframe(), table[table["storm"] != ""].groupby("storm")["amount"]
    assert not frame["poor_fit"].any()
    assert "waiting_times" not in frame.index
    assert frame.loc["dispersion", "median"] == pytest.approx(3, rel=0.1)
    seen = [ordinary["amount"].max(), storms.ngroups, storms.size().max(), storms.sum().max()]
    rows = ["largest_claim", "events", "largest_event", "costliest_event"]
    assert list(frame.loc[rows, "observed"]) == pytest.approx(seen)
    assert frame.loc["events", "mean"] == pytest.approx(10, rel=0.06)

    wrong = values | {"cluster_dispersion": 0.0, "catastrophe_count_mu": 1.0, "sigma": 2.0}
    cautions = cautions_of(fitted(read(table), 200, wrong, draws=300).predictive_checks())
    faults = {(each.values["topic"], each.values["too_low"]) for each in cautions}
    assert faults >= {("counts", True), ("events", True), ("tail", False)}
    assert all("capital may be too" in each and "Try " in each for each in cautions)


def test_a_model_of_months_is_not_faulted_for_batches_within_them():
    table = loss_run(7, 3000, years=5)
    table["date"] = table["date"] + pd.to_timedelta((4 - table["date"].dt.day_of_week) % 7, "D")
    claims = read(table, ("2021", "2023"), skip="outside")
    by_month, by_claim = (fitted(claims, 3000, draws=200, automatic=each) for each in (True, False))
    assert cautions_of(by_month.predictive_checks()) == []
    assert by_claim.predictive_checks(draws=100).to_dataframe().loc["waiting_times", "poor_fit"]
