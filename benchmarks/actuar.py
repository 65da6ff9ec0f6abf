"""Bands on unlimited-horizon ruin with three claim phases, against actuar's `ruin` in a loop.

Each side takes the same 4,000 draws to 100 capitals on one core, and is timed in CPU seconds
without its start-up. actuar has no regimes, so the arrivals are the two kinds that it takes.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from timing import use_one_core, verdict

import mmstats as mm

DRAWS, CAPITAL, TARGET = 4000, np.linspace(0, 50, 100), 10
# The premium is 1: with any other, the two sides agree only if the waits are exponential.
PEER = """
suppressMessages(library(actuar))
arguments <- commandArgs(TRUE)
draws <- matrix(readBin(arguments[1], "double", 1e6), 13)
capital <- seq(0, 50, length.out = 100)
curve <- function(draw) {
    claims <- list(prob = draw[2:4], rates = matrix(draw[5:13], 3, byrow = TRUE))
    ruin("phase-type", claims, %s)(capital)
}
invisible(apply(draws[, 1:20], 2, curve))
seconds <- system.time(psi <- apply(draws, 2, curve))
writeBin(c(sum(seconds[1:2]), psi), arguments[2])
"""


def poisson(rate):
    return mm.MMPP([[0.0]], [rate])


def erlang(rate):
    return mm.MAP([[-2 * rate, 2 * rate], [0, -2 * rate]], [[0, 0], [2 * rate, 0]])


# The arrivals here, the waits in R, and the greatest difference allowed: actuar iterates for Erlang waits.
CASES = {
    "Poisson arrivals": (poisson, '"exponential", list(rate = draw[1])', 1e-12),
    "Erlang waits": (erlang, '"Erlang", list(shape = 2, rate = 2 * draw[1])', 1e-6),
}


def posterior() -> xr.Dataset:
    """Coxian claims with a mean near 1.2, so that the loading is about 35 %."""
    rng = np.random.default_rng(1)
    T = np.array([[-4, 1, 0], [0, -1.2, 0.3], [0, 0, -0.5]]) * rng.lognormal(0, 0.04, (DRAWS, 3, 1))
    return xr.Dataset(
        {
            "rate": ("draw", rng.lognormal(-0.5, 0.03, DRAWS)),
            "alpha": (("draw", "phase"), rng.dirichlet([900, 1100, 600], DRAWS)),
            "T": (("draw", "phase", "to_phase"), T),
        }
    )


def has_actuar() -> bool:
    command = ["Rscript", "-e", "library(actuar)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


def by_actuar(draws: xr.Dataset, waits: str) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        script, given, found = (Path(folder) / name for name in ("peer.R", "draws", "psi"))
        script.write_text(PEER % waits)
        np.hstack([draws[name].values.reshape(DRAWS, -1) for name in ("rate", "alpha", "T")]).tofile(given)
        subprocess.run(["Rscript", script, given, found], check=True)
        numbers = np.fromfile(found)
    return numbers[0], numbers[1:].reshape(DRAWS, -1)


def by_mmstats(draws: xr.Dataset, arrivals) -> tuple[float, np.ndarray]:
    def build(draw):
        claims = mm.PhaseType(draw["alpha"].values, draw["T"].values)
        return mm.RiskProcess(arrivals(draw["rate"].item()), claims, premium=1.0)

    def bands(count):  # a wait begins at time 0, as in actuar
        return mm.ruin_bands(draws, build, CAPITAL, initial=0, draws=count, cores=1, progress=False)

    bands(20)
    start = time.process_time()
    probability = bands(DRAWS).probability.values
    return time.process_time() - start, probability


def compare(name, arrivals, waits, allowed):
    draws = posterior()
    (slow, theirs), (fast, ours) = by_actuar(draws, waits), by_mmstats(draws, arrivals)
    difference = np.abs(ours - theirs).max()
    assert difference < allowed, difference
    print(
        f"{name}: mmstats {fast:.2f} s, actuar {slow:.2f} s; {verdict(slow / fast, TARGET)}. "
        f"They differ by at most {difference:.0e}."
    )


if __name__ == "__main__":
    if has_actuar():
        use_one_core()
        for title, case in CASES.items():
            compare(title, *case)
    else:
        print("Skipped: this needs R with the package actuar (on Debian, r-cran-actuar).")
