"""What a report is about. Each result is worked out once, for the page, the terminal and summary.json."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from mmstats._errors import InputError
from mmstats._intervals import LEVEL
from mmstats.fits.claims.checks import PredictiveChecks
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.claims.past.history import History
from mmstats.fits.decisions.solvency import solvency
from mmstats.fits.decisions.solvency_result import Solvency
from mmstats.fits.market.joint_fit import JointFit, claims_fit_of
from mmstats.models.claims.reporting import has_delays
from mmstats.posterior import RuinBands, TailPosterior
from mmstats.posterior.bands import summary_of
from mmstats.projection.unreported_forecast import Unreported
from mmstats.wording import band_cautions
from mmstats.wording.finding import Finding, among

TERMS_OF_A_LINE = ("retention", "reinsurance", "largest_loss", "exposure", "covariates", "factor", "initial")
DRAWS_BY_THRESHOLD = 40


class Refusal(NamedTuple):
    """In place of a result that cannot be had on the terms of the question."""

    reason: str


class Subject:
    """One portfolio's fit, and its bands if a question was asked of it.

    `book` has the supervisors' figures of all the portfolios, where this is one of several.
    `paths` are the years to simulate for its own.
    """

    def __init__(
        self,
        whole: ClaimsFit | JointFit,
        bands: RuinBands | None,
        target: float,
        book: Solvency | None = None,
        paths: int | None = None,
    ) -> None:
        self.book = book
        self._paths = paths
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
    def solvency(self) -> Solvency | Refusal | None:
        """On the terms of the bands, and at their premiums."""
        if self.bands is None:
            return None
        terms = {name: value for name, value in self._priced_question().items() if name in TERMS_OF_A_LINE}
        if (
            self.joint is not None
            and self.joint.chain == "separate"
            and not isinstance(terms["initial"], str)
        ):
            return Refusal("the starting regime is one of the claims and the market together")
        try:
            return solvency(
                self.whole, premium=self._priced_question()["premium"], **terms, paths=self._paths
            )
        except InputError as error:
            return Refusal(str(error))

    @cached_property
    def capital_by_threshold(self) -> pd.DataFrame | Refusal | None:
        """From a few draws, and only where that takes little time beside the bands."""
        if self.bands is None or self.joint is not None:
            return None
        curves = summary_of(self.bands).curves
        if not curves.is_quick:
            return Refusal("on these terms it is slow, so it is left to the fit's capital_by_threshold()")
        options = self._priced_question()
        options["cores" if isinstance(curves.workers, int) else "executor"] = curves.workers
        options |= {"horizon": self.bands.horizon, "criterion": self.bands.criterion, "level": self.level}
        draws = min(DRAWS_BY_THRESHOLD, len(curves.probability))
        try:
            return self.fit.capital_by_threshold(self.target, **options, draws=draws, progress=False)
        except InputError as error:
            return Refusal(str(error))

    @property
    def far_claims(self) -> Finding | None:
        """The caution that the capital rests on claims far beyond any seen."""
        found = among(self.bands.cautions if self.bands else (), band_cautions.rests_on_far_claims)
        return found[0] if found else None

    @cached_property
    def capital_by_largest_loss(self) -> Mapping[float, float]:
        """Empty unless there are `far_claims`."""
        if self.bands is None or self.far_claims is None:
            return {}
        if self.far_claims.values["capitals"] and self.far_claims.values["target"] == self.target:
            return self.far_claims.values["capitals"]
        table = self.bands.capital_by_largest_loss(self.target).iloc[:-1]
        return dict(zip(table["largest_loss"], table["capital"], strict=True))

    def _priced_question(self) -> dict[str, Any]:
        """With the premiums that the bands worked out."""
        question = dict(self.question)
        if self.bands is not None and self.bands.premium is not None:
            question |= {"premium": self.bands.premium, "loading": None}
        if self.bands is not None and self.bands.treaties is not None:
            question["reinsurance"] = summary_of(self.bands).setting.programme
        return question

    @cached_property
    def tail(self) -> TailPosterior | None:
        """Of ruin with an invested reserve."""
        return None if self.bands is None else summary_of(self.bands).tail()
