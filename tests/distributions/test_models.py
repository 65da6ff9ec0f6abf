"""The distributions inside models, and under each sampler."""

import runpy
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_less
from pytensor.graph.traversal import applys_between

import mmstats as mm
from mmstats.distributions import (
    MAP,
    MMPP,
    GeneratorMatrix,
    MAPCounts,
    Marked,
    MMPPCounts,
    PhaseType,
    pad,
    unpad,
)
from tests import oracles
from tests.ops.cases import marked_events

pytestmark = pytest.mark.xdist_group("pytensor")

TWO = mm.MMPP([[-0.6, 0.6], [1.2, -1.2]], [2, 12])
COORDS = {"from": range(2), "to": range(2)}


def priors():
    generator = GeneratorMatrix("generator", pm.LogNormal.dist(0, 0.5), dims=("from", "to"))
    return generator, pm.LogNormal("rates", np.log([2, 12]), 0.3, dims="from")


def posterior(**values):
    """Three draws, all at the given values."""
    arrays = {name: np.broadcast_to(x, (1, 3, *np.shape(x))) for name, x in values.items()}
    variables = {name: (("chain", "draw", "from", "to")[: x.ndim], x.copy()) for name, x in arrays.items()}
    return xr.Dataset(variables, {"chain": [0], "draw": range(3), **COORDS})


def test_unpadded_times_leave_room_for_predictive_draws():
    with pm.Model(coords=COORDS) as model:
        MMPP("claims", *priors(), duration=2.1, observed=[0.2, 1.7, 1.8])
        prior = pm.sample_prior_predictive(20, random_seed=1)
    assert prior.observed_data["claims"].shape == (3,)
    assert prior.prior_predictive["claims"].shape == (1, 20, 109)
    point = {"generator_log__": np.log([0.6, 1.2]), "rates_log__": np.log(TWO.rates)}
    expected = oracles.event_loglik(TWO.stationary, TWO.D0, TWO.D1, [0.2, 1.5, 0.1], 0.3)
    assert_allclose(model.compile_logp(model["claims"])(point), expected, rtol=1e-12)
    assert "MMPP" in model.str_repr()


def portfolios(count):
    """Each family of arrivals, for `count` portfolios whose data can change."""
    with pm.Model(
        coords=COORDS | {"portfolio": range(count), "event": range(90), "column": range(2)}
    ) as model:
        model.add_coord("period", range(2))
        generator, rates = priors()
        duration = pm.Data("duration", np.ones(count), dims="portfolio")
        rows = pm.Data("rows", pad([[[0.5, 2.0]]] * count, length=90), dims=("portfolio", "event", "column"))
        seen = pm.Data("seen", np.ones((count, 2), int), dims=("portfolio", "period"))
        widths = duration[:, None] / 2
        MMPP("times", generator, rates, duration=duration, observed=rows[..., 0], dims=("portfolio", "event"))
        MMPPCounts("counts", generator, rates, widths=widths, observed=seen, dims=("portfolio", "period"))
        MMPPCounts("exposed", generator, rates, widths=widths, exposure=1.0, observed=seen)
        arrivals, marks = MMPP.dist(generator, rates, duration=duration), pm.Exponential.dist(rates)
        Marked("marked", arrivals, marks, observed=rows, dims=("portfolio", "event", "column"))
    return model


def test_the_graph_does_not_grow_with_the_portfolios():
    sizes = [len(list(applys_between([], [portfolios(count).logp()]))) for count in (2, 50)]
    assert sizes[0] == sizes[1]


def test_new_data_predictions_and_log_likelihood_by_portfolio():
    model, durations = portfolios(2), np.array([0.6, 3.0, 1.0])
    rows = pad([[[0.1, 1.0], [0.2, 3.0]], [], [[0.9, 0.1]]], length=120)
    seen = np.array([[0, 2], [9, 1], [1, 0]])
    coords = {"portfolio": range(3), "event": range(120)}
    pm.set_data({"duration": durations, "rows": rows, "seen": seen}, model=model, coords=coords)

    point = {"generator_log__": np.log([0.6, 1.2]), "rates_log__": np.log(TWO.rates)}
    found = model.compile_logp(model.observed_RVs, sum=False)(point)
    for at, duration in enumerate(durations):
        events = unpad(rows[at], marked=True)
        *gaps, tail = np.diff([0, *events[:, 0], duration])
        counts = oracles.count_loglik(TWO.stationary, TWO.D0, TWO.D1, seen[at], [duration / 2] * 2)
        marks = np.log(TWO.rates) - TWO.rates * events[:, 1:]
        expected = [
            oracles.event_loglik(TWO.stationary, TWO.D0, TWO.D1, gaps, tail),
            *[counts] * 2,
            marked_events(TWO.stationary, TWO.D0, TWO.D1, marks, gaps, tail),
        ]
        assert_allclose([each[at] for each in found], expected, rtol=1e-10)
    gradient, value = model.compile_dlogp()(point), model.compile_logp()
    for at, step in enumerate(1e-6 * np.eye(4)):
        moved = [
            dict(zip(point, np.array([*point.values()]) + s.reshape(2, 2), strict=True))
            for s in (step, -step)
        ]
        assert_allclose(gradient[at], (value(moved[0]) - value(moved[1])) / 2e-6, rtol=1e-6)

    draws = posterior(generator=TWO.generator, rates=TWO.rates)
    predicted = pm.sample_posterior_predictive(
        draws, model, random_seed=1, progressbar=False
    ).posterior_predictive
    assert predicted["marked"].sizes == {"chain": 1, "draw": 3, "portfolio": 3, "event": 120, "column": 2}
    assert predicted["counts"].shape == predicted["exposed"].shape == (1, 3, 3, 2)
    latest = predicted["times"].where(np.isfinite).max(["chain", "draw", "event"])
    assert_array_less(latest, durations)
    assert latest[1] > 1
    assert len(np.unique(predicted["marked"][0, :, 1, 0, 1])) == 3


