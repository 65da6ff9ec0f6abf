"""A process and a query as the plain arrays that the compiled simulator reads."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mmstats._checks import Floats
from mmstats.contracts.cession import terms_of
from mmstats.contracts.net_severity import ClaimLaw
from mmstats.kernels.simulation.geometric import longest_steps
from mmstats.kernels.simulation.surplus_tables import CELL, Rules, Tables
from mmstats.processes import PhaseType
from mmstats.processes.investment import Returns
from mmstats.processes.markov import off_diagonal
from mmstats.ruin.breakpoints import Piece, pieces, span
from mmstats.ruin.criteria import mean_length
from mmstats.ruin.query import Query
from mmstats.ruin.simulation.quantile_tables import (
    QuantileCurve,
    claim_curve,
    count_curve,
    fall_curve,
    packed,
)
from mmstats.ruin.surplus.base import Surplus
from mmstats.ruin.surplus.hybrid import HybridSurplus
from mmstats.ruin.surplus.risk import RiskSurplus

_MOST_STEPS = 20_000_000  # of one path


def tabulate(process: Surplus, query: Query) -> tuple[Tables, Rules]:
    """A function of the surplus is taken at the middle of each cell."""
    returns = process.returns
    if returns is not None:  # the simulator follows an investment without cells
        process = replace(process, returns=None)
    (unit, pace), rule = process.scales(), process.dividends
    # A claim runs on below a floor at zero, to give the deficit. Nothing else is asked for there.
    floor = query.floor
    overshoot = query.descriptor == "deficit" and query.criterion is None and floor == 0
    parts = []
    if overshoot:
        parts += pieces(process, query, -np.inf, floor, claims_only=True)
    elif floor > -np.inf:
        parts.append(Piece(-np.inf, floor, True, np.empty(0)))
    parts += pieces(process, query, floor, query.upper)
    if query.upper < np.inf:
        parts.append(Piece(query.upper, np.inf, True, np.empty(0)))
    far = span(process, query) * 2.0 ** (40 if returns else 20)
    cuts = [_cut(piece, unit, far) for piece in parts]
    edges = np.append(np.concatenate([each[:-1] for each in cuts]), np.inf)
    by_piece = [[piece.left, piece.right, np.inf if piece.constant else 0] for piece in parts]
    walls = np.repeat(by_piece, [len(each) - 1 for each in cuts], 0)
    walls[:, 2] = np.maximum(walls[:, 2], np.diff(edges))
    middles = np.concatenate([[edges[1] - unit], (edges[1:-2] + edges[2:-1]) / 2, [edges[-2] + unit]])
    levels = np.clip(middles, floor, query.upper)
    deep = middles if overshoot else levels

    if isinstance(process, RiskSurplus):
        motion, rates, events, laws = _risk(process, returns, levels, deep)
    else:
        assert isinstance(process, HybridSurplus)
        (motion, rates, events), laws = _hybrid(process, levels, deep), []
    motion[:, list(process.regimes), 2] = query.ending_rates(process, levels)
    reinsurance, year = _reinsurance(process, laws)
    grace = query.grace
    if isinstance(grace, PhaseType):
        laws.append(claim_curve(ClaimLaw(grace, None, "grace")))
    timed = np.isin(np.arange(process.size), process.regimes)
    bins = np.searchsorted(np.unique(query.levels), np.column_stack([middles, edges[:-1]]))
    growth = np.zeros((process.size, 3))
    if returns:
        growth.T[:] = returns.drift, returns.volatility, longest_steps(returns.log_drift, returns.volatility)
    tables = Tables(
        edges, motion, growth, rates.cumsum(axis=2), events, timed, walls, bins, *packed(laws), *reinsurance
    )

    heights = middles - max(floor, 0.0)
    near = np.abs(heights) <= max(unit, np.abs(heights[heights < 0]).min())
    times = [1 / pace, *(mean_length(time) for time in (query.horizon, grace) if time)]
    if rate := motion[near, :, 2].max():
        times.append(100 / rate)
    if volatility := motion[near, :, 1].max():
        times.append((min(unit, 10 * (walls[:, 1] - walls[:, 0]).min()) / volatility) ** 2)
    if returns and returns.volatility.any():
        shares = [10 * (1 - p.left / p.right) for p in parts if 0 <= p.left < p.right < np.inf]
        times += [(min([1.0, *shares]) / returns.volatility.max()) ** 2, 4 * growth[:, 2].min()]
    rules = Rules(
        floor=float(floor),
        upper=float(query.upper),
        escape=np.full(process.size, np.inf),
        halfway=np.full(process.size, np.inf),
        depth=np.inf,
        sinks=floor == -np.inf and grace is None and not motion[0, :, 2].any(),
        barrier=rule.barrier if rule else np.inf,
        payout=np.inf if rule is None or rule.rate is None else rule.rate,
        frequency=(rule.frequency or 0.0) if rule else 0.0,
        resets=query.causes.resets,
        grace=np.nan if isinstance(grace, PhaseType) else grace or np.inf,
        grace_law=len(laws) - 1,
        descends=isinstance(process, RiskSurplus) and process.speed is not None,
        least_step=float(2e-4 * min(times)),
        unit=float(unit),
        most_steps=_MOST_STEPS,
        year=year,
    )
    return tables, rules


def _cut(piece: Piece, unit: float, far: float) -> Floats:
    """The edges of a piece's cells, with its ends."""
    if piece.constant:
        return np.array([piece.left, piece.right])
    left = piece.left if piece.left > -np.inf else min(-far, 2 * piece.right)
    right = piece.right if piece.right < np.inf else max(far, 2 * piece.left)
    ends = np.arcsinh(np.array([left, right]) / (2 * unit))
    inner = 2 * unit * np.sinh(np.linspace(ends[0], ends[1], int(np.ptp(ends) / CELL) + 9)[1:-1])
    bends = piece.bends
    if len(bends):
        bends = np.interp(np.arange(16 * len(bends) - 15) / 16, np.arange(len(bends)), bends)
    return np.unique(np.concatenate([[piece.left, piece.right], inner, bends]))


