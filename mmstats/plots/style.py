"""The look that all figures share. It is set on each axes, never globally."""

import io
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mmstats._errors import InputError
from mmstats._text import exact, exact_percent

INK, BLUE, PALE_BLUE, ORANGE, GREY = "#1c2733", "#1f5f99", "#c4dbee", "#c4520c", "#8a949e"
SIZE = (7.2, 4.2)
_CHARACTERS = 70  # of labels that fit along an axis


def prepare(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # only here, so that writing a file needs no display

        ax = plt.subplots(figsize=SIZE, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be Matplotlib axes, not {ax!r:.60}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6eaee", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def amount_scale(ax: Axes, name: str, low: float, high: float) -> None:
    """Make the axis "x" or "y" logarithmic, with plain numbers, for amounts between `low` and `high`."""
    ax.set(**{f"{name}scale": "log"})
    axis = getattr(ax, f"{name}axis")
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(4))
    elif high < 20 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: exact(value) if high < 1e9 else f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def time_scale(ax: Axes, times: Any) -> None:
    """Short labels for dates along the horizontal axis: over a few years, the usual ones run into each other."""
    if times.dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def share_scale(ax: Axes) -> None:
    """Make the vertical axis logarithmic, in per cent."""
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: exact_percent(value)))
    ax.yaxis.set_minor_formatter(NullFormatter())


def plain_numbers(ax: Axes, name: str) -> None:
    """Write out the numbers along the axis "x" or "y", with no common factor in the corner."""
    getattr(ax, f"{name}axis").set_major_formatter(FuncFormatter(lambda value, _: exact(value)))


def label_years(ax: Axes, labels: Sequence[str]) -> None:
    """Name the places 0, 1, ... along the horizontal axis: as many as fit, and always the last."""
    step = -(-len(labels) * (2 + max(map(len, labels))) // _CHARACTERS)
    ax.set_xticks(range(len(labels))[::-step], labels[::-step], fontsize="small")
    ax.grid(visible=False, axis="x")


def legend_above(ax: Axes, columns: int, reverse: bool = False) -> None:
    ax.legend(
        frameon=False,
        ncols=columns,
        columnspacing=0.9,
        handlelength=0.9,
        handletextpad=0.4,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0,
        reverse=reverse,
    )


def render(draw: Callable[[Axes], Any], size: tuple[float, float] = SIZE) -> bytes:
    """The bytes of a PNG image of what `draw` puts on fresh axes."""
    return render_page(lambda figure: draw(figure.subplots()), size)


def render_page(draw: Callable[[Figure], Any], size: tuple[float, float]) -> bytes:
    figure = Figure(figsize=size, layout="constrained")
    draw(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=160)
    return buffer.getvalue()
