"""A process and a query as the plain arrays that the compiled simulator reads."""

import numpy as np
from numpy.typing import NDArray

from mmstats._checks import Floats
from mmstats.kernels.surplus import GUIDES, Rules, Tables
from mmstats.processes import PhaseType
from mmstats.processes.markov import off_diagonal
from mmstats.ruin.claim_law import ClaimLaw
from mmstats.ruin.criteria import mean_length
from mmstats.ruin.hybrid_process import HybridProcess
from mmstats.ruin.query import Query
from mmstats.ruin.risk_process import RiskProcess
from mmstats.ruin.surplus_process import SurplusProcess
from mmstats.ruin.survey import Piece, pieces, span
from mmstats.ruin.survival_table import large_claim

# A function is taken at the middle of cells whose width is this share of their level, plus two typical claims.
_CELL = 1 / 48
_MOST_STEPS = 20_000_000  # of one path


def tabulate(process: SurplusProcess, query: Query) -> tuple[Tables, Rules]:
    (unit, pace), rule = process._scales(), process.dividends
    # A claim runs on below a floor at zero, to give the deficit. Nothing else is asked for there.
    floor = query.floor
    overshoot = query.descriptor == "deficit" and query.criterion is None and floor == 0
    under = [Piece(-np.inf, floor, True, np.empty(0))] * (floor > -np.inf)
    under = pieces(process, query, -np.inf, floor, claims_only=True) if overshoot else under
    over = [Piece(query.upper, np.inf, True, np.empty(0))] * (query.upper < np.inf)
    parts = under + pieces(process, query, floor, query.upper) + over
    cuts = [_cut(piece, unit, span(process, query) * 2.0**20) for piece in parts]
    edges = np.append(np.concatenate([each[:-1] for each in cuts]), np.inf)
    walls = np.repeat(
        [[p.left, p.right, np.inf if p.constant else 0] for p in parts], [len(c) - 1 for c in cuts], 0
    )
    walls[:, 2] = np.maximum(walls[:, 2], np.diff(edges))
    middles = np.concatenate([[edges[1] - unit], (edges[1:-2] + edges[2:-1]) / 2, [edges[-2] + unit]])
    levels = np.clip(middles, floor, query.upper)
    deep = middles if overshoot else levels

    if isinstance(process, RiskProcess):
        motion, rates, events, laws = _risk(process, levels, deep)
    else:
        assert isinstance(process, HybridProcess)
        (motion, rates, events), laws = _hybrid(process, levels, deep), []
    motion[:, list(process._regimes), 2] = query.ending_rates(process, levels)
    grace = query.grace
    if isinstance(grace, PhaseType):
        laws.append(ClaimLaw(grace, None, "grace"))
    timed = np.isin(np.arange(process._size), process._regimes)
    bins = np.searchsorted(np.unique(query.levels), np.column_stack([middles, edges[:-1]]))
    tables = Tables(edges, motion, rates.cumsum(axis=2), events, timed, walls, bins, *_quantiles(laws))

    heights = middles - max(floor, 0.0)
    near = np.abs(heights) <= max(unit, np.abs(heights[heights < 0]).min())
    times = [1 / pace, *(mean_length(time) for time in (query.horizon, grace) if time)]
    times += [100 / rate for rate in [motion[near, :, 2].max()] if rate]
    times += [
        (min(unit, 10 * (walls[:, 1] - walls[:, 0]).min()) / s) ** 2 for s in [motion[near, :, 1].max()] if s
    ]
    rules = Rules(
        floor=float(floor),
        upper=float(query.upper),
        escape=np.inf,
        sinks=floor == -np.inf and grace is None and not motion[0, :, 2].any(),
        barrier=rule.barrier if rule else np.inf,
        payout=np.inf if rule is None or rule._rate is None else rule._rate,
        frequency=(rule._frequency or 0.0) if rule else 0.0,
        resets=bool(query.criterion and query.criterion._resets),
        grace=np.nan if isinstance(grace, PhaseType) else grace or np.inf,
        grace_law=len(laws) - 1,
        descends=isinstance(process, RiskProcess) and process._speed is not None,
        least_step=float(2e-4 * min(times)),
        most_steps=_MOST_STEPS,
    )
    return tables, rules


