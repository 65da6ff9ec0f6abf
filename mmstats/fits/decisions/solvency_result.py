"""The figures that supervisors ask for, as tables, in words and in a figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mmstats._text import Section, Summarized, TextTable, exact_percent, filled, number, percent
from mmstats.wording import decisions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = {
    "value_at_risk": "Value at risk, {} (Solvency II)",
    "expected_shortfall": "Expected shortfall, {} (Swiss Solvency Test)",
    "capped_shortfall": "Capped shortfall, {}",
}


class Solvency(Summarized):
    """The supervisors' measures of next year's loss, which is the claims less the premium.

    Made by `solvency`. Print it for a summary. In every table, ``basis`` is "gross" or, with a retention or
    reinsurance, "net"; and ``error`` is the standard error that comes from simulating.

    Attributes
    ----------
    return_periods : pandas.DataFrame
        With the columns ``basis``, ``of``, ``years``, ``value`` and ``error``: what the "largest_event" or the
        "yearly_total" of the claims exceeds with a probability of one in so many years.
    allocation : pandas.DataFrame or None
        For several lines, with the columns ``basis``, ``measure``, ``line``, ``value``, ``error`` and ``share``: each
        line's mean loss in the worst 1 % of the years. The values sum to the measure of `to_dataframe`, which is
        the expected shortfall or, if that is infinite, the capped one.
    assumptions, cautions : tuple of str
        What the figures rest on, and why they may mislead, in sentences.
    """

    def __init__(
        self,
        measures: pd.DataFrame,
        return_periods: pd.DataFrame,
        allocation: pd.DataFrame | None,
        unit: str,
        assumptions: Sequence[str],
        cautions: Sequence[str],
    ) -> None:
        self._measures, self._unit = measures, unit
        self.return_periods, self.allocation = return_periods, allocation
        self.assumptions = (decisions.underwriting_alone(unit), *assumptions)
        self.cautions = tuple(cautions)

    def to_dataframe(self) -> pd.DataFrame:
        """The 99.5 % value at risk and the 99 % expected shortfall, which may be infinite.

        Returns
        -------
        pandas.DataFrame
            With the columns ``basis``, ``measure``, ``probability``, ``value``, ``error`` and ``cap``. The measures are
            "value_at_risk" and "expected_shortfall". Where that is infinite or rests on claims far beyond the data,
            "capped_shortfall" counts each claim only up to the ``cap``, which comes once in 10,000 years. Several
            lines have one each, and the column is then NaN.
        """
        return self._measures.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the largest event and the yearly total against their return period.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from mmstats.plots.decisions import plot_return_periods

        return plot_return_periods(self.return_periods, self._unit, ax)

    def _sections(self) -> list[Section]:
        return filled(
            Section("Assumptions", self.assumptions[1:]),
            Section(f"Next {self._unit}'s claims less premium", [self._measure_table(), self.assumptions[0]]),
            Section("Return periods", [self._period_table()]),
            Section("Expected shortfall by line", self._allocation_parts()),
            Section("Cautions", self.cautions),
        )

    def _measure_table(self) -> TextTable:
        rows = [
            [_MEASURES[str(measure)].format(exact_percent(own["probability"].iloc[0])), *_cells(own)]
            for measure, own in self._measures.groupby("measure", sort=False)
        ]
        return TextTable(
            ["Measure", *(basis.capitalize() for basis in self._measures["basis"].unique())], rows
        )

    def _period_table(self) -> TextTable:
        table = self.return_periods.sort_values("of", kind="stable")
        kinds = table[["of", "basis"]].drop_duplicates().to_numpy()
        names = {"largest_event": "Largest event", "yearly_total": "Total"}
        header = [f"Once in, {self._unit}s", *(f"{names[of]}, {basis}" for of, basis in kinds)]
        return TextTable(header, [[str(years), *_cells(own)] for years, own in table.groupby("years")])

    def _allocation_parts(self) -> list[str | TextTable]:
        if self.allocation is None:
            return []
        bases, rows = list(self.allocation["basis"].unique()), []
        for line, own in self.allocation.groupby("line", sort=False):
            cells = [""] * 2 * (len(bases) - len(own))
            for cell, share in zip(_cells(own), own["share"], strict=True):
                cells += [cell, "" if np.isnan(share) else percent(share, 2)]
            rows.append([str(line), *cells])
        header = ["Line", *(title for basis in bases for title in (basis.capitalize(), "Share"))]
        is_capped = self.allocation["measure"].iloc[0] == "capped_shortfall"
        return [decisions.allocated(self._unit, is_capped=is_capped), TextTable(header, rows)]


def with_error(value: float, error: float) -> str:
    """With no more digits than the error leaves."""
    if not error > 1e-6 * abs(value):
        return number(value, 4)
    digits = np.floor(np.log10(max(abs(value), error))) - np.floor(np.log10(error)) + 1
    return f"{number(value, int(np.clip(digits, 2, 4)))} ± {number(error, 1)}"


def _cells(table: pd.DataFrame) -> list[str]:
    return list(map(with_error, table["value"], table["error"]))
