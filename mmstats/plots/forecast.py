"""The law of a future total."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mmstats._checks import Floats
from mmstats._text import exact_percent, number
from mmstats.plots import style


def plot_exceedance(values: Floats, title: str, probability: float, quantile: float, ax: Axes | None) -> Axes:
    ax, ordered = style.prepare(ax), np.sort(values)
    least = max((1 - probability) / 3, 5 / len(values))
    shares = np.union1d(np.geomspace(least, 0.5, 200), np.linspace(0.5, 0.999, 100))
    totals = np.unique(np.quantile(ordered, 1 - shares, method="inverted_cdf"))
    beyond = 1 - np.searchsorted(ordered, totals, side="right") / len(values)
    ax.step(totals[beyond > 0], beyond[beyond > 0], where="post", color=style.BLUE, linewidth=2)
    ax.axhline(1 - probability, color=style.ORANGE, linewidth=1, linestyle=":")
    label = f"VaR at {exact_percent(probability)}: {number(quantile)}"
    ax.plot(quantile, 1 - probability, "o", color=style.ORANGE, label=label)
    style.share_scale(ax)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5]))
    style.plain_numbers(ax, "x")
    ax.set(xlabel=title, ylabel="Probability of more", ylim=(least / 1.5, 1.2))
    ax.legend(frameon=False)
    return ax