def _risk(
    process: RiskSurplus, returns: Returns | None, levels: Floats, deep: Floats
) -> tuple[Floats, Floats, NDArray[np.int64], list[QuantileCurve]]:
    """The events of a regime are: a claim and then each regime; a switch to each; an injection.

    A jump of the price within a regime takes the place of the switch to that same regime.
    """
    size, laws = process.size, [claim_curve(law) for law in process.laws]
    drift, volatility = process.motion(levels)
    motion = np.stack([drift, volatility, np.zeros_like(drift), process.at(process.speed, deep, 1.0)], -1)
    rates = np.zeros((len(levels), size, 2 * size + 1))
    rates[:, :, :-1] = np.hstack([process.arrivals.D1, off_diagonal(process.arrivals.D0)])
    rates[:, :, -1] = process.injection_rates(levels)
    events = np.full((size, 2 * size + 1, 4), -1)
    events[:, :-1, 0], events[:, -1, 0] = np.tile(np.arange(size), 2), np.arange(size)
    events[:, :size, 1] = process.law_of[:, None]
    if process.injections:
        events[:, -1, 1:3] = len(laws), 1
        laws.append(claim_curve(process.injections.law))
    for source, target, rate, law in returns.jumps if returns else ():
        events[source, size + target, 3] = len(laws)
        if source == target:
            rates[:, source, size + target] = rate
        else:
            events[source, target, 3] = len(laws)
        laws.append(fall_curve(law))
    return motion, rates, events, laws


def _reinsurance(
    process: Surplus, laws: list[QuantileCurve]
) -> tuple[tuple[Floats, Floats, NDArray[np.int64]], float]:
    """The last three of the `Tables`, and the length of a year. The gross laws are added to `laws`."""
    if not (isinstance(process, RiskSurplus) and process.has_memory):
        return (np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 4), dtype=np.int64)), np.inf
    kinds, shares = process.kinds
    rows = []
    for kind in kinds:
        rows.append([len(laws), len(laws) + 1 if kind.batch else -1, kind.is_event, kind.line])
        laws += [claim_curve(kind.claim), *([count_curve(kind.batch)] if kind.batch else [])]
    running = shares.cumsum(axis=1)
    tables = terms_of(process.programme), running / running[:, -1:], np.array(rows, dtype=np.int64)
    return tables, float(process.programme.year)


def _hybrid(process: HybridSurplus, levels: Floats, deep: Floats) -> tuple[Floats, Floats, NDArray[np.int64]]:
    size, claims = process.size, process.direction < 0
    (drift, volatility), rates = process.all_motion(levels), process.switching(levels).copy()
    drift[:, claims] = process.all_motion(deep)[0][:, claims]
    rates[:, claims] = process.switching(deep)[:, claims]
    events = np.full((size, size, 4), -1)
    events[:, :, 0] = np.arange(size)
    return np.stack([drift, volatility, 0 * drift, 0 * drift], axis=-1), rates * (1 - np.eye(size)), events
