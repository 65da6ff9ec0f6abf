"""Counts and totals by year, simulated at a cost that does not grow with the number of claims.

The counts are those of the forecasts' simulator. Amounts are put on a grid in a way that keeps their mean, so that
a year's total takes one multinomial draw. That adds about 1 % to its variance.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.polynomial import legendre

from mmstats._checks import Floats
from mmstats.contracts.policy_limits import Limits
from mmstats.data import Observed
from mmstats.fits.claims.past.in_file import InFile, is_thinned
from mmstats.models.claims.binning import averaged
from mmstats.models.claims.draws import arrivals_by_draw, each_process, each_severity, inflation_by_draw
from mmstats.models.claims.frequency.switching import factor_values, generators_by_draw
from mmstats.models.claims.intensity import effects_by_draw, rate_design
from mmstats.models.claims.intensity.years import (
    simulate_effects,
    year_count,
    year_edges,
    years_of,
)
from mmstats.models.claims.occurrences.events import ordinary_claims
from mmstats.models.claims.reporting import DELAY, delay_design
from mmstats.models.claims.severity.likelihood import in_regime, severity_at
from mmstats.models.claims.simulation import (
    dispersions_by_draw,
    each_catastrophes,
    simulate_counts,
    simulate_events,
)
from mmstats.models.claims.specification import Specification
from mmstats.processes.severity import Severity
from mmstats.projection.scenario import Scenario, outlook

_CELLS = 120
_STEP = 1.25  # between amounts on the grid, up to the largest claim
_MOST_STEPS = 70
_NODES, _WEIGHTS = legendre.leggauss(3)


class AmountGrid(NamedTuple):
    """Amounts from 0 to far beyond the largest claim, or to the greatest limit."""

    points: Floats
    nodes: Floats  # (interval, node)
    weights: Floats  # likewise; they give the mean over an interval of a survival function under the limits

    @classmethod
    def of(cls, claims: Observed, limits: Limits) -> "AmountGrid":
        assert claims.amounts is not None
        low, high = np.quantile(claims.amounts, 0.02), 2 * claims.amounts.max()
        steps = int(np.clip(np.log(high / low) / np.log(_STEP), 2, _MOST_STEPS))
        usual = np.quantile(claims.amounts, [0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
        beyond = high * 2.0 ** np.cumsum(np.linspace(0.5, 3, 12))
        ends = [0, low / 4, low / 2, claims.threshold, *limits.values[limits.values < np.inf]]
        points = np.unique(np.concatenate([ends, np.geomspace(low, high, steps), usual, beyond]))
        points = points[points <= limits.values[-1]]
        nodes = points[:-1, None] + np.diff(points)[:, None] * (_NODES + 1) / 2
        return cls(points, nodes, _WEIGHTS / 2 * limits.reaching(points[:-1])[:, None])

    def masses(self, law: Severity) -> Floats:
        """By point, along the last axis. The law's parameters may have leading axes, and then one of length 1."""
        survival = law.sf(self.nodes.ravel())
        beyond = (survival.reshape(*survival.shape[:-1], *self.nodes.shape) * self.weights).sum(axis=-1)
        beyond = np.minimum.accumulate(beyond.clip(0, 1), axis=-1)
        return -np.diff(beyond, axis=-1, prepend=1.0, append=0.0)

    def totals(self, masses: Floats, counts: np.ndarray, rng: np.random.Generator) -> Floats:
        return rng.multinomial(counts, masses) @ self.points


class Stretch(NamedTuple):
    """Some years in cells, with what each draw expects of them."""

    edges: Floats  # from the end of the window
    firsts: np.ndarray  # the first cell of each year
    exposure: Floats  # by cell, over the window's mean
    levels: Floats  # (draw, cell), without year effects, of all claims that occur
    effects: np.ndarray  # by cell, the place of its year effect in a series
    factors: Floats  # (cell, factor), centred
    is_future: bool
    in_file: InFile | None = None  # None if it holds all claims

    @classmethod
    def past(cls, claims: Observed, plan: Specification, draws: xr.Dataset, years: Floats) -> "Stretch":
        design = rate_design(claims, plan)
        edges = np.union1d(years, year_edges(claims) if plan.year_effects else years)
        if design.varies or plan.inflation:
            edges = np.union1d(edges, np.linspace(0, claims.duration, _CELLS + 1))
        in_file = None
        if is_thinned(ordinary := ordinary_claims(claims, plan), draws):
            edges = np.union1d(edges, delay_design(ordinary).cells())
            in_file = InFile.of(ordinary, draws[DELAY].values, edges)
        levels = [averaged(design.edges, design.levels(effects), edges) for effects in effects_by_draw(draws)]
        return cls(
            edges - claims.duration,
            np.searchsorted(edges, years[:-1]),
            averaged(design.edges, design.exposure, edges).clip(min=0),
            np.array(levels).clip(min=0),
            years_of(claims, edges) + year_count(claims),
            factor_values(claims, plan, edges),
            is_future=False,
            in_file=in_file,
        )

    @classmethod
    def future(
        cls, claims: Observed, plan: Specification, draws: xr.Dataset, scenario: Scenario, length: float
    ) -> "Stretch":
        """One year of any `length`, with a single year effect and the factors as they start."""
        ahead = outlook(claims, plan, draws, length, scenario)
        cells = np.zeros(len(ahead.edges) - 1, int)
        factors = scenario.factor.centred(plan, draws)[cells]
        exposure = np.full(len(cells), ahead.relative_exposure)
        return cls(ahead.edges, cells[:1], exposure, ahead.levels, cells, factors, is_future=True)

    @property
    def shares(self) -> Floats:
        """By (draw, cell), the share of the claims that the file holds."""
        return np.ones_like(self.levels) if self.in_file is None else self.in_file.shares

    def yearly_shares(self) -> Floats:
        """The same by year, as the median of the draws."""
        if self.in_file is None:
            return np.ones(len(self.firsts))
        return np.median(
            self.integral(self.levels * self.shares) / self.integral(self.levels).clip(min=1e-300), axis=0
        )

    def chances(self) -> Floats:
        """By (draw, year, band of size), that a claim is in the file."""
        assert self.in_file is not None
        return self.in_file.chances(self.levels * np.diff(self.edges), self.firsts)

    def integral(self, values: Floats) -> Floats:
        """Over each year, of values by cell along the last axis."""
        return np.add.reduceat(values * np.diff(self.edges), self.firsts, axis=-1)

    def ages(self, levels: Floats) -> Floats:
        """The mean time of each year's claims."""
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        return self.integral(levels * middles) / np.maximum(self.integral(levels), 1e-300)


