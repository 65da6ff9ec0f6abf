"""The posterior of one law for all amounts, under the default priors, without PyMC.

Each parameter is moved as its score under its prior.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from mmstats._checks import Floats
from mmstats.inference import Prior, metropolis
from mmstats.inference.scores import from_score
from mmstats.models.claims.binning import distinct_rows
from mmstats.models.claims.default_priors import inflation_prior, severity_priors, yearly_growth
from mmstats.models.claims.severity.likelihood import Amounts, log_densities
from mmstats.models.claims.specification import Specification

_FARTHEST = 12.0  # standard deviations of a prior
_CLASSES, _FEWER_CLASSES = (20_000, 20), (2000, 10)  # in all, and of age
_DENSITIES_AT_ONCE = 50_000


class BestFit(NamedTuple):
    values: dict[str, float]
    loglik: float


class OneLaw:
    """For a family without phases."""

    def __init__(self, plan: Specification, amounts: Amounts, inflation: Prior | None = None) -> None:
        self._plan, self._amounts = replace(plan, severity_by_regime=()), amounts
        self._few = _condensed(
            amounts, bool(plan.inflation), *(_FEWER_CLASSES if plan.automatic else _CLASSES)
        )
        self.priors = severity_priors(str(plan.severity), amounts.values, amounts.threshold)
        if plan.inflation is True:
            self.priors["inflation"] = inflation or usual_inflation_prior(plan, amounts)
        self._values = {name: from_score(prior) for name, prior in self.priors.items()}

    def values(self, scores: Floats) -> dict[str, Any]:
        """The scores have the parameters along their last axis."""
        return {
            name: value(score) for (name, value), score in zip(self._values.items(), scores.T, strict=True)
        }

    def loglik(self, scores: Floats) -> Floats:
        """Of each row of scores."""
        batches = min(len(scores), 1 + len(scores) * len(self._few.values) // _DENSITIES_AT_ONCE)
        with np.errstate(all="ignore"):
            values = map(self.values, np.array_split(scores, batches))
            densities = (log_densities(self._plan, each, self._few, many=True) for each in values)
            logs = np.concatenate([self._few.repeats @ each for each in densities])
        return np.where(np.isfinite(logs) & (np.abs(scores) <= 2 * _FARTHEST).all(axis=1), logs, -np.inf)

    def sample(self, chains: int, draws: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Each parameter by (chain, draw)."""
        scores = metropolis.sample(self.loglik, len(self.priors), chains, draws, rng)
        values = self.values(scores.reshape(-1, len(self.priors)))
        return {name: each.reshape(chains, draws) for name, each in values.items()}

    def _mode(self, near: Floats | None = None) -> Floats:
        """The likelihood alone has degenerate maxima: on few claims, a spliced law or a Burr law puts its peak
        on the smallest one.
        """
        amounts, size = self._amounts, len(self.priors)
        # Taken out, so that the search is the same in any unit.
        unit = np.log(np.median(amounts.values)) * np.mean(~amounts.censored)

        def loss(scores: Floats) -> float:
            mean = (scores @ scores / 2 - self.loglik(scores[None])[0]) / len(amounts.values) - unit
            return float(np.arcsinh(mean)) if np.isfinite(mean) else 1e3

        starts = np.array([[0.0, 0, 0, 0], [1, -1, 0, 0], [-1, 1, 1, 0]])[:, :size]
        if near is not None:
            starts = np.append(near, 0.0)[None, :size]
        bounds, options = [(-_FARTHEST, _FARTHEST)] * size, {"ftol": 1e-13, "gtol": 1e-9}
        with threadpool_limits(1):  # on a busy machine, threads make these small products fifty times as slow
            results = [optimize.minimize(loss, start, bounds=bounds, options=options) for start in starts]
        return min(results, key=lambda result: result.fun).x

    def best_fit(self, near: Floats | None = None) -> BestFit:
        """The mode, and the likelihood there. The family's scores may be known to lie `near` some."""
        best = {name: float(value) for name, value in self.values(self._mode(near)).items()}
        with np.errstate(all="ignore"):
            return BestFit(
                best, float(self._amounts.repeats @ log_densities(self._plan, best, self._amounts))
            )


def starting_values(plan: Specification, amounts: Amounts) -> dict[str, Any]:
    """Where NUTS begins, for a family that has a mode."""
    if plan.family.of_phases or not plan.family.is_parametric:
        return {}
    start: dict[str, Any] = OneLaw(plan, amounts).best_fit().values
    return start | {name: np.full(plan.regimes, start[name]) for name in plan.severity_by_regime}


def usual_inflation_prior(plan: Specification, amounts: Amounts) -> Prior:
    return (
        yearly_growth(amounts.year) if plan.automatic else inflation_prior(max(-amounts.ages.min(), 1e-100))
    )


def _condensed(amounts: Amounts, by_age: bool, most: int, ages: int) -> Amounts:
    """Many amounts are grouped in narrow classes, each at its mean, so that the error is of second order."""
    if len((few := amounts.distinct(by_age)).values) <= most:
        return few

    def classes(values: Floats, count: int) -> Floats:
        return (values - values.min()) // max(np.ptp(values) / count, 1e-100)

    sizes = classes(np.log(few.values), most // (ages if by_age else 1))
    first, own = distinct_rows(few.censored, few.owners, sizes, classes(few.ages, ages) * by_age)
    repeats = np.bincount(own, few.repeats).astype(float)
    values, means = (np.bincount(own, few.repeats * each) / repeats for each in (few.values, few.ages))
    return few.take(first)._replace(values=values, ages=means, repeats=repeats)