def _cut(piece: Piece, unit: float, far: float) -> Floats:
    """The edges of a piece's cells, with its ends."""
    if piece.constant:
        return np.array([piece.left, piece.right])
    left = piece.left if piece.left > -np.inf else min(-far, 2 * piece.right)
    right = piece.right if piece.right < np.inf else max(far, 2 * piece.left)
    ends = np.arcsinh(np.array([left, right]) / (2 * unit))
    inner = 2 * unit * np.sinh(np.linspace(ends[0], ends[1], int(np.ptp(ends) / _CELL) + 9)[1:-1])
    bends = piece.bends
    if len(bends):
        bends = np.interp(np.arange(16 * len(bends) - 15) / 16, np.arange(len(bends)), bends)
    return np.unique(np.concatenate([[piece.left, piece.right], inner, bends]))


def _risk(
    process: RiskProcess, levels: Floats, deep: Floats
) -> tuple[Floats, Floats, NDArray[np.int64], list[ClaimLaw]]:
    """The events of a regime are: a claim and then each regime; a switch to each; an injection."""
    size, laws = process._size, list(process._laws)
    motion = np.stack(
        [*process._motion(levels), np.zeros((len(levels), size)), process._at(process._speed, deep, 1.0)], -1
    )
    rates = np.zeros((len(levels), size, 2 * size + 1))
    rates[:, :, :-1] = np.hstack([process.arrivals.D1, off_diagonal(process.arrivals.D0)])
    rates[:, :, -1] = process._injection_rates(levels)
    events = np.full((size, 2 * size + 1, 3), -1)
    events[:, :-1, 0], events[:, -1, 0] = np.tile(np.arange(size), 2), np.arange(size)
    events[:, :size, 1] = process._law_of[:, None]
    if process.injections:
        events[:, -1, 1:] = len(laws), 1
        laws.append(process.injections._law)
    return motion, rates, events, laws


def _hybrid(process: HybridProcess, levels: Floats, deep: Floats) -> tuple[Floats, Floats, NDArray[np.int64]]:
    size, claims = process._size, process._direction < 0
    (drift, volatility), rates = process._all_motion(levels), process._switching(levels).copy()
    drift[:, claims], rates[:, claims] = (
        process._all_motion(deep)[0][:, claims],
        process._switching(deep)[:, claims],
    )
    events = np.full((size, size, 3), -1)
    events[:, :, 0] = np.arange(size)
    return np.stack([drift, volatility, 0 * drift, 0 * drift], axis=-1), rates * (1 - np.eye(size)), events


def _quantiles(laws: list[ClaimLaw]) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """Each law's amounts against -log survival, between which a draw is linear, and an index into them."""
    hazards, amounts, guides = [np.empty(0)], [np.empty(0)], np.zeros((len(laws), GUIDES + 1), dtype=np.int64)
    for guide, law in zip(guides, laws, strict=True):
        x, hazard = _hazard_curve(law)
        guide[:] = np.searchsorted(hazard, np.linspace(0, 32, GUIDES + 1), side="right") - 1
        guide[-1] = len(hazard) - 2
        guide += sum(map(len, hazards))
        hazards.append(hazard)
        amounts.append(x)
    return np.concatenate(hazards), np.concatenate(amounts), guides


def _hazard_curve(law: ClaimLaw) -> tuple[Floats, Floats]:
    """Halve each interval until its midpoint lies within a millionth of the straight line."""

    def hazard_at(x: Floats) -> Floats:
        survival = np.where(x < law.upper, law.survival(np.minimum(x, law.upper * (1 - 1e-13))), 0)
        return -np.log(np.clip(survival, 1e-17, 1))

    scale, places = large_claim(law), law.atoms[0]
    x = np.concatenate([law.lower + scale * 2.0 ** np.arange(-40, 200), places * (1 - 1e-12), places])
    x = np.unique(np.clip(np.append(x, law.lower), law.lower * (1 - 1e-12), law.upper))
    hazard = hazard_at(x)
    last = int(np.argmax(np.append(hazard[:-1] > 39, True)))
    x, hazard, open_ = x[: last + 1], hazard[: last + 1], np.ones(last, dtype=bool)
    while open_.any() and len(x) < 100_000:
        at = np.flatnonzero(open_)
        middle = (x[at] + x[at + 1]) / 2
        found = hazard_at(middle)
        misfit = np.abs(found - (hazard[at] + hazard[at + 1]) / 2)
        # Rare amounts need less care.
        rough = (misfit > 1e-6 * np.exp(hazard[at] / 3)) & (
            x[at + 1] - x[at] > 1e-11 * np.maximum(middle, scale * 1e-3)
        )
        open_[at] = rough
        open_ = np.insert(open_, at + 1, rough)
        x, hazard = np.insert(x, at + 1, middle), np.insert(hazard, at + 1, found)
    hazard = np.maximum.accumulate(hazard)
    return np.concatenate([x[:1], x, x[-1:]]), np.concatenate([[0.0], hazard, [1e300]])
