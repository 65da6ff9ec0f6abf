"""The delays in a PyMC model of claims."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.models.claims.reporting.delays import (
    DELAY,
    DELAY_TERM,
    TERMS,
    delay_design,
    has_delays,
    shares_by_band,
)
from mmstats.models.claims.reporting.truncated import TruncatedDelays
from mmstats.models.claims.specification import PORTFOLIO


def add_delays(portfolios: Sequence[Observed], cells: Sequence[Floats], pooled: bool, m: Any) -> Any:
    """Returns the share of the claims that the file holds, in all cells of all portfolios.

    `cells` are each portfolio's edges, and `m` the functions of tensors. The sampler moves in the coordinates of
    the normal approximation, and the potential puts the true posterior of the delays in its place.
    """
    pm.modelcontext(None).add_coord(DELAY_TERM, TERMS)
    dims = (PORTFOLIO, DELAY_TERM) if pooled else (DELAY_TERM,)
    points = pm.Normal("delay_score", dims=dims)
    effects, shares, logs = [], [], []
    for number, (claims, edges) in enumerate(zip(portfolios, cells, strict=True)):
        point = points[number] if pooled else points
        if not has_delays(claims):
            effects.append(pt.zeros(len(TERMS)))
            shares.append(np.ones(len(edges) - 1))
            continue
        delays = TruncatedDelays(delay_design(claims))
        scores = delays.peak.mode + (point[:, None] * delays.peak.root).sum(axis=0)
        effects.append(delays.effects(scores, m))
        joint, visible = delays.design.joint_law(edges), delays.design.visible(edges)
        shares.append(shares_by_band(joint, effects[-1], visible, m).sum(axis=-1))
        logs.append(delays.loglik(effects[-1], m) + (point**2 - scores**2).sum() / 2)
    pm.Potential("delays", sum(logs))
    pm.Deterministic(DELAY, pt.stack(effects) if pooled else effects[0], dims=dims)
    return pt.concatenate(shares) if pooled else shares[0]
