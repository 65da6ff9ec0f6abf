"""History, the burning cost and the back-test where the file lacks claims, and large ones are the slowest."""

import sys

import numpy as np
import pandas as pd
import pytest

import mmstats as mm
from mmstats.data import reports_of
from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims.past.burning_cost import Restated
from mmstats.fits.claims.past.history import simulate_history
from mmstats.fits.claims.past.in_file import thinned_forecast
from mmstats.models.claims.reporting import DELAY, DELAY_TERM, TruncatedDelays, delay_design
from mmstats.projection.scenario import Scenario
from tests.dated_books import SIZES, poisson
from tests.fits import known

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
RATE, START, END = 1000, pd.Timestamp("2015-01-01"), pd.Timestamp("2024-12-31")


def occurred(rate, seed, days=365):
    """Amounts are standard lognormal, and the mean delay is `days` times the root of the amount."""
    rng = np.random.default_rng(seed)
    count = rng.poisson(10 * rate)
    amounts, dates = rng.lognormal(0, 1, count), START + pd.to_timedelta(rng.integers(0, 3653, count), "D")
    delays = pd.to_timedelta(rng.exponential(days * np.sqrt(amounts)).astype(int), "D")
    return pd.DataFrame({"date": dates, "reported": dates + delays, "amount": amounts})


def read(table):
    return mm.read_claims(table[table["reported"] <= END], window=(2015, 2024))


@pytest.fixture(scope="module")
def claims():
    return read(occurred(RATE, 0))


@pytest.fixture(scope="module")
def expected():
    """What the file holds of each year on average, from a book two hundred times as large."""
    table = occurred(200 * RATE, 1).query("reported <= @END")
    return table.groupby(table["date"].dt.year)["amount"].agg(count="size", total="sum") / 200


@pytest.fixture(scope="module")
def model(claims):
    """The true rate and sizes, with delays that are fitted."""
    fit = known(claims, poisson(RATE), "lognormal", SIZES, draws=20)
    effects = TruncatedDelays(delay_design(claims)).sample(20, np.random.default_rng(0))
    posterior = posterior_of(fit).drop_dims(DELAY_TERM, errors="ignore")
    return record_of(fit).specification, posterior.assign(
        {DELAY: (("chain", "draw", DELAY_TERM), effects[None])}
    )


def test_past_years_are_thinned_and_the_next_is_not(claims, model, expected):
    history = simulate_history(claims, *model, np.random.default_rng(0))
    frame = history.to_dataframe()
    assert history.cautions == ()
    np.testing.assert_allclose(frame["count_median"][:-1], expected["count"], rtol=0.05)
    np.testing.assert_allclose(frame["total_median"][:-1], expected["total"], rtol=0.08)
    np.testing.assert_allclose(frame["reported_share"][:-1], expected["count"] / RATE, atol=0.03)
    assert frame["count_median"].iloc[-1] == pytest.approx(RATE, rel=0.01)
    assert "In the file" in str(history)


def test_the_burning_cost_counts_what_is_missing(claims, model, expected):
    restated = Restated.of(claims, *model, Scenario.checked(claims, None, None), 1.0)
    assert restated.used.tolist() == [True] * 9 + [False]
    whole = occurred(RATE, 0).query("'2021' <= date < '2024'")["amount"]
    assert expected["total"][2023] < 0.7 * RATE * np.exp(0.5)
    assert restated.cost_rates[-3:].sum() == pytest.approx(whole.sum(), rel=0.05)
    assert restated.count_rates[-3:].sum() == pytest.approx(len(whole), rel=0.05)


def test_a_thinned_forecast_against_thinned_claims(claims):
    rng = np.random.default_rng(2)
    amounts = rng.lognormal(0, 1, (2000, 100))
    held = rng.exponential(np.sqrt(amounts)) < rng.uniform(1, 2, amounts.shape)
    whole = {"count": np.full(2000, 100.0), "total": amounts.sum(axis=1)}
    thinned, share = thinned_forecast(claims, 2922 / 365.25, 3287 / 365.25, whole, rng)
    assert share == pytest.approx(held.mean(), abs=0.02)
    for of, true in (("count", held.sum(axis=1)), ("total", (amounts * held).sum(axis=1))):
        shares = [0.05, 0.5, 0.95]
        np.testing.assert_allclose(np.quantile(thinned[of], shares), np.quantile(true, shares), rtol=0.1)


def test_the_back_test_knows_only_what_was_reported(monkeypatch):
    table, records = occurred(100, 3), []

    def fit_claims(claims, *, seed=None, cores=None, progress=True):
        records.append(claims)
        return known(mm.read_claims(table, reported="none"), poisson(100.0), "lognormal", SIZES)

    monkeypatch.setattr(sys.modules[mm.backtest.__module__], "fit_claims", fit_claims)
    result = mm.backtest(read(table), years=2, seed=0, cores=1, progress=False)
    assert [len(claims) for claims in records] == [
        (table["reported"] < year).sum() for year in ("2022", "2023")
    ]
    assert all(reports_of(claims).edges[-1] == pytest.approx(claims.duration) for claims in records)
    frame = result.to_dataframe()
    assert (result.passed, frame["year"].tolist()) == (True, [2022, 2023])
    np.testing.assert_allclose(frame["count_median"], 100 * frame["reported_share"], atol=2)
    with pytest.raises(mm.InputError, match="for 1 the file holds too few of the claims"):
        mm.backtest(read(table), years=8)
