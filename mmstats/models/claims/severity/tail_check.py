"""Whether a family of amounts that the user named misjudges the large claims.

The body of the claims fixes a family's parameters, and the family then decides claims beyond any seen, on
which the capital rests. Predictive checks cannot see that far. So the named family is held against the others.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mmstats._checks import Floats
from mmstats.data import Observed
from mmstats.models.claims.draws import arrivals_by_draw, claim_shares, each_severity
from mmstats.models.claims.pooling import own_posteriors
from mmstats.models.claims.severity.likelihood import (
    Amounts,
    amounts_of,
    in_regime,
    log_densities,
    severity_at,
)
from mmstats.models.claims.severity.single_family import OneLaw
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.processes.severities import PLAIN_FAMILIES
from mmstats.processes.severity import Severity
from mmstats.wording import fit_cautions

_FEWEST_CLAIMS = 30
_DRAWS = 40
_RETURN_PERIOD = 200  # that of the usual target
_LARGE_SHARE, _FEWEST_LARGE = 0.05, 10
_TOO_LOW, _TOO_HIGH = 1 / 1.5, 2.0  # the named family's rare claim over the other's
# By how much another family must do better, in BIC and on the large claims. A light tail errs on the
# unsafe side, so less evidence will do against it.
_AGAINST_LIGHT, _AGAINST_OTHERS = (2.0, -2.0), (6.0, 1.0)


class _Mixture(NamedTuple):
    """A law of amounts whose regime is unknown."""

    plan: Specification
    values: dict[str, Any]
    shares: Floats  # of the claims, by regime

    def logs(self, amounts: Amounts) -> Floats:
        if not len(amounts.values):
            return np.empty(0)
        with np.errstate(all="ignore"):
            logs = log_densities(self.plan, self.values, amounts).reshape(len(amounts.values), -1)
            return special.logsumexp(logs, b=self.shares, axis=1)

    def loglik(self, amounts: Amounts) -> float:
        return float(amounts.repeats @ self.logs(amounts))

    def tail_loglik(self, amounts: Amounts, large: float) -> float:
        """Of each claim up to `large` it uses only that it is so, unless a policy limit hides even that."""
        told = (amounts.values > large) | amounts.censored
        count = np.count_nonzero(~told)
        at_large = amounts.take(~told)._replace(values=np.full(count, large), censored=np.ones(count, bool))
        at_large = at_large.distinct(bool(self.plan.inflation))
        with np.errstate(divide="ignore"):
            below = np.log(-np.expm1(self.logs(at_large)))
        return float(at_large.repeats @ below) + self.loglik(amounts.take(told))

    def in_regime(self, regime: int, threshold: float) -> Severity:
        return severity_at(self.plan, in_regime(self.plan, self.values, regime), threshold)

    def rare_claim(self, rarity: float, threshold: float) -> float:
        """The amount that one claim in `rarity` exceeds, by the regime in which that is largest."""
        chances = np.minimum(1 / (rarity * self.shares), 0.5)
        amounts = [self.in_regime(k, threshold).isf(np.array(chance)) for k, chance in enumerate(chances)]
        return float(np.max(amounts))


def tail_cautions(portfolios: list[Observed], plan: Specification, posterior: xr.Dataset) -> tuple[str, ...]:
    if plan.severity is None or not plan.family.is_parametric:
        return ()
    posteriors = own_posteriors(portfolios, plan, posterior)
    names = plan.portfolios or ("",)
    each = zip(portfolios, posteriors, names, strict=True)
    return tuple(filter(None, (_caution(claims, plan, own, name) for claims, own, name in each)))


def _caution(claims: Observed, plan: Specification, posterior: xr.Dataset, name: str) -> str | None:
    """For one portfolio, which has a `name` if it is one of several."""
    if len(claims) < _FEWEST_CLAIMS:
        return None
    amounts = amounts_of([claims])
    large_count = max(_FEWEST_LARGE, int(_LARGE_SHARE * len(claims)))
    large = float(np.sort(amounts.values)[-large_count - 1])
    if large <= amounts.values.min():
        return None
    rarity = max(_RETURN_PERIOD * len(claims) / claims.duration, len(claims))
    most_paid = np.inf if claims.limits is None else float(claims.limits.max())

    named, named_loglik = _likeliest_draw(plan, posterior, amounts)
    other, other_loglik = _best_other_family(plan, amounts)
    rare, other_rare = (min(law.rare_claim(rarity, amounts.threshold), most_paid) for law in (named, other))
    ratio = rare / other_rare
    if _TOO_LOW <= ratio <= _TOO_HIGH:
        return None
    further = plan.severity_parameter_count - other.plan.severity_parameter_count
    bic_gain = further * np.log(len(claims)) + 2 * (other_loglik - named_loglik)
    # Each further parameter gains the named family about 1 by overfitting alone.
    tail_gain = other.tail_loglik(amounts, large) - named.tail_loglik(amounts, large) + max(further, 0)
    is_light = ratio < 1 and not named.in_regime(0, amounts.threshold).is_heavy()
    least_bic_gain, least_tail_gain = _AGAINST_LIGHT if is_light else _AGAINST_OTHERS
    if bic_gain <= least_bic_gain or tail_gain <= least_tail_gain:
        return None
    return fit_cautions.misjudged_tail(
        name, rarity, plan.family.name, rare, other.plan.family.name, other_rare
    )


def _likeliest_draw(plan: Specification, posterior: xr.Dataset, amounts: Amounts) -> tuple[_Mixture, float]:
    """Among some, with its log-likelihood."""
    draws = flat_draws(posterior, _DRAWS)
    values = each_severity(plan, draws)
    shares = claim_shares(arrivals_by_draw(draws)) if plan.severity_by_regime else np.ones((len(values), 1))
    laws = [_Mixture(plan, *draw) for draw in zip(values, shares, strict=True)]
    distinct = amounts.distinct(bool(plan.inflation))
    logliks = [law.loglik(distinct) for law in laws]
    best = int(np.nanargmax(logliks))
    return laws[best], logliks[best]


def _best_other_family(plan: Specification, amounts: Amounts) -> tuple[_Mixture, float]:
    """By BIC, at its posterior mode, with its log-likelihood."""
    plain = replace(plan, severity_by_regime=(), phases=0, portfolios=())
    trials = [replace(plain, severity=each.name) for each in PLAIN_FAMILIES if each.name != plan.severity]
    fits = [OneLaw(trial, amounts).best_fit() for trial in trials]
    bics = [len(fit.values) * np.log(len(amounts.values)) - 2 * fit.loglik for fit in fits]
    best = min(range(len(fits)), key=bics.__getitem__)
    return _Mixture(trials[best], fits[best].values, np.ones(1)), fits[best].loglik
