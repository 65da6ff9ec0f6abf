"""Likelihoods, likelihood ratios and residuals of a known chain."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import mmstats as mm
from tests.panels import (
    CAV,
    CAV_TRANSITIONS,
    FACTOR,
    ILLNESS,
    MIXED,
    MSM,
    enumerated_loglik,
    generator,
    read_mixed,
)

pytestmark = pytest.mark.xdist_group("pytensor")  # one worker compiles the kernel


def one_subject(times, states, **options):
    return mm.read_panel(pd.DataFrame({"subject": "Ann", "time": times, "state": states}), **options)


def on_cav(values):
    matrix = np.zeros((4, 4))
    matrix[tuple(np.transpose(CAV_TRANSITIONS) - 1)] = values
    return matrix


@pytest.mark.parametrize("case", MSM.values(), ids=MSM)
def test_the_likelihood_is_msms(case):
    panel = mm.read_panel(CAV, covariates=case["covariates"], exact_entry=case["exact_entry"])
    effects = {name: on_cav(case["beta"][name]) for name in case["covariates"]}
    chain = mm.ConditionalChain(generator(on_cav(case["q"])), effects=effects)
    assert chain.loglik(panel) == pytest.approx(case["expected"], rel=1e-11)


def test_death_at_an_exact_time():
    chain = mm.ConditionalChain([[-0.3, 0.2, 0.1], [0, -0.5, 0.5], [0, 0, 0]])
    density = np.exp(chain.loglik(one_subject([0, 2], [1, 3], exact_entry=[3])))
    assert density == pytest.approx(0.1453472611, abs=5e-11)


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from([1e-3, 1, 20, 100]))
def test_mixed_rows_against_enumeration_and_residuals_against_the_score(seed, pace):
    rng, panel = np.random.default_rng(seed), read_mixed()
    rates, of_x, of_f = rng.uniform(0.5, 1.5, (3, 3)) * ILLNESS * pace, *rng.normal(0, 0.3, (2, 3, 3))

    def chain(rates):
        return mm.ConditionalChain(generator(rates), effects={"x": of_x, "f": of_f}, factor=FACTOR)

    assert chain(rates).loglik(panel) == pytest.approx(enumerated_loglik(rates, of_x, of_f), rel=1e-10)
    residuals = chain(rates).martingale_residuals(panel).sum("subject").values
    for change in 1e-5 * np.eye(9).reshape(9, 3, 3)[[1, 2, 3, 5]]:
        slope = chain(rates * np.exp(change)).loglik(panel) - chain(rates * np.exp(-change)).loglik(panel)
        assert (residuals * change).sum() == pytest.approx(slope / 2, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("time", [1e-9, 31.9, 32.1, 5000.0])
def test_chances_far_below_the_smallest_float(time):
    erlang = mm.ConditionalChain(generator(np.eye(7, k=1)), states=range(7))
    with mpmath.workdps(30):
        expected = float(5 * mpmath.log(time) - time - mpmath.log(120))
    for panel in one_subject([0, time], [0, 5]), one_subject([0, time], [0, 6], exact_entry=6):
        assert erlang.loglik(panel) == pytest.approx(expected, rel=1e-13)
    residuals = erlang.martingale_residuals(panel).values[0]
    assert_allclose(residuals.diagonal(1), 1 - time / 6, rtol=1e-9)


def test_the_ratio_of_theorem_3_3_and_the_residuals_of_one_path():
    path = one_subject([0, 1, 2, 3], [0, 1, 0, 0], exact_times=True)
    chain = mm.ConditionalChain([[-0.2, 0.2], [3, -3]], effects={"f": np.log(2)}, factor={"f": {0: 0, 1: 1}})
    # The jump at time 1 has the intensity from just before the change.
    theta = np.exp(-(0.2 - 1) - (6 - 1) - (0.4 - 1)) * 0.2 * 6
    assert chain.likelihood_ratio(path, [[-1, 1], [1, -1]]).sel(subject="Ann") == pytest.approx(theta)
    assert_allclose(chain.martingale_residuals(path)[0], [[0, 1 - 0.6], [1 - 6, 0]])


def test_weighted_paths_of_the_reference_follow_the_chain_and_residuals_have_mean_zero():
    chain = mm.ConditionalChain(ILLNESS, effects={"f": 0.5}, factor=FACTOR)
    reference = mm.ConditionalChain(generator(np.full((3, 3), 0.3)))
    paths = reference.simulate(2.5, initial=0, subjects=20_000, seed=3)
    weighted = (
        chain.likelihood_ratio(paths, reference).values[:, None] * np.eye(3)[paths.codes[paths.times == 2.5]]
    )
    errors = weighted - chain.occupancy(2.5, initial=0).values
    own = chain.martingale_residuals(chain.simulate(2.5, initial=0, subjects=5000, seed=4)).values
    for sample in errors, own:
        assert (np.abs(sample.mean(axis=0)) <= 3.5 * sample.std(axis=0) / np.sqrt(len(sample))).all()


def test_labels_are_matched_whatever_their_order():
    words = MIXED.assign(state=MIXED["state"].map({0: "well", 1: "ill", 2: "dead", 9: "alive"}))
    panel = mm.read_panel(
        words[::-1], exact_times="exact", exact_entry="dead", censored={"alive": ["well", "ill"]}
    )
    assert panel.states == ("dead", "ill", "well")
    found = mm.ConditionalChain(ILLNESS, states=["well", "ill", "dead"]).loglik(panel)
    assert found == pytest.approx(enumerated_loglik(ILLNESS, 0, 0))


@pytest.mark.parametrize(
    ("states", "options", "message"),
    [
        ([0, 1, 0], {}, 'subject "Ann", row 2: the transition from "1" .* to "0" is impossible'),
        ([0, 0, 2], {"exact_times": True}, "row 2: .* no transition is allowed between them"),
        ([1, 9, 0], {"censored": {9: [0, 1]}}, "row 2: .* rows before leave open"),
        ([0, 0, 1], {"exact_entry": 1}, "no transition may leave it"),
        ([1, 1, 7], {}, "list them all as states="),
    ],
)
def test_what_the_chain_cannot_do_is_named(states, options, message):
    with pytest.raises(mm.InputError, match=message):
        mm.ConditionalChain(generator(np.eye(3, k=1))).loglik(one_subject([0, 1, 2], states, **options))


def test_the_chain_needs_its_covariates_and_its_factor_from_the_start():
    panel = one_subject([-1, 1], [0, 2])
    with pytest.raises(mm.InputError, match='depend on "x"'):
        mm.ConditionalChain(ILLNESS, effects={"x": 1}).loglik(panel)
    chain = mm.ConditionalChain(ILLNESS, effects={"f": 1}, factor=FACTOR)
    with pytest.raises(mm.InputError, match='"Ann", row 0: the time -1 is before the factor'):
        chain.loglik(panel)
    with pytest.raises(mm.InputError, match="must be dates"):
        chain.loglik(one_subject(["2020-01-01", "2021-01-01"], [0, 2]))


def test_numbered_states_count_from_1_as_in_msm_when_the_last_is_never_seen():
    with pytest.warns(mm.DataWarning, match='No row has the state "3" of exact_entry'):
        awaiting_death = one_subject([0, 2], [1, 2], exact_entry=3)
    chain, expected = mm.ConditionalChain(ILLNESS), np.log(linalg.expm(2 * ILLNESS)[0, 1])
    assert chain.loglik(awaiting_death) == pytest.approx(expected)
    with pytest.warns(mm.DataWarning, match="taken to count from 1"):
        assert chain.loglik(one_subject([0, 2], [1, 2])) == pytest.approx(expected)


def test_residuals_of_a_chain_without_labels_have_the_panels():
    residuals = mm.ConditionalChain(ILLNESS).martingale_residuals(
        one_subject([0, 1, 3], [1, 2, 3], exact_times=True)
    )
    assert residuals.sel(state=1, to_state=2).item() == pytest.approx(1 - 0.2)


def test_a_reference_that_rules_out_a_path_gives_no_ratio():
    def chain():
        return mm.ConditionalChain.time_changed([[0, 1], [0, 1]], "f", factor={"f": {0: 0, 1: 1}})

    with pytest.raises(mm.InputError, match='"Ann" the probability 0'):
        chain().likelihood_ratio(one_subject([0, 0.5, 2], [0, 1, 1]), chain())


@pytest.mark.parametrize("years", [(2019, 2020, 2021), (2020, 2021, 2022), (2021, 2022, 2023)])
def test_a_year_is_its_first_of_january(years):
    dates = [f"{year}-01-01" for year in years]
    for clock, times in (years, dates), (dates, years):
        factor = {"f": dict(zip(clock, [0, 1, 2], strict=True))}
        chain = mm.ConditionalChain([[-1, 1], [0, 0]], effects={"f": np.log(2)}, factor=factor)
        panel = one_subject(times, [0, 0, 1], exact_times=True)
        assert chain.loglik(panel) == pytest.approx(np.log(2) - np.diff(panel.times) @ [1, 2], rel=1e-12)
        assert_allclose([chain.intensity(time)[0, 1] for time in times], [1, 2, 4])
        pair = mm.copulae.independent(chain, chain)
        assert_allclose(mm.copulae.marginal_intensity(pair, 0, times, initial=(0, 0))[:, 0, 1], [1, 2, 4])


def test_a_dated_factor_is_refused_for_times_that_are_no_years():
    chain = mm.ConditionalChain(ILLNESS, effects={"f": 1}, factor={"f": {"2020-01-01": 0, "2021-01-01": 1}})
    with pytest.raises(mm.InputError, match="the panel's must be dates"):
        chain.loglik(one_subject([43_900, 44_300], [0, 2]))
