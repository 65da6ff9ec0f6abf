"""A short fit of every candidate law to one portfolio's amounts, from which the laws are weighed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.inference.scores import from_score
from mmstats.models.claims.default_priors import TAIL_SHAPE, severity_priors
from mmstats.models.claims.severity.likelihood import Amounts, log_densities, severity_at
from mmstats.models.claims.severity.losses import losses_of, untied
from mmstats.models.claims.severity.prediction import DRAWS, FamilyPosterior, Scores, scores_of
from mmstats.models.claims.severity.single_family import BestFit, OneLaw
from mmstats.models.claims.severity.spliced_posterior import Splices, as_values
from mmstats.models.claims.severity.splices import can_splice, scoring_knots, splices_of
from mmstats.models.claims.specification import Specification
from mmstats.processes.severities import FAMILIES
from mmstats.processes.spliced import Spliced

_ENOUGH_ALONE = 20  # claims of one portfolio


class SeverityTrial:
    """At one rate of inflation. It depends on the data alone. Few amounts get no spliced law."""

    def __init__(self, amounts: Amounts, inflation: float, names: Iterable[str]) -> None:
        self.amounts, self._inflation = amounts, inflation
        self._losses = losses = losses_of(untied(amounts), inflation)
        self._levels = splices_of(losses) if can_splice(amounts) else np.empty(0)
        self._families: dict[str, tuple[FamilyPosterior, Floats]] = {}
        self.splices = None
        for name in names:
            if name != Spliced.name:
                priors = severity_priors(name, amounts.values, amounts.threshold)
                posterior = FamilyPosterior(FAMILIES[name], losses, amounts.threshold, priors)
                self._families[name] = posterior, posterior.sample(1, DRAWS, np.random.default_rng(0))
            elif len(self._levels):
                self.splices = Splices.of(losses, from_score(TAIL_SHAPE))

    def scores(self) -> dict[str, Scores]:
        """Of the named families."""
        laws = {name: posterior.laws(draws) for name, (posterior, draws) in self._families.items()}
        knots = (
            scoring_knots(self._losses, self._levels) if len(self._levels) else self._losses.values[:1] / 2
        )
        return {name: scores_of(own, self._losses, knots, self._levels) for name, own in laws.items()}

    def values(self, name: str) -> dict[str, Floats]:
        """Draws of the parameters in which portfolios may be alike."""
        if name != Spliced.name:
            posterior, draws = self._families[name]
            return posterior.values(draws)
        if self.splices is None:
            return {}
        each = zip(self.splices.draws, self.splices.weights, strict=True)
        return {"shape": np.concatenate([own.shape[: round(DRAWS * weight)] for own, weight in each])}

    def best_fit(self, plan: Specification, name: str) -> "Row":
        plan = replace(plan, severity=name, portfolios=())
        if name == Spliced.name:
            fit, size = self._typical_spliced(plan)
        else:
            fit = OneLaw(plan, self.amounts).best_fit(np.median(self._families[name][1], axis=0))
            size = len(fit.values)
        rare = severity_at(plan, fit.values, self.amounts.threshold).isf(np.array(0.001))
        return Row(size, fit.loglik, size * np.log(len(self.amounts.values)) - 2 * fit.loglik, float(rare))

    def _typical_spliced(self, plan: Specification) -> tuple[BestFit, int]:
        """The posterior means at the splice of most weight, and the number of parameters."""
        assert self.splices is not None
        draws = self.splices.draws[int(self.splices.weights.argmax())]
        by_draw = as_values(draws, np.ones(DRAWS))
        values: dict[str, Any] = {name: own.mean(axis=0) for name, own in by_draw.items()}
        values["inflation"] = self._inflation
        loglik = float(self.amounts.repeats @ log_densities(plan, values, self.amounts))
        return BestFit(values, loglik), len(draws.knots) + 2 + (plan.inflation is True)


class Row(NamedTuple):
    """Of the table of severities."""

    parameters: int
    loglik: float
    bic: float
    claim_1_in_1000: float


def trials_of(amounts: Amounts, inflation: float, names: list[str]) -> dict[int, SeverityTrial]:
    """By the portfolio's number. The small ones are tried together, as number -1."""
    lumps = np.where(np.bincount(amounts.owners)[amounts.owners] < _ENOUGH_ALONE, -1, amounts.owners)
    parts = {int(lump): amounts.take(lumps == lump) for lump in np.unique(lumps)}
    parts = {lump: part for lump, part in parts.items() if np.ptp(part.values) and not part.censored.all()}
    return {lump: SeverityTrial(part, inflation, names) for lump, part in (parts or {-1: amounts}).items()}
