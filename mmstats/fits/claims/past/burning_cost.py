"""The past claims restated as if they came on the future's terms, and the premium and the capital held against them."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg, special

from mmstats._checks import Floats
from mmstats.contracts.policy_limits import Limits
from mmstats.data import ORDINARY, Claims, Observed, claims_before, labels_of
from mmstats.fits.claims.past.in_file import telling
from mmstats.fits.claims.past.remedies import remedies
from mmstats.fits.claims.past.yearly_totals import AmountGrid, Stretch, laws_by_regime
from mmstats.fits.claims.past.years import PastYears, by_year
from mmstats.models.claims.binning import period_edges
from mmstats.models.claims.draws import each_severity, inflation_by_draw
from mmstats.models.claims.intensity.years import year_length, years_of
from mmstats.models.claims.specification import Specification
from mmstats.posterior.curves import USUAL_TARGET
from mmstats.posterior.draws import flat_draws
from mmstats.projection.scenario import Scenario
from mmstats.projection.terms import Terms
from mmstats.ruin.criteria import Duration, mean_length
from mmstats.wording import history

_DRAWS = 40
_RECENT_YEARS, _YEARS_FOR_CAPITAL = 3, 10
# An absurd premium is above the first times the mean year and the second times the worst, or below the third
# times the mean, the median and the recent years.
_OVER_MEAN, _OVER_WORST, _UNDER_USUAL = 3.0, 2.0, 0.6
# An absurd capital is over the first times the worst of ten years, or one year needed the second times as much.
_CAPITAL_OVER_WORST, _NEED_OVER_CAPITAL = 50.0, 3.0
_CHANCE = 0.002  # that a right capital falls short in so many years


class Restated(NamedTuple):
    """Each past year at the future's exposure, trend and prices, and net of the retention.

    Where the file lacks some claims, those that it holds stand for them too.
    """

    years: PastYears
    used: (
        np.ndarray
    )  # the whole years, or if there are none, those that were seen; if the file holds enough of them
    volume: Floats  # by claim, how many it stands for
    amounts: Floats  # by claim; 1 without amounts
    count_rates: Floats  # by used year, for each unit of time
    cost_rates: Floats

    @classmethod
    def of(
        cls,
        claims: Observed,
        plan: Specification,
        posterior: xr.Dataset,
        scenario: Scenario,
        length: float,
        retention: float | None = None,
    ) -> "Restated":
        """The future is the average over the `length`."""
        draws, years = flat_draws(posterior, _DRAWS), PastYears.of(claims)
        past = Stretch.past(claims, plan, draws, years.edges)
        future = Stretch.future(claims, plan, draws, scenario, length)
        widths = np.diff(years.edges)

        def ratio(ahead: Floats, behind: Floats) -> Floats:
            then = np.where(years.seen, past.integral(behind) / widths, np.inf).clip(min=1e-300)
            return np.median(np.atleast_2d(future.integral(ahead) / length / then), axis=0)

        volume = ratio(future.levels, past.levels * past.shares)
        used = telling(past.yearly_shares(), years.whole if years.whole.any() else years.seen)
        counts = by_year(claims, years.edges)
        if not isinstance(claims, Claims):
            rates = (counts * volume / widths)[used]
            return cls(years, used, np.empty(0), np.empty(0), rates, rates)
        own = np.repeat(np.arange(len(widths)), counts.astype(int))
        volume, amounts = volume[own], np.ones(len(claims))
        if plan.severity:
            prices = _price_ratios(claims, plan, draws, past, future, retention)
            amounts = np.minimum(np.asarray(claims.amounts), retention or np.inf) * prices[own]
        if plan.catastrophes and (labels := labels_of(claims)) is not None:
            of_events = ratio(future.exposure, past.exposure * past.shares)[own]
            volume = np.where(labels.numbers == ORDINARY, volume, of_events)
        if past.in_file is not None and claims.amounts is not None:
            # A size that is slow to enter the file stands for more than its year's others do.
            chances = np.median(past.chances(), axis=0)[own, past.in_file.bands(claims.amounts)]
            volume = volume * past.yearly_shares()[own] / chances
        counts, costs = (by_year(claims, years.edges, each) / widths for each in (volume, volume * amounts))
        return cls(years, used, volume, amounts, counts[used], costs[used])


def _price_ratios(
    claims: Observed,
    plan: Specification,
    draws: xr.Dataset,
    past: Stretch,
    future: Stretch,
    retention: float | None,
) -> Floats:
    """By year, the future's mean claim over its own. Under a threshold or a cap, that lags behind inflation."""
    if not inflation_by_draw(plan, draws).any():
        return np.ones(len(past.firsts))
    cap = min(retention or np.inf, 10 * np.max(np.asarray(claims.amounts)))
    grid, ratios = AmountGrid.of(claims, Limits.of(claims, cap)), []
    for at, values in enumerate(each_severity(plan, draws)):
        ages = np.append(past.ages(past.levels[at]), future.ages(future.levels[at]))
        laws = laws_by_regime(plan, values, claims.threshold, ages)
        means = np.sum([grid.masses(law) @ grid.points for law in laws], axis=0)
        ratios.append(means[-1] / means[:-1])
    return np.median(ratios, axis=0)


