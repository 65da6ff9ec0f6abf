"""A fit's ruin, forecast and table of treaties under reinsurance, against a simulator that shares no code with them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import mmstats as mm
from mmstats.fits.base import posterior_of
from mmstats.wording import assumptions
from mmstats.wording.finding import among
from tests import fits
from tests.projection.test_courses import EVERYTHING, QUIET, Book

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
PATHS = 30_000
STORMY = Book(storms=0.8, inflation=0.15, years=(0.1, 0.2, 0.5), dispersion=0.7, season=0.4)


@pytest.fixture
def few_paths(monkeypatch):
    for name in ("_MOST_PATHS", "_MOST_FOR_A_CAPITAL"):
        monkeypatch.setattr(f"mmstats.posterior.simulated_curves.{name}", 30_000)


def running(values, *keys):
    """Running sums that start afresh where a key changes."""
    starts = np.flatnonzero(np.any([np.diff(key, prepend=-1) != 0 for key in keys], axis=0))
    sums = np.cumsum(values)
    return sums - np.repeat(np.append(0, sums)[starts], np.diff(starts, append=len(values)))


def claims_of(book, horizon, seed=1):
    path, time, amount = book.payments(horizon, (np.inf,), np.random.default_rng(seed), PATHS)
    order = np.lexsort((time, path))
    return path[order], time[order], amount[order]


def under_layer(path, time, amount):
    """What 3 xs 2 with one reinstatement pays on each claim, and the share of its premium that is charged."""
    loss = np.clip(amount - 2, 0, 3)
    after = running(loss, path, time.astype(int))
    return np.minimum(after, 6) - np.minimum(after - loss, 6), (
        np.minimum(after, 3) - np.minimum(after - loss, 3)
    ) / 3


def assert_ruin(bands, path, time, outgo, premium):
    deepest = np.zeros(PATHS)
    np.maximum.at(deepest, path, running(outgo, path) - premium * time)
    share = (deepest[:, None] > bands.probability["capital"].values).mean(axis=0)
    assert share.min() > 0.003
    allowed = 3.5 * np.hypot(np.sqrt(share * (1 - share) / PATHS), bands.probability["error"])
    assert (np.abs(bands.probability.mean("draw") - share) < allowed).all(), (bands.to_dataframe(), share)


def test_yearly_terms_follow_every_part_of_a_fit_over_two_years():
    layer = mm.Layer(3, excess=2, reinstatements=[1.0], premium=2.5)
    bands = EVERYTHING.fit(draws=2).ruin(
        [3, 20, 70], horizon=1.6, premium=40, reinsurance=layer, initial=0, **QUIET
    )
    path, time, amount = claims_of(EVERYTHING, 1.6)
    recovery, charge = under_layer(path, time, amount)
    assert (bands.premium, bands.net_premium) == (40, 37.5)
    assert_ruin(bands, path, time, amount - recovery + 2.5 * charge, 37.5)
    (said,) = among(bands.assumptions, assumptions.ruin_simulated)
    assert said.values["error"] < 0.01


def test_a_layer_per_event_takes_a_catastrophe_whole_and_needs_no_simulation():
    book = Book(storms=1.0, inflation=0.15)
    programme = [mm.QuotaShare(0.25, commission=0.2), mm.Layer(10, excess=4, per="event", premium=3)]
    bands = book.fit().ruin([0, 6, 20], premium=32, reinsurance=programme, **QUIET)
    path, time, amount = claims_of(book, 1.0)
    firsts = np.flatnonzero(np.diff(time, prepend=-1))
    totals = 0.75 * np.add.reduceat(amount, firsts)
    assert_ruin(bands, path[firsts], time[firsts], totals - np.clip(totals - 4, 0, 10), 32 * 0.8 - 3)
    assert among(bands.assumptions, assumptions.lattice_approximation, assumptions.what_an_event_is)[1:]
    assert_allclose(bands.treaties["premium"], [6.4, 3])


def test_the_table_and_the_forecast_agree_with_the_simulator():
    forecast = STORMY.fit().forecast(
        reinsurance=mm.Layer(3, excess=2, reinstatements=[1.0]), paths=PATHS, cores=1
    )
    path, time, amount = claims_of(STORMY, 1.0)
    gross, ceded, charged = (
        np.bincount(path, each, PATHS) for each in (amount, *under_layer(path, time, amount))
    )
    pure = ceded.mean() / (1 + charged.mean())
    expected = [1.3 * pure, ceded.mean(), pure, (ceded > 0).mean(), (ceded > 6 - 1e-9).mean()]
    row = forecast.treaties.iloc[0][["premium", "recovery", "pure_premium", "attaching", "exhausting"]]
    assert_allclose(row.to_numpy(float), expected, rtol=0.025)
    assert_allclose(forecast.gross, forecast.ceded + forecast.loss)
    for of, totals in {"gross": gross, "ceded": ceded, "net": gross - ceded}.items():
        assert stats.ks_2samp(forecast._values(of)[0].round(6), totals.round(6)).pvalue > 1e-3
        assert_allclose(forecast.mean(of=of), totals.mean(), rtol=0.015)
    assert all(title in repr(forecast) for title in ("Treaties", "Gross loss", "Ceded loss", "Net loss"))


def test_a_layer_has_one_price_for_all_draws_and_intervals_from_them():
    fit = Book().fit(draws=21)
    rates = np.linspace(8, 16, 21)
    posterior_of(fit)["rates"].values[0, :, 0] = posterior_of(fit)["mean_rate"].values[0] = rates
    bands = fit.ruin(5, loading=0.5, reinsurance=mm.Layer(None, excess=3, loading=0.4), **QUIET)
    per_claim = integrate.quad(stats.lognorm(0.8).sf, 3, np.inf)[0]
    row = bands.treaties.iloc[0]
    assert_allclose(
        row[["recovery", "recovery_lower", "recovery_upper"]], per_claim * rates[[10, 1, 19]], rtol=1e-4
    )
    assert_allclose(bands.premium, 1.5 * 12 * np.exp(0.32), rtol=1e-6)
    assert_allclose(bands.net_premium, bands.premium - 1.4 * 12 * per_claim, rtol=1e-5)
    retained = fit.ruin(5, premium=bands.net_premium, retention=3, **QUIET)
    assert_allclose(bands.probability, retained.probability, rtol=2e-3)
    assert among(bands.assumptions, assumptions.treaty_prices)


def test_an_unlimited_layer_has_a_price_where_the_mean_is_infinite():
    fit = fits.known(Book().fit().claims, mm.MMPP([[0.0]], [10.0]), "gpd", {"shape": 1.0, "scale": 1.0})
    forecast = fit.forecast(reinsurance=mm.Layer(None, excess=5), paths=2000, cores=1)
    # One claim in 100,000 exceeds 99,999, and the survival function is 1 / (1 + x).
    assert_allclose(forecast.treaties["premium"], 1.3 * 10 * np.log(1e5 / 6), rtol=1e-3)
    assert (
        forecast.mean(of="gross")
        == forecast.mean(of="ceded")
        == forecast.treaties["recovery"].item()
        == np.inf
    )
    assert_allclose(forecast.mean(), 10 * np.log(6), rtol=0.03)


def test_a_retention_alone_has_a_gross_and_a_ceded_loss():
    fit = STORMY.fit()
    gross, net = (fit.forecast(retention=retention, paths=2000, seed=1, cores=1) for retention in (None, 2))
    assert_allclose(net.gross, gross.loss)
    assert_allclose(net.mean(of="ceded") + net.mean(), gross.mean())
    assert not gross.ceded.any()


@pytest.mark.usefixtures("few_paths")
def test_each_line_has_its_treaties_and_the_sum_has_more():
    books = Book(season=0.5), Book(rates=(6.0,), mu=(0.4,))
    terms = {"a": {"premium": 20, "reinsurance": mm.Layer(3, excess=2, reinstatements=[1.0], premium=2)}}
    terms["b"] = {"premium": 15, "reinsurance": mm.QuotaShare(0.4)}
    lines = {"a": books[0].fit(), "b": books[1].fit()}
    stop_loss = mm.Layer(8, excess=28, per="year", loading=0)
    bands = mm.ruin_of_lines(lines, [1, 5, 10], terms=terms, reinsurance=stop_loss, **QUIET)

    first, second = claims_of(books[0], 1.0), claims_of(books[1], 1.0, seed=2)
    recovery, charge = under_layer(*first)
    path, time = np.append(first[0], second[0]), np.append(first[1], second[1])
    order = np.lexsort((time, path))
    path, time, net = path[order], time[order], np.append(first[2] - recovery, 0.6 * second[2])[order]
    after = running(net, path)
    stopped = np.clip(after - 28, 0, 8) - np.clip(after - net - 28, 0, 8)
    assert bands.treaties.index.tolist() == [
        f"a: {terms['a']['reinsurance']}",
        "b: 40 % quota share",
        str(stop_loss),
    ]
    assert_allclose(bands.treaties["premium"], [2, 6, stopped.sum() / PATHS], rtol=0.06)
    assert_allclose(bands.net_premium, 35 - bands.treaties["premium"].sum())
    charges = np.append(2 * charge, np.zeros(len(second[0])))[order]
    assert_ruin(bands, path, time, net - stopped + charges, bands.net_premium)


@pytest.mark.usefixtures("few_paths")
@pytest.mark.parametrize(
    "question", [{"criterion": mm.Parisian(0.1)}, {"investment": mm.Investment(0.1, 0.3)}]
)
def test_yearly_terms_that_are_never_reached_change_no_other_kind_of_ruin(question):
    fit, far = Book(rates=(4.0,), dispersion=0.5).fit(), mm.Layer(1, excess=1e4, per="year", premium=1)
    found = fit.ruin([1, 6], premium=8, reinsurance=far, **question, **QUIET).probability
    expected = fit.ruin([1, 6], premium=7, **question, **QUIET).probability
    assert (found["error"] < 0.03 * expected[0]).all()
    assert (np.abs(found.mean("draw") - expected[0]) < 4 * found["error"] + expected["error"]).all()


@pytest.mark.usefixtures("few_paths")
def test_a_required_capital_from_paths_for_each_capital_is_corrected():
    fit, far = Book(rates=(2.0,)).fit(draws=2), mm.Layer(1, excess=1e4, per="year", premium=1)
    question = {"criterion": mm.Parisian(0.1), "horizon": 0.5} | QUIET
    found = fit.ruin([1], premium=5, reinsurance=far, **question).required_capital(0.02)
    assert_allclose(found, fit.ruin([1], premium=4, **question).required_capital(0.02), rtol=0.015)


def test_descriptors_are_simulated_under_yearly_terms():
    fit, far = Book(rates=(4.0,)).fit(draws=2), mm.Layer(1, excess=1e4, per="year", premium=1)
    question = {"dividends": mm.Barrier(4)} | QUIET
    found = fit.descriptor_bands([3], "dividends", premium=8, reinsurance=far, **question)
    expected = fit.descriptor_bands([3], "dividends", premium=7, **question)
    assert abs(found["mean"] - expected["mean"]) < 4 * found["error"] < 0.05


def test_treaties_that_cost_more_than_the_premium_are_named():
    with pytest.raises(mm.InputError, match=r"leaves nothing.*working layer costs"):
        Book().fit().ruin(premium=5, reinsurance=mm.Layer(5, excess=0.5, name="working layer"), **QUIET)


@pytest.mark.usefixtures("few_paths")
def test_bands_simulate_dividends_with_jumps_in_the_price():
    fit, jumps = Book(rates=(4.0,)).fit(), {"jump_rate": 1.0, "jump_size": stats.norm(-0.3, 0.1)}
    question = {"premium": 6, "investment": mm.Investment(0.05, 0.2, **jumps)} | QUIET
    found = fit.ruin([2, 6], dividends=mm.Barrier(500), **question).probability
    assert (np.abs(found[0] - fit.ruin([2, 6], **question).probability[0]) < 4 * found["error"]).all()


def test_a_joint_fit_takes_treaties_and_a_largest_loss():
    fit = mm.load(Path(__file__).parents[1] / "saved" / "format-3-joint.nc")
    seen, question = fit.claims.amounts.max(), {"retention": np.inf, "draws": 2} | QUIET
    layer = mm.Layer(None, excess=2 * seen, premium=1)
    found = fit.ruin([seen], premium=901, reinsurance=layer, **question)
    expected = fit.ruin([seen], premium=900, largest_loss=2 * seen, **question)
    assert_allclose(found.probability, expected.probability, rtol=0.01)
    assert found.treaties["recovery"].item() > 0


@pytest.mark.parametrize("dispersion", [0.1, 0.3, 0.7, 2.0])
def test_a_layer_that_no_claim_can_reach_recovers_nothing(dispersion):
    fit = Book(years=(0.1, 0.2, 0.5), dispersion=dispersion).fit(limits=[2.0])
    table = fit.forecast(reinsurance=mm.Layer(1, excess=2), paths=100, seed=1).treaties
    assert_allclose(table[["premium", "recovery", "attaching"]], 0, atol=1e-12)
