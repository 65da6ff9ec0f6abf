"""Each draw's business over the horizon, month by month, for the solver that follows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from mmstats._checks import Floats
from mmstats.contracts.batches import BatchTotal
from mmstats.contracts.occurrences import Occurrence
from mmstats.contracts.programme import Programme
from mmstats.contracts.survival_table import whole_table
from mmstats.copulae.coupling import join
from mmstats.models.claims.occurrences.laws import Catastrophes
from mmstats.processes.arrivals import MMPP
from mmstats.processes.severity import Severity
from mmstats.projection.future_years import YEAR_VARIABLES, drawn_factors
from mmstats.projection.insurer import Insurer, values_of
from mmstats.projection.occurrences import Batches, catastrophes_of, clusters_of
from mmstats.ruin.lattice.course import Course, YearFactors
from mmstats.ruin.reinsured.book import Book

_MOST_PRICES = 16


class _Kind(NamedTuple):
    """Of occurrence."""

    law: Any  # the table of what is paid; or for a book, the gross `Occurrence`
    share: Floats  # how many come with each ordinary claim: in all regimes, or in each
    rate: float  # how many come regardless


@dataclass(frozen=True)
class CourseBuilder:
    """The draws hold claims at the horizon's average; their ``level`` and ``log_price`` by month are relative to it."""

    insurer: Insurer
    months: Floats  # their edges
    year_length: float

    def __call__(self, draw: xr.Dataset) -> Course | Book | None:
        """None if the exact solvers can take the draw."""
        values = values_of(draw)
        if self.insurer.programme:
            return self.book(values)
        return self.course(values) if self.is_needed(values) else None

    def swing(self, values: dict[str, Any]) -> float:
        """About the standard deviation that good and bad years give the yearly claims."""
        return float(values.get("year_spread", 0.0) * np.mean(self.insurer.premium or 1.0))

    def is_needed(self, values: dict[str, Any]) -> bool:
        random = any(values.get(name) for name in ("year_spread", "cluster_dispersion", "catastrophe_rate"))
        return bool(random or self.insurer.durations or _moves(values))

    def course(self, values: dict[str, Any], *, draws_years: bool = False) -> Course:
        """With `draws_years`, the years have the draw's own simulated effects, and are not left to chance."""
        course, tables = self._course(values, draws_years, is_gross=False)
        occupancy = MMPP(values["generator"], values["rates"]).stationary
        margin = occupancy @ course.premium - self.insurer.cost(values, occupancy)
        return course._replace(tables=tables, margin=float(margin))

    def book(self, values: dict[str, Any], *, draws_years: bool = False) -> Book:
        """Likewise, with the claims before the insurer's treaties."""
        course, kinds = self._course(values, draws_years, is_gross=True)
        return Book(course, kinds, self.insurer.programme)

    def _course(
        self, values: dict[str, Any], draws_years: bool, is_gross: bool
    ) -> tuple[Course, tuple[Any, ...]]:
        """Without its tables and its margin; and the law of each kind of occurrence."""
        insurer, horizon = self.insurer, self.months[-1]
        stages = np.cumsum(insurer.durations)
        years = self.year_length * np.arange(len(values["year_weight"]) if values.get("year_spread") else 1)
        edges: Floats = np.unique(
            np.concatenate([self.months if _moves(values) else [horizon], stages, years])
        )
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

        laws, ordinary, events = self._kinds(values, values["log_price"][month], is_gross)
        yearly = level[:, None, None] * values["rates"][:, None] * ordinary
        steady = np.zeros_like(yearly) + events[:, None]
        if not factors.spread:
            steady, yearly = steady + yearly, np.zeros_like(yearly)
        premium = np.zeros(len(values["rates"])) + (insurer.programme.net_premium(insurer.premium) or 0.0)
        by_period = generators[np.searchsorted(stages, middles)]
        return Course(edges, by_period, values["start"], premium, (), steady, yearly, np.nan, factors), laws

    def _kinds(
        self, values: dict[str, Any], log_prices: Floats, is_gross: bool
    ) -> tuple[tuple[Any, ...], Floats, Floats]:
        """Their laws; how many come with an ordinary claim, by (period, regime, kind); and the rates of events."""
        insurer, regimes = self.insurer, len(values["rates"])
        narrow = any(_is_narrow(law, np.ptp(log_prices)) for law in insurer.gross_laws(values))
        interpolate = _linear_interpolation if is_gross else _interpolation
        prices, weights = interpolate(log_prices, values["rates"].max() * self.months[-1], narrow)
        if insurer.threshold or insurer.limits.unlimited_share < 1:
            by_price = [self._kinds_at(values, price, is_gross) for price in prices]
            laws = [kind.law for kinds in by_price for kind in kinds]
            kinds = by_price[0]
        else:  # prices only stretch the amounts
            kinds = self._kinds_at(values, 0.0, is_gross)
            laws = [kind.law.scaled(np.exp(price)) for price in prices for kind in kinds]
        by_kind = np.repeat(weights, len(kinds), axis=1)
        shares = np.tile(np.transpose([np.zeros(regimes) + kind.share for kind in kinds]), len(prices))
        return (
            tuple(laws),
            by_kind[:, None] * shares,
            by_kind * np.tile([kind.rate for kind in kinds], len(prices)),
        )

    def _kinds_at(self, values: dict[str, Any], log_price: float, is_gross: bool) -> list[_Kind]:
        (alone, clusters), catastrophes = clusters_of(values), catastrophes_of(values)
        laws = self.insurer.gross_laws(self.insurer.at_price(values, log_price))
        kinds = []
        for law, in_regime in zip(laws, np.eye(len(laws)), strict=True):
            own = self._laws(law, clusters, is_gross)
            kinds.append(_Kind(own[0], alone * in_regime, 0.0))
            if clusters:
                kinds.append(_Kind(own[1], clusters.rate * in_regime, 0.0))
        if catastrophes:
            law = Catastrophes.of(values).severity(self.insurer.threshold, log_price)
            kinds.append(_Kind(self._laws(law, catastrophes, is_gross)[1], np.zeros(1), catastrophes.rate))
        return kinds

    def _laws(self, law: Severity, batches: Batches | None, is_gross: bool) -> list[Any]:
        """Of a claim, and of a batch of them."""
        claim = self.insurer.limits.net(law)
        if is_gross:
            return [Occurrence(claim), Occurrence(claim, batches.batch)] if batches else [Occurrence(claim)]
        table = whole_table(claim, max(self.insurer.premium) * self.months[-1])
        if batches is None:
            return [table]
        return [table, BatchTotal(claim, table, batches.batch.chances, batches.batch.mean_count).table]


