"""Programmes in the order of their total cost, with what the simulation can and cannot tell apart."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mmstats.contracts.treaties import Layer
from mmstats.fits.decisions.contest import Candidate
from mmstats.projection.years.trials import Verdict
from mmstats.wording import decisions

GROSS = "gross"
AXES = ("retention", "limit", "share", "fraction")
_ERRORS_APART = 2.0
_MOST_IN_AXIS = 12  # rivals
_AGREEMENT = 0.03  # between two capitals, beyond the simulation's error


class Ranking:
    """`table` has a row for each candidate, by its place among them, the cheapest first."""

    def __init__(
        self,
        candidates: Sequence[Candidate],
        verdicts: Sequence[Verdict],
        cost_of_capital: float,
        *,
        is_search: bool,
    ) -> None:
        self.candidates, self.cost_of_capital, self.is_search = candidates, cost_of_capital, is_search
        totals = [verdict.total_cost(cost_of_capital) for verdict in verdicts]
        self.best = int(np.argmin([total.value for total in totals]))
        rows = []
        for candidate, verdict, total in zip(candidates, verdicts, totals, strict=True):
            row = {"programme": candidate.name, **(_layer_terms(candidate) if is_search else {})}
            row |= {"fraction": candidate.fraction, "cost": verdict.cost, "recovery": verdict.recovery.value}
            figures = {"margin": verdict.margin, "income": verdict.income, "profit": verdict.profit}
            figures |= {"capital": verdict.capital, "total_cost": total}
            for name, figure in (figures | {"extra_cost": total.plus(totals[self.best], -1)}).items():
                row |= {name: figure.value, f"{name}_error": figure.error}
            rows.append(row)
        table = pd.DataFrame(rows).sort_values(["capital", "profit"], ascending=[True, False])
        table["as_good"] = table["extra_cost"] <= _ERRORS_APART * table["extra_cost_error"]
        table["efficient"] = table["profit"] > table["profit"].cummax().shift(fill_value=-np.inf)
        self.table = table.sort_index().sort_values("total_cost", kind="stable")

    @property
    def bare(self) -> int:
        """The place of the cheapest candidate without reinsurance."""
        return next(at for at in self.table.index if not self.candidates[at].programme)

    def rivals(self) -> list[int]:
        """The places of those that are judged draw by draw, the best first.

        In a search they are the cheapest at each retention, share and fraction, and the best one's other limits.
        """
        if not self.is_search:
            return list(self.table.index)
        table, best = self.table, self.table.loc[self.best]
        others = ["retention", "share", "fraction"]
        groups = [table.drop_duplicates(axis) for axis in others]
        groups.append(table[(table[others] == best[others]).all(axis=1)])
        places = [at for group in groups for at in group.index[:_MOST_IN_AXIS]]
        return list(dict.fromkeys([self.best, self.bare, *places]))

    def cautions(self, confirmed: float) -> list[str]:
        """`confirmed` is the best one's capital from the fit's `ruin`."""
        best = self.table.loc[self.best]
        found: list[str] = []
        if abs(best["capital"] - confirmed) > _AGREEMENT * confirmed + 3 * best["capital_error"]:
            found.append(decisions.capital_not_confirmed(best["capital"], confirmed))
        invested = best["capital"] + (best["profit"] - best["income"]) / 2
        if invested > 0 and best["income"] > self.cost_of_capital * invested:
            found.append(decisions.capital_pays(best["income"] / invested, self.cost_of_capital))
        if self.is_search and self.candidates[self.best].programme:
            tried = self.table["retention"].dropna().unique()
            if len(tried) > 2 and best["retention"] in (tried.min(), tried.max()):
                found.append(decisions.retention_at_edge(lowest=best["retention"] == tried.min()))
        return found


def _layer_terms(candidate: Candidate) -> dict[str, float]:
    if not candidate.programme:
        return dict.fromkeys(AXES[:3], np.nan)
    (layer,) = candidate.programme.treaties
    assert isinstance(layer, Layer)
    return {"retention": layer.excess, "limit": layer.limit or np.inf, "share": layer.share}
