"""Cutting a record, forecasting its last years, and the verdict."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import mmstats as mm
from mmstats.data import restore, schedule_of, to_dataset, until, with_schedule
from mmstats.fits.claims.past.backtest_result import Trial, backtest_png, backtest_summary
from mmstats.fits.claims.past.compared_years import ComparedYear
from mmstats.models.claims.occurrences.events import with_events
from tests.dated_books import SIZES, loss_run, poisson, read
from tests.fits import known

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
QUICK = {"draws": 100, "tune": 100, "chains": 2, "seed": 1, "progress": False}
SEVEN_YEARS = 2557 / 365.25


def same_claims(one, other):
    pd.testing.assert_frame_equal(one.to_dataframe(), other.to_dataframe())
    for own, wanted in zip(one.periods(), other.periods(), strict=True):
        assert own == pytest.approx(wanted)
    for key in ("window", "first", "last", "claims", "exposure"):
        assert one.summary()[key] == other.summary()[key]
    assert one.duration == pytest.approx(other.duration)


def test_a_cut_record_is_the_one_that_would_have_been_read_then():
    table = loss_run(0, 30, storms=1.0).assign(limit=lambda rows: np.where(rows.index % 2, 1e3, 1e4))
    exposure = pd.DataFrame({"year": range(2015, 2025), "exposure": np.arange(1.0, 11)})
    cut = until(with_schedule(read(table, limit="limit"), exposure), SEVEN_YEARS)
    then = read(table[table["date"] < "2022"], ("2015", "2021"), limit="limit")
    same_claims(cut, with_schedule(then, exposure[:7]))
    same_claims(restore(to_dataset(cut)), cut)


def test_a_cut_table_of_counts_too():
    table = pd.DataFrame(
        {"date": pd.date_range("2015-01", periods=120, freq="MS"), "count": np.arange(120) % 7}
    )
    same_claims(until(mm.read_counts(table), SEVEN_YEARS), mm.read_counts(table[:84]))


def test_events_that_a_fit_found_are_not_carried_back():
    claims = with_events(read(loss_run(0, storms=1.0).assign(storm="")), True)
    assert claims.events is not None
    assert until(claims, SEVEN_YEARS).events is None


@pytest.fixture
def seen(monkeypatch):
    """The records that were fitted, by a fit that knows the rate to be 100 at their mean exposure."""
    records = []

    def fit_claims(claims, *, regimes=None, exposure=None, seed=None, cores=None, progress=True):
        records.append(claims)
        if regimes == round(claims.duration):
            raise FloatingPointError("overflow")
        return known(claims, poisson(100.0), "lognormal", SIZES)

    monkeypatch.setattr(sys.modules[mm.backtest.__module__], "fit_claims", fit_claims)
    return records


def test_each_year_sees_only_the_past_and_its_own_exposure(seen):
    table = loss_run(1)
    exposure = pd.DataFrame({"date": ["2015-01-01", "2024-07-02"], "exposure": [10.0, 30.0]})
    frame = mm.backtest(read(table), years=2, exposure=exposure, cores=1, progress=False).to_dataframe()
    assert [len(claims) for claims in seen] == [(table["date"] < year).sum() for year in ("2023", "2024")]
    assert [schedule_of(claims).latest_exposure for claims in seen] == [10, 10]
    came = table.groupby(table["date"].dt.year)["amount"]
    assert list(frame["count"]) == list(came.size()[-2:])
    assert list(frame["total"]) == pytest.approx(list(came.sum()[-2:]))
    assert list(frame["count_median"]) == pytest.approx([100, 200], abs=1)


def test_a_failed_fit_is_reported(seen):
    claims = read(loss_run(1))
    result = mm.backtest(claims, years=2, regimes=8, cores=1, progress=False)
    frame = result.to_dataframe()
    assert list(frame["error"]) == ["FloatingPointError: overflow", ""]
    assert list(frame["count_rank"].isna()) == [True, False]
    assert "leaves out 2023" in result.verdict
    assert "overflow" in str(result)
    assert not json.loads(json.dumps(backtest_summary(result), allow_nan=False))["converged"]
    assert backtest_png(result).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 9}, r"10 whole years, too few.*years=8"),
        ({"years": 0}, "years must be"),
        ({"level": 1.5}, "level"),
        ({"regmes": 2}, "did you mean 'regimes'"),
        ({"severity": "normal"}, "severity must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(mm.InputError, match=message):
        mm.backtest(read(loss_run(1, 10)), progress=False, **options)


def test_growth_fails_without_a_trend_and_the_executor_changes_nothing():
    table = loss_run(2, 400, years=7, growth=0.2)[["date"]]
    options = QUICK | {"trend": False, "year_effects": False}
    result = mm.backtest(table, years=3, cores=1, **options)
    assert not result.passed
    assert "too low" in result.verdict
    assert "trend=True" in result.verdict
    with ThreadPoolExecutor(2) as executor:
        again = mm.backtest(table, years=2, executor=executor, **options)
    assert again.to_dataframe().equals(result.to_dataframe()[1:].reset_index(drop=True))


def test_portfolios_are_cut_on_one_calendar():
    tables = {"old": loss_run(3, 60), "young": loss_run(4, 40, years=1)}
    tables["ended"] = loss_run(5, 50).query("date < '2024'")
    windows = {"old": ("2015", "2024"), "young": ("2024", "2024"), "ended": ("2015", "2023")}
    counts = {name: read(table[["date", "storm"]], windows[name]) for name, table in tables.items()}
    frame = mm.backtest(counts, years=2, cores=1, **QUICK).to_dataframe()
    assert list(zip(frame["portfolio"], frame["year"], strict=True)) == [
        ("old", 2023),
        ("old", 2024),
        ("ended", 2023),
    ]
    for row in frame.itertuples():
        assert row.count == (tables[row.portfolio]["date"].dt.year == row.year).sum()
    assert list(frame["count_median"]) == pytest.approx([60, 60, 50], rel=0.2)


def verdict_on(counts, totals):
    simulated = dict.fromkeys(("count", "total"), np.random.default_rng(0).normal(size=2000))
    years = [
        ComparedYear(str(year), year, year, year + 1, {"count": count, "total": total}, simulated)
        for year, (count, total) in enumerate(zip(counts, totals, strict=True))
    ]
    return mm.Backtest([Trial("", year, True, "", frozenset()) for year in years], 0.9, 1, "year")


@pytest.mark.parametrize(
    ("totals", "words"),
    [
        ([1.5, 1.2, 1.4, 1.0, 1.3], "above their forecasts.*too low"),
        ([-1.5, -1.2, -1.4, -1.0, -1.3], "below their forecasts.*too high"),
        ([2.5, -2.4, 0.0, 2.0, -2.2], "strayed.*too low"),
        ([0.0, 0.3, 9.0, -0.5, 0.1], "strayed.*too low"),
        ([0.1, -0.1, 0.0, 0.05, 0.1], "closer.*too high"),
        ([1.8, -0.3, 0.5, -1.7, 0.1], "no fault.*3 of 5 totals.*only a gross error"),
    ],
)
def test_the_verdict_says_how_the_capital_errs(totals, words):
    result = verdict_on([0.5, -1.0, 1.2, 0.0, -0.6], totals)
    assert pd.Series([result.verdict]).str.contains(words).all()
    assert result.passed == ("no fault" in words)


def test_a_right_model_fails_about_once_in_twenty():
    rng = np.random.default_rng(1)
    counts = rng.normal(size=(400, 5))
    totals = 0.7 * counts + np.sqrt(0.51) * rng.normal(size=counts.shape)
    failed = [not verdict_on(*book).passed for book in zip(counts, totals, strict=True)]
    assert 0.02 < np.mean(failed) < 0.08
