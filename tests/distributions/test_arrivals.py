"""Event times, counts and marked arrivals: densities, draws, and their agreement."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from scipy import stats

import mmstats as mm
from mmstats.distributions import MAP, MMPP, MAPCounts, Marked, MMPPCounts, pad, unpad
from tests import oracles
from tests.ops import cases

pytestmark = pytest.mark.xdist_group("pytensor")

TWO = mm.MMPP([[-0.6, 0.6], [1.2, -1.2]], [0.8, 4])
Q, RATES, INF = TWO.generator, TWO.rates, np.inf
WIDTHS, EXPOSURE = np.array([0.5, 1.0, 0.0, 0.7]), np.array([2.0, 0.5, 1.0, 1.0])


def logp(distribution, value):
    return pm.logp(distribution, np.asarray(value)).eval()


def exponentials(means):
    return pm.Exponential.dist(scale=means)


def mmpp(free):
    return [[-free[0], free[0]], [free[1], -free[1]]], free[2:4]


def general_map(free):
    quiet, D1 = free[:2, None] * (1 - np.eye(2)), free[2:6].reshape((2, 2))
    return quiet - pt.diag((quiet + D1).sum(axis=1)), D1


FAMILIES = {
    "MMPP": lambda free: MMPP.dist(*mmpp(free), duration=2),
    "MAP": lambda free: MAP.dist(*general_map(free), duration=1, initial=free[6:] / free[6:].sum()),
    "MMPPCounts": lambda free: MMPPCounts.dist(*mmpp(free), widths=WIDTHS, initial=1),
    "exposure": lambda free: MMPPCounts.dist(*mmpp(free), widths=WIDTHS, exposure=EXPOSURE * free[4:]),
    "MAPCounts": lambda free: MAPCounts.dist(*general_map(free), widths=WIDTHS),
    "marked times": lambda free: Marked.dist(FAMILIES["MAP"](free), exponentials(free[6:])),
    "marked counts": lambda free: Marked.dist(FAMILIES["MAPCounts"](free), exponentials(free[6:])),
    "marks and exposure": lambda free: Marked.dist(
        FAMILIES["exposure"](free), [pm.Poisson.dist(free[6]), pm.Geometric.dist(1 / free[7])]
    ),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_draws_agree_with_the_density(name):
    """Under its own draws, a density's score has mean 0, and the ratio of another density to it has mean 1."""
    truth, count = np.array([0.6, 1.2, 0.8, 4.0, 1.5, 0.7, 1.0, 5.0]), 1500
    draws = pm.draw(change_dist_size(FAMILIES[name](pt.constant(truth)), count), random_seed=1)
    draws = draws[:, np.isfinite(draws).reshape(*draws.shape[:2], -1).any(axis=(0, 2))]
    free = pt.tensor(shape=(8,))
    density = pytensor.function([free], pm.logp(FAMILIES[name](free), draws))
    at_truth = density(truth)
    scores = [density(truth * (1 + 1e-6 * step)) - at_truth for step in np.eye(8)]
    ratios = np.exp(density(truth * np.linspace(0.8, 1.2, 8)) - at_truth)
    centred = np.array([*filter(np.any, scores), ratios - 1])
    assert len(centred) >= 5
    assert_array_less(abs(centred.mean(axis=1)), 3.5 * centred.std(axis=1) / np.sqrt(count))


def test_counts_have_the_frequencies_of_their_density():
    counts = MMPPCounts.dist(Q, RATES, widths=[0.3, 0.2], exposure=[1, 2])
    draws = np.minimum(pm.draw(change_dist_size(counts, 5000), random_seed=2), 3)
    grid = np.moveaxis(np.indices((30, 30)), 0, -1)
    expected = np.zeros((4, 4))
    np.add.at(expected, tuple(np.minimum(grid, 3).reshape(-1, 2).T), np.exp(logp(counts, grid)).ravel())
    assert_allclose(expected.sum(), 1, rtol=1e-12)
    assert stats.chisquare(np.bincount(draws @ [4, 1]), 5000 * expected.ravel()).pvalue > 0.01


def test_marks_within_a_period_are_in_random_order():
    one_way = MMPPCounts.dist([[-1, 1], [0, 0]], [3, 3], widths=1, initial=0)
    draws = pm.draw(Marked.dist(one_way, pm.Normal.dist([0, 1], 1e-9), size=2000), random_seed=3)
    marks = draws[draws[:, 1, 0] == 0, :2, 1].round()
    first, second = (marks[marks.sum(axis=1) == 1]).sum(axis=0)
    assert first > 100
    assert stats.binomtest(int(first), int(first + second)).pvalue > 0.01


