"""The studies' figures."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.calibration import tables
from benchmarks.calibration.coverage import TARGET
from benchmarks.calibration.tables import BINS, METHODS, Runs


def rank_plots(studies: dict[str, Runs], path: Path) -> None:
    """A histogram for each quantity, over the band that holds each bar of uniform ranks 95 % of the time."""
    figure = Figure(figsize=(9, 3.4 * len(studies)), layout="constrained")
    for part, (model, runs) in zip(np.ravel(figure.subfigures(len(studies))), studies.items(), strict=True):
        part.suptitle(f"{model}: {len(runs)} runs", fontweight="bold")
        ranks, axes = tables.ranks_of(runs), part.subplots(2, 4, sharex=True, sharey=True)
        for ax, (name, own) in zip(axes.flat, ranks.items(), strict=True):
            ax.axhspan(*stats.binom(len(own), 1 / BINS).interval(0.95), color="0.88")
            ax.stairs(tables.histogram(own), np.linspace(0, 1, BINS + 1), fill=True, alpha=0.7)
            ax.set_title(f"{name}, p = {tables.uniformity(own):.2g}", fontsize=9)
            ax.set(xlim=(0, 1), xticks=[0, 0.5, 1])
        part.supxlabel("Share of draws below the true value", fontsize=9)
        part.supylabel("Runs", fontsize=9)
    figure.savefig(path, dpi=100)


def capital_plot(runs: Runs, path: Path) -> None:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = figure.subplots()
    for method in METHODS:
        ax.ecdf(100 * tables.of_method(runs, method, "ruin").clip(min=1e-6), complementary=True, label=method)
    ax.axvline(100 * TARGET, color="0.4", linestyle=":", label="the target")
    ax.set(xscale="log", xlim=(0.02, 30), ylabel="Share of portfolios above it")
    ax.set_xlabel("True probability of ruin at the recommended capital")
    ax.xaxis.set_major_formatter("{x:g} %")
    ax.legend(frameon=False)
    figure.savefig(path, dpi=100)
