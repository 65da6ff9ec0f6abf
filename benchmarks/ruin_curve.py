"""A one-year ruin curve with heavy tails: the solver against compiled simulation, in CPU time on one core.

The simulation has as many paths as a relative standard error of 1 % at ψ = 0.005 needs.
The solver's time includes building the process and tabulating the claim law.
"""

import time

import numba
import numpy as np
from scipy import stats
from timing import least_cpu_times, use_one_core, verdict

import mmstats as mm

PATHS = round((1 - 0.005) / 0.005 / 0.01**2)
TARGET = 2000
# generator, rates, generalised Pareto (shape, threshold, scale), premium, largest capital
CASES = {
    "Danish, 200 claims a year": ([[-0.25, 0.25], [0.25, -0.25]], [165, 225], (0.61, 1.0, 0.93), 800.0, 1200),
    "Small, 20 claims a year": ([[-0.6, 0.6], [1.2, -1.2]], [15, 30], (0.625, 0.0, 0.625), 45.0, 200),
}


@numba.njit(fastmath=True)
def deepest_deficits(leave, rates, shape, threshold, scale, premium, rng):
    """Each path starts in regime 1, and its deepest deficit answers for every capital."""
    deepest = np.zeros(PATHS)
    for path in range(PATHS):
        regime, now, paid, worst = 1, 0.0, 0.0, 0.0
        while now < 1:
            end, wait = min(now + rng.standard_exponential() / leave[regime], 1.0), 1 / rates[regime]
            now += wait * rng.standard_exponential()
            while now < end:
                paid += threshold + scale / shape * (np.exp(shape * rng.standard_exponential()) - 1)
                worst = max(worst, paid - premium * now)
                now += wait * rng.standard_exponential()
            regime, now = 1 - regime, end
        deepest[path] = worst
    return deepest


def compare(name, generator, rates, claims, premium, top):
    capital, law = np.linspace(0, top, 11), stats.genpareto(*claims)

    def solve():
        process = mm.RiskProcess(mm.MMPP(generator, rates), law, premium)
        return mm.ruin_probability(process, capital, horizon=1, initial=1).values

    arguments = -np.diag(generator), np.array(rates, float), *claims, premium, np.random.default_rng(1)
    deepest_deficits.compile(tuple(map(numba.typeof, arguments)))
    solved, start = solve(), time.process_time()
    simulated = (deepest_deficits(*arguments)[:, None] > capital).mean(axis=0)
    slow, (fast,) = time.process_time() - start, least_cpu_times(solve)

    distance = np.abs(simulated - solved) / np.sqrt(solved * (1 - solved) / PATHS)
    assert distance.max() < 4, distance
    print(
        f"{name}: solver {1e3 * fast:.2f} ms, simulation {slow:.1f} s; {verdict(slow / fast, TARGET)}. "
        f"ψ falls to {solved[-1]:.4f}; they differ by at most {distance.max():.1f} standard errors."
    )


if __name__ == "__main__":
    use_one_core()
    for title, case in CASES.items():
        compare(title, *case)