def test_portfolios_each_have_their_own_window_and_rates():
    portfolios, durations, scales = [[0.2, 1.7, 1.8], [], [0.5]], [2.1, 3.0, 0.5], np.array([1, 2, 3])
    expected = []
    for times, duration, scale in zip(portfolios, durations, scales, strict=True):
        *gaps, tail = np.diff([0, *times, duration])
        expected.append(oracles.event_loglik(TWO.stationary, Q - scale * TWO.D1, scale * TWO.D1, gaps, tail))
    rates, D1 = scales[:, None] * RATES, scales[:, None, None] * TWO.D1
    assert_allclose(logp(MMPP.dist(Q, rates, duration=durations), pad(portfolios)), expected, rtol=1e-12)
    assert_allclose(
        logp(MAP.dist(Q - D1, D1, duration=durations), pad(portfolios, length=9)), expected, rtol=1e-12
    )

    draws = unpad(pm.draw(MMPP.dist(Q, 100 * rates, duration=durations), random_seed=1))
    assert_allclose([times[-1] for times in draws], durations, atol=0.05)


@pytest.mark.parametrize("exposure", [None, 1.0])
def test_padded_counts(exposure):
    counts, widths = [[0, 7, 2], [40]], [[0.5, 1.0, 0.5], [9.0]]
    expected = [
        oracles.count_loglik(TWO.stationary, TWO.D0, TWO.D1, *each)
        for each in zip(counts, widths, strict=True)
    ]
    distribution = MMPPCounts.dist(Q, RATES, widths=pad(widths, fill=0), exposure=exposure)
    assert_allclose(logp(distribution, pad(counts, fill=0)), expected, rtol=1e-10)


def test_marked_densities_by_portfolio():
    initial, D0, D1 = oracles.random_map(np.random.default_rng(0), 2)
    amounts, means = np.array([0.3, 8.0, 2.0]), np.array([[1.0, 20.0], [2.0, 5.0]])
    logs = stats.expon.logpdf(amounts[:, None], scale=means[:, None])
    rows = np.column_stack([cases.GAPS.cumsum(), amounts])
    times = MAP.dist(D0, D1, duration=2.1, initial=initial)
    expected = [
        cases.marked_events(initial, D0, D1, logs[0]),
        cases.marked_events(initial, D0, D1, logs[1, :1], [0.2], 1.9),
    ]
    for marks in (exponentials(means), [exponentials(means[:, 0]), pm.Gamma.dist(1, 1 / means[:, 1])]):
        assert_allclose(
            logp(Marked.dist(times, marks), pad([rows, rows[:1]], length=5)), expected, rtol=1e-11
        )

    counted = Marked.dist(
        MAPCounts.dist(D0, D1, widths=cases.WIDTHS, initial=initial), exponentials(means[0])
    )
    rows = np.column_stack([[1, 1, 2], amounts])
    assert_allclose(
        logp(counted, [rows, rows[[1, 0, 2]]]), cases.marked_counts(initial, D0, D1, logs[0]), rtol=1e-11
    )


def test_padding_and_marks_outside_one_regime_leave_the_gradient_right():
    index = pt.dscalar()
    marks = [pm.Pareto.dist(index, 2.0), pm.Censored.dist(pm.Weibull.dist(index, 1.0), None, 3.0)]
    value = pad([[[0.2, 2.5], [0.4, 0.5], [0.5, 3.0]], []], length=4)
    total = pm.logp(Marked.dist(MMPP.dist(Q, RATES, duration=1), marks), value).sum()
    function = pytensor.function([index], [total, pt.grad(total, index)])
    assert_allclose(function(1.5)[1], (function(1.5 + 1e-6)[0] - function(1.5 - 1e-6)[0]) / 2e-6, rtol=1e-7)


