"""The risk that the unreported claims cost more than their mean."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats.models.claims.reporting import TruncatedDelays, delay_design
from mmstats.posterior.shocks import after_shocks, levels_after
from mmstats.wording import assumptions
from mmstats.wording.finding import among
from tests import fits, loss_runs
from tests.projection.test_courses import QUIET, Book

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")


@pytest.fixture(scope="module")
def fit():
    claims = loss_runs.read(loss_runs.exponential(0.5), 60, 4, 1)[0]
    values = {"mu": 7.0, "sigma": 0.6, "delay_effect": TruncatedDelays(delay_design(claims)).likeliest()}
    return fits.known(claims, mm.MMPP([[0.0]], [60.0]), "lognormal", values)


def test_a_normal_shock_on_an_exponential_curve_has_its_closed_form():
    capital, shocks = np.array([0.0, 3, 12, 40]), 4 * stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    levels = levels_after(capital, shocks)
    found, error = after_shocks(levels, 0.8 * np.exp(-levels / 5), 0 * levels, capital, shocks)
    expected = stats.norm.sf(capital / 4) + 0.8 * np.exp(0.32 - capital / 5) * stats.norm.cdf(
        capital / 4 - 0.8
    )
    assert_allclose(found, expected, rtol=1e-3)
    assert (error < 2e-3 * expected).all()


def test_reserve_risk_takes_the_cost_less_its_mean_from_the_capital(fit):
    capital, costs = np.array([5000.0, 20_000, 35_000]), fit.unreported(paths=40_000, seed=2).loss.values
    levels = np.linspace(0, 90_000, 91)
    plain = fit.ruin(levels, premium=95_000, **QUIET)
    left = capital[:, None] - (costs - costs.mean())
    expected = np.interp(left, levels, plain.probability[0], left=1.0).mean(axis=1)
    bands = fit.ruin(capital, premium=95_000, reserve_risk=True, **QUIET)
    assert_allclose(bands.probability[0], expected, rtol=0.06)
    assert bands.required_capital() > 1.2 * plain.required_capital()
    (said,) = among(bands.assumptions, assumptions.reserve_risk)
    assert_allclose(said.values["reserve"], costs.mean(), rtol=0.01)
    assert among(plain.assumptions, assumptions.future_claims_only)[0].values["reserved_at_mean"]


def test_next_years_retention_does_not_cap_the_unreported_claims(fit):
    options = {"premium": 1e9, "reserve_risk": True, **QUIET}  # so that only the shocks can ruin
    gross, net = (fit.ruin([15_000], retention=retention, **options) for retention in (None, 500))
    assert gross.probability[0, 0] > 0.01
    assert_allclose(net.probability, gross.probability, rtol=0.01)


def test_the_reserve_risk_of_lines_adds_up(fit):
    terms = {name: {"premium": 1e9} for name in "ab"}  # so that only the shocks can ruin
    bands = mm.ruin_of_lines({"a": fit, "b": fit}, [15_000], terms=terms, reserve_risk=True, **QUIET)
    costs = fit.unreported(paths=40_000, seed=2).loss.values
    both = costs + np.roll(costs, 1)
    assert_allclose(bands.probability[0], (both - both.mean() > 15_000).mean(), rtol=0.08)


def test_reserve_risk_needs_report_dates():
    with pytest.raises(mm.InputError, match="report"):
        Book().fit().ruin(reserve_risk=True, **QUIET)
