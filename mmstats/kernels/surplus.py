"""Paths of a surplus whose coefficients are constant on cells of its level.

Without volatility a path is exact: it moves from event to event, spending an exponential
amount of hazard. With volatility it takes Gaussian steps, which shrink near a level where
something changes, and a Brownian bridge tells whether a step touched that level.
"""

from typing import NamedTuple

import numpy as np

from mmstats.kernels.jit import Array, kernel, loop

SURVIVED, CROSSED_FLOOR, BY_RATE, BY_GRACE, CLOSED, CROSSED_UPPER, ESCAPED, UNFINISHED = range(8)
GUIDES = 2048  # entries of a law's index, for hazards from 0 to 32


class Tables(NamedTuple):
    edges: Array  # (cell + 1,), from -inf to inf
    motion: Array  # (cell, state, 4): drift, volatility, rate of ending, speed of claims
    cumulative: Array  # (cell, state, event): running sums of rates
    events: Array  # (state, event, 3): the next state, the law of a jump or -1, and its sign
    timed: Array  # (state,): whether time passes
    walls: Array  # (cell, 3): the nearest break below and above, and the longest Gaussian step
    bins: Array  # (cell, 2): where time in it is counted, and time at rest on its lower edge
    hazards: Array  # of all laws end to end: -log P(jump > amount)
    amounts: Array
    guides: Array  # (law, GUIDES + 1): positions in `hazards`


class Rules(NamedTuple):
    floor: float
    upper: float
    escape: float  # a path that gets this far from zero is given up
    sinks: bool  # whether that holds below zero too
    barrier: float  # of dividends; infinite without them
    payout: float  # their rate; infinite for the whole excess
    frequency: float  # of decisions; zero if they are continuous
    resets: bool
    grace: float  # a fixed one; infinite without one; NaN for a random one, from the law `grace_law`
    grace_law: int
    descends: bool  # whether claims have a speed
    least_step: float
    most_steps: int


@loop
def _draw(tables: Tables, law: int, rng: np.random.Generator) -> float:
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
def _locate(edges: Array, cell: int, level: float) -> int:
    """The cell that has `level`, with its lower edge, starting from a guess."""
    while level < edges[cell]:
        cell -= 1
    while level >= edges[cell + 1] and cell < len(edges) - 2:
        cell += 1
    return cell


@loop
def _descend(tables: Tables, cell: int, state: int, level: float, work: float) -> float:
    """Where a claim ends that falls at each cell's speed for a time `work`."""
    while level - work * tables.motion[cell, state, 3] < tables.edges[cell]:
        work -= (level - tables.edges[cell]) / tables.motion[cell, state, 3]
        level = tables.edges[cell]
        cell -= 1
    return level - work * tables.motion[cell, state, 3]


@loop
def _payout(rules: Rules, lower_edge: float, paying: bool) -> float:
    """The rate of dividends in a cell."""
    flowing = paying if rules.frequency > 0 else lower_edge >= rules.barrier
    return rules.payout if flowing and rules.payout < np.inf else 0.0


