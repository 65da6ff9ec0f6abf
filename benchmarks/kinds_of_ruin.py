"""The space-grid solver against the package's compiled simulator, and its cost by number of bands.

The simulation has as many paths as a relative standard error of 1 % at ψ = 0.005 needs.
Times are of one core's CPU, and include building the process.
"""

import time
from collections.abc import Callable

import numpy as np
from scipy import optimize, stats

import mmstats as mm

PATHS = round((1 - 0.005) / 0.005 / 0.01**2)
TARGET = 100
CLAIMS = mm.PhaseType([0.8, 0.2], [[-1, 0], [0, -1 / 6]])
SWITCHING = [[-0.6, 0.6], [1.2, -1.2]]


def cpu_time(work: Callable[[], object], runs: int = 7) -> float:
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def compare(name, yearly, dividends=None, criterion=None):
    def ruin(capital, **options):
        arrivals = mm.MMPP(SWITCHING, np.array([0.75, 1.5]) * yearly)
        process = mm.RiskProcess(arrivals, CLAIMS, 2.6 * yearly, dividends=dividends)
        return mm.ruin_probability(process, capital, horizon=1, criterion=criterion, **options)

    capital = optimize.brentq(lambda u: ruin(u).item() - 0.005, 0, 1000, xtol=0.01)
    ruin(capital, method="simulation", paths=2)
    start = time.process_time()
    simulated = ruin(capital, method="simulation", paths=PATHS, seed=1, cores=1)
    slow, fast = time.process_time() - start, cpu_time(lambda: ruin(capital))
    distance = abs(simulated.item() - ruin(capital).item()) / simulated["error"].item()
    assert distance < 4, distance
    print(
        f"{name}, {yearly} claims a year: solver {1e3 * fast:.1f} ms, simulation {slow:.1f} s; "
        f"{slow / fast:,.0f} times as fast (target {TARGET}). They differ by {distance:.1f} standard errors."
    )


def bands(count):
    """A premium that rises in `count` steps."""
    steps = np.linspace(0, 100, count + 1)
    process = mm.RiskProcess(
        mm.MMPP(SWITCHING, [15, 30]), CLAIMS, lambda x: 50 + 10 * steps.searchsorted(x) / count, breaks=steps
    )
    spent = cpu_time(lambda: mm.ruin_probability(process, [0, 50], horizon=1), runs=2)
    print(f"{count} bands: {spent:.2f} s, {1e3 * spent / count:.1f} ms each")


def danish(name, criterion):
    """What one draw of `ruin_bands` costs, at its tolerance."""
    arrivals = mm.MMPP([[-0.25, 0.25], [0.25, -0.25]], [165, 225])
    process, capital = mm.RiskProcess(arrivals, stats.genpareto(0.61, 1, 0.93), 800), np.linspace(0, 2000, 20)
    spent = cpu_time(lambda: mm.ruin_probability(process, capital, horizon=1, criterion=criterion, rtol=0.02))
    print(f"Danish curve, {name}: {1e3 * spent:.0f} ms")


if __name__ == "__main__":
    for claims in (200, 20):
        compare("Refraction", claims, dividends=mm.Refraction(claims, 0.2 * claims))
        compare("Poissonian", claims, criterion=mm.Poissonian(12))
    for number in (25, 100, 400):
        bands(number)
    danish("Parisian", mm.Parisian(0.25))
    danish("Omega", mm.Omega(lambda surplus: -surplus / 100))
