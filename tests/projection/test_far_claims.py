"""The largest possible loss, the premium where the mean lies beyond the data, and the capital under caps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats.wording import assumptions, band_cautions
from mmstats.wording.finding import among
from tests import fits
from tests.projection.test_courses import QUIET, Book

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
SEEN = 50.0


def pareto_fit(shape, **options):
    """Ten claims a year, which exceed x with the chance (1 + shape x)^(-1 / shape)."""
    days = pd.date_range("2020-01-05", "2023-12-25", periods=40).normalize()
    table = pd.DataFrame({"date": days, "amount": np.geomspace(0.1, SEEN, 40)})
    claims = mm.read_claims(table, window=("2020-01-01", "2023-12-31"))
    return fits.known(claims, mm.MMPP([[0.0]], [10.0]), "gpd", {"shape": shape, "scale": 1.0}, **options)


def limited_cost(shape, cap):
    return 10 * ((1 + shape * cap) ** (1 - 1 / shape) - 1) / (shape - 1)


def test_the_largest_loss_caps_claims_in_the_premium_the_bands_and_the_forecast():
    fit = pareto_fit(1.2)
    bands = fit.ruin([10, 100], loading=0.1, largest_loss=200, **QUIET)
    assert_allclose(bands.premium, 1.1 * limited_cost(1.2, 200), rtol=1e-6)
    assert_allclose(bands.probability, fit.ruin([10, 100], loading=0.1, retention=200, **QUIET).probability)
    assert among(bands.assumptions, assumptions.largest_loss)
    assert not among(bands.assumptions, assumptions.retention)
    forecast = fit.forecast(largest_loss=200, retention=20, paths=20_000, cores=1)
    assert_allclose(forecast.mean(of="gross"), limited_cost(1.2, 200), rtol=0.03)
    assert_allclose(forecast.mean(), limited_cost(1.2, 20), rtol=0.02)


@pytest.mark.parametrize(
    "ask", [lambda fit, x: fit.ruin(largest_loss=x), lambda fit, x: fit.forecast(largest_loss=x)]
)
def test_a_largest_loss_below_a_claim_that_was_seen_is_refused(ask):
    with pytest.raises(mm.InputError, match="is 49, but a claim of 50 has been seen"):
        ask(pareto_fit(0.5), 49)
    with pytest.raises(mm.InputError, match="largest_loss must be positive"):
        ask(pareto_fit(0.5), 0)


@pytest.mark.parametrize(("shape", "options"), [(0.99, {}), (1.05, {"automatic": True})])
def test_a_loading_leaves_out_a_cost_that_lies_far_beyond_the_data(shape, options):
    bands = pareto_fit(shape, **options).ruin(10, **QUIET)
    assert_allclose(bands.premium, 1.2 * limited_cost(shape, SEEN), rtol=1e-6)
    assert among(bands.cautions, band_cautions.premium_without_far_tail)


def test_a_loading_keeps_a_tail_that_is_a_small_part_of_the_cost():
    bands = pareto_fit(0.6).ruin(10, **QUIET)
    assert_allclose(bands.premium, 1.2 * 10 / 0.4)
    assert not among(bands.cautions, band_cautions.premium_without_far_tail)


def test_the_capital_under_caps_is_that_of_bands_with_them():
    fit = pareto_fit(0.8)
    bands = fit.ruin(premium=45, **QUIET)
    table = bands.capital_by_largest_loss()
    assert table["multiple"].tolist() == [1, 3, 10, np.inf]
    expected = [
        fit.ruin(0, premium=45, largest_loss=cap, **QUIET).required_capital() for cap in (50, 150, 500, None)
    ]
    assert_allclose(table["capital"], expected, rtol=0.03)
    (said,) = among(bands.cautions, band_cautions.rests_on_far_claims)
    assert_allclose(said.values["reach"], ((-10 / np.log(0.995)) ** 0.8 - 1) / 0.8, rtol=1e-3)
    assert_allclose(list(said.values["capitals"].values()), expected[:3], rtol=0.03)


def test_a_capital_that_rests_on_no_far_claims_has_no_such_caution():
    for bands in (pareto_fit(0.8).ruin(premium=45, retention=60, **QUIET), pareto_fit(0.1).ruin(**QUIET)):
        assert not among(bands.cautions, band_cautions.rests_on_far_claims)


def test_the_capital_hardly_moves_with_the_threshold_where_the_claims_are_pareto():
    rng = np.random.default_rng(1)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1461, 1200), "D")
    table = pd.DataFrame({"date": days, "amount": 5 * rng.pareto(5, 1200)})
    claims = mm.read_claims(table, window=("2020-01-01", "2023-12-31"))
    fit = fits.known(claims, mm.MMPP([[0.0]], [300.0]), "exponential", {"scale": 1.0}, draws=12)
    found = fit.capital_by_threshold(0.1, premium=520, **QUIET)
    assert found["threshold"].is_monotonic_increasing
    assert found["claims_above"].tolist() == [(table["amount"] > each).sum() for each in found["threshold"]]
    shape, _, scale = stats.genpareto.fit(table["amount"], floc=0)
    likeliest = fits.known(claims, mm.MMPP([[0.0]], [300.0]), "gpd", {"shape": shape, "scale": scale})
    capital = likeliest.ruin(0, premium=520, **QUIET).required_capital(0.1)
    assert ((found["lower"] < capital) & (capital < found["upper"])).sum() >= len(found) - 1
    assert found["capital"].max() < 1.5 * found["capital"].min()
    with pytest.raises(mm.InputError, match="do not depend on the regime"):
        Book(
            rates=(8.0, 20.0), generator=((-2.0, 2.0), (3.0, -3.0)), mu=(0.3, 0.0)
        ).fit().capital_by_threshold()
