"""The answer of a fit of claims, for each portfolio: its files, and what to print."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mmstats._errors import InputError
from mmstats._files import folder_of, write_atomically
from mmstats._parallel.workers import Workers
from mmstats._progress import stage
from mmstats._text import Section, Summarized, filled, sections_of
from mmstats.cli.job import Job
from mmstats.cli.options import HOLDING, Flags
from mmstats.cli.output.briefs import brief_of, brief_of_pooled
from mmstats.cli.output.formats import write_json, write_table
from mmstats.cli.output.screen import Brief
from mmstats.cli.output.summary_json import (
    fit_summary,
    large_claims_summary,
    ruin_summary,
    solvency_summary,
    split_of,
    tail_summary,
    unreported_summary,
)
from mmstats.fits.base import convergence_section, findings_of
from mmstats.fits.claims.checks import cautions_of
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.past.history import history_section, history_summary
from mmstats.fits.claims.pooled_fit import portfolios_of
from mmstats.fits.decisions.solvency import solvency
from mmstats.fits.decisions.solvency_result import Solvency
from mmstats.fits.market.joint_fit import JointFit
from mmstats.fits.market.summary import joint_sections
from mmstats.posterior import RuinBands
from mmstats.posterior.bands import summary_of
from mmstats.posterior.curves import USUAL_TARGET
from mmstats.report import page
from mmstats.report.concerns import concerns_of
from mmstats.report.subject import TERMS_OF_A_LINE, Subject
from mmstats.wording.phrases import printable


class PortfolioAnswer(NamedTuple):
    figures: dict[str, Any]
    sections: list[Section]
    cautions: list[str]
    bands: RuinBands | None
    brief: Brief = Brief()


def write_answers(
    draft: Path, job: Job, fit: Any, names: list[str], question: Flags | None
) -> tuple[Brief, list[Section]]:
    """Returns what to print: in brief, and in detail.

    With one name, its files go to `draft` itself, which stands for `job.out`. With several, each has a folder.
    """
    # The tail that a joint fit shows is the one on the terms of the question, and not its own.
    own = joint_sections(FittedClaims.of(fit), fit.prices) if isinstance(fit, JointFit) else findings_of(fit)
    sections = [*own, convergence_section(fit)]
    cautions = list(fit.cautions) if question is None else []  # bands have them among their own
    portfolios = portfolios_of(fit)
    book = _all_together(fit, question, job.progress) if question is not None and len(names) > 1 else None
    answers = {}
    for name in names:
        folder = draft / folder_of(name) if len(names) > 1 else draft
        label = {"portfolio": name, "folder": folder.name if len(names) > 1 else job.out.name} if name else {}
        found = answers[name] = answer(
            folder, portfolios[name], label, question, job.workers, job.progress, book
        )
        if name:
            own = filled(*found.sections, Section("Cautions", found.cautions))
            sections += [Section(f"{name}: {title}", parts) for title, parts in own]
        else:
            sections += found.sections
            cautions += found.cautions

    if len(names) > 1:
        figures = {name: each.figures for name, each in answers.items()}
        together = {} if book is None else {"solvency": solvency_summary(book)}
        write_json(draft / "summary.json", fit_summary(fit) | {"by_portfolio": figures} | together)
        sections += [Section(f"All portfolios: {title}", parts) for title, parts in _tables_of(book)]
        if tables := {name: each.bands.to_dataframe() for name, each in answers.items() if each.bands}:
            write_table(draft / "ruin.csv", pd.concat(tables, names=["portfolio"]).reset_index(level=0))
    briefs = {name: each.brief for name, each in answers.items()}
    brief = briefs[names[0]]
    if len(names) > 1:
        brief = brief_of_pooled(fit, briefs, answers[names[0]].bands, _target(question), book)
    elif names[0]:
        named = [Section(f"{printable(names[0], 30)}: {title}", parts) for title, parts in brief.sections]
        brief = brief._replace(sections=named)
    return brief, [*sections, *filled(Section("Cautions", cautions))]


def _all_together(fit: Any, question: Flags, progress: bool) -> Solvency | None:
    """Each portfolio has the terms for itself. If one cannot bear them, its own answer says so."""
    terms = {name: question[name] for name in TERMS_OF_A_LINE if name in question}
    with stage("Simulating the portfolios together", progress), suppress(InputError):
        by_line = dict.fromkeys(portfolios_of(fit), terms)
        return solvency(fit, loading=question.get("loading"), terms=by_line, paths=question.get("paths"))
    return None


def _tables_of(result: object) -> list[Section]:
    """What a forecast or the supervisors' figures print, but the assumptions."""
    return sections_of(result)[1:] if isinstance(result, Summarized) else []


