"""Paths of a reinsured book, by importance sampling from a mixture of tilted laws.

A path is followed as its deficit: what has been paid less what has been earned, both at the value of time 0. It
ruins every capital that the deficit passes, with the weight that the path has at that moment. Tilt 0 is the true law.
"""

from typing import NamedTuple

import numpy as np

from mmstats.kernels.jit import Array, kernel, loop
from mmstats.kernels.simulation.surplus_tables import draw
from mmstats.kernels.simulation.treaties import LEDGER, cede, close_year

GUIDE_STEPS = 1024
# The columns of a kind: its line; the law of its claims if it is a batch, or -1; and two flags.
KIND_LINE, MEMBERS, IS_EVENT, IS_POOLED = range(4)
ONE_BY_ONE = 300  # the claims of a larger batch are dealt to the cells by number


class Periods(NamedTuple):
    durations: Array  # (period,)
    draws_year: Array  # (period,): whether a new year factor starts with it
    ends_terms: Array  # (period,): whether the yearly terms end with it
    generators: Array  # (period, regime, regime)
    after_claim: Array  # (regime, regime), or empty
    start: Array  # (regime,)
    premium: Array  # (regime,)
    steady: Array  # (period, regime, kind)
    yearly: Array
    latest: float  # the log of the last year's factor
    correlation: float
    innovation: float  # its standard deviation


class Marks(NamedTuple):
    """Law k is that of kind k: of its amount or, for a batch, its number. Each is uniform on cells."""

    kinds: Array  # (kind, 4)
    low: Array  # (law, cell)
    width: Array
    chances: Array  # (law, cell)
    pools: Array  # (kind, 2): the mean and variance of the small claims that each occurrence stands for
    quiet: Array  # (kind, 2): the amount below which a lone claim needs no ledger, and the share of it kept


class Tilts(NamedTuple):
    paths: Array  # (tilt,)
    until: Array  # (tilt,): the first period that is not tilted
    logs: Array  # (law, cell, tilt): of the factor on the cell's rate
    year_shifts: Array  # (tilt,), in standard deviations
    pool_slopes: Array  # (line, tilt): of the exponential tilt of the small claims
    market_drifts: Array  # (tilt,): of the Brownian motion of the price


class AssetMotion(NamedTuple):
    motion: Array  # (regime, 4): drift and volatility of the log, and the rates of jumps and of mere steps
    falls: Array  # (regime, regime): the law of the fall in the log, or -1
    hazards: Array  # those laws, as in `Tables`
    amounts: Array
    guides: Array


class _Scratchpad(NamedTuple):
    cumulative: Array  # (tilt, law, cell + 1)
    guides: Array  # (tilt, law, GUIDE_STEPS)
    masses: Array  # (law, tilt)
    ledger: Array
    rates: Array  # (kind,): running sums
    pools: Array  # (line, 2)
    by_tilt: (
        Array  # (4, tilt): the log likelihood ratio, its drift, whether it is active, and its share of paths
    )


@loop
def _pick(weights: Array, skip: int, level: float) -> int:
    choice = 0
    for at in range(len(weights)):
        if at != skip and weights[at] > 0 and level >= 0:
            choice, level = at, level - weights[at]
    return choice


@loop
def _cell(work: _Scratchpad, tilt: int, law: int, level: float) -> tuple[int, float]:
    """The cell at a uniform level, and the place within it."""
    cell = work.guides[tilt, law, min(int(level * GUIDE_STEPS), GUIDE_STEPS - 1)]
    while work.cumulative[tilt, law, cell + 1] <= level:
        cell += 1
    below = work.cumulative[tilt, law, cell]
    return cell, (level - below) / (work.cumulative[tilt, law, cell + 1] - below)


@loop
def _weight(by_tilt: Array, elapsed: float) -> float:
    density = 0.0
    for tilt in range(by_tilt.shape[1]):
        density += by_tilt[3, tilt] * np.exp(by_tilt[0, tilt] - by_tilt[1, tilt] * elapsed)
    return 1 / density


