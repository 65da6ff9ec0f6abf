"""Questions to a fit: one premium for all draws, a start from today, and draws that lose money."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats.models.claims.binning import binned

QUICK = {"draws": 8, "progress": False}


def column(fit, name):
    values = fit.idata.posterior[name].values
    return values.reshape(-1, *values.shape[2:])


def costs(fit):
    return column(fit, "mean_rate") * (1 + column(fit, "scale") / (1 - column(fit, "shape")))


def by_hand(fit, premium, initial, **options):
    generator, rates, shape, scale = (
        column(fit, name)[0] for name in ("generator", "rates", "shape", "scale")
    )
    process = mm.RiskProcess(mm.MMPP(generator, rates), stats.genpareto(shape, 1, scale), premium, **options)
    return mm.ruin_probability(process, [0, 100], horizon=1, initial=initial)


def test_a_loading_becomes_one_premium(saved_fit):
    bands = saved_fit.ruin([0, 100], loading=0.05, progress=False)
    assert_allclose(bands.premium, 1.05 * np.median(costs(saved_fit)), rtol=1e-3)
    assert bands.share_unprofitable == np.mean(costs(saved_fit) >= bands.premium) > 0.1
    assert_allclose(
        bands.probability[0],
        by_hand(saved_fit, bands.premium, column(saved_fit, "final_regime")[0]),
        rtol=1e-6,
    )
    assert_allclose(saved_fit.ruin(0, **QUICK).premium, bands.premium * 1.2 / 1.05)


@pytest.mark.parametrize(("initial", "law"), [("stationary", None), (0, 0), ([0.3, 0.7], [0.3, 0.7])])
def test_other_starts_a_retention_and_premiums_by_regime(saved_fit, initial, law):
    bands = saved_fit.ruin([0, 100], premium=[500, 700], retention=20, initial=initial, **QUICK)
    assert_allclose(bands.probability[0], by_hand(saved_fit, [500, 700], law, retention=20), rtol=1e-5)
    assert "Lundberg" not in repr(bands)


def test_claims_of_one_size_get_bands_with_a_stated_error(saved_fit):
    with pytest.warns(mm.AccuracyWarning, match="the solver's error is about"):
        bands = saved_fit.ruin([0, 20.5], premium=230, retention=1, draws=1, progress=False)
    process = mm.RiskProcess(
        mm.MMPP(column(saved_fit, "generator")[0], column(saved_fit, "rates")[0]),
        stats.pareto(2),
        230,
        retention=1,
    )
    closer = mm.ruin_probability(
        process, [0, 20.5], horizon=1, initial=column(saved_fit, "final_regime")[0], rtol=1e-2
    )
    assert (np.abs(bands.probability[0] - closer.values) < bands.probability["error"]).all()


def test_without_a_horizon_losing_draws_are_ruined(saved_fit):
    bands = saved_fit.ruin(1e4, premium=680, horizon=None, progress=False)
    assert ((bands.probability[:, 0] == 1) == (costs(saved_fit) >= 680)).all()
    assert bands.required_capital() == np.inf
    assert "no Lundberg coefficient" in repr(bands)


def test_a_loading_on_an_infinite_mean_is_refused(saved_fit):
    saved_fit.idata.posterior["shape"].values[:] = 1.1
    with pytest.raises(mm.InputError, match=r"mean claim is infinite.*retention"):
        saved_fit.ruin(**QUICK)
    assert np.isfinite(saved_fit.ruin(retention=50, **QUICK).required_capital())


def test_the_final_regime_is_the_end_of_the_smoothed_law(saved_fit):
    smoothed = saved_fit.regime_probabilities(draws=None)
    assert_allclose(smoothed.sum("regime"), 1)
    assert_allclose(smoothed[-1], column(saved_fit, "final_regime").mean(axis=0), rtol=1e-9)
    assert smoothed.sel(time=slice("1981", "1982"), regime=0).mean() > 0.9


def test_bins_count_every_claim_once(saved_fit):
    for claims in (saved_fit.claims, mm.read_claims(mm.dataset("coal"))):
        edges, counts = binned(claims)
        assert counts.tolist() == np.histogram(claims.times + 1e-9, edges)[0].tolist()
        assert counts.sum() == len(claims)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"premium": 1, "loading": 0.1}, "not both"),
        ({"premium": 0}, "premium must be positive"),
        ({"loading": -1}, "loading must be above -1"),
        ({"initial": 2}, "initial must be a whole number from 0 to 1"),
        ({"initial": "today"}, 'initial must be "current"'),
        ({"horizon": -1}, "horizon must be positive"),
    ],
)
def test_bad_input(saved_fit, options, message):
    with pytest.raises(mm.InputError, match=message):
        saved_fit.ruin(**options)


@pytest.mark.parametrize(
    ("question", "options"),
    [
        ({"criterion": mm.Parisian(0.25), "horizon": 1}, {"dividends": mm.Refraction(200, 50)}),
        ({"horizon": mm.Erlang(3, mean=1)}, {"volatility": [0, 30], "premium": lambda x: 800 + 0.05 * x}),
    ],
)
def test_criteria_and_options_reach_every_draw(saved_fit, question, options):
    options = {"premium": 800} | options
    bands = saved_fit.ruin([0, 100], **question, **options, initial=1, draws=1, progress=False)
    generator, rates, shape, scale = (
        column(saved_fit, n)[0] for n in ("generator", "rates", "shape", "scale")
    )
    process = mm.RiskProcess(mm.MMPP(generator, rates), stats.genpareto(shape, 1, scale), **options)
    simulated = mm.ruin_probability(
        process, [0, 100], **question, initial=1, method="simulation", paths=4000, seed=1
    )
    assert (np.abs(bands.probability[0].values - simulated) <= 4 * simulated["error"] + 1e-6).all()
    assert "phase-type approximation" in repr(bands)


def test_bands_on_expected_dividends(saved_fit):
    terms = {"premium": 800, "dividends": mm.Barrier(150), "retention": 40}
    bands = saved_fit.descriptor_bands(
        100, "dividends", discount=0.05, initial=0, draws=1, progress=False, **terms
    )
    generator, rates, shape, scale = (
        column(saved_fit, n)[0] for n in ("generator", "rates", "shape", "scale")
    )
    process = mm.RiskProcess(mm.MMPP(generator, rates), stats.genpareto(shape, 1, scale), **terms)
    simulated = mm.ruin_descriptor(
        process, 100, "dividends", discount=0.05, horizon=1, method="simulation", paths=4000, seed=1
    )
    assert_allclose(bands["mean"], simulated.sum("state").sel(initial=0), rtol=0.03)
    assert "Premium: 800 a year" in bands.attrs["assumptions"]


def test_a_pooled_fit_gives_descriptors_by_portfolio(saved_path):
    fit, terms = mm.load(saved_path.with_name("format-2.nc")), {"premium": 400, "draws": 1, "progress": False}
    terms["horizon"] = None  # within one, only `ruin` follows the season
    found = fit.descriptor_bands(20, "ruin", portfolio="fire", **terms)
    assert_allclose(found["mean"], fit.ruin(20, portfolio="fire", **terms).probability[0], rtol=0.01)
    with pytest.raises(mm.InputError, match="no option 'dividend'"):
        fit.descriptor_bands(20, "dividends", portfolio="fire", dividend=mm.Barrier(5))
