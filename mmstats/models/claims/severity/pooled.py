"""A law of amounts for each of several portfolios, without NUTS.

A portfolio has its own exact likelihood. Its priors are what the others predict of it, where each parameter is normal
across portfolios, on the log scale if it is positive. That takes the others' posteriors for normal ones, and
leaves the portfolios' draws independent of each other.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from mmstats._checks import Floats
from mmstats.inference import Prior
from mmstats.inference.scores import from_score
from mmstats.models.claims.default_priors import TAIL_SHAPE, severity_priors, spread_prior
from mmstats.models.claims.severity.likelihood import Amounts
from mmstats.models.claims.severity.losses import losses_of
from mmstats.models.claims.severity.prediction import FamilyPosterior
from mmstats.models.claims.severity.spliced_posterior import Values, joined, spliced_posterior
from mmstats.models.claims.severity.splices import can_splice
from mmstats.models.claims.severity.trial import trials_of
from mmstats.models.claims.specification import Specification
from mmstats.processes.severity import Severity

_SCORES = np.linspace(-4, 5, 46)


def by_portfolio(
    family: type[Severity],
    plan: Specification,
    amounts: Amounts,
    inflation: Floats,
    shape: Prior,
    rng: np.random.Generator,
) -> Values:
    """By (draw, portfolio), with a draw for each rate of `inflation`. The user's own `shape` prior is not pooled."""
    rate = float(inflation.mean())
    trials = trials_of(amounts, rate, [family.name])
    alone = {number: values for number, trial in trials.items() if (values := trial.values(family.name))}
    usual = severity_priors(family.name, amounts.values, amounts.threshold)
    parts = []
    for number in range(len(plan.portfolios)):
        own, priors = amounts.take(amounts.owners == number), usual | _predicted(family, alone, number)
        if family.is_parametric:
            posterior = FamilyPosterior(family, losses_of(own, rate), amounts.threshold, priors)
            values = posterior.values(posterior.sample(plan.chains, plan.draws, rng))
            values |= family.inflated(values, amounts.threshold, (rate - inflation) * own.ages.mean())
        else:  # a portfolio that is too small for it uses none of these draws
            prior = priors["shape"] if shape == TAIL_SHAPE else shape
            values = spliced_posterior(own if can_splice(own) else amounts, inflation, prior, rng)
        parts.append(values)
    whole = joined(parts).items()
    return {name: np.stack(np.split(each, len(parts)), axis=1) for name, each in whole}


def _predicted(family: type[Severity], alone: Mapping[int, Values], number: int) -> dict[str, Prior]:
    """The priors of one portfolio, from the draws that each had by itself."""
    others = np.array([other != number for other in alone])
    if not others.any():
        return {}
    priors = {}
    for name in next(iter(alone.values())):
        is_signed = name == "mu" or not family.is_parametric
        draws = [own[name] if is_signed else np.log(own[name]) for own in alone.values()]
        means, variances = np.array([(own.mean(), own.var()) for own in draws]).T
        squares = from_score(spread_prior(family, name))(_SCORES) ** 2
        precisions = 1 / (variances + squares[:, None])  # by (spread, portfolio)
        centres = precisions @ means / precisions.sum(axis=1)
        misfit = (precisions * (means - centres[:, None]) ** 2 - np.log(precisions)).sum(axis=1)
        weights = special.softmax(-(_SCORES**2 + misfit + np.log(precisions.sum(axis=1))) / 2)
        told = precisions[:, others].sum(axis=1)
        centres = precisions[:, others] @ means[others] / told
        mean = weights @ centres
        deviation = np.sqrt(weights @ (squares + 1 / told + (centres - mean) ** 2))
        priors[name] = Prior("Normal" if is_signed else "LogNormal", mu=mean, sigma=deviation)
    return priors
