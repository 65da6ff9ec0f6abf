"""How often the 90 % intervals of `fit_tail` hold ξ, by their closed form under a flat prior."""

import numpy as np
from scipy import stats

import mmstats as mm
from mmstats.models.tails.exceedances import USUAL_BLOCKS, exceedances
from mmstats.models.tails.sample import as_sample
from mmstats.models.tails.threshold import candidates, choose

SERIES, LENGTH, BURN_IN = 300, 4000, 300
BLOCK = LENGTH // USUAL_BLOCKS


def squared_garch(alpha, beta, rng):
    squares, variance = rng.normal(size=(BURN_IN + LENGTH, SERIES)) ** 2, 1.0
    for row in squares:
        row *= variance
        variance = 1 + alpha * row + beta * variance
    return squares[BURN_IN:].T, mm.Recursion(stats.chi2(1, loc=beta, scale=alpha), 1).xi


def coverage(fits, truth):
    lower, upper = np.transpose([each.xi_quantiles([0.05, 0.95]) for each in fits])
    return f"{100 * np.mean((lower < truth) & (truth < upper)):.0f} %"


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    cases = {
        "Pareto, independent": (1 + rng.pareto(2, (SERIES, LENGTH)), 2),
        "Student's t(3), independent": (rng.standard_t(3, (SERIES, LENGTH)), 3),
        "Squared ARCH(1), α = 0.5": squared_garch(0.5, 0, rng),
        "Squared ARCH(1), α = 1": squared_garch(1, 0, rng),
        "Squared GARCH(1, 1), α = 0.14, β = 0.84": squared_garch(0.14, 0.84, rng),
    }
    print("| Series | As if independent | With blocks | Chosen threshold, limiting ξ |\n|---|---|---|---|")
    for name, (values, xi) in cases.items():
        samples, threshold = list(map(as_sample, values)), np.quantile(values, 0.95)
        best = 1 / np.log(values[values > threshold] / threshold).mean()
        cells = [
            coverage([exceedances(each, threshold, block) for each in samples], best) for block in (1, BLOCK)
        ]
        chosen = coverage([choose(candidates(each, BLOCK)) for each in samples], xi)
        print(f"| {name} | {' | '.join(cells)} | {chosen} |")
