"""The states of many subjects over time."""

import json
import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mmstats._checks import Floats
from mmstats._errors import InputError
from mmstats._text import Section, Summarized, Table, number
from mmstats.data._messages import counted, listed, quoted
from mmstats.data._portfolio_column import tidy_name

IF_UNSEEN = ". If no row has that state, list all of them in states (--states)."
_LAYOUT = 1
_ARRAYS = ("subject", "times", "codes", "watched", "rows")
_DETAILS = ("source", "states", "exact_entry", "levels", "dated", "assumptions", "notes")


def label_text(label: Any) -> str:
    """The text by which a label is shown and matched, so that 2, 2.0 and "2" are one state."""
    return tidy_name(float(label) if isinstance(label, np.floating) else plain(label))


def plain(label: Any) -> Any:
    """A label without NumPy's types, and with tuples for lists."""
    if isinstance(label, tuple | list):
        return tuple(map(plain, label))
    return label.item() if isinstance(label, np.generic) else label


def as_labels(labels: Any, name: str) -> tuple[Any, ...]:
    """Distinct labels of states."""
    if isinstance(labels, str) or not isinstance(labels, Sequence | np.ndarray | pd.Index):
        raise InputError(f"{name} must be a list of labels, not {labels!r:.60}")
    found = tuple(map(plain, labels))
    for label in found:
        if not (isinstance(label, str | numbers.Real | tuple) and isinstance(label, Hashable)):
            raise InputError(f"{name} must be numbers, text or tuples, but one is {label!r:.60}")
    if len(set(map(label_text, found))) < len(found):
        raise InputError(f"{name} must differ from each other, but are {listed(map(label_text, found))}")
    return found


def position_of(label: Any, states: Sequence[Any], name: str, remedy: str = "") -> int:
    texts = [label_text(state) for state in states]
    if (text := label_text(label)) not in texts:
        raise InputError(f"{name} has the state {quoted(text)}, but the states are {listed(texts)}{remedy}")
    return texts.index(text)


