"""Run the studies, or what is left of them, and write their tables and figures."""

import argparse
import os
from pathlib import Path

from benchmarks.calibration import figures, ranks, tables
from benchmarks.calibration.coverage import coverage
from benchmarks.calibration.runs import results

MODELS = {"Claims": ranks.claims, "Claims and prices": ranks.joint, "Conditional chain": ranks.chain}
RANK_RUNS, PORTFOLIOS = 200, 328


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("--runs", type=int, help="of each study; by default as many as were published")
    parser.add_argument(
        "--out", type=Path, default=Path("out/calibration"), help="empty it after changing mmstats"
    )
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    studies = {
        name: results(study, options.runs or RANK_RUNS, options.out, options.cores)
        for name, study in MODELS.items()
    }
    figures.rank_plots(studies, options.out / "ranks.png")
    print(tables.rank_table(studies), end="\n\n")

    runs = results(coverage, options.runs or PORTFOLIOS, options.out, options.cores)
    figures.capital_plot(runs, options.out / "capital.png")
    print(tables.band_table(runs), tables.capital_table(runs), tables.group_table(runs), sep="\n\n")


if __name__ == "__main__":
    main()
