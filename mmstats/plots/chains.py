"""A fitted chain beside its panel."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from mmstats._text import exact_percent
from mmstats.plots import style

_COLOURS = (style.BLUE, style.ORANGE, "#2e8b6a", style.INK, "#8e4a9e", "#b8960c")


def plot_prevalence(tables: dict[str, pd.DataFrame], level: float, unit: str, ax: Axes | None) -> Axes:
    """Each state's table has the columns time, observed, median, lower and upper."""
    ax = style.prepare(ax)
    many = len(tables) > len(_COLOURS)
    colours = mpl.colormaps["turbo"](np.linspace(0.05, 0.95, len(tables))) if many else _COLOURS
    handles = []
    for (state, table), colour in zip(tables.items(), colours, strict=False):
        ax.fill_between(table["time"], table["lower"], table["upper"], color=colour, alpha=0.18, linewidth=0)
        label = f"State {state}".replace("$", r"\$")
        handles += ax.plot(table["time"], table["median"], color=colour, label=label)
        ax.plot(table["time"], table["observed"], "o", color=colour, markersize=3.5, clip_on=False)
    handles += [
        Line2D([], [], color=style.GREY, marker="o", markersize=3.5, linestyle="", label="Observed"),
        Line2D([], [], color=style.GREY, label=f"Expected, with a\npointwise {exact_percent(level)} band"),
    ]
    ax.set(ylim=(0, 1), xlabel=f"{unit} since the first observation", ylabel="Share of subjects")
    ax.margins(x=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    ax.legend(handles=handles, frameon=False, loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax
