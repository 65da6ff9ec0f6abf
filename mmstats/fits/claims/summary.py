"""A fit of claims in words and tables."""

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._intervals import LEGEND, LEVEL, interval
from mmstats._text import Section, TextTable, exact, exact_percent, number, percent
from mmstats.data import Observed, description_of, schedule_of
from mmstats.fits.claims.delay_summary import delay_section
from mmstats.fits.claims.event_summary import catastrophe_section
from mmstats.fits.claims.part_summary import parts_section, percent_change
from mmstats.fits.claims.severity_summary import severity_section
from mmstats.inference import Record
from mmstats.models.claims.evidence import draws_with, part_probabilities
from mmstats.models.claims.frequency.switching import factors_of
from mmstats.models.claims.intensity import covariates_of, has_exposure, parts_of
from mmstats.models.claims.intensity.covariates import round_step
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.planning import notes_of
from mmstats.models.claims.specification import PARTS, PORTFOLIO, Specification
from mmstats.wording import on_parts
from mmstats.wording.phrases import counted


def title(claims: Observed, plan: Specification) -> str:
    """A name for the model, to tell it from others."""
    states = counted(plan.regimes, "phase" if plan.arrivals == "renewal" else "regime")
    names = [states + {"mmpp": "", "map": " (MAP)", "renewal": " (renewal)"}[plan.arrivals]]
    if "regimes" in plan.weighed:
        names = ["automatic"]
    if plan.severity is not None:
        others = " and others" if plan.rivals else ""
        phases = f" ({plan.phases})" if plan.phases else ""
        by_regime = " by regime" if plan.severity_by_regime else ""
        names.append(plan.severity + others + phases + by_regime)
    if has_exposure(claims):
        names.append("exposure")
    names += [on_parts.NAMES[part] for part in PARTS[1:] if getattr(plan, part) and part not in plan.weighed]
    if plan.automatic and "regimes" not in plan.weighed:
        names.append("by month")
    return ", ".join([*names, *covariates_of(claims), *(f"switching by {name}" for name in plan.factors)])


def in_words(plan: Specification) -> str:
    """What the model assumes."""
    words = {
        "mmpp": "Claims arrive as a Poisson process whose rate is set by a hidden Markov chain of regimes.",
        "map": "Claims come from a Markovian arrival process: a hidden chain of regimes, which a claim may switch.",
        "renewal": "The times between claims are independent, with a phase-type law.",
    }[plan.arrivals]
    if plan.automatic:
        words = (
            "Claims are counted by month. Their rate is the product of the model's parts, and a regime holds for "
            "whole months, with a persistence that gives a year's total the variance that it has in continuous time."
        )
    if plan.factors:
        words += " Its rates of switching depend on the factor."
    if plan.severity_by_regime:
        words += " Amounts are independent of each other, given the regime."
    elif plan.severity is not None:
        words += " Amounts are independent of each other and of the regime."
    if plan.portfolios:
        words += f" {len(plan.portfolios)} portfolios were fitted together, each with a chain of its own."
    return words


def at_average_level(claims: Observed, plan: Specification) -> str:
    """What to add to a rate, where something besides the regime moves it."""
    return ", at the window's average level" if schedule_of(claims) or parts_of(claims, plan) else ""


def data_section(claims: Observed, plan: Specification) -> Section:
    notes = [f"Note: {note}" for note in notes_of(claims, plan.trend)]
    return Section("Data", [*description_of(claims), *notes])


def model_sections(claims: Observed, record: Record, posterior: xr.Dataset) -> list[Section]:
    plan = record.specification
    found = [parts_section(claims, record, posterior), regimes_section(claims, record, posterior)]
    found.append(level_section(claims, plan, posterior))
    if plan.factors:
        found.append(switching_section(claims, plan, posterior))
    if plan.severity is not None:
        found.append(severity_section(claims, record, posterior))
    if PORTFOLIO not in posterior.dims:
        found.append(catastrophe_section(claims, posterior))
        found.append(delay_section(ordinary_claims(claims, plan), posterior))
    return [section for section in found if section.parts]


