"""What each treaty of a programme is expected to do in a year, with credible intervals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mmstats._checks import Floats
from mmstats._intervals import quantiles
from mmstats._text import Section, TextTable, exact_percent, number, percent
from mmstats.contracts.programme import Programme
from mmstats.contracts.treaties import QuotaShare

_SHOWN = {"recovery": number, "pure_premium": number, "attaching": percent, "exhausting": percent}
_HEADER = ["Treaty", "Premium", "Recovery", "Pure premium", "Attaches", "Exhausted"]


class TreatyDraws(NamedTuple):
    """The arrays are by (draw, treaty)."""

    programme: Programme
    recovery: Floats
    reinstated: Floats  # the expected charges for each unit of premium
    attaching: Floats
    exhausting: Floats

    @property
    def pure_premiums(self) -> Floats:
        """By treaty, the premium that with its charges pays for the recoveries, averaged over the draws."""
        return self.recovery.mean(axis=0) / (1 + self.reinstated.mean(axis=0))

    def table(self, level: float, gross_premium: float | tuple[float, ...] | None = None) -> pd.DataFrame:
        """A quota share has no premium here unless the insurer's is one number."""
        is_share = [isinstance(treaty, QuotaShare) for treaty in self.programme.treaties]
        if isinstance(gross_premium, float):
            columns = {"premium": self.programme.costs(gross_premium)}
        else:
            columns = {"premium": np.where(is_share, np.nan, self.programme.costs(0.0))}
        by_draw = self._asdict() | {"pure_premium": self.recovery / (1 + self.reinstated)}
        for name in _SHOWN:
            columns[name] = self.pure_premiums if name == "pure_premium" else by_draw[name].mean(axis=0)
            ends = quantiles(by_draw[name], level, interpolate=False)
            columns |= {f"{name}_{end}": values for end, values in ends.items()}
        return pd.DataFrame(columns, pd.Index(self.programme.names, name="treaty"))


def treaties_section(table: pd.DataFrame, level: float) -> Section:
    rows = []
    for name, row in table.iterrows():
        premium = "" if pd.isna(row["premium"]) else number(row["premium"])
        rows.append([str(name), premium, *(shown(row[key]) for key, shown in _SHOWN.items())])
        for end, word in (("lower", "from"), ("upper", "to")):
            rows.append([word, "", *(shown(row[f"{key}_{end}"], 2) for key, shown in _SHOWN.items())])
    legend = (
        f"For one year, averaged over the posterior, with {exact_percent(level)} credible intervals below. "
        "A treaty attaches if it pays anything, and is exhausted if its yearly limit, or else its limit, is used up."
    )
    return Section("Treaties", [TextTable(_HEADER, rows), legend])
