"""A sample path of the surplus."""

from matplotlib.axes import Axes

from mmstats._checks import Floats
from mmstats.plots import style


def plot_path(times: Floats, surplus: Floats, ruined: bool, ax: Axes | None) -> Axes:
    ax = style.prepare(ax)
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.plot(times, surplus, color=style.ORANGE if ruined else style.BLUE, linewidth=1)
    if ruined:
        ax.plot(times[-1], surplus[-1], "X", color=style.ORANGE, markersize=8)
    ax.set(xlabel="Time", ylabel="Surplus")
    return ax
