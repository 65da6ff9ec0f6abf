"""What a chapter is made of."""

import base64
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmstats._text import Section, Subheading, TextTable
from mmstats.plots import style

WIDE, LOW = (6.6, 3.8), (6.6, 2.5)


class Picture(NamedTuple):
    source: str
    caption: str


class Chapter(NamedTuple):
    title: str
    pictures: Sequence[Picture]
    parts: Sequence[str | TextTable]


def run_together(*sections: Section) -> list[str | TextTable]:
    """Their parts, each section's after its title."""
    parts: list[str | TextTable] = []
    for title, own in sections:
        parts += [Subheading(title), *own] if title and own else own
    return parts


def picture(draw: Callable[[Axes], Any], caption: str, size: tuple[float, float] = WIDE) -> Picture:
    return _embedded(style.render(draw, size), caption)


def picture_of_panels(draw: Callable[[Figure], Any], caption: str, size: tuple[float, float]) -> Picture:
    return _embedded(style.render_page(draw, size), caption)


def _embedded(image: bytes, caption: str) -> Picture:
    return Picture("data:image/png;base64," + base64.b64encode(image).decode(), caption)
