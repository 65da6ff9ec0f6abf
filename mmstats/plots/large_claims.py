"""The fitted tail beside the largest claims, and how much the capital depends on it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mmstats._text import exact_percent, number
from mmstats.plots import style

_HEADROOM = 2.5  # over the observed mean excess, where the band may be without bound


def plot_tail(table: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    """By amount, `table` has the shares of larger claims: observed, mean, lower and upper."""
    ax = _against_the_claims(table, "mean", level, ax)
    seen = table["observed"][table["observed"] > 0]
    style.amount_scale(ax, "x", table.index[0], table.index[-1])
    style.share_scale(ax)
    ax.set(xlim=(table.index[0], table.index[-1]), ylim=(seen.min() / 100, 1.5 * seen.max()))
    ax.set(xlabel="Claim amount", ylabel="Share of claims that are larger")
    ax.legend(frameon=False, loc="lower left")
    return ax


def plot_mean_excess(table: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    """By amount, `table` has the mean excess over it: observed, median, lower and upper."""
    top = _HEADROOM * table["observed"].max()
    ax = _against_the_claims(table.clip(upper=100 * top), "median", level, ax)
    for name in "xy":
        style.plain_numbers(ax, name)
    ax.set(xlabel="Claim amount", ylabel="Mean excess over it", ylim=(0, min(top, ax.get_ylim()[1])))
    ax.legend(frameon=False, loc="upper left")
    return ax


def _against_the_claims(table: pd.DataFrame, centre: str, level: float, ax: Axes | None) -> Axes:
    ax, band = style.prepare(ax), f"{exact_percent(level)} credible band"
    ax.fill_between(
        table.index, table["lower"], table["upper"], color=style.PALE_BLUE, linewidth=0, label=band
    )
    ax.plot(table.index, table[centre], color=style.BLUE, label=f"Fitted ({centre})")
    ax.plot(table.index, table["observed"], ".", color=style.INK, markersize=4, label="Observed")
    return ax


def plot_capital_by_threshold(table: pd.DataFrame, required: float, level: float, ax: Axes | None) -> Axes:
    """`table` has the columns threshold, claims_above, capital, lower and upper."""
    ax, at = style.prepare(ax), np.arange(len(table))
    shown = np.append(table[["capital", "lower", "upper"]].to_numpy(), required)
    shown = shown[np.isfinite(shown)]
    top = 1.15 * shown.max(initial=0) or 1.0
    spread = f"With known parameters ({exact_percent(level)})"
    ax.vlines(at, table["lower"], table["upper"].clip(upper=top), style.PALE_BLUE, linewidth=9, label=spread)
    ax.plot(at, table["capital"], "o-", color=style.BLUE, label="Capital")
    ax.axhline(required, color=style.ORANGE, linewidth=1, linestyle=":", label="The answer")
    if 0 < shown.min(initial=top) < top / 30:
        style.amount_scale(ax, "y", shown.min(), top)
    else:
        style.plain_numbers(ax, "y")
        ax.set_ylim(0, top)
    thresholds = zip(table["threshold"], table["claims_above"], strict=True)
    ax.set_xticks(at, [f"{number(amount)}\n({above:,.0f})" for amount, above in thresholds], fontsize="small")
    ax.grid(visible=False, axis="x")
    ax.set(xlabel="Threshold of the Pareto tail (claims above it)", ylabel="Required capital")
    style.legend_above(ax, 3)
    return ax
