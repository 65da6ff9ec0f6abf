"""The README's Danish command, warm, against a script that samples a normal model with PyMC and nutpie.

Both are timed by the clock as whole processes, so the machine should be idle. The arguments are
the seeds, by default 1. A short run of each side comes first, and fills the caches of compiled code.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

TARGET = 2
DATA = Path(__file__).parents[1] / "datasets" / "danish.csv"
OPTIONS = "--threshold 1 --regimes 2 --severity gpd --premium 800 --horizon 1 --capital 0,100,500,1000"
SIMULATED = [0.87, 0.19, 0.019, 0.0062]  # the mean of ψ in an independent model, by simulation
PEER = """
import numpy as np
import nutpie
import pymc as pm

data = np.random.default_rng(1).normal(3, 2, 100)
with pm.Model() as model:
    pm.Normal("y", pm.Normal("mu", 0, 10), pm.HalfNormal("sigma", 10), observed=data)
trace = nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=1, progress_bar=False)
assert abs(trace.posterior["mu"].mean() - data.mean()) < 0.05
"""


def memory(process: psutil.Popen) -> int:
    """The resident size of the command and its workers together."""
    try:
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    except psutil.Error:
        return 0


def measure(*arguments: object, statuses: tuple[int, ...] = (0,)) -> dict[str, float]:
    """Run Python with these arguments."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, memory(process))
        time.sleep(0.1)
    assert process.returncode in statuses, process.returncode
    return {"seconds": time.perf_counter() - start, "MB": peak / 1e6}


def command(out: Path, *options: object) -> list[object]:
    return ["-m", "mmstats", "ruin", DATA, *OPTIONS.split(), "--no-progress", "--out", out, *options]


def run(seed: int, out: Path) -> dict[str, float]:
    cost, summary = measure(*command(out, "--seed", seed)), json.loads((out / "summary.json").read_text())
    figures = {
        key: summary[key] for key in ("draws", "rhat_max", "ess_min", "divergences", "required_capital")
    }
    means = {f"ψ({row.capital:g})": row.mean for row in pd.read_csv(out / "ruin.csv").itertuples()}
    np.testing.assert_allclose(list(means.values()), SIMULATED, rtol=0.1)
    return {"seed": seed, **cost, **figures, **means}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        measure(*command(Path(folder), "--seed", 1, "--draws", 100), statuses=(0, 3))  # too few to converge
        measure("-c", PEER)
        table = pd.DataFrame(run(int(seed), Path(folder) / seed) for seed in sys.argv[1:] or ["1"])
    ours, peer = table["seconds"].median(), measure("-c", PEER)["seconds"]
    print(table.to_string(index=False, float_format="{:.4g}".format))
    print(
        f"mmstats {ours:.1f} s, the normal model {peer:.1f} s; {ours / peer:.2f} times its time "
        f"(target at most {TARGET}{', MISSED' * bool(ours > TARGET * peer)}). "
        f"--help takes {measure('-m', 'mmstats', '--help')['seconds']:.1f} s."
    )
