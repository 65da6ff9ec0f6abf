"""Whether ruin is certain, where the way down to it is too unlikely for a float to hold."""

import numpy as np

from mmstats._checks import Floats
from mmstats.processes.markov import generator_from, reachable, stationary_laws
from mmstats.ruin.grid.dynamics import Dynamics
from mmstats.ruin.query import Query
from mmstats.ruin.survey import Piece

_SHARES = np.union1d(np.linspace(0, 1, 34)[1:-1], 2.0 ** -np.arange(1, 25))  # of the way across a piece


def is_certain(dynamics: Dynamics, query: Query, pieces: list[Piece], far: float) -> bool:
    """It is if ruin is the only end, the surplus comes back from `far` and beyond, and it can always fall."""
    only_end = query.endless and query.lower == -np.inf and query.upper == np.inf
    if query.descriptor != "ruin" or query.by_state or not only_end:
        return False
    far = max(far, 2 * pieces[-1].left)
    if (criterion := query.criterion) is not None:
        deep = query.ending_rates(dynamics.process, np.array([-far]))
        if criterion._closure or not (query.grace or deep.all()):
            return False
    ends = [(max(piece.left, -far), min(piece.right, far)) for piece in pieces]
    levels = np.concatenate([left + (right - left) * _SHARES for left, right in ends])
    return _comes_back(dynamics, far * np.array([1.0, 4, 16])) and _can_fall(dynamics, levels)


def _comes_back(dynamics: Dynamics, levels: Floats) -> bool:
    far = dynamics.at(levels)
    return all(
        (stationary_laws(generator_from(generator)) @ (drift + 1e-9 * np.abs(drift)) < 0).all()
        for drift, generator in zip(far.drift, far.generator, strict=True)
    )


def _can_fall(dynamics: Dynamics, levels: Floats) -> bool:
    """Whether each state leads to one that may fall through all levels, or itself falls in no time."""
    at = dynamics.at(levels)
    falling, at_once = ((at.drift < 0) | (at.volatility > 0)).all(axis=0), (at.drift < 0) & (at.clock == 0)
    return all(
        (reachable(generator)[:, falling].any(axis=1) | instant).all()
        for generator, instant in zip(at.generator, at_once, strict=True)
    )
