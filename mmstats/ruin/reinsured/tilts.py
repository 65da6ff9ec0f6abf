"""The laws under which a book is simulated, so that bad years are common.

Each raises the rate of an occurrence exponentially in what it costs, up to a cap, and the year's factor with it. It is
set by its rarity, the divergence from the true law, and so it does not depend on the capitals. A light tail is then
ruined by many claims and a heavy one by one, as they are in truth. Paths are weighed against the whole mixture, which
includes the true law, so no weight is large.

References
----------
Veach and Guibas (1995). Optimally combining sampling techniques for Monte Carlo rendering: the balance heuristic.
"""

from typing import NamedTuple

import numpy as np

from mmstats._checks import Floats
from mmstats.kernels.simulation import treaties
from mmstats.kernels.simulation.book import IS_EVENT, IS_POOLED, KIND_LINE, MEMBERS, Marks, Tilts
from mmstats.ruin.reinsured.book import Book
from mmstats.ruin.reinsured.marks import Reach


class _Plan(NamedTuple):
    share: float  # of the paths, before all are scaled to sum to 1
    rarity: float
    cap_rarity: float  # minus the log of the expected number of occurrences that cost more than the cap
    is_used_up: bool = False  # whether costs are those after the yearly limits are spent


_TRUE_SHARE, _EXTRA_SHARE = 0.8, 0.6
_PLANS = (
    _Plan(1.0, 1.5, 2.5),
    _Plan(1.5, 4.0, 1.5),
    _Plan(2.0, 4.0, 5.5),
    _Plan(1.5, 4.0, 3.5, is_used_up=True),
    _Plan(0.7, 7.0, 8.5),
    _Plan(0.7, 9.0, 3.5, is_used_up=True),
)
_EARLY_PLANS = (_Plan(1.5, 3.0, 3.0), _Plan(1.5, 7.0, 1.5))
_WITH_A_FALL = (
    (0.7, _Plan(1.5, 0.7, 2.5)),
    (2.0, _Plan(1.5, 2.0, 2.5)),
)  # of the price, in standard deviations
RAREST = 1e-7  # the expected number of the rarest occurrences that a tilt makes common
_STEEPNESS = np.geomspace(1e-4, 40, 60)  # the log of the factor at the cap
_BINS = 200


class _Costs(NamedTuple):
    """What each cell's occurrence costs the insurer."""

    by_cell: Floats  # (kind, cell)
    values: Floats  # (bin,), rising
    steady: Floats  # (bin,): expected numbers
    yearly: Floats
    pools: Floats  # the mean and the variance of the net cost of the small claims
    yearly_pool: float  # that part of the mean which the years multiply

    def cap(self, part: float, rarity: float) -> float:
        """The cost that so rare an occurrence has, within a part of the horizon."""
        beyond = part * np.cumsum((self.steady + self.yearly)[::-1])[::-1]
        reaching = int((beyond >= np.exp(-rarity) * min(beyond[0], 1.0)).sum())
        return float(self.values[max(reaching - 1, 0)])


class Mixture(NamedTuple):
    """The tilts, whose paths and periods are yet to be set."""

    tilts: Tilts
    shares: Floats  # of the paths
    spans: Floats  # the times for which they last


class _Tilt(NamedTuple):
    share: float
    span: float
    logs: Floats  # (kind, cell)
    slope: float = 0.0
    year_shift: float = 0.0
    market_drift: float = 0.0


def tilted_mixture(
    book: Book, marks: Marks, terms: Floats, steady: Floats, yearly: Floats, for_ruin: bool
) -> Mixture:
    """`steady` and `yearly` are the expected counts by kind."""
    kept = np.array(
        [Reach.of(book.programme, line).kept for line in range(marks.kinds[:, KIND_LINE].max() + 1)]
    )
    pools = kept[marks.kinds[:, KIND_LINE], None] ** [1, 2] * marks.pools
    used_up = terms.copy()
    used_up[terms[:, treaties.YEARLY_LIMIT] < np.inf, treaties.SHARE] = 0
    fresh, spent = (_costs(marks, table, steady, yearly, pools) for table in (terms, used_up))

    horizon, nothing = book.course.horizon, np.zeros(fresh.by_cell.shape)
    tilts = [_Tilt(_TRUE_SHARE, 0.0, nothing), _Tilt(_EXTRA_SHARE, horizon, _one_more(spent))]
    for span in _spans(book, fresh) if for_ruin else [horizon]:
        for plan in _PLANS if span == horizon else _EARLY_PLANS:
            tilts.append(_exponential(book, spent if plan.is_used_up else fresh, plan, span))
    if not for_ruin:  # the reinsurers' bad years matter too
        gross = _costs(marks, terms[:0], steady, yearly, pools)
        tilts.append(_Tilt(1.0, horizon, _one_more(gross)))
        tilts.append(_exponential(book, gross, _Plan(2.0, 4.0, 5.5), horizon))
    if book.returns and book.returns.volatility.any():
        for fall, plan in _WITH_A_FALL:
            tilts.append(
                _exponential(book, fresh, plan, horizon)._replace(market_drift=-fall / np.sqrt(horizon))
            )
    return _mixture(marks, tilts, kept)


