"""Simulating the futures of a `Forecast`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats, as_integer
from mmstats._errors import InputError
from mmstats._parallel.workers import Workers, in_order
from mmstats._text import number
from mmstats.contracts.policy_limits import Limits
from mmstats.data import Observed
from mmstats.models.claims.adequacy import amount_cautions
from mmstats.models.claims.draws import each_process, each_severity, inflation_by_draw, median_severity
from mmstats.models.claims.frequency.steps import Arrivals
from mmstats.models.claims.frequency.switching import generators_by_draw
from mmstats.models.claims.intensity.years import next_effects, simulate_effects, year_length
from mmstats.models.claims.occurrences.laws import Catastrophes
from mmstats.models.claims.severity.likelihood import in_regime, severity_at
from mmstats.models.claims.simulation import (
    CLAIMS_AT_ONCE,
    dispersions_by_draw,
    each_catastrophes,
    in_portions,
    simulate_amounts,
    simulate_counts,
    simulate_event_amounts,
    simulate_events,
)
from mmstats.models.claims.specification import Specification
from mmstats.posterior.draws import flat_draws
from mmstats.projection.forecast import MOST_PATHS, Cover, Forecast, usual_paths
from mmstats.projection.scenario import Scenario, outlook
from mmstats.projection.tail_luck import PATHS_PER_LARGE_CLAIM, tail_integral
from mmstats.projection.terms import Terms
from mmstats.wording import assumptions
from mmstats.wording.options import flag

_DRAWS, _CHUNK = 2000, 100
_MOST_CLAIMS, _MOST_YEARS = 3e9, 10_000
_RUNGS = np.unique(np.append(0, np.geomspace(1, 1e12, 600).round()))  # numbers of claims, 5 % apart


def simulate_forecast(
    claims: Observed,
    plan: Specification,
    posterior: xr.Dataset,
    terms: Terms,
    horizon: float,
    scenario: Scenario,
    paths: int | None,
    rng: np.random.Generator,
    cautions: tuple[str, ...],
    workers: Workers,
) -> Forecast:
    paths = None if paths is None else as_integer(paths, "paths", 100, MOST_PATHS)
    draws = flat_draws(posterior, min(paths or _DRAWS, _DRAWS))
    ahead = outlook(claims, plan, draws, horizon, scenario)
    limits = terms.limits(claims)
    year_ends = _year_ends(claims, plan, horizon)
    expected = horizon * ahead.held()[0] * draws["mean_rate"].values * _year_factor(draws, len(year_ends) + 1)
    factor = scenario.factor.within(horizon)
    edges = np.union1d(np.union1d(ahead.edges, factor.times), year_ends)
    cells, stages = (np.searchsorted(own, edges[:-1], "right") - 1 for own in (ahead.edges, factor.times))
    switching = list(generators_by_draw(plan, draws, factor.centred(plan, draws)))
    generators = switching if plan.factors else draws["generator"].values
    switches = horizon * np.mean([np.abs(each).max() for each in generators])
    laws = [law and law.at_exposure(ahead.relative_exposure) for law in each_catastrophes(draws)]
    events, large_event, event_claims = _event_sizes(laws, horizon)
    all_claims = expected.mean() + event_claims
    work = 1 + switches + len(year_ends) + events + (0 if plan.severity is None else all_claims)
    paths = paths or usual_paths(work)
    if paths * work > _MOST_CLAIMS or expected.max() > 1e15:
        raise InputError(
            f"{paths:,} paths of about {number(all_claims)} claims are too many to simulate; "
            f"give fewer paths ({flag('paths')}) or a shorter horizon"
        )

    severities = each_severity(plan, draws) if plan.severity else []
    large = _large_claim(claims, plan, draws, float(np.median(expected))) if severities else np.inf
    sizes = [len(own) for own in np.array_split(np.arange(paths), len(expected))]
    columns = (
        each_process(draws),
        terms.starting_laws(draws),
        severities or [{}] * len(sizes),
        ahead.levels[:, cells],
        switching,
        dispersions_by_draw(draws),
        laws,
        inflation_by_draw(plan, draws),
        sizes,
    )
    each = [_Draw(*row) for row in zip(*columns, strict=True)]
    of_years = draws[
        ["year_effect", "year_spread", "year_correlation"] if plan.year_effects else ["mean_rate"]
    ]
    slices = [slice(start, start + _CHUNK) for start in range(0, len(each), _CHUNK)]
    chunks = [
        _Chunk(each[own], of_years.isel(draw=own), stream)
        for own, stream in zip(slices, rng.spawn(len(slices)), strict=True)
    ]
    years = np.searchsorted(year_ends, edges[:-1], "right")
    both = replace(terms, retention=None).limits(claims), limits
    futures = _Futures(plan, claims.threshold, *both, edges, stages, years, large, large_event, work)
    count, count_luck, gross, loss, gross_luck, luck = np.hstack(in_order(futures.of, chunks, workers))

    said = [ahead.assumption, assumptions.start(terms.initial, plan.regimes), *limits.sentences]
    said += factor.sentences(claims, plan)
    if claims.threshold:
        said.append(assumptions.threshold(claims.threshold, priced=False))
    said.append(assumptions.simulated(paths, len(expected)))
    said += [*cautions, *amount_cautions(claims, plan, limits.retention)]
    cover = None if terms.retention is None else Cover(gross, gross_luck, gross_luck - luck)
    loss = loss if severities else None
    return Forecast(count.astype(np.int64), loss, luck, horizon, claims.time_unit, said, count_luck, cover)


class _Draw(NamedTuple):
    process: Arrivals
    start: Floats
    severity: dict[str, Any]  # empty without amounts
    levels: Floats  # by cell
    switching: Floats | None  # by stage of the factor
    dispersion: float
    catastrophes: Catastrophes | None  # at the future exposure
    inflation: float
    paths: int


class _Chunk(NamedTuple):
    draws: list[_Draw]
    years: xr.Dataset  # what their year effects depend on
    rng: np.random.Generator


class _Futures(NamedTuple):
    """What all draws share."""

    plan: Specification
    threshold: float
    limits: Limits  # before the retention
    net_limits: Limits
    edges: Floats
    stages: np.ndarray  # by cell
    years: np.ndarray  # by cell
    large: float  # an amount
    large_event: float  # a number of claims
    work: float  # steps in a path

    def of(self, chunk: _Chunk) -> Floats:
        """Six rows, by path: the count and its luck, the gross and the net loss, and the luck of each.

        Luck is by how much large claims and large events exceed their expectation.
        """
        parts, rng = [], chunk.rng
        for at, draw in enumerate(chunk.draws):
            excess = np.zeros(1)
            if draw.severity and (share := self.limits.unlimited_share):
                excess = share * self._expected_excess(draw.severity)
            batches = min(1 + int(draw.paths * self.work / CLAIMS_AT_ONCE), draw.paths)
            for paths in map(len, np.array_split(range(draw.paths), batches)):
                levels = draw.levels
                if self.plan.year_effects:
                    effects = simulate_effects(chunk.years.isel(draw=[at]), self.years[-1] + 1, paths, rng)
                    levels = levels * np.exp(effects[0][:, self.years])
                totals = self._ordinary(draw, levels, paths, excess, rng)
                if draw.catastrophes is not None:
                    totals += self._catastrophes(draw, draw.catastrophes, paths, rng)
                if self.net_limits.unlimited_share:  # there is no retention
                    totals[5] = totals[4]
                parts.append(totals)
        return np.hstack(parts)

    def _ordinary(
        self, draw: _Draw, levels: Floats, paths: int, excess: Floats, rng: np.random.Generator
    ) -> Floats:
        generators = None if draw.switching is None else draw.switching[self.stages]
        counts = simulate_counts(
            self.plan, draw.process, draw.start, self.edges, levels, paths, rng, generators, draw.dispersion
        )
        totals = np.zeros((6, paths))
        totals[0] = counts.sum(axis=(1, 2))
        if not draw.severity:
            return totals
        # A bad year or a cluster may bring many times the claims for which the batch was sized.
        for portion in in_portions(counts) if self.plan.year_effects or draw.dispersion else [counts]:
            amounts = simulate_amounts(self.plan, draw.severity, self.threshold, portion, self.edges, rng)
            path = np.repeat(np.arange(paths), portion.sum(axis=(1, 2)))
            totals[2:5] += self._paid(amounts, path, paths, rng)
        totals[4] -= (counts * excess).sum(axis=(1, 2)) if excess.max() < np.inf else np.nan
        return totals

    def _catastrophes(self, draw: _Draw, law: Catastrophes, paths: int, rng: np.random.Generator) -> Floats:
        events = simulate_events(law, self.edges, np.ones(len(self.years)), paths, rng)
        totals = np.zeros((6, paths))
        totals[0] = np.bincount(events.path, events.claims, paths)
        # The claims beyond those of a large event, rounded up to a rung, have a mean that is a short sum.
        rungs = _RUNGS[np.searchsorted(_RUNGS, self.large_event) :]
        beyond = rungs[np.searchsorted(rungs[:-1], events.claims)] - rungs[0]
        expected = law.rate * self.edges[-1] * (law.count_survival(rungs[:-1]) @ np.diff(rungs))
        totals[1] = np.bincount(events.path, beyond, paths) - expected
        if not draw.severity:
            return totals
        log_prices = draw.inflation * (self.edges[1:] + self.edges[:-1]) / 2
        for event, amounts in simulate_event_amounts(law, events, self.threshold, log_prices, rng):
            totals[2:5] += self._paid(amounts, events.path[event], paths, rng)
        if share := self.limits.unlimited_share:
            reach = law.severity(self.threshold, log_prices).sf(np.array(self.large))
            excess = share * reach * (law.severity(self.large, log_prices).mean() - self.large)
            totals[4] -= np.bincount(events.path, events.claims * excess[events.cell], paths)
        # Any multiple of the count's luck has mean 0. That of a mean claim leaves the least variance.
        typical = law.severity(self.threshold, log_prices.mean()).isf((np.arange(200) + 0.5) / 200)
        for row, limits in ((4, self.limits), (5, self.net_limits)):
            totals[row] += totals[1] * np.mean(np.minimum(typical[:, None], limits.values) @ limits.shares)
        return totals

    def _paid(self, amounts: Floats, path: np.ndarray, paths: int, rng: np.random.Generator) -> Floats:
        """By path: what is paid, gross and net, and by how much the claims without a limit exceed `large`."""
        # Limits that cannot change the net loss are drawn apart, so that its stream does not depend on them.
        matter = len(self.net_limits.values) > 1 or len(self.limits.values) == 1
        paid, unlimited = self.limits.pay(amounts, rng if matter else rng.spawn(1)[0])
        rare = np.flatnonzero((amounts > self.large) & unlimited)
        gross = net = np.bincount(path, paid, paths)
        if self.net_limits.values[-1] < self.limits.values[-1]:
            net = np.bincount(path, np.minimum(paid, self.net_limits.values[-1]), paths)
        return np.array([gross, net, np.bincount(path[rare], amounts[rare] - self.large, paths)])

    def _expected_excess(self, severity: dict[str, Any]) -> Floats:
        """E[(claim - large)⁺] by cell and regime."""
        ages = (self.edges[1:, None] + self.edges[:-1, None]) / 2
        columns = []
        for regime in range(self.plan.regimes if self.plan.severity_by_regime else 1):
            own = in_regime(self.plan, severity, regime)
            if severity_at(self.plan, own, self.threshold).mean() == np.inf:
                return np.full(1, np.inf)
            columns.append(tail_integral(severity_at(self.plan, own, self.threshold, ages), self.large))
        return np.column_stack(columns)


def _year_ends(claims: Observed, plan: Specification, horizon: float) -> Floats:
    """Where one year effect gives way to the next."""
    years = np.ceil(horizon / year_length(claims) - 1e-9) if plan.year_effects else 1
    if years > _MOST_YEARS:
        raise InputError(
            f"the horizon spans {number(years)} year effects, too many to simulate; give a shorter one"
        )
    return year_length(claims) * np.arange(1, years, dtype=np.float64)


def _year_factor(draws: xr.Dataset, years: int) -> Floats | float:
    """By draw, the mean factor of the coming years' effects on the rate."""
    if "year_effect" not in draws:
        return 1.0
    latest, spread = draws["year_effect"].values[:, -1], draws["year_spread"].values
    correlations = (draws["year_correlation"].values ** lag for lag in range(1, years + 1))
    laws = (next_effects(latest, spread, correlation) for correlation in correlations)
    return sum(np.exp(mean + deviation**2 / 2) for mean, deviation in laws) / years


def _event_sizes(laws: list[Catastrophes | None], horizon: float) -> tuple[float, float, float]:
    """The mean number of events in a path, the size of one that few paths have, and at most their mean claims."""
    beyond = np.zeros(len(_RUNGS) - 1)
    for law in filter(None, laws):
        beyond += law.rate * horizon * law.count_survival(_RUNGS[:-1]) / len(laws)
    large = _RUNGS[np.count_nonzero(beyond > 1 / PATHS_PER_LARGE_CLAIM)]
    return float(beyond[0]), float(large), float(beyond @ np.diff(_RUNGS))


def _large_claim(claims: Observed, plan: Specification, draws: xr.Dataset, expected: float) -> float:
    """About the claim that few paths have, but enough to tell its effect."""
    law = severity_at(plan, median_severity(plan, draws), claims.threshold)
    return float(np.max(law.isf(np.array(1 / (2 + PATHS_PER_LARGE_CLAIM * expected)))))
