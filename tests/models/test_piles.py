"""Piles of claims at one amount become limits, and round amounts do not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats.contracts.policy_limits import Limits
from mmstats.models.claims.severity.piles import find_piles, with_piles
from tests import simulated

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning", "ignore::mmstats.ConvergenceWarning")


def claims_of(amounts):
    times = np.sort(np.random.default_rng(0).uniform(0, 10, len(amounts)))
    table, window = simulated.by_day(times, 10, amount=amounts)
    return mm.read_claims(table, **window)


def two_lines(size, seed=0):
    rng = np.random.default_rng(seed)
    small, large = rng.lognormal(8, 0.7, size).clip(max=9000), rng.lognormal(11, 0.6, size).clip(max=150_000)
    return np.where(rng.random(size) < 0.25, large, small)


def to_one_digit(amounts):
    units = 10 ** np.floor(np.log10(amounts))
    return np.round(amounts / units) * units


def test_the_caps_of_two_lines_become_limits_with_the_shares_that_stop_there():
    amounts = two_lines(2000)
    (claims,), said = with_piles([claims_of(amounts)], None, "auto")
    assert [each.code for each in said] == ["cap_assumed", "piles_assumed"]
    assert all("--no-piles" in each for each in said)
    assert (claims.censored == np.isin(claims.amounts, [9000, 150_000])).all()
    limits, share = Limits.of(claims), np.sum(amounts == 9000) / np.sum(amounts >= 9000)
    assert limits.values.tolist() == [9000, 150_000]
    assert_allclose(limits.shares, [share, 1 - share], atol=1e-3)


@pytest.mark.parametrize("rounded", [np.round, to_one_digit, lambda x: 5000 * np.ceil(x / 5000)])
@pytest.mark.parametrize("size", [300, 5000])
def test_rounding_is_no_pile_and_hides_no_cap(rounded, size):
    amounts = rounded(np.random.default_rng(size).lognormal(9, 1.2, size))
    assert find_piles(claims_of(amounts)) == []
    assert [(pile.amount, pile.share) for pile in find_piles(claims_of(amounts.clip(max=50_000)))] == [
        (50_000, 1)
    ]


@pytest.mark.parametrize(
    ("piles", "severity", "found"),
    [(None, "spliced", True), (None, "gpd", False), (True, "gpd", True), (False, "auto", False)],
)
def test_the_option(piles, severity, found):
    (claims,), said = with_piles([claims_of(two_lines(600))], piles, severity)
    assert bool(said) == (claims.limits is not None) == found


def test_the_option_is_a_switch():
    with pytest.raises(mm.InputError, match="piles must be True or False"):
        mm.fit_claims(claims_of(two_lines(100)), piles="yes")


def test_a_default_fit_of_capped_lines_has_about_the_true_worst_year():
    with pytest.warns(mm.ModelWarning, match="--no-piles"):
        fit = mm.fit_claims(claims_of(two_lines(3000)), draws=200, tune=200, chains=2, seed=1, progress=False)
    counts = np.random.default_rng(1).poisson(300, 4000)
    years = np.add.reduceat(two_lines(counts.sum(), 2), np.cumsum(counts) - counts)
    found = fit.forecast(paths=4000, seed=1).loss
    excesses = [np.quantile(each, 0.995) - each.mean() for each in (found, years)]
    assert 0.8 < excesses[0] / excesses[1] < 1.6