def _mixture(marks: Marks, tilts: list[_Tilt], kept: Floats) -> Mixture:
    shares, spans, by_cell, slopes, shifts, drifts = map(np.array, zip(*tilts, strict=True))
    logs, unset = np.zeros((*marks.low.shape, len(tilts))), np.zeros(len(tilts), dtype=np.int64)
    logs[: by_cell.shape[1]] = by_cell.transpose(1, 2, 0)
    return Mixture(
        Tilts(unset, unset, logs, shifts, np.outer(kept, slopes), drifts), shares / shares.sum(), spans
    )


def _spans(book: Book, costs: _Costs) -> Floats:
    """Over many years, ruin may come early or late. Where the premium outruns the noise, it comes early."""
    horizon, rates = book.course.horizon, costs.steady + costs.yearly
    ordinary = np.minimum(costs.values, costs.cap(1.0, 0.0))
    gain = book.course.premium.mean() * horizon - rates @ ordinary - costs.pools[0]
    shortest = min(book.programme.year, horizon)
    if gain > 0:
        shortest = min(shortest, horizon * (5 * (rates @ ordinary**2 + costs.pools[1]) / gain**2 + 1e-6))
    count = 1 + int(min(np.log(horizon / shortest) / np.log(5) + 0.4, 3))
    return np.append(horizon, np.geomspace(horizon, shortest, count)[1:])


def _one_more(costs: _Costs) -> Floats:
    """About one more occurrence, whose rarity is uniform on the scale of logs."""
    beyond = np.cumsum((costs.steady + costs.yearly)[::-1])[::-1] + 1e-300
    rates = np.exp(np.interp(costs.by_cell, costs.values, np.log(beyond)))
    return np.log1p(1 / (np.maximum(rates, RAREST) * -np.log(RAREST) * (1 + rates))) * (costs.by_cell > 0)


def _exponential(book: Book, costs: _Costs, plan: _Plan, span: float) -> _Tilt:
    part, years = span / book.course.horizon, max(np.ceil(span / book.course.years.length - 1e-9), 1)
    cap = costs.cap(part, plan.cap_rarity)
    slopes = _STEEPNESS / cap
    exponents = np.outer(slopes, np.minimum(costs.values, cap))
    rises = np.expm1(exponents) @ costs.yearly + slopes * costs.yearly_pool
    shifts = float(book.course.years.moments(0)[1]) * rises * part / years
    by_claims = (np.exp(exponents) * exponents - np.expm1(exponents)) @ (costs.steady + costs.yearly)
    divergence = part * (by_claims + slopes**2 * costs.pools[1] / 2) + years * shifts**2 / 2
    place = np.log(np.maximum.accumulate(divergence) + 1e-300)
    slope = float(np.exp(np.interp(np.log(plan.rarity), place, np.log(slopes))))
    shift = float(np.interp(slope, slopes, shifts))
    return _Tilt(plan.share, span, slope * np.minimum(costs.by_cell, cap), slope, shift)


def _costs(marks: Marks, terms: Floats, steady: Floats, yearly: Floats, pools: Floats) -> _Costs:
    """Each occurrence is taken as the first of its year, and the claims of a batch as all alike."""
    kinds, cells = len(marks.kinds), marks.low.shape[1]
    middles = marks.low + marks.width / 2
    amounts, numbers = middles[:kinds].copy(), np.ones((kinds, cells))
    numbers[marks.kinds[:, IS_POOLED] > 0, 0] = 0
    for kind in np.flatnonzero(marks.kinds[:, MEMBERS] >= 0):
        law = marks.kinds[kind, MEMBERS]
        common = np.cumsum(marks.chances[law]) - marks.chances[law] < 0.999
        amounts[kind], numbers[kind] = (marks.chances[law] * common) @ middles[law], middles[kind]
    each = np.arange(kinds * cells)
    events = np.where(np.repeat(marks.kinds[:, IS_EVENT], cells), each, -1)
    lines = np.repeat(marks.kinds[:, KIND_LINE], cells)
    net, charges, _ = treaties.cede_paths(
        terms, each, 0 * each, amounts.ravel(), events, numbers.ravel(), lines, len(each)
    )
    costs = np.maximum(net + charges, 0.0)
    top = costs.max() or 1.0
    bins = np.searchsorted(
        np.geomspace(np.min(costs, where=costs > 1e-20 * top, initial=top), top, _BINS), costs
    )
    expected = [(counts[:, None] * marks.chances[:kinds]).ravel() for counts in (steady, yearly)]
    both = expected[0] + expected[1]
    by_bin = np.array([np.bincount(bins, weights) for weights in (both * costs, both, *expected)])
    by_bin = by_bin[:, by_bin[0] > 0] if by_bin[0].any() else np.array([[top], [1.0], [0.0], [0.0]])
    return _Costs(
        costs.reshape(kinds, cells),
        by_bin[0] / by_bin[1],
        by_bin[2],
        by_bin[3],
        (steady + yearly) @ pools,
        float(yearly @ pools[:, 0]),
    )
