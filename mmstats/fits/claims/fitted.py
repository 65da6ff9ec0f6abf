"""One portfolio with its posterior: what the fits of claims, pooled and joint ones too, are made of."""

import hashlib
from typing import Any, NamedTuple

import xarray as xr

from mmstats.data import Observed
from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims.past.burning_cost import check_terms
from mmstats.fits.claims.past.history import usual_history
from mmstats.inference import Groups, Record
from mmstats.models.claims.frequency import smoothing
from mmstats.models.claims.planning import notes_of
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import Draws, as_draws, flat_draws
from mmstats.posterior.summary import Setting
from mmstats.projection.future_claims import Futures
from mmstats.projection.reserve_risk import with_reserve_risk
from mmstats.projection.ruin_setup import Setup, prepare
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.projection.without_parts import model_parts
from mmstats.ruin.criteria import Duration
from mmstats.wording.finding import among
from mmstats.wording.history import ALARMS


class FittedClaims(NamedTuple):
    claims: Observed
    record: Record[Any]
    posterior: xr.Dataset

    @classmethod
    def of(cls, fit: Any) -> "FittedClaims":
        """Of a `ClaimsFit` or a `JointFit`."""
        return cls(fit.claims, record_of(fit), posterior_of(fit))

    @property
    def plan(self) -> Specification:
        return self.record.specification

    @property
    def notes(self) -> tuple[str, ...]:
        return notes_of(self.claims, self.plan.trend)

    @property
    def fingerprint(self) -> str:
        """By which bands are known to come from these draws."""
        draws = (self.posterior[name].values.tobytes() for name in self.plan.priors)
        return hashlib.sha256(b"".join(draws)).hexdigest()

    def mean_laws(self, draws: Draws = "auto", filtered: bool = False) -> xr.Dataset:
        chosen = flat_draws(self.posterior, as_draws(draws, smoothing.AUTO_DRAWS))
        return smoothing.mean_laws(self.claims, self.plan, chosen, filtered)

    def pointwise(self, draws: Draws, most: int | None = None) -> xr.DataArray:
        """`ClaimsFit.log_likelihood`, with the observations in at most `most` blocks."""
        chosen = flat_draws(self.posterior, as_draws(draws, 2000))
        return smoothing.pointwise(self.claims, self.plan, chosen, most)

    def setup(
        self,
        terms: Terms,
        horizon: Duration | None,
        exposure: Any,
        covariates: Any,
        factor: Any,
        *,
        follows: bool = False,
        classical: bool = False,
    ) -> Setup:
        scenario = Scenario.checked(require_amounts(self.claims), exposure, covariates, factor)
        setup = prepare(
            self.claims,
            self.plan,
            self.posterior,
            terms,
            horizon,
            scenario,
            follows=follows,
            classical=classical,
        )
        parts = model_parts(
            self.claims, self.plan, self.posterior, terms, horizon, scenario, setup, classical
        )
        setup = setup._replace(setting=setup.setting._replace(parts=parts))
        return self.against_history(setup, terms, horizon, scenario)

    def futures(
        self,
        horizon: float = 1.0,
        *,
        exposure: Any = None,
        covariates: Any = None,
        factor: Any = None,
        draws: int = 1000,
        **terms: Any,
    ) -> Futures:
        """The `terms` may be retention, largest_loss and initial."""
        scenario = Scenario.checked(
            require_amounts(self.claims, "future losses"), exposure, covariates, factor
        )
        checked = Terms.checked(self.plan.regimes, **terms)
        return Futures.of(self.claims, self.plan, self.posterior, checked, horizon, scenario, draws)

    def against_history(
        self, setup: Setup, terms: Terms, horizon: Duration | None, scenario: Scenario
    ) -> Setup:
        """With what the past years say of the model, the premium and the capital."""
        fit, setting = (self.claims, self.plan, self.posterior), setup.setting
        of_premium, check = check_terms(*fit, terms, horizon, scenario, setting.premium)
        of_capital = None if check is None else check.cautions
        cautions = (*of_premium, *usual_history(*fit).cautions, *setting.cautions)
        return setup._replace(setting=setting._replace(cautions=cautions, check_capital=of_capital))

    def reserving(self, setup: Setup, terms: Terms, most: int | None) -> Setup:
        """With the risk of the unreported claims, if the terms ask for it, in the `most` draws that will be solved."""
        if not terms.reserve_risk:
            return setup
        return with_reserve_risk(self.claims, self.plan, self.posterior, terms, setup, most)

    def setting(self, setup: Setup) -> Setting:
        """That of the terms, with what bands must say of the fit itself."""
        alarms = among(setup.setting.cautions, *ALARMS)
        others = [caution for caution in setup.setting.cautions if caution not in alarms]
        cautions = (*alarms, *self.record.cautions_on("these bands are"), *others)
        return setup.setting._replace(origin=self.fingerprint, cautions=cautions)


def saved_record(groups: Groups, details: dict[str, Any]) -> Record[Specification]:
    """Of a fit of one portfolio or several. A variable that the posterior lacks raises a KeyError."""
    record = Record.from_dict(details, Specification)
    plan = record.specification
    needed = ["mean_rate", "rates", "generator", "final_regime", *plan.severity_variables, *plan.priors]
    groups["posterior"][needed]
    return record
