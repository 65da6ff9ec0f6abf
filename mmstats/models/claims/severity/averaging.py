"""Which laws of amounts share the draws, so that bands allow for the choice.

Amounts are independent of arrivals. So the laws are weighed on the amounts alone, before any other sampling.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats._progress import stage
from mmstats.data import Observed
from mmstats.inference import Prior
from mmstats.models.claims.default_priors import severity_priors
from mmstats.models.claims.severity.inflation import inflation_by_ranks, probability_of_effect
from mmstats.models.claims.severity.likelihood import Amounts, amounts_of
from mmstats.models.claims.severity.losses import untied
from mmstats.models.claims.severity.single_family import usual_inflation_prior
from mmstats.models.claims.severity.trial import SeverityTrial, trials_of
from mmstats.models.claims.severity.weights import CANDIDATES, evidence, weights_of
from mmstats.models.claims.specification import Specification
from mmstats.processes.severities import FAMILIES
from mmstats.processes.spliced import Spliced


def choose_severity(
    plan: Specification, portfolios: list[Observed], overrides: dict[str, Prior], progress: bool
) -> tuple[Specification, pd.DataFrame | None]:
    """A plan without a severity gets the law of most weight and its rivals, and the table that they came from."""
    if plan.severity is not None or portfolios[0].amounts is None:
        return plan, None
    for name in overrides.keys() & {name for family in FAMILIES.values() for name in family.parameters}:
        raise InputError(
            f"priors has {name!r}, whose meaning depends on the family, so name the severity too"
        )
    with stage("Comparing severities", progress):
        table, shares = compare_severities(plan, amounts_of(portfolios), overrides.get("inflation"))
    best, *others = table.index
    rivals = {name: float(table["weight"][name]) for name in others if table["weight"][name] > 0}
    plan = replace(plan, severity=best, rivals=tuple(rivals.items()))
    if plan.portfolios and rivals:
        plan = replace(plan, portfolio_shares=tuple(map(tuple, shares[[best, *rivals]].values.tolist())))
    return plan, table


def compare_severities(
    plan: Specification, amounts: Amounts, inflation: Prior | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each law, by falling weight; and the weights by (portfolio, law).

    Portfolios are fitted apart, but the small ones together, and their figures are added. Their first row
    is the best of the named families, whose parameters they pool.
    """
    trials = trials_of(amounts, likely_inflation(plan, amounts, inflation), CANDIDATES)
    logs = {number: _evidence(trial) for number, trial in trials.items()}
    named = np.mean([weights_of(_named_alone(own)) for own in logs.values()], axis=0)
    shares = np.tile(named, (amounts.owners.max() + 1, 1))
    for number in logs.keys() - {-1}:
        others = [weights_of(own) for other, own in logs.items() if other != number]
        shares[number] = weights_of(logs[number], others)

    rows = {}
    for name, weight in zip(CANDIDATES, shares.mean(axis=0), strict=True):
        if name == Spliced.name and all(trial.splices is None for trial in trials.values()):
            continue
        # Where a portfolio is too small for the spliced law, its best family stands in.
        own = [CANDIDATES[each.argmax()] if _lacks(trials[n], name) else name for n, each in logs.items()]
        fits = np.array([trial.best_fit(plan, law) for trial, law in zip(trials.values(), own, strict=True)])
        rows[name] = (int(fits[:, 0].sum()), *fits[:, 1:3].sum(axis=0), np.median(fits[:, 3]), weight)
    columns = ["parameters", "loglik", "bic", "claim_1_in_1000", "weight"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("severity")
    table = table.sort_values(["weight", "bic"], ascending=[False, True], kind="stable")
    if plan.portfolios:
        first = CANDIDATES[weights_of(_named_alone(np.sum(list(logs.values()), axis=0))).argmax()]
        table = table.loc[[first, *table.index.drop(first)]]
    return table, pd.DataFrame(shares, columns=CANDIDATES)


def _lacks(trial: SeverityTrial, name: str) -> bool:
    return name == Spliced.name and trial.splices is None


def _evidence(trial: SeverityTrial) -> Floats:
    splices = trial.splices
    return evidence(trial.scores(), splices.scores if splices else [], len(trial.amounts.values))


def _named_alone(logs: Floats) -> Floats:
    return np.where(np.array(CANDIDATES) == Spliced.name, -np.inf, logs)


def likely_inflation(plan: Specification, amounts: Amounts, prior: Prior | None = None) -> float:
    """One rate at which to compare the laws."""
    if plan.inflation is not True:
        return float(plan.inflation)
    prior = prior or usual_inflation_prior(plan, amounts)
    draws = inflation_by_ranks(untied(amounts), prior, 4000, np.random.default_rng(0))
    is_doubtful = "inflation" in plan.weighed and probability_of_effect(draws, **prior.parameters) < 0.5
    return 0.0 if is_doubtful else float(draws.mean())


def rival_priors(plan: Specification, claims: Observed) -> dict[str, Prior]:
    """By their names in the posterior. A pooled portfolio has its priors from the others, and lists none."""
    if plan.portfolios or not plan.rivals:
        return {}
    amounts = amounts_of([claims])
    found: dict[str, Prior] = {}
    for prefix, family in plan.families[1:]:
        own = severity_priors(family.name, amounts.values, amounts.threshold)
        if plan.inflation is True:
            own["inflation"] = plan.priors["inflation"]
        found |= {prefix + name: prior for name, prior in own.items()}
    return found
