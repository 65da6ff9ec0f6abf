"""The column that tells which claims belong to a catastrophe."""

import re
from collections.abc import Collection

import numpy as np

from mmstats.data.columns.membership import Membership
from mmstats.data.parsing.names import words
from mmstats.data.parsing.shapes import is_missing
from mmstats.data.records.claims import Claims
from mmstats.data.records.event_labels import ORDINARY, EventLabels
from mmstats.data.table import Column, Table
from mmstats.data.timing.window import YEAR_DAYS
from mmstats.wording.data import on_claims
from mmstats.wording.phrases import counted, listed, quoted

# These patterns match a whole cell or name, in lower case and without spaces or punctuation.
_EVENT = r"(cat|natcat|catnat|kat|catastrophes?|catastrophic|catastrofe|event|storm|kumul)"
_NO = re.compile(
    rf"0+|n|false|falsch|faux|falso|nein|nee|nej|nao|na|nan|nil|null|none|blank|empty|unknown|#na|aucun|keine?|"
    rf"(no|non|not|nota|nc|kein)({_EVENT}(code|event|loss|claim)?)?|not(applicable|assigned|coded)|un(assigned|coded)|"
    r"(attritional|ordinary|normal|regular|standard|large)(loss|claim)?|attr|bau"
)
_YES = re.compile(rf"1|y|yes|t|true|x|j|ja|wahr|o|oui|vrai|s|si|sim|{_EVENT}(loss|claim)?")
_WHOLE = re.compile(r"^(-?\d+)[.,]0$")  # a code that was exported as a float
_TICKS = ("*", "+", "✓", "✔", "-1")
_NAME = re.compile(
    r"(is)?(cat|natcat|catnat|catastrophe|pcs|kumul)(event|loss)?(code|cd|id|no|nr|num|number|name|flag|ind|indicator|yn)?|"
    r"(event|storm)(code|name|flag)"
)
_FLAG_GAP, _CODE_GAP = 3, 10  # days without a claim that part two events of one mark
_LONGEST = 183  # days that one event may last


def _is_no(cell: str) -> bool:
    return is_missing(cell) or bool(_NO.fullmatch(words(cell).replace(" ", "")))


def _is_yes(cell: str) -> bool:
    return cell in _TICKS or bool(_YES.fullmatch(words(cell).replace(" ", "")))


def _marks_of_none(cells: list[str]) -> list[str]:
    """Among distinct cells. "F" is false beside "T" but a code beside "E", and -1 is true beside 0 alone."""
    nothing = {cell for cell in cells if _is_no(cell)}
    if all(_is_yes(cell) or cell.upper() == "F" for cell in set(cells) - nothing):
        nothing |= {"f", "F"}
    if set(cells) - {""} != {"0", "-1"}:
        nothing.add("-1")
    return [cell for cell in cells if cell in nothing]


def _coded(column: Column) -> tuple[np.ndarray, list[str], list[str]]:
    """Each cell's place among the codes or `ORDINARY`; the codes; and the marks that were read as none."""
    cells = Membership(column)
    names = [_WHOLE.sub(r"\1", name) for name in cells.names]
    nothing, codes = _marks_of_none(list(dict.fromkeys(names))), list[str]()
    places = dict.fromkeys(map(str.casefold, nothing), ORDINARY)
    for name in names:
        if name.casefold() not in places:
            places[name.casefold()] = len(codes)
            codes.append(name)
    of_names = np.array([places[name.casefold()] for name in names])
    return of_names[cells.codes], codes, [mark for mark in nothing if mark]


