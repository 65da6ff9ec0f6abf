"""What of a fit and its bands goes on the screen."""

from typing import Any

import numpy as np
import pandas as pd

from mmstats._intervals import interval
from mmstats._text import Section, TextTable, exact, exact_percent, number, percent, signed, span
from mmstats.cli.output.screen import Brief, by_whom, table_of
from mmstats.cli.output.summary_json import split_of
from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims import summary
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.part_summary import found_in_brief, parts_section
from mmstats.fits.claims.past.history import history_section
from mmstats.fits.claims.pooled_fit import claims_of
from mmstats.fits.decisions.solvency_result import Solvency
from mmstats.fits.market.joint_fit import JointFit
from mmstats.posterior import RuinBands
from mmstats.posterior.bands import summary_of
from mmstats.posterior.by_part import PLAIN
from mmstats.posterior.tail_posterior import tails_of
from mmstats.report.concerns import Concerns
from mmstats.report.headlines import headlines_on
from mmstats.report.subject import Subject
from mmstats.ruin.description import capitalised
from mmstats.wording import assumptions, band_cautions, headlines, on_parts
from mmstats.wording.data import on_rows
from mmstats.wording.finding import among
from mmstats.wording.phrases import printable

_YEARS = 5
_MANY = 0.25  # of the draws
_WORTH_A_WORD = 0.005  # of the capital
_TERMS = (
    assumptions.given_premium,
    assumptions.largest_loss,
    assumptions.retention,
    assumptions.policy_limits,
    assumptions.rounded_policy_limits,
)
_NOT_WEIGHED = "With --prices, the parts of the automatic model are not weighed."


def brief_of(subject: Subject, concerns: Concerns) -> Brief:
    brief = _brief_of_fit(subject) if subject.bands is None else _brief_of_bands(subject, subject.bands)
    row = dict(brief.row)
    if subject.unreported is not None:
        total = subject.unreported.by_year().iloc[-1]
        row["Unreported"] = unreported_cell(total["count_median"], total.get("cost_median"))
    cautions = _with_rows_in_brief(_pressing(concerns.cautions, subject.bands))
    return brief._replace(alarms=concerns.alarms, years=_years(subject), cautions=cautions, row=row)


def unreported_cell(count: float | None, cost: float | None) -> str:
    if count is None:
        return ""
    return f"{count:,.0f}" if cost is None else f"{count:,.0f}, costing {number(cost)}"


def _brief_of_fit(subject: Subject) -> Brief:
    fit = subject.whole
    claims, record, posterior = FittedClaims.of(fit)
    plan = record.specification
    found = [part for part in parts_section(claims, record, posterior).parts if isinstance(part, TextTable)]
    rates = summary.regimes_section(claims, record, posterior).parts
    level = summary.level_section(claims, plan, posterior).parts
    parts = [_fitted_to(fit), *(rates[:1] if "regimes" in plan.weighed else rates), *found, *level]
    rate = f"{'Ordinary claims' if plan.catastrophes else 'Claims'} a {claims.time_unit}"
    row = {"Claims": f"{len(claims):,}", rate: interval(posterior["mean_rate"])}
    return Brief(sections=[Section("The model", [*parts, *headlines_on(subject)])], row=row)


def _brief_of_bands(subject: Subject, bands: RuinBands) -> Brief:
    fit, target, tail = subject.whole, subject.target, subject.tail
    answer = [" ".join(_capital(bands, target)), " ".join(_terms(bands)), *headlines_on(subject)]
    if tail is not None:
        answer.append(tails_of(tail).verdict())
    model, by_part = _model(fit), ""
    if split := split_of(bands, target):
        by_part = _by_part(split, bands.required_capital(target))
        model = model._replace(parts=[*model.parts, by_part])
    required, spread = bands.required_capital(target), bands.capital_spread(target)
    row = {
        "Claims": f"{len(fit.claims):,}",
        "Premium": " or ".join(number(each, 4) for each in np.atleast_1d(bands.premium or [])),
        "Required capital": number(required) if required < np.inf else "none is enough",
        f"Range ({exact_percent(bands.level)})": f"{number(spread.lower)} to {number(spread.upper)}",
    }
    treaties = [] if bands.treaties is None else [_treaties(bands.treaties, bands.level)]
    return Brief(sections=[Section("Required capital", [*answer, *treaties]), model], row=row, spare=by_part)


def _treaties(table: pd.DataFrame, level: float) -> TextTable:
    rows = [
        [
            printable(name, 30),
            "" if np.isnan(row["premium"]) else number(row["premium"]),
            f"{number(row['recovery'])} ({number(row['recovery_lower'])} to {number(row['recovery_upper'])})",
            percent(row["attaching"], 2),
            percent(row["exhausting"], 2),
        ]
        for name, row in table.iterrows()
    ]
    return TextTable(
        ["Treaty", "Premium", f"Recovery ({exact_percent(level)})", "Attaches", "Exhausted"], rows
    )


