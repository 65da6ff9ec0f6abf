"""A fitted model of one portfolio's claims."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import Seed, as_fraction, as_integer, as_positive, require_options
from mmstats._errors import InputError
from mmstats._intervals import LEVEL
from mmstats._parallel.workers import as_workers
from mmstats._text import Section
from mmstats.data import Observed, restore, to_dataset
from mmstats.fits import report_method
from mmstats.fits.base import Fit
from mmstats.fits.claims import by_threshold, summary
from mmstats.fits.claims.check_statistics import fitted_survival, run_checks
from mmstats.fits.claims.checks import PredictiveChecks
from mmstats.fits.claims.fitted import FittedClaims, saved_record
from mmstats.fits.claims.past.history import History, simulate_history, usual_history
from mmstats.fits.claims.past.remedies import remedies
from mmstats.inference import Groups, Record
from mmstats.models.claims.evidence import part_probabilities
from mmstats.models.claims.frequency import smoothing
from mmstats.models.claims.frequency.smoothing import AUTO_DRAWS
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.severity.likelihood import require_amounts
from mmstats.models.claims.specification import Specification
from mmstats.posterior import RuinBands, descriptor_bands
from mmstats.posterior.bands import bands_from
from mmstats.posterior.curves import USUAL_TARGET
from mmstats.posterior.draws import Draws, as_draws
from mmstats.processes import Investment
from mmstats.projection.forecast import Forecast
from mmstats.projection.ruin_setup import starting_law
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import PROCESS_OPTIONS, Terms
from mmstats.projection.unreported_forecast import Unreported, forecast_unreported
from mmstats.ruin.criteria import Criterion, Duration, check_criterion
from mmstats.ruin.descriptors import Bounds
from mmstats.ruin.dividends import DividendRule, Injections
from mmstats.ruin.probability import as_horizon

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    from matplotlib.axes import Axes

_TERMS = ("premium", "loading", "retention", "reinsurance", "largest_loss", "initial", *PROCESS_OPTIONS)


class ClaimsFit(Fit[Specification]):
    """The posterior of a model of claims. Made by `fit_claims` and `load`.

    Attributes
    ----------
    claims : Claims or Counts
    parts : dict of str to float
        The probability of "regimes", "year_effects", "trend", "season", "inflation", "clustering" and
        "catastrophes": the share of the draws that have each. It is 1 or 0 for a part that was forced on or off.
    regimes : int
        The most that a draw has. In one without regimes, their rates are equal.
    arrivals : str
    severity : str or None
        The family of the amounts, or the best of those that "auto" averages over. None without amounts.
    severity_comparison, regime_comparison : pandas.DataFrame or None
        What "auto" compared, the best first. A family's ``weight`` is its share of the draws.
    convergence, cautions, priors, seed
        As on every `Fit`.
    """

    _kind = "claims"

    def __init__(self, claims: Observed, record: Record, groups: Groups) -> None:
        super().__init__(record, groups | {"observed_data": to_dataset(claims)})
        plan = record.specification
        self.claims = claims
        self.regimes, self.arrivals, self.severity = plan.regimes, plan.arrivals, plan.severity
        self.parts = part_probabilities(plan, groups["posterior"])
        self.severity_comparison = record.severity_comparison
        self.regime_comparison = record.regime_comparison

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
        exposure: float | None = None,
        covariates: Mapping[str, float] | None = None,
        factor: Any = None,
        criterion: Criterion | None = None,
        investment: Investment | None = None,
        dividends: DividendRule | None = None,
        injections: Injections | None = None,
        volatility: Any = 0.0,
        claim_speed: Any = None,
        breaks: ArrayLike = (),
        initial: ArrayLike | str | None = "current",
        level: float = LEVEL,
        draws: Draws = "auto",
        cores: int | None = None,
        executor: Any = None,
        progress: bool = True,
    ) -> RuinBands:
        """Credible bands on the probability of ruin.

        Parameters
        ----------
        capital, criterion, level, cores, executor, progress
            As in `ruin_bands`.
        horizon : float, Erlang, PhaseType or None
            In years, or in the unit of plain elapsed times. None is unlimited.
        premium : float or callable, or a list with one for each regime, optional
            Income per year for the claims above the threshold, net of expenses and of the cost of a `retention`,
            but before that of `reinsurance`.
        loading : float, optional
            Instead of `premium`: charge ``1 + loading`` times the posterior median of the
            long-run cost of claims within the retention, in every draw. With neither, it is 0.2. If most of that
            cost lies beyond the largest claim seen, only the rest is loaded.
        retention, investment, dividends, injections, volatility, claim_speed, breaks
            As in `RiskProcess`.
        reinsurance : QuotaShare, Layer or list, optional
            As in `RiskProcess`. A layer without a premium is priced once for all draws, from the posterior mean of
            what it pays.
        largest_loss : float, optional
            The most that one claim can cost, such as the largest sum insured. A claim that the model makes
            larger counts at this amount, in the premium too. It must not be below a claim in the data.
        reserve_risk : bool
            For claims with report dates: whether to add the risk that the `unreported` ones cost more than their
            mean, at which they are taken to be reserved.
        exposure : float, optional
            The future exposure, if the fit has one. By default the latest in the data.
        covariates : mapping of str to float, optional
            Their future values. By default the latest in the data.
        factor : mapping, DataFrame, Series or path, optional
            A scenario for the fit's factors: by name, one value, or a path such as
            ``{0: 5.0, 0.5: 8.0}`` with times from the end of the data, or dates. By default the latest.
        initial : "current", "stationary", int or array_like of shape (K,)
            The regime at the start. "current" is each draw's own law of the regime at
            the end of the data.
        draws : int, "auto" or None
            Use at most this many draws, evenly spaced; None is all. "auto" is 4,000 for
            classical ruin with only constant premiums and claims, and 400 for all else, as in `ruin_bands`.
            It is 1,500 where the claims are followed through the horizon, as those of the automatic model are,
            and 400 where year effects, clusters or catastrophes cannot be followed, or ruin is simulated.

        Returns
        -------
        RuinBands
        """
        check_criterion(criterion)
        horizon = as_horizon(horizon)
        options = {"dividends": dividends, "injections": injections, "volatility": volatility}
        options |= {"investment": investment, "claim_speed": claim_speed, "breaks": breaks}
        options |= {"premium": premium, "loading": loading, "retention": retention, "initial": initial}
        options |= {"reinsurance": reinsurance, "largest_loss": largest_loss, "reserve_risk": reserve_risk}
        terms = Terms.checked(self.regimes, **options)
        scenario = {"exposure": exposure, "covariates": covariates, "factor": factor}
        fitted, workers = FittedClaims.of(self), as_workers(cores, executor)
        setup, recipe = fitted.question(terms, horizon, criterion, scenario, draws, workers, progress)
        setting = fitted.setting(setup)._replace(question=options | scenario)
        return bands_from(setup.draws, recipe, capital, level, draws, workers, progress, setting)

    def capital_by_threshold(
        self,
        target: float = USUAL_TARGET,
        *,
        horizon: Duration | None = 1.0,
        criterion: Criterion | None = None,
        exposure: float | None = None,
        covariates: Mapping[str, float] | None = None,
        factor: Any = None,
        level: float = LEVEL,
        draws: Draws = "auto",
        cores: int | None = None,
        executor: Any = None,
        progress: bool = True,
        **options: Any,
    ) -> "pd.DataFrame":
        """The required capital with spliced amounts, at each of a few fixed thresholds of their Pareto tail.

        The counts are as fitted, and so are the premiums. A capital that hardly moves does not hang on the threshold.

        Parameters
        ----------
        target : float
            The probability of ruin to hold.
        horizon, criterion, exposure, covariates, factor, level, cores, executor, progress
            As in `ruin`.
        draws : int, "auto" or None
            For each threshold, use at most this many draws, evenly spaced: "auto" is 200, and None is all.
        **options
            The others of `ruin`, such as premium and reinsurance.

        Returns
        -------
        pandas.DataFrame
            With the columns ``threshold``, ``claims_above``, ``capital``, the ``median``, ``lower`` and ``upper`` of
            `RuinBands.capital_spread`, and the capital's Monte Carlo ``error``.
        """
        require_options(options, (*_TERMS, "reserve_risk"), "capital_by_threshold, beyond its own,")
        check_criterion(criterion)
        return by_threshold.capital_by_threshold(
            FittedClaims.of(self),
            target,
            Terms.checked(self.regimes, **options),
            as_horizon(horizon),
            criterion,
            Scenario.checked(self.claims, exposure, covariates, factor),
            level,
            as_draws(draws, by_threshold.DRAWS),
            as_workers(cores, executor),
            progress,
        )

    def descriptor_bands(
        self,
        capital: ArrayLike,
        descriptor: str,
        *,
        at_most: ArrayLike | None = None,
        discount: float = 0.0,
        between: Bounds = (None, None),
        horizon: Duration | None = 1.0,
        criterion: Criterion | None = None,
        exposure: float | None = None,
        covariates: Mapping[str, float] | None = None,
        factor: Any = None,
        level: float = LEVEL,
        draws: Draws = "auto",
        cores: int | None = None,
        executor: Any = None,
        progress: bool = True,
        **options: Any,
    ) -> xr.Dataset:
        """Credible bands on a descriptor of ruin, such as the deficit or the expected dividends.

        Parameters
        ----------
        capital, descriptor, at_most, discount, between
            As in `ruin_descriptor`.
        horizon, criterion, exposure, covariates, factor, level, cores, executor, progress
            As in `ruin`.
        draws : int, "auto" or None
            Use at most this many draws, evenly spaced: "auto" is 400, and None is all.
        **options
            The others of `ruin`: premium, loading, retention, reinsurance, largest_loss, initial, investment,
            dividends, injections, volatility, claim_speed and breaks.

        Returns
        -------
        xarray.Dataset
            As from `mmstats.descriptor_bands`, with the assumptions in words as ``attrs["assumptions"]``.
        """
        require_options(options, _TERMS, "descriptor_bands, beyond its own,")
        fitted = FittedClaims.of(self)
        terms = Terms.checked(self.regimes, **options)
        setup = fitted.setup(terms, as_horizon(horizon), exposure, covariates, factor)
        bands = descriptor_bands(
            setup.draws,
            setup.insurer,
            capital,
            descriptor,
            at_most=at_most,
            discount=discount,
            between=between,
            horizon=horizon,
            criterion=criterion,
            initial=starting_law,
            level=level,
            draws=draws,
            cores=cores,
            executor=executor,
            progress=progress,
        )
        setting = fitted.setting(setup)
        return bands.assign_attrs(assumptions=" ".join(setting.assumptions + setting.cautions))

    def forecast(
        self,
        *,
        horizon: float = 1.0,
        retention: float | None = None,
        reinsurance: Any = None,
        largest_loss: float | None = None,
        exposure: float | None = None,
        covariates: Mapping[str, float] | None = None,
        factor: Any = None,
        initial: ArrayLike | str | None = "current",
        paths: int | None = None,
        seed: Seed = None,
        cores: int | None = None,
        executor: Any = None,
    ) -> Forecast:
        """The number of claims and their total over the horizon, with VaR and TVaR.

        Parameters
        ----------
        horizon, retention, reinsurance, largest_loss, exposure, covariates, factor, initial, cores, executor
            As in `ruin`. The horizon must be finite.
        paths : int, optional
            The number of futures to simulate: by default 100,000, or fewer for a large portfolio.
        seed : int or numpy.random.Generator, optional
            By default the fit's own.

        Returns
        -------
        Forecast
        """
        cover = {"retention": retention, "reinsurance": reinsurance, "largest_loss": largest_loss}
        return FittedClaims.of(self).forecast(
            Terms.checked(self.regimes, initial=initial, **cover),
            as_positive(horizon, "horizon"),
            Scenario.checked(self.claims, exposure, covariates, factor),
            paths,
            self._generator(seed),
            as_workers(cores, executor),
        )

    def unreported(
        self,
        *,
        retention: float | None = None,
        largest_loss: float | None = None,
        paths: int | None = None,
        seed: Seed = None,
    ) -> Unreported:
        """The number and cost of the claims that occurred within the window, and are not yet reported.

        Parameters
        ----------
        retention, largest_loss
            As in `ruin`.
        paths : int, optional
            The number of simulations: by default 20,000, or fewer where many claims are to come.
        seed : int or numpy.random.Generator, optional
            By default the fit's own.

        Returns
        -------
        Unreported
            A `Forecast`, which also has the figures by year of occurrence.

        Raises
        ------
        InputError
            If the claims have no dates of report.
        """
        if retention is not None:
            require_amounts(self.claims, "loss to retain")
        limits = Terms.checked(self.regimes, retention=retention, largest_loss=largest_loss).limits(
            self.claims
        )
        rng, cautions = self._generator(seed), self._record.cautions_on("these figures are")
        return forecast_unreported(
            self.claims, self._specification, self._posterior, limits, paths, rng, cautions
        )

    report = report_method.report

    def predictive_checks(self, *, draws: Draws = "auto", seed: Seed = None) -> PredictiveChecks:
        """The data beside portfolios that are simulated from the fit, one for each draw.

        Parameters
        ----------
        draws : int, "auto" or None
            Use at most this many draws, evenly spaced: "auto" is 1,000, and None is all.
        seed : int or numpy.random.Generator, optional
            By default the fit's own.

        Returns
        -------
        PredictiveChecks
        """
        found = run_checks(self.claims, self._specification, self._draws(draws), self._generator(seed))
        return PredictiveChecks(*found, remedies(self._specification, self._posterior))

    def history(self, *, seed: Seed = None) -> History:
        """Each past year's count and total beside the model's, and the next year's forecast.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            By default the fit's own.

        Returns
        -------
        History
        """
        if seed is None:
            return usual_history(self.claims, self._specification, self._posterior)
        return simulate_history(self.claims, self._specification, self._posterior, self._generator(seed))

    def regime_probabilities(self, *, draws: Draws = "auto", filtered: bool = False) -> xr.DataArray:
        """The probability of each regime over the window, averaged over the draws.

        Parameters
        ----------
        draws : int, "auto" or None
            Use at most this many draws, evenly spaced: "auto" is 500, and None is all.
        filtered : bool
            Whether it is given only the claims up to each time, though the parameters still come from them
            all. By default it is smoothed: given all claims.

        Returns
        -------
        xarray.DataArray
            Along (time, regime). The times are those of the claims or the ends of their periods, with more
            in long gaps, on the axis of the data.
        """
        return FittedClaims.of(self).mean_laws(draws, filtered)["probability"]

    def likeliest_path(self, *, draws: Draws = "auto") -> xr.DataArray:
        """The regimes that are together the most likely: Viterbi's path for the mean log probability of the draws.

        Parameters
        ----------
        draws : int, "auto" or None
            Use at most this many draws, evenly spaced: "auto" is 500, and None is all.

        Returns
        -------
        xarray.DataArray
            Along the times of `regime_probabilities`.
        """
        return smoothing.likeliest_path(self.claims, self._specification, self._draws(draws, AUTO_DRAWS))

    def sample_paths(self, *, paths: int = 100, seed: Seed = None) -> xr.DataArray:
        """Paths of the regime over the window, from the posterior.

        Parameters
        ----------
        paths : int
            How many.
        seed : int or numpy.random.Generator, optional
            By default the fit's own.

        Returns
        -------
        xarray.DataArray
            Along (path, time), with the times of `regime_probabilities`.
        """
        draws = self._draws(as_integer(paths, "paths", 1, 100_000))
        draws = draws.isel(draw=np.arange(paths) % draws.sizes["draw"])
        return smoothing.drawn_paths(self.claims, self._specification, draws, self._generator(seed))

    def plot_regimes(self, *, filtered: bool = False, ax: "Axes | None" = None) -> "Axes":
        """Draw `regime_probabilities`.

        Parameters
        ----------
        filtered : bool
            As there.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from mmstats.plots.claims import plot_regimes

        return plot_regimes(self.regime_probabilities(filtered=filtered), ax)

    def plot_severity(self, *, level: float = LEVEL, ax: "Axes | None" = None) -> "Axes":
        """Draw the fitted tail of the amounts, with a pointwise band, over the observed one.

        Both leave out the claims of catastrophes, which have a law of their own.

        Parameters
        ----------
        level : float
            The probability inside the band.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from mmstats.plots.claims import plot_severity

        claims = require_amounts(ordinary_claims(self.claims, self._specification), "severity")
        survival = fitted_survival(claims, self._specification, self._draws(AUTO_DRAWS))
        ax = plot_severity(np.asarray(claims.amounts), survival, as_fraction(level, "level"), ax)
        if claims is not self.claims:
            ax.set_xlabel("Claim amount, outside catastrophes")
        return ax

    def log_likelihood(self, *, draws: Draws = "auto") -> xr.DataArray:
        """The log density of each observation given all earlier ones.

        An observation is a row of a count table; or else the wait for the next time or period that
        has claims, with their number and amounts; or the last wait, to the end of the window.

        Parameters
        ----------
        draws : int, "auto" or None
            Use at most this many draws, evenly spaced: "auto" is 2,000, and None is all.

        Returns
        -------
        xarray.DataArray
            Along (draw, observation). Each row sums to the log-likelihood, and the coordinate ``time`` says
            when each observation ends.
        """
        return FittedClaims.of(self).pointwise(draws)

    @classmethod
    def _restore(cls, groups: Groups, details: dict[str, Any]) -> Self:
        return cls(restore(groups["observed_data"]), saved_record(groups, details), groups)

    def _build_model(self) -> "pm.Model":
        if self._specification.portfolios:
            raise InputError("this is one portfolio of a pooled fit; ask that fit for its model")
        from mmstats.models.claims.building import model_of

        return model_of([self.claims], self._specification)

    def _findings(self) -> list[Section]:
        data = summary.data_section(self.claims, self._specification)
        return [data, *summary.model_sections(self.claims, self._record, self._posterior)]
