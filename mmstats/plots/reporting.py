"""Claims that are reported late: those still to come, and the law of the delay."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mmstats._text import exact_percent
from mmstats.plots import style

_NEARLY_ALL = 0.995  # of the claims that ever come: longer delays are not drawn


def plot_to_come(table: pd.DataFrame, of: str, level: float, ax: Axes | None) -> Axes:
    """`table` has a row for each year, as from `Unreported.by_year`. `of` is "count" or "cost"."""
    ax, at = style.prepare(ax), np.arange(len(table))
    known = table[f"reported_{of}"].to_numpy()
    median, lower, upper = (table[f"{of}_{key}"].to_numpy() for key in ("median", "lower", "upper"))
    ax.bar(at, known, 0.7, color=style.PALE_BLUE, label="In the file")
    ax.bar(at, median, 0.7, known, color=style.BLUE, label="Still to come (median)")
    ax.vlines(at, known + lower, known + upper, color=style.ORANGE, label=f"{exact_percent(level)} interval")
    style.plain_numbers(ax, "y")
    style.label_years(ax, [str(year) for year in table.index])
    ax.set_ylabel("Claims" if of == "count" else "Cost")
    return ax


def plot_delays(table: pd.DataFrame, unit: str, level: float, ax: Axes | None) -> Axes:
    """`table` is as from `Unreported.delays`."""
    ax = style.prepare(ax)
    early = np.count_nonzero(table["lower"] < _NEARLY_ALL * table["lower"].max())
    shown = table.iloc[: max(early + 1, 4)]
    delay, band = shown["delay"], f"All claims, with a {exact_percent(level)} band"
    ax.fill_between(delay, shown["lower"], shown["upper"], color=style.PALE_BLUE, linewidth=0)
    ax.plot(delay, shown["median"], color=style.BLUE, linewidth=2, label=band)
    ax.plot(delay, shown["expected"], "--", color=style.GREY, label="In the file, by the model")
    ax.plot(delay, shown["observed"], ".", color=style.INK, markersize=5, label="In the file, observed")
    style.plain_numbers(ax, "x")
    ax.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    ax.set(xlabel=f"Delay in {unit}s", ylabel="Share with at most this delay", ylim=(0, 1.02))
    ax.legend(frameon=False, loc="lower right")
    return ax
