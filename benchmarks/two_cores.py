"""Draws through a solver on two cores against one, by the clock. It needs two idle cores.

The first call on two cores also starts the worker, which later calls find running.
"""

import time

import loky
import numpy as np
import xarray as xr
from scipy import stats
from timing import verdict

import mmstats as mm

TARGET, CAPITAL = 1.8, [0, 100, 500, 1000]
# The number of draws, and the criterion.
CASES = {"Classical ruin": (4000, None), "Parisian ruin": (200, mm.Parisian(0.05))}


def posterior(count: int) -> xr.Dataset:
    """Much like that of the Danish data."""
    rng = np.random.default_rng(1)
    return xr.Dataset(
        {
            "rates": (("draw", "regime"), rng.normal([165, 225], 8, (count, 2))),
            "switching": ("draw", rng.lognormal(-1.4, 0.5, count)),
            "shape": ("draw", rng.normal(0.61, 0.03, count)),
        }
    )


def build(draw: xr.Dataset) -> mm.RiskProcess:
    arrivals = mm.MMPP(draw["switching"].item() * np.array([[-1, 1], [1, -1]]), draw["rates"].values)
    return mm.RiskProcess(arrivals, stats.genpareto(draw["shape"].item(), 1, 0.93), premium=800)


def timed(draws: xr.Dataset, criterion, cores: int) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    bands = mm.ruin_bands(draws, build, CAPITAL, horizon=1, criterion=criterion, cores=cores, progress=False)
    return time.perf_counter() - start, bands.probability.values


def compare(name: str, count: int, criterion) -> None:
    timed(posterior(2), criterion, 1)  # loads the kernels
    draws = posterior(count)
    (one, expected), (first, found), (later, again) = (timed(draws, criterion, cores) for cores in (1, 2, 2))
    loky.get_reusable_executor(1).shutdown()
    assert np.array_equal(found, expected)
    assert np.array_equal(again, expected)
    print(f"{name}, {count:,} draws: {one:.1f} s on one core, and the same bits on two.")
    print(f"  Starting the worker: {first:.1f} s; {verdict(one / first, TARGET)}")
    print(f"  With it running: {later:.1f} s; {verdict(one / later, TARGET)}")


if __name__ == "__main__":
    if loky.cpu_count() > 1:
        for title, case in CASES.items():
            compare(title, *case)
    else:
        print("Skipped: this needs two cores.")
