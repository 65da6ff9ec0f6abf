"""Treaties and programmes: their checks, their plain form, and claims ceded one by one."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mmstats as mm
from mmstats import Layer, QuotaShare
from mmstats.contracts.cession import cede
from mmstats.contracts.programme import Programme
from tests.reinsured import listed_claims, through

WHOLE = [
    QuotaShare(0.25, commission=0.2),
    [
        Layer(10, excess=5, aggregate_deductible=10, reinstatements=[1.0], premium=4),
        Layer(35, excess=15, share=0.8, name="second"),
    ],
    Layer(200, excess=100, per="event", loading=0.5),
    Layer(50, excess=120, per="year"),
]


def some_claims(seed, paths=30, count=900):
    """Over three years, with some in events of several."""
    rng = np.random.default_rng(seed)
    event = np.sort(rng.integers(0, count // 2, count))
    path, time = rng.integers(0, paths, count)[event], rng.uniform(0, 3, count)[event]
    order = np.lexsort((event, time, path))
    return path[order], time[order], stats.lomax(1.3, scale=4).rvs(count, random_state=rng), event[order]


@st.composite
def layers(draw):
    per, amounts = draw(st.sampled_from(["claim", "event", "year"])), st.floats(0.5, 40)
    terms = {
        "excess": draw(st.just(0.0) | amounts),
        "per": per,
        "share": draw(st.floats(0.1, 1)),
        "premium": 3.0,
    }
    limit = draw(st.none() | amounts)
    if per != "year":
        terms["aggregate_deductible"] = draw(st.just(0.0) | amounts)
        if limit:
            terms["reinstatements"] = draw(st.none() | st.lists(st.floats(0, 2), max_size=3))
        if terms.get("reinstatements") is None:
            terms["aggregate_limit"] = draw(st.none() | amounts)
    return Layer(limit, **terms)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(layers() | st.builds(QuotaShare, st.floats(0.05, 1)), min_size=1, max_size=4), st.integers(0, 9)
)
def test_gross_is_ceded_plus_net_and_each_is_as_worked_out_apart(treaties, seed):
    path, time, amount, event = some_claims(seed)
    found = cede(Programme.of(treaties), path, time, amount, event, paths=30)
    assert_allclose(np.bincount(path, found.net) + found.recoveries.sum(axis=1), np.bincount(path, amount))
    assert (found.net > -1e-9).all()

    claims = listed_claims(path, time, amount, event, 30, 3)
    expected, real = through(treaties, claims), claims.events >= 0
    assert_allclose(found.net, expected.net[real], atol=1e-8)
    assert_allclose(found.charges, expected.charges[real], atol=1e-8)
    assert_allclose(found.recoveries.T, np.sum(expected.recoveries, axis=2), atol=1e-8)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0, 30), st.floats(1, 50), st.floats(0.05, 0.95), st.sampled_from(["claim", "event", "year"]))
def test_a_layer_cut_in_two_is_the_same_tower(excess, limit, cut, per):
    lower = Layer(cut * limit, excess=excess, per=per)
    upper = Layer((1 - cut) * limit, excess=excess + cut * limit, per=per)
    whole, tower = (Programme.of([each]) for each in (Layer(limit, excess=excess, per=per), [upper, lower]))
    assert_allclose(cede(tower, *some_claims(0)).net, cede(whole, *some_claims(0)).net, atol=1e-9)


def test_a_year_worked_by_hand():
    layer = Layer(10, excess=5, aggregate_deductible=4, reinstatements=[0.5], premium=6, share=0.8)
    found = cede(Programme.of(layer), 0, [0.1, 0.2, 0.3, 0.9, 1.0], [8, 30, 12, 40, 14])
    # The layer loses 3, 10, 7 and 10, and pays 0, 9, 7 and 4. The last claim falls in a new year.
    assert_allclose(found.net, [8, 30 - 7.2, 12 - 5.6, 40 - 3.2, 14 - 4])
    assert_allclose(found.charges, [0, 2.7, 0.3, 0, 1.5])
    assert found.attached.tolist() == found.exhausted.tolist() == [[True]]


def test_a_row_may_stand_for_several_claims():
    programme = Programme.of(WHOLE).priced([1.0] * 5)
    for event in (-1, 0):
        together = cede(programme, 0, 0.5, [30.0], event, number=[40.0])
        apart = cede(programme, 0, 0.5, np.full(40, 30.0), event)
        assert_allclose(together.recoveries, apart.recoveries)
        assert_allclose(together.net, apart.net.sum())


def test_each_line_has_its_own_treaties_before_the_common_ones():
    own = [Programme.of(QuotaShare(0.5)), Programme.of(Layer(None, excess=4))]
    programme = Programme.of_lines(own, Programme.of(Layer(None, excess=7, per="year")))
    assert_allclose(cede(programme, 0, 0.5, [10.0, 10.0], line=[0, 1]).recoveries, [[5, 6, 2]])


def test_premiums():
    programme = Programme.of([QuotaShare(0.5), *WHOLE]).priced([0, 0, 99, 10, 2, 1])
    assert_allclose(programme.costs(200), [100, 20, 4, 13, 3, 1.3])
    assert programme.net_premium(200) == pytest.approx(58.7)
    assert programme.net_premium(lambda surplus: 2 * surplus)(100.0) == pytest.approx(58.7)


def test_a_programme_survives_plain_data_its_repr_and_pickling():
    programme = Programme.of(WHOLE)
    assert Programme.of(json.loads(json.dumps(programme.to_data()))) == programme
    assert eval(repr(WHOLE)) == programme.to_list() == pickle.loads(pickle.dumps(WHOLE))
    assert programme.names == [
        "25 % quota share",
        "10 xs 5",
        "second",
        "200 xs 100 per event",
        "50 xs 120 per year",
    ]
    assert Programme.of([Layer(5), Layer(5)]).names == ["5 xs 0 (1)", "5 xs 0 (2)"]


def ruin(reinsurance, severity=stats.lognorm(1)):  # noqa: B008
    return mm.ruin_probability(
        mm.RiskProcess(mm.MMPP([[0]], [5]), severity, 10, reinsurance=reinsurance), 1, horizon=1
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: ruin([[Layer(10, excess=5), Layer(20, excess=12)]]),
            "10 xs 5 and 20 xs 12 of a tower overlap",
        ),
        (
            lambda: ruin([[Layer(9, excess=50), Layer(None, excess=5)]]),
            "unlimited xs 5 and 9 xs 50 .* no limit",
        ),
        (lambda: ruin([[Layer(5), Layer(5, excess=5, per="year")]]), "5 xs 0 is per claim"),
        (lambda: ruin([[Layer(5), QuotaShare(0.2)]]), "20 % quota share before or after"),
        (lambda: ruin([[]]), "no layers"),
        (lambda: ruin("80 xs 20"), "cannot hold '80 xs 20'"),
        (lambda: ruin({"treaty": "Layer", "limit": 5, "exces": 1}), "did you mean 'excess'"),
        (lambda: ruin({"treaty": "QuotaShare"}), "needs its share"),
        (lambda: ruin(Layer(8, excess=2, premium=11)), "premium of 10.00: 8 xs 2 costs 11.00"),
        (
            lambda: ruin([QuotaShare(0.5), Layer(9, loading=1, name="cat")]),
            "quota share costs 5.000; cat costs",
        ),
        (lambda: ruin(Layer(None, excess=9), stats.lomax(0.9)), "unlimited xs 9 has no pure premium"),
        (lambda: QuotaShare(25), "quota share 25, share must be at most 1.* give 0.25"),
        (lambda: QuotaShare(0.2, commission=-1), "quota share 0.2, commission must not be negative"),
        (lambda: Layer(80, excess=20, share=1.2), "layer 80 xs 20, share must be at most 1"),
        (lambda: Layer(-80, excess=20), "layer -80 xs 20, limit must be positive"),
        (lambda: Layer(80, excess=np.nan, name="top"), "layer top, excess must be finite"),
        (lambda: Layer(80, per="risk"), "per must be one of claim, event, year"),
        (lambda: Layer(80, reinstatements=2), "list the charge for each"),
        (lambda: Layer(80, reinstatements=[100]), "1 for 100 %"),
        (lambda: Layer(None, reinstatements=[1]), "need a limit"),
        (lambda: Layer(80, reinstatements=[1], aggregate_limit=200), "yearly limit of 160"),
        (lambda: Layer(80, per="year", reinstatements=[1]), "stop loss"),
        (lambda: Layer(80, premium=1, loading=0.1), "premium or loading, not both"),
    ],
)
def test_a_fault_is_named_with_its_treaty(build, message):
    with pytest.raises(mm.InputError, match=message):
        build()
