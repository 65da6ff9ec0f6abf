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

_TRUE_SHARE = 0.1
# Divergence, the log of how rare the cap is, whether the yearly limits are taken as used up, and the share of paths.
_PLANS = (
    (1.5, 2.5, False, 1.0),
    (4.0, 1.5, False, 1.5),
    (4.0, 5.5, False, 2.0),
    (4.0, 3.5, True, 1.5),
    (8.0, 9.0, False, 1.0),
    (9.0, 3.5, True, 0.7),
)
_FALLS = (
    (0.7, 0.7),
    (2.0, 2.0),
)  # of the price, in standard deviations, and a divergence of the claims with it
_STEEPNESS = np.geomspace(1e-4, 40, 60)  # the log of the factor at the cap
_BINS = 200


class _Costs(NamedTuple):
    """What each cell's occurrence costs the insurer."""

    by_cell: Floats  # (kind, cell)
    values: Floats  # (bin,), rising
    steady: Floats  # (bin,): expected numbers
    yearly: Floats


def untilted(marks: Marks, paths: int) -> Tilts:
    lines = marks.kinds[:, KIND_LINE].max() + 1
    zero, logs = np.zeros(1), np.zeros((*marks.low.shape, 1))
    return Tilts(np.array([paths]), np.zeros(1, dtype=np.int64), logs, zero, np.zeros((lines, 1)), zero)


def spans_of(book: Book) -> Floats:
    """The times for which tilts last. Over many years, ruin may come early or late."""
    count = 1 + int(np.clip(np.log(max(book.years, 1) / 0.7) / np.log(4), 0, 3))
    return book.course.horizon / 4.0 ** np.arange(count)


def tilts_of(book: Book, marks: Marks, terms: Floats, steady: Floats, yearly: Floats) -> tuple[Tilts, Floats]:
    """With no paths yet, and the share of them that each should get. The arrays are expected counts by kind."""
    course, kinds = book.course, len(marks.kinds)
    used_up = terms.copy()
    used_up[terms[:, treaties.YEARLY_LIMIT] < np.inf, treaties.SHARE] = 0
    costs = [_costs(marks, table, steady, yearly) for table in (terms, used_up)]
    kept = np.array(
        [Reach.of(book.programme, line).kept for line in range(marks.kinds[:, KIND_LINE].max() + 1)]
    )
    pools = kept[marks.kinds[:, KIND_LINE], None] ** [1, 2] * marks.pools
    plans = [(*plan, 0.0) for plan in _PLANS]
    if book.returns and book.returns.volatility.any():
        plans += [(rarity, 2.5, False, 1.5, fall) for fall, rarity in _FALLS]

    rows = [(0, 0.0, 0.0, 0.0)]
    logs, shares = [np.zeros(marks.low.shape)], []
    for span in spans_of(book):
        part, until = span / course.horizon, np.searchsorted(course.edges, span * (1 - 1e-9))
        years = max(np.ceil(span / course.years.length - 1e-9), 1)
        swing = float(course.years.moments(0)[1]) * part / years
        for rarity, cap_rarity, is_used_up, share, fall in plans:
            own = costs[is_used_up]
            rates = part * (own.steady + own.yearly)
            beyond = np.cumsum(rates[::-1])[::-1]
            level = np.exp(-cap_rarity) * min(beyond[0], 1.0)
            cap = own.values[max(int((beyond >= level).sum()) - 1, 0)]
            slopes = _STEEPNESS / cap
            exponents = np.outer(slopes, np.minimum(own.values, cap))
            shifts = swing * (np.expm1(exponents) @ own.yearly + slopes * (yearly @ pools[:, 0]))
            divergence = (np.exp(exponents) * exponents - np.expm1(exponents)) @ rates + years * shifts**2 / 2
            divergence += part * slopes**2 * ((steady + yearly) @ pools[:, 1]) / 2
            place = np.log(np.maximum.accumulate(divergence) + 1e-300)
            slope = np.exp(np.interp(np.log(rarity), place, np.log(slopes)))
            rows.append((until, slope, np.interp(slope, slopes, shifts), -fall / np.sqrt(span)))
            logs.append(np.zeros(marks.low.shape))
            logs[-1][:kinds] = slope * np.minimum(own.by_cell, cap)
            shares.append(share)
    until, slopes, shifts, drifts = np.array(rows).T.copy()
    paths = np.zeros(len(rows), dtype=np.int64)
    tilts = Tilts(paths, until.astype(np.int64), np.stack(logs, -1), shifts, np.outer(kept, slopes), drifts)
    return tilts, np.append(_TRUE_SHARE, (1 - _TRUE_SHARE) * np.array(shares) / sum(shares))


def _costs(marks: Marks, terms: Floats, steady: Floats, yearly: Floats) -> _Costs:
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
    numbers = [(counts[:, None] * marks.chances[:kinds]).ravel() for counts in (steady, yearly)]
    both = numbers[0] + numbers[1]
    by_bin = np.array([np.bincount(bins, weights) for weights in (both * costs, both, *numbers)])
    by_bin = by_bin[:, by_bin[0] > 0] if by_bin[0].any() else np.array([[top], [1.0], [0.0], [0.0]])
    return _Costs(costs.reshape(kinds, cells), by_bin[0] / by_bin[1], by_bin[2], by_bin[3])