def test_impossible_data_give_minus_infinity():
    times = MMPP.dist(Q, RATES, duration=2)
    assert (logp(times, [[1, 0.5], [1, 2.1], [-1, 1], [INF, 1], [np.nan, INF], [-INF, 1]]) == -INF).all()
    silent = [[0, 0], [1, -1]], [0, 2]
    assert logp(MMPP.dist(*silent, duration=2), [1.0]) == -INF
    for exposure in (None, 2.0):
        assert logp(MMPPCounts.dist(*silent, widths=1, exposure=exposure), [1]) == -INF
        counts = MMPPCounts.dist(Q, RATES, widths=[1, 0], exposure=exposure)
        assert (logp(counts, [[-1, 0], [1, 1]]) == -INF).all()
    assert logp(MMPPCounts.dist(Q, RATES, widths=1, exposure=[1, 0]), [1, 1]) == -INF
    assert (logp(Marked.dist(times, exponentials([1, 2])), [[[1, -1]], [[3, 1]]]) == -INF).all()
    assert logp(Marked.dist(times, pm.Poisson.dist([1, 2])), [[1, 0.5]]) == -INF
    counted = Marked.dist(MMPPCounts.dist(Q, RATES, widths=[1, 0, 1]), exponentials([1, 2]))
    assert (logp(counted, [[[0.5, 1]], [[1, 1]], [[3, 1]], [[-1, 1]]]) == -INF).all()


@pytest.mark.parametrize(
    ("generator", "rates", "initial"),
    [
        ([[-1, 2], [1, -1]], RATES, [1, 0]),
        ([[1, -1], [1, -1]], RATES, [1, 0]),
        (Q, [1, -1], [1, 0]),
        (Q, RATES, [0.5, 0.2]),
        (0 * Q, RATES, None),
    ],
)
def test_impossible_parameters_give_minus_infinity_and_no_draw(generator, rates, initial):
    generator, rates = pytensor.shared(np.array(generator, float)), pytensor.shared(np.array(rates, float))
    initial = initial and pytensor.shared(np.array(initial, float))
    times = MMPP.dist(generator, rates, duration=1, initial=initial)
    assert (
        logp(times, [0.5]) == logp(MMPPCounts.dist(generator, rates, widths=1, initial=initial), [1]) == -INF
    )
    with pytest.raises(mm.InputError, match="must be those of an arrival process"):
        pm.draw(times)


def test_the_stationary_law_skips_a_regime_that_never_returns():
    generator = np.array([[-1e-9, 1e-9, 0], [0, -0.6, 0.6], [0, 1.2, -1.2]])
    found = logp(MMPP.dist(generator, [9, *RATES], duration=2), [0.3])
    assert_allclose(found, oracles.event_loglik(TWO.stationary, TWO.D0, TWO.D1, [0.3], 1.7), rtol=1e-12)


def test_a_draw_is_never_cut_short():
    times = MMPP.dist(Q, 100 * RATES, duration=1, max_events=5)
    for distribution in (times, Marked.dist(times, exponentials(1.0))):
        with pytest.raises(mm.InputError, match="raise max_events"):
            pm.draw(distribution, random_seed=1)


def test_large_counts_are_drawn_at_once():
    draws = pm.draw(MMPPCounts.dist(Q, [1e12, 1e12], widths=1, shape=500), random_seed=1)
    assert stats.kstest((draws - 1e12) / 1e6, "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("build", "shape"),
    [
        (lambda: MMPP.dist(Q, RATES, duration=[1, 2, 3], max_events=60), (3, 60)),
        (lambda: MAP.dist(TWO.D0, TWO.D1, duration=1, shape=(2, 3, 40)), (2, 3, 40)),
        (lambda: MMPPCounts.dist(Q, RATES, widths=1, shape=7), (7,)),
        (lambda: MMPPCounts.dist(Q, RATES, widths=[[1], [2]], exposure=EXPOSURE), (2, 4)),
        (lambda: MAPCounts.dist(TWO.D0, TWO.D1, widths=WIDTHS, size=3), (3, 4)),
        (
            lambda: Marked.dist(MMPP.dist(Q, RATES, duration=1, max_events=30, size=3), exponentials(1)),
            (3, 30, 2),
        ),
        (
            lambda: Marked.dist(
                MMPP.dist(Q, RATES, duration=1), exponentials(np.ones((3, 2))), max_events=30
            ),
            (3, 30, 2),
        ),
        (
            lambda: Marked.dist(MMPPCounts.dist(Q, RATES, widths=1, shape=3), exponentials(1), shape=(50, 2)),
            (50, 2),
        ),
    ],
)
def test_shapes_and_support_points(build, shape):
    distribution = build()
    draw, point = pm.draw(distribution, random_seed=1), support_point(distribution).eval()
    assert draw.shape == point.shape == shape
    assert pm.draw(change_dist_size(distribution, 2, expand=True), random_seed=1).shape == (2, *shape)
    densities = logp(distribution, [draw, point])
    assert densities.shape == (2, *shape[: -distribution.owner.op.ndim_supp])
    assert np.isfinite(densities).all()


