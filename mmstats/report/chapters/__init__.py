"""The chapters of the report. Each is a function of its `Subject`, and gives None where it does not apply."""

from mmstats.report.chapters import amounts, arrivals, capital, method, reporting, solvency
from mmstats.report.chapters.chapter import Chapter
from mmstats.report.subject import Subject

CHAPTERS = (
    capital.ruin,
    capital.large_capital,
    solvency.treaties,
    solvency.supervisors,
    solvency.all_portfolios,
    reporting.unreported,
    arrivals.history,
    arrivals.parts,
    arrivals.regimes,
    arrivals.market,
    amounts.severity,
    amounts.largest_claims,
    arrivals.catastrophes,
    method.predictive_checks,
    method.convergence,
    method.assumptions,
)


def chapters_on(subject: Subject) -> list[Chapter]:
    """Those that have something to say."""
    written = [write(subject) for write in CHAPTERS]
    return [chapter for chapter in written if chapter is not None and chapter.parts]
