"""Simulating the claims that occurred within the window, and are not yet in the file.

Given a draw and a path of its regimes, they are the part of the arrivals that the delay has held back.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.contracts.policy_limits import Limits
from mmstats.data import Observed
from mmstats.kernels.likelihood.hidden_states import trace_back
from mmstats.models.claims.binning import averaged, snapped
from mmstats.models.claims.draws import each_severity, inflation_by_draw
from mmstats.models.claims.frequency.smoothing import Smoother
from mmstats.models.claims.intensity import rate_design
from mmstats.models.claims.intensity.exposure import exposure_between
from mmstats.models.claims.intensity.season import month_starts
from mmstats.models.claims.intensity.years import year_edges
from mmstats.models.claims.occurrences.events import events_of, ordinary_claims
from mmstats.models.claims.occurrences.laws import Catastrophes
from mmstats.models.claims.reporting import DELAY, delay_design, shares_by_band
from mmstats.models.claims.severity.likelihood import in_regime, severity_at
from mmstats.models.claims.simulation import (
    CLAIMS_AT_ONCE,
    Events,
    dispersions_by_draw,
    each_catastrophes,
    simulate_event_amounts,
    simulate_events,
)
from mmstats.models.claims.specification import Specification


class LateClaims(NamedTuple):
    years: list[str]  # of occurrence
    counts: np.ndarray  # (draw, path, year)
    costs: Floats  # likewise; 0 without amounts


def occurrence_years(claims: Observed) -> tuple[Floats, list[str]]:
    """The edges of the calendar years in the window, and their names. Of elapsed times, tenths stand for them."""
    if claims.time_unit != "year":
        edges = snapped(claims, year_edges(claims))
        return edges, [f"to {end:.4g}" for end in claims.calendar(edges[1:])]
    edges = snapped(claims, month_starts(claims)[::12])
    middles = claims.calendar((edges[1:] + edges[:-1]) / 2)
    years = middles.astype("datetime64[Y]") if middles.dtype.kind == "M" else np.floor(middles).astype(int)
    return edges, list(map(str, years))


def simulate_unreported(
    claims: Observed,
    plan: Specification,
    draws: xr.Dataset,
    limits: Limits,
    paths: int,
    rng: np.random.Generator,
) -> LateClaims:
    """So many `paths` for each draw."""
    pipeline = Pipeline(claims, plan, limits)
    count = draws.sizes["draw"]
    severities = each_severity(plan, draws) if plan.severity else [{}] * count
    columns = (
        pipeline.occurring(draws, rng),
        draws[DELAY].values,
        dispersions_by_draw(draws),
        severities,
        each_catastrophes(draws),
        inflation_by_draw(plan, draws),
    )
    totals = np.zeros((count, 2, paths, len(pipeline.years)))
    for own, row in zip(totals, zip(*columns, strict=True), strict=True):
        occurring, effects, dispersion, severity, catastrophes, inflation = row
        late = shares_by_band(pipeline.joint, effects, pipeline.late)
        own += pipeline.ordinary(occurring[:, :, None] * late[:, None, :], dispersion, severity, paths, rng)
        if catastrophes is not None:
            own += pipeline.of_events(catastrophes, effects, inflation, paths, rng)
    return LateClaims(pipeline.years, totals[:, 0].astype(np.int64), totals[:, 1])


class Pipeline:
    """The cells of the window in which claims may be waiting, and what all draws share."""

    def __init__(self, claims: Observed, plan: Specification, limits: Limits) -> None:
        self._claims, self._plan, self._limits = claims, plan, limits
        self._events = events_of(claims)
        self._rates = rate_design(ordinary_claims(claims, plan), plan)
        ends, self.years = occurrence_years(claims)
        self.edges = snapped(claims, np.concatenate([self._rates.edges, ends]))
        centres = (self.edges[1:] + self.edges[:-1]) / 2
        self._ages, self._year = centres - claims.duration, np.searchsorted(ends[1:-1], centres)
        self._cells = np.searchsorted(self._rates.edges[1:-1], centres)
        delays = delay_design(self._rates.claims)
        self.joint, self._band_edges = delays.joint_law(self.edges), delays.band_edges
        self.late, self._visible = delays.late(self.edges), delays.visible(self.edges)

    def occurring(self, draws: xr.Dataset, rng: np.random.Generator) -> Floats:
        """By (draw, cell, regime), the claims that are expected given a drawn path of the regimes."""
        rates = draws["rates"].values
        levels = np.array([level[self._cells] for level in self._rates.each_occurring(draws)])
        occupancy = draws["occupancy"].values if "occupancy" in draws else np.ones_like(rates)
        shares = np.repeat(occupancy[:, None, :], levels.shape[1], axis=1)
        differ = (np.ptp(rates, axis=1) > 0) | bool(self._plan.severity_by_regime)
        # The regime of another MAP changes with each claim, so its path says nothing of those that are missing.
        if self._plan.is_mmpp and differ.any():
            smoother = Smoother(self._claims, self._plan, grid=True, with_logs=True)
            times, lasting = np.unique(np.append(0.0, smoother.steps.ends), return_index=True)
            for number, run in zip(
                np.flatnonzero(differ), smoother.passes(draws.isel(draw=differ)), strict=True
            ):
                laws = run.filtered()[0]
                path = trace_back(laws, run.logs, rng.gumbel(size=laws.shape))[lasting[1:]]
                for regime in range(rates.shape[1]):
                    shares[number, :, regime] = averaged(times, 1.0 * (path == regime), self.edges).clip(0, 1)
        return shares * rates[:, None, :] * (levels * np.diff(self.edges))[:, :, None]

    def ordinary(
        self, means: Floats, dispersion: float, severity: dict[str, Any], paths: int, rng: np.random.Generator
    ) -> Floats:
        """The count and the cost by (path, year), from the `means` by (cell, regime, band)."""
        yearly = np.bincount(self._year, means.sum(axis=(1, 2)), len(self.years))
        mixed = np.broadcast_to(yearly, (paths, len(yearly)))
        counts = rng.poisson(rng.gamma(mixed / dispersion, dispersion) if dispersion else mixed)
        costs = np.zeros(counts.shape)
        if severity:
            running, before = np.cumsum(means.ravel()), np.cumsum(yearly) - yearly
            for batch in np.array_split(np.arange(paths), min(1 + int(counts.sum() / CLAIMS_AT_ONCE), paths)):
                owner = np.repeat(np.arange(counts[batch].size), counts[batch].ravel())
                year = owner % len(yearly)
                kinds = np.searchsorted(
                    running[:-1], before[year] + yearly[year] * rng.random(len(year)), "right"
                )
                cells, regimes, bands = np.unravel_index(kinds, means.shape)
                amounts = self._amounts(severity, cells, regimes, bands, rng)
                paid = np.bincount(owner, self._limits.pay(amounts, rng)[0], counts[batch].size)
                costs[batch] = paid.reshape(len(batch), -1)
        return np.array([counts, costs])

    def _amounts(
        self,
        severity: dict[str, Any],
        cells: np.ndarray,
        regimes: np.ndarray,
        bands: np.ndarray,
        rng: np.random.Generator,
    ) -> Floats:
        """Each from the law of its time and regime, given its band."""
        plan, threshold, edges = self._plan, self._claims.threshold, self._band_edges
        amounts, bands = np.empty(len(cells)), bands.clip(max=len(edges) - 2)
        for regime in range(plan.regimes if plan.severity_by_regime else 1):
            own = in_regime(plan, severity, regime)
            chosen = regimes == regime if plan.severity_by_regime else np.ones(len(cells), bool)
            beyond = np.ones((len(self._ages), len(edges)))
            beyond[:, 1:-1] = severity_at(plan, own, threshold, self._ages[:, None]).sf(edges[None, 1:-1])
            beyond[:, -1] = 0
            cell, band = cells[chosen], bands[chosen]
            high, low = beyond[cell, band], beyond[cell, band + 1]
            chances = (high - (high - low) * rng.random(len(cell))).clip(min=1e-300)
            amounts[chosen] = severity_at(plan, own, threshold, self._ages[cell]).isf(chances)
        return amounts

    def of_events(
        self, law: Catastrophes, effects: Floats, inflation: float, paths: int, rng: np.random.Generator
    ) -> Floats:
        """The same, of known catastrophes and of those that have shown too few claims to be known."""
        seen, late = (
            shares_by_band(self.joint, effects, table).sum(axis=1).clip(0, 1)
            for table in (self._visible, self.late)
        )
        known = np.tile(np.searchsorted(self.edges[1:-1], self._events.times, "right"), paths)
        sizes = rng.gamma(np.tile(self._events.counts, paths)) / seen[known]
        sizes = rng.poisson(np.minimum(sizes, law.most) * late[known])
        exposure = exposure_between(self._claims, self.edges) / self._rates.mean_exposure
        others = simulate_events(law, self.edges, exposure, paths, rng)
        waiting = rng.binomial(others.claims, late[others.cell])
        shown = rng.binomial(
            others.claims - waiting, (seen / (1 - late).clip(min=1e-12)).clip(max=1)[others.cell]
        )
        events = Events(
            np.append(np.repeat(np.arange(paths), len(self._events.counts)), others.path),
            np.append(known, others.cell),
            np.append(sizes, waiting * (shown < law.fewest)),
        )
        places, size = events.path * len(self.years) + self._year[events.cell], paths * len(self.years)
        totals = np.array([np.bincount(places, events.claims, size), np.zeros(size)])
        if self._plan.severity:
            threshold, log_prices = self._claims.threshold, inflation * self._ages
            for event, amounts in simulate_event_amounts(law, events, threshold, log_prices, rng):
                totals[1] += np.bincount(places[event], self._limits.pay(amounts, rng)[0], size)
        return totals.reshape(2, paths, -1)
