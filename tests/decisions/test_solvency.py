"""The supervisors' figures, against closed forms and plain simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mmstats as mm
from mmstats.wording import decisions
from mmstats.wording.finding import among
from tests.decisions.books import assert_agrees, book, mixture, poisson_years, quantile

pytestmark = [pytest.mark.xdist_group("models"), pytest.mark.filterwarnings("ignore::mmstats.DataWarning")]


def measure(figures, basis, name):
    return figures.to_dataframe().set_index(["basis", "measure"]).loc[(basis, name), ["value", "error"]]


def level(figures, basis, of, years):
    table = figures.return_periods.set_index(["basis", "of", "years"])
    return table.loc[(basis, of, years), ["value", "error"]]


def exponential_total(rates, probability):
    """The quantile and the shortfall of a sum of unit exponential claims, whose rate is one of these."""
    n = np.arange(1, int(2 * max(rates) + 100))
    weights = np.mean([stats.poisson(rate).pmf(n) for rate in rates], axis=0)
    n, weights = n[weights > 1e-14], weights[weights > 1e-14]
    bound = optimize.brentq(lambda x: weights @ stats.gamma.sf(x, n) - (1 - probability), 0, n[-1])
    return bound, weights @ (n * stats.gamma.sf(bound, n + 1)) / (1 - probability)


@pytest.mark.parametrize("rates", [[3], [40, 60], [50_000]])
def test_the_measures_of_exponential_claims_over_a_posterior(rates):
    premium = np.mean(rates)
    figures = mm.solvency(mixture(*[book(rate) for rate in rates] * 20), premium=premium, paths=30_000)
    assert_agrees(
        *measure(figures, "gross", "value_at_risk"), exponential_total(rates, 0.995)[0] - premium, 0.1
    )
    shortfall = exponential_total(rates, 0.99)[1] - premium
    assert_agrees(*measure(figures, "gross", "expected_shortfall"), shortfall, 0.1)
    assert_agrees(*level(figures, "gross", "yearly_total", 10), exponential_total(rates, 0.9)[0], 0.03)
    largest = optimize.brentq(lambda x: np.mean(np.exp(-np.multiply(rates, np.exp(-x)))) - 0.995, 0, 50)
    assert_agrees(*level(figures, "gross", "largest_event", 200), largest, 0.03)
    assert figures.allocation is None
    assert set(figures.to_dataframe()["basis"]) == {"gross"}


def test_the_errors_are_those_of_repeated_runs():
    fit = book(5, "gpd", {"shape": 0.4, "scale": 1})
    tables = (mm.solvency(fit, premium=9, paths=4000, seed=seed).to_dataframe() for seed in range(30))
    runs = np.array([table[["value", "error"]][:2] for table in tables])
    assert_allclose(runs[..., 1].mean(axis=0), runs[..., 0].std(axis=0), rtol=0.4)


def test_net_figures_under_yearly_terms_and_an_inuring_quota_share():
    law, layer = (
        stats.genpareto(0.4),
        mm.Layer(6, excess=3, aggregate_deductible=2, reinstatements=[1.0], premium=2),
    )
    programme = [mm.QuotaShare(0.25, commission=0.2), layer]
    figures = mm.solvency(book(25, "gpd", {"shape": 0.4, "scale": 1}), premium=50, reinsurance=programme)
    kept = 0.75 * poisson_years(25, law, 100_000, np.random.default_rng(1))[1]
    used = ((kept - 3).clip(0, 6).sum(axis=1) - 2).clip(0, 12)
    loss = kept.sum(axis=1) - used + 2 * used.clip(max=6) / 6 - (50 - 50 * 0.25 * 0.8 - 2)
    truth, error = quantile(loss, 0.995)
    assert_agrees(*measure(figures, "net", "value_at_risk"), truth, 0.15, error)
    truth, error = quantile(kept.sum(axis=1) - used, 0.9)
    assert_agrees(*level(figures, "net", "yearly_total", 10), truth, 0.02, error)
    assert_agrees(*level(figures, "gross", "largest_event", 100), law.isf(-np.log(0.99) / 25), 0.06)
    assert "underwriting risk" in repr(figures)
    assert len(figures.plot().lines) == 4


def test_a_catastrophe_is_one_event():
    storms = {
        "rate": 0.5,
        "count_mu": 3.0,
        "count_sigma": 0.7,
        "fewest": 1,
        "most": 1e4,
        "mu": 0.0,
        "sigma": 0.5,
    }
    fit = book(2, values={"scale": 1.0} | {f"catastrophe_{name}": value for name, value in storms.items()})
    figures = mm.solvency(fit, premium=30, reinsurance=mm.Layer(20, excess=30, per="event", premium=3))
    rng = np.random.default_rng(2)
    counts = np.ceil(rng.lognormal(3, 0.7, 60_000)).astype(int)
    sizes = np.add.reduceat(rng.lognormal(0, 0.5, counts.sum()), counts.cumsum() - counts)
    truth, error = quantile(sizes, 1 + np.log(0.98) / 0.5)
    assert_agrees(*level(figures, "gross", "largest_event", 50), truth, 0.08, error)
    assert_agrees(*level(figures, "net", "largest_event", 50), truth - 20, 0.1, error)


def test_the_shortfall_counts_claims_too_rare_to_simulate():
    """With so low a rate the worst years have one claim that matters, and the tail index is 1.1."""
    figures = mm.solvency(book(0.02, "gpd", {"shape": 0.9, "scale": 1}), premium=1e-9, paths=100_000)
    law = stats.genpareto(0.9)
    bound = law.isf(-np.log(0.99) / 0.02)
    truth = bound + 0.02 * law.sf(bound) * (1 + 0.9 * bound) / 0.1 / 0.01
    assert_agrees(*measure(figures, "gross", "expected_shortfall"), truth, 0.1)
    (caution,) = among(figures.cautions, decisions.far_shortfall)
    cap = caution.values["cap"]
    beyond = 0.02 * law.sf(cap) * (1 + 0.9 * cap) / 0.1 / 0.01
    assert_agrees(*measure(figures, "gross", "capped_shortfall"), truth - beyond, 0.3)


def test_one_draw_with_an_infinite_mean_is_not_missed_and_a_cap_ends_it():
    light, heavy = (
        book(4, "gpd", {"shape": shape, "scale": 1}, draws=n) for shape, n in ((0.3, 2499), (1.1, 1))
    )
    fit = mixture(light, heavy)
    figures = mm.solvency(fit, premium=8, retention=10, paths=2000)
    assert measure(figures, "gross", "expected_shortfall")["value"] == np.inf
    assert measure(figures, "net", "expected_shortfall")["value"] < 30
    assert level(figures, "net", "largest_event", 100)["value"] == 10
    (caution,) = among(figures.cautions, decisions.infinite_shortfall)
    assert (caution.values["bases"], caution.values["share"]) == (["gross"], 1 / 2500)
    capped = mm.solvency(heavy, premium=8, largest_loss=100, paths=2000)
    assert np.isfinite(capped.to_dataframe()["value"]).all()


def test_a_premium_beside_a_retention_is_net_of_its_cover():
    fit = book(10)
    retained, bare = (mm.solvency(fit, premium=12, retention=cap, paths=20_000) for cap in (1, None))
    (assumed,) = among(retained.assumptions, decisions.gross_of_retention)
    assert_allclose(assumed.values["price"], 1.3 * 10 * np.exp(-1), rtol=0.02)
    truth, error = measure(bare, "gross", "value_at_risk")
    assert_agrees(*measure(retained, "gross", "value_at_risk"), truth - assumed.values["price"], 0.3, error)


def test_lines_with_one_law_share_the_shortfall_by_their_rates():
    terms = {"small": {"premium": 10}, "large": {"premium": 30}}
    figures = mm.solvency({"small": book(10), "large": book(30)}, terms=terms, paths=30_000)
    whole = exponential_total([40], 0.99)[1] - 40
    for row, share in zip(figures.allocation.itertuples(), (0.25, 0.75), strict=True):
        assert_agrees(row.value, row.error, share * whole, 0.25)
    assert_allclose(
        figures.allocation["value"].sum(), measure(figures, "gross", "expected_shortfall")["value"]
    )


def test_a_common_stop_loss_is_allocated_with_its_cost_and_an_infinite_shortfall_is_capped():
    lines = {"light": book(10), "heavy": book(1, "gpd", {"shape": 1.1, "scale": 0.1})}
    terms = {"light": {"premium": 12}, "heavy": {"premium": 8}}
    cover = mm.Layer(None, excess=15, per="year", premium=4)
    figures = mm.solvency(lines, terms=terms, reinsurance=cover, paths=4000)
    assert_allclose(measure(figures, "net", "expected_shortfall")["value"], 15 + 4 - 20, atol=1e-6)
    gross, net = (own for _, own in figures.allocation.groupby("basis"))
    assert_allclose(gross["value"].sum(), measure(figures, "gross", "capped_shortfall")["value"])
    assert_allclose([net["value"].sum(), net["value"].iloc[-1]], [-1, 4], atol=1e-6)
    assert "common reinsurance" in repr(figures)


def test_regimes_that_switch_together_worsen_the_shortfall():
    line = book(None, process=mm.MMPP([[-1, 1], [3, -3]], [20, 200]))
    terms = {name: {"premium": 70, "initial": 0} for name in "ab"}
    apart, tied = (
        mm.solvency({"a": line, "b": line}, terms=terms, strength=strength, paths=10_000)
        for strength in (0, 1)
    )
    doubled = book(None, process=mm.MMPP([[-1, 1], [3, -3]], [40, 400]))
    truth, error = measure(
        mm.solvency(doubled, premium=140, initial=0, paths=10_000), "gross", "expected_shortfall"
    )
    assert_agrees(*measure(tied, "gross", "expected_shortfall"), truth, 0.1, error)
    assert measure(apart, "gross", "expected_shortfall")["value"] < 0.8 * truth


@pytest.mark.parametrize(
    ("several", "options", "message"),
    [
        (False, {"premium": lambda surplus: 3 + 0 * surplus}, "one premium"),
        (False, {"premium": 5, "reinsurance": mm.Layer(5, excess=1, premium=6)}, "5 xs 1 costs 6"),
        (False, {"strength": 0.5}, "several lines"),
        (False, {"paths": 10}, "paths must be"),
        (True, {"premium": 5}, "give it in terms"),
        (True, {"terms": {"c": {}}}, "has 'c'"),
        (True, {"terms": {"a": {"premium": -1}}}, "in the line 'a'"),
    ],
)
def test_refusals(several, options, message):
    with pytest.raises(mm.InputError, match=message):
        mm.solvency({"a": book(3), "b": book(3)} if several else book(3), **options)
