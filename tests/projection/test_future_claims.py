"""Future claims one by one, against the solver on lattices and against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mmstats as mm
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.projection.future_claims import Copula, batches_of_lines
from tests import fits
from tests.projection.test_courses import EVERYTHING, QUIET, REGIMES, Book

pytestmark = pytest.mark.filterwarnings("ignore::mmstats.DataWarning")
PATHS = 30_000


def assert_share(found, expected, paths=PATHS, slack=0.005):
    assert (
        np.abs(found - expected) < 3.5 * np.sqrt(expected * (1 - expected) / paths) + slack * expected
    ).all()


@pytest.mark.parametrize(
    ("book", "listed", "capital"),
    [
        (EVERYTHING, np.inf, [0, 5, 25, 65]),
        (Book(**REGIMES, mu=(0.3, -0.2), season=-0.7), np.inf, [0, 2, 8, 16]),
        (Book(rates=(300.0,), sigma=1.3, dispersion=2.0, storms=2.0, threshold=0.3), 25, [60, 150, 300]),
    ],
)
def test_the_claims_ruin_as_often_as_the_solver_says(book, listed, capital):
    fit = book.fit(limits=[40, np.nan, 3, np.nan])
    bands = fit.ruin(capital, horizon=1.3, loading=0.1, initial=0, **QUIET)
    futures = FittedClaims.of(fit).futures(1.3, initial=0).listing(listed)
    claims = futures.simulate(PATHS, np.random.default_rng(1))
    assert (claims.number.max() > 1) == (listed < np.inf)
    assert (np.diff(claims.path + claims.time / 2) >= 0).all()
    deepest = claims.deepest_deficits(claims.cost, bands.premium)
    assert_share((deepest[:, None] > capital).mean(axis=0), bands.probability.values[0])


def test_pooling_keeps_the_mean_and_the_variance_of_counts_and_totals():
    futures = FittedClaims.of(Book(rates=(400.0,), dispersion=3.0).fit()).futures().listing(5)
    claims = futures.simulate(PATHS, np.random.default_rng(2))
    assert len(claims.path) < 15 * PATHS
    counts, totals = claims.totals(claims.number), claims.totals(claims.cost)
    mean, square = np.exp(0.32), np.exp(1.28)
    assert_allclose([counts.mean(), totals.mean()], [400, 400 * mean], rtol=3e-3)
    assert_allclose([counts.var(), totals.var()], [1600, 400 * (square + 3 * mean**2)], rtol=0.03)


def test_the_claims_of_a_catastrophe_share_a_number_and_a_time():
    claims = FittedClaims.of(Book(storms=1.5).fit(draws=3)).futures().simulate(3000, np.random.default_rng(3))
    assert np.bincount(claims.draw).tolist() == [1000] * 3
    stricken = claims.event >= 0
    _, firsts, sizes = np.unique(claims.event[stricken], return_index=True, return_counts=True)
    assert sizes.min() == 4
    assert_allclose(len(sizes) / 3000, 1.5, rtol=0.05)
    assert (np.repeat(claims.time[stricken][firsts], sizes) == claims.time[stricken]).all()


def test_claims_that_move_the_regime_come_as_a_renewal_process():
    erlang = mm.MAP([[-6.0, 6.0], [0.0, -6.0]], [[0.0, 0.0], [6.0, 0.0]])
    fit = fits.known(Book().fit().claims, erlang, "lognormal", {"mu": 0.0, "sigma": 0.5})
    claims = FittedClaims.of(fit).futures(initial=0).simulate(PATHS, np.random.default_rng(4))
    steps = np.exp(-6.0) * np.cumprod([1, 6, 3, 2])  # Poisson, and each second one is a claim
    assert_share(np.bincount(claims.totals(claims.number).astype(int))[:2] / PATHS, steps[::2] + steps[1::2])


def test_lines_whose_regimes_are_joined_are_ruined_as_the_solver_says():
    lines = {
        "a": Book(**REGIMES, season=0.3).fit(),
        "b": Book(rates=(2.0, 25.0), generator=REGIMES["generator"]).fit(),
    }
    terms = {name: {"premium": 20, "initial": 0} for name in lines}
    bands = mm.ruin_of_lines(lines, [5, 25], strength=1, terms=terms, **QUIET)
    futures = [FittedClaims.of(fit).futures(initial=0) for fit in lines.values()]
    ((first, second),) = batches_of_lines(futures, 10_000, np.random.default_rng(5), Copula(1.0))
    path, time, cost = (
        np.append(getattr(first, name), getattr(second, name)) for name in ("path", "time", "cost")
    )
    order = np.lexsort((time, path))
    deepest = first._replace(path=path[order], time=time[order]).deepest_deficits(cost[order], 40)
    assert_share((deepest[:, None] > [5, 25]).mean(axis=0), bands.probability.values[0], 10_000)