def sum_of_courses(lines: Sequence[Course], strength: float, direction: str) -> Course:
    """As `sum_of_lines`. At most one of the lines leaves its years to chance."""
    lumped = [line.lumped() for line in lines]
    if not strength or sum(len(line.start) > 1 for line in lumped) < 2:
        lines = lumped
    edges = np.unique(np.concatenate([line.edges for line in lines]))
    periods = [np.searchsorted(line.edges[1:-1], (edges[1:] + edges[:-1]) / 2) for line in lines]
    regimes = np.indices([len(line.start) for line in lines]).reshape(len(lines), -1)
    each = list(zip(lines, periods, regimes, strict=True))
    return Course(
        edges,
        join([line.generators[period] for line, period, _ in each], strength, direction),
        np.prod([line.start[regime] for line, _, regime in each], axis=0),
        np.sum([line.premium[regime] for line, _, regime in each], axis=0),
        tuple(table for line in lines for table in line.tables),
        np.concatenate([line.steady[period][:, regime] for line, period, regime in each], axis=2),
        np.concatenate([line.yearly[period][:, regime] for line, period, regime in each], axis=2),
        sum(line.margin for line in lines),
        max((line.years for line in lines), key=lambda years: years.spread),
    )


def sum_of_books(lines: Sequence[Book], common: Programme, strength: float, direction: str) -> Book:
    """Likewise, with a programme for what the lines' own ones leave."""
    course = sum_of_courses([line.course for line in lines], strength, direction)
    if course.premium.any():  # a book that is only priced has none
        course = course._replace(premium=np.array(common.net_premium(course.premium)))
    kinds = tuple(kind.in_line(number) for number, line in enumerate(lines) for kind in line.kinds)
    return Book(course, kinds, Programme.of_lines([line.programme for line in lines], common))


def _moves(values: dict[str, Any]) -> bool:
    return bool(np.ptp(values["level"]) > 1e-12 or np.ptp(values["log_price"]))


def _is_narrow(law: Severity, span: float) -> bool:
    """Whether log prices that change by `span` move the law by about its own width."""
    return bool(span and np.ptp(law.sf(law.mean() * np.exp([-span, span]))) > 0.5)


def _interpolation(log_prices: Floats, claims: float, narrow: bool) -> tuple[Floats, Floats]:
    """Gauss's points among the log prices, and Lagrange's weights by (period, point).

    The more `claims`, the less of their cost may be missed, beside its standard deviation.
    """
    span = np.ptp(log_prices)
    if not span:
        return log_prices[:1], np.ones((len(log_prices), 1))
    count = 2 if span**2 * np.sqrt(max(claims, 100)) < 0.1 else min(3 + int(8 * span), _MOST_PRICES)
    count = min(len(log_prices), _MOST_PRICES) if narrow else count
    if count >= len(log_prices):
        return log_prices, np.eye(len(log_prices))
    points, middle = special.roots_legendre(count)[0], log_prices.min() + span / 2
    wanted, known = (np.vander(x, count) for x in (2 * (log_prices - middle) / span, points))
    return middle + points * span / 2, np.linalg.solve(known.T, wanted.T).T


def _linear_interpolation(log_prices: Floats, claims: float, narrow: bool) -> tuple[Floats, Floats]:
    """Likewise, with weights that are not negative, as a simulation needs. They keep the mean price."""
    spacing = np.sqrt(0.05 / np.sqrt(max(claims, 100)))
    count = 1 + int(np.ceil(np.ptp(log_prices) / spacing))
    distinct, places = np.unique(log_prices, return_inverse=True)
    count = min(len(distinct) if narrow else count, 2 * _MOST_PRICES)
    if count >= len(distinct):
        return distinct, np.eye(len(distinct))[places]
    points = np.linspace(distinct[0], distinct[-1], count)
    return points, np.transpose([np.interp(np.exp(log_prices), np.exp(points), hat) for hat in np.eye(count)])
