"""What came in each year, against a model's intervals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from mmstats._checks import Floats
from mmstats._text import exact
from mmstats.plots import style

_CHARACTERS = 80  # of labels that fit along the axis
_LINEAR_RANGE = 30.0


def page_size(panels: int) -> tuple[float, float]:
    return style.SIZE[0], 0.3 + 2.5 * panels


def new_figure(panels: int) -> Figure:
    import matplotlib.pyplot as plt  # only here, so that writing a file needs no display

    return plt.figure(figsize=page_size(panels), layout="constrained")


def stacked(page: Figure, panels: int) -> np.ndarray:
    return page.subplots(panels, squeeze=False)[:, 0]


def plot_years(
    labels: Sequence[str],
    observed: Floats,
    median: Floats,
    lower: Floats,
    upper: Floats,
    *,
    title: str,
    band: str,
    ax: Axes,
) -> Axes:
    """A year that has no observation is a forecast."""
    ax, at = style.prepare(ax), np.arange(len(labels))
    ahead, outside = np.isnan(observed), (observed < lower) | (observed > upper)
    for chosen, colour, label in ((~ahead, style.PALE_BLUE, band), (ahead, "#d9dde1", "Forecast")):
        if chosen.any():
            bars = ax.bar(at[chosen], (upper - lower)[chosen], 0.7, lower[chosen], color=colour, label=label)
            for bar in bars:
                bar.sticky_edges.y.clear()
    ax.hlines(median, at - 0.35, at + 0.35, color=style.BLUE, linewidth=1.2)
    size = 5 if len(at) <= 40 else 3
    for chosen, colour, label in (
        (~outside & ~ahead, style.INK, "Observed"),
        (outside, style.ORANGE, "Outside"),
    ):
        if chosen.any():
            ax.plot(at[chosen], observed[chosen], "o", color=colour, markersize=size, label=label)
    low, high = np.nanmin([lower, observed]), np.nanmax([upper, observed])
    if 0 < low < high / _LINEAR_RANGE:
        style.amount_scale(ax, "y", low, high)
    else:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: exact(value)))
    step = -(-len(at) * (2 + max(map(len, labels))) // _CHARACTERS)
    ax.set_xticks(at[::-step], labels[::-step], fontsize="small")
    ax.grid(visible=False, axis="x")
    ax.set_title(title.replace("$", r"\$"), loc="left", fontsize="medium", pad=20)
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small", borderaxespad=0
    )
    return ax
