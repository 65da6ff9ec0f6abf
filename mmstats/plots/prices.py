"""A price beside its regimes."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mmstats._checks import Floats
from mmstats.plots import style
from mmstats.plots.claims import plot_regimes


def plot_market(
    probability: xr.DataArray, times: np.ndarray, prices: Floats, name: str, ax: Axes | None
) -> Axes:
    """The price, on a logarithmic scale of its own, over the probabilities along (time, regime)."""
    ax = plot_regimes(probability, ax)
    twin = ax.twinx()
    twin.plot(times, prices, color=style.ORANGE, linewidth=1.2)
    style.amount_scale(twin, "y", prices.min(), prices.max())
    twin.spines[["top", "left", "bottom"]].set_visible(False)
    twin.set_ylabel(name, color=style.ORANGE, parse_math=False)
    return ax
