"""What goes under the answer, in a line or two each. The terminal and the report say the same."""

from mmstats.models.claims.reporting import delay_design
from mmstats.models.claims.reporting.description import valuation_of
from mmstats.report.subject import Subject
from mmstats.wording import headlines


def headlines_on(subject: Subject) -> list[str]:
    return [said for write in (_unreported,) if (said := write(subject))]


def _unreported(subject: Subject) -> str:
    if subject.unreported is None:
        return ""
    total = subject.unreported.by_year(level=subject.level).iloc[-1].to_dict()
    design = delay_design(subject.fit.claims)
    said = headlines.still_to_come(total, valuation_of(design), design.reports.settled, subject.level)
    if subject.bands is None:
        return said
    return f"{said} {headlines.beside_the_reserve(bool(subject.question.get('reserve_risk')))}"
