"""The op and the distribution of a conditional chain. The harness checks the op's gradient and backends."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats.distributions import ConditionalChain
from mmstats.ops.chains import chain_loglik
from tests.panels import FACTOR, ILLNESS, enumerated_loglik, read_mixed

pytestmark = pytest.mark.xdist_group("pytensor")
PANEL = read_mixed()


def test_a_model_has_the_panels_likelihood_and_its_gradient():
    with pm.Model() as model:
        effects = {"x": pm.Flat("slope"), "f": -0.2}
        ConditionalChain("states", ILLNESS, effects=effects, baseline={"x": 2}, factor=FACTOR, observed=PANEL)

    def expected(slope):
        return enumerated_loglik(ILLNESS * np.exp(-2 * slope), slope, -0.2)

    value, gradient = model.compile_fn([model.logp(), model.dlogp()])({"slope": np.array(0.3)})
    assert value == pytest.approx(expected(0.3), rel=1e-12)
    assert gradient[0] == pytest.approx((expected(0.30001) - expected(0.29999)) / 2e-5, rel=1e-7)


def test_a_generator_for_each_row_and_none_for_a_last_one():
    by_row = ILLNESS * np.exp(0.4 * PANEL.covariates["x"])[:, None, None]
    by_row[np.diff(PANEL.subject, append=-1) != 0] = np.nan
    found = chain_loglik(by_row, PANEL, effects={"f": 0.1}, factor=FACTOR).eval()
    assert found == pytest.approx(enumerated_loglik(ILLNESS, 0.4, 0.1), rel=1e-12)


def test_impossible_parameters_and_values_give_minus_infinity():
    rates, codes = pt.dmatrix(), pt.lvector()
    loglik = pm.logp(ConditionalChain.dist(rates, panel=PANEL), codes)
    function = pytensor.function([rates, codes], [loglik, pytensor.grad(loglik, rates)])
    for rate in -0.1, 0.0, np.nan, np.inf:
        value, gradient = function(np.where(np.eye(3, k=1), rate, ILLNESS), PANEL.codes)
        assert value == -np.inf
        assert not gradient.any()
    assert function(ILLNESS, PANEL.codes + 1)[0] == -np.inf
    assert all(np.isfinite(part).all() for part in function(ILLNESS * 1e-40, PANEL.codes))


@pytest.mark.parametrize(
    ("generator", "options", "message"),
    [
        (np.eye(2), {}, r"shape \(3, 3\) or \(14, 3, 3\)"),
        (-ILLNESS, {}, "no negative rate"),
        (np.triu(ILLNESS) * np.eye(3, k=2), {}, 'subject "a", row 1'),
        (ILLNESS, {"effects": {"x": [1, 2, 3]}}, r"effects\['x'\] must have the shape"),
        (ILLNESS, {"factor": FACTOR}, "effects has no entry"),
    ],
)
def test_what_is_known_is_checked_at_once(generator, options, message):
    with pytest.raises(mm.InputError, match=message):
        chain_loglik(generator, PANEL, **options)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_draws_follow_the_transition_field(mode):
    chain = mm.ConditionalChain(ILLNESS, effects={"f": 0.8}, factor=FACTOR)
    panel = chain.simulate(2.5, initial=1, subjects=2000, visits=[0, 1, 2.5], seed=1)
    variable = ConditionalChain.dist(ILLNESS, panel=panel, effects={"f": 0.8}, factor=FACTOR, size=2)
    drawn = pm.draw(variable, random_seed=1, mode=mode).reshape(4000, 3)
    assert_allclose(drawn[:, 0], 1)
    expected = 4000 * chain.occupancy(2.5, initial=1)
    assert stats.chisquare(np.bincount(drawn[:, 2]), expected).pvalue > 1e-3
