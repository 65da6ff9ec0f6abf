"""What would make NUTS slow on these claims."""

import numpy as np

from mmstats.data import Claims, Observed
from mmstats.models.claims.specification import Specification
from mmstats.wording import slowness

_CROWD, _TIMES_THE_USUAL = 10, 5
_MANY_REGIMES, _MANY_OBSERVATIONS = 4, 20_000


def causes_of_slowness(portfolios: list[Observed], plan: Specification) -> list[str]:
    """Each with what to try. They are said only if the sampler does prove slow."""
    causes: list[str] = []
    if plan.regimes > 1 and (crowd := max(map(_crowd, portfolios))):
        causes.append(slowness.crowded_period(crowd))
    if plan.regimes >= _MANY_REGIMES:
        causes.append(slowness.many_regimes(plan.regimes))
    if plan.severity_by_regime:
        causes.append(slowness.amounts_in_the_chain())
    if (observations := sum(map(_observations, portfolios))) >= _MANY_OBSERVATIONS:
        causes.append(slowness.many_observations(observations))
    return causes


def _observations(claims: Observed) -> int:
    periods = claims.periods()
    return len(claims) if periods is None else len(periods[0])


def _crowd(claims: Observed) -> int:
    """The most claims on one date, if that is far above the usual; or else 0."""
    if not (isinstance(claims, Claims) and len(claims)):
        return 0
    counts = np.unique(claims.times, return_counts=True)[1]
    return int(counts.max()) if counts.max() >= max(_CROWD, _TIMES_THE_USUAL * np.median(counts)) else 0
