"""The answer and its cautions on one screen."""

import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mmstats._text import WIDTH, Section, TextTable, as_text, filled, wrapped
from mmstats.wording import on_amounts
from mmstats.wording.finding import among
from mmstats.wording.phrases import listed, of_portfolio, printable

ALARM = "WARNING"
_HEIGHT, _NARROWEST = 23, 80  # the prompt takes a line
_FEW_ROWS, _FEWEST_ROWS = 4, 2  # of history, with the year to come
_NEVER_SHORTENED = (on_amounts.cap_assumed, on_amounts.piles_assumed)  # what was assumed is said last
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z])")


class Brief(NamedTuple):
    """What the screen shows of one portfolio."""

    alarms: Sequence[str] = ()
    sections: Sequence[Section] = ()  # the answer, and then the model
    years: TextTable | None = None
    cautions: Sequence[str] = ()
    row: Mapping[str, str] = {}  # by heading, for a table of several portfolios
    spare: str = ""  # a paragraph of the sections that a full screen can do without


def table_of(kind: str, rows: Mapping[str, Mapping[str, str]]) -> TextTable:
    """From each one's cells by their headings."""
    headings = list(dict.fromkeys(heading for row in rows.values() for heading in row))
    cells = [[printable(name, 30), *(row.get(key, "") for key in headings)] for name, row in rows.items()]
    return TextTable([kind, *headings], cells)


def by_whom(findings: Mapping[str, Sequence[str]]) -> list[str]:
    """Each once, under the names of those that have it, unless all do."""
    owners: dict[str, list[str]] = {}
    for name, own in findings.items():
        for finding in own:
            unnamed = finding.removeprefix(of_portfolio(name, ""))
            owners.setdefault(unnamed, []).append(printable(name, 30))
    return [
        finding if len(names) == len(findings) > 1 else f"{listed(names, limit=3)}: {finding}"
        for finding, names in owners.items()
    ]


def screen_width() -> int:
    columns = shutil.get_terminal_size().columns if sys.stdout and sys.stdout.isatty() else WIDTH
    return min(max(columns, _NARROWEST), WIDTH)


def as_screen(brief: Brief, ending: str, width: int) -> str:
    """For want of room the oldest years go, then the blank lines, the last sentences of cautions, more years, and
    the spare paragraph.

    No caution is left out, and no alarm is shortened, so the text may yet be longer than the screen.
    """
    years, cautions, gap = brief.years, list(brief.cautions), "\n\n"
    answer = list(brief.sections)
    while True:
        title = "Cautions" if cautions == list(brief.cautions) else "Cautions (--details has them in full)"
        sections = filled(
            Section(ALARM, brief.alarms),
            *(_within(width, section) for section in answer),
            Section("Past years beside the model's", [years] if years else []),
            Section(title, cautions),
        )
        text = gap.join([*(as_text([section], width) for section in sections), ending])
        if text.count("\n") < _HEIGHT:
            return text
        rows = len(years.rows) if years else 0
        if rows <= _FEW_ROWS and gap == "\n\n":
            gap = "\n"
        elif rows <= _FEW_ROWS and _shorten_one(cautions, width):
            continue
        elif years and rows > _FEWEST_ROWS:
            years = years._replace(rows=years.rows[1:])
        elif any(brief.spare in parts for _, parts in answer):
            answer = [
                Section(title, [part for part in parts if part != brief.spare]) for title, parts in answer
            ]
        else:
            return text


def _within(width: int, section: Section) -> Section:
    """A table that is too wide becomes a paragraph for each row."""
    parts: list[str | TextTable] = []
    for part in section.parts:
        if isinstance(part, str) or max(map(len, as_text([Section("", [part])]).splitlines())) <= width:
            parts.append(part)
            continue
        for name, *cells in part.rows:
            said = [
                f"{title.lower()} {cell}" for title, cell in zip(part.header[1:], cells, strict=True) if cell
            ]
            label = f"{part.header[0]} {name}" if name.isdigit() else name
            parts.append(f"{label}: {'; '.join(said)}.")
    return Section(section.title, parts)


def _shorten_one(cautions: list[str], width: int) -> bool:
    """Take a line or more from the longest that can spare one. Returns whether any could."""

    def lines(text: str) -> int:
        return len(wrapped(text, width))

    for at in sorted(range(len(cautions)), key=lambda at: (lines(cautions[at]), at), reverse=True):
        if among([cautions[at]], *_NEVER_SHORTENED):
            continue
        sentences = _BETWEEN_SENTENCES.split(cautions[at])
        for kept in range(len(sentences) - 1, 0, -1):
            if lines(shorter := " ".join(sentences[:kept])) < lines(cautions[at]):
                cautions[at] = shorter
                return True
    return False
