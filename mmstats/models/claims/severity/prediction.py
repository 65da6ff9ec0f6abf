"""How well a law of amounts predicts each claim from the others.

References
----------
Diks, Panchenko and van Dijk (2011), Likelihood-based scoring rules for comparing density forecasts in tails.
Northrop, Attalides and Jonathan (2017), Cross-validatory extreme value threshold selection and uncertainty.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.inference import Prior, metropolis
from mmstats.inference.scores import from_score
from mmstats.models.claims.severity.losses import Losses
from mmstats.processes.severity import Severity

DRAWS = 400
_LEAST_LOG, _FARTHEST = -700.0, 24.0


class Laws(Protocol):
    """One for each draw. The results are by (draw, amount)."""

    def logsf(self, x: Floats) -> Floats: ...
    def logpdf(self, x: Floats) -> Floats: ...


class Scores(NamedTuple):
    """Sums over the claims of the log probability that each has under the posterior from the others."""

    whole: float
    large: Floats  # for each of some amounts, where of a claim below it only that is predicted


def log_likelihoods(laws: Laws, losses: Losses) -> Floats:
    """By (draw, loss)."""
    with np.errstate(all="ignore"):
        logs = laws.logpdf(losses.values)
        if losses.censored.any():
            logs[:, losses.censored] = laws.logsf(losses.values[losses.censored])
        return logs - _log_entered(laws, losses)


def _log_entered(laws: Laws, losses: Losses) -> Any:
    entries, places = np.unique(losses.entries, return_inverse=True)
    return laws.logsf(entries)[:, places] if entries[0] > 0 else 0.0


def scores_of(laws: Laws, losses: Losses, knots: Floats, levels: Floats) -> Scores:
    """Of a claim below the last knot, only the knots that it lies between are predicted. The `levels` are among them.

    A claim is left out by weighing each draw with the inverse of its likelihood.
    """
    logs = np.nan_to_num(log_likelihoods(laws, losses), nan=_LEAST_LOG).clip(min=_LEAST_LOG)
    weights = special.softmax(-logs, axis=0)

    def left_out(chances: Floats) -> Floats:
        return np.log(np.maximum((weights * np.nan_to_num(chances)).sum(axis=0), 1e-300))

    with np.errstate(all="ignore"):
        entered = _log_entered(laws, losses)
        at_knots = np.pad(laws.logsf(knots), ((0, 0), (1, 0)), constant_values=np.inf)
        piece = np.searchsorted(knots[:-1], losses.values)
        low, high = (np.minimum(at_knots[:, piece + end] - entered, 0) for end in (0, 1))
        is_exact = losses.censored | (losses.values > knots[-1])
        own = left_out(np.where(is_exact, np.exp(logs), -np.exp(low) * np.expm1(high - low)))
        large = []
        for level in levels:
            small = left_out(-np.expm1(np.minimum(laws.logsf(np.array([level])) - entered, 0)))
            # Of a claim at a limit below the level, nothing is known either way.
            large.append(losses.repeats @ np.where(losses.values > level, own, small * ~losses.censored))
    return Scores(float(losses.repeats @ own), np.array(large))


class FamilyPosterior:
    """Of a family without phases, at fixed prices. A draw is a row of its parameters' scores under their priors."""

    def __init__(
        self, family: type[Severity], losses: Losses, threshold: float, priors: Mapping[str, Prior]
    ) -> None:
        self._family, self._losses, self._threshold = family, losses, threshold
        self._values = {name: from_score(priors[name]) for name in family.parameters}

    def sample(self, chains: int, draws: int, rng: np.random.Generator) -> Floats:
        """Chain after chain."""
        found = metropolis.sample(self._loglik, len(self._values), chains, draws, rng, quick=True)
        return found.reshape(chains * draws, -1)

    def values(self, draws: Floats) -> dict[str, Floats]:
        return {name: value(own) for (name, value), own in zip(self._values.items(), draws.T, strict=True)}

    def laws(self, draws: Floats) -> Severity:
        return self._family(self._threshold, {name: own[:, None] for name, own in self.values(draws).items()})

    def _loglik(self, draws: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logs = log_likelihoods(self.laws(draws), self._losses) @ self._losses.repeats
        return np.where(np.isfinite(logs) & (np.abs(draws) < _FARTHEST).all(axis=1), logs, -np.inf)
