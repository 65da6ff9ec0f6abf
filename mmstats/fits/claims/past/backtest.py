"""Each of the last years, forecast from those before it."""

import threading
import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Seed, as_fraction, as_generator, as_integer, options_of, require_options
from mmstats._errors import InputError
from mmstats._intervals import LEVEL
from mmstats._parallel.workers import as_workers, map_chunks
from mmstats._progress import SlowWarning, stage
from mmstats.data import Observed, claims_before, reports_of, schedule_of, until
from mmstats.fits.base import posterior_of, record_of
from mmstats.fits.claims.claims_fit import ClaimsFit
from mmstats.fits.claims.fitting import Source, fit_claims
from mmstats.fits.claims.past.backtest_result import Backtest, Trial
from mmstats.fits.claims.past.compared_years import ComparedYear
from mmstats.fits.claims.past.in_file import telling, thinned_forecast
from mmstats.fits.claims.past.remedies import remedies
from mmstats.fits.claims.past.years import PastYears, by_year, watched_time
from mmstats.models.claims import planning
from mmstats.models.claims.binning import averaged, lags, snapped
from mmstats.models.claims.intensity import covariates_of, has_exposure
from mmstats.models.claims.intensity.exposure import exposure_between
from mmstats.models.claims.intensity.years import year_length
from mmstats.models.claims.reporting import has_delays, typical_shares
from mmstats.wording.options import option
from mmstats.wording.phrases import counted

_FEWEST_BEFORE = 2  # years
_CLAIMS, _FEWEST_PATHS, _MOST_PATHS = 2e7, 2000, 20_000
_MOST_STAGES = 24
_LEAST_COVER = 0.9  # of a year, that a portfolio's window must have
_ONE_AT_A_TIME = threading.Lock()  # the filters of warnings belong to a process, and not to a thread


class _Year(NamedTuple):
    label: str
    number: int
    start: float  # from the end of the latest window
    end: float
    seed: int


def backtest(
    claims: Source | Mapping[Any, Source],
    *,
    years: int = 5,
    level: float = LEVEL,
    seed: Seed = None,
    cores: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **options: Any,
) -> Backtest:
    """Forecast each of the last years from those before it alone, and set it beside what came.

    Each year gets its own fit, in which catastrophes without a name are sought afresh. Its forecast is told
    the mean exposure and covariates that the year had, and the path of any factor.

    With dates of report, a fit has only the claims that were reported by then, and its forecast is cut to the
    share of the year that the file holds. Years of which that is under a half are passed over.

    Parameters
    ----------
    claims : Claims, Counts, path or DataFrame; or a mapping from names to several
        As in `fit_claims`.
    years : int
        How many to forecast. They are those of `History`, and at least two more must come before them.
    level : float
        The probability inside each interval. The verdict does not depend on it.
    seed : int or numpy.random.Generator, optional
        By default one is drawn. Either way, the result records it.
    cores, executor, progress
        As in `ruin_bands`. The years are shared out, and the result does not depend on how.
    **options
        Any others of `fit_claims`.

    Returns
    -------
    Backtest
        A year whose fit fails has its row, with the reason. If every year fails, the first error is raised.
    """
    require_options(options, options_of(fit_claims), "fit_claims")
    years, level = as_integer(years, "years", 1), as_fraction(level, "level")
    workers = as_workers(cores, executor)
    if seed is None or isinstance(seed, np.random.Generator):
        seed = int(as_generator(seed).integers(2**31))
    seed = as_integer(seed, "seed", 0)
    exposure, covariates, factor = (options.pop(name, None) for name in ("exposure", "covariates", "factor"))
    records, names = planning.as_portfolios(claims, exposure, covariates, True, factor)
    portfolios = dict(zip(names or [""], records, strict=True))
    tested = _last_years(records[int(lags(records).argmax())], years, seed)

    results = {}
    with stage(f"Back-testing {counted(years, 'year')}", progress, years) as advance:
        for at, result in map_chunks(
            partial(_try_year, portfolios, options), tested, workers, forgiving=True
        ):
            results[at] = result
            advance(1)
    if all(isinstance(result, BaseException) for result in results.values()):
        raise results[years - 1]
    trials: list[Trial] = []
    for at, year in enumerate(tested):
        trials += (
            _failed(portfolios, year, results[at]) if isinstance(results[at], BaseException) else results[at]
        )
    return Backtest(trials, level, seed, records[0].time_unit)


def _last_years(claims: Observed, count: int, seed: int) -> list[_Year]:
    """A year's seed does not depend on how many are tested."""
    years = PastYears.of(claims)
    testable, incomplete = years.whole & (np.cumsum(years.whole) > _FEWEST_BEFORE), ""
    if (reports := reports_of(claims)) is not None and has_delays(claims):
        # A fit needs a year of reports.
        begun = years.edges[:-1] - reports.edges[reports.first] >= _LEAST_COVER * year_length(claims)
        complete = testable & begun & telling(typical_shares(claims, years.edges), years.whole)
        if lost := int(testable.sum() - complete.sum()):
            incomplete = f", since for {lost} the file holds too few of the claims"
        testable = complete
    possible = np.flatnonzero(testable)
    if count > len(possible):
        fewer = f"; give {option('years', len(possible))} or fewer" if len(possible) else ""
        raise InputError(
            f"{claims.source} has {counted(int(years.whole.sum()), 'whole year')}, too few to forecast "
            f"{count} with at least {_FEWEST_BEFORE} before them{incomplete}{fewer}"
        )
    ends = years.edges - claims.duration
    seeds = [int(np.random.default_rng([seed, at]).integers(2**31)) for at in range(len(years.whole))]
    return [
        _Year(years.labels[at], int(years.numbers[at]), ends[at], ends[at + 1], seeds[at])
        for at in possible[-count:]
    ]


