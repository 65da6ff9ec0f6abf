"""A parameter as its *score*: the standard normal variable of which it is the prior's quantile."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats._notices import load_pytensor
from mmstats.inference.priors import Prior

_DRAWS, _FARTHEST = 200_000, 4.0


def from_score(prior: Prior) -> Callable[[Floats], Floats]:
    """For other than normal priors and their like, it interpolates the quantiles of many draws by PyMC."""
    given = prior.parameters
    if prior.distribution == "HalfNormal" and given.keys() == {"sigma"}:
        return lambda score: np.maximum(-given["sigma"] * special.ndtri(special.ndtr(-score) / 2), 1e-12)
    if prior.distribution == "Normal" and given.keys() == {"mu", "sigma"}:
        return lambda score: given["mu"] + given["sigma"] * score
    if prior.distribution == "LogNormal" and given.keys() == {"mu", "sigma"}:
        return lambda score: np.exp(given["mu"] + given["sigma"] * score)
    load_pytensor()
    import pymc as pm

    draws = pm.draw(getattr(pm, prior.distribution).dist(**given, size=_DRAWS), random_seed=0)
    scores = np.linspace(-_FARTHEST, _FARTHEST, 81)
    quantiles = np.quantile(draws, special.ndtr(scores))
    return lambda score: np.interp(score, scores, quantiles)
