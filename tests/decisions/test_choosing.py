"""Comparisons of programmes and the search for one, against closed forms, the solvers and plain simulation."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mmstats as mm
from mmstats.fits.base import posterior_of, record_of
from mmstats.wording import decisions
from mmstats.wording.finding import among
from tests.decisions.books import QUIET, assert_agrees, book, deepest, mixture, poisson_years, quantile

pytestmark = [pytest.mark.xdist_group("models"), pytest.mark.filterwarnings("ignore::mmstats.DataWarning")]
FEW = {"paths": 20_000, **QUIET}
PARETO = {"shape": 0.5, "scale": 1}


def solved_capital(process, target):
    def gap(capital):
        return float(mm.ruin_probability(process, capital, horizon=1)) - target

    return optimize.brentq(gap, 0.1, 2000, rtol=1e-3)


def test_named_programmes_against_plain_simulation():
    programmes = {
        "quota": mm.QuotaShare(0.4, commission=0.1),
        "layer": mm.Layer(10, excess=4, reinstatements=[1.0], premium=4),
        "stop": mm.Layer(15, excess=45, per="year", premium=5),
    }
    fit = book(25, "gpd", {"shape": 0.3, "scale": 1})
    choice = mm.compare_reinsurance(fit, programmes, premium=45, target=0.02, paths=50_000, **QUIET)
    times, gross = poisson_years(25, stats.genpareto(0.3), 60_000, np.random.default_rng(0))
    used = (gross - 4).clip(0, 10).cumsum(axis=1).clip(max=20)
    nothing = np.zeros_like(gross)
    sums = {  # so far in the year, the recoveries and the charges; and the premium
        "gross": (nothing, nothing, 0),
        "quota": (0.4 * gross.cumsum(axis=1), nothing, 45 * 0.4 * 0.9),
        "layer": (used, 4 * used.clip(max=10) / 10, 4),
        "stop": ((gross.cumsum(axis=1) - 45).clip(0, 15), nothing, 5),
    }
    table = choice.to_dataframe().set_index("programme")
    for name, (recovered, charged, price) in sums.items():
        row, outgo = table.loc[name], gross + np.diff(charged - recovered, prepend=0)
        capital, error = quantile(deepest(times, outgo, 45 - price), 0.98)
        assert_agrees(row["capital"], row["capital_error"], capital, 0.1, error)
        assert_allclose(row["cost"], price + charged[:, -1].mean(), rtol=0.01)
        assert_allclose(row["recovery"], recovered[:, -1].mean(), rtol=0.06)
        assert_allclose(row["profit"], 45 - 25 / 0.7 - row["margin"], atol=4 * table["profit_error"].max())
    assert_allclose(table["total_cost"], table["margin"] + 0.06 * table["capital"])
    assert choice.best == table["total_cost"].idxmin()
    assert {text.get_text() for text in choice.plot().texts} == set(sums)


@pytest.mark.parametrize(("rate", "premium"), [(200, 240), (50_000, 50_500)])
def test_pooled_claims_leave_the_capital_of_the_exact_solver(rate, premium):
    choice = mm.compare_reinsurance(
        book(rate), {"none": None}, premium=premium, target=0.02, paths=40_000, **QUIET
    )
    (row,) = choice.to_dataframe().itertuples()
    process = mm.RiskProcess(mm.MMPP([[0]], [rate]), mm.PhaseType([1], [[-1]]), premium)
    assert_agrees(row.capital, row.capital_error, solved_capital(process, 0.02), 0.06)
    assert not among(choice.cautions, decisions.capital_not_confirmed)


def test_pooled_claims_may_be_very_skew():
    fit, cover = book(50_000, "lognormal", {"mu": 0, "sigma": 1.5}), mm.Layer(None, excess=500, premium=1)
    choice = mm.compare_reinsurance(fit, {"cover": cover}, loading=0.03, target=0.02, **FEW)
    best = choice.to_dataframe().iloc[0]
    assert_agrees(best["capital"], best["capital_error"], choice.bands.required_capital(0.02), 0.08)


def test_the_search_finds_the_retention_that_the_solver_does():
    law, retentions, costs = stats.genpareto(0.5), [1, 4, 16, 64], []
    for retention in retentions:
        pure = 10 * law.sf(retention) * (2 + retention)
        process = mm.RiskProcess(mm.MMPP([[0]], [10]), law, 28 - 1.1 * pure, retention=retention)
        costs.append(0.1 * pure + 0.06 * solved_capital(process, 0.02))
    grid = {"retentions": retentions, "limits": [None], "shares": [1], "layer_loading": 0.1}
    choice = mm.choose_reinsurance(book(10, "gpd", PARETO), premium=28, target=0.02, **grid, **FEW)
    table = choice.to_dataframe().dropna(subset="retention").sort_values("retention")
    assert_allclose(table["total_cost"], costs, rtol=0.05)
    (layer,) = choice.programme
    assert layer.excess == retentions[np.argmin(costs)]
    assert_allclose(choice.bands.required_capital(0.02), choice.to_dataframe()["capital"][0], rtol=0.05)


@pytest.mark.parametrize("per", ["claim", "year"])
def test_default_ranges_give_a_frontier_and_dear_cover_is_not_bought(per):
    fit, terms = book(10, "gpd", PARETO), {"premium": 26, "target": 0.02, "per": per, "paths": 5000, **QUIET}
    choice = mm.choose_reinsurance(fit, shares=[1], layer_loading=0.2, **terms)
    table = choice.to_dataframe()
    assert table["retention"].min() < choice.programme[0].excess < table["retention"].max()
    capital, profit = table["capital"].values, table["profit"].values
    beaten = ((capital < capital[:, None]) & (profit > profit[:, None])).any(axis=1)
    assert not (beaten & table["efficient"]).any()
    assert table["efficient"][0]
    assert choice.best in repr(choice)
    dear = mm.choose_reinsurance(fit, retentions=[2, 30], limits=[10], layer_loading=30, **terms)
    assert (dear.best, dear.programme) == ("gross", [])
    assert "No reinsurance pays" in " ".join(repr(dear).split())


def test_the_ranking_is_as_sure_as_the_posterior():
    """The cover is a bargain in one draw of four, and useless in the others."""
    light, heavy = (book(10, "gpd", {"shape": shape, "scale": 1}) for shape in (0.01, 0.6))
    cover = {
        "cover": mm.Layer(200, excess=15, premium=0.3),
        "twin": mm.Layer(200, excess=15.001, premium=0.3),
    }
    fit = mixture(*[light, light, light, heavy] * 20)
    choice = mm.compare_reinsurance(fit, cover, premium=25, target=0.05, paths=16_000, **QUIET)
    table = choice.to_dataframe().set_index("programme")
    assert choice.best in cover
    assert_allclose(table.loc["gross", ["probability_best", "probability_cheaper"]].astype(float), 0.75)
    assert table["probability_best"].sum() == 1
    assert not table["as_good"]["gross"]
    assert table["extra_cost_error"].iloc[1] < 0.05 * table["total_cost_error"].iloc[1]


def test_a_layer_without_a_premium_is_priced_as_ruin_prices_it():
    layer = mm.Layer(2, excess=1, loading=0.5)
    choice = mm.compare_reinsurance(book(10), {"layer": layer}, loading=0.5, target=0.05, paths=2000, **QUIET)
    row, pure = choice.to_dataframe().set_index("programme").loc["layer"], 10 * (np.exp(-1) - np.exp(-3))
    assert_allclose(row[["cost", "margin"]].astype(float), [1.5 * pure, 0.5 * pure], rtol=1e-3)
    assert_allclose(choice.bands.premium, 15)


def test_the_search_takes_the_invested_fraction():
    saved = mm.load(Path(__file__).parents[1] / "saved" / "format-3-joint.nc")
    groups = {"posterior": posterior_of(saved).isel(chain=[0], draw=[0])}
    fit = mm.JointFit(saved.claims, saved.prices, record_of(saved), groups)
    choice = mm.choose_reinsurance(fit, retentions=[], fractions=[0, 1.5], target=0.02, paths=40_000, **QUIET)
    table = choice.to_dataframe().set_index("fraction")
    for fraction, row in table.iterrows():
        truth = fit.ruin(fraction=fraction, **QUIET).required_capital(0.02)
        assert_agrees(row["capital"], row["capital_error"], truth, 0.08)
    assert choice.fraction == table["total_cost"].idxmin()
    assert_allclose(table["total_cost"], 0.06 * table["capital"] - table["income"])
    assert table["income"][0] == 0 != table["income"][1.5]


@pytest.mark.parametrize(
    ("programmes", "options", "message"),
    [
        ([mm.Layer(1)], {}, "must map one or more names"),
        ({"gross": mm.Layer(1, premium=1)}, {}, "another name"),
        ({"dear": mm.Layer(5, excess=1, premium=60)}, {}, "programme 'dear'.* 5 xs 1 costs 60"),
        ({"tower": [[mm.Layer(5, excess=1), mm.Layer(5, excess=2)]]}, {}, "programme 'tower'.* overlap"),
        (None, {"cost_of_capital": 6}, "give 0.06"),
        (None, {"shares": [50]}, "share must be at most 1"),
        (None, {"limits": [-5]}, "limit must be positive"),
        (None, {"retentions": [-5]}, "retention must be positive"),
        (None, {"fractions": [0.5]}, "only a joint fit"),
        (None, {"paths": 1000}, "from 20000"),
    ],
)
def test_refusals(programmes, options, message):
    arguments = (book(10),) if programmes is None else (book(10), programmes)
    with pytest.raises(mm.InputError, match=message):
        (mm.choose_reinsurance if programmes is None else mm.compare_reinsurance)(
            *arguments, premium=12, **options
        )
