"""From the scores of the candidate laws to their shares of the draws.

A law's weight is its prior times the exponential of its score, in which the large claims count most. The constants
were chosen on simulated portfolios, apart from those of the calibration study.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.models.claims.severity.prediction import Scores

# Burr's law and the lognormal-Pareto can pass for a lighter one on any sample, and then read a power tail
# off its body. So they need clear evidence. The spliced law, which comes last, reads it off the large claims.
_LOG_PRIORS = {
    "exponential": -1.0,
    "gamma": -1.0,
    "lognormal": 0.0,
    "weibull": -0.5,
    "gpd": -0.5,
    "burr": -3.0,
    "lognormal-pareto": -3.0,
    "spliced": 1.0,
}
CANDIDATES = list(_LOG_PRIORS)
_HIGHEST = 3  # splices, above each of which the large claims are scored
_SHARE_OF_WHOLE = 0.3  # the score of all claims has this weight, and that of the large ones the rest
_SPLICE_POWER, _SPLICE_STEP = 0.7, 0.75  # on a splice's score; and the log prior odds of the next higher one
# Leaving claims out charges too little for parameters ever to settle on a true simple law. So one that many claims
# have not refuted gains this power of their number, beyond the first few hundred.
_SIMPLE, _FEW_CLAIMS, _POWER = ("exponential", "gamma", "lognormal", "weibull", "gpd"), 400, 1.5
_LEAST_WEIGHT = 0.03


def splice_weights(scores: Sequence[Scores]) -> Floats:
    """In rising order, by the claims above the lowest. Higher ones are favoured, as the tail is what is wanted."""
    large = np.array([own.large[0] for own in scores])
    return special.softmax(_SPLICE_POWER * large + _SPLICE_STEP * np.arange(len(scores)))


def evidence(named: Mapping[str, Scores], splices: Sequence[Scores], claims: int) -> Floats:
    """The score of each of the `CANDIDATES`. Without `splices`, the spliced law has none."""
    spliced = splice_weights(splices) @ [_blended(own) for own in splices] if splices else -np.inf
    gain = _POWER * np.log(max(claims / _FEW_CLAIMS, 1)) * np.isin(CANDIDATES, _SIMPLE)
    return gain + np.array([*(_blended(named[name]) for name in CANDIDATES[:-1]), spliced])


def _blended(scores: Scores) -> float:
    large = scores.large[-_HIGHEST:].mean() if len(scores.large) else scores.whole
    return _SHARE_OF_WHOLE * scores.whole + (1 - _SHARE_OF_WHOLE) * large


def weights_of(scores: Floats, others: Sequence[Floats] = ()) -> Floats:
    """Half of a pooled portfolio's prior is the mean weight in the `others`."""
    prior = special.softmax(list(_LOG_PRIORS.values()))
    if len(others):
        prior = (prior + np.mean(others, axis=0)) / 2
    weights = special.softmax(scores + np.log(prior))
    weights[weights < _LEAST_WEIGHT] = 0
    return weights / weights.sum()