def _target(question: Flags | None) -> float:
    return (question or {}).get("target", USUAL_TARGET)


def answer(
    folder: Path,
    fit: Any,
    label: dict[str, str],
    question: Flags | None,
    workers: Workers,
    progress: bool,
    book: Solvency | None = None,
) -> PortfolioAnswer:
    """Write the files of one portfolio, but its fit."""
    from mmstats.plots import style

    target = _target(question)
    bands = None if question is None else _bands(fit, question, workers, progress)
    subject = Subject(fit, bands, target, book, (question or {}).get("paths"))
    figures: dict[str, Any] = dict(label)
    sections: list[Section] = []
    if question is not None and bands is not None:
        figures |= ruin_summary(bands, target, question.get("retention"))
        with stage("Splitting the capital among the parts", progress and bool(summary_of(bands).by_part)):
            figures["capital_by_part"] = split_of(bands, target)
        if isinstance(fit, JointFit):
            figures |= {key: question.get(key, fit.terms[key]) for key in ("retention", *HOLDING)}
        if subject.tail is not None:
            figures["tail"] = tail_summary(subject.tail, bands.level)
        with stage("Simulating the year's result, and varying the tail", progress):
            figures |= {"solvency": solvency_summary(subject.solvency), **large_claims_summary(subject)}
        sections = summary_of(bands).sections(target, sections_of(subject.tail) if subject.tail else [])
    with stage(f"Writing the report for {label['portfolio']}" if label else "Writing the report", progress):
        concerns = concerns_of(subject)
        figures |= {"alarms": concerns.alarms, "history": history_summary(subject.history)}
        figures["unreported"] = unreported_summary(subject)
        summary = figures | fit_summary(fit)
        write_json(
            folder / "summary.json", summary if bands is None else summary | {"cautions": bands.cautions}
        )
        if bands is not None:
            write_table(folder / "ruin.csv", bands.to_dataframe())
            write_atomically(folder / "ruin.png", style.render(lambda ax: bands.plot(target=target, ax=ax)))
        write_atomically(folder / "report.html", page.render(subject))

    cautions = [*(bands.cautions if bands else subject.history.cautions), *cautions_of(subject.checks)]
    # The notes come first, and have left the screen by the time of the answer.
    if bands and (FittedClaims.of(fit).notes or (isinstance(fit, JointFit) and fit.prices.notes)):
        cautions.append("See the notes on the data, above: they may change this answer.")
    sections = [history_section(subject.history), *_tables_of(subject.unreported), *sections]
    if isinstance(subject.solvency, Solvency):
        sections += [section for section in _tables_of(subject.solvency) if section.title != "Cautions"]
        cautions += [caution for caution in subject.solvency.cautions if caution not in cautions]
    return PortfolioAnswer(figures, sections, cautions, bands, brief_of(subject, concerns))


def _bands(fit: Any, question: Flags, workers: Workers, progress: bool) -> RuinBands:
    options = {key: value for key, value in question.items() if key not in ("target", "only", "paths")}
    options["cores" if isinstance(workers, int) else "executor"] = workers
    return fit.ruin(**options, progress=progress)
