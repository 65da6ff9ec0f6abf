"""What goes under the answer, in a line or two each. The terminal and the report say the same."""

from mmstats.fits.decisions.solvency_result import Solvency, with_error
from mmstats.models.claims.reporting import delay_design
from mmstats.models.claims.reporting.description import valuation_of
from mmstats.report.subject import Subject
from mmstats.wording import assumptions, headlines
from mmstats.wording.finding import among


def headlines_on(subject: Subject) -> list[str]:
    return [said for write in (_reinsurance, _far_claims, _unreported) if (said := write(subject))]


def _reinsurance(subject: Subject) -> str:
    found = among(subject.bands.assumptions if subject.bands else (), assumptions.reinsurance)
    if not found:
        return ""
    terms = found[0].values
    said = headlines.net_of(terms["programme"], terms["cost"], terms["unit"])
    if not isinstance(subject.solvency, Solvency):
        return said
    at_risk = subject.solvency.to_dataframe().query("measure == 'value_at_risk'")
    gross, net = map(with_error, at_risk["value"], at_risk["error"])
    return f"{said} {headlines.value_at_risk_moves(gross, net, terms['unit'])}"


def _far_claims(subject: Subject) -> str:
    if subject.far_claims is None:
        return ""
    far = subject.far_claims.values
    return headlines.under_caps(far["reach"] / far["seen"], subject.capital_by_largest_loss)


def _unreported(subject: Subject) -> str:
    if subject.unreported is None:
        return ""
    total = subject.unreported.by_year(level=subject.level).iloc[-1].to_dict()
    design = delay_design(subject.fit.claims)
    said = headlines.still_to_come(total, valuation_of(design), design.reports.settled, subject.level)
    if subject.bands is None:
        return said
    return f"{said} {headlines.beside_the_reserve(bool(subject.question.get('reserve_risk')))}"
