"""All that is in doubt about an answer, the gravest first. The terminal and the report say the same."""

from typing import NamedTuple

from mmstats.fits.claims.checks import cautions_of
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.posterior.bands import summary_of
from mmstats.report.subject import Subject
from mmstats.wording import band_cautions, fit_cautions, on_amounts
from mmstats.wording.data import on_claims
from mmstats.wording.finding import among
from mmstats.wording.history import ALARMS


class Concerns(NamedTuple):
    alarms: list[str]  # what history makes absurd, and that the sampler has not converged
    cautions: list[str]  # the rest, with the notes on the data


def concerns_of(subject: Subject) -> Concerns:
    fit, bands, target = subject.whole, subject.bands, subject.target
    said = (*subject.history.cautions, *fit.cautions) if bands is None else bands.cautions
    alarms: list[str] = [*among(said, *ALARMS)]
    if not fit.convergence.converged:
        alarms.append(str(fit.convergence))
    told = [*alarms, *among(said, fit_cautions.not_converged), subject.far_claims]  # which has a headline

    cautions = [caution for caution in said if caution not in told]
    if bands is not None and target > 0.5:
        cautions.insert(0, band_cautions.target_as_survival(target))
    cautions += [*cautions_of(subject.checks), *FittedClaims.of(fit).notes]
    if among(said, on_amounts.cap_assumed):  # which answers the reader's note
        cautions = [caution for caution in cautions if not among([caution], on_claims.hidden_limit)]
    if subject.joint is not None:
        cautions += subject.joint.prices.notes
    if bands is not None:
        cautions += summary_of(bands).caveats()
    return Concerns(alarms, cautions)
