"""The fitted amounts in words and tables."""

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._intervals import interval
from mmstats._text import Section, TextTable, exact, number, percent
from mmstats.data import Observed
from mmstats.fits.claims.part_summary import percent_change
from mmstats.inference import Record
from mmstats.models.claims.draws import each_severity, inflation_by_draw
from mmstats.models.claims.severity.likelihood import severity_at
from mmstats.models.claims.specification import FAMILY, PORTFOLIO, Specification
from mmstats.posterior.draws import flat_draws
from mmstats.processes.severity import Severity
from mmstats.processes.spliced import Spliced

_CLOSE_BIC, _DRAWS = 6.0, 400


def severity_section(claims: Observed, record: Record, posterior: xr.Dataset) -> Section:
    plan = record.specification
    prefix, family = plan.families[0]
    if plan.portfolios and plan.rivals:
        prefix, family = plan.families[int(_shares(plan, posterior).argmax())]
    hidden = (*family.of_phases, *family.of_knots, *plan.severity_by_regime)
    common = [name for name in family.parameters if name not in hidden]
    values = ", ".join(f"{name} {interval(posterior[prefix + name])}" for name in common)
    if PORTFOLIO in posterior[prefix + family.size].dims:
        values = "each portfolio has its own, which borrows from the others"
    above = f" above {exact(claims.threshold)}" if claims.threshold else ""
    kind = f"{family.title} with {plan.phases} phases" if plan.phases else family.title
    verb = "are best fitted as" if plan.rivals else "are"
    parts: list[str | TextTable] = [f"Amounts{above} {verb} {kind}{': ' if values else ''}{values}."]
    if not family.is_parametric and PORTFOLIO not in posterior.dims:
        parts.append(
            "The tail starts at the splice. A shape below 0 ends it, and one of 1 makes its mean infinite."
        )
    if names := plan.severity_by_regime:
        rows = [[str(k), *(interval(posterior[name][..., k]) for name in names)] for k in range(plan.regimes)]
        parts.append(TextTable(["Regime", *names], rows))
    if plan.inflation:
        parts.append(_prices(claims, plan, posterior, family))
    if (comparison := record.severity_comparison) is not None:
        parts += _families(comparison, plan, posterior)
    return Section("Severity", parts)


def _shares(plan: Specification, posterior: xr.Dataset) -> np.ndarray:
    used = posterior[FAMILY].values.ravel()
    return np.bincount(used, minlength=len(plan.families)) / len(used)


def own_law(claims: Observed, plan: Specification, posterior: xr.Dataset) -> dict[str, str]:
    """The cells of one pooled portfolio whose amounts are an average over laws."""
    shares = _shares(plan, posterior)
    laws = (
        severity_at(plan, own, claims.threshold) for own in each_severity(plan, flat_draws(posterior, _DRAWS))
    )
    return {
        "Law of most draws": f"{plan.families[shares.argmax()][1].name} ({percent(shares.max(), 2)})",
        "1-in-1,000 claim": interval(np.array([law.isf(np.array(0.001)) for law in laws])),
    }


def _prices(claims: Observed, plan: Specification, posterior: xr.Dataset, family: type[Severity]) -> str:
    size = f"{family.size} is as at the end of the window"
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
    if not (plan.portfolios and plan.rivals):  # a median over portfolios would pass for this one's
        columns["1-in-1,000 claim"] = list(map(number, rare))
    legend = "It did best of these:"
    if plan.rivals:
        weights = comparison["weight"].to_dict()
        if plan.portfolios:  # each has its own
            names = [family.name for _, family in plan.families]
            weights |= zip(names, _shares(plan, posterior), strict=True)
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