def regimes_section(claims: Observed, record: Record, posterior: xr.Dataset) -> Section:
    unit, plan = claims.time_unit, record.specification
    average = at_average_level(claims, plan)
    parts: list[str | TextTable]
    if "regimes" in plan.weighed:
        return _weighed_regimes(claims, plan, posterior)
    if plan.regimes == 1:
        rate = f"{interval(posterior['rates'])} claims a {unit}{average}"
        parts = [f"One regime: a Poisson process with {rate} (median and {exact_percent(LEVEL)} interval)."]
    elif plan.is_mmpp:
        parts = [f"{plan.regimes} regimes{average}. {LEGEND}", regimes_table(posterior, unit)]
    else:
        names = {
            "mean_rate": f"Claims a {unit}{average}",
            "gap_variation": "Coefficient of variation of waits (1 if Poisson)",
            "gap_correlation": "Correlation of consecutive waits",
        }
        rows = [[label, interval(posterior[name])] for name, label in names.items() if name in posterior]
        kind = {"map": "A MAP with {} regimes", "renewal": "A renewal process with {} phases"}[plan.arrivals]
        legend = (
            f"{kind.format(plan.regimes)}. The data fix these features far better than its matrices. {LEGEND}"
        )
        parts = [legend, TextTable(["Feature", "Estimate"], rows)]
    if (comparison := record.regime_comparison) is not None:
        parts += [
            "The number is the least that predicts about as well as any that was tried:",
            comparison_table(comparison),
        ]
    return Section("Regimes", parts)


def _weighed_regimes(claims: Observed, plan: Specification, posterior: xr.Dataset) -> Section:
    unit, kind = claims.time_unit, "ordinary claims" if plan.catastrophes else "claims"
    parts: list[str | TextTable] = [
        f"There are {interval(posterior['mean_rate'])} {kind} a {unit}{at_average_level(claims, plan)}."
    ]
    draws = draws_with(posterior, "regimes")
    if draws is not None and part_probabilities(plan, posterior)["regimes"] >= on_parts.POSSIBLE:
        parts += ["In the draws that have two regimes:", regimes_table(draws, unit)]
    return Section("Rate and regimes", parts)


def regimes_table(posterior: xr.Dataset, unit: str) -> TextTable:
    shares = {"occupancy": "Share of time", "final_regime": "At the end"}
    shares = {name: label for name, label in shares.items() if name in posterior}
    rates = {f"Claims a {unit}": posterior["rates"]} if "rates" in posterior else {}
    rows = [
        [
            str(regime),
            *(interval(values[..., regime]) for values in rates.values()),
            interval(-1 / posterior["generator"][..., regime, regime]),
            *(percent(posterior[name][..., regime].mean().item(), 2) for name in shares),
        ]
        for regime in range(posterior.sizes["regime"])
    ]
    return TextTable(["Regime", *rates, f"Mean stay ({unit}s)", *shares.values()], rows)


def comparison_table(comparison: pd.DataFrame) -> TextTable:
    rows = [
        [
            f"{name}{' (chosen)' if row['chosen'] else ''}{'' if row['converged'] else ' (not converged)'}",
            f"{row['difference']:,.1f}",
            f"{row['standard_error']:,.1f}",
            str(row["parameters"]),
        ]
        for name, row in comparison.to_dict(orient="index").items()
    ]
    return TextTable(["Model", "Log score behind the best", "Standard error", "Parameters"], rows)


def level_section(claims: Observed, plan: Specification, posterior: xr.Dataset) -> Section:
    rows = [
        [cause, percent_change(logs)]
        for part in parts_of(claims, plan)
        if part.name not in plan.weighed  # `parts_section` has those
        for cause, logs in part.changes(posterior[part.name].values)
    ]
    parts: list[str | TextTable] = (
        ["The rate is proportional to the exposure."] if has_exposure(claims) else []
    )
    if rows:
        parts.append(TextTable(["Cause", "Change in the rate"], rows))
    return Section("What else moves the rate", parts)


def switching_section(claims: Observed, plan: Specification, posterior: xr.Dataset) -> Section:
    rows, effects = [], posterior["factor_effect"].values
    for column, (name, values) in enumerate(factors_of(claims).items()):
        change = round_step(values)
        for source, other in np.ndindex(effects.shape[2:4]):
            switch = f"{source} to {other + (other >= source)}"
            logs = change * effects[:, :, source, other, column]
            rows.append([f"{name}, higher by {exact(change)}", switch, percent_change(logs)])
    means = ", ".join(
        f"{name} = {number(mean)}" for name, mean in zip(plan.factors, plan.factor_centre, strict=True)
    )
    legend = f"The stays and shares of time above are at the factor's mean: {means}."
    table = TextTable(["Cause", "Switch", "Change in its rate"], rows)
    return Section("What moves the switching", [legend, table])
