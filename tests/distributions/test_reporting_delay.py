import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import mmstats as mm
from mmstats.distributions import MMPPCounts, ReportingDelay

LAW = stats.poisson(3)
P = LAW.pmf(np.arange(8))


def test_it_is_the_law_truncated_at_both_ends():
    delays, longest, shortest = (
        np.array([0, 2, 5, 7, 1, 6]),
        np.array([0, 4, 7, 7, 7, 5]),
        np.array([0, -3, 2, 7, 2, 0]),
    )
    seen = LAW.cdf(longest) - LAW.cdf(shortest - 1)
    logs = pm.logp(ReportingDelay.dist(P, longest=longest, shortest=shortest), delays).eval()
    assert logs[:4] == pytest.approx((LAW.logpmf(delays) - np.log(seen))[:4])
    assert logs[4:].tolist() == [-np.inf, -np.inf]
    assert ReportingDelay.share(P, longest=longest, shortest=shortest).eval() == pytest.approx(seen)


def test_each_claim_may_have_a_law_of_its_own():
    means, delays, longest = np.array([1.0, 2, 6]), np.array([1, 0, 4]), np.array([3, 7, 5])
    law = ReportingDelay.dist(stats.poisson.pmf(np.arange(8), means[:, None]), longest=longest)
    expected = stats.poisson.logpmf(delays, means) - stats.poisson.logcdf(longest, means)
    assert pm.logp(law, delays).eval() == pytest.approx(expected)


def test_draws_follow_it():
    drawn = pm.draw(ReportingDelay.dist(P, longest=[4, 7], shortest=[0, 5], size=(3000, 2)), random_seed=1)
    for column, delays in zip(drawn.T, (np.arange(5), np.arange(5, 8)), strict=True):
        counts = np.bincount(column, minlength=8)[delays]
        assert stats.chisquare(counts, 3000 * P[delays] / P[delays].sum()).pvalue > 0.01


def test_with_thinned_counts_it_is_the_likelihood_of_a_run_off_triangle():
    rng, periods = np.random.default_rng(0), np.arange(8)
    visible = periods[:, None] + periods < 8
    triangle = rng.poisson(20 * P, (8, 8)) * visible
    occurred, delays = (np.repeat(axis.ravel(), triangle.ravel()) for axis in np.indices((8, 8)))
    mean = pt.scalar("mean")
    p = pt.exp(pm.logp(pm.Poisson.dist(mean), periods))
    counts = MMPPCounts.dist(
        [[0.0]], [20.0], widths=1.0, exposure=ReportingDelay.share(p, longest=7 - periods)
    )
    total = pm.logp(ReportingDelay.dist(p, longest=7 - occurred), delays).sum() + pm.logp(
        counts, triangle.sum(axis=1)
    )
    both = pytensor.function([mean], [total, pt.grad(total, mean)])

    def expected(mean):
        return stats.poisson.logpmf(triangle, 20 * stats.poisson.pmf(periods, mean))[visible].sum()

    assert both(2.5)[0] - both(3.5)[0] == pytest.approx(expected(2.5) - expected(3.5))
    assert both(2.5)[1] == pytest.approx((expected(2.5 + 1e-5) - expected(2.5 - 1e-5)) / 2e-5, rel=1e-6)


def test_a_model_starts_at_a_delay_that_the_file_could_hold():
    with pm.Model() as model:
        ReportingDelay("delay", P, longest=[1, 7], shortest=[0, 5])
    assert model.initial_point()["delay"].tolist() == [1, 5]


@pytest.mark.parametrize(
    ("p", "longest", "said"),
    [
        (P, 8, "below 8, the number of delays"),
        (P, 1.5, "whole numbers"),
        (-P, 2, "negative"),
        (0.5, 0, "each delay"),
    ],
)
def test_bad_parameters_are_named(p, longest, said):
    with pytest.raises(mm.InputError, match=said):
        ReportingDelay.dist(p, longest=longest)
