"""The chapters on reinsurance, and on the figures that supervisors ask for."""

from mmstats._text import Section, sections_of
from mmstats.fits.decisions.solvency_result import Solvency
from mmstats.posterior.treaty_table import treaties_section
from mmstats.report.chapters.chapter import Chapter, picture, run_together
from mmstats.report.subject import Refusal, Subject
from mmstats.wording import assumptions
from mmstats.wording.finding import among

_SUPERVISORS = "The supervisors' figures"


def treaties(subject: Subject) -> Chapter | None:
    if (bands := subject.bands) is None or bands.treaties is None:
        return None
    terms = among(bands.assumptions, assumptions.reinsurance)
    prices = among(bands.assumptions, assumptions.treaty_prices, assumptions.what_an_event_is)
    return Chapter("Reinsurance", [], [*terms, *treaties_section(bands.treaties, bands.level).parts, *prices])


def supervisors(subject: Subject) -> Chapter | None:
    if (figures := subject.solvency) is None:
        return None
    if isinstance(figures, Refusal):
        return Chapter(_SUPERVISORS, [], [f"They cannot be given on these terms: {figures.reason}."])
    caption = "What the largest event and the total of the claims exceed once in so many years, on average."
    figure = picture(lambda ax: figures.plot(ax=ax), caption, (6.6, 3.3))
    return Chapter(_SUPERVISORS, [figure], run_together(*_not_said_elsewhere(figures, subject)))


def all_portfolios(subject: Subject) -> Chapter | None:
    if subject.book is None:
        return None
    sections = _not_said_elsewhere(subject.book, subject)
    return Chapter(f"{_SUPERVISORS} for all portfolios together", [], run_together(*sections))


def _not_said_elsewhere(figures: Solvency, subject: Subject) -> list[Section]:
    """The tables come first."""
    said = {*subject.bands.assumptions, *subject.bands.cautions} if subject.bands else set()
    assumed, *others = sections_of(figures)
    return [
        Section(title, [part for part in parts if not (isinstance(part, str) and part in said)])
        for title, parts in (*others, assumed)
    ]
