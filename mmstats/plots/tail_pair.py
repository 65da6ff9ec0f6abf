"""The joint posterior of the constant and the index of a power tail."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats._text import exact_percent, number
from mmstats.plots import style

_LEVEL = 0.9
_MOST_DOTS = 4000


def plot_tail_pair(xi: Floats, log_constant: Floats, note: str = "", ax: Axes | None = None) -> Axes:
    """Draws of ξ and of the natural log of C. Those that are not finite are left out.

    The vertical coordinate is log₁₀ C, since C itself may be beyond the range of a float.
    """
    xi, decades = np.ravel(xi), np.ravel(log_constant) / np.log(10)
    if xi.shape != decades.shape:
        raise InputError(f"xi has {xi.size:,} draws, but log_constant has {decades.size:,}")
    ax = style.prepare(ax)
    ax.set(xlabel="Tail index ξ", ylabel="Constant C")
    ax.set_title("Joint posterior of the tail C·u$^{-ξ}$", loc="left")
    finite, note = np.isfinite(xi) & np.isfinite(decades), note[:1].upper() + note[1:]
    if not finite.any():
        words = f"No draw has a finite ξ and C\n{note}"
        ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax
    xi, decades = xi[finite], decades[finite]

    shown = np.s_[:: -(-len(xi) // _MOST_DOTS)]
    opacity = float(np.clip(15 / np.sqrt(len(xi[shown])), 0.2, 0.9))
    ax.scatter(xi[shown], decades[shown], s=9, color=style.BLUE, alpha=opacity, linewidths=0, label="Draws")
    shares = [(1 - _LEVEL) / 2, 0.5, (1 + _LEVEL) / 2]
    across, up = np.quantile(xi, shares), np.quantile(decades, shares)
    label = (
        f"Medians and {exact_percent(_LEVEL)} intervals\n"
        f"ξ: {number(across[1])} ({number(across[0])} to {number(across[2])})\n"
        f"C: {_power(up[1])} ({_power(up[0])} to {_power(up[2])})"
    )
    bars = np.diff(up)[:, None], np.diff(across)[:, None]
    ax.errorbar(across[1], up[1], *bars, fmt="o", color=style.ORANGE, linewidth=1.2, label=label)
    _mark_decades(ax)
    ax.legend(frameon=False, fontsize="small", title=note or None, title_fontsize="small", alignment="left")
    return ax


def _mark_decades(ax: Axes) -> None:
    low, high = ax.get_ylim()
    if high - low > 3:
        ax.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    else:
        base = np.floor(low)
        if high - low > 1:
            values = np.outer(10.0 ** np.arange(4), [1, 2, 5]).ravel()
        else:
            values = np.asarray(MaxNLocator(6).tick_values(10 ** (low - base), 10 ** (high - base)))
        ticks = base + np.log10(values[values > 0])
        ax.set_yticks(ticks[(low <= ticks) & (ticks <= high)])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _power(value, 5, high - low > 8)))


def _power(decades: float, digits: int = 3, always: bool = False) -> str:
    """10 to this power, written plainly where that is short."""
    exponent = int(np.floor(decades + 1e-9))
    leading = float(f"{10 ** (decades - exponent):.{digits}g}")
    if -4 <= exponent < 6 and not always:
        return f"{leading * 10.0**exponent:,.10g}"
    return ("" if leading == 1 else f"{leading:g}·") + f"10$^{{{exponent}}}$"
