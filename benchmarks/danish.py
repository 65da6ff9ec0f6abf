"""The README's Danish command on seeds 1 to 5: time, memory, convergence and results."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

OPTIONS = (
    "datasets/danish.csv --threshold 1 --regimes 2 --severity gpd --premium 800 --horizon 1 --no-progress"
)


def memory(process: psutil.Popen) -> int:
    """The resident size of the command and its workers together."""
    try:
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    except psutil.Error:
        return 0


def run(seed: int, out: Path) -> dict[str, float]:
    command = [
        sys.executable,
        "-m",
        "mmstats",
        "ruin",
        *OPTIONS.split(),
        "--seed",
        str(seed),
        "--out",
        str(out),
    ]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*command, "--capital", "0,100,500,1000"], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, memory(process))
        time.sleep(0.2)
    seconds, summary = time.perf_counter() - start, json.loads((out / "summary.json").read_text())
    figures = {
        key: summary[key] for key in ("draws", "rhat_max", "ess_min", "divergences", "required_capital")
    }
    means = {f"ψ({row.capital:g})": row.mean for row in pd.read_csv(out / "ruin.csv").itertuples()}
    return {"seed": seed, "seconds": seconds, "MB": peak / 1e6, **figures, **means}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = [run(seed, Path(folder) / str(seed)) for seed in range(1, 6)]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format))
