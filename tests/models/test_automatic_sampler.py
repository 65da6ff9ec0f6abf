"""The automatic model's likelihood and sampler, against enumeration and against weighted draws of the prior."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mmstats as mm
from mmstats.fits.base import posterior_of
from mmstats.kernels.linalg import envelope
from mmstats.models.claims.severity.inflation import probability_of_effect
from mmstats.posterior.draws import flat_draws

# Half-years, so that every part is in doubt and the paths of the regimes can be listed.
COUNTS = np.array([9, 4, 15, 7, 6, 5, 21, 12])
STARTS = pd.date_range("2011-01-01", periods=9, freq="6MS")
EDGES = (STARTS - STARTS[0]).days.to_numpy() / 365.25
WIDTHS, MIDDLES = np.diff(EDGES), (EDGES[1:] + EDGES[:-1]) / 2
PRIORS = {"mean_rate": mm.Prior("LogNormal", mu=3, sigma=0.3)}


def table(counts=COUNTS):
    return mm.read_counts(pd.DataFrame({"date": STARTS[:-1], "count": counts}))


def from_the_prior(size, rng, portfolios=1):
    """The model as docs/models.md states it, without a season."""
    has = {part: rng.random(size) < 0.5 for part in ("regimes", "year_effects", "trend", "clustering")}
    step = np.median(WIDTHS)
    switching = stats.lognorm(1, scale=0.25 / step)
    spread, correlation = rng.exponential(0.2, size) * has["year_effects"], rng.uniform(0, 0.97, size)
    years = [rng.normal(size=(portfolios, size))]
    for _ in range(3):
        years.append(
            correlation * years[-1] + np.sqrt(1 - correlation**2) * rng.normal(size=(portfolios, size))
        )
    between = rng.lognormal(np.log(0.5), 0.75, size) * (portfolios > 1)
    return has, {
        "mean_rate": rng.lognormal(3, 0.3, size),
        "trend": rng.normal(0, 0.08, size) * has["trend"],
        "log_ratio": rng.gamma(3, 0.2, size) * has["regimes"],
        "occupancy": rng.beta(3, 3, size),
        "switching_rate": switching.ppf(rng.random(size) * switching.cdf(2 / step)),
        "cluster_dispersion": rng.lognormal(0, 1.5, size) * has["clustering"],
        "year_spread": spread,
        "year_effect": np.transpose(spread * np.array(years), (1, 2, 0)),
        "rate_offset": between * rng.normal(size=(portfolios, size)),
    }


def emitted(counts, values, portfolio=0):
    """Probabilities by (draw, period, regime), the stationary law, and the transition matrix."""
    law = np.column_stack([values["occupancy"], 1 - values["occupancy"]])
    relative = np.exp(np.outer(values["log_ratio"], [0, 1]))
    relative /= (law * relative).sum(axis=1, keepdims=True)
    logs = np.outer(values["trend"], MIDDLES - EDGES[-1] / 2) + values["year_effect"][portfolio].repeat(2, 1)
    rates = values["mean_rate"] * np.exp(values["rate_offset"][portfolio])
    means = (rates[:, None] * WIDTHS * np.exp(logs))[..., None] * relative[:, None]
    dispersion = values["cluster_dispersion"][:, None, None]
    safe = np.where(dispersion > 0, dispersion, 1)
    clustered = stats.nbinom.pmf(counts[:, None], means / safe, 1 / (1 + safe))
    half = values["switching_rate"][:, None, None] * np.median(WIDTHS) / 2
    kept = (1 - half) / (1 + half)
    moves = kept * np.eye(2) + (1 - kept) * law[:, None]
    return np.where(dispersion > 0, clustered, stats.poisson.pmf(counts[:, None], means)), law, moves


def by_recursion(counts, values, portfolio):
    probabilities, law, moves = emitted(counts, values, portfolio)
    for period in range(len(counts)):
        law = np.einsum("di,dij->dj", law, moves) * probabilities[:, period]
    return law.sum(axis=1)


def by_enumeration(values):
    probabilities, law, moves = emitted(COUNTS, values)
    paths, periods = np.array(list(product(range(2), repeat=len(COUNTS)))), np.arange(len(COUNTS))
    weights = law[:, paths[:, 0]] * moves[:, paths[:, :-1], paths[:, 1:]].prod(axis=2)
    return paths, weights * probabilities[:, periods, paths].prod(axis=2)


def values_of(draws):
    values = {
        name: draws[name].values for name in ("mean_rate", "trend", "switching_rate", "cluster_dispersion")
    }
    values |= {name: draws[name].values[:, 0] for name in ("occupancy", "log_ratio")}
    return values | {"year_effect": draws["year_effect"].values[None], "rate_offset": [0.0]}


@pytest.fixture(scope="module")
def fit():
    return mm.fit_claims(table(), season=False, priors=PRIORS, draws=5000, seed=1, progress=False)


def assert_agrees(fit, books, size):
    has, values = from_the_prior(size, np.random.default_rng(0), len(books))
    weights = np.prod([by_recursion(counts, values, number) for number, counts in enumerate(books)], axis=0)
    weights /= weights.sum()
    ess, posterior = 1 / (weights @ weights), posterior_of(fit)
    assert ess > 1000
    assert fit.convergence.converged
    expected = {f"has_{part}": switch for part, switch in has.items()} | values
    expected |= {"year_effect": values["year_effect"][-1, :, -1], "rate_offset": values["rate_offset"][-1]}
    for name in expected.keys() & posterior.keys():
        drawn = posterior[name].values.reshape(20_000, -1)[:, 0 if name == "occupancy" else -1]
        error = drawn.std() * np.sqrt(1 / ess + 1 / fit.convergence.ess_min)
        assert drawn.mean() == pytest.approx(weights @ expected[name], abs=4 * error), name


def test_the_posterior_is_that_of_the_prior_weighted_by_the_likelihood(fit):
    assert all(0.2 < fit.parts[part] < 0.9 for part in ("regimes", "year_effects", "trend", "clustering"))
    assert_agrees(fit, [COUNTS], 100_000)


def test_so_is_that_of_pooled_portfolios():
    books = {"a": COUNTS, "b": np.array([6, 9, 5, 8, 13, 7, 9, 10])}
    tables = {name: table(counts) for name, counts in books.items()}
    fit = mm.fit_claims(tables, season=False, priors=PRIORS, draws=5000, seed=1, progress=False)
    assert_agrees(fit, list(books.values()), 150_000)


def test_likelihood_and_regimes_are_sums_over_all_paths(fit):
    paths, weights = by_enumeration(values_of(flat_draws(posterior_of(fit), 50)))
    assert fit.log_likelihood(draws=50).sum("observation").values == pytest.approx(
        np.log(weights.sum(axis=1))
    )
    smoothed = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0) @ paths
    assert fit.regime_probabilities(draws=50).values[1:, 1] == pytest.approx(smoothed)


def test_the_final_regime_expects_what_the_held_one_does(fit):
    draws = flat_draws(posterior_of(fit), 50)
    values = values_of(draws)
    paths, weights = by_enumeration(values)
    _, law, moves = emitted(COUNTS, values)
    kept, lean = moves[:, 1, 1] - moves[:, 0, 1], weights @ paths[:, -1] / weights.sum(axis=1) - law[:, 1]
    held = lean * np.median(WIDTHS) * kept / (1 - kept)  # the time in regime 1 to come, beyond its share
    assert (draws["final_regime"].values[:, 1] - law[:, 1]) / values["switching_rate"] == pytest.approx(
        held, abs=1e-6
    )


def test_the_pymc_model_has_the_same_likelihood(fit):
    model, rng = fit.model, np.random.default_rng(3)
    names = (
        "mean_rate",
        "trend",
        "switching_rate",
        "cluster_dispersion",
        "occupancy",
        "log_ratio",
        "year_effect",
    )
    outputs = model.replace_rvs_by_values([model["arrivals"], *(model[name] for name in names)])
    evaluate = model.compile_fn(
        outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    shapes = {name: np.shape(start) for name, start in model.initial_point().items()}
    for _ in range(8):
        point = {
            each.name: rng.integers(2, size=())
            if each.dtype == "int64"
            else rng.normal(size=shapes[each.name]) / 2
            for each in model.value_vars
        }
        loglik, *found = evaluate(point | {"mean_rate_log__": np.array(3.0)})
        values = {name: np.ravel(x)[:1] for name, x in zip(names, found, strict=True)}
        values |= {"year_effect": found[-1][None, None], "rate_offset": [0.0]}
        assert loglik == pytest.approx(np.log(by_enumeration(values)[1].sum()))


def test_the_probability_of_an_effect_is_the_conjugate_one():
    seen, error, sigma = 0.03, 0.0125, 0.08
    variance = 1 / (error**-2 + sigma**-2)
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000, variance * seen / error**2, np.sqrt(variance))
    log_odds = stats.norm.logpdf(seen, 0, np.hypot(error, sigma)) - stats.norm.logpdf(seen, 0, error)
    assert probability_of_effect(draws, 0, sigma) == pytest.approx(special.expit(log_odds), rel=1e-3)


def factor_and_solve(shape, packed, solved, multiplied):
    log_determinant = envelope.factorise(shape, packed)
    envelope.solve_lower(shape, packed, solved)
    envelope.solve_upper(shape, packed, solved)
    envelope.multiply_upper(shape, packed, multiplied)
    return log_determinant


@pytest.mark.parametrize("seed", range(5))
def test_cholesky_within_an_envelope(seed):
    rng = np.random.default_rng(seed)
    firsts = rng.integers(np.arange(1, 13))
    inside = np.tri(12, dtype=bool) & (np.arange(12) >= firsts[:, None])
    factor = inside * rng.normal(size=(12, 12)) * (1 - np.eye(12)) + np.diag(rng.uniform(1, 2, 12))
    matrix, vector = factor @ factor.T, rng.normal(size=12)
    packed, solved, multiplied = matrix[inside], vector.copy(), vector.copy()
    assert factor_and_solve(envelope.envelope_of(firsts), packed, solved, multiplied) == pytest.approx(
        np.linalg.slogdet(matrix)[1] / 2
    )
    assert solved == pytest.approx(np.linalg.solve(matrix, vector))
    assert multiplied == pytest.approx(factor.T @ vector)
