"""Return periods, and programmes of reinsurance by their capital and profit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from mmstats._text import exact, exact_percent
from mmstats.plots import style


def plot_return_periods(table: pd.DataFrame, unit: str, ax: Axes | None) -> Axes:
    ax = style.prepare(ax)
    for (of, basis), own in table.sort_values("of", ascending=False, kind="stable").groupby(
        ["of", "basis"], sort=False
    ):
        is_total = of == "yearly_total"
        colour = style.BLUE if basis == "gross" else style.ORANGE
        label = f"{'Total of the claims' if is_total else 'Largest event'}, {basis}"
        ax.plot(
            own["years"], own["value"], "o-" if is_total else "o--", color=colour, markersize=4, label=label
        )
        lower, upper = (own["value"] + sign * 2 * own["error"] for sign in (-1, 1))
        ax.fill_between(own["years"], lower, upper, color=colour, alpha=0.15, linewidth=0)
    periods = table["years"].unique()
    ax.set_xscale("log")
    ax.set_xticks(periods, [f"{period:,}" for period in periods])
    ax.xaxis.set_minor_locator(NullLocator())
    if table["value"].min() > 0:
        style.amount_scale(ax, "y", table["value"].min(), table["value"].max())
    ax.set(xlabel=f"Return period, in {unit}s", ylabel="Amount")
    ax.legend(frameon=False, fontsize="small", handlelength=3.5)
    return ax


def plot_frontier(
    table: pd.DataFrame, labels: Mapping[int, str], cost_of_capital: float, target: float, ax: Axes | None
) -> Axes:
    """The first row is the best. `labels` are for some of the rows, by their index."""
    ax, best = style.prepare(ax), table.iloc[0]
    efficient = table[table["efficient"]].sort_values("capital")
    named, others = table.loc[list(labels)], table.drop(index=list(labels))
    if len(others):
        ax.plot(
            others["capital"], others["profit"], ".", color=style.GREY, markersize=3, label="Others tried"
        )
    ax.plot(
        efficient["capital"], efficient["profit"], color=style.BLUE, linewidth=1.5, label="Efficient frontier"
    )
    ax.errorbar(
        named["capital"], named["profit"], xerr=2 * named["capital_error"], fmt="o", color=style.INK, ms=4
    )
    ax.plot(
        best["capital"], best["profit"], "o", color=style.ORANGE, markersize=8, label="Cheapest", zorder=3
    )
    ax.margins(0.1)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    capitals = np.array(ax.get_xlim())
    level = best["profit"] + cost_of_capital * (capitals - best["capital"])
    ax.plot(
        capitals,
        level,
        ":",
        color=style.ORANGE,
        label=f"As good, if capital costs {exact_percent(cost_of_capital)}",
    )
    _name_points(ax, named, labels)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: exact(value)))
    ax.locator_params(axis="x", nbins=6)
    ax.set(xlabel=f"Capital for a probability of ruin of {exact_percent(target)}", ylabel="Expected profit")
    ax.legend(edgecolor="none", framealpha=0.9, fontsize="small", loc="lower right")
    return ax


def _name_points(ax: Axes, points: pd.DataFrame, labels: Mapping[int, str]) -> None:
    """Each name goes towards the middle and below its point, and further down if another is in the way."""
    taken: list[tuple[float, float]] = []
    for at, point in points.sort_values("profit", ascending=False).iterrows():
        x, y = ax.transLimits.transform((point["capital"], point["profit"]))
        left, height = (x + 0.015, y - 0.05) if x < 0.7 else (x - 0.015, y - 0.05)
        while any(abs(left - other) < 0.25 and abs(height - level) < 0.05 for other, level in taken):
            height -= 0.05
        taken.append((left, height))
        pointer = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.6} if y - height > 0.06 else None
        ax.annotate(
            labels[at],  # type: ignore[index]
            (point["capital"], point["profit"]),
            (left, height),
            textcoords="axes fraction",
            ha="left" if x < 0.7 else "right",
            fontsize="small",
            arrowprops=pointer,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            parse_math=False,
        )
