"""The examples of Bielecki, Jakubowski and Niewęgłowski, with intensities that change at the time 1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import mmstats as mm
from mmstats import copulae

STATES = [(0, 0), (0, 1), (1, 0), (1, 1)]
PATHS = {"a": {0: 0.6, 1: 1.3}, "b": {0: 0.9, 1: 0.4}, "c": {0: 0.5, 1: 0.1}}
TIMES = [0.3, 1.0, 2.5]
TOGETHER = [0.3, 0, 0, 0.7]


def at(time):
    return [path[int(time >= 1)] for path in PATHS.values()]


def integrals(time):
    return np.array([path[0] * min(time, 1) + path[1] * max(time - 1, 0) for path in PATHS.values()])


def chain(generator, states):
    return mm.ConditionalChain(lambda v: generator(v["a"], v["b"]), factor=PATHS, states=states)


FIRST = chain(lambda a, b: [[-a, a], [0, 0]], [0, 1])
SECOND = chain(lambda a, b: [[-b, b], [0, 0]], [0, 1])
TWINS = chain(lambda a, b: [[-a, 0, 0, a], [0, 0, 0, 0], [0, 0, 0, 0], [b, 0, 0, -b]], STATES)


def test_example_5_10_is_consistent_without_the_algebraic_condition():
    assert copulae.strong_consistency(TWINS, initial=TOGETHER)
    algebraic = copulae.strong_consistency(TWINS)
    assert not algebraic
    assert len(algebraic.failures) == 8  # both moves of both components, in both pieces
    assert algebraic.failures.iloc[0].tolist() == [0, 0, 1, 0, 1, 0, (0, 1), 0.6, (0, 0)]
    # The paper gives b as the rate from 1 to 1, where it means from 1 to 0.
    expected = [[[-a, a], [b, -b]] for a, b, _ in map(at, TIMES)]
    for component in (0, 1):
        assert_allclose(copulae.marginal_intensity(TWINS, component, TIMES, initial=TOGETHER), expected)


def test_remark_5_11_another_initial_law_breaks_it():
    assert not copulae.strong_consistency(TWINS, initial=[0.3, 0.1, 0, 0.6])


def test_example_5_12_has_the_same_law_and_meets_the_algebraic_condition():
    gamma = chain(lambda a, b: [[-a, 0, 0, a], [b, -a - b, 0, a], [b, 0, -a - b, a], [b, 0, 0, -b]], STATES)
    assert copulae.strong_consistency(gamma)
    paths = TWINS.simulate(3, initial=TOGETHER, subjects=20, seed=1)
    assert_allclose(gamma.likelihood_ratio(paths, TWINS), 1)
    copies = copulae.perfect_dependence(chain(lambda a, b: [[-a, a], [b, -b]], [0, 1]))
    for time in TIMES:
        assert_allclose(copies.intensity(time), gamma.intensity(time))


@pytest.mark.parametrize("option", [{"intensity": "c"}, {"strength": lambda v: v["c"] / min(v["a"], v["b"])}])
def test_example_7_2_2(option):
    pair = copulae.common_jump(FIRST, SECOND, **option)
    assert copulae.strong_consistency(pair)
    for time in TIMES:
        (a, b, c), (A, B, C) = at(time), integrals(time)
        expected = [[c - a - b, b - c, a - c, c], [0, -a, 0, a], [0, 0, -b, b], [0, 0, 0, 0]]
        assert_allclose(pair.intensity(time), expected)
        law = pair.occupancy(time, initial=(0, 0)).values
        assert_allclose([law[0], law[0] + law[1], law[0] + law[2]], np.exp([C - A - B, -A, -B]))


def paper_margin(component, time):
    """The rate in Ψ of section 7.3.1."""
    own, other = component, 1 - component
    gone = quad(lambda u: at(u)[other] * np.exp(-integrals(u)[[other, 2]].sum()), 0, time, points=[1])[0]
    alpha, delta = np.exp(-integrals(time)[own]) * gone, np.exp(-integrals(time).sum())
    return at(time)[own] + at(time)[2] * (1 - alpha / (delta + alpha))


def test_example_7_3_1():
    pair = copulae.weak_only(FIRST, SECOND, intensity="c")
    for component in (0, 1):
        found = copulae.marginal_intensity(pair, component, TIMES, initial=(0, 0))
        assert_allclose(found[:, 0, 1], [paper_margin(component, time) for time in TIMES], rtol=1e-12)
        assert not found[:, 1].any()
    failures = copulae.strong_consistency(pair, initial=(0, 0)).failures
    assert failures["component"].tolist() == [0, 1, 0, 1]
    assert_allclose(failures["highest"] - failures["lowest"], [0.5, 0.5, 0.1, 0.1])
    assert copulae.strong_consistency(copulae.weak_only(FIRST, SECOND, intensity=0))


def test_section_8_the_pool_matters_only_under_the_weak_copula():
    def premium(rate):
        """For a first component that is employed at the time 1.5, and then loses its job at this rate."""
        return quad(lambda t: 7 * np.exp(-0.1 * (t - 1.5)) * -np.expm1(-quad(rate, 1.5, t)[0]), 1.5, 3)[0]

    terms = {"benefits": {1: 7}, "initial": (0, 0), "time": 1.5, "discount": 0.1}
    strong = copulae.premiums(copulae.common_jump(FIRST, SECOND, intensity="c"), 3, **terms)
    assert_allclose(strong["given_own"], strong["given_all"])
    weak = copulae.premiums(copulae.weak_only(FIRST, SECOND, intensity="c"), 3, **terms)
    assert_allclose(weak["given_own"][:2], premium(lambda t: paper_margin(0, t)), rtol=1e-10)
    assert_allclose(weak["given_all"][1], premium(lambda t: at(t)[0]), rtol=1e-10)
    assert weak["given_all"][1] < weak["given_own"][0] < weak["given_all"][0]