class Yearly(NamedTuple):
    """Each has the years along its last axis. Without amounts, the last two are NaN."""

    count: Floats  # type: ignore[assignment]
    total: Floats
    large_share: Floats  # of the ordinary claims, those above their median in the data; NaN if there are none


def median_claim(claims: Observed, plan: Specification) -> float:
    return float(np.median(np.asarray(ordinary_claims(claims, plan).amounts)))


def laws_by_regime(
    plan: Specification, values: dict[str, Any], threshold: float, ages: Floats
) -> Iterator[Severity]:
    """One, or one for each regime. Under inflation each has a row for each age."""
    for regime in range(plan.regimes if plan.severity_by_regime else 1):
        yield severity_at(plan, in_regime(plan, values, regime), threshold, ages[:, None])


def _in_file(masses: Floats, chances: Floats) -> Floats:
    """The law of the amounts that the file holds, by (year, point), from each one's chance of being there."""
    weights = masses * chances
    return weights / weights.sum(axis=-1, keepdims=True)


def _large_in_file(share: Floats, masses: Floats, chances: Floats, large: np.ndarray) -> Floats:
    """By year, what becomes of the `share` of the claims that lie at the `large` points."""
    masses = masses + 1e-100
    above, below = ((masses * chances) @ side / (masses @ side + 1e-200) for side in (large, ~large))
    return share * above / (share * above + (1 - share) * below + 1e-300)


def simulate_years(
    claims: Observed,
    plan: Specification,
    draws: xr.Dataset,
    stretch: Stretch,
    paths: int,
    rng: np.random.Generator,
) -> Yearly:
    """By (replicate, year), with `paths` replicates for each draw.

    The past is replicated with new regimes, year effects and events. It is thinned as the file is.
    The future goes on from the latest.
    """
    effects = simulate_effects(draws, stretch.effects.max() + 1, paths, rng, onward=stretch.is_future)
    starts = draws["final_regime"].values if stretch.is_future else arrivals_by_draw(draws).initial
    processes, dispersions, catastrophes = (
        each_process(draws),
        dispersions_by_draw(draws),
        each_catastrophes(draws),
    )
    counts, totals, shares = np.full((3, len(processes), paths, len(stretch.firsts)), np.nan)
    held = stretch.shares
    if plan.severity:
        limits, median = Limits.of(claims), np.array([median_claim(claims, plan)])
        grid, severities = AmountGrid.of(claims, limits), each_severity(plan, draws)
        inflation, event_ages = inflation_by_draw(plan, draws), stretch.ages(stretch.exposure)[:, None]
        chances = (
            None if stretch.in_file is None else stretch.chances()[..., stretch.in_file.bands(grid.points)]
        )
    for at, generators in enumerate(generators_by_draw(plan, draws, stretch.factors)):
        levels = stretch.levels[at] * held[at] * np.exp(effects[at][:, stretch.effects])
        by_cell = simulate_counts(
            plan, processes[at], starts[at], stretch.edges, levels, paths, rng, generators, dispersions[at]
        )
        ordinary = np.add.reduceat(by_cell, stretch.firsts, axis=1)
        counts[at] = ordinary.sum(axis=2)
        if plan.severity:
            ordinary = ordinary if plan.severity_by_regime else ordinary.sum(axis=2, keepdims=True)
            totals[at] = shares[at] = 0.0
            laws = laws_by_regime(
                plan, severities[at], claims.threshold, stretch.ages(stretch.levels[at] * held[at])
            )
            for own, law in zip(np.moveaxis(ordinary, 2, 0), laws, strict=True):
                masses, large = (
                    grid.masses(law),
                    (law.sf(median) * limits.reaching(median))[..., 0].clip(0, 1),
                )
                if chances is not None:
                    large = _large_in_file(large, masses, chances[at], grid.points > median)
                    masses = _in_file(masses, chances[at])
                totals[at] += grid.totals(masses, own, rng)
                shares[at] += rng.binomial(own, large)
            shares[at] /= np.where(counts[at] > 0, counts[at], np.nan)
        if (events_law := catastrophes[at]) is not None:
            events = simulate_events(events_law, stretch.edges, stretch.exposure, paths, rng)
            own = np.zeros(counts.shape[1:], np.int64)
            years = np.searchsorted(stretch.firsts, events.cell, "right") - 1
            listed = (
                events.claims
                if stretch.in_file is None
                else rng.binomial(events.claims, held[at, events.cell])
            )
            np.add.at(own, (events.path, years), listed)
            counts[at] += own
            if plan.severity:
                law = events_law.severity(claims.threshold, inflation[at] * event_ages)
                masses = grid.masses(law) if chances is None else _in_file(grid.masses(law), chances[at])
                totals[at] += grid.totals(masses, own, rng)
    return Yearly(*(values.reshape(-1, len(stretch.firsts)) for values in (counts, totals, shares)))
