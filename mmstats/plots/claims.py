"""A fit beside the claims that it was made from."""

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mmstats._checks import Floats
from mmstats._intervals import quantiles
from mmstats._text import exact_percent
from mmstats.plots import style


def plot_regimes(probability: xr.DataArray, ax: Axes | None) -> Axes:
    """Stack the probabilities, which have the dimensions (time, regime)."""
    ax = style.prepare(ax)
    time, count = probability["time"].values, probability.sizes["regime"]
    colours = mpl.colormaps["Blues"](np.linspace(0.2, 0.85, count))
    labels = [f"Regime {regime}" for regime in range(count)]
    ax.stackplot(time, probability.values.T[::-1], colors=colours[::-1], labels=labels[::-1], linewidth=0)
    ax.set(xlim=(time[0], time[-1]), ylim=(0, 1), ylabel="Probability of each regime")
    style.time_scale(ax, time)
    ax.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    style.legend_above(ax, min(count, 5), reverse=True)
    return ax


def plot_rate(edges: np.ndarray, observed: Floats, fitted: xr.DataArray, unit: str, ax: Axes | None) -> Axes:
    """The observed rate of claims between `edges`, and the fitted rate along time."""
    ax = style.prepare(ax)
    ax.stairs(observed, edges, fill=True, color="#d5dadf", label="Observed")
    ax.plot(fitted["time"].values, fitted.values, color=style.BLUE, linewidth=2, label="Posterior mean")
    ax.set(xlim=(edges[0], edges[-1]), ylabel=f"Claims a {unit}")
    style.time_scale(ax, edges)
    style.legend_above(ax, 2)
    return ax


def plot_severity(amounts: Floats, survival: xr.DataArray, level: float, ax: Axes | None) -> Axes:
    """The share of claims above each amount: observed, and fitted with dimensions (draw, amount)."""
    ax = style.prepare(ax)
    median, lower, upper = quantiles(survival.values, level).values()
    grid, band = survival["amount"].values, f"{exact_percent(level)} credible band"
    ax.fill_between(grid, lower, upper, color=style.PALE_BLUE, linewidth=0, label=band)
    ax.plot(grid, median, color=style.BLUE, label="Fitted")
    ranks = np.unique(np.geomspace(1, len(amounts), 600).round().astype(int))
    observed = np.sort(amounts)[-ranks], (ranks - 0.5) / len(amounts)
    ax.plot(*observed, ".", color=style.INK, markersize=3.5, label="Observed")
    style.amount_scale(ax, "x", grid[0], grid[-1])
    style.share_scale(ax)
    ax.set(xlabel="Claim amount", xlim=(grid[0], grid[-1]))
    ax.set(ylabel="Share of claims that are larger", ylim=(0.05 / len(amounts), 1.3))
    ax.legend(frameon=False, loc="lower left")
    return ax
