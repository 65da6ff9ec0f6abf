"""The laws of delay among which the sampler of the counts moves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats._progress import stage
from mmstats.data import Observed
from mmstats.kernels.gibbs.thinning import Thinning
from mmstats.models.claims.automatic.months import row_edges
from mmstats.models.claims.reporting import TERMS, TruncatedDelays, delay_design, has_delays
from mmstats.models.claims.specification import Specification

_MOST_LAWS, _FEWEST_LAWS = 4000, 500  # in all, and for each of many portfolios


class OfferedDelays(NamedTuple):
    effects: Floats  # (portfolio, law, term)
    thinning: Thinning

    def chosen(self, laws: np.ndarray) -> Floats:
        """By (..., portfolio, term), from the numbers of the laws by (..., portfolio)."""
        return self.effects[np.arange(len(self.effects)), laws]


def offered_delays(
    portfolios: Sequence[Observed], exposure: Floats, plan: Specification, progress: bool
) -> OfferedDelays:
    """`exposure` is that of the rows."""
    rng, delayed = np.random.default_rng([plan.seed, 4]), any(map(has_delays, portfolios))
    wanted = min(_MOST_LAWS // len(portfolios), 2 * plan.chains * plan.draws)
    count = max(wanted, _FEWEST_LAWS) if delayed else 0
    edges = [row_edges(claims) for claims in portfolios]
    starts = np.cumsum([0, *(len(own) - 1 for own in edges)])
    effects, shares = np.zeros((len(portfolios), count, len(TERMS))), np.ones((count, len(exposure)))
    with stage("Sampling the delays", progress and delayed, len(portfolios)) as done:
        for number, claims in enumerate(portfolios):
            if has_delays(claims):
                design = delay_design(claims)
                effects[number] = TruncatedDelays(design).sample(count, rng)
                shares[:, starts[number] : starts[number + 1]] = design.shares(effects[number], edges[number])
            done(1)
    return OfferedDelays(effects, Thinning(exposure, shares, starts))
