"""A fitted model of claims and of the asset in which the reserve is invested."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import options_of, require_options
from mmstats._errors import InputError
from mmstats._intervals import LEVEL
from mmstats._parallel.workers import as_workers
from mmstats._text import Section
from mmstats.data import Claims, Prices, prices_to_dataset, restore, restore_prices, to_dataset
from mmstats.fits import report_method
from mmstats.fits.base import Fit
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitted import FittedClaims, with_treaties
from mmstats.fits.market import summary
from mmstats.fits.market.returns_fit import ReturnsFit
from mmstats.inference import Groups, Record
from mmstats.models.claims.frequency.smoothing import AUTO_DRAWS
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.models.market.smoothing import MarketSmoother, tail_indices
from mmstats.models.market.specification import JointPlan, market_part
from mmstats.models.market.steps import PriceSteps, on_axis_of, price_steps, shared_steps
from mmstats.posterior import RuinBands
from mmstats.posterior.bands import bands_from
from mmstats.posterior.draws import SLOW_AUTO_DRAWS, Draws, as_draws, flat_draws
from mmstats.posterior.per_draw import Recipe, numbered
from mmstats.posterior.tail_posterior import TailPosterior, tails_from
from mmstats.posterior.tails import Tails, solve_tails
from mmstats.projection.investment import Holding, checked_terms, invested_setup
from mmstats.projection.ruin_setup import Setup, starting_law
from mmstats.projection.scenario import Scenario
from mmstats.projection.unreported_forecast import Unreported
from mmstats.ruin.criteria import Criterion, Duration, check_criterion
from mmstats.ruin.description import features
from mmstats.ruin.probability import as_horizon
from mmstats.ruin.surplus_process import surplus_of
from mmstats.wording import market_cautions

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.axes import Axes

# As the fields of `Tails`.
TAIL_VARIABLES = ("xi", "log_constant", "constant_error", "ruin_power", "ruin_law")
_TERMS_OF_THE_FIT = ("premium", "loading", "retention", "fraction", "interest")
_TERMS_OF_A_TAIL = (*_TERMS_OF_THE_FIT, "largest_loss", "exposure", "covariates", "initial", "volatility")


class JointFit(Fit[JointPlan]):
    """The posterior of a model of claims and prices. Made by `fit_joint` and `load`.

    ``idata.posterior`` holds the variables of a `ClaimsFit` and of a `ReturnsFit`, and ``xi``,
    ``constant`` and ``log_constant`` for the fit's `terms`, from today's regime. With separate
    chains, ``generator`` is that of the claims and ``market_generator`` that of the prices.

    Attributes
    ----------
    claims : Claims
    prices : Prices
    chain : {"shared", "separate"}
        What was fitted.
    regimes, market_regimes : int
    terms : dict
        The ``premium``, ``retention``, ``fraction`` and ``interest`` for which the posterior has ξ and C.
        A loading appears as the premium that it gave.
    share_certain : float
        The share of draws in which, on those terms, ruin is certain in the end.
    severity : str
        The family of the amounts, or the best of those that "auto" averages over.
    convergence, cautions, priors, seed
        As on every `Fit`.
    clock, approximation
        As on `ReturnsFit`.
    """

    _kind = "joint"

    def __init__(self, claims: Claims, prices: Prices, record: Record[JointPlan], groups: Groups) -> None:
        data = {"observed_data": to_dataset(claims), "observed_prices": prices_to_dataset(prices)}
        super().__init__(record, groups | data)
        plan = record.specification
        self.claims, self.prices, self.chain, self.clock = claims, prices, plan.chain, plan.clock
        self.regimes, self.market_regimes, self.severity = plan.regimes, plan.market_regimes, plan.severity
        self.terms = {"premium": plan.premium_used}
        self.terms |= {name: getattr(plan, name) for name in ("retention", "fraction", "interest")}
        self.share_certain = float((groups["posterior"]["xi"] == 0).mean())
        self.approximation = summary.approximation(plan.market_regimes, plan.approximation_error)

    @classmethod
    def _restore(cls, groups: Groups, details: dict[str, Any]) -> Self:
        record = Record.from_dict(details, JointPlan)
        plan, posterior = record.specification, groups["posterior"]
        posterior[["mean_rate", "rates", "generator", "final_regime", *plan.priors]]
        market_part(posterior, plan)[["generator", "volatility", "final_regime"]]
        claims = require_amounts(restore(groups["observed_data"]))
        return cls(claims, restore_prices(groups["observed_prices"]), record, groups)

    def _steps(self) -> PriceSteps:
        if self.chain == "separate":
            return price_steps(self.prices, self.clock)
        cells = rate_design(self.claims, self._specification).edges
        return shared_steps(self.claims, self.prices, self.clock, cells)

    def _build_model(self) -> "pm.Model":
        from mmstats.models.market.pymc_model import joint_model

        return joint_model(self.claims, self._steps(), self._specification)

    @property
    def _market(self) -> xr.Dataset:
        return market_part(self._posterior, self._specification)

    def _parameters(self) -> xr.Dataset:
        return self._posterior.drop_vars("constant_error", errors="ignore")

    def _setup(
        self,
        draws: int | None = None,
        horizon: Duration | None = None,
        fraction: Any = None,
        interest: Any = None,
        exposure: Any = None,
        covariates: Any = None,
        **terms: Any,
    ) -> Setup:
        """For all draws, of which `draws` will be solved. What is not given is as in the fit."""
        plan = self._specification
        if terms.get("premium") is None and terms.get("loading") is None:
            terms |= {"premium": plan.premium, "loading": plan.loading}
        if (retention := terms.get("retention")) is None or np.array_equal(retention, np.inf):
            terms["retention"] = plan.retention if retention is None else None
        holding = Holding.checked(
            plan.market_regimes,
            plan.fraction if fraction is None else fraction,
            plan.interest if interest is None else interest,
        )
        lead = float(on_axis_of(self.claims, self.prices)[-1]) - self.claims.duration
        checked = checked_terms(plan, **terms)
        scenario = Scenario.checked(self.claims, exposure, covariates)
        fitted = FittedClaims.of(self)
        own_start = checked.initial if isinstance(checked.initial, str) or plan.is_shared else "current"
        priced = fitted.treaties(replace(checked, initial=own_start), horizon, scenario)
        checked = checked if priced is None else replace(checked, reinsurance=priced.programme)
        setup = invested_setup(
            self.claims, plan, self._posterior, self._market, lead, checked, holding, horizon, scenario
        )
        setup = fitted.against_history(with_treaties(setup, priced), checked, horizon, scenario)
        setup = fitted.reserving(setup, checked, draws)
        cautions = *setup.setting.cautions, *_of_thinning(self._market, holding, draws)
        question = terms | {"exposure": exposure, "covariates": covariates, "factor": None}
        return setup._replace(setting=setup.setting._replace(cautions=cautions, question=question))

    def ruin(
        self,
        capital: ArrayLike | None = None,
        *,
        horizon: Duration | None = 1.0,
        premium: Any = None,
        loading: float | None = None,
        retention: float | None = None,
        reinsurance: Any = None,
        largest_loss: float | None = None,
        reserve_risk: bool = False,
        fraction: Any = None,
        interest: Any = None,
        exposure: float | None = None,
        covariates: Mapping[str, float] | None = None,
        criterion: Criterion | None = None,
        initial: ArrayLike | str | None = "current",
        level: float = LEVEL,
        draws: Draws = "auto",
        cores: int | None = None,
        executor: Any = None,
        progress: bool = True,
        **options: Any,
    ) -> RuinBands:
        """Credible bands on the probability of ruin, with the reserve invested.

        Parameters
        ----------
        capital, horizon, reinsurance, largest_loss, reserve_risk, exposure, covariates, criterion
            As in `ClaimsFit.ruin`.
        level, draws, cores, executor, progress
            Likewise.
        premium, loading, retention
            Likewise, but by default as they were given to `fit_joint`. An infinite retention is none.
            A loading is applied afresh, so its premium changes with the retention and the exposure.
        fraction, interest : float, or one for each of the market's regimes, optional
            The share of the reserve in the asset, and what the rest earns. By default as in `terms`.
        initial : "current", "stationary", int or array_like
            "current" is each draw's own law of the regime when the later of the two records ends. With
            separate chains, regime ``i * market_regimes + j`` is i for the claims and j for the market.
        **options
            Of `RiskProcess`: dividends, injections, volatility, claim_speed and breaks.

        Returns
        -------
        RuinBands
        """
        check_criterion(criterion)
        horizon, most = as_horizon(horizon), as_draws(draws, SLOW_AUTO_DRAWS)
        options |= {"premium": premium, "loading": loading, "retention": retention, "initial": initial}
        options |= {"reinsurance": reinsurance, "largest_loss": largest_loss, "reserve_risk": reserve_risk}
        setup = self._setup(most, horizon, fraction, interest, exposure, covariates, **options)
        setting = FittedClaims.of(self).setting(setup)
        recipe = Recipe(setup.insurer, horizon, starting_law, criterion)
        workers = as_workers(cores, executor)
        return bands_from(setup.draws, recipe, capital, level, draws, workers, progress, setting)

    def unreported(self, **options: Any) -> Unreported:
        """`ClaimsFit.unreported` for the claims of this fit.

        Parameters
        ----------
        **options
            Any that `ClaimsFit.unreported` lists.

        Returns
        -------
        Unreported
        """
        require_options(options, options_of(ClaimsFit.unreported), "ClaimsFit.unreported")
        return claims_fit_of(self).unreported(**options)

    report = report_method.report

    def tail(
        self,
        *,
        draws: Draws = "auto",
        cores: int | None = None,
        executor: Any = None,
        progress: bool = True,
        **options: Any,
    ) -> TailPosterior:
        """The posterior of (C, ξ), and of which law ruin follows at a large capital.

        Parameters
        ----------
        draws : int, "auto" or None
            Use at most this many draws, evenly spaced: "auto" is 400, and None is all.
        cores, executor, progress
            As in `ruin_bands`.
        **options
            Of `ruin`: premium, loading, retention, largest_loss, fraction, interest, exposure, covariates,
            initial and volatility. Without any, nothing has to be solved again.

        Returns
        -------
        TailPosterior
        """
        if "horizon" in options:
            raise InputError("(C, ξ) is for ruin at any time, so tail takes no horizon")
        require_options(options, _TERMS_OF_A_TAIL, "tail, beyond its own,")
        most = as_draws(draws, SLOW_AUTO_DRAWS)
        setup = self._setup(most, **options)
        recipe = Recipe(setup.insurer, None, starting_law)
        chosen = recipe.chosen(setup.draws, most)
        first = recipe.process(chosen.isel(draw=0))
        if not surplus_of(first).returns:
            raise InputError(
                "with a fraction of 0 and no interest the reserve earns nothing, so it has no (C, ξ)"
            )
        cautions = *self._record.cautions_on("this tail is"), *setup.setting.cautions
        said = *setup.setting.assumptions, *features(first, self.claims.time_unit), *cautions
        if options or (tails := self._tails(most)) is None:
            return tails_from(chosen, recipe, as_workers(cores, executor), progress, said)
        tails.warn(stacklevel=3)
        return TailPosterior(recipe, chosen, tails, as_workers(cores, executor), said)

    def _tails(self, draws: int | None = None) -> Tails | None:
        if "ruin_law" not in self._posterior:
            return None
        chosen = flat_draws(self._posterior[list(TAIL_VARIABLES)], draws)
        return Tails(*(chosen[name].values for name in TAIL_VARIABLES))

    def regime_probabilities(self, *, draws: Draws = "auto") -> xr.DataArray:
        """The probability of each of the market's regimes, averaged over the draws.

        For a shared chain it is given claims and prices alike, over both windows.

        Parameters
        ----------
        draws : int, "auto" or None
            Use at most this many draws, evenly spaced: "auto" is 500, and None is all.

        Returns
        -------
        xarray.DataArray
            Along (time, regime).
        """
        plan, steps = self._specification, self._steps()
        smoother = MarketSmoother(steps, self.claims, plan) if plan.is_shared else MarketSmoother(steps)
        calendar = (self.claims if plan.is_shared else self.prices).calendar
        pieces = steps.pieces(plan.market_regimes, plan.refinement)
        return smoother.probabilities(flat_draws(self._market, as_draws(draws, AUTO_DRAWS)), pieces, calendar)

    def plot_regimes(self, *, ax: "Axes | None" = None) -> "Axes":
        from mmstats.plots.prices import plot_market

        claims, prices = self.claims, self.prices
        shared = self.chain == "shared"
        times = claims.calendar(on_axis_of(claims, prices)) if shared else prices.calendar(prices.times)
        return plot_market(self.regime_probabilities(), times, prices.values, prices.name, ax)

    plot_regimes.__doc__ = ReturnsFit.plot_regimes.__doc__

    def _findings(self) -> list[Section]:
        tail = summary.tail_section(FittedClaims.of(self), self._tails())
        return [*summary.joint_sections(FittedClaims.of(self), self.prices), tail]


def setup_of(fit: JointFit, horizon: Duration | None, **options: Any) -> Setup:
    """For all draws, on the `options` of `JointFit.ruin`."""
    return fit._setup(None, horizon, **options)


def claims_fit_of(fit: ClaimsFit | JointFit) -> ClaimsFit:
    """The same draws, for all that concerns the claims alone."""
    if isinstance(fit, ClaimsFit):
        return fit
    return ClaimsFit(fit.claims, fit._record, {"posterior": fit._posterior})


def _of_thinning(market: xr.Dataset, holding: Holding, draws: int | None) -> list[str]:
    """Draws with certain ruin may be few, and still decide whether any capital is enough."""
    if draws is None:
        return []
    certain = xr.Dataset({"xi": tail_indices(market, *holding)}) == 0
    whole, used = (flat_draws(certain, most)["xi"].values for most in (None, draws))
    if abs(used.mean() - whole.mean()) <= whole.mean() / 2:
        return []
    return [market_cautions.certain_ruin_thinned(whole.mean(), len(whole), used.mean(), len(used))]


def with_tails(
    claims: Claims, prices: Prices, record: Record[JointPlan], groups: Groups, cores: int, progress: bool
) -> JointFit:
    """The fit, with ξ and C added to its posterior. Terms that give no C do not cost the draws."""
    plan, posterior = record.specification, groups["posterior"]
    holding = Holding.checked(plan.market_regimes, plan.fraction, plan.interest)
    posterior = posterior.assign(xi=tail_indices(market_part(posterior, plan), *holding))
    try:
        setup = JointFit(claims, prices, record, groups)._setup()
        tails = solve_tails(Recipe(setup.insurer, None, starting_law), numbered(setup.draws), cores, progress)
    except InputError as error:
        record = record.with_cautions(market_cautions.no_constant(str(error)))
    else:
        with np.errstate(over="ignore"):
            columns = dict(zip(TAIL_VARIABLES, tails, strict=True)) | {"constant": np.exp(tails.log_constant)}
        for name, values in columns.items():
            posterior[name] = ("chain", "draw"), values.reshape(posterior["xi"].shape)
        record = replace(record, specification=replace(plan, premium_used=setup.setting.premium))
    return JointFit(claims, prices, record, groups | {"posterior": posterior})
