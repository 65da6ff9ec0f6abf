"""The power tail of a sample: its fit, and how that depends on the threshold."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from mmstats._checks import Floats
from mmstats._text import exact_percent, number
from mmstats.plots import style


def plot_fitted_tail(
    values: Floats, shares: Floats, curve: pd.DataFrame, level: float, ax: Axes | None
) -> Axes:
    """`shares` lie above the rising `values`. `curve` has value, median, lower and upper, from the threshold up."""
    ax = style.prepare(ax)
    grid, band = curve["value"].to_numpy(), f"{exact_percent(level)} credible band (pointwise)"
    ax.fill_between(grid, curve["lower"], curve["upper"], color=style.PALE_BLUE, linewidth=0, label=band)
    ax.plot(grid, curve["median"], color=style.BLUE, label="Fitted power law")
    # Some of the bulk shows where the law stops holding.
    near = np.count_nonzero((values > grid[0] / 5) & (shares < 10 * curve["upper"].iloc[0]))
    ranks = np.unique(np.geomspace(1, near, 600).round().astype(int))
    ax.plot(values[-ranks], shares[-ranks], ".", color=style.INK, markersize=3.5, label="Observed")
    _mark_threshold(ax, grid[0])
    left = min(values[-near], grid[0]) / 1.05
    _value_scale(ax, left, grid[-1])
    style.share_scale(ax)
    ax.set(xlabel="Value", xlim=(left, grid[-1]))
    ax.set(ylabel="Share of values that are larger", ylim=(shares[-1] / 10, 1.5 * shares[-near]))
    ax.legend(frameon=False, loc="upper right")
    return ax


def plot_stability(table: pd.DataFrame, threshold: float, level: float, ax: Axes | None) -> Axes:
    """`table` has the columns threshold, xi, lower, upper and stable."""
    ax = style.prepare(ax)
    grid, band = table["threshold"], f"{exact_percent(level)} interval"
    ax.fill_between(grid, table["lower"], table["upper"], color=style.PALE_BLUE, linewidth=0, label=band)
    ax.plot(grid, table["xi"], "o-", color=style.BLUE, markersize=4, label="Hill's estimate")
    if len(off := table[~table["stable"]]):
        label = "At odds with higher thresholds"
        ax.plot(
            off["threshold"],
            off["xi"],
            "o",
            color=style.BLUE,
            markerfacecolor="white",
            markersize=5,
            label=label,
        )
    _mark_threshold(ax, threshold)
    _value_scale(ax, grid.min(), grid.max())
    ax.set(xlabel="Threshold", ylabel="Tail index ξ")
    ax.legend(frameon=False)
    return ax


def _value_scale(ax: Axes, low: float, high: float) -> None:
    style.amount_scale(ax, "x", low, high)
    if 8 * low < high < 300 * low:  # whole decades would be too few
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _mark_threshold(ax: Axes, threshold: float) -> None:
    ax.axvline(
        threshold, color=style.ORANGE, linewidth=1, linestyle=":", label=f"Threshold: {number(threshold)}"
    )
