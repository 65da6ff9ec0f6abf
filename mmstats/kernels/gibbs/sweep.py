"""A Markov chain over the automatic model: regimes given effects, then effects given a path of the regimes."""

from typing import NamedTuple

import numpy as np

from mmstats.kernels.gibbs.effects import move_effects
from mmstats.kernels.gibbs.model import (
    Beliefs,
    MonthTable,
    chain_of,
    copy_into,
    log_rates,
    path_logs,
    persistence,
    value,
)
from mmstats.kernels.gibbs.regimes import draw_path, forward, move_regimes, row_means
from mmstats.kernels.gibbs.thinning import Thinning, move_delays
from mmstats.kernels.jit import Array, kernel, step

_GAIN = 0.03  # the share of the way by which each sweep of tuning moves the centre


class State(NamedTuple):
    scores: Array
    effects: Array  # NaN before the first sweep
    centre: Array  # by row, the log rate around which the likelihood is expanded; only tuning moves it
    delays: Array  # by portfolio, the number of its law of delay


class Trace(NamedTuple):
    """By draw."""

    values: Array  # of the scores' parameters
    effects: Array
    leans: Array  # (draw, portfolio, regime): the law of the regime at the end, less the occupancy
    acceptance: Array  # of the steps of the effects
    delays: Array


@kernel
def advance(
    rng: np.random.Generator,
    rows: MonthTable,
    beliefs: Beliefs,
    thinning: Thinning,
    state: State,
    trace: Trace,
    draws: Array,
    sweeps: int,
) -> None:
    """Make each of the `draws` by so many `sweeps`. Those below 0 are for tuning, and are not kept.

    The exposure of `rows` is the chain's own, thinned by its present laws of delay.
    """
    scores, effects, centre, delays = state
    path = np.zeros(len(centre), np.int64)
    for draw in draws:
        moved = 0
        for _ in range(sweeps):
            fresh = np.isnan(effects[0])
            if fresh:
                effects.fill(0.0)
            else:
                move_regimes(rng, rows, beliefs, scores, effects)
                draw_path(rng, rows, chain_of(beliefs, scores), effects, path)
            moved += move_effects(rng, rows, beliefs, scores, effects, path, centre, fresh)
            if len(thinning.shares):
                move_delays(rng, rows, beliefs, thinning, scores, effects, path, delays)
            if draw < 0:
                logs, offsets = log_rates(rows, effects), path_logs(chain_of(beliefs, scores), path)
                for t in range(len(centre)):
                    centre[t] += _GAIN * (logs[t] + offsets[t] - centre[t])
        if draw >= 0:
            trace.acceptance[draw] = moved / sweeps
            _record(rows, beliefs, state, trace, draw)


@step
def _record(rows: MonthTable, beliefs: Beliefs, state: State, trace: Trace, draw: int) -> None:
    for place in range(len(state.scores)):
        trace.values[draw, place] = value(beliefs, state.scores, place)
    copy_into(trace.effects[draw], state.effects)
    copy_into(trace.delays[draw], state.delays)
    chain, laws = chain_of(beliefs, state.scores), np.empty((len(rows.counts), beliefs.regimes))
    if len(chain.relative) == 1:
        trace.leans[draw].fill(0.0)
        return
    forward(rows, row_means(rows, state.effects), 1.0, chain, laws)
    kept = 0.0
    for t in range(len(laws)):
        if rows.step[t] > 0:
            kept = persistence(chain.switching, rows.step[t])
        # From this law, a chain that switches at any time expects the same claims as one that is held.
        for k in range(len(chain.relative)):
            lean = 2 * kept / (1 + kept) * (laws[t, k] - chain.occupancy[k])
            trace.leans[draw, rows.owner[t] // (beliefs.years + 1), k] = lean