def _any_known(claims: Observed, time: float) -> bool:
    if (reports := reports_of(claims)) is not None and reports.edges[
        reports.reported.min() + 1
    ] > time + 1e-9 * claims.duration:
        return False
    return bool(claims_before(claims, np.array([time]))[0])


def _spans(portfolios: Mapping[str, Observed], year: _Year) -> Iterator[tuple[str, Observed, float, float]]:
    """Each portfolio that has claims before the year, with the year's start and end in its own window."""
    for (name, claims), lag in zip(portfolios.items(), lags(list(portfolios.values())), strict=True):
        wanted = np.array([year.start, year.end]) - lag + claims.duration
        edges = snapped(claims, wanted)
        start, end = edges[np.abs(edges - wanted[:, None]).argmin(axis=1)]
        if len(portfolios) == 1 or _any_known(claims, start):
            yield name, claims, float(start), float(end)


def _blank(portfolios: Mapping[str, Observed], year: _Year) -> dict[str, ComparedYear]:
    """What came in each portfolio that was observed through the year."""
    blanks = {}
    for name, claims, start, end in _spans(portfolios, year):
        edges = np.array([start, end])
        if end > start and watched_time(claims, edges)[0] >= _LEAST_COVER * (year.end - year.start):
            observed = {"count": float(by_year(claims, edges)[0])}
            if claims.amounts is not None:
                observed["total"] = float(by_year(claims, edges, claims.amounts)[0])
            first, last = claims.calendar(edges)
            blanks[name] = ComparedYear(year.label, year.number, first, last, observed, {})
    return blanks


def _failed(portfolios: Mapping[str, Observed], year: _Year, error: BaseException) -> list[Trial]:
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return [
        Trial(name, blank, False, reason, frozenset()) for name, blank in _blank(portfolios, year).items()
    ]


def _try_year(portfolios: Mapping[str, Observed], options: Mapping[str, Any], year: _Year) -> list[Trial]:
    spans = {name: (start, end) for name, _, start, end in _spans(portfolios, year)}
    if not spans:
        raise InputError(f"no portfolio has claims before {year.label}")
    past = {name: until(portfolios[name], start) for name, (start, _) in spans.items()}
    trials = []
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a fit records what it has to say
        warnings.simplefilter("default", SlowWarning)
        data: Any = past if len(past) > 1 else next(iter(past.values()))
        fit: Any = fit_claims(data, **options, seed=year.seed, cores=1, progress=False)
        for name, blank in _blank(portfolios, year).items():
            own = fit[name] if len(past) > 1 else fit
            simulated = _forecast(own, portfolios[name], *spans[name])
            advice = remedies(record_of(own).specification, posterior_of(own))
            share = None
            if has_delays(portfolios[name]):
                rng = np.random.default_rng(year.seed)
                simulated, share = thinned_forecast(portfolios[name], *spans[name], simulated, rng)
            compared = blank._replace(simulated=simulated, in_file=share)
            trials.append(Trial(name, compared, fit.convergence.converged, "", advice))
    return trials


def _forecast(fit: ClaimsFit, claims: Observed, start: float, end: float) -> dict[str, np.ndarray]:
    """Of the stretch of the whole record `claims` that follows the fit's window."""
    scenario: dict[str, Any] = {"horizon": end - start}
    if (schedule := schedule_of(claims)) is not None:
        edges = np.union1d([start, end], schedule.edges.clip(start, end))
        weights = exposure_between(claims, edges) * np.diff(edges)
        if has_exposure(claims):
            scenario["exposure"] = float(weights.sum() / (end - start))
        else:
            scenario["horizon"] = float(weights.sum())
        scenario["covariates"] = {
            name: float(np.average(averaged(schedule.edges, values, edges), weights=weights))
            for name, values in covariates_of(claims).items()
        }
        stages = edges if len(edges) <= _MOST_STAGES else np.linspace(start, end, _MOST_STAGES + 1)
        scenario["factor"] = {
            name: dict(zip(stages[:-1] - start, averaged(schedule.edges, values, stages), strict=True))
            for name, values in schedule.factors.items()
        }
    usual = len(fit.claims) * (end - start) / start if claims.amounts is not None else 1
    forecast = fit.forecast(
        **scenario, paths=int(np.clip(_CLAIMS / usual, _FEWEST_PATHS, _MOST_PATHS)), cores=1
    )
    return {"count": forecast.count.values} | (
        {} if forecast.loss is None else {"total": forecast.loss.values}
    )
