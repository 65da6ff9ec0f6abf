"""Averaging over the families of amounts that fit nearly as well as the best, so that bands allow for the choice.

Amounts are independent of arrivals. So families are compared on the amounts alone, without sampling, and each
rival's posterior is sampled by itself and paired with the draws.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._errors import InputError
from mmstats._progress import stage
from mmstats.data import Observed
from mmstats.inference import Prior
from mmstats.models.claims.draws import family_shares
from mmstats.models.claims.severity.likelihood import Amounts, amounts_of, severity_at
from mmstats.models.claims.severity.single_family import OneLaw
from mmstats.models.claims.specification import FAMILY, Specification
from mmstats.processes.severities import FAMILIES, PLAIN_FAMILIES

_ENOUGH_ALONE = 20  # claims of one portfolio
_LEAST_WEIGHT = 0.005  # of a family that gets draws


def choose_severity(
    plan: Specification, portfolios: list[Observed], overrides: dict[str, Prior], progress: bool
) -> tuple[Specification, pd.DataFrame | None]:
    """A plan without a severity gets the best family and its rivals, and the table that they came from."""
    if plan.severity is not None or portfolios[0].amounts is None:
        return plan, None
    for name in overrides.keys() & {name for family in FAMILIES.values() for name in family.parameters}:
        raise InputError(
            f"priors has {name!r}, whose meaning depends on the family, so name the severity too"
        )
    with stage("Comparing severities", progress):
        table = compare_severities(plan, amounts_of(portfolios))
    weights = np.exp((table["bic"].min() - table["bic"]) / 2)
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    if plan.portfolios or "inflation" in overrides:  # `OneLaw` has neither offsets nor the user's priors
        weights.iloc[1:] = 0
    weights /= weights.sum()
    (best, _), *rivals = weights[weights > 0].items()
    return replace(plan, severity=str(best), rivals=tuple(rivals)), table.assign(weight=weights)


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
        fits = [OneLaw(trial, part).best_fit() for part in parts]
        size, loglik = len(fits[0].values), sum(fit.loglik for fit in fits)
        bic = size * sum(np.log(len(part.values)) for part in parts) - 2 * loglik
        rare = [severity_at(trial, fit.values, amounts.threshold).isf(np.array(0.001)) for fit in fits]
        rows[family.name] = (size * len(parts), loglik, bic, float(np.median(rare)))
    columns = ["parameters", "loglik", "bic", "claim_1_in_1000"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.rename_axis("severity").sort_values("bic", kind="stable")


def _rival_laws(plan: Specification, amounts: Amounts) -> Iterator[tuple[str, OneLaw]]:
    """Each with the prefix that its parameters have in the posterior."""
    for prefix, family in plan.families[1:]:
        yield prefix, OneLaw(replace(plan, severity=family.name, rivals=()), amounts)


def rival_priors(plan: Specification, claims: Observed) -> dict[str, Prior]:
    laws = _rival_laws(plan, amounts_of([claims])) if plan.rivals else ()
    return {prefix + name: prior for prefix, law in laws for name, prior in law.priors.items()}


def with_rivals(posterior: xr.Dataset, plan: Specification, amounts: Amounts) -> xr.Dataset:
    """Each rival gets parameters in every draw, and `FAMILY` says which family a draw uses."""
    added: dict[str, Any] = {}
    dims = "chain", "draw"
    rng = np.random.default_rng([plan.seed, 1])
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    for prefix, law in _rival_laws(plan, amounts):
        added |= {prefix + name: (dims, draws) for name, draws in law.sample(*shape, rng).items()}
    used = rng.choice(len(plan.families), shape, p=family_shares(plan))
    return posterior.assign(added | {FAMILY: (dims, used.astype(np.int8))})
