"""A comparison of programmes of reinsurance, or a search among them, as a table, in words and in a figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mmstats._checks import Floats
from mmstats._intervals import LEVEL
from mmstats._text import Section, Summarized, TextTable, exact_percent, filled, number
from mmstats.fits.decisions.ranking import AXES, Ranking
from mmstats.fits.decisions.solvency_result import with_error
from mmstats.posterior import RuinBands
from mmstats.wording import decisions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 10  # of the leaders of a search
_OF_INVESTING = ["fraction", "income", "income_error"]


class ReinsuranceChoice(Summarized):
    """Programmes by their total cost: the reinsurers' expected margin plus the cost of the capital that is left.

    Made by `compare_reinsurance` and `choose_reinsurance`. Print it for a summary.

    Attributes
    ----------
    best : str
        The name of the cheapest programme. It is "gross" if no reinsurance pays.
    programme : list
        Its treaties with their premiums, ready to be the `reinsurance` of `ClaimsFit.ruin`.
    fraction : float or None
        For a joint fit, its share of the reserve in the asset.
    bands : RuinBands
        The fit's `ruin` under it, which confirms its capital.
    assumptions, cautions : tuple of str
        What the figures rest on, and why they may mislead, in sentences.
    """

    def __init__(
        self,
        ranking: Ranking,
        rivals: list[int],
        costs: Floats,
        bands: RuinBands,
        confirmed: float,
        target: float,
        invests: bool,
        assumptions: Sequence[str],
        cautions: Sequence[str],
    ) -> None:
        """`costs` are the total costs by (draw, rival). The first rival is the best, whose capital `bands` gave as
        `confirmed`.
        """
        self._confirmed = confirmed
        self._ranking, self._rivals, self._costs, self._target = ranking, rivals, costs, target
        best = ranking.candidates[ranking.best]
        self.best, self.programme, self.bands = best.name, best.programme.to_list(), bands
        self.fraction = best.fraction if invests else None
        self.assumptions, self.cautions = tuple(assumptions), tuple(cautions)
        wins = np.bincount(costs.argmin(axis=1), minlength=len(rivals)) / len(costs)
        table = ranking.table.assign(
            probability_best=pd.Series(wins, rivals),
            probability_cheaper=pd.Series((costs < costs[:, :1]).mean(axis=0), rivals),
        )
        self._table = table if invests else table.drop(columns=_OF_INVESTING)

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each programme, the cheapest first. Amounts are for a year.

        Returns
        -------
        pandas.DataFrame
            With these columns. One that ends in ``_error`` is the standard error that comes from simulating.

            - ``programme``; in a search its ``retention``, ``limit`` and ``share``; for a joint fit its ``fraction``.
            - ``cost``, the premiums and expected reinstatement charges less commissions; the expected ``recovery``;
              and their difference, the reinsurers' ``margin``.
            - The expected ``profit``. For a joint fit it includes the ``income`` from the asset beyond the interest.
            - ``capital``, ``total_cost``, and ``extra_cost`` over the best. ``as_good`` says that this is within two
              errors of 0, and ``efficient`` that no other has both less capital and more profit.
            - ``probability_best`` and ``probability_cheaper``: the shares of the draws in which it would be the
              cheapest, and cheaper than the best, if that draw were known to be true. A search has them only for
              the leaders.
        """
        return self._table.reset_index(drop=True)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each programme's expected profit against its capital, and the efficient frontier.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from mmstats.plots.decisions import plot_frontier

        ranking = self._ranking
        named = [ranking.best, ranking.bare] if ranking.is_search else self._rivals
        labels = {at: self._label(at) for at in named}
        return plot_frontier(self._table, labels, ranking.cost_of_capital, self._target, ax)

    def _label(self, at: int) -> str:
        candidate = self._ranking.candidates[at]
        if self.fraction is None or not self._ranking.is_search:
            return candidate.name
        return f"{candidate.name}, {exact_percent(candidate.fraction)} invested"

    def _sections(self) -> list[Section]:
        title = "The leading programmes" if self._ranking.is_search else "Programmes"
        return filled(
            Section("Assumptions", self.assumptions),
            Section(title, [self._text_table(), decisions.cheaper_in()]),
            Section("The choice", [*self._verdict(), *self._certainty()]),
            Section("Cautions", self.cautions),
        )

    def _text_table(self) -> TextTable:
        header = ["Programme", "Cost", "Margin", "Profit", "Capital", "Total cost", "Over best", "Cheaper in"]
        rows = []
        shown = self._table[self._table["probability_best"].notna()]
        if self._ranking.is_search:
            shown = shown[(np.arange(len(shown)) < _SHOWN) | (shown.index == self._ranking.bare)]
        for at, row in shown.iterrows():
            amounts = [number(row[name]) for name in ("cost", "margin", "profit")]
            extra = "" if at == self._ranking.best else with_error(row["extra_cost"], row["extra_cost_error"])
            costs = [with_error(row["capital"], row["capital_error"]), number(row["total_cost"]), extra]
            cheaper = f"{100 * row['probability_cheaper']:.0f} %" if extra else ""
            rows.append([self._label(at), *amounts, *costs, cheaper])
        return TextTable(header, rows)

    def _verdict(self) -> list[str]:
        ranking, table = self._ranking, self._table
        best, bare = table.loc[ranking.best], table.loc[ranking.bare]
        saving = bare["extra_cost"] if self.programme else None
        said = [
            decisions.chosen(self._label(ranking.best), len(table), saving, best["capital"], self._confirmed)
        ]
        tied = table[table["as_good"]]
        if ranking.is_search and len(tied) > 1:
            return [*said, decisions.neighbours_as_good(len(tied) - 1, _ranges(tied, 1.0))]
        return [*said, decisions.others_as_good([self._label(at) for at in tied.index[1:]])]

    def _certainty(self) -> list[str]:
        costs, ranking = self._costs, self._ranking
        if len(costs) == 1:
            return []
        winners = self._table.loc[np.array(self._rivals)[costs.argmin(axis=1)]]
        regret = float(np.quantile(costs[:, 0] - costs.min(axis=1), LEVEL))
        beats_bare = (
            float(np.mean(costs[:, 0] < costs[:, self._rivals.index(ranking.bare)]))
            if self.programme
            else None
        )
        wins = (
            None if ranking.is_search and self.programme else self._table.at[ranking.best, "probability_best"]
        )
        ranges = _ranges(winners, LEVEL) if ranking.is_search else {}
        return [decisions.draw_by_draw(len(costs), wins, beats_bare, regret, LEVEL, ranges)]


def _ranges(table: pd.DataFrame, level: float) -> dict[str, Any]:
    """By each axis of a search that varies, the range that holds this share of the rows."""
    found = {}
    for axis in AXES:
        if axis in table and (values := table[axis].dropna()).nunique() > 1:
            low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")
            found[axis] = float(low), float(high)
    return found
