"""Years with what came in them beside what a model simulates, as tables and figures."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mmstats._checks import Floats
from mmstats._intervals import quantiles, shares
from mmstats._text import TextTable, exact_percent, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {"count": "Claims", "total": "Total"}


class ComparedYear(NamedTuple):
    """The keys are "count", and "total" if there are amounts."""

    label: str
    number: int
    start: Any  # on the axis of the data
    end: Any
    observed: dict[str, float]  # NaN in a year to come
    simulated: dict[str, Floats]  # empty if there is no forecast
    in_file: float | None = None  # with dates of report, the share of its claims that the file holds

    def rank(self, of: str) -> float:
        """The share of the simulated that lie below the observed. Ties count half."""
        if not self.simulated or np.isnan(value := self.observed[of]):
            return np.nan
        return float(np.mean(self.simulated[of] < value) + np.mean(self.simulated[of] == value) / 2)

    def interval(self, of: str, level: float) -> dict[str, float]:
        if not self.simulated:
            return dict.fromkeys(shares(level), np.nan)
        return quantiles(self.simulated[of], level, interpolate=False)

    def side(self, of: str, level: float) -> str:
        """Whether the observed lies "above" or "below" the interval, or else nothing."""
        ends, value = self.interval(of, level), self.observed[of]
        return "above" if value > ends["upper"] else "below" if value < ends["lower"] else ""


def any_thinned(years: Sequence[ComparedYear]) -> bool:
    return any(year.in_file is not None for year in years)


def as_frame(years: Sequence[ComparedYear], level: float) -> pd.DataFrame:
    rows = []
    for year in years:
        row = {"year": year.number, "start": year.start, "end": year.end}
        for of, value in year.observed.items():
            row[of] = value
            row |= {f"{of}_{name}": float(end) for name, end in year.interval(of, level).items()}
            row[f"{of}_rank"] = year.rank(of)
        if year.in_file is not None:
            row["reported_share"] = year.in_file
        rows.append(row)
    return pd.DataFrame(rows)


def as_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """In types that JSON can hold."""
    ends = [end for end in ("start", "end") if frame[end].dtype.kind == "M"]
    frame = frame.assign(**{end: frame[end].dt.strftime("%Y-%m-%d") for end in ends})
    return json.loads(frame.to_json(orient="records", double_precision=12))


def as_table(years: Sequence[ComparedYear], level: float, unit: str, source: str) -> TextTable:
    """`source` says whose intervals they are."""
    header = ["Year" if unit == "year" else "Period"]
    for of in years[0].observed:
        header += [TITLES[of], f"{source} ({exact_percent(level)})", ""]
    thinned = any_thinned(years)
    header.append("In the file" if thinned else "")
    rows = []
    for year in years:
        row = [year.label]
        for of, value in year.observed.items():
            _, lower, upper = (_shown(of, end) for end in year.interval(of, level).values())
            row += [
                _shown(of, value),
                f"{lower} to {upper}" if year.simulated else "none",
                year.side(of, level),
            ]
        row.append(f"{100 * year.in_file:.0f} %" if thinned and year.in_file is not None else "")
        rows.append(row)
    used = [column for column, cells in enumerate(zip(header, *rows, strict=True)) if any(cells)]
    return TextTable([header[at] for at in used], [[row[at] for at in used] for row in rows])


def _shown(of: str, value: float) -> str:
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if of == "count" else number(value)


def draw_years(
    years: Sequence[ComparedYear],
    panels: Sequence["Axes"],
    level: float,
    unit: str,
    source: str,
    name: str = "",
) -> None:
    """One panel for the counts, and one for any totals. `name` is that of a portfolio."""
    from mmstats.plots.history import plot_years

    frame = as_frame(years, level)
    labels = [year.label.removesuffix(" (part)") for year in years]
    period = "year" if unit == "year" else "period"
    band = f"{source}{' of what the file holds' if any_thinned(years) else ''} ({exact_percent(level)})"
    for of, ax in zip(years[0].observed, panels, strict=True):
        columns = frame[[of, f"{of}_median", f"{of}_lower", f"{of}_upper"]].to_numpy(float).T
        title = f"{name}{': ' if name else ''}{TITLES[of]} in each {period}"
        plot_years(labels, *columns, title=title, band=band, ax=ax)