@loop
def _paths(
    tables: Tables,
    rules: Rules,
    capital: float,
    starts: Array,
    deadlines: Array,
    rng: np.random.Generator,
    ends: Array,
    accrued: Array,
    trace: Array,
) -> int:
    """As a `loop` it counts no references to the tables, which would take half of its time."""
    edges, motion, cumulative, walls = tables.edges, tables.motion, tables.cumulative, tables.walls
    reflects = rules.payout == np.inf and rules.frequency == 0
    home, points = _locate(edges, 0, capital), 0
    for path in range(len(starts)):
        state, level, cell, time = starts[path], capital, home, 0.0
        late, sums = 0, accrued[path, 0]
        paying, spent, outcome, points, final = False, 0.0, -1, 0, starts[path]
        grace = _draw(tables, rules.grace_law, rng) if np.isnan(rules.grace) else rules.grace
        hazard = rng.standard_exponential()
        while True:
            timed = tables.timed[state]
            if timed and reflects and level > rules.barrier:
                sums[0, state] += level - rules.barrier
                level = rules.barrier
            if points < len(trace):
                trace[points, 0], trace[points, 1], trace[points, 2] = time, level, state
                trace[points, 3] = sums[0].sum()
            points += 1
            distance = abs(level) if rules.sinks else level
            if distance > rules.escape / 2:
                late, sums = 1, accrued[path, 1]
            if outcome < 0 and (distance > rules.escape or points > rules.most_steps):
                outcome, final = ESCAPED if distance > rules.escape else UNFINISHED, state
            if outcome >= 0:
                break

            # On an edge, go the way that the drift allows, or rest between the two cells.
            cell = _locate(edges, cell, level)
            paid = _payout(rules, edges[cell], paying) if timed else 0.0
            drift, volatility = motion[cell, state, 0] - paid, motion[cell, state, 1]
            other, share = cell, 0.0  # the share of a rest that is spent as in the cell below
            capped = timed and reflects and level == rules.barrier
            if level == rules.upper and drift <= 0:  # nothing beyond the bound can keep a rising path in
                inner = motion[cell - 1, state, 0] - (
                    _payout(rules, edges[cell - 1], paying) if timed else 0.0
                )
                drift = inner if inner > 0 else drift
            if level == edges[cell] and (capped or (volatility == 0 and drift < 0)):
                paid_below = _payout(rules, edges[cell - 1], paying) if timed else 0.0
                drift_below, noise_below = motion[cell - 1, state, 0] - paid_below, motion[cell - 1, state, 1]
                if drift_below < 0 or noise_below > 0:
                    cell, paid, drift, volatility = cell - 1, paid_below, drift_below, noise_below
                    other = cell
                elif not (level == rules.upper and drift_below > 0):
                    other, share = cell - 1, 1.0 if capped else drift / (drift - drift_below)
                    paid = drift_below if capped else share * paid_below + (1 - share) * paid
                    drift = volatility = 0.0
            crossing = timed and (edges[cell] < rules.floor or (level == rules.floor and volatility > 0))
            if crossing or (level >= rules.upper and (level > rules.upper or drift > 0 or volatility > 0)):
                outcome, final = (
                    CROSSED_FLOOR if crossing else CROSSED_UPPER,
                    final if level < rules.floor else state,
                )
                continue
            if edges[cell] >= rules.floor or level == rules.floor:
                final = state  # so that a jump through the floor keeps the state in which it crossed
            negative = edges[cell] < 0
            if not negative and rules.resets and spent > 0:
                spent = 0.0
                grace = _draw(tables, rules.grace_law, rng) if np.isnan(rules.grace) else rules.grace

            from_below = share * cumulative[other, state, -1]
            switching = from_below + (1 - share) * cumulative[cell, state, -1]
            ending = motion[cell, state, 2]
            if share > 0 and level != 0:
                ending += share * (motion[other, state, 2] - ending)
            total = switching + ending + (rules.frequency if timed else 0.0)
            to_event = hazard / total if total > 0 else np.inf
            to_deadline = deadlines[path] - time if timed else np.inf
            to_expiry = grace - spent if timed and negative else np.inf
            wait = min(to_event, to_deadline, to_expiry)
            before = level
            if volatility == 0:
                edge = edges[cell + 1] if drift > 0 else edges[cell]
                if drift != 0 and (edge - level) / drift <= wait:
                    wait, level = (edge - level) / drift, edge
                elif drift != 0:
                    level = min(max(level + drift * wait, edges[cell]), edges[cell + 1])
            else:
                wall = walls[cell, 0] if level - walls[cell, 0] < walls[cell, 1] - level else walls[cell, 1]
                # The bridge is exact at a level that ends or reflects the path, so only the far wall limits a step.
                exact = wall in (rules.floor, rules.upper) or (reflects and wall == rules.barrier)
                limit = wall
                if exact and len(sums) == 1:
                    limit = walls[cell, 1] if wall == walls[cell, 0] else walls[cell, 0]
                room = min(abs(level - limit) / 4, walls[cell, 2])
                wait = min(wait, max(min((room / volatility) ** 2, room / abs(drift)), rules.least_step))
                variance, side = volatility**2 * wait, 1.0 if wall == walls[cell, 0] else -1.0
                level += drift * wait + np.sqrt(variance) * rng.standard_normal()
                # The bridge's nearest approach to the wall, which is negative if it crosses.
                swing = np.sqrt((level - before) ** 2 + 2 * variance * rng.standard_exponential())
                approach = (side * (before + level - 2 * wall) - swing) / 2
                if approach < 0:
                    if wall == (rules.floor if side > 0 else rules.upper):
                        level, outcome = wall, CROSSED_FLOOR if side > 0 else CROSSED_UPPER
                    elif reflects and wall == rules.barrier:
                        sums[0, state] -= approach
                        level += approach
                    else:
                        beyond = motion[_locate(edges, cell, wall) - (side > 0), state, 1]
                        if beyond > 0 and abs(beyond / volatility - 1) > 0.02:  # as in skew Brownian motion
                            passes = rng.random() * (volatility + beyond) < volatility
                            level = wall + side * abs(level - wall) * (
                                -beyond / volatility if passes else 1.0
                            )
                        if wall == 0 and rules.resets and negative:
                            spent, to_expiry = -wait / 2, np.inf
                            grace = (
                                _draw(tables, rules.grace_law, rng) if np.isnan(rules.grace) else rules.grace
                            )
            if wait == np.inf:
                level, outcome = before, ESCAPED
                sums[0, state] += np.inf if paid > 0 else 0.0
                continue
            hazard -= total * wait
            if timed:
                time += wait
                spent += wait * negative
                sums[0, state] += paid * wait
                if len(sums) > 1:
                    resting = drift == 0 and volatility == 0 and level == edges[cell]
                    sums[1 + tables.bins[cell, int(resting)], state] += wait
            if outcome >= 0:
                continue
            if wait >= to_deadline or wait >= to_expiry:
                outcome = SURVIVED if wait >= to_deadline else BY_GRACE
            elif wait >= to_event:
                hazard, pick = rng.standard_exponential(), rng.random() * total
                if pick < switching:
                    row = other if pick < from_below else cell
                    pick = pick / share if pick < from_below else (pick - from_below) / (1 - share)
                    event = 0
                    while event < cumulative.shape[2] - 1 and cumulative[row, state, event] <= pick:
                        event += 1
                    law = tables.events[state, event, 1]
                    if law >= 0:
                        if points < len(trace):
                            trace[points, 0], trace[points, 1], trace[points, 2] = time, level, state
                            trace[points, 3] = sums[0].sum()
                        points += 1
                        size = _draw(tables, law, rng) * tables.events[state, event, 2]
                        if rules.descends and size < 0:
                            level = _descend(tables, _locate(edges, cell, level), state, level, -size)
                        else:
                            level += size
                    state = tables.events[state, event, 0]
                elif pick < switching + ending:
                    outcome = BY_RATE if negative else CLOSED
                else:
                    paying = level > rules.barrier
                    if paying and rules.payout == np.inf:
                        sums[0, state] += level - rules.barrier
                        level = rules.barrier
        ends[path, 0], ends[path, 1], ends[path, 2] = outcome, final, level
        ends[path, 3], ends[path, 4] = time, late
    return points


@kernel
def surplus_paths(
    tables: Tables,
    rules: Rules,
    capital: float,
    starts: Array,
    deadlines: Array,
    rng: np.random.Generator,
    ends: Array,
    accrued: Array,
    trace: Array,
) -> int:
    """Simulate a path from each of `starts`, and return the number of points of the last.

    Fills `ends` with each path's outcome, state, surplus and time, and whether it got halfway to
    `rules.escape`. Fills `accrued` (path, before or after that, 1 + bin, state) with its dividends
    and then its time in each bin. Fills `trace`, as far as it goes, with the time, surplus, state
    and dividends so far at each point.
    """
    return _paths(tables, rules, capital, starts, deadlines, rng, ends, accrued, trace)
