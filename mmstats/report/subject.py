"""What a report is about. Each result is worked out once, for the page, the terminal and summary.json."""

from functools import cached_property

from mmstats._intervals import LEVEL
from mmstats.fits.claims.checks import PredictiveChecks
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.past.history import History
from mmstats.fits.market.joint_fit import JointFit, claims_fit_of
from mmstats.models.claims.reporting import has_delays
from mmstats.posterior import RuinBands, TailPosterior
from mmstats.posterior.bands import summary_of
from mmstats.projection.unreported_forecast import Unreported


class Subject:
    """One portfolio's fit, and its bands if a question was asked of it."""

    def __init__(self, whole: ClaimsFit | JointFit, bands: RuinBands | None, target: float) -> None:
        self.whole = whole
        self.bands = bands
        self.target = target
        self.joint = whole if isinstance(whole, JointFit) else None
        self.fit = claims_fit_of(whole)
        self.fitted = FittedClaims.of(self.fit)
        self.level = LEVEL if bands is None else bands.level
        self.question = {} if bands is None else summary_of(bands).setting.question

    @cached_property
    def history(self) -> History:
        return self.fit.history()

    @cached_property
    def checks(self) -> PredictiveChecks:
        return self.fit.predictive_checks()

    @cached_property
    def unreported(self) -> Unreported | None:
        """Before reinsurance, since today's treaties need not be those of past years."""
        if not has_delays(self.fit.claims):
            return None
        return self.fit.unreported(largest_loss=self.question.get("largest_loss"))

    @cached_property
    def tail(self) -> TailPosterior | None:
        """Of ruin with an invested reserve."""
        return None if self.bands is None else summary_of(self.bands).tail()
