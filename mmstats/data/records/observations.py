"""What a list of claims and a table of counts have in common."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmstats._errors import InputError
from mmstats.data.records.event_labels import EventLabels
from mmstats.data.records.reports import Reports
from mmstats.data.records.schedule import Schedule
from mmstats.data.table import error_naming
from mmstats.data.timing.placement import to_axis
from mmstats.data.timing.window import MINUTE, YEAR_DAYS
from mmstats.wording.data import on_times
from mmstats.wording.finding import Finding, among
from mmstats.wording.phrases import counted, quoted


@dataclass(frozen=True)
class LeftOut:
    """The rows that were left out for one reason."""

    reason: str
    rows: int
    amount: float | None = None  # negative for recoveries; None if unknown, or not money of their own
    share: float | None = None  # of the positive amounts, kept or left out, of `portfolio` or else the table
    portfolio: str | None = None


class OnTimeAxis(ABC):
    """Data that cannot be changed, and whose times count from one moment on the axis of their source."""

    time_unit: str

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The arrays of a copy must be read-only too.
        vars(self).update(state)
        self.__post_init__()

    @abstractmethod
    def _axis_start(self) -> str | float: ...

    def _time_column(self, times: np.ndarray) -> dict[str, np.ndarray]:
        return {"date" if self.time_unit == "year" else "time": self.calendar(times)}

    def calendar(self, times: ArrayLike) -> np.ndarray:
        """Map times since the start of the window, or since the first price, to the axis of the source.

        Parameters
        ----------
        times : array_like
            Times in `time_unit`.

        Returns
        -------
        ndarray
            ``datetime64`` for dated claims or prices; otherwise decimal years or elapsed times.
        """
        return to_axis(np.asarray(times, dtype=float), self._axis_start())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Observations(OnTimeAxis):
    """The claims of one portfolio in a window of observation. `Claims` describes the attributes."""

    amounts: np.ndarray | None = None
    limits: np.ndarray | None = None
    threshold: float = 0.0
    duration: float
    time_unit: str
    resolution: str
    source: str
    notes: tuple[str, ...]
    _assumptions: tuple[str, ...]
    _window: tuple[Any, Any]  # ISO dates or numbers
    _extremes: tuple[Any, Any]
    _periods: tuple[np.ndarray, np.ndarray] | None
    _schedule: Schedule | None = None
    _portfolio: str | None = None
    _events: EventLabels | None = None
    _reports: Reports | None = None
    _left_out: tuple[LeftOut, ...] | None = None  # None where it was not recorded

    def __post_init__(self) -> None:
        super().__post_init__()
        for array in self._periods or ():
            array.flags.writeable = False

    def _axis_start(self) -> str | float:
        return self._window[0]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _recorded(self) -> str: ...

    def _censored_count(self) -> int:
        return 0

    def summary(self) -> dict[str, Any]:
        """Return what was read and assumed, in types that JSON can hold.

        Returns
        -------
        dict
            With the keys ``source``, ``claims``, ``total``, ``first``, ``last``, ``window``,
            ``duration``, ``time_unit``, ``resolution``, ``threshold``, ``censored`` (a count),
            ``exposure`` (None, or its ``min``, ``max``, ``latest`` and ``unit``), ``covariates``
            (the ``min`` and ``max`` of each), ``assumptions``, ``notes`` and ``left_out``.
            The last lists the rows that were left out, each entry with its ``reason``, its number of
            ``rows``, their ``amount``, its ``share`` of all the money, and their ``portfolio``. It is
            None for counts, and for claims from a saved fit that did not record it. Claims that are labelled
            with catastrophes also have ``events``: their ``count``, the ``claims`` and the ``total`` in them,
            and whether they were ``found`` in the dates. Claims with dates of report also have ``reports``: the
            ``valuation``, the date ``from`` which the file holds reports (None if it lacks no earlier ones),
            whether they are the dates on which claims were ``settled``, the ``unit`` in which delays are counted,
            and the ``median_delay`` and ``mean_delay`` of the claims in the file, in `time_unit`.
        """
        return {
            "source": self.source,
            "claims": len(self),
            "total": None if self.amounts is None else float(self.amounts.sum()),
            "first": self._extremes[0],
            "last": self._extremes[1],
            "window": list(self._window),
            "duration": self.duration,
            "time_unit": self.time_unit,
            "resolution": self.resolution,
            "threshold": self.threshold,
            "censored": self._censored_count(),
            **({"exposure": None, "covariates": {}} if self._schedule is None else self._schedule.summary()),
            "assumptions": list(self._assumptions),
            "notes": list(self.notes),
            "left_out": None if self._left_out is None else [asdict(entry) for entry in self._left_out],
            **({} if self._events is None else {"events": self._events.summary(self.amounts)}),
            **({} if self._reports is None else {"reports": self._report_summary(self._reports)}),
        }

    def _report_summary(self, reports: Reports) -> dict[str, Any]:
        first, last = float(reports.edges[reports.first]), float(reports.edges[-1])
        if isinstance(start := self._window[0], str):
            ends: tuple[Any, Any] = self._when(first), self._when(last - MINUTE)
        else:  # A window of whole years names its last.
            ends = start + first, start + last - (reports.unit == "year")
        delays = reports.edges[reports.reported] - reports.edges[reports.occurred]
        return {
            "valuation": ends[1],
            "from": ends[0] if reports.first else None,
            "settled": reports.settled,
            "unit": reports.unit,
            "median_delay": float(np.median(delays)),
            "mean_delay": float(delays.mean()),
        }

    def _report_facts(self) -> list[str]:
        if self._reports is None or not len(self):
            return []
        found = self._report_summary(self._reports)
        first, last = (
            end if isinstance(end, str | None) else f"{end:.8g}"
            for end in (found["from"], found["valuation"])
        )
        unit, length = {"day": ("days", YEAR_DAYS), "month": ("months", 12)}.get(
            found["unit"], (f"{self.time_unit}s", 1)
        )
        median, mean = (f"{float(f'{found[key] * length:.3g}'):,g}" for key in ("median_delay", "mean_delay"))
        span = f"by {last}" if first is None else f"from {first} to {last}"
        return [
            f"{'Settled' if found['settled'] else 'Reported'} {span}; delay in {unit}: median {median}, mean {mean}"
        ]

    def _origin(self) -> str:
        return self.source + ("" if self._portfolio is None else f", portfolio {quoted(self._portfolio)}")

    def _error(self, problem: str) -> InputError:
        return error_naming(self._portfolio, f"{self._origin()} {problem}")

    def _when(self, time: float) -> str:
        """A time since the start of the window, for a message."""
        value = self.calendar(time)
        return str(value)[:10] if isinstance(self._window[0], str) else f"{float(value):.6g}"

    def _notes_without(self, *kinds: Callable[..., Finding]) -> tuple[str, ...]:
        dropped = among(self.notes, *kinds)
        return tuple(note for note in self.notes if note not in dropped)

    @abstractmethod
    def _own_facts(self) -> list[str]: ...

    def _facts(self) -> list[str]:
        start, end = (end if isinstance(end, str) else f"{end:.8g}" for end in self._window)
        schedule = self._schedule
        watched = self.duration
        if schedule is not None and not schedule.observed.all():
            watched = float(np.diff(schedule.edges)[schedule.observed].sum())
        part = "" if watched == self.duration else f"{watched:.4g} observed, "
        return [
            f"{counted(len(self), 'claim')} from {self._origin()}, {self._recorded()}",
            f"Window: {start} to {end} ({self.duration:.4g} {self.time_unit}s, {part}"
            f"{len(self) / watched:,.6g} claims a {self.time_unit})",
            *self._own_facts(),
            *self._report_facts(),
            *([] if self._events is None else [self._events.fact()]),
            *([] if schedule is None else schedule.facts()),
        ]

    def _lists(self) -> list[tuple[str, tuple[str, ...]]]:
        return [entry for entry in (("Read as", self._assumptions), ("Notes", self.notes)) if entry[1]]

    def __repr__(self) -> str:
        lines = self._facts()
        for title, sentences in self._lists():
            lines += [f"{title}:", *(f"  - {sentence}" for sentence in sentences)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        heading, *facts = map(html.escape, self._facts())
        parts = [f"<p><strong>{heading}</strong><br>{'<br>'.join(facts)}</p>"]
        for title, sentences in self._lists():
            items = "".join(f"<li>{html.escape(sentence)}</li>" for sentence in sentences)
            parts.append(f"<p>{title}:</p><ul>{items}</ul>")
        # The classes stop a notebook from typesetting what lies between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def schedule_of(record: Observations) -> Schedule | None:
    """The exposure, the covariates and the factors, if there are any."""
    return record._schedule


def reports_of(record: Observations) -> Reports | None:
    """The dates of report, if they were read."""
    return record._reports


def description_of(record: Observations) -> list[str]:
    """What the data are and how they were read, in sentences."""
    return [*(f"{fact}." for fact in record._facts()), *record._assumptions]


def notes_under_trend(record: Observations) -> tuple[str, ...]:
    """The notes that still apply under a model with a trend."""
    return record._notes_without(on_times.trend_in_rate)
