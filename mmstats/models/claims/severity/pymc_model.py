"""The spliced law in PyMC, for those who want to extend a fit's model. A fit does not need it."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mmstats.data import Observed
from mmstats.distributions.spliced import Spliced
from mmstats.inference.prior_variables import variable
from mmstats.inference.scores import from_score
from mmstats.models.claims.severity.averaging import likely_inflation
from mmstats.models.claims.severity.likelihood import amounts_of
from mmstats.models.claims.severity.losses import Losses, losses_of, untied
from mmstats.models.claims.severity.spliced_posterior import Splices
from mmstats.models.claims.severity.splices import hazard_prior, knots_of, scale_prior
from mmstats.models.claims.specification import Specification

_SMALL_SHAPE = 0.1


def add_spliced(portfolios: Sequence[Observed], plan: Specification) -> None:
    """At the splice of most weight and the likely inflation, in which the likelihood has jumps.

    Pooled portfolios each get their own variables, whose names end in their number.
    """
    amounts = amounts_of(portfolios)
    inflation = likely_inflation(plan, amounts, plan.priors.get("inflation"))
    for number in range(len(portfolios)):
        losses = losses_of(untied(amounts.take(amounts.owners == number)), inflation)
        _add(losses, plan, f"_{number}" if plan.portfolios else "")


def _add(losses: Losses, plan: Specification, suffix: str) -> None:
    splices = Splices.of(losses, from_score(plan.priors["shape"]))
    splice = splices.places[splices.weights.argmax()]
    knots = knots_of(losses, splice)
    hazards = pm.Gamma(f"knot_hazard{suffix}", *hazard_prior(losses, knots))
    # At this scale every claim is within the support, whatever shape the chain begins with.
    scale = pm.LogNormal(f"scale{suffix}", *scale_prior(losses, splice), initval=losses.values[-1])
    shape = variable(f"shape{suffix}", {f"shape{suffix}": plan.priors["shape"]}, unit=_SMALL_SHAPE)

    parameters = pt.as_tensor(knots), hazards, scale, shape
    known, limited = losses.take(~losses.censored), losses.take(losses.censored)
    logs = (known.repeats * Spliced.logp(pt.as_tensor(known.values), *parameters)).sum()
    points, repeats = np.append(limited.values, losses.entries), np.append(limited.repeats, -losses.repeats)
    pm.Potential(
        f"amounts{suffix}", logs + (repeats * Spliced.logccdf(pt.as_tensor(points), *parameters)).sum()
    )
