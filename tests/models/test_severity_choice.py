import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats.models.claims.severity import averaging
from mmstats.models.claims.severity.likelihood import Amounts
from mmstats.models.claims.severity.single_family import OneLaw
from mmstats.models.claims.specification import Specification
from tests import laws
from tests.fits import UNSAMPLED


def arranged(name, amounts, threshold, limit=np.inf, ages=0.0, inflation=False):
    plan = Specification(1, name, **UNSAMPLED, inflation=inflation)
    zeros = np.zeros(len(amounts), int)
    return plan, Amounts(
        np.minimum(amounts, limit), amounts >= limit, zeros + ages, zeros, zeros + 1.0, threshold
    )


def best_fit(*arguments, **options):
    return OneLaw(*arranged(*arguments, **options)).best_fit()


def compare_severities(*arguments, **options):
    return averaging.compare_severities(*arranged(None, *arguments, **options))[0]


@pytest.mark.parametrize("name", laws.VALUES)
def test_each_family_is_recognised_and_recovered(name):
    amounts = laws.sample(name, 0.5, 30_000, np.random.default_rng(0))
    assert compare_severities(amounts, 0.5)["bic"].idxmin() == name
    assert_allclose(
        list(best_fit(name, amounts, 0.5).values.values()), list(laws.VALUES[name].values()), rtol=0.06
    )


def test_on_many_claims_the_mode_is_scipy_s_maximum():
    amounts = laws.sample("gpd", 1, 5000, np.random.default_rng(1))
    expected = stats.genpareto(*stats.genpareto.fit(amounts, floc=1)).logpdf(amounts).sum()
    assert_allclose(best_fit("gpd", amounts, 1).loglik, expected, atol=1e-3)


def test_a_dozen_claims_do_not_choose_a_degenerate_law():
    amounts = mm.read_claims(mm.dataset("danish"), threshold=1).amounts
    winners = [compare_severities(amounts[start::181], 1).iloc[0] for start in range(8)]
    assert max(winner["parameters"] for winner in winners) < 3


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_does_not_matter(unit):
    amounts = laws.sample("burr", 1, 400, np.random.default_rng(2))
    plain, scaled = compare_severities(amounts, 1), compare_severities(amounts * unit, unit)
    assert list(plain.index) == list(scaled.index)
    assert_allclose(scaled["weight"], plain["weight"], atol=1e-3)
    assert_allclose(scaled["loglik"], plain["loglik"] - 400 * np.log(unit), atol=1e-3)


def test_a_limit_and_inflation_do_not_mislead_the_choice():
    rng = np.random.default_rng(3)
    ages = rng.uniform(-20, 0, 5000)
    amounts = laws.sample("gamma", 0, 5000, rng) * np.exp(0.1 * ages)
    options = {"limit": 4.0, "ages": ages, "inflation": True}
    assert compare_severities(amounts, 0, **options)["weight"]["gamma"] > 0.3
    assert_allclose(
        list(best_fit("gamma", amounts, 0, **options).values.values()), [2.5, 1.5, 0.1], rtol=0.06
    )


@pytest.mark.parametrize("name", ["lognormal", "weibull"])
def test_a_true_family_keeps_most_of_the_weight(name):
    samples = (laws.sample(name, 0, 2000, np.random.default_rng(seed)) for seed in range(3))
    assert np.median([compare_severities(amounts, 0)["weight"][name] for amounts in samples]) > 0.6


def test_where_no_family_fits_the_large_claims_decide():
    rng = np.random.default_rng(0)
    small, large = stats.gamma(2), stats.gamma(6, scale=5)
    amounts = np.append(small.rvs(2400, random_state=rng), large.rvs(600, random_state=rng))
    table = compare_severities(amounts, 0)
    assert table["weight"]["spliced"] == 1
    assert_allclose(table["claim_1_in_1000"]["spliced"], large.isf(0.005), rtol=0.15)