class EventCodes:
    """The code of each claim, from the cells of the rows that belong to `claims`, which count from 0."""

    def __init__(self, column: Column, claims: np.ndarray, times: np.ndarray) -> None:
        """`times` has each claim's date."""
        self.column, self.notes = column, list[str]()
        of_rows, self._names, self._nothing = _coded(column)
        used = np.unique(of_rows[of_rows != ORDINARY])
        self._is_flag = len(used) > 0 and all(_is_yes(self._names[code]) for code in used)
        if self._is_flag:
            of_rows = np.where(of_rows == ORDINARY, ORDINARY, used[0])
        self.codes = np.full(len(times), ORDINARY)
        np.maximum.at(self.codes, claims, of_rows)
        other = (of_rows != ORDINARY) & (of_rows != self.codes[claims])
        problem = "differs from the event in another row of the same claim"
        column.refuse(other, problem, "Give all the rows of a claim one event, or leave some of them empty.")
        self._fewest = 1
        if not len(used):
            self.notes.append(on_claims.no_event_marked(column.name))
        elif np.mean(self.codes != ORDINARY) > 0.9 and not self._is_flag:
            self._find_ordinary(times)

    def _find_ordinary(self, times: np.ndarray) -> None:
        """Where nearly all claims have a code, one code may mean none, or the codes may number occurrences."""
        sizes = np.bincount(self.codes[self.codes != ORDINARY])
        pairs = np.unique(np.stack([self.codes, np.unique(times, return_inverse=True)[1]]), axis=1)
        dates = np.bincount(pairs[0] - ORDINARY)[1:]
        usual = int(dates.argmax())
        if dates[usual] >= max(10, (pairs[1].max() + 1) / 2):
            self.codes[self.codes == usual] = ORDINARY
            self.notes.append(on_claims.usual_event_code(self.column.name, self._names[usual]))
        elif (alone := int(np.sum(sizes == 1))) > np.count_nonzero(sizes) / 2:
            self._fewest = 2
            self.notes.append(on_claims.codes_of_their_own(self.column.name, alone, len(self.codes)))

    @property
    def assumption(self) -> str:
        what = "the codes of catastrophes"
        if self._is_flag:
            what = f"a mark for the claims of catastrophes, and over {_FLAG_GAP} days without one part two events"
        nothing = listed(["an empty cell", *map(quoted, self._nothing)], "or", limit=6)
        return f"{self.column.holds(what)} A claim with {nothing} is ordinary."

    def label(self, claims: Claims, codes: np.ndarray) -> tuple[EventLabels, list[str], list[str]]:
        """From the `codes` of these claims: their labels, lines for the summary, and notes."""
        # Elapsed times have no days, so their window stands for ten years.
        days = claims.times * YEAR_DAYS * (1 if claims.time_unit == "year" else 10 / claims.duration)
        rows = np.flatnonzero(codes != ORDINARY)
        if self._fewest > 1:
            rows = rows[np.bincount(codes[rows])[codes[rows]] >= self._fewest]
        rows = rows[np.argsort(codes[rows], kind="stable")]
        events, recurring = [], []
        for own in np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1) if len(rows) else ():
            name, parts = self._names[codes[own[0]]], self._parted(own, days[own])
            if len(parts) > 1 and not self._is_flag:
                recurring.append(quoted(name))
            for part in (part for part in parts if len(part) >= self._fewest):
                start = claims._when(claims.times[part[0]])
                dated = name if len(parts) == 1 else f"{name} ({start})"
                events.append((days[part[0]], start if self._is_flag else dated, part))
        events.sort(key=lambda event: event[:2])
        numbers = np.full(len(codes), ORDINARY)
        for number, (_, _, part) in enumerate(events):
            numbers[part] = number
        said = []
        if recurring:
            said.append(
                f"{counted(len(recurring), 'event code')} ({listed(recurring, limit=3)}) "
                f"{'recurs' if len(recurring) == 1 else 'recur'} over more than half a year, so over "
                f"{_CODE_GAP} days without a claim part two events of one code."
            )
        labels = EventLabels(numbers, tuple(name for _, name, _ in events), fewest=self._fewest)
        lasting = [name for _, name, part in events if not _is_brief(days[part])]
        return labels, said, self._doubts(labels, lasting)

    def _parted(self, rows: np.ndarray, days: np.ndarray) -> list[np.ndarray]:
        if not self._is_flag and _is_brief(days):
            return [rows]
        gap = _FLAG_GAP if self._is_flag else _CODE_GAP
        return np.split(rows, np.flatnonzero(np.diff(days) > gap + 1.001) + 1)

    def _doubts(self, labels: EventLabels, lasting: list[str]) -> list[str]:
        sizes, notes = labels.sizes(), list[str]()
        if lasting:
            notes.append(on_claims.lasting_events(self.column.name, lasting))
        if (alone := int(np.sum(sizes == 1))) >= max(20, 0.6 * len(sizes)):
            notes.append(on_claims.events_of_one_claim(self.column.name, alone, len(sizes)))
        return notes


def _is_brief(days: np.ndarray) -> bool:
    """Whether sorted days could be those of one event, if one or two of many are mistyped."""
    strays = min(2, len(days) // 10)
    return bool(np.min(days[len(days) - 1 - strays :] - days[: strays + 1]) <= _LONGEST)


def unused_event_notes(table: Table, taken: Collection[int | None], indices: np.ndarray) -> list[str]:
    """A note if a column is called a catastrophe code, and marks some of the rows at `indices` but not all."""
    for position in table.positions(taken):
        if _NAME.fullmatch(words(table.names[position]).replace(" ", "").removesuffix("#")):
            codes = _coded(table.column(position, indices))[0]
            marked = codes[codes != ORDINARY]
            if len(np.unique(marked)) < len(marked) < 0.9 * len(codes):
                return [on_claims.unused_event_codes(table.names[position], len(marked))]
    return []