def test_jax_differentiates_a_model_with_dims_and_data():
    jax = pytest.importorskip("jax")
    from pymc.sampling.jax import get_jaxified_logp

    model = portfolios(3)
    point = model.initial_point()
    value, gradient = jax.jit(jax.value_and_grad(get_jaxified_logp(model)))(list(point.values()))
    assert_allclose(value, model.compile_logp()(point), rtol=1e-12)
    assert_allclose(np.concatenate(gradient), model.compile_dlogp()(point), rtol=1e-11)


def test_missing_counts_are_imputed():
    with pm.Model() as model, pytest.warns(pm.exceptions.ImputationWarning):
        MAPCounts("claims", TWO.D0, TWO.D1, widths=1, observed=np.ma.masked_equal([3, -1, 9], -1))
    expected = oracles.count_loglik(TWO.stationary, TWO.D0, TWO.D1, [3, 7, 9], [1, 1, 1])
    assert_allclose(model.compile_logp()({"claims_unobserved": np.array([7])}), expected, rtol=1e-10)


@pytest.mark.slow
def test_numba_draws_what_python_draws():
    times, counts = (
        MMPP.dist(TWO.generator, TWO.rates, duration=[1, 2]),
        MAPCounts.dist(TWO.D0, TWO.D1, widths=[1, 2]),
    )
    marks = PhaseType.dist([1, 0], [[-2, 2], [0, -2]])
    laws = [
        times,
        counts,
        GeneratorMatrix.dist(pm.HalfNormal.dist(), shape=(2, 2)),
        Marked.dist(MAP.dist(TWO.D0, TWO.D1, duration=1), marks),
        Marked.dist(MMPPCounts.dist(TWO.generator, TWO.rates, widths=1, exposure=[1, 2]), [marks, marks]),
    ]
    drawn = [pm.draw(laws, 2, random_seed=1, mode=mode) for mode in ("NUMBA", "FAST_COMPILE")]
    for found, expected in zip(*drawn, strict=True):
        assert_allclose(found, expected, rtol=1e-12)
    with pytest.raises(mm.InputError, match="raise max_events"):
        pm.draw(MMPP.dist([[0]], [100], duration=1, max_events=3), random_seed=1, mode="NUMBA")


SAMPLERS = {
    "pymc": {"cores": 2, "mp_ctx": "spawn"},
    "nutpie": {"cores": 1},
    "numpyro": {"nuts": {"chain_method": "sequential"}},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("default", "error:.*object mode")
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_each_sampler_recovers_the_parameters(sampler):
    """One model has every op: marked claims in two portfolios, times, counts, and a belief about ruin."""
    truth = {"generator": TWO.generator, "rates": TWO.rates, "speeds": np.array([2.0, 0.3])}
    erlang = np.array([[-1, 1], [0, -1]])

    def build(generator, rates, speeds, data):
        marks = PhaseType.dist([1, 0], speeds[:, None, None] * erlang)
        arrivals = MMPP.dist(generator, rates, duration=[15, 25])
        return [
            Marked("marked", arrivals, marks, shape=(2, 300, 2), observed=data[0]),
            MMPP("times", generator, rates, duration=20, max_events=300, observed=data[1]),
            MMPPCounts("counts", generator, rates, widths=0.5, shape=30, observed=data[2]),
            MMPPCounts("exposed", generator, rates, widths=0.5, exposure=np.arange(1, 9), observed=data[3]),
        ]

    with pm.Model():
        data = pm.draw(build(*truth.values(), [None] * 4), random_seed=1, mode="FAST_COMPILE")
    with pm.Model(coords=COORDS):
        (generator, rates), speeds = priors(), pm.LogNormal("speeds", np.log([2, 0.3]), 0.5, dims="from")
        build(generator, rates, speeds, data)
        D1 = rates * np.eye(2)
        psi = mm.ops.ruin_probability(generator - D1, D1, [1, 0], speeds[1] * erlang, 20, premium=60)
        pm.Potential("belief", -pm.Deterministic("psi", psi))
        options = SAMPLERS[sampler]
        if pm.__version__.startswith("5.") and "nuts" in options:
            options = {"nuts_sampler_kwargs": options["nuts"]}
        idata = pm.sample(
            300, tune=300, chains=2, nuts_sampler=sampler, random_seed=1, progressbar=False, **options
        )
        likelihoods = pm.compute_log_likelihood(
            idata, extend_inferencedata=False, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
        )

    for name, value in truth.items():
        mean, spread = (
            idata.posterior[name].mean(["chain", "draw"]),
            idata.posterior[name].std(["chain", "draw"]),
        )
        assert_array_less(abs(mean - value), 3 * spread)
        assert_array_less(spread, (0.35 if name == "generator" else 0.15) * abs(value))
    assert 0 < idata.posterior["psi"].mean() < 1
    assert not idata.sample_stats["diverging"].any()
    assert likelihoods["marked"].shape == (2, 300, 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
def test_the_hierarchical_example_covers_its_truth():
    example = runpy.run_path(
        str(Path(__file__).parents[2] / "examples" / "how_risky_is_a_young_portfolio.py")
    )
    table = example["table"]
    assert_array_less(table["lower"], table["truth"])
    assert_array_less(table["truth"], table["upper"])
    assert not example["idata"].sample_stats["diverging"].any()
