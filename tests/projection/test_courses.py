"""Ruin while the claims change, against a simulator that shares no code with the package."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import mmstats as mm
from mmstats.data import with_factor, with_schedule
from mmstats.wording import assumptions, band_cautions
from mmstats.wording.finding import among
from tests import fits

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
QUIET = {"progress": False, "cores": 1}
YEARS, PATHS = 4, 40_000
_STORMS = {"rate": 1.0, "count_mu": 2, "count_sigma": 0.8, "fewest": 4, "most": 150, "mu": -0.3, "sigma": 0.6}
STORMS = {f"catastrophe_{name}": value for name, value in _STORMS.items()}


@dataclass(frozen=True)
class Book:
    """Lognormal claims, from the first of January on."""

    rates: tuple = (12.0,)
    generator: tuple = ((0.0,),)
    mu: tuple = (0.0,)  # one, or one for each regime
    sigma: float = 0.8
    trend: float = 0.0
    season: float = 0.0
    inflation: float = 0.0
    years: tuple = (0.0, 0.0, 0.0)  # the latest effect, the spread and the correlation
    dispersion: float = 0.0
    storms: float = 0.0
    threshold: float = 0.0

    def fit(self, draws=1, limits=None):
        days = pd.date_range("2020-01-05", "2023-12-25", periods=40).normalize()
        table = pd.DataFrame({"date": days, "amount": self.threshold + np.linspace(0.1, 1, 40)})
        columns = {} if limits is None else {"limit": "limit", "amount": "amount"}
        if limits is not None:
            table["limit"] = np.resize(limits, 40)
        claims = mm.read_claims(
            table, window=("2020-01-01", "2023-12-31"), threshold=self.threshold, **columns
        )
        values = {"mu": self.mu if len(self.mu) > 1 else self.mu[0], "sigma": self.sigma}
        options = {"inflation": self.inflation or False, "severity_by_regime": ("mu",) * (len(self.mu) > 1)}
        if self.trend:
            values["trend"], options["trend"] = self.trend, True
        if self.season:
            values["season"], options["season"] = [self.season, 0.0], 1
        if self.years[1]:
            values |= {"year_effect": [0, 0, 0, self.years[0]], "year_spread": self.years[1]}
            values["year_correlation"] = self.years[2]
        if self.dispersion:
            values["cluster_dispersion"] = self.dispersion
        if self.storms:
            values |= STORMS | {"catastrophe_rate": self.storms}
        process = mm.MMPP(self.generator, self.rates)
        return fits.known(claims, process, "lognormal", values, draws=draws, **options)

    def payments(self, horizon, limits, rng, paths=PATHS):
        """The path, time and amount of every claim. The regime starts at 0."""
        latest, spread, correlation = self.years
        effects = [np.full(paths, latest)]
        for _ in range(int(np.ceil(horizon))):
            effects.append(
                correlation * effects[-1] + spread * np.sqrt(1 - correlation**2) * rng.normal(size=paths)
            )
        effects = np.array(effects[1:])
        size = self.dispersion / np.log1p(self.dispersion) if self.dispersion else 1

        def level(t):
            month = 2 * np.pi * (np.floor(12 * t) + 0.5) / 12  # the season steps by the month
            return np.exp(self.trend * (YEARS / 2 + t) + self.season * np.sinc(1 / 12) * np.cos(month)) / size

        ceiling = max(self.rates) * level(np.linspace(0, horizon, 999)).max() * np.exp(effects.max(axis=0))
        path = np.repeat(np.arange(paths), rng.poisson(ceiling * horizon))
        time = rng.uniform(0, horizon, len(path))
        regime, clock, now = np.zeros(len(path), int), np.zeros(paths), 0
        while len(self.rates) == 2 and clock.min() < horizon:
            clock += rng.exponential(-1 / self.generator[now][now], paths)
            now = 1 - now
            regime[time > clock[path]] = now
        rate = np.array(self.rates)[regime] * level(time) * np.exp(effects[time.astype(int), path])
        kept = np.flatnonzero(rng.random(len(path)) * ceiling[path] < rate)
        if self.dispersion:
            kept = np.repeat(kept, rng.logseries(self.dispersion / (1 + self.dispersion), len(kept)))
        path, time = path[kept], time[kept]
        mu = np.resize(self.mu, 2)[regime[kept]]

        hit = np.repeat(np.arange(paths), rng.poisson(self.storms * horizon, paths))
        counts = np.ceil(rng.lognormal(2, 0.8, 2 * len(hit)))
        counts = counts[(counts >= 4) & (counts <= 150)][: len(hit)].astype(int)
        path = np.append(path, np.repeat(hit, counts))
        time = np.append(time, np.repeat(rng.uniform(0, horizon, len(hit)), counts))
        sigma = np.repeat([self.sigma, 0.6], [len(mu), counts.sum()])
        scale = np.exp(np.append(mu, np.full(counts.sum(), -0.3)) + self.inflation * time)
        above = special.ndtr(np.log(scale / self.threshold) / sigma) if self.threshold else 1
        amounts = scale * np.exp(-sigma * special.ndtri(above * rng.random(len(time))))
        return path, time, np.minimum(amounts, rng.choice(limits, len(time)))


def assert_as_simulated(bands, books, horizon, limits=(np.inf,), slack=0.0):
    """At the capitals of the bands. Returns the mean cost of claims."""
    rng = np.random.default_rng(1)
    path, time, paid = map(
        np.concatenate, zip(*(book.payments(horizon, limits, rng) for book in books), strict=True)
    )
    order = np.argsort(path + time / (2 * horizon))
    path, time, total = path[order], time[order], paid[order].cumsum()
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    total -= np.repeat(np.append(0, total[starts[1:] - 1]), np.diff(starts, append=len(path)))
    deepest = np.maximum.reduceat(total - bands.premium * time, starts)
    share = (deepest[:, None] > bands.probability["capital"].values).sum(axis=0) / PATHS
    assert share.min() > 0.002
    allowed = 3.5 * np.sqrt(share * (1 - share) / PATHS) + (0.005 + slack) * share
    assert (np.abs(bands.probability.mean("draw") - share) < allowed).all(), (bands.to_dataframe(), share)
    return paid.sum() / PATHS / horizon


REGIMES = {"rates": (8.0, 20.0), "generator": ((-2.0, 2.0), (3.0, -3.0))}
EVERYTHING = Book(
    **REGIMES, trend=0.05, season=0.5, inflation=0.1, years=(0.3, 0.25, 0.6), dispersion=1.5, storms=0.5
)


@pytest.mark.parametrize(
    ("book", "horizon", "retention", "capital"),
    [
        (Book(season=1.0), 1.0, None, [0, 2, 10, 22]),
        (Book(trend=0.2, inflation=0.3), 1.5, 3.0, [0, 2, 10, 22]),
        (Book(years=(0.4, 0.35, 0.7)), 2.0, None, [0, 5, 20, 50]),
        (Book(dispersion=4.0), 1.0, 1.5, [0, 2, 10, 25]),
        (Book(storms=1.0), 1.0, None, [0, 5, 20, 60]),
        (Book(**REGIMES, mu=(0.3, -0.2), season=-0.7), 0.7, None, [0, 2, 8, 16]),
        (Book(rates=(6.0,), threshold=1.0, inflation=0.3, dispersion=1.0, storms=0.3), 1.0, None, [0, 5, 50]),
        (Book(rates=(1.0,), sigma=0.02, inflation=0.25), 1.0, None, [0.2, 0.9, 1.6, 2.5]),
        (EVERYTHING, 1.6, 4.0, [0, 5, 25, 65]),
    ],
    ids=[
        "season",
        "growth",
        "years",
        "clusters",
        "catastrophes",
        "by regime",
        "threshold",
        "narrow",
        "everything",
    ],
)
def test_ruin_follows_each_part(book, horizon, retention, capital):
    bands = book.fit().ruin(capital, horizon=horizon, loading=0.15, retention=retention, initial=0, **QUIET)
    cost = assert_as_simulated(bands, [book], horizon, (retention or np.inf,))
    if len(book.rates) == 1:  # else the start matters, and the long-run cost ignores it
        assert_allclose(bands.premium, 1.15 * cost, rtol=0.01)
    assert among(bands.assumptions, assumptions.lattice_approximation)
    assert not among(bands.assumptions, assumptions.claims_held_even, assumptions.years_simulated)


def test_each_claim_of_an_occurrence_meets_its_own_policy_limit():
    book = Book(dispersion=2.0, storms=0.7, inflation=0.2)
    bands = book.fit(limits=[1.2, 3, np.nan, 3]).ruin([0, 8, 40], loading=0.1, **QUIET)
    assert_as_simulated(bands, [book], 1.0, (1.2, 3, np.inf, 3))


def test_a_large_book_with_good_and_bad_years_is_a_mixture_of_brownian_motions():
    book, premium = Book(rates=(500_000.0,), years=(0.0, 0.1, 0.0)), 760_000.0
    capital = np.array([20_000.0, 60_000, 130_000, 200_000])

    def given_effect(effect, u):
        rate = 500_000 * np.exp(effect)
        drift, sd = premium - rate * np.exp(0.32), np.sqrt(rate * np.exp(1.28))
        reflected = np.exp(-2 * drift * u / sd**2 + stats.norm.logsf((u - drift) / sd))
        return (stats.norm.sf((u + drift) / sd) + reflected) * stats.norm.pdf(effect, scale=0.1)

    effects = np.linspace(-0.2, 0.7, 9001)
    expected = integrate.trapezoid(given_effect(effects, capital[:, None]), effects)
    found = book.fit().ruin(capital, premium=premium, **QUIET).probability
    assert (np.abs(found[0] - expected) < found["error"]).all()
    assert_allclose(found[0], expected, rtol=0.01)


def test_lines_follow_their_claims_together():
    books = [Book(season=0.8, years=(0.0, 0.3, 0.0)), Book(**REGIMES, storms=0.4), Book(rates=(3.0,))]
    lines = {str(number): book.fit() for number, book in enumerate(books)}
    bands = mm.ruin_of_lines(lines, [0, 10, 45], loading=0.1, terms={"1": {"initial": 0}}, **QUIET)
    assert_as_simulated(bands, books, 1.0)


def test_a_second_line_with_good_and_bad_years_simulates_them():
    books = [Book(years=(0.0, 0.4, 0.0)), Book(rates=(8.0,), years=(0.2, 0.3, 0.5))]
    bands = mm.ruin_of_lines({"a": books[0].fit(60), "b": books[1].fit(60)}, [5, 30], loading=0.1, **QUIET)
    assert_as_simulated(bands, books, 1.0)
    assert among(bands.assumptions, assumptions.years_of_lines_simulated)


def test_other_solvers_take_clusters_and_catastrophes_as_single_occurrences():
    book = Book(**REGIMES, dispersion=1.5, storms=0.5)
    terms = {"premium": 26.0, "retention": 4.0, "initial": 0} | QUIET
    followed = book.fit().ruin([0, 8, 40], **terms).probability[0]
    on_grid = book.fit().descriptor_bands([0, 8, 40], "ruin", **terms)
    assert_allclose(on_grid["mean"], followed, rtol=0.015)
    for_long = book.fit().ruin([0, 8, 40], horizon=200.0, **terms | {"premium": 32.0}).probability[0]
    for_ever = book.fit().ruin([0, 8, 40], horizon=None, **terms | {"premium": 32.0}).probability[0]
    assert_allclose(for_ever, for_long, rtol=0.01)


def test_catastrophes_join_arrivals_with_phases():
    plain = Book(storms=1.0).fit()
    poisson = mm.MAP([[-13, 1], [2, -14]], [[7, 5], [3, 9]])
    phased = fits.known(plain.claims, poisson, "lognormal", STORMS | {"mu": 0.0, "sigma": 0.8})
    found, expected = (fit.ruin([0, 30], loading=0.1, **QUIET) for fit in (phased, plain))
    assert_allclose(found.premium, expected.premium)
    assert_allclose(found.probability, expected.probability, rtol=0.005)
    assert among(found.assumptions, assumptions.catastrophes_among_phases)


def test_where_years_cannot_be_followed_each_draw_simulates_one():
    fit = replace(Book(), years=(0.3, 0.3, 0.5)).fit(40)
    held = fit.descriptor_bands([3, 12], "ruin", loading=0.1, **QUIET)
    assert_allclose(held["mean"], fit.ruin([3, 12], loading=0.1, draws=1, **QUIET).probability[0], rtol=0.025)
    assert "one simulated run of good and bad years" in held.attrs["assumptions"]
    few = fit.ruin(3, loading=0.1, volatility=0.1, draws=5, **QUIET)
    assert among(few.cautions, band_cautions.few_simulated_years)
    assert few.share_unprofitable == 0


def test_without_a_horizon_and_with_premiums_by_regime_years_become_clusters():
    spread, correlation = 0.2, 0.5
    lags = np.abs(np.arange(-99, 100))
    rate = 12 * np.exp(spread**2 / 2)
    clustered = Book(rates=(rate,), dispersion=rate * np.expm1(spread**2 * correlation**lags).sum())
    book = Book(rates=(12.0, 12.0), generator=((-1.0, 1.0), (1.0, -1.0)), years=(0.0, spread, correlation))
    expected = clustered.fit().ruin([0, 30], horizon=None, loading=0.2, **QUIET)
    found = book.fit().ruin([0, 30], horizon=None, premium=[expected.premium] * 2, **QUIET)
    assert_allclose(found.probability, expected.probability, rtol=1e-6)
    assert_allclose(found.probability[0, 0], 1 / 1.2, rtol=1e-4)
    followed = (
        Book(years=(0.0, spread, correlation)).fit().ruin(30, horizon=60.0, premium=expected.premium, **QUIET)
    )
    assert followed.probability.item() < found.probability[0, 1] < 1.5 * followed.probability.item()
    assert among(found.assumptions, assumptions.years_as_clusters)


@pytest.mark.parametrize(("years", "capital"), [((0.0, 0.1, 0.9), 26), ((0.0, 0.3, 0.6), 640)])
def test_without_a_horizon_years_need_about_the_capital_of_a_century(years, capital):
    fit = Book(rates=(200.0,), years=years).fit()
    found = fit.ruin(capital, horizon=None, loading=0.2, **QUIET)
    followed = fit.ruin(capital, horizon=100.0, premium=found.premium, **QUIET)
    assert_allclose(found.probability, followed.probability, rtol=0.15)
    assert among(found.assumptions, assumptions.years_as_chain)


def test_a_factor_changes_the_switching_within_the_horizon():
    table = pd.DataFrame({"time": np.linspace(0.1, 3.9, 40), "amount": 1.0})
    claims = mm.read_claims(table, window=(0, 4), date_numbers="elapsed")
    claims = with_factor(claims, pd.DataFrame({"time": [0.0, 2.0], "x": [0.0, 1.0]}))
    process = mm.MMPP(REGIMES["generator"], REGIMES["rates"])
    values = {"scale": 1.0, "factor_effect": np.array([1.5, -1.0])[:, None, None]}
    terms = {"factor": {"x": {0: -1.0, 0.37: 2.0}}, "premium": 17.0} | QUIET
    followed, exact = (
        fits.known(claims, process, "exponential", values, inflation=inflation).ruin([0, 5, 20], **terms)
        for inflation in (1e-9, False)
    )
    assert among(followed.assumptions, assumptions.lattice_approximation)
    assert_allclose(followed.probability, exact.probability, rtol=0.01)


def test_more_exposure_brings_more_claims_in_each_catastrophe():
    exposure = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=4, freq="YS"), "exposure": 10.0})
    claims = with_schedule(Book().fit().claims, exposure)
    fit = fits.known(claims, mm.MMPP([[0]], [12.0]), "lognormal", STORMS | {"mu": 0.0, "sigma": 0.8})
    counts = np.arange(4, 151)
    chances = np.diff(stats.lognorm(0.8, scale=3 * np.exp(2)).cdf(np.arange(3, 151)))
    cost = 36 * np.exp(0.32) + chances @ counts / chances.sum() * np.exp(-0.3 + 0.18)
    assert_allclose(fit.ruin(0, exposure=30, loading=0, **QUIET).premium, cost, rtol=1e-6)


def test_catastrophes_can_make_a_premium_too_low():
    for premium, share in ((20.0, 1), (30.0, 0)):  # the ordinary claims cost 16.5, and all of them 27.4
        assert Book(storms=1.0).fit().ruin(0, premium=premium, **QUIET).share_unprofitable == share


def test_capital_by_part_adds_the_parts_in_turn():
    book = Book(trend=0.1, dispersion=1.0, storms=0.5)
    bands = book.fit().ruin(premium=30.0, **QUIET)
    table = bands.capital_by_part()
    assert list(table.index) == ["plain", "trend", "clustering", "catastrophes"]
    simpler = [Book(rates=(12 * np.sinh(0.2) / 0.2,)), Book(trend=0.1), replace(book, storms=0.0), book]
    expected = [each.fit().ruin(premium=30.0, **QUIET).required_capital() for each in simpler]
    assert_allclose(table["capital"], expected, rtol=0.01)
    assert_allclose([table["capital"].iloc[-1], table["added"].sum()], bands.required_capital())
    assert "plain Poisson claims" in repr(pickle.loads(pickle.dumps(bands)))


def test_plain_claims_keep_the_mean_rate_and_prices_of_the_data():
    bands = Book(**REGIMES, season=0.8, inflation=0.1).fit().ruin(premium=25.0, **QUIET)
    plain = (
        Book(rates=(stats.gamma(40).median() / 4,), mu=(np.log(-np.expm1(-0.4) / 0.4),))
        .fit()
        .ruin(premium=25.0, **QUIET)
    )
    assert_allclose(
        bands.capital_by_part(0.01).loc["plain", "capital"], plain.required_capital(0.01), rtol=0.015
    )
    with pytest.raises(mm.InputError, match="no parts"):
        plain.capital_by_part()


@pytest.mark.parametrize("book", [Book(dispersion=1.0), Book(storms=1.0)])
def test_ruin_without_a_horizon_vanishes_at_large_capitals_when_claims_come_together(book):
    bands = book.fit().ruin([0, 1e5], horizon=None, loading=0.05, **QUIET)
    assert_allclose(bands.probability[0, 0], 1 / 1.05, rtol=1e-6)
    assert bands.probability[0, 1] < 1e-7


def test_a_claim_speed_takes_clusters_and_catastrophes():
    claims, process = Book().fit().claims, mm.MMPP([[0.0]], [12.0])
    values = {"scale": 1, "entry": [0.3, 0.7], "phase_ratio": [np.log(4)], "cluster_dispersion": 1.5}
    fit = fits.known(claims, process, "phase-type", values, draws=1, phases=2)
    found, expected = (
        fit.ruin([2, 8], premium=20, claim_speed=speed, **QUIET).probability for speed in (1.0, None)
    )
    assert_allclose(found, expected, rtol=3e-3)
    # Twice the speed makes every fall twice as deep.
    stormy = Book(storms=1.0).fit()
    found = stormy.ruin([10, 60], premium=60, claim_speed=2.0, **QUIET).probability
    assert_allclose(found, stormy.ruin([5, 30], premium=30, **QUIET).probability, rtol=0.02)


def test_the_plot_of_amounts_leaves_out_the_claims_of_catastrophes():
    days = pd.date_range("2020-01-05", "2023-12-25", periods=40).normalize()
    table = pd.DataFrame({"date": days, "amount": np.linspace(0.1, 1, 40), "storm": ""})
    table.loc[10:14, ["date", "amount", "storm"]] = days[10], 50.0, "Ada"
    claims = mm.read_claims(table, event="storm", window=("2020-01-01", "2023-12-31"))
    fit = fits.known(claims, mm.MMPP([[0.0]], [9.0]), "lognormal", {"mu": 0.0, "sigma": 0.8} | STORMS)
    ax = fit.plot_severity(ax=Figure().subplots())
    amounts, shares = ax.lines[-1].get_data()
    assert (amounts.max(), shares.min()) == (1, 0.5 / 35)
    assert "outside catastrophes" in ax.get_xlabel()
