"""The look that all figures share. It is set on each axes, never globally."""

import io
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmstats._errors import InputError

INK, BLUE, PALE_BLUE, ORANGE, GREY = "#1c2733", "#1f5f99", "#c4dbee", "#c4520c", "#8a949e"
SIZE = (7.2, 4.2)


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


def render(draw: Callable[[Axes], Any], size: tuple[float, float] = SIZE) -> bytes:
    """The bytes of a PNG image of what `draw` puts on fresh axes."""
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.subplots())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=160)
    return buffer.getvalue()