def brief_of_pooled(
    fit: Any, briefs: dict[str, Brief], bands: RuinBands | None, target: float, book: Solvency | None
) -> Brief:
    """A row for each portfolio. `bands` are those of any one."""
    table = table_of("Portfolio", {name: brief.row for name, brief in briefs.items()})
    answer = Section("Portfolios", [table])
    if bands is not None:
        terms = [*among(bands.assumptions, assumptions.retention), *summary_of(bands).meaning()[1:]]
        for cover in among(bands.assumptions, assumptions.reinsurance):
            terms.append(f"Each is net of its own {cover.values['programme']}.")
        lead = " ".join([f"Each capital holds {_goal(bands, target)}, for its portfolio alone.", *terms])
        answer = Section("Required capital", [lead, table, *_allocation(book)])
    return Brief(
        alarms=by_whom({name: brief.alarms for name, brief in briefs.items()}),
        sections=[answer, _model(fit)],
        cautions=by_whom({name: brief.cautions for name, brief in briefs.items()}),
    )


def _allocation(book: Solvency | None) -> list[str]:
    """Net, if there is cover."""
    if book is None or book.allocation is None:
        return []
    lines = book.allocation[book.allocation["basis"] == book.allocation["basis"].iloc[-1]]
    shares = dict(zip(lines["line"], lines["share"], strict=True))
    is_capped = lines["measure"].iloc[0] == "capped_shortfall"
    return [headlines.shortfall_by_line(lines["value"].sum(), shares, is_capped)]


def _with_rows_in_brief(cautions: list[str]) -> list[str]:
    """Several notes on rows that were left out become one, in the place of the first."""
    notes = among(cautions, on_rows.rows_left_out)
    if len(notes) < 2:
        return cautions
    joined = headlines.rows_left_out_in_brief([note.values for note in notes])
    return [joined if each == notes[0] else each for each in cautions if each not in notes[1:]]


def _pressing(cautions: list[str], bands: RuinBands | None) -> list[str]:
    """Within a horizon it matters little that a few draws lose money in the long run, or have no mean claim."""
    if bands is None or bands.horizon is None:
        return cautions
    minor = []
    if bands.share_unprofitable < _MANY:
        minor += among(cautions, band_cautions.unprofitable)
    if bands.share_infinite_mean < _MANY:
        minor += among(cautions, band_cautions.infinite_mean)
    return [caution for caution in cautions if caution not in minor]


def _model(fit: Any) -> Section:
    """Of any fit of claims: pooled and joint ones too."""
    first, *_ = claims_of(fit).values()
    found = (
        _NOT_WEIGHED
        if isinstance(fit, JointFit)
        else found_in_brief(first, record_of(fit), posterior_of(fit))
    )
    return Section("The model", [part for part in (_fitted_to(fit), found) if part])


def _goal(bands: RuinBands, target: float) -> str:
    said = summary_of(bands)
    return f"the probability of {said.kind} {said.period} to {exact_percent(target)}"


def _capital(bands: RuinBands, target: float) -> list[str]:
    required, goal = bands.required_capital(target), _goal(bands, target)
    if required == np.inf:
        return summary_of(bands).out_of_reach(target, goal)
    spread = summary_of(bands).range_of(bands.capital_spread(target))
    return [f"A capital of {number(required)} holds {goal}.", f"With unlimited data it would {spread}."]


def _by_part(split: dict[str, dict[str, float]], required: float) -> str:
    added = {part: row["added"] for part, row in split.items()}
    plain = f"Plain Poisson claims would need {number(added.pop(PLAIN))}"
    each = [
        f"{on_parts.NAMES[part]} {signed(amount)}"
        for part, amount in added.items()
        if abs(amount) >= _WORTH_A_WORD * required
    ]
    return f"{plain}. The parts add: {', '.join(each)}." if each else f"{plain}, and no part adds much."


def _terms(bands: RuinBands) -> list[str]:
    """The premium, the caps on claims, and all that sets the question apart from classical ruin."""
    loaded = [
        f"The premium is {number(terms['premium'], 4)} a {terms['unit']}: "
        f"the expected claims with a loading of {exact_percent(terms['loading'])}."
        for terms in (each.values for each in among(bands.assumptions, assumptions.loaded_premium))
    ]
    return [*loaded, *among(bands.assumptions, *_TERMS), *summary_of(bands).meaning()[1:]]


def _fitted_to(fit: Any) -> str:
    portfolios, plan = list(claims_of(fit).values()), record_of(fit).specification
    first = portfolios[0]
    above = f" of {exact(first.threshold)} or more" if first.threshold else ""
    length = span(float(f"{max(claims.duration for claims in portfolios):.3g}"), first.time_unit)
    data = f"{sum(map(len, portfolios)):,} claims{above} in {length}"
    converged = " The sampler converged." if fit.convergence.converged else ""
    return f"{capitalised(summary.title(first, plan))}, for {data}. Seed {plan.seed}.{converged}"


def _years(subject: Subject) -> TextTable:
    section = history_section(subject.history, _YEARS)
    return next(part for part in section.parts if isinstance(part, TextTable))
