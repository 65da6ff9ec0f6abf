"""The fitted amounts in words and tables."""

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._intervals import interval
from mmstats._text import Section, TextTable, exact, number, percent
from mmstats.data import Observed
from mmstats.fits.claims.part_summary import percent_change
from mmstats.inference import Record
from mmstats.models.claims.draws import inflation_by_draw
from mmstats.models.claims.specification import FAMILY, PORTFOLIO, Specification
from mmstats.processes.spliced import Spliced

_CLOSE_BIC = 6.0


def severity_section(claims: Observed, record: Record, posterior: xr.Dataset) -> Section:
    plan, family = record.specification, record.specification.family
    hidden = (*family.of_phases, *family.of_knots, *plan.severity_by_regime)
    common = [name for name in family.parameters if name not in hidden]
    values = ", ".join(f"{name} {interval(posterior[name])}" for name in common)
    if PORTFOLIO in posterior[family.size].dims:
        values = "each portfolio has its own, and the shapes of their tails are partly pooled"
    above = f" above {exact(claims.threshold)}" if claims.threshold else ""
    kind = f"{family.title} with {plan.phases} phases" if plan.phases else family.title
    verb = "are best fitted as" if plan.rivals else "are"
    if plan.rivals and plan.portfolios:
        verb = "are, among the named families, best fitted as"
    parts: list[str | TextTable] = [f"Amounts{above} {verb} {kind}{': ' if values else ''}{values}."]
    if not family.is_parametric:
        parts.append(
            "The tail starts at the splice. A shape below 0 ends it, and one of 1 makes its mean infinite."
        )
    if names := plan.severity_by_regime:
        rows = [[str(k), *(interval(posterior[name][..., k]) for name in names)] for k in range(plan.regimes)]
        parts.append(TextTable(["Regime", *names], rows))
    if plan.inflation:
        parts.append(_prices(claims, plan, posterior))
    if (comparison := record.severity_comparison) is not None:
        parts += _families(comparison, plan, posterior)
    return Section("Severity", parts)


def _prices(claims: Observed, plan: Specification, posterior: xr.Dataset) -> str:
    size = f"{plan.family.size} is as at the end of the window"
    if "inflation" in plan.weighed:
        return f"In draws with inflation, {size}."
    what = "Excesses over the threshold" if claims.threshold and plan.family.of_phases else "Prices"
    rate = f"{100 * np.expm1(plan.inflation):.3g} %"
    if plan.inflation is True:
        rate = percent_change(inflation_by_draw(plan, posterior))
    return f"{what} change by {rate} a {claims.time_unit}, and {size}."


def _families(comparison: pd.DataFrame, plan: Specification, posterior: xr.Dataset) -> list[str | TextTable]:
    """BIC says little beside the spliced law, which older fits and those of very few claims lack."""
    behind, rare = comparison["bic"] - comparison["bic"].min(), comparison["claim_1_in_1000"]
    columns = {"Severity": list(map(str, comparison.index))}
    has_spliced = Spliced.name in comparison.index
    if not has_spliced:
        columns["BIC above best"] = [f"{each:,.1f}" for each in behind]
    columns["1-in-1,000 claim"] = list(map(number, rare))
    legend = "It did best of these:"
    if plan.rivals:
        weights = comparison["weight"].to_dict()
        if plan.portfolios:  # each has its own
            used = posterior[FAMILY].values
            weights |= {family.name: np.mean(used == at) for at, (_, family) in enumerate(plan.families)}
        columns["Share of draws"] = [percent(weight, 2) if weight else "none" for weight in weights.values()]
        legend = "Bands and forecasts average over the laws that fit, with more weight on those that predict better:"
    parts: list[str | TextTable] = [
        legend,
        TextTable(list(columns), list(map(list, zip(*columns.values(), strict=True)))),
    ]
    close = rare[behind < _CLOSE_BIC]
    if not (plan.rivals or has_spliced) and close.max() > 1.5 * close.min():
        parts.append(
            "Families with very different tails fit about as well. The bands leave that doubt out, so try them too."
        )
    return parts
