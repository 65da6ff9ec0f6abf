"""One simulated portfolio: what each method says of its ruin within a year, against the truth."""

from typing import Any

import numpy as np

import mmstats as mm
from benchmarks.calibration import portfolios, simulators
from benchmarks.calibration.portfolios import Portfolio, capital_for, one_year_ruin
from benchmarks.calibration.runs import QUIET, SAMPLER
from mmstats.contracts.policy_limits import Limits
from mmstats.processes.severities import FAMILIES

TARGET = 0.005
PROBABILITIES = (0.05, TARGET)  # the bands are tried where the true probability of ruin is these
_BAND_DRAWS = 250


def coverage(rng: np.random.Generator) -> dict[str, Any]:
    truth = portfolios.draw_portfolio(rng)
    capitals = [capital_for(each, truth.process, truth.today) for each in PROBABILITIES]
    usual = mm.fit_claims(truth.claims, seed=rng, **SAMPLER)
    weights = usual.severity_comparison["weight"]
    methods = {
        "default": _with_bands(usual, truth, capitals),
        "plug-in": _judged(_plug_in(usual, truth), truth, capitals),
    }
    return {
        "claims": len(truth.claims),
        "family": truth.family,
        "weights": weights[weights > 0].to_dict(),
        "given_the_regime": one_year_ruin(truth.process, capitals, truth.regime).tolist(),
        "rhat_max": usual.convergence.rhat_max,
        "divergences": usual.convergence.divergences,
        "methods": methods,
    }


def _with_bands(fit: mm.ClaimsFit, truth: Portfolio, capitals: list[float]) -> dict[str, Any]:
    bands = fit.ruin(capitals, premium=truth.premium, draws=_BAND_DRAWS, **QUIET)
    limits = bands.to_dataframe()[["lower", "upper"]].to_numpy().tolist()
    return {"bands": limits} | _judged(bands.required_capital(TARGET), truth, capitals)


def _plug_in(fit: mm.ClaimsFit, truth: Portfolio) -> float:
    """The capital if the posterior medians, under the law of most weight, were the parameters."""
    median = fit.idata.posterior.median(("chain", "draw"))
    leaving, rates, family = (
        -median["generator"].values.diagonal(),
        median["rates"].values,
        FAMILIES[fit.severity],
    )
    generator = leaving[:, None] * (1 - 2 * np.eye(2))
    law = family(fit.claims.threshold, {name: median[name].values[()] for name in family.parameters})
    limits = Limits.of(fit.claims)
    today = simulators.filtered_law(generator, rates, truth.counts)
    arrivals, paid = mm.MMPP(generator, rates), limits.applied(law)
    return capital_for(
        TARGET, mm.RiskProcess(arrivals, paid, truth.premium, retention=limits.retention), today
    )


def _judged(capital: float, truth: Portfolio, capitals: list[float]) -> dict[str, float]:
    ruin = float(one_year_ruin(truth.process, capital, truth.today))
    return {"ruin": ruin, "capital_over_true": capital / capitals[-1]}
