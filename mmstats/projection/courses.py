"""Each draw's business over the horizon, month by month, for the solver that follows it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mmstats._checks import Floats
from mmstats.contracts.survival_table import SurvivalTable, whole_table
from mmstats.models.claims.occurrences.laws import Catastrophes
from mmstats.models.claims.specification import FAMILY
from mmstats.processes.arrivals import MMPP
from mmstats.processes.severity import Severity
from mmstats.projection.future_years import YEAR_VARIABLES, drawn_factors
from mmstats.projection.insurer import Insurer, values_of
from mmstats.projection.occurrences import Batches, catastrophes_of, clusters_of
from mmstats.ruin.lattice.course import Course, YearFactors

_MOST_PRICES = 16


@dataclass(frozen=True)
class CourseBuilder:
    """The draws hold claims at the horizon's average; their ``level`` and ``log_price`` by month are relative to it."""

    insurer: Insurer
    months: Floats  # their edges
    year_length: float

    def __call__(self, draw: xr.Dataset) -> Course | None:
        """None if the exact solvers can take the draw."""
        values = values_of(draw)
        return self.course(values) if self.has_course(values) else None

    def has_course(self, values: dict[str, Any]) -> bool:
        random = any(values.get(name) for name in ("year_spread", "cluster_dispersion", "catastrophe_rate"))
        return bool(random or self.insurer.durations or _moves(values))

    def course(self, values: dict[str, Any], *, draws_years: bool = False) -> Course:
        """With `draws_years`, the years have the draw's own simulated effects, and are not left to chance."""
        insurer, horizon = self.insurer, self.months[-1]
        stages = np.cumsum(insurer.durations)
        years = self.year_length * np.arange(len(values["year_weight"]) if values.get("year_spread") else 1)
        edges = np.unique(np.concatenate([self.months if _moves(values) else [horizon], stages, years]))
        middles = (edges[1:] + edges[:-1]) / 2
        month = np.searchsorted(self.months[1:-1], middles)
        level, factors = values["level"][month], YearFactors()
        if values.get("year_spread") and draws_years:
            level = level * drawn_factors(values)[np.searchsorted(years[1:], middles)]
        elif values.get("year_spread"):
            factors = YearFactors(self.year_length, *(float(values[name]) for name in YEAR_VARIABLES))
        generators = values["generator"][None]
        if len(stages):
            generators = np.concatenate([values["stages"], generators])

        tables, ordinary, events = self._kinds(values, values["log_price"][month])
        yearly = level[:, None, None] * values["rates"][:, None] * ordinary
        steady = np.zeros_like(yearly) + events[:, None]
        if not factors.spread:
            steady, yearly = steady + yearly, np.zeros_like(yearly)
        premium = np.zeros(len(values["rates"])) + insurer.premium
        occupancy = MMPP(values["generator"], values["rates"]).stationary
        margin = occupancy @ premium - insurer.cost(values, occupancy)
        by_period = generators[np.searchsorted(stages, middles)]
        return Course(edges, by_period, values["start"], premium, tables, steady, yearly, margin, factors)

    def _kinds(
        self, values: dict[str, Any], log_prices: Floats
    ) -> tuple[tuple[SurvivalTable, ...], Floats, Floats]:
        """Their tables; how many come with an ordinary claim, by (period, regime, kind); and the rates of events."""
        insurer, regimes = self.insurer, len(values["rates"])
        (alone, clusters), catastrophes = clusters_of(values), catastrophes_of(values)
        prices, weights = _interpolation(log_prices)
        tables, shares, rates = [], [], []
        for price in prices:
            laws = insurer.gross_laws(self._at_price(values, price))
            users = np.eye(regimes) if len(laws) > 1 else np.ones((1, regimes))
            for law, user in zip(laws, users, strict=True):
                own = self._tables(law, clusters)
                tables += own
                shares += [alone * user, clusters.rate * user] if clusters else [user]
                rates += [0.0] * len(own)
            if catastrophes:
                tables.append(
                    self._tables(Catastrophes.of(values).severity(insurer.threshold, price), catastrophes)[1]
                )
                shares.append(np.zeros(regimes))
                rates.append(catastrophes.rate)
        by_kind = np.repeat(weights, len(tables) // len(prices), axis=1)
        return tuple(tables), by_kind[:, None] * np.transpose(shares), by_kind * rates

    def _tables(self, law: Severity, batches: Batches | None) -> list[SurvivalTable]:
        """Of a claim, and of a batch of them."""
        claim = self.insurer.limits.net(law)
        table = whole_table(claim, max(self.insurer.premium) * self.months[-1])
        return [table, batches.total(claim, table).table] if batches else [table]

    def _at_price(self, values: dict[str, Any], log_price: float) -> dict[str, Any]:
        if not log_price:
            return values
        prefix, family = self.insurer.plan.families[values.get(FAMILY, 0)]
        own = {name: values[prefix + name] for name in family.parameters}
        grown = family.inflated(own, self.insurer.threshold, log_price)
        return values | {prefix + name: value for name, value in grown.items()}


def _moves(values: dict[str, Any]) -> bool:
    return bool(np.ptp(values["level"]) > 1e-12 or np.ptp(values["log_price"]))


def _interpolation(log_prices: Floats) -> tuple[Floats, Floats]:
    """Chebyshev's points among the log prices, and Lagrange's weights by (period, point)."""
    span = np.ptp(log_prices)
    if not span:
        return log_prices[:1], np.ones((len(log_prices), 1))
    count = 2 if span < 0.01 else min(3 + int(8 * span), _MOST_PRICES)
    points = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    middle = log_prices.min() + span / 2
    wanted, known = (
        np.polynomial.chebyshev.chebvander(x, count - 1) for x in (2 * (log_prices - middle) / span, points)
    )
    return middle + points * span / 2, np.linalg.solve(known.T, wanted.T).T
