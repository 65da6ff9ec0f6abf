"""A feature of the data against the same feature of simulated portfolios."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmstats._checks import Floats
from mmstats._intervals import quantiles
from mmstats._text import exact_percent
from mmstats.plots import style


def page_size(panels: int) -> tuple[float, float]:
    return style.SIZE[0], 2.7 * -(-panels // 2)


def new_figure(panels: int) -> Figure:
    import matplotlib.pyplot as plt  # only here, so that writing a file needs no display

    return plt.figure(figsize=page_size(panels), layout="constrained")


def grid(page: Figure, panels: int) -> Any:
    """An array of axes, two abreast."""
    return np.array([page.add_subplot(-(-panels // 2), min(panels, 2), at + 1) for at in range(panels)])


def plot_histogram(
    observed: float, replicated: Floats, labels: tuple[str, ...], logarithmic: bool, ax: Axes | None
) -> Axes:
    ax = style.prepare(ax)
    replicated = replicated[replicated > 0] if logarithmic else replicated
    low, high = np.quantile(replicated, [0.002, 0.998])
    low, high = 0.98 * min(low, observed), 1.02 * max(high, observed, 1e-300)
    bins = (np.geomspace if logarithmic else np.linspace)(low, high, 31)
    ax.hist(replicated, bins.tolist(), color=style.PALE_BLUE, label="Simulated")
    ax.axvline(observed, color=style.INK, linewidth=2, label="Observed")
    if logarithmic:
        style.amount_scale(ax, "x", low, high)
    ax.set(xlabel=labels[1], ylabel="Portfolios")
    return _finish(ax, labels[0])


def plot_curves(
    x: Floats,
    observed: Floats,
    replicated: Floats,
    level: float,
    labels: tuple[str, ...],
    logarithmic: bool,
    ax: Axes | None,
) -> Axes:
    ax = style.prepare(ax)
    median, lower, upper = quantiles(replicated, level).values()
    band = f"Simulated ({exact_percent(level)})"
    ax.fill_between(x, lower, upper, color=style.PALE_BLUE, linewidth=0, label=band)
    ax.plot(x, median, color=style.BLUE, linewidth=1)
    ax.plot(x, observed, ".", color=style.INK, markersize=5, label="Observed")
    if logarithmic:
        style.amount_scale(ax, "x", x[0], x[-1])
        style.amount_scale(ax, "y", lower[0], upper[-1])
    elif (x % 1 == 0).all():
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=labels[1], ylabel=labels[2])
    return _finish(ax, labels[0])


def _finish(ax: Axes, title: str) -> Axes:
    ax.set_title(title, loc="left", fontsize="medium")
    ax.legend(fontsize="small")  # framed, lest its dot pass for an observation
    return ax
