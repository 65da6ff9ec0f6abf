"""A fit of claims in words and tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._text import Section, Table, exact, exact_percent, number, percent
from mmstats.data import Claims
from mmstats.models.convergence import Convergence
from mmstats.models.specification import Specification
from mmstats.processes.severities import FAMILIES

LEVEL = 0.9
_CLOSE_BIC = 6.0


def estimate(draws: Any) -> dict[str, float]:
    lower, median, upper = np.quantile(np.asarray(draws), [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2]).tolist()
    return {"median": median, "lower": lower, "upper": upper}


def _interval(draws: Any) -> str:
    return "{} ({} to {})".format(*map(number, estimate(draws).values()))


def sections(
    claims: Claims,
    plan: Specification,
    posterior: xr.Dataset,
    convergence: Convergence,
    comparison: pd.DataFrame | None,
) -> list[Section]:
    found = [data_section(claims), regimes_section(claims, posterior)]
    if plan.severity is not None:
        found.append(severity_section(claims, plan.severity, posterior, comparison))
    run = f"{plan.chains} chains of {plan.draws:,} draws, seed {plan.seed}."
    return [*found, Section("Convergence", [str(convergence), run])]


def data_section(claims: Claims) -> Section:
    facts = [f"{fact}." for fact in claims._facts()]
    return Section("Data", [*facts, *claims._assumptions, *(f"Note: {note}" for note in claims.notes)])


def regimes_section(claims: Claims, posterior: xr.Dataset) -> Section:
    unit, size = claims.time_unit, posterior.sizes["regime"]
    if size == 1:
        rate = f"{_interval(posterior['rates'])} claims a {unit} (median and {exact_percent(LEVEL)} interval)"
        return Section("Regimes", [f"One regime: a Poisson process with {rate}."])
    rows = [
        [
            str(regime),
            _interval(posterior["rates"][..., regime]),
            _interval(-1 / posterior["generator"][..., regime, regime]),
            percent(posterior["occupancy"][..., regime].mean().item(), 2),
            percent(posterior["final_regime"][..., regime].mean().item(), 2),
        ]
        for regime in range(size)
    ]
    header = ["Regime", f"Claims a {unit}", f"Mean stay ({unit}s)", "Share of time", "At the end"]
    legend = f"{size} regimes. Medians, with {exact_percent(LEVEL)} credible intervals in brackets."
    return Section("Regimes", [legend, Table(header, rows)])


def severity_section(
    claims: Claims, name: str, posterior: xr.Dataset, comparison: pd.DataFrame | None
) -> Section:
    family = FAMILIES[name]
    values = ", ".join(f"{parameter} {_interval(posterior[parameter])}" for parameter in family.parameters)
    above = f" above {exact(claims.threshold)}" if claims.threshold else ""
    parts: list[str | Table] = [f"Amounts{above} are {family.title}: {values}."]
    if comparison is not None:
        behind, rare = comparison["bic"] - comparison["bic"].min(), comparison["claim_1_in_1000"]
        rows = [[str(other), f"{behind[other]:,.1f}", number(rare[other])] for other in comparison.index]
        parts += [
            "It was chosen by its BIC (lower is better):",
            Table(["Severity", "BIC above best", "1-in-1,000 claim"], rows),
        ]
        close = rare[behind < _CLOSE_BIC]
        if close.max() > 1.5 * close.min():
            parts.append(
                "Families with very different tails fit about as well. The bands leave that doubt out, so try them too."
            )
    return Section("Severity", parts)