def test_padding_there_and_back():
    rows = [np.array([[0.1, 5.0], [0.2, 6.0]]), np.empty((0, 2))]
    assert pad(rows, length=3).shape == (2, 3, 2)
    for found, expected in zip(unpad(pad(rows, length=3), marked=True), rows, strict=True):
        assert_array_equal(found, expected)


def in_model(family, *parameters, **options):
    with pm.Model(coords={"event": range(3)}):
        return family("claims", *parameters, **options)


def marked(arrivals=None, marks=None, **options):
    arrivals = MMPP.dist(Q, RATES, duration=1) if arrivals is None else arrivals
    return in_model(Marked, arrivals, exponentials(1) if marks is None else marks, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MMPP.dist([[1, 1], [1, -1]], RATES, duration=1), "generator is no generator"),
        (lambda: MMPP.dist(Q, [1, 2, 3], duration=1), "one row for each entry of rates"),
        (lambda: MMPP.dist(Q, [1, -2], duration=1), r"rates\[1\] is -2"),
        (lambda: MMPP.dist(Q, 1.0, duration=1), "rates must have at least 1 dimensions"),
        (lambda: MMPP.dist(Q, RATES, duration=-1), "duration must not be negative"),
        (lambda: MMPP.dist(Q, RATES, duration="a year"), "duration must be numbers"),
        (lambda: MMPP.dist(Q, np.ones((3, 2)), duration=[1, 2]), "leading axes do not match"),
        (lambda: MMPP.dist(0 * Q, RATES, duration=1), "no single stationary law"),
        (lambda: MMPP.dist(Q, RATES, duration=1, initial=[0.5, 0.6]), "initial must sum to 1"),
        (lambda: MMPP.dist(Q, RATES, duration=1, max_events=1.5), "max_events must be a whole number"),
        (lambda: MAP.dist(Q, TWO.D1, duration=1), r"D0 \+ D1 is no generator"),
        (lambda: MMPPCounts.dist(Q, RATES, widths=[1, 1], exposure=[1, 1, 1]), "widths 2, exposure 3"),
        (lambda: in_model(MMPP, Q, RATES, duration=1), "give max_events"),
        (lambda: in_model(MMPP, Q, RATES, duration=1, dims="event", max_events=9), "leave out max_events"),
        (lambda: in_model(MMPP, Q, RATES, duration=1, observed=[0.5, 0.2]), "increasing order"),
        (lambda: in_model(MMPP, Q, RATES, duration=1, observed=[0.5, 2]), "must not exceed duration"),
        (lambda: in_model(MMPP, Q, RATES, duration=1, observed=[0.5, np.nan]), "padded with inf"),
        (lambda: in_model(MMPP, Q, RATES, duration=1, observed=[[0.5], []]), "`pad` makes one"),
        (lambda: in_model(MMPPCounts, Q, RATES, widths=1, observed=[1.5]), "whole numbers"),
        (lambda: in_model(MMPPCounts, Q, RATES, widths=[1, 1], observed=[1, 2, 3]), "widths 2, the counts 3"),
        (lambda: marked(arrivals=exponentials(1), max_events=9), "arrivals must come from MMPP"),
        (lambda: marked(marks=stats.expon(), max_events=9), "marks must be a distribution"),
        (lambda: marked(marks=[exponentials(1)], max_events=9), "one law for each regime"),
        (lambda: marked(marks=exponentials([1, 2, 3]), max_events=9), "one law for each regime"),
        (lambda: marked(observed=[0.1, 0.2, 0.3]), r"shape \(..., n, 2\)"),
        (lambda: marked(observed=[[2.0, 1.0]]), "must not exceed duration"),
        (
            lambda: marked(MMPPCounts.dist(Q, RATES, widths=[1, 1]), observed=[[2, 1.0]]),
            "number each event's period",
        ),
        (lambda: pad([[1, 2]], length=1), "length must be a whole number of at least 2"),
        (lambda: pad([1, 2]), r"portfolios\[0\] must be a vector"),
        (lambda: unpad([1, 2], marked=True), "events must have the shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mm.InputError, match=message):
        call()


def test_tied_times_are_pointed_to_counts():
    with pytest.warns(mm.DataWarning, match="1 observed times are tied"):
        in_model(MMPP, Q, RATES, duration=1, observed=[0.5, 0.5, INF, INF])
