"""The spliced distribution against SciPy's laws."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mmstats as mm
from mmstats.distributions import Spliced
from tests.laws import SPLICED, PiecedTogether

KNOTS, HAZARDS = SPLICED["splice"] * SPLICED["knot_ratio"], SPLICED["knot_hazard"]
PLAIN = "FAST_COMPILE"


def test_densities_probabilities_and_draws_for_a_batch_of_shapes():
    shapes, x = np.array([-0.25, 0.0, 0.3]), np.array([0.1, 1, 5, 9, 40])
    law = Spliced.dist(KNOTS, HAZARDS, SPLICED["scale"], shapes)
    density, below = (np.exp(f(law, x[:, None]).eval(mode=PLAIN)) for f in (pm.logp, pm.logcdf))
    draws = pm.draw(
        Spliced.dist(KNOTS, HAZARDS, SPLICED["scale"], shapes, size=(2000, 3)), random_seed=1, mode=PLAIN
    )
    for at, shape in enumerate(shapes):
        twin = PiecedTogether(**SPLICED | {"shape": shape})
        assert_allclose(density[:, at], twin.pdf(x), rtol=1e-10)
        assert_allclose(below[:, at], 1 - twin.sf(x), rtol=1e-10)
        assert stats.kstest(twin.sf(draws[:, at]), "uniform").pvalue > 0.001


def test_the_gradient_under_censoring():
    free = pt.dvector()
    law = pm.Censored.dist(Spliced.dist(KNOTS[:3], free[:3], free[3], free[4]), None, 11.0)
    total = pm.logp(law, np.array([0.1, 1, 5, 9, 11])).sum()
    both = pytensor.function([free], [total, pytensor.grad(total, free)], mode=PLAIN)
    for shape in (-0.25, 0.0, 0.3):
        point = np.array([*HAZARDS[:3], 2.0, shape])
        assert_allclose(both(point)[1], optimize.approx_fprime(point, lambda p: both(p)[0]), atol=1e-5)


def test_a_hazard_is_needed_for_each_knot():
    with pytest.raises(mm.InputError, match="4 knots, but 2 hazards"):
        Spliced.dist(KNOTS, HAZARDS[:2], 1.0, 0.1)
