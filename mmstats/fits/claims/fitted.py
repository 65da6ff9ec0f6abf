"""One portfolio with its posterior: what the fits of claims, pooled and joint ones too, are made of."""

import hashlib
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._intervals import LEVEL
from mmstats._parallel.workers import Workers
from mmstats.contracts.programme import Programme
from mmstats.data import Observed
from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims.past.burning_cost import check_terms
from mmstats.fits.claims.past.history import usual_history
from mmstats.inference import Groups, Record
from mmstats.models.claims.adequacy import amount_cautions
from mmstats.models.claims.frequency import smoothing
from mmstats.models.claims.planning import notes_of
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import Draws, as_draws, flat_draws
from mmstats.posterior.per_draw import Recipe
from mmstats.posterior.summary import Setting
from mmstats.projection.ceded_losses import forecast_under
from mmstats.projection.forecast import Forecast
from mmstats.projection.future_claims import Futures
from mmstats.projection.losses import simulate_forecast
from mmstats.projection.reserve_risk import with_reserve_risk
from mmstats.projection.ruin_setup import Setup, assumed_treaties, can_follow, has_course, prepare
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.projection.treaty_prices import Priced, YearAhead, price_treaties
from mmstats.projection.without_parts import model_parts
from mmstats.ruin.criteria import Criterion, Duration
from mmstats.wording import assumptions
from mmstats.wording.finding import among
from mmstats.wording.history import ALARMS

_FUTURE_DRAWS = 1000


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
        workers: Workers = 1,
        progress: bool = False,
    ) -> Setup:
        scenario = Scenario.checked(require_amounts(self.claims), exposure, covariates, factor)
        priced = self.treaties(terms, horizon, scenario, workers, progress)
        terms = terms if priced is None else replace(terms, reinsurance=priced.programme)
        fit = self.claims, self.plan, self.posterior
        setup = prepare(*fit, terms, horizon, scenario, follows=follows, classical=classical)
        parts = model_parts(*fit, terms, horizon, scenario, setup, classical)
        setup = setup._replace(setting=setup.setting._replace(parts=parts))
        return self.against_history(with_treaties(setup, priced), terms, horizon, scenario)

    def question(
        self,
        terms: Terms,
        horizon: Duration | None,
        criterion: Criterion | None,
        scenario: dict[str, Any],
        draws: Draws,
        workers: Workers,
        progress: bool,
    ) -> tuple[Setup, Recipe]:
        """What `ClaimsFit.ruin` solves. The `scenario` has its exposure, covariates and factor."""
        classical, follows = criterion is None, self.follows(terms, horizon, criterion)
        setup = self.setup(
            terms,
            horizon,
            **scenario,
            follows=follows,
            classical=classical,
            workers=workers,
            progress=progress,
        )
        recipe = setup.recipe(horizon, criterion)
        if terms.reserve_risk:
            setup = self.reserving(setup, terms, recipe.most_draws(setup.draws, draws))
        return setup, recipe

    def follows(self, terms: Terms, horizon: Duration | None, criterion: Criterion | None) -> bool:
        """Whether the solver follows the claims through the horizon."""
        return (
            criterion is None and can_follow(self.claims, self.plan, terms, horizon) and has_course(self.plan)
        )

    def treaties(
        self,
        terms: Terms,
        horizon: Duration | None,
        scenario: Scenario,
        workers: Workers = 1,
        progress: bool = False,
    ) -> Priced | None:
        """None without reinsurance."""
        if not terms.reinsurance:
            return None
        year = YearAhead.of(self.claims, self.plan, self.posterior, terms, horizon, scenario)
        return price_treaties(year, workers, progress)

    def priced(
        self,
        reinsurance: Any,
        *,
        exposure: Any = None,
        covariates: Any = None,
        factor: Any = None,
        **terms: Any,
    ) -> Programme:
        """With the premiums that `ruin` gives its layers for one year. The `terms` are as in `futures`."""
        checked = Terms.checked(self.plan.regimes, reinsurance=reinsurance, **terms)
        scenario = Scenario.checked(require_amounts(self.claims, "price"), exposure, covariates, factor)
        priced = self.treaties(checked, 1.0, scenario) if checked.reinsurance.unpriced else None
        return checked.reinsurance if priced is None else priced.programme

    def forecast(
        self,
        terms: Terms,
        horizon: float,
        scenario: Scenario,
        paths: int | None,
        rng: np.random.Generator,
        workers: Workers,
    ) -> Forecast:
        claims, plan, cautions = self.claims, self.plan, self.record.cautions_on("this forecast is")
        if terms.retention is not None or terms.reinsurance:
            require_amounts(claims, "loss to retain")
        if (priced := self.treaties(terms, horizon, scenario, workers)) is None:
            return simulate_forecast(
                claims, plan, self.posterior, terms, horizon, scenario, paths, rng, cautions, workers
            )
        gross = replace(terms, retention=None)
        futures = Futures.of(claims, plan, self.posterior, gross, horizon, scenario, _FUTURE_DRAWS)
        said: list[str] = [] if terms.retention is None else [assumptions.retention(terms.retention)]
        said += assumed_treaties(priced.programme, None, claims.time_unit, plan.catastrophes)
        said += [
            *priced.assumptions,
            *cautions,
            *amount_cautions(claims, plan, terms.limits(claims).retention),
        ]
        programme, table = (
            Programme.of(priced.programme, retention=terms.retention),
            priced.treaties.table(LEVEL),
        )
        return forecast_under(futures, programme, table, claims.time_unit, paths, rng, said, workers)

    def futures(
        self,
        horizon: float = 1.0,
        *,
        exposure: Any = None,
        covariates: Any = None,
        factor: Any = None,
        draws: int = _FUTURE_DRAWS,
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
        of_capital = None if check is None or terms.reinsurance else check.cautions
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


def with_treaties(setup: Setup, priced: Priced | None) -> Setup:
    """With their table, and with what was assumed of their prices."""
    if priced is None:
        return setup
    setting = setup.setting
    after = setting.assumptions.index(among(setting.assumptions, assumptions.reinsurance)[0]) + 1
    said = (*setting.assumptions[:after], *priced.assumptions, *setting.assumptions[after:])
    table = partial(priced.treaties.table, gross_premium=setting.premium)
    return setup._replace(
        setting=setting._replace(assumptions=said, programme=priced.programme, treaties=table)
    )


def saved_record(groups: Groups, details: dict[str, Any]) -> Record[Specification]:
    """Of a fit of one portfolio or several. A variable that the posterior lacks raises a KeyError."""
    record = Record.from_dict(details, Specification)
    plan = record.specification
    needed = ["mean_rate", "rates", "generator", "final_regime", *plan.severity_variables, *plan.priors]
    groups["posterior"][needed]
    return record
