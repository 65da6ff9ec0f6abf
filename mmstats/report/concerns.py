"""All that is in doubt about an answer, the gravest first. The terminal and the report say the same."""

from typing import NamedTuple

from mmstats.fits.claims.checks import PredictiveChecks, cautions_of
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.market.joint_fit import JointFit, claims_fit_of
from mmstats.posterior import RuinBands
from mmstats.posterior.bands import summary_of
from mmstats.wording import band_cautions, fit_cautions
from mmstats.wording.finding import among
from mmstats.wording.history import ALARMS


class Concerns(NamedTuple):
    alarms: list[str]  # what history makes absurd, and that the sampler has not converged
    cautions: list[str]  # the rest, with the notes on the data


def concerns_of(
    fit: ClaimsFit | JointFit, bands: RuinBands | None, target: float, checks: PredictiveChecks
) -> Concerns:
    said = (*claims_fit_of(fit).history().cautions, *fit.cautions) if bands is None else bands.cautions
    alarms: list[str] = [*among(said, *ALARMS)]
    if not fit.convergence.converged:
        alarms.append(str(fit.convergence))
    told = [*alarms, *among(said, fit_cautions.not_converged)]

    cautions = [caution for caution in said if caution not in told]
    if bands is not None and target > 0.5:
        cautions.insert(0, band_cautions.target_as_survival(target))
    cautions += [*cautions_of(checks), *FittedClaims.of(fit).notes]
    if isinstance(fit, JointFit):
        cautions += fit.prices.notes
    if bands is not None:
        cautions += summary_of(bands).caveats()
    return Concerns(alarms, cautions)
