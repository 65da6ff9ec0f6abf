"""The fitted tail against the largest claims.

All is of one portfolio's ordinary claims, as paid under their limits, and at the prices of the window's end.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mmstats._checks import Floats
from mmstats._intervals import LEVEL
from mmstats.contracts.policy_limits import Limits
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.models.claims.default_priors import TAIL_SHAPE
from mmstats.models.claims.draws import arrivals_by_draw, claim_shares, each_severity, inflation_by_draw
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.severity.likelihood import Amounts, amounts_of, require_amounts, severity_at
from mmstats.models.claims.severity.losses import losses_of, untied
from mmstats.models.claims.severity.sampling import by_chain
from mmstats.models.claims.severity.spliced_posterior import spliced_posterior
from mmstats.models.claims.severity.splices import can_splice, splices_of
from mmstats.posterior.draws import flat_draws
from mmstats.processes.spliced import Spliced

_DRAWS, _POINTS, _BEYOND = 400, 60, 10.0
_FEWEST_ABOVE, _GRID, _SPAN = 3, 500, 1e12


class AtThreshold(NamedTuple):
    threshold: float
    claims_above: int
    fitted: FittedClaims


def tail_table(fitted: FittedClaims, level: float = LEVEL) -> pd.DataFrame:
    """The share of claims above each amount: as `observed` just below it, and by the posterior."""
    paid, repeats = _paid(fitted)
    seen = _large_amounts(paid, 1)
    amounts = np.append(seen, np.geomspace(paid[-1], _BEYOND * paid[-1], 16)[1:])
    from_each = np.append(np.cumsum(repeats[::-1])[::-1], np.nan) / repeats.sum()
    table = _bands(_survival(fitted, amounts * (1 - 1e-12)), amounts, level)
    table.insert(0, "observed", from_each[np.searchsorted(paid, amounts)])
    return table


def mean_excess_table(fitted: FittedClaims, level: float = LEVEL) -> pd.DataFrame:
    """By how much the claims above each amount exceed it on average: as `observed`, and by the posterior."""
    paid, repeats = _paid(fitted)
    amounts = _large_amounts(paid, _FEWEST_ABOVE + 1)
    amounts = amounts[amounts < paid[-1]]
    above = paid > amounts[:, None]
    observed = above @ (repeats * paid) / (above @ repeats) - amounts

    limits = Limits.of(fitted.claims)
    near = np.geomspace(np.median(paid), _BEYOND * paid[-1], _GRID)
    jumps = limits.values[limits.values < np.inf]
    far = near[-1] * np.geomspace(1, _SPAN, _GRID)
    grid = np.unique(np.concatenate([amounts, near, far, jumps, jumps * (1 - 1e-9)]))
    survival = _survival(fitted, grid)
    heights = survival * grid
    with np.errstate(all="ignore"):
        power = np.log(heights[:, -2] / heights[:, -1]) / np.log(grid[-1] / grid[-2])
        rest = np.where(heights[:, -1] > 0, np.where(power > 0, heights[:, -1] / power, np.inf), 0)
        pieces = (heights[:, 1:] + heights[:, :-1]) / 2 * np.diff(np.log(grid))
        beyond = np.cumsum(pieces[:, ::-1], axis=1)[:, ::-1] + rest[:, None]
        places = np.searchsorted(grid, amounts)
        means = np.where(survival[:, places] > 0, beyond[:, places] / survival[:, places], 0)
    table = _bands(means, amounts, level)
    table.insert(0, "observed", observed)
    table.insert(0, "claims", above.sum(axis=1))
    return table


def at_thresholds(fitted: FittedClaims) -> list[AtThreshold]:
    """The same fit with spliced amounts, at each of some thresholds of the tail. Each draw keeps its inflation."""
    plan, posterior, amounts = fitted.plan, fitted.posterior, untied(_ordinary(fitted))
    if plan.severity_by_regime or not can_splice(amounts):
        return []
    inflation = inflation_by_draw(plan, flat_draws(posterior))
    shape = TAIL_SHAPE if plan.family.is_parametric else plan.priors["shape"]
    of_amounts = {*plan.severity_variables, *(f"{name}_spread" for name in plan.pooled_parameters)}
    others = posterior.drop_vars(of_amounts, errors="ignore")
    priors = {name: prior for name, prior in plan.priors.items() if name not in of_amounts - {"inflation"}}
    spliced = replace(plan, severity=Spliced.name, rivals=(), phases=0, priors=priors | {"shape": shape})
    record = replace(fitted.record, specification=spliced, severity_comparison=None)
    losses, found = losses_of(amounts, float(inflation.mean())), []
    for splice in splices_of(losses):
        values = spliced_posterior(amounts, inflation, shape, np.random.default_rng([plan.seed, 4]), splice)
        if plan.inflation is True:
            values["inflation"] = inflation
        own = others.assign(by_chain(posterior.sizes["chain"], values))
        count = round(losses.repeats @ (losses.values > splice))
        found.append(AtThreshold(float(splice), count, fitted._replace(record=record, posterior=own)))
    return found


def _ordinary(fitted: FittedClaims) -> Amounts:
    return amounts_of([ordinary_claims(require_amounts(fitted.claims, "tail"), fitted.plan)])


def _paid(fitted: FittedClaims) -> tuple[Floats, Floats]:
    """In rising order, and how many claims each stands for. Prices lift no claim above its limit."""
    claims = require_amounts(ordinary_claims(fitted.claims, fitted.plan), "tail")
    amounts = amounts_of([claims])
    rate = inflation_by_draw(fitted.plan, flat_draws(fitted.posterior)).mean()
    grown = np.where(amounts.censored, amounts.values, amounts.values * np.exp(-rate * amounts.ages))
    paid = grown if claims.limits is None else np.minimum(grown, claims.limits)
    order = np.argsort(paid)
    paid, repeats = paid[order], amounts.repeats[order]
    if not (amounts.threshold and rate):
        return paid, repeats
    # At today's prices each year had a threshold of its own, so the weights are the product-limit estimate's.
    entries = amounts.threshold * np.exp(-rate * amounts.ages[order])
    by_entry = np.argsort(entries)
    later = np.append(np.cumsum(repeats[by_entry][::-1])[::-1], 0)
    at_risk = np.cumsum(repeats[::-1])[::-1] - later[np.searchsorted(entries[by_entry], paid, "right")]
    hazards = repeats / np.maximum(at_risk, repeats + (np.arange(len(paid)) < len(paid) - 1))
    masses = hazards * np.append(1, np.cumprod(1 - hazards)[:-1])
    kept = paid >= min(amounts.threshold, paid[-1])
    return paid[kept], masses[kept]


def _survival(fitted: FittedClaims, amounts: Floats) -> Floats:
    """By (draw, amount)."""
    draws, plan = flat_draws(fitted.posterior, _DRAWS), fitted.plan
    laws = (severity_at(plan, values, fitted.claims.threshold) for values in each_severity(plan, draws))
    by_regime = np.array([law.sf(amounts[:, None]) for law in laws])
    shares = (
        claim_shares(arrivals_by_draw(draws)) if plan.severity_by_regime else np.ones((len(by_regime), 1))
    )
    return (by_regime * shares[:, None]).sum(axis=2) * Limits.of(fitted.claims).reaching(amounts)


def _large_amounts(paid: Floats, least_rank: int) -> Floats:
    """Some of the larger half of the claims, and all of the very largest from a rank on."""
    most = max(len(paid) // 2, 1)
    ranks = np.geomspace(min(least_rank, most), most, _POINTS).round().astype(int)
    return np.unique(paid[-ranks])


def _bands(draws: Floats, amounts: Floats, level: float) -> pd.DataFrame:
    shares = [0.5, (1 - level) / 2, (1 + level) / 2]
    median, lower, upper = np.quantile(draws, shares, axis=0, method="inverted_cdf")
    columns = {"mean": draws.mean(axis=0), "median": median, "lower": lower, "upper": upper}
    return pd.DataFrame(columns, pd.Index(amounts, name="amount"))
