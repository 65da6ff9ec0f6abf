"""Ruin net of reinsurance, against closed forms, the solvers and a simulator that shares no code with either."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import mmstats as mm
from mmstats import Layer, QuotaShare
from mmstats.contracts.occurrences import Occurrences
from mmstats.ruin.lattice.solver import solve_course
from mmstats.ruin.query import Tolerance
from mmstats.ruin.reinsured.ruin import simulate_book
from tests import reinsured
from tests.reinsured import assert_frequency, deepest_deficits, through
from tests.reinsured_books import (
    CATASTROPHE,
    D0,
    D1,
    LAWS,
    MEMORYLESS,
    SINGLE,
    WITH_MEMORY,
    changing_book,
    changing_claims,
    poisson,
    switching_claims,
)

CAPITAL = np.array([0.0, 8, 25, 60])
NEVER_SPENT = {"aggregate_limit": 1e12}  # yearly terms that send a layer to the paths and change nothing


def test_the_retention_with_the_greatest_lundberg_coefficient():
    claims = stats.gamma(2, scale=0.5)

    def coefficient(retention):
        kept = integrate.quad(claims.sf, 0, retention)[0]
        cover = Layer(None, excess=retention, loading=0.3)
        process = mm.RiskProcess(poisson(1), claims, 1.2, reinsurance=cover)
        assert process.net_premium[0] == pytest.approx(1.3 * kept - 0.1, rel=1e-9)
        return mm.lundberg_coefficient(process)

    best = optimize.minimize_scalar(lambda m: -coefficient(m), bounds=(0.5, 1), options={"xatol": 1e-6})
    assert best.x == pytest.approx(0.71156, abs=1e-5)
    assert -best.fun == pytest.approx(0.368717, abs=1e-6)


def test_the_lundberg_coefficient_above_a_limited_layer():
    cover = [QuotaShare(0.2), Layer(1, excess=0.5, share=0.7, premium=0.3)]
    found = mm.lundberg_coefficient(mm.RiskProcess(poisson(1), stats.expon(), 1.5, reinsurance=cover))

    def tilted(x):
        return np.exp(found * (0.8 * x - 0.7 * np.clip(0.8 * x - 0.5, 0, 1)) - x)

    moment = integrate.quad(tilted, 0, 400, points=[0.625, 1.875, 20])[0]
    assert moment - 1 == pytest.approx(0.9 * found, rel=1e-7)


@pytest.mark.parametrize("severity", [stats.lomax(1.5), mm.Erlang(2, mean=1), stats.poisson(2)])
def test_a_retention_is_its_layer(severity):
    capped = mm.RiskProcess(poisson(3), severity, 7, retention=2.5)
    layered = mm.RiskProcess(poisson(3), severity, 8, reinsurance=Layer(None, excess=2.5, premium=1))
    first, second = (
        mm.ruin_probability(each, [1.2, 6.3], horizon=2, rtol=1e-2) for each in (capped, layered)
    )
    assert first.values.tolist() == second.values.tolist()
    for of in ("gross", "ceded", "net"):
        assert mm.aggregate_loss(capped).value_at_risk(of=of) == mm.aggregate_loss(layered).value_at_risk(
            of=of
        )


def test_a_quota_share_of_exponential_claims_has_the_closed_form():
    process = mm.RiskProcess(
        poisson(1), mm.Erlang(1, mean=1), 1.5, reinsurance=QuotaShare(0.4, commission=0.25)
    )
    found = mm.ruin_probability(process, [0, 3])
    assert_allclose(found, 0.6 / 1.05 * np.exp(-(1 / 0.6 - 1 / 1.05) * np.array([0, 3])), rtol=1e-12)
    assert process.loading == pytest.approx(0.75)


def test_a_layer_cut_in_two_gives_the_same_ruin():
    tower = [[Layer(3, excess=2), Layer(7, excess=5)]]
    whole, cut = (
        mm.RiskProcess(poisson(5), LAWS[0], 14, reinsurance=each) for each in (Layer(10, excess=2), tower)
    )
    assert_allclose(mm.ruin_probability(cut, CAPITAL), mm.ruin_probability(whole, CAPITAL), rtol=1e-8)


def test_nothing_ruins_an_insurer_that_cedes_everything():
    process = mm.RiskProcess(poisson(5), stats.lomax(0.8), 10, reinsurance=QuotaShare(1, commission=0.1))
    assert mm.ruin_probability(process, 0) == 0
    assert process.claim_cost == mm.aggregate_loss(process).value_at_risk() == 0


@pytest.mark.parametrize("name", [*MEMORYLESS, *WITH_MEMORY])
def test_ruin_over_two_years_is_that_of_an_independent_simulator(name):
    programme, claims = (MEMORYLESS | WITH_MEMORY)[name], switching_claims(2)
    process = mm.RiskProcess(mm.MAP(D0, D1), LAWS, 36, reinsurance=programme)
    found = mm.ruin_probability(process, CAPITAL, horizon=2, initial=0, rtol=0.03, atol=1e-4, cores=1)
    assert ("importance sampling" in found.attrs["method"]) == (name in WITH_MEMORY)
    deficits = deepest_deficits(claims, through(programme, claims), process.net_premium[0])
    assert_frequency(found, deficits[:, None] > CAPITAL, found.error.values)


def test_the_default_error_is_below_one_percent_and_the_answer_repeats():
    exact, sampled = (
        mm.RiskProcess(poisson(8), LAWS[1], 30, reinsurance=Layer(20, excess=10, premium=3, **terms))
        for terms in ({}, NEVER_SPENT)
    )
    expected, found = (mm.ruin_probability(each, 61, horizon=1, cores=1) for each in (exact, sampled))
    assert 0.004 < expected < 0.006
    assert abs(found - expected) < 3 * found.error < 0.02 * expected
    assert mm.ruin_probability(pickle.loads(pickle.dumps(sampled)), 61, horizon=1, cores=1) == found


@pytest.mark.parametrize(
    ("arrivals", "premium", "capital", "investment"),
    [
        (poisson(5000), 9000, [0, 30, 300, 900], None),
        (poisson(10), 22, [2, 10, 25], mm.Investment(0.05, 0.4)),
        (
            mm.MAP(D0, D1),
            22,
            [2, 10, 25],
            mm.Investment(0.1, 0.1, jump_rate=1, jump_size=-0.3, shocks={(0, 1): -0.7}),
        ),
    ],
)
def test_pooled_claims_and_investments_agree_with_the_solvers(arrivals, premium, capital, investment):
    def ruin(rtol, **terms):
        cover = [QuotaShare(0.1), Layer(20, excess=10, premium=1, **terms)]
        process = mm.RiskProcess(arrivals, LAWS[0], premium, reinsurance=cover, investment=investment)
        return mm.ruin_probability(process, capital, horizon=1, rtol=rtol, cores=1)

    found = ruin(0.03, **NEVER_SPENT)
    assert ("pooled" in found.attrs["method"]) == (investment is None)
    assert (abs(found - ruin(1e-3).values) < 4 * found.error).all()


def test_a_changing_book_with_catastrophes():
    claims, rng = changing_claims(), np.random.default_rng(1)
    per_event = Layer(30, excess=20, per="event", premium=2)
    plain = [QuotaShare(0.2), Layer(10, excess=4, premium=3), per_event]
    reinstated = [*plain[:2], Layer(15, excess=12, per="event", reinstatements=[1], premium=5)]
    for programme in (plain, reinstated, plain[::-1]):
        book = changing_book(programme)
        hits = deepest_deficits(claims, through(programme, claims), book.course.premium[0])[:, None] > CAPITAL
        found = simulate_book(book, CAPITAL, 10_000, rng)
        assert_frequency(found.value.ravel(), hits, found.error.ravel())
        assert book.has_memory == (programme is not plain)
        if not book.has_memory:
            assert_frequency(solve_course(book.net_course(), CAPITAL, Tolerance(0.02)).value.ravel(), hits)


def test_the_path_simulator_follows_yearly_terms_on_events():
    cover = [Layer(10, excess=4, reinstatements=[], premium=2), Layer(15, excess=8, per="event", premium=2)]
    severity = Occurrences([SINGLE, CATASTROPHE], [5, 1])
    process = mm.RiskProcess(poisson(6), severity, 36, reinsurance=cover)
    sampled = mm.ruin_probability(process, CAPITAL[:3], horizon=2.5, rtol=0.02, cores=1)
    plain = mm.ruin_probability(
        process, CAPITAL[:3], horizon=2.5, method="simulation", paths=20_000, seed=1, cores=1
    )
    assert (abs(plain - sampled.values) < 4 * np.hypot(plain.error.values, sampled.error.values)).all()


def test_dividends_under_yearly_terms():
    programme, claims, barrier = WITH_MEMORY["tower"], switching_claims(2), 20
    process = mm.RiskProcess(mm.MAP(D0, D1), LAWS, 36, reinsurance=programme, dividends=mm.Barrier(barrier))
    found = mm.ruin_probability(process, barrier, horizon=2, initial=0, paths=5000, rtol=0.02, cores=1)
    outcome = through(programme, claims)
    costs = outcome.net + outcome.charges
    after = np.cumsum(costs, axis=1) - process.net_premium[0] * claims.times
    falls = after - np.minimum.accumulate(np.minimum(after - costs, 0), axis=1)
    assert_frequency(found, falls.max(axis=1) > barrier, float(found.error))
    assert found.error < 0.02 * found


def test_the_cost_of_claims_counts_reinstatements():
    process = mm.RiskProcess(mm.MAP(D0, D1), LAWS, 36, reinsurance=WITH_MEMORY["tower"])
    claims = reinsured.map_claims(
        D0, D1, LAWS, process.arrivals.stationary, 1, 15_000, np.random.default_rng(2)
    )
    outcome = through(WITH_MEMORY["tower"], claims)
    reinsured.assert_average(process.claim_cost, (outcome.net + outcome.charges).sum(axis=1))
    poor = mm.RiskProcess(mm.MAP(D0, D1), LAWS, 15, reinsurance=WITH_MEMORY["tower"])
    assert mm.ruin_probability(poor, 1000) == 1


def test_each_line_of_a_sum_keeps_its_treaties():
    own = [[Layer(6, excess=3, reinstatements=[1], premium=2)], [QuotaShare(0.5, commission=0.2)]]
    common, rng = Layer(15, excess=22, per="year", premium=1), np.random.default_rng(3)
    lines = [
        mm.RiskProcess(poisson(5), law, 16, reinsurance=each) for law, each in zip(LAWS, own, strict=True)
    ]
    total = mm.copulae.sum_of_lines(*lines, reinsurance=common)
    assert total.net_premium[0] == pytest.approx(14 + 9.6 - 1)

    apart = [reinsured.map_claims([[-5]], [[5]], [law], [1], 1, 15_000, rng) for law in LAWS]
    outcomes = list(map(through, own, apart))
    order = np.argsort(np.hstack([each.times for each in apart]), axis=1)
    columns = (
        [each.times for each in apart],
        [each.net for each in outcomes],
        [each.charges for each in outcomes],
    )
    times, net, charges = (np.take_along_axis(np.hstack(pair), order, 1) for pair in columns)
    claims = reinsured.Paths(times, net, order)
    deficits = deepest_deficits(claims, through([common], claims)._replace(charges=charges), 22.6)
    found = mm.ruin_probability(total, CAPITAL[:3], horizon=1, rtol=0.03, cores=1)
    assert_frequency(found, deficits[:, None] > CAPITAL[:3], found.error.values)


def test_what_has_no_meaning_under_yearly_terms_is_refused():
    cover = Layer(5, excess=2, reinstatements=[], premium=1)
    invested = mm.RiskProcess(poisson(1), LAWS[0], 4, reinsurance=cover, investment=mm.Investment(0.1, 0.2))
    for ask in (
        lambda: mm.lundberg_coefficient(mm.RiskProcess(poisson(1), stats.expon(), 4, reinsurance=cover)),
        lambda: mm.ruin_tail(invested),
        lambda: mm.ruin_probability(invested, 1, method="functional"),
    ):
        with pytest.raises(mm.InputError, match="yearly terms"):
            ask()
