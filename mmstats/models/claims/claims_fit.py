"""A fitted model of one portfolio's claims."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmstats._checks import Seed, as_integer, as_positive
from mmstats._files import PathLike
from mmstats._text import Section, span
from mmstats._workers import Workers, as_workers
from mmstats.data import Claims, Observed, restore, to_dataset
from mmstats.models.claims import claims_summary, regimes
from mmstats.models.claims.amounts import require_amounts
from mmstats.models.claims.binning import binned
from mmstats.models.claims.checks import PredictiveChecks
from mmstats.models.claims.fit_of_claims import FitOfClaims
from mmstats.models.claims.futures import simulate_forecast
from mmstats.models.claims.outlook import Scenario
from mmstats.models.claims.predictive import fitted_survival, run_checks
from mmstats.models.claims.ruin_setup import Setup, prepare, starting_law
from mmstats.models.claims.terms import Terms
from mmstats.models.forecast import Forecast
from mmstats.models.record import Record
from mmstats.models.stack import Groups
from mmstats.posterior import RuinBands, descriptor_bands
from mmstats.posterior.curves import USUAL_TARGET
from mmstats.posterior.draws import flat_draws
from mmstats.posterior.ruin_bands import bands_from
from mmstats.posterior.solving import Recipe
from mmstats.processes import Investment, PhaseType
from mmstats.ruin.criteria import Criterion, Duration, check_criterion
from mmstats.ruin.descriptors import Bounds
from mmstats.ruin.policies import DividendRule, Injections
from mmstats.ruin.probability import as_horizon

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS_FOR_BANDS, DRAWS_FOR_THE_GRID, _DRAWS_FOR_PLOTS = 4000, 400, 500


class ClaimsFit(FitOfClaims):
    """The posterior of a model of claims, from `fit_claims` or `load`.

    Attributes
    ----------
    claims : Claims or Counts
    regimes : int
    arrivals : str
    severity : str or None
        The family of the amounts; None for dates or counts alone.
    severity_comparison, regime_comparison : pandas.DataFrame or None
        What "auto" chose from, the chosen one first.
    priors : dict of str to Prior
    seed : int
    convergence : Convergence
        With ``converged``, ``rhat_max``, ``ess_min`` and ``divergences``.
    cautions : tuple of str
        Where the data do not bear out the model.
    """

    _kind = "claims"

    def __init__(self, claims: Observed, record: Record, groups: Groups) -> None:
        super().__init__(record, groups | {"observed_data": to_dataset(claims)})
        self.claims = claims

    @classmethod
    def _restore(cls, groups: Groups, details: dict[str, Any]) -> Self:
        return cls(restore(groups["observed_data"]), cls._restored_record(groups, details), groups)

    def _portfolios(self) -> list[Observed]:
        return [self.claims]

    def _observations(self) -> list[Any]:
        claims, schedule = self.claims, self.claims._schedule
        if isinstance(claims, Claims):
            arrays = [claims.times, claims.amounts, claims.censored]
        else:  # a missing row is not a count of 0
            arrays = [np.empty(0) if schedule is None else np.flatnonzero(~schedule.observed)]
        arrays += claims.periods() or ()
        return [claims.duration, claims.threshold, *(None if a is None else a.tobytes() for a in arrays)]

    def ruin(
        self,
        capital: ArrayLike | None = None,
        *,
        horizon: Duration | None = 1.0,
        premium: Any = None,
        loading: float | None = None,
        retention: float | None = None,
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
        level: float = 0.9,
        draws: int | Literal["auto"] | None = "auto",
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
            Income per year for the claims above the threshold, net of expenses and reinsurance.
        loading : float, optional
            Instead of `premium`: charge ``1 + loading`` times the posterior median of the
            long-run cost of retained claims, in every draw. With neither, it is 0.2.
        retention, investment, dividends, injections, volatility, claim_speed, breaks
            As in `RiskProcess`.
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
            classical ruin of a plain process, and 400 for all else.
        """
        check_criterion(criterion)
        horizon = as_horizon(horizon)
        options = {"dividends": dividends, "injections": injections, "volatility": volatility}
        options |= {"investment": investment, "claim_speed": claim_speed, "breaks": breaks}
        terms = Terms.checked(self.regimes, premium, loading, retention, initial, **options)
        setup = self._prepare(terms, horizon, exposure, covariates, factor)
        if draws == "auto":
            plain = terms.is_plain and not setup.insurer.durations
            quick = plain and criterion is None and not isinstance(horizon, PhaseType)
            draws = _DRAWS_FOR_BANDS if quick else DRAWS_FOR_THE_GRID
        return self._bands(
            setup, capital, horizon, criterion, level, draws, as_workers(cores, executor), progress
        )

    def _bands(
        self,
        setup: Setup,
        capital: ArrayLike | None,
        horizon: Duration | None,
        criterion: Criterion | None,
        level: float,
        draws: int | None,
        workers: Workers,
        progress: bool,
    ) -> RuinBands:
        recipe = Recipe(setup.insurer, horizon, starting_law, criterion)
        setting = setup.setting._replace(origin=self._fingerprint())
        bands = bands_from(flat_draws(setup.draws, draws), recipe, capital, level, workers, progress, setting)
        cautions = (*self._doubts("these bands are"), *setting.cautions, *setup.cautions(bands._curves.scale))
        bands._setting = bands._setting._replace(cautions=cautions)
        return bands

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
        level: float = 0.9,
        draws: int | Literal["auto"] | None = "auto",
        cores: int | None = None,
        executor: Any = None,
        progress: bool = True,
        **terms: Any,
    ) -> xr.Dataset:
        """Credible bands on a descriptor of ruin, such as the deficit or the expected dividends.

        `descriptor`, `at_most`, `discount` and `between` are as in `mmstats.descriptor_bands`, and so
        is the result, whose ``attrs["assumptions"]`` has them in words. All else is as in `ruin`:
        `terms` are its premium, loading, initial, and options of the risk process.
        """
        setup = self._prepare(
            Terms.checked(self.regimes, **terms), as_horizon(horizon), exposure, covariates, factor
        )
        draws = DRAWS_FOR_THE_GRID if draws == "auto" else draws
        question: dict[str, Any] = {"at_most": at_most, "discount": discount, "between": between}
        question |= {"horizon": horizon, "criterion": criterion, "initial": starting_law, "level": level}
        bands = descriptor_bands(
            setup.draws,
            setup.insurer,
            capital,
            descriptor,
            **question,
            draws=draws,
            cores=cores,
            executor=executor,
            progress=progress,
        )
        said = *setup.setting.assumptions, *self._doubts("these bands are"), *setup.setting.cautions
        return bands.assign_attrs(assumptions=" ".join(said))

    def _prepare(
        self, terms: Terms, horizon: Duration | None, exposure: Any, covariates: Any, factor: Any
    ) -> Setup:
        scenario = Scenario.checked(require_amounts(self.claims), exposure, covariates, factor)
        return prepare(self.claims, self._specification, self._posterior, terms, horizon, scenario)

    def _fingerprint(self) -> str:
        draws = (self._posterior[name].values.tobytes() for name in self.priors)
        return hashlib.sha256(b"".join(draws)).hexdigest()

    def forecast(
        self,
        *,
        horizon: float = 1.0,
        retention: float | None = None,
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
        horizon, retention, exposure, covariates, factor, initial, cores, executor
            As in `ruin`. The horizon must be finite.
        paths : int, optional
            The number of futures to simulate: by default 100,000, or fewer for a large portfolio.
        seed : int or numpy.random.Generator, optional
            By default the fit's own.
        """
        if retention is not None:
            require_amounts(self.claims, "loss to retain")
        return simulate_forecast(
            self.claims,
            self._specification,
            self._posterior,
            Terms.checked(self.regimes, retention=retention, initial=initial),
            as_positive(horizon, "horizon"),
            Scenario.checked(self.claims, exposure, covariates, factor),
            paths,
            self._generator(seed),
            self._doubts("this forecast is"),
            as_workers(cores, executor),
        )

    def predictive_checks(self, *, draws: int | None = 1000, seed: Seed = None) -> PredictiveChecks:
        """The data beside one simulated portfolio for each of `draws` draws. By default `seed` is the fit's own."""
        periods = len(binned(self.claims)[1])
        width = span(float(f"{self.claims.duration / periods:.2g}"), self.claims.time_unit)
        findings = run_checks(self.claims, self._specification, self._draws(draws), self._generator(seed))
        return PredictiveChecks(*findings, f"{periods} periods of about {width}")

    def _pointwise(self, draws: int | None, most: int | None) -> xr.DataArray:
        return regimes.pointwise(self.claims, self._specification, self._draws(draws), most)

    def regime_probabilities(
        self, *, draws: int | None = _DRAWS_FOR_PLOTS, filtered: bool = False
    ) -> xr.DataArray:
        """The probability of each regime over the window, averaged over `draws` draws (None for all).

        It is smoothed: given all claims. With `filtered` it is given those up to each time,
        though the parameters still come from them all. The dimensions are (time, regime).
        The times are those of the claims or the ends of their periods, with more in long
        gaps, on the axis of the data.
        """
        return self._mean_laws(draws, filtered)["probability"]

    def _mean_laws(self, draws: int | None = _DRAWS_FOR_PLOTS, filtered: bool = False) -> xr.Dataset:
        return regimes.mean_laws(self.claims, self._specification, self._draws(draws), filtered)

    def likeliest_path(self, *, draws: int | None = _DRAWS_FOR_PLOTS) -> xr.DataArray:
        """The regimes, at the times of `regime_probabilities`, that are together the most likely.

        This is Viterbi's path for the log probability averaged over `draws` draws.
        """
        return regimes.likeliest_path(self.claims, self._specification, self._draws(draws))

    def sample_paths(self, paths: int = 100, *, seed: Seed = None) -> xr.DataArray:
        """Paths of the regime from the posterior, along (path, time). By default `seed` is the fit's own."""
        draws = self._draws(as_integer(paths, "paths", 1, 100_000))
        draws = draws.isel(draw=np.arange(paths) % draws.sizes["draw"])
        return regimes.drawn_paths(self.claims, self._specification, draws, self._generator(seed))

    def plot_regimes(self, *, filtered: bool = False, ax: "Axes | None" = None) -> "Axes":
        """Draw `regime_probabilities`. Returns the axes."""
        from mmstats.plots.claims import plot_regimes

        return plot_regimes(self.regime_probabilities(filtered=filtered), ax)

    def plot_severity(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the fitted tail of the amounts, with a 90 % band, over the observed one. Returns the axes."""
        from mmstats.plots.claims import plot_severity

        claims = require_amounts(self.claims, "severity")
        survival = fitted_survival(claims, self._specification, self._draws(_DRAWS_FOR_PLOTS))
        return plot_severity(np.asarray(claims.amounts), survival, claims_summary.LEVEL, ax)

    def report(
        self, path: PathLike = "report.html", *, bands: RuinBands | None = None, target: float = USUAL_TARGET
    ) -> Path:
        """Write a self-contained HTML report, and return its path.

        Parameters
        ----------
        path : path
        bands : RuinBands, optional
            From this fit's `ruin`. By default that is called with its defaults, unless
            there are no amounts.
        target : float
            The probability of ruin for which the report gives the capital.
        """
        return report_of(self, path, bands, target)

    def _sections(self) -> list[Section]:
        return [
            claims_summary.data_section(self.claims, self._specification),
            *claims_summary.model_sections(self.claims, self._record, self._posterior),
        ]


def report_of(fit: Any, path: PathLike, bands: RuinBands | None, target: float) -> Path:
    """The one way up from the fits to the report."""
    from mmstats.report import write_report

    return write_report(fit, path, bands, target)
