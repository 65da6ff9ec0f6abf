"""The parts of the claim rate put together, for one portfolio and for several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.data import Claims, Observed, schedule_of
from mmstats.models.claims.binning import averaged, binned, counts_between, lags, period_edges, snapped
from mmstats.models.claims.intensity.covariates import CovariateEffects
from mmstats.models.claims.intensity.exposure import exposure_between
from mmstats.models.claims.intensity.part import Future, Part, log_level
from mmstats.models.claims.intensity.season import Season
from mmstats.models.claims.intensity.trend import Trend
from mmstats.models.claims.intensity.years import year_edges, years_of
from mmstats.models.claims.reporting import delay_design, has_delays, reported_shares, typical_shares
from mmstats.models.claims.specification import Specification

PARTS = (Trend, Season, CovariateEffects)  # in the order of the terms, and of the model's variables


@dataclass(frozen=True)
class RateDesign:
    """The cells of one portfolio's window, and what its parts have in each."""

    claims: Observed
    parts: Sequence[Part]
    edges: Floats
    exposure: Floats  # by cell, over `mean_exposure`
    features: Floats  # (cell, term), less `centre`
    mean_exposure: float
    centre: Floats

    @property
    def varies(self) -> bool:
        return len(self.exposure) > 1

    @property
    def years(self) -> np.ndarray:
        """By cell, as an index from the end."""
        return years_of(self.claims, self.edges)

    @property
    def weights(self) -> Floats:
        """Each cell's share of all exposure."""
        return self.exposure * np.diff(self.edges) / self.exposed_time

    @property
    def exposed_time(self) -> float:
        return float(self.exposure @ np.diff(self.edges))

    @property
    def variances(self) -> Floats:
        """Of the features over the exposure."""
        return self.weights @ self.features**2

    @property
    def follows_calendar(self) -> bool:
        return any(part.follows_calendar for part in self.parts)

    def by_part(self, values: Floats) -> list[tuple[Part, Floats]]:
        """Each part with its own of the `values`, which have the terms along their last axis."""
        ends = np.cumsum([len(part.terms()) for part in self.parts], dtype=int)
        return list(zip(self.parts, np.split(values, ends, axis=-1)[:-1], strict=True))

    def future_logs(self, draws: xr.Dataset, future: Future) -> Floats:
        """The log of the level by (draw, cell), at the mean exposure."""
        columns = [column for part in self.parts for column in part.future_features(future)]
        effects = effects_by_draw(draws)
        logs = log_level(np.reshape(columns, (-1, len(future.ages))).T - self.centre, effects)
        for part, own in self.by_part(effects):
            logs += part.future_offset(own, future)
        return logs

    def levels(self, effects: Floats) -> Floats:
        """By cell, from the effects along the last axis."""
        return self.exposure * np.exp(log_level(self.features, effects))

    def past_levels(self, draws: xr.Dataset) -> Floats:
        """By (draw, cell), of the claims in the file: with the effects of the past years, and thinned by delay."""
        return np.array(list(self.each_past(draws)))

    def each_past(self, draws: xr.Dataset) -> Iterator[Floats]:
        """`past_levels`, one draw at a time."""
        if not has_delays(self.claims):
            return self.each_occurring(draws)
        return map(np.multiply, self.each_occurring(draws), reported_shares(self.claims, draws, self.edges))

    def each_occurring(self, draws: xr.Dataset) -> Iterator[Floats]:
        """As `each_past`, of all claims that occurred."""
        years, factors = self.years, np.exp(draws["year_effect"].values) if "year_effect" in draws else None
        for number, effects in enumerate(effects_by_draw(draws)):
            yield self.levels(effects) if factors is None else self.levels(effects) * factors[number, years]

    def integral(self, levels: Floats, edges: Floats) -> Floats:
        """Of the level, between consecutive edges."""
        return averaged(self.edges, levels, edges) * np.diff(edges)

    def poisson_effects(self) -> Floats:
        """The effects in a Poisson regression, lightly shrunk so that they exist."""
        counts, spread = counts_between(self.claims, self.edges), np.sqrt(self.variances)
        scaled = self.features / np.where(spread > 0, spread, 1)
        effects = np.zeros(len(spread))
        weights = self.weights * typical_shares(self.claims, self.edges)
        for _ in range(50 if len(effects) else 0):
            shares = weights * np.exp(scaled @ effects)
            shares /= shares.sum()
            centred = scaled - shares @ scaled
            curvature = counts.sum() * (centred.T * shares) @ centred + np.eye(len(effects))
            change = np.linalg.solve(curvature, counts @ centred - effects)
            effects += change / max(2 * np.abs(change).max(), 1)
        return effects / np.where(spread > 0, spread, 1)

    def evident_spread(self) -> float:
        """The log of the highest rate over the lowest in twenty bins, once the level is allowed for.

        It is 0 unless their counts vary ten times as much as a Poisson process's would.
        """
        edges, counts = binned(self.claims, 20)
        levels = self.levels(self.poisson_effects()) * typical_shares(self.claims, self.edges)
        expected = self.integral(levels, edges)
        counts, expected = counts[expected > 0], len(self.claims) * expected[expected > 0] / expected.sum()
        clear = np.mean((counts - expected) ** 2 / expected) > 10
        return float(np.ptp(np.log((counts + 1) / (expected + 1)))) if clear else 0.0


