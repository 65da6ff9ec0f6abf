"""Credible bands on the probability of ruin."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from mmstats._text import exact, exact_percent, number
from mmstats.plots import style

_FLOOR = 1e-6


def plot_bands(
    curve: pd.DataFrame, level: float, title: str, target: float, required: float, ax: Axes | None
) -> Axes:
    """`curve` has the columns capital, mean, median, lower and upper."""
    ax = style.prepare(ax)
    capital, shown = curve["capital"], curve.clip(lower=_FLOOR / 100)
    band = f"{exact_percent(level)} credible band (pointwise)"
    ax.fill_between(capital, shown["lower"], shown["upper"], color=style.PALE_BLUE, linewidth=0, label=band)
    ax.plot(capital, shown["mean"], color=style.BLUE, linewidth=2, label="Posterior mean")
    ax.plot(capital, shown["median"], color=style.BLUE, linewidth=1, linestyle="--", label="Posterior median")
    ax.axhline(target, color=style.ORANGE, linewidth=1, linestyle=":")
    if required <= capital.max():
        label = f"Capital for {exact_percent(target)}: {number(required)}"
        ax.plot(required, target, "o", color=style.ORANGE, label=label, clip_on=False, zorder=3)

    ax.set_yscale("log")
    bottom = max(min(curve["lower"].min(), target) / 1.5, min(target, curve["mean"].min()) / 30, _FLOOR)
    ax.set_ylim(min(bottom, target / 1.5), 1.2)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: exact_percent(value)))
    ax.yaxis.set_minor_formatter(NullFormatter())
    if capital.max() > capital.min():
        ax.set_xlim(capital.min(), capital.max())
    ax.xaxis.set_major_locator(
        MaxNLocator(int(np.clip(45 / len(number(capital.max())), 3, 7)), steps=[1, 2, 2.5, 5])
    )
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: exact(value)))
    ax.set(xlabel="Initial capital", ylabel="Probability of ruin")
    ax.set_title(title, loc="left")
    ax.legend(frameon=False)
    return ax
