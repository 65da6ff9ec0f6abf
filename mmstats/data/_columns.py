"""The choice of columns, by their names and their contents."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import pyarrow.compute as pc

from mmstats._errors import InputError
from mmstats.data._date_shapes import date_shape
from mmstats.data._messages import listed, option, quoted
from mmstats.data._numbers import number_shape
from mmstats.data._shapes import group_by_shape, is_missing
from mmstats.data._table import Column, Table

_DATE = re.compile(r"(?<!up)(?<!man)(?<!candi)dat(es?|o|um)\b|\b(datetime|timestamp|dol|dt|fecha)\b|\bdateof")
_TIME = re.compile(r"\b(t|times?|elapsed|years?|months?|days?|period|when|occurred|jahr|zeit)\b")
_LABEL = re.compile(r"\b(id|no|nr|num|number|ref|reference|code|key|index|row|zip|column|unnamed)\b|#")


def words(name: str) -> str:
    """A name as lower-case words without accents: "LossAmount_€" gives "loss amount"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)", " ", name)
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|#", plain.casefold()))


def same_name(one: str, other: str) -> bool:
    """Whether two names differ only in case, spacing or punctuation."""
    key = words(one).replace(" ", "")
    return one == other or (bool(key) and key == words(other).replace(" ", ""))


def names_date(name: str) -> bool:
    """Whether a name promises calendar dates."""
    # "Paid to date" is an amount.
    return bool(_DATE.search(words(name).removesuffix(" to date")))


def names_time(name: str) -> bool:
    """Whether a name suggests times of any kind."""
    return names_date(name) or bool(_TIME.search(words(name)))


def names_label(name: str) -> bool:
    """Whether a name suggests numbers that identify and do not measure."""
    return bool(_LABEL.search(words(name)))


def content(column: Column) -> str:
    """What most filled cells hold: "dates", "numbers" or "text"; or else "empty"."""
    if column.cells.stamps is not None:
        return "dates"
    counts = Counter({"empty": 0})
    if column.cells.numbers is not None:
        counts["numbers"] = int(np.sum(~np.isnan(column.cells.numbers)))
    for group in group_by_shape(column.cells.text):
        if not is_missing(group.shape):
            kind = "dates" if date_shape(group.shape) else "numbers" if number_shape(group.shape) else "text"
            counts[kind] += len(group.indices)
    return max(("empty", "dates", "numbers", "text"), key=lambda kind: counts[kind])


def has_digits(column: Column) -> bool:
    """Whether any cell could be a number, however badly written."""
    text, numbers = column.cells.text, column.cells.numbers
    if numbers is not None and not np.isnan(numbers).all():
        return True
    return text is not None and bool(pc.any(pc.match_substring_regex(text, r"\pN")).as_py())


def find_column(table: Table, name: str, argument: str) -> int:
    """The position of the column that the user named."""
    tidy = " ".join(name.split())
    matches = [i for i, other in enumerate(table.names) if other == tidy]
    matches = matches or [i for i, other in enumerate(table.names) if same_name(name, other)]
    if not matches and (place := re.fullmatch(r"column ([0-9]{1,4})", tidy)):
        matches = [i for i in range(len(table.names)) if i + 1 == int(place[1])]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{table.source} has {len(matches)} columns called {quoted(name)}. Choose by position: "
            f"{listed((option(argument, f'column {i + 1}') for i in matches), 'or')}."
        )
    raise InputError(
        f"{table.source} has no column {quoted(name)} for {argument} (--{argument}). "
        f"Its columns are {listed(map(quoted, table.names), limit=50)}."
    )


def undecided(
    table: Table, problem: str, candidates: Sequence[int], argument: str, more: str = ""
) -> InputError:
    """An error that shows each candidate with one of its cells."""
    shown = []
    for position in candidates:
        sample = table.sample(position, 20)
        example = next((text for i in range(len(sample)) if (text := sample.cells.shown(i).strip())), "")
        shown.append(f"{quoted(sample.name)} ({f'such as {quoted(example)}' if example else 'empty'})")
    return InputError(
        f"{table.source}: {problem}: {listed(shown)}. "
        f"Name one, as in {option(argument, table.names[candidates[0]])}{more}."
    )


def choose_date(table: Table, taken: Collection[int] = ()) -> int:
    """The one column that could hold the times."""
    kinds = {i: content(table.sample(i)) for i in range(len(table.names)) if i not in taken}
    numeric = [i for i, kind in kinds.items() if kind == "numbers"]
    # A column called "Loss date" stays a rival when it is unreadable, or "Report date" would win unnoticed.
    dated = [
        i for i, kind in kinds.items() if kind == "dates" or (kind != "empty" and names_date(table.names[i]))
    ]
    candidates = (
        dated
        or [i for i in numeric if names_time(table.names[i])]
        or [i for i in kinds if names_time(table.names[i])]
        or (numeric if len(table.names) == 1 and table.names[0] == "column 1" else [])
    )
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise undecided(table, "several columns could be the date", candidates, "date")
    if not kinds:
        raise InputError(f"{table.source} has no column left for the date.")
    raise undecided(table, "no column was recognised as the date among", list(kinds), "date")
