"""The ruin op against closed forms, reference values and the solver for known parameters."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats import ops
from tests import oracles
from tests.ops.cases import subgenerator

pytestmark = pytest.mark.xdist_group("pytensor")

TWO = mm.MMPP([[-0.6, 0.6], [1.2, -1.2]], [4, 9])
ERLANG = mm.PhaseType([1, 0], [[-2, 2], [0, -2]])
REFERENCE = [
    case
    for case in json.loads((Path(__file__).parents[1] / "reference" / "ruin.json").read_text())
    if not (case["horizon"] or "retention" in case or any("scipy" in law for law in case["severity"]))
]


@cache
def compiled(started):
    inputs = [pt.tensor(shape=(None,) * ndim) for ndim in (2, 2, 2, 3, 1, 1, 1)][: 6 + started]
    psi = ops.ruin_probability(*inputs[:5], premium=inputs[5], initial=inputs[6] if started else None)
    return pytensor.function(inputs, [psi, *pytensor.grad(psi.sum(), inputs)], mode="FAST_COMPILE")


def ruin(D0, D1, alpha, T, capital, premium, *initial):
    """ψ, and the gradient of its sum in each argument."""
    values = zip((D0, D1, alpha, T, capital, premium, *initial), (2, 2, 2, 3, 1, 1, 1), strict=False)
    return compiled(bool(initial))(*(np.array(value, float, ndmin=ndim) for value, ndim in values))


@pytest.mark.parametrize("loading", [100, 0.2, 1e-6, 1e-12])
def test_exponential_claims_and_their_sensitivities(loading):
    rate, speed, capital = 3.0, 0.5, 40.0
    premium = rate / speed * (1 + loading)
    at_zero, decay = rate / speed / premium, speed - rate / premium
    psi, _, d_rate, _, d_T, d_capital, d_premium = ruin(-rate, rate, 1, -speed, capital, premium)
    assert_allclose(psi, at_zero * np.exp(-decay * capital), rtol=1e-12)
    slopes = np.concatenate([d_rate[0], d_T[0, 0], d_capital, d_premium]) / psi
    growth = 1 / rate + capital / premium
    assert_allclose(
        slopes, [growth, 1 / speed + capital, -decay, -growth * rate / premium], rtol=1e-11, atol=1e-14
    )


@pytest.mark.parametrize("case", REFERENCE, ids=[case["name"] for case in REFERENCE])
def test_reference(case):
    phases = max(len(law["alpha"]) for law in case["severity"])
    alpha, T = (
        np.zeros((len(case["severity"]), phases)),
        np.tile(-np.eye(phases), (len(case["severity"]), 1, 1)),
    )
    for at, law in enumerate(case["severity"]):
        alpha[at, : len(law["T"])], T[at, : len(law["T"]), : len(law["T"])] = law["alpha"], law["T"]
    starts = [case["initial"]] if "initial" in case else np.eye(len(case["D0"]))
    for start, expected in zip(starts, case["expected"], strict=True):
        found = ruin(case["D0"], case["D1"], alpha, T, case["capital"], case["premium"], start)[0]
        assert_allclose(found, expected, rtol=case["rtol"], atol=case["atol"])


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 4), st.floats(-9, 1), st.floats(-6, 6), st.floats(-6, 6))
def test_it_agrees_with_the_solver_in_any_units(seed, size, power, money, time):
    rng, money, time = np.random.default_rng(seed), 10**money, 10**time
    initial, D0, D1 = oracles.random_map(rng, size, modulated=seed % 2)
    arrivals = mm.MAP(D0, D1)
    law = mm.PhaseType(rng.dirichlet(np.ones(3)), subgenerator(rng.lognormal(0, 2, (3, 3))))
    premium, capital = arrivals.mean_rate * law.mean() * (1 + 10**power), law.mean() * np.array([0, 2, 50])
    expected = mm.ruin_probability(mm.RiskProcess(arrivals, law, premium), capital, initial=initial)
    scaled = D0 / time, D1 / time, law.alpha, law.T / money, capital * money, premium * money / time
    psi, d_D0, d_D1, _, d_T, d_capital, d_premium, d_initial = ruin(*scaled, initial)
    assert_allclose(psi, expected, rtol=1e-9)
    # Since no unit matters, the elasticities to each must cancel.
    of_premium = d_premium @ [scaled[5]]
    assert_allclose((d_D0 * scaled[0] + d_D1 * scaled[1]).sum(), -of_premium, rtol=1e-8)
    assert_allclose((d_T * scaled[3]).sum() - d_capital @ scaled[4], of_premium, rtol=1e-8)
    assert_allclose(d_initial @ initial, psi.sum(), rtol=1e-11)


def test_the_gradient_stays_accurate_near_zero_loading():
    def at(loading, switching=0.6):
        arrivals = mm.MMPP([[-switching, switching], [1.2, -1.2]], TWO.rates)
        return ruin(arrivals.D0, arrivals.D1, ERLANG.alpha, ERLANG.T, 5, TWO.mean_rate * (1 + loading))

    assert_allclose(at(1e-4)[1][0, 1], (at(1e-4, 0.6 + 1e-5)[0] - at(1e-4, 0.6 - 1e-5)[0]) / 2e-5, rtol=1e-8)
    for near, nearer in zip(at(1e-10)[1:5], at(1e-13)[1:5], strict=True):
        assert_allclose(near, nearer, rtol=1e-8, atol=1e-14)


@pytest.mark.parametrize(
    ("generator", "rates"),
    [
        ([[-1, 1, 0], [0, -1, 1], [1, 0, -1]], [0, 1, 50]),
        ([[-0.1, 0.1, 0], [0, -1, 1], [0, 2, -2]], [60, 1, 5]),  # starts in a bad regime that never returns
        ([[-1e-6, 1e-6, 0], [1e-6, -1e3 - 1e-6, 1e3], [0, 1e3, -1e3]], [1, 5, 30]),
        ([[-1, 1, 0], [0, -1, 1], [0, 0, 0]], [60, 1, 0]),  # claims cease
    ],
)
def test_awkward_chains(generator, rates):
    arrivals = mm.MMPP(generator, rates)
    expected = mm.ruin_probability(mm.RiskProcess(arrivals, ERLANG, 20), [0, 30], initial=0)
    psi, *gradient = ruin(arrivals.D0, arrivals.D1, ERLANG.alpha, ERLANG.T, [0, 30], 20, [1, 0, 0])
    assert_allclose(psi, expected, rtol=1e-8, atol=1e-15)
    faster = mm.MMPP(generator, np.add(rates, [1e-6, 0, 0]))
    moved = ruin(faster.D0, faster.D1, ERLANG.alpha, ERLANG.T, [0, 30], 20, [1, 0, 0])[0]
    assert_allclose(gradient[1][0, 0], (moved - psi).sum() / 1e-6, rtol=1e-3)


@pytest.mark.parametrize("premium", [2, 1.9, 1e-9])
def test_without_a_positive_loading_ruin_is_certain(premium):
    psi, *gradient = ruin(-2, 2, 1, -1, [0, 1e6], premium)
    assert (psi == 1).all()
    assert not any(part.any() for part in gradient)


def test_the_ends_of_the_line_and_no_claims():
    below, far, infinite = ruin(-1, 1, 1, -1, [-1, 1200, np.inf], 2)[0]
    assert_allclose([below, np.log(2 * far), infinite], [1, -600, 0], rtol=1e-14)
    assert ruin(0, 0, 1, -1, 0, 2)[0] == 0


def test_impossible_parameters_give_no_number():
    for given_values in [
        (-1, 2, 1, -1, 0, 9),
        (-1, 1, 0.5, -1, 0, 9),
        (-1, 1, 1, 0, 0, 9),
        (-1, 1, 1, -1, 0, -9),
        (-1, 1, 1, -1, 0, 9, [0.5]),
        (-np.eye(2), np.eye(2), 1, -1, 0, 9, [1, 0]),
    ]:
        assert np.isnan(ruin(*given_values)[0]).all()


def test_a_regime_as_initial_and_one_capital():
    psi = ops.ruin_probability(TWO.D0, TWO.D1, ERLANG.alpha, ERLANG.T, 3, premium=7, initial=1)
    expected = mm.ruin_probability(mm.RiskProcess(TWO, ERLANG, 7), 3, initial=1)
    assert psi.ndim == 0
    assert_allclose(psi.eval(mode="FAST_COMPILE"), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"D0": TWO.generator}, "D0 \\+ D1 is no generator"),
        ({"D0": -TWO.D1}, "no single stationary law"),
        ({"alpha": [0.5, 0.2]}, "alpha must sum to 1"),
        ({"T": [[-1.0]]}, "T must be square"),
        ({"capital": [1, -1]}, "capital must not be negative"),
        ({"premium": 0}, "premium must be positive"),
        ({"premium": [1, 2, 3]}, "premium is given for 3 regimes"),
        ({"initial": 2}, "initial must be a whole number from 0 to 1"),
    ],
)
def test_bad_input(change, message):
    good = {"D0": TWO.D0, "D1": TWO.D1, "alpha": ERLANG.alpha, "T": ERLANG.T, "capital": 1, "premium": 9}
    with pytest.raises(mm.InputError, match=message):
        ops.ruin_probability(**good | change)
