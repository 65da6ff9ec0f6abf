"""The model of reporting delay, against enumeration, finite differences and a simulator of its own."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mmstats as mm
from mmstats.data import reports_of
from mmstats.fits.base import posterior_of
from mmstats.fits.claims.checks import cautions_of
from mmstats.inference import hamiltonian
from mmstats.models.claims.reporting import (
    TERMS,
    TruncatedDelays,
    delay_design,
    reported_cost_shares,
    reported_shares,
    selection_weights,
)
from mmstats.posterior.draws import flat_draws
from tests import loss_runs
from tests.loss_runs import exponential, large_ones_slow

QUICK = {"severity": "lognormal", "chains": 2, "draws": 300, "tune": 300, "seed": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning", "ignore::mmstats.ConvergenceWarning")


def by_enumeration(design, effects):
    """The probabilities by (period of loss, band, delay), of which the last stands for all longer delays."""
    effect, reports, bins = dict(zip(TERMS, effects, strict=True)), design.reports, design.bins
    logs = np.log(bins + 0.5)
    centres = (logs[1:] + logs[:-1]) / 2
    low = max(np.log(reports.delays.min() / 2 + 0.5), centres[0])
    high = min(np.log(2 * reports.delays.max() + 2.5), centres[-1])
    heights = np.interp(centres, np.linspace(low, high, 20), [0, *effects[:19]])
    heights -= 2 * np.maximum(np.maximum(low - centres, centres - high), 0)
    masses = np.append(np.exp(heights) * np.diff(logs), np.exp(heights[-1] + effect["tail"]))
    below = np.array([np.sum(reports.delays < edge) for edge in [*bins, np.inf]])
    scores = stats.norm.ppf(((below[1:] + below[:-1]) / 2 + 0.5) / (below[-1] + 1)).clip(-3, 3)
    widths = np.append(np.diff(bins), 1)
    table = np.zeros((reports.last + 1, 6, widths.sum()))
    for period, band in np.ndindex(table.shape[:2]):
        time = reports.edges[period : period + 2].mean() / design.claims.duration - 0.5
        size = design.sizes[band]
        tilt = (effect["size shift"] * size + effect["time shift"] * time) * scores
        tilt += effect["size spread"] * size * (scores**2 - 1) / 2
        weight = np.mean(design.bands == band) * np.exp(
            effect[f"band {band}"] + effect["size drift"] * size * time
        )
        table[period, band] = np.repeat(weight * masses * np.exp(tilt) / widths, widths)
    return table / table.sum(axis=(1, 2), keepdims=True)


def in_file(design, table):
    entry = np.arange(len(table))[:, None, None] + np.arange(table.shape[2])
    visible = (entry >= design.reports.first) & (entry <= design.reports.last)
    visible[..., -1] = False
    return table * visible


@pytest.fixture(
    scope="module", params=[(large_ones_slow, None), (lambda rng, t, x: 0.4 + t % 0.3, "2022-07-01")]
)
def monthly(request):
    delay, first = request.param
    claims, _ = loss_runs.read(delay, 150, 4, 1, pattern="%Y-%m", reported_from=first)
    design = delay_design(claims)
    delays = TruncatedDelays(design)
    return design, delays, delays.likeliest() + 0.2 * np.random.default_rng(0).normal(size=len(TERMS))


def test_the_share_in_the_file_is_the_sum_over_all_delays(monthly):
    design, _, effects = monthly
    table, edges = by_enumeration(design, effects), design.reports.edges
    assert design.shares(effects[None], edges)[0] == pytest.approx(
        in_file(design, table).sum(axis=(1, 2)), abs=1e-12
    )
    worth = np.array([design.claims.amounts[design.bands == band].mean() for band in range(6)])
    draws = pd.DataFrame([effects]).rename_axis(index="draw", columns="delay_term").stack().to_xarray()
    found = reported_cost_shares(design.claims, draws.to_dataset(name="delay_effect"), edges)[0]
    assert found == pytest.approx(in_file(design, table).sum(axis=2) @ worth / (table.sum(axis=2) @ worth))


def test_the_likelihood_is_that_of_each_delay_given_that_the_file_holds_it():
    # Six months, so that each is a cell and each delay a bin.
    claims, _ = loss_runs.read(large_ones_slow, 900, 0.5, 2, pattern="%Y-%m")
    design, reports, rng = delay_design(claims), reports_of(claims), np.random.default_rng(1)
    delays, found, expected = TruncatedDelays(design), [], []
    for effects in 0.3 * rng.normal(size=(3, len(TERMS))):
        table = in_file(design, by_enumeration(design, effects))
        table /= table.sum(axis=(1, 2), keepdims=True)
        expected.append(np.log(table[reports.occurred, design.bands, reports.delays]).sum())
        found.append(delays.loglik(effects))
    assert np.diff(found) == pytest.approx(np.diff(expected), rel=1e-9)


def test_the_gradient_is_that_of_finite_differences(monthly):
    delays = monthly[1]
    point = delays.peak.mode + 0.5 * delays.peak.root.sum(axis=0)

    def log_posterior(scores):
        return delays.loglik(delays.effects(scores)) - scores @ scores / 2

    steps = 1e-4 * delays.peak.root
    expected = [(log_posterior(point + step) - log_posterior(point - step)) / 2 for step in steps]
    value, gradient = delays.log_posterior(point[None])
    assert value[0] == pytest.approx(log_posterior(point))
    assert steps @ gradient[0] == pytest.approx(expected, rel=1e-5, abs=1e-10)


def test_hamiltonian_chains_draw_a_skewed_law():
    counts, scales = np.array([0.0, 1, 30]), np.array([3.0, 2, 1])

    def density(points):
        logs = counts * scales * points - np.exp(scales * points) - points**2 / 2
        return logs.sum(axis=1), scales * (counts - np.exp(scales * points)) - points

    peak = hamiltonian.find_peak(density, np.zeros(3))
    assert density(peak.mode[None])[1] == pytest.approx(0, abs=1e-3)
    drawn = hamiltonian.sample(density, peak, 20_000, np.random.default_rng(0))
    grid = np.linspace(-8, 6, 20_001)
    for column, count, scale in zip(drawn.T, counts, scales, strict=True):
        weights = special.softmax(count * scale * grid - np.exp(scale * grid) - grid**2 / 2)
        assert np.abs(np.searchsorted(np.sort(column), grid) / len(column) - np.cumsum(weights)).max() < 0.02


@pytest.mark.filterwarnings("ignore::mmstats.ModelWarning")
def test_the_counts_weigh_the_delays_as_the_joint_posterior_does():
    """With a steady rate under a lognormal prior, a quadrature gives each law of delay its weight."""
    claims, _ = loss_runs.read(exponential(1.0), 40, 2, 3, pattern="%Y-%m", amount="none")
    priors = {
        "mean_rate": mm.Prior("LogNormal", mu=np.log(30), sigma=0.1),
        "trend": mm.Prior("Normal", mu=0, sigma=1e-6),
    }
    options = {"regimes": 1, "trend": "auto", "priors": priors, "seed": 1, "progress": False}
    draws = flat_draws(posterior_of(mm.fit_claims(claims, **options)))
    design, edges = delay_design(claims), reports_of(claims).edges
    counts = np.bincount(reports_of(claims).occurred, minlength=24)
    times = design.shares(TruncatedDelays(design).sample(20_000, np.random.default_rng(5)), edges) * np.diff(
        edges
    )
    rates = 30 * np.exp(np.linspace(-0.6, 0.9, 76))
    logs = (
        (np.log(times) @ counts)[:, None] + len(claims) * np.log(rates) - np.outer(times.sum(axis=1), rates)
    )
    weights = special.softmax(logs + stats.norm.logpdf(np.log(rates), np.log(30), 0.1))
    seen = reported_shares(claims, draws, edges) @ np.diff(edges)
    assert seen.mean() == pytest.approx(weights.sum(axis=1) @ times.sum(axis=1), abs=0.1 * seen.std())
    assert abs(seen.mean() - times.sum(axis=1).mean()) > 0.5 * seen.std()  # the delays alone say otherwise
    assert draws["mean_rate"].mean() == pytest.approx(weights.sum(axis=0) @ rates, rel=0.01)


def test_weights_make_up_for_the_large_claims_that_are_missing():
    claims, late = loss_runs.read(large_ones_slow, 15_000, 2, 4)
    logs, weights = np.log(claims.amounts), selection_weights(claims)
    assert logs.mean() < 6.85 < 6.95 < np.log(np.append(claims.amounts, late)).mean()
    assert np.average(logs, weights=weights) == pytest.approx(7, abs=0.04)
    assert weights.mean() == pytest.approx(np.mean(weights**2), rel=0.05)


def test_slow_large_claims_pass_neither_for_deflation_nor_for_a_calm():
    claims, late = loss_runs.read(large_ones_slow, 2000, 6, 5)
    fit = mm.fit_claims(claims, **QUICK)
    assert max(fit.parts[part] for part in ("inflation", "trend", "regimes")) < 0.5
    forecast = fit.forecast(paths=2000, seed=1)
    assert forecast.mean(of="count") == pytest.approx(2000, rel=0.06)
    assert forecast.mean() == pytest.approx(2000 * np.exp(7.5), rel=0.1)
    total = fit.unreported(paths=2000, seed=1).by_year(level=0.99).loc["total"]
    assert total["count_lower"] <= len(late) <= total["count_upper"]
    assert total["cost_lower"] <= late.sum() <= total["cost_upper"]
    assert total[["count_median", "cost_median"]].tolist() == pytest.approx([len(late), late.sum()], rel=0.2)
    assert not cautions_of(fit.predictive_checks(draws=100, seed=1))
    assert "The correlation of size and delay is 0.4" in str(fit)


def test_a_file_of_the_claims_received_in_one_year_gives_the_true_rate():
    table, _ = loss_runs.simulate(exponential(0.3), 500, 6, 6)
    claims = mm.read_claims(table[table["Report Date"] >= "2024"])
    assert len(claims) / claims.duration < 300
    assert mm.fit_claims(claims, **QUICK).forecast(paths=2000, seed=1).mean(of="count") == pytest.approx(
        500, rel=0.15
    )


def test_pooled_portfolios_have_delays_of_their_own():
    books = {
        "quick": loss_runs.read(exponential(0.02), 200, 4, 7, amount="none")[0],
        "slow": loss_runs.read(exponential(0.7), 200, 4, 8, amount="none")[0],
        "undated": loss_runs.read(exponential(1e-4), 200, 4, 9, amount="none", reported="none")[0],
    }
    fit = mm.fit_claims(books, **QUICK | {"severity": "auto"})
    assert fit["quick"].unreported(paths=600, seed=1).mean() == pytest.approx(200 * 0.02, rel=0.3)
    assert fit["slow"].unreported(paths=600, seed=1).mean() == pytest.approx(200 * 0.7, rel=0.3)
    for name in books:
        assert fit[name].forecast(paths=600, seed=1).mean() == pytest.approx(200, rel=0.12)
    with pytest.raises(mm.InputError, match=r"no dates of report.*reported \(--reported\)"):
        fit["undated"].unreported()


@pytest.mark.parametrize(
    ("delay", "years", "said"),
    [
        (exponential(3.0), 2, "That is an extrapolation"),
        (lambda rng, t, x: rng.exponential(2 * np.exp(0.2 * t)), 8, "ever more slowly"),
        (lambda rng, t, x: rng.exponential(np.where(t > -0.7, 0.02, 0.3)), 8, "faster than they were"),
    ],
)
def test_a_delay_that_the_model_cannot_follow_gets_a_caution(delay, years, said):
    claims, _ = loss_runs.read(delay, 300, years, 10, amount="none")
    with pytest.warns(mm.ModelWarning) as caught:
        mm.fit_claims(claims, **QUICK | {"severity": "auto"})
    assert any(said in str(each.message) for each in caught)


@pytest.mark.converges
def test_a_named_model_allows_for_the_delay(fit_claims):
    claims, late = loss_runs.read(exponential(0.5), 200, 3, 11, pattern="%Y-%m", amount="none")
    fit = fit_claims(claims, regimes=1)
    assert len(claims) / claims.duration < 180
    assert float(posterior_of(fit)["mean_rate"].median()) == pytest.approx(200, rel=0.1)
    assert fit.unreported(paths=1000, seed=1).mean() == pytest.approx(len(late), rel=0.3)


@pytest.mark.filterwarnings("ignore::mmstats.ModelWarning")
def test_the_pymc_model_has_the_delays_and_the_thinned_counts():
    claims, _ = loss_runs.read(exponential(0.5), 100, 2, 12, pattern="%Y-%m", amount="none")
    fit = mm.fit_claims(
        claims, regimes=1, trend="auto", **QUICK | {"severity": "auto", "draws": 20, "tune": 20}
    )
    model, delays, edges = fit.model, TruncatedDelays(delay_design(claims)), reports_of(claims).edges
    counts, found, expected = np.bincount(reports_of(claims).occurred, minlength=24), [], []
    logp = model.compile_logp(mode="FAST_COMPILE")
    start = {
        variable.name: np.zeros(variable.type.shape, variable.dtype)
        for variable in model.value_vars
        if not variable.ndim
    }
    for point in np.random.default_rng(0).normal(size=(3, len(TERMS))):
        scores = delays.peak.mode + point @ delays.peak.root
        means = 100 * np.diff(edges) * delays.design.shares(delays.effects(scores)[None], edges)[0]
        expected.append(delays.log_posterior(scores[None])[0][0] + stats.poisson.logpmf(counts, means).sum())
        found.append(logp(start | {"delay_score": point, "mean_rate_log__": np.log(100)}))
    assert np.diff(found) == pytest.approx(np.diff(expected), rel=1e-7)