class CapitalCheck(NamedTuple):
    """What history says of a capital for `USUAL_TARGET`."""

    needs: Floats  # the deepest deficit of each of the latest years
    labels: list[str]
    worst: float  # the total of the worst year
    ceiling: float  # above which a capital is absurd
    unit: str
    remedies: frozenset[str]

    def cautions(self, least: float, most: float) -> tuple[str, ...]:
        """For a capital that is known to lie between the two."""
        if least > self.ceiling > 0:
            return (
                history.capital_far_above_history(USUAL_TARGET, least / self.worst, self.worst, self.unit),
            )
        years, short = len(self.needs), int((self.needs > most).sum())
        if short and (
            special.bdtrc(short - 1, years, USUAL_TARGET) < _CHANCE
            or self.needs.max() > _NEED_OVER_CAPITAL * most
        ):
            worst = self.labels[self.needs.argmax()], float(self.needs.max())
            return (
                history.capital_far_below_history(
                    USUAL_TARGET, short, years, *worst, self.unit, self.remedies
                ),
            )
        return ()


def check_terms(
    claims: Observed,
    plan: Specification,
    posterior: xr.Dataset,
    terms: Terms,
    horizon: Duration | None,
    scenario: Scenario,
    premium: float | tuple[float, ...] | None,
) -> tuple[tuple[str, ...], CapitalCheck | None]:
    """The cautions on a constant premium; and a check of the capital, if only claims and premium move the surplus."""
    if premium is None:
        return (), None
    year, premiums, advice = year_length(claims), np.atleast_1d(premium), remedies(plan, posterior)
    length = year if horizon is None else max(mean_length(horizon), year)
    restated = Restated.of(claims, plan, posterior, scenario, length, terms.retention)
    if not restated.cost_rates.any():
        return (), None
    cautions = _premium_cautions(restated.cost_rates, premiums, terms, claims.time_unit, advice)
    if not isinstance(horizon, float) or any(map(_is_set, terms.options.values())):
        return cautions, None

    worst = float(restated.cost_rates.max() * year)
    ceiling = (
        _CAPITAL_OVER_WORST * worst * length / year * max(_YEARS_FOR_CAPITAL / len(restated.cost_rates), 1)
    )
    if length > year:
        restated = Restated.of(claims, plan, posterior, scenario, year, terms.retention)
    latest = np.flatnonzero(restated.used)[-_YEARS_FOR_CAPITAL:]
    assert isinstance(claims, Claims)
    states = _year_factors(claims, posterior, restated.years) * _regime_factor(posterior, terms, year)
    needs = _deficits(claims, restated, states, float(premiums.max()), horizon, latest)
    labels = [restated.years.labels[at] for at in latest]
    return cautions, CapitalCheck(needs, labels, worst, ceiling, claims.time_unit, advice)


def _is_set(option: Any) -> bool:
    if option is None:
        return False
    values = np.asarray(option, dtype=object).ravel()
    return any(not isinstance(value, int | float) or value != 0 for value in values)


def _premium_cautions(
    rates: Floats, premiums: Floats, terms: Terms, unit: str, advice: frozenset[str]
) -> tuple[str, ...]:
    cost, least, most = float(rates.mean()), float(premiums.min()), float(premiums.max())
    given = terms.premium is not None
    if least > max(_OVER_MEAN * cost, _OVER_WORST * rates.max()):
        return (history.premium_far_above_history(least, cost, unit, given, terms.loading_used),)
    if most < _UNDER_USUAL * min(cost, np.median(rates), rates[-_RECENT_YEARS:].mean()):
        return (history.premium_far_below_history(most, cost, unit, given, advice),)
    return ()


def _regime_factor(posterior: xr.Dataset, terms: Terms, year: float) -> float:
    """A year's expected claims from the future's start, over those from the busiest, as a past year may have had."""
    draws = flat_draws(posterior, _DRAWS)
    block = np.concatenate([draws["generator"].values, draws["rates"].values[..., None]], axis=2)
    expected = linalg.expm(year * np.pad(block, ((0, 0), (0, 1), (0, 0))))[:, :-1, -1]
    return float(np.median((terms.starting_laws(draws) * expected).sum(axis=1) / expected.max(axis=1)))


def _year_factors(claims: Observed, posterior: xr.Dataset, years: PastYears) -> Floats:
    """By year, what takes out the part of its effect that it had from a worse year before it than the latest is."""
    if "year_effect" not in posterior:
        return np.ones(len(years.seen))
    draws = flat_draws(posterior[["year_effect", "year_correlation"]], 10 * _DRAWS)
    carried = (draws["year_effect"].values * draws["year_correlation"].values[:, None]).mean(axis=0)
    before = (years_of(claims, years.edges) - 1).clip(min=-len(carried))
    return np.exp(np.minimum(carried[-1] - carried[before], 0))


def _deficits(
    claims: Claims, restated: Restated, states: Floats, premium: float, horizon: float, chosen: np.ndarray
) -> Floats:
    """The most by which claims ran ahead of the premium in each chosen year, up to the horizon. It errs low.

    A claim counts from the end of its period. A larger book varies less than in proportion, so what it has beyond
    the root of its growth flows evenly.
    """
    times, edges = claims.times, restated.years.edges
    if (periods := claims.periods()) is not None:
        times = np.repeat(period_edges(claims, periods[1])[1:], periods[0])
    bounds = claims_before(claims, edges)
    volume = restated.volume * np.repeat(states, np.diff(bounds))
    costs = restated.amounts * np.minimum(volume, np.sqrt(volume))
    even = (
        by_year(claims, edges, restated.amounts * volume - costs)[chosen].sum() / np.diff(edges)[chosen].sum()
    )
    needs = []
    for year in chosen:
        own = slice(bounds[year], bounds[year + 1])
        elapsed = times[own] - edges[year]
        deficits = np.cumsum(costs[own]) + (even - premium) * elapsed
        needs.append(deficits[elapsed <= 1.01 * horizon].max(initial=0.0))
    return np.array(needs)
