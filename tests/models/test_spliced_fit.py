"""The posterior of the spliced law, and what a fit with it answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import mmstats as mm
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.large_claims import at_thresholds, mean_excess_table, tail_table
from mmstats.models.claims.default_priors import TAIL_SHAPE
from mmstats.models.claims.severity import splices
from mmstats.models.claims.severity.inflation import inflation_by_ranks
from mmstats.models.claims.severity.likelihood import Amounts
from mmstats.models.claims.severity.losses import losses_of, untied
from mmstats.models.claims.severity.prediction import FamilyPosterior, scores_of
from mmstats.models.claims.severity.spliced_posterior import spliced_posterior
from mmstats.processes.severities import Exponential
from mmstats.processes.spliced import Spliced
from tests import simulated

QUIET = {"cores": 1, "progress": False}
SHORT = {"draws": 200, "tune": 100, "chains": 2, "seed": 1, **QUIET}


def recorded(losses, ages=0.0, threshold=0.0, limit=np.inf):
    seen = losses > threshold
    ages, losses = (ages + 0 * losses)[seen], losses[seen]
    owners = np.zeros(len(losses), int)
    return Amounts(losses.clip(max=limit), losses >= limit, ages, owners, owners + 1.0, threshold)


def each_law(values, threshold):
    return [
        Spliced(threshold, dict(zip(values, row, strict=True))) for row in zip(*values.values(), strict=True)
    ]


@pytest.mark.parametrize(("shape", "limit"), [(0.4, 12.0), (-0.3, np.inf)])
def test_the_tail_has_the_posterior_that_quadrature_gives(shape, limit):
    amounts = recorded(stats.genpareto(shape).rvs(150, random_state=1), limit=limit)
    losses = losses_of(amounts, 0.0)
    splice = splices.splices_of(losses)[1]
    draws = splices.sample_spliced(losses, splice, lambda z: 0.2 + 0.25 * z, 20_000, np.random.default_rng(0))

    tail = amounts.take(amounts.values > splice)
    shapes, scales = np.meshgrid(np.linspace(-0.9, 1.5, 120), np.geomspace(0.1, 10, 120))
    law = stats.genpareto(shapes[..., None], splice, scales[..., None])
    logs = np.where(tail.censored, law.logsf(tail.values), law.logpdf(tail.values)).sum(axis=-1)
    logs += stats.norm(0.2, 0.25).logpdf(shapes)
    logs += stats.norm(*splices.scale_prior(losses, splice)).logpdf(np.log(scales))
    for found, grid in ((draws.shape, shapes), (np.log(draws.scale), np.log(scales))):
        mean = np.sum(special.softmax(logs) * grid)
        deviation = np.sqrt(np.sum(special.softmax(logs) * (grid - mean) ** 2))
        assert_allclose([found.mean(), found.std()], [mean, deviation], atol=0.05 * deviation)


def test_the_law_is_recovered_under_a_threshold_a_limit_inflation_and_weights():
    rng, truth = np.random.default_rng(0), stats.lognorm(1)
    ages = rng.uniform(-10, 0, 40_000)
    amounts = recorded(truth.rvs(len(ages), random_state=rng) * np.exp(0.06 * ages), ages, 0.5, 15.0)
    thinned = (amounts.values < 2) & (rng.random(len(amounts.values)) < 0.5)
    amounts = amounts.take(~thinned)
    amounts = amounts._replace(repeats=np.where(amounts.values < 2, 2.0, 1.0))
    rates = inflation_by_ranks(amounts, mm.Prior("Normal", mu=0, sigma=0.08), 200, rng)
    assert abs(rates.mean() - 0.06) < 3 * rates.std() < 0.015
    x = np.array([0.8, 2, 6, 14])
    found = [law.sf(x) for law in each_law(spliced_posterior(amounts, rates, TAIL_SHAPE, rng), 0.5)]
    assert_allclose(np.mean(found, axis=0), truth.sf(x) / truth.sf(0.5), rtol=0.08)


def test_bounded_amounts_get_an_end_beyond_the_largest():
    rng = np.random.default_rng(0)
    amounts = recorded(rng.beta(2, 2, 3000), rng.uniform(-10, 0, 3000))
    rates = rng.normal(0, 0.002, 300)
    ends = np.array(
        [law.support()[1] for law in each_law(spliced_posterior(amounts, rates, TAIL_SHAPE, rng), 0)]
    )
    assert (ends > (amounts.values * np.exp(-rates[:, None] * amounts.ages)).max(axis=1)).all()
    assert_allclose(np.median(ends), 1, atol=0.05)


def test_round_amounts_give_the_tail_of_the_exact_ones():
    exact, rng = np.random.default_rng(0).lognormal(2, 1, 3000) + 1, np.random.default_rng(1)
    units = 10 ** np.floor(np.log10(exact))
    rounded = recorded(np.round(exact / units) * units)
    assert_allclose(untied(rounded).values.mean(), rounded.values.mean(), rtol=1e-12)
    first, second = (
        [
            law.isf(np.array(1e-3))
            for law in each_law(spliced_posterior(own, np.zeros(400), TAIL_SHAPE, rng), 0)
        ]
        for own in (recorded(exact), untied(rounded))
    )
    assert_allclose(*(np.quantile(each, [0.1, 0.5, 0.9]) for each in (first, second)), rtol=0.15)


def test_the_scores_are_those_of_refitting_without_each_claim():
    x, rng = np.sort(np.random.default_rng(0).exponential(size=12)), np.random.default_rng(1)
    losses, level = losses_of(recorded(x), 0.0), (x[7] + x[8]) / 2
    posterior = FamilyPosterior(Exponential, losses, 0.0, {"scale": mm.Prior("LogNormal", mu=0, sigma=50)})
    scores = scores_of(posterior.laws(posterior.sample(1, 20_000, rng)), losses, np.array([level]), [level])
    ahead = stats.lomax(11, scale=x.sum() - x)  # the predictive law under a flat prior on the log scale
    expected = np.where(x > level, ahead.logpdf(x), ahead.logcdf(level)).sum()
    assert_allclose([scores.whole, *scores.large], expected, atol=0.05)


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(0)
    amounts = np.where(rng.random(1000) < 0.2, rng.gamma(6, 4, 1000), rng.gamma(3, 1, 1000))
    table, window = simulated.by_day(np.sort(rng.uniform(0, 10, 1000)), 10, amount=amounts)
    return mm.read_claims(table, **window)


@pytest.fixture(scope="module")
def fit(claims):
    with pytest.warns(mm.ConvergenceWarning):
        return mm.fit_claims(claims, severity="spliced", **SHORT)


def test_a_saved_fit_forecasts_the_claims_that_it_saw(fit, claims, tmp_path):
    loaded = mm.load(fit.save(tmp_path / "fit.nc"))
    assert "flexible body" in str(loaded)
    assert_allclose(np.mean(loaded.forecast(paths=4000, seed=1).loss), claims.amounts.sum() / 10, rtol=0.06)
    assert np.isfinite(loaded.log_likelihood(draws=50)).all()


def test_the_tables_of_the_tail_follow_the_claims(fit, claims):
    fitted, x = FittedClaims.of(fit), claims.amounts
    tail, excess = tail_table(fitted).dropna(), mean_excess_table(fitted).query("claims >= 20")
    assert_allclose(
        tail["observed"].iloc[:10], [np.mean(x >= amount) for amount in tail.index[:10]], rtol=0.03
    )
    assert np.mean((tail["lower"] <= tail["observed"]) & (tail["observed"] <= tail["upper"])) > 0.8
    assert_allclose(
        excess["observed"], [np.mean(x[x > amount] - amount) for amount in excess.index], rtol=0.1
    )
    assert_allclose(excess["median"], excess["observed"], rtol=0.2)
    each = at_thresholds(fitted)
    assert_allclose([own.claims_above for own in each], 1000 / 2 ** np.arange(1, 7), rtol=0.15)
    for own in each:
        assert_allclose(own.fitted.posterior["splice"].median(), own.threshold, rtol=0.03)


def test_its_pymc_model_has_the_amounts(fit):
    assert {"knot_hazard", "scale", "shape", "amounts"} <= set(fit.model.named_vars)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"severity_by_regime": True}, "the same in all regimes"),
        ({"priors": {"shape": mm.Prior("Normal", mu=[0, 1], sigma=1)}}, "needs the shape"),
        ({"priors": {"shape": mm.Prior("Normal", mu=-2, sigma=1)}}, "the least shape"),
    ],
)
def test_refusals(claims, options, words):
    with pytest.raises(mm.InputError, match=words):
        mm.fit_claims(claims, severity="spliced", **options, **SHORT)
