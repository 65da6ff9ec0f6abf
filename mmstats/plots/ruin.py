"""Credible bands on the probability of ruin."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mmstats._text import exact, exact_percent, number
from mmstats.plots import style

_FLOOR = 1e-6
_COLOURS = style.BLUE, style.ORANGE, "#2e7d4f", "#7b4fa3", style.INK
_BAND = "mmstats band"


def plot_bands(
    curve: pd.DataFrame,
    level: float,
    title: str,
    target: float,
    required: float,
    ax: Axes | None,
    note: str = "",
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
    _finish(ax, capital, _bottom(curve, target), title)
    ax.legend(
        frameon=False, title=note[:1].upper() + note[1:] or None, title_fontsize="small", alignment="left"
    )
    return ax


def add_band(
    curve: pd.DataFrame,
    level: float,
    title: str,
    target: float,
    required: float,
    label: str,
    note: str,
    ax: Axes | None,
) -> Axes:
    """One of several bands on the same axes, which keep room for all."""
    ax = style.prepare(ax)
    earlier = sum(each.get_gid() == _BAND for each in ax.collections)
    colour, capital, shown = (
        _COLOURS[earlier % len(_COLOURS)],
        curve["capital"],
        curve.clip(lower=_FLOOR / 100),
    )
    bottom = min(_bottom(curve, target), ax.get_ylim()[0] if earlier else 1)
    extent = pd.Series([capital.min(), capital.max(), *(ax.get_xlim() if earlier else ())])
    ax.fill_between(capital, shown["lower"], shown["upper"], color=colour, alpha=0.16, linewidth=0, gid=_BAND)
    label = f"{label}: {number(required)}" + f"\n({note})" * bool(note)
    ax.plot(capital, shown["mean"], color=colour, linewidth=2, label=label)
    ax.axhline(target, color=style.GREY, linewidth=1, linestyle=":")
    if required <= capital.max():
        ax.plot(required, target, "o", color=colour, clip_on=False, zorder=3)
    _finish(ax, extent, bottom, title)
    heading = f"Mean, {exact_percent(level)} band (pointwise): capital for {exact_percent(target)}"
    ax.legend(frameon=False, title=heading, fontsize="small", title_fontsize="small", alignment="left")
    return ax


def _bottom(curve: pd.DataFrame, target: float) -> float:
    bottom = max(min(curve["lower"].min(), target) / 1.5, min(target, curve["mean"].min()) / 30, _FLOOR)
    return min(bottom, target / 1.5)


def _finish(ax: Axes, capital: pd.Series, bottom: float, title: str) -> None:
    style.share_scale(ax)
    ax.set_ylim(bottom, 1.2)
    if capital.max() > capital.min():
        ax.set_xlim(capital.min(), capital.max())
    ax.xaxis.set_major_locator(
        MaxNLocator(int(np.clip(45 / len(number(capital.max())), 3, 7)), steps=[1, 2, 2.5, 5])
    )
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: exact(value)))
    ax.set(xlabel="Initial capital", ylabel="Probability of ruin")
    ax.set_title(title, loc="left")