@loop
def _ruin(capital: Array, passed: int, deficit: float, weight: float, sums: Array) -> int:
    """Count the capitals from `passed` on that the deficit exceeds, as differences, and return the next."""
    low, high = passed, len(capital)
    while high - low > 1:
        half = (low + high) // 2
        if capital[half] < deficit:
            low = half
        else:
            high = half
    for row, value in ((0, weight), (1, weight * weight)):
        sums[row, high] += value
        sums[row, passed] -= value
    return high


@loop
def _batch(
    marks: Marks, terms: Array, work: _Scratchpad, kind: int, count: int, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Its gross and net amounts, and the charges."""
    law, line, alone = (
        marks.kinds[kind, MEMBERS],
        marks.kinds[kind, KIND_LINE],
        not marks.kinds[kind, IS_EVENT],
    )
    gross = net = charges = 0.0
    left, cell, opens = count, -1, True
    while left > 0:
        if count <= ONE_BY_ONE:
            cell, place = _cell(work, 0, law, rng.random())
            number = 1
        else:
            cell += 1
            rest = 1 - work.cumulative[0, law, cell]
            last = work.cumulative[0, law, cell + 1] >= 1
            number = left if last else rng.binomial(left, min(marks.chances[law, cell] / rest, 1.0))
            if number == 0:
                continue
            place = 0.5 + (rng.random() - 0.5) / np.sqrt(number)
        amount = marks.low[law, cell] + place * marks.width[law, cell]
        kept, charged = cede(terms, work.ledger, amount, float(number), line, alone, opens)
        gross, net, charges = gross + amount * number, net + kept, charges + charged
        left, opens = left - number, False
    return gross, net, charges


@loop
def _enter(
    periods: Periods,
    marks: Marks,
    tilts: Tilts,
    work: _Scratchpad,
    period: int,
    regime: int,
    factor: float,
    tilt: int,
) -> float:
    """Set the rates, the pools and the drifts of the likelihood ratios for a stay. Return the total rate."""
    by_tilt, pools, total = work.by_tilt, work.pools, 0.0
    for line in range(len(pools)):
        pools[line, 0] = pools[line, 1] = 0.0
    for other in range(by_tilt.shape[1]):
        by_tilt[1, other] = tilts.market_drifts[other] ** 2 / 2
    for kind in range(len(marks.kinds)):
        rate = periods.steady[period, regime, kind] + factor * periods.yearly[period, regime, kind]
        total += rate * work.masses[kind, tilt]
        work.rates[kind] = total
        for moment in range(2):
            pools[marks.kinds[kind, KIND_LINE], moment] += rate * marks.pools[kind, moment]
        for other in range(by_tilt.shape[1]):
            by_tilt[1, other] += rate * (work.masses[kind, other] - work.masses[kind, 0])
    for other in range(by_tilt.shape[1]):
        for line in range(len(pools)):
            by_tilt[1, other] += pools[line, 1] * tilts.pool_slopes[line, other] ** 2 / 2
        by_tilt[1, other] *= by_tilt[2, other]
    return total


@loop
def _path(
    periods: Periods,
    marks: Marks,
    tilts: Tilts,
    prices: AssetMotion,
    terms: Array,
    work: _Scratchpad,
    own: int,
    capital: Array,
    sums: Array,
    totals: Array,
    accounts: Array,
    rng: np.random.Generator,
) -> None:
    by_tilt, ledger, pools = work.by_tilt, work.ledger, work.pools
    count, kinds = by_tilt.shape[1], len(marks.kinds)
    for other in range(count):
        by_tilt[0, other] = 0.0
    regime = _pick(periods.start, -1, rng.random())
    effect, factor, discount, deficit = periods.latest, 1.0, 1.0, 0.0
    all_gross = all_net = all_charges = 0.0
    passed, next_capital = 0, capital[0] if len(capital) else np.inf
    for period in range(len(periods.durations)):
        for other in range(count):
            by_tilt[2, other] = 1.0 if period < tilts.until[other] else 0.0
        tilt = own if period < tilts.until[own] else 0
        if periods.draws_year[period]:
            score = rng.standard_normal() + tilts.year_shifts[tilt]
            effect = periods.correlation * effect + periods.innovation * score
            factor = np.exp(effect)
            for other in range(count):
                shift = by_tilt[2, other] * tilts.year_shifts[other]
                by_tilt[0, other] += shift * (score - shift / 2)
        remaining = periods.durations[period]
        while remaining > 0:
            claim_rate = _enter(periods, marks, tilts, work, period, regime, factor, tilt)
            leaving = -periods.generators[period, regime, regime]
            log_drift, volatility = prices.motion[regime, 0], prices.motion[regime, 1]
            total = claim_rate + leaving + prices.motion[regime, 2] + prices.motion[regime, 3]
            pooled = False
            for line in range(len(pools)):
                pooled |= pools[line, 0] > 0
            premium, elapsed, target = periods.premium[regime], 0.0, regime
            mean_wait = 1 / total if total > 0 else np.inf
            while target == regime and elapsed < remaining:
                wait = rng.standard_exponential() * mean_wait
                ends = not elapsed + wait < remaining
                wait = remaining - elapsed if ends else wait
                elapsed = remaining if ends else elapsed + wait

                average = discount
                if log_drift != 0 or volatility > 0 or len(prices.guides):
                    noise = np.sqrt(wait) * rng.standard_normal() + tilts.market_drifts[tilt] * wait
                    for other in range(count):
                        by_tilt[0, other] += by_tilt[2, other] * tilts.market_drifts[other] * noise
                    discount *= np.exp(-log_drift * wait - volatility * noise)
                    average = (average + discount) / 2
                rise, variance = -premium * wait, 0.0
                for line in range(len(pools) if pooled else 0):
                    spread = pools[line, 1] * wait
                    noise = np.sqrt(spread) * rng.standard_normal() + tilts.pool_slopes[line, tilt] * spread
                    for other in range(count):
                        by_tilt[0, other] += by_tilt[2, other] * tilts.pool_slopes[line, other] * noise
                    gross = pools[line, 0] * wait + noise
                    if gross != 0:
                        net, _ = cede(terms, ledger, gross, 0.0, line, True, False)
                        rise, variance = rise + net, variance + spread * (net / gross) ** 2
                        all_gross, all_net = all_gross + gross, all_net + net
                highest = deficit
                if pooled:  # of the Brownian bridge
                    highest += (
                        average * (rise + np.sqrt(rise**2 + 2 * variance * rng.standard_exponential())) / 2
                    )
                deficit += average * rise

                pick = np.inf if ends else rng.random() * total
                if pick < claim_rate and len(periods.after_claim):
                    target = _pick(periods.after_claim[regime], -1, rng.random())
                elif claim_rate <= pick < claim_rate + leaving:
                    target = _pick(periods.generators[period, regime], regime, pick - claim_rate)
                jumps = claim_rate + leaving <= pick < claim_rate + leaving + prices.motion[regime, 2]
                if (jumps or target != regime) and prices.falls[regime, target] >= 0:
                    discount *= np.exp(draw(prices, prices.falls[regime, target], rng))
                if pick < claim_rate:
                    kind = 0
                    while kind < kinds - 1 and work.rates[kind] <= pick:
                        kind += 1
                    below = work.rates[kind - 1] if kind else 0.0
                    cell, place = _cell(work, tilt, kind, (pick - below) / (work.rates[kind] - below))
                    for other in range(count):
                        by_tilt[0, other] += by_tilt[2, other] * tilts.logs[kind, cell, other]
                    gross, charges = marks.low[kind, cell] + place * marks.width[kind, cell], 0.0
                    if marks.kinds[kind, MEMBERS] >= 0:
                        gross, net, charges = _batch(marks, terms, work, kind, int(gross), rng)
                    elif gross < marks.quiet[kind, 0]:
                        net = gross * marks.quiet[kind, 1]
                    else:
                        number = 0.0 if cell == 0 and marks.kinds[kind, IS_POOLED] else 1.0
                        line = marks.kinds[kind, KIND_LINE]
                        net, charges = cede(terms, ledger, gross, number, line, True, False)
                    deficit += discount * (net + charges)
                    all_gross, all_net, all_charges = all_gross + gross, all_net + net, all_charges + charges
                highest = max(highest, deficit)
                if highest > next_capital:
                    passed = _ruin(capital, passed, highest, _weight(by_tilt, elapsed), sums)
                    next_capital = capital[passed] if passed < len(capital) else np.inf
            for other in range(count):
                by_tilt[0, other] -= by_tilt[1, other] * elapsed
            remaining, regime = remaining - elapsed, target
        if periods.ends_terms[period]:
            close_year(terms, ledger, accounts)
    totals[0], totals[1], totals[2], totals[3] = all_gross, all_net, all_charges, _weight(by_tilt, 0.0)


@kernel
def tilted_laws(chances: Array, logs: Array) -> tuple[Array, Array, Array]:
    """The `cumulative`, `guides` and `masses` of `_Scratchpad`."""
    laws, cells, count = logs.shape
    cumulative, masses = np.zeros((count, laws, cells + 1)), np.ones((laws, count))
    guides = np.zeros((count, laws, GUIDE_STEPS), dtype=np.int32)
    for tilt in range(count):
        for law in range(laws):
            sums = cumulative[tilt, law]
            for cell in range(cells):
                sums[cell + 1] = sums[cell] + chances[law, cell] * np.exp(logs[law, cell, tilt])
            masses[law, tilt] = mass = sums[cells]
            for cell in range(1, cells + 1):
                sums[cell] = sums[cell] / mass if sums[cell] < mass else 1 + 4e-16
            cell = 0
            for step in range(GUIDE_STEPS):
                while sums[cell + 1] <= step / GUIDE_STEPS:
                    cell += 1
                guides[tilt, law, step] = cell
    return cumulative, guides, masses


@kernel
def book_paths(
    periods: Periods,
    marks: Marks,
    tilts: Tilts,
    prices: AssetMotion,
    terms: Array,
    capital: Array,
    keeps: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Simulate the paths of each tilt in turn. The capitals rise.

    Returns the sums of the weights of ruin and of their squares by (tilt, 2, capital + 1), which are to be added up
    from the last capital, and belong to the capital before. If it `keeps` them, also each path's gross and net
    claims, charges and weight, and the totals of `close_year`.
    """
    count, paths = len(tilts.paths), tilts.paths.sum()
    cumulative, guides, masses = tilted_laws(marks.chances, tilts.logs)
    ledger, pools = np.zeros((len(terms), LEDGER)), np.zeros((len(tilts.pool_slopes), 2))
    work = _Scratchpad(
        cumulative, guides, masses, ledger, np.zeros(len(marks.kinds)), pools, np.zeros((4, count))
    )
    for tilt in range(count):
        work.by_tilt[3, tilt] = tilts.paths[tilt] / paths
    sums, rows = np.zeros((count, 2, len(capital) + 1)), paths if keeps else 1
    totals, accounts, row = np.zeros((rows, 4)), np.zeros((rows, 4, len(terms))), 0
    for tilt in range(count):
        for _ in range(tilts.paths[tilt]):
            _path(
                periods,
                marks,
                tilts,
                prices,
                terms,
                work,
                tilt,
                capital,
                sums[tilt],
                totals[row],
                accounts[row],
                rng,
            )
            row += keeps
    return sums, totals, accounts
