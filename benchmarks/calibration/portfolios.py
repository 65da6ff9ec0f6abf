"""The portfolios on which coverage is measured. They do not come from the priors."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import mmstats as mm
from benchmarks.calibration import simulators
from benchmarks.calibration.amounts import KINDS

DAYS, LOADING = 3652, 0.2


class Portfolio(NamedTuple):
    claims: mm.Claims
    counts: np.ndarray  # by day
    family: str
    premium: float
    process: mm.RiskProcess
    today: np.ndarray  # the law of the regime at the end, given the claims and the true parameters
    regime: int  # and the regime that it was


def _between(low: float, high: float, rng: np.random.Generator, size: int | None = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def draw_portfolio(rng: np.random.Generator) -> Portfolio:
    """Ten years of claims by day, from two regimes. The premium has a loading on their true cost."""
    up, down = 1 / _between(0.5, 5, rng, 2)
    generator = np.array([[-up, up], [down, -down]])
    relative, rate = np.array([1, _between(1.2, 3, rng)]), _between(5, 200, rng)
    rates = rate * relative / (simulators.stationary(generator) @ relative)
    family = str(rng.choice(list(KINDS)))
    book = KINDS[family](rng)
    law = book.severity()
    path = simulators.RegimePath.draw(generator, DAYS, rng)
    counts = path.daily_counts(rates, DAYS, rng)
    table, window = simulators.claims_table(counts, book.sample(counts.sum(), rng))
    premium = (1 + LOADING) * rate * law.mean()
    return Portfolio(
        mm.read_claims(table, window=window, threshold=book.threshold or None),
        counts,
        family,
        premium,
        mm.RiskProcess(mm.MMPP(generator, rates), law, premium),
        simulators.filtered_law(generator, rates, counts),
        int(path.regimes[-1]),
    )


def one_year_ruin(process: mm.RiskProcess, capital: Any, initial: Any) -> np.ndarray:
    return np.asarray(mm.ruin_probability(process, capital, horizon=1, initial=initial))


def capital_for(target: float, process: mm.RiskProcess, initial: Any) -> float:
    def excess(log_capital: float) -> float:
        return float(one_year_ruin(process, np.exp(log_capital), initial)) - target

    return float(np.exp(optimize.brentq(excess, -5, 20, xtol=1e-4)))
