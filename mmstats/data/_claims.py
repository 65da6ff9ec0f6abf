"""The claims of one portfolio."""

import html
import json
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mmstats._errors import InputError
from mmstats.data._messages import counted, printable
from mmstats.data._timeline import to_axis

if TYPE_CHECKING:
    import xarray as xr

_LAYOUT = 1
_RECORDED = {"day": "by day", "month": "by month", "year": "by year", "rounded": "at rounded times"}


def _shown(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.8g}"


@dataclass(frozen=True, eq=False, repr=False)
class Claims:
    """Claims in a window of observation, sorted by time and then by amount.

    Make one with `read_claims`. It cannot be changed, and ``len`` counts its claims.

    Attributes
    ----------
    times : ndarray of shape (claims,)
        Time since the start of the window, in `time_unit`. A claim dated by day,
        month or year lies at the start of that period.
    amounts : ndarray of shape (claims,), or None
        Positive amounts in the user's units.
    threshold : float
        The amount below which claims were not recorded; 0.0 if there is none.
    duration : float
        The length of the window, in `time_unit`.
    time_unit : {"year", "time unit"}
        Years of 365.25 days, or the unit of plain elapsed times.
    resolution : {"exact", "day", "month", "year", "rounded"}
        How finely the times were recorded. Only exact times are free of ties.
    source : str
        The file's name without its folders, or "DataFrame".
    notes : tuple of str
        The rows that were left out, and the features that could distort a fit.
    """

    times: np.ndarray
    amounts: np.ndarray | None
    threshold: float
    duration: float
    time_unit: str
    resolution: str
    source: str
    notes: tuple[str, ...]
    _assumptions: tuple[str, ...]
    _window: tuple[Any, Any]  # ISO dates or numbers
    _extremes: tuple[Any, Any]
    _periods: tuple[np.ndarray, np.ndarray] | None

    def __post_init__(self) -> None:
        for array in (self.times, self.amounts, *(self._periods or ())):
            if array is not None:
                array.flags.writeable = False

    def __reduce__(self) -> tuple[type, tuple]:
        # Through the constructor, so that the arrays of a copy are read-only too.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.times)

    def periods(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the counts in consecutive periods that tile the window, or None if times are exact.

        Returns
        -------
        counts : ndarray of int64, shape (periods,)
            Claims in each period. A run of empty periods is merged into one.
        widths : ndarray of float64, shape (periods,)
            The periods' lengths, which add up to `duration`.
        """
        return self._periods

    def calendar(self, times: ArrayLike) -> np.ndarray:
        """Map times since the start of the window to the axis of the source.

        Parameters
        ----------
        times : array_like
            Times in `time_unit`.

        Returns
        -------
        ndarray
            ``datetime64`` for dated claims; otherwise decimal years or elapsed times.
        """
        return to_axis(np.asarray(times, dtype=float), self._window[0])

    def summary(self) -> dict[str, Any]:
        """Return what was read and assumed, in types that JSON can hold.

        Returns
        -------
        dict
            With the keys ``source``, ``claims``, ``total``, ``first``, ``last``, ``window``,
            ``duration``, ``time_unit``, ``resolution``, ``threshold``, ``assumptions`` and ``notes``.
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
            "assumptions": list(self._assumptions),
            "notes": list(self.notes),
        }

    def to_dataframe(self) -> pd.DataFrame:
        """Return the claims as a new table.

        Returns
        -------
        pandas.DataFrame
            The column ``date`` (``time`` for elapsed times) on the axis of the source,
            and ``amount`` if there are amounts.
        """
        columns = {"date" if self.time_unit == "year" else "time": self.calendar(self.times)}
        if self.amounts is not None:
            columns["amount"] = self.amounts
        return pd.DataFrame(columns, copy=True)

    def _facts(self) -> list[str]:
        start, end = map(_shown, self._window)
        recorded = _RECORDED.get(self.resolution, "at exact times")
        facts = [
            f"{counted(len(self), 'claim')} from {self.source}, recorded {recorded}",
            f"Window: {start} to {end} ({self.duration:.4g} {self.time_unit}s, "
            f"{len(self) / self.duration:,.6g} claims a {self.time_unit})",
        ]
        if self.amounts is not None:
            above = f", threshold {self.threshold:,.10g}" if self.threshold else ""
            facts.append(
                f"Amounts: {self.amounts.min():,.10g} to {self.amounts.max():,.10g}, "
                f"total {self.amounts.sum():,.12g}{above}"
            )
        return facts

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

    def _to_dataset(self) -> "xr.Dataset":
        """The saved form. It holds the periods too, so that later rules cannot alter an old fit."""
        import xarray as xr

        variables = {"time": ("claim", self.times)}
        if self.amounts is not None:
            variables["amount"] = ("claim", self.amounts)
        if self._periods is not None:
            variables["count"], variables["width"] = (("period", array) for array in self._periods)
        attributes: dict[str, Any] = {"layout": _LAYOUT}
        for name in ("source", "threshold", "duration", "time_unit", "resolution"):
            attributes[name] = getattr(self, name)
        attributes["window_start"], attributes["window_end"] = self._window
        attributes["first"], attributes["last"] = self._extremes
        # NetCDF gives back a list of one string as a bare string, and has no empty list.
        attributes["assumptions"], attributes["notes"] = json.dumps(self._assumptions), json.dumps(self.notes)
        return xr.Dataset(variables, attrs=attributes)

    @classmethod
    def _from_dataset(cls, ds: "xr.Dataset") -> "Claims":
        """Restore what `_to_dataset` saved. The file may be anyone's, so its text is made printable again."""

        def array(name: str, dtype: type = float) -> np.ndarray:
            return np.array(ds[name].values, dtype=dtype)

        def ends(*names: str) -> Any:
            values = (ds.attrs[name] for name in names)
            return tuple(str(np.datetime64(v, "D")) if isinstance(v, str) else float(v) for v in values)

        def sentences(name: str) -> tuple[str, ...]:
            return tuple(printable(sentence, 10_000) for sentence in json.loads(ds.attrs[name]))

        try:
            if ds.attrs["layout"] > _LAYOUT:
                raise InputError("The claims were saved by a newer version of mmstats. Upgrade to read them.")
            exact = ds.attrs["resolution"] == "exact"
            return cls(
                times=array("time"),
                amounts=array("amount") if "amount" in ds else None,
                threshold=float(ds.attrs["threshold"]),
                duration=float(ds.attrs["duration"]),
                time_unit=printable(ds.attrs["time_unit"]),
                resolution=printable(ds.attrs["resolution"]),
                source=printable(ds.attrs["source"], 10_000),
                notes=sentences("notes"),
                _assumptions=sentences("assumptions"),
                _window=ends("window_start", "window_end"),
                _extremes=ends("first", "last"),
                _periods=None if exact else (array("count", np.int64), array("width")),
            )
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"The saved claims are incomplete or damaged ({printable(error)}).") from error