def label_index(labels: Any, name: str) -> pd.Index:
    """An index in which a tuple is one label."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Panel(Summarized):
    """Observations of subjects' states, sorted by subject and time.

    It comes from `read_panel` or `ConditionalChain.simulate`. Its length is its number of rows.

    Attributes
    ----------
    states : tuple
        The labels, in the order of a generator's rows.
    subjects : ndarray
        The subjects' names.
    subject, times, codes : ndarray
        For each row: its place in `subjects`; its time; and its place in `states`, or
        after them, in `censored`. Dates are years of 365.25 days, with 1970-01-01 at 1970.
    watched : ndarray of bool
        Whether the subject is known not to have moved between the row before and this one's time.
    covariates : dict of str to ndarray
        Each value holds from its row to the subject's next. A category has a column of 0 and 1,
        called "name=level", for each of its `levels` but the first.
    censored : dict
        For each label that stands for several states, those states.
    exact_entry : tuple
        The absorbing states that are entered at just the time of their row.
    rows : ndarray
        The number of each row in its `source`.
    assumptions, notes : tuple of str
        How the source was read, and what was left out.

    Examples
    --------
    >>> import mmstats as mm
    >>> panel = mm.read_panel(pd.DataFrame({"id": 7, "time": [2, 0], "state": ["ill", "well"]}))
    >>> panel.states, panel.codes.tolist()
    (('ill', 'well'), [1, 0])
    """

    source: str
    states: tuple[Any, ...]
    subjects: np.ndarray
    subject: np.ndarray
    times: Floats
    codes: np.ndarray
    watched: np.ndarray
    rows: np.ndarray
    covariates: dict[str, Floats] = field(default_factory=dict)
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    censored: dict[Any, tuple[Any, ...]] = field(default_factory=dict)
    exact_entry: tuple[Any, ...] = ()
    dated: bool = False
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.subjects, *(getattr(self, name) for name in _ARRAYS), *self.covariates.values()):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.times)

    def to_dataframe(self) -> pd.DataFrame:
        """The columns subject, time, state and exact (which is `watched`), and the covariates."""
        states = label_index(self._labels, "state")[self.codes]
        columns = {"subject": self.subjects[self.subject], "time": self.times, "state": states}
        return pd.DataFrame(columns | {"exact": self.watched} | self.covariates)

    def transition_counts(self) -> pd.DataFrame:
        """How often a row in each state is followed by one in each other."""
        later, size = np.flatnonzero(~self._first), len(self._labels)
        counts = np.bincount(self.codes[later - 1] * size + self.codes[later], minlength=size * size)
        axes = label_index(self._labels, "state"), label_index(self._labels, "to_state")
        return pd.DataFrame(counts.reshape(size, size), *axes)

    @property
    def _labels(self) -> tuple[Any, ...]:
        """By code."""
        return (*self.states, *self.censored)

    @property
    def _first(self) -> np.ndarray:
        """Which rows are their subject's first."""
        return np.diff(self.subject, prepend=-1) != 0

    @property
    def _sets(self) -> np.ndarray:
        """By code, the states that it allows."""
        members = [*([state] for state in self.states), *self.censored.values()]
        return np.array([[state in allowed for state in self.states] for allowed in members])

    def _error(self, indices: np.ndarray, problem: str, remedy: str = "") -> InputError:
        """An error about the first of these rows, which counts the others."""
        first = indices[0]
        others = f" (and {counted(len(indices) - 1, 'more row')})" if len(indices) > 1 else ""
        place = f"{self.source}, subject {quoted(self.subjects[self.subject[first]])}, row {self.rows[first]}"
        return InputError(f"{place}: {problem}{others}. {remedy}".rstrip())

    def _shown(self, index: int) -> str:
        return quoted(label_text(self._labels[self.codes[index]]))

    def _sections(self) -> list[Section]:
        time = np.diff(self.times)[~self._first[1:]].sum()
        size = (
            f"{counted(len(self), 'row')} of {counted(len(self.subjects), 'subject')}, "
            f"followed for {number(time, 4)} {'years' if self.dated else 'units of time'} in all."
        )
        texts, counts = [label_text(label) for label in self._labels], self.transition_counts().to_numpy()
        rows = [
            [text, *(f"{n:,}" for n in row)] for text, row in zip(texts, counts, strict=True) if row.any()
        ]
        parts: tuple[str | Table, ...] = (
            size,
            *self.assumptions,
            *self.notes,
            Table(["from \\ to", *texts], rows),
        )
        return [Section(f"Panel from {self.source}", parts)]

    def _to_dataset(self) -> xr.Dataset:
        details = {name: getattr(self, name) for name in _DETAILS} | {"censored": list(self.censored.items())}
        values = np.reshape(list(self.covariates.values()), (len(self.covariates), len(self)))
        details["covariate_names"] = list(self.covariates)
        return xr.Dataset(
            {name: ("row", getattr(self, name)) for name in _ARRAYS}
            | {"subjects": ("subject_number", self.subjects), "covariates": (("column", "row"), values)},
            attrs={"layout": _LAYOUT} | {name: json.dumps(value) for name, value in details.items()},
        )

    @classmethod
    def _from_dataset(cls, saved: xr.Dataset) -> "Panel":
        details = {name: plain(json.loads(saved.attrs[name])) for name in _DETAILS}
        details["levels"] = {name: tuple(levels) for name, levels in details["levels"].items()}
        details |= {name: saved[name].values for name in (*_ARRAYS, "subjects")}
        names = json.loads(saved.attrs["covariate_names"])
        return cls(
            **details,
            covariates=dict(zip(names, saved["covariates"].values, strict=True)),
            censored=dict(plain(json.loads(saved.attrs["censored"]))),
        )
