"""The likelihood of amounts, written once for a model's tensors and for a posterior's numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats.data import Claims, Observed
from mmstats.models.claims.binning import distinct_rows, lags, period_edges
from mmstats.models.claims.intensity.years import mean_year_length
from mmstats.models.claims.reporting import selection_weights
from mmstats.models.claims.specification import FAMILY, Specification
from mmstats.processes.severity import NUMPY, Severity, shifted


class Amounts(NamedTuple):
    """One entry for each claim, or for each kind of claim that `repeats` counts."""

    values: Floats
    censored: np.ndarray
    ages: Floats  # the time from the end of the latest window: negative
    owners: np.ndarray  # the portfolio's number
    repeats: Floats
    threshold: float
    year: float = 1.0  # its length

    def take(self, index: np.ndarray) -> "Amounts":
        return Amounts(*(array[index] for array in self[:-2]), self.threshold, self.year)  # type: ignore[call-arg]

    def distinct(self, by_age: bool) -> "Amounts":
        first, kind = distinct_rows(self.censored, self.owners, self.values, self.ages * by_age)
        return self.take(first)._replace(repeats=np.bincount(kind, self.repeats).astype(float))


def require_amounts(claims: Observed, wanted: str = "probability of ruin") -> Claims:
    if not isinstance(claims, Claims) or claims.amounts is None:
        raise InputError(
            f"{claims.source} was read without amounts, so it gives no {wanted}. Dates alone give "
            "the regimes, with fit_claims (mmstats fit), and from that fit the number of future claims, "
            "with forecast (mmstats forecast)"
        )
    return claims


def amounts_of(portfolios: Sequence[Observed]) -> Amounts:
    columns = []
    for owner, (each, lag) in enumerate(zip(portfolios, lags(portfolios), strict=True)):
        claims = require_amounts(each)
        times = claims.times
        if (periods := claims.periods()) is not None:
            times = np.repeat(period_edges(claims, periods[1])[:-1] + periods[1] / 2, periods[0])
        ages = times - claims.duration + lag
        owners = np.full(len(claims), owner)
        columns.append((claims.amounts, claims.censored, ages, owners, selection_weights(claims)))
    values, censored, ages, owners, repeats = map(np.concatenate, zip(*columns, strict=True))
    year = mean_year_length(portfolios)
    return Amounts(values, censored, ages, owners, repeats, portfolios[0].threshold, year)


def for_family(amounts: Amounts, plan: Specification) -> Amounts:
    """Claims that equal the threshold would let one phase shrink to a spike there, of unbounded likelihood.

    They were rounded down to it, so for such families they go halfway to the next amount.
    """
    if not plan.family.of_phases:
        return amounts
    above = amounts.values[amounts.values > amounts.threshold]
    least = above.min(initial=2 * amounts.threshold + amounts.values.max())
    moved = np.maximum(amounts.values, (amounts.threshold + least) / 2)
    if (moved - amounts.values).sum() > 0.01 * (amounts.values - amounts.threshold).sum():
        raise InputError(
            f"{(moved > amounts.values).sum():,} claims equal the threshold, and the next amount is {least:g}: "
            f"that is too coarse for the severity {plan.severity}. Choose a family without phases"
        )
    return amounts._replace(values=moved)


def severity_at(
    plan: Specification, values: Mapping[str, Any], threshold: float, ages: Any = None, m: Any = NUMPY
) -> Severity:
    """The law of claims at some times from the end of the window, by default at the end itself."""
    prefix, family = plan.families[values.get(FAMILY, 0)]
    own = {name: values[prefix + name] for name in family.parameters}
    if plan.inflation and ages is not None:
        inflation = values[f"{prefix}inflation"] if plan.inflation is True else plan.inflation
        own |= family.inflated(own, threshold, inflation * ages, m)
    return family(threshold, own, m)


def in_regime(plan: Specification, values: Mapping[str, Any], regime: Any) -> dict[str, Any]:
    return {
        name: value[regime] if name in plan.severity_by_regime else value for name, value in values.items()
    }


def log_densities(
    plan: Specification, values: Mapping[str, Any], amounts: Amounts, m: Any = NUMPY, many: bool = False
) -> Any:
    """For each amount; and for each regime, or each of `many` sets of values, along a second axis.

    At a policy limit it is the log probability of reaching it.
    """
    column = np.s_[:, None] if plan.severity_by_regime or many else np.s_[:]
    parts = []
    for censored in (False, True):
        if not (chosen := amounts.censored == censored).any():
            continue
        some, own = amounts if chosen.all() else amounts.take(chosen), dict(values)
        for name in plan.pooled_parameters:
            if f"{name}_offset" in values:
                own[name] = shifted(name, own[name], values[f"{name}_offset"][some.owners][column], m)
        law = severity_at(plan, own, amounts.threshold, some.ages[column], m)
        parts.append((law.logsf if censored else law.logpdf)(some.values[column]))
    if len(parts) == 1:
        return parts[0]
    return m.concatenate(parts)[np.argsort(np.argsort(amounts.censored, kind="stable"))]
