"""What the simulator of a surplus reads, and how it looks things up there."""

from typing import Any, NamedTuple

import numpy as np

from mmstats.kernels.jit import Array, loop

CELL = 1 / 48  # the width of a cell, as a share of its level plus two typical claims
GUIDES = 2048  # entries of a law's index, for hazards from 0 to 32


class Tables(NamedTuple):
    edges: Array  # (cell + 1,), from -inf to inf
    motion: Array  # (cell, state, 4): drift, volatility, rate of ending, speed of claims
    returns: (
        Array  # (state, 3): drift and volatility for each unit of a positive surplus, and the longest step
    )
    cumulative: Array  # (cell, state, event): running sums of rates
    events: Array  # (state, event, 4): the next state, the law of a jump or -1, its sign, and that of a fall in the log
    timed: Array  # (state,): whether time passes
    walls: Array  # (cell, 3): the nearest break below and above, and the longest Gaussian step
    bins: Array  # (cell, 2): where time in it is counted, and time at rest on its lower edge
    hazards: Array  # of all laws end to end: -log P(jump > amount)
    amounts: Array
    guides: Array  # (law, GUIDES + 1): positions in `hazards`
    # Only where claims must go through the treaties one by one, and empty otherwise:
    terms: Array  # of the programme
    kind_shares: Array  # (state, kind): running sums
    kinds: Array  # (kind, 4): the law of a claim, that of their number or -1, whether they are an event, the line


class Rules(NamedTuple):
    floor: float
    upper: float
    escape: Array  # (state,): a path that gets this high is given up
    halfway: Array  # (state,): what comes after getting this high is late
    depth: float  # a path that gets this far below zero is given up, and is late from half as far
    sinks: bool  # whether it may be
    barrier: float  # of dividends; infinite without them
    payout: float  # their rate; infinite for the whole excess
    frequency: float  # of decisions; zero if they are continuous
    resets: bool
    grace: float  # a fixed one; infinite without one; NaN for a random one, from the law `grace_law`
    grace_law: int
    descends: bool  # whether claims have a speed
    least_step: float
    unit: float  # a typical claim
    most_steps: int
    year: float  # of the treaties


@loop
def draw(tables: Any, law: int, rng: np.random.Generator) -> float:
    """From anything that has the `hazards`, `amounts` and `guides` of `Tables`."""
    hazard = rng.standard_exponential()
    slot = min(int(hazard * (GUIDES / 32)), GUIDES - 1)
    low, high = tables.guides[law, slot], tables.guides[law, slot + 1] + 1
    while high - low > 1:
        half = (low + high) // 2
        if tables.hazards[half] <= hazard:
            low = half
        else:
            high = half
    share = (hazard - tables.hazards[low]) / (tables.hazards[high] - tables.hazards[low])
    return tables.amounts[low] + share * (tables.amounts[high] - tables.amounts[low])


@loop
def locate(edges: Array, cell: int, level: float) -> int:
    """The cell that has `level`, with its lower edge, starting from a guess."""
    while level < edges[cell]:
        cell -= 1
    while level >= edges[cell + 1] and cell < len(edges) - 2:
        cell += 1
    return cell


@loop
def descend(tables: Tables, cell: int, state: int, level: float, work: float) -> float:
    """Where a claim ends that falls at each cell's speed for a time `work`."""
    while level - work * tables.motion[cell, state, 3] < tables.edges[cell]:
        work -= (level - tables.edges[cell]) / tables.motion[cell, state, 3]
        level = tables.edges[cell]
        cell -= 1
    return level - work * tables.motion[cell, state, 3]


@loop
def payout(rules: Rules, lower_edge: float, paying: bool) -> float:
    """The rate of dividends in a cell."""
    flowing = paying if rules.frequency > 0 else lower_edge >= rules.barrier
    return rules.payout if flowing and rules.payout < np.inf else 0.0
