"""The simulator and the solver, which discretise nothing in the same way, against each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mmstats as mm
from tests.processes_at_risk import UNIT, poisson, psi, two


def switching(x):
    claims, help_ = 1 + 0.5 * np.tanh(-x), 0.8 * (x < 1.5)
    rates = [
        [0, 0.4, claims, help_, 0],
        [0.6, 0, 0, 0, 2],
        [0.7, 0.3, 0, 0, 0],
        [1, 1, 0, 0, 0],
        [0, 1, 1, 0, 0],
    ]
    return rates - np.diag(np.sum(rates, axis=1))


HYBRID = mm.HybridProcess(
    switching,
    [lambda x: 3 - 0.3 * x, 0, lambda x: -1 - 0.1 * abs(x), 1, -2],
    kinds=["premium", "premium", "claim", "injection", "claim"],
)
SWITCHES_AT_CLAIMS = mm.RiskProcess(mm.MAP([[-1.3, 0.3], [0.8, -3.8]], [[0.5, 0.5], [1, 2]]), UNIT, [3, 2])
COMPETING = mm.GeneralizedOmega(rate=[lambda x: -x, 0.5], grace=0.7, closure=lambda x: 0.3 + 0.2 * (x > 2))
RANDOM, LEVELS = mm.Erlang(3, mean=2), {"at_most": [-0.5, 0, 2, np.inf]}
DEFICITS, FIXED = {"at_most": [0, 0.7, np.inf]}, {"horizon": 2}
INJECTED = two(injections=mm.Injections(lambda x: 2.0 * (x < 1), stats.gamma(2.5)), dividends=mm.Barrier(2.5))

QUESTIONS = {
    "transform": (SWITCHES_AT_CLAIMS, "ruin", {"discount": 0.3}),
    "no horizon": (two(premium=5), "ruin", {"criterion": mm.Parisian(0.5)}),
    "sinking": (poisson(2, 1), "ruin", {"criterion": mm.Omega(lambda x: 1.0 * (x > -1))}),
    "deficit": (SWITCHES_AT_CLAIMS, "deficit", DEFICITS | FIXED),
    "creeping": (two(volatility=[0, 1.5]), "deficit", DEFICITS | FIXED),
    "Parisian deficit": (two(), "deficit", DEFICITS | FIXED | {"criterion": mm.Parisian(0.5)}),
    "Parisian surplus": (two(), "surplus", LEVELS | FIXED | {"criterion": mm.Parisian(0.5), "discount": 0.2}),
    "random grace": (
        two(),
        "survival",
        {"horizon": RANDOM, "criterion": mm.Parisian(mm.Erlang(3, mean=0.5))},
    ),
    "occupation": (two(), "occupation", LEVELS | FIXED | {"criterion": mm.CumulativeParisian(0.5)}),
    "endless occupation": (poisson(premium=2), "occupation", {"at_most": 5}),
    "at rest": (two(dividends=mm.Barrier(0)), "occupation", LEVELS | {"discount": 0.3}),
    "upper exit": (two(volatility=1), "upper_exit", {"between": (0, 4), "discount": 0.2}),
    "lower exit": (two(), "lower_exit", {"between": (-2, 4), "criterion": mm.Poissonian(1)}),
    "barrier": (INJECTED, "dividends", FIXED | {"criterion": mm.Poissonian(2), "rtol": 1e-3}),
    "reflection": (two(volatility=[1, 2], dividends=mm.Barrier(2.5)), "dividends", {"discount": 0.3}),
    "refraction": (
        two(dividends=mm.Refraction(2, 3)),
        "dividends",
        {"horizon": RANDOM, "criterion": mm.Parisian(0.5)},
    ),
    "decided rate": (
        two(dividends=mm.PoissonDividends(2, frequency=2, rate=2.8)),
        "dividends",
        {"discount": 0.3},
    ),
    "decided lump": (two(dividends=mm.PoissonDividends(2, frequency=2)), "dividends", {"horizon": RANDOM}),
    "interest on debt": (two(premium=lambda x: 2.5 + x), "ruin", FIXED | {"criterion": mm.Parisian(0.5)}),
    "claim speed": (two(claim_speed=lambda x: 1 + 0.3 * max(2 - x, 0)), "deficit", DEFICITS | FIXED),
    "5.6 (1)": (two(), "surplus", LEVELS | {"criterion": COMPETING, "between": (0, None)}),
    "5.6 (2)": (two(), "lower_exit", {"criterion": COMPETING, "between": (0, None)}),
    "5.6 (3)": (two(), "deficit", DEFICITS | {"criterion": COMPETING, "horizon": RANDOM}),
    "5.6 (4)": (two(), "surplus", LEVELS | {"criterion": COMPETING, "horizon": RANDOM}),
    "by rate": (two(), "ruin_by_rate", FIXED | {"criterion": COMPETING}),
    "by grace": (two(), "ruin_by_grace", FIXED | {"criterion": COMPETING}),
    "hybrid deficit": (HYBRID, "deficit", DEFICITS | {"discount": 0.3}),
    "hybrid exit": (HYBRID, "upper_exit", {"between": (-1, 4), "criterion": mm.Omega(1)}),
}
NOISY = {
    "Parisian": (two(volatility=[0, 1.5]), "ruin", FIXED | {"criterion": mm.Parisian(0.5)}),
    "Omega": (two(volatility=1.5), "ruin", FIXED | {"criterion": mm.Omega(lambda x: -3 * x)}),
    "jumping volatility": (
        two(volatility=[lambda x: 1 if x < 1 else 2, lambda x: 1.0 * (x > 1.5)]),
        "occupation",
        LEVELS | FIXED,
    ),
}


def agree(process, descriptor, options, paths):
    solved = mm.ruin_descriptor(process, [0, 3], descriptor, **options)
    simulated = mm.ruin_descriptor(
        process, [0, 3], descriptor, **options, method="simulation", paths=paths, seed=1
    )
    assert solved.max() > 10 * simulated["error"].max()
    assert (
        np.abs(solved.values - simulated.values) <= 4 * simulated["error"].values + solved["error"].values
    ).all()


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_descriptor_agrees(name):
    agree(*QUESTIONS[name], paths=20_000)


@pytest.mark.parametrize("name", NOISY)
def test_gaussian_steps_agree(name):
    agree(*NOISY[name], paths=2_000)


@pytest.mark.slow
@pytest.mark.parametrize("name", NOISY)
def test_gaussian_steps_agree_closely(name):
    agree(*NOISY[name], paths=100_000)


@pytest.mark.parametrize(
    ("severity", "retention"),
    [(stats.lomax(0.9), None), (stats.genpareto(0.6, 1, 0.9), 4), (stats.poisson(2), None)],
)
def test_claims_come_from_their_own_law(severity, retention):
    process, options = poisson(3, 8.3, severity, retention=retention), {"horizon": 1, "rtol": 1e-3}
    simulated = mm.ruin_probability(process, [0, 6.4], **options, method="simulation", paths=200_000, seed=2)
    assert (np.abs(simulated - psi(process, [0, 6.4], **options)) < 4 * simulated["error"]).all()


def test_the_standard_error_is_the_scatter_between_seeds():
    runs = [
        mm.ruin_probability(two(), 1, horizon=1, method="simulation", paths=500, seed=i) for i in range(40)
    ]
    assert 0.7 < np.std(runs, ddof=1) / runs[0]["error"] < 1.3
    assert psi(two(), 1, horizon=1, method="simulation", paths=500, seed=0) == runs[0]


def test_paths_that_never_end_are_not_passed_off_as_survivors():
    with pytest.raises(mm.InputError, match="steps to end"):
        psi(poisson(dividends=mm.Barrier(200)), 200, method="simulation", seed=1)
    with pytest.warns(mm.AccuracyWarning, match="gave up paths"):
        psi(poisson(1, 6, stats.lomax(1.2)), 0, method="simulation", paths=2000, seed=1)


def test_a_sample_path_keeps_its_accounts():
    process = two(dividends=mm.Barrier(6))
    path = process.simulate(5, 200, criterion=mm.Parisian(0.8), initial=0, seed=4)
    assert_array_equal(
        path.surplus, process.simulate(5, 200, criterion=mm.Parisian(0.8), initial=0, seed=4).surplus
    )
    waits, gains = np.diff(path.times), np.diff(path.surplus + path.dividends)
    assert_allclose(gains[waits > 0], (process.premium[path.states[:-1]] * waits)[waits > 0], atol=1e-9)
    assert (gains[waits == 0] <= 0).all()
    assert (path.surplus.max(), path.dividends[-1] > 0) == (6, True)
    assert_allclose(path.ruin_time - path.times[path.surplus >= 0][-1], 0.8)
    assert_array_equal(path.plot().lines[1].get_ydata(), path.surplus)


def test_a_sample_path_shows_its_noise():
    path = poisson(0, 1, volatility=2).simulate(1000, 10, seed=1)
    assert_allclose((np.diff(path.surplus) ** 2).sum(), 2**2 * 10, rtol=0.15)


@pytest.mark.parametrize(
    ("lower", "dividends"), [(2, None), (0, mm.Refraction(5, 2)), (0, mm.Refraction(5, 1.5))]
)
def test_exit_from_a_range_above_zero_or_up_to_a_barrier(lower, dividends):
    process = poisson(dividends=dividends)
    found = mm.ruin_descriptor(
        process, 3, "upper_exit", between=(lower, 5), method="simulation", paths=5000, seed=1
    )
    start, end = 1 - np.exp(-(np.array([3, 5]) - lower) / 3) / 1.5
    assert abs(found.item() - start / end) < 4 * found["error"].item()
