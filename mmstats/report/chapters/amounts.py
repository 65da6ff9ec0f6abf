"""The chapters on the sizes of claims."""

from mmstats.fits.claims import summary as claims_summary
from mmstats.report.chapters.chapter import Chapter, picture
from mmstats.report.subject import Subject


def severity(subject: Subject) -> Chapter | None:
    fit = subject.fit
    if fit.severity is None:
        return None
    section = claims_summary.severity_section(*subject.fitted)
    caption = "The sizes of claims, on logarithmic scales. The largest few points scatter even when the model is right."
    return Chapter("Severity fit", [picture(lambda ax: fit.plot_severity(ax=ax), caption)], section.parts)
