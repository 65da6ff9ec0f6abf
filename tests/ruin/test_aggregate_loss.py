"""The law of the total, against closed forms, published prices and an independent simulator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import mmstats as mm
from mmstats import Layer, QuotaShare
from mmstats.ruin.aggregate.laws import BookTotals
from mmstats.ruin.aggregate.means import treaty_means
from tests.reinsured import assert_average, assert_frequency, through
from tests.reinsured_books import (
    D0,
    D1,
    LAWS,
    MEMORYLESS,
    WITH_MEMORY,
    changing_book,
    changing_claims,
    poisson,
    switching_claims,
)


def year_of(rate, severity, reinsurance=None, **options):
    return mm.aggregate_loss(mm.RiskProcess(poisson(rate), severity, 1, reinsurance=reinsurance), **options)


def totals_of(claims, outcome):
    by_claim = {"gross": claims.amounts, "ceded": sum(outcome.recoveries), "net": outcome.net}
    return {
        of: each.sum(axis=1) for of, each in (by_claim | {"net_cost": outcome.net + outcome.charges}).items()
    }


def assert_quantile(found, level, values, error=0.0):
    """An atom may lie there."""
    allowed = 4 * np.sqrt(level * (1 - level) / len(values))
    lower, upper = np.quantile(values, [level - allowed, level + allowed])
    assert lower - 4 * error - 1e-3 <= found <= upper + 4 * error + 1e-3


@pytest.mark.parametrize("rate", [0.02, 3, 200, 2e4])
def test_poisson_sums_of_exponential_claims(rate):
    counts = np.arange(max(int(rate - 9 * rate**0.5), 1), rate + 9 * rate**0.5 + 30)
    chances = stats.poisson(rate).pmf(counts)
    year = year_of(rate, stats.expon(scale=2), QuotaShare(0.5))
    for level in (0.99, 0.99999):
        quantile = optimize.brentq(
            lambda x, p=level: chances @ stats.gamma.sf(x, counts) - 1 + p, 0, 2 * rate + 50
        )
        shortfall = chances @ (counts * stats.gamma.sf(quantile, counts + 1)) / (1 - level)
        assert year.value_at_risk(level) == pytest.approx(quantile, rel=1e-4)
        assert year.value_at_risk(level, of="gross") == pytest.approx(2 * quantile, rel=1e-4)
        assert year.expected_shortfall(level, of="ceded") == pytest.approx(shortfall, rel=2e-4)
        assert year.exceedance(quantile) == pytest.approx(1 - level, rel=2e-3)
    assert_allclose(year.exceedance([-1, 0]), [1, -np.expm1(-rate)], rtol=1e-6)
    assert year.mean() == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize("size", [2, 3])
def test_claims_of_one_size_give_the_counts_of_a_map(size):
    rng = np.random.default_rng(size)
    claims, switches = rng.uniform(0, 3, (2, size, size))
    quiet = switches - np.diag((claims + switches).sum(axis=1))
    blocks = np.kron(np.eye(60), quiet) + np.kron(np.eye(60, k=1), claims)
    beyond = 1 - np.cumsum(linalg.expm(1.5 * blocks)[1].reshape(60, size).sum(axis=1))
    process = mm.RiskProcess(mm.MAP(quiet, claims), stats.uniform(5, 1), 1, retention=0.7)
    year = mm.aggregate_loss(process, horizon=1.5, initial=1)
    assert_allclose(year.exceedance(0.7 * np.arange(16)), beyond[:16], atol=1e-8)
    assert year.value_at_risk(0.99) == pytest.approx(0.7 * np.argmax(beyond < 0.01))


@pytest.mark.parametrize(
    ("rate", "severity", "layer", "recovery", "pure_premium"),
    [
        # The examples of Sundt (1991) and of Mata (2000), worked to more digits than they print.
        (0.5, stats.pareto(1.2, scale=100), Layer(100, excess=100, reinstatements=[]), 27.847625, 27.847625),
        (
            0.5,
            stats.pareto(1.2, scale=100),
            Layer(100, excess=100, aggregate_deductible=100, reinstatements=[1, 1]),
            4.513061,
            4.319350,
        ),
        (10, stats.lomax(3, scale=10), Layer(20, excess=10, reinstatements=[0]), 9.221390, 9.221390),
    ],
)
def test_published_prices(rate, severity, layer, recovery, pure_premium):
    row = year_of(rate, severity, layer).treaties.iloc[0]
    assert_allclose(
        [row.recovery, row.pure_premium, row.premium / 1.3], [recovery, *[pure_premium] * 2], rtol=1e-4
    )


def test_the_chances_of_a_layer_have_closed_forms():
    law = stats.lomax(2, scale=10)
    cover = [[Layer(20, excess=10), Layer(50, excess=30, aggregate_limit=1e-3), Layer(None, excess=1e5)]]
    table = year_of(3, law, cover).treaties
    assert_allclose(table.attaching, -np.expm1(-3 * law.sf([10, 30, 1e5])), rtol=1e-5)
    assert_allclose(table.exhausting, -np.expm1(-3 * law.sf([30, 30, np.inf])), rtol=1e-4)
    assert_allclose(table.recovery.iloc[[0, 2]], [300 * (1 / 20 - 1 / 40), 300 / (1e5 + 10)], rtol=1e-5)


def test_a_small_deductible_under_a_limit_that_is_never_reached():
    limited = year_of(20, LAWS[0], Layer(1e6, excess=5, aggregate_deductible=2, reinstatements=[0]))
    free = year_of(20, LAWS[0], Layer(None, excess=5, aggregate_deductible=2))
    assert limited.value_at_risk() == pytest.approx(free.value_at_risk(), rel=1e-3)
    assert limited.expected_shortfall() == pytest.approx(free.expected_shortfall(), rel=1e-3)


def test_the_chance_of_no_net_claim_does_not_depend_on_the_other_amounts_asked():
    few = year_of(3, LAWS[0], Layer(2, excess=1, reinstatements=[1]))
    assert_allclose(few.exceedance([0, 1e9]), [-np.expm1(-3), 0], atol=2e-4)


def test_an_infinite_mean_goes_to_whoever_has_no_limit():
    year = year_of(2, stats.lomax(0.8), Layer(None, excess=10, aggregate_deductible=5))
    assert (
        year.expected_shortfall(of="gross")
        == year.mean(of="ceded")
        == year.treaties.recovery.iloc[0]
        == np.inf
    )
    assert 0 < year.mean() < year.value_at_risk() < year.expected_shortfall(0.995) < 100
    # So far out, the total is its largest claim.
    assert year.value_at_risk(0.99999, of="gross") == pytest.approx(stats.lomax(0.8).isf(5e-6), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "horizon"), [*((name, 1) for name in MEMORYLESS | WITH_MEMORY), ("reinstated", 2)]
)
def test_totals_and_treaties_are_those_of_an_independent_simulator(name, horizon):
    programme, claims = (MEMORYLESS | WITH_MEMORY)[name], switching_claims(horizon)
    process = mm.RiskProcess(mm.MAP(D0, D1), LAWS, 36, reinsurance=programme)
    year, outcome = (
        mm.aggregate_loss(process, horizon=horizon, initial=0, paths=15_000),
        through(programme, claims),
    )
    table, totals = year.to_dataframe(value_at_risk=0.98, expected_shortfall=0.9), totals_of(claims, outcome)
    assert ("sampling" in table.method["net"]) == (name in ("tower", "two with memory") or horizon > 1)
    assert table["mean"]["ceded"] + table["mean"]["net"] == pytest.approx(table["mean"]["gross"])
    for of, row in table.iterrows():
        values = totals[of]
        assert_average(row["mean"], values, row.expected_shortfall_error / 2)
        assert_quantile(row.value_at_risk, 0.98, values, row.value_at_risk_error)
        start = np.quantile(values, 0.9)
        assert_average(
            row.expected_shortfall, start + 10 * np.maximum(values - start, 0), row.expected_shortfall_error
        )
    for (_, row), recoveries in zip(year.treaties.iterrows(), outcome.recoveries, strict=True):
        assert_average(row.recovery, recoveries.sum(axis=1), row.error)
        assert_frequency(row.attaching, recoveries.sum(axis=1) > 1e-9, 3e-3 * ("sampling" in row.method))
    assert_average(
        year.treaties.reinstatement_charges.sum(), outcome.charges.sum(axis=1), 0.01 * (horizon - 1)
    )


@pytest.mark.parametrize(
    ("programme", "halves", "method"),
    [
        ([QuotaShare(0.2), Layer(10, excess=4), Layer(30, excess=20, per="event")], 3, "transform"),
        ([Layer(10, excess=4, reinstatements=[1], premium=3)], 2, "transform in two dimensions"),
        ([Layer(20, excess=15, per="event", reinstatements=[], premium=3)], 2, "transform in two dimensions"),
    ],
)
def test_a_changing_book_with_catastrophes(programme, halves, method):
    book, claims = changing_book(programme, halves), changing_claims(halves)
    outcome, law = through(programme, claims), BookTotals(book).law("net")
    assert law.method == method
    for level in (0.5, 0.99):
        assert_quantile(float(law.quantile(level).value), level, outcome.net.sum(axis=1))
    means = treaty_means(book)
    assert not means.is_simulated.any()
    for recovery, attaching, recoveries in zip(
        means.recovery, means.attaching, outcome.recoveries, strict=True
    ):
        assert_average(recovery, recoveries.sum(axis=1))
        assert_frequency(attaching, recoveries.sum(axis=1) > 1e-9)
    if most := {2: 20, 3: 0}[halves]:
        assert_frequency(means.exhausting[0], outcome.recoveries[0].sum(axis=1) > most - 1e-9)


def test_it_prints_its_figures_and_the_loading():
    shown = repr(year_of(100, stats.lognorm(1.5), Layer(80, excess=20)))
    assert "540.7" in shown
    assert "30 % for 80 xs 20" in shown


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: year_of(1, LAWS[0]).value_at_risk(99.5), "give 0.995"),
        (lambda: year_of(1, LAWS[0]).value_at_risk(1 - 1e-9), "at least 1e-06 from 0 and from 1"),
        (lambda: year_of(1, LAWS[0]).mean(of="retained"), "of must be one of gross, ceded, net"),
        (lambda: year_of(1, LAWS[0], horizon=0), "horizon must be positive"),
        (lambda: mm.aggregate_loss(poisson(1)), "must be a RiskProcess"),
        (
            lambda: mm.aggregate_loss(mm.RiskProcess(poisson(1), mm.Erlang(1, mean=1), 2, claim_speed=2)),
            "claim_speed",
        ),
    ],
)
def test_bad_input(ask, message):
    with pytest.raises(mm.InputError, match=message):
        ask()
