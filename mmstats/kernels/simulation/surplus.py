"""Paths of a surplus whose coefficients are constant on cells of its level, but for a return on it.

Without volatility a path is exact: it moves from event to event, spending an exponential
amount of hazard. With volatility it takes Gaussian steps, which shrink near a level where
something changes, and a Brownian bridge tells whether a step touched that level. An invested
surplus takes those steps in the log of the price, so that they can be long.
"""

import numpy as np

from mmstats.kernels.jit import Array, kernel, loop
from mmstats.kernels.simulation.geometric import discounted_step, flow, flow_time
from mmstats.kernels.simulation.surplus_tables import CELL, Rules, Tables, descend, draw, locate, payout
from mmstats.kernels.simulation.treaties import LEDGER, cede, renew

SURVIVED, CROSSED_FLOOR, BY_RATE, BY_GRACE, CLOSED, CROSSED_UPPER, ESCAPED, UNFINISHED = range(8)
HIGHEST = 1e120  # an invested surplus grows no further, so that its square is a float


@loop
def _noise(own: float, exposure: float, level: float) -> float:
    """The volatility of the surplus, with that of its investment."""
    return np.sqrt(own**2 + (exposure * level) ** 2) if exposure > 0 and level > 0 else own


@loop
def _reinsured(tables: Tables, ledger: Array, state: int, rng: np.random.Generator) -> float:
    """What an occurrence costs after the treaties, with their reinstatement charges."""
    pick, kind = rng.random(), 0
    while tables.kind_shares[state, kind] <= pick:
        kind += 1
    law, counts, alone = tables.kinds[kind, 0], tables.kinds[kind, 1], not tables.kinds[kind, 2]
    cost = 0.0
    for claim in range(1 if counts < 0 else int(draw(tables, counts, rng))):
        amount = draw(tables, law, rng)
        net, charges = cede(tables.terms, ledger, amount, 1.0, tables.kinds[kind, 3], alone, claim == 0)
        cost += net + charges
    return cost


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
    ledger: Array,
) -> int:
    """As a `loop` it counts no references to the tables, which would take half of its time."""
    edges, motion, cumulative, walls = tables.edges, tables.motion, tables.cumulative, tables.walls
    reflects = rules.payout == np.inf and rules.frequency == 0
    home, points = locate(edges, 0, capital), 0
    for path in range(len(starts)):
        state = starts[path]
        level = capital
        cell = home
        time = renewal = 0.0
        late, sums = 0, accrued[path, 0]
        paying, spent, outcome, points = False, 0.0, -1, 0
        final = starts[path]
        grace = draw(tables, rules.grace_law, rng) if np.isnan(rules.grace) else rules.grace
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
            if level > rules.halfway[state] or (rules.sinks and level < -rules.depth / 2):
                late, sums = 1, accrued[path, 1]
            escaped = level > rules.escape[state] or (rules.sinks and level < -rules.depth)
            if outcome < 0 and (escaped or points > rules.most_steps):
                outcome, final = ESCAPED if escaped else UNFINISHED, state
            if outcome >= 0:
                break

            # On an edge, go the way that the drift allows, or rest between the two cells.
            cell = locate(edges, cell, level)
            paid = payout(rules, edges[cell], paying) if timed else 0.0
            interest, exposure = tables.returns[state, 0], tables.returns[state, 1]
            earned = interest * max(level, 0.0)
            drift = motion[cell, state, 0] + earned - paid
            volatility = _noise(motion[cell, state, 1], exposure, level)
            other, share = cell, 0.0  # the share of a rest that is spent as in the cell below
            capped = timed and reflects and level == rules.barrier
            if level == rules.upper and drift <= 0:  # nothing beyond the bound can keep a rising path in
                inner = motion[cell - 1, state, 0] + earned
                inner -= payout(rules, edges[cell - 1], paying) if timed else 0.0
                drift = inner if inner > 0 else drift
            if level == edges[cell] and (capped or (volatility == 0 and drift < 0)):
                paid_below = payout(rules, edges[cell - 1], paying) if timed else 0.0
                drift_below = motion[cell - 1, state, 0] + earned - paid_below
                noise_below = _noise(motion[cell - 1, state, 1], exposure, level)
                if drift_below < 0 or noise_below > 0:
                    cell = cell - 1
                    paid = paid_below
                    drift = drift_below
                    volatility = noise_below
                    other = cell
                elif not (level == rules.upper and drift_below > 0):
                    other, share = cell - 1, 1.0 if capped else drift / (drift - drift_below)
                    paid = drift_below if capped else share * paid_below + (1 - share) * paid
                    drift = volatility = 0.0
            crossing = timed and (edges[cell] < rules.floor or (level == rules.floor and volatility > 0))
            if crossing or (level >= rules.upper and (level > rules.upper or drift > 0 or volatility > 0)):
                outcome = CROSSED_FLOOR if crossing else CROSSED_UPPER
                final = final if level < rules.floor else state
                continue
            if edges[cell] >= rules.floor or level == rules.floor:
                final = state  # so that a jump through the floor keeps the state in which it crossed
            negative = edges[cell] < 0
            if not negative and rules.resets and spent > 0:
                spent = 0.0
                grace = draw(tables, rules.grace_law, rng) if np.isnan(rules.grace) else rules.grace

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
            before, invested = level, not negative and (interest != 0 or exposure > 0)
            if not invested:
                interest = exposure = 0.0
            elif drift != 0 or volatility > 0:
                wait = min(wait, tables.returns[state, 2])
            if volatility == 0 and (exposure == 0 or drift == 0):
                if drift != 0:
                    edge = edges[cell + 1] if drift > 0 else edges[cell]
                    to_edge = flow_time(drift, interest, edge - level)
                    if to_edge <= wait:
                        wait, level = to_edge, edge
                    else:
                        level = min(max(level + flow(drift, interest, wait), edges[cell]), edges[cell + 1])
            else:
                income, noise = motion[cell, state, 0] - paid, motion[cell, state, 1]
                low, high = walls[cell, 0], walls[cell, 1]
                if low == 0 and noise == 0 and income >= 0:  # a price alone never falls to zero
                    low = -np.inf
                wall, far, side = (low, high, 1.0) if level - low < high - level else (high, low, -1.0)
                room = abs(level - wall) / 4
                # The bridge is exact at a level that ends or reflects the path, unless something accrues
                # until then. So only the far wall limits a step, and the change in a return.
                exact = wall in (rules.floor, rules.upper) or (reflects and wall == rules.barrier)
                if exact and len(sums) == 1 and paid == 0:
                    steady = max(room, CELL * (wall + 2 * rules.unit)) if invested else np.inf
                    room = min(abs(level - far) / 4, steady)
                room = min(room, walls[cell, 2])
                wait = min(wait, max(min((room / volatility) ** 2, room / abs(drift)), rules.least_step))
                variance, at_wall = noise**2 * wait, noise
                if invested:
                    log_drift = exposure**2 / 2 - interest
                    discount, gain, _ = discounted_step(log_drift, exposure, income, noise, 0.0, wait, rng)
                    level = (level + gain) / discount
                    if wall < np.inf:  # this mean of two volatilities gives nearly the bridge of the log
                        at_wall = _noise(noise, exposure, wall)
                        variance = at_wall * _noise(noise, exposure, (before + level) / 2) * wait
                else:
                    level += drift * wait + np.sqrt(variance) * rng.standard_normal()
                # The bridge's nearest approach to the wall, which is negative if it crosses.
                swing = np.sqrt((level - before) ** 2 + 2 * variance * rng.standard_exponential())
                approach = (side * (before + level - 2 * wall) - swing) / 2
                if approach < 0:
                    if at_wall == 0:  # noise ends at zero, so the drifts there decide what follows
                        level = wall
                    elif wall == (rules.floor if side > 0 else rules.upper):
                        level, outcome = wall, CROSSED_FLOOR if side > 0 else CROSSED_UPPER
                    elif reflects and wall == rules.barrier:
                        sums[0, state] -= approach
                        level += approach
                    else:
                        beyond = motion[locate(edges, cell, wall) - (side > 0), state, 1]
                        ratio = _noise(beyond, exposure, wall) / at_wall
                        if ratio > 0 and abs(ratio - 1) > 0.02:  # as in skew Brownian motion
                            passes = rng.random() * (1 + ratio) < 1
                            level = wall + side * abs(level - wall) * (-ratio if passes else 1.0)
                        if wall == 0 and rules.resets and negative:
                            spent, to_expiry = -wait / 2, np.inf
                            grace = (
                                draw(tables, rules.grace_law, rng) if np.isnan(rules.grace) else rules.grace
                            )
            if wait == np.inf:
                level, outcome = before, ESCAPED
                sums[0, state] += np.inf if paid > 0 else 0.0
                continue
            level = min(level, HIGHEST) if invested else level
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
                    law, fall = tables.events[state, event, 1], tables.events[state, event, 3]
                    if law >= 0 or (fall >= 0 and level > 0):
                        if points < len(trace):
                            trace[points, 0], trace[points, 1], trace[points, 2] = time, level, state
                            trace[points, 3] = sums[0].sum()
                        points += 1
                    if fall >= 0 and level > 0:
                        level = min(level * np.exp(-draw(tables, fall, rng)), HIGHEST)
                    if law >= 0 and len(ledger) and tables.events[state, event, 2] < 0:
                        if time >= renewal:
                            renew(ledger)
                            renewal = (np.floor(time / rules.year) + 1) * rules.year
                        level -= _reinsured(tables, ledger, state, rng)
                    elif law >= 0:
                        size = draw(tables, law, rng) * tables.events[state, event, 2]
                        if rules.descends and size < 0:
                            level = descend(tables, locate(edges, cell, level), state, level, -size)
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
    being given up. Fills `accrued` (path, before or after that, 1 + bin, state) with its dividends
    and then its time in each bin. Fills `trace`, as far as it goes, with the time, surplus, state
    and dividends so far at each point.
    """
    ledger = np.zeros((len(tables.terms), LEDGER))
    return _paths(tables, rules, capital, starts, deadlines, rng, ends, accrued, trace, ledger)
