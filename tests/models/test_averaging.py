"""With severity="auto", the draws are shared among the families that fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats.fits.claims.severity_summary import severity_section
from mmstats.inference import metropolis
from mmstats.models.claims.severity.likelihood import amounts_of
from mmstats.models.claims.severity.sampling import with_families
from mmstats.models.claims.severity.single_family import OneLaw
from mmstats.models.claims.specification import Specification
from tests import laws, simulated
from tests.fits import UNSAMPLED

pytestmark = pytest.mark.xdist_group("models")

SAVED = Path(__file__).parents[1] / "saved" / "format-4-claims.nc"
QUIET = {"cores": 1, "progress": False}


def few_claims(size=60, seed=0, limit=None):
    rng = np.random.default_rng(seed)
    amounts = stats.genpareto(0.3).rvs(size, random_state=rng).clip(max=limit)
    table, window = simulated.by_day(np.sort(rng.uniform(0, 10, size)), 10, amount=amounts)
    return mm.read_claims(table, **window, limit=limit)


def test_the_chains_follow_a_thin_curved_ridge():
    def loglik(points):
        x, y = points.T
        return (x**2 + y**2 - (x / 0.5) ** 2 - ((y - x**2) / 0.05) ** 2) / 2

    x, y = metropolis.sample(loglik, 2, 4, 5000, np.random.default_rng(0)).reshape(-1, 2).T
    shares = [0.05, 0.25, 0.5, 0.75, 0.95]
    for scores in (x / 0.5, (y - x**2) / 0.05):
        assert_allclose(stats.norm.cdf(np.quantile(scores, shares)), shares, atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_chains_reach_the_bottom_of_a_funnel(seed):
    values = np.append(np.full(11, 100.0), 100.01)
    amounts = amounts_of([few_claims(12)])._replace(values=values)
    law = OneLaw(Specification(1, "lognormal", **UNSAMPLED), amounts)
    found = metropolis.sample(law.loglik, 2, 2, 2000, np.random.default_rng(seed))[..., 1]
    # The prior of mu is flat on this scale, so it integrates out. The score of sigma is its log.
    grid, logs = np.linspace(-14, 0, 2000), np.log(values)
    density = -(grid**2) / 2 - 11 * grid - 12 * logs.var() / 2 * np.exp(-2 * grid)
    assert_allclose(found.mean(), np.average(grid, weights=np.exp(density - density.max())), atol=0.1)


def test_a_rival_has_the_posterior_that_quadrature_gives():
    claims = few_claims(25, limit=2.0)
    plan = Specification(1, "exponential", **UNSAMPLED, rivals=(("gpd", 0.3),))
    empty = xr.Dataset(coords={"chain": range(4), "draw": range(4000)})
    draws = with_families(empty, plan, amounts_of([claims]))

    shape, scale = np.meshgrid(np.linspace(0.005, 2.995, 300), np.geomspace(0.05, 20, 300))
    law, x = stats.genpareto(shape[..., None], 0, scale[..., None]), claims.amounts
    logs = np.where(claims.censored, law.logsf(x), law.logpdf(x)).sum(axis=-1)
    logs += stats.halfnorm(0, 0.5).logpdf(shape) + stats.norm(np.log(np.median(x)), 1.5).logpdf(np.log(scale))
    weights = np.exp(logs - logs.max())
    for name, grid in (("gpd_shape", shape), ("gpd_scale", scale)):
        moments = [np.average(grid**power, weights=weights) for power in (1, 2)]
        assert_allclose([np.mean(draws[name] ** power) for power in (1, 2)], moments, rtol=0.04)
    assert_allclose(draws["family"].mean(), 0.3, atol=0.015)


def test_classes_of_many_amounts_keep_the_shape_of_the_posterior():
    amounts = amounts_of([few_claims()])
    values = stats.lognorm(1.2).rvs(200_000, random_state=0)
    many = amounts.take(np.zeros(len(values), int))._replace(values=values)
    law = OneLaw(Specification(1, "lognormal", **UNSAMPLED), many)
    scores = law._mode() + np.array([[0, 0], [2e-3, 0], [0, 3e-3], [-2e-3, -3e-3]])
    exact = [
        stats.lognorm(own["sigma"], scale=np.exp(own["mu"])).logpdf(values).sum()
        for own in map(law.values, scores)
    ]
    assert_allclose(np.diff(law.loglik(scores)), np.diff(exact), atol=1e-3)


def law_of(draw, family, prefix):
    value = {
        name.removeprefix(prefix): each.values[()] for name, each in draw.items() if name.startswith(prefix)
    }
    return {
        "exponential": lambda: stats.expon(0, value["scale"]),
        "gamma": lambda: stats.gamma(value["shape"], 0, value["scale"]),
        "weibull": lambda: stats.weibull_min(value["shape"], 0, value["scale"]),
        "lognormal": lambda: stats.lognorm(value["sigma"], 0, np.exp(value["mu"])),
        "gpd": lambda: stats.genpareto(value["shape"], 0, value["scale"]),
        "burr": lambda: stats.burr12(value["shape"], value["tail_index"] / value["shape"], 0, value["scale"]),
        "spliced": lambda: laws.PiecedTogether(**{name: value[name] for name in laws.SPLICED}),
    }[family]()


@pytest.mark.filterwarnings("ignore::mmstats.ConvergenceWarning")
@pytest.mark.parametrize("inflation", [False, True])
def test_each_draw_is_solved_under_its_own_family(fit_claims, inflation):
    fit = fit_claims(few_claims(), regimes=1, inflation=inflation)
    table = fit.severity_comparison
    assert list(table) == ["parameters", "loglik", "bic", "claim_1_in_1000", "weight"]
    assert table["weight"].is_monotonic_decreasing
    assert_allclose(table["weight"].sum(), 1)

    horizon = None if inflation else 1  # without one, prices stay as at the end of the window
    found = fit.ruin([20], premium=12, horizon=horizon, draws=None, **QUIET).probability.values[:, 0]
    posterior, seen = fit.idata.posterior, set()
    for number in range(60):
        draw = posterior.isel(chain=0, draw=number)
        family = table.index[draw["family"].item()]
        law = law_of(draw, family, f"{family}_" * (family != fit.severity))
        process = mm.RiskProcess(mm.MMPP([[0]], draw["rates"].values), law, 12)
        assert_allclose(
            found[number], mm.ruin_probability(process, 20, horizon=horizon), rtol=2e-3, atol=1e-6
        )
        seen.add(family)
    assert len(seen) >= 3


def test_the_saved_average_opens_whole_and_every_result_uses_it():
    fit = mm.load(SAVED)
    weights, posterior = fit.severity_comparison["weight"], fit.idata.posterior
    assert (weights > 0.05).sum() >= 3
    assert "Share of draws" in str(fit)

    alone = mm.load(SAVED)
    alone._record = replace(alone._record, specification=replace(alone._specification, rivals=()))
    assert alone.severity == "exponential"
    bands = [each.ruin([60], premium=12, **QUIET) for each in (fit, alone)]
    assert "families of amounts" in str(bands[0])
    own = (posterior["family"] == 0).values.ravel()
    assert_allclose(*(each.probability.values[own] for each in bands), rtol=2e-3, atol=1e-6)
    assert bands[0].required_capital() > 1.1 * bands[1].required_capital()
    assert fit.forecast().value_at_risk(0.999) > 1.1 * alone.forecast().value_at_risk(0.999)


def test_the_words_are_of_the_average_and_not_of_the_best_family(tmp_path):
    fit = mm.load(SAVED)
    assert fit.idata.posterior["weibull_shape"].median() < 1
    heavy = fit.severity_comparison["weight"].drop(["exponential", "gamma"]).sum()
    bands = fit.ruin([60], premium=12, draws=20, **QUIET)
    assert f"heavy in about {100 * heavy:.0f} % of the draws" in " ".join(bands.assumptions)
    page = fit.report(tmp_path / "report.html", bands=bands).read_text(encoding="utf-8")
    assert "<td>gpd_shape</td><td>HalfNormal" in page


def test_the_inflation_shown_is_that_of_each_draw_s_family():
    fit = mm.load(SAVED)
    plan, posterior = replace(fit._specification, inflation=True), fit._posterior
    zero = 0 * posterior["scale"]
    rates = {f"{prefix}inflation": zero + np.log(1.5 if prefix else 1.1) for prefix, _ in plan.families}
    posterior = posterior.assign(rates | {"family": 0 * posterior["family"] + 1})
    section = severity_section(fit.claims, replace(fit._record, specification=plan), posterior)
    assert "Prices change by 50.0 %" in section.parts[1]


@pytest.mark.filterwarnings("ignore::mmstats.ConvergenceWarning")
def test_each_pooled_portfolio_has_its_own_average(fit_claims, tmp_path):
    rng = np.random.default_rng(0)
    humps = np.where(rng.random(500) < 0.2, rng.gamma(8, 4, 500), rng.gamma(3, 0.4, 500))
    table, window = simulated.by_day(np.sort(rng.uniform(0, 10, 500)), 10, amount=humps)
    book = {"a": few_claims(60, 1), "humps": mm.read_claims(table, **window), "small": few_claims(8, 2)}
    fit = mm.load(fit_claims(book, regimes=1, target_accept=0.99).save(tmp_path / "fit.nc"))
    used = {
        name: fit.severity_comparison.index[fit[name].idata.posterior["family"].values.ravel()]
        for name in book
    }
    assert set(used["humps"]) == {"spliced"}
    assert len(set(used["a"])) >= 3
    assert "spliced" not in used["small"]
    loss = fit.forecast(portfolio="humps", paths=4000, seed=1).loss
    assert_allclose(np.median(loss), humps.sum() / 10, rtol=0.05)
    assert "Share of draws" in str(fit)
