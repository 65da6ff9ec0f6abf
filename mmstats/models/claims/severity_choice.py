"""Choosing a family of claim amounts.

Where amounts are independent of arrivals, families are compared on the amounts alone,
without sampling.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special
from threadpoolctl import threadpool_limits

from mmstats._checks import Floats
from mmstats.models.claims.amounts import Amounts, log_densities, severity_at
from mmstats.models.claims.default_priors import inflation_prior, severity_priors
from mmstats.models.claims.specification import Specification
from mmstats.models.priors import Prior
from mmstats.processes.severities import PLAIN_FAMILIES

_FARTHEST = 12.0  # standard deviations of a prior
_MOST_VALUES, _AGE_CLASSES = 20_000, 20
_ENOUGH_ALONE = 20  # claims of one portfolio


class BestFit(NamedTuple):
    values: dict[str, float]
    loglik: float


def best_fit(plan: Specification, amounts: Amounts) -> BestFit:
    """The posterior mode of one law for all regimes under the default priors, and the likelihood there.

    The likelihood alone has degenerate maxima: on few claims, a spliced law or a Burr
    law puts its peak on the smallest one.
    """
    plan, count = replace(plan, severity_by_regime=()), len(amounts.values)
    priors = severity_priors(str(plan.severity), amounts.values, amounts.threshold)
    if plan.inflation is True:
        priors["inflation"] = inflation_prior(max(-amounts.ages.min(), 1e-100))
    few = _condensed(amounts, bool(plan.inflation))
    # Taken out, so that the search is the same in any unit.
    unit = np.log(np.median(amounts.values)) * np.mean(~amounts.censored)

    def values(scores: Floats) -> dict[str, Any]:
        return {name: _value(prior, z) for (name, prior), z in zip(priors.items(), scores, strict=True)}

    def loss(scores: Floats) -> float:
        with np.errstate(all="ignore"):
            mean = (
                scores @ scores / 2 - few.repeats @ log_densities(plan, values(scores), few)
            ) / count - unit
        return float(np.arcsinh(mean)) if np.isfinite(mean) else 1e3

    starts = np.array([[0.0, 0, 0, 0], [1, -1, 0, 0], [-1, 1, 1, 0]])[:, : len(priors)]
    bounds, options = [(-_FARTHEST, _FARTHEST)] * len(priors), {"ftol": 1e-13, "gtol": 1e-9}
    with threadpool_limits(1):  # on a busy machine, threads make these small products fifty times as slow
        results = [optimize.minimize(loss, start, bounds=bounds, options=options) for start in starts]
    best = values(min(results, key=lambda result: result.fun).x)
    with np.errstate(all="ignore"):
        return BestFit(best, float(log_densities(plan, best, amounts).sum()))


def compare_severities(plan: Specification, amounts: Amounts) -> pd.DataFrame:
    """One row for each family, best first by the Bayesian information criterion.

    Portfolios are fitted apart, but the small ones together, and their criteria are added.
    """
    lumps = np.where(np.bincount(amounts.owners)[amounts.owners] < _ENOUGH_ALONE, -1, amounts.owners)
    parts = [amounts.take(lumps == lump) for lump in np.unique(lumps)]
    parts = [part for part in parts if np.ptp(part.values) > 0] or [amounts]
    rows = {}
    for family in PLAIN_FAMILIES:
        trial = replace(plan, severity=family.name)
        fits = [best_fit(trial, part) for part in parts]
        size, loglik = len(fits[0].values), sum(fit.loglik for fit in fits)
        bic = size * sum(np.log(len(part.values)) for part in parts) - 2 * loglik
        rare = [severity_at(trial, fit.values, amounts.threshold).isf(np.array(0.001)) for fit in fits]
        rows[family.name] = (size * len(parts), loglik, bic, float(np.median(rare)))
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["parameters", "loglik", "bic", "claim_1_in_1000"]
    )
    return table.rename_axis("severity").sort_values("bic", kind="stable")


def _value(prior: Prior, score: float) -> float:
    """The quantile of a default prior that answers to a standard normal `score`."""
    sigma = prior.parameters["sigma"]
    if prior.distribution == "HalfNormal":
        return max(float(-sigma * special.ndtri(special.ndtr(-score) / 2)), 1e-12)
    normal = prior.parameters["mu"] + sigma * score
    return float(normal if prior.distribution == "Normal" else np.exp(normal))


def _condensed(amounts: Amounts, by_age: bool) -> Amounts:
    """For the search alone, many amounts are grouped in narrow classes."""
    if len((few := amounts.distinct(by_age)).values) <= _MOST_VALUES:
        return few

    def middles(values: Floats, classes: int) -> Floats:
        width = max(np.ptp(values) / classes, 1e-100)
        return values.min() + ((values - values.min()) // width + 0.5) * width

    logs = middles(np.log(few.values), _MOST_VALUES // (_AGE_CLASSES if by_age else 1))
    return few._replace(values=np.exp(logs), ages=middles(few.ages, _AGE_CLASSES)).distinct(by_age)
