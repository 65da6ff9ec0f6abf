"""Summaries, written once and shown as plain text or as HTML."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

WIDTH = 100


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Subheading(str):
    """Among paragraphs, the title of those that follow."""


class Section(NamedTuple):
    title: str
    parts: Sequence[str | TextTable]  # paragraphs and tables


class Summarized:
    """Shows its sections at the prompt and in a notebook."""

    def _sections(self) -> list[Section]:
        return []

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        body = "".join(f"<h4>{html.escape(title)}</h4>{as_html(parts)}" for title, parts in self._sections())
        # The classes stop a notebook from typesetting what lies between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def sections_of(result: Summarized) -> list[Section]:
    """What printing it shows."""
    return result._sections()


def filled(*sections: Section) -> list[Section]:
    """Those that have something to say."""
    return [section for section in sections if section.parts]


def as_text(sections: Sequence[Section], width: int = WIDTH) -> str:
    blocks = []
    for title, parts in sections:
        lines = [title]
        for part in parts:
            if isinstance(part, str):
                lines += wrapped(part, width)
                continue
            widths = [max(map(len, column)) for column in zip(part.header, *part.rows, strict=True)]
            for row in (part.header, *part.rows):
                lines.append("    " + "   ".join(map(str.rjust, row, widths)).rstrip())
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def wrapped(paragraph: str, width: int) -> list[str]:
    return textwrap.wrap(
        paragraph, width, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
    )


def as_html(parts: Sequence[str | TextTable]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        unbroken = (html.escape(cell).replace(" ± ", "&nbsp;±&nbsp;") for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in unbroken) + "</tr>"

    def block(part: str | TextTable) -> str:
        if isinstance(part, str):
            tag = "h3" if isinstance(part, Subheading) else "p"
            return f"<{tag}>{html.escape(part)}</{tag}>"
        head, body = row(part.header, "th"), "".join(row(cells, "td") for cells in part.rows)
        return f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'

    return "\n".join(map(block, parts))


def number(value: float, digits: int = 3) -> str:
    """A number to `digits` significant figures, with thousands marked."""
    if not math.isfinite(value):
        return "infinite" if value > 0 else "undefined"
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def signed(value: float, digits: int = 3) -> str:
    return f"{'+' if 0 < value < math.inf else ''}{number(value, digits)}"


def exact(value: float) -> str:
    """A number that the user gave, or could give."""
    return f"{value:,.12g}"


def percent(share: float, digits: int = 3) -> str:
    """A probability, which is never rounded to 100 % unless it is that."""
    if 1 - 0.5 * 0.1**digits <= share < 1:
        return f"> {number(100 - 100 * 0.1**digits, digits)} %"
    return "< 0.0001 %" if 0 < share < 1e-6 else f"{number(100 * share, digits)} %"


def exact_percent(share: float) -> str:
    return f"{100 * share:.6g} %"


def span(length: float, unit: str) -> str:
    return f"{length:.6g} {unit}{'' if length == 1 else 's'}"


def time_in_words(seconds: float) -> str:
    """A wait, roughly."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{round(seconds / length):,} {unit}"
    return f"{max(round(seconds), 1)} s"
