"""Choosing a family of claim amounts.

Amounts are independent of arrivals in the model, so families are compared on the
amounts alone, without sampling.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from mmstats._checks import Floats
from mmstats.models.priors import Prior, severity_priors
from mmstats.processes.severities import FAMILIES

_FARTHEST = 12.0  # standard deviations of a prior
_MOST_VALUES = 20_000


class BestFit(NamedTuple):
    values: dict[str, float]
    loglik: float


def best_fit(family: str, amounts: Floats, threshold: float) -> BestFit:
    """The posterior mode under the default priors, and the likelihood there.

    The likelihood alone has degenerate maxima: on few claims, a spliced law or a Burr
    law puts its peak on the smallest one.
    """
    priors = severity_priors(family, amounts, threshold)
    points, weights = _condensed(amounts)
    unit = np.log(np.median(amounts))  # taken out, so that the search is the same in any unit

    def values(scores: Floats) -> dict[str, Any]:
        return {name: _value(prior, z) for (name, prior), z in zip(priors.items(), scores, strict=True)}

    def loss(scores: Floats) -> float:
        with np.errstate(all="ignore"):
            mean = -weights @ FAMILIES[family](threshold, values(scores)).logpdf(points) - unit
        mean += scores @ scores / (2 * len(amounts))
        return float(np.arcsinh(mean)) if np.isfinite(mean) else 1e3

    starts = np.array([[0.0, 0, 0], [1, -1, 0], [-1, 1, 1]])[:, : len(priors)]
    bounds, options = [(-_FARTHEST, _FARTHEST)] * len(priors), {"ftol": 1e-13, "gtol": 1e-9}
    results = [optimize.minimize(loss, start, bounds=bounds, options=options) for start in starts]
    best = values(min(results, key=lambda result: result.fun).x)
    with np.errstate(all="ignore"):
        return BestFit(best, float(FAMILIES[family](threshold, best).logpdf(amounts).sum()))


def compare_severities(amounts: Floats, threshold: float) -> pd.DataFrame:
    """One row for each family, best first by the Bayesian information criterion."""
    rows = {}
    for name, family in FAMILIES.items():
        values, loglik = best_fit(name, amounts, threshold)
        bic = len(values) * np.log(len(amounts)) - 2 * loglik
        rows[name] = (len(values), loglik, bic, float(family(threshold, values).isf(np.array(0.001))))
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


def _condensed(amounts: Floats) -> tuple[Floats, Floats]:
    """Amounts and their shares. For the search alone, many are grouped in narrow classes."""
    points, counts = np.unique(amounts, return_counts=True)
    if len(points) > _MOST_VALUES:
        logs = np.log(amounts)
        classes = ((logs - logs.min()) / np.ptp(logs) * _MOST_VALUES).astype(int)
        counts = np.bincount(classes)
        points, counts = np.bincount(classes, amounts)[counts > 0] / counts[counts > 0], counts[counts > 0]
    return points, counts / len(amounts)
