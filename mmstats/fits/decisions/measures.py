"""The totals of the simulated years, and the supervisors' measures of them."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.programme import Programme
from mmstats.projection.years.estimates import Simulated, YearWeights
from mmstats.projection.years.sampling import Years

VALUE_AT_RISK, SHORTFALL = 0.995, 0.99
_WORST = 1 - SHORTFALL
_RETURN_PERIODS, _LEAST_BEYOND = np.array([10, 25, 50, 100, 200, 500]), 10
_ROUGH, _MATERIAL = 0.1, 0.25  # an error, and the far claims' part, over a figure's distance from the median


class YearTotals(NamedTuple):
    """By year, and then as noted."""

    gross: Floats  # by line
    net: Floats  # by line
    largest: Floats  # the event: gross and net
    net_far_cost: Floats  # by line, what the net claims would be less if none exceeded the far amount
    recoveries: Floats  # by treaty
    reinstated: Floats  # by treaty, the charges for each unit of its premium
    far_cost: Floats  # by line, gross
    far_mean: Floats  # by line
    draw: np.ndarray
    chance: Floats
    batch: np.ndarray

    @classmethod
    def of(cls, portions: Iterable[Years], programme: Programme, fars: Floats) -> "YearTotals":
        """`fars` are the far amounts of the lines."""
        found = []
        for years in portions:
            claims, cession, far_cost = years.claims, years.through(programme), years.far_cost
            saved = cession.net - years.capped(fars).through(programme).net
            gross, net, net_far_cost = map(years.by_line, (claims.cost, cession.net, saved))
            largest = np.column_stack([years.largest_events(each) for each in (claims.cost, cession.net)])
            by_treaty, far = (cession.recoveries, cession.reinstated), (far_cost, years.far_mean)
            found.append((gross, net, largest, net_far_cost, *by_treaty, *far, claims.draw, *years.weights))
        return cls(*map(np.concatenate, zip(*found, strict=True)))

    @property
    def weights(self) -> YearWeights:
        return YearWeights(self.chance, self.batch)


class Shortfall(NamedTuple):
    total: Simulated
    by_part: list[Simulated]
    rests_on_far_claims: bool
    share_from_few: float  # of the far claims' expected cost, that of the worst 1 % of the draws


class YearLosses:
    """The gross or the net losses of the years."""

    def __init__(self, name: str, totals: YearTotals, parts: Floats, kept: Floats) -> None:
        """`parts` are the losses by (year, part). The first are the lines, which keep `kept` of a far claim."""
        self.name, self._totals, self._weights = name, totals, totals.weights
        self._parts, self._kept, self._loss = parts, kept, parts.sum(axis=1)
        self._column = int(name == "net")

    @cached_property
    def value_at_risk(self) -> Simulated:
        return self._weights.quantile(self._loss, 1 - VALUE_AT_RISK)

    @cached_property
    def _capped(self) -> list[Simulated]:
        """The shortfall if no claim exceeded the far amount, and then its parts."""
        parts = self._parts.copy()
        parts[:, : len(self._kept)] -= (self._totals.far_cost, self._totals.net_far_cost)[self._column]
        return self._means_in_worst(parts)

    def allocation(self, tail: Shortfall, names: list[str], *, is_capped: bool) -> list[tuple[Any, ...]]:
        total, *by_part = self._capped if is_capped else [tail.total, *tail.by_part]
        measure = "capped_shortfall" if is_capped else "expected_shortfall"
        return [
            (
                self.name,
                measure,
                name,
                part.value,
                part.error,
                part.value / total.value if total.value > 0 else np.nan,
            )
            for name, part in zip(names, by_part, strict=False)
        ]

    @cached_property
    def _median(self) -> float:
        return float(self._weights.exceeded(self._loss, np.array([0.5]))[0])

    def shortfall(self, shares_infinite: Floats) -> Shortfall:
        """What claims cost beyond the far amount is replaced by its expectation, so a heavy tail counts in full.

        By line, `shares_infinite` of all draws have an infinite mean, whether or not they were simulated.
        """
        totals, weights, kept = self._totals, self._weights, self._kept
        even = weights._replace(chance=np.full(len(self._loss), 1 / len(self._loss)))
        far_means = kept * np.where(kept > 0, np.where(shares_infinite > 0, np.inf, totals.far_mean), 0)
        total, *by_part = self._means_in_worst(self._parts)
        for line, far_cost in enumerate((kept * totals.far_cost).T):
            luck = weights.total(far_cost).plus(even.total(far_means[:, line]), -1)
            total, by_part[line] = total.plus(luck, -1 / _WORST), by_part[line].plus(luck, -1 / _WORST)
        if total.value == np.inf:
            return Shortfall(total, by_part, True, np.nan)
        by_draw = np.sort(np.bincount(totals.draw, far_means.sum(axis=1)))
        few = by_draw[len(by_draw) - len(by_draw) // 100 :].sum() / (by_draw.sum() or 1)
        is_far = total.value - self._capped[0].value > _MATERIAL * (total.value - self._median)
        return Shortfall(total, by_part, bool(is_far and by_draw.any()), float(few))

    def _means_in_worst(self, parts: Floats) -> list[Simulated]:
        """Of the sum, and of each part. They are measured from their means at the bound of the worst years, so that
        their errors count that of the bound.
        """
        weights, loss = self._weights, parts.sum(axis=1)
        columns = np.column_stack([loss, parts])
        worst = weights.in_worst(loss, _WORST)
        near = weights.in_worst(loss, 1.5 * _WORST) - weights.in_worst(loss, _WORST / 2)
        levels = (weights.chance * near) @ columns / _WORST
        return [
            weights.total(worst * (column - level) / _WORST).shifted(float(level))
            for column, level in zip(columns.T, levels, strict=True)
        ]

    def is_rough(self) -> bool:
        figures = self.value_at_risk, self._capped[0]
        return any(each.error > _ROUGH * (each.value - self._median) > 0 for each in figures)

    def measures(self, tail: Shortfall, cap: float | None, *, is_capped: bool) -> list[tuple[Any, ...]]:
        found = [
            ("value_at_risk", VALUE_AT_RISK, self.value_at_risk, np.nan),
            ("expected_shortfall", SHORTFALL, tail.total, np.nan),
        ]
        if is_capped:
            found.append(("capped_shortfall", SHORTFALL, self._capped[0], cap or np.nan))
        return [(self.name, name, level, each.value, each.error, cap) for name, level, each, cap in found]

    def return_periods(self) -> list[tuple[Any, ...]]:
        totals = self._totals
        periods = _RETURN_PERIODS[: np.count_nonzero(len(totals.draw) / _RETURN_PERIODS >= _LEAST_BEYOND)]
        claims = (totals.gross, totals.net)[self._column].sum(axis=1)
        rows = []
        for of, values in (("largest_event", totals.largest[:, self._column]), ("yearly_total", claims)):
            found = zip(periods, self._weights.quantiles(values, 1 / periods), strict=True)
            rows += [(self.name, of, int(years), each.value, each.error) for years, each in found]
        return rows
