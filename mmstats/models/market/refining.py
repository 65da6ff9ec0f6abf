"""Sampling a model of prices, with steps cut finely enough for the switches that it finds."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from mmstats._progress import announce, stage
from mmstats._text import number, percent
from mmstats.data._prices import Prices
from mmstats.models.market.hindsight import Hindsight
from mmstats.models.market.plans import JointPlan, ReturnsPlan, one_regime
from mmstats.models.market.steps import stale_count
from mmstats.models.record import Record
from mmstats.models.stack import Groups, load_arviz
from mmstats.posterior.draws import flat_draws

Kind = TypeVar("Kind", ReturnsPlan, JointPlan)
Finish = Callable[[xr.Dataset], tuple[xr.Dataset, xr.Dataset]]

TOLERANCE = 0.2  # posterior standard deviations
_MOST_WORK_TO_RETRY = 40_000  # steps times K²
_MOST_REFINEMENT = 16
_RETURNS_PER_PARAMETER = 10
_MOST_STALE = 1 / 3  # weekends and holidays that are filled in stay below this


def load_models(progress: bool) -> Any:
    with stage("Loading PyMC", progress):
        load_arviz()
        from mmstats.models.market import market_model
    return market_model


def sample(
    build: Callable[[Kind], Any],
    plan: Kind,
    hindsight: Hindsight,
    start: dict[str, Any],
    finish: Finish,
    may_retry: bool,
    cores: int,
    progress: bool,
) -> tuple[Record[Kind], Groups]:
    """`build` makes the model of a plan, and `finish` is as in `sampling.sample`."""
    from mmstats.models import sampling

    def finishing(posterior: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
        kept, judged = finish(posterior)
        return kept, judged.drop_vars("xi")  # it follows from the rest, and may be 0 in most draws

    steps = hindsight.steps
    retry = may_retry and len(steps.spans) * plan.regimes**2 <= _MOST_WORK_TO_RETRY
    while True:
        used, groups, convergence = sampling.sample(
            build(plan), plan, start, finishing, retry, cores, progress
        )
        pieces = steps.pieces(plan.regimes, plan.refinement)
        error = hindsight.error(groups["posterior"], pieces)
        finer = min(plan.refinement * int(np.ceil(np.sqrt(2 * error / TOLERANCE))), _MOST_REFINEMENT)
        if (
            error <= TOLERANCE
            or not convergence.converged
            or (steps.pieces(plan.regimes, finer) == pieces).all()
        ):
            break
        if progress:
            announce("Regimes switch often between prices. Cutting the steps more finely")
        plan = replace(plan, refinement=finer)
    with stage("Finding the regime at the end", progress and plan.regimes > 1):
        groups["posterior"]["final_regime"] = hindsight.final_laws(groups["posterior"], pieces)
    rough = (
        f"Regimes switch so often between prices that the likelihood is rough: posterior means may be off by "
        f"{number(error, 2)} standard deviations. Use prices that are closer together, or fewer regimes."
    )
    cautions = (rough,) if error > TOLERANCE else ()
    return Record(replace(used, approximation_error=error), convergence, cautions=cautions), groups


def doubts(prices: Prices, hindsight: Hindsight, market: xr.Dataset) -> tuple[str, ...]:
    """Where the prices alone do not bear out the model."""
    steps, size, found = hindsight.steps, market.sizes["regime"], []
    spans, parameters = steps.spans[steps.spans > 0], size * (size + 1)
    if size > 1:
        plain = -np.sum(np.log(2 * np.pi * spans * one_regime(steps)[1] ** 2) + 1) / 2
        alone = Hindsight(steps._replace(counts=0 * steps.counts))
        gain = alone.logliks(flat_draws(market, 200), steps.pieces(size, 1)).max() - plain
        if gain < parameters - 2:  # Akaike's criterion, with the best draw for the maximum
            found.append(
                f"The prices show little sign of {size} regimes: one explains them about as well, so "
                "their drifts and volatilities differ mostly because the priors say so."
            )
    if len(spans) < _RETURNS_PER_PARAMETER * parameters:
        found.append(
            f"{len(spans)} returns are too few to determine {parameters} parameters, "
            "which therefore rest largely on their priors."
        )
    if (stale := stale_count(prices) / len(prices)) > _MOST_STALE:
        found.append(
            f"{percent(stale, 2)} of the prices repeat the one before, and were taken for stale. "
            "If they are true prices that are coarsely rounded, use fewer of them."
        )
    return tuple(found)