def parts_of(claims: Observed, plan: Specification) -> list[Part]:
    parts = [kind(claims, plan) for kind in PARTS]
    return [part for part in parts if part.terms()]


def rate_design(claims: Observed, plan: Specification) -> RateDesign:
    parts = parts_of(claims, plan)
    edges = _cells(claims, parts, plan)
    exposure = exposure_between(claims, edges)
    mean = float(np.average(exposure, weights=np.diff(edges) * (exposure > 0)))
    features = [column for part in parts for column in part.features(edges)]
    columns = np.reshape(features, (-1, len(exposure))).T
    centre = np.average(columns, axis=0, weights=exposure * np.diff(edges)) if parts else np.empty(0)
    columns = np.where(np.ptp(columns[exposure > 0], axis=0) > 0, columns - centre, 0.0)
    return RateDesign(claims, parts, edges, exposure / mean, columns, mean, centre)


def _cells(claims: Observed, parts: Sequence[Part], plan: Specification) -> Floats:
    periods, schedule = claims.periods(), schedule_of(claims)
    follows_calendar = plan.year_effects or any(part.follows_calendar for part in parts)
    if periods is not None and not isinstance(claims, Claims) and follows_calendar:
        return period_edges(claims, periods[1])
    changes = np.empty(0) if schedule is None else snapped(claims, schedule.edges, apart=True)
    years = year_edges(claims) if plan.year_effects else np.empty(0)
    reporting = delay_design(claims).cells() if has_delays(claims) else np.empty(0)
    return snapped(claims, np.concatenate([changes, years, reporting, *(part.edges() for part in parts)]))


def effects_by_draw(draws: xr.Dataset) -> Floats:
    """With the dimensions (draw, term)."""
    count = draws.sizes["draw"]
    effects = [draws[kind.name].values.reshape(count, -1) for kind in PARTS if kind.name in draws]
    return np.hstack([np.empty((count, 0)), *effects])


def relative_exposures(designs: Sequence[RateDesign]) -> Floats:
    """Each portfolio's mean exposure, over the geometric mean of them all."""
    logs = np.log([design.mean_exposure for design in designs])
    return np.exp(logs - logs.mean())


def pooled_centres(designs: Sequence[RateDesign]) -> Floats:
    """Each portfolio's centre on one calendar, from the mean of them all: portfolios are alike at equal features."""
    centres = []
    for design, lag in zip(designs, lags([design.claims for design in designs]), strict=True):
        origins = [part.origin(lag) for part in design.parts for _ in part.terms()]
        centres.append(design.centre + np.array(origins))
    return centres - np.mean(centres, axis=0)


def spreads_by_part(designs: Sequence[RateDesign]) -> list[tuple[Part, Floats]]:
    """Each part with the standard deviations of its features, over time and between portfolios."""
    within = np.array([design.variances for design in designs])
    return designs[0].by_part(np.sqrt(np.mean(within + pooled_centres(designs) ** 2, axis=0)))


def evident_spread(designs: Sequence[RateDesign]) -> float:
    return max(design.evident_spread() for design in designs)


def starting_effects(designs: Sequence[RateDesign]) -> dict[str, Floats]:
    """By part, the portfolios' Poisson regressions, weighed by their precisions."""
    own = np.array([design.poisson_effects() for design in designs])
    precisions = np.array([len(design.claims) * design.weights @ design.features**2 for design in designs])
    effects = (precisions * own).sum(axis=0) / precisions.sum(axis=0).clip(min=1e-300)
    return {part.name: values if part.dim else values[0] for part, values in designs[0].by_part(effects)}
