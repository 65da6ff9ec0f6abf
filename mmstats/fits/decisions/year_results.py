"""The results of the simulated years, gross and net, and the supervisors' measures of them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.contracts.programme import Programme
from mmstats.projection.years.estimates import Simulated, YearWeights
from mmstats.projection.years.sampling import Years

VALUE_AT_RISK, SHORTFALL = 0.995, 0.99
_MOST_FAR = 0.1  # the mean cost beyond the far amount over the rest, up to which an expectation counts it


class YearTotals(NamedTuple):
    """By year, and then as noted."""

    gross: Floats  # by line
    net: Floats  # by line
    largest: Floats  # the event: gross and net
    recoveries: Floats  # by treaty
    reinstated: Floats  # by treaty, the charges for each unit of its premium
    far_cost: Floats  # by line
    far_mean: Floats  # by line
    draw: np.ndarray
    chance: Floats
    batch: np.ndarray

    @classmethod
    def of(cls, portions: Iterable[Years], programme: Programme) -> "YearTotals":
        found = []
        for years in portions:
            claims, cession, lines = years.claims, years.through(programme), years.far_cost.shape[1]
            place, both = claims.path * lines + years.line, (claims.cost, cession.net)
            gross, net = (np.bincount(place, each, years.far_cost.size).reshape(-1, lines) for each in both)
            largest = np.column_stack([years.largest_events(each) for each in both])
            by_treaty = cession.recoveries, cession.reinstated
            found.append(
                (gross, net, largest, *by_treaty, years.far_cost, years.far_mean, claims.draw, *years.weights)
            )
        return cls(*map(np.concatenate, zip(*found, strict=True)))

    @property
    def weights(self) -> YearWeights:
        return YearWeights(self.chance, self.batch)


def counts_far_claims(weights: YearWeights, gross: Floats, far_cost: Floats, far_mean: Floats) -> bool:
    """Whether an expected cost is worth having in full. If not, each claim counts only up to the far amount."""
    return bool(far_mean.mean() <= _MOST_FAR * weights.mean(gross - far_cost).value)


class Shortfall(NamedTuple):
    total: Simulated
    by_part: list[Simulated]
    without_far: Simulated  # with each claim counted only up to the far amount
    far_by_draw: Floats  # what the rest adds, if only that draw were true


def shortfall(totals: YearTotals, parts: Floats, kept: Floats) -> Shortfall:
    """Of the sum of `parts` by (year, part), the first of which are the lines. These keep `kept` of a far claim.

    What claims cost beyond the far amount is replaced by its expectation, so a heavy tail counts in full. A year with
    such a claim is among the worst, unless that claim is too small to matter.
    """
    weights, chance, lines = totals.weights, 1 - SHORTFALL, len(kept)
    loss = parts.sum(axis=1)
    worst = weights.in_worst(loss, chance)
    bound = loss[worst > 0].min()
    near = weights.in_worst(loss, 1.5 * chance) - weights.in_worst(loss, chance / 2)

    def beyond(values: Floats, at_bound: float) -> Simulated:
        found = weights.total(worst * (values - at_bound) / chance)
        return found.shifted(at_bound)

    far_cost, far_mean = np.zeros((2, *parts.shape))
    far_cost[:, :lines] = kept * totals.far_cost
    far_mean[:, :lines] = kept * np.where(kept > 0, totals.far_mean, 0)
    by_part, even = [], weights._replace(chance=np.full(len(loss), 1 / len(loss)))
    without_far = beyond(loss, bound).plus(weights.total(far_cost.sum(axis=1)), -1 / chance)
    total = without_far.plus(even.total(far_mean.sum(axis=1)), 1 / chance)
    for own, cost, mean in zip(parts.T, far_cost.T, far_mean.T, strict=True):
        found = beyond(own, weights.total(near * own).value / chance).plus(weights.total(cost), -1 / chance)
        by_part.append(found.plus(even.total(mean), 1 / chance))
    by_draw = np.bincount(totals.draw, far_mean.sum(axis=1)) / np.bincount(totals.draw) / chance
    return Shortfall(total, by_part, without_far, by_draw)
