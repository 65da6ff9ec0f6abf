"""Choosing a family of claim amounts.

Amounts are independent of arrivals in the model, so families are compared on the
amounts alone, without sampling.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from mmstats._checks import Floats
from mmstats.models.priors import Prior, severity_priors
from mmstats.processes.severities import FAMILIES

_PRIOR_REACH = 4.0  # standard deviations
_MOST_VALUES = 20_000


class BestFit(NamedTuple):
    values: dict[str, float]
    loglik: float


def best_fit(family: str, amounts: Floats, threshold: float) -> BestFit:
    """The greatest likelihood where the default priors allow, so that the sampler can reach it."""
    priors = severity_priors(family, amounts, threshold)
    lows, highs = np.transpose([_range(prior) for prior in priors.values()])
    points, weights = _condensed(amounts)

    def values(place: Floats) -> dict[str, Any]:
        free = lows + place * (highs - lows)
        return {
            name: float(x if prior.distribution == "Normal" else np.exp(x))
            for (name, prior), x in zip(priors.items(), free, strict=True)
        }

    # Taking out the unit's Jacobian makes the optimiser's path the same in any unit.
    unit = np.log(np.median(amounts))

    def loss(place: Floats) -> float:
        with np.errstate(all="ignore"):
            mean = -weights @ FAMILIES[family](threshold, values(place)).logpdf(points) - unit
        return float(np.arcsinh(mean)) if np.isfinite(mean) else 1e3

    starts = 0.5 + 0.12 * np.array([[0, 0, 0], [1, -1, 0], [-1, 1, 1]])[:, : len(priors)]
    options = {"ftol": 1e-13, "gtol": 1e-9}
    results = [
        optimize.minimize(loss, start, bounds=[(0, 1)] * len(priors), options=options) for start in starts
    ]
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


def _range(prior: Prior) -> tuple[float, float]:
    """Where a default prior lies, in logs unless it is normal."""
    sigma = prior.parameters["sigma"]
    if prior.distribution == "HalfNormal":
        return np.log(1e-3 * sigma), np.log(1.5 * _PRIOR_REACH * sigma)
    return prior.parameters["mu"] - _PRIOR_REACH * sigma, prior.parameters["mu"] + _PRIOR_REACH * sigma


def _condensed(amounts: Floats) -> tuple[Floats, Floats]:
    """Amounts and their shares. For the search alone, many are grouped in narrow classes."""
    points, counts = np.unique(amounts, return_counts=True)
    if len(points) > _MOST_VALUES:
        logs = np.log(amounts)
        classes = ((logs - logs.min()) / np.ptp(logs) * _MOST_VALUES).astype(int)
        counts = np.bincount(classes)
        points, counts = np.bincount(classes, amounts)[counts > 0] / counts[counts > 0], counts[counts > 0]
    return points, counts / len(amounts)
