"""From claims to a posterior."""

import secrets
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mmstats._checks import Seed, as_choice, as_fraction, as_integer
from mmstats._errors import ConvergenceWarning, InputError
from mmstats._files import PathLike
from mmstats._progress import stage
from mmstats.data import Claims, read_claims
from mmstats.models.claims_fit import ClaimsFit
from mmstats.models.priors import Prior, arrival_priors, severity_priors, with_overrides
from mmstats.models.regimes import final_laws
from mmstats.models.severity_choice import best_fit, compare_severities
from mmstats.models.specification import Specification
from mmstats.models.stack import load_arviz
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.executor import core_count
from mmstats.processes.severities import FAMILIES

MOST_REGIMES = 10
_MOST_DRAWS = 1_000_000
_MOST_WORK_TO_RETRY = 40_000  # steps of the likelihood times K²; beyond it a second run takes minutes


def fit_claims(
    claims: Claims | PathLike | pd.DataFrame,
    *,
    regimes: int = 2,
    severity: str = "auto",
    priors: Mapping[str, Prior] | None = None,
    draws: int | None = None,
    tune: int = 1000,
    chains: int = 4,
    target_accept: float | None = None,
    seed: Seed = None,
    cores: int | None = None,
    progress: bool = True,
) -> ClaimsFit:
    """Fit claims whose rate switches between hidden regimes.

    Parameters
    ----------
    claims : Claims, path or DataFrame
        From `read_claims`, or a source that it can read without options.
    regimes : int
        From 1 to 10. They are numbered from 0 in order of rising claim rate.
    severity : str
        The law of amounts above the threshold: "exponential", "gamma", "lognormal",
        "weibull", "gpd", "burr" or "lognormal-pareto". "auto" takes the one with the
        best BIC. Dates without amounts need none.
    priors : mapping of str to Prior, optional
        Replacements for the defaults, by parameter. A fit's ``priors`` shows them all.
    draws, tune, chains : int
        Kept draws (2,000 by default) and tuning steps in each chain, and the number of chains.
    target_accept : float, optional
        Higher values than the default, 0.9, make the sampler slower and more careful. If
        neither this nor `draws` is given, a small fit that has not converged is run once
        more, with 4,000 draws at 0.98.
    seed : int or numpy.random.Generator, optional
        By default one is drawn. Either way, the fit records it.
    cores : int, optional
        By default all. The result does not depend on it.
    progress : bool
        Whether to show progress on standard error.

    Warns
    -----
    ConvergenceWarning
        If R-hat is above 1.01, an effective sample size below 400, or a draw diverged.
    """
    regimes = as_integer(regimes, "regimes", 1, MOST_REGIMES)
    chains, cores = as_integer(chains, "chains", 2, 100), core_count(cores)
    settings: dict[str, Any] = {
        "draws": as_integer(2000 if draws is None else draws, "draws", 10, _MOST_DRAWS // chains),
        "tune": as_integer(tune, "tune", 10, _MOST_DRAWS),
        "chains": chains,
        "target_accept": as_fraction(0.9 if target_accept is None else target_accept, "target_accept"),
        "seed": _recordable(seed),
    }
    if not isinstance(priors, Mapping | None):
        raise InputError(f"priors must map names of parameters to Priors, not be {priors!r:.60}")
    claims = claims if isinstance(claims, Claims) else read_claims(claims)
    defaults, overrides = arrival_priors(claims, regimes), dict(priors or {})
    family, comparison = _choose_severity(claims, severity, overrides, progress)
    start: dict[str, Any] = {}
    if family is not None and claims.amounts is not None:
        defaults |= severity_priors(family, claims.amounts, claims.threshold)
        if not overrides.keys() & set(FAMILIES[family].parameters):
            start = best_fit(family, claims.amounts, claims.threshold).values
    specification = Specification(regimes, family, with_overrides(defaults, overrides), **settings)

    with stage("Loading PyMC", progress):
        load_arviz()
        from mmstats.models.claims_model import build_model
        from mmstats.models.sampling import sample

    steps = len(claims) if (periods := claims.periods()) is None else len(periods[0])
    retry = draws is None and target_accept is None and steps * regimes**2 <= _MOST_WORK_TO_RETRY
    model = build_model(claims, specification)
    specification, groups, convergence = sample(model, specification, start, retry, cores, progress)
    posterior = groups["posterior"]
    laws = final_laws(claims, flat_draws(posterior)).reshape(chains, -1, regimes)
    groups["posterior"] = posterior.assign(final_regime=(("chain", "draw", "regime"), laws))
    if not convergence.converged:
        warnings.warn(str(convergence), ConvergenceWarning, stacklevel=2)
    return ClaimsFit(claims, specification, groups, convergence, comparison)


def _recordable(seed: Seed) -> int:
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    return secrets.randbelow(2**31) if seed is None else as_integer(seed, "seed", 0, 2**63 - 1)


def _choose_severity(
    claims: Claims, severity: str, overrides: dict[str, Prior], progress: bool
) -> tuple[str | None, pd.DataFrame | None]:
    as_choice(severity, "severity", ["auto", *FAMILIES])
    if claims.amounts is None:
        if severity != "auto":
            raise InputError(f"severity is {severity!r}, but {claims.source} was read without amounts")
        return None, None
    if np.ptp(claims.amounts) == 0:
        raise InputError(
            f"every amount in {claims.source} is {claims.amounts[0]:g}, so no severity can be fitted; "
            'amount="none" (--amount none) fits the dates alone'
        )
    if severity != "auto":
        return severity, None
    for name in overrides.keys() & {name for family in FAMILIES.values() for name in family.parameters}:
        raise InputError(
            f"priors has {name!r}, whose meaning depends on the family, so name the severity too"
        )
    with stage("Comparing severities", progress):
        comparison = compare_severities(claims.amounts, claims.threshold)
    return str(comparison.index[0]), comparison
