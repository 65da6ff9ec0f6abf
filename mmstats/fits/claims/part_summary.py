"""What the automatic model found, in words."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mmstats._intervals import LEGEND, interval
from mmstats._text import Section, TextTable, number
from mmstats.data import Observed, labels_of
from mmstats.inference import Record
from mmstats.models.claims.draws import inflation_by_draw
from mmstats.models.claims.evidence import draws_with, part_probabilities
from mmstats.models.claims.intensity.season import Season
from mmstats.models.claims.occurrences.booking import booking_notes
from mmstats.models.claims.occurrences.days import days_of
from mmstats.models.claims.occurrences.events import events_of
from mmstats.models.claims.parts import early_floor
from mmstats.models.claims.specification import PARTS, PORTFOLIO, Specification
from mmstats.wording import on_parts
from mmstats.wording.phrases import counted

Figure = Callable[[Any, str], str]  # from draws and their unit


def parts_section(claims: Observed, record: Record[Specification], posterior: xr.Dataset) -> Section:
    """Empty for a model with named regimes and no new part."""
    plan, title = record.specification, "What the model found"
    if not (plan.weighed or plan.year_effects or plan.clustering):
        return Section(title, [])
    rows = []
    for part, probability in _considered(plan, posterior).items():
        draws = draws_with(posterior, part) if probability else None
        evidence = on_parts.evidence(probability, is_weighed=part in plan.weighed)
        if part == "catastrophes" and part in plan.weighed:
            evidence = "seen" if probability else "none seen" if _shows_events(claims) else "cannot be seen"
        size = "" if draws is None else _size(part, claims, plan, draws, interval)
        rows.append([on_parts.NAMES[part].capitalize(), evidence, size])
    legend = f"{on_parts.LEGEND} {LEGEND}" if plan.automatic else LEGEND
    notes = booking_notes(claims) if plan.automatic and not _is_pooled(posterior) else ()
    if plan.automatic and not plan.inflation and (floor := early_floor(claims)):
        notes += (on_parts.early_floor(floor, claims.threshold),)
    return Section(title, [TextTable(["Part", "Probability", "Size"], rows), legend, *notes])


def found_in_brief(claims: Observed, record: Record[Specification], posterior: xr.Dataset) -> str:
    """Empty if nothing was weighed."""
    plan = record.specification
    if not plan.automatic:
        return ""
    found, doubtful = [], []
    for part, probability in _considered(plan, posterior).items():
        if probability >= on_parts.LIKELY and (draws := draws_with(posterior, part)) is not None:
            found.append(f"{on_parts.NAMES[part]} ({_size(part, claims, plan, draws, _median)})")
        elif probability >= on_parts.POSSIBLE:
            doubtful.append(part)
    return on_parts.in_brief(found, doubtful)


def _considered(plan: Specification, posterior: xr.Dataset) -> dict[str, float]:
    probabilities = part_probabilities(plan, posterior)
    return {part: probabilities[part] for part in PARTS if probabilities[part] or part in plan.weighed}


def _shows_events(claims: Observed) -> bool:
    return labels_of(claims) is not None or days_of(claims) is not None


def _is_pooled(posterior: xr.Dataset) -> bool:
    return PORTFOLIO in posterior.dims


def _median(draws: Any, unit: str) -> str:
    return number(float(np.median(draws)), 2) + unit


def percent_change(logs: Any, figure: Figure = interval) -> str:
    return figure(100 * np.expm1(np.minimum(logs, 700)), " %")


def _size(part: str, claims: Observed, plan: Specification, draws: xr.Dataset, figure: Figure) -> str:
    if part == "regimes":
        rates = draws["rates"].values
        return (
            f"the busiest has {figure(rates.max(axis=-1) / rates.min(axis=-1), ' times')} the calmest's rate"
        )
    if part == "year_effects":
        return f"the rate varies by {figure(100 * draws['year_spread'].values, ' %')}"
    if part == "trend":
        return f"{percent_change(draws['trend'].values, figure)} a {claims.time_unit}"
    if part == "season":
        month, logs = Season(claims, plan).extremes(draws["season"].values)[0]
        return f"{percent_change(logs, figure)} more {month}"
    if part == "inflation":
        growth = inflation_by_draw(plan, draws) if plan.inflation is True else plan.inflation
        return f"{percent_change(growth, figure)} a {claims.time_unit}"
    if part == "clustering":
        return f"counts have {figure(1 + draws['cluster_dispersion'].values, ' times')} the Poisson variance"
    return (
        "each portfolio has its own" if _is_pooled(draws) else counted(len(events_of(claims).names), "event")
    )
