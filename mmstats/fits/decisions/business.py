"""A fitted line of business over the next year: its futures, its gross premium and its reinsurance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mmstats._errors import InputError
from mmstats.contracts.programme import Programme
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims
from mmstats.fits.market.joint_fit import JointFit
from mmstats.models.claims.adequacy import amount_cautions
from mmstats.models.claims.draws import each_severity
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.posterior.draws import flat_draws
from mmstats.projection.ahead import draws_ahead
from mmstats.projection.future_claims import Futures
from mmstats.projection.insurer import Insurer
from mmstats.projection.pricing import price
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.wording import band_cautions, decisions

SCENARIO = ("exposure", "covariates", "factor")


@dataclass(frozen=True)
class Business:
    fitted: FittedClaims
    terms: Terms
    scenario: dict[str, Any]

    @classmethod
    def of(cls, fit: ClaimsFit | JointFit, **options: Any) -> "Business":
        """The `options` are those of `ruin`. For a joint fit, what is not given is as it was fitted."""
        fitted = FittedClaims.of(fit)
        require_amounts(fitted.claims, "future losses")
        scenario = {name: options.pop(name, None) for name in SCENARIO}
        if isinstance(fit, JointFit):
            plan = fitted.record.specification
            if options.get("premium") is None and options.get("loading") is None:
                options |= {"premium": plan.premium, "loading": plan.loading}
            if options.get("retention") in (None, float("inf")):
                options["retention"] = None if options.get("retention") else plan.retention
        terms = Terms.checked(fit.regimes, **options)
        if terms.premium and (any(map(callable, terms.premium)) or len(set(terms.premium)) > 1):
            raise InputError("the year's result needs one premium, which no regime and no surplus changes")
        return cls(fitted, terms, scenario)

    def futures(self, draws: int, *, retained: bool = True) -> Futures:
        """Unless `retained`, the claims are not cut at the retention."""
        terms = self.terms
        return self.fitted.futures(
            draws=draws,
            retention=terms.retention if retained else None,
            largest_loss=terms.largest_loss,
            initial=terms.initial,
            **self.scenario,
        )

    @cached_property
    def premium(self) -> float:
        """As `ruin` has it: before the treaties, and net of the cover above a retention."""
        if self.terms.premium is not None:
            return float(self.terms.premium[0])
        claims, _, posterior = self.fitted
        scenario = Scenario.checked(claims, **self.scenario)
        ahead = draws_ahead(claims, self.fitted.plan, flat_draws(posterior), self.terms, 1.0, scenario)
        return float(price(claims, ahead.insurer, ahead.draws, self.terms).premium[0])

    def priced(self, programme: Programme) -> Programme:
        """With the premiums that `ruin` gives to its layers."""
        if not programme.unpriced:
            return programme
        terms = self.terms
        caps = {"retention": terms.retention, "largest_loss": terms.largest_loss}
        return self.fitted.priced(programme, initial=terms.initial, **caps, **self.scenario)

    def share_infinite_mean(self) -> float:
        """Of all draws, however few are simulated: any at all make a shortfall infinite."""
        claims, plan = self.fitted.claims, self.fitted.plan
        limits = replace(self.terms, retention=None).limits(claims)
        if not limits.unlimited_share:
            return 0.0
        insurer = Insurer(plan, claims.threshold, limits, {})
        severities = each_severity(plan, flat_draws(self.fitted.posterior[list(plan.severity_variables)]))
        return float(
            np.mean([any(law.mean() == np.inf for law in insurer.gross_laws(own)) for own in severities])
        )

    def premium_assumption(self) -> str:
        loading = None if self.terms.premium else self.terms.loading_used
        return decisions.gross_premium(self.premium, self.fitted.claims.time_unit, loading)

    def cautions(self) -> list[str]:
        claims, record, _ = self.fitted
        found = [*record.cautions_on("these figures are")]
        found += amount_cautions(claims, self.fitted.plan, self.terms.limits(claims).retention)
        return [*found, *self.premium_cautions()]

    def premium_cautions(self) -> list[str]:
        is_assumed = self.terms.premium is None and self.terms.loading is None
        return [band_cautions.assumed_premium()] if is_assumed else []
